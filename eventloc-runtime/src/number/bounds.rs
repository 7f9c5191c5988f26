//! One interval, for an [`Enclosure`](super::Enclosure). It holds every value that is not NaN, and is not rounded outward.

use core::f64::consts::{FRAC_PI_2, PI, TAU};
use core::ops::{Add, Mul, Neg};

use super::{Discrete, Function, Real, positive_power};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub lo: f64,
    pub hi: f64,
}

impl Bounds {
    pub const ALL: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    pub const NOT_NEGATIVE: Self = Self { lo: 0.0, hi: f64::INFINITY };
    pub const UNIT: Self = Self { lo: -1.0, hi: 1.0 };

    /// An end that is NaN is unknown.
    pub fn new(lo: f64, hi: f64) -> Self {
        Self { lo: lo.max(f64::NEG_INFINITY), hi: hi.min(f64::INFINITY) }
    }

    /// The arguments for which a function is not NaN.
    pub fn domain(function: Function) -> Self {
        use Function::*;
        match function {
            Ln | Log2 | Log10 => Self::NOT_NEGATIVE,
            Ln1p => Self::new(-1.0, f64::INFINITY),
            Asin | Acos | Atanh => Self::UNIT,
            Acosh => Self::new(1.0, f64::INFINITY),
            Cbrt | Exp | ExpM1 | Tan | Atan | Sinh | Cosh | Tanh | Asinh => Self::ALL,
        }
    }

    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    pub fn magnitude(self) -> f64 {
        self.hi.max(-self.lo)
    }

    pub fn holds(self, value: f64) -> bool {
        self.lo <= value && value <= self.hi
    }

    pub fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// The part within `limits`, or else their nearer end.
    pub fn clipped(self, limits: Self) -> Self {
        let clip = |end: f64| end.max(limits.lo).min(limits.hi);
        Self { lo: clip(self.lo), hi: clip(self.hi) }
    }

    /// The values of a `function` that rises.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::new(function(self.lo), function(self.hi))
    }

    /// The values of a `function` that is monotone in each argument.
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let [a, b] = [self.lo, self.hi].map(|end| [other.lo, other.hi].map(|it| function(end, it)));
        Self::new(a[0].min(a[1]).min(b[0].min(b[1])), a[0].max(a[1]).max(b[0].max(b[1])))
    }

    pub fn abs(self) -> Self {
        Self { lo: self.lo.max(-self.hi).max(0.0), hi: self.magnitude() }
    }

    pub fn reciprocal(self) -> Self {
        match self.lo < 0.0 && 0.0 <= self.hi {
            true => Self::ALL,
            // Adding zero takes the sign from a negative one.
            false => Self::new(1.0 / (self.hi + 0.0), 1.0 / (self.lo + 0.0)),
        }
    }

    pub fn powi(self, exponent: i32) -> Self {
        let base = if exponent % 2 == 0 { self.abs() } else { self };
        let power = base.map(|end| positive_power(end, exponent.unsigned_abs()));
        match exponent {
            0 => Self::new(1.0, 1.0),
            1.. => power,
            _ => power.reciprocal(),
        }
    }

    /// For a base that is not negative.
    pub fn pow(self, exponent: Self) -> Self {
        self.abs().corners(exponent, Real::pow)
    }

    pub fn sin(self) -> Self {
        self.wave(Real::sin, FRAC_PI_2)
    }

    pub fn cos(self) -> Self {
        self.wave(Real::cos, 0.0)
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        if !(self.width() < TAU) {
            return Self::UNIT;
        }
        let turn = |angle: f64| Discrete::Floor.of(angle / TAU, 0.0);
        let passes = |angle: f64| turn(self.lo - angle) != turn(self.hi - angle);
        let (a, b) = (function(self.lo), function(self.hi));
        Self {
            lo: if passes(crest + PI) { -1.0 } else { a.min(b) },
            hi: if passes(crest) { 1.0 } else { a.max(b) },
        }
    }

    /// For bounds within the function's domain.
    pub fn apply(self, function: Function) -> Self {
        let argument = if function == Function::Cosh { self.abs() } else { self };
        let ends = argument.map(|end| end.apply(function));
        match function {
            Function::Acos => Self { lo: ends.hi, hi: ends.lo },
            // Narrower than a period, it holds a pole exactly if its ends are out of order.
            Function::Tan if !(self.width() <= 3.0 && ends.lo <= ends.hi) => Self::ALL,
            _ => ends,
        }
    }

    pub fn hypot(self, other: Self) -> Self {
        self.abs().corners(other.abs(), Real::hypot)
    }

    /// `None` if the angle may jump.
    pub fn atan2(self, x: Self) -> Option<Self> {
        (!self.holds(0.0) || x.lo > 0.0).then(|| self.corners(x, Real::atan2))
    }
}

impl Add for Bounds {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.lo + other.lo, self.hi + other.hi)
    }
}

impl Neg for Bounds {
    type Output = Self;
    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

impl Mul for Bounds {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        // An infinite end is no value, so zero times it is zero.
        self.corners(other, |a, b| if (a * b).is_nan() { 0.0 } else { a * b })
    }
}
