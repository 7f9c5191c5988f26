//! Starting a flight from a state, or with a field, that no step has led to.

use super::{Driver, Options};
use crate::control::AfterAction;
use crate::model::{Model, Uses};
use crate::number::all_finite;
use crate::path::Instant;
use crate::report::{Cause, Quantity};
use crate::run::Engine;
use crate::run::engine::{Origin, Stale};
use crate::run::parts::SlideEnd;
use crate::surface::{Standing, field_at};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Works out the branches, the field and the walls, unless the state is beyond a barrier whose event is then due.
    #[inline]
    pub(super) fn restart(&mut self) -> Result<(), Cause> {
        if self.run.stale == Stale::Branches {
            self.run.admit(&self.context, false)?;
            if self.run.stale == Stale::Branches {
                return Ok(());
            }
        }
        self.update_field()?;
        self.start_flight()
    }

    /// Evaluates the field in force and the walls, and forgets what the last flight has learnt.
    #[inline]
    pub(super) fn update_field(&mut self) -> Result<(), Cause> {
        let run = &mut *self.run;
        run.state.f = field_at(&run.scene(&self.context), run.state.clock.t, &run.state.x);
        run.stats.evaluations += 1;
        if !all_finite(&run.state.f) {
            return Err(Cause::NonFinite(Quantity::Field));
        }
        run.flight.restart();
        run.lander.restart();
        run.slide_end = SlideEnd::UNSEEN;
        self.refresh(None);
        Ok(())
    }

    /// The rest of [`restart`](Self::restart), once the field and the walls are known.
    #[inline]
    pub(super) fn start_flight(&mut self) -> Result<(), Cause> {
        let Engine { regime, state, flight, stepper, stats, .. } = &mut *self.run;
        let left = (self.call.t1 - state.clock.t).copysign(flight.direction());
        stepper.restart(&regime.scene(&self.context), state, left, &mut self.call.predictor, stats);
        let is_piling_up = self.note_last_action();
        if const { P::TWO_SIDED || P::SWITCHED } {
            for surface in self.run.regime.surfaces.near() {
                if self.wall(surface).is_touching() && !P::SURFACES[surface].is_barrier() {
                    self.choose_standing(surface, is_piling_up);
                }
            }
        }
        if const { P::CLOCKED } {
            self.run.plan_ticks(&self.context, Instant::at(self.run.state.clock.t))?;
        }
        (self.run.origin, self.run.stale) = (Origin::Continued, Stale::Events);
        self.run.confirm();
        self.restart_derivatives();
        if const { P::CONSTRAINED } {
            self.with_derivatives(|derivatives, scene, state| {
                derivatives.constrain(scene.system.problem, scene.system.branches, state)
            });
        }
        if const { P::SLIDES } && self.run.is_sliding() {
            match self.ending_slide() {
                Some(_) if self.awaits_switch() => {}
                Some((switch, side)) => self.end_slide(switch, side)?,
                None => {
                    self.check_additive().inspect_err(|&cause| self.run.agenda.refuse(cause))?
                }
            }
        }
        Ok(())
    }

    /// Notes where the last event has left the run with respect to that event's surface. Tells whether its action has
    /// been setting the run back from the surface, at ever shorter gaps.
    #[inline]
    fn note_last_action(&mut self) -> bool {
        let Some(last) = self.run.agenda.last_fired() else { return false };
        let is_heading_in =
            self.run.regime.surfaces.is_in_force(last) && self.wall(last).rate > 0.0;
        let is_touching = self.wall(last).is_touching();
        let after_action = match is_heading_in {
            true if !is_touching => AfterAction::SetBack,
            true if P::SURFACES[last].is_barrier() => AfterAction::Pressing,
            _ => AfterAction::Free,
        };
        self.run.agenda.note_after_action(last, after_action, is_touching)
    }

    /// Decides whether leaving a section or a switch is a crossing, for a run that is on it as a flight starts.
    fn choose_standing(&mut self, surface: usize, is_piling_up: bool) {
        let (origin, is_two_sided) = (self.run.origin, P::SURFACES[surface].is_two_sided());
        let wall = self.wall_mut(surface);
        match origin {
            Origin::Continued => {}
            // If the event's own action has turned the motion back, or its set-back is lost in round-off, the run is
            // still on the side that it came from.
            Origin::Acted(acted, rate) if acted == surface => {
                if is_piling_up || wall.rate > 0.0 || (wall.rate == 0.0 && rate != 0.0) {
                    // The hysteresis of the arrival ends here, or it would grow with each bounce.
                    wall.limit_hysteresis(0.0);
                    wall.pass();
                }
            }
            Origin::Acted(..) if !is_two_sided => {}
            Origin::Acted(..) | Origin::Placed => wall.standing = Standing::Placed,
        }
        self.ignore_wavering(surface);
    }

    /// The user's own code may read data that has changed since the last call. So the coefficients and the field are
    /// computed again, and a change that would move a step by more than the tolerance starts a new flight.
    #[inline]
    pub(super) fn notice_outside_changes(&mut self) {
        if const { P::LAYOUT.volatile } {
            let mut branches = *self.run.branches();
            branches.compute(self.context.problem);
            if branches.coefficients() != self.run.branches().coefficients() {
                self.run.invalidate();
            }
        }
        if !P::LAYOUT.opaque || self.run.stale > Stale::Events || self.run.held_step().is_some() {
            return;
        }
        let (mut has_jumped, run) = (self.ending_slide().is_some(), &mut *self.run);
        // A stiff step does not read f at its start, where f is mostly error.
        if !run.stepper.is_stiff::<O>() {
            let f = field_at(&run.scene(&self.context), run.state.clock.t, &run.state.x);
            let change = self.context.tolerance.norm(&run.state.x, |i| f[i] - run.state.f[i]);
            has_jumped |= change * run.stepper.natural() > 1.0 || !all_finite(&f);
            (run.state.f, run.stats.evaluations) = (f, run.stats.evaluations + 1);
        }
        if has_jumped {
            run.stale = Stale::Field;
        }
    }
}
