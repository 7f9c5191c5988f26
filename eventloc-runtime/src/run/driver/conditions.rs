//! The events that have `on` or `after`.

use super::{Driver, Options};
use crate::model::{Model, Role, Uses};
use crate::report::Cause;
use crate::run::engine::Stale;
use crate::run::name;
use crate::run::parts::Reason;
use crate::sensitivity::Influence;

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

    /// Polls the conditions, once each of their switches is in the cell that the motion is about to be in. So a
    /// compound condition does not fire between two crossings of one instant.
    #[inline(never)]
    pub(super) fn settle_conditions(&mut self) -> Result<(), Cause> {
        if self.run.stale >= Stale::Field {
            return self.restart();
        } else if self.run.stale == Stale::Walls {
            self.refresh(None);
        }
        let mut is_heading_back = false;
        for surface in self.run.regime.surfaces.watched() {
            if let Role::Switch { switch, .. } = P::SURFACES[surface].role
                && P::is_polled(surface)
                && self.wall(surface).is_touching()
            {
                if self.presses(surface) && !self.drifts_in_tie(switch, surface) {
                    self.make_due(surface, Reason::Reached);
                }
                is_heading_back |= self.wall(surface).rate > self.wall(surface).rate_noise();
            }
        }
        if self.run.agenda.polled_switch().is_some() {
            return Ok(());
        }
        self.run.unpolled = false;
        self.run.poll(self.context.problem);
        // The last action has sent the run back toward the threshold, from a distance that is lost in round-off. After
        // ever shorter gaps this is the limit of a pile-up, which a second event at this instant reports.
        if is_heading_back
            && let Some(last) = self.run.agenda.shrinking_condition()
            && self.run.agenda.has_fired_at(last, self.run.state.clock)
            && self.run.branches().has(last)
        {
            self.make_due(last, Reason::Reached);
        }
        Ok(())
    }

    /// Takes up the trigger of a delayed event. The event is the next surface, and waits for the delay that `formula`
    /// gives.
    #[inline(never)]
    pub(super) fn schedule(&mut self, trigger: usize, formula: usize) -> Result<(), Cause> {
        self.shift_derivatives(trigger, Influence::Passes)?;
        let (history, _) = self.check_pile_up(trigger)?;
        let (clock, direction) = (self.run.state.clock, self.direction());
        let delay = self.system().value(formula, clock.t, &self.run.state.x);
        if !(0.0..f64::INFINITY).contains(&delay) {
            return Err(Cause::Delay(name::<P, N>(trigger), delay));
        }
        let place = self.run.timetable.schedule(trigger + 1, clock.plus(direction * delay).t)?;
        self.with_derivatives(|derivatives, scene, state| {
            derivatives.schedule(scene.system, state, formula, place, direction)
        });
        self.run.agenda.remove(trigger);
        self.run.agenda.commit(trigger, history);
        self.run.plan_ticks(&self.context, self.run.now())?;
        self.look_again_for_ticks();
        Ok(())
    }

    /// Has the events looked for again if another tick is due. A list of times or of delays may have several at one
    /// instant.
    #[inline]
    pub(super) fn look_again_for_ticks(&mut self) {
        if self.run.stale == Stale::Nothing
            && self.run.timetable.is_due(self.run.now(), self.direction())
        {
            self.run.stale = Stale::Events;
        }
    }
}
