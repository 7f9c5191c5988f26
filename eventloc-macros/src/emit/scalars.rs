//! What is computed for one point at a time: formulas, coefficients, and the parameters themselves.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::Emitter;
use super::body::{Body, Setting};
use super::tape::{Tapes, fits};
use crate::graph::{Id, Leaf, Node, Table};

/// With more formulas than this, each gets a function of its own, or a tape.
const FEW_FORMULAS: usize = 16;

/// With more parameters than this among the coefficients, as the weights of a network are, a loop copies them.
const FEW_PARAMETERS: usize = 128;

/// The method for the lists of values that the layout has numbered, and the constant that it needs.
pub fn formulas(
    emitter: &Emitter,
    formulas: &[Vec<Id>],
    tapes: &mut Tapes,
) -> (TokenStream, TokenStream) {
    if formulas.is_empty() {
        return Default::default();
    }
    let (many, mut arms, mut recorded) = (formulas.len() > FEW_FORMULAS, Vec::new(), Vec::new());
    for (index, roots) in formulas.iter().enumerate() {
        if many && fits(emitter.graph(), roots) {
            let (tape, positions) = tapes.record(emitter, roots);
            recorded.push(quote!((#tape, &[#(#positions),*])));
            continue;
        }
        recorded.push(quote!((
            __rt::Tape { form: 0, ops: &[__rt::Op::Time], components: &[], coefficients: &[] },
            &[]
        )));
        let (body, index) =
            (Body::new(emitter, Setting::Formula, roots), Literal::usize_unsuffixed(index));
        let (statements, results) = (&body.statements, roots.iter().map(|&id| body.result(id)));
        let block = quote!({ #statements #(__out(#results);)* });
        arms.push(if many {
            quote!(#index => __rt::apart(|| #block),)
        } else {
            quote!(#index => #block)
        });
    }
    let rest = many.then(|| quote!(let (__tape, __positions) = __FORMULAS[__formula]; __tape.values(__positions, __c, __t, __x, __out);));
    let (n, this) = (emitter.dimension(), emitter.this());
    let method = quote! {
        #[inline]
        fn eval_formula<__C: __rt::Scalar>(
            &self, __formula: usize, __parameter: &impl ::core::ops::Fn(usize, f64) -> __C, __c: &[__C], __t: __C, __x: &[__C; #n],
            __out: &mut impl ::core::ops::FnMut(__C),
        ) {
            #this
            match __formula { #(#arms)* _ => { #rest } }
        }
    };
    (
        method,
        if many {
            quote!(const __FORMULAS: &[(__rt::Tape<'static>, &[u16])] = &[#(#recorded),*];)
        } else {
            quote!()
        },
    )
}

/// This comes last, when all the rest has asked for its coefficients.
pub fn coefficients(emitter: &Emitter) -> TokenStream {
    let roots = emitter.coefficients();
    let (count, block) = (roots.len(), coefficient_array(emitter, &roots));
    let this = emitter.this();
    let method = quote! {
        fn eval_coefficients<__C: __rt::Scalar>(
            &self, __parameter: &impl ::core::ops::Fn(usize, f64) -> __C, __modes: &[f64], __branches: &[f64],
        ) -> [__C; #count] {
            let __t = __C::constant(0.0);
            #this
                        #block

        }
    };
    let method = match count > FEW_FORMULAS {
        true => quote!(#[inline] #method),
        false => quote!(__rt::in_kernel! { #method }),
    };
    quote! {
        type PerCoefficient<__T: __rt::Item> = [__T; #count];
        #method
    }
}

fn coefficient_array(emitter: &Emitter, roots: &[Id]) -> TokenStream {
    let parameter = |id: Id| {
        if let Node::Leaf(Leaf::Parameter(index)) = *emitter.graph().node(id) {
            Some(index)
        } else {
            None
        }
    };
    let (plain, computed): (Vec<_>, Vec<_>) =
        roots.iter().copied().enumerate().partition(|&(_, id)| parameter(id).is_some());
    if plain.len() <= FEW_PARAMETERS {
        let body = Body::new(emitter, Setting::Coefficients, roots);
        let (statements, array) = (&body.statements, body.array(roots));
        return quote!(#statements #array);
    }
    let body = Body::new(
        emitter,
        Setting::Coefficients,
        &Vec::from_iter(computed.iter().map(|&(_, id)| id)),
    );
    let (slots, values): (Vec<usize>, Vec<_>) =
        computed.iter().map(|&(slot, id)| (slot, body.result(id))).unzip();
    let (places, indices): (Vec<usize>, Vec<usize>) =
        plain.into_iter().filter_map(|(slot, id)| Some((slot, parameter(id)?))).unzip();
    let (statements, count) = (&body.statements, roots.len());
    quote! {
        const __PLAIN: &[(usize, usize)] = &[#((#places, #indices)),*];
        let mut __array = [__t; #count];
        for &(__slot, __index) in __PLAIN {
            __array[__slot] = __parameter(__index, __rt::Model::eval_parameter(self, __index));
        }
        #statements
        #(__array[#slots] = #values;)*
        __array
    }
}

pub fn parameters(emitter: &Emitter) -> TokenStream {
    let arms = |borrow: TokenStream| {
        let mut first = 0_usize;
        let arms = emitter.problem.model.parameters.iter().map(|parameter| {
            let (name, start) = (&parameter.name, first);
            first += parameter.length.unwrap_or(1);
            let element = parameter.length.map(|_| match parameter.columns {
                Some(columns) => {
                    quote!([(__index - #start) / #columns][(__index - #start) % #columns])
                }
                None => quote!([__index - #start]),
            });
            quote!(#start..#first => #borrow self.#name #element,)
        });
        quote!(match __index { #(#arms)* _ => ::core::unreachable!("there is no such parameter") })
    };
    let (get, set) = (arms(quote!()), arms(quote!(&mut)));

    let checks = unchecked_tables(emitter).into_iter().enumerate().map(|(index, table)| {
        let body = Body::new(emitter, Setting::Coefficients, &[]);
let elements = body.computed(table);
let mut body = body.with(elements);
body.declare_table(table);
let (statements, knots) = (&body.statements, body.table(table));
quote!(#index => { #statements let __knots: &[f64] = #knots; __rt::first_disorder(__knots, true).map(|__i| (__i, __knots[__i])) })
    });
    let checks: Vec<TokenStream> = checks.collect();
    let lists = emitter.problem.model.lists.iter().enumerate();
    let arms: Vec<TokenStream> =
        lists.map(|(index, crate::check::List { code, .. })| quote!(#index => #code,)).collect();
    let times = (!arms.is_empty()).then(|| quote!(fn eval_times(&self, __list: usize) -> &[f64] { match __list { #(#arms)* _ => &[] } }));
    let this = emitter.this();
    let disorder = (!checks.is_empty()).then(|| {
        quote! {
            fn eval_disorder(&self, __table: usize) -> ::core::option::Option<(usize, f64)> {
                let (__t, __parameter) = (0.0f64, |_: usize, __value: f64| __value);
                #this
                match __table { #(#checks)* _ => ::core::option::Option::None }
            }
        }
    });
    quote! {
        #[inline]
        fn eval_parameter(&self, __index: usize) -> f64 { #get }
        #[inline]
        fn eval_parameter_mut(&mut self, __index: usize) -> &mut f64 { #set }
        #disorder
        #times
    }
}

/// The tables of knots that the macro could not check itself.
pub fn unchecked_tables(emitter: &Emitter) -> Vec<usize> {
    let graph = emitter.graph();
    let is_plain = |table: &Table| matches!(table, Table::Elements(elements) if elements.iter().all(|&id| graph.value(id).is_some()));
    let mut tables: Vec<usize> = graph
        .table_pairs
        .iter()
        .map(|&(knots, _)| knots)
        .filter(|&knots| !is_plain(&graph.tables[knots].0))
        .collect();
    tables.sort_unstable();
    tables.dedup();
    tables
}
