//! The Taylor series of each run's trajectory, and how far it is accurate.

use fearless_simd::Simd;

use crate::ensemble::pack::View;
use crate::model::{Model, Uses};
use crate::number::{
    Function, History, Lanes, Mask, RECIPROCALS, Real, Recurrence, TERMS, smaller, unrolled,
};
use crate::run::FALLBACK_SPAN;

/// The last terms' share of the tolerance. The error is below them, but has one sign for many steps.
const AIM: f64 = 0.05;

/// However small they are, the last terms must be at most this share of the first. Otherwise the
/// tail of a pulse would allow a step over its peak.
const DECAY: f64 = 0.01;

/// A first guess can be far too short, and a polynomial solution allows any step.
const MOST_GROWTH: f64 = 10.0;

/// The values and slopes of this many components fit in the sixteen registers of AVX2.
const HORNER_GROUP: usize = 3;

/// The order that costs least. That is 1 − ln(AIM · rtol)/2 for the recurrences alone. The rest of a
/// step makes it higher: the more so, the more `components` it has and the fewer `histories`.
pub(in crate::ensemble) fn order(rtol: f64, components: usize, histories: usize) -> usize {
    let overhead = smaller(8.0, (36 + 7 * components) as f64 / (6 + histories) as f64);
    ((1.0 + overhead - 0.5 * (AIM * rtol).apply(Function::Ln)) as usize).clamp(7, TERMS - 1)
}

/// Each component as a polynomial in θ, the time over `scale`.
pub(in crate::ensemble) struct Expansion<'a, S: Simd, const N: usize> {
    terms: &'a [History; N],
    order: usize,
    /// With the sign of the run.
    pub scale: Lanes<S>,
}

impl<'a, S: Simd, const N: usize> Expansion<'a, S, N> {
    /// The `fresh` runs have no `scale` yet. `None` if there are too few `histories`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new<P: Model<N>>(
        view: &View<S, P, N>,
        (mut scale, fresh): (Lanes<S>, Mask<S>),
        terms: &'a mut [History; N],
        histories: &mut [History],
    ) -> Option<Self> {
        let (order, mut x, mut t) = (view.course.order.min(TERMS - 1), view.x, view.t);
        for k in 0..order {
            let recurrence = Recurrence::new(k, histories);
            let time = recurrence.series(t);
            let mut point = [time; N];
            unrolled!(i < N => {
                (point[i], terms[i][k]) = (recurrence.series(x[i]), x[i].row());
            });
            let f = view.course.problem.eval_field(
                view.c(),
                &P::eval_forcing(view.c(), time),
                time,
                &point,
            );
            if !recurrence.had_room() {
                return None;
            }
            unrolled!(i < N => {
                x[i] = f[i].term;
            });
            if k == 0 && fresh.any() {
                scale = fresh.select(time_scale(view, &x).times(view.course.direction), scale);
            }
            let factor = scale.times(RECIPROCALS[k + 1]);
            unrolled!(i < N => {
                x[i] = x[i] * factor;
            });
            t = if k == 0 { scale } else { scale.lift(0.0) };
        }
        for i in 0..N {
            terms[i][order] = x[i].row();
        }
        Some(Self { terms, order, scale })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn term(&self, i: usize, k: usize) -> Lanes<S> {
        Lanes::load(self.scale.simd(), &self.terms[i][k])
    }

    /// The θ up to which the series meets the tolerance. One last term may vanish by symmetry, so
    /// two count.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn reach<P: Model<N>>(&self, view: &View<S, P, N>) -> Lanes<S> {
        let zero = self.scale.lift(0.0);
        let (mut first, mut last) = (zero, [zero; 2]);
        for i in 0..N {
            let motion = self.term(i, 1).abs() + self.term(i, 2).abs();
            // A component that starts at zero is measured by a little of what it will be.
            let weight =
                zero.lift(1.0) / view.unit(i, motion.mul_add(zero.lift(DECAY), view.x[i].abs()));
            first = first.larger(motion * weight);
            for back in 0..2 {
                last[back] = last[back].larger(self.term(i, self.order - back).abs() * weight);
            }
        }
        let allowed = first.times(DECAY).smaller(zero.lift(AIM)) + zero.lift(f64::MIN_POSITIVE);
        let mut logarithm = zero.lift(f64::MAX);
        for back in 0..2 {
            let own = (allowed.rough_log2() - last[back].rough_log2())
                .times(RECIPROCALS[self.order - back]);
            logarithm = logarithm.smaller(last[back].is_zero().select(logarithm, own));
        }
        logarithm.smaller(zero.lift(MOST_GROWTH)).rough_exp2().smaller(zero.lift(MOST_GROWTH))
    }

    /// The time, and the components that some g reads.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn watched_at<P: Model<N>>(
        &self,
        view: &View<S, P, N>,
        theta: Lanes<S>,
    ) -> (Lanes<S>, [Lanes<S>; N]) {
        // Horner's rule for the even and the odd terms apart, which halves the latency.
        let (square, mut x) = (theta * theta, view.x);
        unrolled!(i < N => {
            if P::COMPONENTS[i].watched {
                let top = if self.order % 2 == 1 { self.term(i, self.order) } else { theta.lift(0.0) };
                let (mut even, mut odd) = (theta.lift(0.0), top);
                for half in (1..=self.order / 2).rev() {
                    even = even.mul_add(square, self.term(i, 2 * half));
                    odd = odd.mul_add(square, self.term(i, 2 * half - 1));
                }
                x[i] = even.mul_add(theta, odd).mul_add(theta, view.x[i]);
            }
        });
        (view.time_after(theta * self.scale), x)
    }

    /// The state at `theta`, and its derivative in θ.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn at(&self, theta: Lanes<S>) -> ([Lanes<S>; N], [Lanes<S>; N]) {
        let (mut x, mut slope) = ([theta; N], [theta; N]);
        let group = const { N.div_ceil(N.div_ceil(HORNER_GROUP)) };
        for first in (0..N).step_by(group) {
            let (mut values, mut rates) = ([theta; HORNER_GROUP], [theta.lift(0.0); HORNER_GROUP]);
            let member = |j: usize| (first + j).min(N - 1);
            for j in 0..group {
                values[j] = self.term(member(j), self.order);
            }
            for k in (0..self.order.min(TERMS)).rev() {
                for j in 0..group {
                    rates[j] = rates[j].mul_add(theta, values[j]);
                    values[j] = values[j].mul_add(theta, self.term(member(j), k));
                }
            }
            for j in 0..group {
                (x[member(j)], slope[member(j)]) = (values[j], rates[j]);
            }
        }
        (x, slope)
    }

    /// A bound on each watched component's second derivative, where `theta` is the unit of time.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn curvature<P: Model<N>>(&self, theta: Lanes<S>) -> [Lanes<S>; N] {
        let (mut bound, mut power) = ([theta.lift(0.0); N], theta);
        for k in 2..=self.order.min(TERMS - 1) {
            power = power * theta;
            let factor = power.times((k * (k - 1)) as f64);
            unrolled!(i < N => {
                if P::COMPONENTS[i].watched {
                    bound[i] = self.term(i, k).abs().mul_add(factor, bound[i]);
                }
            });
        }
        bound
    }
}

/// The time in which the field `f` changes the state wholly.
#[cfg_attr(not(debug_assertions), inline(always))]
fn time_scale<S: Simd, P: Model<N>, const N: usize>(
    view: &View<S, P, N>,
    f: &[Lanes<S>; N],
) -> Lanes<S> {
    let zero = view.t.lift(0.0);
    let (mut size, mut speed) = (zero, zero);
    for i in 0..N {
        size = size + view.x[i].abs() + zero.lift(view.course.floors[i]);
        speed = speed + f[i].abs();
    }
    let span = size / speed;
    let usable = zero.below(span) & span.below(zero.lift(f64::INFINITY));
    usable.select(span, zero.lift(FALLBACK_SPAN))
}
