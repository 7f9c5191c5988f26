//! The matrices μ/h − J of Newton's method, for the four complex eigenvalues μ side by side. A
//! complex vector has its real parts in the first four lanes, and its imaginary parts in the rest.

use fearless_simd::Simd;

use super::sparse;
use super::tables::{EIGENVALUES, FROM_EIGENBASIS, TO_EIGENBASIS};
use crate::model::Sparsity;
use crate::number::{Lanes, Mask, Real, Row, larger};

/// The diagonal stays the pivot unless an entry below it is this many times larger in square. That
/// bounds the growth well enough for an iteration, and keeps a banded matrix banded.
const PIVOT_THRESHOLD: f64 = 100.0;

/// The four matrices differ only in the diagonal, and by little, so they share their pivots.
pub(crate) struct Factors<'a, S: Simd, const N: usize> {
    /// L below the diagonal, U above it, and the reciprocals of the pivots on it.
    entries: &'a [Lanes<S>],
    shape: Shape<N>,
}

/// How the entries are laid out.
enum Shape<const N: usize> {
    /// By rows, after the exchanges with these pivots.
    Dense([usize; N]),
    Sparse(&'static Sparsity),
}

/// A complex number, ready to multiply others.
#[derive(Clone, Copy)]
pub(super) struct Factor<S: Simd> {
    real: Lanes<S>,
    imaginary: Lanes<S>,
}

impl<S: Simd> Factor<S> {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(z: Lanes<S>) -> Self {
        let (first, swapped) = (Mask::of(z.simd(), 0x0f), z.swapped());
        Self { real: first.select(z, swapped), imaginary: first.select(-swapped, z) }
    }

    /// `self * z + term`.
    #[cfg_attr(optimised, inline(always))]
    pub fn mul_add(self, z: Lanes<S>, term: Lanes<S>) -> Lanes<S> {
        self.real.mul_add(z, self.imaginary.mul_add(z.swapped(), term))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn times(self, z: Lanes<S>) -> Lanes<S> {
        self.real.mul_add(z, self.imaginary * z.swapped())
    }
}

/// |z|², in both halves.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn squared<S: Simd>(z: Lanes<S>) -> Lanes<S> {
    z * z + (z * z).swapped()
}

/// The entry that holds this one of J.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn entry<S: Simd>(simd: S, jacobian: f64, h: f64) -> Lanes<S> {
    Mask::of(simd, 0x0f).select(Lanes::splat(simd, -h * jacobian), Lanes::splat(simd, 0.0))
}

/// About the largest |hλ| of the eigenvalues λ of J, in any units of the state: the root of the largest
/// Σ |J_ij J_ji|.
#[cfg_attr(optimised, inline(always))]
pub(super) fn spectral_radius<S: Simd, const N: usize>(
    entries: &[Lanes<S>],
    sparsity: Option<&Sparsity>,
) -> f64 {
    let mut most = 0.0;
    for i in 0..N {
        let mut sum = 0.0;
        if let Some(sparsity) = sparsity {
            // Each entry of L has its mirror image in U, in the row of its column.
            let (lower, pivot, _) = sparsity.row(i);
            sum = Real::powi(entries[pivot].lane(0), 2);
            for entry in lower {
                for mirror in sparsity.row(sparsity.column(entry)).2 {
                    if sparsity.column(mirror) == i {
                        sum += (entries[entry].lane(0) * entries[mirror].lane(0)).abs();
                    }
                }
            }
        } else {
            for j in 0..N {
                sum += (entries[i * N + j].lane(0) * entries[j * N + i].lane(0)).abs();
            }
        }
        most = larger(most, sum);
    }
    Real::sqrt(most)
}

/// 1/z, unless that is not finite.
#[cfg_attr(optimised, inline(always))]
pub(super) fn reciprocal<S: Simd>(z: Lanes<S>) -> Option<Lanes<S>> {
    const CONJUGATE: Row = [1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, -1.0];
    let reciprocal = z * Lanes::load(z.simd(), &CONJUGATE) / squared(z);
    if reciprocal.abs().all_below(f64::INFINITY) { Some(reciprocal) } else { None }
}

impl<'a, S: Simd, const N: usize> Factors<'a, S, N> {
    /// Factors μ − hJ, from an [`entry`] for each of J. `None` if one of the four is singular.
    #[cfg_attr(optimised, inline(always))]
    pub fn new(entries: &'a mut [Lanes<S>], sparsity: Option<&'static Sparsity>) -> Option<Self> {
        if let Some(sparsity) = sparsity {
            sparse::factor::<S, N>(entries, sparsity)?;
            return Some(Self { entries, shape: Shape::Sparse(sparsity) });
        }
        let a = &mut entries.as_chunks_mut::<N>().0[..N];
        let (simd, mut pivots) = (a[0][0].simd(), [0; N]);
        for i in 0..N {
            a[i][i] = a[i][i] + Lanes::load(simd, &EIGENVALUES);
        }
        for k in 0..N {
            pivots[k] = k;
            let mut bar = squared(a[k][k]).times(PIVOT_THRESHOLD);
            for row in k + 1..N {
                if bar.below(squared(a[row][k])).bits().count_ones() >= 2 {
                    (pivots[k], bar) = (row, bar.larger(squared(a[row][k])));
                }
            }
            if pivots[k] != k {
                a.swap(k, pivots[k]);
            }
            let reciprocal = reciprocal(a[k][k])?;
            a[k][k] = reciprocal;
            let (done, rest) = a.split_at_mut(k + 1);
            for row in rest {
                if const { N > 4 } && row[k].is_zero().all() {
                    continue;
                }
                row[k] = Factor::new(reciprocal).times(row[k]);
                let multiplier = Factor::new(-row[k]);
                for column in k + 1..N {
                    row[column] = multiplier.mul_add(done[k][column], row[column]);
                }
            }
        }
        Some(Self { entries, shape: Shape::Dense(pivots) })
    }

    /// Replaces a complex vector z by (μ − hJ)⁻¹ z.
    #[cfg_attr(optimised, inline(always))]
    pub fn solve(&self, z: &mut [Lanes<S>; N]) {
        let pivots = match &self.shape {
            Shape::Sparse(sparsity) => return sparse::solve(self.entries, sparsity, z),
            Shape::Dense(pivots) => pivots,
        };
        let entries = &self.entries.as_chunks::<N>().0[..N];
        for k in 0..N {
            if pivots[k] != k {
                z.swap(k, pivots[k]);
            }
        }
        for k in 0..N {
            let known = Factor::new(-z[k]);
            for row in k + 1..N {
                z[row] = known.mul_add(entries[row][k], z[row]);
            }
        }
        for k in (0..N).rev() {
            z[k] = Factor::new(entries[k][k]).times(z[k]);
            let known = Factor::new(-z[k]);
            for row in 0..k {
                z[row] = known.mul_add(entries[row][k], z[row]);
            }
        }
    }

    /// Replaces the residual hF − A⁻¹Z at the stages by Newton's correction to Z. The residual is
    /// formed before the change of basis, whose condition number is some thousands.
    #[cfg_attr(optimised, inline(always))]
    pub fn correct(&self, residual: &mut [Lanes<S>; N]) {
        for i in 0..N {
            residual[i] = residual[i].mat_vec(&TO_EIGENBASIS);
        }
        self.solve(residual);
        for i in 0..N {
            residual[i] = residual[i].mat_vec(&FROM_EIGENBASIS);
        }
    }
}
