//! What the driver tells the derivatives. In a run without them, all of this compiles to nothing.

use super::{Driver, Options};
use crate::model::Model;
use crate::path::State;
use crate::report::Cause;
use crate::sensitivity::{Derivatives, Influence};
use crate::surface::Scene;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Gives `work` the derivatives, the scene and the present state. `None` if the run has no derivatives.
    #[inline(always)]
    pub(super) fn with_derivatives<T>(
        &mut self,
        work: impl FnOnce(&mut Derivatives<P, N>, &Scene<P, N>, &State<N>) -> T,
    ) -> Option<T> {
        let derivatives = self.derivatives.as_deref_mut()?;
        O::if_tracked(|| work(derivatives, &self.run.scene(&self.context), &self.run.state))
    }

    /// Fails once, if the derivatives have been lost.
    #[inline(always)]
    pub(super) fn report_lost_derivatives(&mut self) -> Result<(), Cause> {
        self.with_derivatives(|derivatives, _, _| derivatives.report_loss()).unwrap_or(Ok(()))
    }

    pub(super) fn lose_derivatives(&mut self, cause: Cause) {
        self.with_derivatives(|derivatives, _, _| derivatives.lose(cause));
    }

    /// Starts the derivatives anew if `set_x` has asked for that, now that its state has passed the checks.
    #[inline]
    pub(super) fn restart_derivatives(&mut self) {
        self.with_derivatives(|derivatives, scene, state| {
            derivatives.restart_if_requested(scene.system.problem, scene.tolerance, &state.x)
        });
    }

    /// Turns derivatives at a fixed time into those at the event of this surface, whose time moves with the inputs.
    pub(super) fn shift_derivatives(
        &mut self,
        surface: usize,
        influence: Influence,
    ) -> Result<(), Cause> {
        self.with_derivatives(|derivatives, scene, state| {
            derivatives.arrive(scene, state, surface, influence)
        });
        self.report_lost_derivatives()
    }

    /// Turns derivatives at an event back into those at a fixed time, as the run leaves the event's instant.
    #[inline]
    pub(super) fn leave_instant(&mut self) {
        if self.with_derivatives(|derivatives, _, _| derivatives.is_at_event()) == Some(true) {
            O::if_tracked(|| self.slide_on_ties());
            self.with_derivatives(Derivatives::depart);
        }
    }
}
