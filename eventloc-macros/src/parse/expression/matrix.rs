//! Matrices: their literals, rows and products.

use proc_macro2::{Delimiter, Group, Span, TokenTree};
use syn::{Error, Result};

use super::Parser;
use crate::parse::tokens::{contents, split, text};
use crate::parse::{Shape, Value};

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

impl Parser<'_> {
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
