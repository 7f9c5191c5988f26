//! When to stop an iteration.

use crate::number::{Real, larger};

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
        self.is_within(share)
    }

    /// Whether the error that is left is within so many tolerances.
    #[inline(always)]
    pub fn is_within(&self, share: f64) -> bool {
        let [change, last, _] = self.changes;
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
    pub fn h_lipschitz(&self, second_order: bool) -> f64 {
        // A change that is far below the tolerance may be round-off, and measures nothing.
        let contraction = larger(0.0, self.changes[0] / (self.changes[1] + 0.1)).min(0.5);
        match second_order {
            true => Real::sqrt(contraction) * f64::from((2 * self.iterations).min(11)),
            false => contraction * f64::from(self.iterations.min(11)),
        }
    }
}
