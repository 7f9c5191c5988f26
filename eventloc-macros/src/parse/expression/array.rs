//! Array literals, comprehensions, indices and the functions of whole arrays.

use proc_macro2::{Group, Literal, Span, TokenTree};
use quote::quote;
use syn::{Error, Result};

use super::Parser;
use crate::graph::{Binary, Graph, Id, Leaf, Node, Table, Unary};
use crate::limits;
use crate::parse::functions::Builtin;
use crate::parse::tokens::{contents, find_word, split, text};
use crate::parse::{Loops, Value};

impl Parser<'_> {
    /// What is between square brackets. Arrays in it are laid end to end.
    pub(super) fn list(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        let (mut items, mut conditions, purpose) = (Vec::new(), true, self.purpose);
        let mut add = |value: Value| {
            conditions &= value.is_condition();
            items.extend(value.items());
            match items.len() > limits::LOOP {
                true => Err(Error::new(
                    at,
                    format!("this array has more than {} elements", limits::LOOP),
                )),
                false => Ok(()),
            }
        };
        match find_word(tokens, "for") {
            Some(position) if split(&tokens[..position])?.len() > 1 => {
                return Err(Error::new(
                    tokens[position].span(),
                    "a loop in a list needs its own brackets, as in `[a, [b for i in 0..n]]`",
                ));
            }
            Some(position) => {
                let body = &tokens[..position];
                Loops::parse(&tokens[position..])?
                    .run(self.reader, &mut |reader, _| add(reader.value(body, at, purpose)?))?;
            }
            None => split(tokens)?.into_iter().try_for_each(|item| add(self.inner(item, at)?))?,
        }
        let conditions = conditions && !items.is_empty();
        Ok(if conditions { Value::array(items).into_condition() } else { Value::array(items) })
    }

    /// `value[index]` or `value[a..b]`, where `written` stands for the value.
    pub(super) fn index(
        &mut self,
        value: &Value,
        written: &[TokenTree],
        brackets: &Group,
    ) -> Result<Value> {
        let (tokens, at, length) =
            (contents(brackets), brackets.span(), value.items().len() as i64);
        let fail = |message: String| Err(Error::new(at, message));
        if !value.is_array() && self.rust_constant(value).is_none() {
            let name = text(written);
            return Err(Error::new(
                written[0].span(),
                format!(
                    "`{name}` is not an array; to index the state, declare `state: [{name}; n]`"
                ),
            ));
        }
        let element = match self.reader.range(&tokens, at, "a bound of a slice")? {
            Some((start, end)) => {
                let (start, end) = (start.unwrap_or(0), end.unwrap_or(length));
                let most = if value.is_array() { length } else { limits::LOOP as i64 };
                if !(0 <= start && start <= end && end <= most) {
                    return fail(format!(
                        "the slice {start}..{end} does not lie in `{}`, which has length {length}",
                        text(written)
                    ));
                }
                Value::array(
                    (start..end).map(|index| self.element(value, index as usize)).collect(),
                )
            }
            None => match self.reader.whole(&tokens, at, "an index")? {
                index if index >= 0 && (index < length || !value.is_array()) => {
                    self.element(value, index as usize).into()
                }
                index => {
                    return fail(format!(
                        "the index {index} is out of range for `{}`, which has length {length} and starts at 0",
                        text(written)
                    ));
                }
            },
        };
        Ok(if value.is_condition() { element.into_condition() } else { element })
    }

    /// The path of a value that is a Rust constant, and so may be an array of unknown length.
    pub(super) fn rust_constant(&self, value: &Value) -> Option<usize> {
        match (value.is_array(), value.items().first().map(|&id| self.reader.graph.node(id))) {
            (false, Some(Node::Leaf(Leaf::Constant(path)))) => Some(*path),
            _ => None,
        }
    }

    fn element(&mut self, value: &Value, index: usize) -> Id {
        let Some(path) = self.rust_constant(value) else { return value.items()[index] };
        let (path, index) = (&self.reader.graph.paths()[path], Literal::usize_unsuffixed(index));
        self.reader.graph.constant(quote!(#path[#index]))
    }

    /// A function that takes arrays whole. `None` for one that goes element by element.
    pub(super) fn reduce(
        &mut self,
        builtin: Builtin,
        name: &str,
        arguments: &[Value],
        at: Span,
    ) -> Result<Option<Value>> {
        let product = |parser: &mut Self, a: &Value, b: &Value| {
            parser.apply(Builtin::Binary(Binary::Mul), name, &[a, b], at)
        };
        Ok(Some(match (builtin, arguments) {
            (Builtin::Sum, [a]) => total(&mut self.reader.graph, a.items()).into(),
            (Builtin::Norm, [a]) => {
                let squares = product(self, a, a)?;
                let square = total(&mut self.reader.graph, squares.items());
                self.reader.graph.unary(Unary::Sqrt, square).into()
            }
            (Builtin::Dot, [a, b]) => {
                let [a, b] = self.vectors(name, [a, b], at)?;
                let products = product(self, &a, &b)?;
                total(&mut self.reader.graph, products.items()).into()
            }
            (Builtin::Cross, [a, b]) => {
                let [a, b] = self.vectors(name, [a, b], at)?;
                let (&[a0, a1, a2], &[b0, b1, b2]) = (a.items(), b.items()) else {
                    let (first, second) = (a.items().len(), b.items().len());
                    return Err(Error::new(
                        at,
                        format!(
                            "`cross` takes two arrays of length 3, but these have {first} and {second}"
                        ),
                    ));
                };
                let forward = product(
                    self,
                    &Value::array(vec![a1, a2, a0]),
                    &Value::array(vec![b2, b0, b1]),
                )?;
                let backward = product(
                    self,
                    &Value::array(vec![a2, a0, a1]),
                    &Value::array(vec![b1, b2, b0]),
                )?;
                self.apply(Builtin::Binary(Binary::Sub), name, &[&forward, &backward], at)?
            }
            (Builtin::Binary(operation @ (Binary::Min | Binary::Max)), [a]) if a.is_array() => {
                let extreme = a
                    .items()
                    .iter()
                    .copied()
                    .reduce(|a, b| self.reader.graph.binary(operation, a, b));
                extreme
                    .ok_or_else(|| {
                        Error::new(
                            at,
                            format!("`{name}` needs at least one element, but this array is empty"),
                        )
                    })?
                    .into()
            }
            (Builtin::Sum | Builtin::Norm | Builtin::Dot | Builtin::Cross, _) => {
                return Err(builtin.wrong_arity(name, arguments.len(), at));
            }
            _ => return Ok(None),
        }))
    }

    /// Two arrays. A Rust constant beside an array is taken to have its length.
    fn vectors(&mut self, name: &str, both: [&Value; 2], at: Span) -> Result<[Value; 2]> {
        let length = both.iter().find(|value| value.is_array()).map(|value| value.items().len());
        let mut vector = |value: &Value| match (self.rust_constant(value), length) {
            (Some(_), Some(length)) => {
                Ok(Value::array((0..length).map(|index| self.element(value, index)).collect()))
            }
            _ if value.is_array() => Ok(value.clone()),
            _ => Err(Error::new(
                at,
                format!("`{name}` takes two arrays, but one of these is a number"),
            )),
        };
        Ok([vector(both[0])?, vector(both[1])?])
    }

    /// `interp(x, knots, values)`. `written` has the tokens of each argument.
    pub(super) fn interpolation(
        &mut self,
        arguments: &[Value],
        written: &[&[TokenTree]],
        at: Span,
    ) -> Result<Value> {
        let ([x, knots, values], [.., knots_text, values_text]) = (arguments, written) else {
            return Err(Builtin::Interp.wrong_arity("interp", arguments.len(), at));
        };
        let lengths = [knots, values].map(|table| table.items().len());
        if knots.is_array() && values.is_array() && lengths[0] != lengths[1] {
            return Err(Error::new(
                at,
                format!(
                    "the table has {} knots and {} values, which must be equal",
                    lengths[0], lengths[1]
                ),
            ));
        }
        let numbers: Vec<Option<f64>> =
            knots.items().iter().map(|&id| self.reader.graph.value(id)).collect();
        for (index, pair) in numbers.windows(2).enumerate() {
            if let [Some(before), Some(knot)] = pair
                && knot <= before
            {
                let message = format!(
                    "the knots must rise, but the one at index {} is {knot}, after {before}",
                    index + 1
                );
                return Err(Error::new(knots_text[0].span(), message));
            }
        }
        let (knots, values) = (self.table(knots, knots_text)?, self.table(values, values_text)?);
        Value::zip(&[x], at, |x| Ok(self.reader.graph.interpolate(x[0], knots, values)))
    }

    fn table(&mut self, value: &Value, written: &[TokenTree]) -> Result<usize> {
        let fixed = value.items().iter().all(|&id| !self.reader.graph.traits(id).varies());
        let table = match self.rust_constant(value) {
            Some(path) => Table::Constant(path),
            None if value.is_array() && fixed && !value.items().is_empty() => {
                Table::Elements(value.items().to_vec())
            }
            None => {
                let message = "a table must be a Rust constant, an array parameter, or a list that reads neither the state nor t";
                return Err(Error::new(written[0].span(), message));
            }
        };
        Ok(self.reader.graph.table(table, text(written)))
    }
}

/// The sum from left to right, as it would be written out.
fn total(graph: &mut Graph, terms: &[Id]) -> Id {
    terms
        .iter()
        .copied()
        .reduce(|a, b| graph.binary(Binary::Add, a, b))
        .unwrap_or_else(|| graph.integer(0))
}
