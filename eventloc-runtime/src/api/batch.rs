//! Many starts at once.

use super::solver::{first_event, locate};
use super::{IntoState, Problem, Solver};
use crate::report::{Error, Event};
use crate::run::{Goal, Memory, together};

/// The trajectories that take turns. Eight are no faster than four.
const GROUP: usize = 4;

/// A larger state keeps the processor busy alone, and a group of them would need much stack.
const MOST_INTERLEAVED: usize = 8;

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
        if const { N > MOST_INTERLEAVED } {
            for (index, result) in results.iter_mut().enumerate() {
                let mut problem = self.problem.clone();
                let x0 = start(index, &mut problem).into_state();
                *result = Some(locate(&problem, &self.settings, x0));
            }
        } else {
            self.interleave(results, |index, problem| start(index, problem).into_state());
        }
    }

    fn interleave(
        &self,
        results: &mut [Option<Result<Event<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> [f64; N],
    ) {
        let mut group: [(P, Memory<P, N>); GROUP] =
            core::array::from_fn(|_| (self.problem.clone(), Memory::new(0.0, [0.0; N])));
        for (chunk, results) in results.chunks_mut(GROUP).enumerate() {
            for (index, (problem, memory)) in (chunk * GROUP..).zip(&mut group[..results.len()]) {
                problem.clone_from(&self.problem);
                *memory = Memory::new(0.0, start(index, problem));
            }
            let mut drivers = group
                .each_mut()
                .map(|(problem, memory)| memory.driver(problem, &self.settings, Goal::FIRST_EVENT));
            together::<P, N, GROUP>(&mut drivers[..results.len()], |index, outcome| {
                results[index] = Some(first_event(outcome));
            });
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
        const CHUNK: usize = 8 * GROUP;
        results.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, results)| {
            self.locate_batch(results, |index, problem| start(chunk * CHUNK + index, problem));
        });
    }
}
