//! The main loop of a call.

mod arrival;
mod call;
mod conditions;
mod derivatives;
mod handover;
mod hysteresis;
mod landing;
mod obstacles;
mod records;
mod restart;
mod stepping;
mod switches;
mod ties;
mod transition;

use core::marker::PhantomData;
use core::ops::Range;

use super::engine::{Origin, Stale};
use super::parts::{Reason, Watchdog};
use super::{Context, Engine, checks, name};
use crate::control::Checkpoint;
use crate::model::{Model, Reading, System, Uses};
use crate::path::Clock;
use crate::report::{Cause, Error, Step};
use crate::sensitivity::Derivatives;
pub(crate) use crate::step::Options;
use crate::surface::{Scene, Wall};
pub(crate) use call::{Call, Firing, Outcome};
pub(crate) use handover::{FreeFlight, LaneLanding, Progress};

/// No simulation means to run this long, and the squares of such times still fit in a number.
pub(crate) const FOREVER: f64 = 1e100;

/// A function that is shown each step, with the mode, the branches and the slides that held during the step.
pub(crate) type Observer<'a, P, const N: usize> = &'a mut dyn FnMut(&Step<N>, &Scene<P, N>);

/// An engine joined to its problem for the length of one call.
pub(crate) struct Driver<'a, P: Model<N>, O, const N: usize> {
    context: Context<'a, P, N>,
    run: &'a mut Engine<P, N>,
    call: &'a mut Call<N>,
    observer: Option<Observer<'a, P, N>>,
    derivatives: Option<&'a mut Derivatives<P, N>>,
    /// While the run's count of steps is in this range, the driver pauses as soon as the lanes can take over.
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
                Err(cause) => return Err(self.fail(cause)),
            }
        }
    }

    /// Does the one thing that comes next: it fires an event, brings stale state up to date, or tries a step.
    #[inline(always)]
    fn turn(&mut self) -> Result<Option<Outcome<N>>, Cause> {
        let checkpoint = self.call.budget.turn();
        if checkpoint != Checkpoint::None {
            self.check_progress(checkpoint)?;
        }
        self.report_lost_derivatives()?;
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
        if t1 != clock.t && Clock::at(t1).since(clock) * self.direction() < 0.0 {
            self.turn_back();
        }
        match self.run.stale {
            Stale::Branches | Stale::Field => self.restart()?,
            Stale::Walls => {
                self.refresh(None);
                self.find_due_events(None)?;
            }
            Stale::Events => self.find_due_events(None)?,
            Stale::Nothing if t1 == clock.t => {
                self.leave_instant();
                if self.run.stepper.known_length().is_none() {
                    // The next call may have a length, which gives a time scale for a new look at the surfaces.
                    self.run.stale = Stale::Field;
                }
                return Ok(Some(Outcome::End));
            }
            Stale::Nothing if !self.call.budget.has_steps() => {
                self.check_progress(Checkpoint::Exhausted)?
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

    /// The error for `cause`. A state that the user has set, and that has led to the error, is taken back.
    #[cold]
    fn fail(&mut self, mut cause: Cause) -> Error {
        self.with_derivatives(|derivatives, _, _| derivatives.cancel_restart());
        if const { P::CONSTRAINED || !P::LAYOUT.checks.is_empty() } {
            cause =
                checks::diagnose(self.system(), &self.context.tolerance, &self.run.state, cause);
        }
        self.run.refuse(cause)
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
    fn check_progress(&mut self, checkpoint: Checkpoint) -> Result<(), Cause> {
        let (run, Call { t1, budget, watchdog, .. }) = (&*self.run, &mut *self.call);
        let (scene, spent) = (&run.scene(&self.context), (&run.stats, &*budget));
        match checkpoint {
            Checkpoint::Exhausted => {
                Err(watchdog.exhausted(scene, &run.state, &run.stepper, spent, *t1))
            }
            _ if run.stale != Stale::Nothing => Ok(()),
            _ => watchdog.check(scene, &run.state, &run.stepper, spent, *t1),
        }
    }

    #[inline(always)]
    fn scene(&self) -> Scene<'_, P, N> {
        self.run.scene(&self.context)
    }

    #[inline(always)]
    fn system(&self) -> System<'_, P, N> {
        self.context.system(self.run.branches())
    }

    /// 1 in a forward run, and −1 in a backward one.
    #[inline(always)]
    fn direction(&self) -> f64 {
        self.run.flight.direction()
    }

    #[inline(always)]
    fn wall(&self, surface: usize) -> &Wall {
        &self.run.regime.surfaces.walls()[surface]
    }

    #[inline(always)]
    fn wall_mut(&mut self, surface: usize) -> &mut Wall {
        self.run.regime.surfaces.wall_mut(surface)
    }

    /// The g of a surface at the present state, with its gradient and its round-off.
    #[inline(always)]
    fn reading(&self, surface: usize) -> Reading<N> {
        self.system().reading_at(surface, &self.run.state)
    }

    /// Brings the walls up to date with the present state, but for the one that is `known` to be.
    #[inline]
    fn refresh(&mut self, known: Option<usize>) {
        let Engine { regime, state, flight, .. } = &mut *self.run;
        let (surfaces, system) = regime.split(&self.context);
        surfaces.refresh(system, state, flight, known);
    }

    /// Queues the event of a surface, at the present state.
    #[inline]
    fn make_due(&mut self, surface: usize, reason: Reason) {
        let Engine { agenda, regime, state, .. } = &mut *self.run;
        agenda.push(surface, reason, state, regime.branches());
    }
}
