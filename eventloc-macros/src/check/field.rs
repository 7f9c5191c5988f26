//! The keys `f` and `otherwise`.

use proc_macro2::{Delimiter, Ident, Punct, Spacing, Span, TokenTree};
use syn::{Error, Result};

use super::actions::Assigns;
use super::{Context, Equation, Equations, Target};
use crate::graph::Id;
use crate::parse::tokens::{contents, find_word, is_punct, is_word, split, unwrapped};
use crate::parse::{self, Closure, Entry, Shape, Value};

/// A field before its names are resolved, which may need its length first.
pub(super) struct Written {
    key: String,
    pub span: Span,
    form: Form,
}

enum Form {
    List(Vec<Vec<TokenTree>>),
    /// What is between the braces.
    Named(Vec<TokenTree>),
    /// Any other array.
    Expression(Vec<TokenTree>),
    Closure(Closure),
}

impl Written {
    pub fn parse(Entry { key, value }: &Entry) -> Result<Self> {
        let value = unwrapped(value);
        let form = match (&value[..], Closure::parse(&value)?) {
            (_, Some(closure)) => Form::Closure(closure),
            ([TokenTree::Group(list)], _)
                if list.delimiter() == Delimiter::Bracket
                    && find_word(&contents(list), "for").is_none() =>
            {
                Form::List(
                    split(&without_semicolons(contents(list))?)?
                        .into_iter()
                        .map(<[TokenTree]>::to_vec)
                        .collect(),
                )
            }
            ([TokenTree::Group(list)], _)
                if list.delimiter() == Delimiter::Brace
                    && !contents(list).first().is_some_and(|first| is_word(first, "let")) =>
            {
                Form::Named(contents(list))
            }
            _ => Form::Expression(value),
        };
        Ok(Self { key: key.to_string(), span: key.span(), form })
    }

    /// The number of components, if the form alone shows it.
    pub fn length(&self) -> Option<usize> {
        match &self.form {
            Form::List(items) => Some(items.len()),
            Form::Closure(closure) => closure.dimension,
            Form::Named(_) => Some(self.names()?.len()),
            Form::Expression(_) => None,
        }
    }

    /// The components that it names, if each is a plain name.
    pub fn names(&self) -> Option<Vec<Ident>> {
        let Form::Named(tokens) = &self.form else { return None };
        Some(parse::entries(tokens).ok()?.into_iter().map(|entry| entry.key).collect())
    }

    pub fn kind(&self) -> &'static str {
        if matches!(self.form, Form::Closure(_)) { "the closure" } else { "the field" }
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

/// What an `f` gives.
#[derive(Clone)]
pub(super) enum Given {
    /// One for each component.
    Rates(Vec<Option<Id>>),
    Closure(Closure),
}

impl Context {
    /// A list has a rate for each component that has no constraint among the `equations`.
    pub(super) fn given(
        &mut self,
        written: Option<&Written>,
        equations: &Equations,
    ) -> Result<Given> {
        let mut rates = vec![None; self.components.len()];
        let Some(Written { key, span, form }) = written else { return Ok(Given::Rates(rates)) };
        let dimension = rates.len() - equations.constraints.len();
        let mut blame = *span;
        let value = match form {
            // The compiler checks the length of what a closure returns.
            Form::Closure(closure) => return Ok(Given::Closure(closure.clone())),
            Form::Named(tokens) => {
                let expected = format!("derivatives by name, as in `{key}: {{ x: v, v: -x }}`");
                for (target, value) in self.assignments(tokens, &expected, Assigns::Derivatives)? {
                    if let Target::Component(index) = target {
                        rates[index] = Some(value);
                    }
                }
                return Ok(Given::Rates(rates));
            }
            Form::Expression(tokens) => {
                let value = self.reader.components(tokens, *span)?;
                if dimension > 1 {
                    self.reader.broadcast(&value, Shape::List, dimension, *span)
                } else {
                    value
                }
            }
            Form::List(items) => {
                let values = items.iter().map(|item| self.reader.components(item, *span));
                let (values, mut components) = (values.collect::<Result<Vec<_>>>()?, Vec::new());
                let is_short =
                    values.iter().map(|value| value.items().len()).sum::<usize>() < dimension;
                for (item, value) in items.iter().zip(values) {
                    let value =
                        if is_short { self.reader.unfolded(&value, item[0].span()) } else { value };
                    blame = if components.len() == dimension { item[0].span() } else { blame };
                    components.extend(value.items());
                }
                Value::array(components)
            }
        };
        // One number stands for a whole state only if that has one name.
        let components = value
            .spread(dimension)
            .filter(|_| value.is_array() || self.reader.scope.components().count() == 1);
        let length = value.items().len();
        let message = format!(
            "`{key}` has length {length}, but the state has length {dimension}; give one derivative for each"
        );
        let message = match equations.constraints.first() {
            None => message,
            Some((_, Equation { name, .. })) => format!(
                "`{key}` has length {length}, but {dimension} of the components have no constraint; give a derivative for each of those, and none for `{name}`"
            ),
        };
        let is_free =
            |component: usize| equations.constraints.iter().all(|(other, _)| *other != component);
        let slots = rates.iter_mut().enumerate().filter(|(component, _)| is_free(*component));
        slots
            .zip(components.ok_or_else(|| Error::new(blame, message))?)
            .for_each(|((_, slot), rate)| *slot = Some(rate));
        Ok(Given::Rates(rates))
    }
}
