//! Matrices: their literals, rows and products.

use proc_macro2::{Span, TokenTree};
use quote::quote_spanned;
use syn::{Error, Result};

use super::Parser;
use super::whole::total;
use crate::graph::{Binary, Graph, Id, Need};
use crate::limits;
use crate::parse::constants::Openness;
use crate::parse::tokens::{find_word, is_punct};
use crate::parse::{Loops, Shape, Value};

/// The rows of a matrix, or the elements of a list.
pub(super) fn rows_of(value: &Value) -> Vec<Value> {
    match value.columns() {
        Some(columns) => {
            value.items().chunks(columns).map(|row| Value::array(row.to_vec())).collect()
        }
        None => value.items().iter().map(|&item| item.into()).collect(),
    }
}

/// The matrix of these rows, which must be of one length.
pub(super) fn of_rows(rows: &[Value], at: Span) -> Result<Value> {
    let columns = rows.first().map_or(0, |row| row.items().len());
    if let Some(index) = rows.iter().position(|row| row.items().len() != columns) {
        let message = format!(
            "row {index} has length {}, but row 0 has length {columns}",
            rows[index].items().len()
        );
        return Err(Error::new(at, message));
    } else if columns == 0 {
        return Err(Error::new(at, "a matrix needs at least one element"));
    }
    Ok(Value::array(rows.iter().flat_map(Value::items).copied().collect())
        .with_shape(Shape::Matrix(columns)))
}

fn transpose(value: &Value) -> Value {
    let (columns, items) = match value.shape() {
        Shape::Matrix(columns) => (columns, value.items()),
        Shape::List => return value.clone().with_shape(Shape::Row),
        Shape::Row => return value.clone().with_shape(Shape::List),
        Shape::Single => return value.clone(),
    };
    let transposed =
        (0..columns).flat_map(|column| items.iter().skip(column).step_by(columns).copied());
    Value::array(transposed.collect()).with_shape(Shape::Matrix(items.len() / columns))
}

/// The columns of a matrix. A list is one column.
fn columns_of(value: &Value) -> Vec<Value> {
    if value.columns().is_some() { rows_of(&transpose(value)) } else { vec![value.clone()] }
}

impl Parser<'_> {
    /// What is in the brackets of `matrix!`: rows between semicolons, or a loop whose first variable numbers the rows.
    pub(super) fn matrix(&mut self, tokens: &[TokenTree], at: Span) -> Result<Value> {
        self.joins = true;
        let Some(position) = find_word(tokens, "for") else {
            let rows = tokens.split(|token| is_punct(token, ';')).filter(|row| !row.is_empty());
            return of_rows(&rows.map(|row| self.list(row, at)).collect::<Result<Vec<_>>>()?, at);
        };
        let (mut rows, purpose) = (Vec::<(Option<i64>, Vec<Id>)>::new(), self.purpose);
        Loops::parse(&tokens[position..])?.run(self.reader, &mut |reader, indices| {
            if rows.last().is_none_or(|(row, _)| *row != indices.first().copied()) {
                rows.push((indices.first().copied(), Vec::new()));
            }
            let value = reader.value(&tokens[..position], at, purpose)?;
            rows.last_mut().into_iter().for_each(|(_, row)| row.extend(value.items()));
            Ok(())
        })?;
        of_rows(&Vec::from_iter(rows.into_iter().map(|(_, row)| Value::array(row))), at)
    }

    pub(super) fn transposed(&mut self, value: &Value, at: Span) -> Value {
        let value = if self.reader.rust_constant(value).is_some() {
            value.clone()
        } else {
            self.reader.unfolded(value, at)
        };
        if value.is_array() { transpose(&value) } else { self.reader.transposed_parts(&value) }
    }

    /// One side of `@`, beside an `other` whose shape is known. A constant beside a list becomes a list of its columns, so that the
    /// product may be a number or a list of any length. Any other matrix of the user's is taken to be square.
    fn factor(&mut self, side: &Value, other: &Value, is_left: bool, at: Span) -> Value {
        let inner = if is_left {
            rows_of(other).len()
        } else {
            other.columns().unwrap_or(other.items().len())
        };
        match self.reader.rust_constant(side).filter(|_| other.columns().is_none()) {
            Some(path) if is_left => {
                self.reader.graph.require(path, Need::Factor(inner), at);
                let columns = (0..inner).map(|column| {
                    let column = self.reader.derived(path, |code, span| {
                        quote_spanned!(span=> __rt::Column(__rt::checked::<__rt::Factor<#inner>, _>(&#code), #column))
                    });
                    self.reader.open.insert(column, Openness::Like(inner));
                    column
                });
                Value::array(columns.collect())
            }
            Some(_) => {
                let transposed = self.transposed(side, at);
                self.factor(&transposed, other, true, at)
            }
            // A formula of constants, as `-A` is, is a matrix too. One with a call of a list is as a rule a list.
            None if is_left
                && (self.reader.may_be_array(side)
                    || !self.reader.unfolded(side, at).is_array()) =>
            {
                self.reader.shaped(side, Shape::Matrix(inner), inner * inner, false, at)
            }
            None => self.reader.shaped(side, Shape::List, inner, false, at),
        }
    }

    /// `a @ b`. A list on the left is a row, and on the right a column.
    pub(super) fn matrix_product(&mut self, a: &Value, b: &Value, at: Span) -> Result<Value> {
        if (a.shape(), b.shape()) == (Shape::List, Shape::Row) {
            return Err(Error::new(
                at,
                "this is a number in NumPy and a matrix elsewhere; write `dot(a, b)` or `np.outer(a, b)`",
            ));
        }
        let b =
            if a.is_array() { self.factor(b, a, false, at) } else { self.reader.unfolded(b, at) };
        let a = if b.is_array() { self.factor(a, &b, true, at) } else { a.clone() };
        let (rows, columns) =
            (if a.columns().is_some() { rows_of(&a) } else { vec![a.clone()] }, columns_of(&b));
        if !(a.is_array() && b.is_array()) || rows[0].items().len() != columns[0].items().len() {
            let advice = if a.is_array() && b.is_array() {
                "the first needs as many columns as the second has rows"
            } else {
                "to scale an array, write `*`, and to tell the length of a constant, slice it as in `[0..3]`"
            };
            return Err(Error::new(
                at,
                format!("`@` cannot multiply {} by {}; {advice}", a.describe(), b.describe()),
            ));
        }
        self.reader.spend(rows.len() * b.items().len(), at)?;
        let graph = &mut self.reader.graph;
        let mut entry = |row: &Value, column: &Value| {
            let is_zero = |graph: &Graph, id: Id| graph.value(id) == Some(0.0);
            let pairs: Vec<(Id, Id)> = row
                .items()
                .iter()
                .copied()
                .zip(column.items().iter().copied())
                .filter(|&(a, b)| !is_zero(graph, a) && !is_zero(graph, b))
                .collect();
            let terms: Vec<Id> =
                pairs.into_iter().map(|(a, b)| graph.binary(Binary::Mul, a, b)).collect();
            total(graph, &terms)
        };
        let items: Vec<Id> = rows
            .iter()
            .flat_map(|row| columns.iter().map(move |column| (row, column)))
            .map(|(row, column)| entry(row, column))
            .collect();
        Ok(match (a.columns(), b.columns()) {
            (Some(_), Some(columns)) => Value::array(items).with_shape(Shape::Matrix(columns)),
            (None, None) => items[0].into(),
            _ => Value::array(items),
        })
    }

    pub(super) fn solve(&mut self, a: &Value, b: &Value, name: String, at: Span) -> Result<Value> {
        let b = &if a.is_array() { b.clone() } else { self.reader.unfolded(b, at) };
        let order = rows_of(b).len();
        let a = &self.reader.shaped(a, Shape::Matrix(order.max(1)), order * order, false, at);
        let order = a.columns().filter(|columns| columns * columns == a.items().len());
        let order = order.ok_or_else(|| {
            Error::new(at, format!("`solve` needs a square matrix, but this is {}", a.describe()))
        })?;
        let b = self.reader.shaped(b, Shape::List, order, false, at);
        if order > limits::UNKNOWNS {
            return Err(Error::new(
                at,
                format!("this system has {order} unknowns, and the limit is {}", limits::UNKNOWNS),
            ));
        } else if rows_of(&b).len() != order || !b.is_array() {
            return Err(Error::new(
                at,
                format!(
                    "`solve` has {}, so its right-hand side needs {order} rows, but is {}",
                    a.describe(),
                    b.describe()
                ),
            ));
        }
        self.reader.spend(a.items().len() * columns_of(&b).len(), at)?;
        let columns: Vec<Value> = columns_of(&b)
            .iter()
            .map(|column| {
                Value::array(self.reader.graph.solve(a.items(), column.items(), Some(name.clone())))
            })
            .collect();
        Ok(if b.columns().is_some() {
            transpose(&of_rows(&columns, at)?)
        } else {
            columns[0].clone()
        })
    }
}
