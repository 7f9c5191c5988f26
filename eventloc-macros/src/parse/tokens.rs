//! Small questions about token slices.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenTree};
use syn::ext::IdentExt;
use syn::{Error, Result};

pub fn is_punct(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

pub fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

/// Whether `tokens` starts with these two symbols, written without a space.
pub fn starts_with_pair(tokens: &[TokenTree], first: char, second: char) -> bool {
    matches!(tokens, [TokenTree::Punct(a), b, ..]
        if a.as_char() == first && a.spacing() == Spacing::Joint && is_punct(b, second))
}

/// Whether `tokens` starts with a colon that is not part of `::`.
pub fn starts_with_colon(tokens: &[TokenTree]) -> bool {
    tokens.first().is_some_and(|token| is_punct(token, ':')) && !starts_with_pair(tokens, ':', ':')
}

pub fn name_of(ident: &Ident) -> String {
    ident.unraw().to_string()
}

pub fn contents(group: &Group) -> Vec<TokenTree> {
    group.stream().into_iter().collect()
}

/// Takes off the invisible groups in which `macro_rules!` wraps a fragment.
pub fn unwrapped(tokens: &[TokenTree]) -> Vec<TokenTree> {
    let mut tokens = tokens.to_vec();
    while let [TokenTree::Group(group)] = tokens.as_slice() {
        if group.delimiter() != Delimiter::None {
            break;
        }
        tokens = contents(group);
    }
    tokens
}

/// The span of the first token, or `fallback` if there is none.
pub fn first_span(tokens: &[TokenTree], fallback: Span) -> Span {
    tokens.first().map_or(fallback, |token| match token {
        TokenTree::Group(group) => group.span_open(),
        other => other.span(),
    })
}

/// The one group that `tokens` must be. `expected` says so, with an example.
pub fn group(
    tokens: &[TokenTree],
    delimiter: Delimiter,
    at: Span,
    expected: &str,
) -> Result<Group> {
    match unwrapped(tokens).as_slice() {
        [TokenTree::Group(group)] if group.delimiter() == delimiter => Ok(group.clone()),
        [TokenTree::Group(_), hash, ..] if is_punct(hash, '#') => Err(hash_comment(hash.span())),
        [TokenTree::Group(group), extra, ..] if group.delimiter() == delimiter => {
            Err(Error::new(extra.span(), "expected a comma after the closing bracket"))
        }
        other => Err(Error::new(first_span(other, at), format!("expected {expected}"))),
    }
}

/// Splits at commas, but for those in a closure's parameters or a turbofish. A last comma is
/// optional.
pub fn split(tokens: &[TokenTree]) -> Result<Vec<&[TokenTree]>> {
    let (mut parts, mut start) = (Vec::new(), 0);
    let (mut in_parameters, mut angles) = (false, 0_usize);
    for (index, token) in tokens.iter().enumerate() {
        let previous = index.checked_sub(1).map(|before| &tokens[before]);
        if is_punct(token, '|') {
            in_parameters = !in_parameters
                && previous.is_some_and(|token| is_punct(token, ':') || is_word(token, "move"));
        } else if is_punct(token, '<') {
            angles += usize::from(angles > 0 || previous.is_some_and(|token| is_punct(token, ':')));
        } else if is_punct(token, '>') {
            angles = angles.saturating_sub(1);
        } else if is_punct(token, ',') && !in_parameters && angles == 0 {
            if start == index {
                return Err(Error::new(token.span(), "nothing comes before this comma; remove it"));
            }
            parts.push(&tokens[start..index]);
            start = index + 1;
        }
    }
    if start < tokens.len() {
        parts.push(&tokens[start..]);
    }
    Ok(parts)
}

pub fn hash_comment(at: Span) -> Error {
    Error::new(at, "a comment starts with `//` here, not with `#`")
}

/// The position of the first top-level token that is this word.
pub fn find_word(tokens: &[TokenTree], word: &str) -> Option<usize> {
    tokens.iter().position(|token| is_word(token, word))
}

pub fn is_group(token: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == delimiter)
}

/// The tokens as they would be typed, shortened to name something in a message.
pub fn text(tokens: &[TokenTree]) -> String {
    const LONGEST: usize = 48;
    let spaced = tokens.iter().cloned().collect::<proc_macro2::TokenStream>().to_string();
    let text = spaced.split_whitespace().collect::<Vec<_>>().join(" ");
    let cut = text.char_indices().nth(LONGEST).map(|(end, _)| format!("{}…", &text[..end]));
    cut.unwrap_or(text)
}

/// Splits `name: value`, where the name may have an index or arguments.
pub fn assignment<'a>(
    item: &'a [TokenTree],
    expected: &str,
) -> Result<(&'a [TokenTree], &'a TokenTree, &'a [TokenTree])> {
    let (at, item) = (item[0].span(), attributes(item)?.1);
    if let Some(hash) = item.iter().find(|token| is_punct(token, '#')) {
        return Err(hash_comment(hash.span()));
    }
    match (1..item.len()).find(|&index| starts_with_colon(&item[index..])) {
        Some(colon) => Ok((&item[..colon], &item[colon], &item[colon + 1..])),
        None => Err(Error::new(first_span(item, at), format!("expected {expected}"))),
    }
}

/// Splits off the attributes, doc comments among them, that `tokens` starts with.
pub fn attributes(tokens: &[TokenTree]) -> Result<(&[TokenTree], &[TokenTree])> {
    let mut end = 0;
    while let [hash, TokenTree::Group(attribute), ..] = &tokens[end..]
        && is_punct(hash, '#')
    {
        if let Some(word) = contents(attribute).first().filter(|word| is_word(word, "cfg")) {
            let message = "the macro cannot tell whether a `cfg` holds; put it before `event_problem!`, or use a constant: `const ON: bool = cfg!(..)`";
            return Err(Error::new(word.span(), message));
        }
        end += 2;
    }
    Ok(tokens.split_at(end))
}
