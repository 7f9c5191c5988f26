//! Taylor series in lanes, one order at a time.
//!
//! An expression is evaluated once for each order. A number holds only its term of that order, which
//! is all that a linear operation needs. Any other operation keeps the earlier terms that its
//! recurrence needs in *histories*, and gets the same ones at every order.

use core::cell::Cell;
use core::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::Simd;

use super::lanes::leaves;
use super::{Coefficient, Function, Lanes, Point, Real, Row, Unary, integer_power};

/// One more than the highest order.
pub(crate) const TERMS: usize = 24;

/// The terms of one series.
pub(crate) type History = [Row; TERMS];

/// What the numbers of one evaluation share.
pub(crate) struct Recurrence<'a> {
    order: usize,
    /// 1/order.
    reciprocal: f64,
    rows: &'a [Cell<Row>],
    /// The histories that are given out.
    taken: Cell<usize>,
}

impl<'a> Recurrence<'a> {
    /// There must be at least one history.
    #[inline(always)]
    pub fn new(order: usize, histories: &'a mut [History]) -> Self {
        let rows = Cell::from_mut(histories.as_flattened_mut()).as_slice_of_cells();
        Self {
            order: order.min(TERMS - 1),
            reciprocal: RECIPROCALS[order],
            rows,
            taken: Cell::new(0),
        }
    }

    /// If not, the results mean nothing.
    #[inline(always)]
    pub fn had_room(&self) -> bool {
        self.taken.get() * TERMS <= self.rows.len()
    }

    #[inline(always)]
    pub fn series<S: Simd>(&'a self, term: Lanes<S>) -> Series<'a, S> {
        Series { term, recurrence: self }
    }
}

/// 1/k, for each order but zero.
pub(crate) const RECIPROCALS: [f64; TERMS] = {
    let (mut table, mut k) = ([0.0; TERMS], 1);
    while k < TERMS {
        table[k] = 1.0 / k as f64;
        k += 1;
    }
    table
};

#[derive(Clone, Copy)]
pub(crate) struct Series<'a, S: Simd> {
    pub term: Lanes<S>,
    recurrence: &'a Recurrence<'a>,
}

#[derive(Clone, Copy)]
struct Terms<'a, S>(S, &'a [Cell<Row>; TERMS]);

impl<S: Simd> Terms<'_, S> {
    leaves! {
        fn get(self, order: usize) -> Lanes<S> {
            Lanes::load(self.0, &self.1[order].get())
        }
        fn set(self, order: usize, term: Lanes<S>) -> Lanes<S> {
            self.1[order].set(term.row());
            term
        }
        /// Σ a_j b_(k−j) for j from 1 to k − 1. It leaves out the newest terms, so it need not wait
        /// for them.
        fn inner(self, b: Self, k: usize) -> Lanes<S> {
            let (mut up, mut down) = (Lanes::splat(self.0, 0.0), Lanes::splat(self.0, 0.0));
            if k >= 2 && k.is_multiple_of(2) {
                up = self.get(k / 2) * b.get(k / 2);
            }
            for j in (1..k.div_ceil(2)).rev() {
                up = self.get(j).mul_add(b.get(k - j), up);
                down = self.get(k - j).mul_add(b.get(j), down);
            }
            up + down
        }
        /// Half of that sum, for a = b.
        fn half_inner(self, k: usize) -> Lanes<S> {
            let mut sum = Lanes::splat(self.0, 0.0);
            if k >= 2 && k.is_multiple_of(2) {
                sum = self.get(k / 2).times(0.5) * self.get(k / 2);
            }
            for j in (1..k.div_ceil(2)).rev() {
                sum = self.get(j).mul_add(self.get(k - j), sum);
            }
            sum
        }
    }
}

impl<'a, S: Simd> Series<'a, S> {
    leaves! {
        fn with(self, term: Lanes<S>) -> Self {
            Self { term, ..self }
        }
        fn order(self) -> usize {
            self.recurrence.order
        }
        fn constant(self, value: Lanes<S>) -> Self {
            self.with(if self.order() == 0 { value } else { value.lift(0.0) })
        }
        fn history(self) -> Terms<'a, S> {
            let Recurrence { rows, taken, .. } = self.recurrence;
            let (histories, _) = rows.as_chunks();
            let index = taken.replace(taken.get() + 1).min(histories.len() - 1);
            Terms(self.term.simd(), &histories[index])
        }
        /// A history of this series.
        fn kept(self) -> Terms<'a, S> {
            let terms = self.history();
            terms.set(self.order(), self.term);
            terms
        }
        /// A history of θ times its derivative.
        fn kept_slope(self) -> Terms<'a, S> {
            self.times(self.order() as f64).kept()
        }
        /// The term of y, where y' = w·a' for this series a. It reads w below this order.
        fn chained(self, slope: Terms<S>, w: Terms<S>) -> Lanes<S> {
            let earlier = slope.inner(w, self.order()).times(self.recurrence.reciprocal);
            self.term.mul_add(w.get(0), earlier)
        }
        fn square(self) -> Self {
            self.square_from(self.kept())
        }
        /// `a` is the history of this series.
        fn square_from(self, a: Terms<S>) -> Self {
            let k = self.order();
            let half = a.get(0).mul_add(self.term, a.half_inner(k));
            self.with(if k == 0 { half } else { half + half })
        }
        /// `a` is the history of this series.
        fn product_from(self, a: Terms<S>, other: Self) -> Self {
            let (b, k) = (other.kept(), self.order());
            self.with(match k {
                0 => self.term * other.term,
                _ => self.term.mul_add(b.get(0), other.term.mul_add(a.get(0), a.inner(b, k))),
            })
        }
        /// From sin' = cos·a' and cos' = −sin·a'.
        fn sine_and_cosine(self) -> [Self; 2] {
            let (slope, s, c, k) = (self.kept_slope(), self.history(), self.history(), self.order());
            let [sine, cosine] = if k == 0 { [self.term.sin(), self.term.cos()] } else { [self.chained(slope, c), -self.chained(slope, s)] };
            [self.with(s.set(k, sine)), self.with(c.set(k, cosine))]
        }
        /// The result of an operation for which the macro allows no series: one with a kink, or a tail that fades fast.
        /// It would fail the step.
        fn unknown(self) -> Self {
            self.with(self.term.lift(f64::NAN))
        }
    }

    /// Out of line, as the functions themselves are.
    #[inline(never)]
    fn outlined(self, function: Function) -> Self {
        let (a, k) = (self.term, self.order());
        a.vectorized(
            #[inline(always)]
            || {
                let (slope, w) = (self.kept_slope(), self.history());
                let y = self.with(if k == 0 { a.apply(function) } else { self.chained(slope, w) });
                w.set(k, Unary::Apply(function).slope(self, y).term);
                y
            },
        )
    }
}

impl<S: Simd> Add for Series<'_, S> {
    type Output = Self;
    leaves! {
        fn add(self, other: Self) -> Self {
            self.with(self.term + other.term)
        }
    }
}

impl<S: Simd> Sub for Series<'_, S> {
    type Output = Self;
    leaves! {
        fn sub(self, other: Self) -> Self {
            self.with(self.term - other.term)
        }
    }
}

impl<S: Simd> Neg for Series<'_, S> {
    type Output = Self;
    leaves! {
        fn neg(self) -> Self {
            self.with(-self.term)
        }
    }
}

impl<S: Simd> Mul for Series<'_, S> {
    type Output = Self;
    leaves! {
        fn mul(self, other: Self) -> Self {
            self.product_from(self.kept(), other)
        }
    }
}

impl<S: Simd> Div for Series<'_, S> {
    type Output = Self;
    leaves! {
        /// From a = b·y. The history of b starts with 1/b.
        fn div(self, other: Self) -> Self {
            let (b, y, k) = (other.kept(), self.history(), self.order());
            let term = match k {
                0 => self.term * b.set(0, other.term.lift(1.0) / other.term),
                _ => (-other.term).mul_add(y.get(0), self.term - b.inner(y, k)) * b.get(0),
            };
            self.with(y.set(k, term))
        }
    }
}

impl<S: Simd> Real for Series<'_, S> {
    leaves! {
        fn lift(self, value: f64) -> Self {
            self.constant(self.term.lift(value))
        }
        fn times(self, factor: f64) -> Self {
            self.with(self.term.times(factor))
        }
        fn over(self, divisor: f64) -> Self {
            self.times(1.0 / divisor)
        }
        /// From a = y². The history of y starts with 1/y.
        fn sqrt(self) -> Self {
            let (y, k) = (self.history(), self.order());
            if k == 0 {
                let root = self.term.sqrt();
                y.set(0, root.lift(1.0) / root);
                return self.with(root);
            }
            self.with(y.set(k, (self.term.times(0.5) - y.half_inner(k)) * y.get(0)))
        }
        fn abs(self) -> Self {
            self.unknown()
        }
        fn sign(self) -> Self {
            self.unknown()
        }
        fn min(self, _: Self) -> Self {
            self.unknown()
        }
        fn max(self, _: Self) -> Self {
            self.unknown()
        }
        fn share(self, _: Self) -> Self {
            self.unknown()
        }
        fn gate(self, _: Self) -> Self {
            self.unknown()
        }
        fn is_outweighed(self, _: Self) -> u8 {
            0
        }
        fn powi(self, exponent: i32) -> Self {
            match exponent {
                2 => self.square(),
                3 => {
                    let a = self.kept();
                    self.product_from(a, self.square_from(a))
                }
                4 => self.square().square(),
                _ => integer_power(self, exponent),
            }
        }
        /// From a·y' = α y·a'. The history of a starts with 1/a.
        fn pow_half(self, halves: i32) -> Self {
            if halves % 2 == 0 {
                return self.powi(halves / 2);
            }
            let (a, y, k) = (self.kept(), self.history(), self.order());
            if k == 0 {
                a.set(0, self.term.lift(1.0) / self.term);
                return self.with(y.set(0, self.term.pow_half(halves)));
            }
            let step = self.term.lift((0.5 * f64::from(halves) + 1.0) * self.recurrence.reciprocal);
            let (mut weight, mut sum) = (step - step.lift(1.0), step.lift(0.0));
            for j in 1..=k {
                (sum, weight) = ((weight * a.get(j)).mul_add(y.get(k - j), sum), weight + step);
            }
            self.with(y.set(k, sum * a.get(0)))
        }
        fn pow(self, _: Self) -> Self {
            self.unknown()
        }
        fn sin(self) -> Self {
            self.sine_and_cosine()[0]
        }
        fn cos(self) -> Self {
            self.sine_and_cosine()[1]
        }
        fn apply(self, function: Function) -> Self {
            self.outlined(function)
        }
        fn hypot(self, other: Self) -> Self {
            (self.square() + other.square()).sqrt()
        }
        /// The angle at the start, and the arctangent in axes that are turned by it.
        fn atan2(self, x: Self) -> Self {
            let (y0, x0) = (self.kept().get(0), x.kept().get(0));
            let (across, along) = (x0.scale(self) - y0.scale(x), x0.scale(x) + y0.scale(self));
            let turn = (across / along).apply(Function::Atan);
            if self.order() == 0 { self.with(y0.atan2(x0)) } else { turn }
        }
        fn vectorized<T>(self, work: impl FnOnce() -> T) -> T {
            self.term.vectorized(work)
        }
    }
}

impl<S: Simd> Point for Series<'_, S> {
    leaves! {
        /// The user's own code has a value, but no series.
        fn each<const IN: usize, const OUT: usize>(
            t: Self,
            arguments: &[Self; IN],
            function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
        ) -> [Self; OUT] {
            match t.order() {
                0 => Lanes::each(t.term, &arguments.map(|a| a.term), function).map(|term| t.with(term)),
                _ => [t.with(t.term.lift(f64::NAN)); OUT],
            }
        }
    }
}

impl<'a, S: Simd> Coefficient<Series<'a, S>> for Lanes<S> {
    leaves! {
        fn spread(self, like: Series<'a, S>) -> Series<'a, S> {
            like.constant(self)
        }
        fn scale(self, value: Series<'a, S>) -> Series<'a, S> {
            value.with(value.term * self)
        }
        fn divide(self, value: Series<'a, S>) -> Series<'a, S> {
            value.with(value.term * (self.lift(1.0) / self))
        }
        fn may_hold(self) -> bool {
            Coefficient::<Self>::may_hold(self)
        }
        fn may_fail(self) -> bool {
            Coefficient::<Self>::may_fail(self)
        }
        fn choose(self, a: Series<'a, S>, b: Series<'a, S>) -> Series<'a, S> {
            a.with(self.choose(a.term, b.term))
        }
    }
}
