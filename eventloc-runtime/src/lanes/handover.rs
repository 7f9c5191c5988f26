//! Handing a run to the lanes of a batch, and taking it back.

use core::marker::PhantomData;
use core::ops::Range;

use crate::contact::{Measure, Pace};
use crate::control::{Budget, Settings};
use crate::flight::{Arrival, ExplicitLengths, FOREVER, LandingStart, Place, Watchdog, Way};
use crate::model::{Branches, Model, Tolerance, Uses};
use crate::path::State;
use crate::report::{Cause, Error, ErrorKind, Event};
use crate::run::{Access, Call, Change, Context, Edit, Engine, Options, Outcome, Phase, Trip};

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
pub(super) struct Progress<const N: usize> {
    pub state: State<N>,
    pub flight: FreeFlight,
    pub steps: u64,
    pub rejected: u64,
    pub evaluations: u64,
}

/// A landing by the lanes, whose end is yet to be projected onto its surface.
pub(super) struct LaneLanding<const N: usize> {
    pub surface: usize,
    /// That of the surface, where the landing began.
    pub measure: Measure,
    pub horizon: f64,
    pub duration: f64,
    pub x: [f64; N],
    pub f: [f64; N],
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// The size of the engine's fields that the lanes read, which come first.
    pub const BYTES_IN_LANES: usize = core::mem::offset_of!(Self, regime)
        + size_of::<Branches<P, N>>()
        + size_of::<Tolerance<[f64; N]>>()
        + size_of::<Option<crate::control::Floors<N>>>();

    /// Whether a start that is clear of the surfaces needs no instant: nothing is due at a set time, and each branch is
    /// defined everywhere.
    pub(super) const STARTS_IN_LANES: bool = !(P::CLOCKED || P::SCHEDULED || P::STRICT);

    /// The sign of the run's side of a surface that has to be searched for, and otherwise zero.
    #[inline]
    pub(super) fn side_sign(&self, surface: usize) -> f64 {
        if const { P::BARRIERS_ONLY } {
            return 1.0;
        }
        let contacts = &self.regime.contacts;
        if contacts.is_in_force(surface) && !P::SURFACES[surface].is_scheduled() {
            contacts[surface].side().sign()
        } else {
            0.0
        }
    }

    /// Whether the lanes have left the run here, in a problem that has no event at a set time. Then
    /// nothing is due, and they can go on with it as it is.
    #[inline]
    pub fn is_in_free_flight(&self) -> bool {
        !(P::CLOCKED || P::SCHEDULED) && matches!(self.phase, Phase::Moved)
    }

    /// The flight to `t1` of a run that has not begun, if the lanes may work out its field and its first step. Its
    /// start has then passed the checks.
    #[inline(always)]
    pub(super) fn first_flight(&mut self, context: Context<P, N>, t1: f64) -> Option<FreeFlight> {
        let is_new = Self::STARTS_IN_LANES
            && self.phase == Phase::Unsettled(Edit::START)
            && self.agenda.is_idle()
            && self.motion.span.direction() > 0.0
            && self.motion.stepper.known_length().is_none();
        if !(is_new && t1 > self.state().clock.t && context.settings.check().is_ok()) {
            return None;
        }
        self.check_data(context.problem).ok()?;
        if const { P::LIMITED } {
            self.check_limits(context.problem).ok()?;
        }
        self.admit(context, Change::Assignment, false).ok().filter(|&has_field| has_field)?;
        // The lanes evaluate the field at the start and at one probe.
        self.motion.stats.evaluations += 2;
        let lengths = ExplicitLengths { high: 0.0, low: 0.0 };
        Some(FreeFlight { horizon: t1, direction: 1.0, duration: 0.0, longest_step: 0.0, lengths })
    }

    /// The run's flight toward `horizon`, if that lies ahead.
    #[inline(always)]
    pub fn flight_to(&mut self, horizon: f64) -> Option<FreeFlight> {
        let (span, rtol) = (self.motion.span, self.regime.tolerance.relative);
        let (direction, duration, longest_step) =
            (span.direction(), span.duration(), span.longest_step());
        let is_ahead = (horizon - self.state().clock.t) * direction > 0.0 && duration <= FOREVER;
        is_ahead.then(|| FreeFlight {
            horizon,
            direction,
            duration,
            longest_step,
            lengths: self.motion.stepper.explicit_lengths(rtol),
        })
    }

    /// Takes up the steps that the lanes have taken.
    #[inline(always)]
    pub(super) fn take_back(
        &mut self,
        &Progress { state, flight, steps, rejected, evaluations }: &Progress<N>,
    ) {
        let motion = &mut self.motion;
        motion.stats.steps += steps;
        motion.stats.rejected += rejected;
        motion.stats.evaluations += evaluations;
        motion.stepper.set_explicit_lengths(flight.lengths);
        if steps > 0 {
            let duration = flight.duration - motion.span.duration();
            motion.span.extend(
                duration,
                flight.longest_step,
                state.clock.t,
                self.regime.tolerance.relative,
            );
            if !matches!(self.phase, Phase::Moved) {
                self.regime.contacts.mark_clear();
            }
            (motion.state, self.phase) = (state, Phase::Moved);
        }
    }

    /// Goes through every event to the end of the `call` or a stop, but pauses in free flight while the count of steps is
    /// in `pauses`. It first takes up a `landing` by the lanes.
    #[inline(never)]
    pub(super) fn go_to_free_flight<O: Options>(
        &mut self,
        (problem, settings): (&mut P, &Settings),
        (call, budget): (&mut Call<N>, &mut Budget),
        pauses: Range<u64>,
        landing: Option<&LaneLanding<N>>,
        note: &mut dyn FnMut(&Event<N>),
    ) -> Result<Option<FreeFlight>, Error> {
        (call.t0, call.budget, call.watchdog) =
            (self.state().clock.t, *budget, Watchdog::default());
        call.predictor.forget();
        let problem = Access::Exclusive(problem);
        let trip = &mut Trip::<P, O, N> {
            problem,
            settings,
            engine: self,
            call,
            observer: None,
            derivatives: None,
            pauses,
            options: PhantomData,
        };
        if let Some(landing) = landing {
            finish_landing(trip, landing).map_err(|cause| trip.engine.error(cause))?;
        }
        loop {
            match &trip.advance() {
                Ok(Outcome::Event(event)) => {
                    note(event);
                    if trip.engine.has_come_to_rest() {
                        return Ok(None);
                    }
                }
                Ok(Outcome::Paused(flight)) => {
                    *budget = trip.call.budget;
                    return Ok(Some(*flight));
                }
                Err(error) if error.kind() != ErrorKind::Stopped => return Err(*error),
                Ok(Outcome::End) | Err(_) => return Ok(None),
            }
        }
    }
}

/// Projects the end of a landing by the lanes onto its surface. If that fails, the run stays where
/// the landing began, and tries again by itself.
#[inline]
fn finish_landing<P: Model<N>, O: Options, const N: usize>(
    trip: &mut Trip<P, O, N>,
    &LaneLanding { surface, measure, horizon, duration, x, ref f }: &LaneLanding<N>,
) -> Result<(), Cause> {
    let surface = if const { P::SINGLE } { 0 } else { surface };
    let Engine { regime, motion, .. } = &mut *trip.engine;
    let (course, contacts) = regime.split(Context::new(trip.problem.get(), trip.settings));
    contacts[surface]
        .update(measure, Pace { step: motion.stepper.natural(), instant: 0.0, last_step: 0.0 });
    let scene = &course.scene(contacts);
    let start = LandingStart {
        scene,
        surface,
        contact: &contacts[surface],
        from: &motion.state,
        span: &motion.span,
        horizon,
    };
    let Some(touchdown) = start.project(duration, x, f) else {
        trip.pauses.start = motion.stats.steps + 1;
        return Ok(());
    };
    motion.state = touchdown.state;
    motion.stats.landings += 1;
    motion.count_step(duration.abs(), course.tolerance.relative);
    trip.call.budget.spend(1);
    course.note_landing(contacts, motion, surface, &touchdown);
    trip.instant().arrive(Arrival { place: Place::Landed(surface), way: Way::Dense })
}
