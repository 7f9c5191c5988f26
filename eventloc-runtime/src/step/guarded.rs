//! The field as the explicit steps and the landing see it: one point at a time, behind the guard.

use crate::model::{Model, Uses};
use crate::number::PerRun;
use crate::surface::{Obstacle, Scene, field_at, guard_point};

/// A field that is never evaluated beyond a barrier.
pub(crate) trait GuardedField<R: PerRun, const N: usize> {
    /// Puts the field at a point into `f`. The point lies at the share `node` of the step, and may be moved
    /// by round-off. Returns the
    /// runs whose point is inside every surface; for the others, `x` and `f` mean nothing afterward.
    fn evaluate(&mut self, node: f64, t: R, x: &mut [R; N], f: &mut [R; N]) -> R::Flag;
}

/// The field of a single run.
pub(crate) struct SingleField<'a, 'b, P: Model<N>, const N: usize> {
    scene: &'a Scene<'b, P, N>,
    pub evaluations: u64,
    /// The node of the last point that was not inside, and what blocked it.
    pub blocked: Option<(f64, Obstacle)>,
}

impl<'a, 'b, P: Model<N>, const N: usize> SingleField<'a, 'b, P, N> {
    #[inline(always)]
    pub fn new(scene: &'a Scene<'b, P, N>) -> Self {
        Self { scene, evaluations: 0, blocked: None }
    }
}

impl<P: Model<N>, const N: usize> GuardedField<f64, N> for SingleField<'_, '_, P, N> {
    #[cfg_attr(optimised, inline(always))]
    fn evaluate(&mut self, node: f64, mut t: f64, x: &mut [f64; N], f: &mut [f64; N]) -> bool {
        if let Err(blocker) = guard_point(self.scene, &mut t, x) {
            self.blocked = Some((node, blocker));
            return false;
        }

        // The guard has done what `field_at` does for a branch that is not defined everywhere.
        *f = match P::SLIDES && self.scene.is_sliding() {
            true => field_at(self.scene, t, x),
            false => self.scene.system.field(t, x),
        };
        self.evaluations += 1;
        true
    }
}
