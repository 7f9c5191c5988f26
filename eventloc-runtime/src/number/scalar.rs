//! One value. With `std` these are the functions of `f64` itself, so that `problem.g` agrees to
//! the bit with the same expression written in Rust.

use super::{Coefficient, Function, PIVOT_RATIO, Point, Real, Scalar, integer_power};

macro_rules! platform {
    ($std:ident | $libm:ident, $($argument:expr),+) => {{
        #[cfg(feature = "std")]
        let value = f64::$std($($argument),+);
        #[cfg(not(feature = "std"))]
        let value = libm::$libm($($argument),+);
        value
    }};
}
pub(super) use platform;

impl Real for f64 {
    #[inline]
    fn is_outweighed(self, other: Self) -> u8 {
        if other.abs() > PIVOT_RATIO * self.abs() { u8::MAX } else { 0 }
    }
    #[inline]
    fn lift(self, value: f64) -> f64 {
        value
    }
    #[inline]
    fn times(self, factor: f64) -> f64 {
        self * factor
    }
    #[inline]
    fn over(self, divisor: f64) -> f64 {
        self / divisor
    }
    #[inline]
    fn sqrt(self) -> f64 {
        platform!(sqrt | sqrt, self)
    }
    #[inline]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    #[inline]
    fn sign(self) -> f64 {
        if self == 0.0 { 0.0 } else { self.signum() }
    }
    #[inline]
    fn min(self, other: f64) -> f64 {
        f64::min(self, other)
    }
    #[inline]
    fn max(self, other: f64) -> f64 {
        f64::max(self, other)
    }
    #[inline]
    fn share(self, other: f64) -> f64 {
        if self == other { 0.5 } else { f64::from(self > other || other.is_nan()) }
    }
    #[inline]
    fn gate(self, term: f64) -> f64 {
        if self == 0.0 { 0.0 } else { term }
    }
    #[inline]
    fn keep_nan(self, other: f64) -> f64 {
        if other.is_nan() { other } else { self }
    }

    #[inline(always)]
    fn powi(self, exponent: i32) -> f64 {
        integer_power(self, exponent)
    }
    #[inline]
    fn pow_half(self, halves: i32) -> f64 {
        Real::pow(self, 0.5 * f64::from(halves))
    }
    #[inline]
    fn pow(self, exponent: f64) -> f64 {
        platform!(powf | pow, self, exponent)
    }
    #[inline]
    fn sin(self) -> f64 {
        platform!(sin | sin, self)
    }
    #[inline]
    fn cos(self) -> f64 {
        platform!(cos | cos, self)
    }
    #[inline]
    fn apply(self, function: Function) -> f64 {
        match function {
            Function::Cbrt => platform!(cbrt | cbrt, self),
            Function::Exp => platform!(exp | exp, self),
            Function::ExpM1 => platform!(exp_m1 | expm1, self),
            Function::Ln1p => platform!(ln_1p | log1p, self),
            Function::Ln => platform!(ln | log, self),
            Function::Log2 => platform!(log2 | log2, self),
            Function::Log10 => platform!(log10 | log10, self),
            Function::Tan => platform!(tan | tan, self),
            Function::Asin => platform!(asin | asin, self),
            Function::Acos => platform!(acos | acos, self),
            Function::Atan => platform!(atan | atan, self),
            Function::Sinh => platform!(sinh | sinh, self),
            Function::Cosh => platform!(cosh | cosh, self),
            Function::Tanh => platform!(tanh | tanh, self),
            Function::Asinh => platform!(asinh | asinh, self),
            Function::Acosh => platform!(acosh | acosh, self),
            Function::Atanh => platform!(atanh | atanh, self),
        }
    }
    #[inline]
    fn hypot(self, other: f64) -> f64 {
        platform!(hypot | hypot, self, other)
    }
    #[inline]
    fn atan2(self, x: f64) -> f64 {
        platform!(atan2 | atan2, self, x)
    }
}

impl Point for f64 {
    #[inline(always)]
    fn each<const IN: usize, const OUT: usize>(
        t: f64,
        arguments: &[f64; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [f64; OUT] {
        function(t, arguments)
    }
}

impl<R: Real> Coefficient<R> for f64 {
    #[inline(always)]
    fn spread(self, like: R) -> R {
        like.lift(self)
    }
    #[inline(always)]
    fn scale(self, value: R) -> R {
        value.times(self)
    }
    #[inline(always)]
    fn divide(self, value: R) -> R {
        value.over(self)
    }
    #[inline(always)]
    fn may_hold(self) -> bool {
        self != 0.0
    }
    #[inline(always)]
    fn may_fail(self) -> bool {
        self == 0.0
    }
    #[inline(always)]
    fn choose(self, if_true: R, if_false: R) -> R {
        if self != 0.0 { if_true } else { if_false }
    }
}

impl Scalar for f64 {
    #[inline(always)]
    fn constant(value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn value(self) -> f64 {
        self
    }
}

/// A coefficient for a field that is to agree to the bit with the same expression in Rust.
#[derive(Clone, Copy)]
pub(crate) struct Exact(pub f64);

impl Coefficient<f64> for Exact {
    fn spread(self, _like: f64) -> f64 {
        self.0
    }

    fn scale(self, value: f64) -> f64 {
        value * self.0
    }

    fn divide(self, value: f64) -> f64 {
        value / self.0
    }

    fn may_hold(self) -> bool {
        self.0 != 0.0
    }

    fn may_fail(self) -> bool {
        self.0 == 0.0
    }

    fn choose(self, if_true: f64, if_false: f64) -> f64 {
        self.0.choose(if_true, if_false)
    }

    fn field_power(base: f64, halves: i32) -> f64 {
        base.pow_half(halves)
    }
}
