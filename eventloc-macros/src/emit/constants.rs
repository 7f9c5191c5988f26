//! What the compiler is to check of the user's code: the names of functions, and the shapes of constants.

use proc_macro2::{Literal, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::Emitter;
use crate::analyse::Problem;
use crate::graph::{Home, Need, Path, Table};

/// Makes it an error if the user has a function with the name of a built-in one that is called. A name from a glob import may not
/// hide one of an outer scope in a `use`, and rustc's message names the way out, `self::name`.
pub fn clashes(problem: &Problem) -> TokenStream {
    let names = problem.model.builtins.iter().filter(|name| *name != "mod" && *name != "where");
    let check = |name: &proc_macro2::Ident| {
        quote_spanned! {name.span()=>
            #[allow(warnings, clippy::all, clippy::pedantic, clippy::nursery)]
            const _: () = { mod built_in { pub fn #name() {} } use built_in::*; use #name as _; };
        }
    };
    names.map(check).collect()
}

/// The code that asks the compiler for the type of a constant.
pub fn probe(Path { code, span, .. }: &Path) -> TokenStream {
    quote_spanned!(*span=> &|| __rt::Probe(&#code).elements())
}

pub fn checks(emitter: &Emitter) -> TokenStream {
    let graph = emitter.graph();
    let shapes = graph.needs.iter().map(|&(path, need, at)| {
        let message = match need {
            Need::AtLeast(length) => format!("this constant has fewer than {length} elements"),
            Need::Shape { rows, columns: 1, .. } => format!("a constant here must be a list of {rows}, as the array beside it is; a matrix multiplies by `@`"),
            Need::Shape { rows, columns, .. } => format!("a constant here must be a {rows} × {columns} matrix"),
            Need::Factor(inner) => format!("the constant in this product must have {inner} elements along the side that meets the list"),
        };
        let probe = probe(graph.path(path));
        quote_spanned!(at=> const _: () = ::core::assert!(__rt::meets::<#need, _>(#probe), #message);)
    });
    let orders = super::scalars::unchecked_tables(emitter).into_iter().filter_map(|table| {
        let (Table::Constant(path), name) = &graph.tables[table] else { return None };
        let Path { code, span, .. } =
            Some(graph.path(*path)).filter(|path| path.home == Home::Item)?;
        Some(quote_spanned!(*span=> const _: () = __rt::check_knots(#name, &#code);))
    });
    shapes.chain(orders).chain([table_lengths(emitter)]).collect()
}

/// Has the compiler check the lengths of the tables that are Rust constants, and give the numbers.
fn table_lengths(emitter: &Emitter) -> TokenStream {
    let graph = emitter.graph();
    let length = |table: usize| match &graph.tables[table].0 {
        Table::Elements(elements) => {
            Some(Literal::usize_unsuffixed(elements.len())).map(|length| quote!(#length))
        }
        Table::Constant(path) => Some(graph.path(*path))
            .filter(|path| path.home == Home::Item)
            .map(|Path { code, .. }| quote!(#code.len())),
    };
    let check = |&(knots, values): &(usize, usize)| {
        let constant = [values, knots].into_iter().find_map(|table| {
            if let Table::Constant(path) = graph.tables[table].0 { Some(path) } else { None }
        });
        let (knots, values, at): (_, _, Span) =
            (length(knots)?, length(values)?, graph.path(constant?).span);
        Some(
            quote_spanned!(at=> const _: () = ::core::assert!(#knots == #values && #values > 0, "a table needs as many values as knots, and at least one");),
        )
    };
    graph.table_pairs.iter().filter_map(check).collect()
}
