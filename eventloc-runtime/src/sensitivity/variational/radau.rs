//! The variational equations over a Radau step.

use fearless_simd::Simd;

use super::products::{AtStages, collocate};
use super::{Followed, Variation, weights};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Task, larger};
use crate::step::Estimate;
use crate::step::radau::factors::{Factors, entry};

/// Stages are in lanes, and the inputs take turns with one factorisation.
pub(super) struct ByRadau<'a, P: Model<N>, const N: usize>(pub(super) Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByRadau<'_, P, N> {
    type Output = Followed;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Followed {
        let (Variation { course, jacobians, blocks }, zero, mut error) =
            (self.0, Lanes::splat(simd, 0.0), 0.0);
        let mut entries = [[zero; N]; N];
        for i in 0..N {
            for j in 0..N {
                entries[i][j] = entry(simd, jacobians.at(i, j)[3], 1.0);
            }
        }
        let Some(factors) = Factors::<S, N>::new(entries.as_flattened_mut(), None) else {
            return Followed { error: Estimate::DIVERGED, ..Followed::default() };
        };
        for (position, block) in blocks.iter_mut().enumerate() {
            let weights = weights(course, block);
            for lane in 0..block.width() {
                let (mut changes, mut initial) = ([[[0.0; LANES]; N]], [zero; N]);
                for i in 0..N {
                    initial[i] = Lanes::load(simd, jacobians.forcing(i, position, lane));
                    for j in 0..N {
                        initial[i] = Lanes::load(simd, jacobians.at(i, j))
                            .mul_add(zero.lift(block.ahead[j].slope[lane]), initial[i]);
                    }
                }
                let slopes = &mut |changes: &[AtStages<N>], slopes: &mut [AtStages<N>]| {
                    zero.vectorized(
                        #[inline(always)]
                        || {
                            for i in 0..N {
                                let mut sum = initial[i];
                                for j in 0..N {
                                    sum = Lanes::load(simd, jacobians.at(i, j))
                                        .mul_add(Lanes::load(simd, &changes[0][j]), sum);
                                }
                                slopes[0][i] = sum.row();
                            }
                        },
                    )
                };
                let own = weights.map(|row| [row[lane]; LANES]);
                error = larger(
                    error,
                    collocate(simd, slopes, &own, Some(&factors), &mut changes).error,
                );
                if error == Estimate::DIVERGED {
                    return Followed { error, ..Followed::default() };
                }
                (0..N).for_each(|i| block.ahead[i].slope[lane] += changes[0][i][LANES - 1]);
            }
        }
        Followed { error, ..Followed::default() }
    }
}
