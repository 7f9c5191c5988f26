//! The variational equations of a problem whose Jacobians would not fit the stack. Each iteration evaluates the field along the
//! columns of a block.

use core::marker::PhantomData;

use fearless_simd::Simd;

use super::products::{AtStages, collocate};
use super::{Block, Course, Followed, Jacobians, Stages, weights};
use crate::control::Scheme;
use crate::model::{Array, Model};
use crate::number::{Dual, LANES, Lanes, Real, Scalar, Task, larger};
use crate::sensitivity::differences::along;
use crate::sensitivity::jacobians::dual_field;
use crate::step::radau::factors::{Factors, entry};
use crate::step::{Estimate, Options, for_each_entry};
use crate::surface::field_at;

/// The stage at which Newton's matrix is formed.
const MIDDLE: usize = 3;
/// A column takes 128 bytes of stack for each component, beside Newton's matrix. A larger problem takes two columns at a time.
const MOST_FOR_A_WHOLE_BLOCK: usize = 128;

pub(super) fn follow<P: Model<N>, O: Options, const N: usize>(
    course: &Course<P, N>,
    stages: &Stages<N>,
    blocks: &mut [Block<P, N>],
) -> Followed {
    course.scene.system.instructions.run_minor(Wide::<P, O, N> {
        course,
        stages,
        blocks,
        options: PhantomData,
    })
}

struct Wide<'a, P: Model<N>, O, const N: usize> {
    course: &'a Course<'a, P, N>,
    stages: &'a Stages<N>,
    blocks: &'a mut [Block<P, N>],
    options: PhantomData<O>,
}

impl<P: Model<N>, O: Options, const N: usize> Task for Wide<'_, P, O, N> {
    type Output = Followed;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Followed {
        if !(O::STIFF && self.course.scheme == Scheme::Radau) {
            return self.with_factors(simd, None);
        }
        O::if_stiff(|| {
            let (scene, t, x) =
                (self.course.scene, self.stages.t[MIDDLE], self.stages.point(MIDDLE));
            let (mut entries, h) =
                (P::PerEntry::filled(Lanes::splat(simd, 0.0)), self.stages.pace[MIDDLE]);
            let entries = entries.as_mut();
            for_each_entry(scene, t, &x, &field_at(scene, t, &x), |[.., place], slope| {
                entries[place] = entry(simd, if slope.is_finite() { slope } else { 0.0 }, h)
            });
            Some(self.with_factors(simd, Some(&Factors::new(entries, P::LAYOUT.sparsity)?)))
        })
        .flatten()
        .unwrap_or(Followed { error: Estimate::DIVERGED, ..Followed::default() })
    }
}

impl<P: Model<N>, O, const N: usize> Wide<'_, P, O, N> {
    #[cfg_attr(optimised, inline(always))]
    fn with_factors<S: Simd>(self, simd: S, factors: Option<&Factors<S, N>>) -> Followed {
        if const { N <= MOST_FOR_A_WHOLE_BLOCK } {
            self.by_columns::<S, LANES>(simd, factors)
        } else {
            self.by_columns::<S, 2>(simd, factors)
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn by_columns<S: Simd, const COLUMNS: usize>(
        self,
        simd: S,
        factors: Option<&Factors<S, N>>,
    ) -> Followed {
        let (Self { course, stages, blocks, .. }, mut all) = (self, Followed::default());
        for block in blocks {
            let mut weights = weights(course, block);
            for first in (0..block.width()).step_by(COLUMNS) {
                let mut changes = [[[0.0; LANES]; N]; COLUMNS];
                let slopes = &mut |changes: &[AtStages<N>], slopes: &mut [AtStages<N>]| {
                    slopes_at(course, stages, block, first, changes, slopes)
                };
                let own = collocate(simd, slopes, &weights, factors, &mut changes);
                for (column, change) in changes.iter().enumerate() {
                    (0..N)
                        .for_each(|i| block.ahead[i].slope[first + column] += change[i][LANES - 1]);
                }
                weights.iter_mut().for_each(|row| row.rotate_left(COLUMNS));
                all = Followed {
                    error: larger(all.error, own.error),
                    h_lipschitz: larger(all.h_lipschitz, own.h_lipschitz),
                    evaluations: all.evaluations + own.evaluations,
                };
            }
        }
        all
    }
}

/// The slopes of the columns from the lane `first` on.
#[inline(never)]
fn slopes_at<P: Model<N>, const N: usize>(
    &Course { scene, .. }: &Course<P, N>,
    stages: &Stages<N>,
    block: &Block<P, N>,
    first: usize,
    changes: &[AtStages<N>],
    slopes: &mut [AtStages<N>],
) {
    let parameter = block.parameter();
    let c = block.coefficients(scene.system.problem, scene.system.branches);
    for stage in 0..LANES {
        let x: [Dual; N] = core::array::from_fn(|i| Dual {
            value: stages.x[i][stage],
            slope: core::array::from_fn(|lane| {
                let change = changes.get(lane.wrapping_sub(first));
                block.ahead[i].slope[lane] + change.map_or(0.0, |change| change[i][stage])
            }),
        });
        let f = match Jacobians::are_differenced(scene) {
            true => along(scene, stages.t[stage], &x, &parameter),
            false => dual_field(scene, &parameter, c.as_ref(), Dual::constant(stages.t[stage]), &x),
        };
        for (lane, slopes) in (first..).zip(slopes.iter_mut()) {
            (0..N).for_each(|i| slopes[i][stage] = f[i].times(stages.pace[stage]).slope[lane]);
        }
    }
}
