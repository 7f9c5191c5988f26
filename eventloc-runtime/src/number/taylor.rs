//! Taylor models: a polynomial in z on [−1, 1], and a bound on how far a function is from it.
//!
//! Intervals overestimate a g whose terms cancel along the path, such as a conserved quantity. A
//! Taylor model keeps the cancellation. It is meant for functions that are known not to jump. Where
//! an operation cannot give a bound, or may be undefined, the bound is NaN.

use core::f64::consts::{FRAC_PI_2, LN_2, LN_10};
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::{Bounds, Function, LANES, Real, integer_power};

/// A path has degree eight.
const TERMS: usize = LANES + 1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Taylor {
    terms: [f64; TERMS],
    remainder: f64,
    /// The size of the largest term that went into it, which its round-off goes by.
    scale: f64,
}

impl Taylor {
    pub fn polynomial(terms: [f64; TERMS]) -> Self {
        Self { terms, remainder: 0.0, scale: terms[0].abs() }
    }

    fn constant(value: f64, remainder: f64) -> Self {
        let mut terms = [0.0; TERMS];
        terms[0] = value;
        Self { terms, remainder, scale: value.abs() }
    }

    /// The same with the round-off in the terms that vary, which over a long stretch can exceed the function's least value.
    pub(super) fn with_round_off(self) -> Self {
        Self { remainder: self.remainder + 2.0 * f64::EPSILON * self.radius(), ..self }
    }

    /// The same with this `value` at z = 0, if that is known to more digits.
    pub(super) fn through(mut self, value: f64) -> Self {
        self.terms[0] = value;
        self
    }

    /// The polynomial at z = 0.
    pub(super) fn middle(self) -> f64 {
        self.terms[0]
    }

    pub(super) fn bounds(&self) -> Bounds {
        Bounds::new(-(-*self).peak(), self.peak())
    }

    /// Whether the polynomial varies, and tells more of the function than these `bounds` do.
    pub(super) fn is_sharper_than(&self, bounds: Bounds) -> bool {
        let radius = self.radius();
        2.0 * self.remainder < bounds.width() && radius > self.remainder && radius.is_finite()
    }

    /// A bound on the function where z is within `radius` of `centre`.
    pub fn highest(&self, centre: f64, radius: f64) -> f64 {
        Self { terms: Self::shifted(self.terms, centre, radius), ..*self }.peak()
    }

    /// A bound on the function.
    fn peak(&self) -> f64 {
        // The line and the parabola are bounded exactly, so that a cell beside a root is clear.
        let (value, slope, bend) = (self.terms[0], self.terms[1].abs(), self.terms[2]);
        let rise = if slope < -2.0 * bend { -0.25 * slope * slope / bend } else { slope + bend };
        value + rise + self.terms[3..].iter().map(|term| term.abs()).sum::<f64>() + self.remainder
    }

    /// The coefficients of p(centre + radius·z), by Horner's rule.
    pub fn shifted(mut terms: [f64; TERMS], centre: f64, radius: f64) -> [f64; TERMS] {
        let mut scale = 1.0;
        for done in 0..TERMS {
            for degree in (done..TERMS - 1).rev() {
                terms[degree] += centre * terms[degree + 1];
            }
            terms[done] *= scale;
            scale *= radius;
        }
        terms
    }

    /// How far it may be from its constant term.
    pub(super) fn radius(&self) -> f64 {
        self.terms[1..].iter().map(|term| term.abs()).sum::<f64>() + self.remainder
    }

    pub(super) fn between([a, b]: [f64; 2]) -> Self {
        Self::constant(0.5 * (a + b), 0.5 * (a - b).abs())
    }

    /// Its range, if that comes too near to an end of the domain from `lo` to `hi` for a series, but leaves
    /// the domain by round-off at most. So it is with a cosine that touches 1 inside an `acos`.
    fn touching(self, lo: f64, hi: f64) -> Option<[f64; 2]> {
        let (least, most, centre) =
            (-(-self).highest(0.0, 1.0), self.highest(0.0, 1.0), self.terms[0]);
        let (slack, reach) = (16.0 * f64::EPSILON * self.scale, 2.0 * self.radius());
        let is_near = centre - lo <= reach || hi - centre <= reach;
        (is_near && least >= lo - slack && most <= hi + slack)
            .then(|| [least.clamp(lo, hi), most.clamp(lo, hi)])
    }

    /// A function of `self`, from its Taylor coefficients at the constant term, and from a bound on
    /// the next coefficient over the whole range.
    fn composed(self, coefficient: impl Fn(usize) -> f64, next: f64) -> Self {
        let offset = self - self.lift(self.terms[0]);
        let horner = |sum: Self, degree: usize| sum * offset + self.lift(coefficient(degree));
        // The usual argument is a line, such as ωt, whose powers need no products of polynomials.
        let mut sum = if self.terms[2..] == [0.0; TERMS - 2] {
            self.line_composed(&coefficient)
        } else {
            (0..TERMS).rev().fold(self.lift(0.0), horner)
        };
        sum.remainder += next * integer_power(self.radius(), TERMS as i32);
        // Round-off goes through the function by its slope. The scales of the powers would add up to far more.
        sum.scale = coefficient(0).abs() + coefficient(1).abs() * self.scale;
        sum
    }

    /// The polynomial with these coefficients, of a line less its constant term.
    fn line_composed(self, coefficient: &impl Fn(usize) -> f64) -> Self {
        let (mut sum, radius) = (self.lift(coefficient(0)), self.radius());
        let (mut power, mut reach) = (1.0, 1.0);
        for degree in 1..TERMS {
            let coefficient = coefficient(degree);
            // The line's remainder goes through the polynomial by its steepest slope.
            sum.remainder += self.remainder * degree as f64 * coefficient.abs() * reach;
            (power, reach) = (power * self.terms[1], reach * radius);
            sum.terms[degree] = coefficient * power;
        }
        sum
    }

    /// Any power of a function that keeps its sign. `value` is that of the constant term.
    fn power(self, exponent: f64, value: f64) -> Self {
        let (centre, radius) = (self.terms[0], self.radius());
        let binomial =
            |n: usize| (0..n).map(|k| (exponent - k as f64) / (k + 1) as f64).product::<f64>();
        let at = |size: f64| Real::pow(size, exponent - TERMS as f64);
        let next = binomial(TERMS).abs() * at(centre.abs() - radius).max(at(centre.abs() + radius));
        let next = if radius < centre.abs() { next } else { f64::NAN };
        self.composed(|n| value * binomial(n) / integer_power(centre, n as i32), next)
    }

    fn exp(self) -> Self {
        let value = self.terms[0].apply(Function::Exp);
        let next = value * self.radius().apply(Function::Exp) / factorial(TERMS);
        self.composed(|n| value / factorial(n), next)
    }

    fn ln(self) -> Self {
        let (centre, least) = (self.terms[0], self.terms[0] - self.radius());
        let coefficient = |n: usize| match n {
            0 => centre.apply(Function::Ln),
            _ => -integer_power(-centre, -(n as i32)) / n as f64,
        };
        let next = integer_power(least, -(TERMS as i32)) / TERMS as f64;
        self.composed(coefficient, if least > 0.0 { next } else { f64::NAN })
    }

    /// The sine, a number of quarter turns ahead.
    fn sinusoid(self, quarters: usize) -> Self {
        let (sin, cos) = (Real::sin(self.terms[0]), Real::cos(self.terms[0]));
        let coefficient = |n: usize| [sin, cos, -sin, -cos][(n + quarters) % 4] / factorial(n);
        self.composed(coefficient, 1.0 / factorial(TERMS))
    }
}

fn factorial(n: usize) -> f64 {
    (1..=n).product::<usize>() as f64
}

impl Add for Taylor {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let terms = core::array::from_fn(|degree| self.terms[degree] + other.terms[degree]);
        Self {
            terms,
            remainder: self.remainder + other.remainder,
            scale: self.scale.max(other.scale),
        }
    }
}

impl Sub for Taylor {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Neg for Taylor {
    type Output = Self;
    fn neg(self) -> Self {
        self.times(-1.0)
    }
}

impl Mul for Taylor {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let mut full = [0.0; 2 * TERMS];
        for (degree, term) in self.terms.iter().enumerate() {
            for other_degree in 0..TERMS {
                full[degree + other_degree] += term * other.terms[other_degree];
            }
        }
        let size = |model: &Self| model.terms[0].abs() + model.radius();
        let dropped: f64 = full[TERMS..].iter().map(|term| term.abs()).sum();
        let remainder = dropped + self.remainder * size(&other) + other.remainder * size(&self);
        Self {
            terms: core::array::from_fn(|degree| full[degree]),
            remainder,
            scale: self.scale * other.scale,
        }
    }
}

impl Div for Taylor {
    type Output = Self;
    #[allow(clippy::suspicious_arithmetic_impl, reason = "it multiplies by the reciprocal")]
    fn div(self, other: Self) -> Self {
        self * other.power(-1.0, 1.0 / other.terms[0])
    }
}

impl Real for Taylor {
    fn is_outweighed(self, other: Self) -> u8 {
        self.terms[0].is_outweighed(other.terms[0])
    }
    fn lift(self, value: f64) -> Self {
        Self::constant(value, 0.0)
    }
    fn times(self, factor: f64) -> Self {
        Self {
            terms: self.terms.map(|term| term * factor),
            remainder: self.remainder * factor.abs(),
            scale: self.scale * factor.abs(),
        }
    }
    fn over(self, divisor: f64) -> Self {
        self.times(1.0 / divisor)
    }
    fn sqrt(self) -> Self {
        self.pow_half(1)
    }
    fn abs(self) -> Self {
        let (centre, radius) = (self.terms[0], self.radius());
        let half = 0.5 * (centre.abs() + radius);
        if radius <= centre.abs() { self.times(centre.sign()) } else { Self::constant(half, half) }
    }
    fn sign(self) -> Self {
        let centre = self.terms[0];
        if self.radius() < centre.abs() {
            self.lift(centre.sign())
        } else {
            Self::constant(0.0, 1.0)
        }
    }
    fn min(self, other: Self) -> Self {
        -(-self).max(-other)
    }
    fn max(self, other: Self) -> Self {
        (self + other + (self - other).abs()).times(0.5)
    }
    fn share(self, other: Self) -> Self {
        ((self - other).sign() + self.lift(1.0)).times(0.5)
    }
    fn gate(self, term: Self) -> Self {
        term
    }
    fn powi(self, exponent: i32) -> Self {
        integer_power(self, exponent)
    }
    fn pow_half(self, halves: i32) -> Self {
        if halves % 2 == 0 {
            return self.powi(halves / 2);
        }
        let bound = |range: [f64; 2]| Self::between(range.map(|end| end.pow_half(halves)));
        let touching = self.touching(0.0, f64::INFINITY).filter(|_| halves > 0);
        touching.map_or_else(
            || self.power(0.5 * f64::from(halves), self.terms[0].pow_half(halves)),
            bound,
        )
    }
    fn pow(self, exponent: Self) -> Self {
        match exponent.radius() {
            0.0 => self.power(exponent.terms[0], Real::pow(self.terms[0], exponent.terms[0])),
            _ => (self.ln() * exponent).exp(),
        }
    }
    fn sin(self) -> Self {
        self.sinusoid(0)
    }
    fn cos(self) -> Self {
        self.sinusoid(1)
    }
    fn apply(self, function: Function) -> Self {
        let one = self.lift(1.0);
        match function {
            Function::Cbrt => self.power(1.0 / 3.0, self.terms[0].apply(function)),
            Function::Exp => self.exp(),
            Function::ExpM1 => self.exp() - one,
            Function::Ln => self.ln(),
            Function::Ln1p => (one + self).ln(),
            Function::Log2 => self.ln().over(LN_2),
            Function::Log10 => self.ln().over(LN_10),
            Function::Tan => self.sin() / self.cos(),
            Function::Asin => match self.touching(-1.0, 1.0) {
                Some(range) => Self::between(range.map(|end| end.apply(function))),
                None => self.atan2((one - self * self).sqrt()),
            },
            Function::Acos => self.lift(FRAC_PI_2) - self.apply(Function::Asin),
            Function::Atan => self.atan2(one),
            Function::Sinh => (self.exp() - (-self).exp()).times(0.5),
            Function::Cosh => (self.exp() + (-self).exp()).times(0.5),
            Function::Tanh => one - self.lift(2.0) / (self.times(2.0).exp() + one),
            // The sum cancels for a negative argument.
            Function::Asinh if self.terms[0] < 0.0 => -(-self).apply(function),
            Function::Asinh => (self + self.hypot(one)).ln(),
            Function::Acosh => (self + (self * self - one).sqrt()).ln(),
            Function::Atanh => ((one + self) / (one - self)).ln().times(0.5),
        }
    }
    fn hypot(self, other: Self) -> Self {
        (self * self + other * other).sqrt()
    }
    fn atan2(self, x: Self) -> Self {
        // The angle from the direction at z = 0 has this tangent, whose constant term is zero.
        let (y0, x0) = (self.terms[0], x.terms[0]);
        let tangent = (self.times(x0) - x.times(y0)) / (x.times(x0) + self.times(y0));
        let coefficient = |n: usize| match n {
            0 => Real::atan2(y0, x0),
            _ => [0.0, 1.0, 0.0, -1.0][n % 4] / n as f64,
        };
        tangent.composed(coefficient, 1.0 / TERMS as f64)
    }
}
