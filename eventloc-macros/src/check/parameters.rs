//! The key `params`. A value is Rust wherever it can be, and otherwise maths.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Result};

use super::declarations::{element_names, variable};
use super::surroundings::declares;
use crate::graph::{Id, Leaf};
use crate::limits;
use crate::parse::functions::{Builtin, LIBRARIES, PYTHON_LIBRARIES};
use crate::parse::tokens::{
    attributes, contents, first_span, group, hash_comment, is_group, is_punct, is_word, name_of,
    split, starts_with_colon, starts_with_pair, unwrapped,
};
use crate::parse::{self, Binding, Entry, Purpose, Reader, Scope};

pub struct Parameter {
    pub attributes: TokenStream,
    pub name: Ident,
    /// If it is an array.
    pub length: Option<usize>,
    /// In the value form.
    pub initial: Initial,
}

pub enum Initial {
    /// The variable of the same name.
    Variable,
    Rust(Vec<TokenTree>),
    /// For each element. It may read earlier parameters.
    Maths(Vec<Id>),
}

impl Parameter {
    pub fn element_names(&self) -> Vec<String> {
        element_names(&self.name, self.length)
    }
}

/// The parameters, with each value as it was written.
pub(super) fn list(entry: &Entry, sizes: &mut Reader) -> Result<Vec<Parameter>> {
    let expected = "names in braces, as in `params: { a, b }`";
    let list = contents(&group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?);
    let parameter = |item: &[TokenTree]| {
        let (attributes, item) = attributes(item);
        let Some((first, mut rest)) = item.split_first() else {
            return Err(Error::new(
                attributes[0].span(),
                "this comment documents nothing; use `//`",
            ));
        };
        if let Some(hash) = item.iter().find(|token| is_punct(token, '#')) {
            return Err(hash_comment(hash.span()));
        }
        let name: Ident = syn::parse2(first.clone().into())
            .map_err(|_| Error::new(first.span(), "expected a name that is not a Rust keyword"))?;
        let mut length = None;
        if let [TokenTree::Group(brackets), after @ ..] = rest
            && brackets.delimiter() == Delimiter::Bracket
        {
            let count = sizes.whole(&contents(brackets), brackets.span(), "a length")?;
            if !(1..=limits::PARAMETER as i64).contains(&count) {
                let message = format!(
                    "the length is {count}, but must be from 1 to {}; keep a longer table in a Rust constant",
                    limits::PARAMETER
                );
                return Err(Error::new(brackets.span(), message));
            }
            (length, rest) = (Some(count as usize), after);
        }
        let initial = match rest {
            [] => Initial::Variable,
            [_, kind] if starts_with_colon(rest) && is_word(kind, "f64") => Initial::Variable,
            [_, _, ..] if starts_with_colon(rest) => Initial::Rust(rest[1..].to_vec()),
            [other, ..] => {
                return Err(Error::new(
                    other.span(),
                    format!("expected `{name},` or `{name}: value,`"),
                ));
            }
        };
        Ok(Parameter { attributes: attributes.iter().cloned().collect(), name, length, initial })
    };
    split(&list)?.into_iter().map(parameter).collect()
}

/// `named` is whether they are the fields of a `struct`, and so have no values yet.
pub(super) fn declare(
    reader: &mut Reader,
    entry: &Entry,
    named: bool,
    sizes: &mut Reader,
) -> Result<Vec<Parameter>> {
    let (mut parameters, mut earlier, mut first) = (list(entry, sizes)?, Scope::default(), 0);
    for parameter in &mut parameters {
        let (name, length) = (&parameter.name, parameter.length);
        if let Initial::Rust(tokens) = &parameter.initial {
            let at = first_span(tokens, name.span());
            if named {
                return Err(Error::new(
                    at,
                    format!(
                        "a `struct` gets its values where it is built; write only `{name}` here"
                    ),
                ));
            }
            if length.is_none() && is_group(&tokens[0], Delimiter::Bracket) && tokens.len() == 1 {
                return Err(Error::new(
                    at,
                    format!("an array needs its length in the name, as in `{name}[3]: [...]`"),
                ));
            }
            if let Some(whole) = whole_number(tokens, length) {
                parameter.initial = Initial::Rust(whole.into_iter().collect());
            } else if kind(tokens, &earlier, entry.key.span(), length.is_some()) == Kind::Maths {
                std::mem::swap(&mut reader.scope, &mut earlier);
                // A size may be a bound here too.
                let value = reader.with_constants_of(sizes, |reader| {
                    reader.value(tokens, at, Purpose::Parameter)
                });
                std::mem::swap(&mut reader.scope, &mut earlier);
                let (value, count) = (value?, length.unwrap_or(1));
                let wrong = || {
                    Error::new(
                        at,
                        format!(
                            "`{name}` has length {count}, but this has length {}",
                            value.items().len()
                        ),
                    )
                };
                parameter.initial = Initial::Maths(value.spread(count).ok_or_else(wrong)?);
            }
        }
        let value = variable(reader, first, length, Leaf::Parameter);
        reader.scope.declare(name, Binding::Parameter(value.clone()))?;
        earlier.define(name, Binding::Parameter(value));
        first += length.unwrap_or(1);
    }
    Ok(parameters)
}

/// A lone integer means the real number, as it does in the maths, whatever its base or suffix.
fn whole_number(tokens: &[TokenTree], length: Option<usize>) -> Option<TokenStream> {
    let inner = unwrapped(tokens);
    let (sign, magnitude) =
        inner.split_at(usize::from(inner.first().is_some_and(|token| is_punct(token, '-'))));
    let value = parse::count(magnitude, Span::call_site())
        .ok()
        .filter(|&whole| whole < usize::MAX && length.is_none())? as f64;
    Some(quote!(#(#sign)* #value))
}

/// Ordered, so that the greatest among the parts is that of the whole.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// Plain maths that is Rust too, and stays Rust.
    Both,
    /// Plain maths that Rust would refuse.
    Maths,
    /// Anything else.
    Rust,
}

/// `site` is where the macro stands. `array` is whether the value is to be one.
fn kind(tokens: &[TokenTree], earlier: &Scope, site: Span, array: bool) -> Kind {
    let tokens = unwrapped(tokens);
    let is_loop = tokens.iter().any(|token| is_word(token, "for"));
    if is_loop && !is_word(&tokens[0], "for") {
        return Kind::Maths;
    }
    let part = |index: usize| {
        let (before, after) =
            (index.checked_sub(1).map(|before| &tokens[before]), tokens.get(index + 1));
        let [after_dot, in_path] =
            ['.', ':'].map(|symbol| before.is_some_and(|token| is_punct(token, symbol)));
        let follows_value =
            |index: usize| index > 0 && !matches!(tokens[index - 1], TokenTree::Punct(_));
        match &tokens[index] {
            TokenTree::Punct(punct) => match punct.as_char() {
                '^' => Kind::Maths,
                '*' if starts_with_pair(&tokens[index..], '*', '*') => Kind::Maths,
                '+' | '-' | '*' | '/' | '%' | '.' | ':' | ',' => Kind::Both,
                _ => Kind::Rust,
            },
            // A tuple's field, or else a number with a leading point.
            TokenTree::Literal(_) if after_dot => {
                if follows_value(index - 1) {
                    Kind::Rust
                } else {
                    Kind::Maths
                }
            }
            // Rust does not mix whole numbers with real ones, or take one for an array.
            TokenTree::Literal(literal)
                if literal
                    .to_string()
                    .bytes()
                    .all(|byte| byte.is_ascii_digit() || byte == b'_') =>
            {
                Kind::Maths
            }
            TokenTree::Literal(_) => {
                if array && tokens.len() <= 2 {
                    Kind::Maths
                } else {
                    Kind::Both
                }
            }
            TokenTree::Group(group) => match group.delimiter() {
                Delimiter::Brace => Kind::Rust,
                // Indices and the exponent of `powi` are whole in Rust too.
                Delimiter::Bracket if follows_value(index) => Kind::Both,
                _ if before.is_some_and(|token| is_word(token, "powi")) => Kind::Both,
                _ => kind(&contents(group), earlier, site, false),
            },
            TokenTree::Ident(ident) => {
                let name = name_of(ident);
                let called = after.is_some_and(|token| is_group(token, Delimiter::Parenthesis));
                let library =
                    LIBRARIES.iter().chain(&PYTHON_LIBRARIES).any(|library| *library == name)
                        && after.is_some_and(|token| is_punct(token, '.'));
                let ours = library || earlier.get(&name).is_some() || name == "pi" || name == "π";
                match called {
                    _ if ["as", "if", "match"].contains(&name.as_str()) => Kind::Rust,
                    true if Builtin::named(&name).is_none() => Kind::Rust,
                    false if after_dot && name != "pi" => Kind::Rust,
                    _ if after_dot || in_path || !(called || ours) || declares(site, &name) => {
                        Kind::Both
                    }
                    _ => Kind::Maths,
                }
            }
        }
    };
    (0..tokens.len()).map(part).max().unwrap_or(Kind::Rust)
}
