//! When to stop an iteration.

use fearless_simd::Simd;

use crate::number::{Lanes, Mask, Real, larger};

/// Convergence is seldom steady, so a lucky ratio of two changes is not believed below this.
const LEAST_RATIO: f64 = 0.02;

/// The n-th change is hL/n times the last, so on a useful step it does not double.
const WILD_GROWTH: f64 = 2.0;

/// Two iterations that leave more than this share of a change gain next to nothing.
const LEAST_GAIN: f64 = 0.7;

/// The history of a loop. Changes are in units of the tolerance.
pub(crate) struct Convergence {
    pub iterations: u32,
    /// The last three changes, the latest first.
    changes: [f64; 3],
}

impl Convergence {
    pub const START: Self = Self { iterations: 0, changes: [f64::INFINITY; 3] };

    /// Notes a change, and tells whether what is left after it is within `share` of the tolerance.
    #[inline(always)]
    pub fn converges(&mut self, change: f64, share: f64) -> bool {
        let [last, before, _] = self.changes;
        self.iterations += 1;
        self.changes = [change, last, before];
        // What is left is about the next change.
        let left = change * larger(change, LEAST_RATIO * last);
        change <= share || (left <= share * last && last < f64::INFINITY)
    }

    /// Whether two iterations have gained next to nothing. Changes may grow during the first
    /// `patience` of them, as the terms of an exponential series do.
    #[inline(always)]
    pub fn is_stuck(&self, patience: u32) -> bool {
        self.iterations > patience && !(self.changes[0] < LEAST_GAIN * self.changes[2])
    }

    /// Whether the last change was far larger than the one before it.
    #[inline(always)]
    pub fn is_growing(&self) -> bool {
        self.changes[0] > WILD_GROWTH * larger(1.0, self.changes[1])
    }

    /// hL, the step times the field's Lipschitz constant. The n-th integration shrinks a change by
    /// hL/n, until that meets the spectral radius of the Butcher matrix, 1/11. A second-order sweep
    /// integrates twice.
    #[inline(always)]
    pub fn hl(&self, second_order: bool) -> f64 {
        // A change that is far below the tolerance may be round-off, and measures nothing.
        let contraction = larger(0.0, self.changes[0] / (self.changes[1] + 0.1)).min(0.5);
        match second_order {
            true => Real::sqrt(contraction) * f64::from((2 * self.iterations).min(11)),
            false => contraction * f64::from(self.iterations.min(11)),
        }
    }
}

/// A [`Convergence`] in each lane, with the same rules.
pub(crate) struct Convergences<S: Simd> {
    pub iterations: Lanes<S>,
    changes: [Lanes<S>; 3],
}

impl<S: Simd> Convergences<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn start(like: Lanes<S>) -> Self {
        Self { iterations: like.lift(0.0), changes: [like.lift(f64::INFINITY); 3] }
    }

    /// Only the `active` lanes take note, and can converge.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn converges(&mut self, active: Mask<S>, change: Lanes<S>, share: f64) -> Mask<S> {
        let [last, before, third] = self.changes;
        self.iterations = active.select(self.iterations + last.lift(1.0), self.iterations);
        self.changes = [
            active.select(change, last),
            active.select(last, before),
            active.select(before, third),
        ];
        let left = change * change.larger(last.times(LEAST_RATIO));
        let settles = left.at_most(last.times(share)) & last.below(last.lift(f64::INFINITY));
        active & (change.at_most(last.lift(share)) | settles)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_stuck(&self, patience: u32) -> Mask<S> {
        self.iterations.lift(patience.into()).below(self.iterations)
            & !self.changes[0].below(self.changes[2].times(LEAST_GAIN))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn hl(&self, second_order: bool) -> Lanes<S> {
        let ([last, before, _], most) = (self.changes, self.iterations.lift(11.0));
        let contraction = (last / (before + last.lift(0.1))).min(last.lift(0.5));
        match second_order {
            true => contraction.sqrt() * self.iterations.times(2.0).smaller(most),
            false => contraction * self.iterations.smaller(most),
        }
    }
}
