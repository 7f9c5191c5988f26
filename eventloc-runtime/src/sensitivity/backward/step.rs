//! The linearised equations of one step, and their transpose.
//!
//! With the slopes K = J·(x₀ + A·K) + B and the end x₀ + bᵀK, the adjoint μ of K solves μ = b·λ + Aᵀ·Jᵀμ, where λ is that of the end.

use alloc::vec;
use alloc::vec::Vec;

use fearless_simd::Simd;

use super::linear::Linear;
use crate::control::Scheme;
use crate::number::{InstructionSet, LANES, Lanes, Real, Row, Task, Tile, larger};
use crate::path::legendre::values;
use crate::path::tables::{GAUSS_WEIGHTS, INTEGRAL, compose, row, tile};
use crate::sensitivity::tracker::Followed;
use crate::sensitivity::variational::products::{AtStages, RADAU_INTEGRAL, collocate};
use crate::step::radau::factors::{Factors, entry};
use crate::step::radau::tables::{DERIVATIVE, NODES, inverse};
use crate::step::{Convergence, Estimate, Options};

/// The way back has no step to reject, and converges as the way there did. It gets twice the iterations of that.
const MAX_ITERATIONS: u32 = 56;
/// An adjoint is computed to its own size, or to this share of the largest. A stiff component's is small, and has a large factor.
const LEAST_SHARE: f64 = 1e-6;
/// An iteration that round-off stops within this many tolerances is good enough.
const STUCK: f64 = 1e4;

const GAUSS_BACK: Tile = tile!(|i, j| INTEGRAL.0[i][j]);
const RADAU_BACK: Tile = tile!(|i, j| RADAU_INTEGRAL.0[i][j]);
const RADAU_WEIGHTS: Row = row!(|j| RADAU_INTEGRAL.0[j][LANES - 1]);
/// A⁻¹·1. It takes the adjoint of the slopes to that of the start.
const RADAU_START: Row = row!(|i| {
    let (mut sum, mut j) = (0.0, 0);
    while j < LANES {
        (sum, j) = (sum + DERIVATIVE.0[j][i], j + 1);
    }
    sum
});

/// S⁻¹, where Aᵀ = S·A·S⁻¹ for Radau's matrix. In the basis of Legendre's polynomials A is tridiagonal, and a change of the odd ones'
/// signs transposes it; see Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.5.
const UNMIRROR: Tile = tile!(|i, j| {
    let (mut sum, mut k) = (0.0, 0);
    while k < LANES {
        let term = (2 * k + 1) as f64 * values(NODES[i])[k] * values(NODES[j])[k];
        (sum, k) = (if k % 2 == 0 { sum + term } else { sum - term }, k + 1);
    }
    sum
});
const MIRROR: Tile = inverse(UNMIRROR);
const TO_NEWTON: Tile = compose(&DERIVATIVE, &UNMIRROR);

/// A derivative on its way over a step.
pub(super) struct Ahead<'a, const N: usize> {
    pub linear: &'a mut Linear<N>,
    pub start: [f64; N],
    /// That of each parameter.
    pub parameter: &'a dyn Fn(usize) -> f64,
    pub weights: &'a [Row; N],
    /// The relative tolerance.
    pub tolerance: f64,
}

/// An adjoint on its way back.
pub(super) struct Back<'a, const N: usize> {
    pub linear: &'a mut Linear<N>,
    pub end: [f64; N],
    /// Those of the components, and the relative tolerance.
    pub sizes: [f64; N],
    pub tolerance: f64,
    /// As for [`Linear::transposed`].
    pub spoils: bool,
}

/// One of those in a step of Radau's, or else of Gauss's.
struct With<T, const IS_STIFF: bool>(T);

/// Also gives the derivative at the end.
pub(super) fn go_ahead<O: Options, const N: usize>(
    instructions: InstructionSet,
    scheme: Scheme,
    ahead: Ahead<N>,
) -> (Followed, [f64; N]) {
    match scheme {
        Scheme::Radau => O::if_stiff(|| instructions.run_minor(With::<_, true>(ahead)))
            .unwrap_or((Followed::default(), [f64::NAN; N])),
        _ => instructions.run(With::<_, false>(ahead)),
    }
}

/// The adjoint at the start, unless the iteration fails. Those of the parameters are left in the graph.
pub(super) fn go_back<O: Options, const N: usize>(
    instructions: InstructionSet,
    scheme: Scheme,
    back: Back<N>,
) -> Option<[f64; N]> {
    match scheme {
        Scheme::Radau => O::if_stiff(|| instructions.run_minor(With::<_, true>(back)))?,
        _ => instructions.run(With::<_, false>(back)),
    }
}

/// The entries of Newton's matrix for J, or else for its transpose, at a stage in the middle.
#[cfg_attr(optimised, inline(always))]
fn newton_entries<S: Simd, const N: usize>(
    simd: S,
    linear: &mut Linear<N>,
    is_transposed: bool,
) -> Vec<Lanes<S>> {
    let mut entries = vec![Lanes::splat(simd, 0.0); N * N];
    for i in 0..N {
        let row =
            linear.transposed(simd, &core::array::from_fn(|j| [f64::from(i == j); LANES]), false);
        for j in 0..N {
            entries[if is_transposed { j * N + i } else { i * N + j }] =
                entry(simd, row[j][LANES / 2], 1.0);
        }
    }
    entries
}

impl<const N: usize, const IS_STIFF: bool> Task for With<Ahead<'_, N>, IS_STIFF> {
    type Output = (Followed, [f64; N]);

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (Ahead { linear, start, parameter, weights, tolerance }, zero) =
            (self.0, Lanes::splat(simd, 0.0));
        let mut entries = if IS_STIFF { newton_entries(simd, linear, false) } else { Vec::new() };
        let factors = if IS_STIFF { Factors::<S, N>::new(&mut entries, None) } else { None };
        if IS_STIFF && factors.is_none() {
            return (Followed { error: Estimate::DIVERGED, ..Followed::default() }, start);
        }
        linear.force(simd, parameter);
        let slopes = &mut |changes: &[AtStages<N>], slopes: &mut [AtStages<N>]| {
            zero.vectorized(
                #[inline(always)]
                || {
                    slopes[0] = linear.product(
                        simd,
                        &core::array::from_fn(|i| changes[0][i].map(|change| start[i] + change)),
                    )
                },
            )
        };
        // A derivative that has settled would converge at once, in a step too long for the way back. So the iteration starts off
        // by half the digits that it has to find there.
        let offset = |i: usize| super::uneven(i) / (weights[i][0] * Real::sqrt(tolerance));
        let mut changes =
            [core::array::from_fn(|i| [if IS_STIFF { 0.0 } else { offset(i) }; LANES])];
        let followed = collocate(simd, slopes, weights, factors.as_ref(), &mut changes);
        (followed, core::array::from_fn(|i| start[i] + changes[0][i][LANES - 1]))
    }
}

impl<const N: usize, const IS_STIFF: bool> Task for With<Back<'_, N>, IS_STIFF> {
    type Output = Option<[f64; N]>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (Back { linear, end, sizes, tolerance, spoils }, zero) =
            (self.0, Lanes::splat(simd, 0.0));
        let mut entries = if IS_STIFF { newton_entries(simd, linear, true) } else { Vec::new() };
        let factors = if IS_STIFF { Some(Factors::<S, N>::new(&mut entries, None)?) } else { None };
        let (back, weights) = if IS_STIFF {
            (&RADAU_BACK, Lanes::load(simd, &RADAU_WEIGHTS))
        } else {
            (&GAUSS_BACK, Lanes::load(simd, &GAUSS_WEIGHTS))
        };
        let (mut adjoints, mut convergence) = (
            end.map(|end| if IS_STIFF { [0.0; LANES] } else { weights.times(end).row() }),
            Convergence::START,
        );
        loop {
            let (pulled, mut steps) = (linear.transposed(simd, &adjoints, spoils), [zero; N]);
            for i in 0..N {
                steps[i] = weights.times(end[i]) + Lanes::load(simd, &pulled[i]).mat_vec(back)
                    - Lanes::load(simd, &adjoints[i]);
            }
            if let Some(factors) = &factors {
                for i in 0..N {
                    steps[i] = steps[i].mat_vec(&TO_NEWTON);
                }
                factors.correct(&mut steps);
                for i in 0..N {
                    steps[i] = steps[i].mat_vec(&MIRROR);
                }
            }
            let (mut own, mut largest, mut change) = ([0.0; N], f64::MIN_POSITIVE, 0.0);
            for i in 0..N {
                let adjoint = Lanes::load(simd, &adjoints[i]) + steps[i];
                (adjoints[i], own[i]) = (adjoint.row(), adjoint.abs().largest());
                largest = larger(largest, own[i] * sizes[i]);
            }
            for i in 0..N {
                change = larger(
                    change,
                    steps[i].abs().largest()
                        / (tolerance * (own[i] + LEAST_SHARE * largest / sizes[i])
                            + f64::MIN_POSITIVE),
                );
            }
            if convergence.converges(change, 1.0) || (convergence.is_stuck(6) && change <= STUCK) {
                break;
            } else if convergence.iterations == MAX_ITERATIONS {
                return None;
            }
        }
        let (pulled, mut start) = (linear.transposed(simd, &adjoints, spoils), end);
        linear.reach_parameters(simd);
        for i in 0..N {
            // In a stiff step the terms of the first form would cancel.
            start[i] = match IS_STIFF && !spoils {
                false => end[i] + Lanes::load(simd, &pulled[i]).sum(),
                true => (Lanes::load(simd, &RADAU_START) * Lanes::load(simd, &adjoints[i])).sum(),
            };
        }
        crate::number::all_finite(&start).then_some(start)
    }
}
