//! Array literals, comprehensions, indices and tables.

use proc_macro2::{Group, Literal, Span, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::Parser;
use super::matrix::{of_rows, rows_of};
use crate::graph::{Discrete, Graph, Home, Id, Need, Table};
use crate::limits;
use crate::parse::tokens::{contents, find_word, is_punct, split, text};
use crate::parse::{Loops, Purpose, Value};

impl Parser<'_> {
    /// What is between square brackets: a list of numbers, or the rows of a matrix. One that `joins` has its arrays laid end to end.
    pub(super) fn list(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        let mut items = self.items(tokens, at)?;
        let conditions = !items.is_empty() && items.iter().all(Value::is_condition);
        let list = if self.joins || !items.iter().any(Value::is_array) {
            Value::array(items.iter().flat_map(Value::items).copied().collect())
        } else {
            items = items.iter().map(|item| self.reader.unfolded(item, at)).collect();
            let is_row = |item: &Value| {
                item.is_array()
                    && item.columns().is_none()
                    && item.items().len() == items[0].items().len()
            };
            if let Some(odd) = items.iter().position(|item| !is_row(item)) {
                let message = format!(
                    "a list holds numbers, or the rows of a matrix, but this has {} and {}; to lay them end to end, write `concat(a, b)`",
                    items[0].describe(),
                    items[odd.max(1).min(items.len() - 1)].describe()
                );
                return Err(Error::new(at, message));
            }
            of_rows(&items, at)?
        };
        Ok(if conditions { list.into_condition() } else { list })
    }

    /// The items of a list or of a loop.
    pub(super) fn items(&mut self, tokens: &[TokenTree], at: Span) -> Result<Vec<Value>> {
        let (mut items, mut length, purpose, joins) = (Vec::new(), 0, self.purpose, self.joins);
        let mut add = |value: Value| {
            length += value.items().len();
            items.push(value);
            let too_long =
                || Error::new(at, format!("this array has more than {} elements", limits::LOOP));
            (length <= limits::LOOP).then_some(()).ok_or_else(too_long)
        };
        match (find_word(tokens, "for"), tokens.iter().position(|token| is_punct(token, ';'))) {
            (Some(position), _) if split(&tokens[..position])?.len() > 1 => {
                let message =
                    "a loop in a list needs its own brackets, as in `concat(a, [b for i in 0..n])`";
                return Err(Error::new(tokens[position].span(), message));
            }
            (Some(position), _) => Loops::parse(&tokens[position..])?
                .run(self.reader, &mut |reader, _| {
                    add(super::read(reader, &tokens[..position], at, purpose, joins)?)
                })?,
            (None, Some(semicolon)) if split(tokens)?.len() == 1 => {
                let value = self.part(&tokens[..semicolon], at)?;
                let count = self.reader.whole(
                    &tokens[semicolon + 1..],
                    at,
                    "the count of `[value; count]`",
                )?;
                (0..count.min(limits::LOOP as i64 + 1)).try_for_each(|_| add(value.clone()))?;
            }
            (None, _) => split(tokens)?.iter().try_for_each(|item| add(self.part(item, at)?))?,
        }
        Ok(items)
    }

    /// `value[index]`, `value[a..b]` or `value[i, j]`, where `written` stands for the value.
    pub(super) fn index(
        &mut self,
        value: &Value,
        written: &[TokenTree],
        brackets: &Group,
    ) -> Result<Value> {
        let (tokens, at, name) = (contents(brackets), brackets.span(), text(written));
        let parts = split(&tokens)?;
        let (first, second) = match parts[..] {
            [only] => (only, None),
            [first, second]
                if value.columns().is_some() || self.reader.rust_constant(value).is_some() =>
            {
                (first, Some(second))
            }
            _ => {
                return Err(Error::new(
                    at,
                    "a list takes one index, and a matrix one or two, as in `a[i]` or `a[i][j]`",
                ));
            }
        };
        let range = self.reader.range(first, at, "a bound of a slice")?;
        let selected = match range {
            Some((start, end)) => {
                self.slice(value, start.unwrap_or(0), end, &name, written[0].span(), at)?
            }
            None => {
                let (known, index) = (self.reader.graph.len(), self.inner(first, at)?);
                let picked = index
                    .items()
                    .iter()
                    .map(|&index| self.pick(value, index, &name, written[0].span(), at));
                let picked = picked.collect::<Result<Vec<_>>>()?;
                self.note_jumps(
                    known,
                    &[written, &[brackets.clone().into()]].concat(),
                    written[0].span(),
                    false,
                );
                if index.is_array() { stacked(&picked, at)? } else { picked[0].clone() }
            }
        };
        let Some(second) = second else { return Ok(selected.with_kind_of(value)) };
        let mut brackets = Group::new(brackets.delimiter(), second.iter().cloned().collect());
        brackets.set_span(at);
        if selected.columns().is_none() {
            return self.index(&selected, written, &brackets);
        }
        let rows = rows_of(&selected).into_iter().map(|row| self.index(&row, written, &brackets));
        stacked(&rows.collect::<Result<Vec<_>>>()?, at)
    }

    /// The items from `start` to before `end`. The value has this `name`, which is at `blame`.
    fn slice(
        &mut self,
        value: &Value,
        start: i64,
        end: Option<i64>,
        name: &str,
        blame: Span,
        at: Span,
    ) -> Result<Value> {
        let constant = self.reader.rust_constant(value);
        if let (Some(path), None, Ok(start)) = (constant, end, usize::try_from(start)) {
            self.reader.graph.require(path, Need::AtLeast(start), at);
            let tail = self
                .reader
                .derived(path, |code, span| quote_spanned!(span=> #code.split_at(#start).1));
            return Ok(if start == 0 { value.clone() } else { self.opened(tail) });
        }
        let value = &if end.is_none() { self.reader.unfolded(value, at) } else { value.clone() };
        let rows = rows_of(value);
        let most = if value.is_array() { rows.len() } else { limits::LOOP } as i64;
        let Some(end) = end
            .or(value.is_array().then_some(most))
            .filter(|end| (0..=*end).contains(&start) && *end <= most)
        else {
            let advice = if value.is_array() {
                format!("it has {most} items")
            } else {
                "give it an end, as in `[0..3]`".to_owned()
            };
            return Err(Error::new(at, format!("this slice does not lie in `{name}`; {advice}")));
        };
        let range = start as usize..end as usize;
        match constant {
            _ if value.is_array() => stacked(&rows[range], at),
            Some(path) => {
                self.reader.graph.require(path, Need::AtLeast(range.end), at);
                let element = |index: usize| {
                    let index = Literal::usize_unsuffixed(index);
                    self.reader.derived(path, |code, span| quote_spanned!(span=> #code[#index]))
                };
                Ok(Value::array(range.map(element).collect()))
            }
            None => self.reader.sliced(value, range, at).ok_or_else(|| {
                Error::new(
                    blame,
                    format!(
                        "`{name}` is not an array; to index the state, declare `state: [{name}; n]`"
                    ),
                )
            }),
        }
    }

    /// The item at one `index`, which is known at build time or changes only at events.
    fn pick(
        &mut self,
        value: &Value,
        index: Id,
        name: &str,
        blame: Span,
        at: Span,
    ) -> Result<Value> {
        let (constant, rows) = (self.reader.rust_constant(value), rows_of(value));
        let fail = |message: String| Err(Error::new(at, message));
        match (self.reader.graph.value(index), constant) {
            (Some(index), _) if index.fract() != 0.0 => fail(format!(
                "an index must be a whole number, but is {index}; `/` does not round, so use `floor`"
            )),
            (Some(index), _) if index < 0.0 || (value.is_array() && index >= rows.len() as f64) => {
                fail(format!(
                    "the index {index} is out of range for `{name}`, which is {} and starts at 0",
                    value.describe()
                ))
            }
            (Some(index), _) if value.is_array() => Ok(rows[index as usize].clone()),
            (Some(index), _) if !self.is_slice_of_data(value) => {
                let item = self
                    .slice(value, index as i64, Some(index as i64 + 1), name, blame, at)?
                    .items()[0];
                // An item of a constant may be a row.
                Ok(if constant.is_some() { self.opened(item) } else { item.into() })
            }
            _ if self.purpose == Purpose::Count => {
                fail("an index must be known at build time here".to_owned())
            }
            (_, Some(path)) => {
                let length = self.reader.of_whole_constants("len", std::slice::from_ref(value));
                let graph = &mut self.reader.graph;
                let position = graph.position(index, name.to_owned(), length.unwrap_or(index), at);
                let item = graph
                    .path(path)
                    .map(|code, span| quote_spanned!(span=> __rt::item(&#code, __a[0])));
                Ok(graph.lookup(item, vec![position]).into())
            }
            _ if !value.is_array() || rows.is_empty() => fail(format!(
                "`{name}` is no array whose length the macro knows; slice it first, as in `[0..3]`"
            )),
            _ => {
                let graph = &mut self.reader.graph;
                let (length, nan) = (graph.integer(rows.len() as i32), graph.irrational(f64::NAN));
                let position = graph.position(index, name.to_owned(), length, at);
                let is_sound = graph.discrete(Discrete::Equal, position, position);
                Value::zip(&Vec::from_iter(&rows), at, |items| {
                    let item = bisected(graph, position, 0, items);
                    Ok(graph.select(is_sound, item, nan))
                })
            }
        }
    }

    /// Whether a value is a slice in `data`, whose length only a run can check.
    fn is_slice_of_data(&self, value: &Value) -> bool {
        self.reader.slices.contains(&value.items()[0])
    }

    /// `interp(x, knots, values)`. `written` has the tokens of each argument.
    pub(super) fn interpolation(
        &mut self,
        arguments: &[Value],
        written: &[&[TokenTree]],
        at: Span,
    ) -> Result<Value> {
        let ([x, knots, values], [.., knots_text, values_text]) = (arguments, written) else {
            return Err(Error::new(at, "expected `interp(x, knots, values)`"));
        };
        let [knot_count, value_count] = [knots, values].map(|table| table.items().len());
        if knots.is_array() && values.is_array() && knot_count != value_count {
            return Err(Error::new(
                at,
                format!(
                    "the table has {knot_count} knots and {value_count} values, which must be equal"
                ),
            ));
        }
        let numbers: Vec<Option<f64>> =
            knots.items().iter().map(|&id| self.reader.graph.value(id)).collect();
        for (index, pair) in (1..).zip(numbers.windows(2)) {
            if let [Some(before), Some(knot)] = pair
                && knot < before
            {
                let message = format!(
                    "the knots must rise, but the one at index {index} is {knot}, after {before}"
                );
                return Err(Error::new(knots_text[0].span(), message));
            }
        }
        let pair = (self.table(knots, knots_text)?, self.table(values, values_text)?);
        let graph = &mut self.reader.graph;
        if self.purpose != Purpose::Parameter && !graph.table_pairs.contains(&pair) {
            graph.table_pairs.push(pair);
        }
        Value::zip(&[x], at, |x| Ok(graph.interpolate(x[0], pair.0, pair.1)))
    }

    fn table(&mut self, value: &Value, written: &[TokenTree]) -> Result<usize> {
        let fail = |message: &str| Err(Error::new(written[0].span(), message));
        let fixed = value.items().iter().all(|&id| !self.reader.graph.traits(id).varies());
        let table = match self.reader.rust_constant(value) {
            Some(path) if self.reader.graph.path(path).home == Home::Data => {
                return fail(
                    "put these slices in a `Table`, which checks them once, and call that: `data: { curve: Table<'a> }` and `curve(x)`",
                );
            }
            Some(path) => Table::Constant(path),
            None if value.is_array() && fixed && !value.items().is_empty() => {
                Table::Elements(value.items().to_vec())
            }
            None => {
                return fail(
                    "a table must be a Rust constant, an array parameter, or a list that reads neither the state nor t",
                );
            }
        };
        Ok(self.reader.graph.table(table, text(written)))
    }
}

/// A list of numbers, or a matrix of rows.
fn stacked(items: &[Value], at: Span) -> Result<Value> {
    match items.iter().any(Value::is_array) {
        true => of_rows(items, at),
        false => Ok(Value::array(items.iter().flat_map(Value::items).copied().collect())),
    }
}

/// The one of `items` at a `position`, where they are numbered from `first`.
fn bisected(graph: &mut Graph, position: Id, first: usize, items: &[Id]) -> Id {
    let (low, high) = items.split_at(items.len() / 2);
    if low.is_empty() {
        return high[0];
    }
    let border = graph.integer((first + low.len()) as i32);
    let is_low = graph.discrete(Discrete::Less, position, border);
    let [low, high] = [(first, low), (first + low.len(), high)]
        .map(|(first, items)| bisected(graph, position, first, items));
    graph.select(is_low, low, high)
}
