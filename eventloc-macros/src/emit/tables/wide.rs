//! Numbers of about 32 digits, as the sum of two `f64`, so that the tables round correctly.
//!
//! The crate `twofloat` would add a second version of `syn` to every user's build.

use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug)]
pub struct Wide {
    pub rounded: f64,
    rest: f64,
}

impl Wide {
    /// The exact sum, by Knuth's two-sum.
    fn sum(a: f64, b: f64) -> Self {
        let rounded = a + b;
        let taken = rounded - a;
        Self { rounded, rest: (a - (rounded - taken)) + (b - taken) }
    }
}

impl From<f64> for Wide {
    fn from(rounded: f64) -> Self {
        Self { rounded, rest: 0.0 }
    }
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let leading = Self::sum(self.rounded, other.rounded);
        Self::sum(leading.rounded, leading.rest + (self.rest + other.rest))
    }
}

impl Sub for Wide {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.add(Self { rounded: -other.rounded, rest: -other.rest })
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let product = self.rounded * other.rounded;
        let error = self.rounded.mul_add(other.rounded, -product);
        Self::sum(product, error + (self.rounded * other.rest + self.rest * other.rounded))
    }
}

impl Div for Wide {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let quotient = self.rounded / other.rounded;
        Self::sum(quotient, (self - other * Self::from(quotient)).rounded / other.rounded)
    }
}
