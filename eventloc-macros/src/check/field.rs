//! The keys `f` and `otherwise`.

use proc_macro2::{Delimiter, Ident, Punct, Spacing, Span, TokenTree};
use syn::{Error, Result};

use super::actions::Assigns;
use super::{Context, Equation, Equations, Field, Target};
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

impl Context {
    /// The components that have a constraint get zero here, and their rates later.
    pub(super) fn field(
        &mut self,
        Written { key, span, form }: &Written,
        equations: &Equations,
    ) -> Result<Field> {
        let algebraic: Vec<usize> =
            equations.constraints.iter().map(|(component, _)| *component).collect();
        let (dimension, mut blame) = (self.components.len() - algebraic.len(), *span);
        if let (Form::Closure(_), Some((_, equation))) = (form, equations.constraints.first()) {
            return Err(Error::new(
                equation.span,
                "a constraint is differentiated along the field, so `f` cannot be a closure; write it as formulas, which may call your functions",
            ));
        }
        let value = match form {
            // The compiler checks the length of what a closure returns.
            Form::Closure(closure) => return Ok(Field::Closure(closure.clone())),
            Form::Named(tokens) => return self.named_field(key, *span, tokens, equations),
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
        let (mut rates, zero) = (
            components.ok_or_else(|| Error::new(blame, message))?.into_iter(),
            self.reader.graph.integer(0),
        );
        let rate = |component: usize| {
            if algebraic.contains(&component) { zero } else { rates.next().unwrap_or(zero) }
        };
        Ok(Field::Symbolic((0..self.components.len()).map(rate).collect()))
    }

    fn named_field(
        &mut self,
        key: &str,
        span: Span,
        tokens: &[TokenTree],
        equations: &Equations,
    ) -> Result<Field> {
        let mut components = vec![None; self.components.len()];
        let expected = format!("derivatives by name, as in `{key}: {{ x: v, v: -x }}`");
        for (target, value) in self.assignments(tokens, &expected, Assigns::Derivatives)? {
            if let Target::Component(index) = target {
                components[index] = Some(value);
            }
        }
        for (component, Equation { span, name, .. }) in &equations.constraints {
            if components[*component].replace(self.reader.graph.integer(0)).is_some() {
                return Err(Error::new(
                    *span,
                    format!(
                        "`{name}` has both a derivative in `{key}` and a constraint; remove one, or move what the field keeps at zero to `invariants`"
                    ),
                ));
            }
        }
        match components.iter().position(Option::is_none) {
            None => Ok(Field::Symbolic(components.into_iter().flatten().collect())),
            Some(missing) => {
                let name = &self.components[missing];
                Err(Error::new(
                    span,
                    format!(
                        "`{key}` has no derivative for `{name}`; add one, or `{name}: 0` if it is constant"
                    ),
                ))
            }
        }
    }
}
