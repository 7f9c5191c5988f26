//! The derivatives of a field of formulas that calls the user's functions, one input at a time.

use super::differences::USUAL_PARAMETER;
use super::jacobians::dual_field;
use crate::model::{Array, Model};
use crate::number::{Reach, Scalar, Tangent, all_finite, larger};
use crate::surface::Scene;

/// Gives `out` the index of each input that `is_wanted`, each point's index, and the derivative of the field there. `None` if a point is not
/// admitted, or a call has no room for its differences.
#[inline(never)]
pub(super) fn field_gradient<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    points: &[(f64, [f64; N])],
    is_wanted: &dyn Fn(usize) -> bool,
    evaluations: &mut u64,
    out: &mut dyn FnMut(usize, usize, [f64; N]),
) -> Option<()> {
    points.iter().all(|(t, x)| scene.admits(*t, x)).then_some(())?;
    let mut field = Field::new(scene);
    for input in (0..N + P::LAYOUT.parameters.len()).filter(|&input| is_wanted(input)) {
        let mut reach = Reach::new(match input.checked_sub(N) {
            // Where a component passes through zero, its unit is no measure of its size.
            None => scene.tolerance.size(
                input,
                points.iter().fold(0.0, |size, point| larger(size, point.1[input].abs())),
            ),
            Some(index) => {
                larger(scene.system.problem.eval_parameter(index).abs(), USUAL_PARAMETER)
            }
        });
        // To tell whether a parameter may move, the coefficients are computed. No call of theirs is to see a long move.
        let mut may_lengthen = input < N || !P::LAYOUT.volatile;
        for (index, point) in points.iter().enumerate() {
            let f = loop {
                let f = field.along(input, reach, point);
                *evaluations += Tangent::evaluations(&f);
                match reach.lengthened(&f).filter(|_| may_lengthen) {
                    Some(longer) => (reach, may_lengthen) = (longer, false),
                    None => break f,
                }
            };
            let column = f.map(|result| reach.derivative(result));
            all_finite(&column).then(|| out(input, index, column))?;
        }
    }
    Some(())
}

/// Gives each parameter its number, where one of them may have been `moved`.
fn parameters(moved: Option<(usize, Tangent)>) -> impl Fn(usize, f64) -> Tangent {
    move |index, value| {
        moved
            .filter(|&(own, _)| own == index)
            .map_or(Tangent::constant(value), |(_, number)| number)
    }
}

struct Field<'a, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    /// The coefficients, while no parameter moves.
    still: P::PerCoefficient<Tangent>,
    /// The problem in which one is tried.
    trial: Option<P>,
}

impl<'a, P: Model<N>, const N: usize> Field<'a, P, N> {
    fn new(scene: &'a Scene<'a, P, N>) -> Self {
        let mut still = P::PerCoefficient::filled(Tangent::constant(0.0));
        for (slot, &value) in still.as_mut().iter_mut().zip(scene.system.c()) {
            *slot = Tangent::constant(value);
        }
        Self { scene, still, trial: None }
    }

    /// The field at a point, with its derivative by one input.
    fn along(&mut self, input: usize, reach: Reach, (t, x): &(f64, [f64; N])) -> [Tangent; N] {
        let (scene, problem) = (self.scene, self.scene.system.problem);
        let (time, mut point) = (Tangent::constant(*t), x.map(Tangent::constant));
        let (moving, mut moved) = (&mut None, None);
        let c = match input.checked_sub(N) {
            None => {
                point[input] =
                    reach.input(x[input], |moved| scene.admits_with(*t, x, input, moved));
                self.still.as_ref()
            }
            Some(index) => {
                let value = problem.eval_parameter(index);
                let variable = reach.input(value, |moved| {
                    scene.watched().next().is_none() || {
                        let trial = self.trial.get_or_insert_with(|| problem.clone());
                        *trial.eval_parameter_mut(index) = moved;
                        let is_admitted =
                            scene.with_changed_branches(trial, |_| {}, |scene| scene.admits(*t, x));
                        *trial.eval_parameter_mut(index) = value;
                        is_admitted
                    }
                });
                moved = Some((index, variable));
                let branches = scene.system.branches;
                let moving: &P::PerCoefficient<_> = moving.insert(problem.eval_coefficients(
                    &parameters(moved),
                    branches.modes(),
                    branches.cells(),
                ));
                moving.as_ref()
            }
        };
        dual_field(scene, &parameters(moved), c, time, &point)
    }
}
