//! The one way from a queued event to the motion after it.

use super::{Driver, Firing, Options, Outcome};
use crate::control::{Aftermath, History};
use crate::model::{Effect, Model, Role, Times, Uses};
use crate::number::all_finite;
use crate::path::Instant;
use crate::report::{Cause, Event, EventKind, Quantity};
use crate::run::engine::{Origin, Stale};
use crate::run::parts::{Reason, SlideEnd, Surfaces, is_polled};
use crate::run::{Engine, checks, event, name};
use crate::sensitivity::Arrival;
use crate::surface::{Projector, Standing, field_at};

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
            // Beyond the barrier that has stopped the run there is no field to take up.
            if self.run.stale >= Stale::Field && !self.run.is_stopped() {
                return self.resume().map(|()| None);
            }
            if !self.still_holds(surface) {
                self.run.agenda.remove(surface);
                if const { P::SWITCHED } {
                    self.rest_on_tie(surface);
                }
                return Ok(None);
            }
        }
        if P::LAYOUT.counts_ticks && matches!(layout.role, Role::Clock(_)) {
            self.run.regime.set_tick(self.context.problem, self.run.timetable.count(surface));
        }
        checks::check(self.context.system(self.run.branches()), layout.checks, &self.run.state)?;
        let kind = match (reason, layout.role, layout.effect) {
            (Reason::Switched(kind), ..) => kind,
            (_, Role::Switch { switch, edge }, _) if const { P::SWITCHED } => {
                return self.meet_switch(switch, edge).map(|()| None);
            }
            (.., Effect::Schedule(formula)) => {
                if const { P::DELAYS } {
                    self.shift_derivatives(surface, false)?;
                    self.schedule(surface, formula)?;
                }
                return Ok(None);
            }
            (.., Effect::Stop) => EventKind::Stop,
            (.., Effect::Act(_)) => EventKind::Reset,
            (.., Effect::Report | Effect::Hidden) => EventKind::Record,
        };
        if reason == Reason::Jumped {
            self.restart_derivatives();
        }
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
                    self.run.agenda.commit(surface, history);
                    self.run.agenda.stop(surface);
                }
            }
        }
        if firing.is_none() {
            self.run.agenda.remove(surface);
        }
        Ok(Some(Outcome::Event(event, firing)))
    }

    /// Whether an event is still due after an earlier one of this instant. A barrier that the state has
    /// left or is leaving is not, and neither is an event of a mode that the run has left.
    #[inline(never)]
    fn still_holds(&self, surface: usize) -> bool {
        let (surfaces, state) = (&self.run.regime.surfaces, &self.run.state);
        let (wall, system) = (&surfaces.walls()[surface], self.context.system(self.run.branches()));
        let is_on = || {
            surfaces.is_in_force(surface)
                && surfaces.is_on(system, &self.context.tolerance, surface, state.clock.t, &state.x)
        };
        match P::SURFACES[surface].role {
            Role::Switch { .. } => {
                surfaces.is_in_force(surface) && wall.is_touching() && wall.rate > 0.0
            }
            Role::Barrier => {
                wall.rate >= 0.0 && (is_on() || self.run.agenda.is_unmoved(system, surface, state))
            }
            _ => self.run.branches().has(surface),
        }
    }

    /// The event, at a point on its own surface.
    #[inline]
    fn report(&self, surface: usize, kind: EventKind, reason: Reason) -> Event<N> {
        let ((t, mut x), scene) = (self.run.agenda.arrival(), self.run.regime.scene(&self.context));
        let mut g = match (P::SURFACES[surface].role, P::LAYOUT.main) {
            // An action may have made it true, so it has the state after that.
            (Role::Clock(Times::When { .. }), _) => {
                return event::<P, N>(surface, kind, (t, self.run.state.x, 0.0), self.run.stats);
            }
            (Role::Clock(_), _) => {
                return event::<P, N>(surface, kind, (t, x, 0.0), self.run.stats);
            }
            // The switch of `otherwise` has a simpler g of the same sign.
            (Role::Switch { .. }, Some(main)) => scene.system.level(main, t, &x),
            _ => scene.system.level(surface, t, &x),
        };
        if const { !P::SINGLE } && reason == Reason::Reached {
            if self.run.agenda.is_disturbed() {
                g = self.run.agenda.level(surface).unwrap_or(0.0);
            } else if !(-scene.walls[surface].noise..=0.0).contains(&g)
                || scene.walls[surface].band > 0.0
            {
                // Another surface that is all but parallel has had its way with the state.
                let bounds = self.projection_bounds().at(t);
                let (projector, mut moved_x) = (Projector::new(&scene, &bounds), x);
                let (_, reading) = projector.snap(surface, &mut { t }, &mut moved_x);
                if scene.barrier_passed(t, &moved_x).is_none() {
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
        let (mut history, verdict) =
            run.agenda.check(keeper, wall, (run.state.clock, run.flight.duration()), || {
                run.fingerprint(self.context.problem)
            });
        match verdict {
            Ok(()) => Ok((history, false)),
            // Equal times in a list are so many ticks. And where a condition piles up, its own event says so.
            Err(_)
                if matches!(
                    P::SURFACES[surface].role,
                    Role::Clock(Times::Listed { .. } | Times::Delayed { .. })
                ) =>
            {
                Ok((history, false))
            }
            Err(Cause::Zeno(_))
                if P::CONDITIONAL
                    && is_polled::<P, N>(surface)
                    && run.agenda.last_fired().is_some_and(|last| {
                        P::SURFACES[last].is_condition() && run.agenda.is_shrinking(last)
                    }) =>
            {
                Ok((history, false))
            }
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

    /// Starts the derivatives anew if `set_x` has asked for that, now that its state has passed the checks.
    #[inline]
    pub(super) fn restart_derivatives(&mut self) {
        if let Some(derivatives) = &mut self.derivatives {
            O::if_tracked(|| {
                derivatives.restart_if_requested(
                    self.context.problem,
                    &self.context.tolerance,
                    &self.run.state.x,
                )
            });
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
            self.run.admit(&self.context, false)?;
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
        let left = (self.call.t1 - state.clock.t).copysign(flight.direction());
        stepper.restart(&regime.scene(&self.context), state, left, &mut self.call.predictor, stats);
        let mut set_back = false;
        if let Some(last) = agenda.last_fired() {
            let (wall, in_force) =
                (&regime.surfaces.walls()[last], regime.surfaces.is_in_force(last));
            let aftermath = match wall.is_touching() {
                true if in_force && P::SURFACES[last].is_barrier() && wall.rate > 0.0 => {
                    Aftermath::Pressing
                }
                false if in_force && wall.rate > 0.0 => Aftermath::SetBack,
                _ => Aftermath::Free,
            };
            set_back = agenda.note_aftermath(last, aftermath);
            if set_back && wall.is_touching() {
                // This set-back is lost in round-off, and so will the next be.
                agenda.note_aftermath(last, Aftermath::SetBack);
            }
        }
        if const { P::TWO_SIDED || P::SWITCHED } {
            let (surfaces, system) = regime.split(&self.context);
            for surface in surfaces.near() {
                if surfaces.walls()[surface].is_touching() && !P::SURFACES[surface].is_barrier() {
                    take_up_contact(surfaces, surface, *origin, set_back);
                    if P::SURFACES[surface].is_two_sided() {
                        surfaces.add_tolerance_band(
                            system,
                            &self.context.tolerance,
                            surface,
                            state,
                        );
                    }
                }
            }
        }
        if const { P::CLOCKED } {
            timetable.plan(
                self.context.system(regime.branches()),
                Instant::at(state.clock.t),
                flight.direction(),
            )?;
        }
        (self.run.origin, self.run.stale) = (Origin::Continued, Stale::Events);
        self.run.confirm();
        self.restart_derivatives();
        if const { P::CONSTRAINED }
            && let Some(derivatives) = &mut self.derivatives
        {
            O::if_tracked(|| {
                derivatives.constrain(self.context.problem, self.run.branches(), &self.run.state)
            });
        }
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
        self.refresh(None);
        Ok(())
    }
}

/// Decides what leaving a surface means, for a run that is on it after a change. `set_back` is whether
/// the last event's action has been setting the run back from its surface, ever less far.
fn take_up_contact<P: Model<N>, const N: usize>(
    surfaces: &mut Surfaces<P, N>,
    surface: usize,
    origin: Origin,
    set_back: bool,
) {
    let wall = surfaces.wall_mut(surface);
    match origin {
        Origin::Continued => {}
        // The event's own action has turned the motion back, or its set-back is lost in round-off. So the
        // run is still on the side that it came from.
        Origin::Acted(acted, rate) if acted == surface => {
            if set_back || wall.rate > 0.0 || (wall.rate == 0.0 && rate != 0.0) {
                // The hysteresis of the arrival ends here, or it would grow with each bounce.
                wall.band = 0.0;
                wall.pass();
            }
        }
        Origin::Acted(..) if !P::SURFACES[surface].is_two_sided() => {}
        Origin::Acted(..) | Origin::Placed => wall.standing = Standing::Placed,
    }
}
