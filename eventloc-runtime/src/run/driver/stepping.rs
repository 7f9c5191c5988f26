//! One attempt to move on: a step in time, or a landing.

use super::arrival::Known;
use super::{Driver, Options};
use crate::control::{Scheme, SlideVerdict, Stride};
use crate::model::{Model, Shape, Uses};
use crate::number::smaller;
use crate::path::{Clock, State};
use crate::report::{Cause, Step};
use crate::run::Engine;
use crate::run::parts::{Arrival, Lander, PathUse, Rejection, Start};
use crate::step::{Candidate, Estimate};
use crate::surface::{Corner, Finding, ProjectionBounds, Projector, search};

/// In a crowd, a step goes at most this many times as far as the nearest surface seems to be. A
/// longer one would have to look at them all.
const CROWDED_REACH: f64 = 2.0;

/// This many splits of the crossing search cost about as much as a step.
const SPLITS_PER_STEP: u32 = 8;
/// A step with at least this share of the tolerance as its error is as long as accuracy allows.
const LIMITING_ERROR: f64 = 0.01;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    #[inline(always)]
    pub(super) fn step(&mut self) -> Result<(), Cause> {
        self.depart();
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
        if const { P::SEARCHED }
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
                self.call.budget.spend((splits / SPLITS_PER_STEP).into());
                match finding {
                    Ok(()) if self.accept(stride, horizon, &mut candidate) => {
                        self.conclude_step()?;
                        let is_limited =
                            P::CURVED_BARRIER && candidate.estimate.error > LIMITING_ERROR;
                        return if is_limited && self.run.agenda.first().is_none() {
                            self.arrive_if_singular()
                        } else {
                            Ok(())
                        };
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
                self.run.regime.surfaces.escape();
                self.refresh(None);
            }
        }
        Ok(())
    }

    /// Moves to the end of a step that crosses nothing, unless it overruns a slide or its derivatives
    /// are off. Then it shortens the next attempt.
    #[inline(always)]
    fn accept(&mut self, stride: Stride, horizon: f64, candidate: &mut Candidate<P, N>) -> bool {
        let Engine { regime, stepper, slide_end, state, flight, stats, .. } = &mut *self.run;
        let (scene, h, predictor) =
            (regime.scene(&self.context), stride.h, &mut self.call.predictor);
        let clock =
            if stride.last { Clock::at(horizon) } else { state.clock.plus(h * flight.direction()) };
        predictor.end.clock = clock;
        if const { P::CONSTRAINED }
            && scene.system.solve_equations(scene.tolerance, clock.t, &mut predictor.end.x).is_err()
        {
            return refuse(|| stepper.shorten(h, 0.5 * h, predictor));
        }
        if const { P::SLIDES } && scene.is_sliding() {
            match slide_end.review(&scene, state, &predictor.path, flight, stepper.natural()) {
                SlideVerdict::GoesOn => {}
                SlideVerdict::Ends(switch, side) => slide_end.reach(switch, side),
                SlideVerdict::Unresolved => {
                    return refuse(|| stepper.shorten(h, 0.5 * h, predictor));
                }
                SlideVerdict::EndsWithin(cut) => {
                    return refuse(|| stepper.shorten(h, cut, predictor));
                }
            }
        }
        // The stages were checked at a time that may differ from the clock in its last place, and a
        // path that runs along a barrier may be beyond it by round-off.
        let unsure =
            P::MOVING || P::CONSTRAINED || !candidate.suspects.is_empty() || scene.is_sliding();
        if unsure && !settle(&scene, &mut predictor.end, state, flight.instant()) {
            slide_end.take_reached();
            return refuse(|| stepper.shorten(h, 0.5 * h, predictor));
        }
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            let (estimate, scheme) = (&mut candidate.estimate, stepper.scheme());
            let follow =
                || derivatives.follow::<O>(&scene, &predictor.path, scheme, estimate, stats);
            if O::if_tracked(follow) == Some(false) {
                slide_end.take_reached();
                return refuse(|| stepper.reject(h, estimate, predictor));
            }
        }
        stepper.accept::<P, O, N>(&scene, stride, candidate, &state.x, (flight, predictor));
        *state = predictor.end;
        true
    }

    #[inline(always)]
    fn conclude_step(&mut self) -> Result<(), Cause> {
        self.record_step();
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
        Ok(())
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
        let start =
            Start { scene, surface, from: state, flight, horizon, cleared: predictor.cleared() };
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
        self.run.state = arrival.state;
        self.record_step();
        self.take_up_landing(surface, &arrival)
    }

    /// Finds what is due where a landing has put the state.
    #[inline(always)]
    pub(super) fn take_up_landing(
        &mut self,
        surface: usize,
        arrival: &Arrival<N>,
    ) -> Result<(), Cause> {
        let Engine { regime, stepper, state, flight, .. } = &mut *self.run;
        stepper.interrupt(&mut self.call.predictor);
        regime.surfaces.update(surface, &arrival.reading, state, flight);
        self.refresh(Some(surface));
        self.examine(Some(Known::Landed(surface)))
    }

    #[inline(always)]
    pub(super) fn count_step(&mut self, length: f64) {
        let run = &mut *self.run;
        self.call.budget.spend(1);
        run.stats.steps += 1;
        run.flight.extend(length, length, run.state.clock.t, self.context.tolerance.relative);
        if const { P::CROWDED } {
            run.regime.surfaces.succeed();
        }
    }

    /// Counts the step whose path has led to the present state, and shows it.
    #[inline(always)]
    pub(super) fn record_step(&mut self) {
        self.count_step(self.call.predictor.path.duration().abs());
        let (run, path) = (&*self.run, &self.call.predictor.path);
        if let Some(observer) = &mut self.observer {
            observer(
                &Step { path, t1: run.state.clock.t, x1: &run.state.x },
                &run.regime.scene(&self.context),
            );
        }
    }
}

#[inline(always)]
fn refuse(adjust: impl FnOnce()) -> bool {
    adjust();
    false
}

/// Puts the end of a step on the near side of each barrier, and on the surfaces that it slides on.
#[inline(never)]
fn settle<P: Model<N>, const N: usize>(
    scene: &crate::surface::Scene<P, N>,
    end: &mut State<N>,
    from: &State<N>,
    instant: f64,
) -> bool {
    if !scene.is_sliding() && scene.barrier_passed(end.clock.t, &end.x).is_none() {
        return true;
    }
    let corner: Corner = scene.sliders.iter().map(|slider| slider.surface()).collect();
    let (mut t, bounds) = (
        end.clock.t,
        ProjectionBounds::of_state(
            scene.tolerance,
            end,
            &from.x,
            instant,
            0.0,
            [from.clock.t, end.clock.t],
        ),
    );
    // On a slide the surface is what decides the state, at each time.
    Projector::new(scene, &bounds.at(t)).snap_jointly(&corner, &mut t, &mut end.x);
    let settled = Projector::new(scene, &bounds).confine(&[], &mut t, &mut end.x).is_ok();
    if t != end.clock.t {
        end.clock = Clock::at(t);
    }
    settled
}
