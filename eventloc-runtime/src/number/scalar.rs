//! One value. With `std` these are the functions of `f64` itself, so that `problem.g` agrees to
//! the bit with the same expression written in Rust.

use super::{Function, Point, Real, integer_power};

macro_rules! platform {
    ($std:ident | $libm:ident, $($argument:expr),+) => {{
        #[cfg(feature = "std")]
        let value = f64::$std($($argument),+);
        #[cfg(not(feature = "std"))]
        let value = libm::$libm($($argument),+);
        value
    }};
}

impl Real for f64 {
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
    #[inline]
    fn branch_cut(self, _x: f64) -> f64 {
        0.0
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
