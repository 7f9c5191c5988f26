//! The optional `struct` line, and the `enum` line that may follow it.

use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::{Error, Result};

use super::tokens::{attributes, is_punct, is_word};

pub struct Header {
    pub problem: Declaration,
    /// The type with a variant for each event.
    pub moments: Option<Declaration>,
}

pub struct Declaration {
    pub attributes: TokenStream,
    pub visibility: syn::Visibility,
    pub name: Ident,
    pub generics: syn::Generics,
}

/// The header, if there is one, and the tokens after it.
pub fn header(tokens: &[TokenTree]) -> Result<(Option<Header>, &[TokenTree])> {
    let (problem, rest) = declaration(tokens, "struct", ", and its fields in `params`")?;
    let (moments, rest) = declaration(rest, "enum", ", whose variants are the events")?;
    match (problem, moments) {
        (Some(problem), moments) => Ok((Some(Header { problem, moments }), rest)),
        (None, Some(moments)) => Err(Error::new(
            moments.name.span(),
            "an `enum` line needs a `struct` line before it, as in `struct Ball; enum Moment;`",
        )),
        (None, None) => Ok((None, rest)),
    }
}

/// `advice` ends the message for a line that goes on after its name.
fn declaration<'a>(
    tokens: &'a [TokenTree],
    word: &str,
    advice: &str,
) -> Result<(Option<Declaration>, &'a [TokenTree])> {
    let (attributes, rest) = attributes(tokens)?;
    // A visibility has at most two tokens.
    let Some(keyword) = rest.iter().take(3).position(|token| is_word(token, word)) else {
        return Ok((None, tokens));
    };
    let visibility = syn::parse2(rest[..keyword].iter().cloned().collect())?;
    let Some(name) = rest.get(keyword + 1) else {
        return Err(Error::new(
            rest[keyword].span(),
            format!("expected a name, as in `{word} Ball;`"),
        ));
    };
    let (name, rest): (Ident, _) = (syn::parse2(name.clone().into())?, &rest[keyword + 2..]);
    let end = rest.iter().position(|token| is_punct(token, ';'));
    match end.and_then(|end| Some((end, syn::parse2(rest[..end].iter().cloned().collect()).ok()?)))
    {
        Some((end, generics)) => Ok((
            Some(Declaration {
                attributes: attributes.iter().cloned().collect(),
                visibility,
                name,
                generics,
            }),
            &rest[end + 1..],
        )),
        None => Err(Error::new(
            name.span(),
            format!("expected `;` after the name: write `{word} {name};`{advice}"),
        )),
    }
}
