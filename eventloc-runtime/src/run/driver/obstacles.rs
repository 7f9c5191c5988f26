//! What to do when a surface is in the way of a step.
//!
//! As a rule the next attempt ends short of the surface, and a landing follows. Where no landing succeeds, as at a
//! tangent or at a singular point of g, attempts shrink until they resolve nothing more. Then a short straight line
//! decides whether the run has reached the surface, or skips over the singular point.

use super::arrival::Reached;
use super::{Driver, Options};
use crate::control::FailureKind;
use crate::model::{Model, Role, Uses};
use crate::number::{larger, smaller};
use crate::path::{Clock, Path, State};
use crate::report::{Cause, Quantity};
use crate::run::ending::{Singularity, StepEnding};
use crate::run::name;
use crate::run::parts::Reason;
use crate::surface::{Excess, Regularity, Sample, Standing, field_at, regularity};

/// A surface that is further off than this share of a step is plainly not reached yet.
const FAR: f64 = 1e-6;

/// However flat g is, its resolution in time is at most this share of a step, or this many roundings of the clock.
const MAX_RESOLUTION: f64 = 1e-9;
const MAX_ROUNDINGS: f64 = 16.0;

/// The length of the straight line, in resolutions. It gets well clear of a pole, beside which g is all round-off. It
/// also covers an n-th root, whose rate puts its zero n times too far off.
const SKIP: f64 = 32.0;

/// Beside a pole the round-off of g is more than this share of g. Beside a finite jump it is far less.
const POLE_NOISE: f64 = 1e-3;

/// A step across a jump in f passes the error test once it moves the state by this many tolerances, since its
/// estimate is about a hundredth of that. On a smooth field steps are far longer.
const SINGULAR_STEP: f64 = 100.0;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Takes up an attempt of length `h` that has met a surface at `theta`.
    #[inline]
    pub(super) fn meet_obstacle(
        &mut self,
        h: f64,
        surface: usize,
        theta: f64,
    ) -> Result<(), Cause> {
        self.run.stepper.note_blocked();
        if theta * h > FAR * self.usual_step() {
            self.run.stepper.approach(h, (surface, theta), 0.0, &mut self.call.predictor);
            return Ok(());
        }
        self.meet_close_obstacle(h, surface, theta)
    }

    /// Where f is singular on a barrier, as at the tip of a cone, steps get no closer than the tolerance,
    /// and no landing converges. So the run has arrived once it is within the tolerance of the barrier and closing
    /// in, and accuracy allows only steps that hardly move the state.
    #[inline]
    pub(super) fn arrive_if_singular(&mut self) -> Result<(), Cause> {
        let (State { x, f, .. }, tolerance, h) =
            (&self.run.state, &self.context.tolerance, self.run.stepper.natural());
        let is_reached = |&surface: &usize| {
            P::SURFACES[surface].is_barrier()
                && self.wall(surface).is_reached_within(SINGULAR_STEP * h)
                && tolerance.norm(x, |i| f[i] * h) <= SINGULAR_STEP
                && self.wall(surface).gap
                    <= self
                        .reading(surface)
                        .spread(|i| if f[i] == 0.0 { 0.0 } else { tolerance.unit(i, x[i]) })
        };
        match self.run.regime.surfaces.watched().find(is_reached) {
            Some(surface) if self.run.flight.duration() > 0.0 => {
                self.find_due_events(Some(Reached::Blocked(surface)))
            }
            _ => Ok(()),
        }
    }

    /// The length of a step away from the obstacle. The stepper's own length shrinks on the way there.
    #[inline]
    fn usual_step(&self) -> f64 {
        larger(self.run.stepper.natural(), self.run.flight.longest_step())
    }

    #[cold]
    fn meet_close_obstacle(&mut self, h: f64, surface: usize, theta: f64) -> Result<(), Cause> {
        let (resolution, state) = (self.resolution(surface), &self.run.state);
        // A first guess may be too long by any factor, so the state has the last word on what is short.
        let has_vanished = self.run.stepper.stall().has_vanished(h)
            && self.context.tolerance.norm(&state.x, |i| h * state.f[i]) <= 1.0;
        if h > 2.0 * resolution && !has_vanished {
            self.run.stepper.approach(h, (surface, theta), resolution, &mut self.call.predictor);
            return Ok(());
        }
        let (wall, length) = (*self.wall(surface), SKIP * larger(resolution, h));
        let line = Path::straight(state, length * self.direction());
        let excess = Excess { system: self.system(), path: &line, surface, side: wall.side };
        let (ahead, closes) = (excess.at(1.0).excess, wall.rate >= 0.0 && wall.is_within(length));
        let last_inside = || excess.bisect(Sample { theta: 0.0, excess: -wall.gap }, 1.0);
        // A change of sign that no point on the way gets any closer to is a jump, whatever the enclosures say.
        let is_steep = ahead > wall.dead_band
            && !wall.is_within(length)
            && SKIP * wall.gap > ahead
            && -last_inside().excess > 0.5 * wall.gap;
        let (regularity, role) =
            (regularity(&self.scene(), &line, surface), P::SURFACES[surface].role);
        let is_broken = is_steep || regularity != Regularity::Continuous;
        let is_reached = match role {
            Role::Barrier => closes || (!is_broken && ahead > wall.dead_band),
            // Two crossings within the resolution are none.
            _ if !is_broken => ahead > wall.dead_band || (closes && ahead >= -wall.dead_band),
            _ => closes && ahead > 0.0 && regularity != Regularity::Pole,
        };
        let name = name::<P, N>(surface);
        match role {
            _ if is_reached => {
                // Where g is steep, a projection would have to move the state by more than the tolerance.
                let share = if ahead > 0.0 && wall.gap > wall.dead_band {
                    last_inside().theta
                } else {
                    0.0
                };
                self.call.predictor.forget();
                self.run.stepper.pass_over(h, FailureKind::Surface(surface));
                match (share > 0.0)
                    .then(|| self.step_straight(share * line.h, self.horizon(), false))
                {
                    Some(Ok(from)) => self.finish_step(&from, true, StepEnding::Blocked(surface)),
                    _ => self.find_due_events(Some(Reached::Blocked(surface))),
                }
            }
            _ if !is_broken && !closes && (role == Role::Barrier || !has_vanished) => {
                self.run.stepper.approach(h, (surface, theta), 0.0, &mut self.call.predictor);
                Ok(())
            }
            Role::Barrier if ahead > 0.0 && wall.dead_band > POLE_NOISE * wall.gap => {
                Err(Cause::Pole(name))
            }
            Role::Barrier if ahead > 0.0 => {
                self.lose_derivatives(Cause::Graze(name));
                self.make_due(surface, Reason::Jumped);
                Ok(())
            }
            _ if ahead.is_nan() && role != Role::Kink => {
                Err(Cause::NonFinite(Quantity::Level(name)))
            }
            _ if !is_broken => self.skip(surface, line.h, Singularity::Continuous),
            _ if ahead > 0.0 => self.skip(surface, line.h, Singularity::SignJump),
            _ => self.skip(surface, line.h, Singularity::Jump),
        }
    }

    /// The time in which the motion changes g by its round-off: noise / Σ |∂g/∂x_i · f_i|. Shorter steps cannot tell
    /// where the surface is.
    fn resolution(&self, surface: usize) -> f64 {
        let (reading, State { clock, x, f }) = (self.reading(surface), &self.run.state);
        // The state moves on between two values of the clock, so the clock counts only if g reads it.
        let rounding = if reading.slope.dt == 0.0 { 0.0 } else { clock.resolution() };
        let longest = larger(MAX_RESOLUTION * self.usual_step(), MAX_ROUNDINGS * rounding);
        let mut resolution = reading.noise / reading.rate_terms(f);
        if !(resolution.is_normal() && resolution <= longest) {
            // Where g is flat or singular, it is the time for the state to move by four of its own roundings.
            let times =
                reading.reads.iter().map(|&i| (x[usize::from(i)] / f[usize::from(i)]).abs());
            let slowest = times.filter(|time| time.is_finite()).fold(0.0, larger);
            resolution = smaller(longest, 4.0 * larger(f64::EPSILON * slowest, rounding));
        }
        larger(self.run.flight.instant(), resolution)
    }

    /// Passes over what no step resolves, along the tangent for a time `h`. A change of sign there is no event.
    fn skip(&mut self, surface: usize, h: f64, singularity: Singularity) -> Result<(), Cause> {
        match self.step_straight(h, self.call.t1, singularity.switches::<P, N>(surface)) {
            Err(barrier) => self.find_due_events(Some(Reached::Blocked(barrier))),
            Ok(from) => {
                self.run.stepper.pass_over(h.abs(), FailureKind::Surface(surface));
                self.finish_step(&from, true, StepEnding::Skip(surface, singularity))
            }
        }
    }

    /// Finds the run's side of a surface after a [skip](Self::skip), and what is due there.
    #[cold]
    pub(super) fn end_skip(
        &mut self,
        surface: usize,
        singularity: Singularity,
    ) -> Result<(), Cause> {
        if singularity.switches::<P, N>(surface) {
            self.jump_across(surface);
            return Ok(());
        }
        if singularity != Singularity::Continuous {
            self.wall_mut(surface).standing = Standing::Undefined;
        }
        self.refresh(None);
        self.find_due_events(None)
    }

    /// Moves along the tangent for a time `h`, at most up to the time `limit`, and returns the state before. If the
    /// move would end beyond a barrier, that is the error. If it `leaves_branch`, the field in force is not evaluated
    /// at its end.
    fn step_straight(
        &mut self,
        h: f64,
        limit: f64,
        leaves_branch: bool,
    ) -> Result<State<N>, usize> {
        let (scene, from) = (self.scene(), self.run.state);
        let remaining = Clock::at(limit).since(from.clock);
        let path = Path::straight(&from, if h.abs() < remaining.abs() { h } else { remaining });
        let (clock, (_, x)) = (from.clock.plus(path.h), path.at(1.0));
        scene.barrier_passed(clock.t, &x).map_or(Ok(()), Err)?;
        let f = if leaves_branch { from.f } else { field_at(&scene, clock.t, &x) };
        self.run.state = State { clock, x, f };
        self.call.predictor.path = path;
        self.call.predictor.forget();
        Ok(from)
    }

    /// Notes that the g of a switch has changed sign without a zero that could be located.
    pub(super) fn jump_across(&mut self, surface: usize) {
        self.lose_derivatives(Cause::Graze(name::<P, N>(surface)));
        self.run.stats.crossings += 1;
        // The switch gets a new wall. Beside a pole the old one would still be touched, and so keep its branch.
        self.run.regime.surfaces.retire(surface);
        self.run.invalidate();
    }
}
