//! Finding the next crossing of one record within a step that is held.

use core::marker::PhantomData;

use super::{HeldStep, Next, Track};
use crate::contact::{BAND_TOLERANCES, Contact, Contacts, Standing};
use crate::control::Budget;
use crate::flight::{Course, Flight, Lander, LandingStart, Motion, Place, Way};
use crate::locate::{Bracket, Finding, Profile, SurfaceOnPath, walk};
use crate::model::{Model, Uses};
use crate::number::{LANES, larger, smaller};
use crate::path::{Clock, Path, STEADY, State};
use crate::report::Cause;
use crate::run::{Call, Options};
use crate::sensitivity::{Tracked, lend};
use crate::step::{Guess, shortfall};
use crate::surface::{ProjectionBounds, Projector, RequiredSide, field_at, settle};

/// The zero of a path's g is found to this share of the way that is left for the landing.
const ROOT_PRECISION: f64 = 0.25;
/// The trajectory's zero is at most this many times as far from the path's as the path's error explains to first order.
const MARGIN_SAFETY: f64 = 2.0;
/// As a rule a side run is one step. A kink that is not located takes some dozens, and so does a singular point of g.
const MAX_SIDE_STEPS: u64 = 256;

/// A side run cannot follow the step, as where that passes within the tolerance of a barrier.
pub(super) struct SideRunFailed;

/// A point at which the run is to be shown.
pub(super) struct Found<const N: usize> {
    pub state: State<N>,
    /// The record's track from there on.
    pub after: Track,
    /// Why the run cannot go on from there, if the point is no crossing.
    pub failure: Option<Cause>,
}

/// The search for the records of one held step, with the parts of the run that it reads. It changes only the counts.
pub(super) struct RecordSearch<'a, P: Model<N>, O, const N: usize> {
    pub course: Course<'a, P, N>,
    pub contacts: &'a Contacts<P, N>,
    pub step: &'a HeldStep<N>,
    pub motion: &'a mut Motion<N>,
    pub budget: &'a mut Budget,
    pub options: PhantomData<O>,
}

/// A run of its own within the held step.
struct SideRun<P: Model<N>, const N: usize> {
    motion: Motion<N>,
    contacts: Contacts<P, N>,
    call: Call<N>,
}

impl<P: Model<N>, O: Options, const N: usize> RecordSearch<'_, P, O, N> {
    /// Takes the `track` of a record one stage further. Returns its next crossing once that has been located.
    #[inline]
    pub fn advance(
        &mut self,
        record: usize,
        track: &mut Track,
    ) -> Result<Option<Found<N>>, SideRunFailed> {
        match track.next {
            Next::Untraced | Next::Nothing => self.trace(record, track),
            Next::Turn { until } => *track = track.passed(until, self.step.length()),
            Next::Crossing { approach, until } => {
                match self.land(record, track, approach, until)? {
                    Some(state) => {
                        return Ok(Some(Found {
                            state,
                            after: track.passed(until, self.step.length()),
                            failure: None,
                        }));
                    }
                    None => track.next = Next::Unsure,
                }
            }
            Next::Unsure => return self.watch(record, track),
        }
        Ok(None)
    }

    /// Finds what comes next for a record, along the step's own path.
    #[inline(never)]
    fn trace(&mut self, record: usize, track: &mut Track) {
        let (scene, path, mut splits) =
            (&self.course.scene(self.contacts), &self.step.predictor.path, 0);
        let profile: &dyn Profile = &SurfaceOnPath {
            scene,
            path,
            surface: record,
            side: track.contact.side(),
            ends_on_it: false,
        };
        let (time, start) = (
            |theta: f64| path.elapsed(theta).abs(),
            path.theta_after(track.from.copysign(path.duration())),
        );
        let counts =
            P::SURFACES[record].counts(track.contact.side().sign() * self.motion.span.direction());
        (track.next, track.due) =
            match walk(profile, &track.contact, profile.sample(start), &mut splits) {
                Finding::Clear => (Next::Nothing, self.step.length()),
                Finding::Crossing(Bracket { until: Some(until), clear_at, .. })
                    if !(counts && (clear_at.is_some() || track.contact.has_side())) =>
                {
                    (Next::Turn { until: time(until) }, track.from)
                }
                Finding::Crossing(bracket @ Bracket { until: Some(until), .. }) => {
                    match self.approach(profile, &bracket) {
                        Some(theta) => {
                            // By then the run has a side, which counts if another record is shown at the same time.
                            track.contact.set_standing(Standing::Clear);
                            (
                                Next::Crossing {
                                    approach: time(larger(start, theta)),
                                    until: time(until),
                                },
                                time(theta),
                            )
                        }
                        None => (Next::Unsure, track.from),
                    }
                }
                Finding::Crossing(_) | Finding::Singular(_) | Finding::NearMiss => {
                    (Next::Unsure, track.from)
                }
            };
        self.budget.spend_splits(splits);
    }

    /// A θ just before a simple crossing, whatever the path's error. It leaves as much for the landing as an aimed step does.
    #[inline]
    fn approach(&self, profile: &dyn Profile, bracket: &Bracket) -> Option<f64> {
        let ([near, beyond], margin) = (bracket.ends?, bracket.margin);
        // The cells are the eighths of a stretch that is about the time scale of g.
        let least = shortfall(self.course.tolerance.relative) * LANES as f64 * bracket.width();
        let blur = margin * bracket.width() / (beyond.excess - near.excess);
        let (root, slope) =
            profile.simple_root([near, beyond], ROOT_PRECISION * larger(least, blur))?;
        let theta = larger(0.0, root - larger(least, MARGIN_SAFETY * margin / slope));
        (theta == 0.0 || profile.excess_at(theta) < -margin).then_some(theta)
    }

    /// The end of a landing on a record, from the time `approach`. The step has shown that nothing else is in the way.
    #[inline(never)]
    fn land(
        &mut self,
        record: usize,
        track: &Track,
        approach: f64,
        until: f64,
    ) -> Result<Option<State<N>>, SideRunFailed> {
        let from = self.state_at(approach)?;
        let (scene, step) = (&self.course.scene(self.contacts), self.step);
        let mut contact =
            Contact::new(track.contact.side(), track.contact.boundary(), Standing::Bound);
        let gauge = crate::contact::Gauge { state: &from, ..self.course.gauge(self.motion, 0.0) };
        gauge.update(record, &mut contact, &scene.system.reading_at(record, &from));
        if !contact.is_reached_within(until - approach) {
            return Ok(None);
        }
        let Motion { span, stepper, stats, .. } = &mut *self.motion;
        let start = LandingStart {
            scene,
            surface: record,
            contact: &contact,
            from: &from,
            span,
            horizon: step.clock_at(until).t,
        };
        let touchdown = if O::STIFF && stepper.is_stiff() {
            O::if_stiff(|| start.extend(&mut step.predictor.path.part_before(&from))).flatten()
        } else {
            let time_scale = smaller(stepper.time_scale(scene.tolerance.relative), step.length());
            let touchdown = start.land(
                contact.gap() / (contact.rate() * time_scale),
                stepper.jitter(),
                &mut { Path::EMPTY },
                stats,
            );
            touchdown.inspect(|_| stats.landings += 1)
        };
        Ok(touchdown.map(|touchdown| touchdown.state))
    }

    /// Follows the rest of the step with a side run that watches the record, up to its next crossing.
    #[inline(never)]
    fn watch(
        &mut self,
        record: usize,
        track: &mut Track,
    ) -> Result<Option<Found<N>>, SideRunFailed> {
        let step = self.step;
        let from = self.start_of(track)?;
        let mut run = self.side_run(from, Some((record, track.contact)));
        self.course.refresh(&mut run.contacts, &run.motion, [record].into_iter(), 0.0);
        // The side run has come here anew, so it may be a little short of a crossing that has been dealt with.
        let (mut found, mut shortfall) = (None, run.contacts[record].allowed_excess());
        for _ in 0..MAX_SIDE_STEPS {
            let contact = &mut run.contacts[record];
            shortfall = shortfall.min(contact.allowed_excess());
            if contact.is_due()
                && !(contact.is_beyond()
                    && -contact.gap() <= shortfall
                    && contact.standing() == Standing::Resting)
            {
                let counts = contact.has_side()
                    && !(P::SURFACES[record].rate_of.is_none()
                        && contact.has_jumped(step.length()))
                    && P::SURFACES[record]
                        .counts(contact.side().sign() * run.motion.span.direction());
                contact.pass();
                if counts {
                    found = Some(None);
                    break;
                }
            }
            match self.step_toward(&mut run, step.end.clock, None) {
                Ok(true) => self.budget.spend(1),
                Ok(false) => {
                    run.motion.state.clock = step.end.clock;
                    break;
                }
                Err(Some(cause)) => {
                    found = Some(Some(cause));
                    break;
                }
                Err(None) => return Err(SideRunFailed),
            }
        }
        self.end_watch(record, track, &run, found)
    }

    /// The state from which a `track` goes on.
    fn start_of(&mut self, track: &Track) -> Result<State<N>, SideRunFailed> {
        match self.step.time_of(self.motion.state.clock) == track.from {
            true => Ok(self.motion.state),
            false => self.state_at(track.from),
        }
    }

    /// Takes up what a side `run` has `found`: nothing, a crossing, or a failure. Apart, so that its copies of the state are not on
    /// the stack during the steps.
    fn end_watch(
        &mut self,
        record: usize,
        track: &mut Track,
        run: &SideRun<P, N>,
        found: Option<Option<Cause>>,
    ) -> Result<Option<Found<N>>, SideRunFailed> {
        let (step, end) = (self.step, run.motion.state);
        let after = Track::from(step.time_of(end.clock), run.contacts[record], step.length());
        self.count_work(run);
        let Some(failure) = found else {
            *track = after;
            return Ok(None);
        };
        let state = if failure.is_none() { self.placed(record, end)? } else { end };
        Ok(Some(Found { state, after, failure }))
    }

    /// A state in the band of a record, put on its surface.
    fn placed(&self, record: usize, mut state: State<N>) -> Result<State<N>, SideRunFailed> {
        let (scene, span) = (&self.course.scene(self.contacts), &self.motion.span);
        let (within, time_unit) = (
            [self.step.from.clock.t, self.step.end.clock.t],
            span.time_unit(scene.tolerance.relative),
        );
        let bounds = ProjectionBounds::of_state::<P>(
            scene.tolerance,
            &state,
            &state.x,
            span.instant(),
            time_unit,
            within,
        );
        let (mut corner, mut t) = (scene.slid_surfaces(), state.clock.t);
        corner.push(record);
        let (bounds, side) =
            (bounds.widened(2.0 * BAND_TOLERANCES), [RequiredSide::near_side(record)]);
        Projector::new(scene, &bounds)
            .place(&mut corner, &side, &mut t, &mut state.x)
            .map_err(|_| SideRunFailed)?;
        state.move_clock(t);
        Ok(state)
    }

    /// A side run from this `state`, which may watch a record.
    fn side_run(&self, state: State<N>, record: Option<(usize, Contact)>) -> SideRun<P, N> {
        let (step, mut call) = (self.step, Call::to(self.step.end.clock.t));
        let is_guide = step.predictor.path.pace == STEADY
            && step.predictor.guess == Guess::Continue
            && state.clock == step.from.clock;
        (call.predictor.path, call.predictor.guess) =
            (step.predictor.path, if is_guide { Guess::Retry } else { Guess::Unknown });
        call.budget = Budget::new(u64::MAX);
        let motion = Motion {
            state,
            stepper: self.motion.stepper.for_side_run(step.length()),
            lander: Lander::NEW,
            ..self.motion.clone()
        };
        SideRun { motion, contacts: self.contacts.for_side_run(record), call }
    }

    /// Takes a side run one step toward `target`. Tells whether there was any way left. The error is a cause that the run
    /// itself would meet, if it is one.
    #[inline(never)]
    fn step_toward(
        &self,
        run: &mut SideRun<P, N>,
        target: Clock,
        mut derivatives: Tracked<P, N>,
    ) -> Result<bool, Option<Cause>> {
        let SideRun { motion, contacts, call } = run;
        if target.since(motion.state.clock) * motion.span.direction() <= 0.0 {
            return Ok(false);
        }
        let (course, max_step) = (self.course, f64::INFINITY);
        let mut flight = Flight::<P, O, N> {
            course,
            contacts,
            motion,
            call,
            derivatives: lend(&mut derivatives),
            floors: None,
            max_step,
            is_observed: false,
            options: PhantomData,
        };
        let arrival = loop {
            if let Some(arrival) = flight.advance(target)? {
                break arrival;
            }
        };
        match arrival.place {
            Place::Landed(surface) | Place::Reached(surface)
                if self.step.arrival.place == Place::Landed(surface)
                    && target == self.step.end.clock =>
            {
                Ok(false)
            }
            Place::Landed(surface) | Place::Reached(surface) | Place::BeforeJump(surface)
                if !P::SURFACES[surface].is_record() =>
            {
                Err(None)
            }
            _ => {
                course.arrive(contacts, motion, arrival, &call.predictor.path);
                Ok(true)
            }
        }
    }

    /// Adds the work of a side run to the counts. Its steps are not the run's.
    fn count_work(&mut self, run: &SideRun<P, N>) {
        let (own, side) = (&mut self.motion.stats, &run.motion.stats);
        (own.evaluations, own.iterations, own.landings) =
            (side.evaluations, side.iterations, side.landings);
    }

    /// The state at `clock`, by steps from the start. They take `derivatives` along from there.
    #[inline(never)]
    pub fn run_to(
        &mut self,
        clock: Clock,
        mut derivatives: Tracked<P, N>,
    ) -> Result<State<N>, SideRunFailed> {
        let mut run = self.side_run(self.step.from, None);
        for _ in 0..MAX_SIDE_STEPS {
            if !self
                .step_toward(&mut run, clock, lend(&mut derivatives))
                .map_err(|_| SideRunFailed)?
            {
                self.count_work(&run);
                return Ok(run.motion.state);
            }
        }
        Err(SideRunFailed)
    }

    /// The state at a `time` within the step.
    #[inline]
    fn state_at(&mut self, time: f64) -> Result<State<N>, SideRunFailed> {
        let (step, scene) = (self.step, &self.course.scene(self.contacts));
        if time == 0.0 {
            return Ok(step.from);
        } else if step.arrival.way != Way::Dense {
            return self.run_to(step.clock_at(time), None);
        }
        let path = &step.predictor.path;
        let theta = path.theta_after(time.copysign(path.duration()));
        let mut state = State {
            clock: path.start.plus(path.elapsed(theta)),
            x: path.at(theta).1,
            f: path.velocity(theta),
        };
        if !settle(scene, &mut state, &step.from, self.motion.span.instant()) {
            return Err(SideRunFailed);
        }
        // Beside a stiff solution f is mostly error, so there the point keeps the velocity that it has.
        if !self.motion.stepper.is_stiff() {
            state.f = field_at(scene, state.clock.t, &state.x);
            self.motion.stats.evaluations += 1;
        }
        Ok(state)
    }
}
