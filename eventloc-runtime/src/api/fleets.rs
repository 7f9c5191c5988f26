//! The two sources of runs for a batch: fresh starts, and the user's own runs.

use core::marker::PhantomData;

use super::{Method, Problem, Run, Tracking};
use crate::control::{Settings, Setup};
use crate::lanes::{Fleet, Member};
use crate::model::Model;
use crate::number::{InstructionSet, LANES};
use crate::report::{End, Error, Event, EventKind};
use crate::run::Engine;

/// A run of [`Starts`], and its events so far.
pub(super) struct Seat<P: Model<N>, const N: usize> {
    slot: usize,
    problem: P,
    engine: Engine<P, N>,
    events: usize,
    stop: Option<Event<N>>,
}

impl<P: Model<N>, const N: usize> Seat<P, N> {
    pub fn new(problem: &P, setup: &Setup<N>) -> Self {
        Self {
            slot: 0,
            problem: problem.clone(),
            engine: Engine::new(setup, 0.0, [0.0; N]),
            events: 0,
            stop: None,
        }
    }
}

/// A run from t = 0 for each slot of `ends`.
pub(super) struct Starts<'a, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    pub setup: &'a Setup<N>,
    pub start: &'a mut dyn FnMut(usize, &mut P) -> [f64; N],
    pub ends: &'a mut [Option<Result<End<N>, Error>>],
    /// One for each lane that is used.
    pub seats: &'a mut [Seat<P, N>],
    pub started: usize,
}

impl<P: Model<N>, const N: usize> Fleet<P, N> for Starts<'_, P, N> {
    #[inline]
    fn board(&mut self, lane: usize) -> bool {
        if self.started == self.ends.len() {
            return false;
        }
        let seat = &mut self.seats[lane];
        seat.problem.clone_from(self.problem);
        seat.engine = Engine::new(self.setup, 0.0, (self.start)(self.started, &mut seat.problem));
        (seat.slot, seat.events, seat.stop) = (self.started, 0, None);
        self.started += 1;
        true
    }

    #[inline(always)]
    fn problem(&self, lane: usize) -> &P {
        &self.seats[lane].problem
    }

    #[inline(always)]
    fn with_member<T>(
        &mut self,
        lane: usize,
        work: impl FnOnce(Member<P, N>, &mut dyn FnMut(&Event<N>)) -> T,
    ) -> T {
        let Seat { problem, engine, events, stop, .. } = &mut self.seats[lane];
        work(Member { problem, settings: &self.setup.settings, engine }, &mut |event| {
            *events += 1;
            if event.kind == EventKind::Stop && stop.is_none() {
                *stop = Some(*event);
            }
        })
    }

    #[inline(always)]
    fn retire(&mut self, lane: usize, outcome: Result<(), Error>) {
        let Seat { slot, engine, events, stop, .. } = &self.seats[lane];
        let state = engine.state();
        self.ends[*slot] = Some(outcome.map(|()| End {
            t: state.clock.t,
            x: engine.shown_x().into(),
            stop: *stop,
            events: *events,
        }));
    }
}

/// The runs of a slice, but for those that have stopped.
pub(super) struct Slice<'a, P: Problem<N>, const N: usize, M, D: Tracking> {
    runs: &'a mut [Run<P, N, M, D>],
    report: &'a mut dyn FnMut(usize, Result<Event<N>, Error>),
    /// The run in each lane.
    indices: [usize; LANES],
    next: usize,
    method: PhantomData<M>,
}

impl<'a, P: Problem<N>, const N: usize, M: Method, D: Tracking> Slice<'a, P, N, M, D> {
    pub fn new(
        runs: &'a mut [Run<P, N, M, D>],
        report: &'a mut dyn FnMut(usize, Result<Event<N>, Error>),
    ) -> Self {
        Self { runs, report, indices: [0; LANES], next: 0, method: PhantomData }
    }
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Fleet<P, N> for Slice<'_, P, N, M, D> {
    #[inline]
    fn board(&mut self, lane: usize) -> bool {
        while let Some(run) = self.runs.get(self.next) {
            (self.indices[lane], self.next) = (self.next, self.next + 1);
            // A long slice is not in the cache. A run is fetched while the lanes step the eight before it.
            if let Some(later) = self.runs.get(self.next + LANES) {
                InstructionSet::prefetch(
                    &later.settings,
                    size_of::<Settings>() + Engine::<P, N>::BYTES_IN_LANES,
                );
            }
            if run.engine.is_in_free_flight() || !run.engine.has_come_to_rest() {
                return true;
            }
        }
        false
    }

    #[inline(always)]
    fn problem(&self, lane: usize) -> &P {
        &self.runs[self.indices[lane]].problem
    }

    #[inline(always)]
    fn with_member<T>(
        &mut self,
        lane: usize,
        work: impl FnOnce(Member<P, N>, &mut dyn FnMut(&Event<N>)) -> T,
    ) -> T {
        let index = self.indices[lane];
        let Run { problem, settings, engine, .. } = &mut self.runs[index];
        work(Member { problem, settings, engine }, &mut |event| (self.report)(index, Ok(*event)))
    }

    #[inline(always)]
    fn retire(&mut self, lane: usize, outcome: Result<(), Error>) {
        if let Err(error) = outcome {
            (self.report)(self.indices[lane], Err(error));
        }
    }
}
