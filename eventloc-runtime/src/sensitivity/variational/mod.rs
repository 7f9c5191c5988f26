//! The variational equations S' = (∂f/∂x) S + ∂f/∂p over one step, by collocation at the step's own
//! nodes. That gives the derivative of the step itself.

mod gauss;
pub(super) mod products;
mod radau;
mod wide;

use core::marker::PhantomData;

use super::hidden_jumps::has_moving_jump;
use super::jacobians::Jacobians;
use super::rests::beside_kinks;
use super::slides::keep_on_slides;
use super::tracker::{Course, Followed, Follower, Tracked};
use super::{Block, Derivatives, Differential, MAX_COMPONENTS, Status};
use crate::control::Scheme;
use crate::model::{Model, Role, Uses};
use crate::number::{Dual, LANES, Real, Row, Scalar, Tile, larger, smaller};
use crate::path::legendre::{integrals, values};
use crate::path::tables::{GAUSS_NODES, STEEPEST, tile};
use crate::path::{Path, STEADY};
use crate::report::Cause;
use crate::step::radau::tables::NODES;
use crate::step::{Estimate, Options, Stats};
use crate::surface::Scene;
use gauss::ByGauss;
use radau::ByRadau;

/// As for the state.
const MAX_ITERATIONS: u32 = 28;
const ITERATION_SHARE: f64 = 0.1;

/// The error of a Gauss step is about the square of the first coefficient left out, over the largest, times
/// 1/17. That coefficient is taken as 0.3 of the last one kept.
const SQUARED_TAIL: f64 = 0.005;
/// That of a Radau step is this share of its last coefficient, where stiffness does not damp it.
const RADAU_TAIL: f64 = 0.01;

/// An error of this size holds the steps back. It may be round-off, which no shorter step mends, if the state's share of that error is below
/// `UNEXPLAINED` and hL is below `RESOLVED`, which leaves a Gauss step no error of its own. It is taken for that up to `NOISE_GAIN` times
/// what a second try shows, as the estimate magnifies it.
const LIMITING_ERROR: f64 = 0.01;
const UNEXPLAINED: f64 = 1e-3;
const RESOLVED: f64 = 0.25;
const NOISE_GAIN: f64 = 32.0;
/// A relative error above this is never taken for round-off, since the second try may be as wild as the first.
const MOST_NOISE: f64 = 1e-4;

/// Differences have no more digits than this.
const DIFFERENCED_TOLERANCE: f64 = 1e-9;

/// A forcing that changes wholly within a step is known only to the rounding of the clock, times the power with which it sets in.
const CLOCK_ROUNDINGS: f64 = 4.0;

/// A component that changes by more than this many times its size, if an input does by its own, has decayed to nothing. It is no measure
/// of the others.
const MAX_GAIN: f64 = 1e6;

/// The error in an entry is measured against this share of the largest of its column, at least.
const COLUMN_SHARE: f64 = 1e-3;

/// The next step could take a larger derivative past the range of a number.
const NEAR_OVERFLOW: f64 = 1e290;
/// A step far shorter than its flight's longest gives x'' as noise.
const INFORMATIVE_STEP: f64 = 1e-6;

/// The error control takes a jump in a step that is less than this share of the longest.
const SHORT_STEP: f64 = 0.1;

/// Legendre coefficients → their integral, and their value, at the nodes.
const GAUSS: [Tile; 2] =
    [tile!(|i, j| integrals(GAUSS_NODES[i])[j]), tile!(|i, j| values(GAUSS_NODES[i])[j])];
const RADAU: [Tile; 2] = [tile!(|i, j| integrals(NODES[i])[j]), tile!(|i, j| values(NODES[i])[j])];

/// Takes `derivatives`, if the run has any, along the `path` of a step of this `scheme`. False if their error rejects
/// the step.
#[inline(always)]
pub(crate) fn follow<P: Model<N>, O: Options, const N: usize>(
    derivatives: Tracked<P, N>,
    scene: &Scene<P, N>,
    path: &Path<N>,
    scheme: Scheme,
    estimate: &mut Estimate,
    stats: &mut Stats,
) -> bool {
    !O::DERIVATIVES
        || derivatives
            .is_none_or(|derivatives| derivatives.follow(scene, path, scheme, estimate, stats))
}

/// Follows the steps of a run with these options, eight inputs at a time.
pub(crate) struct Forward<O>(pub PhantomData<O>);

impl<O> Clone for Forward<O> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<O> Copy for Forward<O> {}

impl<P: Model<N>, const N: usize, O: Options> Follower<P, N> for Forward<O> {
    type Number = Dual;

    fn follow(self, course: &Course<P, N>, blocks: &mut [Block<P, N>]) -> Followed {
        let (stages, instructions) = (&Stages::of(course), course.scene.system.instructions);
        let is_stiff = O::STIFF && course.scheme == Scheme::Radau;
        if const { N > MAX_COMPONENTS } {
            return wide::follow::<P, O, N>(course, stages, blocks);
        }
        let mut room = Jacobians::<P, N>::zeros();
        let (jacobians, evaluations) =
            Jacobians::at_stages(&mut room, course.scene, stages, blocks);
        let variation = Variation { course, jacobians: &jacobians, blocks: &mut *blocks };
        let followed = match is_stiff {
            true => O::if_stiff(|| instructions.run_minor(ByRadau(variation))).unwrap_or_default(),
            false => instructions.run(ByGauss(variation)),
        };
        blocks
            .iter_mut()
            .enumerate()
            .for_each(|(position, block)| jacobians.spoil(position, block));
        Followed { evaluations, ..followed }
    }

    fn forward(derivatives: &Derivatives<P, N>) -> Option<&Derivatives<P, N>> {
        Some(derivatives)
    }
}

impl<P: Model<N>, const N: usize, D: Differential> Derivatives<P, N, D> {
    /// Follows a step, and adds its own error to `estimate`. Tells whether that is within the tolerance. If not, the derivatives
    /// stay as they were.
    pub(super) fn follow<F: Follower<P, N, Number = D>>(
        &mut self,
        follower: F,
        course: &Course<P, N>,
        estimate: &mut Estimate,
        stats: &mut Stats,
    ) -> bool {
        let (&Course { scene, path, scheme }, longest) = (course, self.acceleration.1);
        if self.is_lost() {
            return true;
        }
        let Followed { mut error, h_lipschitz, mut evaluations } =
            self.look_ahead(follower, course);
        let is_unexplained = (LIMITING_ERROR..MOST_NOISE / scene.tolerance.relative)
            .contains(&error)
            && h_lipschitz < RESOLVED
            && estimate.error / error < UNEXPLAINED;
        if is_unexplained && F::forward(self).is_some() {
            let (noise, more) = self.round_off(follower, course);
            (error, evaluations) =
                (if error < NOISE_GAIN * noise { 0.0 } else { error }, evaluations + more);
        }
        if scheme == Scheme::Radau {
            estimate.interior = larger(estimate.interior, error);
        } else {
            (estimate.error, estimate.truncation) =
                (larger(estimate.error, error), larger(estimate.truncation, error));
            estimate.h_lipschitz = larger(estimate.h_lipschitz, h_lipschitz);
        }
        let evaluations = core::cell::Cell::new(evaluations);
        let jumps = P::LAYOUT.rough
            && path.h.abs() < SHORT_STEP * longest.abs()
            && has_moving_jump(scene, path, longest.abs(), &evaluations);
        stats.evaluations += evaluations.get();
        if jumps {
            self.lose(Cause::HiddenJump);
            return true;
        } else if !(error <= 1.0) {
            return false;
        }
        self.step_ahead(course);
        if path.pace == STEADY && path.h.abs() >= INFORMATIVE_STEP * longest.abs() {
            let bend =
                |slope: Row| (0..LANES).map(|j| slope[j] * STEEPEST[j]).sum::<f64>() / path.h;
            self.acceleration =
                (path.slope.map(bend), if path.h.abs() > longest.abs() { path.h } else { longest });
        }
        true
    }

    /// The round-off in the `ahead` of the blocks, in units of the tolerance, and the evaluations that it has taken to find that. It
    /// is how much they change if the step is moved by a few roundings.
    #[inline(never)]
    fn round_off(
        &mut self,
        follower: impl Follower<P, N, Number = D>,
        course: &Course<P, N>,
    ) -> (f64, u64) {
        let total = |blocks: &[Block<P, N, D>]| -> f64 {
            let of_block = |block: &Block<P, N, D>| -> f64 {
                let weights = weights(course, &Block { ahead: block.x, ..*block });
                let changes = (0..N).map(|i| (block.ahead[i] - block.x[i]).slopes());
                changes
                    .zip(weights)
                    .flat_map(|(changes, weights)| changes.into_iter().zip(weights))
                    .map(|(change, weight)| change * weight)
                    .sum()
            };
            blocks.iter().map(of_block).sum()
        };
        let (before, mut path) = (total(self.blocks()), *course.path);
        path.x0.iter_mut().for_each(|x| *x *= 1.0 + 4.0 * f64::EPSILON);
        let second = self.look_ahead(follower, &Course { path: &path, ..*course });
        if second.error < Estimate::DIVERGED {
            ((total(self.blocks()) - before).abs(), second.evaluations)
        } else {
            (0.0, second.evaluations + self.look_ahead(follower, course).evaluations)
        }
    }

    /// Gives each block its `ahead`, from its `x`.
    fn look_ahead(
        &mut self,
        follower: impl Follower<P, N, Number = D>,
        course: &Course<P, N>,
    ) -> Followed {
        for block in self.blocks_mut() {
            (block.ahead, block.spoilt) = (block.x, 0);
        }
        if const { P::SLIDES } {
            keep_on_slides(self.blocks_mut(), course.scene, course.path, 0.0);
        }
        let moved = beside_kinks(course.scene, course.path);
        let path = moved.as_ref().unwrap_or(course.path);
        follower.follow(&Course { path, ..*course }, self.blocks_mut())
    }

    fn step_ahead(&mut self, &Course { scene, path, scheme }: &Course<P, N>) {
        if const { P::SLIDES } {
            keep_on_slides(self.blocks_mut(), scene, path, 1.0);
        }
        let mut largest = 0.0;
        for block in self.blocks_mut() {
            (block.x, block.undefined) = (block.ahead, block.undefined | block.spoilt);
            largest = block
                .x
                .iter()
                .flat_map(|x| x.slopes())
                .fold(largest, |largest, slope| larger(largest, slope.abs()));
        }
        self.scheme = scheme;
        if const { P::SWITCHED } {
            self.note_rests(scene, path);
        }
        self.check_chosen();
        if largest > NEAR_OVERFLOW {
            self.lose(Cause::DerivativeOverflow);
        }
    }
}

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    /// Makes them those at the end of a first `part` of the last step. That is more accurate than the whole was.
    pub(crate) fn go_within<O: Options>(&mut self, scene: &Scene<P, N>, part: &Path<N>) {
        if self.is_lost() {
            return;
        }
        self.status = Status::Flowing;
        self.blocks_mut()
            .iter_mut()
            .for_each(|block| (block.t, block.x) = (Dual::constant(0.0), block.behind));
        let course = &Course { scene, path: part, scheme: self.scheme };
        match part.h == 0.0
            || self.look_ahead(Forward::<O>(PhantomData), course).error < Estimate::DIVERGED
        {
            true if part.h == 0.0 => {}
            true => self.step_ahead(course),
            false => self.lose(Cause::DerivativeOverflow),
        }
    }
}

/// The nodes of a step, one in each lane.
#[derive(Clone, Copy)]
pub(super) struct Stages<const N: usize> {
    pub t: Row,
    pub x: [Row; N],
    /// dt/dθ.
    pub pace: Row,
}

impl<const N: usize> Stages<N> {
    #[inline]
    pub fn of<P: Model<N>>(&Course { scene, path, scheme }: &Course<P, N>) -> Self {
        let [integral, value] = if scheme == Scheme::Radau { &RADAU } else { &GAUSS };
        let at = |basis: &Tile, coefficients: &Row, start: f64| {
            let mut sum = [0.0; LANES];
            for (column, coefficient) in basis.0.iter().zip(coefficients) {
                (0..LANES).for_each(|lane| sum[lane] += coefficient * column[lane]);
            }
            sum.map(|sum| start + path.h * sum)
        };
        let mut stages = Self {
            t: at(integral, &path.pace, path.start.t),
            x: core::array::from_fn(|i| at(integral, &path.slope[i], path.x0[i])),
            pace: at(value, &path.pace, 0.0),
        };
        // The stages of a stiff step ring about the solution, and so may straddle a kink that both its ends are clear of.
        let may_straddle = |surface: usize| {
            P::SURFACES[surface].role == Role::Kink
                && (scheme == Scheme::Radau || scene.contacts[surface].is_in_band())
        };
        if const { P::TWO_SIDED } && scene.watched().any(may_straddle) {
            stages.keep_to_side(scene);
        }
        stages
    }

    #[inline(always)]
    pub fn point(&self, stage: usize) -> [f64; N] {
        core::array::from_fn(|i| self.x[i][stage])
    }

    /// Moves stages that are within the tolerance of a kink to the run's own side. Their errors would give them the slopes of both.
    #[inline(never)]
    fn keep_to_side<P: Model<N>>(&mut self, scene: &Scene<P, N>) {
        for stage in 0..LANES {
            let mut point = self.point(stage);
            if scene.admit_beside_kinks(|_| true, self.t[stage], &mut point) {
                (0..N).for_each(|i| self.x[i][stage] = point[i]);
            }
        }
    }
}

/// A step whose Jacobians have been formed.
struct Variation<'a, P: Model<N>, const N: usize> {
    course: &'a Course<'a, P, N>,
    jacobians: &'a Jacobians<'a, P, N>,
    blocks: &'a mut [Block<P, N>],
}

/// The reciprocal of the error that counts as one unit, for each entry of a block at the start of a step.
#[cfg_attr(optimised, inline(always))]
pub(super) fn weights<P: Model<N>, const N: usize, D: Differential>(
    &Course { scene, path, .. }: &Course<P, N>,
    block: &Block<P, N, D>,
) -> [Row; N] {
    let mut floor = if Jacobians::are_differenced(scene) { DIFFERENCED_TOLERANCE } else { 0.0 };
    if const { P::LAYOUT.forced } {
        floor = larger(floor, CLOCK_ROUNDINGS * path.start.resolution() / path.h.abs());
    }
    let (relative, least) =
        (larger(floor, scene.tolerance.relative), f64::MIN_POSITIVE / Real::powi(f64::EPSILON, 4));
    let (mut weights, mut sizes, mut largest, mut largest_share) =
        ([[0.0; LANES]; N], [0.0; N], [0.0; LANES], [0.0; LANES]);
    for i in 0..N {
        sizes[i] = scene.tolerance.size(i, path.x0[i]) + (path.h * path.slope[i][0]).abs();
        let (entries, per_size) =
            (block.ahead[i].slopes(), if sizes[i].is_normal() { 1.0 / sizes[i] } else { 0.0 });
        for lane in 0..LANES {
            largest[lane] = larger(largest[lane], entries[lane].abs());
            largest_share[lane] = larger(largest_share[lane], entries[lane].abs() * per_size);
        }
    }
    let is_sliding = scene.is_sliding();
    for i in 0..N {
        let entries = block.ahead[i].slopes();
        for lane in 0..LANES {
            // The largest entry may be large only in its unit, or only beside a component that happens to be tiny. A slide leaves the
            // round-off of its forces in each entry, in that entry's own unit.
            let scaled = smaller(largest_share[lane], MAX_GAIN / block.scales[lane]) * sizes[i];
            let is_scaled = sizes[i] > 0.0 && (is_sliding || scaled < largest[lane]);
            let column = if is_scaled { scaled } else { largest[lane] };
            weights[i][lane] = 1.0
                / (relative
                    * (sizes[i] / block.scales[lane]
                        + entries[lane].abs()
                        + COLUMN_SHARE * larger(least, column)));
        }
    }
    weights
}
