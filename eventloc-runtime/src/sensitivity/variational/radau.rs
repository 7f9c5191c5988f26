//! The variational equations over a Radau step.

use fearless_simd::Simd;

use super::{Derivatives, ITERATION_SHARE, Jacobians, MAX_ITERATIONS, Variation};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Task, Tile, larger};
use crate::path::legendre::{integrals, values};
use crate::path::tables::tile;
use crate::step::Convergence;
use crate::step::radau::factors::{Factors, entry, squared};
use crate::step::radau::tables::{COEFFICIENTS, DERIVATIVE, EIGENVALUES, NODES};

/// The error of a step is this share of its last coefficient, where stiffness does not damp it.
const RADAU_TAIL: f64 = 0.01;

/// Legendre coefficients → their integral, and their value, at the nodes.
const RADAU: [Tile; 2] = [tile!(|i, j| integrals(NODES[i])[j]), tile!(|i, j| values(NODES[i])[j])];

/// Stages are in lanes, and the inputs take turns with one factorisation. Gives the error.
pub(super) struct ByRadau<'a, P: Model<N>, const N: usize>(pub(super) Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByRadau<'_, P, N> {
    type Output = f64;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> f64 {
        let mut room = Jacobians::<P, N>::zeros();
        let (mut jacobians, zero, mut error) =
            (Jacobians::new(&mut room), Lanes::splat(simd, 0.0), 0.0);
        self.0.linearise(simd, &RADAU, true, &mut jacobians);
        let Variation { scene, path, blocks, .. } = self.0;
        let mut entries = [[zero; N]; N];
        for i in 0..N {
            for j in 0..N {
                entries[i][j] = entry(simd, jacobians.at(i, j)[3], 1.0);
            }
        }
        let Some(factors) = Factors::new(entries.as_flattened_mut(), None) else { return f64::MAX };
        for (position, block) in blocks.as_mut().iter_mut().enumerate() {
            let weights = Variation::weights(scene, path, simd, block);
            for lane in 0..LANES.min(Derivatives::<P, N>::INPUTS - position * LANES) {
                let (mut z, mut forcing, mut convergence) =
                    ([zero; N], [zero; N], Convergence::START);
                for i in 0..N {
                    for (input, row) in block.x.iter().chain(block.parameters.as_ref()).enumerate()
                    {
                        forcing[i] = Lanes::load(simd, jacobians.at(i, input))
                            .mul_add(zero.lift(row[lane]), forcing[i]);
                    }
                }
                loop {
                    let (mut residual, mut change) = (forcing, zero);
                    for i in 0..N {
                        residual[i] = residual[i] - z[i].mat_vec(&DERIVATIVE);
                        for j in 0..N {
                            residual[i] =
                                Lanes::load(simd, jacobians.at(i, j)).mul_add(z[j], residual[i]);
                        }
                    }
                    factors.correct(&mut residual);
                    for i in 0..N {
                        (z[i], change) = (
                            z[i] + residual[i],
                            residual[i].abs().mul_add(zero.lift(weights[i][lane]), change),
                        );
                    }
                    let change = if change.is_nan().any() { f64::NAN } else { change.largest() };
                    if convergence.converges(change, ITERATION_SHARE)
                        || (convergence.is_stuck(2) && change <= 16.0)
                    {
                        break;
                    }
                    if change.is_nan()
                        || convergence.is_stuck(2)
                        || convergence.iterations == MAX_ITERATIONS
                    {
                        return f64::MAX;
                    }
                }
                for i in 0..N {
                    block.x[i][lane] += z[i].lane(LANES - 1);
                    z[i] = Lanes::load(simd, &EIGENVALUES)
                        .times(z[i].mat_vec(&COEFFICIENTS).lane(LANES - 1));
                }
                factors.solve(&mut z);
                for i in 0..N {
                    error = larger(
                        error,
                        RADAU_TAIL * Real::sqrt(squared(z[i].times(weights[i][lane])).largest()),
                    );
                }
            }
        }
        error
    }
}
