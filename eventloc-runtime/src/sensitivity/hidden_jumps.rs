//! Jumps of the field in the user's own code. No surface marks them, so the variational equations would pass over them.

use core::cell::Cell;

use super::differences::USUAL_PARAMETER;
use crate::model::Model;
use crate::number::larger;
use crate::path::Path;
use crate::surface::{Scene, admitted_field};

/// What is left of the change in a smooth field after this many halvings is a millionth.
const HALVINGS: u32 = 20;
/// A jump is the change that stays above this share of the whole. A smooth one is below it after three halvings.
const JUMP_SHARE: f64 = 0.25;
/// A change of an input by this share of its size moves a threshold that reads it further than what is left of the step.
const NUDGE: f64 = 1e-5;

/// Whether the field jumps along the `path` of a step, at a time that depends on the state or on a parameter.
#[inline(never)]
pub(super) fn has_moving_jump<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    longest_step: f64,
    evaluations: &Cell<u64>,
) -> bool {
    let field = |scene: &Scene<P, N>, (mut t, mut x): (f64, [f64; N])| {
        evaluations.set(evaluations.get() + 1);
        admitted_field(scene, &mut t, &mut x).unwrap_or([f64::NAN; N])
    };
    let distance = |a: &[f64; N], b: &[f64; N]| scene.tolerance.norm(&path.x0, |i| a[i] - b[i]);
    let [mut near, mut far] = [0.0, 1.0].map(|theta| (theta, field(scene, path.at(theta))));
    let whole = distance(&near.1, &far.1);
    for _ in 0..HALVINGS {
        let theta = 0.5 * (near.0 + far.0);
        let middle = (theta, field(scene, path.at(theta)));
        *(if distance(&near.1, &middle.1) > distance(&middle.1, &far.1) {
            &mut far
        } else {
            &mut near
        }) = middle;
        // A jump is round-off if it is a tiny share of the field. At rest all of the field is round-off, and there it tells that
        // the longest step would not feel the jump.
        let round_off = larger(NUDGE * distance(&near.1, &[0.0; N]), 1.0 / longest_step);
        if !(distance(&near.1, &far.1) > larger(JUMP_SHARE * whole, round_off)) {
            return false;
        }
    }
    let (t, x) = path.at(near.0);
    let has_crossed = |f: [f64; N]| distance(&f, &far.1) < JUMP_SHARE * distance(&near.1, &far.1);
    [NUDGE, -NUDGE].into_iter().any(|nudge| {
        let by_state = |i: usize| {
            has_crossed(field(
                scene,
                (
                    t,
                    core::array::from_fn(|j| {
                        x[j] + f64::from(i == j) * nudge * scene.tolerance.size(j, x[j])
                    }),
                ),
            ))
        };
        let by_parameter = |index: usize| {
            let mut problem = scene.system.problem.clone();
            *problem.eval_parameter_mut(index) +=
                nudge * larger(problem.eval_parameter(index).abs(), USUAL_PARAMETER);
            scene.with_changed_branches(&problem, |_| {}, |scene| has_crossed(field(scene, (t, x))))
        };
        (0..N).any(by_state) || (0..P::LAYOUT.parameters.len()).any(by_parameter)
    })
}
