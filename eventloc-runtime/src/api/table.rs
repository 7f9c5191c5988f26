//! Tables that a problem borrows.

use crate::number::{first_disorder, knot, segment};
use crate::report::{Cause, Error, ListFault};

/// A function of one number: linear between its knots, and constant outside them.
///
/// A problem holds one in `data`, and calls it by name, in g too. A run lands on each knot that it crosses.
///
/// ```
/// # use eventloc::{Table, prelude::*};
/// let ground = Table::new(&[0.0, 10.0], &[0.0, 5.0])?;
/// let glider = event_problem! { state: [x, y], data: { ground: Table }, f: [1, -0.5], g: ground(x) - y };
/// assert!((glider.locate([0.0, 4.0])?.t - 4.0).abs() < 1e-12);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Table<'a> {
    knots: &'a [f64],
    values: &'a [f64],
}

/// A function of two numbers: bilinear in each cell of its grid, and constant outside in either direction.
///
/// ```
/// let height = eventloc::Table2::new(&[0.0, 1.0], &[0.0, 2.0, 4.0], &[[0.0, 1.0, 2.0], [10.0, 11.0, 12.0]])?;
/// assert_eq!(height.at(0.5, 3.0), 6.5);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Table2<'a> {
    axes: [&'a [f64]; 2],
    rows: Stored<'a>,
}

/// The values of a [`Table2`], with a row for each x: a slice, an array or a `Vec` of rows, each of which is an array, a
/// slice or a `Vec`. One flat list of all the rows in turn will do too.
///
/// ```
/// # use eventloc::prelude::*;
/// let (axis, rows) = ([0.0, 1.0], vec![vec![0.0, 1.0], vec![2.0, 3.0]]);
/// let flat = eventloc::Table2::new(&axis, &axis, &[0.0, 1.0, 2.0, 3.0])?;
/// assert_eq!(eventloc::Table2::new(&axis, &axis, &rows)?.at(0.5, 0.5), flat.at(0.5, 0.5));
/// # Ok::<(), eventloc::Error>(())
/// ```
pub trait Rows: Sealed {}

impl<T: Sealed + ?Sized> Rows for T {}

pub trait Sealed {
    fn stored(&self) -> Stored<'_>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stored<'a> {
    /// With the length of its rows, if it was made of rows.
    Flat(&'a [f64], Option<usize>),
    Slices(&'a [&'a [f64]]),
    #[cfg(feature = "alloc")]
    Vectors(&'a [alloc::vec::Vec<f64>]),
}

macro_rules! stored {
    ($($(#[$attribute:meta])* [$($generics:tt)*] $type:ty => |$rows:ident| $stored:expr;)*) => {$(
        $(#[$attribute])*
        impl<$($generics)*> Sealed for $type {
            fn stored(&self) -> Stored<'_> {
                let $rows = self;
                $stored
            }
        }
    )*};
}
stored! {
    [] [f64] => |rows| Stored::Flat(rows, None);
    [const COLUMNS: usize] [[f64; COLUMNS]] => |rows| Stored::Flat(rows.as_flattened(), Some(COLUMNS));
    [] [&[f64]] => |rows| Stored::Slices(rows);
    #[cfg(feature = "alloc")]
    [] [alloc::vec::Vec<f64>] => |rows| Stored::Vectors(rows);
    [T: Sealed + ?Sized] &T => |rows| T::stored(rows);
}

impl<T, const LENGTH: usize> Sealed for [T; LENGTH]
where
    [T]: Sealed,
{
    fn stored(&self) -> Stored<'_> {
        self[..].stored()
    }
}

#[cfg(feature = "alloc")]
impl<T> Sealed for alloc::vec::Vec<T>
where
    [T]: Sealed,
{
    fn stored(&self) -> Stored<'_> {
        self[..].stored()
    }
}

impl<'a> Stored<'a> {
    /// `columns` is the length that a row should have.
    fn row(self, index: usize, columns: usize) -> &'a [f64] {
        match self {
            Self::Flat(values, own) => {
                &values[index * own.unwrap_or(columns)..][..own.unwrap_or(columns)]
            }
            Self::Slices(rows) => rows[index],
            #[cfg(feature = "alloc")]
            Self::Vectors(rows) => &rows[index],
        }
    }
}

fn fault(list: &'static &'static str, fault: ListFault) -> Error {
    Error::new(Cause::List(list, fault), f64::NAN, &[])
}

fn check_knots(list: &'static &'static str, knots: &[f64], may_step: bool) -> Result<(), Error> {
    match first_disorder(knots, may_step) {
        Some(index) => Err(fault(list, ListFault::Disorder(index, knots[index]))),
        None if knots.is_empty() => Err(fault(list, ListFault::Empty)),
        None => Ok(()),
    }
}

fn check_length(
    list: &'static &'static str,
    row: Option<u32>,
    found: usize,
    expected: usize,
) -> Result<(), Error> {
    if found == expected {
        Ok(())
    } else {
        Err(fault(list, ListFault::Length { row, found: found as u32, expected: expected as u32 }))
    }
}

fn check_values(row: Option<u32>, values: &[f64], expected: usize) -> Result<(), Error> {
    check_length(&"values", row, values.len(), expected)?;
    values
        .iter()
        .position(|value| !value.is_finite())
        .map_or(Ok(()), |index| Err(fault(&"values", ListFault::NotFinite(row, index))))
}

/// The value at `x` of the line through the two nearest `knots`, whose values `value` gives.
fn between(knots: &[f64], x: f64, value: impl Fn(usize) -> f64) -> f64 {
    let piece = segment(knots, x);
    let (left, right) = (knot(knots.len(), piece - 1.0), knot(knots.len(), piece));
    match value(left) {
        low if left == right && !x.is_nan() => low,
        low => low + (x - knots[left]) * ((value(right) - low) / (knots[right] - knots[left])),
    }
}

impl<'a> Table<'a> {
    /// The table with these `values` at these `knots`. A knot that is given twice is a step, at which the table has the later value.
    ///
    /// # Errors
    /// If there are no knots, they fall, a number is not finite, or the lengths differ. The message gives the index.
    pub fn new(knots: &'a [f64], values: &'a [f64]) -> Result<Self, Error> {
        check_knots(&"knots", knots, true)?;
        check_values(None, values, knots.len()).map(|()| Self { knots, values })
    }

    /// The value at `x`.
    pub fn at(&self, x: f64) -> f64 {
        between(self.knots, x, |index| self.values[index])
    }
}

impl<'a> Table2<'a> {
    /// The table whose value at `xs[i]` and `ys[j]` is `zs[i][j]`.
    ///
    /// # Errors
    /// As for [`Table::new`], and if a knot is repeated. The message gives the row too.
    pub fn new(xs: &'a [f64], ys: &'a [f64], zs: &'a (impl Rows + ?Sized)) -> Result<Self, Error> {
        check_knots(&"knots in x", xs, false)?;
        check_knots(&"knots in y", ys, false)?;
        let rows = zs.stored();
        match rows {
            Stored::Flat(values, None | Some(0)) => {
                check_length(&"values", None, values.len(), xs.len() * ys.len())
            }
            Stored::Flat(values, Some(columns)) => {
                check_length(&"rows", None, values.len() / columns, xs.len())
            }
            Stored::Slices(rows) => check_length(&"rows", None, rows.len(), xs.len()),
            #[cfg(feature = "alloc")]
            Stored::Vectors(rows) => check_length(&"rows", None, rows.len(), xs.len()),
        }?;
        (0..xs.len()).try_for_each(|row| {
            check_values(Some(row as u32), rows.row(row, ys.len()), ys.len())
        })?;
        Ok(Self { axes: [xs, ys], rows })
    }

    /// The value at `x` and `y`.
    pub fn at(&self, x: f64, y: f64) -> f64 {
        let [xs, ys] = self.axes;
        between(xs, x, |row| between(ys, y, |column| self.rows.row(row, ys.len())[column]))
    }
}

/// What generated code reads of the tables.
#[allow(missing_docs, reason = "an interface for generated code only")]
pub mod parts {
    use super::{Table, Table2, knot};

    #[inline]
    pub fn knots<'a>(table: &Table<'a>) -> &'a [f64] {
        table.knots
    }

    #[inline]
    pub fn values<'a>(table: &Table<'a>) -> &'a [f64] {
        table.values
    }

    #[inline]
    pub fn axis<'a>(table: &Table2<'a>, axis: usize) -> &'a [f64] {
        table.axes[axis]
    }

    /// The value at the knots that are nearest to these indices.
    #[inline]
    pub fn corner(table: &Table2, row: f64, column: f64) -> f64 {
        let [rows, columns] = table.axes.map(<[f64]>::len);
        table.rows.row(knot(rows, row), columns)[knot(columns, column)]
    }
}
