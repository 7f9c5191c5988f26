//! One attempt to move on: a step in time, or a landing.

use super::arrival::Known;
use super::{Driver, Options};
use crate::control::{Scheme, SlideVerdict, Stride};
use crate::model::{Model, Shape, Uses};
use crate::number::smaller;
use crate::path::Clock;
use crate::report::Cause;
use crate::run::Engine;
use crate::run::parts::{Arrival, Lander, PathUse, Rejection, Start};
use crate::run::records::Sequel;
use crate::sensitivity::StepEnd;
use crate::step::{Candidate, Estimate};
use crate::surface::{Finding, search, settle};

/// In a crowd, a step goes at most this many times as far as the nearest surface seems to be. A
/// longer one would have to look at them all.
const CROWDED_REACH: f64 = 2.0;

/// A step with at least this share of the tolerance as its error is as long as accuracy allows.
const LIMITING_ERROR: f64 = 0.01;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    #[inline(always)]
    pub(super) fn step(&mut self) -> Result<(), Cause> {
        self.depart();
        if const { O::DERIVATIVES && P::RECORDS }
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.keep(StepEnd::First);
        }
        let (horizon, max_step, path_use) =
            (self.horizon(), self.context.settings.max_step, self.path_use());
        let Engine { regime, stepper, lander, flight, state, .. } = &mut *self.run;
        let remaining = Clock::at(horizon).since(state.clock).abs();
        let rtol = self.context.tolerance.relative;
        stepper.choose_base::<P, O, N>(rtol, path_use);
        let range = match stepper.is_stiff::<O>() {
            false => Lander::range(smaller(stepper.natural(), max_step), flight),
            true => self.call.predictor.last_step().map_or(0.0, Lander::extension_range),
        };
        if const { P::BOUNDED }
            && let Some((surface, time)) =
                lander.target(&regime.scene(&self.context), range, remaining)
            && (stepper.is_stiff::<O>()
                || Lander::is_cheap::<P, N>(
                    surface,
                    time / smaller(stepper.time_scale(rtol), flight.duration()),
                    rtol,
                ))
        {
            return self.land(surface, time, horizon);
        }
        let stride = stepper.stride(remaining, max_step);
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

    /// The end time, or before it that of a clock or of a surface on t alone.
    #[inline]
    pub(super) fn horizon(&self) -> f64 {
        let (run, mut horizon) = (&*self.run, self.call.t1);
        let direction = run.flight.direction();
        if const { P::CLOCKED } {
            horizon = run.timetable.horizon(direction, horizon);
        }
        if const { P::SCHEDULED } {
            for surface in run
                .regime
                .surfaces
                .watched()
                .filter(|&surface| P::SURFACES[surface].shape == Shape::Scheduled)
            {
                let wall = &run.regime.surfaces.walls()[surface];
                if wall.rate > 0.0 {
                    let t = run.state.clock.t + direction * wall.gap / wall.rate;
                    // One that is there to round-off fires at the horizon, and saves a step of no length.
                    let earlier = (horizon - t) * direction * wall.rate > 0.5 * wall.noise;
                    horizon = if earlier { t } else { horizon };
                }
            }
        }
        horizon
    }

    /// Also gives the horizon, which a surface that has come into view may have brought forward.
    #[inline(never)]
    fn fit_to_crowd(&mut self, mut stride: Stride) -> (Stride, f64) {
        // The nearest surface may be among those that a new region brings in, or a smaller region may do.
        for _ in 0..2 {
            let surfaces = &self.run.regime.surfaces;
            for wall in surfaces.watched().map(|surface| &surfaces.walls()[surface]) {
                if !wall.is_touching() && CROWDED_REACH * wall.gap < wall.rate * stride.h {
                    stride = Stride { h: CROWDED_REACH * wall.gap / wall.rate, last: false };
                }
            }
            let Engine { regime, state, flight, .. } = &mut *self.run;
            let (surfaces, system) = regime.split(&self.context);
            if !surfaces.narrow(
                system,
                &self.context.tolerance,
                state,
                stride.h * flight.direction(),
            ) {
                break;
            }
            self.refresh(None);
        }
        let horizon = self.horizon();
        let remaining = Clock::at(horizon).since(self.run.state.clock).abs();
        (if remaining <= stride.h { Stride { h: remaining, last: true } } else { stride }, horizon)
    }

    #[inline(always)]
    fn step_in_time(
        &mut self,
        mut stride: Stride,
        horizon: f64,
        path_use: PathUse,
    ) -> Result<(), Cause> {
        let Engine { regime, stepper, state, flight, stats, .. } = &mut *self.run;
        let (scene, mut splits) = (regime.scene(&self.context), 0);
        let reach =
            smaller(Clock::at(horizon).since(state.clock).abs(), self.context.settings.max_step);
        stepper.plan(&scene, &mut stride, path_use);
        // The end of a slide is searched for by steps of set lengths.
        let aim = stepper.aim(reach).filter(|_| !scene.is_sliding());
        let attempt = stepper.attempt::<P, O, N>(
            &scene,
            state,
            (&mut stride, flight.direction(), aim),
            (&mut self.call.predictor, path_use),
            stats,
        );
        let h = stride.h;
        let rejection = match attempt {
            Err(rejection) => rejection,
            Ok(mut candidate) => {
                let finding = search(
                    &scene,
                    &self.call.predictor.path,
                    candidate.suspects,
                    None,
                    &mut splits,
                );
                self.call.budget.spend_splits(splits);
                match finding {
                    Ok(()) if self.accept(stride, horizon, &mut candidate) => {
                        let from = core::mem::replace(&mut self.run.state, self.call.predictor.end);
                        let is_limited =
                            P::CURVED_BARRIER && candidate.estimate.error > LIMITING_ERROR;
                        return self.conclude(
                            &from,
                            candidate.estimate.is_dense,
                            Sequel::Step { is_limited },
                        );
                    }
                    Ok(()) => Rejection::Shortened,
                    Err(Finding::Obstructed { surface, theta }) => {
                        Rejection::Obstructed { surface, theta }
                    }
                    Err(Finding::NearMiss) => {
                        self.run.stepper.spoil();
                        self.run.stepper.shorten(h, 0.5 * h, &mut self.call.predictor);
                        Rejection::Shortened
                    }
                }
            }
        };
        self.run.stats.rejected += 1;
        match rejection {
            Rejection::Shortened => return self.arrive_if_singular(),
            Rejection::Obstructed { surface, theta } => return self.obstruct(h, surface, theta),
            Rejection::OutOfRegion => {
                self.run.regime.surfaces.bounds.escape();
                self.refresh(None);
            }
        }
        Ok(())
    }

    /// Accepts a step that crosses nothing, unless it overruns a slide or its derivatives are off. Then it shortens the next
    /// attempt.
    #[inline(always)]
    fn accept(&mut self, stride: Stride, horizon: f64, candidate: &mut Candidate<P, N>) -> bool {
        let Engine { regime, stepper, slide_end, state, flight, stats, .. } = &mut *self.run;
        let (scene, h, predictor) =
            (regime.scene(&self.context), stride.h, &mut self.call.predictor);
        predictor.end.clock =
            if stride.last { Clock::at(horizon) } else { state.clock.plus(h * flight.direction()) };
        let verdict = match scene.is_sliding() {
            true => slide_end.review(&scene, state, &predictor.path, flight, stepper.natural()),
            false => SlideVerdict::GoesOn,
        };
        // The stages were checked at a time that may differ from the clock in its last place, and a
        // path that runs along a barrier may be beyond it by round-off.
        let is_unsure = P::MOVING_BOUND
            || P::CONSTRAINED
            || !candidate.suspects.is_empty()
            || scene.is_sliding();
        let shorter = match verdict {
            SlideVerdict::EndsWithin(cut) => Some(cut),
            SlideVerdict::Unresolved => Some(0.5 * h),
            _ if is_unsure && !settle(&scene, &mut predictor.end, state, flight.instant()) => {
                Some(0.5 * h)
            }
            SlideVerdict::GoesOn | SlideVerdict::Ends(..) => None,
        };
        if let Some(shorter) = shorter {
            stepper.shorten(h, shorter, predictor);
            return false;
        }
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            let (estimate, scheme) = (&mut candidate.estimate, stepper.scheme());
            let follow =
                || derivatives.follow::<O>(&scene, &predictor.path, scheme, estimate, stats);
            if O::if_tracked(follow) == Some(false) {
                stepper.reject(h, estimate, predictor);
                return false;
            }
        }
        if let SlideVerdict::Ends(switch, side) = verdict {
            slide_end.reach(switch, side);
        }
        stepper.accept::<P, O, N>(&scene, stride, candidate, &state.x, (flight, predictor));
        true
    }

    /// Brings the walls up to date at the end of a step, and finds what is due there.
    #[inline(always)]
    pub(super) fn take_up_end(&mut self, sequel: Sequel) -> Result<(), Cause> {
        match sequel {
            Sequel::Step { is_limited } => self.take_up_step(is_limited),
            Sequel::Landing(surface) => {
                self.refresh(Some(surface));
                self.examine(Some(Known::Landed(surface)))
            }
            Sequel::Blocked(surface) => {
                self.refresh(None);
                self.examine(Some(Known::Blocked(surface)))
            }
            Sequel::Hop(surface, passage) => self.take_up_hop(surface, passage),
        }
    }

    #[inline(always)]
    fn take_up_step(&mut self, is_limited: bool) -> Result<(), Cause> {
        if self.run.stepper.scheme() != Scheme::Gauss {
            let Engine { regime, state, flight, .. } = &mut *self.run;
            let (surfaces, system) = regime.split(&self.context);
            surfaces.follow_step(system, state, flight, self.call.predictor.path.h.abs());
        } else {
            self.refresh(None);
        }
        if const { P::SLIDES } && self.run.is_sliding() {
            let Engine { regime, stepper, slide_end, flight, state, .. } = &mut *self.run;
            stepper.limit(slide_end.next_step(flight));
            regime.check_additive(&self.context, state)?;
        }
        self.examine(None)?;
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

    /// Tries to land on a surface that is this much `time` ahead.
    #[inline(always)]
    fn land(&mut self, surface: usize, time: f64, horizon: f64) -> Result<(), Cause> {
        // A constant for one surface, which lets the compiler see its role.
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let Engine { regime, stepper, lander, slide_end, state, flight, stats, .. } =
            &mut *self.run;
        let (scene, predictor, rtol) = (
            &regime.scene(&self.context),
            &mut self.call.predictor,
            self.context.tolerance.relative,
        );
        let start = Start {
            scene,
            surface,
            wall: &scene.walls[surface],
            from: state,
            flight,
            horizon,
            cleared: predictor.cleared(),
        };
        let (stiff, path) = (stepper.is_stiff::<O>(), &mut predictor.path);
        stepper.arrive(time, rtol);
        let mut arrival = match stiff {
            true => O::if_stiff(|| start.extend(path)).flatten(),
            false => start.land(
                time / smaller(stepper.time_scale(rtol), flight.duration()),
                stepper.jitter(),
                path,
                stats,
            ),
        };
        let path_is_lost = !stiff || arrival.is_some();
        if const { P::SLIDES } && scene.is_sliding() {
            arrival = arrival.filter(|_| {
                slide_end.review(scene, state, path, flight, stepper.natural())
                    == SlideVerdict::GoesOn
            });
        }
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            let (estimate, scheme) =
                (&mut Estimate::default(), if stiff { Scheme::Radau } else { Scheme::Gauss });
            let follow = || derivatives.follow::<O>(scene, path, scheme, estimate, stats);
            arrival = arrival.filter(|_| O::if_tracked(follow) != Some(false));
        }
        if path_is_lost {
            predictor.forget();
        }
        let Some(arrival) = arrival else {
            stats.rejected += 1;
            lander.fail(time);
            return Ok(());
        };
        stats.landings += u64::from(!stiff);
        let from = core::mem::replace(state, arrival.state);
        self.note_landing(surface, &arrival);
        self.conclude(&from, true, Sequel::Landing(surface))
    }

    /// Takes up the reading of the surface that a landing has put the state on.
    #[inline(always)]
    pub(super) fn note_landing(&mut self, surface: usize, arrival: &Arrival<N>) {
        let Engine { regime, stepper, state, flight, .. } = &mut *self.run;
        stepper.interrupt(&mut self.call.predictor);
        regime.surfaces.update(surface, &arrival.reading, state, flight);
    }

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
}
