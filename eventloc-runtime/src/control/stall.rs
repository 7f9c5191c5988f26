//! Noticing that a run has stopped making progress, and why.

use crate::number::larger;

/// Passing a kink or creeping up to a tangent surface takes some dozens of tiny attempts.
const MAX_TINY_ATTEMPTS: u32 = 300;

/// One attempt that is too long may stray out of the field's domain. The next is a quarter as long, and as a rule does not.
const EDGE_FAILURES: u32 = 2;

/// The square of a larger state is close to overflow.
const NEAR_OVERFLOW: f64 = 1e150;

/// Why an attempt was given up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FailureKind {
    Inaccurate,
    /// A component has woken from zero, and is far smaller than was presumed.
    Presumed,
    Diverged,
    Singular,
    FieldUndefined,
    Surface(u16),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stall {
    /// Attempts in a row that were too short to move a plain clock, or that failed.
    tiny_attempts: u32,
    /// Failures since the last accepted step.
    failures: u32,
    /// The length of the first of those failed attempts.
    first_failure: f64,
    /// The cause of the latest failure, until a step of some length passes at its first attempt.
    last_failure: Option<FailureKind>,
    /// The size of the state when the attempts became tiny.
    size_at_onset: f64,
}

impl Stall {
    pub const NONE: Self = Self {
        tiny_attempts: 0,
        failures: 0,
        first_failure: 0.0,
        last_failure: None,
        size_at_onset: 0.0,
    };

    #[inline]
    pub fn failures(&self) -> u32 {
        self.failures
    }

    pub fn last_failure(&self) -> Option<FailureKind> {
        self.last_failure
    }

    /// Whether failures in a row have brought the step down to the round-off of the first of them.
    pub fn has_vanished(&self, h: f64) -> bool {
        self.failures > 0 && h <= f64::EPSILON * self.first_failure
    }

    /// Whether several attempts in a row have failed, and the last because the field is not defined.
    #[inline]
    pub fn is_at_edge_of_domain(&self) -> bool {
        self.failures >= EDGE_FAILURES && self.last_failure == Some(FailureKind::FieldUndefined)
    }

    /// Notes that an attempt of length `h` was given up.
    #[inline]
    pub fn fail(&mut self, h: f64, failure: FailureKind) {
        if self.failures == 0 {
            self.first_failure = h;
        }
        self.failures += 1;
        self.tiny_attempts += 1;
        self.last_failure = Some(failure);
    }

    /// Starts the count of failures in a row anew, but not that of tiny attempts.
    pub fn forget_failures(&mut self) {
        self.failures = 0;
    }

    /// Notes an accepted step that has ended at `x`, and whether it was too `tiny` to move a plain clock.
    #[inline]
    pub fn succeed(&mut self, tiny: bool, x: &[f64]) {
        if self.failures == 0 && !tiny {
            self.last_failure = None;
        }
        self.failures = 0;
        if !tiny {
            (self.tiny_attempts, self.size_at_onset) = (0, 0.0);
        } else {
            self.tiny_attempts += 1;
            if self.size_at_onset == 0.0 {
                self.size_at_onset = max_norm(x);
            }
        }
    }

    #[inline]
    pub fn is_stuck(&self) -> bool {
        self.tiny_attempts > MAX_TINY_ATTEMPTS
    }

    /// Whether the state has doubled while time stood still, or is close to overflow.
    pub fn is_blow_up(&self, x: &[f64]) -> bool {
        let size = max_norm(x);
        size > NEAR_OVERFLOW || (self.size_at_onset > 0.0 && size > 2.0 * self.size_at_onset)
    }
}

fn max_norm(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |norm, x| larger(norm, x.abs()))
}
