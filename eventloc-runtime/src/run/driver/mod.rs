//! The main loop of a call.

mod arrival;
mod obstacles;
mod relay;
mod stepping;
mod switches;
mod transition;

use core::marker::PhantomData;

use super::engine::{Origin, Stale};
use super::parts::Watchdog;
use super::{Context, Engine, name};
use crate::control::{Budget, Checkpoint, History, Settings};
use crate::model::{Action, Model};
use crate::path::Clock;
use crate::report::{Cause, Error, Event, Setting, Step};
use crate::sensitivity::Derivatives;
pub(crate) use relay::Baton;

/// No simulation means to run this long, and the squares of such times still fit in a number.
pub(crate) const FOREVER: f64 = 1e100;

/// What is compiled into a driver.
pub(crate) trait Options {
    const STIFF: bool;
    const DERIVATIVES: bool;
    /// These two do `work` if the constant holds. The compiler would walk through all the code behind
    /// an `if` on it, even where it emits none.
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T>;
    fn if_tracked<T>(work: impl FnOnce() -> T) -> Option<T>;
}

/// It gets each step, and the coefficients that held during it.
pub(crate) type Observer<'a, const N: usize> = &'a mut dyn FnMut(&Step<N>, &[f64]);

/// What a call asks for. One call may drive a run through many events.
#[derive(Clone)]
pub(crate) struct Call<const N: usize> {
    t0: f64,
    t1: f64,
    budget: Budget,
    watchdog: Watchdog<N>,
}

impl<const N: usize> Call<N> {
    #[inline]
    pub fn new(settings: &Settings<N>, t0: f64, t1: f64) -> Result<Self, Cause> {
        settings.check()?;
        if t1.is_nan() {
            return Err(Cause::Invalid(Setting::EndTime, t1));
        }
        Ok(Self {
            t0,
            t1,
            budget: Budget::new(settings.step_limit(t1)),
            watchdog: Watchdog::default(),
        })
    }
}

#[allow(clippy::large_enum_variant, reason = "there is no heap to box it on")]
pub(crate) enum Outcome<const N: usize> {
    /// The end time.
    End,
    /// With its action, which is for the caller to [apply](Engine::act), since it may change the problem.
    Event(Event<N>, Option<Firing>),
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
    observer: Option<Observer<'a, N>>,
    derivatives: Option<&'a mut Derivatives<P, N>>,
    options: PhantomData<O>,
}

impl<'a, P: Model<N>, O: Options, const N: usize> Driver<'a, P, O, N> {
    #[inline]
    pub fn new(
        context: Context<'a, P, N>,
        run: &'a mut Engine<P, N>,
        call: &'a mut Call<N>,
        observer: Option<Observer<'a, N>>,
        derivatives: Option<&'a mut Derivatives<P, N>>,
    ) -> Self {
        Self { context, run, call, observer, derivatives, options: PhantomData }
    }

    /// Goes on to the next event, or to the end time.
    pub fn advance(&mut self) -> Result<Outcome<N>, Error> {
        if const { P::LAYOUT.volatile } {
            let mut branches = *self.run.branches();
            branches.compute(self.context.problem);
            if branches.coefficients() != self.run.branches().coefficients() {
                self.run.invalidate();
            }
        }
        loop {
            match self.turn() {
                Ok(None) => {}
                Ok(Some(outcome)) => return Ok(outcome),
                Err(cause) => return Err(self.run.refuse(cause)),
            }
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
        if let Some((surface, reason)) = self.run.agenda.first() {
            return self.transition(surface, reason);
        }
        if let Some(surface) = self.run.agenda.stopped_at() {
            return Err(Cause::Stopped(name::<P, N>(surface)));
        }
        let (t1, clock) = (self.call.t1, self.run.state.clock);
        if t1 == clock.t {
            return self.finish();
        }
        if Clock::at(t1).since(clock) * self.run.flight.direction() < 0.0 {
            self.turn_back();
        }
        match self.run.stale {
            Stale::Branches | Stale::Field => self.resume()?,
            Stale::Events => self.examine(None)?,
            Stale::Nothing if !self.call.budget.has_steps() => {
                self.look_at_progress(Checkpoint::Exhausted)?
            }
            Stale::Nothing if self.run.stepper.stall().is_stuck() => {
                return Err(Watchdog::stalled::<P>(&self.run.state, &self.run.stepper));
            }
            Stale::Nothing if self.run.flight.duration() > FOREVER && t1.is_infinite() => {
                return Err(Cause::NoEvent);
            }
            Stale::Nothing => self.step()?,
        }
        Ok(None)
    }

    /// At the end time, a new state is checked, and derivatives become those at a fixed time.
    fn finish(&mut self) -> Result<Option<Outcome<N>>, Cause> {
        if self.run.stale == Stale::Branches && self.run.origin == Origin::Placed {
            self.run.admit(&self.context)?;
            self.run.state.clock.t = self.call.t1;
            return Ok(None);
        }
        if const { O::DERIVATIVES }
            && self.derivatives.as_ref().is_some_and(|derivatives| derivatives.is_at_event())
        {
            match self.run.stale {
                Stale::Branches | Stale::Field => self.resume()?,
                Stale::Events => self.examine(None)?,
                Stale::Nothing => self.depart(),
            }
            return Ok(None);
        }
        Ok(Some(Outcome::End))
    }

    #[cold]
    fn turn_back(&mut self) {
        let run = &mut *self.run;
        run.flight.reverse();
        run.agenda.turn_back();
        run.timetable.turn_back(run.state.clock.t);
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

    /// Leaves the instant of an event.
    #[inline]
    fn depart(&mut self) {
        if let Some(derivatives) = &mut self.derivatives {
            O::if_tracked(|| {
                derivatives.depart(&self.run.regime.scene(&self.context), &self.run.state)
            });
        }
    }

    #[inline]
    fn sense(&mut self, known: Option<usize>) {
        let Engine { regime, state, flight, .. } = &mut *self.run;
        let (surfaces, system) = regime.split(&self.context);
        surfaces.sense(system, state, flight, known);
    }
}
