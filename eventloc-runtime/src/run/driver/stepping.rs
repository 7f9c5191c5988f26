//! One attempt to move on: the choice between a landing and a step in time, and the step in time.

use super::arrival::Reached;
use super::{Driver, Options};
use crate::control::{Scheme, SlideVerdict, Stride};
use crate::model::{Model, Shape, Uses};
use crate::number::smaller;
use crate::path::Clock;
use crate::report::Cause;
use crate::run::Engine;
use crate::run::ending::StepEnding;
use crate::run::parts::{PathUse, Rejection};
use crate::sensitivity::{StepEnd, follow};
use crate::step::Candidate;
use crate::surface::{Finding, search, settle};

/// In a crowd, a step goes at most this many times as far as the nearest surface seems to be. A
/// longer one would have to look at them all.
const CROWDED_REACH: f64 = 2.0;

/// A step with at least this share of the tolerance as its error is as long as accuracy allows.
const LIMITING_ERROR: f64 = 0.01;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Tries a landing if a surface is near enough, and otherwise a step in time.
    #[inline(always)]
    pub(super) fn step(&mut self) -> Result<(), Cause> {
        self.leave_instant();
        if const { P::RECORDS } {
            self.with_derivatives(|derivatives, _, _| derivatives.keep(StepEnd::First));
        }
        let (horizon, path_use) = (self.horizon(), self.path_use());
        let remaining = self.time_to(horizon);
        self.run.stepper.choose_base::<P, O, N>(self.context.tolerance.relative, path_use);
        if const { P::BOUNDED }
            && let Some((surface, time)) = self.landing_target(remaining)
        {
            return self.land(surface, time, horizon);
        }
        let stride = self.run.stepper.stride(remaining, self.context.settings.max_step);
        let (stride, horizon) =
            if const { P::CROWDED } { self.fit_to_crowd(stride) } else { (stride, horizon) };
        self.step_in_time(stride, horizon, path_use)
    }

    #[inline(always)]
    fn path_use(&self) -> PathUse {
        match self.observer {
            Some(_) => PathUse::Dense,
            None if O::DERIVATIVES
                || self.run.is_sliding()
                || self.run.stepper.runs_along_surface() =>
            {
                PathUse::Collocation
            }
            None => PathUse::None,
        }
    }

    /// The positive time from now to `t`.
    #[inline(always)]
    fn time_to(&self, t: f64) -> f64 {
        Clock::at(t).since(self.run.state.clock).abs()
    }

    /// The end time, or before it the time of a tick or of a surface on t alone.
    #[inline]
    pub(super) fn horizon(&self) -> f64 {
        let (mut horizon, direction) = (self.call.t1, self.direction());
        if const { P::CLOCKED } {
            horizon = self.run.timetable.horizon(direction, horizon);
        }
        if const { P::SCHEDULED } {
            for surface in self.run.regime.surfaces.watched() {
                let wall = self.wall(surface);
                if P::SURFACES[surface].shape == Shape::Scheduled && wall.rate > 0.0 {
                    let t = self.run.state.clock.t + direction * wall.gap / wall.rate;
                    // A surface that is at the horizon but for round-off fires there, which saves a step of no length.
                    let is_earlier = (horizon - t) * direction * wall.rate > 0.5 * wall.dead_band;
                    horizon = if is_earlier { t } else { horizon };
                }
            }
        }
        horizon
    }

    /// Shortens a stride to the nearest surfaces of a crowd, and sees to a region that holds it. Also returns the
    /// horizon, which a surface that has come into view may have brought forward.
    #[inline(never)]
    fn fit_to_crowd(&mut self, mut stride: Stride) -> (Stride, f64) {
        // The nearest surface may be among those that a new region brings in, or a smaller region may do.
        for _ in 0..2 {
            for wall in self.run.regime.surfaces.watched().map(|surface| self.wall(surface)) {
                if !wall.is_touching() && CROWDED_REACH * wall.gap < wall.rate * stride.h {
                    stride = Stride { h: CROWDED_REACH * wall.gap / wall.rate, last: false };
                }
            }
            let h = stride.h * self.direction();
            let (surfaces, system) = self.run.regime.split(&self.context);
            if !surfaces.narrow(system, &self.context.tolerance, &self.run.state, h) {
                break;
            }
            self.refresh(None);
        }
        let horizon = self.horizon();
        let remaining = self.time_to(horizon);
        (if remaining <= stride.h { Stride { h: remaining, last: true } } else { stride }, horizon)
    }

    #[inline(always)]
    fn step_in_time(
        &mut self,
        mut stride: Stride,
        horizon: f64,
        path_use: PathUse,
    ) -> Result<(), Cause> {
        let reach = smaller(self.time_to(horizon), self.context.settings.max_step);
        let Engine { regime, stepper, state, flight, stats, .. } = &mut *self.run;
        let (scene, predictor, mut splits) =
            (regime.scene(&self.context), &mut self.call.predictor, 0);
        stepper.plan(&scene, &mut stride, path_use);
        // The end of a slide is searched for by steps of set lengths.
        let aim = stepper.aim(reach).filter(|_| !scene.is_sliding());
        let plan = (&mut stride, flight.direction(), aim);
        let attempt = stepper.attempt::<P, O, N>(&scene, state, plan, (predictor, path_use), stats);
        let h = stride.h;
        let rejection = match attempt {
            Err(rejection) => rejection,
            Ok(mut candidate) => {
                let finding =
                    search(&scene, &predictor.path, candidate.suspects, None, &mut splits);
                self.call.budget.spend_splits(splits);
                match finding {
                    Ok(()) if self.accept(stride, horizon, &mut candidate) => {
                        let from = core::mem::replace(&mut self.run.state, self.call.predictor.end);
                        let is_limited =
                            P::CURVED_BARRIER && candidate.estimate.error > LIMITING_ERROR;
                        return self.finish_step(
                            &from,
                            candidate.estimate.is_dense,
                            StepEnding::InTime { is_limited },
                        );
                    }
                    Ok(()) => Rejection::Shortened,
                    Err(Finding::Obstructed { surface, theta }) => {
                        Rejection::Obstructed { surface, theta }
                    }
                    Err(Finding::NearMiss) => {
                        self.run.stepper.note_blocked();
                        self.run.stepper.shorten(h, 0.5 * h, &mut self.call.predictor);
                        Rejection::Shortened
                    }
                }
            }
        };
        self.run.stats.rejected += 1;
        match rejection {
            Rejection::Shortened => self.arrive_if_singular(),
            Rejection::Obstructed { surface, theta } => self.meet_obstacle(h, surface, theta),
            Rejection::OutOfRegion => {
                self.run.regime.surfaces.bounds.escape();
                self.refresh(None);
                Ok(())
            }
        }
    }

    /// Accepts a step that crosses nothing, unless it overruns a slide or its derivatives are off. In those cases it
    /// shortens the next attempt.
    #[inline(always)]
    fn accept(&mut self, stride: Stride, horizon: f64, candidate: &mut Candidate<P, N>) -> bool {
        let Engine { regime, stepper, slide_end, state, flight, stats, .. } = &mut *self.run;
        let (scene, h, predictor) =
            (regime.scene(&self.context), stride.h, &mut self.call.predictor);
        predictor.end.clock =
            if stride.last { Clock::at(horizon) } else { state.clock.plus(h * flight.direction()) };
        let verdict = slide_end.review(&scene, state, &predictor.path, flight, stepper.natural());
        // The stages were checked at a time that may differ from the clock in its last place, and a
        // path that runs along a barrier may be beyond it by round-off.
        let may_be_off = P::MOVING_BOUND
            || P::CONSTRAINED
            || !candidate.suspects.is_empty()
            || scene.is_sliding();
        let shorter = match verdict {
            SlideVerdict::EndsWithin(cut) => Some(cut),
            SlideVerdict::Unresolved => Some(0.5 * h),
            _ if may_be_off && !settle(&scene, &mut predictor.end, state, flight.instant()) => {
                Some(0.5 * h)
            }
            SlideVerdict::GoesOn | SlideVerdict::Ends(..) => None,
        };
        if let Some(shorter) = shorter {
            stepper.shorten(h, shorter, predictor);
            return false;
        }
        let (derivatives, estimate) = (self.derivatives.as_deref_mut(), &mut candidate.estimate);
        if !follow::<P, O, N>(
            derivatives,
            (&scene, &predictor.path),
            stepper.scheme(),
            estimate,
            stats,
        ) {
            stepper.reject(h, estimate, predictor);
            return false;
        }
        if let SlideVerdict::Ends(switch, side) = verdict {
            slide_end.reach(switch, side);
        }
        stepper.accept::<P, O, N>(&scene, stride, candidate, &state.x, (flight, predictor));
        true
    }

    /// Adds a step of this `length` to the counts and to the flight.
    #[inline(always)]
    pub(super) fn count_step(&mut self, length: f64) {
        let run = &mut *self.run;
        self.call.budget.spend(1);
        run.stats.steps += 1;
        run.flight.extend(length, length, run.state.clock.t, self.context.tolerance.relative);
        if const { P::CROWDED } {
            run.regime.surfaces.bounds.succeed();
        }
    }

    /// Brings the walls up to date at the end of a step, and finds what is due there.
    #[inline(always)]
    pub(super) fn arrive_at_end(&mut self, ending: StepEnding) -> Result<(), Cause> {
        match ending {
            StepEnding::InTime { is_limited } => self.end_step_in_time(is_limited),
            StepEnding::Landing(surface) => {
                self.refresh(Some(surface));
                self.find_due_events(Some(Reached::Landed(surface)))
            }
            StepEnding::Blocked(surface) => {
                self.refresh(None);
                self.find_due_events(Some(Reached::Blocked(surface)))
            }
            StepEnding::Skip(surface, singularity) => self.end_skip(surface, singularity),
        }
    }

    #[inline(always)]
    fn end_step_in_time(&mut self, is_limited: bool) -> Result<(), Cause> {
        let run = &mut *self.run;
        // A Gauss step aims itself at a surface. The others need to know beforehand how the rates change.
        if run.stepper.scheme() != Scheme::Gauss {
            let (surfaces, system) = run.regime.split(&self.context);
            surfaces.follow_step(system, &run.state, &run.flight, self.call.predictor.path.h.abs());
        } else {
            self.refresh(None);
        }
        if const { P::SLIDES } && self.run.is_sliding() {
            self.run.stepper.limit(self.run.slide_end.next_step(&self.run.flight));
            self.check_additive()?;
        }
        self.find_due_events(None)?;
        if const { P::SLIDES }
            && let Some((switch, side)) = self.run.slide_end.take_reached()
        {
            self.end_slide(switch, side)?;
        }
        if is_limited && self.run.agenda.first().is_none() {
            self.arrive_if_singular()
        } else {
            Ok(())
        }
    }
}
