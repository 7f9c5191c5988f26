//! What a run tells its derivatives. Forward and backward ones hear the same, so they share one compiled run and one account of
//! each event.

use super::block::{Block, Differential};
use super::{Derivatives, Jump, StepEnd, Timing};
use crate::control::Scheme;
use crate::model::{Model, Tolerance};
use crate::number::Dual;
use crate::path::{Path, State};
use crate::report::Cause;
use crate::step::{Estimate, Stats};
use crate::surface::Scene;

/// The derivatives of a run, if it has any.
pub(crate) type Tracked<'a, P, const N: usize> = Option<&'a mut dyn Tracker<P, N>>;

/// The same derivatives, for a shorter time.
#[inline(always)]
pub(crate) fn lend<'a, P: Model<N>, const N: usize>(
    tracked: &'a mut Tracked<'_, P, N>,
) -> Tracked<'a, P, N> {
    match tracked {
        Some(tracker) => Some(&mut **tracker),
        None => None,
    }
}

/// Unoptimised, `swap` is inlined, and its copy would stay in the caller's frame.
#[inline(never)]
fn exchange<T>(a: &mut T, b: &mut T) {
    core::mem::swap(a, b);
}

/// The methods are those of [`Derivatives`].
pub(crate) trait Tracker<P: Model<N>, const N: usize> {
    fn take_up(&mut self, scene: &Scene<P, N>, state: &State<N>, jump: Jump<P, N>);
    fn follow(
        &mut self,
        scene: &Scene<P, N>,
        path: &Path<N>,
        scheme: Scheme,
        estimate: &mut Estimate,
        stats: &mut Stats,
    ) -> bool;
    /// Lets `attempt` change them, and undoes that unless it returns true.
    fn on_trial(&mut self, attempt: &mut dyn FnMut(&mut dyn Tracker<P, N>) -> bool);
    /// Whether some input parts the time of an event that is due from the present one.
    fn moves_apart(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
    ) -> bool;
    fn keep(&mut self, end: StepEnd);
    fn go_to(&mut self, end: StepEnd);
    fn restart_if_requested(&mut self, problem: &P, tolerance: &Tolerance<[f64; N]>, x: &[f64; N]);
    fn cancel_restart(&mut self);
    fn is_at_event(&self) -> bool;
    fn report_loss(&mut self) -> Result<(), Cause>;
    /// Themselves, if they are forward ones.
    fn forward(&self) -> Option<&Derivatives<P, N>>;
}

/// A step of the run, as the derivatives are to follow it.
pub(crate) struct Course<'a, P: Model<N>, const N: usize> {
    pub scene: &'a Scene<'a, P, N>,
    pub path: &'a Path<N>,
    pub scheme: Scheme,
}

/// What following a step has found.
#[derive(Clone, Copy, Default)]
pub(crate) struct Followed {
    /// In units of the tolerance.
    pub error: f64,
    pub h_lipschitz: f64,
    pub evaluations: u64,
}

/// A way to take derivatives along a step.
pub(crate) trait Follower<P: Model<N>, const N: usize>: Copy {
    type Number: Differential;

    /// Gives each block the derivatives at the end of the step as its `ahead`.
    fn follow(self, course: &Course<P, N>, blocks: &mut [Block<P, N, Self::Number>]) -> Followed;

    fn forward(_derivatives: &Derivatives<P, N, Self::Number>) -> Option<&Derivatives<P, N, Dual>> {
        None
    }
}

pub(crate) struct Following<'a, P: Model<N>, const N: usize, F: Follower<P, N>> {
    pub derivatives: &'a mut Derivatives<P, N, F::Number>,
    pub follower: F,
}

impl<P: Model<N>, const N: usize, F: Follower<P, N>> Tracker<P, N> for Following<'_, P, N, F> {
    fn take_up(&mut self, scene: &Scene<P, N>, state: &State<N>, jump: Jump<P, N>) {
        self.derivatives.take_up(scene, state, jump);
    }

    fn follow(
        &mut self,
        scene: &Scene<P, N>,
        path: &Path<N>,
        scheme: Scheme,
        estimate: &mut Estimate,
        stats: &mut Stats,
    ) -> bool {
        self.derivatives.follow(self.follower, &Course { scene, path, scheme }, estimate, stats)
    }

    fn on_trial(&mut self, attempt: &mut dyn FnMut(&mut dyn Tracker<P, N>) -> bool) {
        let before = &mut self.derivatives.clone();
        if !attempt(self) {
            exchange(self.derivatives, before);
        }
    }

    fn moves_apart(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
    ) -> bool {
        self.derivatives.moves_apart(scene, state, surface, timing)
    }

    fn keep(&mut self, end: StepEnd) {
        self.derivatives.keep(end);
    }

    fn go_to(&mut self, end: StepEnd) {
        self.derivatives.go_to(end);
    }

    fn restart_if_requested(&mut self, problem: &P, tolerance: &Tolerance<[f64; N]>, x: &[f64; N]) {
        self.derivatives.restart_if_requested(problem, tolerance, x);
    }

    fn cancel_restart(&mut self) {
        self.derivatives.restart_requested = false;
    }

    fn is_at_event(&self) -> bool {
        self.derivatives.is_at_event()
    }

    fn report_loss(&mut self) -> Result<(), Cause> {
        self.derivatives.report_loss()
    }

    fn forward(&self) -> Option<&Derivatives<P, N>> {
        F::forward(self.derivatives)
    }
}
