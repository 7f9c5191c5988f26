//! ∂f/∂x at one point, for Newton's method.

use crate::model::Model;
use crate::number::{Dual, LANES, Real, Row, Scalar, larger};
use crate::surface::{Latitude, Projector, Scene, field_at};

/// √ε, at which a one-sided difference has its least error.
const RELATIVE_INCREMENT: f64 = 1.5e-8;

/// Columns `first` to `first + 7`, for each row. They are exact for expressions. The user's own code
/// and a slide are differenced, from the field `f` at the point.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn state_jacobian<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    f: &[f64; N],
    first: usize,
) -> [Row; N] {
    if const { P::LAYOUT.opaque } || scene.is_sliding() {
        return differenced(scene, t, x, f, first);
    }
    let (c, t, mut point) = (scene.system.c(), Dual::constant(t), [Dual::constant(0.0); N]);
    for i in 0..N {
        point[i] = Dual::variable(x[i], i, first);
    }
    let f = scene.system.problem.eval_field(c, &P::eval_forcing(c, t), t, &point);
    let mut rows = [[0.0; LANES]; N];
    for i in 0..N {
        rows[i] = f[i].slope;
    }
    rows
}

#[inline(never)]
fn differenced<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    f: &[f64; N],
    first: usize,
) -> [Row; N] {
    let (mut rows, fixed) =
        ([[0.0; LANES]; N], Latitude::of_evaluation(scene.tolerance, t, x).widened(0.0).at(t));
    for j in first..N.min(first + LANES) {
        // A component far below its absolute tolerance still needs a step that f can feel.
        let floor = scene.tolerance.unit(j, 0.0).min(1.0);
        let increment = RELATIVE_INCREMENT
            * larger(larger(x[j].abs(), floor), Real::powi(RELATIVE_INCREMENT, 4));
        // Away from any surface that is closer than that. In a narrow wedge the column stays zero.
        let admitted = [increment, -increment].into_iter().find_map(|increment| {
            let mut moved = *x;
            moved[j] += increment;
            Projector::new(scene, &fixed).admit(&[], &mut { t }, &mut moved).ok().map(|()| moved)
        });
        let Some(moved) = admitted else { continue };
        let beside = field_at(scene, t, &moved);
        (0..N).for_each(|i| rows[i][j - first] = (beside[i] - f[i]) / (moved[j] - x[j]));
    }
    rows
}
