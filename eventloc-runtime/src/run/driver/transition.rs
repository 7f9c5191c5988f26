//! The one way from a queued event to the motion after it.

use super::{Driver, Firing, Options, Outcome};
use crate::control::History;
use crate::model::{Edge, Effect, Model, Role, Uses};
use crate::number::all_finite;
use crate::report::{Cause, Event, EventKind, Quantity};
use crate::run::engine::{Origin, Stale};
use crate::run::parts::contact::{Contact, contact, inherited_noise};
use crate::run::parts::{Admission, Reason, SlideEnd, Surfaces};
use crate::run::{Engine, event, name};
use crate::sensitivity::Arrival;
use crate::surface::{Boundary, Demand, Projector, Side, field_at};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Fires the first queued event, if it still holds after those before it.
    #[inline]
    pub(super) fn transition(
        &mut self,
        surface: usize,
        reason: Reason,
    ) -> Result<Option<Outcome<N>>, Cause> {
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let layout = &P::SURFACES[surface];
        if reason == Reason::Reached && self.run.agenda.is_disturbed() {
            if self.run.stale >= Stale::Field {
                return self.resume().map(|()| None);
            }
            if !self.still_holds(surface) {
                self.run.agenda.remove(surface);
                return Ok(None);
            }
        }
        let kind = match (reason, layout.role, layout.effect) {
            (Reason::Switched(kind), ..) => kind,
            (_, Role::Switch { switch, edge }, _) if P::SWITCHED => {
                return self.meet_switch(switch, edge).map(|()| None);
            }
            (.., Effect::Stop) => EventKind::Stop,
            (.., Effect::Act(_)) => EventKind::Reset,
            (.., Effect::Report | Effect::Hidden) => EventKind::Record,
        };
        if const { O::DERIVATIVES } && reason == Reason::Reached {
            self.shift_derivatives(surface, kind != EventKind::Record)?;
        }
        let mut event = self.report(surface, kind, reason);
        let mut firing = None;
        if matches!(kind, EventKind::Stop | EventKind::Reset) {
            let (history, at_limit) = self.check_pile_up(surface)?;
            let action = match layout.effect {
                _ if at_limit => layout.zeno,
                Effect::Act(action) => Some(action),
                _ => None,
            };
            firing = action.map(|action| Firing { surface, action, history });
            match firing {
                Some(_) => event.kind = EventKind::Reset,
                None => {
                    self.run.agenda.commit(surface, self.run.state.clock, history);
                    self.run.agenda.stop(surface);
                }
            }
        }
        if firing.is_none() {
            self.run.agenda.remove(surface);
        }
        Ok(Some(Outcome::Event(event, firing)))
    }

    /// After an earlier event of this instant. A barrier that the state is leaving does not fire, and
    /// neither does an event of a mode that the run has left.
    #[inline(never)]
    fn still_holds(&self, surface: usize) -> bool {
        let (surfaces, layout) = (&self.run.regime.surfaces, &P::SURFACES[surface]);
        let wall = &surfaces.walls()[surface];
        match layout.role {
            Role::Switch { .. } => {
                surfaces.is_in_force(surface) && wall.touching && wall.rate > 0.0
            }
            Role::Barrier => surfaces.is_in_force(surface) && !(wall.touching && wall.rate < 0.0),
            _ => self.run.branches().has(surface),
        }
    }

    /// The event, at a point on its own surface.
    #[inline]
    fn report(&self, surface: usize, kind: EventKind, reason: Reason) -> Event<N> {
        let ((mut t, mut x), scene) =
            (self.run.agenda.arrival(), self.run.regime.scene(&self.context));
        let mut g = match (P::SURFACES[surface].role, P::LAYOUT.main) {
            (Role::Clock { .. }, _) => {
                return event::<P, N>(surface, kind, (t, x, 0.0), self.run.stats);
            }
            // The switch of `otherwise` has a simpler g of the same sign.
            (Role::Switch { .. }, Some(main)) => scene.system.level(main, t, &x),
            _ => scene.system.level(surface, t, &x),
        };
        if const { !P::SINGLE } && reason == Reason::Reached {
            if self.run.agenda.is_disturbed() {
                g = P::eval_level(surface, self.run.agenda.coefficients(), t, &x);
            } else if !(-scene.walls[surface].noise..=0.0).contains(&g)
                || scene.walls[surface].band > 0.0
            {
                // Another surface that is all but parallel has had its way with the state.
                let latitude = self.latitude();
                let (projector, mut moved_t, mut moved_x) =
                    (Projector::new(&scene, &latitude), t, x);
                let (_, reading) = projector.snap(surface, &mut moved_t, &mut moved_x);
                if projector.is_confined(moved_t, &moved_x) && moved_t == t {
                    (t, x, g) = (moved_t, moved_x, reading.slope.g);
                }
            }
        }
        event::<P, N>(surface, kind, (t, x, g), self.run.stats)
    }

    /// The surface's history with this event, and whether that is the limit of a pile-up for which
    /// the user has given a `zeno`.
    #[inline]
    fn check_pile_up(&mut self, surface: usize) -> Result<(History, bool), Cause> {
        let (run, keeper) = (&*self.run, Engine::<P, N>::keeper(surface));
        let wall = &run.regime.surfaces.walls()[surface];
        let (mut history, verdict) = run
            .agenda
            .check(keeper, wall, run.state.clock, || run.fingerprint(self.context.problem));
        match verdict {
            Ok(()) => Ok((history, false)),
            Err(Cause::Zeno(_) | Cause::Stuck(_))
                if P::SURFACES[surface].zeno.is_some() && history.reach_limit() =>
            {
                if const { O::DERIVATIVES }
                    && let Some(derivatives) = &mut self.derivatives
                {
                    derivatives.lose(Cause::ZenoDerivative(name::<P, N>(surface)));
                    derivatives.report_loss()?;
                }
                Ok((history, true))
            }
            Err(cause) => {
                self.run.agenda.refuse(cause);
                Err(cause)
            }
        }
    }

    /// Makes the derivatives those at this event. `acts` is whether it changes the motion.
    fn shift_derivatives(&mut self, surface: usize, acts: bool) -> Result<(), Cause> {
        let Some(derivatives) = &mut self.derivatives else { return Ok(()) };
        let scene = self.run.regime.scene(&self.context);
        derivatives.arrive(
            &scene,
            &self.run.state,
            surface,
            if acts { Arrival::Acts } else { Arrival::Passes },
        );
        derivatives.report_loss()
    }

    /// Works out the field and the walls, for a state or a regime that no step led to.
    #[inline]
    pub(super) fn resume(&mut self) -> Result<(), Cause> {
        if self.run.stale == Stale::Branches {
            self.run.admit(&self.context)?;
            if self.run.stale == Stale::Branches {
                return Ok(());
            }
        }
        self.take_up_field()?;
        let Engine { regime, agenda, state, flight, stepper, timetable, stats, origin, .. } =
            &mut *self.run;
        stepper.restart(&regime.scene(&self.context), state, flight, stats);
        if let Some(last) = agenda.last_fired() {
            let wall = &regime.surfaces.walls()[last];
            let stays = P::SURFACES[last].is_barrier() && regime.surfaces.is_in_force(last);
            agenda.set_pressing(last, stays && wall.touching && wall.rate > 0.0);
        }
        if const { P::TWO_SIDED || P::SWITCHED } {
            let (surfaces, system) = regime.split(&self.context);
            for surface in surfaces.watched() {
                if surfaces.walls()[surface].touching && !P::SURFACES[surface].is_barrier() {
                    take_up_contact(surfaces, surface, *origin);
                    if P::SURFACES[surface].is_two_sided() {
                        surfaces.damp(system, &self.context.tolerance, surface, state);
                    }
                }
            }
        }
        if const { P::CLOCKED } {
            timetable.plan(regime.branches(), state.clock.t, flight.direction())?;
        }
        (self.run.origin, self.run.stale) = (Origin::Continued, Stale::Events);
        self.run.confirm();
        if const { P::SLIDES } && self.run.is_sliding() {
            let (scene, run) = (self.run.regime.scene(&self.context), &*self.run);
            match SlideEnd::at(&scene, &run.state, run.flight.direction()) {
                Some((switch, side)) => self.end_slide(switch, side)?,
                None => run
                    .regime
                    .check_additive(&self.context, &run.state)
                    .inspect_err(|&cause| self.run.agenda.refuse(cause))?,
            }
        }
        Ok(())
    }

    #[inline]
    fn take_up_field(&mut self) -> Result<(), Cause> {
        let Engine { regime, state, flight, lander, slide_end, stats, .. } = &mut *self.run;
        state.f = field_at(&regime.scene(&self.context), state.clock.t, &state.x);
        stats.evaluations += 1;
        if !all_finite(&state.f) {
            return Err(Cause::NonFinite(Quantity::Field));
        }
        flight.restart();
        lander.restart();
        *slide_end = SlideEnd::UNSEEN;
        self.sense(None);
        Ok(())
    }

    /// Crosses a switch. If the field beyond leads straight back, a slide starts.
    #[inline(never)]
    fn meet_switch(&mut self, switch: usize, edge: Edge) -> Result<(), Cause> {
        let layout = &P::LAYOUT.switches[switch];
        let (surface, opposite) = (layout.surface(edge), layout.surface(edge.opposite()));
        let (history, _) = self.check_pile_up(surface)?;
        let (before, arrived) = (*self.run.branches(), self.run.state);
        let (wall, unsigned) = (
            self.run.regime.surfaces.walls()[surface],
            self.run.regime.surfaces.is_unsigned(surface),
        );
        let shift = match &self.derivatives {
            Some(derivatives) if const { O::DERIVATIVES } => {
                Some(derivatives.shift(&self.run.regime.scene(&self.context), &arrived, surface))
            }
            _ => None,
        };
        self.run.agenda.remove(surface);
        self.run.agenda.commit(layout.upper, arrived.clock, history);
        self.run.regime.cross(switch, edge);
        if let Some(barrier) = self.enter(switch)? {
            // The barrier fires on the near side of the jump.
            self.run.regime.restore(before);
            self.run.regime.admit(&self.context, &arrived, Some(switch))?;
            let boundary = if layout.cells.includes(before.cell(switch), edge) {
                Boundary::Closed
            } else {
                Boundary::Open
            };
            let (latitude, mut t, mut x) = (self.latitude(), arrived.clock.t, arrived.x);
            let inside = Demand { surface, side: wall.side, boundary };
            _ = Projector::new(&self.run.regime.scene(&self.context), &latitude).confine(
                &[inside],
                &mut t,
                &mut x,
            );
            self.run.move_to(t, x);
            self.sense(None);
            self.run.stale = Stale::Events;
            self.run.agenda.push(
                barrier,
                Reason::Jumped,
                &self.run.state,
                self.run.regime.branches(),
            );
            return if const { O::DERIVATIVES } {
                self.shift_derivatives(surface, true)
            } else {
                Ok(())
            };
        }
        if self.take_up_field().is_err()
            && self.run.regime.surfaces.watched().any(|other| {
                P::SURFACES[other].is_barrier() && self.run.regime.surfaces.walls()[other].touching
            })
        {
            // A barrier lies on the same surface, so there is no other side.
            self.run.regime.restore(before);
            self.run.regime.admit(&self.context, &arrived, Some(switch))?;
            self.run.state = arrived;
            self.sense(None);
            return Ok(());
        }
        let mut kind = EventKind::Crossing;
        if P::SLIDES && !P::SURFACES[surface].reads.is_empty() && all_finite(&self.run.state.f) {
            let (scene, run) = (self.run.regime.scene(&self.context), &*self.run);
            if contact(&scene, &run.state, opposite, run.flight.direction() * run.stepper.natural())
                == Contact::Presses
            {
                self.run.regime.start_slide(switch, edge.opposite())?;
                self.enter(switch)?;
                _ = self.take_up_field();
                kind = EventKind::SlideStart;
            }
        }
        // Leaving a surface that the run was put on is no crossing.
        let counts = kind == EventKind::SlideStart || !unsigned;
        if let (Some(derivatives), Some(shift), true) = (&mut self.derivatives, shift, counts) {
            derivatives.cross(
                &self.run.regime.scene(&self.context),
                &arrived,
                &self.run.state.f,
                surface,
                &shift,
            );
        }
        self.announce(layout.upper, kind, counts);
        Ok(())
    }

    /// Takes up the new cell of a switch. Returns a barrier whose g has jumped to zero or past it.
    fn enter(&mut self, switch: usize) -> Result<Option<usize>, Cause> {
        let Engine { regime, state, agenda, .. } = &mut *self.run;
        agenda.disturb();
        if let Admission::Beyond(barrier, _) = regime.admit(&self.context, state, Some(switch))? {
            return Ok(Some(barrier));
        }
        let scene = regime.scene(&self.context);
        let has_jumped = |&surface: &usize| {
            P::SURFACES[surface].is_barrier()
                && !scene.walls[surface].touching
                && scene.system.level(surface, state.clock.t, &state.x) >= 0.0
        };
        Ok(scene.watched().find(has_jumped))
    }

    /// Leaves a switch that the run has slid on.
    #[inline(never)]
    pub(super) fn end_slide(&mut self, switch: usize, side: Side) -> Result<(), Cause> {
        let upper = P::LAYOUT.switches[switch].upper;
        if const { O::DERIVATIVES }
            && !matches!(P::SURFACES[upper].effect, Effect::Hidden)
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.end_slide(
                &self.run.regime.scene(&self.context),
                &self.run.state,
                switch,
                side,
            );
        }
        let surface = self.run.regime.end_slide(switch, side);
        self.enter(switch)?;
        // It leaves tangentially, so the round-off in f can carry it back, even where g has none.
        let (system, state) = (self.context.system(self.run.branches()), &self.run.state);
        let band = inherited_noise(
            &self.context.tolerance,
            &system.reading(surface, state.clock.t, &state.x),
            &state.x,
        );
        self.run.regime.surfaces.wall_mut(surface).widen_band(band);
        self.announce(upper, EventKind::SlideEnd, true);
        Ok(())
    }

    /// Counts what a hidden switch has done, or queues the event for that of `otherwise`.
    fn announce(&mut self, surface: usize, kind: EventKind, counts: bool) {
        let run = &mut *self.run;
        run.stale = Stale::Field;
        match P::SURFACES[surface].effect {
            _ if !counts => {}
            Effect::Hidden => run.stats.crossings += u64::from(kind != EventKind::SlideEnd),
            _ => {
                run.agenda.push(surface, Reason::Switched(kind), &run.state, run.regime.branches())
            }
        }
    }
}

/// Decides what leaving a surface means, for a run that is on it after a change.
fn take_up_contact<P: Model<N>, const N: usize>(
    surfaces: &mut Surfaces<P, N>,
    surface: usize,
    origin: Origin,
) {
    let wall = surfaces.wall_mut(surface);
    match origin {
        Origin::Continued => {}
        // The event's own action has turned the motion back, so the run is still on the side that it
        // came from.
        Origin::Acted(acted, rate) if acted == surface => {
            if wall.rate > 0.0 || (wall.rate == 0.0 && rate != 0.0) {
                wall.pass();
            }
        }
        Origin::Acted(..) if !P::SURFACES[surface].is_two_sided() => {}
        Origin::Acted(..) | Origin::Placed => surfaces.forget_sign(surface),
    }
}
