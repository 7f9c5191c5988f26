//! The loop of a call: the events of an instant, a step, and so on to the end time.

use core::marker::PhantomData;
use core::ops::Range;

use super::{Access, Call, Context, Engine, Observer, Options, Phase, Placement, checks, name};
use crate::contact::Standing;
use crate::control::Settings;
use crate::flight::{Arrival, FOREVER, Flight, Way};
use crate::instant::Instant;
use crate::lanes::FreeFlight;
use crate::model::{Model, Uses};
use crate::number::all_finite;
use crate::path::{Clock, Path, State};
use crate::records::{self, Showing};
use crate::report::{Cause, Error, Event, Step};
use crate::sensitivity::{StepEnd, Tracked, lend};
use crate::surface::field_at;

/// A run on its way through one call.
pub(crate) struct Trip<'a, P: Model<N>, O, const N: usize> {
    pub problem: Access<'a, P>,
    pub settings: &'a Settings,
    pub engine: &'a mut Engine<P, N>,
    pub call: &'a mut Call<N>,
    pub observer: Option<Observer<'a, P, N>>,
    pub derivatives: Tracked<'a, P, N>,
    /// While the run's count of steps is in this range, it pauses as soon as the lanes of a batch can take over.
    pub pauses: Range<u64>,
    pub options: PhantomData<O>,
}

/// Why a [`Trip`] has returned.
#[allow(clippy::large_enum_variant, reason = "there is no heap to box it on")]
pub(crate) enum Outcome<const N: usize> {
    /// The run is at the end time, and nothing is due.
    End,
    /// An event has fired, and its action has been applied.
    Event(Event<N>),
    /// The lanes of a batch can take over.
    Paused(FreeFlight),
}

impl<P: Model<N>, O: Options, const N: usize> Trip<'_, P, O, N> {
    /// Goes on to the next event, or to the end time.
    pub fn advance(&mut self) -> Result<Outcome<N>, Error> {
        self.notice_changes();
        self.go_on().map_err(|cause| self.fail(cause))
    }

    #[cfg_attr(optimised, inline(always))]
    fn go_on(&mut self) -> Result<Outcome<N>, Cause> {
        loop {
            if let Some(event) = self.instant().next_event()? {
                return Ok(Outcome::Event(event));
            }
            if let Some(surface) = self.engine.agenda.stopped_at() {
                return Err(Cause::Stopped(name::<P, N>(surface)));
            }
            let (t1, span) = (self.call.t1, &self.engine.motion.span);
            if self.engine.state().clock.t == t1 {
                self.instant().leave();
                if self.engine.motion.stepper.known_length().is_none() {
                    // The next call may have a length, which gives a time scale for a new look at the surfaces.
                    self.engine.unsettle();
                }
                return Ok(Outcome::End);
            } else if span.duration() > FOREVER && t1.is_infinite() {
                return Err(Cause::NoEvent);
            } else if let Some(flight) = self.free_flight() {
                return Ok(Outcome::Paused(flight));
            }
            let arrival = if P::RECORDS && self.engine.held_step().is_some() {
                self.show_record()?
            } else {
                self.step()?
            };
            if let Some(arrival) = arrival {
                self.instant().arrive(arrival)?;
            }
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn instant(&mut self) -> Instant<'_, P, O, N> {
        let Self { problem, settings, engine, call, derivatives, .. } = self;
        Instant {
            problem: problem.reborrow(),
            settings,
            engine,
            call,
            derivatives: lend(derivatives),
            options: PhantomData,
        }
    }

    /// The end time, or before it the next tick.
    #[cfg_attr(optimised, inline(always))]
    fn limit(&self) -> Clock {
        Clock::at(if const { P::CLOCKED } {
            self.engine.timetable.horizon(self.engine.motion.span.direction(), self.call.t1)
        } else {
            self.call.t1
        })
    }

    /// Takes a step. `None` if that is held back, since it may have crossed a record.
    #[cfg_attr(optimised, inline(always))]
    fn step(&mut self) -> Result<Option<Arrival>, Cause> {
        self.instant().leave();
        let (context, limit) = (Context::new(self.problem.get(), self.settings), self.limit());
        let (from, is_observed) =
            (P::RECORDS.then(|| *self.engine.state()), self.observer.is_some());
        if let (true, Some(derivatives)) =
            ((P::RECORDS || is_observed) && O::DERIVATIVES, &mut self.derivatives)
        {
            derivatives.keep(StepEnd::First);
        }
        let arrival = loop {
            let Engine { regime, motion, .. } = &mut *self.engine;
            let (course, contacts, floors) = regime.split_with_floors(context);
            let (derivatives, max_step) = (lend(&mut self.derivatives), self.settings.max_step);
            let mut flight = Flight::<P, O, N> {
                course,
                contacts,
                motion,
                call: self.call,
                derivatives,
                floors,
                max_step,
                is_observed,
                options: PhantomData,
            };
            if let Some(arrival) = flight.advance(limit)? {
                break arrival;
            }
            if super::review::floors_after_rejection(
                regime,
                context,
                motion,
                &self.call.predictor,
                limit.t,
            ) {
                regime.refresh(context, motion);
            }
        };
        if arrival.way != Way::None {
            if let Some(from) = &from
                && records::hold::<P, O, N>(
                    self.engine,
                    context,
                    &mut self.call.predictor,
                    from,
                    arrival,
                    lend(&mut self.derivatives),
                )
            {
                return Ok(None);
            }
            let path = &self.call.predictor.path;
            show(
                &mut self.observer,
                context,
                self.engine,
                &self.derivatives,
                path,
                path.start.t,
                &path.x0,
            );
        }
        Ok(Some(arrival))
    }

    /// Takes the run to the next record of the step that is held, or else to the arrival at its end.
    #[inline(never)]
    fn show_record(&mut self) -> Result<Option<Arrival>, Cause> {
        if !self.call.budget.has_steps() {
            return Err(Cause::StepLimit {
                limit: self.call.budget.limit(),
                has_end: self.call.t1.is_finite(),
            });
        }
        let (context, State { clock, x, .. }) =
            (Context::new(self.problem.get(), self.settings), *self.engine.state());
        let showing =
            records::go_on::<P, O, N>(self.engine, context, self.call, lend(&mut self.derivatives));
        let path =
            self.engine.held_step().map_or(&self.call.predictor.path, |step| &step.predictor.path);
        if !matches!(showing, Showing::Nothing) {
            show(&mut self.observer, context, self.engine, &self.derivatives, path, clock.t, &x);
        }
        match showing {
            Showing::Nothing => Ok(None),
            Showing::Record(record) => self.instant().arrive_at_record(record).map(|()| None),
            Showing::End(arrival) => Ok(Some(arrival)),
            Showing::Failure(cause) => {
                self.engine.abandon_step();
                Err(cause)
            }
        }
    }

    /// The run's flight, if this is a place to pause: it is clear of every surface, or is leaving it.
    #[cfg_attr(optimised, inline(always))]
    fn free_flight(&mut self) -> Option<FreeFlight> {
        let Engine { motion, regime, .. } = &*self.engine;
        let is_free = |surface: usize| match &regime.contacts[surface] {
            contact if contact.is_in_band() => {
                contact.rate() < 0.0
                    && (contact.is_solid() || contact.is_fast(motion.stepper.natural()))
            }
            contact => contact.standing() == Standing::Clear,
        };
        let is_free = self.pauses.contains(&motion.stats.steps)
            && !(self.engine.is_sliding()
                || motion.stepper.is_stiff()
                || self.engine.held_step().is_some())
            && regime.contacts.near().all(is_free);
        let horizon =
            is_free.then(|| crate::flight::horizon(&regime.contacts, motion, self.limit()))?;
        self.engine.flight_to(horizon.t)
    }

    /// Takes up what has changed since the last call without the run being told.
    #[cfg_attr(optimised, inline(always))]
    fn notice_changes(&mut self) {
        let (context, t1) = (Context::new(self.problem.get(), self.settings), self.call.t1);
        if self
            .engine
            .held_step()
            .is_some_and(|step| !step.suits(self.engine, context, t1, self.observer.is_some()))
        {
            self.engine.abandon_step();
        }
        if const { P::LAYOUT.volatile || P::LAYOUT.opaque }
            && has_new_field::<P, O, N>(self.engine, context)
        {
            self.engine.unsettle();
        }
        if !matches!(self.engine.placement(), Some(Placement::Replacing { .. })) {
            self.instant().restart_derivatives();
        }
    }

    /// The error for `cause`. A state that the user has set, and that has led to the error, is taken back.
    #[cold]
    fn fail(&mut self, mut cause: Cause) -> Error {
        self.derivatives.iter_mut().for_each(|derivatives| derivatives.cancel_restart());
        if const { P::CONSTRAINED || !P::LAYOUT.checks.is_empty() } {
            let scene = self.engine.scene(Context::new(self.problem.get(), self.settings));
            cause = checks::diagnose(&scene, self.engine.state().borrowed(), cause);
        }
        self.engine.refuse(cause)
    }
}

/// Whether the user's own code reads other data than in the last call. The coefficients and the field are computed again,
/// and a change counts if it would move a step by more than the tolerance.
#[inline]
fn has_new_field<P: Model<N>, O: Options, const N: usize>(
    engine: &mut Engine<P, N>,
    context: Context<P, N>,
) -> bool {
    if const { P::LAYOUT.volatile } {
        let mut branches = *engine.branches();
        branches.compute(context.problem);
        if !branches.is_same(engine.branches()) {
            return true;
        }
    }
    if !P::LAYOUT.opaque
        || matches!(engine.phase, Phase::Unsettled(_) | Phase::Moved)
        || engine.held_step().is_some()
    {
        return false;
    }
    let (scene, motion) = (&engine.regime.scene(context), &mut engine.motion);
    let mut has_jumped = scene.is_sliding()
        && crate::slide::ending_at(scene, motion.state.borrowed(), motion.span.direction())
            .is_some();
    // A stiff step does not read f at its start, where f is mostly error.
    if !(O::STIFF && motion.stepper.is_stiff()) {
        let f = field_at(scene, motion.state.clock.t, &motion.state.x);
        let change = scene.tolerance.norm(&motion.state.x, |i| f[i] - motion.state.f[i]);
        has_jumped |= change * motion.stepper.natural() > 1.0 || !all_finite(&f);
        (motion.state.f, motion.stats.evaluations) = (f, motion.stats.evaluations + 1);
    }
    has_jumped
}

/// Shows an observer the part of a path from the time `t0` and the state `x0` up to the run's present state.
#[cfg_attr(optimised, inline(always))]
fn show<P: Model<N>, const N: usize>(
    observer: &mut Option<Observer<P, N>>,
    context: Context<P, N>,
    engine: &Engine<P, N>,
    derivatives: &Tracked<P, N>,
    path: &Path<N>,
    t0: f64,
    x0: &[f64; N],
) {
    if let Some(observer) = observer {
        observer(
            &Step {
                path,
                t0,
                x0,
                t1: engine.state().clock.t,
                x1: &engine.state().x,
                limits: P::LAYOUT.limits,
                coefficients: engine.branches().coefficients(),
            },
            &engine.scene(context),
            derivatives.as_ref().and_then(|derivatives| derivatives.forward()),
        );
    }
}
