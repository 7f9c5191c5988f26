//! Eight intervals side by side, to enclose g and its rate over pieces of a step.
//!
//! An interval holds every value that is not NaN, and its decoration says what else may happen, as
//! in IEEE 1788. A bound that is NaN is unknown. Bounds are not rounded outward: the crossing search
//! allows for the round-off of g instead.

use core::f64::consts::PI;
use core::ops::{Add, BitOr, Div, Mul, Neg, Sub};

use fearless_simd::Simd;

use super::lanes::leaves;
use super::{Coefficient, Function, Lanes, Mask, Real, half_power, positive_power};

/// What a function may do on each of eight boxes, a bit for each. All are zero for a polynomial,
/// where the compiler drops them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Decoration {
    /// It may jump, or have a pole.
    pub discontinuous: u8,
    /// It may be NaN somewhere.
    pub undefined: u8,
    /// It is NaN everywhere.
    pub empty: u8,
}

impl BitOr for Decoration {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self {
            discontinuous: self.discontinuous | other.discontinuous,
            undefined: self.undefined | other.undefined,
            empty: self.empty | other.empty,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Interval<S: Simd> {
    pub lo: Lanes<S>,
    pub hi: Lanes<S>,
    pub decoration: Decoration,
}

impl<S: Simd> Interval<S> {
    leaves! {
        pub fn new(lo: Lanes<S>, hi: Lanes<S>) -> Self {
            Self { lo, hi, decoration: Decoration { discontinuous: 0, undefined: 0, empty: 0 } }
        }
        pub fn around(centre: Lanes<S>, radius: Lanes<S>) -> Self {
            Self::new(centre - radius, centre + radius)
        }
        pub fn between(a: Lanes<S>, b: Lanes<S>) -> Self {
            Self::new(a.min(b), a.max(b))
        }
        pub fn defined(self) -> Mask<S> {
            Mask::of(self.lo.simd(), !self.decoration.undefined)
        }
        /// Defined too.
        pub fn continuous(self) -> Mask<S> {
            Mask::of(self.lo.simd(), !(self.decoration.undefined | self.decoration.discontinuous))
        }
        fn with(self, lo: Lanes<S>, hi: Lanes<S>) -> Self {
            Self { lo, hi, decoration: self.decoration }
        }
        fn joined(self, other: Self) -> Self {
            Self { decoration: self.decoration | other.decoration, ..self }
        }
        /// With unknown bounds made infinite, for an operation that would pass over a NaN.
        fn known(self) -> Self {
            let infinity = self.lo.lift(f64::INFINITY);
            self.with(self.lo.max(-infinity), self.hi.min(infinity))
        }
        fn including(self, value: Lanes<S>) -> Self {
            self.with(self.lo.min(value), self.hi.max(value))
        }
        fn holds_zero(self) -> Mask<S> {
            let zero = self.lo.lift(0.0);
            !(zero.below(self.lo) | self.hi.below(zero))
        }
        /// Replaces the lanes of `mask` by the interval from `-bound` to `bound`.
        fn widened(self, mask: Mask<S>, bound: f64) -> Self {
            let bound = self.lo.lift(bound);
            self.with(mask.select(-bound, self.lo), mask.select(bound, self.hi))
        }
        fn jumping(mut self, mask: Mask<S>) -> Self {
            self.decoration.discontinuous |= mask.bits();
            self
        }
        fn clipped(self, lo: f64, hi: f64) -> Self {
            let (lo, hi) = (self.lo.lift(lo), self.lo.lift(hi));
            self.with(self.lo.max(lo).smaller(hi), self.hi.min(hi).larger(lo))
        }
        /// The part inside a function's domain.
        fn restricted(self, lo: f64, hi: f64) -> Self {
            let (mut inside, lo, hi) = (self.clipped(lo, hi), self.lo.lift(lo), self.lo.lift(hi));
            inside.decoration.undefined |= !(lo.at_most(self.lo) & self.hi.at_most(hi)).bits();
            inside.decoration.empty |= (self.hi.below(lo) | hi.below(self.lo)).bits();
            inside
        }
        fn rising(self, function: Function) -> Self {
            self.with(self.lo.apply(function), self.hi.apply(function))
        }
        /// Encloses a sinusoid from its value and slope at the middle: its curvature is at most 1.
        fn sinusoid(self, value: Lanes<S>, slope: Lanes<S>) -> Self {
            let radius = self.radius();
            let reach = radius * (slope.abs() + radius.times(0.5));
            self.with(value - reach, value + reach).clipped(-1.0, 1.0)
        }
        pub fn middle(self) -> Lanes<S> {
            (self.lo + self.hi).times(0.5)
        }
        /// About the middle as it was rounded, or a narrow interval would miss a zero at its end.
        pub fn radius(self) -> Lanes<S> {
            (self.hi - self.middle()).larger(self.middle() - self.lo)
        }
        fn product(self, other: Self) -> Self {
            let (a, b) = (self.known(), other.known());
            let corners = Self::between(a.lo * b.lo, a.hi * b.hi).including(a.lo * b.hi);
            corners.including(a.hi * b.lo).without_nan().joined(a).joined(b)
        }
        /// Zero times infinity counts as zero. It is NaN at one point at most, where a pole has
        /// marked the interval already.
        fn without_nan(self) -> Self {
            let zero = self.lo.lift(0.0);
            self.with(self.lo.is_nan().select(zero, self.lo), self.hi.is_nan().select(zero, self.hi))
        }
    }
}

impl<S: Simd> Add for Interval<S> {
    type Output = Self;
    leaves! {
        fn add(self, other: Self) -> Self {
            self.with(self.lo + other.lo, self.hi + other.hi).joined(other)
        }
    }
}

impl<S: Simd> Sub for Interval<S> {
    type Output = Self;
    leaves! {
        fn sub(self, other: Self) -> Self {
            self.with(self.lo - other.hi, self.hi - other.lo).joined(other)
        }
    }
}

impl<S: Simd> Neg for Interval<S> {
    type Output = Self;
    leaves! {
        fn neg(self) -> Self {
            self.with(-self.hi, -self.lo)
        }
    }
}

impl<S: Simd> Mul for Interval<S> {
    type Output = Self;
    leaves! {
        fn mul(self, other: Self) -> Self {
            if const { Lanes::<S>::IS_TUNED } { self.product(other) } else { outlined_product(self, other) }
        }
    }
}

impl<S: Simd> Div for Interval<S> {
    type Output = Self;
    leaves! {
        fn div(self, other: Self) -> Self {
            let (zero, one) = (self.lo.lift(0.0), self.lo.lift(1.0));
            let pole = other.holds_zero();
            // A divisor that only starts at zero, such as a square, keeps its sign.
            let both_signs = pole & !(zero.at_most(other.lo) & zero.below(other.hi));
            let reciprocal = other.with(one / other.hi, one / (other.lo + zero));
            let mut quotient = (self * reciprocal).widened(both_signs, f64::INFINITY).jumping(pole);
            quotient.decoration.undefined |= (pole & self.holds_zero()).bits();
            quotient
        }
    }
}

impl<S: Simd> Real for Interval<S> {
    leaves! {
        fn is_outweighed(self, other: Self) -> u8 {
            self.middle().is_outweighed(other.middle())
        }
        fn replaced(self, lanes: u8, other: Self) -> Self {
            let (a, b) = (self.decoration, other.decoration);
            let decoration = Decoration {
                discontinuous: a.discontinuous & !lanes | b.discontinuous & lanes,
                undefined: a.undefined & !lanes | b.undefined & lanes,
                empty: a.empty & !lanes | b.empty & lanes,
            };
            Self { lo: self.lo.replaced(lanes, other.lo), hi: self.hi.replaced(lanes, other.hi), decoration }
        }
        fn lift(self, value: f64) -> Self {
            let everywhere = if value.is_nan() { u8::MAX } else { 0 };
            let decoration = Decoration { discontinuous: 0, undefined: everywhere, empty: everywhere };
            Self { lo: self.lo.lift(value), hi: self.lo.lift(value), decoration }
        }
        fn times(self, factor: f64) -> Self {
            let (a, b) = (self.lo.times(factor), self.hi.times(factor));
            match factor {
                0.0 => self.with(a.lift(0.0), a.lift(0.0)),
                _ if factor < 0.0 => self.with(b, a),
                _ => self.with(a, b).joined(self.lift(factor)),
            }
        }
        fn over(self, divisor: f64) -> Self {
            self.times(1.0 / divisor)
        }
        fn sqrt(self) -> Self {
            let inside = self.restricted(0.0, f64::INFINITY);
            inside.with(inside.lo.sqrt(), inside.hi.sqrt())
        }
        fn abs(self) -> Self {
            let a = self.known();
            a.with(a.lo.larger(-a.hi).larger(a.lo.lift(0.0)), a.hi.larger(-a.lo))
        }
        fn sign(self) -> Self {
            let zero = self.holds_zero();
            self.with(self.lo.sign(), self.hi.sign()).widened(zero, 1.0).jumping(zero)
        }
        fn min(self, other: Self) -> Self {
            -(-self).max(-other)
        }
        fn max(self, other: Self) -> Self {
            // Where one argument is NaN, the other is the result.
            let (a, b, lowest) = (self.known(), other.known(), self.lo.lift(f64::NEG_INFINITY));
            let (p, q, simd) = (a.decoration, b.decoration, lowest.simd());
            let sure = a.defined().select(a.lo, lowest).larger(b.defined().select(b.lo, lowest));
            let a_hi = Mask::of(simd, p.empty).select(lowest, a.hi);
            let b_hi = Mask::of(simd, q.empty).select(lowest, b.hi);
            // An argument that is below the other throughout cannot make the result jump.
            let (a_counts, b_counts) = (!a_hi.below(sure).bits(), !b_hi.below(sure).bits());
            let decoration = Decoration {
                discontinuous: (a_counts & !p.empty & (p.discontinuous | p.undefined))
                    | (b_counts & !q.empty & (q.discontinuous | q.undefined)),
                undefined: p.undefined & q.undefined,
                empty: p.empty & q.empty,
            };
            let lo = Mask::of(simd, decoration.undefined).select(a.lo.smaller(b.lo), sure);
            Self { lo, hi: a_hi.larger(b_hi), decoration }
        }
        fn share(self, other: Self) -> Self {
            let (zero, one) = (self.lo.lift(0.0), self.lo.lift(1.0));
            let absent = Mask::of(zero.simd(), self.decoration.empty);
            let alone = Mask::of(zero.simd(), other.decoration.empty);
            let leads = (other.hi.below(self.lo) & self.defined()) | alone;
            let trails = (self.hi.below(other.lo) & other.defined()) | (absent & other.defined());
            Self::new(leads.select(one, zero), (trails & !leads).select(zero, one))
        }
        fn gate(self, term: Self) -> Self {
            let zero = self.lo.lift(0.0);
            let (open, shut) = (term.known(), self.lo.is_zero() & self.hi.is_zero());
            let open = open.including(self.holds_zero().select(zero, open.lo));
            Self::new(shut.select(zero, open.lo), shut.select(zero, open.hi))
        }
        fn powi(self, exponent: i32) -> Self {
            let base = if exponent % 2 == 0 { self.abs() } else { self };
            let size = exponent.unsigned_abs();
            let power = base.with(positive_power(base.lo, size), positive_power(base.hi, size));
            match exponent {
                0 => self.lift(1.0),
                1.. => power,
                _ => self.lift(1.0) / power,
            }
        }
        fn pow_half(self, halves: i32) -> Self {
            half_power(if halves % 2 == 0 { self } else { self.restricted(0.0, f64::INFINITY) }, halves)
        }
        fn pow(self, exponent: Self) -> Self {
            outlined_power(self.known(), exponent.known())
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
                Cbrt | Exp | ExpM1 | Atan | Sinh | Tanh | Asinh => self.rising(function),
                Ln | Log2 | Log10 => self.restricted(0.0, f64::INFINITY).rising(function),
                Ln1p => self.restricted(-1.0, f64::INFINITY).rising(function),
                Asin | Atanh => self.restricted(-1.0, 1.0).rising(function),
                Acosh => self.restricted(1.0, f64::INFINITY).rising(function),
                Cosh => self.abs().rising(function),
                Acos => {
                    let ends = self.restricted(-1.0, 1.0).rising(function);
                    ends.with(ends.hi, ends.lo)
                }
                Tan => {
                    let ends = self.rising(function);
                    // Narrower than a period, it holds a pole exactly if its ends are out of order.
                    let pole = !((self.hi - self.lo).at_most(self.lo.lift(3.0)) & ends.lo.at_most(ends.hi));
                    ends.widened(pole, f64::INFINITY).jumping(pole)
                }
            }
        }
        fn hypot(self, other: Self) -> Self {
            let (a, b) = (self.abs(), other.abs());
            a.with(a.lo.hypot(b.lo), a.hi.hypot(b.hi)).joined(b)
        }
        fn atan2(self, x: Self) -> Self {
            let (y, x) = (self.known(), x.known());
            // A y that stays at zero runs along the branch cut, and not across it.
            let along = y.lo.equals(y.hi) & (x.hi.below(x.lo.lift(0.0)) | x.lo.equals(x.hi));
            let cut = y.holds_zero() & x.lo.at_most(x.lo.lift(0.0));
            let corners = Self::between(y.lo.atan2(x.lo), y.hi.atan2(x.hi)).including(y.lo.atan2(x.hi));
            let range = corners.including(y.hi.atan2(x.lo)).widened(cut & !along, PI);
            range.jumping(cut & !along).joined(y).joined(x)
        }
        fn vectorized<T>(self, work: impl FnOnce() -> T) -> T {
            self.lo.vectorized(work)
        }
    }
}

#[inline(never)]
fn outlined_product<S: Simd>(a: Interval<S>, b: Interval<S>) -> Interval<S> {
    a.product(b)
}

#[inline(never)]
fn outlined_power<S: Simd>(base: Interval<S>, exponent: Interval<S>) -> Interval<S> {
    let (zero, low, high) = (base.lo.lift(0.0), exponent.lo, exponent.hi);
    // From 2⁵³ on every exponent is even.
    let is_even = zero.lift(2.0 / f64::EPSILON).at_most(low);
    let base =
        base.with(is_even.select(base.abs().lo, base.lo), is_even.select(base.abs().hi, base.hi));
    // Only a whole exponent that does not vary is defined for every negative base.
    let whole = low.equals(high) & !zero.lift(-1.0).pow(low).is_nan();
    let positive = base.restricted(0.0, f64::INFINITY);
    let (lo, hi) = (whole.select(base.lo, positive.lo), whole.select(base.hi, positive.hi));
    // The extremes lie at the corners, or on either side of a zero base.
    let at_zero = base.holds_zero();
    let (above, below) = (at_zero.select(zero, hi), (at_zero & lo.below(zero)).select(-zero, hi));
    let mut range = Interval::between(lo.pow(low), hi.pow(high));
    for (base, exponent) in [(lo, high), (hi, low), (above, low), (above, high), (below, low)] {
        range = range.including(base.pow(exponent));
    }
    // An exponent that varies is whole at isolated points only. The power that a negative base has
    // there is no more part of a trajectory than the value at a pole is.
    range.decoration = base.decoration | exponent.decoration;
    range.decoration.undefined |= positive.decoration.undefined & !whole.bits();
    // NaN⁰ and 1^NaN are 1.
    let is =
        |a: Interval<S>, value: f64| (a.lo.equals(zero.lift(value)) & a.lo.equals(a.hi)).bits();
    range.decoration.empty = (positive.decoration.empty & !whole.bits())
        | (base.decoration.empty & !is(exponent, 0.0))
        | (exponent.decoration.empty & !is(base, 1.0));
    // But from 2⁵² on every exponent is whole, so there the power of a negative base comes and goes.
    let is_huge = zero.lift(1.0 / f64::EPSILON).at_most(low.abs().larger(high.abs()))
        & base.lo.below(zero)
        & !whole;
    range.decoration.empty &= !is_huge.bits();
    let range = range.widened(is_huge, f64::INFINITY);
    range.jumping(at_zero & low.at_most(zero) & !(low.is_zero() & high.is_zero()))
}

impl<S: Simd> Coefficient<Interval<S>> for Lanes<S> {
    leaves! {
        fn spread(self, _like: Interval<S>) -> Interval<S> {
            let nan = self.is_nan().bits();
            Interval { lo: self, hi: self, decoration: Decoration { discontinuous: 0, undefined: nan, empty: nan } }
        }
        fn scale(self, value: Interval<S>) -> Interval<S> {
            value * self.spread(value)
        }
        fn divide(self, value: Interval<S>) -> Interval<S> {
            (self.lift(1.0) / self).scale(value)
        }
        fn may_hold(self) -> bool {
            Coefficient::<Self>::may_hold(self)
        }
        fn may_fail(self) -> bool {
            Coefficient::<Self>::may_fail(self)
        }
        fn choose(self, a: Interval<S>, b: Interval<S>) -> Interval<S> {
            let (fails, p, q) = (self.is_zero().bits(), a.decoration, b.decoration);
            let decoration = Decoration {
                discontinuous: p.discontinuous & !fails | q.discontinuous & fails,
                undefined: p.undefined & !fails | q.undefined & fails,
                empty: p.empty & !fails | q.empty & fails,
            };
            Interval { lo: self.choose(a.lo, b.lo), hi: self.choose(a.hi, b.hi), decoration }
        }
    }
}
