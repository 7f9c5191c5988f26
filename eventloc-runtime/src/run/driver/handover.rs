//! Handing a run to the lanes of a batch, and taking it back.

use core::ops::Range;

use super::{Call, Driver, FOREVER, Options, Outcome};
use crate::control::{Budget, Settings};
use crate::model::{Branches, Model, Uses};
use crate::path::State;
use crate::report::{Cause, Error, ErrorKind, Event};
use crate::run::ending::StepEnding;
use crate::run::engine::{Origin, Stale};
use crate::run::parts::{LandingStart, Watchdog};
use crate::run::{Context, Engine, ExplicitLengths};
use crate::surface::Standing;

/// A run whose next step is a plain one: it starts clear of every surface, or is leaving it.
#[derive(Clone, Copy)]
pub(crate) struct FreeFlight {
    /// The time up to which nothing is scheduled.
    pub horizon: f64,
    pub direction: f64,
    /// How long the flight has lasted, and its longest step.
    pub duration: f64,
    pub longest_step: f64,
    pub lengths: ExplicitLengths,
}

/// What the lanes have done with a run. They end clear of every surface that has to be searched for.
pub(crate) struct Progress<const N: usize> {
    pub state: State<N>,
    pub flight: FreeFlight,
    pub steps: u64,
    pub rejected: u64,
    pub evaluations: u64,
}

/// A landing by the lanes, whose end is yet to be projected onto its surface.
pub(crate) struct LaneLanding<const N: usize> {
    pub surface: usize,
    /// The gap and the rate of the surface's wall, where the landing began.
    pub gap: f64,
    pub rate: f64,
    pub horizon: f64,
    pub duration: f64,
    pub x: [f64; N],
    pub f: [f64; N],
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// The size of the engine's fields that the lanes read, which come first.
    pub const BYTES_IN_LANES: usize =
        core::mem::offset_of!(Self, regime) + size_of::<Branches<P, N>>();

    /// Whether a start that is clear of the surfaces needs no driver: nothing is due at a set time, and each branch is
    /// defined everywhere.
    pub const STARTS_IN_LANES: bool = !(P::CLOCKED || P::SCHEDULED || P::STRICT);

    /// The sign of the run's side of a surface that has to be searched for, and otherwise zero.
    #[inline]
    pub fn side_sign(&self, surface: usize) -> f64 {
        if const { P::BARRIERS_ONLY } {
            return 1.0;
        }
        let surfaces = &self.regime.surfaces;
        let searched = surfaces.is_in_force(surface) && !P::SURFACES[surface].is_scheduled();
        if searched { surfaces.walls()[surface].side.sign() } else { 0.0 }
    }

    /// Whether the lanes have left the run here, in a problem that has no event at a set time. Then
    /// nothing is due, and it needs no driver to go on.
    #[inline]
    pub fn is_in_free_flight(&self) -> bool {
        !(P::CLOCKED || P::SCHEDULED) && self.stale == Stale::Walls
    }

    /// The flight to `t1` of a run that has not begun, if the lanes may work out its field and its first step. Its
    /// start has then passed the checks.
    #[inline(always)]
    pub fn first_flight(
        &mut self,
        (problem, settings): (&P, &Settings<N>),
        t1: f64,
    ) -> Option<FreeFlight> {
        let is_new = Self::STARTS_IN_LANES
            && !(self.has_begun || self.awaits_check())
            && self.stale == Stale::Branches
            && self.agenda.is_idle()
            && self.flight.direction() > 0.0
            && self.stepper.known_length().is_none();
        if !(is_new && t1 > self.state.clock.t && settings.check().is_ok()) {
            return None;
        }
        self.admit(&Context::new(problem, settings), false).ok()?;
        if self.stale != Stale::Field {
            return None;
        }
        // The lanes evaluate the field at the start and at one probe.
        self.stats.evaluations += 2;
        let lengths = ExplicitLengths { high: 0.0, low: 0.0 };
        Some(FreeFlight { horizon: t1, direction: 1.0, duration: 0.0, longest_step: 0.0, lengths })
    }

    /// The run's flight toward `horizon`, if that lies ahead.
    #[inline(always)]
    pub fn flight_to(&mut self, horizon: f64, rtol: f64) -> Option<FreeFlight> {
        let (direction, duration) = (self.flight.direction(), self.flight.duration());
        ((horizon - self.state.clock.t) * direction > 0.0 && duration <= FOREVER).then(|| {
            FreeFlight {
                horizon,
                direction,
                duration,
                longest_step: self.flight.longest_step(),
                lengths: self.stepper.explicit_lengths(rtol),
            }
        })
    }

    /// Takes up the steps that the lanes have taken.
    #[inline(always)]
    pub fn take_back(&mut self, progress: &Progress<N>, rtol: f64) {
        let Progress { state, flight, steps, rejected, evaluations } = *progress;
        self.stats.steps += steps;
        self.stats.rejected += rejected;
        self.stats.evaluations += evaluations;
        self.stepper.set_explicit_lengths(flight.lengths);
        if steps > 0 {
            let duration = flight.duration - self.flight.duration();
            self.flight.extend(duration, flight.longest_step, state.clock.t, rtol);
            if self.stale != Stale::Walls {
                self.regime.surfaces.mark_clear();
                self.origin = Origin::Continued;
                self.confirm();
            }
            (self.state, self.stale) = (state, Stale::Walls);
        }
    }

    /// Goes through every event to `t1` or a stop, but pauses in free flight while the count of steps is
    /// in `pauses`. It first takes up a `landing` by the lanes.
    #[inline(never)]
    pub fn go_to_free_flight<O: Options>(
        &mut self,
        (problem, settings): (&mut P, &Settings<N>),
        (call, budget): (&mut Call<N>, &mut Budget),
        pauses: Range<u64>,
        mut landing: Option<&LaneLanding<N>>,
        note: &mut dyn FnMut(&Event<N>),
    ) -> Result<Option<FreeFlight>, Error> {
        (call.t0, call.budget) = (self.state.clock.t, *budget);
        call.watchdog = Watchdog::default();
        call.predictor.forget();
        loop {
            let mut driver =
                Driver::<P, O, N>::new(Context::new(problem, settings), self, call, None, None);
            driver.pauses = pauses.clone();
            if let Some(landing) = landing.take() {
                driver.finish_landing(landing).map_err(|cause| driver.run.error(cause))?;
            }
            match &driver.advance() {
                Ok(Outcome::Event(event, firing)) => {
                    firing.as_ref().map_or(Ok(()), |firing| self.act(problem, settings, firing))?;
                    note(event);
                    if self.has_come_to_rest() {
                        return Ok(None);
                    }
                }
                Ok(Outcome::Paused(flight)) => {
                    *budget = call.budget;
                    return Ok(Some(*flight));
                }
                Err(error) if error.kind() != ErrorKind::Stopped => return Err(*error),
                Ok(Outcome::End) | Err(_) => return Ok(None),
            }
        }
    }
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Projects the end of a landing by the lanes onto its surface. If that fails, the run stays where
    /// the landing began, and tries again by itself.
    #[inline]
    fn finish_landing(
        &mut self,
        &LaneLanding { surface, gap, rate, horizon, duration, x, ref f }: &LaneLanding<N>,
    ) -> Result<(), Cause> {
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let run = &mut *self.run;
        let wall = run.regime.surfaces.wall_mut(surface);
        (wall.gap, wall.rate) = (gap, rate);
        let (scene, from, flight) = (&run.scene(&self.context), &run.state, &run.flight);
        let wall = &scene.walls[surface];
        let start = LandingStart { scene, surface, wall, from, flight, horizon, cleared: 0.0 };
        let Some(arrival) = start.project(duration, x, f) else {
            self.pauses.start = run.stats.steps + 1;
            return Ok(());
        };
        run.state = arrival.state;
        run.stats.landings += 1;
        self.count_step(duration.abs());
        self.note_landing(surface, &arrival);
        self.arrive_at_end(StepEnding::Landing(surface))
    }

    /// The run's flight, if this is a place to pause. Nothing is due, and the walls are up to date.
    #[inline]
    pub(super) fn free_flight(&mut self) -> Option<FreeFlight> {
        let (run, surfaces) = (&*self.run, &self.run.regime.surfaces);
        let is_free = |surface: usize| match &surfaces.walls()[surface] {
            wall if wall.is_touching() => wall.rate < 0.0,
            wall => wall.standing == Standing::Clear,
        };
        let is_free = self.pauses.contains(&run.stats.steps)
            && !(run.is_sliding() || run.stepper.is_stiff::<O>())
            && surfaces.near().all(is_free);
        let horizon = is_free.then(|| self.horizon())?;
        self.run.flight_to(horizon, self.context.tolerance.relative)
    }
}
