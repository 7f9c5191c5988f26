//! The branch that is written for the tie, as the last one of `if v > 0 {..} else if v < 0 {..} else {..}`
//! is. On the surface it holds as long as it keeps the run there.

use super::{Driver, Options};
use crate::model::{Cells, Edge, Model, Role, Uses};
use crate::path::State;

use crate::run::engine::Stale;
use crate::run::parts::SlideEnd;
use crate::run::parts::contact::inherited_noise;
use crate::surface::Wall;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Whether a switch is held at its tie, and has a state that could move off it.
    fn is_at_tie(&self, switch: usize) -> bool {
        let layout = &P::LAYOUT.switches[switch];
        layout.cells == Cells::Signs
            && self.run.branches().cell(switch) == 0.0
            && self.run.regime.surfaces.is_in_force(layout.upper)
            && !P::SURFACES[layout.upper].reads.is_empty()
    }

    /// Whether round-off in the tie's field is all that has carried the run to `surface`. The arrival has
    /// put it back.
    #[inline]
    pub(super) fn drifts_in_tie(&self, switch: usize, surface: usize) -> bool {
        let wall = &self.run.regime.surfaces.walls()[surface];
        self.is_at_tie(switch)
            && wall.rate.abs() < wall.rate_noise()
            && wall.is_touching()
            && !self.presses(surface)
    }

    /// Puts a switch at its tie if that keeps the run on the surface, where it is in the state `on`. The
    /// rate of its g has this `jump` across it. Otherwise the run stays as it is.
    pub(super) fn enter_tie(&mut self, switch: usize, on: &State<N>, jump: f64) -> bool {
        let (layout, scene) = (&P::LAYOUT.switches[switch], self.run.regime.scene(&self.context));
        if layout.cells != Cells::Signs || P::SURFACES[layout.upper].reads.is_empty() {
            return false;
        }
        // A branch that is not defined everywhere may be evaluated only on the surface itself.
        let reading = scene.system.reading(layout.upper, on.clock.t, &on.x);
        if layout.strict && reading.slope.g != 0.0 {
            return false;
        }
        let noise = Wall { jump, ..scene.walls[layout.upper] }.rate_noise();
        let is_tangent = |f: &[f64; N]| {
            reading.rate(f).abs()
                <= noise + 8.0 * f64::EPSILON * (reading.slope.dt.abs() + reading.spread(|i| f[i]))
        };
        // As a rule the tie's field plainly leads off, which needs no change of the regime to see.
        if !(scene.is_sliding() || P::STRICT) {
            let mut tie = scene.system.branches.with_cell(switch, 0.0);
            tie.compute(self.context.problem);
            if !is_tangent(&self.context.system(&tie).field(on.clock.t, &on.x)) {
                return false;
            }
        }
        let (regime, state) = (self.run.regime.clone(), self.run.state);
        self.run.state = *on;
        self.run.regime.set_cell(switch, 0.0);
        let mut holds = self.take_up_cell(switch);
        if holds {
            let band = inherited_noise(&self.context.tolerance, &reading, &on.x);
            for surface in [layout.lower, layout.upper] {
                let wall = self.run.regime.surfaces.wall_mut(surface);
                wall.jump = jump;
                wall.widen_band(band);
            }
            let (scene, run) = (self.run.regime.scene(&self.context), &*self.run);
            holds = is_tangent(&run.state.f)
                && !(self.presses(layout.lower) || self.presses(layout.upper))
                && !(scene.is_sliding()
                    && SlideEnd::at(&scene, &run.state, run.flight.direction()).is_some());
        }
        if !holds {
            (self.run.regime, self.run.state) = (regime, state);
        }
        self.run.stale = Stale::Field;
        holds
    }

    /// Tries the tie of a switch that the run has reached, but does not cross since another event of this instant has
    /// changed the motion. So `x >= 1` holds for an x that stops at 1.
    #[cold]
    pub(super) fn rest_on_tie(&mut self, surface: usize) {
        let (surfaces, state) = (&self.run.regime.surfaces, self.run.state);
        if let Role::Switch { switch, .. } = P::SURFACES[surface].role
            && surfaces.is_in_force(surface)
            && surfaces.walls()[surface].is_touching()
            && !self.run.is_stopped()
        {
            self.enter_tie(switch, &state, surfaces.walls()[surface].jump);
        }
    }

    /// Turns each tie into a slide where that is the same motion. The run does not change, but its
    /// derivatives do: a push that would move it off the tie meets the fields on both sides.
    #[inline(never)]
    pub(super) fn slide_on_ties(&mut self) {
        for switch in 0..if P::SLIDES { P::LAYOUT.switches.len() } else { 0 } {
            if !self.is_at_tie(switch) {
                continue;
            }
            let (regime, tie) = (self.run.regime.clone(), self.run.state);
            let below = self
                .slide_on_tie(switch)
                .filter(|_| self.run.regime.check_additive(&self.context, &tie).is_ok());
            match (below, &mut self.derivatives) {
                (Some(below), Some(derivatives)) => {
                    derivatives.enter_slide(
                        &self.run.regime.scene(&self.context),
                        &below,
                        P::LAYOUT.switches[switch].upper,
                    );
                }
                _ => (self.run.regime, self.run.state) = (regime, tie),
            }
            self.run.stale = Stale::Nothing;
        }
    }

    /// Turns a tie into a slide, if both sides push on the surface and that is the same motion. Returns the
    /// state with the field below the surface. Jumps that do not add up cannot be weighed, so those slide
    /// too, and the slide reports them.
    #[inline(never)]
    pub(super) fn slide_on_tie(&mut self, switch: usize) -> Option<State<N>> {
        let (regime, tie) = (self.run.regime.clone(), self.run.state);
        self.run.regime.set_cell(switch, -1.0);
        let below = self.take_up_cell(switch).then_some(self.run.state);
        let slides = below.is_some()
            && self.run.regime.start_slide(switch, Edge::Upper).is_ok()
            && self.take_up_cell(switch)
            && (SlideEnd::holds_firmly(
                &self.run.regime.scene(&self.context),
                &self.run.state,
                self.run.flight.direction(),
            ) || self.run.regime.check_additive(&self.context, &tie).is_err())
            && self.context.tolerance.norm(&tie.x, |i| self.run.state.f[i] - tie.f[i])
                * self.run.stepper.natural()
                <= 1.0;
        if !slides {
            (self.run.regime, self.run.state) = (regime, tie);
        }
        below.filter(|_| slides)
    }

    /// Takes up the new cell of a switch, and tells whether the run can go on in it.
    fn take_up_cell(&mut self, switch: usize) -> bool {
        self.enter(switch).is_ok_and(|barrier| barrier.is_none()) && self.take_up_field().is_ok()
    }
}
