//! The events that have `on` or `after`.

use super::{Driver, Options};
use crate::model::{Model, Role, Uses};
use crate::report::Cause;
use crate::run::engine::Stale;
use crate::run::name;
use crate::run::parts::{Reason, is_polled};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Whether the conditions have to be polled before the next event. They wait for the switches that they read, and
    /// for a barrier that the run is beyond.
    #[inline]
    pub(super) fn awaits_poll(&self) -> bool {
        let agenda = &self.run.agenda;
        P::CONDITIONAL
            && self.run.unpolled
            && !self.run.is_stopped()
            && agenda.polled_switch().is_none()
            && !matches!(agenda.first(), Some((_, Reason::Jumped)))
    }

    /// Polls the conditions, once each of their switches is in the cell that the motion is about to be in. So a compound
    /// one does not fire between two crossings of one instant.
    #[inline(never)]
    pub(super) fn settle_conditions(&mut self) -> Result<(), Cause> {
        if self.run.stale >= Stale::Field {
            return self.resume();
        } else if self.run.stale == Stale::Walls {
            self.refresh(None);
        }
        let mut leads_back = false;
        for surface in
            self.run.regime.surfaces.watched().filter(|&surface| is_polled::<P, N>(surface))
        {
            let (Role::Switch { switch, .. }, wall) =
                (P::SURFACES[surface].role, self.run.regime.surfaces.walls()[surface])
            else {
                continue;
            };
            if wall.is_touching() && self.presses(surface) && !self.drifts_in_tie(switch, surface) {
                self.run.agenda.push(
                    surface,
                    Reason::Reached,
                    &self.run.state,
                    self.run.regime.branches(),
                );
            }
            leads_back |= wall.is_touching() && wall.rate > wall.rate_noise();
        }
        if self.run.agenda.polled_switch().is_some() {
            return Ok(());
        }
        self.run.unpolled = false;
        self.run.poll(self.context.problem);
        // The last action has led back toward the threshold, by a hop that is lost in round-off. After ever shorter hops that
        // is the limit of a pile-up, which a second event at this instant reports.
        let (agenda, clock) = (&mut self.run.agenda, self.run.state.clock);
        let is_limit = |&last: &usize| {
            P::SURFACES[last].is_condition()
                && agenda.has_fired_at(last, clock)
                && agenda.is_shrinking(last)
                && self.run.regime.branches().has(last)
        };
        if let Some(last) = agenda.last_fired().filter(|_| leads_back).filter(is_limit) {
            agenda.push(last, Reason::Reached, &self.run.state, self.run.regime.branches());
        }
        Ok(())
    }

    /// Lets the event after this `surface` wait for the delay that `formula` gives.
    #[inline(never)]
    pub(super) fn schedule(&mut self, surface: usize, formula: usize) -> Result<(), Cause> {
        let (history, _) = self.check_pile_up(surface)?;
        let (now, run) = (self.run.now(), &mut *self.run);
        let (system, direction) =
            (self.context.system(run.regime.branches()), run.flight.direction());
        let delay = system.value(formula, now.t, &run.state.x);
        if !(0.0..f64::INFINITY).contains(&delay) {
            return Err(Cause::Delay(name::<P, N>(surface), delay));
        }
        let place =
            run.timetable.schedule(surface + 1, run.state.clock.plus(direction * delay).t)?;
        if let Some(derivatives) = &mut self.derivatives {
            O::if_tracked(|| derivatives.schedule(system, &run.state, formula, place, direction));
        }
        run.agenda.remove(surface);
        run.agenda.commit(surface, history);
        run.timetable.plan(system, now, direction)?;
        self.look_again_for_ticks();
        Ok(())
    }

    /// A list of times or of delays may have more than one tick at this instant.
    #[inline]
    pub(super) fn look_again_for_ticks(&mut self) {
        if self.run.stale == Stale::Nothing
            && self.run.timetable.is_due(self.run.now(), self.run.flight.direction())
        {
            self.run.stale = Stale::Events;
        }
    }
}
