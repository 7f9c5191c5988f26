//! Going through the run of a solution once more, with its derivatives on a tape.
//!
//! The derivatives have errors of their own, so the steps differ. Events that coincide may then swap, and a record that grazes may
//! come or go. So only what the seeds read is held against the solution.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::outputs::observe;
use super::{Job, Method, Problem, Sensitivities, Solution};
use crate::control::Settings;
use crate::model::position;
use crate::number::traced::Traced;
use crate::number::{Real, larger};
use crate::report::{Cause, Error, Event, EventKind, Mismatch};
use crate::run::{Access, Call, Context, Engine};
use crate::sensitivity::backward::Backward;
use crate::sensitivity::{Derivatives, Following};

/// It is the same run if it stays within the root of the tolerance, or this share.
const LEAST_AGREEMENT: f64 = 1e-4;

/// A component that stays below this share of the largest may be all round-off, which no second run repeats.
const LEAST_SHARE: f64 = 1e-8;

/// The name and the indices of an event.
type Label = (&'static str, &'static [usize]);

/// How often each event has fired.
#[derive(Default)]
struct Tally(BTreeMap<Label, usize>);

impl Tally {
    /// Counts an `event`, and returns what tells this firing from all others.
    fn note<const N: usize>(&mut self, event: &Event<N>) -> (Label, usize) {
        let count = self.0.entry((event.name, event.indices)).or_default();
        *count += 1;
        ((event.name, event.indices), *count)
    }
}

pub(super) struct Rerun<'a, 't, P: Problem<N>, const N: usize, M: Method> {
    problem: &'a mut P,
    settings: &'a Settings,
    engine: Box<Engine<P, N>>,
    derivatives: Derivatives<P, N, Traced<'t>>,
    follower: Backward<'t, P, N, (P::Steps<M>, Sensitivities)>,
    solution: &'a Solution<N>,
    peaks: [f64; N],
    /// The times of the solution's events that are no records, and how many such have fired.
    action_times: Vec<f64>,
    actions: usize,
    fired: Tally,
    /// The time and the weight of each event that has a seed, and is yet to fire.
    awaited: BTreeMap<(Label, usize), (f64, f64)>,
    /// The numbers of the sum, each with its weight.
    terms: Vec<(Traced<'t>, f64)>,
}

impl<'a, 't, P: Problem<N>, const N: usize, M: Method> Rerun<'a, 't, P, N, M> {
    /// From the `engine` at the start. `event_weights` are those of the times of events, by their index in the solution.
    pub fn new(
        problem: &'a mut P,
        settings: &'a Settings,
        engine: Box<Engine<P, N>>,
        follower: Backward<'t, P, N, (P::Steps<M>, Sensitivities)>,
        solution: &'a Solution<N>,
        event_weights: &BTreeMap<usize, f64>,
    ) -> Self {
        let (mut derivatives, mut known) = (follower.account.derivatives(), Tally::default());
        derivatives.start(problem, &engine.regime.tolerance, &engine.state().x);
        if let Some(formula) = P::LAYOUT.start.filter(|_| solution.is_initial) {
            derivatives.follow_start(
                &engine.scene(Context::new(problem, settings)),
                engine.state(),
                formula,
            );
        }
        let awaited = solution.events().iter().enumerate().filter_map(|(index, event)| {
            Some((known.note(event), (event.t, *event_weights.get(&index)?)))
        });
        let actions = solution.events().iter().filter(|event| event.kind != EventKind::Record);
        Self {
            problem,
            settings,
            engine,
            derivatives,
            follower,
            solution,
            peaks: solution.peaks(),
            action_times: actions.map(|event| event.t).collect(),
            actions: 0,
            fired: Tally::default(),
            awaited: awaited.collect(),
            terms: Vec::new(),
        }
    }

    /// Goes on to the time `t`, and past the actions that the solution has had by then.
    pub fn go_to(&mut self, t: f64) -> Result<(), Error> {
        let direction = self.solution.direction();
        let due = self.action_times.partition_point(|time| (t - time) * direction >= 0.0);
        let mut target = t;
        while !self.engine.has_come_to_rest() {
            let now = self.engine.state().clock.t;
            target = if (target - now) * direction > 0.0 { target } else { now };
            if !self.advance(target)? {
                if self.actions >= due {
                    break;
                }
                self.await_event()?;
            }
        }
        // An event of this instant may have come on its other side.
        if let Some(x) = self.solution.at(t).filter(|_| self.actions <= due) {
            self.check(x.as_slice())?;
        }
        self.derivatives.report_loss().map_err(|cause| self.engine.error(cause))
    }

    /// Adds the present state to the sum.
    pub fn read_state(&mut self, weights: [f64; N]) {
        self.terms.extend(self.derivatives.state().into_iter().zip(weights));
    }

    pub fn read_output(&mut self, name: &str, weight: f64) {
        let (scene, state) =
            (&self.engine.scene(Context::new(self.problem, self.settings)), self.engine.state());
        let read = |output: usize| {
            self.derivatives.output(scene, state, &observe(scene, state.clock.t, &state.x), output)
        };
        self.terms
            .extend(position(P::LAYOUT.output_names, name).map(|output| (read(output), weight)));
    }

    /// The terms of the sum, once the last event that has a seed has fired.
    pub fn finish(mut self) -> Result<Vec<(Traced<'t>, f64)>, Error> {
        while !self.awaited.is_empty() {
            self.await_event()?;
        }
        self.derivatives.report_loss().map_err(|cause| self.engine.error(cause))?;
        Ok(self.terms)
    }

    /// Goes on to the next event, which may come a little later than in the solution.
    fn await_event(&mut self) -> Result<(), Error> {
        let horizon =
            self.solution.t1() + (self.solution.t1() - self.solution.t0()) * self.agreement();
        if !self.engine.has_come_to_rest() && self.advance(horizon)? {
            Ok(())
        } else {
            Err(self.mismatch())
        }
    }

    /// Tells whether an event has fired before `t1`.
    fn advance(&mut self, t1: f64) -> Result<bool, Error> {
        self.engine.check_call(self.settings, t1)?;
        let call = &mut Call::new(self.settings, self.engine.state().clock.t, t1);
        let following =
            &mut Following { derivatives: &mut self.derivatives, follower: self.follower };
        let mut job = Job {
            problem: Access::Exclusive(self.problem),
            settings: self.settings,
            engine: &mut self.engine,
            call,
            observer: None,
            derivatives: Some(following),
        };
        let Some(event) = job.run::<M, Sensitivities>()? else { return Ok(false) };
        self.actions += usize::from(event.kind != EventKind::Record);
        if let Some((t, weight)) = self.awaited.remove(&self.fired.note(&event)) {
            if !((event.t - t).abs()
                <= self.agreement() * (self.solution.t1() - self.solution.t0()).abs())
            {
                return Err(self.mismatch());
            }
            let time = self.derivatives.time().map_err(|cause| self.engine.error(cause))?;
            self.terms.push((time, weight));
        }
        Ok(true)
    }

    fn agreement(&self) -> f64 {
        larger(
            LEAST_AGREEMENT,
            Real::sqrt(larger(self.settings.rtol, self.solution.tolerance.relative)),
        )
    }

    /// Fails unless the present state is the `known` one.
    fn check(&self, known: &[f64]) -> Result<(), Error> {
        let (x, least) =
            (self.engine.shown_x(), LEAST_SHARE * self.peaks.into_iter().fold(0.0, larger));
        let size = |i: usize| {
            larger(self.peaks[i], least)
                + self.solution.tolerance.size(i, 0.0)
                + self.engine.regime.tolerance.size(i, 0.0)
        };
        if (0..N).all(|i| (x[i] - known[i]).abs() <= self.agreement() * size(i)) {
            Ok(())
        } else {
            Err(self.mismatch())
        }
    }

    fn mismatch(&self) -> Error {
        self.engine.error(Cause::OtherSolution(Mismatch::Course))
    }
}
