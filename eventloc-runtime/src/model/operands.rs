//! The user's own numbers, arrays and matrices as operands. The macro cannot see their shapes, so it says what it needs.

use nalgebra::{Const, Dim, Dyn, RawStorage};

/// A number of any primitive type, or a `bool`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is used as a number",
    note = "the macro cannot see the length of an array: index it, or slice it as in `[0..3]`",
    note = "in a parameter's value, Rust that is no maths goes in braces"
)]
pub trait Number {
    fn real(&self) -> f64;
}

#[derive(Clone, Copy)]
pub enum Extent {
    Number,
    List(usize),
    /// Rows and columns.
    Matrix(usize, usize),
}

#[diagnostic::on_unimplemented(message = "`{Self}` is no number, list of numbers or matrix")]
pub trait Elements {
    /// `None` if only a value tells.
    const EXTENT: Option<Extent>;
    fn extent(&self) -> Extent;
    /// A list is one column, and a number stands for each element.
    fn at(&self, row: usize, column: usize) -> f64;
}

impl Extent {
    /// That of a list of this `length` whose items have this extent.
    const fn repeated(self, length: usize) -> Self {
        match self {
            Self::Number => Self::List(length),
            Self::List(columns) => Self::Matrix(length, columns),
            Self::Matrix(..) => panic!("a list of matrices is no operand: index it"),
        }
    }

    /// That of a nalgebra matrix, which is a list if it has one column.
    const fn of_matrix(rows: usize, columns: usize) -> Self {
        if columns == 1 { Self::List(rows) } else { Self::Matrix(rows, columns) }
    }

    /// That of one [`Column`].
    const fn of_column(self) -> Self {
        if let Self::Matrix(rows, _) = self { Self::List(rows) } else { Self::Number }
    }

    const fn transposed(self) -> Self {
        if let Self::Matrix(rows, columns) = self { Self::Matrix(columns, rows) } else { self }
    }
}

/// `Option::map` on an extent, in a constant.
macro_rules! mapped {
    ($known:expr, |$extent:ident| $new:expr) => {
        if let Some($extent) = $known { Some($new) } else { None }
    };
}

macro_rules! numbers {
    ($($type:ty)*) => {$(
        impl Number for $type {
            #[inline(always)]
            fn real(&self) -> f64 { *self as f64 }
        }

        numbers!(@ $type);
    )*};
    (@ $type:ty) => {
        impl Elements for $type {
            const EXTENT: Option<Extent> = Some(Extent::Number);

            #[inline]
            fn extent(&self) -> Extent { Extent::Number }

            #[inline]
            fn at(&self, _: usize, _: usize) -> f64 { self.real() }
        }

        impl<Target> Fills<Target> for $type {}
    };
}
numbers!(f64 f32 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
numbers!(@ bool);

impl Number for bool {
    #[inline]
    fn real(&self) -> f64 {
        (*self).into()
    }
}

impl<T: Number> Number for &T {
    #[inline]
    fn real(&self) -> f64 {
        T::real(self)
    }
}

impl<T: Elements> Elements for [T] {
    const EXTENT: Option<Extent> = None;

    #[inline]
    fn extent(&self) -> Extent {
        let item = T::EXTENT.or(self.first().map(T::extent));
        item.unwrap_or(Extent::Number).repeated(self.len())
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> f64 {
        // The rows of a nested `Vec` may differ in length.
        match (self[0].extent(), self[row].extent()) {
            (Extent::List(first), Extent::List(own)) if own != first => f64::NAN,
            _ => self[row].at(column, 0),
        }
    }
}

macro_rules! like_their_contents {
    ($($(#[$attribute:meta])* [$($generics:tt)*] $type:ty => $contents:ty, $extent:expr;)*) => {$(
        $(#[$attribute])*
        impl<$($generics)*> Elements for $type {
            const EXTENT: Option<Extent> = $extent;

            #[inline]
            fn extent(&self) -> Extent {
                <$contents>::extent(self)
            }

            #[inline]
            fn at(&self, row: usize, column: usize) -> f64 {
                <$contents>::at(self, row, column)
            }
        }
    )*};
}
like_their_contents! {
    [T: Elements, const LENGTH: usize] [T; LENGTH] => [T], mapped!(T::EXTENT, |item| item.repeated(LENGTH));
    [T: Elements + ?Sized] &T => T, T::EXTENT;
    #[cfg(feature = "alloc")]
    [T: Elements] alloc::vec::Vec<T> => [T], None;
}

/// The number of rows or of columns of a nalgebra matrix, if its type has that.
pub trait Size: Dim {
    const KNOWN: Option<usize>;
}

impl<const SIZE: usize> Size for Const<SIZE> {
    const KNOWN: Option<usize> = Some(SIZE);
}

impl Size for Dyn {
    const KNOWN: Option<usize> = None;
}

impl<T: Number, R: Size, C: Size, S: RawStorage<T, R, C>> Elements
    for nalgebra::Matrix<T, R, C, S>
{
    const EXTENT: Option<Extent> = match (R::KNOWN, C::KNOWN) {
        (Some(rows), Some(columns)) => Some(Extent::of_matrix(rows, columns)),
        _ => None,
    };

    #[inline]
    fn extent(&self) -> Extent {
        Extent::of_matrix(self.nrows(), self.ncols())
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> f64 {
        self[(row, column)].real()
    }
}

pub struct Transposed<T>(pub T);

impl<T: Elements> Elements for Transposed<T> {
    const EXTENT: Option<Extent> = mapped!(T::EXTENT, |extent| extent.transposed());

    fn extent(&self) -> Extent {
        self.0.extent().transposed()
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        match self.0.extent() {
            Extent::Matrix(..) => self.0.at(column, row),
            _ => self.0.at(row, column),
        }
    }
}

/// What multiplies one element of a vector on the right: a column of a matrix, or an element of a list.
pub struct Column<T>(pub Checked<T>, pub usize);

impl<T: Elements> Elements for Column<T> {
    const EXTENT: Option<Extent> = mapped!(T::EXTENT, |extent| extent.of_column());

    fn extent(&self) -> Extent {
        self.0.extent().of_column()
    }

    fn at(&self, row: usize, _: usize) -> f64 {
        match self.0.extent() {
            Extent::Matrix(..) => self.0.at(row, self.1),
            _ => self.0.at(self.1, 0),
        }
    }
}

impl<T: Elements> Number for Column<T> {
    fn real(&self) -> f64 {
        element::<List<1, true>, _>(self, 0)
    }
}

/// An operand, or NaN in its place where it has not passed a check at run time.
pub struct Checked<T>(pub Option<T>);

impl<T: Elements> Elements for Checked<T> {
    const EXTENT: Option<Extent> = T::EXTENT;

    #[inline]
    fn extent(&self) -> Extent {
        self.0.as_ref().map_or(Extent::Number, T::extent)
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.0.as_ref().map_or(f64::NAN, |operand| operand.at(row, column))
    }
}

impl<T: Number> Number for Checked<T> {
    #[inline(always)]
    fn real(&self) -> f64 {
        self.0.as_ref().map_or(f64::NAN, T::real)
    }
}

/// The shape that an operand must have. With `spreads`, one number will do too.
#[derive(Clone, Copy)]
pub enum Requirement {
    Shape {
        rows: usize,
        columns: usize,
        spreads: bool,
    },
    /// A number, or a list with at least so many elements.
    AtLeast(usize),
    /// A list of this length, or a matrix with so many columns.
    Factor(usize),
}

impl Requirement {
    const fn allows(self, extent: Extent) -> bool {
        match (self, extent) {
            (Self::Shape { spreads, .. }, Extent::Number) => spreads,
            (Self::Shape { rows, columns, .. }, Extent::List(length)) => {
                rows == length && columns == 1
            }
            (Self::Shape { rows, columns, .. }, Extent::Matrix(r, c)) => rows == r && columns == c,
            (Self::AtLeast(least), Extent::List(length) | Extent::Matrix(length, _)) => {
                length >= least
            }
            (Self::Factor(inner), Extent::List(length) | Extent::Matrix(_, length)) => {
                length == inner
            }
            (_, Extent::Number) => matches!(self, Self::AtLeast(_)),
        }
    }

    pub const fn may_allow(self, extent: Option<Extent>) -> bool {
        if let Some(extent) = extent { self.allows(extent) } else { true }
    }
}

/// A [`Requirement`] as a type, so that the compiler can check it.
pub trait Need {
    const REQUIREMENT: Requirement;
}

pub struct Shaped<const ROWS: usize, const COLUMNS: usize, const SPREADS: bool>;
pub type List<const LENGTH: usize, const SPREADS: bool> = Shaped<LENGTH, 1, SPREADS>;
pub struct AtLeast<const LENGTH: usize>;
pub struct Factor<const INNER: usize>;

impl<const ROWS: usize, const COLUMNS: usize, const SPREADS: bool> Need
    for Shaped<ROWS, COLUMNS, SPREADS>
{
    const REQUIREMENT: Requirement =
        Requirement::Shape { rows: ROWS, columns: COLUMNS, spreads: SPREADS };
}

impl<const LENGTH: usize> Need for AtLeast<LENGTH> {
    const REQUIREMENT: Requirement = Requirement::AtLeast(LENGTH);
}

impl<const INNER: usize> Need for Factor<INNER> {
    const REQUIREMENT: Requirement = Requirement::Factor(INNER);
}

#[inline(always)]
pub fn real(number: &impl Number) -> f64 {
    number.real()
}

/// The operand, if it meets the need `W`. The compiler checks one whose type has its shape.
#[inline]
pub fn checked<W: Need, T: Elements>(operand: T) -> Checked<T> {
    const {
        assert!(
            W::REQUIREMENT.may_allow(T::EXTENT),
            "a value or a result of yours does not have the shape that its place in the formula needs; a matrix multiplies by `@`, and a slice such as `[0..3]` tells the macro a length"
        )
    };
    Checked(W::REQUIREMENT.allows(operand.extent()).then_some(operand))
}

/// The element at an `index` that counts row by row.
#[inline]
pub fn element<W: Need, T: Elements>(operand: T, index: usize) -> f64 {
    let (operand, columns) = (checked::<W, T>(operand), columns::<W>());
    match (W::REQUIREMENT, operand.extent()) {
        (Requirement::AtLeast(_), Extent::Matrix(..)) => f64::NAN,
        _ => operand.at(index / columns, index % columns),
    }
}

const fn columns<W: Need>() -> usize {
    if let Requirement::Shape { columns, .. } = W::REQUIREMENT { columns } else { 1 }
}

/// The first elements, row by row.
#[inline]
pub fn elements<W: Need, const LENGTH: usize, T: Elements>(operand: T) -> [f64; LENGTH] {
    core::array::from_fn(|index| element::<W, &T>(&operand, index))
}

/// An `index` that is whole and below `length`. Any other gives NaN. The name is that of the array.
#[inline]
pub fn position(_name: &str, index: f64, length: f64) -> f64 {
    if index < length && index as usize as f64 == index { index } else { f64::NAN }
}

/// The element of a list at a [`position`].
#[inline]
pub fn item<T: Elements>(list: T, position: f64) -> f64 {
    const {
        assert!(
            !matches!(T::EXTENT, Some(Extent::Number | Extent::Matrix(..))),
            "only a list takes an index that changes"
        )
    };
    if position.is_nan() { position } else { list.at(position as usize, 0) }
}

/// What can be the whole value of a parameter of the type `Target`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not have the shape of this parameter, which is `{Target}`",
    note = "a list needs its length in the name, as in `w[3]`, and a matrix its rows and columns, as in `a[2][3]`"
)]
pub trait Fills<Target>: Elements {}

impl<T: Fills<Target> + ?Sized, Target> Fills<Target> for &T {}
impl<T: Elements + Fits<Item>, Item, const LENGTH: usize> Fills<[Item; LENGTH]> for [T; LENGTH] {}
impl<T: Elements + Fits<Item>, Item, const LENGTH: usize> Fills<[Item; LENGTH]> for [T] {}
#[cfg(feature = "alloc")]
impl<T: Elements + Fits<Item>, Item, const LENGTH: usize> Fills<[Item; LENGTH]>
    for alloc::vec::Vec<T>
{
}

impl<
    T: Number,
    R: Size + Is<ROWS>,
    C: Size + Columns<Item>,
    S: RawStorage<T, R, C>,
    Item,
    const ROWS: usize,
> Fills<[Item; ROWS]> for nalgebra::Matrix<T, R, C, S>
{
}

/// An item of a list that [`Fills`] a parameter. A number does not stand for a row.
pub trait Fits<Item> {}

impl<T: Number> Fits<f64> for T {}
impl<T: Number, const LENGTH: usize> Fits<[f64; LENGTH]> for [T; LENGTH] {}
#[cfg(feature = "alloc")]
impl<T: Number, const LENGTH: usize> Fits<[f64; LENGTH]> for alloc::vec::Vec<T> {}

/// The rows of a nalgebra matrix that may be so many.
pub trait Is<const SIZE: usize> {}

impl<const SIZE: usize> Is<SIZE> for Const<SIZE> {}
impl<const SIZE: usize> Is<SIZE> for Dyn {}

/// Its columns, if each row may be an `Item`.
pub trait Columns<Item> {}

impl Columns<f64> for Const<1> {}
impl<const SIZE: usize> Columns<[f64; SIZE]> for Const<SIZE> {}
impl<Item> Columns<Item> for Dyn {}

/// The type of a parameter.
pub trait Parameter: Sized {
    fn of(value: impl Elements) -> Self;
}

impl Parameter for f64 {
    #[inline]
    fn of(value: impl Elements) -> Self {
        value.at(0, 0)
    }
}

impl<const LENGTH: usize> Parameter for [f64; LENGTH] {
    fn of(value: impl Elements) -> Self {
        elements::<List<LENGTH, true>, LENGTH, _>(value)
    }
}

impl<const ROWS: usize, const COLUMNS: usize> Parameter for [[f64; COLUMNS]; ROWS] {
    fn of(value: impl Elements) -> Self {
        let value = checked::<Shaped<ROWS, COLUMNS, true>, _>(value);
        core::array::from_fn(|row| core::array::from_fn(|column| value.at(row, column)))
    }
}

#[inline]
pub fn parameter<Target: Parameter, T: Fills<Target> + ?Sized>(value: &T) -> Target {
    Target::of(value)
}

/// A condition as a number.
#[inline]
pub fn truth(condition: bool) -> f64 {
    condition.into()
}

/// The functions of a whole list. They give NaN for a matrix whose type does not show that it is one.
pub mod whole_arrays {
    use super::{Elements, Extent};

    fn elements<T: Elements>(list: &T) -> impl Iterator<Item = f64> {
        const {
            assert!(
                !matches!(T::EXTENT, Some(Extent::Matrix(..))),
                "this function takes a constant only if that is a list; index the matrix"
            )
        };
        let is_matrix = matches!(list.extent(), Extent::Matrix(..));
        (0..len(list) as usize)
            .map(move |index| if is_matrix { f64::NAN } else { list.at(index, 0) })
    }

    pub fn len(list: impl Elements) -> f64 {
        match list.extent() {
            Extent::Number => 1.0,
            Extent::List(length) | Extent::Matrix(length, _) => length as f64,
        }
    }

    pub fn sum(list: impl Elements) -> f64 {
        elements(&list).sum()
    }

    pub fn mean(list: impl Elements) -> f64 {
        sum(&list) / len(&list)
    }

    pub fn min(list: impl Elements) -> f64 {
        elements(&list).fold(f64::NAN, f64::min)
    }

    pub fn max(list: impl Elements) -> f64 {
        elements(&list).fold(f64::NAN, f64::max)
    }

    pub fn norm(list: impl Elements) -> f64 {
        crate::number::Real::sqrt(dot(&list, &list))
    }

    /// NaN if the lengths differ.
    pub fn dot(a: impl Elements, b: impl Elements) -> f64 {
        if len(&a) == len(&b) {
            elements(&a).zip(elements(&b)).map(|(a, b)| a * b).sum()
        } else {
            f64::NAN
        }
    }
}
