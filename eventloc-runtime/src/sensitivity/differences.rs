//! Differences of a function of the field, taken only where the field may be evaluated.

use crate::model::Model;
use crate::number::{all_finite, difference, larger};
use crate::surface::Scene;

/// Gives `out` each input's index, each point's index, and the derivative of `function` there. With
/// a `time_scale`, t follows the inputs as one more. The points must be admitted.
#[inline(never)]
pub(super) fn gradient<P: Model<N>, const N: usize, const M: usize>(
    scene: &Scene<P, N>,
    points: &[(f64, [f64; N])],
    time_scale: Option<f64>,
    function: impl Fn(&Scene<P, N>, f64, &[f64; N]) -> [f64; M],
    mut out: impl FnMut(usize, usize, [f64; M]),
) {
    let (parameters, mut problem) = (P::LAYOUT.parameters.len(), None);
    let sample = |scene: &Scene<P, N>, t: f64, x: [f64; N]| {
        // A slide projects the point, which can take it beyond another surface.
        scene.admits(t, &x).then(|| function(scene, t, &x)).filter(|values| all_finite(values))
    };
    for (index, &(t, x)) in points.iter().enumerate() {
        for i in 0..N {
            let at = |offset: f64| {
                sample(
                    scene,
                    t,
                    core::array::from_fn(|j| if j == i { x[j] + offset } else { x[j] }),
                )
            };
            // Where a component passes through zero, its unit is no measure of its size.
            let size = points.iter().fold(0.0, |size, point| larger(size, point.1[i].abs()));
            out(i, index, difference(size, scene.tolerance.size(i, size), &mut { at }));
        }
        for parameter in 0..parameters {
            let (problem, value) = (
                problem.get_or_insert_with(|| scene.system.problem.clone()),
                scene.system.problem.eval_parameter(parameter),
            );
            let at = |offset: f64| {
                *problem.eval_parameter_mut(parameter) = value + offset;
                scene.with_changed_branches(problem, |_| {}, |scene| sample(scene, t, x))
            };
            out(N + parameter, index, difference(value, 0.0, &mut { at }));
            *problem.eval_parameter_mut(parameter) = value;
        }
        if let Some(scale) = time_scale {
            out(
                N + parameters,
                index,
                difference(scale, 0.0, &mut |offset| sample(scene, t + offset, x)),
            );
        }
    }
}
