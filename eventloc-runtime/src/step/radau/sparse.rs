//! The factors of μ − hJ in the pattern that the macro has fixed. The pivots are on the diagonal, which the
//! complex μ keeps away from zero. A poor pivot only slows Newton's iteration, and then the step is shortened.

use fearless_simd::Simd;

use super::factors::{Factor, reciprocal};
use super::tables::EIGENVALUES;
use crate::model::Sparsity;
use crate::number::Lanes;

/// Doolittle's elimination, row by row; see Saad, *Iterative Methods for Sparse Linear Systems*, section 10.3.
/// It leaves the reciprocals of the pivots on the diagonal. `None` if one of the four matrices is singular.
#[cfg_attr(optimised, inline(always))]
pub(super) fn factor<S: Simd, const N: usize>(
    entries: &mut [Lanes<S>],
    sparsity: &Sparsity,
) -> Option<()> {
    let (eigenvalues, mut row) = (Lanes::load(entries[0].simd(), &EIGENVALUES), [entries[0]; N]);
    for &component in sparsity.order {
        let (lower, pivot, upper) = sparsity.row(component.into());
        entries[pivot] = entries[pivot] + eigenvalues;
        for entry in lower.start..upper.end {
            row[sparsity.column(entry)] = entries[entry];
        }
        for entry in lower {
            let (_, earlier_pivot, earlier) = sparsity.row(sparsity.column(entry));
            entries[entry] = Factor::new(entries[earlier_pivot]).times(row[sparsity.column(entry)]);
            let multiplier = Factor::new(-entries[entry]);
            for above in earlier {
                let slot = &mut row[sparsity.column(above)];
                *slot = multiplier.mul_add(entries[above], *slot);
            }
        }
        entries[pivot] = reciprocal(row[usize::from(component)])?;
        for entry in upper {
            entries[entry] = row[sparsity.column(entry)];
        }
    }
    Some(())
}

/// Replaces z by (LU)⁻¹ z.
#[cfg_attr(optimised, inline(always))]
pub(super) fn solve<S: Simd, const N: usize>(
    entries: &[Lanes<S>],
    sparsity: &Sparsity,
    z: &mut [Lanes<S>; N],
) {
    for &component in sparsity.order {
        let mut sum = z[usize::from(component)];
        for entry in sparsity.row(component.into()).0 {
            sum = Factor::new(-entries[entry]).mul_add(z[sparsity.column(entry)], sum);
        }
        z[usize::from(component)] = sum;
    }
    for &component in sparsity.order.iter().rev() {
        let ((_, pivot, upper), mut sum) =
            (sparsity.row(component.into()), z[usize::from(component)]);
        for entry in upper {
            sum = Factor::new(-entries[entry]).mul_add(z[sparsity.column(entry)], sum);
        }
        z[usize::from(component)] = Factor::new(entries[pivot]).times(sum);
    }
}
