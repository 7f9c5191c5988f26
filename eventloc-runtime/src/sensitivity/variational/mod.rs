//! The variational equations S' = (∂f/∂x) S + ∂f/∂p over one step, by collocation at the step's own
//! nodes. That gives the derivative of the step itself.

mod gauss;
mod radau;

use core::cell::Cell;

use fearless_simd::Simd;

use super::hidden_jumps::has_moving_jump;
use super::jacobians::Jacobians;
use super::slides::keep_on_kinked_slides;
use super::{Block, Derivatives};
use crate::contact::Standing;
use crate::control::Scheme;
use crate::model::{Model, Role, Uses};
use crate::number::{LANES, Lanes, Real, Row, Tile, larger};
use crate::path::tables::STEEPEST;
use crate::path::{Path, STEADY};
use crate::report::Cause;
use crate::step::Options;
use crate::step::{Estimate, Stats};
use crate::surface::Scene;
use gauss::ByGauss;
use radau::ByRadau;

/// As for the state.
const MAX_ITERATIONS: u32 = 28;
const ITERATION_SHARE: f64 = 0.1;

/// Differences have no more digits than this.
const DIFFERENCED_TOLERANCE: f64 = 1e-9;

/// A forcing that changes wholly within a step is known only to the rounding of the clock, times the power with which it sets in.
const CLOCK_ROUNDINGS: f64 = 4.0;

/// The error in an entry is measured against this share of the largest of its column, at least.
const COLUMN_SHARE: f64 = 1e-3;

/// The next step could take a larger derivative past the range of a number.
const NEAR_OVERFLOW: f64 = 1e290;
/// A step far shorter than its flight's longest gives x'' as noise.
const INFORMATIVE_STEP: f64 = 1e-6;

/// The error control takes a jump in a step that is less than this share of the longest.
const SHORT_STEP: f64 = 0.1;

/// Takes `derivatives`, if the run has any, along the `path` of a step of this `scheme`. False if their error rejects
/// the step.
#[inline(always)]
pub(crate) fn follow<P: Model<N>, O: Options, const N: usize>(
    derivatives: Option<&mut Derivatives<P, N>>,
    scene: &Scene<P, N>,
    path: &Path<N>,
    scheme: Scheme,
    estimate: &mut Estimate,
    stats: &mut Stats,
) -> bool {
    O::if_tracked(|| {
        derivatives
            .is_none_or(|derivatives| derivatives.follow::<O>(scene, path, scheme, estimate, stats))
    }) != Some(false)
}

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    /// Follows a step along `path`, and adds its own error to `estimate`. Tells whether that is
    /// within the tolerance. If not, the derivatives stay as they were.
    fn follow<O: Options>(
        &mut self,
        scene: &Scene<P, N>,
        path: &Path<N>,
        scheme: Scheme,
        estimate: &mut Estimate,
        stats: &mut Stats,
    ) -> bool {
        if self.is_lost() {
            return true;
        }
        let mut blocks = self.blocks;
        if const { P::SLIDES } {
            keep_on_kinked_slides(blocks.as_mut(), scene, path, 0.0);
        }
        let evaluations = Cell::new(0);
        let step = Variation { scene, path, blocks: &mut blocks, evaluations: &evaluations };
        let error = if const { O::STIFF } && scheme == Scheme::Radau {
            let error = scene.system.instructions.run(ByRadau(step));
            estimate.interior = larger(estimate.interior, error);
            error
        } else {
            let (error, h_lipschitz) = scene.system.instructions.run(ByGauss(step));
            (estimate.error, estimate.truncation) =
                (larger(estimate.error, error), larger(estimate.truncation, error));
            estimate.h_lipschitz = larger(estimate.h_lipschitz, h_lipschitz);
            error
        };
        let jumps = P::LAYOUT.rough
            && path.h.abs() < SHORT_STEP * self.acceleration.1.abs()
            && has_moving_jump(scene, path, self.acceleration.1.abs(), &evaluations);
        stats.evaluations += evaluations.get();
        if jumps {
            self.lose(Cause::HiddenJump);
            return true;
        }
        if !(error <= 1.0) {
            return false;
        }
        if const { P::SLIDES } {
            keep_on_kinked_slides(blocks.as_mut(), scene, path, 1.0);
        }
        self.blocks.as_mut().copy_from_slice(blocks.as_ref());
        if blocks
            .as_ref()
            .iter()
            .any(|block| block.x.as_flattened().iter().any(|entry| entry.abs() > NEAR_OVERFLOW))
        {
            self.lose(Cause::DerivativeOverflow);
        }
        let longest = self.acceleration.1;
        if path.pace == STEADY && path.h.abs() >= INFORMATIVE_STEP * longest.abs() {
            let bend =
                |slope: Row| (0..LANES).map(|j| slope[j] * STEEPEST[j]).sum::<f64>() / path.h;
            self.acceleration =
                (path.slope.map(bend), if path.h.abs() > longest.abs() { path.h } else { longest });
        }
        true
    }
}

/// Moves stages that are within the tolerance of a kink to the run's own side. Their errors would give them the slopes of both.
#[inline(never)]
fn keep_to_side<P: Model<N>, const N: usize>(scene: &Scene<P, N>, t: &Row, x: &mut [Row; N]) {
    for stage in 0..LANES {
        let mut point = x.map(|row| row[stage]);
        if scene.admit_beside_kinks(|_| true, t[stage], &mut point) {
            (0..N).for_each(|i| x[i][stage] = point[i]);
        }
    }
}

struct Variation<'a, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    path: &'a Path<N>,
    blocks: &'a mut P::PerEightInputs<Block<P, N>>,
    evaluations: &'a Cell<u64>,
}

impl<P: Model<N>, const N: usize> Variation<'_, P, N> {
    /// The Jacobians at the nodes of `basis`, times dt/dθ there.
    #[cfg_attr(optimised, inline(always))]
    fn linearise<S: Simd>(
        &self,
        simd: S,
        [integral, value]: &[Tile; 2],
        is_stiff: bool,
        jacobians: &mut Jacobians<P, N>,
    ) {
        let (path, mut x) = (self.path, [[0.0; LANES]; N]);
        for i in 0..N {
            x[i] = Lanes::product(simd, integral, &path.slope[i]).affine(path.h, path.x0[i]).row();
        }
        let t = Lanes::product(simd, integral, &path.pace).affine(path.h, path.start.t);
        // The stages of a stiff step ring about the solution, and so may straddle a kink that both its ends are clear of.
        let may_straddle = |surface: usize| {
            P::SURFACES[surface].role == Role::Kink
                && (is_stiff || self.scene.contacts[surface].standing() == Standing::Resting)
        };
        if const { P::TWO_SIDED } && self.scene.watched().any(may_straddle) {
            keep_to_side(self.scene, &t.row(), &mut x);
        }
        let factors = Lanes::product(simd, value, &path.pace).times(path.h).row();
        self.evaluations
            .set(self.evaluations.get() + jacobians.evaluate(self.scene, &t.row(), &x, &factors));
    }

    /// The reciprocal of the error that counts as one unit, for each entry of a block.
    #[cfg_attr(optimised, inline(always))]
    fn weights<S: Simd>(
        scene: &Scene<P, N>,
        path: &Path<N>,
        simd: S,
        block: &Block<P, N>,
    ) -> [Row; N] {
        let mut floor = if Jacobians::are_differenced(scene) { DIFFERENCED_TOLERANCE } else { 0.0 };
        if const { P::LAYOUT.forced } {
            floor = larger(floor, CLOCK_ROUNDINGS * path.start.resolution() / path.h.abs());
        }
        let (relative, zero) = (larger(floor, scene.tolerance.relative), Lanes::splat(simd, 0.0));
        let least = zero.lift(f64::MIN_POSITIVE / Real::powi(f64::EPSILON, 4));
        let (mut weights, mut sizes, mut largest, mut largest_share) =
            ([[0.0; LANES]; N], [0.0; N], zero, zero);
        for i in 0..N {
            sizes[i] = scene.tolerance.size(i, path.x0[i]) + (path.h * path.slope[i][0]).abs();
            let entry = Lanes::load(simd, &block.x[i]).abs();
            largest = largest.larger(entry);
            largest_share = largest_share.larger(entry.times(if sizes[i].is_normal() {
                1.0 / sizes[i]
            } else {
                0.0
            }));
        }
        let per_input = zero.lift(1.0) / Lanes::load(simd, &block.scales);
        for i in 0..N {
            // The largest entry may be large only in its unit, or only beside a component that happens to be tiny. A slide leaves the
            // round-off of its forces in each entry, in that entry's own unit.
            let (size, scaled) = (sizes[i], largest_share.times(sizes[i]));
            let column = if scene.is_sliding() { scaled } else { scaled.smaller(largest) };
            let entry =
                Lanes::load(simd, &block.x[i]).abs() + column.larger(least).times(COLUMN_SHARE);
            weights[i] =
                (zero.lift(1.0 / relative) / per_input.mul_add(zero.lift(size), entry)).row();
        }
        weights
    }
}
