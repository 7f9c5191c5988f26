//! The optional `struct` line.

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{Error, Result};

use super::tokens::{attributes, is_punct, is_word};

pub struct Header {
    pub attributes: TokenStream,
    pub visibility: syn::Visibility,
    pub name: Ident,
}

/// The header, if there is one, and the tokens after it.
pub fn header(tokens: &[TokenTree]) -> Result<(Option<Header>, &[TokenTree])> {
    let (attributes, rest) = attributes(tokens);
    // A visibility has at most two tokens.
    let Some(keyword) = rest.iter().take(3).position(|token| is_word(token, "struct")) else {
        return Ok((None, tokens));
    };
    let visibility = syn::parse2(rest[..keyword].iter().cloned().collect())?;
    let Some(name) = rest.get(keyword + 1) else {
        return Err(Error::new(rest[keyword].span(), "expected a name, as in `struct Ball;`"));
    };
    let name: Ident = syn::parse2(name.clone().into())?;
    match &rest[keyword + 2..] {
        [end, body @ ..] if is_punct(end, ';') => {
            let attributes = attributes.iter().cloned().collect();
            Ok((Some(Header { attributes, visibility, name }), body))
        }
        _ => Err(Error::new(
            name.span(),
            format!(
                "expected `;` after the name: write `struct {name};`, and its fields in `params`"
            ),
        )),
    }
}
