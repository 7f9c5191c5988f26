//! Small dense linear systems.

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
