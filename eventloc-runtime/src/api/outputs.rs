//! The value of an output at a point of a run.

use crate::contact::is_tie;
use crate::model::{Branches, Model, Uses};
use crate::slide::{observed, set_sliding_values};
use crate::surface::Scene;

/// The branches that an output sees at a point: with the sliding values there, and the tie of each switch that it is on.
pub(super) fn branches_at<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> Branches<P, N> {
    let is_on = |&surface: &usize| {
        let reading = scene.system.reading(surface, t, x);
        is_tie(reading.g, reading.noise)
    };
    let ties = scene.watched().filter(|&surface| P::SURFACES[surface].is_switch()).filter(is_on);
    let mut branches = observed(scene, ties).unwrap_or(*scene.system.branches);
    if scene.is_sliding() {
        set_sliding_values(scene, t, x, &mut branches);
    }
    branches
}

/// One output at a point, where it sees these `branches`.
pub(super) fn value<P: Model<N>, const N: usize>(
    problem: &P,
    branches: &Branches<P, N>,
    output: usize,
    t: f64,
    x: &[f64; N],
) -> f64 {
    P::eval_output(
        Some(problem),
        output,
        &|index| problem.eval_parameter(index),
        branches.coefficients(),
        t,
        x,
    )
}
