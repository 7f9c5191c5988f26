//! What the compiler is to check or to say about the user's code: the shapes of constants, and warnings.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{quote, quote_spanned};

use super::Emitter;
use crate::analyse::Problem;
use crate::graph::{Length, Table};

/// A macro cannot warn, but it can use something that is deprecated.
pub fn warnings(problem: &Problem) -> TokenStream {
    let warning = |(span, message): &(proc_macro2::Span, String)| {
        let name = Ident::new("eventloc_warning", *span);
        quote!(const _: () = { #[deprecated(note = #message)] fn eventloc_warning() {} let _ = #name; };)
    };
    problem.model.graph.warnings.iter().map(warning).collect()
}

pub fn checks(emitter: &Emitter) -> TokenStream {
    let graph = emitter.graph();
    let lengths = graph.lengths.iter().map(|&(path, need, span)| {
        let path = &graph.paths()[path];
        let (test, message) = match need {
            Length::Above(index) => (quote_spanned!(span=> __length > #index), format!("`{path}` has no element of index {index}")),
            Length::Exactly(length) => (quote_spanned!(span=> __length == #length), format!("`{path}` must have length {length}, as the array beside it has")),
        };
        let message = message.replace('{', "{{").replace('}', "}}");
        quote_spanned! {span=>
            const _: () = if let ::core::option::Option::Some(__length) = __rt::length(&|| __rt::Probe(&#path).length()) {
                ::core::assert!(#test, #message);
            };
        }
    });
    let orders = super::scalars::unchecked_tables(emitter).into_iter().filter_map(|table| {
        match &graph.tables[table] {
            (Table::Constant(path), name) => {
                let path = Some(&graph.paths()[*path]).filter(|path| graph.is_item(path))?;
                let span = path.clone().into_iter().next()?.span();
                Some(quote_spanned!(span=> const _: () = __rt::check_knots(#name, &#path);))
            }
            _ => None,
        }
    });
    lengths.chain(orders).chain([table_lengths(emitter)]).collect()
}

/// Has the compiler check the lengths of the tables that are Rust constants, and give the numbers.
fn table_lengths(emitter: &Emitter) -> TokenStream {
    let graph = emitter.graph();
    let length = |table: usize| match &graph.tables[table].0 {
        Table::Elements(elements) => {
            Some(Literal::usize_unsuffixed(elements.len())).map(|length| quote!(#length))
        }
        Table::Constant(path) => Some(&graph.paths()[*path])
            .filter(|path| graph.is_item(path))
            .map(|path| quote!(#path.len())),
    };
    let check = |&(knots, values): &(usize, usize)| {
        let (knots, values) = (length(knots)?, length(values)?);
        Some(
            quote!(const _: [(); #knots] = { ::core::assert!(#values > 0, "a table of `interp` is empty"); [(); #values] };),
        )
    };
    graph.table_pairs.iter().filter_map(check).collect()
}
