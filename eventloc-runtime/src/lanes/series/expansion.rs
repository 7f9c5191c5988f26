//! The Taylor series of each run's trajectory, and how far it is accurate.

use fearless_simd::Simd;

use crate::lanes::field::Runs;
use crate::model::{Model, Uses};
use crate::number::{
    Function, History, Lanes, RECIPROCALS, Real, Recurrence, TERMS, smaller, unrolled,
};

/// The last terms' share of the tolerance. The error is below them, but has one sign for many steps.
const AIM: f64 = 0.2;

/// However small they are, the last terms must be at most this share of the first. Otherwise the
/// tail of a pulse would allow a step over its peak.
const DECAY: f64 = 0.01;

/// A first guess can be far too short, and a polynomial solution allows any step.
const MAX_GROWTH: f64 = 10.0;

/// The values and slopes of this many components fit in the sixteen registers of AVX2.
const HORNER_GROUP: usize = 3;

/// The order that costs least. For the recurrences alone that is 1 − ln(AIM · rtol)/2 (Jorba and Zou, 2005). The rest
/// of a step makes it higher: the more so, the more `components` it has and the fewer `histories`.
pub(super) fn order(rtol: f64, components: usize, histories: usize) -> usize {
    let overhead = smaller(8.0, (36 + 7 * components) as f64 / (6 + histories) as f64);
    ((1.0 + overhead - 0.5 * (AIM * rtol).apply(Function::Ln)) as usize).clamp(7, TERMS - 1)
}

/// Each component as a polynomial in θ, the time over `scale`.
pub(super) struct Expansion<'a, S: Simd, const N: usize> {
    terms: &'a [History; N],
    order: usize,
    /// With the sign of the run.
    pub scale: Lanes<S>,
}

impl<'a, S: Simd, const N: usize> Expansion<'a, S, N> {
    /// Each evaluation of the field gives one more term: x_(k+1) = scale · f_k/(k + 1).
    #[cfg_attr(optimised, inline(always))]
    pub fn new<P: Model<N>>(
        runs: &Runs<S, P, N>,
        (order, scale): (usize, Lanes<S>),
        terms: &'a mut [History; N],
        histories: &mut [History],
    ) -> Self {
        let (order, mut x, mut t) = (order.min(TERMS - 1), runs.x, runs.t);
        for k in 0..order {
            let recurrence = Recurrence::new(k, histories);
            let time = recurrence.series(t);
            let mut point = [time; N];
            unrolled!(i < N => {
                (point[i], terms[i][k]) = (recurrence.series(x[i]), x[i].row());
            });
            let f =
                runs.problem.eval_field(runs.c(), &P::eval_forcing(runs.c(), time), time, &point);
            // Without room the terms mean nothing, and NaN makes the step fail.
            let factor =
                scale.times(if recurrence.had_room() { RECIPROCALS[k + 1] } else { f64::NAN });
            unrolled!(i < N => {
                x[i] = f[i].term * factor;
            });
            t = if k == 0 { scale } else { scale.lift(0.0) };
        }
        for i in 0..N {
            terms[i][order] = x[i].row();
        }
        Self { terms, order, scale }
    }

    #[cfg_attr(optimised, inline(always))]
    fn term(&self, i: usize, k: usize) -> Lanes<S> {
        Lanes::load(self.scale.simd(), &self.terms[i][k])
    }

    /// The θ up to which the series meets the tolerance. One last term may vanish by symmetry, so two count.
    #[cfg_attr(optimised, inline(always))]
    pub fn reach(&self, rtol: Lanes<S>, atol: &[Lanes<S>; N]) -> Lanes<S> {
        let zero = self.scale.lift(0.0);
        let (mut first, mut last) = (zero, [zero; 2]);
        for i in 0..N {
            let motion = self.term(i, 1).abs() + self.term(i, 2).abs();
            // A component that starts at zero is measured by a little of what it will be.
            let onset = motion + (self.term(i, 3).abs() + self.term(i, 4).abs()).times(DECAY);
            let size = onset.mul_add(zero.lift(DECAY), self.term(i, 0).abs());
            let weight = zero.lift(1.0) / size.mul_add(rtol, atol[i]);
            first = first.larger(motion * weight);
            for back in 0..2 {
                last[back] = last[back].larger(self.term(i, self.order - back).abs() * weight);
            }
        }
        let allowed = first.times(DECAY).smaller(zero.lift(AIM)) + zero.lift(f64::MIN_POSITIVE);
        let mut logarithm = zero.lift(MAX_GROWTH);
        for back in 0..2 {
            let own = (allowed.rough_log2() - last[back].rough_log2())
                .times(RECIPROCALS[self.order - back]);
            logarithm = logarithm.smaller(last[back].is_zero().select(logarithm, own));
        }
        logarithm.rough_exp2().smaller(zero.lift(MAX_GROWTH))
    }

    /// One component, by Horner's rule for the even and the odd terms apart, which halves the latency.
    #[cfg_attr(optimised, inline(always))]
    pub fn component_at(&self, i: usize, theta: Lanes<S>) -> Lanes<S> {
        let (square, zero) = (theta * theta, theta.lift(0.0));
        let (mut even, mut odd) =
            (zero, if self.order % 2 == 1 { self.term(i, self.order) } else { zero });
        for half in (1..self.order / 2 + 1).rev() {
            even = even.mul_add(square, self.term(i, 2 * half));
            odd = odd.mul_add(square, self.term(i, 2 * half - 1));
        }
        even.mul_add(theta, odd).mul_add(theta, self.term(i, 0))
    }

    /// The state at `theta`, and its derivative in θ.
    #[cfg_attr(optimised, inline(always))]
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

    /// Σ k (k − 1) |x_k| θ^k, which bounds each watched component's second derivative where `theta` is the unit of time.
    #[cfg_attr(optimised, inline(always))]
    pub fn curvature<P: Model<N>>(&self, theta: Lanes<S>) -> [Lanes<S>; N] {
        let (mut bound, mut power) = ([theta.lift(0.0); N], theta);
        for k in 2..self.order.min(TERMS - 1) + 1 {
            power = power * theta;
            let factor = power.times(f64::from(k as i32 * (k as i32 - 1)));
            unrolled!(i < N => {
                if P::COMPONENTS[i].watched {
                    bound[i] = self.term(i, k).abs().mul_add(factor, bound[i]);
                }
            });
        }
        bound
    }
}
