//! Lists of `key: value`.

use proc_macro2::{Ident, TokenTree};
use syn::{Error, Result};

use super::suggestion;
use super::tokens::hash_comment;
use super::tokens::{attributes, is_punct, is_word, name_of, split, starts_with_colon, unwrapped};

#[derive(Clone)]
pub struct Entry {
    pub key: Ident,
    /// Never empty.
    pub value: Vec<TokenTree>,
}

pub fn entries(tokens: &[TokenTree]) -> Result<Vec<Entry>> {
    split(tokens)?.into_iter().map(entry).collect()
}

pub fn entry(tokens: &[TokenTree]) -> Result<Entry> {
    // A doc comment on an entry is only a comment.
    let (comments, rest) = attributes(tokens)?;
    let Some((first, rest)) = rest.split_first() else {
        return Err(Error::new(comments[0].span(), "this comment documents nothing; use `//`"));
    };
    if is_punct(first, '#') {
        return Err(hash_comment(first.span()));
    }
    let [TokenTree::Ident(key)] = &unwrapped(std::slice::from_ref(first))[..] else {
        return Err(Error::new(first.span(), "expected `name: value`"));
    };
    if !starts_with_colon(rest) {
        let span = rest.first().map_or(key.span(), TokenTree::span);
        return Err(Error::new(span, format!("expected a colon: write `{key}: ...`")));
    }
    let value = &rest[1..];
    let Some(start) = value.first() else {
        return Err(Error::new(rest[0].span(), format!("`{key}` needs a value after the colon")));
    };
    // Only a closure's parameters have colons of their own.
    let annotated = is_punct(start, '|') || is_word(start, "move");
    for index in 1..value.len() {
        if !annotated
            && matches!(value[index], TokenTree::Ident(_))
            && starts_with_colon(&value[index + 1..])
        {
            if let Some(mark) = value[..index].iter().find(|token| is_punct(token, '?')) {
                return Err(Error::new(mark.span(), "write a choice as `if c { a } else { b }`"));
            }
            let comment = value[..index].iter().find(|token| is_punct(token, '#'));
            let missing = || Error::new(value[index].span(), "expected a comma before this entry");
            return Err(comment.map_or_else(missing, |hash| hash_comment(hash.span())));
        }
    }
    Ok(Entry { key: key.clone(), value: value.to_vec() })
}

/// Entries whose keys come from a fixed set, each at most once.
pub struct Keys<'a>(&'a [Entry]);

impl<'a> Keys<'a> {
    /// `hint` may explain a key that belongs elsewhere.
    pub fn new(
        entries: &'a [Entry],
        known: &[&str],
        hint: fn(&str) -> Option<&str>,
    ) -> Result<Self> {
        for (index, Entry { key, .. }) in entries.iter().enumerate() {
            let name = name_of(key);
            if !known.contains(&name.as_str()) {
                let remedy = match (hint(&name), suggestion(&name, known.iter().copied())) {
                    (Some(hint), _) => hint.to_owned(),
                    (None, Some(near)) => format!("did you mean `{near}`?"),
                    (None, None) => format!("the keys here are `{}`", known.join("`, `")),
                };
                return Err(Error::new(key.span(), format!("unknown key `{name}`; {remedy}")));
            }
            if entries[..index].iter().any(|earlier| name_of(&earlier.key) == name) {
                return Err(Error::new(key.span(), format!("`{name}` is given twice; remove one")));
            }
        }
        Ok(Self(entries))
    }

    pub fn get(&self, key: &str) -> Option<&'a Entry> {
        self.0.iter().find(|entry| name_of(&entry.key) == key)
    }
}
