//! The value of an output at a point of a run.

use crate::contact::is_tie;
use crate::model::{Branches, Model, Uses, within_limits};
use crate::slide::{observed, set_sliding_values};
use crate::surface::Scene;

/// Lends `read` the branches that an output sees at a point: with the sliding values there, and the tie of each switch that it is
/// on. It also gets the scene whose slides those values are from.
pub(super) fn observe<P: Model<N>, const N: usize, T>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    read: impl FnOnce(&Scene<P, N>, &Branches<P, N>) -> T,
) -> T {
    let is_on = |&surface: &usize| {
        let reading = scene.system.reading(surface, t, x);
        is_tie(reading.g, reading.noise)
    };
    let ties = scene.watched().filter(|&surface| P::SURFACES[surface].is_switch()).filter(is_on);
    let (held, mut seen) =
        (scene.system.branches, observed(scene, ties).unwrap_or(*scene.system.branches));
    if !scene.is_sliding() {
        return read(scene, &seen);
    }
    // The forces that a slide balances have the tie of a jump in time too.
    let tied = seen;
    let set_ties = |branches: &mut Branches<P, N>| {
        let is_timed =
            |&switch: &usize| P::SURFACES[P::LAYOUT.switches[switch].upper].reads.is_empty();
        let switches = (0..P::LAYOUT.switches.len())
            .filter(is_timed)
            .filter(|&switch| tied.cell(switch) != held.cell(switch));
        switches.for_each(|switch| branches.set_cell(switch, tied.cell(switch)));
    };
    scene.with_changed_branches(scene.system.problem, set_ties, |scene| {
        set_sliding_values(scene, t, x, &mut seen);
        read(scene, &seen)
    })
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
        &within_limits(P::LAYOUT.limits, branches.coefficients(), *x),
    )
}
