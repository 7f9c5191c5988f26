//! The stages of an explicit Runge–Kutta step and its error estimate, for one run or for eight.

use fearless_simd::Simd;

use super::pairs::{MAX_STAGES, Pair, Tableau};
use super::sums::Sums;
use crate::model::Model;
use crate::number::{Flags, LANES};
use crate::step::GuardedField;

/// The largest |∫P_j| on the step is below this for j ≥ 3. The path's last term stands for its error.
const ERROR_PER_TERM: f64 = 0.05;
/// The last term vanishes where a component is symmetric, so this share of the one before it counts too.
const EARLIER_TERM_SHARE: f64 = 0.02;
/// On a linear problem, the estimate of the low pair is this multiple of the geometric mean of the last
/// two null rules of the high one.
const LOW_ERROR_PER_MEAN: f64 = 3.1;

/// The high pair's estimate is scaled to cover a kink inside the step. Those of formulas are located, and on a
/// smooth field this share of the estimate is still above the true error.
const SMOOTH_SHARE: f64 = 0.2;
/// The bytes of a state that stays in registers.
const SHORT_STATE: usize = 96;

/// The field at each stage.
pub(crate) type Slopes<R, const N: usize> = [[R; N]; MAX_STAGES];

/// A step of length `h` from `x0` at the time `t + rest`.
pub(crate) struct ExplicitStep<'a, S, R, const N: usize> {
    pub simd: S,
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

impl<S: Simd, R: Sums<S>, const N: usize> ExplicitStep<'_, S, R, N> {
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
        // Each stage ends with a term for the one before it. For a few components that term comes straight from
        // registers, and the rest of the sum is ready before it.
        let (is_short, mut newest) = (const { size_of::<[R; N]>() <= SHORT_STATE }, self.k[0]);
        for (index, stage) in stages.iter().enumerate() {
            let (x, t) = (
                &mut ends[usize::from(index + 1 < stages.len())],
                self.h.times(stage.node) + self.rest + self.t,
            );
            if let (true, Some((&(_, weight), older))) = (is_short, stage.terms.split_last()) {
                let (mut point, weight) = (newest, self.h.times(weight));
                R::combine(self.simd, self.k, older, None, &mut point);
                for i in 0..N {
                    point[i] = newest[i].fused(weight, point[i] * self.h) + self.x0[i];
                }
                runs = runs & field.evaluate(stage.node, t, &mut point, &mut newest);
                (*x, self.k[index + 1]) = (point, newest);
            } else {
                R::combine(self.simd, self.k, stage.terms, Some((self.x0, self.h)), x);
                runs = runs & field.evaluate(stage.node, t, x, &mut self.k[index + 1]);
            }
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
        let count = if self.pair == Pair::High || P::LAYOUT.rough { 3 } else { 1 };
        let (mut sizes, mut sum) = ([zero; 3], ends[0]);
        for rule in 0..count {
            R::combine(self.simd, self.k, tableau.null_rules[rule], None, &mut sum);
            sizes[rule] = R::largest(self.simd, &sum, weights) * self.h.abs();
        }
        let [first, second, third] = sizes;
        let error =
            first.at_least(second * (second / (second + third + zero.lift(f64::MIN_POSITIVE))));
        // Four chains, to shorten the latency. The sum is finite only if each term is.
        let (last, mut totals) = (self.last_slope(), [zero; 4]);
        for (states, slopes) in ends[0].chunks(4).zip(last.chunks(4)) {
            for i in 0..states.len() {
                totals[i] = totals[i] + (states[i] + slopes[i]);
            }
        }
        let total = (totals[0] + totals[1]) + (totals[2] + totals[3]);
        let mut stiffness = zero;
        if watches_stiffness {
            // Hairer and Wanner's test (II, section IV.2), from the two stages at the end.
            let (before, mut apart) = (&self.k[tableau.stages.len() - 1], ends[0]);
            for i in 0..N {
                (sum[i], apart[i]) = (last[i] - before[i], ends[0][i] - ends[1][i]);
            }
            // Stages that are closer than this share of the tolerance may differ by round-off alone.
            let distance = R::largest(self.simd, &apart, weights) + zero.lift(1e-3);
            stiffness = R::largest(self.simd, &sum, weights) * self.h.abs() / distance;
        }
        let error = match (self.pair, P::LAYOUT.rough) {
            (Pair::High, false) => error.times(SMOOTH_SHARE),
            (Pair::Low, true) => error.times(crate::step::KINK_MARGIN),
            _ => error,
        };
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
