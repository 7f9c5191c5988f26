//! The derivatives of the outputs.

use super::Derivatives;
use crate::model::Model;
use crate::number::{Dual, LANES};
use crate::path::State;
use crate::surface::{Scene, blended};

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    /// That of one output by one input, or NaN if there is none.
    pub(crate) fn of_output(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        output: usize,
        input: usize,
    ) -> f64 {
        let (problem, mut derivatives) = (scene.system.problem, self.clone());
        derivatives.restart_if_requested(problem, scene.tolerance, &state.x);
        derivatives.constrain(problem, scene.system.branches, state);
        if derivatives.column(input).0.is_nan() {
            return f64::NAN;
        }
        let block = &derivatives.blocks.as_ref()[input / LANES];
        let ((t, x), parameter) =
            (block.duals(state), |index| block.parameter()(index, problem.eval_parameter(index)));
        let value = |c: &[Dual]| P::eval_output(Some(problem), output, &parameter, c, t, &x);
        blended(scene, |branches| block.coefficients(problem, branches), t, &x, value).slope
            [input % LANES]
    }
}
