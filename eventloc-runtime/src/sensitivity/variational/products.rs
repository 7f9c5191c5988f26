//! Linear equations over one step, from products with their Jacobian alone. At the stages the slopes are K = J·(x₀ + A·K) + B, and
//! the step ends at x₀ + bᵀK.

use fearless_simd::Simd;

use super::{ITERATION_SHARE, MAX_ITERATIONS, RADAU_TAIL, SQUARED_TAIL};
use crate::number::{LANES, Lanes, Real, Row, larger};
use crate::path::tables::{INTEGRAL, PROJECTION};
use crate::sensitivity::tracker::Followed;
use crate::step::radau::factors::{Factors, squared};
use crate::step::radau::tables::{COEFFICIENTS, DERIVATIVE, EIGENVALUES};
use crate::step::{Convergence, Estimate};

/// The Butcher matrix of Radau's method.
#[cfg(feature = "alloc")]
pub(crate) const RADAU_INTEGRAL: crate::number::Tile =
    crate::step::radau::tables::inverse(DERIVATIVE);

/// A value for each component at each stage.
pub(crate) type AtStages<const N: usize> = [Row; N];

/// Gives the slopes of some columns, where they have changed by this much since the start of the step.
pub(crate) type Slopes<'a, const N: usize> = &'a mut dyn FnMut(&[AtStages<N>], &mut [AtStages<N>]);

/// Takes `COLUMNS` over a step, and leaves the change of each in the last lane of `changes`. Lane c of `weights` is for column c. With the
/// `factors` of Newton's matrix the method is Radau's, and otherwise that of Gauss.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn collocate<S: Simd, const N: usize, const COLUMNS: usize>(
    simd: S,
    slopes_at: Slopes<N>,
    weights: &[Row; N],
    factors: Option<&Factors<S, N>>,
    changes: &mut [AtStages<N>; COLUMNS],
) -> Followed {
    let (zero, mut slopes, mut convergence) =
        (Lanes::splat(simd, 0.0), [[[0.0; LANES]; N]; COLUMNS], Convergence::START);
    let patience = if factors.is_some() { 2 } else { 6 };
    loop {
        slopes_at(changes, &mut slopes);
        let (mut most, mut all) = (zero, zero);
        for column in 0..COLUMNS {
            let mut steps = [zero; N];
            for i in 0..N {
                let (slope, change) =
                    (Lanes::load(simd, &slopes[column][i]), Lanes::load(simd, &changes[column][i]));
                steps[i] = if factors.is_some() {
                    slope - change.mat_vec(&DERIVATIVE)
                } else {
                    slope.mat_vec(&INTEGRAL) - change
                };
            }
            if let Some(factors) = factors {
                factors.correct(&mut steps);
            }
            for i in 0..N {
                let size = steps[i].abs().times(weights[i][column]);
                (changes[column][i], most, all) = (
                    (Lanes::load(simd, &changes[column][i]) + steps[i]).row(),
                    most.larger(size),
                    all + size,
                );
            }
        }
        let change = if all.is_nan().any() { f64::NAN } else { most.largest() };
        // The end of a Gauss step is from the slopes before this change.
        let has_converged =
            convergence.converges(change, ITERATION_SHARE) && (factors.is_some() || change <= 1.0);
        if has_converged || (convergence.is_stuck(patience) && change <= 16.0) {
            break;
        } else if change.is_nan()
            || convergence.is_stuck(patience)
            || convergence.iterations == MAX_ITERATIONS
        {
            return Followed { error: Estimate::DIVERGED, ..Followed::default() };
        }
    }
    let mut error = 0.0;
    for column in 0..COLUMNS {
        let (mut tails, mut sizes, mut size) = ([zero; N], zero, zero.lift(f64::MIN_POSITIVE));
        for i in 0..N {
            let slope = Lanes::load(simd, &slopes[column][i]);
            if factors.is_some() {
                tails[i] = Lanes::load(simd, &EIGENVALUES).times(
                    Lanes::load(simd, &changes[column][i]).mat_vec(&COEFFICIENTS).lane(LANES - 1),
                );
            } else {
                let coefficients = slope.mat_vec(&PROJECTION);
                changes[column][i][LANES - 1] = coefficients.lane(0);
                (sizes, size) = (
                    sizes.larger(coefficients.abs().times(weights[i][column])),
                    size.larger(slope.abs().times(weights[i][column])),
                );
            }
        }
        error = larger(error, gauss_error(sizes, size));
        if let Some(factors) = factors {
            error = larger(error, radau_error(factors, &mut tails, weights, column));
        }
    }
    Followed {
        error,
        h_lipschitz: convergence.h_lipschitz(false),
        evaluations: u64::from(convergence.iterations) * LANES as u64,
    }
}

/// From the largest weighted Legendre `coefficients` of the slopes, and their largest weighted `size`.
#[cfg_attr(optimised, inline(always))]
pub(super) fn gauss_error<S: Simd>(coefficients: Lanes<S>, size: Lanes<S>) -> f64 {
    // One coefficient alone may vanish by symmetry.
    let tail = larger(coefficients.lane(7), 0.125 * coefficients.lane(6));
    SQUARED_TAIL * tail * (tail / size.largest())
}

/// From the last coefficient of each component of a `column`, times the eigenvalues.
#[cfg_attr(optimised, inline(always))]
fn radau_error<S: Simd, const N: usize>(
    factors: &Factors<S, N>,
    tails: &mut [Lanes<S>; N],
    weights: &[Row; N],
    column: usize,
) -> f64 {
    factors.solve(tails);
    let mut error = 0.0;
    for i in 0..N {
        error = larger(
            error,
            RADAU_TAIL * Real::sqrt(squared(tails[i].times(weights[i][column])).largest()),
        );
    }
    error
}
