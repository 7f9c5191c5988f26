//! Matrices: their literals, rows and products.

use proc_macro2::{Delimiter, Group, Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use super::array::total;
use super::call::{Callee, Prefix};
use crate::graph::{Binary, Graph, Id};
use crate::limits;
use crate::parse::tokens::{contents, find_word, is_punct, name_of, split, text};
use crate::parse::{Loops, Shape, Value, surroundings};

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
fn of_rows(rows: &[Value], at: Span) -> Result<Value> {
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

/// A list is its own transpose, as in NumPy.
pub(super) fn transpose(value: &Value) -> Value {
    let (Some(columns), items) = (value.columns(), value.items()) else { return value.clone() };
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

    /// `a @ b`. A list on the left is a row, and on the right a column.
    pub(super) fn matrix_product(&mut self, a: &Value, b: &Value, at: Span) -> Result<Value> {
        let inner = a
            .columns()
            .or(a.is_array().then_some(a.items().len()))
            .or(b.is_array().then(|| rows_of(b).len()))
            .unwrap_or(1);
        let [a, b] = [a, b].map(|side| self.reader.broadcast(side, inner, at));
        let (rows, columns) =
            (if a.columns().is_some() { rows_of(&a) } else { vec![a.clone()] }, columns_of(&b));
        if !(a.is_array() && b.is_array()) || rows[0].items().len() != columns[0].items().len() {
            let advice = if a.is_array() && b.is_array() {
                "the first needs as many columns as the second has rows"
            } else {
                "to scale an array, write `*`"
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

    /// The function of this name on matrices, if the arguments make it ours. No function of the user's takes a matrix.
    pub(super) fn of_matrices(
        &mut self,
        callee: &Callee,
        arguments: &[Value],
    ) -> Result<Option<Value>> {
        let (at, is_ours) = (
            callee.name.span(),
            callee.prefix == Prefix::Python
                || arguments.iter().any(|argument| argument.columns().is_some()),
        );
        let is_nested = arguments.first().is_some_and(|first| first.shape() == Shape::Joined)
            && surroundings::meaning(callee.name).is_some_and(|meaning| !meaning.is_callable);
        Ok(Some(match (name_of(callee.name).as_str(), arguments) {
            ("transpose", [a]) if is_ours => transpose(a),
            ("dot" | "matmul", [a, b])
                if arguments.iter().any(|argument| argument.columns().is_some()) =>
            {
                self.matrix_product(a, b, at)?
            }
            ("solve", [a, b]) if is_ours => self.solve(a, b, text(callee.written), at)?,
            ("solve" | "transpose", _) if is_nested => {
                return Err(Error::new(
                    at,
                    "nested lists are laid end to end; write a matrix as `matrix![a, b; c, d]`",
                ));
            }
            ("solve" | "transpose", _) if is_ours => {
                return Err(Error::new(
                    at,
                    "expected `solve(matrix, right)` or `transpose(matrix)`",
                ));
            }
            ("inv" | "inverse", [a]) if a.columns().is_some() => {
                return Err(Error::new(at, "write `solve(a, b)` for the inverse of a times b"));
            }
            _ => return Ok(None),
        }))
    }

    fn solve(&mut self, a: &Value, b: &Value, name: String, at: Span) -> Result<Value> {
        let order = a.columns().filter(|columns| columns * columns == a.items().len());
        let order = order.ok_or_else(|| {
            Error::new(at, format!("`solve` needs a square matrix, but this is {}", a.describe()))
        })?;
        let b = self.reader.broadcast(b, order, at);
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
    /// The argument of `np.array`, in which a list of lists is a matrix.
    pub(super) fn numpy_array(&mut self, brackets: &Group) -> Result<Value> {
        let (tokens, at) = (contents(brackets), brackets.span());
        let [TokenTree::Group(list)] = &tokens[..] else { return self.inner(&tokens, at) };
        if list.delimiter() != Delimiter::Bracket {
            return self.inner(&tokens, at);
        }
        let (rows, _) = self.rows(&contents(list), at)?;
        match rows.iter().filter(|row| row.is_array()).count() {
            0 => Ok(Value::array(rows.iter().flat_map(Value::items).copied().collect())),
            count if count == rows.len() => of_rows(&rows, at),
            _ => Err(Error::new(
                at,
                "this mixes numbers and arrays; to lay them end to end, write the list alone",
            )),
        }
    }

    /// `A[i]`, `A[a..b]` or `A[i, j]`.
    pub(super) fn index_matrix(
        &mut self,
        matrix: &Value,
        written: &[TokenTree],
        brackets: &Group,
    ) -> Result<Value> {
        let (tokens, at, mut rows) = (contents(brackets), brackets.span(), rows_of(matrix));
        let parts = split(&tokens)?;
        let ([first] | [first, _]) = parts[..] else {
            return Err(Error::new(
                at,
                "a matrix takes one index or two, as in `a[i]` or `a[i][j]`",
            ));
        };
        let range = self.reader.range(first, at, "a bound of a slice")?;
        let (start, end) = match range {
            Some((start, end)) => (start.unwrap_or(0), end.unwrap_or(rows.len() as i64)),
            None => self.reader.whole(first, at, "an index").map(|index| (index, index + 1))?,
        };
        if !(0 <= start && start < end && end <= rows.len() as i64) {
            return Err(Error::new(
                at,
                format!(
                    "`{}` is {}, whose rows start at 0, so it has no row {}",
                    text(written),
                    matrix.describe(),
                    text(first)
                ),
            ));
        }
        rows = rows[start as usize..end as usize].to_vec();
        if let Some(second) = parts.get(1) {
            let mut brackets = Group::new(Delimiter::Bracket, second.iter().cloned().collect());
            brackets.set_span(at);
            rows = rows
                .iter()
                .map(|row| self.index(row, written, &brackets))
                .collect::<Result<_>>()?;
        }
        match range {
            None => Ok(rows.remove(0)),
            Some(_) if rows[0].is_array() => of_rows(&rows, at),
            Some(_) => Ok(Value::array(rows.iter().flat_map(Value::items).copied().collect())),
        }
    }
}
