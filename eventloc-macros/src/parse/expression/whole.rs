//! The built-in functions that take arrays whole.

use proc_macro2::{Delimiter, Group, Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use super::call::{Callee, Prefix};
use super::matrix::{of_rows, rows_of};
use crate::graph::{Binary, Graph, Id, Origin, Unary};
use crate::limits;
use crate::parse::functions::{Builtin, Whole};
use crate::parse::tokens::{contents, find_word, is_punct, is_word, name_of, split, text};
use crate::parse::{Shape, Value};

impl Parser<'_> {
    /// `sum` of a `receiver` or of what its brackets hold. It adds the items, unless it is NumPy's and `adds_all` their elements.
    pub(super) fn sum_of(
        &mut self,
        receiver: Option<Value>,
        brackets: &Group,
        adds_all: bool,
    ) -> Result<Value> {
        let (all, at) = (contents(brackets), brackets.span());
        let (tokens, axis) = match &all[..] {
            [rest @ .., word, equals, _] | [rest @ .., word, equals, _, _]
                if is_word(word, "axis") && is_punct(equals, '=') =>
            {
                (
                    &rest[..rest.len().saturating_sub(1)],
                    Some(self.reader.whole(&all[rest.len() + 2..], at, "an axis")?),
                )
            }
            tokens => (tokens, (!adds_all).then_some(0)),
        };
        let items = match (tokens, receiver) {
            ([TokenTree::Group(list)], None) if list.delimiter() == Delimiter::Bracket => {
                self.apart(|this| this.items(&contents(list), at))?
            }
            (_, None) if find_word(tokens, "for").is_some() => {
                self.apart(|this| this.items(tokens, at))?
            }
            (_, receiver) => {
                let value = match (receiver, &split(tokens)?[..]) {
                    (Some(receiver), []) => receiver,
                    (None, [only]) => self.inner(only, at)?,
                    _ => {
                        return Err(Error::new(
                            at,
                            "`sum` takes one list or loop, as in `sum([a, b])`",
                        ));
                    }
                };
                match self.reader.of_whole_constants("sum", std::slice::from_ref(&value)) {
                    Some(sum) => return Ok(sum.into()),
                    None => rows_of(&self.reader.unfolded(&value, at)),
                }
            }
        };
        let graph = &mut self.reader.graph;
        match axis {
            Some(0) if items.iter().any(Value::is_array) => {
                let items = self.aligned(&Vec::from_iter(&items), at);
                Value::zip(&Vec::from_iter(&items), at, |terms| {
                    Ok(total(&mut self.reader.graph, terms))
                })
            }
            None | Some(0) => {
                Ok(total(graph, &Vec::from_iter(items.iter().flat_map(Value::items).copied()))
                    .into())
            }
            Some(1 | -1) if items.iter().all(Value::is_array) => {
                Ok(Value::array(items.iter().map(|row| total(graph, row.items())).collect()))
            }
            Some(axis) => Err(Error::new(
                at,
                format!("there is no axis {axis} here; `axis=0` adds up the items of a list"),
            )),
        }
    }

    /// `min` or `max` of one array.
    pub(super) fn extremum(&mut self, operation: Binary, array: &Value, at: Span) -> Result<Value> {
        let name = if operation == Binary::Min { "min" } else { "max" };
        if let Some(constant) = self.reader.of_whole_constants(name, std::slice::from_ref(array)) {
            return Ok(constant.into());
        }
        let array = self.reader.unfolded(array, at);
        let items = array.items().iter().copied().filter(|_| array.is_array());
        let extremum = items.reduce(|a, b| self.reader.graph.binary(operation, a, b));
        extremum.map(Value::from).ok_or_else(|| {
            Error::new(
                at,
                format!("`{name}` takes two numbers or more, or an array that is not empty"),
            )
        })
    }

    pub(super) fn of_arrays(
        &mut self,
        function: Whole,
        callee: &Callee,
        arguments: &[Value],
    ) -> Result<Value> {
        let (name, at) = (name_of(callee.name), callee.name.span());
        if let (Whole::Length | Whole::Norm | Whole::Mean, [_]) | (Whole::Dot, [_, _]) =
            (function, arguments)
            && let Some(constant) = self.reader.of_whole_constants(&name, arguments)
        {
            return Ok(constant.into());
        }
        let times = |this: &mut Self, a: &Value, b: &Value| {
            this.apply(Builtin::Binary(Binary::Mul), "", &[a, b], at)
        };
        let unfolded: Vec<Value> =
            arguments.iter().map(|argument| self.reader.unfolded(argument, at)).collect();
        let sizes = unfolded
            .iter()
            .flat_map(Value::items)
            .map(|&id| self.reader.graph.value(id).filter(|size| size.fract() == 0.0));
        let sizes: Option<Vec<f64>> = sizes.collect();
        let graph = &mut self.reader.graph;
        Ok(match (function, arguments, &unfolded[..]) {
            (Whole::Array, [only], _) => only.clone(),
            (Whole::Concat, _, all) => {
                Value::array(all.iter().flat_map(Value::items).copied().collect())
            }
            (Whole::Length, _, [a]) if a.is_array() => {
                graph.integer(rows_of(a).len() as i32).into()
            }
            (Whole::Mean, _, [a]) if !a.items().is_empty() => {
                let (sum, count) = (total(graph, a.items()), graph.integer(a.items().len() as i32));
                graph.binary(Binary::Div, sum, count).into()
            }
            (Whole::Norm, _, [a]) => {
                let squares = times(self, a, a)?;
                let square = total(&mut self.reader.graph, squares.items());
                self.reader.graph.unary(Unary::Sqrt, square).into()
            }
            (Whole::Any | Whole::All, _, [a]) => {
                let (conditions, is_all) = (self.reader.truth(a.clone()), function == Whole::All);
                if !a.items().is_empty() {
                    super::require_condition(&conditions, at)?;
                }
                let (graph, join) =
                    (&mut self.reader.graph, if is_all { Graph::and } else { Graph::or });
                let neutral = graph.integer(is_all.into());
                Value::from(conditions.items().iter().fold(neutral, |a, &b| join(graph, a, b)))
                    .into_condition()
            }
            (Whole::Dot, [a, b], _)
                if callee.prefix != Prefix::Python && a.columns().and(b.columns()).is_some() =>
            {
                return Err(Error::new(
                    at,
                    "these are matrices; write `a @ b` for their product, or `np.sum(a .* b)`",
                ));
            }
            (Whole::Dot, [a, b], [first, second])
                if a.columns().or(b.columns()).is_none()
                    && (first.is_array() || second.is_array()) =>
            {
                let length = [a, b, first, second]
                    .iter()
                    .find(|side| side.is_array())
                    .map_or(0, |side| side.items().len());
                let [a, b] = [a, b].map(|side| self.vector(side, length, &name, at));
                let products = times(self, &a?, &b?)?;
                total(&mut self.reader.graph, products.items()).into()
            }
            (Whole::Dot | Whole::Matmul, [a, b], _) => self.matrix_product(a, b, at)?,
            (Whole::Cross, [a, b], _) => {
                let [a, b] = [self.vector(a, 3, &name, at)?, self.vector(b, 3, &name, at)?];
                let forward = times(self, &rolled(&a, -1), &rolled(&b, 1))?;
                let backward = times(self, &rolled(&a, 1), &rolled(&b, -1))?;
                self.apply(Builtin::Binary(Binary::Sub), "", &[&forward, &backward], at)?
            }
            (Whole::Outer, _, [a, b]) if a.is_array() && b.is_array() => {
                let rows = a
                    .items()
                    .iter()
                    .map(|&item| times(self, &item.into(), &Value::array(b.items().to_vec())));
                of_rows(&rows.collect::<Result<Vec<_>>>()?, at)?
            }
            (Whole::Roll, _, [a, shift]) if a.shape() == Shape::List && !shift.is_array() => {
                let shift = graph.value(shift.items()[0]).filter(|shift| shift.fract() == 0.0);
                rolled(
                    a,
                    shift.ok_or_else(|| {
                        Error::new(at, "a shift must be a whole number that is known at build time")
                    })? as i64,
                )
            }
            (Whole::Filled(_) | Whole::Eye, [_], _) => {
                let (rows, columns) = match (function, sizes.as_deref()) {
                    (Whole::Eye, Some(&[order])) => (order, Some(order)),
                    (_, Some(&[length])) => (length, None),
                    (_, Some(&[rows, columns])) => (rows, Some(columns)),
                    _ => (0.0, None),
                };
                let count = rows * columns.unwrap_or(1.0);
                if rows < 1.0 || !(1.0..=limits::LOOP as f64).contains(&count) {
                    return Err(Error::new(
                        at,
                        "expected a size that is known at build time, as in `np.zeros(3)` or `np.zeros([2, 3])`",
                    ));
                }
                let entry = |index: usize| {
                    if let Whole::Filled(value) = function {
                        value
                    } else {
                        index.is_multiple_of(rows as usize + 1).into()
                    }
                };
                let items = (0..count as usize).map(|index| graph.integer(entry(index)));
                Value::array(items.collect()).with_shape(
                    columns.map_or(Shape::List, |columns| Shape::Matrix(columns as usize)),
                )
            }
            (Whole::Friction, _, all) => self.friction(all, callee.written, at)?,
            (Whole::Gradient, [quantity, by], _) => self.gradient(quantity, by, at)?,
            (Whole::Transpose, [a], _) => self.transposed(a, at),
            (Whole::Solve, [a, b], _) => self.solve(a, b, text(callee.written), at)?,
            (Whole::Rate, _, [a]) => Value::zip(&[a], at, |a| {
                let rate = graph.rate(a[0]);
                graph
                    .origins
                    .insert(rate, Origin { text: text(callee.written), span: at, is_rust: false });
                Ok(rate)
            })?,
            _ => {
                return Err(Error::new(at, format!("expected `{name}({})`", function.arguments())));
            }
        })
    }

    /// An argument that must be a list of this `length`.
    fn vector(&mut self, value: &Value, length: usize, name: &str, at: Span) -> Result<Value> {
        let value = self.reader.shaped(value, Shape::List, length, false, at);
        match value.is_array() && value.columns().is_none() && value.items().len() == length {
            true => Ok(value.with_shape(Shape::List)),
            false => Err(Error::new(
                at,
                format!(
                    "`{name}` needs two arrays of {length} here, but one is {}",
                    value.describe()
                ),
            )),
        }
    }
}

/// The list with each element moved this far toward the end, and round to the start.
fn rolled(list: &Value, shift: i64) -> Value {
    let mut items = list.items().to_vec();
    items.rotate_right(shift.checked_rem_euclid(list.items().len() as i64).unwrap_or(0) as usize);
    Value::array(items)
}

/// The sum from left to right, as it would be written out.
pub(super) fn total(graph: &mut Graph, terms: &[Id]) -> Id {
    terms
        .iter()
        .copied()
        .reduce(|a, b| graph.binary(Binary::Add, a, b))
        .unwrap_or_else(|| graph.integer(0))
}
