//! The rules that keep one crossing from firing twice.
//!
//! A wall's hysteresis lets the run be that far beyond the surface without a crossing. It ends once the gap exceeds it.
//! Each rule here names an error in g that would otherwise look like a return, and widens the hysteresis to that.

use super::{Driver, Options};
use crate::model::{Model, Role, Uses};
use crate::number::larger;
use crate::surface::{Boundary, CANCELLED, MAX_HYSTERESIS, SurfaceSet, Watched};

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// For the sections and kinks that are `due` without a landing: the gap that is left, and at least the round-off of
    /// g. At a multiple root a projection may find the zero of an even factor, and g then turns back for a moment.
    #[inline]
    pub(super) fn ignore_gaps(&mut self, due: SurfaceSet<P, N>) {
        for surface in
            due.iter().filter(|&surface| P::TWO_SIDED && P::SURFACES[surface].is_two_sided())
        {
            let wall = self.wall_mut(surface);
            wall.widen_hysteresis(larger(wall.gap, wall.dead_band));
        }
    }

    /// For a kink that the run is on, or another surface whose g the motion all but conserves: the change in g that the
    /// tolerance allows, Σ |∂g/∂x_i| · unit_i. A change of sign within that means nothing. A switch gets none if the
    /// field ends at it, or if it gives an event, which has to be on the surface to round-off.
    pub(super) fn ignore_wavering(&mut self, surface: usize) {
        let (layout, is_kink) = (&P::SURFACES[surface], P::SURFACES[surface].role == Role::Kink);
        let is_unseen = layout.is_hidden()
            && !P::is_polled(surface)
            && self.wall(surface).boundary == Boundary::None;
        if !(is_kink || (layout.may_cancel() && (layout.is_two_sided() || is_unseen))) {
            return;
        }
        let (reading, state) = (self.reading(surface), &self.run.state);
        let is_conserved = self.wall(surface).rate.abs() < CANCELLED * reading.rate_terms(&state.f);
        if is_conserved || is_kink {
            let wavering = reading.tolerance(&self.context.tolerance, &state.x, &state.f);
            self.wall_mut(surface).widen_hysteresis(wavering);
        }
    }

    /// For a switch that the motion is tangent to, in a tie or at the end of a slide: the round-off that g inherits
    /// from the state. The round-off in f can carry the run that far beyond. The rate of g has this `jump` across the
    /// switch.
    pub(super) fn ignore_drift(&mut self, surface: usize, jump: f64) {
        let drift =
            self.reading(surface).inherited_noise(&self.context.tolerance, &self.run.state.x);
        let wall = self.wall_mut(surface);
        wall.widen_hysteresis(drift);
        wall.jump = jump;
    }

    /// Cuts each hysteresis down to what the errors at the present point explain. One that was set where g is singular
    /// is far too wide once the run has left that place.
    #[inline]
    pub(super) fn limit_hystereses(&mut self, surfaces: Watched<P, N>) {
        for surface in surfaces {
            if self.wall(surface).hysteresis() > 0.0 && !P::SURFACES[surface].is_barrier() {
                self.limit_hysteresis(surface);
            }
        }
    }

    #[inline(never)]
    fn limit_hysteresis(&mut self, surface: usize) {
        let (reading, tolerance, state) =
            (self.reading(surface), &self.context.tolerance, self.run.state);
        // The change in g that projections may have made. It is zero on a plateau, which gives no measure.
        let time_unit = tolerance.relative * (state.clock.t.abs() + self.run.flight.duration());
        let reach =
            reading.spread(|i| tolerance.unit(i, state.x[i])) + reading.slope.dt.abs() * time_unit;
        let widest = MAX_HYSTERESIS * (reach + reading.noise);
        if !(reach.is_normal() && widest < self.wall(surface).hysteresis()) {
            return;
        }
        // If the state is beyond what is left, g has changed sign where nothing could resolve it.
        if -self.wall(surface).gap > widest {
            if P::SURFACES[surface].is_switch() {
                return self.jump_across(surface);
            }
            self.wall_mut(surface).pass();
        }
        self.wall_mut(surface).limit_hysteresis(widest);
        self.run.regime.surfaces.update(surface, &reading, &state, &self.run.flight);
    }
}
