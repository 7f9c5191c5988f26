//! The stages of an explicit Runge–Kutta step and its error estimate. A state is an array `A` of numbers `R`: for a
//! single run these are packets of its components, and in a batch each is one component of eight runs.

use arrayvec::ArrayVec;

use super::pairs::{MAX_STAGES, Pair, Terms};
use crate::model::{Array, Model};
use crate::number::PerRun;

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
/// Stages that are closer than this share of the tolerance may differ by round-off alone.
const MIN_DISTANCE: f64 = 1e-3;
/// The bytes of a state that stays in registers.
const SHORT_STATE: usize = 384;
/// The vectors of one sum that fit in the sixteen registers of AVX2, beside its weight.
const BLOCK: usize = 7;

/// The field at each stage. It grows as stages are reached, which saves clearing it.
pub(crate) type Slopes<A> = ArrayVec<A, MAX_STAGES>;

/// A step of length `h` from `x0`.
pub(crate) struct ExplicitStep<'a, R, A> {
    pub pair: Pair,
    pub x0: &'a A,
    pub h: R,
    /// The first is f at the start. The others are filled in.
    pub k: &'a mut Slopes<A>,
}

/// Maximum norms, in units of the tolerance, from which the [`Accuracy`] follows.
pub(crate) struct Norms<R> {
    /// Of the pair's null rules.
    pub rules: [R; 3],
    /// Of the change in f and in x between the last two stages.
    pub changes: [R; 2],
    /// A sum that is finite only if the end of the step and the field there are.
    pub total: R,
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

impl<R: PerRun, A: Array<R>> ExplicitStep<'_, R, A> {
    /// Evaluates the stages. `field` gets the node and the state of each, fills in f, and tells whether to go on. The
    /// state at the last two goes into `ends`, that at the end of the step first.
    #[cfg_attr(optimised, inline(always))]
    pub fn evaluate(
        &mut self,
        [x, before]: &mut [A; 2],
        mut field: impl FnMut(f64, &mut A, &mut A) -> bool,
    ) -> bool {
        let (stages, h, x0) = (self.pair.tableau().stages, self.h, self.x0.as_ref());
        // Each stage ends with a term for the one before it. For a few components that term comes straight from
        // registers, and the rest of the sum is ready before it.
        let (is_short, mut newest) = (const { size_of::<A>() <= SHORT_STATE }, self.k[0]);
        for (index, stage) in stages.iter().enumerate() {
            let goes_on;
            if let (true, Some((&(_, weight), older))) = (is_short, stage.terms.split_last()) {
                let (mut point, weight) = (newest, h.times(weight));
                self.sum(
                    older,
                    #[inline(always)]
                    |i, sum| point.as_mut()[i] = newest.as_ref()[i].fused(weight, sum * h) + x0[i],
                );
                goes_on = field(stage.node, &mut point, &mut newest);
                *self.slot(index + 1, newest) = newest;
                if index + 2 >= stages.len() {
                    (*before, *x) = (*x, point);
                }
            } else {
                if index + 1 == stages.len() {
                    *before = *x;
                }
                self.sum(
                    stage.terms,
                    #[inline(always)]
                    |i, sum| x.as_mut()[i] = sum.fused(h, x0[i]),
                );
                goes_on = field(stage.node, x, self.slot(index + 1, A::filled(h.lift(0.0))));
            }
            if !goes_on {
                return false;
            }
        }
        true
    }

    /// The field at a stage. If the stage is new, that is `filler` so far.
    #[cfg_attr(optimised, inline(always))]
    fn slot(&mut self, stage: usize, filler: A) -> &mut A {
        if self.k.len() == stage {
            self.k.push(filler);
        }
        &mut self.k[stage]
    }

    /// Gives `out` each index, with `Σ weight · k[stage]` there. It may get an index twice.
    #[cfg_attr(optimised, inline(always))]
    fn sum(&self, terms: Terms, mut out: impl FnMut(usize, R)) {
        let block = const { A::LENGTH.div_ceil(A::LENGTH.div_ceil(BLOCK)) };
        for index in 0..A::LENGTH.div_ceil(block) {
            // The last block overlaps the one before it, so that all have one length.
            let (first, mut sums) =
                ((index * block).min(A::LENGTH - block), [self.h.lift(0.0); BLOCK]);
            for &(stage, weight) in terms {
                let slopes = &self.k[stage].as_ref()[first..first + block];
                for i in 0..block {
                    sums[i] = slopes[i].fused(self.h.lift(weight), sums[i]);
                }
            }
            for i in 0..block {
                out(first + i, sums[i]);
            }
        }
    }

    /// f at the end of the step.
    #[inline(always)]
    pub fn last_slope(&self) -> &A {
        &self.k[self.pair.tableau().stages.len()]
    }

    /// `weights` are the reciprocals of the components' tolerances. The kinks of formulas are located, so unless the
    /// field is `rough` the low pair needs only its first null rule.
    #[cfg_attr(optimised, inline(always))]
    pub fn norms(
        &self,
        ends: &[A; 2],
        weights: &A,
        rough: bool,
        watches_stiffness: bool,
    ) -> Norms<R> {
        let (tableau, zero, weights) = (self.pair.tableau(), self.h.lift(0.0), weights.as_ref());
        let mut norms = Norms { rules: [zero; 3], changes: [zero; 2], total: zero };
        for rule in 0..if self.pair == Pair::High || rough { 3 } else { 1 } {
            let mut most = zero;
            self.sum(
                tableau.null_rules[rule],
                #[inline(always)]
                |i, sum| most = most.at_least((sum * weights[i]).abs()),
            );
            norms.rules[rule] = most;
        }
        let (last, before) =
            (self.last_slope().as_ref(), self.k[tableau.stages.len() - 1].as_ref());
        for i in 0..A::LENGTH {
            let (end, [slopes, states]) = (ends[0].as_ref()[i], &mut norms.changes);
            norms.total = norms.total + (end + last[i]);
            if watches_stiffness {
                *slopes = slopes.at_least(((last[i] - before[i]) * weights[i]).abs());
                *states = states.at_least(((end - ends[1].as_ref()[i]) * weights[i]).abs());
            }
        }
        norms
    }
}

impl<R: PerRun> Norms<R> {
    /// For a step of this `pair` and of the positive length `h`.
    ///
    /// With the null rules e₁, e₂ and e₃ of falling order, the error is max(e₁, e₂²/(e₂ + e₃)). Where f is
    /// smooth both have about the order of the method. At a kink one of them may vanish by chance, but not
    /// both. The stiffness is Hairer and Wanner's test (II, section IV.2).
    #[cfg_attr(optimised, inline(always))]
    pub fn accuracy<P: Model<N>, const N: usize>(&self, pair: Pair, h: R) -> Accuracy<R> {
        let [first, second, third] = self.rules;
        let error =
            first.at_least(second * (second / (second + third + h.lift(f64::MIN_POSITIVE)))) * h;
        let error = match (pair, P::LAYOUT.rough) {
            (Pair::High, false) => error.times(SMOOTH_SHARE),
            (Pair::Low, true) => error.times(crate::step::KINK_MARGIN),
            _ => error,
        };
        let low_error = match pair {
            Pair::Low => error,
            Pair::High => ((second * h) * (third * h)).sqrt().times(LOW_ERROR_PER_MEAN),
        };
        let stiffness = self.changes[0] * h / (self.changes[1] + h.lift(MIN_DISTANCE));
        Accuracy { error: error + self.total.times(0.0), low_error, stiffness }
    }
}

/// A bound on the error of a component's path, from the Legendre coefficients of its `slope`.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn path_error<R: PerRun>(pair: Pair, slope: &[R], h: R) -> R {
    let last = pair.tableau().path_terms - 1;
    ((slope[last].abs() + slope[last - 1].abs().times(EARLIER_TERM_SHARE)) * h)
        .abs()
        .times(ERROR_PER_TERM)
}
