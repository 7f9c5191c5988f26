//! The state and the outputs at a point of a run, as the user sees them.

use crate::contact::is_tie;
use crate::model::{Branches, Model, System, Tolerance, Uses, within_limits};
use crate::slide::{observed, set_sliding_values};
use crate::surface::{Barriers, ProjectionBounds, Projector, Scene, SurfaceSet};

/// Inside a step, the path may be beyond a barrier by its own error, which is about the tolerance.
const SAMPLE_LATITUDE: f64 = 16.0;

/// Puts a point within a step on the near side of the barriers, and within its limits. `c` are the coefficients.
pub(super) fn confine<P: Model<N>, const N: usize>(
    c: &[f64],
    tolerance: &Tolerance<[f64; N]>,
    mut t: f64,
    x: &mut [f64; N],
) {
    let bounds = ProjectionBounds::of_evaluation([0.0; N], P::LAYOUT, tolerance, t, x)
        .widened(SAMPLE_LATITUDE)
        .at(t);
    let mut in_force = SurfaceSet::empty();
    let applies = |&surface: &usize| P::SURFACES[surface].active.is_none_or(|flag| c[flag] != 0.0);
    (0..P::SURFACES.len()).filter(applies).for_each(|surface| in_force.insert(surface));
    // It fails only where g is too flat to be changed, and is then zero to round-off.
    _ = Projector::new(&Barriers::<P, N> { c, tolerance, in_force }, &bounds).confine(
        &[],
        &mut t,
        x,
    );
    *x = within_limits(P::LAYOUT.limits, c, *x);
}

/// The branches that an output sees at a point: with the sliding values there, and the tie of each switch that it is on.
pub(super) fn observe<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> Branches<P, N> {
    let is_on = |&surface: &usize| {
        let reading = scene.system.reading(surface, t, x);
        is_tie(reading.g, reading.noise)
    };
    let ties = scene.watched().filter(|&surface| P::SURFACES[surface].is_switch()).filter(is_on);
    let mut here = *scene.system.branches;
    if scene.is_sliding() {
        set_sliding_values(scene, t, x, &mut here);
    }
    let scene = &Scene { system: System { branches: &here, ..scene.system }, ..*scene };
    observed(scene, (t, x), ties).unwrap_or(here)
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
