//! The numbers that generated code runs on: one value, eight lanes, or eight intervals.

mod elementary;
mod instruction_set;
mod interval;
mod lanes;
mod scalar;
#[cfg(test)]
mod tests;
mod trigonometry;

use core::ops::{Add, Div, Mul, Neg, Sub};

pub use instruction_set::InstructionSet;
pub(crate) use instruction_set::Task;
pub(crate) use interval::Interval;
pub use lanes::Tile;
pub(crate) use lanes::{LANES, Lanes, Row};

/// The elementary functions of one argument that have no method of their own in [`Real`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Cbrt,
    Exp,
    Ln,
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
    fn powi(self, exponent: i32) -> Self;
    /// The power `halves / 2`, for odd `halves`.
    fn pow_half(self, halves: i32) -> Self;
    fn pow(self, exponent: Self) -> Self;
    fn sin(self) -> Self;
    fn cos(self) -> Self;
    fn apply(self, function: Function) -> Self;
    fn hypot(self, other: Self) -> Self;
    fn atan2(self, x: Self) -> Self;
    /// What the jump of `atan2` adds to its derivative: nothing at a point, and anything over an
    /// interval that spans the branch cut.
    fn branch_cut(self, x: Self) -> Self;
}

/// Numbers that stand for definite points, so that the user's own Rust code can be called on them.
pub trait Point: Real {
    /// Calls `function` once for each point.
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT];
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
        0 => base.sqrt(),
        whole => base.powi(whole) * base.sqrt(),
    };
    if halves > 0 { positive } else { base.lift(1.0) / positive }
}

/// `for i in 0..N`, written out for a small N. The compiler declines to unroll a long body, and
/// then neither folds the model's constant masks nor keeps the stages in registers.
macro_rules! unrolled {
    ($i:ident < $n:ident => $body:block) => {
        if const { $n > 4 && $n <= 16 } {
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
