//! The transitions of a switch: crossing it, and starting and ending a slide on it.

use super::{Driver, Options};
use crate::model::{Branches, Edge, Effect, Model, Role, Uses};
use crate::path::State;
use crate::report::{Cause, EventKind};
use crate::run::Engine;
use crate::run::engine::Stale;
use crate::run::parts::contact::{Contact, contact, inherited_noise};
use crate::run::parts::{Admission, Reason, SlideEnd};
use crate::surface::{Demand, Projector, Side};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Crosses a switch. If the field beyond leads straight back, a slide starts.
    #[inline(never)]
    pub(super) fn meet_switch(&mut self, switch: usize, edge: Edge) -> Result<(), Cause> {
        let layout = &P::LAYOUT.switches[switch];
        let (surface, opposite) = (layout.surface(edge), layout.surface(edge.opposite()));
        let rate = self.run.regime.surfaces.walls()[surface].rate;
        let inside = Demand::inside(layout, self.run.branches().cell(switch), edge);
        if self.drifts_in_tie(switch, surface) || (layout.strict && self.is_held_in_cell(inside)) {
            self.run.agenda.remove(surface);
            return Ok(());
        }
        let (history, _) = self.check_pile_up(surface)?;
        let (before, arrived, mut placed) =
            (*self.run.branches(), self.run.state, self.run.regime.surfaces.is_placed(surface));
        let shift = match &self.derivatives {
            Some(derivatives) if const { O::DERIVATIVES } => {
                Some(derivatives.shift(&self.run.regime.scene(&self.context), &arrived, surface))
            }
            _ => None,
        };
        self.run.agenda.remove(surface);
        self.run.agenda.commit(layout.upper, history);

        if layout.strict {
            // What comes into force beyond may not be defined on this side.
            self.nudge(inside.opposite());
        }
        self.run.regime.cross(switch, edge);
        if let Some(barrier) = self.enter(switch)? {
            // It fires on the near side of the jump.
            self.go_back(switch, before, &arrived)?;
            self.nudge(inside);
            self.run.agenda.push(
                barrier,
                Reason::Jumped,
                &self.run.state,
                self.run.regime.branches(),
            );
            return self.shift_derivatives(surface, true);
        }
        let cornered = self.touches_barrier();
        let defined = self.take_up_field().is_ok();
        if cornered && !defined {
            // A barrier lies on the same surface, so there is no other side.
            return self.go_back(switch, before, &arrived);
        }
        let mut kind = EventKind::Crossing;
        if P::SLIDES && defined && !P::SURFACES[surface].reads.is_empty() {
            let wall = self.run.regime.surfaces.wall_mut(opposite);
            // Each rate has the sign of its own side, so the jump is their sum.
            let jump = (rate + wall.rate).abs();
            wall.jump = jump;
            let returns = self.presses_back(opposite);
            if self.enter_tie(switch, &arrived, jump) {
                // A run that was on the surface already has not crossed it.
                placed |= before.cell(switch) == 0.0;
                if returns && self.slide_on_tie(switch).is_some() {
                    kind = EventKind::SlideStart;
                }
            } else if returns {
                self.run.state = arrived;
                self.run.regime.start_slide(switch, edge.opposite())?;
                self.enter(switch)?;
                // If the field is not finite, resuming says so.
                _ = self.take_up_field();
                kind = EventKind::SlideStart;
            }
        }
        self.run.stale = Stale::Field;
        // Leaving a surface that the run was put on is no crossing.
        if kind == EventKind::SlideStart || !placed {
            if const { O::DERIVATIVES }
                && let (Some(derivatives), Some(shift)) = (&mut self.derivatives, shift)
            {
                let Engine { regime, state, flight, .. } = &*self.run;
                let scene = regime.scene(&self.context);
                let ends_slide =
                    scene.is_sliding() && SlideEnd::at(&scene, state, flight.direction()).is_some();
                derivatives.cross(
                    &scene,
                    &arrived,
                    (!ends_slide).then_some(&state.f),
                    surface,
                    &shift,
                );
            }
            self.announce(layout.upper, kind, &arrived);
        }
        // With nothing else at this instant, the field that was just taken up is the one to go on with.
        let is_done = defined && kind == EventKind::Crossing && self.run.agenda.first().is_none();
        if is_done { self.set_out() } else { Ok(()) }
    }

    /// Whether the field beyond a switch that has just been crossed leads straight back through `surface`.
    /// A slide whose jump this switch has taken away, as in `a && b`, ends first.
    fn presses_back(&self, surface: usize) -> bool {
        let (scene, State { clock, x, .. }) =
            (self.run.regime.scene(&self.context), &self.run.state);
        self.presses(surface)
            && !(scene.has_void_slide(clock.t, x)
                && SlideEnd::at(&scene, &self.run.state, self.run.flight.direction()).is_some())
    }

    /// Whether the motion is about to go beyond a surface that the run is on.
    pub(super) fn presses(&self, surface: usize) -> bool {
        let span = self.run.flight.direction() * self.run.stepper.natural();
        contact(&self.run.regime.scene(&self.context), &self.run.state, surface, span)
            == Contact::Presses
    }

    /// Whether a slide has no jump, but may get one from a switch that the run is about to cross. So it
    /// is at the corner of `a && b`, where `b` has just come into force.
    #[cold]
    pub(super) fn awaits_switch(&self) -> bool {
        let (scene, run) = (self.run.regime.scene(&self.context), &*self.run);
        let is_due = |surface: usize| {
            matches!(P::SURFACES[surface].role, Role::Switch { .. })
                && scene.walls[surface].is_touching()
                && !run.agenda.has_fired_at(Engine::<P, N>::keeper(surface), run.state.clock)
                && self.presses(surface)
        };
        scene.has_void_slide(run.state.clock.t, &run.state.x) && scene.watched().any(is_due)
    }

    /// Moves the state by round-off to one side of a surface that it is on, if it can.
    fn nudge(&mut self, demand: Demand) {
        if let Some((t, x)) = self.nudged(demand) {
            self.run.move_to(t, x);
        }
    }

    fn nudged(&self, demand: Demand) -> Option<(f64, [f64; N])> {
        let (bounds, mut t, mut x) =
            (self.projection_bounds(), self.run.state.clock.t, self.run.state.x);
        Projector::new(&self.run.regime.scene(&self.context), &bounds)
            .confine(&[demand], &mut t, &mut x)
            .ok()?;
        Some((t, x))
    }

    /// Whether no move by round-off takes the state out of the cell that it is `inside`. Where the terms of g cancel, as in
    /// `x - tan(x)`, g is round-off long before it changes sign, and the run has to go on until it does.
    fn is_held_in_cell(&self, inside: Demand) -> bool {
        !P::SURFACES[inside.surface].reads.is_empty()
            && !self.touches_barrier()
            && self.nudged(inside.complement()).is_none()
    }

    fn touches_barrier(&self) -> bool {
        let surfaces = &self.run.regime.surfaces;
        surfaces.watched().any(|surface| {
            P::SURFACES[surface].is_barrier() && surfaces.walls()[surface].is_touching()
        })
    }

    /// Takes up the new cell of a switch. Returns a barrier whose g has jumped to zero or past it.
    pub(super) fn enter(&mut self, switch: usize) -> Result<Option<usize>, Cause> {
        self.run.unpolled = true;
        let Engine { regime, state, agenda, stale, .. } = &mut *self.run;
        agenda.disturb();
        *stale = Stale::Branches;
        if let Admission::Beyond(barrier, _) = regime.admit(&self.context, state, Some(switch))? {
            return Ok(Some(barrier));
        }
        let scene = regime.scene(&self.context);
        let has_jumped = |&surface: &usize| {
            P::SURFACES[surface].is_barrier()
                && !scene.walls[surface].is_touching()
                && scene.system.level(surface, state.clock.t, &state.x) >= 0.0
        };
        Ok(scene.watched().find(has_jumped))
    }

    /// Undoes the crossing of a switch.
    pub(super) fn go_back(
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

    /// Leaves a switch that the run has slid on.
    #[inline(never)]
    pub(super) fn end_slide(&mut self, switch: usize, side: Side) -> Result<(), Cause> {
        let (upper, state) = (P::LAYOUT.switches[switch].upper, self.run.state);
        if const { O::DERIVATIVES }
            && !matches!(P::SURFACES[upper].effect, Effect::Hidden)
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.end_slide(&self.run.regime.scene(&self.context), &state, switch, side);
        }
        let jump = SlideEnd::jump(&self.run.regime.scene(&self.context), &state, switch);
        let surface = self.run.regime.end_slide(switch, side);
        let jumped = self.enter(switch)?;
        // It leaves tangentially, so the round-off in f can carry it back, even where g has none.
        let reading =
            self.context.system(self.run.branches()).reading(surface, state.clock.t, &state.x);
        let wall = self.run.regime.surfaces.wall_mut(surface);
        wall.widen_band(inherited_noise(&self.context.tolerance, &reading, &state.x));
        wall.jump = jump;
        if jumped.is_none() && self.take_up_field().is_ok() {
            self.enter_tie(switch, &state, jump);
        }
        self.run.stale = Stale::Field;
        self.announce(upper, EventKind::SlideEnd, &state);
        if let Some(barrier) = jumped {
            self.run.agenda.push(barrier, Reason::Jumped, &state, self.run.regime.branches());
        }
        Ok(())
    }

    /// Counts what a hidden switch has done, or queues the event for that of `otherwise`.
    fn announce(&mut self, surface: usize, kind: EventKind, state: &State<N>) {
        let Engine { stats, agenda, regime, .. } = &mut *self.run;
        match P::SURFACES[surface].effect {
            Effect::Hidden => stats.crossings += u64::from(kind != EventKind::SlideEnd),
            _ => agenda.push(surface, Reason::Switched(kind), state, regime.branches()),
        }
    }
}
