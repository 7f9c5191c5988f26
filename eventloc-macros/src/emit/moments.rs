//! The `enum` with a variant for each event.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::Error;

use crate::check::Model;
use crate::parse::Declaration;

/// The name of each event once, in the order declared.
pub fn names(model: &Model) -> Vec<&str> {
    let mut seen = std::collections::HashSet::new();
    model
        .events
        .iter()
        .filter(|event| !event.is_silent)
        .map(|event| &*event.name)
        .filter(|name| seen.insert(*name))
        .collect()
}

pub fn declare(
    facade: &TokenStream,
    Declaration { attributes, visibility, name, .. }: &Declaration,
    model: &Model,
) -> TokenStream {
    let (events, mut variants) = (names(model), Vec::<Ident>::new());
    for event in &events {
        let capitalised = |word: &str| {
            word.chars()
                .take(1)
                .flat_map(char::to_uppercase)
                .chain(word.chars().skip(1))
                .collect::<String>()
        };
        let variant: String = event.split('_').map(capitalised).collect();
        match syn::parse_str::<Ident>(&variant) {
            Ok(_) if !variants.iter().any(|known| *known == variant) => variants.push(Ident::new(&variant, name.span())),
            _ => return Error::new(name.span(), format!("the event `{event}` would be the variant `{variant}`, which is taken or is no name; rename the event")).to_compile_error(),
        }
    }
    let comments = events.iter().map(|event| format!("The event `{event}`."));
    let derives = [
        quote!(clone::Clone),
        quote!(marker::Copy),
        quote!(fmt::Debug),
        quote!(cmp::PartialEq),
        quote!(cmp::Eq),
        quote!(hash::Hash),
    ];
    let derives = derives.iter().filter(|path| !super::item::is_derived(attributes, path));
    let comment = attributes.is_empty().then(|| quote!(#[doc = "The events of a problem."]));
    quote! {
        #comment
        #[derive(#(::core::#derives),*)]
        #attributes
        #visibility enum #name { #(#[doc = #comments] #variants),* }

        impl #name {
            /// The variant for an event's name, or `None` for one that this problem does not have.
            #[allow(dead_code)]
            #visibility fn of<const N: usize>(event: &#facade::Event<N>) -> ::core::option::Option<Self> {
                match event.name {
                    #(#events => ::core::option::Option::Some(Self::#variants),)*
                    _ => ::core::option::Option::None,
                }
            }
        }
    }
}
