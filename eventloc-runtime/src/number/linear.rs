//! Small dense linear systems.

use super::{Real, larger, smaller};

/// A pivot gives way only to an entry that is this many times as large. That bounds the growth of round-off nearly as
/// well as the largest would, and eight stages then as a rule need no exchange at all.
pub(crate) const PIVOT_RATIO: f64 = 4.0;

/// The solution of `matrix` · x = `right`, for any kind of number. It is Gauss's elimination with threshold pivoting; see
/// Duff, Erisman and Reid, *Direct Methods for Sparse Matrices*, chapter 4.
#[inline(never)]
pub fn solve<R: Real, const ORDER: usize>(
    mut matrix: [[R; ORDER]; ORDER],
    mut right: [R; ORDER],
) -> [R; ORDER] {
    right[0].vectorized(
        #[inline(always)]
        || {
            eliminate(
                &mut matrix,
                &mut right,
                #[inline(always)]
                |_| {},
            );
            for k in (0..ORDER).rev() {
                right[k] = right[k] * matrix[k][k];
                for row in 0..k {
                    right[row] = right[row] - matrix[row][k] * right[k];
                }
            }
            right
        },
    )
}

/// Leaves the upper triangle, with the reciprocals of the pivots on its diagonal. `note` gets each pivot.
#[cfg_attr(optimised, inline(always))]
fn eliminate<R: Real, const ORDER: usize>(
    matrix: &mut [[R; ORDER]; ORDER],
    right: &mut [R; ORDER],
    mut note: impl FnMut(R),
) {
    // Each candidate for a pivot counts against the size of its row, so the unit of an equation does not matter.
    let mut sizes = *right;
    for row in 0..ORDER {
        sizes[row] = matrix[row][0].abs();
        for column in 1..ORDER {
            sizes[row] = sizes[row] + matrix[row][column].abs();
        }
    }
    for k in 0..ORDER {
        let (done, rest) = matrix.split_at_mut(k + 1);
        let pivots = &mut done[k];
        for (row, entries) in (k + 1..).zip(rest.iter_mut()) {
            let lanes = (pivots[k] * sizes[row]).is_outweighed(entries[k] * sizes[k]);
            if lanes != 0 {
                (sizes[k], sizes[row]) =
                    (sizes[k].replaced(lanes, sizes[row]), sizes[row].replaced(lanes, sizes[k]));
                for column in k..ORDER {
                    (pivots[column], entries[column]) = (
                        pivots[column].replaced(lanes, entries[column]),
                        entries[column].replaced(lanes, pivots[column]),
                    );
                }
                (right[k], right[row]) =
                    (right[k].replaced(lanes, right[row]), right[row].replaced(lanes, right[k]));
            }
        }
        note(pivots[k]);
        pivots[k] = pivots[k].lift(1.0) / pivots[k];
        for (row, entries) in (k + 1..).zip(rest) {
            let multiplier = entries[k] * pivots[k];
            for column in k + 1..ORDER {
                entries[column] = entries[column] - multiplier * pivots[column];
            }
            right[row] = right[row] - multiplier * right[k];
        }
    }
}

/// The smallest pivot of a matrix that is given by rows, once each row and then each column is scaled to a largest entry
/// of 1. So it is near zero only if the matrix is near a singular one, whatever the units.
pub fn least_pivot<const ORDER: usize>(entries: &[f64]) -> f64 {
    let largest = |entries: &mut dyn Iterator<Item = f64>| {
        entries.fold(f64::MIN_POSITIVE, |most, entry| larger(most, entry.abs()))
    };
    let mut matrix = [[0.0; ORDER]; ORDER];
    for (row, entries) in matrix.iter_mut().zip(entries.chunks(ORDER)) {
        let size = largest(&mut entries.iter().copied());
        row.iter_mut().zip(entries).for_each(|(scaled, entry)| *scaled = entry / size);
    }
    for column in 0..ORDER {
        let size = largest(&mut matrix.iter().map(|row| row[column]));
        matrix.iter_mut().for_each(|row| row[column] /= size);
    }
    let mut least = 1.0;
    eliminate(&mut matrix, &mut [0.0; ORDER], |pivot| least = smaller(least, pivot.abs()));
    least
}

/// The LU factors of a square matrix, with partial pivoting, in storage that the caller lends.
pub(crate) struct Lu<'a> {
    /// By rows.
    entries: &'a [f64],
    pivots: &'a [usize],
}

impl<'a> Lu<'a> {
    /// Factors the matrix of the order of `pivots`. `None` if it is singular.
    pub fn new(entries: &'a mut [f64], pivots: &'a mut [usize]) -> Option<Self> {
        let n = pivots.len();
        for k in 0..n {
            let size = |row: usize| entries[row * n + k].abs();
            pivots[k] = (k..n).max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
            if !size(pivots[k]).is_normal() {
                return None;
            }
            (0..n).for_each(|column| entries.swap(k * n + column, pivots[k] * n + column));
            for row in k + 1..n {
                let multiplier = entries[row * n + k] / entries[k * n + k];
                entries[row * n + k] = multiplier;
                for column in k + 1..n {
                    entries[row * n + column] -= multiplier * entries[k * n + column];
                }
            }
        }
        Some(Self { entries, pivots })
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let n = self.pivots.len();
        self.pivots.iter().enumerate().for_each(|(row, &pivot)| x.swap(row, pivot));
        for row in 0..n {
            x[row] -= (0..row).map(|k| self.entries[row * n + k] * x[k]).sum::<f64>();
        }
        for row in (0..n).rev() {
            let known: f64 = (row + 1..n).map(|k| self.entries[row * n + k] * x[k]).sum();
            x[row] = (x[row] - known) / self.entries[row * n + row];
        }
    }
}
