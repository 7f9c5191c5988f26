//! The weighted sums of an explicit step. A single run has its components in lanes, and a batch its runs.

use fearless_simd::Simd;

use super::pairs::Terms;
use super::stages::Slopes;
use crate::number::{LANES, Lanes, PerRun, Real};

/// The vectors of one sum that fit in the sixteen registers of AVX2, beside its weight.
const BLOCK: usize = 6;

pub(crate) trait Sums<S: Simd>: PerRun {
    /// `out` = Σ weight · k[stage]. With a `step` from x of length h, it is x + h times that.
    fn combine<const N: usize>(
        simd: S,
        k: &Slopes<Self, N>,
        terms: Terms,
        step: Option<(&[Self; N], Self)>,
        out: &mut [Self; N],
    );
    /// The largest |value · weight|.
    fn largest<const N: usize>(simd: S, values: &[Self; N], weights: &[Self; N]) -> Self;
}

impl<S: Simd> Sums<S> for Lanes<S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn combine<const N: usize>(
        simd: S,
        k: &Slopes<Self, N>,
        terms: Terms,
        step: Option<(&[Self; N], Self)>,
        out: &mut [Self; N],
    ) {
        let (block, zero) = (const { N.div_ceil(N.div_ceil(BLOCK)) }, Lanes::splat(simd, 0.0));
        for index in 0..N.div_ceil(block) {
            // The last block overlaps the one before it, so that all have one length.
            let (first, mut sums) = ((index * block).min(N - block), [zero; BLOCK]);
            for &(stage, weight) in terms {
                let slopes = &k[stage][first..first + block];
                for i in 0..block {
                    sums[i] = slopes[i].mul_add(zero.lift(weight), sums[i]);
                }
            }
            for i in 0..block {
                out[first + i] = match step {
                    Some((x, h)) => sums[i].mul_add(h, x[first + i]),
                    None => sums[i],
                };
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn largest<const N: usize>(simd: S, values: &[Self; N], weights: &[Self; N]) -> Self {
        let mut most = Lanes::splat(simd, 0.0);
        for i in 0..N {
            most = most.at_least((values[i] * weights[i]).abs());
        }
        most
    }
}

impl<S: Simd> Sums<S> for f64 {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn combine<const N: usize>(
        simd: S,
        k: &Slopes<f64, N>,
        terms: Terms,
        step: Option<(&[f64; N], f64)>,
        out: &mut [f64; N],
    ) {
        if const { N < LANES } {
            *out = [0.0; N];
            for &(stage, weight) in terms {
                for i in 0..N {
                    out[i] += weight * k[stage][i];
                }
            }
            if let Some((x, h)) = step {
                for i in 0..N {
                    out[i] = out[i] * h + x[i];
                }
            }
            return;
        }
        let (vectors, zero) = (N.div_ceil(LANES), Lanes::splat(simd, 0.0));
        let block = const { N.div_ceil(LANES).div_ceil(N.div_ceil(LANES * BLOCK)) };
        for index in 0..vectors.div_ceil(block) {
            let mut sums = [zero; BLOCK];
            for &(stage, weight) in terms {
                for i in 0..block {
                    sums[i] = vector(simd, &k[stage], index * block + i)
                        .mul_add(zero.lift(weight), sums[i]);
                }
            }
            for i in 0..block {
                let first = start::<N>(index * block + i);
                if let Some((x, h)) = step {
                    sums[i] = sums[i].mul_add(zero.lift(h), vector(simd, x, index * block + i));
                }
                out[first..first + LANES].copy_from_slice(&sums[i].row());
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn largest<const N: usize>(simd: S, values: &[f64; N], weights: &[f64; N]) -> f64 {
        if const { N < LANES } {
            return (0..N).fold(0.0, |most: f64, i| most.at_least((values[i] * weights[i]).abs()));
        }
        let mut most = Lanes::splat(simd, 0.0);
        for index in 0..N.div_ceil(LANES) {
            most =
                most.at_least((vector(simd, values, index) * vector(simd, weights, index)).abs());
        }
        most.largest()
    }
}

/// The first component of a vector. The last vector overlaps the one before it, so that it is full.
#[inline(always)]
fn start<const N: usize>(index: usize) -> usize {
    (index * LANES).min(N.saturating_sub(LANES))
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn vector<S: Simd, const N: usize>(simd: S, values: &[f64; N], index: usize) -> Lanes<S> {
    Lanes::load(simd, &values[start::<N>(index)..].as_chunks().0[0])
}
