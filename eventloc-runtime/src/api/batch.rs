//! Many starts at once.

use super::solver::locate;
use super::{IntoState, Method, Problem, Solver};
use crate::ensemble;
use crate::report::{End, Error, Event};

/// Long enough to hide the cost of a task and of the last idle lanes, and short enough to balance
/// uneven solves.
#[cfg(feature = "rayon")]
const CHUNK: usize = 128;

impl<P: Problem<N>, const N: usize, M: Method> Solver<P, N, M> {
    /// Locates the first event for each slot of `results`, and fills every one.
    ///
    /// `start` gets the slot's index and a fresh copy of the problem, whose parameters it may
    /// change, and returns the initial state. Each result is the one that [`locate`](Self::locate)
    /// gives, to the bit, so a failure spoils no other. [`run_batch`](Self::run_batch) is faster.
    pub fn locate_batch<X: IntoState<N>>(
        &self,
        results: &mut [Option<Result<Event<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> X,
    ) {
        let mut problem = self.problem.clone();
        for (index, result) in results.iter_mut().enumerate() {
            problem.clone_from(&self.problem);
            let x0 = start(index, &mut problem).into_state();
            *result = Some(locate::<P, M, N>(&problem, &self.settings, x0));
        }
    }

    /// Runs from t = 0 through every event to `t1`, or to a stop, for each slot of `ends`, and fills
    /// every one. Eight runs go side by side in the lanes of the processor.
    ///
    /// `start` is as for [`locate_batch`](Self::locate_batch), and is called in the order of the
    /// slots. Each result is within the tolerance of a single run's, and depends on no other slot.
    /// Each run is one call as far as [`max_steps`](Self::max_steps) goes.
    pub fn run_batch<X: IntoState<N>>(
        &self,
        t1: f64,
        ends: &mut [Option<Result<End<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> X,
    ) {
        let start = &mut |index: usize, problem: &mut P| start(index, problem).into_state();
        ensemble::run::<P, (M, ()), N>(&self.problem, &self.settings, t1, ends, start);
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
        in_parallel(results, |first, results| {
            self.locate_batch(results, |index, problem| start(first + index, problem))
        });
    }

    /// Like [`run_batch`](Self::run_batch), on the threads of the current rayon pool. The results do
    /// not depend on their number. Needs the feature `rayon`.
    #[cfg(feature = "rayon")]
    pub fn par_run_batch<X: IntoState<N>>(
        &self,
        t1: f64,
        ends: &mut [Option<Result<End<N>, Error>>],
        start: impl Fn(usize, &mut P) -> X + Sync,
    ) where
        P: Sync,
    {
        in_parallel(ends, |first, ends| {
            self.run_batch(t1, ends, |index, problem| start(first + index, problem))
        });
    }
}

/// Gives `fill` each chunk of `slots`, with the index of its first.
#[cfg(feature = "rayon")]
fn in_parallel<T: Send>(slots: &mut [T], fill: impl Fn(usize, &mut [T]) + Sync) {
    use rayon::prelude::*;
    // A few long runs still get all the threads.
    let length = CHUNK.min(slots.len().div_ceil(rayon::current_num_threads())).max(1);
    slots.par_chunks_mut(length).enumerate().for_each(|(chunk, slots)| fill(chunk * length, slots));
}
