//! The path of the last attempt, which predicts the next. It belongs to the call and not to the run, which keeps a run
//! small.

use crate::path::{Clock, Path, State};
use crate::step::Guess;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Predictor<const N: usize> {
    pub guess: Guess,
    pub path: Path<N>,
    /// The end of the last attempt, if that has succeeded.
    pub end: State<N>,
    /// The time past the end of the last step in which each g is known to be negative or monotone.
    pub(super) cleared: f64,
    /// The length of the last attempt that has failed.
    pub(super) failed_length: f64,
}

impl<const N: usize> Predictor<N> {
    pub const NEW: Self = Self {
        guess: Guess::Unknown,
        path: Path::EMPTY,
        end: State { clock: Clock { t: 0.0, rest: 0.0 }, x: [0.0; N], f: [0.0; N] },
        cleared: 0.0,
        failed_length: 0.0,
    };

    /// The last step, if it was by collocation and the run is at its end.
    #[inline]
    pub fn last_step(&self) -> Option<&Path<N>> {
        (self.guess == Guess::Continue).then_some(&self.path)
    }

    /// The time ahead in which the last step has shown each g to be negative or monotone.
    #[inline]
    pub fn cleared(&self) -> f64 {
        self.last_step().map_or(0.0, |_| self.cleared)
    }

    /// Drops a path that is no guide to the next attempt.
    #[inline]
    pub fn forget(&mut self) {
        self.guess = Guess::Unknown;
    }
}
