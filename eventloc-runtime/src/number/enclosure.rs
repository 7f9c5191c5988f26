//! All the values that an expression takes on a piece of a path. A whole field can run on this number.
//!
//! It is an interval and, if the inputs have one, a Taylor model. The interval copes with tails, saturation and kinks,
//! and the model with terms that cancel. Each operation narrows the one by the other. None is generic or inlined, so they
//! cost a user's build next to nothing.

use core::f64::consts::PI;
use core::ops::{Add, Div, Mul, Neg, Sub};

use super::{Bounds, Coefficient, Function, Point, Real, Scalar, Taylor, half_power};

/// A sum this small beside its terms is their round-off, after a few dozen operations. It counts as zero, or no piece
/// would be short enough to show that two equal quantities stay equal.
const CANCELLED: f64 = 64.0 * f64::EPSILON;
/// A sum that passes zero by this share of its terms only touches it.
const TOUCHING: f64 = 8.0 * f64::EPSILON;

/// It depends on the time or the state, even if those stand still.
const VARYING: u8 = 1;
/// It depends on them by way of code that can only be called at a point.
const HIDDEN: u8 = 2;
/// It may be NaN somewhere.
const PARTIAL: u8 = 4;
/// It reads a [`SideCoefficient`] that jumps.
const JUMPING: u8 = 8;

/// A coefficient on one side of a surface.
#[derive(Clone, Copy)]
pub(crate) struct SideCoefficient {
    pub value: f64,
    /// Whether it has another value on the other side.
    pub jumps: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    bounds: Bounds,
    /// `None` if it would tell no more than the bounds.
    model: Option<Taylor>,
    traits: u8,
}

impl Enclosure {
    /// The time or a component, which follows this `model`. Without the model, operations are cheap and loose.
    pub fn of_input(model: Taylor, keeps_model: bool) -> Self {
        // One that stands still keeps its bits, of which `atan2` reads even the sign of zero.
        if model.radius() == 0.0 {
            return Self { traits: VARYING, ..Self::constant(model.middle()) };
        }
        let input = Self::new(Bounds::ALL, Some(model), VARYING);
        Self { model: input.model.filter(|_| keeps_model), ..input }
    }

    pub const UNKNOWN: Self =
        Self { bounds: Bounds::ALL, model: None, traits: VARYING | HIDDEN | JUMPING };

    /// `None` if Rust code hides them.
    pub fn bounds(&self) -> Option<Bounds> {
        (self.traits & HIDDEN == 0).then_some(self.bounds)
    }

    /// Whether it may be another function on the other side of the surface.
    pub fn may_jump(&self) -> bool {
        self.traits & JUMPING != 0
    }

    fn new(bounds: Bounds, model: Option<Taylor>, traits: u8) -> Self {
        let Some(model) = model.map(Taylor::with_round_off) else {
            return Self { bounds, model: None, traits };
        };
        let bounds = model.bounds().clipped(bounds);
        Self { bounds, model: model.is_sharper_than(bounds).then_some(model), traits }
    }

    fn as_model(&self) -> Taylor {
        self.model.unwrap_or_else(|| Taylor::between([self.bounds.lo, self.bounds.hi]))
    }

    fn exact(&self) -> Option<f64> {
        (self.bounds.lo == self.bounds.hi).then_some(self.bounds.lo)
    }

    fn unary(self, bounds: Bounds, operation: impl Fn(Taylor) -> Taylor) -> Self {
        Self::new(bounds, self.model.map(operation), self.traits)
    }

    fn binary(
        self,
        other: Self,
        bounds: Bounds,
        operation: impl Fn(Taylor, Taylor) -> Taylor,
    ) -> Self {
        let model = (self.model.is_some() || other.model.is_some())
            .then(|| operation(self.as_model(), other.as_model()));
        Self::new(bounds, model, self.traits | other.traits)
    }

    /// The part inside a function's `domain`. A path may leave that by its error, where the run itself does not.
    fn restricted(self, domain: Bounds) -> Self {
        match domain.holds(self.bounds.lo) && domain.holds(self.bounds.hi) {
            true => self,
            false => Self::new(self.bounds.clipped(domain), None, self.traits | PARTIAL),
        }
    }

    fn reciprocal(self) -> Self {
        self.unary(self.bounds.reciprocal(), |model| model.lift(1.0) / model)
    }
}

impl Add for Enclosure {
    type Output = Self;
    #[inline(never)]
    fn add(self, other: Self) -> Self {
        let mut sum = self.binary(other, self.bounds + other.bounds, Taylor::add);
        let (Bounds { lo, hi }, terms) = (sum.bounds, self.bounds.abs());
        if self.model.is_some() && sum.bounds.magnitude() < CANCELLED * terms.hi {
            return Self { traits: sum.traits, ..Self::constant(0.0) };
        } else if sum.bounds.holds(0.0) && hi.min(-lo) < TOUCHING * terms.lo {
            sum.bounds = if hi > -lo { Bounds { lo: 0.0, hi } } else { Bounds { lo, hi: 0.0 } };
        }
        sum
    }
}

impl Sub for Enclosure {
    type Output = Self;
    #[inline(never)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Neg for Enclosure {
    type Output = Self;
    #[inline(never)]
    fn neg(self) -> Self {
        Self { bounds: -self.bounds, model: self.model.map(Taylor::neg), ..self }
    }
}

impl Mul for Enclosure {
    type Output = Self;
    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        self.binary(other, self.bounds * other.bounds, |a, b| match (self.exact(), other.exact()) {
            (Some(factor), _) => b.times(factor),
            (_, Some(factor)) => a.times(factor),
            _ => a * b,
        })
    }
}

impl Div for Enclosure {
    type Output = Self;
    #[inline(never)]
    fn div(self, other: Self) -> Self {
        match other.exact() {
            Some(divisor) => Self { traits: self.traits | other.traits, ..self.over(divisor) },
            None => self * other.reciprocal(),
        }
    }
}

impl Real for Enclosure {
    fn is_outweighed(self, other: Self) -> u8 {
        self.value().is_outweighed(other.value())
    }
    fn lift(self, value: f64) -> Self {
        Self::constant(value)
    }
    #[inline(never)]
    fn times(self, factor: f64) -> Self {
        self * Self::constant(factor)
    }
    #[inline(never)]
    fn over(self, divisor: f64) -> Self {
        let bounds = if divisor.is_sign_negative() { -self.bounds } else { self.bounds };
        self.unary(bounds.map(|end| end / divisor.abs()), |model| model.over(divisor))
    }
    #[inline(never)]
    fn sqrt(self) -> Self {
        let inside = self.restricted(Bounds::NOT_NEGATIVE);
        inside.unary(inside.bounds.map(Real::sqrt), Real::sqrt)
    }
    #[inline(never)]
    fn abs(self) -> Self {
        match self.bounds {
            Bounds { lo: 0.0.., .. } => self,
            Bounds { hi: ..=0.0, .. } => -self,
            bounds => Self::new(bounds.abs(), None, self.traits),
        }
    }
    #[inline(never)]
    fn sign(self) -> Self {
        Self::new(self.bounds.map(Real::sign), None, self.traits)
    }
    #[inline(never)]
    fn min(self, other: Self) -> Self {
        -(-self).max(-other)
    }
    #[inline(never)]
    fn max(self, other: Self) -> Self {
        let (a, b, traits) = (self.bounds, other.bounds, self.traits | other.traits);
        // Where one argument is NaN, the other is the result.
        if traits & PARTIAL != 0 {
            let sure =
                |it: Self| if it.traits & PARTIAL == 0 { it.bounds.lo } else { a.hull(b).lo };
            return Self::new(Bounds::new(sure(self).max(sure(other)), a.hull(b).hi), None, traits);
        }
        match (self - other).bounds {
            Bounds { lo: 0.0.., .. } => Self { traits, ..self },
            Bounds { hi: ..=0.0, .. } => Self { traits, ..other },
            _ => Self::new(Bounds::new(a.lo.max(b.lo), a.hi.max(b.hi)), None, traits),
        }
    }
    #[inline(never)]
    fn share(self, other: Self) -> Self {
        let Self { bounds, traits, .. } = self - other;
        let lead = if traits & PARTIAL == 0 { bounds } else { Bounds::ALL };
        Self::new(lead.map(|end| end.share(0.0)), None, traits & !PARTIAL)
    }
    #[inline(never)]
    fn gate(self, term: Self) -> Self {
        let (zero, traits) = (Self::constant(0.0), self.traits | term.traits);
        match self.exact() {
            Some(0.0) => self,
            _ if self.bounds.holds(0.0) && !term.bounds.holds(0.0) => {
                Self::new(term.bounds.hull(zero.bounds), None, traits)
            }
            _ => Self { traits, ..term },
        }
    }
    #[inline(never)]
    fn powi(self, exponent: i32) -> Self {
        self.unary(self.bounds.powi(exponent), |model| model.powi(exponent))
    }
    #[inline(never)]
    fn pow_half(self, halves: i32) -> Self {
        let domain = if halves % 2 == 0 { Bounds::ALL } else { Bounds::NOT_NEGATIVE };
        half_power(self.restricted(domain), halves)
    }
    #[inline(never)]
    fn pow(self, exponent: Self) -> Self {
        // Only a whole exponent that does not vary is defined for a negative base.
        if let Some(whole) = exponent.exact().filter(|&it| f64::from(it as i32) == it) {
            return Self { traits: self.traits | exponent.traits, ..self.powi(whole as i32) };
        }
        let base = self.restricted(Bounds::NOT_NEGATIVE);
        base.binary(exponent, base.bounds.pow(exponent.bounds), Real::pow)
    }
    #[inline(never)]
    fn sin(self) -> Self {
        self.unary(self.bounds.sin(), Real::sin)
    }
    #[inline(never)]
    fn cos(self) -> Self {
        self.unary(self.bounds.cos(), Real::cos)
    }
    #[inline(never)]
    fn apply(self, function: Function) -> Self {
        use Function::*;
        let inside = self.restricted(Bounds::domain(function));
        inside.unary(inside.bounds.apply(function), |model| match function {
            // Their models come from `exp` and `ln`, which lose the digits of a small value.
            ExpM1 | Ln1p | Sinh | Tanh | Asinh | Atanh => {
                model.apply(function).through(model.middle().apply(function))
            }
            _ => model.apply(function),
        })
    }
    #[inline(never)]
    fn hypot(self, other: Self) -> Self {
        self.binary(other, self.bounds.hypot(other.bounds), Real::hypot)
    }
    #[inline(never)]
    fn atan2(self, x: Self) -> Self {
        let jumping = match (self.exact(), x.exact()) {
            (Some(y), Some(x)) => Self::constant(Real::atan2(y, x)).bounds,
            _ => Bounds::new(-PI, PI),
        };
        match self.bounds.atan2(x.bounds) {
            Some(bounds) => self.binary(x, bounds, Real::atan2),
            None => Self::new(jumping, None, self.traits | x.traits),
        }
    }
}

impl Point for Enclosure {
    /// Only a call that reads neither the time nor the state is made.
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT] {
        let traits = arguments.iter().fold(0, |traits, argument| traits | argument.traits);
        if traits & VARYING != 0 {
            return [Self::UNKNOWN; OUT];
        }
        let results = function(t.value(), &arguments.map(Self::value)).map(Self::constant);
        results.map(|result| Self { traits: result.traits | traits, ..result })
    }
}

impl Coefficient<Self> for Enclosure {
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
        self.value() != 0.0
    }
    fn may_fail(self) -> bool {
        self.value() == 0.0
    }
    fn choose(self, if_true: Self, if_false: Self) -> Self {
        self.value().choose(if_true, if_false)
    }
}

impl Coefficient<Enclosure> for SideCoefficient {
    #[inline(never)]
    fn spread(self, like: Enclosure) -> Enclosure {
        self.choose(like.lift(self.value), like.lift(self.value))
    }
    #[inline(never)]
    fn scale(self, value: Enclosure) -> Enclosure {
        value * self.spread(value)
    }
    #[inline(never)]
    fn divide(self, value: Enclosure) -> Enclosure {
        value / self.spread(value)
    }
    fn may_hold(self) -> bool {
        self.value != 0.0
    }
    fn may_fail(self) -> bool {
        self.value == 0.0
    }
    #[inline(never)]
    fn choose(self, if_true: Enclosure, if_false: Enclosure) -> Enclosure {
        let chosen = self.value.choose(if_true, if_false);
        Enclosure { traits: chosen.traits | if self.jumps { JUMPING } else { 0 }, ..chosen }
    }
}

impl Scalar for Enclosure {
    #[inline(never)]
    fn constant(value: f64) -> Self {
        let traits = if value.is_nan() { PARTIAL } else { 0 };
        Self { bounds: Bounds::new(value, value), model: None, traits }
    }

    /// One that it may take, near the middle of the piece. It decides pivots.
    #[inline(never)]
    fn value(self) -> f64 {
        let middle = self.model.map_or(0.5 * self.bounds.lo + 0.5 * self.bounds.hi, Taylor::middle);
        if middle.is_nan() { 0.0 } else { middle }
    }
}
