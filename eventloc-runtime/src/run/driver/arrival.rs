//! Finding the events that are due, and putting the state on their surfaces.

use arrayvec::ArrayVec;

use super::{Driver, Options};
use crate::model::{Model, Role, Shape, Uses};
use crate::path::Clock;
use crate::report::Cause;
use crate::run::checks;
use crate::run::engine::Stale;
use crate::run::parts::Reason;
use crate::run::parts::contact::{Contact, goes_beyond};
use crate::surface::{ProjectionBounds, Projector, RequiredSide, SurfaceSet, Watched};

/// A surface that the run is known to have reached.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reached {
    /// A landing has put the state on it.
    Landed(usize),
    /// It blocks even the shortest step.
    Blocked(usize),
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Queues the events that are due at the present state.
    #[inline]
    pub(super) fn find_due_events(&mut self, reached: Option<Reached>) -> Result<(), Cause> {
        self.run.stale = Stale::Nothing;
        if const { P::TWO_SIDED || P::SWITCHED } {
            self.limit_hystereses(self.run.regime.surfaces.near());
            if self.run.stale != Stale::Nothing {
                return Ok(());
            }
        }
        let mut due = self.due_among(self.run.regime.surfaces.watched(), reached);
        let ticks = if const { P::CLOCKED } { self.due_ticks()? } else { SurfaceSet::empty() };
        let landed =
            if let Some(Reached::Landed(surface)) = reached { Some(surface) } else { None };
        if !(due.is_empty() && ticks.is_empty()) {
            // A landing has projected the state onto its own surface already.
            if !(ticks.is_empty() && due.len() == 1 && due.first() == landed) {
                self.ignore_gaps(due);
                self.place_on(due, !ticks.is_empty());
            }
            // A kink changes nothing by itself, but it may be what makes a switch or an event due at this instant, as
            // when static friction gives way. So the derivatives take up the shift of its time.
            self.with_derivatives(|derivatives, scene, state| {
                let kinks = due.iter().filter(|&surface| P::SURFACES[surface].role == Role::Kink);
                kinks.for_each(|kink| derivatives.pass(scene, state, kink));
            });
        }
        // Where nothing else happens, the next step shows better than any probe whether a record is crossed.
        if const { P::RECORDS }
            && (due.iter().any(|surface| P::SURFACES[surface].role != Role::Kink)
                || !ticks.is_empty()
                || landed.is_some_and(|surface| P::SURFACES[surface].is_record())
                || self.run.state.clock.t == self.call.t1
                || self.run.flight.duration() == 0.0)
        {
            due = due.union(self.due_records(reached));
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
    fn due_among(&mut self, surfaces: Watched<P, N>, reached: Option<Reached>) -> SurfaceSet<P, N> {
        let mut due = SurfaceSet::empty();
        for surface in surfaces {
            let is_crossed = reached == Some(Reached::Blocked(surface))
                || (reached == Some(Reached::Landed(surface))
                    && goes_beyond(&self.scene(), &self.run.state, surface, self.direction()));
            if is_crossed {
                due.insert(surface);
            } else if self.wall(surface).is_touching() {
                match self.contact(surface) {
                    Contact::Presses => due.insert(surface),
                    Contact::Leaves => {}
                    Contact::LeavesTangentially(drift) => {
                        self.wall_mut(surface).widen_hysteresis(drift)
                    }
                }
            }
        }
        due
    }

    /// The records that are crossed at this instant. They leave the state as it is.
    #[inline(never)]
    pub(super) fn due_records(&mut self, reached: Option<Reached>) -> SurfaceSet<P, N> {
        let records = self.run.regime.surfaces.records();
        self.limit_hystereses(Watched::new(records));
        let due = self.due_among(Watched::new(records), reached);
        self.ignore_gaps(due);
        due
    }

    /// The clocks that are due. If a step has just ended at this instant, the run takes the exact time of
    /// the first tick, as far as that lies ahead and within the call.
    fn due_ticks(&mut self) -> Result<SurfaceSet<P, N>, Cause> {
        let (now, direction) = (self.run.now(), self.direction());
        let (mut ticks, mut first) = (SurfaceSet::empty(), self.call.t1);
        self.run.timetable.take_due(now, direction, |surface, t| {
            first = if (t - first) * direction < 0.0 { t } else { first };
            ticks.insert(surface);
        });
        if !ticks.is_empty() {
            if self.run.flight.duration() > 0.0 && (first - now.t) * direction > 0.0 {
                self.run.state.clock = Clock::at(first);
            }
            self.run.plan_ticks(&self.context, now)?;
        }
        Ok(ticks)
    }

    /// Moves the state by round-off, onto the surfaces of `due` and those that it slides on.
    #[inline(never)]
    fn place_on(&mut self, due: SurfaceSet<P, N>, at_fixed_time: bool) {
        let (scene, state) = (self.scene(), &self.run.state);
        let (mut corner, mut reported) =
            (scene.slid_surfaces(), ArrayVec::<RequiredSide, 4>::new());
        for surface in due.iter() {
            let layout = &P::SURFACES[surface];
            if !(layout.role == Role::Kink
                || (layout.is_hidden() && layout.shape == Shape::Scheduled))
            {
                _ = corner.try_push(surface);
            }
            if !(layout.is_hidden() || layout.is_barrier()) {
                _ = reported.try_push(RequiredSide::near_side(surface));
            }
        }
        if corner.is_empty() && !P::MOVING_BOUND {
            return;
        }
        let (mut t, mut x, bounds) = (state.clock.t, state.x, self.projection_bounds());
        let bounds = if at_fixed_time { bounds.at(t) } else { bounds };
        let has_to_move = at_fixed_time || !corner.is_empty();
        if Projector::new(&scene, &bounds).place(&mut corner, &reported, &mut t, &mut x).is_ok() {
            if has_to_move {
                self.run.move_to(t, x);
                self.refresh(None);
            }
        } else if scene.barrier_passed(state.clock.t, &state.x).is_some() {
            // A clock's exact time has put the state beyond a moving barrier.
            _ = self.run.confine(&self.context);
        }
    }

    /// How far the present state may be moved onto a surface.
    pub(super) fn projection_bounds(&self) -> ProjectionBounds<P, N> {
        let (run, tolerance) = (&*self.run, &self.context.tolerance);
        let (time_unit, span) =
            (run.flight.time_unit(tolerance.relative), [self.call.t0, self.call.t1]);
        ProjectionBounds::of_arrival(tolerance, &run.state, run.flight.instant(), time_unit, span)
    }

    /// Queues the events of the surfaces that are `due` and of the clocks that have `ticks`, as far as they count.
    #[inline]
    pub(super) fn queue(
        &mut self,
        due: SurfaceSet<P, N>,
        ticks: SurfaceSet<P, N>,
    ) -> Result<(), Cause> {
        for surface in due.iter().chain(ticks.iter()) {
            let layout = &P::SURFACES[surface];
            if P::SWITCHED && self.waits_for_switch(surface, due, ticks) {
                continue;
            }
            self.set_tick(surface);
            if P::TWO_SIDED && layout.is_two_sided() && !self.pass(surface) {
                continue;
            }
            if let Some(when) = layout.when {
                checks::check(self.system(), layout.checks, &self.run.state)
                    .inspect_err(|&cause| self.run.agenda.refuse(cause))?;
                if self.system().value(when, self.run.state.clock.t, &self.run.state.x) == 0.0 {
                    continue;
                }
            }
            self.make_due(surface, Reason::Reached);
        }
        Ok(())
    }

    /// Whether a surface is looked at again after the switches that are due with it. A switch may start a slide or turn
    /// the motion, so that the run does not go beyond the surface after all.
    fn waits_for_switch(
        &self,
        surface: usize,
        due: SurfaceSet<P, N>,
        ticks: SurfaceSet<P, N>,
    ) -> bool {
        let mut switches = due.iter().filter(|&other| P::SURFACES[other].is_switch());
        match P::SURFACES[surface].role {
            // An arrival at a barrier fires. A run that lies on the barrier already may be held there by a branch of
            // the field.
            Role::Barrier => {
                switches.next().is_some()
                    && (self.wall(surface).rate <= 0.0
                        || self.run.agenda.has_fired_at(surface, self.run.state.clock))
            }
            // A crossing cannot wait if an action might take the state away first.
            Role::Section { .. } | Role::Kink => {
                ticks.is_empty()
                    && switches.any(|switch| switch < surface || P::SURFACES[switch].is_hidden())
                    && !due.iter().any(|other| P::SURFACES[other].is_barrier())
            }
            Role::Switch { .. } | Role::Clock(_) => false,
        }
    }

    /// Takes the run to the other side of a section or a kink. Tells whether that is an event.
    #[inline]
    fn pass(&mut self, surface: usize) -> bool {
        let (layout, wall) = (&P::SURFACES[surface], self.wall(surface));
        let is_crossing = !wall.is_placed();
        let counts = is_crossing && layout.counts(wall.side.sign() * self.direction());
        self.run.stats.crossings += u64::from(is_crossing && layout.role == Role::Kink);
        self.wall_mut(surface).pass();
        self.ignore_wavering(surface);
        if !layout.is_record() {
            self.run.lander.restart();
        }
        counts
    }
}
