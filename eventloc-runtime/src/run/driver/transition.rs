//! The one way from a queued event to its report and its action.

use super::{Driver, Firing, Options, Outcome};
use crate::control::History;
use crate::model::{Effect, Model, Role, Times, Uses};
use crate::report::{Cause, Event, EventKind};
use crate::run::engine::Stale;
use crate::run::parts::Reason;
use crate::run::{checks, event, name};
use crate::sensitivity::Influence;
use crate::surface::Projector;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Fires the first queued event, if it is still due after the events before it.
    #[inline]
    pub(super) fn transition(
        &mut self,
        surface: usize,
        reason: Reason,
    ) -> Result<Option<Outcome<N>>, Cause> {
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let layout = &P::SURFACES[surface];
        if reason == Reason::Reached && self.run.agenda.is_disturbed() {
            // A run that has stopped may be beyond its barrier, where there is no field to restart with.
            if self.run.stale >= Stale::Field && !self.run.is_stopped() {
                return self.restart().map(|()| None);
            }
            if !self.is_still_due(surface) {
                self.run.agenda.remove(surface);
                if const { P::SWITCHED } {
                    self.rest_on_tie(surface);
                }
                return Ok(None);
            }
        }
        self.set_tick(surface);
        checks::check(self.system(), layout.checks, &self.run.state)?;
        let kind = match (reason, layout.role, layout.effect) {
            (Reason::Switched(kind), ..) => kind,
            (_, Role::Switch { switch, edge }, _) if const { P::SWITCHED } => {
                return self.meet_switch(switch, edge).map(|()| None);
            }
            (.., Effect::Schedule(formula)) => {
                if const { P::DELAYS } {
                    self.schedule(surface, formula)?;
                }
                return Ok(None);
            }
            (.., Effect::Stop) => EventKind::Stop,
            (.., Effect::Act(_)) => EventKind::Reset,
            (.., Effect::Report | Effect::Hidden) => EventKind::Record,
        };
        match reason {
            Reason::Jumped => self.restart_derivatives(),
            Reason::Reached if kind == EventKind::Record => {
                self.shift_derivatives(surface, Influence::Passes)?
            }
            Reason::Reached => self.shift_derivatives(surface, Influence::Acts)?,
            Reason::Switched(_) => {}
        }
        let mut event = self.report(surface, kind, reason);
        if matches!(kind, EventKind::Stop | EventKind::Reset) {
            let (history, is_at_limit) = self.check_pile_up(surface)?;
            let action = match layout.effect {
                _ if is_at_limit => layout.zeno,
                Effect::Act(action) => Some(action),
                _ => None,
            };
            if let Some(action) = action {
                event.kind = EventKind::Reset;
                return Ok(Some(Outcome::Event(event, Some(Firing { surface, action, history }))));
            }
            self.run.agenda.commit(surface, history);
            self.run.agenda.stop(surface);
        }
        self.run.agenda.remove(surface);
        Ok(Some(Outcome::Event(event, None)))
    }

    /// Gives the formulas of a clock the number of the tick that is firing.
    #[inline]
    pub(super) fn set_tick(&mut self, surface: usize) {
        if P::LAYOUT.counts_ticks && P::SURFACES[surface].is_clock() {
            self.run.regime.set_tick(self.context.problem, self.run.timetable.count(surface));
        }
    }

    /// Whether an event is still due after an earlier one of this instant. A barrier that the state has
    /// left or is leaving is not, and neither is an event of a mode that the run has left.
    #[inline(never)]
    fn is_still_due(&self, surface: usize) -> bool {
        let (surfaces, state, wall) =
            (&self.run.regime.surfaces, &self.run.state, self.wall(surface));
        let is_in_force = surfaces.is_in_force(surface);
        match P::SURFACES[surface].role {
            Role::Switch { .. } => is_in_force && wall.is_touching() && wall.rate > 0.0,
            Role::Barrier => {
                let is_on = is_in_force
                    && surfaces.is_on(self.system(), &self.context.tolerance, surface, state);
                wall.rate >= 0.0
                    && (is_on || self.run.agenda.is_unmoved(self.system(), surface, state))
            }
            _ => self.run.branches().has(surface),
        }
    }

    /// The event, at a point on its own surface.
    #[inline]
    fn report(&self, surface: usize, kind: EventKind, reason: Reason) -> Event<N> {
        let ((t, mut x), scene, wall) =
            (self.run.agenda.arrival(), self.scene(), self.wall(surface));
        let mut g = match (P::SURFACES[surface].role, P::LAYOUT.main) {
            (Role::Clock(times), _) => {
                // An action may have made a condition true, so its event has the state after that action.
                let x = if let Times::When { .. } = times { self.run.state.x } else { x };
                return event::<P, N>(surface, kind, (t, x, 0.0), self.run.stats);
            }
            // The switch of `otherwise` has a simpler g of the same sign, and the user sees the one that was written.
            (Role::Switch { .. }, Some(main)) => scene.system.level(main, t, &x),
            _ => scene.system.level(surface, t, &x),
        };
        if const { !P::SINGLE } && reason == Reason::Reached {
            if self.run.agenda.is_disturbed() {
                g = self.run.agenda.level(surface).unwrap_or(0.0);
            } else if !(-wall.dead_band..=0.0).contains(&g) || wall.hysteresis() > 0.0 {
                // The state was put on another surface that is all but parallel, which has left it off this one.
                let (bounds, mut moved) = (self.projection_bounds().at(t), x);
                let (_, reading) =
                    Projector::new(&scene, &bounds).snap(surface, &mut { t }, &mut moved);
                if scene.barrier_passed(t, &moved).is_none() {
                    (x, g) = (moved, reading.slope.g);
                }
            }
        }
        event::<P, N>(surface, kind, (t, x, g), self.run.stats)
    }

    /// The surface's history with this event in it, and whether the event is the limit of a pile-up for which
    /// the user has given a `zeno`. Any other pile-up is an error.
    #[inline]
    pub(super) fn check_pile_up(&mut self, surface: usize) -> Result<(History, bool), Cause> {
        let (run, layout) = (&*self.run, &P::SURFACES[surface]);
        let fingerprint = || run.fingerprint(self.context.problem);
        let (mut history, verdict) = run.agenda.check(
            surface,
            self.wall(surface),
            (run.state.clock, run.flight.duration()),
            fingerprint,
        );
        let Err(cause) = verdict else { return Ok((history, false)) };
        // Equal times in a list are so many ticks. And where a condition piles up, its own event says so, and not its
        // switch.
        let is_left_to_condition = matches!(cause, Cause::Zeno(_))
            && P::is_polled(surface)
            && run.agenda.shrinking_condition().is_some();
        if is_left_to_condition
            || matches!(layout.role, Role::Clock(Times::Listed { .. } | Times::Delayed { .. }))
        {
            return Ok((history, false));
        }
        if matches!(cause, Cause::Zeno(_) | Cause::Stuck(_))
            && layout.zeno.is_some()
            && history.reach_limit()
        {
            self.lose_derivatives(Cause::ZenoDerivative(name::<P, N>(surface)));
            return self.report_lost_derivatives().map(|()| (history, true));
        }
        self.run.agenda.refuse(cause);
        Err(cause)
    }
}
