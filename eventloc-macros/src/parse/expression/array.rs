//! Array literals, comprehensions, indices and the functions of whole arrays.

use proc_macro2::{Delimiter, Group, Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use super::matrix::rows_of;
use crate::graph::{Binary, Graph, Id, Length, Table, Unary};
use crate::limits;
use crate::parse::functions::Builtin;
use crate::parse::tokens::{contents, find_word, is_group, is_punct, is_word, split, text};
use crate::parse::{Loops, Shape, Value};

impl Parser<'_> {
    /// What is between square brackets. Arrays in it are laid end to end.
    pub(super) fn list(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        let (rows, is_nested) = self.rows(tokens, at)?;
        let items: Vec<Id> = rows.iter().flat_map(Value::items).copied().collect();
        let is_table = is_nested
            && rows.len() > 1
            && rows
                .iter()
                .all(|row| row.items().len() == rows[0].items().len() && row.items().len() > 1);
        let (conditions, list) = (
            !items.is_empty() && rows.iter().all(Value::is_condition),
            Value::array(items).with_shape(if is_table { Shape::Joined } else { Shape::List }),
        );
        Ok(if conditions { list.into_condition() } else { list })
    }

    /// The items of a list, and whether each is written as a list itself.
    pub(super) fn rows(&mut self, tokens: &[TokenTree], at: Span) -> Result<(Vec<Value>, bool)> {
        let (mut rows, mut length, purpose) = (Vec::new(), 0, self.purpose);
        let mut add = |value: Value| {
            length += value.items().len();
            rows.push(value);
            match length > limits::LOOP {
                true => Err(Error::new(
                    at,
                    format!("this array has more than {} elements", limits::LOOP),
                )),
                false => Ok(()),
            }
        };
        let is_list =
            |item: &[TokenTree]| matches!(item, [only] if is_group(only, Delimiter::Bracket));
        let written = match (
            find_word(tokens, "for"),
            tokens.iter().position(|token| is_punct(token, ';')),
        ) {
            (Some(position), _) if split(&tokens[..position])?.len() > 1 => {
                return Err(Error::new(
                    tokens[position].span(),
                    "a loop in a list needs its own brackets, as in `[a, [b for i in 0..n]]`",
                ));
            }
            (Some(position), _) => {
                let body = &tokens[..position];
                Loops::parse(&tokens[position..])?
                    .run(self.reader, &mut |reader, _| add(reader.value(body, at, purpose)?))?;
                vec![body]
            }
            (None, Some(semicolon)) if split(tokens)?.len() == 1 => {
                let (value, count) = (
                    self.inner(&tokens[..semicolon], at)?,
                    self.reader.whole(
                        &tokens[semicolon + 1..],
                        at,
                        "the count of `[value; count]`",
                    )?,
                );
                (0..count.min(limits::LOOP as i64 + 1)).try_for_each(|_| add(value.clone()))?;
                vec![&tokens[..semicolon]]
            }
            (None, _) => {
                let items = split(tokens)?;
                items.iter().try_for_each(|item| add(self.inner(item, at)?))?;
                items
            }
        };
        Ok((rows, written.into_iter().all(is_list)))
    }

    /// The items that the brackets of `sum` hold, added up: element by element with `axis=0`, and otherwise all into one.
    pub(super) fn sum_of(&mut self, brackets: &Group) -> Result<Option<Value>> {
        let (all, at) = (contents(brackets), brackets.span());
        let (tokens, axis) = match &all[..] {
            [rest @ .., comma, word, equals, axis]
                if is_punct(comma, ',') && is_word(word, "axis") && is_punct(equals, '=') =>
            {
                (rest, Some(self.reader.whole(std::slice::from_ref(axis), at, "an axis")?))
            }
            tokens => (tokens, None),
        };
        let listed = match tokens {
            [TokenTree::Group(list)] if axis.is_some() && list.delimiter() != Delimiter::Brace => {
                Some(contents(list))
            }
            _ => find_word(tokens, "for").map(|_| tokens.to_vec()),
        };
        let rows = match (listed, axis) {
            (Some(tokens), _) => self.rows(&tokens, at)?.0,
            (None, Some(_)) => rows_of(&self.inner(tokens, at)?),
            (None, None) => return Ok(None),
        };
        let graph = &mut self.reader.graph;
        Ok(Some(match axis {
            Some(0) if !rows.is_empty() => {
                Value::zip(&Vec::from_iter(&rows), at, |terms| Ok(total(graph, terms)))?
            }
            Some(1 | -1) if rows.iter().all(Value::is_array) => {
                Value::array(rows.iter().map(|row| total(graph, row.items())).collect())
            }
            None | Some(0) => {
                if rows.iter().any(|row| row.items().len() > 1) {
                    graph.warn(at, "this adds all the elements of the arrays into one number; write `sum(a for i in .., axis=0)` for a sum of vectors, or `sum(sum(a) for i in ..)` for that number".to_owned());
                }
                total(graph, &Vec::from_iter(rows.iter().flat_map(Value::items).copied())).into()
            }
            Some(axis) => {
                return Err(Error::new(
                    at,
                    format!("there is no axis {axis} here; `axis=0` adds up the items of a list"),
                ));
            }
        }))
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
        if let Some(call) = self.reader.method_call(value) {
            return self.index_result(call, brackets);
        }
        if !value.is_array() && self.reader.rust_constant(value).is_none() {
            let name = text(written);
            return Err(Error::new(
                written[0].span(),
                format!(
                    "`{name}` is not an array; to index the state, declare `state: [{name}; n]`"
                ),
            ));
        }
        if value.shape() == Shape::Joined {
            let name = text(written);
            self.reader.graph.warn(at, format!("the lists in `{name}` are laid end to end, so this indexes one flat list; write `matrix![a, b; c, d]` for a matrix, or `[a, b, c, d]` for that list"));
        }
        if value.columns().is_some() {
            return self.index_matrix(value, written, brackets);
        }
        let element = match self.reader.range(&tokens, at, "a bound of a slice")? {
            Some((start, None)) if !value.is_array() => {
                let (path, start) =
                    (self.reader.rust_constant(value).unwrap_or_default(), start.unwrap_or(0));
                if start < 0
                    || (start > 0 && !self.reader.graph.is_item(&self.reader.graph.paths()[path]))
                {
                    return fail(format!(
                        "give this slice of `{}` a start of at least 0, and an end",
                        text(written)
                    ));
                } else if start > 0 {
                    self.reader.require_length(path, Length::Above(start as usize - 1), at);
                }
                self.reader.constant_tail(path, start as usize).into()
            }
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
                    (start..end).map(|index| self.element(value, index as usize, at)).collect(),
                )
            }
            None => match self.reader.whole(&tokens, at, "an index")? {
                index if index >= 0 && (index < length || !value.is_array()) => {
                    self.element(value, index as usize, at).into()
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

    fn element(&mut self, value: &Value, index: usize, at: Span) -> Id {
        let Some(path) = self.reader.rust_constant(value) else { return value.items()[index] };
        self.reader.require_length(path, Length::Above(index), at);
        self.reader.constant_element(path, index)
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
        let whole = match builtin {
            Builtin::Sum => "sum",
            Builtin::Norm => "norm",
            Builtin::Length => "len",
            Builtin::Binary(Binary::Min) => "min",
            Builtin::Binary(Binary::Max) => "max",
            _ => "",
        };
        if let (false, [only]) = (whole.is_empty(), arguments)
            && let Some(value) = self.reader.of_whole_constant(whole, only)
        {
            return Ok(Some(value.into()));
        }
        Ok(Some(match (builtin, arguments) {
            (Builtin::Length, [a]) if a.is_array() => {
                self.reader.graph.integer(rows_of(a).len() as i32).into()
            }
            (Builtin::Length, [_]) => {
                return Err(Error::new(at, "`len` takes an array, but this is a number"));
            }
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
            (Builtin::Sum | Builtin::Norm | Builtin::Dot | Builtin::Cross | Builtin::Length, _) => {
                return Err(builtin.wrong_arity(name, arguments.len(), at));
            }
            _ => return Ok(None),
        }))
    }

    /// Two arrays. A Rust constant beside an array is taken to have its length.
    fn vectors(&mut self, name: &str, both: [&Value; 2], at: Span) -> Result<[Value; 2]> {
        let length = both.iter().find(|value| value.is_array()).map(|value| value.items().len());
        let mut vector = |value: &Value| match (self.reader.rust_constant(value), length) {
            (Some(path), Some(length)) => {
                self.reader.require_length(path, Length::Exactly(length), at);
                Ok(Value::array(
                    (0..length).map(|index| self.reader.constant_element(path, index)).collect(),
                ))
            }
            _ if value.is_array() => Ok(value.clone()),
            (None, Some(length)) if self.reader.method_call(value).is_some() => {
                Ok(self.reader.broadcast(value, length, at))
            }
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
        let graph = &mut self.reader.graph;
        if [knots, values].iter().any(|&table| matches!(graph.tables[table].0, Table::Constant(path) if graph.reads_data(path))) {
    return Err(Error::new(at, "put these slices in a `Table`, which checks them once, and call that: `data: { curve: Table<'a> }` and `curve(x)`"));
} else if !graph.table_pairs.contains(&(knots, values)) { graph.table_pairs.push((knots, values)); }
        Value::zip(&[x], at, |x| Ok(self.reader.graph.interpolate(x[0], knots, values)))
    }

    fn table(&mut self, value: &Value, written: &[TokenTree]) -> Result<usize> {
        let fixed = value.items().iter().all(|&id| !self.reader.graph.traits(id).varies());
        let table = match self.reader.rust_constant(value) {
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
pub(super) fn total(graph: &mut Graph, terms: &[Id]) -> Id {
    terms
        .iter()
        .copied()
        .reduce(|a, b| graph.binary(Binary::Add, a, b))
        .unwrap_or_else(|| graph.integer(0))
}
