//! Constants that say whether a bare name in a field is the function of `math` or the user's own.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::Emitter;

pub fn flag(index: usize) -> Ident {
    format_ident!("__IMPORTED_{index}")
}

pub fn constants(emitter: &Emitter, facade: &TokenStream) -> TokenStream {
    let graph = emitter.graph();
    let flags = graph.imports.iter().enumerate().map(|(index, import)| {
        let (flag, path, zeros) =
            (flag(index), &graph.paths()[import.path], vec![quote!(0.0f64); import.arity]);
        let ours = Ident::new(
            &crate::parse::tokens::name_of(&import.name),
            proc_macro2::Span::call_site(),
        );
        // The call settles the types of a generic function.
        quote! {
            const #flag: bool = __rt::answer(&|| {
                let __theirs = &#path;
                let _: f64 = __theirs(#(#zeros),*);
                __rt::Pair(__theirs, &#facade::math::#ours).same()
            });
        }
    });
    let checks = emitter.problem.required.iter().map(|&(index, span)| {
        let (flag, name) = (flag(index), &graph.imports[index].name);
        let message = format!("this jump cannot be located, because `{name}` is a function of yours; import it from `eventloc::math`, or use the method");
        quote_spanned!(span=> const _: () = ::core::assert!(#flag, #message);)
    });
    quote!(#(#flags)* #(#checks)*)
}
