//! The stages of an explicit Runge–Kutta step and its error estimate, for one run or for eight.

use super::pairs::{MAX_STAGES, Pair, Tableau, Terms};
use crate::model::Model;
use crate::number::{Flags, LANES, PerRun};
use crate::step::GuardedField;

/// The largest |∫P_j| on the step is below this for j ≥ 3. The path's last term stands for its error.
const ERROR_PER_TERM: f64 = 0.05;
/// The last term vanishes where a component is symmetric, so this share of the one before it counts too.
const EARLIER_TERM_SHARE: f64 = 0.02;
/// On a linear problem, the estimate of the low pair is this multiple of the geometric mean of the last
/// two null rules of the high one.
const LOW_ERROR_PER_MEAN: f64 = 3.1;

/// The field at each stage.
pub(crate) type Slopes<R, const N: usize> = [[R; N]; MAX_STAGES];

/// A step of length `h` from `x0` at the time `t + rest`.
pub(crate) struct ExplicitStep<'a, R, const N: usize> {
    pub pair: Pair,
    pub t: R,
    pub rest: R,
    pub x0: &'a [R; N],
    pub h: R,
    /// The first is f at the start. The others are filled in.
    pub k: &'a mut Slopes<R, N>,
}

/// What the stages say of a step's accuracy. Errors are in units of the tolerance.
pub(crate) struct Accuracy<R> {
    /// NaN if a stage is not finite.
    pub error: R,
    /// The error that the low pair would have had over the same step.
    pub low_error: R,
    /// |hλ| for the dominant eigenvalue λ.
    pub stiffness: R,
}

impl<R: PerRun, const N: usize> ExplicitStep<'_, R, N> {
    #[inline(always)]
    fn tableau(&self) -> &'static Tableau {
        self.pair.tableau()
    }

    /// Evaluates the stages. The state at the last two goes into `ends`, that at the end of the step
    /// first. Returns those of `runs` whose stages all passed the guard.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn evaluate(
        &mut self,
        field: &mut impl GuardedField<R, N>,
        ends: &mut [[R; N]; 2],
        mut runs: R::Flag,
    ) -> R::Flag {
        let stages = self.tableau().stages;
        for (index, stage) in stages.iter().enumerate() {
            let x = &mut ends[usize::from(index + 1 < stages.len())];
            combine(self.k, stage.terms, x);
            for i in 0..N {
                x[i] = x[i].fused(self.h, self.x0[i]);
            }
            let t = self.h.times(stage.node) + self.rest + self.t;
            runs = runs & field.evaluate(stage.node, t, x, &mut self.k[index + 1]);
            if !runs.holds_for_any() {
                break;
            }
        }
        runs
    }

    /// f at the end of the step.
    #[inline(always)]
    pub fn last_slope(&self) -> &[R; N] {
        &self.k[self.tableau().stages.len()]
    }

    /// `weights` are the reciprocals of the components' tolerances.
    ///
    /// With the null rules e₁, e₂ and e₃ of falling order, the error is max(e₁, e₂²/(e₂ + e₃)). Where f is
    /// smooth both have about the order of the method. At a kink one of them may vanish by chance, but not
    /// both. The kinks of formulas are located, so there the low pair saves the second.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn accuracy<P: Model<N>>(
        &self,
        ends: &[[R; N]; 2],
        weights: &[R; N],
        watches_stiffness: bool,
    ) -> Accuracy<R> {
        let (tableau, zero) = (self.tableau(), self.h.lift(0.0));
        let count = if self.pair == Pair::High || P::LAYOUT.opaque { 3 } else { 1 };
        let (mut sizes, mut sum) = ([zero; 3], ends[0]);
        for rule in 0..count {
            combine(self.k, tableau.null_rules[rule], &mut sum);
            sizes[rule] = largest(&sum, weights) * self.h.abs();
        }
        let [first, second, third] = sizes;
        let error =
            first.at_least(second * (second / (second + third + zero.lift(f64::MIN_POSITIVE))));
        let (last, mut total) = (self.last_slope(), zero);
        for i in 0..N {
            total = total + (ends[0][i] + last[i]);
        }
        let mut stiffness = zero;
        if watches_stiffness {
            // Hairer and Wanner's test (II, section IV.2), from the two stages at the end.
            let (before, mut apart) = (&self.k[tableau.stages.len() - 1], ends[0]);
            for i in 0..N {
                (sum[i], apart[i]) = (last[i] - before[i], ends[0][i] - ends[1][i]);
            }
            // Stages that are closer than this share of the tolerance may differ by round-off alone.
            let distance = largest(&apart, weights) + zero.lift(1e-3);
            stiffness = largest(&sum, weights) * self.h.abs() / distance;
        }
        let low_error = match self.pair {
            Pair::Low => error,
            Pair::High => (second * third).sqrt().times(LOW_ERROR_PER_MEAN),
        };
        Accuracy { error: error + total.times(0.0), low_error, stiffness }
    }

    /// The Legendre coefficients of one component's slope, and a bound on the error of its path.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn path(&self, component: usize) -> ([R; LANES], R) {
        let (dense, mut slope) = (self.tableau().dense, [self.h.lift(0.0); LANES]);
        for (coefficient, terms) in slope.iter_mut().zip(dense) {
            for &(stage, weight) in *terms {
                *coefficient = self.k[stage][component].fused(self.h.lift(weight), *coefficient);
            }
        }
        let tail =
            slope[dense.len() - 1].abs() + slope[dense.len() - 2].abs().times(EARLIER_TERM_SHARE);
        (slope, (tail * self.h).abs().times(ERROR_PER_TERM))
    }
}

/// Σ weight · k[stage], in blocks of components that stay in registers. The last block overlaps the one
/// before it, so that all have one length.
#[cfg_attr(not(debug_assertions), inline(always))]
fn combine<R: PerRun, const N: usize>(k: &Slopes<R, N>, terms: Terms, out: &mut [R; N]) {
    let (block, zero) = (const { N.div_ceil(N.div_ceil(R::BLOCK)) }, k[0][0].lift(0.0));
    for index in 0..N.div_ceil(block) {
        let (first, mut sums) = ((index * block).min(N - block), [zero; <f64 as PerRun>::BLOCK]);
        for &(stage, weight) in terms {
            let slopes = &k[stage][first..first + block];
            for i in 0..block {
                sums[i] = slopes[i].fused(zero.lift(weight), sums[i]);
            }
        }
        out[first..first + block].copy_from_slice(&sums[..block]);
    }
}

/// The largest |value · weight|, in four chains to shorten the latency.
#[cfg_attr(not(debug_assertions), inline(always))]
fn largest<R: PerRun, const N: usize>(values: &[R; N], weights: &[R; N]) -> R {
    let mut most = [values[0].lift(0.0); 4];
    for first in (0..N).step_by(4) {
        for i in first..N.min(first + 4) {
            most[i - first] = most[i - first].at_least((values[i] * weights[i]).abs());
        }
    }
    most[0].at_least(most[1]).at_least(most[2].at_least(most[3]))
}
