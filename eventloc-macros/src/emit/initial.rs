//! The code that computes a parameter's value, outside the problem's type.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

use super::Emitter;
use super::body::{Body, Setting};
use crate::check::{Initial, Parameter};

pub fn value(facade: &TokenStream, emitter: &Emitter, parameter: &Parameter) -> TokenStream {
    let kind = super::item::kind(parameter);
    let converted =
        |code: &TokenStream, span: Span| quote_spanned!(span=> __rt::parameter::<#kind, _>(&#code));
    let value = match &parameter.initial {
        Initial::Written(tokens) => quote!(#(#tokens)*),
        Initial::Operand(path) => emitter.graph().path(*path).map(converted).code,
        Initial::Maths(elements) => {
            let body = Body::new(emitter, Setting::Parameter, elements);
            let (statements, rows) = (
                &body.statements,
                elements.chunks(parameter.columns.unwrap_or(1)).map(|row| body.array(row)),
            );
            let value = match (parameter.length, parameter.columns) {
                (_, Some(_)) => quote!([#(#rows),*]),
                (Some(_), None) => body.array(elements),
                (None, None) => body.result(elements[0]),
            };
            quote!(let __t = 0.0f64; #statements #value)
        }
    };
    quote!({
        #[allow(warnings, clippy::all, clippy::pedantic, clippy::nursery)]
        let __value: #kind = { use #facade::__private::{self as __rt, Converting as _, Settling as _}; #value };
        ::core::convert::identity(__value)
    })
}
