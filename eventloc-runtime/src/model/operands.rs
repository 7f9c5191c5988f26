//! What generated code needs to take the user's own numbers, arrays and variables as operands.

use core::ops::Deref;

use crate::number::{Binary, Discrete, Function, Real, first_disorder};

/// A number of any primitive type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is used as a number",
    note = "the macro cannot see the length of an array: index it, or slice it as in `[0..3]`"
)]
pub trait Number: Copy {
    fn real(self) -> f64;
}

/// A whole number that takes whichever type its place needs, as in `x.max(1)`.
pub trait Whole {
    fn whole(value: i128) -> Self;
}

/// A constant that may be an array, or one number that stands for each element.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither a number nor an array of numbers")]
pub trait Elements {
    /// That of an array.
    const LENGTH: Option<usize> = None;
    /// `None` for one number.
    fn count(&self) -> Option<usize>;
    fn at(&self, index: usize) -> f64;
}

macro_rules! numbers {
    ($($type:ty)*) => {$(
        impl Number for $type {
            #[inline]
            fn real(self) -> f64 { self as f64 }
        }

        impl Whole for $type {
            #[inline]
            fn whole(value: i128) -> Self { value as $type }
        }

        impl Elements for $type {
            #[inline]
            fn count(&self) -> Option<usize> { None }

            #[inline]
            fn at(&self, _: usize) -> f64 { self.real() }
        }
    )*};
}
numbers!(f64 f32 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl<T: Number> Number for &T {
    fn real(self) -> f64 {
        (*self).real()
    }
}

impl<T: Number, const LENGTH: usize> Elements for [T; LENGTH] {
    const LENGTH: Option<usize> = Some(LENGTH);
    #[inline]
    fn count(&self) -> Option<usize> {
        Some(LENGTH)
    }

    #[inline]
    fn at(&self, index: usize) -> f64 {
        self[index].real()
    }
}

macro_rules! like_slices {
    ($($(#[$attribute:meta])* [$($generics:tt)*] $type:ty;)*) => {$(
        $(#[$attribute])*
        impl<$($generics)*> Elements for $type {
            #[inline]
            fn count(&self) -> Option<usize> {
                Some(self.len())
            }

            #[inline]
            fn at(&self, index: usize) -> f64 {
                self[index].real()
            }
        }
    )*};
}
like_slices! {
    [T: Number] [T];
    [const LENGTH: usize] nalgebra::SVector<f64, LENGTH>;
    #[cfg(feature = "alloc")]
    [T: Number] alloc::vec::Vec<T>;
}

impl<T: Elements + ?Sized> Elements for &T {
    #[inline]
    fn count(&self) -> Option<usize> {
        T::count(self)
    }

    #[inline]
    fn at(&self, index: usize) -> f64 {
        T::at(self, index)
    }
}

/// The element of a constant that goes with this one of an array of `length`. The compiler has checked the length
/// of an array. A slice of another length gives NaN, which the run reports.
#[inline]
pub fn element(constant: &impl Elements, index: usize, length: usize) -> f64 {
    if constant.count().is_none_or(|count| count == length) { constant.at(index) } else { f64::NAN }
}

/// The element of a slice at a whole `index`. Any other gives NaN.
#[inline]
pub fn item(slice: &[f64], index: f64) -> f64 {
    slice
        .get(index as usize)
        .copied()
        .filter(|_| index as usize as f64 == index)
        .unwrap_or(f64::NAN)
}

/// The first elements of what a method has returned. If `IS_EXACT`, an array must have no more.
#[inline]
pub fn leading<const LENGTH: usize, const IS_EXACT: bool, T: Elements>(result: T) -> [f64; LENGTH] {
    const {
        if let Some(length) = T::LENGTH {
            assert!(length >= LENGTH, "a method of the data returns fewer elements than are read");
            assert!(
                length == LENGTH || !IS_EXACT,
                "a method of the data returns more elements than the array beside it has"
            );
        }
    }
    let fits = result.count().is_none_or(|count| count == LENGTH || (count > LENGTH && !IS_EXACT));
    core::array::from_fn(|index| if fits { result.at(index) } else { f64::NAN })
}

/// A condition as a number.
#[inline]
pub fn truth(condition: bool) -> f64 {
    condition.into()
}

/// The functions of a whole constant.
pub mod whole_arrays {
    use super::{Elements, Real};

    fn elements(constant: &impl Elements) -> impl Iterator<Item = f64> {
        (0..constant.count().unwrap_or(1)).map(|index| constant.at(index))
    }

    pub fn len(constant: impl Elements) -> f64 {
        elements(&constant).count() as f64
    }

    pub fn sum(constant: impl Elements) -> f64 {
        elements(&constant).sum()
    }

    pub fn min(constant: impl Elements) -> f64 {
        elements(&constant).fold(f64::NAN, f64::min)
    }

    pub fn max(constant: impl Elements) -> f64 {
        elements(&constant).fold(f64::NAN, f64::max)
    }

    pub fn norm(constant: impl Elements) -> f64 {
        Real::sqrt(dot(&constant, &constant))
    }

    /// NaN if the lengths differ.
    pub fn dot(a: impl Elements, b: impl Elements) -> f64 {
        if a.count() == b.count() {
            elements(&a).zip(elements(&b)).map(|(a, b)| a * b).sum()
        } else {
            f64::NAN
        }
    }
}

macro_rules! methods {
    ($($name:ident($($argument:ident),*) |$x:ident| $value:expr;)*) => {
        /// The methods of maths on a number whose type is not settled yet, or that `f64` lacks.
        pub trait Methods {
            $(fn $name(self $(, $argument: f64)*) -> f64;)*
        }

        impl Methods for f64 {
            $(fn $name(self $(, $argument: f64)*) -> f64 { let $x = self; $value })*
        }
    };
}
methods! {
    max(b) |a| Binary::Max.of(a, b);
    min(b) |a| Binary::Min.of(a, b);
    powf(b) |a| Binary::Pow.of(a, b);
    pow(b) |a| Binary::Pow.of(a, b);
    power(b) |a| Binary::Pow.of(a, b);
    atan2(b) |a| Binary::Atan2.of(a, b);
    hypot(b) |a| Binary::Hypot.of(a, b);
    clamp(low, high) |a| crate::math::clamp(a, low, high);
    clip(low, high) |a| crate::math::clamp(a, low, high);
    mul_add(factor, term) |a| a * factor + term;
    rem_euclid(b) |a| crate::math::rem_euclid(a, b);
    div_euclid(b) |a| Discrete::Quotient.of(a, b.abs()) * b.signum();
    copysign(b) |a| f64::copysign(a, b);
    abs() |a| f64::abs(a);
    sqrt() |a| Real::sqrt(a);
    sin() |a| Real::sin(a);
    cos() |a| Real::cos(a);
    exp() |a| a.apply(Function::Exp);
    ln() |a| a.apply(Function::Ln);
}

/// Tells at build time whether a constant is an array. `Probe(&constant).length()` finds the method of [`Probe`] only if
/// it is, and otherwise that of [`NoArray`].
pub struct Probe<T>(pub T);
pub struct NoArray;
pub struct Length<const IS_KNOWN: bool, const LENGTH: usize>;

impl<T, const LENGTH: usize> Probe<&[T; LENGTH]> {
    pub fn length(&self) -> Length<true, LENGTH> {
        Length
    }
}

impl<T, const LENGTH: usize> Probe<&&[T; LENGTH]> {
    pub fn length(&self) -> Length<true, LENGTH> {
        Length
    }
}

impl NoArray {
    pub fn length(&self) -> Length<false, 0> {
        Length
    }
}

impl<T> Deref for Probe<T> {
    type Target = NoArray;

    fn deref(&self) -> &NoArray {
        &NoArray
    }
}

/// The length that a closure would give. It is never called.
pub const fn length<const IS_KNOWN: bool, const LENGTH: usize>(
    _question: &impl Fn() -> Length<IS_KNOWN, LENGTH>,
) -> Option<usize> {
    if IS_KNOWN { Some(LENGTH) } else { None }
}

/// Stops the build if the knots of a constant do not rise. A message at build time can only be one string, so this
/// writes the index itself.
pub const fn check_knots(name: &str, knots: &[f64]) {
    const fn append(text: &mut [u8; 256], end: usize, part: &[u8]) -> usize {
        text.split_at_mut(end).1.split_at_mut(part.len()).0.copy_from_slice(part);
        end + part.len()
    }
    let Some(index) = first_disorder(knots) else { return };
    let mut text = [0; 256];
    let mut end = append(&mut text, 0, b"the table `");
    end = append(&mut text, end, name.as_bytes());
    end = append(&mut text, end, b"` does not rise at index ");
    let mut unit = 10_usize.pow(if index == 0 { 0 } else { index.ilog10() });
    while unit > 0 {
        end = append(&mut text, end, &[b'0' + (index / unit % 10) as u8]);
        unit /= 10;
    }
    if let Ok(message) = str::from_utf8(text.split_at(end).0) {
        panic!("{}", message);
    }
}
