//! The variational equations over a Gauss step or a landing, with the inputs in lanes.

use fearless_simd::Simd;

use super::{Block, ITERATION_SHARE, Jacobians, MOST_ITERATIONS, Variation};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Task, Tile, bits, larger};
use crate::path::legendre::{integrals, values};
use crate::path::tables::{GAUSS_NODES, GAUSS_WEIGHTS, INTEGRAL, PROJECTION, tile};
use crate::step::Convergence;

/// The error of a step is about the square of the first coefficient left out, over the largest, times
/// 1/17. That coefficient is taken as 0.3 of the last one kept.
const SQUARED_TAIL: f64 = 0.005;

/// Legendre coefficients → their integral, and their value, at the nodes.
const BASIS: [Tile; 2] =
    [tile!(|i, j| integrals(GAUSS_NODES[i])[j]), tile!(|i, j| values(GAUSS_NODES[i])[j])];

const HALF: usize = LANES / 2;

/// About the middle of the step, the Butcher matrix takes even slopes to odd values and odd slopes to
/// even ones. The first four columns are for the sums of opposite stages, and the rest for their
/// differences.
const FOLDED: Tile = tile!(|i, column| {
    let j = column % HALF;
    let (own, opposite) = (INTEGRAL.0[j][i], INTEGRAL.0[LANES - 1 - j][i]);
    0.5 * if column < HALF { own + opposite - GAUSS_WEIGHTS[j] } else { own - opposite }
});

/// One component at the stages.
type Staged<S> = [Lanes<S>; LANES];

/// Gives the error, and hL.
pub(super) struct ByGauss<'a, P: Model<N>, const N: usize>(pub(super) Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByGauss<'_, P, N> {
    type Output = (f64, f64);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> (f64, f64) {
        let (mut jacobians, (mut error, mut hl)) = (Jacobians::zero(), (0.0, 0.0));
        self.0.linearise(simd, &BASIS, &mut jacobians);
        let zero = [[Lanes::splat(simd, 0.0); LANES]; N];
        let mut stages =
            Stages { jacobians: &jacobians, reads: [[0; 2]; N], values: zero, slopes: zero };
        for i in 0..N {
            for input in 0..N + P::LAYOUT.parameters.len() {
                let is_read = !Lanes::load(simd, jacobians.at(i, input)).is_zero().all();
                stages.reads[i][input / 64] |= u64::from(is_read) << (input % 64);
            }
        }
        let Variation { scene, path, blocks } = self.0;
        for block in blocks.as_mut() {
            let weights = Variation::weights(scene, path, simd, block);
            let Some(convergence) = stages.solve(block, &weights) else { return (f64::MAX, 0.0) };
            error = larger(error, stages.finish(block, &weights));
            hl = larger(hl, convergence.hl(P::LAYOUT.second_order));
        }
        (error, hl)
    }
}

struct Stages<'a, S: Simd, P: Model<N>, const N: usize> {
    jacobians: &'a Jacobians<P, N>,
    /// For each component of the field, a bit for each input that it depends on in this step.
    reads: [[u64; 2]; N],
    values: [Staged<S>; N],
    slopes: [Staged<S>; N],
}

impl<S: Simd, P: Model<N>, const N: usize> Stages<'_, S, P, N> {
    /// `None` if the iteration fails. Each component uses the newest values of the others, and a
    /// position follows its velocity at once.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn solve(&mut self, block: &Block<P, N>, weights: &[Lanes<S>; N]) -> Option<Convergence> {
        let (zero, mut convergence) = (weights[0].lift(0.0), Convergence::START);
        for i in 0..N {
            self.values[i] = [Lanes::load(zero.simd(), &block.x[i]); LANES];
        }
        loop {
            let mut change = zero;
            for positions in [true, false] {
                for i in (0..N).filter(|&i| P::COMPONENTS[i].source.is_some() == positions) {
                    let moved = self.differentiate(i, block);
                    change = if positions { change } else { moved.mul_add(weights[i], change) };
                    integrate(
                        Lanes::load(zero.simd(), &block.x[i]),
                        &self.slopes[i],
                        &mut self.values[i],
                    );
                }
            }
            let change = if change.is_nan().any() { f64::NAN } else { change.largest() };
            // The first change is from the slopes of another block, or from none.
            if convergence.converges(change, ITERATION_SHARE) && convergence.iterations > 1
                || (convergence.is_stuck(6) && change <= 16.0)
            {
                return Some(convergence);
            }
            if change.is_nan()
                || convergence.is_stuck(6)
                || convergence.iterations == MOST_ITERATIONS
            {
                return None;
            }
        }
    }

    /// Renews the slopes of a component, and returns their mean change.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn differentiate(&mut self, i: usize, block: &Block<P, N>) -> Lanes<S> {
        let zero = self.values[0][0].lift(0.0);
        let mut change = zero;
        // Four sums at a time fit in the registers.
        for first in [0, HALF] {
            let mut sums = [zero; HALF];
            let words = if const { N + P::LAYOUT.parameters.len() > 64 } { 2 } else { 1 };
            for word in 0..words {
                for input in bits(self.reads[i][word]).map(|bit| 64 * word + bit) {
                    let factors = self.jacobians.at(i, input);
                    for stage in 0..HALF {
                        let value = match self.values.get(input) {
                            Some(values) => values[first + stage],
                            None => Lanes::load(zero.simd(), &block.parameters.as_ref()[input - N]),
                        };
                        sums[stage] = value.mul_add(zero.lift(factors[first + stage]), sums[stage]);
                    }
                }
            }
            for stage in 0..HALF {
                let before = core::mem::replace(&mut self.slopes[i][first + stage], sums[stage]);
                change = (sums[stage] - before)
                    .abs()
                    .mul_add(zero.lift(GAUSS_WEIGHTS[first + stage]), change);
            }
        }
        change
    }

    /// Moves the block to the end of the step, and returns the error.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn finish(&mut self, block: &mut Block<P, N>, weights: &[Lanes<S>; N]) -> f64 {
        let zero = weights[0].lift(0.0);
        let (mut tail, mut size) = (zero, zero.lift(f64::MIN_POSITIVE));
        for i in 0..N {
            if P::COMPONENTS[i].source.is_some() {
                self.differentiate(i, block);
            }
            let [mut mean, mut sixth, mut seventh, mut most] = [zero; 4];
            for stage in 0..LANES {
                let (slope, shares) = (self.slopes[i][stage], &PROJECTION.0[stage]);
                (mean, most) =
                    (slope.mul_add(zero.lift(shares[0]), mean), most.larger(slope.abs()));
                sixth = slope.mul_add(zero.lift(shares[6]), sixth);
                seventh = slope.mul_add(zero.lift(shares[7]), seventh);
            }
            block.x[i] = (Lanes::load(zero.simd(), &block.x[i]) + mean).row();
            // One coefficient alone may vanish by symmetry.
            tail = tail.larger(seventh.abs().larger(sixth.abs().times(0.125)) * weights[i]);
            size = size.larger(most * weights[i]);
        }
        SQUARED_TAIL * (tail * (tail / size)).largest()
    }
}

/// The values at the nodes, from the slopes there. Folding halves the products.
#[cfg_attr(not(debug_assertions), inline(always))]
fn integrate<S: Simd>(start: Lanes<S>, slopes: &Staged<S>, values: &mut Staged<S>) {
    let (mut odd, mut middle) = ([start.lift(0.0); HALF], start);
    for j in 0..HALF {
        let sum = slopes[j] + slopes[LANES - 1 - j];
        middle = sum.mul_add(start.lift(0.5 * GAUSS_WEIGHTS[j]), middle);
        for i in 0..HALF {
            odd[i] = sum.mul_add(start.lift(FOLDED.0[j][i]), odd[i]);
        }
    }
    let mut even = [middle; HALF];
    for j in 0..HALF {
        let difference = slopes[j] - slopes[LANES - 1 - j];
        for i in 0..HALF {
            even[i] = difference.mul_add(start.lift(FOLDED.0[HALF + j][i]), even[i]);
        }
    }
    for i in 0..HALF {
        (values[i], values[LANES - 1 - i]) = (even[i] + odd[i], even[i] - odd[i]);
    }
}
