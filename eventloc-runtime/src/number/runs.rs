//! The numbers of code that serves both one run and eight runs side by side.

use core::ops::{BitAnd, BitOr, Not};

use fearless_simd::Simd;

use super::lanes::leaves;
use super::{Coefficient, Lanes, Mask, Point, larger, smaller};

/// One value for each run: an `f64` for a single run, or [`Lanes`] with a run in each.
pub(crate) trait PerRun: Point + Coefficient<Self> + 'static {
    type Flag: Flags;

    /// `self * factor + term`, fused where that is free.
    fn fused(self, factor: Self, term: Self) -> Self;
    /// False for a NaN.
    fn is_below(self, other: Self) -> Self::Flag;
    /// False for a NaN.
    fn is_at_most(self, other: Self) -> Self::Flag;
    fn select(flag: Self::Flag, if_true: Self, if_false: Self) -> Self;
    /// The larger of the two. A NaN may be dropped.
    fn at_least(self, other: Self) -> Self;
    /// The smaller of the two. A NaN may be dropped.
    fn capped(self, other: Self) -> Self;
    /// The n-th root of a positive number, to within 6%, or 8% for n ≤ −4, where the errors of the
    /// logarithm and of the power add up. `powf` would cost as much as a stage.
    fn rough_root(self, n: i64) -> Self;
}

/// A truth value for each run.
pub(crate) trait Flags:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self>
{
    fn holds_for_any(self) -> bool;
}

impl Flags for bool {
    #[inline(always)]
    fn holds_for_any(self) -> bool {
        self
    }
}

impl<S: Simd> Flags for Mask<S> {
    leaves! {
        fn holds_for_any(self) -> bool {
            self.any()
        }
    }
}

impl PerRun for f64 {
    type Flag = bool;

    leaves! {
        fn fused(self, factor: f64, term: f64) -> f64 {
            self * factor + term
        }
        fn is_below(self, other: f64) -> bool {
            self < other
        }
        fn is_at_most(self, other: f64) -> bool {
            self <= other
        }
        fn select(flag: bool, if_true: f64, if_false: f64) -> f64 {
            if flag { if_true } else { if_false }
        }
        fn at_least(self, other: f64) -> f64 {
            larger(self, other)
        }
        fn capped(self, other: f64) -> f64 {
            smaller(self, other)
        }
        /// The bits of a number are nearly its logarithm, so this divides them by n.
        fn rough_root(self, n: i64) -> f64 {
            const ONE: i64 = 1.0f64.to_bits() as i64;
            f64::from_bits(((self.abs().to_bits() as i64 - ONE) / n + ONE) as u64)
        }
    }
}

impl<S: Simd> PerRun for Lanes<S> {
    type Flag = Mask<S>;

    leaves! {
        fn fused(self, factor: Self, term: Self) -> Self {
            self.mul_add(factor, term)
        }
        fn is_below(self, other: Self) -> Mask<S> {
            self.below(other)
        }
        fn is_at_most(self, other: Self) -> Mask<S> {
            self.at_most(other)
        }
        fn select(flag: Mask<S>, if_true: Self, if_false: Self) -> Self {
            flag.select(if_true, if_false)
        }
        fn at_least(self, other: Self) -> Self {
            other.larger(self)
        }
        fn capped(self, other: Self) -> Self {
            other.smaller(self)
        }
        fn rough_root(self, n: i64) -> Self {
            super::Real::times(self.rough_log2(), 1.0 / n as f64).rough_exp2()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::PerRun;

    #[test]
    fn the_rough_root_is_within_its_stated_error() {
        for n in [-8, -5, 4, 5, 8, 9, 14, 16, 20] {
            for step in -300..300 {
                let x = libm::pow(1.37, f64::from(step));
                let bound = if n > 0 { 0.065 } else { 0.08 };
                assert!((x.rough_root(n) / libm::pow(x, 1.0 / n as f64) - 1.0).abs() < bound);
            }
        }
        assert!(f64::INFINITY.rough_root(16) > 1e10);
    }
}
