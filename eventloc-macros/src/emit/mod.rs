//! An analysed problem → Rust: a type, its straight-line functions and its tables.
//!
//! The output names the runtime through one alias, `__rt`, and its own names all start with two
//! underscores. It imports no trait, since that could change what the user's method calls mean.

mod body;
mod model;
mod tables;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use crate::analyse::Problem;
use crate::check::{Field, Parameter};
use crate::parse::{Closure, Header};

pub fn problem(facade: &TokenStream, header: Option<&Header>, problem: &Problem) -> TokenStream {
    match header {
        Some(header) => named(facade, header, problem),
        None => value(facade, problem),
    }
}

/// Maths names its parameters in any case, and the user's order of operations must stay.
fn allowances() -> TokenStream {
    quote! {
        #[allow(non_snake_case, dead_code, unused_variables, unused_parens, trivial_numeric_casts)]
        #[allow(clippy::all, clippy::pedantic, clippy::nursery)]
    }
}

fn named(facade: &TokenStream, header: &Header, problem: &Problem) -> TokenStream {
    let Header { attributes, visibility, name } = header;
    let parameters = &problem.model.parameters;
    let fields = parameters.iter().map(field);
    let fields = if parameters.is_empty() { quote!(;) } else { quote!({ #(#fields),* }) };
    let derives =
        [quote!(clone::Clone), quote!(marker::Copy), quote!(fmt::Debug), quote!(cmp::PartialEq)];
    let derives = derives.iter().filter(|path| !is_derived(attributes, path));
    let closures = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));
    let implementations =
        model::implementations(problem, &quote!(), &quote!(#name), closures.collect());
    let (allowances, dimension) = (allowances(), problem.model.dimension);
    quote! {
        #[derive(#(::core::#derives),*)]
        #attributes
        #[allow(non_snake_case, dead_code)]
        #visibility struct #name #fields

        #allowances
        const _: () = {
            use #facade::__private as __rt;
            impl #name {
                /// The dimension, the degree of g and the method.
                #visibility const INFO: __rt::Info = <Self as __rt::Problem<#dimension>>::INFO;
            }
            #implementations
        };
    }
}

/// The user's expressions are evaluated outside the block that defines the type.
fn value(facade: &TokenStream, problem: &Problem) -> TokenStream {
    let (parameters, dimension) = (&problem.model.parameters, problem.model.dimension);
    let count = parameters.len();
    let names: Vec<&Ident> = parameters.iter().map(|parameter| &parameter.name).collect();
    let values = parameters.iter().map(|parameter| &parameter.value);
    let (fields, indices) = (parameters.iter().map(field), 0..count);
    let slots: Vec<Ident> = closures(problem).map(|(slot, _)| slot).collect();
    let types: Vec<Ident> = (0..slots.len()).map(|index| format_ident!("__F{index}")).collect();
    let definitions = closures(problem).map(|(_, closure)| typed_closure(facade, closure, problem));

    let bound =
        quote!(::core::ops::Fn(f64, &[f64; #dimension], [f64; #count]) -> [f64; #dimension]);
    let generics = quote!(<#(#types: ::core::clone::Clone + #bound),*>);
    let this = quote!(__Problem<#(#types),*>);
    let stored = slots.iter().map(|slot| quote!(&self.#slot)).collect();
    let implementations = model::implementations(problem, &generics, &this, stored);
    let labels = names.iter().map(|name| name.to_string());
    let (allowances, evaluated) = (allowances(), Ident::new("__parameters", Span::mixed_site()));
    quote! {{
        let #evaluated: [f64; #count] = [#(#values),*];
        #(
            #[allow(unused_variables, non_snake_case)]
            let #slots = #definitions;
        )*
        #allowances
        let __problem = {
            use #facade::__private as __rt;
            #[derive(::core::clone::Clone, ::core::marker::Copy)]
            struct #this { #(#fields,)* #(#slots: #types,)* }
            impl<#(#types),*> ::core::fmt::Debug for #this {
                fn fmt(&self, __out: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __out.debug_struct("Problem")#(.field(#labels, &self.#names))*.finish()
                }
            }
            #implementations
            __Problem { #(#names: #evaluated[#indices],)* #(#slots,)* }
        };
        ::core::convert::identity(__problem)
    }}
}

fn field(Parameter { attributes, name, .. }: &Parameter) -> TokenStream {
    let default = attributes.is_empty().then(|| quote!(#[doc = "A parameter of the problem."]));
    quote!(#default #attributes pub #name: f64)
}

/// Whether the user's attributes already derive the trait that `path` ends in.
fn is_derived(attributes: &TokenStream, path: &TokenStream) -> bool {
    let name = path.clone().into_iter().last().map(|name| name.to_string());
    let mut pending = vec![(attributes.clone(), false)];
    while let Some((stream, in_derive)) = pending.pop() {
        let mut after_derive = false;
        for token in stream {
            match &token {
                TokenTree::Group(group) => {
                    pending.push((group.stream(), in_derive || after_derive))
                }
                TokenTree::Ident(word) if in_derive && Some(word.to_string()) == name => {
                    return true;
                }
                _ => {}
            }
            after_derive = crate::parse::tokens::is_word(&token, "derive");
        }
    }
    false
}

/// The fields that are closures, each with the name under which a value stores it.
fn closures(problem: &Problem) -> impl Iterator<Item = (Ident, &Closure)> {
    let fields =
        [("__f", Some(&problem.model.field)), ("__otherwise", problem.model.otherwise.as_ref())];
    fields.into_iter().filter_map(|(slot, field)| match field {
        Some(Field::Closure(closure)) => Some((Ident::new(slot, Span::mixed_site()), closure)),
        _ => None,
    })
}

/// The parameters are an argument and not a capture, so that the closure sees them change.
fn typed_closure(facade: &TokenStream, closure: &Closure, problem: &Problem) -> TokenStream {
    let Closure { capture, time, state, body, .. } = closure;
    let (dimension, count) = (problem.model.dimension, problem.model.parameters.len());
    let names = problem.model.parameters.iter().map(|parameter| &parameter.name);
    quote!(#facade::__private::closure::<#dimension, #count, _>(#capture |#time, #state, [#(#names),*]| #body))
}
