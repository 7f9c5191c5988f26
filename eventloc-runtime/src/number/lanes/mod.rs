//! Eight values side by side: the stages of a step, or the runs of a batch.
//!
//! Optimised builds must inline these operations into the kernels to get their instruction set.
//! Others must not, or a kernel's stack frame grows to megabytes. The build script tells which is which.

mod elementary;
mod exponential;
#[cfg_attr(not(any(optimised, test)), path = "portable.rs")]
#[cfg_attr(any(optimised, test), path = "vector.rs")]
mod storage;
mod trigonometry;

use fearless_simd::Simd;

use super::{Coefficient, Function, Point, Real, half_power, integer_power};
pub(crate) use storage::{Lanes, Mask};

pub(crate) const LANES: usize = 8;

/// Adding 1.5 · 2⁵² rounds to an integer, and leaves that in the last bits.
const ROUNDER: f64 = 6755399441055744.0;

/// The parabola through 2⁰ and 2¹ with this leading coefficient is closest to the exponential.
const ROUGH_BEND: f64 = 0.344;

/// Lanes in memory.
pub(crate) type Row = [f64; LANES];

/// An 8 × 8 matrix, stored by columns.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Tile(pub [Row; LANES]);

/// Marks each function as a leaf operation, in the sense of the module's comment.
macro_rules! leaves {
    ($($function:item)*) => {$(
        #[cfg_attr(not(optimised), inline)]
        #[cfg_attr(optimised, inline(always))]
        $function
    )*};
}
pub(super) use leaves;

impl<S: Simd> Lanes<S> {
    /// Whether kernels get the shortcuts that only save time. For the few processors that have only
    /// SSE2 they are not worth their build time.
    pub const IS_TUNED: bool = super::PORTABLE || !Self::NARROW;

    leaves! {
        /// `self * factor + term`, for scalars.
        pub fn affine(self, factor: f64, term: f64) -> Self {
            self.mul_add(self.lift(factor), self.lift(term))
        }
        /// False if any lane is NaN.
        pub fn all_below(self, bound: f64) -> bool {
            self.below(self.lift(bound)).all()
        }
        /// False if any lane is NaN.
        pub fn all_at_most(self, bound: f64) -> bool {
            self.at_most(self.lift(bound)).all()
        }
        pub fn is_zero(self) -> Mask<S> {
            self.equals(self.lift(0.0))
        }
        pub fn is_nan(self) -> Mask<S> {
            !self.equals(self)
        }
        /// Each lane to the power of its own constant exponent, which is at most 15.
        pub fn powers(self, exponents: &[usize; LANES]) -> Self {
            let one = self.lift(1.0);
            let (mut product, mut square) = (one, self);
            for bit in 0..4 {
                let mut lanes = 0;
                for lane in 0..LANES {
                    lanes |= (exponents[lane] as u8 >> bit & 1) << lane;
                }
                if lanes != 0 {
                    product = product * Mask::of(self.simd(), lanes).select(square, one);
                    square = square * square;
                }
            }
            product
        }
        /// log₂ of a positive number, to within 0.01. A parabola corrects the line between powers of two.
        pub fn rough_log2(self) -> Self {
            let (exponent, mantissa) = self.exponent_and_mantissa();
            let share = mantissa - self.lift(1.0);
            share.affine(-ROUGH_BEND, 1.0 + ROUGH_BEND).mul_add(share, exponent)
        }
        /// 2 to this power, to within 0.4%. It is at least the least normal number.
        pub fn rough_exp2(self) -> Self {
            let power = self.larger(self.lift(-1021.0));
            let rounded = (power - self.lift(0.5)) + self.lift(ROUNDER);
            let share = power - (rounded - self.lift(ROUNDER));
            share.affine(ROUGH_BEND, 1.0 - ROUGH_BEND).mul_add(share, self.lift(1.0)) * rounded.power_of_two()
        }
        /// The product of `tile` and `self`.
        pub fn mat_vec(self, tile: &Tile) -> Self {
            Self::product(self.simd(), tile, &self.row())
        }
    }
}

impl<S: Simd> Real for Lanes<S> {
    leaves! {
        fn lift(self, value: f64) -> Self {
            Self::splat(self.simd(), value)
        }
        fn times(self, factor: f64) -> Self {
            self * self.lift(factor)
        }
        fn over(self, divisor: f64) -> Self {
            self / self.lift(divisor)
        }
        fn sqrt(self) -> Self {
            self.root()
        }
        fn abs(self) -> Self {
            self.magnitude()
        }
        fn sign(self) -> Self {
            let (zero, one) = (self.lift(0.0), self.lift(1.0));
            zero.below(self).select(one, self.below(zero).select(-one, self))
        }
        fn min(self, other: Self) -> Self {
            self.least_number(other)
        }
        fn max(self, other: Self) -> Self {
            self.greatest_number(other)
        }
        fn share(self, other: Self) -> Self {
            let whole = (other.below(self) | other.is_nan()).select(self.lift(1.0), self.lift(0.0));
            self.equals(other).select(self.lift(0.5), whole)
        }
        fn gate(self, term: Self) -> Self {
            self.is_zero().select(self.lift(0.0), term)
        }
        fn is_outweighed(self, other: Self) -> u8 {
            self.abs().times(super::PIVOT_RATIO).below(other.abs()).bits()
        }

        fn replaced(self, lanes: u8, other: Self) -> Self {
            Mask::of(self.simd(), lanes).select(other, self)
        }

        fn keep_nan(self, other: Self) -> Self {
            other.is_nan().select(other, self)
        }

        fn powi(self, exponent: i32) -> Self {
            integer_power(self, exponent)
        }
        fn pow_half(self, halves: i32) -> Self {
            half_power(self, halves)
        }
        fn pow(self, exponent: Self) -> Self {
            Self::load(self.simd(), &elementary::pow(self.simd().level(), &self.row(), &exponent.row()))
        }
        fn sin(self) -> Self {
            trigonometry::sin(self)
        }
        fn cos(self) -> Self {
            trigonometry::cos(self)
        }
        fn apply(self, function: Function) -> Self {
            match function {
                Function::Exp if const { !Self::NARROW } => exponential::exp(self),
                Function::Tanh if const { !Self::NARROW } => exponential::tanh(self),
                _ => Self::load(self.simd(), &elementary::apply(self.simd().level(), function, &self.row())),
            }
        }
        fn hypot(self, other: Self) -> Self {
            Self::load(self.simd(), &elementary::hypot(self.simd().level(), &self.row(), &other.row()))
        }
        fn atan2(self, x: Self) -> Self {
            Self::load(self.simd(), &elementary::atan2(self.simd().level(), &self.row(), &x.row()))
        }
        fn vectorized<T>(self, work: impl FnOnce() -> T) -> T {
            self.simd().vectorize(work)
        }
    }
}

impl<S: Simd> Point for Lanes<S> {
    leaves! {
        fn each<const IN: usize, const OUT: usize>(
            t: Self,
            arguments: &[Self; IN],
            function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
        ) -> [Self; OUT] {
            let mut results = [t; OUT];
            for lane in 0..LANES {
                let mut point = [0.0; IN];
                for (value, argument) in point.iter_mut().zip(arguments) {
                    *value = argument.lane(lane);
                }
                let values = function(t.lane(lane), &point);
                for (result, value) in results.iter_mut().zip(values) {
                    result.set_lane(lane, value);
                }
            }
            results
        }
    }
}

impl<S: Simd> Coefficient<Self> for Lanes<S> {
    leaves! {
        fn spread(self, _like: Self) -> Self {
            self
        }
        fn scale(self, value: Self) -> Self {
            value * self
        }
        fn divide(self, value: Self) -> Self {
            value / self
        }
        fn may_hold(self) -> bool {
            !self.is_zero().all()
        }
        fn may_fail(self) -> bool {
            self.is_zero().any()
        }
        fn choose(self, if_true: Self, if_false: Self) -> Self {
            self.is_zero().select(if_false, if_true)
        }
    }
}
