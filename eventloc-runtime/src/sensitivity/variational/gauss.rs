//! The variational equations over a Gauss step or a landing. Stages are in lanes, and the inputs take
//! turns within each sweep, so that none waits for its own last result.

use fearless_simd::Simd;

use super::products::gauss_error;
use super::{Block, Followed, ITERATION_SHARE, Jacobians, MAX_ITERATIONS, Variation, weights};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task, bits, larger, unrolled};
use crate::path::STEADY;
use crate::path::tables::{DOUBLE_INTEGRAL, GAUSS_WEIGHTS, INTEGRAL, PROJECTION};
use crate::step::Convergence;

/// Up to this dimension it costs less to multiply by the zeros of a Jacobian than to skip them.
const MAX_DENSE: usize = 6;

pub(super) struct ByGauss<'a, P: Model<N>, const N: usize>(pub(super) Variation<'a, P, N>);

impl<P: Model<N>, const N: usize> Task for ByGauss<'_, P, N> {
    type Output = Followed;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Followed {
        let (Variation { course, jacobians, blocks }, mut error, mut h_lipschitz) =
            (self.0, 0.0, 0.0);
        let (system, zero) = (
            Linear::new(simd, jacobians, course.path.pace == STEADY),
            [Lanes::splat(simd, 0.0); N],
        );
        let mut columns = [Column { initial: zero, slopes: zero, changes: zero }; LANES];
        for (position, block) in blocks.iter_mut().enumerate() {
            let columns = &mut columns[..block.width()];
            let weights = weights(course, block);
            for (lane, column) in columns.iter_mut().enumerate() {
                system.start(column, block, position, lane);
            }
            let Some(convergence) = system.solve(columns, &weights) else {
                return Followed { error: crate::step::Estimate::DIVERGED, ..Followed::default() };
            };
            for (lane, column) in columns.iter_mut().enumerate() {
                error = larger(error, system.finish(column, &weights, block, lane));
            }
            h_lipschitz = larger(h_lipschitz, convergence.h_lipschitz(P::LAYOUT.second_order));
        }
        Followed { error, h_lipschitz, evaluations: 0 }
    }
}

/// The derivatives by one input, at the stages.
#[derive(Clone, Copy)]
struct Column<S: Simd, const N: usize> {
    /// The slopes that they would have if they kept their values.
    initial: [Lanes<S>; N],
    /// A position that follows its velocity has the integral of its initial slope here.
    slopes: [Lanes<S>; N],
    /// Since the start of the step.
    changes: [Lanes<S>; N],
}

struct Linear<'a, S: Simd, P: Model<N>, const N: usize> {
    simd: S,
    jacobians: &'a Jacobians<'a, P, N>,
    /// For each component of the field, a bit for each component that it depends on in this step.
    reads: [u64; N],
    /// Whether time passes evenly, so that a position is the double integral of its acceleration.
    steady: bool,
}

impl<'a, S: Simd, P: Model<N>, const N: usize> Linear<'a, S, P, N> {
    /// Whether the Jacobians have the structure of the fields. A strict slide takes its field at a
    /// projection of the state, which mixes the components.
    const STRUCTURED: bool = !(P::STRICT && P::SLIDES);

    #[inline(always)]
    fn source(i: usize) -> Option<usize> {
        if Self::STRUCTURED { P::COMPONENTS[i].source } else { None }
    }

    #[inline(always)]
    fn is_read(i: usize) -> bool {
        !Self::STRUCTURED || P::COMPONENTS[i].read
    }

    #[cfg_attr(optimised, inline(always))]
    fn new(simd: S, jacobians: &'a Jacobians<'a, P, N>, steady: bool) -> Self {
        let mut reads = [0; N];
        if const { N > MAX_DENSE } {
            for i in 0..N {
                for j in 0..N {
                    let is_read = !Lanes::load(simd, jacobians.at(i, j)).is_zero().all();
                    reads[i] |= u64::from(is_read) << j;
                }
            }
        }
        Self { simd, jacobians, reads, steady }
    }

    #[cfg_attr(optimised, inline(always))]
    fn entry(&self, i: usize, j: usize) -> Lanes<S> {
        Lanes::load(self.simd, self.jacobians.at(i, j))
    }

    #[cfg_attr(optimised, inline(always))]
    fn start(&self, column: &mut Column<S, N>, block: &Block<P, N>, position: usize, lane: usize) {
        let zero = Lanes::splat(self.simd, 0.0);
        for i in 0..N {
            let mut sum = Lanes::load(self.simd, self.jacobians.forcing(i, position, lane));
            if const { N > MAX_DENSE } {
                for j in bits(self.reads[i]) {
                    sum = self.entry(i, j).mul_add(zero.lift(block.ahead[j].slope[lane]), sum);
                }
            } else {
                for j in 0..N {
                    sum = self.entry(i, j).mul_add(zero.lift(block.ahead[j].slope[lane]), sum);
                }
            }
            let own = if Self::source(i).is_some() { sum.mat_vec(&INTEGRAL) } else { zero };
            (column.initial[i], column.slopes[i], column.changes[i]) = (sum, own, own);
        }
    }

    /// `None` if the iteration fails. Each component uses the newest values of the others, and a
    /// position follows its velocity in the same sweep.
    #[cfg_attr(optimised, inline(always))]
    fn solve(&self, columns: &mut [Column<S, N>], weights: &[Row; N]) -> Option<Convergence> {
        let (zero, mut convergence) = (Lanes::splat(self.simd, 0.0), Convergence::START);
        loop {
            let (mut most, mut all) = (zero, zero);
            for (lane, column) in columns.iter_mut().enumerate() {
                let change = self.sweep(column, weights, lane);
                (most, all) = (most.larger(change), all + change);
            }
            let change = match all.is_nan().any() {
                true => f64::NAN,
                false => (most * Lanes::load(self.simd, &GAUSS_WEIGHTS)).sum(),
            };
            // The first change is from no slopes at all.
            if convergence.converges(change, ITERATION_SHARE) && convergence.iterations > 1
                || (convergence.is_stuck(6) && change <= 16.0)
            {
                return Some(convergence);
            }
            if change.is_nan()
                || convergence.is_stuck(6)
                || convergence.iterations == MAX_ITERATIONS
            {
                return None;
            }
        }
    }

    /// Returns the change in the slopes, in units of the tolerance.
    #[cfg_attr(optimised, inline(always))]
    fn sweep(&self, column: &mut Column<S, N>, weights: &[Row; N], lane: usize) -> Lanes<S> {
        let mut change = Lanes::splat(self.simd, 0.0);
        unrolled!(i < N => {
            if Self::source(i).is_none() {
                let slope = self.slope(column, i);
                let before = core::mem::replace(&mut column.slopes[i], slope);
                change = (slope - before).abs().mul_add(slope.lift(weights[i][lane]), change);
                if Self::is_read(i) || !self.steady {
                    column.changes[i] = slope.mat_vec(&INTEGRAL);
                }
            }
        });
        unrolled!(i < N => {
            if let Some(j) = Self::source(i)
                && Self::is_read(i)
            {
                column.changes[i] = column.slopes[i] + match self.steady {
                    true => self.entry(i, j) * column.slopes[j].mat_vec(&DOUBLE_INTEGRAL),
                    false => (self.entry(i, j) * column.changes[j]).mat_vec(&INTEGRAL),
                };
            }
        });
        change
    }

    /// That of a component without a source.
    #[cfg_attr(optimised, inline(always))]
    fn slope(&self, column: &Column<S, N>, i: usize) -> Lanes<S> {
        let mut sum = column.initial[i];
        if const { N > MAX_DENSE } {
            for j in bits(self.reads[i]) {
                sum = self.entry(i, j).mul_add(column.changes[j], sum);
            }
        } else {
            for j in 0..N {
                if Self::is_read(j) {
                    sum = self.entry(i, j).mul_add(column.changes[j], sum);
                }
            }
        }
        sum
    }

    /// Moves one input of the block to the end of the step, and returns the error.
    #[cfg_attr(optimised, inline(always))]
    fn finish(
        &self,
        column: &Column<S, N>,
        weights: &[Row; N],
        block: &mut Block<P, N>,
        lane: usize,
    ) -> f64 {
        let zero = Lanes::splat(self.simd, 0.0);
        let (mut sizes, mut size) = (zero, zero.lift(f64::MIN_POSITIVE));
        for i in 0..N {
            let slope = match Self::source(i) {
                None => column.slopes[i],
                Some(j) => {
                    self.entry(i, j).mul_add(column.slopes[j].mat_vec(&INTEGRAL), column.initial[i])
                }
            };
            let coefficients = slope.mat_vec(&PROJECTION);
            block.ahead[i].slope[lane] += coefficients.lane(0);
            sizes = sizes.larger(coefficients.abs().times(weights[i][lane]));
            size = size.larger(slope.abs().times(weights[i][lane]));
        }
        gauss_error(sizes, size)
    }
}
