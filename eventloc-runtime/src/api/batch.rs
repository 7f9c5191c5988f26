//! Many starts at once.

use super::fleets::{Seat, Slice, Starts};
use super::solver::locate;
use super::{IntoState, Method, Problem, Run, Solver, Tracking};
use crate::lanes::{fits_lanes, one_by_one, side_by_side};
use crate::number::LANES;
use crate::report::{End, Error, ErrorKind, Event};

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
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    /// let mut hits = [None; 3];
    /// ball.solver().locate_batch(&mut hits, |index, _| [1.0 + index as f64, 0.0]);
    /// assert_eq!(hits[0], Some(ball.locate([1.0, 0.0])));
    /// ```
    pub fn locate_batch<X: IntoState<N>>(
        &self,
        results: &mut [Option<Result<Event<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> X,
    ) {
        let mut problem = self.problem.clone();
        for (index, result) in results.iter_mut().enumerate() {
            problem.clone_from(&self.problem);
            let x0 = start(index, &mut problem).into_state();
            *result = Some(locate::<P, M, N>(&problem, &self.setup, x0));
        }
    }

    /// Runs from t = 0 through every event to `t1`, or to a stop, for each slot of `ends`, and fills
    /// every one. Eight runs go side by side in the lanes of the processor.
    ///
    /// `start` is as for [`locate_batch`](Self::locate_batch), and is called in the order of the
    /// slots. Each result is within the tolerance of a single run's, and depends on no other slot.
    /// Each run is one call as far as [`max_steps`](Self::max_steps) goes.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
    /// let mut ends = [None; 10];
    /// ball.solver().run_batch(4.0, &mut ends, |index, _| [1.0 + index as f64, 0.0]);
    /// assert!(ends.iter().all(|end| matches!(end, Some(Ok(end)) if end.t == 4.0)));
    /// ```
    pub fn run_batch<X: IntoState<N>>(
        &self,
        t1: f64,
        ends: &mut [Option<Result<End<N>, Error>>],
        mut start: impl FnMut(usize, &mut P) -> X,
    ) {
        let start = &mut |index: usize, problem: &mut P| start(index, problem).into_state();
        if const { fits_lanes::<P, N>() } && self.setup.settings.instructions.is_wide() {
            return self.run_in_lanes(t1, ends, start);
        }
        let (problem, setup, seats) =
            (&self.problem, &self.setup, &mut [Seat::new(&self.problem, &self.setup)]);
        one_by_one::<P, (P::Steps<M>, ()), N>(
            &mut Starts { problem, setup, start, ends, seats, started: 0 },
            t1,
        );
    }

    /// Apart, since eight runs take much more stack than one.
    #[inline(never)]
    fn run_in_lanes(
        &self,
        t1: f64,
        ends: &mut [Option<Result<End<N>, Error>>],
        start: &mut dyn FnMut(usize, &mut P) -> [f64; N],
    ) {
        let (problem, setup) = (&self.problem, &self.setup);
        let seats = &mut [(); LANES].map(|()| Seat::new(problem, setup));
        side_by_side::<P, (P::Steps<M>, ()), N>(
            &mut Starts { problem, setup, start, ends, seats, started: 0 },
            t1,
            setup.settings.instructions,
        );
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

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// Takes each of `runs` through its events to `t1`. Eight go side by side in the lanes of the processor.
    ///
    /// `report` gets the index of a run with each of its events, in order, or with the error that ends its
    /// call. The events of different runs interleave. Runs may differ in time, mode, parameters and settings.
    /// One that has stopped is passed over. A run's result does not depend on the others, so a slice of one
    /// replays it. Runs with derivatives go one after the other.
    ///
    /// ```
    /// # use eventloc::{Run, prelude::*};
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
    /// let mut runs = [1.0, 4.0, 9.0].map(|height| ball.start(0.0, [height, 0.0]));
    /// let mut bounces = [0; 3];
    /// Run::advance_all(&mut runs, 3.5, |index, outcome| bounces[index] += u32::from(outcome.is_ok()));
    /// assert_eq!(bounces, [2, 1, 1]);
    /// ```
    pub fn advance_all(
        runs: &mut [Self],
        t1: f64,
        mut report: impl FnMut(usize, Result<Event<N>, Error>),
    ) {
        let Some(instructions) = runs.first().map(|run| run.settings.instructions) else { return };
        if const { D::DERIVATIVES } {
            for (index, run) in
                runs.iter_mut().enumerate().filter(|(_, run)| !run.engine.has_come_to_rest())
            {
                match run.go_through(t1, None, &mut |event| report(index, Ok(event))) {
                    Err(error) if error.kind() != ErrorKind::Stopped => report(index, Err(error)),
                    _ => {}
                }
            }
            return;
        }
        let fleet = &mut Slice::new(runs, &mut report);
        if const { fits_lanes::<P, N>() } && instructions.is_wide() {
            side_by_side::<P, (P::Steps<M>, ()), N>(fleet, t1, instructions);
        } else {
            one_by_one::<P, (P::Steps<M>, ()), N>(fleet, t1);
        }
    }

    /// Like [`advance_all`](Self::advance_all), on the threads of the current rayon pool. The results do not
    /// depend on their number. Needs the feature `rayon`.
    #[cfg(feature = "rayon")]
    pub fn par_advance_all(
        runs: &mut [Self],
        t1: f64,
        report: impl Fn(usize, Result<Event<N>, Error>) + Sync,
    ) where
        P: Send,
    {
        in_parallel(runs, |first, runs| {
            Self::advance_all(runs, t1, |index, outcome| report(first + index, outcome))
        });
    }
}

/// Gives `fill` each chunk of `slots`, with the index of its first.
#[cfg(feature = "rayon")]
pub(super) fn in_parallel<T: Send>(slots: &mut [T], fill: impl Fn(usize, &mut [T]) + Sync) {
    use rayon::prelude::*;
    // A few long runs still get all the threads.
    let length = CHUNK.min(slots.len().div_ceil(rayon::current_num_threads())).max(1);
    slots.par_chunks_mut(length).enumerate().for_each(|(chunk, slots)| fill(chunk * length, slots));
}
