//! The transitions of a switch: crossing it, and starting and ending a slide on it.

use super::{Driver, Options};
use crate::model::{Branches, Edge, Effect, Model, Uses};
use crate::path::State;
use crate::report::{Cause, EventKind};
use crate::run::engine::Stale;
use crate::run::parts::contact::{Contact, contact};
use crate::run::parts::{Admission, Reason, SlideEnd};
use crate::run::{Engine, name};
use crate::sensitivity::Influence;
use crate::surface::{Projector, RequiredSide, Side};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Takes the run through this `edge` of a switch's cell. It goes on with the first of these that holds:
    ///
    /// 1. the branch of the tie, if that keeps it on the surface;
    /// 2. a slide, if the field beyond leads straight back;
    /// 3. the field beyond.
    #[inline(never)]
    pub(super) fn meet_switch(&mut self, switch: usize, edge: Edge) -> Result<(), Cause> {
        let layout = &P::LAYOUT.switches[switch];
        let (surface, opposite) = (layout.surface(edge), layout.surface(edge.opposite()));
        let (before, arrived, rate) =
            (*self.run.branches(), self.run.state, self.wall(surface).rate);
        let inside = RequiredSide::inside(layout, before.cell(switch), edge);
        if self.drifts_in_tie(switch, surface) || (layout.strict && self.is_held_in_cell(inside)) {
            self.run.agenda.remove(surface);
            return Ok(());
        }
        let (history, _) = self.check_pile_up(surface)?;
        let mut was_on_surface = self.wall(surface).is_placed();
        let shift = self
            .with_derivatives(|derivatives, scene, state| derivatives.shift(scene, state, surface));
        self.run.agenda.remove(surface);
        self.run.agenda.commit(layout.upper, history);

        if layout.strict {
            // The branch beyond may not be defined on this side.
            self.nudge(inside.opposite());
        }
        self.run.regime.cross(switch, edge);
        if let Some(barrier) = self.admit_cell(switch)? {
            // The barrier fires on the near side of the jump.
            self.undo_crossing(switch, before, &arrived)?;
            self.nudge(inside);
            self.make_due(barrier, Reason::Jumped);
            return self.shift_derivatives(surface, Influence::Acts);
        }
        let touches_barrier = self.touches_barrier();
        let has_field = self.update_field().is_ok();
        if touches_barrier && !has_field {
            // A barrier lies on the same surface, so there is no other side.
            return self.undo_crossing(switch, before, &arrived);
        }
        let mut kind = EventKind::Crossing;
        if P::SLIDES && has_field && !P::SURFACES[surface].reads.is_empty() {
            // Each rate has the sign of its own side, so the jump is their sum.
            let jump = (rate + self.wall(opposite).rate).abs();
            self.wall_mut(opposite).jump = jump;
            let leads_back = self.leads_back_through(opposite);
            if self.enter_tie(switch, &arrived, jump) {
                was_on_surface |= before.cell(switch) == 0.0;
                if leads_back && self.slide_on_tie(switch).is_some() {
                    kind = EventKind::SlideStart;
                }
            } else if leads_back {
                self.run.state = arrived;
                self.run.regime.start_slide(switch, edge.opposite())?;
                self.admit_cell(switch)?;
                // If the field is not finite, the restart says so.
                _ = self.update_field();
                kind = EventKind::SlideStart;
            }
        }
        self.run.stale = Stale::Field;
        // Leaving a surface that the run was put on, or has rested on, is no crossing.
        if kind == EventKind::SlideStart || !was_on_surface {
            if let Some(shift) = shift {
                let keeps_field = self.ending_slide().is_none();
                self.with_derivatives(|derivatives, scene, state| {
                    derivatives.cross(
                        scene,
                        &arrived,
                        keeps_field.then_some(&state.f),
                        surface,
                        &shift,
                    )
                });
            }
            self.announce(layout.upper, kind, &arrived);
        }
        // With nothing else at this instant, the field that was just evaluated is the one to go on with.
        let is_done = has_field && kind == EventKind::Crossing && self.run.agenda.first().is_none();
        if is_done { self.start_flight() } else { Ok(()) }
    }

    /// Whether the field beyond a switch that has just been crossed leads straight back through `surface`.
    /// A slide whose jump this switch has taken away, as in `a && b`, has to end before that can be told.
    fn leads_back_through(&self, surface: usize) -> bool {
        self.presses(surface)
            && !(self.scene().has_void_slide(&self.run.state) && self.ending_slide().is_some())
    }

    /// Whether the motion is about to go beyond a surface that the run is on.
    pub(super) fn presses(&self, surface: usize) -> bool {
        self.contact(surface) == Contact::Presses
    }

    /// What the motion does next at a surface that the run is on.
    #[inline]
    pub(super) fn contact(&self, surface: usize) -> Contact {
        contact(
            &self.scene(),
            &self.run.state,
            surface,
            self.direction() * self.run.stepper.natural(),
        )
    }

    /// A switch on which the run cannot go on sliding, and the side that it leaves to.
    #[inline]
    pub(super) fn ending_slide(&self) -> Option<(usize, Side)> {
        let scene = self.scene();
        scene.is_sliding().then(|| SlideEnd::at(&scene, &self.run.state, self.direction()))?
    }

    /// Fails if the run slides on several surfaces whose jumps do not add up.
    pub(super) fn check_additive(&self) -> Result<(), Cause> {
        match self.scene().non_additive_pair(&self.run.state) {
            Some([first, second]) => {
                Err(Cause::NotAdditive(name::<P, N>(first), name::<P, N>(second)))
            }
            None => Ok(()),
        }
    }

    /// Whether a slide has no jump, but may get one from a switch that the run is about to cross. So it
    /// is at the corner of `a && b`, where `b` has just come into force.
    #[cold]
    pub(super) fn awaits_switch(&self) -> bool {
        let is_due = |surface: usize| {
            P::SURFACES[surface].is_switch()
                && self.wall(surface).is_touching()
                && !self.run.agenda.has_fired_at(surface, self.run.state.clock)
                && self.presses(surface)
        };
        self.scene().has_void_slide(&self.run.state) && self.scene().watched().any(is_due)
    }

    /// Moves the state by round-off to one side of a surface that it is on, if it can.
    fn nudge(&mut self, side: RequiredSide) {
        if let Some((t, x)) = self.nudged(side) {
            self.run.move_to(t, x);
        }
    }

    fn nudged(&self, side: RequiredSide) -> Option<(f64, [f64; N])> {
        let (bounds, mut t, mut x) =
            (self.projection_bounds(), self.run.state.clock.t, self.run.state.x);
        Projector::new(&self.scene(), &bounds).confine(&[side], &mut t, &mut x).ok()?;
        Some((t, x))
    }

    /// Whether no move by round-off takes the state out of the cell that it is `inside`. Where the terms of g cancel,
    /// as in `x - tan(x)`, g is round-off long before it changes sign, and the run has to go on until it does.
    fn is_held_in_cell(&self, inside: RequiredSide) -> bool {
        !P::SURFACES[inside.surface].reads.is_empty()
            && !self.touches_barrier()
            && self.nudged(inside.complement()).is_none()
    }

    fn touches_barrier(&self) -> bool {
        let is_touched =
            |surface: usize| P::SURFACES[surface].is_barrier() && self.wall(surface).is_touching();
        self.run.regime.surfaces.watched().any(is_touched)
    }

    /// Works out the regime for the cell that a switch has just been put in. Returns a barrier whose g has jumped to
    /// zero or past it.
    pub(super) fn admit_cell(&mut self, switch: usize) -> Result<Option<usize>, Cause> {
        let Engine { regime, state, agenda, stale, unpolled, .. } = &mut *self.run;
        agenda.disturb();
        (*stale, *unpolled) = (Stale::Branches, true);
        if let Admission::Beyond(barrier, _) = regime.admit(&self.context, state, Some(switch))? {
            return Ok(Some(barrier));
        }
        let scene = regime.scene(&self.context);
        let has_jumped = |&surface: &usize| {
            P::SURFACES[surface].is_barrier()
                && !scene.walls[surface].is_touching()
                && scene.system.level_at(surface, state) >= 0.0
        };
        Ok(scene.watched().find(has_jumped))
    }

    /// Goes back to the `branches` and the `state` from before a switch was crossed.
    fn undo_crossing(
        &mut self,
        switch: usize,
        branches: Branches<P, N>,
        state: &State<N>,
    ) -> Result<(), Cause> {
        self.run.regime.restore(branches);
        (self.run.state, self.run.stale) = (*state, Stale::Events);
        self.run.regime.admit(&self.context, &mut self.run.state, Some(switch))?;
        self.refresh(None);
        Ok(())
    }

    /// Leaves a switch that the run has slid on, to this `side`.
    #[inline(never)]
    pub(super) fn end_slide(&mut self, switch: usize, side: Side) -> Result<(), Cause> {
        let (upper, state) = (P::LAYOUT.switches[switch].upper, self.run.state);
        if !P::SURFACES[upper].is_hidden() {
            self.with_derivatives(|derivatives, scene, state| {
                derivatives.end_slide(scene, state, switch, side)
            });
        }
        let jump = SlideEnd::jump(&self.scene(), &state, switch);
        let surface = self.run.regime.end_slide(switch, side);
        let jumped = self.admit_cell(switch)?;
        self.ignore_drift(surface, jump);
        if jumped.is_none() && self.update_field().is_ok() {
            self.enter_tie(switch, &state, jump);
        }
        self.run.stale = Stale::Field;
        self.announce(upper, EventKind::SlideEnd, &state);
        if let Some(barrier) = jumped {
            self.run.agenda.push(barrier, Reason::Jumped, &state, self.run.regime.branches());
        }
        Ok(())
    }

    /// Counts what a hidden switch has done, or queues the event for the switch of `otherwise`.
    fn announce(&mut self, surface: usize, kind: EventKind, state: &State<N>) {
        let Engine { stats, agenda, regime, .. } = &mut *self.run;
        match P::SURFACES[surface].effect {
            Effect::Hidden => stats.crossings += u64::from(kind != EventKind::SlideEnd),
            _ => agenda.push(surface, Reason::Switched(kind), state, regime.branches()),
        }
    }
}
