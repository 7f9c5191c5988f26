//! The keys `f` and `otherwise`.

use proc_macro2::{Delimiter, Punct, Spacing, Span, TokenTree};
use syn::{Error, Result};

use super::{Context, Field};
use crate::parse::tokens::{contents, group, is_punct, split, unwrapped};
use crate::parse::{self, Closure, Entry, Purpose};

/// A field before its names are resolved, which needs its length first.
pub(super) struct Written {
    key: String,
    pub span: Span,
    pub length: Option<usize>,
    form: Form,
}

enum Form {
    List(Vec<Vec<TokenTree>>),
    Closure(Closure),
}

impl Written {
    pub fn parse(Entry { key, value }: &Entry) -> Result<Self> {
        let (span, key) = (key.span(), key.to_string());
        if let Some(closure) = Closure::parse(&unwrapped(value))? {
            return Ok(Self { key, span, length: closure.dimension, form: Form::Closure(closure) });
        }
        let expected = format!(
            "a list, as in `{key}: [x2, -x1]`, or a closure, as in `{key}: |t, x| model(t, x)`"
        );
        let list = contents(&group(value, Delimiter::Bracket, span, &expected)?);
        let list = without_semicolons(list)?;
        let items: Vec<_> = split(&list)?.into_iter().map(<[TokenTree]>::to_vec).collect();
        Ok(Self { key, span, length: Some(items.len()), form: Form::List(items) })
    }
}

/// MATLAB and Julia write a column as `[a; b]`.
fn without_semicolons(list: Vec<TokenTree>) -> Result<Vec<TokenTree>> {
    let is_separator = |token: &TokenTree| is_punct(token, ';') || is_punct(token, ',');
    if let [first @ .., semicolon, count] = &list[..]
        && is_punct(semicolon, ';')
        && !first.iter().any(is_separator)
        && parse::count(std::slice::from_ref(count), count.span()).is_ok()
    {
        let message = "this is a repetition in Rust and two components in MATLAB; list the \
                       components with commas";
        return Err(Error::new(semicolon.span(), message));
    }
    let replace = |token: TokenTree| {
        let mut comma = Punct::new(',', Spacing::Alone);
        comma.set_span(token.span());
        if is_punct(&token, ';') { comma.into() } else { token }
    };
    Ok(list.into_iter().map(replace).collect())
}

impl Context {
    pub(super) fn field(&mut self, Written { key, span, form, .. }: Written) -> Result<Field> {
        let items = match form {
            // The compiler checks the length of what a closure returns.
            Form::Closure(closure) => return Ok(Field::Closure(closure)),
            Form::List(items) => items,
        };
        if items.len() != self.dimension {
            let message = format!(
                "`{key}` has length {}, but the state has length {}; give one derivative for each",
                items.len(),
                self.dimension
            );
            return Err(Error::new(
                items.get(self.dimension).map_or(span, |extra| extra[0].span()),
                message,
            ));
        }
        let components = items.iter().map(|item| self.expression(item, span, Purpose::Other));
        Ok(Field::Symbolic(components.collect::<Result<_>>()?))
    }
}
