//! The last step to a surface: when to try it, and whether to believe it.

use super::{Driver, Engine, scene};
use crate::control::Slide;
use crate::model::{Model, Role};
use crate::report::Error;
use crate::step::{Clock, Landed, Landing, LandingFailure, LandingStep, Reading, State};
use crate::step::{larger, snap, survey};

/// In g the solution is singular wherever ∇g·f vanishes, which is as a rule no nearer than the
/// length of a time step, or than where the flight began. A landing spans at most this share of it.
const REACH: f64 = 0.3;

/// After a failure the next landing waits until it is this much shorter.
const RETRY: f64 = 0.3;

/// The time to a surface is only a linear estimate, so one that seems just past the end time is
/// tried too.
const END_MARGIN: f64 = 1.1;

/// A loose tolerance may exceed a small obstacle. A landing that misses by more than this share of
/// the gap has not shown that the trajectory meets it.
const MOST_RESIDUAL: f64 = 0.01;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// The surface that will be met first, if it is within reach.
    #[inline]
    pub(super) fn landing_target(&mut self, remaining: f64) -> Option<usize> {
        let run = &mut *self.run;
        let span = run.size.natural.min(self.settings.max_step).min(run.flight);
        let (mut target, mut soonest) = (None, (REACH * span).min(END_MARGIN * remaining));
        for (surface, wall) in self.walls[..P::SURFACES.len()].iter().enumerate() {
            if wall.side != 0.0 && !wall.touching && wall.gap < wall.rate * soonest {
                (target, soonest) = (Some(surface), wall.gap / wall.rate);
            }
        }
        if target.is_none() {
            run.landing_reach = f64::INFINITY;
        }
        target.filter(|_| soonest < run.landing_reach)
    }

    #[inline]
    pub(super) fn landing(&self, surface: usize) -> Landing {
        let wall = &self.walls[surface];
        Landing {
            surface,
            scale: wall.side / wall.steepness,
            h: wall.gap / wall.steepness,
            rate: self.run.direction * wall.rate / wall.steepness,
            time_unit: self.tolerance.relative * self.run.flight,
            guarded: true,
        }
    }

    #[inline]
    pub(super) fn landing_step(&mut self, landing: Landing) -> LandingStep<'_, P, N> {
        let scene = scene!(self);
        let Engine { state, landing_path, stats, .. } = &mut *self.run;
        LandingStep { scene, from: state, landing, path: landing_path, stats }
    }

    #[inline(always)]
    pub(super) fn conclude_landing(
        &mut self,
        landing: &Landing,
        outcome: &Result<Landed<N>, LandingFailure>,
    ) -> Result<(), Error> {
        // A constant for one surface, which lets the compiler see its role.
        let surface = if P::SURFACES.len() == 1 { 0 } else { landing.surface };
        let end = outcome.as_ref().ok().and_then(|landed| self.verify(surface, landing, landed));
        let Some((end, reading)) = end else {
            self.run.stats.rejected += 1;
            self.run.landing_reach = RETRY * self.walls[surface].gap / self.walls[surface].rate;
            return Ok(());
        };
        self.run.state = end;
        self.book(true);
        self.update_wall(surface, &reading);
        if P::SURFACES.len() == 1 && P::SURFACES[surface].role != Role::Switch {
            // Nothing else can be due, and the state is on the surface already.
            self.queue(1 << surface);
            return Ok(());
        }
        self.sense(Some(surface));
        self.examine(1 << surface)
    }

    /// The end of an EPHBVM step onto the surface, if it is accurate and nothing comes before it.
    #[inline(always)]
    fn verify(
        &mut self,
        surface: usize,
        landing: &Landing,
        landed: &Landed<N>,
    ) -> Option<(State<N>, Reading<N>)> {
        let (wall, from, t1) = (self.walls[surface], self.run.state, self.goal.t1);
        let overrun = landed.step.t.abs() - self.remaining().abs();
        if overrun > self.run.instant() {
            return None;
        }
        // A landing makes a flat g rise at an even pace.
        let doubtful = !(u64::from(P::SURFACES[surface].flat) << surface);
        survey(&scene!(self), &self.run.landing_path, doubtful, Some(surface), &mut 0).ok()?;
        if self.is_sliding() && self.review_slide(self.run.landing_path) != Slide::GoesOn {
            return None;
        }

        let mut clock = if overrun >= 0.0 { Clock::at(t1) } else { from.clock.plus(landed.step.t) };
        let reached: [f64; N] = core::array::from_fn(|i| from.x[i] + landed.step.x[i]);
        let (mut t, mut x) = (clock.t, reached);
        let (residual, reading) = snap(&scene!(self), surface, &mut t, &mut x).ok()?;
        let round_off = reading.noise + wall.rate * clock.resolution();
        if residual.abs() > MOST_RESIDUAL * wall.gap + round_off || reading.slope.g < -round_off {
            return None;
        }
        if P::SURFACES.len() > 1 || P::SWITCH.is_some() {
            self.project(&mut t, &mut x).ok()?;
            let is_off = |t, x: &[f64; N]| self.kernels.level(surface, t, x).abs() > round_off;
            if is_off(t, &x) {
                self.close_corners(1 << surface, &mut t, &mut x);
                if is_off(t, &x) {
                    return None;
                }
            }
        }
        let f = self.field(t, &x);

        // The defects at the two ends bound the error even where f has a kink or a root, which a
        // decay of coefficients would not. The error of a smooth step is 1/(4s) of them at most.
        let share = landing.h / (2 * P::SURFACES[surface].rule.s) as f64;
        let (first, last) = (1.0 / landing.rate, 1.0 / (landing.scale * reading.rate(&f)));
        let defect = |f0: f64, f1: f64, at_first: f64, at_last: f64| {
            share * ((f0 * first - at_first).abs() + (f1 * last - at_last).abs())
        };
        let shift = larger(0.0, (t - clock.t).abs() - 4.0 * clock.resolution());
        let in_time = defect(1.0, 1.0, landed.first_slope.t, landed.last_slope.t) + shift;
        // The gap is uncertain by its round-off, and the time by that over the rate.
        let blur = wall.noise / wall.rate;
        let mut accurate = in_time <= landing.time_unit + blur;
        for i in 0..N {
            let error = defect(from.f[i], f[i], landed.first_slope.x[i], landed.last_slope.x[i]);
            let unit = self.tolerance.unit(i, larger(x[i].abs(), from.x[i].abs()));
            accurate &= error + (x[i] - reached[i]).abs()
                <= unit * (1.0 + self.run.jitter * landed.step.t.abs());
        }
        if t != clock.t {
            clock = Clock::at(t);
        }
        accurate.then_some((State { clock, x, f }, reading))
    }
}
