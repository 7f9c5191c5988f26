//! The smooth motion between instants. [`Flight::advance`] is the one loop that takes steps, for a run and for the side
//! runs of its records alike.

mod course;
mod disturbance;
mod lander;
mod obstacles;
mod predictor;
mod probes;
mod singular;
mod span;
mod stepper;
mod watchdog;

use core::marker::PhantomData;

use crate::contact::Contacts;
use crate::control::{Checkpoint, FailureKind, Scheme, Stride};
use crate::model::{Model, Uses};
use crate::number::{all_finite, smaller};
use crate::path::{Clock, State};
use crate::report::Cause;
use crate::run::Call;
use crate::sensitivity::{Tracked, follow, lend};
use crate::slide::{Ending, SlideEnd, SlideVerdict, Sought};
use crate::step::{Candidate, Estimate, Options, Stats};
use crate::surface::{Scene, admitted_field, settle};
use stepper::Rejection;

pub(crate) use course::{Course, horizon};
pub(crate) use disturbance::{Disturbance, Sizes, least_threshold};
pub(crate) use lander::{Lander, LandingStart, REACH, Touchdown};
pub(crate) use predictor::Predictor;
pub(crate) use probes::{PROBE, presumed_size, probe, size_and_speed};
pub(crate) use singular::Singularity;
pub(crate) use span::Span;
pub(crate) use stepper::{ExplicitLengths, PathUse, Stepper};
pub(crate) use watchdog::Watchdog;

/// No simulation means to run this long, and the squares of such times still fit in a number.
pub(crate) const FOREVER: f64 = 1e100;
/// In a crowd, a step goes at most this many times as far as the nearest surface seems to be. A
/// longer one would have to look at them all.
const CROWDED_REACH: f64 = 2.0;

/// A step that a surface cuts to less than this share of its length has no error to speak of, and shows no component's size.
const TELLING_STEP: f64 = 1e-6;

/// What steps change. The fields that the lanes of a batch read and write come first.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Motion<const N: usize> {
    pub state: State<N>,
    pub stats: Stats,
    pub span: Span,
    pub stepper: Stepper,
    pub lander: Lander,
    pub slide_end: SlideEnd,
}

/// Where [`Flight::advance`] has got to.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub place: Place,
    /// The way there. Its path is in the predictor.
    pub way: Way,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    /// The end of a step in time, which may be the horizon.
    Open,
    /// On this surface, by a landing. Its contact is up to date.
    Landed(usize),
    /// At this surface, which the run is about to cross although no landing has led there.
    Reached(usize),
    /// Just before the g of this barrier jumps past zero.
    BeforeJump(usize),
    /// Just past a point where the g of this surface is singular.
    Skipped(usize, Singularity),
    Slide(Ending),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    /// The run has not moved.
    None,
    /// A path that has only the components that some g reads, or is less accurate inside than at its end.
    Rough,
    /// A path that has every component, and meets the tolerance throughout.
    Dense,
}

/// A motion joined to its equations and its surfaces, for the length of a step.
pub(crate) struct Flight<'a, P: Model<N>, O, const N: usize> {
    pub course: Course<'a, P, N>,
    pub contacts: &'a mut Contacts<P, N>,
    pub motion: &'a mut Motion<N>,
    pub call: &'a mut Call<N>,
    pub derivatives: Tracked<'a, P, N>,
    /// The floors of the tolerance, unless they are given or this is a side run.
    pub floors: Option<&'a crate::control::Floors<N>>,
    pub max_step: f64,
    /// Whether the user samples the steps.
    pub is_observed: bool,
    pub options: PhantomData<O>,
}

impl<const N: usize> Motion<N> {
    #[inline]
    pub fn new(state: State<N>) -> Self {
        Self {
            state,
            stats: Stats::default(),
            span: Span::FORWARD,
            stepper: Stepper::NEW,
            lander: Lander::NEW,
            slide_end: SlideEnd::UNSEEN,
        }
    }

    /// Adds a step of this `length`, which has led to the present state, to the counts and to the span.
    #[cfg_attr(optimised, inline(always))]
    pub fn count_step(&mut self, length: f64, rtol: f64) {
        self.stats.steps += 1;
        self.span.extend(length, length, self.state.clock.t, rtol);
    }
}

impl<P: Model<N>, O: Options, const N: usize> Flight<'_, P, O, N> {
    /// Takes one step toward `horizon`, or finds that the run is at a surface. The contacts are left as they were at the
    /// start, until [`Course::arrive`] takes up the arrival. `None` if the attempt has failed, and the next call has to make a
    /// shorter one. The tolerance may change in between.
    #[cfg_attr(optimised, inline(always))]
    pub fn advance(&mut self, horizon: Clock) -> Result<Option<Arrival>, Cause> {
        let checkpoint = self.call.budget.turn();
        if checkpoint != Checkpoint::None
            || !self.call.budget.has_steps()
            || self.motion.stepper.stall().is_stuck()
        {
            self.check_progress(checkpoint)?;
        }
        let arrival = self.attempt(horizon)?;
        if arrival.is_none() {
            self.motion.stats.rejected += 1;
            if self.motion.stepper.stall().is_at_edge_of_domain() {
                self.clear_traces();
            }
        }
        Ok(arrival)
    }

    /// Sets to zero each component that is within its tolerance of zero and is heading there, or has gone past it. What is left of a
    /// substance that has washed out is error of either sign, and a root or a power of that is not defined.
    #[cold]
    fn clear_traces(&mut self) {
        let (scene, State { clock, x, f }, direction) =
            (self.scene(), self.motion.state, self.motion.span.direction());
        let is_trace = |i: usize| {
            x[i].abs() <= scene.tolerance.unit(i, 0.0) && (x[i] < 0.0 || f[i] * direction < 0.0)
        };
        let (mut t, mut cleared) =
            (clock.t, core::array::from_fn(|i| if is_trace(i) { 0.0 } else { x[i] }));
        // No surface may lie between the two states.
        let is_alike = |surface: usize| {
            scene.system.level(surface, t, &cleared) * scene.system.level(surface, t, &x) > 0.0
                || scene.system.level(surface, t, &cleared) == scene.system.level(surface, t, &x)
        };
        if cleared != x
            && self.contacts.located().all(is_alike)
            && let Some(f) = admitted_field(&scene, &mut t, &mut cleared).filter(|f| all_finite(f))
        {
            self.motion.state = State { clock, x: cleared, f };
            self.call.predictor.forget();
            self.course.remeasure(self.contacts, self.motion);
        }
    }

    #[cold]
    fn check_progress(&mut self, checkpoint: Checkpoint) -> Result<(), Cause> {
        let (Motion { state, stats, stepper, .. }, Call { t1, budget, watchdog, .. }) =
            (&*self.motion, &mut *self.call);
        let progress =
            watchdog::Progress { state: state.borrowed(), stats, stepper, budget, t1: *t1 };
        watchdog.check(&self.course.scene(self.contacts), &progress, checkpoint)
    }

    #[cfg_attr(optimised, inline(always))]
    fn scene(&self) -> Scene<'_, P, N> {
        self.course.scene(self.contacts)
    }

    #[cfg_attr(optimised, inline(always))]
    fn is_stiff(&self) -> bool {
        O::STIFF && self.motion.stepper.is_stiff()
    }

    /// Tries a landing if a surface is near enough, and otherwise a step in time.
    #[cfg_attr(optimised, inline(always))]
    fn attempt(&mut self, limit: Clock) -> Result<Option<Arrival>, Cause> {
        if const { P::SEARCHED }
            && let Some(barrier) = self.singular_barrier()
        {
            return Ok(Some(Arrival { place: Place::Reached(barrier), way: Way::None }));
        }
        let (horizon, path_use) = (self.horizon(limit), self.path_use());
        let remaining = self.time_to(horizon);
        self.motion.stepper.choose_base::<P, O, N>(self.course.tolerance.relative, path_use);
        if const { P::SEARCHED }
            && let Some((surface, time)) = self.landing_target(remaining)
        {
            return Ok(self.land(surface, time, horizon.t));
        }
        let stride = self.motion.stepper.stride(remaining, self.max_step);
        let (stride, horizon) =
            if const { P::CROWDED } { self.fit_to_crowd(stride, limit) } else { (stride, horizon) };
        self.step_in_time(stride, horizon, path_use)
    }

    #[cfg_attr(optimised, inline(always))]
    fn path_use(&self) -> PathUse {
        let is_tracked = O::DERIVATIVES && self.derivatives.is_some();
        match self.is_observed {
            true => PathUse::Dense,
            false
                if is_tracked
                    || self.course.searches_slide(self.contacts)
                    || self.motion.stepper.runs_along_surface() =>
            {
                PathUse::Collocation
            }
            false => PathUse::None,
        }
    }

    /// The positive time from now to `clock`.
    #[cfg_attr(optimised, inline(always))]
    fn time_to(&self, clock: Clock) -> f64 {
        clock.since(self.motion.state.clock).abs()
    }

    #[cfg_attr(optimised, inline(always))]
    fn horizon(&self, limit: Clock) -> Clock {
        horizon(self.contacts, self.motion, limit)
    }

    /// Shortens a stride to the nearest surfaces of a crowd, and sees to a region that holds it. Also returns the
    /// horizon, which a surface that has come into view may have brought forward from `limit`.
    #[inline(never)]
    fn fit_to_crowd(&mut self, mut stride: Stride, limit: Clock) -> (Stride, Clock) {
        // The nearest surface may be among those that a new region brings in, or a smaller region may do.
        for _ in 0..2 {
            for contact in self.contacts.watched().map(|surface| &self.contacts[surface]) {
                if contact.is_reached_within(stride.h / CROWDED_REACH) {
                    stride =
                        Stride { h: CROWDED_REACH * contact.gap() / contact.rate(), last: false };
                }
            }
            let (h, known) =
                (stride.h * self.motion.span.direction(), *self.contacts.bounds.near());
            if !self.contacts.narrow(
                self.course.system,
                self.course.tolerance,
                &self.motion.state,
                h,
            ) {
                break;
            }
            self.course.refresh(
                self.contacts,
                self.motion,
                self.contacts.bounds.near().without(known).iter(),
                0.0,
            );
        }
        let horizon = self.horizon(limit);
        let remaining = self.time_to(horizon);
        (if remaining <= stride.h { Stride { h: remaining, last: true } } else { stride }, horizon)
    }

    #[cfg_attr(optimised, inline(always))]
    fn step_in_time(
        &mut self,
        mut stride: Stride,
        horizon: Clock,
        path_use: PathUse,
    ) -> Result<Option<Arrival>, Cause> {
        let (reach, searches_slide) = (
            smaller(self.time_to(horizon), self.max_step),
            self.course.searches_slide(self.contacts),
        );
        let (scene, predictor) = (self.course.scene(self.contacts), &mut self.call.predictor);
        let Motion { stepper, state, span, stats, .. } = &mut *self.motion;
        stepper.plan(&scene, &mut stride, path_use);
        // The end of a slide is searched for by steps of set lengths.
        let aim = stepper.aim(reach).filter(|_| !searches_slide);
        let request =
            stepper::Request { stride: &mut stride, direction: span.direction(), aim, path_use };
        let rejection = match stepper.attempt::<P, O, N>(&scene, state, request, predictor, stats) {
            Ok(mut candidate) => {
                match self.first_obstacle(candidate.suspects, None).or_else(|| self.passed_rate()) {
                    None => return Ok(self.accept(stride, horizon, &mut candidate)),
                    Some(obstacle) => Rejection::Obstructed(obstacle),
                }
            }
            Err(rejection) => rejection,
        };
        match rejection {
            Rejection::Obstructed(obstacle) if const { P::SEARCHED || P::SCHEDULED } => {
                self.meet_obstacle(stride.h, obstacle, horizon)
            }
            Rejection::OutOfRegion if const { P::MANY_SURFACES } => {
                let known = *self.contacts.bounds.near();
                self.contacts.bounds.escape();
                self.course.refresh(
                    self.contacts,
                    self.motion,
                    self.contacts.bounds.near().without(known).iter(),
                    0.0,
                );
                Ok(None)
            }
            _ if P::TWO_SIDED
                && self.is_stiff()
                && self.motion.stepper.stall().last_failure() == Some(FailureKind::Singular) =>
            {
                self.pass_overrun_kinks();
                Ok(None)
            }
            _ => Ok(None),
        }
    }

    /// Accepts a step that crosses nothing, unless it overruns a slide or its derivatives are off. In those cases it
    /// shortens the next attempt.
    #[cfg_attr(optimised, inline(always))]
    fn accept(
        &mut self,
        stride: Stride,
        horizon: Clock,
        candidate: &mut Candidate<P, N>,
    ) -> Option<Arrival> {
        let (end, tolerance) = (&self.call.predictor.end, self.course.tolerance);
        let is_too_lenient = |floors: &crate::control::Floors<N>| {
            floors.presumes_too_much(tolerance, end, stride.h)
                || (self.motion.stats.steps == 0
                    && floors.guesses_too_much(tolerance, [&self.motion.state, end], stride.h))
        };
        if self.floors.is_some_and(is_too_lenient)
            && stride.h > TELLING_STEP * self.motion.stepper.natural()
        {
            self.motion.stepper.repeat(stride.h, &mut self.call.predictor);
            return None;
        }
        let verdict = self.review_slide();
        let (scene, predictor, h) =
            (self.course.scene(self.contacts), &mut self.call.predictor, stride.h);
        let Motion { stepper, state, span, stats, .. } = &mut *self.motion;
        predictor.end.clock =
            if stride.last { horizon } else { state.clock.plus(h * span.direction()) };
        // The stages were checked at a time that may differ from the clock in its last place, and a
        // path that runs along a barrier may be beyond it by round-off.
        let may_be_off = P::MOVING_BOUND
            || P::CONSTRAINED
            || !candidate.suspects.is_empty()
            || scene.mixes_fields();
        let shorter = match verdict {
            SlideVerdict::Shorter(length) => Some(length),
            _ if may_be_off && !settle(&scene, &mut predictor.end, state, span.instant()) => {
                Some(0.5 * h)
            }
            SlideVerdict::GoesOn | SlideVerdict::Ends(_) => None,
        };
        if let Some(shorter) = shorter {
            stepper.shorten(h, shorter, predictor);
            return None;
        }
        let (derivatives, estimate) = (lend(&mut self.derivatives), &mut candidate.estimate);
        if !follow::<P, O, N>(
            derivatives,
            &scene,
            &predictor.path,
            stepper.scheme(),
            estimate,
            stats,
        ) {
            match estimate.error == Estimate::DIVERGED {
                true => stepper.diverge::<O, N>(h, FailureKind::Diverged, predictor),
                false => stepper.reject(h, estimate, predictor),
            }
            return None;
        }
        stepper.accept::<P, O, N>(&scene, stride, candidate, &state.x, span, predictor);
        *state = predictor.end;
        self.count_step();
        let place = if let SlideVerdict::Ends(ending) = verdict {
            Place::Slide(ending)
        } else {
            Place::Open
        };
        Some(Arrival {
            place,
            way: if candidate.estimate.is_dense { Way::Dense } else { Way::Rough },
        })
    }

    /// What the predictor's path does to the slides, if there are any.
    #[cfg_attr(optimised, inline(always))]
    fn review_slide(&mut self) -> SlideVerdict {
        if !self.course.searches_slide(self.contacts) {
            return SlideVerdict::GoesOn;
        }
        let (scene, path) = (self.course.scene(self.contacts), &self.call.predictor.path);

        let Motion { state, span, stepper, slide_end, .. } = &mut *self.motion;
        slide_end.review(
            &scene,
            &mut scene
                .hides_slide_end()
                .then_some(Sought::End)
                .into_iter()
                .chain(self.contacts.blended().iter().map(Sought::Blended)),
            state.borrowed(),
            path,
            span,
            stepper.natural(),
        )
    }

    /// Counts the step whose path is in the predictor.
    #[cfg_attr(optimised, inline(always))]
    fn count_step(&mut self) {
        self.call.budget.spend(1);
        self.motion
            .count_step(self.call.predictor.path.duration().abs(), self.course.tolerance.relative);
        if const { P::CROWDED } {
            self.contacts.bounds.succeed();
        }
    }

    /// The surface to land on now and the time to it, where this much time is `remaining` to the horizon.
    #[cfg_attr(optimised, inline(always))]
    fn landing_target(&mut self, remaining: f64) -> Option<(usize, f64)> {
        let (is_stiff, scene) = (self.is_stiff(), self.course.scene(self.contacts));
        let Motion { stepper, lander, span, .. } = &mut *self.motion;
        let range = match is_stiff {
            false => Lander::range(smaller(stepper.natural(), self.max_step), span),
            true => self.call.predictor.last_step().map_or(0.0, Lander::extension_range),
        };
        let (surface, time) = lander.target(&scene, range, remaining)?;
        let is_cheap = || {
            Lander::is_cheap::<P, N>(
                surface,
                self.share_of_time_scale(time),
                scene.tolerance.relative,
                self.motion.stepper.scheme(),
            )
        };
        (is_stiff || is_cheap()).then_some((surface, time))
    }

    /// A `time` over the solution's time scale. That is the length of a Gauss step, or of the flight if that is
    /// shorter.
    #[cfg_attr(optimised, inline(always))]
    fn share_of_time_scale(&self, time: f64) -> f64 {
        time / smaller(
            self.motion.stepper.time_scale(self.course.tolerance.relative),
            self.motion.span.duration(),
        )
    }

    /// Tries to land on a surface that is this much `time` ahead.
    #[cfg_attr(optimised, inline(always))]
    fn land(&mut self, surface: usize, time: f64, horizon: f64) -> Option<Arrival> {
        // A constant for one surface, which lets the compiler see its role.
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let (share, is_stiff) = (self.share_of_time_scale(time), self.is_stiff());
        let (scene, predictor) = (&self.course.scene(self.contacts), &mut self.call.predictor);
        let Motion { stepper, state, span, stats, .. } = &mut *self.motion;
        let start = LandingStart {
            scene,
            surface,
            contact: &scene.contacts[surface],
            from: state,
            span,
            horizon,
        };
        let (cleared, path) = (predictor.cleared(), &mut predictor.path);
        stepper.arrive(time, scene.tolerance.relative);
        let touchdown = match is_stiff {
            true => O::if_stiff(|| start.extend(path)).flatten(),
            false => start.land(share, stepper.jitter(), path, stats),
        };
        let suspects = touchdown
            .as_ref()
            .and_then(|touchdown| start.suspects(path, &touchdown.state, cleared));
        // A stiff landing that has failed has left the last step's path as it was.
        if !is_stiff || touchdown.is_some() {
            predictor.forget();
        }
        let is_sound = suspects
            .is_some_and(|suspects| self.first_obstacle(suspects, Some(surface)).is_none())
            && self.review_slide() == SlideVerdict::GoesOn
            && self.follow_landing();
        let (Some(touchdown), true) = (&touchdown, is_sound) else {
            self.motion.lander.fail(time);
            return None;
        };
        self.motion.stats.landings += u64::from(!is_stiff);
        self.motion.state = touchdown.state;
        self.count_step();
        self.course.note_landing(self.contacts, self.motion, surface, touchdown);
        Some(Arrival { place: Place::Landed(surface), way: Way::Dense })
    }

    /// Takes the derivatives along a landing. False if their error rejects it.
    #[cfg_attr(optimised, inline(always))]
    fn follow_landing(&mut self) -> bool {
        let (scheme, estimate) =
            (if self.is_stiff() { Scheme::Radau } else { Scheme::Gauss }, &mut Estimate::default());
        let (scene, path) = (&self.course.scene(self.contacts), &self.call.predictor.path);
        follow::<P, O, N>(
            lend(&mut self.derivatives),
            scene,
            path,
            scheme,
            estimate,
            &mut self.motion.stats,
        )
    }
}
