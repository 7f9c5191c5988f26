//! The main loop of a call.

mod arrival;
mod conditions;
mod handover;
mod obstacles;
mod records;
mod stepping;
mod switches;
mod ties;
mod transition;

use core::marker::PhantomData;
use core::ops::Range;

use super::engine::{Origin, Stale};
use super::parts::{Predictor, SlideEnd, Watchdog};
use super::{Context, Engine, checks, name};
use crate::control::{Budget, Checkpoint, History, Settings};
use crate::model::{Action, Model, Uses};
use crate::path::Clock;
use crate::report::{Cause, Error, Event, Step};
use crate::sensitivity::Derivatives;
pub(crate) use crate::step::Options;
use crate::surface::{Scene, field_at};
pub(crate) use handover::{FreeFlight, Landed, Progress};

/// No simulation means to run this long, and the squares of such times still fit in a number.
pub(crate) const FOREVER: f64 = 1e100;

/// It gets each step, and the mode, branches and slides that held during it.
pub(crate) type Observer<'a, P, const N: usize> = &'a mut dyn FnMut(&Step<N>, &Scene<P, N>);

/// What a call asks for. One call may drive a run through many events.
#[derive(Clone)]
pub(crate) struct Call<const N: usize> {
    t0: f64,
    t1: f64,
    budget: Budget,
    watchdog: Watchdog<N>,
    predictor: Predictor<N>,
}

impl<const N: usize> Call<N> {
    #[inline]
    pub fn new(settings: &Settings<N>, t0: f64, t1: f64) -> Result<Self, Cause> {
        settings.check_call(t1)?;
        Ok(Self { t0, budget: settings.budget(t1), ..Self::to(t1) })
    }

    /// One that the runs of a batch take in turn. It has no budget of its own.
    #[inline]
    pub fn to(t1: f64) -> Self {
        Self {
            t0: t1,
            t1,
            budget: Budget::new(0),
            watchdog: Watchdog::default(),
            predictor: Predictor::NEW,
        }
    }

    #[inline]
    pub fn end_time(&self) -> f64 {
        self.t1
    }
}

#[allow(clippy::large_enum_variant, reason = "there is no heap to box it on")]
pub(crate) enum Outcome<const N: usize> {
    /// The end time.
    End,
    /// With its action, which is for the caller to [apply](Engine::act), since it may change the problem.
    Event(Event<N>, Option<Firing>),
    /// The lanes of a batch can take over.
    Paused(FreeFlight),
}

#[derive(Clone, Copy)]
pub(crate) struct Firing {
    pub surface: usize,
    pub action: Action,
    pub(super) history: History,
}

/// An engine joined to its problem for the length of one call.
pub(crate) struct Driver<'a, P: Model<N>, O, const N: usize> {
    context: Context<'a, P, N>,
    run: &'a mut Engine<P, N>,
    call: &'a mut Call<N>,
    observer: Option<Observer<'a, P, N>>,
    derivatives: Option<&'a mut Derivatives<P, N>>,
    /// The counts of steps at which to pause in free flight.
    pauses: Range<u64>,
    options: PhantomData<O>,
}

impl<'a, P: Model<N>, O: Options, const N: usize> Driver<'a, P, O, N> {
    #[inline]
    pub fn new(
        context: Context<'a, P, N>,
        run: &'a mut Engine<P, N>,
        call: &'a mut Call<N>,
        observer: Option<Observer<'a, P, N>>,
        derivatives: Option<&'a mut Derivatives<P, N>>,
    ) -> Self {
        Self { context, run, call, observer, derivatives, pauses: 0..0, options: PhantomData }
    }

    /// Goes on to the next event, or to the end time.
    pub fn advance(&mut self) -> Result<Outcome<N>, Error> {
        if !self.run.awaits_check() {
            self.restart_derivatives();
        }
        if self.run.held_step().is_some_and(|step| !self.suits_call(step)) {
            self.run.abandon_step();
        }
        if const { P::LAYOUT.volatile || P::LAYOUT.opaque } {
            self.notice_outside_changes();
        }
        loop {
            match self.turn() {
                Ok(None) => {}
                Ok(Some(outcome)) => return Ok(outcome),
                Err(cause) => {
                    self.derivatives
                        .iter_mut()
                        .for_each(|derivatives| derivatives.cancel_restart());
                    let run = &*self.run;
                    let cause = if const { P::CONSTRAINED || !P::LAYOUT.checks.is_empty() } {
                        checks::diagnose(
                            self.context.system(run.branches()),
                            &self.context.tolerance,
                            &run.state,
                            cause,
                        )
                    } else {
                        cause
                    };
                    return Err(self.run.refuse(cause));
                }
            }
        }
    }

    /// The user's own code may read data that has changed since the last call. So what it has computed is
    /// computed again, and a change by more than the tolerance is a jump in the field.
    #[inline]
    fn notice_outside_changes(&mut self) {
        let run = &mut *self.run;
        if const { P::LAYOUT.volatile } {
            let mut branches = *run.branches();
            branches.compute(self.context.problem);
            if branches.coefficients() != run.branches().coefficients() {
                run.invalidate();
            }
        }
        if !P::LAYOUT.opaque || run.stale > Stale::Events || run.held_step().is_some() {
            return;
        }
        let (scene, state) = (run.regime.scene(&self.context), &mut run.state);
        let mut has_jumped = P::SLIDES
            && scene.is_sliding()
            && SlideEnd::at(&scene, state, run.flight.direction()).is_some();
        // A stiff step does not read f at its start, where that is mostly error.
        if !run.stepper.is_stiff::<O>() {
            let before = state.f;
            state.f = field_at(&scene, state.clock.t, &state.x);
            run.stats.evaluations += 1;
            let change = scene.tolerance.norm(&state.x, |i| state.f[i] - before[i]);
            has_jumped |=
                change * run.stepper.natural() > 1.0 || !crate::number::all_finite(&state.f);
        }
        if has_jumped {
            run.stale = Stale::Field;
        }
    }

    /// Does the one thing that comes next.
    #[inline(always)]
    fn turn(&mut self) -> Result<Option<Outcome<N>>, Cause> {
        let checkpoint = self.call.budget.turn();
        if checkpoint != Checkpoint::None {
            self.look_at_progress(checkpoint)?;
        }
        if const { O::DERIVATIVES } {
            self.derivatives.as_mut().map_or(Ok(()), |derivatives| derivatives.report_loss())?;
        }
        if let Some(cause) = self.run.agenda.refusal() {
            return Err(cause);
        }
        if self.awaits_poll()
            && (self.run.agenda.first().is_some() || self.run.stale <= Stale::Walls)
        {
            return self.settle_conditions().map(|()| None);
        }
        if let Some((surface, reason)) = self.run.agenda.first() {
            return self.transition(surface, reason);
        }
        if let Some(surface) = self.run.agenda.stopped_at() {
            return Err(Cause::Stopped(name::<P, N>(surface)));
        }
        let (t1, clock) = (self.call.t1, self.run.state.clock);
        if t1 != clock.t && Clock::at(t1).since(clock) * self.run.flight.direction() < 0.0 {
            self.turn_back();
        }
        match self.run.stale {
            Stale::Branches | Stale::Field => self.resume()?,
            Stale::Walls => {
                self.refresh(None);
                self.examine(None)?;
            }
            Stale::Events => self.examine(None)?,
            Stale::Nothing if t1 == clock.t => {
                self.depart();
                if self.run.stepper.known_length().is_none() {
                    // The next call may have a length, which gives the time scale for a new look at the surfaces.
                    self.run.stale = Stale::Field;
                }
                return Ok(Some(Outcome::End));
            }
            Stale::Nothing if !self.call.budget.has_steps() => {
                self.look_at_progress(Checkpoint::Exhausted)?
            }
            Stale::Nothing if const { P::RECORDS } && self.run.held_step().is_some() => {
                self.show_next_record()?
            }
            Stale::Nothing if self.run.stepper.stall().is_stuck() => {
                return Err(Watchdog::stalled::<P>(&self.run.state, &self.run.stepper));
            }
            Stale::Nothing if self.run.flight.duration() > FOREVER && t1.is_infinite() => {
                return Err(Cause::NoEvent);
            }
            Stale::Nothing => match self.free_flight() {
                Some(flight) => return Ok(Some(Outcome::Paused(flight))),
                None => self.step()?,
            },
        }
        Ok(None)
    }

    #[cold]
    fn turn_back(&mut self) {
        let run = &mut *self.run;
        run.flight.reverse();
        run.agenda.turn_back();
        run.timetable.turn_back(run.now());
        run.invalidate();
        run.origin = Origin::Placed;
    }

    #[cold]
    fn look_at_progress(&mut self, checkpoint: Checkpoint) -> Result<(), Cause> {
        let (run, Call { t1, budget, watchdog, .. }) = (&*self.run, &mut *self.call);
        let (scene, spent) = (run.regime.scene(&self.context), (&run.stats, &*budget));
        match checkpoint {
            Checkpoint::Exhausted => {
                Err(watchdog.exhausted(&scene, &run.state, &run.stepper, spent, *t1))
            }
            _ if run.stale == Stale::Nothing => {
                watchdog.check(&scene, &run.state, &run.stepper, spent, *t1)
            }
            _ => Ok(()),
        }
    }

    /// Leaves the instant of an event, so that the derivatives become those at a fixed time.
    #[inline]
    fn depart(&mut self) {
        if const { O::DERIVATIVES }
            && self.derivatives.as_ref().is_some_and(|derivatives| derivatives.is_at_event())
        {
            O::if_tracked(|| self.slide_on_ties());
            if let Some(derivatives) = &mut self.derivatives {
                O::if_tracked(|| {
                    derivatives.depart(&self.run.regime.scene(&self.context), &self.run.state)
                });
            }
        }
    }

    #[inline]
    fn refresh(&mut self, known: Option<usize>) {
        let Engine { regime, state, flight, .. } = &mut *self.run;
        let (surfaces, system) = regime.split(&self.context);
        surfaces.refresh(system, state, flight, known);
    }
}
