//! Finding the events that are due, and putting the state on their surfaces.

use arrayvec::ArrayVec;

use super::{Driver, Options};
use crate::model::{Effect, Model, Role, Shape, Uses};
use crate::path::Clock;
use crate::report::Cause;
use crate::run::engine::Stale;
use crate::run::parts::Reason;
use crate::run::parts::contact::{Contact, contact, goes_beyond, widest_band};
use crate::run::{Engine, checks};
use crate::surface::{Demand, ProjectionBounds, Projector, SurfaceSet, Watched};

/// A surface that is known to be reached.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Known {
    /// A landing has put the state on it.
    Landed(usize),
    /// It blocks even the shortest step.
    Blocked(usize),
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Queues the events that are due.
    #[inline]
    pub(super) fn examine(&mut self, known: Option<Known>) -> Result<(), Cause> {
        self.run.stale = Stale::Nothing;
        if const { P::TWO_SIDED || P::SWITCHED } {
            self.review_bands(self.run.regime.surfaces.near());
            if self.run.stale != Stale::Nothing {
                return Ok(());
            }
        }
        let mut due = self.pressed(self.run.regime.surfaces.watched(), known);
        let ticks = if const { P::CLOCKED } { self.strike_clocks()? } else { SurfaceSet::empty() };
        if !(due.is_empty() && ticks.is_empty()) {
            let placed = due.len() == 1
                && matches!(known, Some(Known::Landed(surface)) if due.contains(surface));
            if !placed || !ticks.is_empty() {
                self.cover_gaps(due);
                self.place_on(due, !ticks.is_empty());
            }
            self.pass_kinks(due);
        }
        // Where nothing else happens, the next step shows better than any probe whether a record is crossed.
        if const { P::RECORDS }
            && (due.iter().any(|surface| P::SURFACES[surface].role != Role::Kink)
                || !ticks.is_empty()
                || matches!(known, Some(Known::Landed(surface)) if P::SURFACES[surface].is_record())
                || self.run.state.clock.t == self.call.t1
                || self.run.flight.duration() == 0.0)
        {
            due = due.union(self.due_records(known));
        }
        if !(due.is_empty() && ticks.is_empty()) {
            self.queue(due, ticks)?;
            if const { P::CLOCKED } {
                self.look_again_for_ticks();
            }
        }
        Ok(())
    }

    /// Those of `surfaces` that the run is on, and is about to go beyond.
    #[inline(always)]
    fn pressed(&mut self, surfaces: Watched<P, N>, known: Option<Known>) -> SurfaceSet<P, N> {
        let Engine { regime, state, flight, stepper, .. } = &mut *self.run;
        let (mut due, direction) = (SurfaceSet::empty(), flight.direction());
        for surface in surfaces {
            let scene = regime.scene(&self.context);
            let verdict = match known {
                Some(Known::Blocked(reached)) if reached == surface => Contact::Presses,
                Some(Known::Landed(reached))
                    if reached == surface && goes_beyond(&scene, state, surface, direction) =>
                {
                    Contact::Presses
                }
                _ if scene.walls[surface].is_touching() => {
                    contact(&scene, state, surface, direction * stepper.natural())
                }
                _ => Contact::Leaves,
            };
            match verdict {
                Contact::Presses => due.insert(surface),
                Contact::Leaves => {}
                Contact::LeavesTangentially(band) => {
                    regime.surfaces.wall_mut(surface).widen_band(band)
                }
            }
        }
        due
    }

    /// The records that are crossed at this instant. They leave the state as it is.
    #[inline(never)]
    pub(super) fn due_records(&mut self, known: Option<Known>) -> SurfaceSet<P, N> {
        let records = self.run.regime.surfaces.records();
        self.review_bands(Watched::new(records));
        let due = self.pressed(Watched::new(records), known);
        self.cover_gaps(due);
        due
    }

    #[inline]
    fn review_bands(&mut self, surfaces: Watched<P, N>) {
        for surface in surfaces {
            if self.run.regime.surfaces.walls()[surface].band > 0.0 {
                self.review_band(surface);
            }
        }
    }

    /// A band that was made where g is singular is far too wide once the run has left that place. If
    /// the state is beyond what is left of it, g has changed sign where nothing could resolve it.
    #[inline(never)]
    fn review_band(&mut self, surface: usize) {
        let Engine { regime, state, flight, .. } = &mut *self.run;
        let scene = regime.scene(&self.context);
        let reading = scene.system.reading(surface, state.clock.t, &state.x);
        let widest = widest_band(&scene, state, &reading, flight);
        let wall = regime.surfaces.wall_mut(surface);
        let Some(widest) = widest.filter(|&widest| widest < wall.band) else { return };
        match P::SURFACES[surface].role {
            Role::Barrier => return,
            _ if -wall.gap <= widest => {}
            Role::Switch { .. } => return self.jump_across(surface),
            _ => wall.pass(),
        }
        wall.band = widest;
        regime.surfaces.update(surface, &reading, state, flight);
    }

    /// The clocks that are due. If a step has just ended at this instant, the run takes the exact time of
    /// the first, as far as that lies ahead and within the call.
    fn strike_clocks(&mut self) -> Result<SurfaceSet<P, N>, Cause> {
        let now = self.run.now();
        let Engine { timetable, regime, state, flight, .. } = &mut *self.run;
        let (mut ticks, direction, mut first) =
            (SurfaceSet::empty(), flight.direction(), self.call.t1);
        timetable.strike(now, direction, |surface, t| {
            first = if (t - first) * direction < 0.0 { t } else { first };
            ticks.insert(surface);
        });
        if !ticks.is_empty() {
            if flight.duration() > 0.0 && (first - now.t) * direction > 0.0 {
                state.clock = Clock::at(first);
            }
            timetable.plan(self.context.system(regime.branches()), now, direction)?;
        }
        Ok(ticks)
    }

    /// A section that is due from beyond its round-off gets a band as wide as the gap. At a multiple root
    /// a projection may find the zero of an even factor, and g then turns back for a moment.
    #[inline]
    fn cover_gaps(&mut self, due: SurfaceSet<P, N>) {
        if const { P::TWO_SIDED } {
            for surface in due.iter().filter(|&surface| P::SURFACES[surface].is_two_sided()) {
                let wall = self.run.regime.surfaces.wall_mut(surface);
                if wall.gap > wall.noise {
                    wall.widen_band(wall.gap);
                }
            }
        }
    }

    /// Moves the state by round-off, onto the surfaces of `due`.
    #[inline(never)]
    fn place_on(&mut self, due: SurfaceSet<P, N>, at_fixed_time: bool) {
        let (run, scene) = (&*self.run, self.run.regime.scene(&self.context));
        let mut corner = scene.slid_surfaces();
        let mut reported = ArrayVec::<Demand, 4>::new();
        for surface in due.iter() {
            let layout = &P::SURFACES[surface];
            let hidden = matches!(layout.effect, Effect::Hidden);
            if !(layout.role == Role::Kink || (hidden && layout.shape == Shape::Scheduled)) {
                _ = corner.try_push(surface);
            }
            if !hidden && !layout.is_barrier() {
                _ = reported.try_push(Demand::near_side(surface));
            }
        }
        if corner.is_empty() && !P::MOVING_BOUND {
            return;
        }
        let (mut t, mut x) = (run.state.clock.t, run.state.x);
        let bounds =
            if at_fixed_time { self.projection_bounds().at(t) } else { self.projection_bounds() };
        let before = corner.len();
        if Projector::new(&scene, &bounds).place(&mut corner, &reported, &mut t, &mut x).is_ok() {
            if before > 0 || at_fixed_time {
                self.run.move_to(t, x);
                self.refresh(None);
            }
        } else if scene.barrier_passed(run.state.clock.t, &run.state.x).is_some() {
            // A clock's exact time has put it beyond a moving barrier.
            _ = self.run.confine(&self.context);
        }
    }

    pub(super) fn projection_bounds(&self) -> ProjectionBounds<P, N> {
        let (run, tolerance) = (&*self.run, &self.context.tolerance);
        let time_unit = run.flight.time_unit(tolerance.relative);
        let span = [self.call.t0, self.call.t1];
        ProjectionBounds::of_arrival(tolerance, &run.state, run.flight.instant(), time_unit, span)
    }

    /// A kink changes nothing by itself, but it may be what makes a switch or an event due at this instant,
    /// as when static friction gives way. So the derivatives take up the shift of its time.
    #[inline]
    fn pass_kinks(&mut self, due: SurfaceSet<P, N>) {
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            for surface in due.iter().filter(|&surface| P::SURFACES[surface].role == Role::Kink) {
                O::if_tracked(|| {
                    derivatives.pass(
                        &self.run.regime.scene(&self.context),
                        &self.run.state,
                        surface,
                    )
                });
            }
        }
    }

    /// Passes the two-sided surfaces of `due`, and queues whatever counts.
    #[inline]
    pub(super) fn queue(
        &mut self,
        due: SurfaceSet<P, N>,
        ticks: SurfaceSet<P, N>,
    ) -> Result<(), Cause> {
        let Engine { timetable, regime, agenda, state, flight, lander, stats, .. } = &mut *self.run;
        let (t, x) = (state.clock.t, &state.x);
        // A switch may start a slide or turn the motion, so that a record's g does not change sign
        // after all. Those wait for the switches, unless an event might take the state away first.
        let is_switch = |surface: usize| matches!(P::SURFACES[surface].role, Role::Switch { .. });
        let wait = P::SWITCHED
            && P::TWO_SIDED
            && ticks.is_empty()
            && due.iter().any(is_switch)
            && !due.iter().any(|surface| P::SURFACES[surface].is_barrier());
        for surface in due.iter().chain(ticks.iter()) {
            if P::SWITCHED
                && P::SURFACES[surface].is_barrier()
                && (agenda.has_fired_at(surface, state.clock)
                    || regime.surfaces.walls()[surface].rate <= 0.0)
                && due.iter().any(is_switch)
            {
                continue;
            }
            if P::LAYOUT.counts_ticks && ticks.contains(surface) {
                regime.set_tick(self.context.problem, timetable.count(surface));
            }
            let (layout, (surfaces, system)) = (&P::SURFACES[surface], regime.split(&self.context));
            let mut counts = layout.role != Role::Kink;
            if P::TWO_SIDED && layout.is_two_sided() {
                let earlier = |switch: usize| {
                    is_switch(switch)
                        && (switch < surface
                            || matches!(P::SURFACES[switch].effect, Effect::Hidden))
                };
                if wait && due.iter().any(earlier) {
                    continue;
                }
                counts = !surfaces.is_placed(surface)
                    && layout.counts(surfaces.walls()[surface].side.sign() * flight.direction());
                stats.crossings +=
                    u64::from(layout.role == Role::Kink && !surfaces.is_placed(surface));
                surfaces.wall_mut(surface).pass();
                surfaces.add_tolerance_band(system, &self.context.tolerance, surface, state);
                if !layout.is_record() {
                    lander.restart();
                }
            }
            if counts && layout.when.is_some() {
                checks::check(system, layout.checks, state)
                    .inspect_err(|&cause| agenda.refuse(cause))?;
            }
            if counts && layout.when.is_none_or(|when| system.value(when, t, x) != 0.0) {
                agenda.push(surface, Reason::Reached, state, system.branches);
            }
        }
        Ok(())
    }
}
