//! One attempt at a step in time, and what follows from its outcome.

use super::{Change, Driver, Engine, scene};
use crate::control::{Setback, Slide, first_crossing};
use crate::model::Model;
use crate::report::{Cause, Error};
use crate::step::{Checked, Clock, Finding, Guess, TimeFailure, TimeStep, larger, settle, survey};

/// A step that meets a surface is cut to this share of the way there. The rest covers the error of
/// the estimate, and is short enough for one landing.
const APPROACH: f64 = 0.95;

/// Stretching a step this much to reach the end time stays within the controller's margin.
const STRETCH: f64 = 1.05;

/// From a path this much too long, the predictor is worse than a fresh one.
const USELESS_PATH: f64 = 0.26;

/// After this many failures in a row the path may be an iterate that has run wild, which would
/// spoil every attempt that starts from it.
const SUSPECT_FAILURES: u32 = 3;

/// By then the step has shrunk by 1e-17, so the trajectory goes beyond the surface at once.
const PRESSING_FAILURES: u32 = 6;

/// The rate of an n-th root puts its zero n times too far off. That of a jump puts it nowhere near.
const STEEP_INSTANTS: f64 = 32.0;

/// The iteration holds a step back from about this hL on.
const STRAINED: f64 = 2.0;

/// The length of an attempt in time.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    h: f64,
    /// Whether it reaches the end time.
    last: bool,
}

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    #[inline]
    pub(super) fn stride(&self, remaining: f64) -> Stride {
        let size = self.run.size;
        let bound = size.cut.min(self.settings.max_step);
        let last = remaining <= (STRETCH * size.natural).min(bound);
        Stride { h: if last { remaining } else { size.natural.min(bound) }, last }
    }

    #[inline]
    pub(super) fn time_step(&mut self, stride: Stride) -> TimeStep<'_, P, N> {
        let scene = scene!(self);
        let Engine { state, guess, path, stats, direction, .. } = &mut *self.run;
        TimeStep { scene, from: state, h: stride.h * *direction, guess, path, stats }
    }

    #[inline(always)]
    pub(super) fn conclude_step(
        &mut self,
        Stride { h, last }: Stride,
        outcome: &Result<Checked<N>, TimeFailure>,
    ) -> Result<(), Error> {
        let step = match outcome {
            Ok(step) => step,
            Err(failure) => return self.fail(h, failure),
        };
        let (scene, run) = (&scene!(self), &mut *self.run);
        let allowed = 1.0 + h * run.jitter;
        let interior = if self.goal.observer.is_some() { step.interior } else { 0.0 };
        if !step.converged && !(step.error <= allowed) {
            return self.diverge(h);
        }
        if !(step.error <= allowed && interior <= allowed) {
            let factor = run.size.reject(h, larger(step.error, interior) / allowed);
            self.measure_jitter(h);
            return self.retry(Setback::Inaccurate, factor);
        }
        let mut splits = 0;
        let finding = survey(scene, &run.path, step.doubtful, None, &mut splits);
        // Eight splits cost about as much as a step.
        self.budget.spent += u64::from(splits / 8);
        match finding {
            Ok(()) => {}
            Err(Finding::NearMiss) => return self.halve(h),
            Err(Finding::Crossing { surface, theta } | Finding::Unresolved { surface, theta }) => {
                return self.approach(Setback::Surface(surface), surface, h, theta);
            }
        }
        let slide =
            if self.is_sliding() { self.review_slide(self.run.path) } else { Slide::GoesOn };
        match slide {
            Slide::Unresolved => return self.halve(h),
            Slide::EndsWithin(cut) => {
                self.run.size.cut = cut;
                return self.retry(Setback::Inaccurate, cut / h);
            }
            Slide::GoesOn | Slide::Ends(_) => {}
        }

        self.budget.strained += u64::from(step.strain > STRAINED);
        let run = &mut *self.run;
        run.size.accept(
            h,
            step.error / allowed,
            step.truncation / allowed,
            interior / allowed,
            step.strain,
        );
        let tiny = !last && h <= 4.0 * f64::EPSILON * run.flight;
        run.stall.succeed(tiny, || step.x.iter().fold(0.0, |size, x| larger(size, x.abs())));
        let clock =
            if last { Clock::at(self.goal.t1) } else { run.state.clock.plus(h * run.direction) };
        self.accept(clock, step, slide)
    }

    fn accept(&mut self, clock: Clock, step: &Checked<N>, slide: Slide) -> Result<(), Error> {
        let before = self.run.state;
        let state = &mut self.run.state;
        (state.clock, state.x, state.f) = (clock, step.x, step.f);
        self.run.guess = Guess::Continue;
        self.sense(None);
        // The stages were checked at a time that may differ from the clock in its last place.
        let beyond =
            self.walls[..P::SURFACES.len()].iter().any(|wall| wall.side != 0.0 && wall.gap <= 0.0);
        if beyond || self.is_sliding() {
            let (mut t, mut x) = (clock.t, step.x);
            if let Err(surface) = self.project(&mut t, &mut x) {
                self.run.state = before;
                self.run.note(Change::Continued);
                return Err(self.error(Cause::Jump(self.name(surface))));
            }
            // The clock stays: a surface that only time can reach fires now.
            self.run.state.x = x;
            self.sense(None);
        }
        self.book(false);
        self.update_touching();
        if self.is_sliding() {
            self.limit_sliding_growth();
        }
        if let Slide::Ends(mode) = slide {
            self.end_slide(mode);
        }
        self.examine(0)?;
        self.finish_hops();
        Ok(())
    }

    fn fail(&mut self, h: f64, failure: &TimeFailure) -> Result<(), Error> {
        match failure {
            TimeFailure::Blocked { obstacle, nodes } => {
                let surface = obstacle.surface;
                let theta = first_crossing(&self.walls[surface], h, nodes, &obstacle.excess);
                let undefined = obstacle.excess.iter().any(|excess| excess.is_nan());
                let setback = if undefined {
                    Setback::LevelUndefined(surface)
                } else {
                    Setback::Surface(surface)
                };
                self.approach(setback, surface, h, theta)
            }
            TimeFailure::Diverged => self.diverge(h),
            TimeFailure::NonFinite => {
                let factor = self.run.size.shrink(h, 0.25);
                self.retry(Setback::FieldUndefined, factor)
            }
        }
    }

    #[cold]
    fn diverge(&mut self, h: f64) -> Result<(), Error> {
        self.budget.strained += 2;
        // A step is as a rule only a little too long, but a first guess may be off by any amount.
        self.run.size.shrink(h, if self.run.stall.failures == 0 { 0.5 } else { 0.2 });
        self.retry(Setback::Diverged, 0.0)
    }

    fn halve(&mut self, h: f64) -> Result<(), Error> {
        self.run.size.cut = 0.5 * h;
        self.retry(Setback::Inaccurate, 0.5)
    }

    /// Cuts the step short of a surface that it meets at `theta`.
    fn approach(
        &mut self,
        setback: Setback,
        surface: usize,
        h: f64,
        theta: f64,
    ) -> Result<(), Error> {
        // The survey reports zero for a crossing in its very first cell.
        let factor = larger(1e-3, APPROACH * theta);
        self.run.size.block(h, factor);
        let wall = self.walls[surface];
        if wall.touching && wall.rate >= 0.0 && self.run.stall.failures >= PRESSING_FAILURES {
            (self.run.size.cut, self.run.stall.failures) = (f64::INFINITY, 0);
            self.run.stall.fail(setback);
            return self.examine(1 << surface);
        }
        let instant = self.run.instant();
        if P::SURFACES[surface].role.is_record() && !wall.touching && h <= instant {
            if wall.is_within(STEEP_INSTANTS * instant) {
                self.run.size.cut = f64::INFINITY;
                return self.examine(1 << surface);
            }
            // This g changes sign by a jump, as an angle does. That is no event: hop over it.
            self.walls[surface].side = 0.0;
            self.run.size.cut = 4.0 * instant;
            self.run.hopping = true;
        }
        self.retry(setback, factor)
    }

    /// After a hop the record has to find out which side it is on.
    #[inline]
    fn finish_hops(&mut self) {
        if core::mem::take(&mut self.run.hopping) {
            self.run.note(Change::Continued);
        }
    }

    /// Prepares another attempt. `factor` is the share of the last path that it can use.
    #[inline]
    fn retry(&mut self, setback: Setback, factor: f64) -> Result<(), Error> {
        self.run.stats.rejected += 1;
        self.run.stall.fail(setback);
        let useless = factor < USELESS_PATH || self.run.stall.failures >= SUSPECT_FAILURES;
        if useless && self.run.guess == Guess::Retry {
            self.predict_afresh();
        }
        Ok(())
    }

    /// On a large clock the stage times are rounded, and a field that reads t is noisy by that
    /// much. No step size mends this, so it is added to the tolerance.
    #[inline]
    fn measure_jitter(&mut self, h: f64) {
        let state = self.run.state;
        let tick = state.clock.resolution();
        // A slide on a moving surface reads t through g.
        let reads_time = P::FORCED || (P::MOVING && self.is_sliding());
        if !reads_time || tick <= self.tolerance.relative * h {
            return;
        }
        // The lesser of two sides, so that a true jump in time does not count.
        let mut jitter = f64::INFINITY;
        for mut t in [state.clock.t - tick, state.clock.t + tick] {
            let mut x = state.x;
            if settle(&scene!(self), None, &mut t, &mut x).is_err() {
                return;
            }
            let f = self.field(t, &x);
            jitter = jitter.min(self.tolerance.norm(&x, |i| f[i] - state.f[i]));
        }
        self.run.jitter = if jitter.is_finite() { jitter } else { 0.0 };
    }
}
