//! Noticing that a run has stopped making progress, and why.

/// Passing a kink or creeping up to a tangent surface takes some dozens of tiny attempts.
const MAX_TINY_ATTEMPTS: u32 = 300;

/// Why an attempt was given up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Setback {
    Inaccurate,
    Diverged,
    Singular,
    FieldUndefined,
    Surface(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stall {
    /// Attempts in a row that were too short to move a plain clock, or that failed.
    tiny_attempts: u32,
    /// Failures since the last accepted step.
    failures: u32,
    /// The length of the first of them.
    first_failure: f64,
    /// The latest one, while it is recent.
    setback: Option<Setback>,
    /// The size of the state when the attempts became tiny.
    size_at_onset: f64,
}

impl Stall {
    pub const NONE: Self = Self {
        tiny_attempts: 0,
        failures: 0,
        first_failure: 0.0,
        setback: None,
        size_at_onset: 0.0,
    };

    #[inline]
    pub fn failures(&self) -> u32 {
        self.failures
    }

    pub fn setback(&self) -> Option<Setback> {
        self.setback
    }

    /// Whether failures in a row have brought the step down to the round-off of the first of them.
    pub fn has_vanished(&self, h: f64) -> bool {
        self.failures > 0 && h <= f64::EPSILON * self.first_failure
    }

    #[inline]
    pub fn fail(&mut self, h: f64, setback: Setback) {
        if self.failures == 0 {
            self.first_failure = h;
        }
        self.failures += 1;
        self.tiny_attempts += 1;
        self.setback = Some(setback);
    }

    /// Starts the count of failures in a row anew, but not that of tiny attempts.
    pub fn forget_failures(&mut self) {
        self.failures = 0;
    }

    /// `size` is the largest component after the step.
    #[inline]
    pub fn succeed(&mut self, tiny: bool, size: impl FnOnce() -> f64) {
        if self.failures == 0 && !tiny {
            self.setback = None;
        }
        self.failures = 0;
        if !tiny {
            (self.tiny_attempts, self.size_at_onset) = (0, 0.0);
        } else {
            self.tiny_attempts += 1;
            if self.size_at_onset == 0.0 {
                self.size_at_onset = size();
            }
        }
    }

    #[inline]
    pub fn is_stuck(&self) -> bool {
        self.tiny_attempts > MAX_TINY_ATTEMPTS
    }

    /// Whether the state has doubled while time stood still, or is close to overflow.
    pub fn is_blow_up(&self, size: f64) -> bool {
        size > 1e150 || (self.size_at_onset > 0.0 && size > 2.0 * self.size_at_onset)
    }
}
