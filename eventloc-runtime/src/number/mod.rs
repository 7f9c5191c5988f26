//! The numbers that generated code runs on: one value, eight lanes, eight intervals, a Taylor
//! model, an enclosure that has both, or a value with its derivatives.

mod bounds;
mod difference;
mod discrete;
mod dual;
mod enclosure;
mod instruction_set;
mod interval;
mod lanes;
mod linear;
mod operation;
mod packet;
mod room;
mod runs;
mod scalar;
mod series;
mod tangent;
mod taylor;
#[cfg(test)]
mod tests;
#[cfg(feature = "alloc")]
pub(crate) mod traced;

use core::ops::{Add, Div, Mul, Neg, Sub};

#[cfg(feature = "std")]
use num_dual::Dual64;

pub(crate) use bounds::Bounds;
pub(crate) use difference::Differences;
pub use discrete::{Discrete, first_disorder, knot, segment};
pub(crate) use dual::Dual;
pub(crate) use enclosure::{Enclosure, SideCoefficient};
pub use instruction_set::InstructionSet;
pub(crate) use instruction_set::Task;
pub(crate) use interval::Interval;
pub(crate) use lanes::{LANES, Lanes, Mask, Row, Tile};
pub(crate) use linear::{Lu, PIVOT_RATIO};
pub use linear::{least_pivot, solve};
use operation::by_operation;
pub use operation::{Binary, Unary};
pub use packet::Packet;
pub(crate) use packet::{pack, unpack};
pub(crate) use room::{fill, with_room, with_vectors};
pub(crate) use runs::{Flags, PerRun};
pub(crate) use scalar::Exact;
pub(crate) use series::{History, RECIPROCALS, Recurrence, TERMS};
pub(crate) use tangent::{Reach, Tangent};
pub(crate) use taylor::Taylor;

/// The elementary functions of one argument that have no method of their own in [`Real`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Cbrt,
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Log2,
    Log10,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

/// Everything that a symbolic expression needs.
///
/// The arithmetic operators, `sqrt` and `powi` round alike for one value and for lanes, so a
/// polynomial g has the same sign in both.
pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// A constant of the same kind as `self`, whose value is ignored.
    fn lift(self, value: f64) -> Self;
    fn times(self, factor: f64) -> Self;
    fn over(self, divisor: f64) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// The derivative of `abs`.
    fn sign(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// The derivative of `max(self, other)` in `self`. Like `max`, it passes over a NaN.
    fn share(self, other: Self) -> Self;
    /// `term`, but zero where `self` is zero, even if `term` is NaN there.
    fn gate(self, term: Self) -> Self;
    /// `self`, but NaN where `other` is. Enclosures need not tell.
    #[inline(always)]
    fn keep_nan(self, _other: Self) -> Self {
        self
    }
    fn powi(self, exponent: i32) -> Self;
    /// The power `halves / 2`. For one value it is that of `powf`.
    fn pow_half(self, halves: i32) -> Self;
    fn pow(self, exponent: Self) -> Self;
    fn sin(self) -> Self;
    fn cos(self) -> Self;
    fn apply(self, function: Function) -> Self;
    fn hypot(self, other: Self) -> Self;
    fn atan2(self, x: Self) -> Self;
    /// A bit for each of the values side by side at which `other` is so much larger in size that it should be the pivot.
    fn is_outweighed(self, other: Self) -> u8;
    /// `other` at the values that have a bit in `lanes`, and `self` at the rest. One value has all bits or none.
    #[inline(always)]
    fn replaced(self, lanes: u8, other: Self) -> Self {
        if lanes == 0 { self } else { other }
    }

    /// Calls `work`, which must be `#[inline(always)]`, with the instruction set of `self`.
    #[inline(always)]
    fn vectorized<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Numbers that stand for definite points, so that the user's own Rust code can be called on them.
pub trait Point: Real {
    /// Calls `function` once for each point.
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT];

    /// The same for a generic function, which is also there `on_duals`.
    #[cfg(feature = "std")]
    #[inline(always)]
    fn each_exactly<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
        _on_duals: impl Fn(&[Dual64; IN]) -> [Dual64; OUT],
    ) -> [Self; OUT] {
        Self::each(t, arguments, function)
    }

    /// The remainder with the sign of `divisor`, exactly.
    #[inline(always)]
    fn remainder(self, divisor: Self) -> Self {
        Self::each(self, &[self, divisor], |_, &[a, b]| [Discrete::Remainder.of(a, b)])[0]
    }
}

/// A value that is constant over a step, as it meets numbers of type `R`. It is an `f64` for one
/// run, has a lane for each run of a batch, and has derivatives for sensitivities.
pub trait Coefficient<R>: Copy {
    fn spread(self, like: R) -> R;
    fn scale(self, value: R) -> R;
    fn divide(self, value: R) -> R;
    /// As a condition: whether it holds for some run.
    fn may_hold(self) -> bool;
    fn may_fail(self) -> bool;
    fn choose(self, if_true: R, if_false: R) -> R;

    /// The power `halves / 2` in a field. By a root and products it is within a few roundings of `powf`,
    /// at a fifth of the cost.
    #[inline(always)]
    fn field_power(base: R, halves: i32) -> R
    where
        R: Real,
    {
        half_power(base, halves)
    }
}

/// The numbers of one run at one point, for which a condition is a plain choice.
pub trait Scalar: Point + Coefficient<Self> + Send + Sync {
    fn constant(value: f64) -> Self;
    fn value(self) -> f64;
}

/// The larger of two numbers in one instruction. A NaN in `candidate` is ignored.
#[inline(always)]
pub(crate) fn larger(known: f64, candidate: f64) -> f64 {
    if candidate > known { candidate } else { known }
}

/// The smaller of two numbers in one instruction. A NaN in `candidate` is ignored.
#[inline(always)]
pub(crate) fn smaller(known: f64, candidate: f64) -> f64 {
    if candidate < known { candidate } else { known }
}

#[inline]
pub(crate) fn all_finite(x: &[f64]) -> bool {
    x.iter().fold(true, |finite, value| finite & value.is_finite())
}

/// The positions of the bits that are set, lowest first.
#[inline]
pub(crate) fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

/// Square and multiply, in the order of `f64::powi`, for an exponent of at least one.
#[inline(always)]
fn positive_power<R: Copy + Mul<Output = R>>(mut base: R, mut exponent: u32) -> R {
    while exponent > 1 && exponent & 1 == 0 {
        base = base * base;
        exponent >>= 1;
    }
    let mut product = base;
    while exponent > 1 {
        base = base * base;
        exponent >>= 1;
        if exponent & 1 == 1 {
            product = product * base;
        }
    }
    product
}

#[inline(always)]
fn integer_power<R: Real>(base: R, exponent: i32) -> R {
    match exponent {
        0 => base.lift(1.0),
        1.. => positive_power(base, exponent.unsigned_abs()),
        _ => base.lift(1.0) / positive_power(base, exponent.unsigned_abs()),
    }
}

#[inline(always)]
fn half_power<R: Real>(base: R, halves: i32) -> R {
    let positive = match halves.abs() / 2 {
        whole if halves % 2 == 0 => base.powi(whole),
        0 => base.sqrt(),
        whole => base.powi(whole) * base.sqrt(),
    };
    if halves > 0 { positive } else { base.lift(1.0) / positive }
}

/// `for i in 0..N`, written out for a small N. The compiler declines to unroll a long body, and
/// then neither folds the model's constant masks nor keeps the stages in registers.
macro_rules! unrolled {
    ($i:ident < $n:ident => $body:block) => {
        if const { $n > 4 && $n <= 16 && !$crate::number::PORTABLE } {
            crate::number::unrolled!($i, $n, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
        } else {
            for $i in 0..$n $body
        }
    };
    ($i:ident, $n:ident, $body:block, $($index:literal)*) => {$(
        if const { $n > $index } {
            // A plain literal would be refused as out of bounds, in the copies that do not run.
            let $i = core::convert::identity::<usize>($index);
            $body
        }
    )*};
}
pub(crate) use unrolled;

/// Whether lanes are plain arrays, with one set of kernels. Without optimisation that is many times
/// faster than vector instructions, each of which is then a chain of calls.
pub(crate) const PORTABLE: bool = cfg!(not(any(optimised, test)));
