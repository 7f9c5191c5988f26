//! The variational equations S' = (∂f/∂x) S + ∂f/∂p over one step, by collocation at the step's own
//! nodes. That gives the derivative of the step itself.

use fearless_simd::Simd;

use super::jacobians::Jacobians;
use super::{Block, Derivatives};
use crate::control::Scheme;
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task, Tile, larger, unrolled};
use crate::path::legendre::{integrals, values};
use crate::path::tables::{GAUSS_NODES, GAUSS_WEIGHTS, INTEGRAL, PROJECTION, STEEPEST, tile};
use crate::path::{Path, STEADY};
use crate::run::Options;
use crate::step::radau::factors::{Factors, entry, squared};
use crate::step::radau::tables::{COEFFICIENTS, DERIVATIVE, EIGENVALUES, NODES};
use crate::step::{Convergence, Estimate, Stats};
use crate::surface::Scene;

/// As for the state.
const MOST_ITERATIONS: u32 = 28;
const ITERATION_SHARE: f64 = 0.1;

/// The error of a Gauss step is about the square of the first coefficient left out, over the
/// largest, times 1/17. That coefficient is taken as 0.3 of the last one kept.
const SQUARED_TAIL: f64 = 0.005;

/// For Radau's method it is this share of the last one itself, where stiffness does not damp it.
const RADAU_TAIL: f64 = 0.01;

/// Differences have no more digits than this.
const DIFFERENCED_TOLERANCE: f64 = 1e-9;

/// The error in an entry is measured against this share of the largest of its column, at least.
const COLUMN_SHARE: f64 = 1e-3;

/// A step far shorter than its flight's longest gives x'' as noise.
const INFORMATIVE_STEP: f64 = 1e-6;

/// Legendre coefficients → their integral, and their value, at the nodes of each scheme.
const GAUSS: [Tile; 2] =
    [tile!(|i, j| integrals(GAUSS_NODES[i])[j]), tile!(|i, j| values(GAUSS_NODES[i])[j])];
const RADAU: [Tile; 2] = [tile!(|i, j| integrals(NODES[i])[j]), tile!(|i, j| values(NODES[i])[j])];

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    /// Follows a step along `path`, and adds its own error to `estimate`. Tells whether that is
    /// within the tolerance. If not, the derivatives stay as they were.
    pub(crate) fn follow<O: Options>(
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
        let step = Variation { scene, path, blocks: &mut blocks };
        let error = if const { O::STIFF } && scheme == Scheme::Radau {
            let error = scene.system.instructions.run(ByRadau(step));
            estimate.interior = larger(estimate.interior, error);
            error
        } else {
            let (error, hl) = scene.system.instructions.run(ByGauss(step));
            (estimate.error, estimate.truncation) =
                (larger(estimate.error, error), larger(estimate.truncation, error));
            estimate.hl = larger(estimate.hl, hl);
            error
        };
        stats.evaluations += LANES as u64;
        if !(error <= 1.0) {
            return false;
        }
        self.blocks = blocks;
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

struct Variation<'a, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    path: &'a Path<N>,
    blocks: &'a mut P::PerEightInputs<Block<P, N>>,
}

impl<P: Model<N>, const N: usize> Variation<'_, P, N> {
    /// The Jacobians at the nodes of `basis`, times dt/dθ there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn linearise<S: Simd>(
        &self,
        simd: S,
        [integral, value]: &[Tile; 2],
        jacobians: &mut Jacobians<P, N>,
    ) {
        let (path, mut x) = (self.path, [[0.0; LANES]; N]);
        for i in 0..N {
            x[i] = Lanes::product(simd, integral, &path.slope[i]).affine(path.h, path.x0[i]).row();
        }
        let t = Lanes::product(simd, integral, &path.pace).affine(path.h, path.start.t);
        jacobians.evaluate(
            self.scene,
            &t.row(),
            &x,
            &Lanes::product(simd, value, &path.pace).times(path.h).row(),
        );
    }

    /// The reciprocal of the error that counts as one unit, for each entry of a block.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn weights<S: Simd>(
        scene: &Scene<P, N>,
        path: &Path<N>,
        simd: S,
        block: &Block<P, N>,
    ) -> [Lanes<S>; N] {
        let floor = if Jacobians::are_differenced(scene) { DIFFERENCED_TOLERANCE } else { 0.0 };
        let (relative, zero) = (larger(floor, scene.tolerance.relative), Lanes::splat(simd, 0.0));
        let (mut weights, mut largest) =
            ([zero; N], zero.lift(f64::MIN_POSITIVE / f64::EPSILON.powi(4)));
        for i in 0..N {
            largest = largest.larger(Lanes::load(simd, &block.x[i]).abs());
        }
        let per_input = zero.lift(1.0) / Lanes::load(simd, &block.scales);
        for i in 0..N {
            let size = scene.tolerance.size(i, path.x0[i]) + (path.h * path.slope[i][0]).abs();
            let entry = Lanes::load(simd, &block.x[i]).abs() + largest.times(COLUMN_SHARE);
            weights[i] = zero.lift(1.0 / relative) / per_input.mul_add(zero.lift(size), entry);
        }
        weights
    }
}

/// Inputs are in lanes. Gives the error, and hL.
struct ByGauss<'a, P: Model<N>, const N: usize>(Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByGauss<'_, P, N> {
    type Output = (f64, f64);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> (f64, f64) {
        let (mut jacobians, zero, (mut error, mut hl)) =
            (Jacobians::zero(), Lanes::splat(simd, 0.0), (0.0, 0.0));
        self.0.linearise(simd, &GAUSS, &mut jacobians);
        let Variation { scene, path, blocks } = self.0;
        for block in blocks.as_mut() {
            let (weights, mut forcing) =
                (Variation::weights(scene, path, simd, block), [[zero; LANES]; N]);
            let (mut values, mut slopes) = (forcing, forcing);
            for i in 0..N {
                values[i] = [Lanes::load(simd, &block.x[i]); LANES];
                for (index, row) in block.parameters.as_ref().iter().enumerate() {
                    add_product(
                        &mut forcing[i],
                        jacobians.at(i, N + index),
                        &[Lanes::load(simd, row); LANES],
                    );
                }
            }
            let mut convergence = Convergence::START;
            loop {
                // A position follows its velocity in the same sweep, as in the step itself.
                unrolled!(i < N => {
                    if let Some(j) = P::COMPONENTS[i].source {
                        slopes[i] = forcing[i];
                        add_product(&mut slopes[i], jacobians.at(i, j), &values[j]);
                        values[i] = integrate(Lanes::load(simd, &block.x[i]), &slopes[i]);
                    }
                });
                let mut change = zero;
                for i in 0..N {
                    if P::COMPONENTS[i].source.is_none() {
                        let mut slope = forcing[i];
                        for j in 0..N {
                            if P::COMPONENTS[j].read {
                                add_product(&mut slope, jacobians.at(i, j), &values[j]);
                            }
                        }
                        let mut sum = zero;
                        for stage in 0..LANES {
                            sum = (slope[stage] - slopes[i][stage])
                                .abs()
                                .mul_add(zero.lift(GAUSS_WEIGHTS[stage]), sum);
                        }
                        (change, slopes[i]) = (sum.mul_add(weights[i], change), slope);
                    }
                }
                for i in 0..N {
                    if P::COMPONENTS[i].source.is_none() {
                        values[i] = integrate(Lanes::load(simd, &block.x[i]), &slopes[i]);
                    }
                }
                let change = if change.is_nan().any() { f64::NAN } else { change.largest() };
                // The first sweep has no forcing of the positions in its velocities.
                if convergence.converges(change, ITERATION_SHARE) && convergence.iterations > 1 {
                    break;
                }
                if convergence.is_stuck(6) && change <= 16.0 {
                    break;
                }
                if change.is_nan()
                    || convergence.is_stuck(6)
                    || convergence.iterations == MOST_ITERATIONS
                {
                    return (f64::MAX, 0.0);
                }
            }
            let (mut tail, mut size) = (zero, zero.lift(f64::MIN_POSITIVE));
            for i in 0..N {
                if let Some(j) = P::COMPONENTS[i].source {
                    slopes[i] = forcing[i];
                    add_product(&mut slopes[i], jacobians.at(i, j), &values[j]);
                }
                let [mut mean, mut sixth, mut seventh, mut most] = [zero; 4];
                for stage in 0..LANES {
                    let (slope, shares) = (slopes[i][stage], &PROJECTION.0[stage]);
                    (mean, most) =
                        (slope.mul_add(zero.lift(shares[0]), mean), most.larger(slope.abs()));
                    (sixth, seventh) = (
                        slope.mul_add(zero.lift(shares[6]), sixth),
                        slope.mul_add(zero.lift(shares[7]), seventh),
                    );
                }
                block.x[i] = (Lanes::load(simd, &block.x[i]) + mean).row();
                // One coefficient alone may vanish by symmetry.
                tail = tail.larger(seventh.abs().larger(sixth.abs().times(0.125)) * weights[i]);
                size = size.larger(most * weights[i]);
            }
            error = larger(error, SQUARED_TAIL * (tail * (tail / size)).largest());
            hl = larger(hl, convergence.hl(P::LAYOUT.second_order));
        }
        (error, hl)
    }
}

/// Adds `factors` times `values` to `sums`, stage by stage.
#[cfg_attr(not(debug_assertions), inline(always))]
fn add_product<S: Simd>(sums: &mut [Lanes<S>; LANES], factors: &Row, values: &[Lanes<S>; LANES]) {
    for stage in 0..LANES {
        sums[stage] = values[stage].mul_add(values[stage].lift(factors[stage]), sums[stage]);
    }
}

/// The values at the Gauss nodes, from the slopes there.
#[cfg_attr(not(debug_assertions), inline(always))]
fn integrate<S: Simd>(start: Lanes<S>, slopes: &[Lanes<S>; LANES]) -> [Lanes<S>; LANES] {
    let mut values = [start; LANES];
    for stage in 0..LANES {
        add_product(&mut values, &INTEGRAL.0[stage], &[slopes[stage]; LANES]);
    }
    values
}

/// Stages are in lanes, and the inputs take turns with one factorisation. Gives the error.
struct ByRadau<'a, P: Model<N>, const N: usize>(Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByRadau<'_, P, N> {
    type Output = f64;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> f64 {
        let (mut jacobians, zero, mut error) = (Jacobians::zero(), Lanes::splat(simd, 0.0), 0.0);
        self.0.linearise(simd, &RADAU, &mut jacobians);
        let (Variation { scene, path, blocks }, mut entries) = (self.0, [[zero; N]; N]);
        for i in 0..N {
            for j in 0..N {
                entries[i][j] = entry(simd, jacobians.at(i, j)[3], 1.0);
            }
        }
        let Some(factors) = Factors::new(&mut entries) else { return f64::MAX };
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
                        residual[i] = residual[i] - z[i].through(&DERIVATIVE);
                        for j in 0..N {
                            residual[i] =
                                Lanes::load(simd, jacobians.at(i, j)).mul_add(z[j], residual[i]);
                        }
                    }
                    factors.correct(&mut residual);
                    for i in 0..N {
                        (z[i], change) = (
                            z[i] + residual[i],
                            residual[i].abs().mul_add(zero.lift(weights[i].lane(lane)), change),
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
                        || convergence.iterations == MOST_ITERATIONS
                    {
                        return f64::MAX;
                    }
                }
                for i in 0..N {
                    block.x[i][lane] += z[i].lane(LANES - 1);
                    z[i] = Lanes::load(simd, &EIGENVALUES)
                        .times(z[i].through(&COEFFICIENTS).lane(LANES - 1));
                }
                factors.solve(&mut z);
                for i in 0..N {
                    error = larger(
                        error,
                        RADAU_TAIL
                            * Real::sqrt(squared(z[i].times(weights[i].lane(lane))).largest()),
                    );
                }
            }
        }
        error
    }
}
