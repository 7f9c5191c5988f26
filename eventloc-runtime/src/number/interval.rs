//! Eight intervals side by side, to enclose g and its rate over pieces of a step.
//!
//! Bounds are not rounded outward: the survey allows for the round-off of g instead. An argument
//! that is partly outside a function's domain is clipped to it. One that is wholly outside gives
//! NaN, which passes no test.

use core::f64::consts::PI;
use core::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::{mask64x8, prelude::*};

use super::lanes::leaves;
use super::{Function, Lanes, Real, half_power, positive_power};

#[derive(Clone, Copy)]
pub(crate) struct Interval<S: Simd> {
    pub lo: Lanes<S>,
    pub hi: Lanes<S>,
}

impl<S: Simd> Interval<S> {
    leaves! {
        pub fn around(centre: Lanes<S>, radius: Lanes<S>) -> Self {
            Self { lo: centre - radius, hi: centre + radius }
        }
        pub fn between(a: Lanes<S>, b: Lanes<S>) -> Self {
            Self { lo: a.min(b), hi: a.max(b) }
        }
        pub fn magnitude(self) -> Lanes<S> {
            (-self.lo).larger(self.hi)
        }
        fn including(self, value: Lanes<S>) -> Self {
            Self { lo: self.lo.min(value), hi: self.hi.max(value) }
        }
        fn holds_zero(self) -> mask64x8<S> {
            let zero = self.lo.lift(0.0);
            self.lo.at_most(zero) & zero.at_most(self.hi)
        }
        /// Replaces the lanes of `mask` by the interval from `-bound` to `bound`.
        fn widened(self, mask: mask64x8<S>, bound: f64) -> Self {
            Self {
                lo: Lanes::select(mask, self.lo.lift(-bound), self.lo),
                hi: Lanes::select(mask, self.lo.lift(bound), self.hi),
            }
        }
        fn clipped(self, lo: f64, hi: f64) -> Self {
            let (lo, hi) = (self.lo.lift(lo), self.lo.lift(hi));
            Self {
                lo: Lanes::select(self.lo.below(lo) & lo.at_most(self.hi), lo, self.lo),
                hi: Lanes::select(hi.below(self.hi) & self.lo.at_most(hi), hi, self.hi),
            }
        }
        fn rising(self, function: Function) -> Self {
            Self { lo: self.lo.apply(function), hi: self.hi.apply(function) }
        }
        /// Encloses a sinusoid from its value and slope at the middle: its curvature is at most 1.
        fn sinusoid(self, value: Lanes<S>, slope: Lanes<S>) -> Self {
            let radius = (self.hi - self.lo).times(0.5);
            let taylor = Self::around(value, radius * (slope.abs() + radius.times(0.5)));
            taylor.clipped(-1.0, 1.0).widened(radius.lift(PI).below(radius), 1.0)
        }
        fn middle(self) -> Lanes<S> {
            (self.lo + self.hi).times(0.5)
        }
        fn spans_branch_cut(self, x: Self) -> mask64x8<S> {
            self.holds_zero() & x.lo.at_most(x.lo.lift(0.0))
        }
    }
}

impl<S: Simd> Add for Interval<S> {
    type Output = Self;
    leaves! {
        fn add(self, other: Self) -> Self {
            Self { lo: self.lo + other.lo, hi: self.hi + other.hi }
        }
    }
}

impl<S: Simd> Sub for Interval<S> {
    type Output = Self;
    leaves! {
        fn sub(self, other: Self) -> Self {
            Self { lo: self.lo - other.hi, hi: self.hi - other.lo }
        }
    }
}

impl<S: Simd> Neg for Interval<S> {
    type Output = Self;
    leaves! {
        fn neg(self) -> Self {
            Self { lo: -self.hi, hi: -self.lo }
        }
    }
}

impl<S: Simd> Mul for Interval<S> {
    type Output = Self;
    leaves! {
        fn mul(self, other: Self) -> Self {
            Self::between(self.lo * other.lo, self.hi * other.hi)
                .including(self.lo * other.hi)
                .including(self.hi * other.lo)
        }
    }
}

impl<S: Simd> Div for Interval<S> {
    type Output = Self;
    leaves! {
        fn div(self, other: Self) -> Self {
            let (zero, one) = (self.lo.lift(0.0), self.lo.lift(1.0));
            // A divisor that only starts at zero, such as a square, keeps its sign.
            let pole = other.lo.below(zero) & zero.at_most(other.hi);
            let reciprocal = Self { lo: one / other.hi, hi: one / (other.lo + zero) };
            (self * reciprocal).widened(pole, f64::INFINITY)
        }
    }
}

impl<S: Simd> Real for Interval<S> {
    leaves! {
        fn lift(self, value: f64) -> Self {
            Self { lo: self.lo.lift(value), hi: self.lo.lift(value) }
        }
        fn times(self, factor: f64) -> Self {
            let (a, b) = (self.lo.times(factor), self.hi.times(factor));
            if factor < 0.0 { Self { lo: b, hi: a } } else { Self { lo: a, hi: b } }
        }
        fn over(self, divisor: f64) -> Self {
            self.times(1.0 / divisor)
        }
        fn sqrt(self) -> Self {
            let inside = self.clipped(0.0, f64::INFINITY);
            Self { lo: inside.lo.sqrt(), hi: inside.hi.sqrt() }
        }
        fn abs(self) -> Self {
            let ends = Self::between(self.lo.abs(), self.hi.abs());
            Self { lo: Lanes::select(self.holds_zero(), ends.lo.lift(0.0), ends.lo), hi: ends.hi }
        }
        fn sign(self) -> Self {
            Self { lo: self.lo.sign(), hi: self.hi.sign() }.widened(self.holds_zero(), 1.0)
        }
        fn min(self, other: Self) -> Self {
            Self { lo: self.lo.min(other.lo), hi: self.hi.min(other.hi) }
        }
        fn max(self, other: Self) -> Self {
            Self { lo: self.lo.max(other.lo), hi: self.hi.max(other.hi) }
        }
        fn powi(self, exponent: i32) -> Self {
            let base = if exponent % 2 == 0 { self.abs() } else { self };
            let size = exponent.unsigned_abs();
            let power = Self { lo: positive_power(base.lo, size), hi: positive_power(base.hi, size) };
            match exponent {
                0 => self.lift(1.0),
                1.. => power,
                _ => self.lift(1.0) / power,
            }
        }
        fn pow_half(self, halves: i32) -> Self {
            half_power(self.clipped(0.0, f64::INFINITY), halves)
        }
        fn pow(self, exponent: Self) -> Self {
            // The extremes lie at the corners, or on either side of a zero base.
            let zero = self.lo.lift(0.0);
            let above = Lanes::select(self.holds_zero(), zero, self.hi);
            let below = Lanes::select(self.holds_zero() & self.lo.below(zero), -zero, self.hi);
            Self::between(self.lo.pow(exponent.lo), self.hi.pow(exponent.hi))
                .including(self.lo.pow(exponent.hi))
                .including(self.hi.pow(exponent.lo))
                .including(above.pow(exponent.lo))
                .including(above.pow(exponent.hi))
                .including(below.pow(exponent.lo))
        }
        fn sin(self) -> Self {
            self.sinusoid(self.middle().sin(), self.middle().cos())
        }
        fn cos(self) -> Self {
            self.sinusoid(self.middle().cos(), self.middle().sin())
        }
        fn apply(self, function: Function) -> Self {
            use Function::*;
            match function {
                Cbrt | Exp | Atan | Sinh | Tanh | Asinh => self.rising(function),
                Ln | Log2 | Log10 => self.clipped(0.0, f64::INFINITY).rising(function),
                Asin | Atanh => self.clipped(-1.0, 1.0).rising(function),
                Acosh => self.clipped(1.0, f64::INFINITY).rising(function),
                Cosh => self.abs().rising(function),
                Acos => {
                    let ends = self.clipped(-1.0, 1.0).rising(function);
                    Self { lo: ends.hi, hi: ends.lo }
                }
                Tan => {
                    let ends = self.rising(function);
                    // Narrower than a period, it holds a pole exactly if its ends are out of order.
                    let wide = self.lo.lift(3.0).below(self.hi - self.lo);
                    ends.widened(wide | ends.hi.below(ends.lo), f64::INFINITY)
                }
            }
        }
        fn hypot(self, other: Self) -> Self {
            let (a, b) = (self.abs(), other.abs());
            Self { lo: a.lo.hypot(b.lo), hi: a.hi.hypot(b.hi) }
        }
        fn atan2(self, x: Self) -> Self {
            Self::between(self.lo.atan2(x.lo), self.hi.atan2(x.hi))
                .including(self.lo.atan2(x.hi))
                .including(self.hi.atan2(x.lo))
                .widened(self.spans_branch_cut(x), PI)
        }
        fn branch_cut(self, x: Self) -> Self {
            self.lift(0.0).widened(self.spans_branch_cut(x), f64::INFINITY)
        }
    }
}
