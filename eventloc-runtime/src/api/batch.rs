//! Many starts at once.

use super::solver::locate;
use super::{IntoState, Problem, Solver};
use crate::report::{Error, Event};

impl<P: Problem<N>, const N: usize> Solver<P, N> {
    /// Locates the first event for each slot of `results`, and fills every one.
    ///
    /// `start` gets the slot's index and a fresh copy of the problem, whose parameters it may
    /// change, and returns the initial state. Each result is the one that [`locate`](Self::locate)
    /// gives, so a failure spoils no other.
    pub fn locate_batch<X: IntoState<N>>(
        &self,
        results: &mut [Option<Result<Event<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> X,
    ) {
        for (index, result) in results.iter_mut().enumerate() {
            let mut problem = self.problem.clone();
            let x0 = start(index, &mut problem).into_state();
            *result = Some(locate(&problem, &self.settings, x0));
        }
    }

    /// Like [`locate_batch`](Self::locate_batch), on the threads of the current rayon pool. The
    /// results do not depend on their number. Needs the feature `rayon`.
    #[cfg(feature = "rayon")]
    pub fn par_locate_batch<X: IntoState<N>>(
        &self,
        results: &mut [Option<Result<Event<N>, Error>>],
        start: impl Fn(usize, &mut P) -> X + Sync,
    ) where
        P: Sync,
    {
        use rayon::prelude::*;
        // Long enough to hide the cost of a task, and short enough to balance uneven solves.
        const CHUNK: usize = 16;
        results.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, results)| {
            self.locate_batch(results, |index, problem| start(chunk * CHUNK + index, problem));
        });
    }
}
