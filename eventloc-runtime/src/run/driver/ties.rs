//! The branch that is written for the tie, as the last one of `if v > 0 {..} else if v < 0 {..} else {..}`
//! is. On the surface that branch holds as long as it keeps the run there.

use super::{Driver, Options};
use crate::model::{Edge, Model, Role, Uses};
use crate::path::State;
use crate::run::engine::Stale;
use crate::run::parts::SlideEnd;
use crate::surface::rate_noise;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Whether a switch is held at its tie.
    fn is_at_tie(&self, switch: usize) -> bool {
        P::has_tie(switch)
            && self.run.branches().cell(switch) == 0.0
            && self.run.regime.surfaces.is_in_force(P::LAYOUT.switches[switch].upper)
    }

    /// Whether round-off in the tie's field is all that has carried the run to `surface`. The arrival has
    /// put the state back, so the tie goes on.
    #[inline]
    pub(super) fn drifts_in_tie(&self, switch: usize, surface: usize) -> bool {
        let wall = self.wall(surface);
        self.is_at_tie(switch)
            && wall.rate.abs() < wall.rate_noise()
            && wall.is_touching()
            && !self.presses(surface)
    }

    /// Puts a switch at its tie, if that keeps the run on the surface from the state `on`. The rate of the switch's g
    /// has this `jump` across the surface. Otherwise the run stays as it is.
    pub(super) fn enter_tie(&mut self, switch: usize, on: &State<N>, jump: f64) -> bool {
        if !P::has_tie(switch) {
            return false;
        }
        let (layout, scene) = (&P::LAYOUT.switches[switch], self.scene());
        // A branch that is not defined everywhere may be evaluated only on the surface itself.
        let reading = scene.system.reading_at(layout.upper, on);
        if layout.strict && reading.slope.g != 0.0 {
            return false;
        }
        let is_tangent =
            |f: &[f64; N]| reading.rate(f).abs() <= rate_noise(jump) + reading.rate_noise(f);
        // As a rule the tie's field plainly leads off, which needs no change of the regime to see.
        if !(scene.is_sliding() || P::STRICT) {
            let mut tie = scene.system.branches.with_cell(switch, 0.0);
            tie.compute(self.context.problem);
            if !is_tangent(&self.context.system(&tie).field(on.clock.t, &on.x)) {
                return false;
            }
        }
        let held = self.try_regime(|driver| {
            driver.run.state = *on;
            driver.enter_cell(switch, 0.0)?;
            driver.ignore_drift(layout.lower, jump);
            driver.ignore_drift(layout.upper, jump);
            let leaves = driver.presses(layout.lower) || driver.presses(layout.upper);
            (is_tangent(&driver.run.state.f) && !leaves && driver.ending_slide().is_none())
                .then_some(())
        });
        self.run.stale = Stale::Field;
        held.is_some()
    }

    /// Tries the tie of a switch that the run has reached, but does not cross since another event of this instant has
    /// changed the motion. So `x >= 1` holds for an x that stops at 1.
    #[cold]
    pub(super) fn rest_on_tie(&mut self, surface: usize) {
        if let Role::Switch { switch, .. } = P::SURFACES[surface].role
            && self.run.regime.surfaces.is_in_force(surface)
            && self.wall(surface).is_touching()
            && !self.run.is_stopped()
        {
            self.enter_tie(switch, &{ self.run.state }, self.wall(surface).jump);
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
            let slide = |driver: &mut Self| {
                driver.slide_on_tie(switch).filter(|_| driver.check_additive().is_ok())
            };
            if let Some(below) = self.try_regime(slide) {
                let surface = P::LAYOUT.switches[switch].upper;
                self.with_derivatives(|derivatives, scene, _| {
                    derivatives.enter_slide(scene, &below, surface)
                });
            }
            self.run.stale = Stale::Nothing;
        }
    }

    /// Turns a tie into a slide, if both sides push on the surface and that is the same motion. Returns the
    /// state with the field below the surface. Jumps that do not add up cannot be weighed, so those slide
    /// too, and the slide reports them.
    #[inline(never)]
    pub(super) fn slide_on_tie(&mut self, switch: usize) -> Option<State<N>> {
        let tie = self.run.state;
        self.try_regime(|driver| {
            driver.enter_cell(switch, -1.0)?;
            let below = driver.run.state;
            driver.run.regime.start_slide(switch, Edge::Upper).ok()?;
            driver.go_on_in_cell(switch)?;
            let (scene, sliding) = (driver.scene(), &driver.run.state);
            let is_held = SlideEnd::holds_firmly(&scene, sliding, driver.direction())
                || driver.check_additive().is_err();
            let change = scene.tolerance.norm(&tie.x, |i| sliding.f[i] - tie.f[i]);
            (is_held && change * driver.run.stepper.natural() <= 1.0).then_some(below)
        })
    }

    /// Lets `change` try another regime. If it returns `None`, the regime and the state are put back.
    #[inline]
    fn try_regime<T>(&mut self, change: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = (self.run.regime.clone(), self.run.state);
        let outcome = change(self);
        if outcome.is_none() {
            (self.run.regime, self.run.state) = before;
        }
        outcome
    }

    /// Puts a switch in this `cell`. `None` if the run cannot go on there.
    fn enter_cell(&mut self, switch: usize, cell: f64) -> Option<()> {
        self.run.regime.set_cell(switch, cell);
        self.go_on_in_cell(switch)
    }

    fn go_on_in_cell(&mut self, switch: usize) -> Option<()> {
        (self.admit_cell(switch).ok()?.is_none() && self.update_field().is_ok()).then_some(())
    }
}
