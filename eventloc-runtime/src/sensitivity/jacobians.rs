//! The derivatives of the field by the state and the parameters, at the stages of a step.

use super::block::sliding_field;
use super::differences::gradient;
use super::tangents::field_gradient;
use crate::model::{Array, Branches, Model, Uses};
use crate::number::{Dual, LANES, Row, Scalar};
use crate::surface::{Scene, field_at};

/// One component's, for each block of inputs and input: the values at the stages.
type Entries<P, const N: usize> = <P as Model<N>>::PerEightInputs<[Row; LANES]>;

/// They borrow their entries, of which an unoptimised build would make a copy on the stack with each move.
pub(super) struct Jacobians<'a, P: Model<N>, const N: usize> {
    entries: &'a mut [Entries<P, N>; N],
}

impl<'a, P: Model<N>, const N: usize> Jacobians<'a, P, N> {
    #[inline(always)]
    pub fn zeros() -> [Entries<P, N>; N] {
        [Array::filled([[0.0; LANES]; LANES]); N]
    }

    #[inline(always)]
    pub fn new(entries: &'a mut [Entries<P, N>; N]) -> Self {
        Self { entries }
    }

    /// ∂f_i/∂input at the stages.
    #[inline(always)]
    pub fn at(&self, i: usize, input: usize) -> &Row {
        &self.entries[i].as_ref()[input / LANES][input % LANES]
    }

    /// Whether differences go into them, and so have some ten digits.
    #[inline(always)]
    pub fn are_differenced(scene: &Scene<P, N>) -> bool {
        P::LAYOUT.opaque || (P::STRICT && scene.is_sliding())
    }

    /// Fills in the derivatives at these stages, each times its `factor`. Returns the number of evaluations.
    #[cfg_attr(optimised, inline(always))]
    pub fn evaluate(&mut self, scene: &Scene<P, N>, t: &Row, x: &[Row; N], factors: &Row) -> u64 {
        if const { P::LAYOUT.opaque || (P::STRICT && P::SLIDES) } && Self::are_differenced(scene) {
            return self.difference(scene, t, x, factors);
        }
        let problem = scene.system.problem;
        for block in 0..P::PerEightInputs::<u8>::LENGTH {
            let first = block * LANES;
            let c = coefficients(problem, scene.system.branches, first);
            for stage in 0..LANES {
                let (t, mut point) = (Dual::constant(t[stage]), [Dual::constant(0.0); N]);
                for i in 0..N {
                    point[i] = Dual::variable(x[i][stage], i, first);
                }
                let f = if const { P::SLIDES } && scene.is_sliding() {
                    sliding_field(
                        scene,
                        |branches| coefficients(problem, branches, first),
                        t,
                        &point,
                        &mut |_, _| {},
                    )
                } else {
                    problem.eval_field(c.as_ref(), &P::eval_forcing(c.as_ref(), t), t, &point)
                };
                for i in 0..N {
                    for lane in 0..LANES.min(N + P::LAYOUT.parameters.len() - first) {
                        self.entries[i].as_mut()[block][lane][stage] =
                            factors[stage] * f[i].slope[lane];
                    }
                }
            }
        }
        LANES as u64
    }

    /// Among formulas only the user's calls are differenced. A closure, a slide, and a field in which a call finds no room for
    /// that are differenced as a whole.
    #[inline(never)]
    fn difference(&mut self, scene: &Scene<P, N>, t: &Row, x: &[Row; N], factors: &Row) -> u64 {
        let points: [(f64, [f64; N]); LANES] = core::array::from_fn(|stage| {
            let (mut t, mut x) = (t[stage], x.map(|row| row[stage]));
            // If this fails, so does each sample.
            _ = scene.admit(&mut t, &mut x);
            (t, x)
        });
        let mut store = |input: usize, stage: usize, column: [f64; N]| {
            for i in 0..N {
                self.entries[i].as_mut()[input / LANES][input % LANES][stage] =
                    factors[stage] * column[i];
            }
        };
        let mut evaluations = 0;
        if const { P::LAYOUT.opaque && !P::LAYOUT.closure }
            && !scene.is_sliding()
            && field_gradient(scene, &points, &mut evaluations, &mut store).is_some()
        {
            return evaluations;
        }
        evaluations + gradient(scene, &points, None, field_at, store)
    }
}

/// With derivatives by the eight inputs from `first`.
#[cfg_attr(optimised, inline(always))]
fn coefficients<P: Model<N>, const N: usize>(
    problem: &P,
    branches: &Branches<P, N>,
    first: usize,
) -> P::PerCoefficient<Dual> {
    problem.eval_coefficients(
        &|index, value| Dual::variable(value, N + index, first),
        branches.modes(),
        branches.cells(),
    )
}
