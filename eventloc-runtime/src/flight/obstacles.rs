//! What to do when a surface is in the way of a step.
//!
//! As a rule the next attempt ends short of the surface, and a landing follows. Where no landing succeeds, as at a
//! tangent or at a singular point of g, attempts shrink until they resolve nothing more. Then a short straight line
//! decides; see [`singular`](super::singular).

use super::singular::{self, Verdict};
use super::{Arrival, Flight, Motion, Place, Singularity, Way};
use crate::contact::{FieldChange, Heading, Standing, heading};
use crate::control::FailureKind;
use crate::locate::{Bracket, Finding, LEAST_HOP, Profile, Sample, SurfaceOnPath, walk};
use crate::model::{Model, Role, Uses};
use crate::number::{LANES, larger};
use crate::path::{Clock, Path, State};
use crate::report::{Cause, name};
use crate::step::Options;
use crate::surface::{SurfaceSet, field_at};

/// A surface that is further off than this share of a step is plainly not reached yet.
const FAR: f64 = 1e-6;
/// A crossing is placed to this share of its cell. The next attempt ends further short of it than that.
const CROSSING_PRECISION: f64 = 1e-4;
/// A step across a jump in f passes the error test once it moves the state by this many tolerances, since its
/// estimate is about a hundredth of that. On a smooth field steps are far longer.
const SINGULAR_STEP: f64 = 100.0;

/// What is in the way of an attempt.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// The attempt meets this surface at about `theta`.
    Ahead { surface: usize, theta: f64 },
    /// The run is in the band of this surface, and the attempt leaves that on the other side.
    Here(usize),
    /// The path comes closer to a surface than its own error.
    NearMiss,
}

impl Obstacle {
    /// Obstacles are dealt with in this order. A path that goes past one says nothing sure of what the run does in a band.
    fn rank(self) -> f64 {
        match self {
            Self::Ahead { theta, .. } => theta,
            Self::NearMiss => 0.5,
            Self::Here(_) => f64::INFINITY,
        }
    }
}

impl<P: Model<N>, O: Options, const N: usize> Flight<'_, P, O, N> {
    /// The first of `suspects` that the predictor's path crosses. `target` is the surface that it is meant to end on.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn first_obstacle(
        &mut self,
        suspects: SurfaceSet<P, N>,
        target: Option<usize>,
    ) -> Option<Obstacle> {
        let mut first: Option<Obstacle> = None;
        for surface in suspects.iter().take_while(|_| P::SEARCHED) {
            let obstacle = self.obstacle_of(surface, target == Some(surface));
            if obstacle.is_some_and(|new| first.is_none_or(|old| self.precedes(new, old))) {
                first = obstacle;
            }
        }
        first
    }

    /// Of two bands that the path leaves at once, the one that it gets further from comes first. The other may be left only by the
    /// path's error, or for want of that crossing.
    #[inline(never)]
    fn precedes(&self, obstacle: Obstacle, other: Obstacle) -> bool {
        let (Obstacle::Here(surface), Obstacle::Here(other)) = (obstacle, other) else {
            return obstacle.rank() < other.rank();
        };
        let (t, x) = self.call.predictor.path.at(1.0);
        let bands = |surface: usize| {
            let contact = &self.contacts[surface];
            contact.side().sign() * self.course.system.level(surface, t, &x) / contact.band()
        };
        bands(surface) > bands(other)
    }

    #[inline(never)]
    fn obstacle_of(&mut self, surface: usize, ends_on_it: bool) -> Option<Obstacle> {
        let (mut finding, mut theta) = self.walk(surface, ends_on_it);
        if const { P::TWO_SIDED || P::SWITCHED } && self.relents(surface, &finding) {
            (finding, theta) = self.walk(surface, ends_on_it);
        }
        match finding {
            Finding::Clear => None,
            Finding::NearMiss => Some(Obstacle::NearMiss),
            Finding::Singular(theta) => Some(Obstacle::Ahead { surface, theta }),
            // A surface at which the field ends has let no stage past it, so its path proves nothing.
            Finding::Crossing(_) if self.contacts[surface].is_solid() => {
                Some(Obstacle::Ahead { surface, theta })
            }
            Finding::Crossing(bracket) if bracket.ends.is_none() => Some(Obstacle::Here(surface)),
            // Only a step that is taken gives the run a side. So one has to end at the top of the hop that this attempt shows.
            Finding::Crossing(Bracket { clear_at: Some(theta), .. })
                if theta > 0.0
                    && !self.contacts[surface].has_side()
                    && !self.holds_side(surface) =>
            {
                Some(Obstacle::Ahead { surface, theta })
            }
            Finding::Crossing(_) => {
                self.contacts[surface].expect_crossing();
                Some(Obstacle::Ahead { surface, theta })
            }
        }
    }

    /// A `der` whose sign at the end of a stiff attempt [is certain](crate::contact::Contacts::has_passed_rate) to be the other
    /// one. The path cannot show that, so the secant through the two ends places the zero.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn passed_rate(&self) -> Option<Obstacle> {
        let (path, pace) = (&self.call.predictor.path, self.motion.stepper.pace());
        let passed = |surface: usize| {
            let (contact, (t, x)) = (&self.contacts[surface], path.at(1.0));
            let excess = contact.side().sign() * self.course.system.level(surface, t, &x);
            let theta = contact.gap() / (contact.gap() + excess);
            let is_ahead =
                theta * path.h.abs() > FAR * self.usual_step() && contact.gap() > contact.noise();
            self.contacts.has_passed_rate(surface, excess, pace).then_some(if is_ahead {
                Obstacle::Ahead { surface, theta }
            } else {
                Obstacle::Here(surface)
            })
        };
        let is_rate = |&surface: &usize| {
            P::SURFACES[surface].rate_of.is_some() && self.contacts[surface].has_side()
        };
        (P::RATES && self.is_stiff())
            .then(|| self.contacts.watched().filter(is_rate).find_map(passed))?
    }

    /// What the predictor's path does at a surface, and the θ of a crossing.
    fn walk(&mut self, surface: usize, ends_on_it: bool) -> (Finding, f64) {
        let (scene, contact, mut splits) =
            (&self.course.scene(self.contacts), &self.contacts[surface], 0);
        let profile: &dyn Profile = &SurfaceOnPath {
            scene,
            path: &self.call.predictor.path,
            surface,
            side: contact.side(),
            ends_on_it,
        };
        let finding =
            walk(profile, contact, Sample { theta: 0.0, excess: -contact.gap() }, &mut splits);
        self.call.budget.spend_splits(splits);
        let Finding::Crossing(bracket) = finding else { return (finding, 0.0) };
        (finding, bracket.zero(profile, CROSSING_PRECISION * bracket.width()).0)
    }

    /// Changes the contact of a run that rests in a band, if what a walk has found there need not stop the step. Tells
    /// whether it has.
    fn relents(&mut self, surface: usize, finding: &Finding) -> bool {
        let (contact, step) = (self.contacts[surface], self.motion.stepper.pace());
        let was_clear = matches!(finding, Finding::Crossing(bracket) if bracket.clear_at.is_some());
        if matches!(finding, Finding::Clear)
            || was_clear
            || !contact.is_in_band()
            || contact.is_solid()
        {
            return false;
        }
        if !self.holds_side(surface) {
            // Leaving the band is no event for a run that has no side yet, nor at a kink.
            let (layout, is_placed) =
                (&P::SURFACES[surface], contact.standing() == Standing::Placed);
            let passes = matches!(finding, Finding::Crossing(_))
                && !self.is_leaving(surface)
                && (layout.role == Role::Kink || (is_placed && layout.is_two_sided()));
            if passes {
                self.contacts[surface].pass();
            }
            return passes;
        }
        // On a barrier the least force makes an event, so no branch waits there.
        let is_on_barrier = self.contacts.watched().any(|other| {
            P::SURFACES[other].is_barrier()
                && P::SURFACES[other].group == P::SURFACES[surface].group
                && self.contacts[other].standing() == Standing::Resting
                && !self.is_leaving(other)
        });
        // A g that leaves zero as a high power of t looks singular, where the error of the path is all that there is.
        let least =
            if matches!(finding, Finding::Singular(_)) { LEAST_HOP * contact.band() } else { 0.0 };
        let leeway = |state: &State<N>| {
            FieldChange::beside(&self.scene(), state.borrowed(), surface)
                .map_or(
                    0.0,
                    |change| if is_on_barrier { change.drift(step) } else { change.leeway(step) },
                )
                .max(least)
        };
        // The fields may part only later in the step.
        let at_start = leeway(&self.motion.state);
        let is_wider = at_start > contact.allowed_excess();
        if is_wider {
            let end = State {
                clock: self.call.predictor.path.start.plus(self.call.predictor.path.duration()),
                ..self.call.predictor.end
            };
            let leeway = at_start.min(leeway(&end));
            self.contacts[surface].allow(leeway);
        }
        is_wider
    }

    /// Whether a step takes something from the run's side of a surface: a branch, or in a stiff step the Jacobian.
    fn holds_side(&self, surface: usize) -> bool {
        P::LAYOUT.steers(surface) || (self.is_stiff() && P::SURFACES[surface].role == Role::Kink)
    }

    /// Takes up an attempt of length `h` that has met an `obstacle`.
    #[inline]
    pub(super) fn meet_obstacle(
        &mut self,
        h: f64,
        obstacle: Obstacle,
        horizon: Clock,
    ) -> Result<Option<Arrival>, Cause> {
        self.motion.stepper.note_blocked();
        match obstacle {
            Obstacle::Ahead { surface, theta }
                if theta * h > FAR * self.usual_step() && !self.is_pressed_on(surface) =>
            {
                self.motion.stepper.approach(h, surface, theta, 0.0, &mut self.call.predictor);
                Ok(None)
            }
            Obstacle::Ahead { surface, theta } => {
                self.meet_close_obstacle(h, surface, theta, horizon)
            }
            // A run that is plainly leaving makes a hop, which a shorter path resolves.
            Obstacle::Here(surface)
                if self.is_leaving(surface)
                    && -self.contacts[surface].rate() * h > self.contacts[surface].noise()
                    && !self.has_vanished(h) =>
            {
                self.motion.stepper.shorten(h, h / LANES as f64, &mut self.call.predictor);
                Ok(None)
            }
            Obstacle::Here(surface) if !self.is_in_doubt(surface, h) || self.has_vanished(h) => {
                Ok(self.reach(surface, h))
            }
            Obstacle::Here(_) | Obstacle::NearMiss => {
                self.motion.stepper.shorten(h, 0.5 * h, &mut self.call.predictor);
                Ok(None)
            }
        }
    }

    /// Whether an attempt of length `h` that leaves the band of a surface at once may not resolve how the field changes there.
    /// That is so if the run has just come from the other side, or is moving away toward a zero that a longer attempt has shown.
    fn is_in_doubt(&self, surface: usize, h: f64) -> bool {
        let contact = &self.contacts[surface];
        match contact.standing() {
            Standing::Crossed => {
                (P::LAYOUT.steers(surface) || P::SURFACES[surface].role == Role::Kink)
                    && !(contact.rate() > 0.0 && contact.is_fast(h))
            }
            Standing::Bound => -contact.rate() * h > contact.noise(),
            _ => false,
        }
    }

    /// Lets a stiff attempt that has not converged take its Jacobian from the other side of each kink that the run rests beyond.
    #[cold]
    pub(super) fn pass_overrun_kinks(&mut self) {
        for surface in
            self.contacts.watched().filter(|&surface| P::SURFACES[surface].role == Role::Kink)
        {
            let contact = &mut self.contacts[surface];
            if contact.is_in_band() && contact.gap() < 0.0 {
                contact.pass();
            }
        }
    }

    /// Whether the run rests on a surface at which the field ends, and is not plainly leaving it.
    #[cfg_attr(optimised, inline(always))]
    fn is_pressed_on(&self, surface: usize) -> bool {
        let contact = &self.contacts[surface];
        contact.standing() == Standing::Resting && contact.is_solid() && !self.is_leaving(surface)
    }

    #[cfg_attr(optimised, inline(always))]
    fn is_leaving(&self, surface: usize) -> bool {
        let contact = &self.contacts[surface];
        contact.rate() < 0.0 && contact.is_fast(self.motion.stepper.pace())
    }

    /// The arrival at a surface that has blocked an attempt of length `h` at its very start.
    fn reach(&mut self, surface: usize, h: f64) -> Option<Arrival> {
        self.call.predictor.forget();
        self.motion.stepper.pass_over(h, FailureKind::Surface(surface as u16));
        Some(Arrival { place: Place::Reached(surface), way: Way::None })
    }

    /// Where f is singular on a barrier, as at the tip of a cone, steps get no closer than the tolerance,
    /// and no landing converges. So the run has arrived once it is within the tolerance of the barrier and closing
    /// in, and accuracy allows only steps that hardly move the state.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn singular_barrier(&self) -> Option<usize> {
        let (Motion { state: State { x, f, clock }, stepper, span, .. }, tolerance) =
            (&*self.motion, self.course.tolerance);
        let h = stepper.natural();
        let is_reached = |&surface: &usize| {
            let within_tolerance = || {
                let reading = self.course.system.reading(surface, clock.t, x);
                self.contacts[surface].gap()
                    <= reading.spread(|i| if f[i] == 0.0 { 0.0 } else { tolerance.unit(i, x[i]) })
            };
            P::SURFACES[surface].is_barrier()
                && self.contacts[surface].is_reached_within(SINGULAR_STEP * h)
                && tolerance.norm(x, |i| f[i] * h) <= SINGULAR_STEP
                && within_tolerance()
        };
        (stepper.is_at_its_limit() && span.duration() > 0.0)
            .then(|| self.contacts.watched().find(is_reached))?
    }

    /// The length of a step away from the obstacle. The stepper's own length shrinks on the way there.
    #[inline]
    fn usual_step(&self) -> f64 {
        larger(self.motion.stepper.natural(), self.motion.span.longest_step())
    }

    /// Whether attempts have shrunk to nothing. A first guess may be too long by any factor, so the state has the last word
    /// on what is short.
    fn has_vanished(&self, h: f64) -> bool {
        let State { x, f, .. } = &self.motion.state;
        self.motion.stepper.stall().has_vanished(h)
            && self.course.tolerance.norm(x, |i| h * f[i]) <= 1.0
    }

    #[cold]
    fn meet_close_obstacle(
        &mut self,
        h: f64,
        surface: usize,
        theta: f64,
        horizon: Clock,
    ) -> Result<Option<Arrival>, Cause> {
        let (state, direction) = (self.motion.state, self.motion.span.direction());
        if self.is_pressed_on(surface) {
            match heading(
                &self.scene(),
                state.borrowed(),
                surface,
                direction * self.motion.stepper.natural(),
                0.0,
            ) {
                Heading::Presses => return Ok(self.reach(surface, h)),
                Heading::Tangent(drift) if drift > self.contacts[surface].allowed_excess() => {
                    self.contacts[surface].allow(drift);
                    return Ok(None);
                }
                Heading::Tangent(_) | Heading::Leaves => {}
            }
        }
        let resolution = singular::resolution(
            &self.scene(),
            state.borrowed(),
            surface,
            self.usual_step(),
            self.motion.span.instant(),
        );
        let has_vanished = self.has_vanished(h);
        if (h > 2.0 * resolution && !has_vanished) || theta * h > FAR * self.usual_step() {
            self.motion.stepper.approach(
                h,
                surface,
                theta,
                resolution.min(0.5 * h),
                &mut self.call.predictor,
            );
            return Ok(None);
        }
        let line = Path::straight(&state, singular::SKIP * larger(resolution, h) * direction);
        let (scene, contact) = (&self.scene(), &self.contacts[surface]);
        let profile =
            SurfaceOnPath { scene, path: &line, surface, side: contact.side(), ends_on_it: false };
        match singular::judge(&profile, contact, name::<P, N>(surface), line.h.abs(), has_vanished)?
        {
            Verdict::Approach => {
                self.motion.stepper.approach(h, surface, theta, 0.0, &mut self.call.predictor);
                Ok(None)
            }
            Verdict::Reached { share } => {
                let arrival = self.reach(surface, h);
                let has_moved =
                    share > 0.0 && self.step_straight(share * line.h, horizon, true).is_ok();
                Ok(arrival.map(|arrival| Arrival {
                    way: if has_moved { Way::Dense } else { Way::None },
                    ..arrival
                }))
            }
            Verdict::JumpsPast => {
                Ok(Some(Arrival { place: Place::BeforeJump(surface), way: Way::None }))
            }
            Verdict::Skip(singularity) => {
                let keeps_branch =
                    !(singularity == Singularity::SignJump && P::SURFACES[surface].is_switch());
                if let Err(barrier) =
                    self.step_straight(line.h, Clock::at(self.call.t1), keeps_branch)
                {
                    return Ok(self.reach(barrier, h));
                }
                self.motion.stepper.pass_over(line.h.abs(), FailureKind::Surface(surface as u16));
                Ok(Some(Arrival { place: Place::Skipped(surface, singularity), way: Way::Dense }))
            }
        }
    }

    /// Moves along the tangent for a time `h`, at most up to `limit`. If the move would end beyond a barrier, that is the
    /// error. The field at its end is evaluated only if the run `keeps_branch`.
    fn step_straight(&mut self, h: f64, limit: Clock, keeps_branch: bool) -> Result<(), usize> {
        let (scene, from) = (self.scene(), self.motion.state);
        let remaining = limit.since(from.clock);
        let path = Path::straight(&from, if h.abs() < remaining.abs() { h } else { remaining });
        let (clock, (_, x)) = (from.clock.plus(path.h), path.at(1.0));
        scene.barrier_passed(clock.t, &x).map_or(Ok(()), Err)?;
        let f = if keeps_branch { field_at(&scene, clock.t, &x) } else { from.f };
        (self.motion.state, self.call.predictor.path) = (State { clock, x, f }, path);
        self.call.predictor.forget();
        self.count_step();
        Ok(())
    }
}
