//! The one way from a queued event to the motion after it.

use super::{Driver, Firing, Options, Outcome};
use crate::control::History;
use crate::model::{Effect, Model, Role, Uses};
use crate::number::all_finite;
use crate::report::{Cause, Event, EventKind, Quantity};
use crate::run::engine::{Origin, Stale};
use crate::run::parts::{Reason, SlideEnd, Surfaces};
use crate::run::{Engine, event, name};
use crate::sensitivity::Arrival;
use crate::surface::{Projector, field_at};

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
            (_, Role::Switch { switch, edge }, _) if const { P::SWITCHED } => {
                return self.meet_switch(switch, edge).map(|()| None);
            }
            (.., Effect::Stop) => EventKind::Stop,
            (.., Effect::Act(_)) => EventKind::Reset,
            (.., Effect::Report | Effect::Hidden) => EventKind::Record,
        };
        if reason == Reason::Reached {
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
        let ((t, mut x), scene) = (self.run.agenda.arrival(), self.run.regime.scene(&self.context));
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
                let latitude = self.latitude().at(t);
                let (projector, mut moved_x) = (Projector::new(&scene, &latitude), x);
                let (_, reading) = projector.snap(surface, &mut { t }, &mut moved_x);
                if projector.is_confined(t, &moved_x) {
                    (x, g) = (moved_x, reading.slope.g);
                }
            }
        }
        event::<P, N>(surface, kind, (t, x, g), self.run.stats)
    }

    /// The surface's history with this event, and whether that is the limit of a pile-up for which
    /// the user has given a `zeno`.
    #[inline]
    pub(super) fn check_pile_up(&mut self, surface: usize) -> Result<(History, bool), Cause> {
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
    pub(super) fn shift_derivatives(&mut self, surface: usize, acts: bool) -> Result<(), Cause> {
        if const { !O::DERIVATIVES } {
            return Ok(());
        }
        let Some(derivatives) = &mut self.derivatives else { return Ok(()) };
        let scene = self.run.regime.scene(&self.context);
        let arrival = if acts { Arrival::Acts } else { Arrival::Passes };
        O::if_tracked(|| derivatives.arrive(&scene, &self.run.state, surface, arrival));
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
        self.set_out()
    }

    /// The rest of [`resume`](Self::resume), once the field and the walls are known.
    #[inline]
    pub(super) fn set_out(&mut self) -> Result<(), Cause> {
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
                Some(_) if self.awaits_switch() => {}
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
    pub(super) fn take_up_field(&mut self) -> Result<(), Cause> {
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
