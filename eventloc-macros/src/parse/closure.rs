//! A field given as a Rust closure. Its body stays the compiler's business.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::{Error, Result};

use super::count;
use super::tokens::{contents, is_punct, is_word, split};

#[derive(Clone)]
pub struct Closure {
    /// `move`, if it is there.
    pub capture: Option<TokenTree>,
    pub time: TokenStream,
    pub state: TokenStream,
    /// With the return type, if there is one.
    pub body: TokenStream,
    /// What the type of the state or the array at the end says.
    pub dimension: Option<usize>,
}

impl Closure {
    /// `None` if the tokens do not start like a closure.
    pub fn parse(tokens: &[TokenTree]) -> Result<Option<Self>> {
        let capture = tokens.first().filter(|token| is_word(token, "move")).cloned();
        let Some((bar, rest)) = tokens[usize::from(capture.is_some())..].split_first() else {
            return Ok(None);
        };
        if !is_punct(bar, '|') {
            return Ok(None);
        }
        let end = rest.iter().position(|token| is_punct(token, '|')).unwrap_or(0);
        let ([time, state], [_, body @ ..]) = (&split(&rest[..end])?[..], &rest[end..]) else {
            return Err(Error::new(
                bar.span(),
                "the closure takes time and state: write `|t, x| ...`",
            ));
        };
        if body.is_empty() {
            return Err(Error::new(bar.span(), "the closure needs a body that returns `[f64; N]`"));
        }
        let stream = |tokens: &[TokenTree]| tokens.iter().cloned().collect();
        let annotated = state.len() > 1 || matches!(state[0], TokenTree::Group(_));
        let declared = state.last().filter(|_| annotated).and_then(array_length);
        let dimension = declared.or_else(|| returned_length(body));
        Ok(Some(Self {
            capture,
            time: stream(time),
            state: stream(state),
            body: stream(body),
            dimension,
        }))
    }
}

/// The length of `[a, b]` or `[a; 2]`.
fn array_length(token: &TokenTree) -> Option<usize> {
    let TokenTree::Group(group) = token else { return None };
    if group.delimiter() == Delimiter::None {
        return contents(group).last().and_then(array_length);
    }
    let inner = (group.delimiter() == Delimiter::Bracket).then(|| contents(group))?;
    match inner.iter().position(|token| is_punct(token, ';')) {
        Some(semicolon) => count(&inner[semicolon + 1..], group.span()).ok(),
        None => split(&inner).ok().map(|items| items.len()),
    }
}

fn returned_length(body: &[TokenTree]) -> Option<usize> {
    match body {
        [minus, _, returned, _] if is_punct(minus, '-') => array_length(returned),
        [TokenTree::Group(block)] if block.delimiter() != Delimiter::Bracket => {
            returned_length(&contents(block))
        }
        [array] => array_length(array),
        // After anything but the end of a statement, brackets are an index.
        [.., TokenTree::Group(block), array] if block.delimiter() == Delimiter::Brace => {
            array_length(array)
        }
        [.., end, array] if is_punct(end, ';') => array_length(array),
        _ => None,
    }
}
