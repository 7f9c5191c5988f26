//! Differences of a function of the field, taken only where the field may be evaluated.

use crate::model::Model;
use crate::number::{Differences, Dual, LANES, Scalar, all_finite, larger};
use crate::surface::{Scene, field_at};

/// The size that a parameter may have, where it happens to be far smaller.
pub(super) const USUAL_PARAMETER: f64 = 0.1;

/// Gives `out` the index of each input that `is_wanted`, each point's index, and the derivative of `function` there. With
/// a `time_scale`, t follows the inputs as one more. The points must be admitted. Returns the number of evaluations.
#[inline(never)]
pub(super) fn gradient<P: Model<N>, const N: usize, const M: usize>(
    scene: &Scene<P, N>,
    points: &[(f64, [f64; N])],
    is_wanted: &dyn Fn(usize) -> bool,
    time_scale: Option<f64>,
    function: impl Fn(&Scene<P, N>, f64, &[f64; N]) -> [f64; M],
    mut out: impl FnMut(usize, usize, [f64; M]),
) -> u64 {
    let (parameters, mut problem, mut evaluations) = (P::LAYOUT.parameters.len(), None, 0);
    let mut sample = |scene: &Scene<P, N>, t: f64, x: [f64; N]| {
        evaluations += 1;
        // A slide projects the point, which can take it beyond another surface.
        scene.admits(t, &x).then(|| function(scene, t, &x)).filter(|values| all_finite(values))
    };
    for i in 0..N {
        // Where a component passes through zero, its unit is no measure of its size.
        let size = points.iter().fold(0.0, |size, point| larger(size, point.1[i].abs()));
        let mut differences = Differences::new(size, scene.tolerance.size(i, size));
        for (index, &(t, x)) in points.iter().enumerate() {
            let at = &mut |offset: f64| {
                sample(
                    scene,
                    t,
                    core::array::from_fn(|j| if j == i { x[j] + offset } else { x[j] }),
                )
            };
            out(i, index, differences.slope(at));
        }
    }
    for parameter in (0..parameters).filter(|index| is_wanted(N + index)) {
        let (problem, value) = (
            problem.get_or_insert_with(|| scene.system.problem.clone()),
            scene.system.problem.eval_parameter(parameter),
        );
        let mut differences = Differences::new(value, USUAL_PARAMETER);
        for (index, &(t, x)) in points.iter().enumerate() {
            let at = &mut |offset: f64| {
                *problem.eval_parameter_mut(parameter) = value + offset;
                scene.with_changed_branches(problem, |_| {}, |scene| sample(scene, t, x))
            };
            out(N + parameter, index, differences.slope(at));
        }
        *problem.eval_parameter_mut(parameter) = value;
    }
    if let Some(scale) = time_scale {
        let mut differences = Differences::new(scale, 0.0);
        for (index, &(t, x)) in points.iter().enumerate() {
            out(
                N + parameters,
                index,
                differences.slope(&mut |offset| sample(scene, t + offset, x)),
            );
        }
    }
    evaluations
}

/// The derivatives of the field along the directions that `x` and each `parameter` have in their lanes. The values mean nothing.
#[inline(never)]
pub(super) fn along<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[Dual; N],
    parameter: &impl Fn(usize, f64) -> Dual,
) -> [Dual; N] {
    let (problem, mut f) = (scene.system.problem, [Dual::constant(0.0); N]);
    let parameters = (0..P::LAYOUT.parameters.len())
        .map(|index| parameter(index, problem.eval_parameter(index)));
    let mut moved = problem.clone();
    for lane in 0..LANES {
        let of_state = (0..N).map(|i| x[i].slope[lane].abs() / scene.tolerance.size(i, x[i].value));
        let of_parameters = parameters.clone().map(|own| {
            own.slope[lane].abs() / if own.value == 0.0 { USUAL_PARAMETER } else { own.value.abs() }
        });
        // The move over which the first of them changes by its own size.
        let span = 1.0 / of_state.chain(of_parameters).fold(0.0, larger);
        let at = &mut |offset: f64| {
            parameters.clone().enumerate().for_each(|(index, own)| {
                *moved.eval_parameter_mut(index) = own.value + offset * own.slope[lane]
            });
            let point = x.map(|x| x.value + offset * x.slope[lane]);
            scene
                .with_changed_branches(
                    &moved,
                    |_| {},
                    |scene| scene.admits(t, &point).then(|| field_at(scene, t, &point)),
                )
                .filter(|f| all_finite(f))
        };
        let slopes =
            if span.is_finite() { Differences::new(span, 0.0).slope(at) } else { [0.0; N] };
        (0..N).for_each(|i| f[i].slope[lane] = slopes[i]);
    }
    f
}
