//! What one call may spend.

/// A step comes with a few rejected attempts and transitions at most. Beyond this many for each
/// step, and some to start with, the run is going round in circles.
const TURNS_PER_STEP: u64 = 8;
const SPARE_TURNS: u64 = 4096;

/// This many cuts of the crossing search cost about as much as a step.
const SPLITS_PER_STEP: u32 = 8;

/// The main loop looks at its progress this often, which is every millisecond or so.
const CHECK_INTERVAL: u64 = 1024;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    limit: u64,
    /// Accepted steps, and the equivalent in other work.
    steps: u64,
    /// Turns of the main loop, whatever they did.
    turns: u64,
}

/// Whether the main loop has to look at its progress in this turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Checkpoint {
    None,
    Routine,
    Exhausted,
}

impl Budget {
    #[inline]
    pub fn new(limit: u64) -> Self {
        Self { limit, steps: 0, turns: 0 }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The number of routine checkpoints that the steps left may last for.
    pub fn checkpoints_left(&self) -> f64 {
        self.limit.saturating_sub(self.steps) as f64 / CHECK_INTERVAL as f64
    }

    /// The steps that are left of the first half of the limit.
    #[inline]
    pub fn left_of_half(&self) -> u64 {
        (self.limit / 2).saturating_sub(self.steps)
    }

    pub fn is_half_spent(&self) -> bool {
        self.steps >= self.limit / 2
    }

    #[inline]
    pub fn spend(&mut self, steps: u64) {
        self.steps += steps;
    }

    #[inline]
    pub fn spend_splits(&mut self, splits: u32) {
        self.spend((splits / SPLITS_PER_STEP).into());
    }

    #[inline]
    pub fn has_steps(&self) -> bool {
        self.steps < self.limit
    }

    /// Counts a turn of the main loop.
    #[inline]
    pub fn turn(&mut self) -> Checkpoint {
        self.turns += 1;
        if !self.turns.is_multiple_of(CHECK_INTERVAL) {
            Checkpoint::None
        } else if self.turns > self.limit.saturating_mul(TURNS_PER_STEP).saturating_add(SPARE_TURNS)
        {
            Checkpoint::Exhausted
        } else {
            Checkpoint::Routine
        }
    }
}
