//! The code that computes a parameter's value, outside the problem's type.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::body::{Body, Setting};
use crate::check::{Computed, Definition, Initial, Parameter};
use crate::graph::Id;
use crate::parse::functions::theirs_or;

pub fn value(
    facade: &TokenStream,
    emitter: &Emitter,
    parameter @ Parameter { name, length, columns, initial, .. }: &Parameter,
) -> TokenStream {
    let (definitions, computed) = match initial {
        Initial::Variable => return quote!(#name),
        Initial::Rust(tokens) => return quote!(#(#tokens)*),
        Initial::Computed(definitions, computed) => (definitions, computed),
    };
    let maths = |elements: &[Id], is_array: bool| {
        let body = Body::new(emitter, Setting::Parameter, elements);
        let (statements, value) = (
            &body.statements,
            if let Some(columns) = columns.filter(|_| is_array) {
                let rows = elements.chunks(columns).map(|row| body.array(row));
                quote!([#(#rows),*])
            } else if is_array {
                body.array(elements)
            } else {
                body.result(elements[0])
            },
        );
        quote!({ let __t = 0.0f64; #statements #value })
    };
    let definitions = definitions.iter().map(|definition| match definition {
        Definition::Operand(local, code) => quote!(let #local = (#code) as f64;),
        Definition::Function { local, name, globs, arity, value } => {
            let (arguments, value): (Vec<_>, _) = (
                (0..*arity).map(|index| format_ident!("__a{index}")).collect(),
                maths(&[*value], false),
            );
            let ours = quote! {
                fn #name(#(#arguments: impl __rt::Number),*) -> f64 {
                    #(let #arguments = __rt::Number::real(#arguments);)*
                    #value
                }
            };
            let function = theirs_or(name, globs, ours);
            quote!(let #local = #function;)
        }
    });
    let (value, definitions) = match computed {
        Computed::Rust(code) if definitions.len() == 0 && !code.to_string().contains("__rt") => {
            return code.clone();
        }
        Computed::Rust(code) => (code.clone(), definitions),
        Computed::Maths(elements) => (maths(elements, length.is_some()), definitions),
    };
    let kind = super::item::kind(parameter);
    quote!({
        #[allow(warnings, clippy::all, clippy::pedantic, clippy::nursery)]
        let __value: #kind = {
            use #facade::__private::{self as __rt, Methods as _};
            #(#definitions)*
            #value
        };
        ::core::convert::identity(__value)
    })
}
