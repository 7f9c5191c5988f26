//! One attempt at a step in time: its length, and whether to accept it.

use super::{Change, Driver, Engine, scene};
use crate::control::{Setback, Slide};
use crate::model::Model;
use crate::report::{Cause, Error};
use crate::step::{Checked, Clock, Finding, Guess, TimeFailure, TimeStep, larger, survey};

/// Stretching a step this much to reach the end time stays within the controller's margin.
const STRETCH: f64 = 1.05;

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
        run.approach.succeed();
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
}
