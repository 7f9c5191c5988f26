//! Taking a run over from the lanes of an ensemble, and giving it back.

use core::ops::Range;

use super::arrival::Known;
use super::{Call, Driver, FOREVER, Options, Outcome};
use crate::control::{Flight, Scheme, Settings};
use crate::model::{Model, Shape, Uses};
use crate::number::all_finite;
use crate::path::State;
use crate::report::{Cause, Error, ErrorKind, Event, Quantity};
use crate::run::engine::Stale;
use crate::run::{Context, Engine};
use crate::step::Stats;
use crate::surface::{Watch, field_at};

/// What goes with the state, each way.
#[derive(Clone, Copy)]
pub(crate) struct Baton {
    pub flight: Flight,
    pub stats: Stats,
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    pub fn baton(&self) -> Baton {
        Baton { flight: self.flight, stats: self.stats }
    }

    /// The sign of the run's side of a surface that has to be searched for, and otherwise zero.
    #[inline]
    pub fn side_sign(&self, surface: usize) -> f64 {
        let surfaces = &self.regime.surfaces;
        let searched =
            surfaces.is_in_force(surface) && P::SURFACES[surface].shape != Shape::Scheduled;
        if searched { surfaces.walls()[surface].side.sign() } else { 0.0 }
    }

    /// Goes on from a state that a flight without events has led to, perhaps by a landing.
    #[inline]
    pub fn take_over<O: Options>(
        &mut self,
        problem: &P,
        settings: &Settings<N>,
        call: &mut Call<N>,
        (state, baton): (State<N>, Baton),
        landed: Option<usize>,
    ) -> Result<(), Error> {
        call.budget.spend(baton.stats.steps - self.stats.steps);
        (self.state, self.stats, self.flight) = (state, baton.stats, baton.flight);
        self.stepper.interrupt();
        Driver::<P, O, N>::new(Context::new(problem, settings), self, call, None, None)
            .catch_up(baton.flight, landed)
            .map_err(|cause| self.error(cause))
    }

    /// Goes through every event to the end time or a stop, but pauses in free flight while the count of steps
    /// is in `pauses`. Then it returns the time up to which nothing is scheduled.
    #[inline]
    pub fn go_to_free_flight<O: Options>(
        &mut self,
        problem: &mut P,
        settings: &Settings<N>,
        call: &mut Call<N>,
        pauses: Range<u64>,
        mut note: impl FnMut(Event<N>),
    ) -> Result<Option<f64>, Error> {
        loop {
            let context = Context::new(problem, settings);
            let mut driver = Driver::<P, O, N>::new(context, self, call, None, None);
            let outcome = loop {
                if pauses.contains(&driver.run.stats.steps)
                    && let Some(horizon) = driver.free_flight()
                {
                    return Ok(Some(horizon));
                }
                if let Some(outcome) = driver.turn().transpose() {
                    break outcome;
                }
            };
            match outcome.map_err(|cause| self.error(cause)) {
                Ok(Outcome::Event(event, firing)) => {
                    firing.map_or(Ok(()), |firing| self.act(problem, settings, &firing))?;
                    note(event);
                }
                Err(error) if error.kind() != ErrorKind::Stopped => return Err(error),
                Ok(Outcome::End) | Err(_) => return Ok(None),
            }
        }
    }
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    #[inline]
    fn catch_up(&mut self, flight: Flight, landed: Option<usize>) -> Result<(), Cause> {
        if self.run.stale == Stale::Branches {
            self.resume()?;
            self.run.flight = flight;
        } else {
            let Engine { regime, state, stats, .. } = &mut *self.run;
            state.f = field_at(&regime.scene(&self.context), state.clock.t, &state.x);
            stats.evaluations += 1;
            if !all_finite(&state.f) {
                return Err(Cause::NonFinite(Quantity::Field));
            }
        }
        self.sense(None);
        self.examine(landed.map(Known::Landed))
    }

    /// The horizon, if the next thing to do is a plain step that starts clear of every wall or is
    /// leaving it.
    #[inline]
    fn free_flight(&self) -> Option<f64> {
        let (run, surfaces) = (&*self.run, &self.run.regime.surfaces);
        let is_free = |surface: usize| {
            let wall = &surfaces.walls()[surface];
            wall.watch == Watch::Full && (!wall.touching || wall.rate < 0.0)
        };
        let idle = run.stale == Stale::Nothing
            && run.agenda.first().is_none()
            && run.agenda.refusal().is_none()
            && !run.is_stopped();
        let free = idle
            && !run.is_sliding()
            && run.stepper.scheme::<O>() == Scheme::Gauss
            && run.flight.duration() <= FOREVER
            && surfaces.watched().all(is_free);
        let is_ahead = |horizon: &f64| (horizon - run.state.clock.t) * run.flight.direction() > 0.0;
        free.then(|| self.horizon()).filter(is_ahead)
    }
}
