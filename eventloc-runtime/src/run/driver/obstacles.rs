//! What to do when a surface is in the way of a step.

use super::arrival::Known;
use super::{Driver, Options};
use crate::control::Setback;
use crate::model::{Model, Role, Uses};
use crate::number::{larger, smaller};
use crate::path::{Clock, Path, State};
use crate::report::{Cause, Quantity};
use crate::run::name;
use crate::run::parts::Reason;
use crate::run::records::{Passage, Sequel};
use crate::surface::{Excess, Regularity, Sample, Standing, field_at, regularity};

/// A surface that is further off than this share of a step is plainly not reached yet.
const FAR: f64 = 1e-6;

/// However flat g is, the grain is at most this share of a step, or this many ticks of the clock.
const MAX_GRAIN: f64 = 1e-9;
const MAX_TICKS: f64 = 16.0;

/// In grains. It gets well clear of a pole, beside which g is all round-off. It also covers an n-th
/// root, whose rate puts its zero n times too far off.
const HOP: f64 = 32.0;

/// Beside a pole the round-off of g is more than this share of it. Beside a finite jump it is far less.
const POLE_NOISE: f64 = 1e-3;
/// A step across a jump in f passes the error test once it moves the state by this many tolerances, since its
/// estimate is about a hundredth of that. On a smooth field steps are far longer.
const SINGULAR_STEP: f64 = 100.0;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// An attempt of length `h` has met a surface at `theta`. The next ends short of it, until steps
    /// are too short to get any closer.
    #[inline]
    pub(super) fn obstruct(&mut self, h: f64, surface: usize, theta: f64) -> Result<(), Cause> {
        self.run.stepper.spoil();
        if theta * h > FAR * self.usual_step() {
            self.run.stepper.approach(h, (surface, theta), 0.0, &mut self.call.predictor);
            return Ok(());
        }
        self.obstruct_closely(h, surface, theta)
    }

    /// Where f is singular on a barrier, as at the tip of a cone, steps get no closer than the tolerance,
    /// and no landing converges. So the run has arrived once it is within the tolerance of the barrier and closing
    /// in, and accuracy allows only steps that hardly move the state.
    #[inline]
    pub(super) fn arrive_if_singular(&mut self) -> Result<(), Cause> {
        let (run, surfaces) = (&*self.run, &self.run.regime.surfaces);
        let (State { clock, x, f }, tolerance) = (&run.state, &self.context.tolerance);
        let is_reached = |&surface: &usize| {
            let (wall, system) = (&surfaces.walls()[surface], self.context.system(run.branches()));
            P::SURFACES[surface].is_barrier()
                && wall.is_reached_within(SINGULAR_STEP * run.stepper.natural())
                && tolerance.norm(x, |i| f[i] * run.stepper.natural()) <= SINGULAR_STEP
                && wall.gap
                    <= system
                        .reading(surface, clock.t, x)
                        .spread(|i| if f[i] == 0.0 { 0.0 } else { tolerance.unit(i, x[i]) })
        };
        match surfaces.watched().find(is_reached) {
            Some(surface) if run.flight.duration() > 0.0 => {
                self.examine(Some(Known::Blocked(surface)))
            }
            _ => Ok(()),
        }
    }

    /// The stepper's own length shrinks on the way to an obstacle, so it is no measure alone.
    #[inline]
    fn usual_step(&self) -> f64 {
        larger(self.run.stepper.natural(), self.run.flight.longest_step())
    }

    #[cold]
    fn obstruct_closely(&mut self, h: f64, surface: usize, theta: f64) -> Result<(), Cause> {
        let (grain, setback) = (self.grain(surface), Setback::Surface(surface));
        // A first guess may be too long by any factor, so the state has the last word on what is short.
        let State { x, f, .. } = &self.run.state;
        let vanished = self.run.stepper.stall().has_vanished(h)
            && self.context.tolerance.norm(x, |i| h * f[i]) <= 1.0;
        if h > 2.0 * grain && !vanished {
            self.run.stepper.approach(h, (surface, theta), grain, &mut self.call.predictor);
            return Ok(());
        }
        let (scene, state) = (self.run.regime.scene(&self.context), &self.run.state);
        let (wall, length) = (scene.walls[surface], HOP * larger(grain, h));
        let hop = Path::straight(state, length * self.run.flight.direction());
        let excess = Excess { system: scene.system, path: &hop, surface, side: wall.side };
        let ahead = excess.at(1.0).excess;
        let closes = wall.rate >= 0.0 && wall.is_within(length);
        let last_inside = || excess.bisect(Sample { theta: 0.0, excess: -wall.gap }, 1.0);
        // A change of sign that no point on the way gets any closer to is a jump, too.
        let steep = ahead > wall.noise
            && !wall.is_within(length)
            && HOP * wall.gap > ahead
            && -last_inside().excess > 0.5 * wall.gap;
        let (regularity, role) = (regularity(&scene, &hop, surface), P::SURFACES[surface].role);
        let broken = steep || regularity != Regularity::Continuous;
        let reached = match role {
            Role::Barrier => closes || (!broken && ahead > wall.noise),
            // Two crossings within the grain are none.
            _ if !broken => ahead > wall.noise || (closes && ahead >= -wall.noise),
            _ => closes && ahead > 0.0 && regularity != Regularity::Pole,
        };
        match role {
            _ if reached => {
                // Where g is steep, a projection would have to move the state by more than the tolerance.
                let share =
                    if ahead > 0.0 && wall.gap > wall.noise { last_inside().theta } else { 0.0 };
                self.call.predictor.forget();
                self.run.stepper.pass_over(h, setback);
                match (share > 0.0)
                    .then(|| self.step_straight(share * hop.h, self.horizon(), false))
                {
                    Some(Ok(from)) => self.conclude(&from, true, Sequel::Blocked(surface)),
                    _ => self.examine(Some(Known::Blocked(surface))),
                }
            }
            _ if !broken && !closes && (role == Role::Barrier || !vanished) => {
                self.run.stepper.approach(h, (surface, theta), 0.0, &mut self.call.predictor);
                Ok(())
            }
            Role::Barrier if ahead > 0.0 && wall.noise > POLE_NOISE * wall.gap => {
                Err(Cause::Pole(name::<P, N>(surface)))
            }
            Role::Barrier if ahead > 0.0 => {
                self.lose_derivatives(Cause::Graze(name::<P, N>(surface)));
                self.run.agenda.push(
                    surface,
                    Reason::Jumped,
                    &self.run.state,
                    self.run.regime.branches(),
                );
                Ok(())
            }
            _ if ahead.is_nan() && role != Role::Kink => {
                Err(Cause::NonFinite(Quantity::Level(name::<P, N>(surface))))
            }
            _ if !broken => self.hop(surface, hop.h, Passage::Smooth),
            _ if ahead > 0.0 => self.hop(surface, hop.h, Passage::JumpAcross),
            _ => self.hop(surface, hop.h, Passage::Jump),
        }
    }

    /// The time in which the motion changes g by its round-off. Shorter steps cannot tell where the
    /// surface is.
    fn grain(&self, surface: usize) -> f64 {
        let (run, system) = (&*self.run, self.context.system(self.run.branches()));
        let reading = system.reading(surface, run.state.clock.t, &run.state.x);
        // The state moves on between two ticks of the clock.
        let tick = if reading.slope.dt == 0.0 { 0.0 } else { run.state.clock.resolution() };
        let most = larger(MAX_GRAIN * self.usual_step(), MAX_TICKS * tick);
        let by_gradient =
            reading.noise / (reading.slope.dt.abs() + reading.spread(|i| run.state.f[i]));
        // Where g is flat or singular, it is the time for the state to move by its own round-off.
        let by_state = || {
            let times = reading
                .reads
                .iter()
                .map(|&i| run.state.x[usize::from(i)] / run.state.f[usize::from(i)]);
            let slowest = times
                .filter(|time| time.is_finite())
                .fold(0.0, |most, time| larger(most, time.abs()));
            4.0 * larger(f64::EPSILON * slowest, tick)
        };
        let grain = if by_gradient.is_normal() && by_gradient <= most {
            by_gradient
        } else {
            smaller(most, by_state())
        };
        larger(run.flight.instant(), grain)
    }

    /// Passes over what no step resolves, along the tangent for a time `h`. A change of sign there is no event.
    fn hop(&mut self, surface: usize, h: f64, passage: Passage) -> Result<(), Cause> {
        match self.step_straight(h, self.call.t1, passage.switches::<P, N>(surface)) {
            Err(barrier) => self.examine(Some(Known::Blocked(barrier))),
            Ok(from) => {
                self.run.stepper.pass_over(h.abs(), Setback::Surface(surface));
                self.conclude(&from, true, Sequel::Hop(surface, passage))
            }
        }
    }

    #[cold]
    pub(super) fn take_up_hop(&mut self, surface: usize, passage: Passage) -> Result<(), Cause> {
        if passage.switches::<P, N>(surface) {
            self.jump_across(surface);
            return Ok(());
        }
        if passage != Passage::Smooth {
            self.run.regime.surfaces.wall_mut(surface).standing = Standing::Undefined;
        }
        self.refresh(None);
        self.examine(None)
    }

    /// Moves along the tangent for a time `h`, at most up to the time `limit`, unless that ends beyond a barrier. Returns the
    /// state before. If it `leaves_branch`, the field in force is not evaluated at its end.
    fn step_straight(
        &mut self,
        h: f64,
        limit: f64,
        leaves_branch: bool,
    ) -> Result<State<N>, usize> {
        let (scene, from) = (self.run.regime.scene(&self.context), self.run.state);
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
        // Beside a pole the run would seem to be on the surface still, and keep its branch.
        self.run.regime.surfaces.retire(surface);
        self.run.invalidate();
    }

    pub(super) fn lose_derivatives(&mut self, cause: Cause) {
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.lose(cause);
        }
    }
}
