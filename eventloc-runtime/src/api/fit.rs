//! A function of time as piecewise polynomials. A solution does not keep the problem, so it keeps these for the outputs
//! that read the user's data or depend on the weights of a slide.

use alloc::vec::Vec;

use crate::number::{LANES, Row, larger};
use crate::path::legendre::{series, values};
use crate::path::tables::{GAUSS_NODES, GAUSS_WEIGHTS};

/// After this many halvings a piece is as short as a step's times can tell.
const MAX_HALVINGS: u32 = 48;
/// A kink takes some fifty pieces. This many in one step are a function that is noise at the tolerance.
const MAX_PIECES: usize = 1 << 14;
/// The first coefficient is half the change over a piece, and the fit magnifies the errors at its nodes up to fivefold at its ends.
const CLOCK_ROUNDINGS: f64 = 16.0;
/// The fit is checked at these shares of a piece: its ends, from inside, and its middle.
const CHECKS: [f64; 3] = [1e-9, 0.5, 1.0 - 1e-9];

#[derive(Clone)]
struct Piece {
    t0: f64,
    length: f64,
    /// Of Legendre's polynomials.
    coefficients: Row,
}

/// The pieces, in the order of the run.
#[derive(Clone, Default)]
pub(super) struct Fit(Vec<Piece>);

impl Fit {
    /// Adds pieces from `t0` to `t1`, which are within this `relative` tolerance of `function`. A piece that is not is halved.
    /// The function counts as having at least this `size`.
    pub fn extend(
        &mut self,
        [t0, t1]: [f64; 2],
        relative: f64,
        mut size: f64,
        function: &dyn Fn(f64) -> f64,
    ) {
        let (mut pending, limit) = (alloc::vec![(t0, t1, 0)], self.0.len() + MAX_PIECES);
        while let Some((t0, t1, halvings)) = pending.pop() {
            let (length, mut coefficients) = (t1 - t0, [0.0; LANES]);
            for (node, weight) in GAUSS_NODES.into_iter().zip(GAUSS_WEIGHTS) {
                let value = function(t0 + node * length);
                size = larger(size, value.abs());
                (0..LANES).zip(values(node)).for_each(|(j, basis)| {
                    coefficients[j] += (2 * j + 1) as f64 * weight * basis * value
                });
            }
            // The times of the nodes are rounded, which no halving mends.
            let jitter = CLOCK_ROUNDINGS * f64::EPSILON * (t0 * coefficients[1] / length).abs();
            let allowed = larger(relative, 256.0 * f64::EPSILON) * size + jitter;
            let is_off = |share: f64| {
                (series(&coefficients, share) - function(t0 + share * length)).abs() > allowed
            };
            let middle = t0 + 0.5 * length;
            if halvings < MAX_HALVINGS
                && self.0.len() < limit
                && middle != t0
                && middle != t1
                && CHECKS.into_iter().any(is_off)
            {
                pending.extend([(middle, t1, halvings + 1), (t0, middle, halvings + 1)]);
            } else if length != 0.0 {
                self.0.push(Piece { t0, length, coefficients });
            }
        }
    }

    /// The value at `t`, for a run in this `direction`.
    pub fn at(&self, t: f64, direction: f64) -> Option<f64> {
        let started = self.0.partition_point(|piece| (t - piece.t0) * direction >= 0.0);
        let piece = self.0.get(started.saturating_sub(1))?;
        Some(series(&piece.coefficients, ((t - piece.t0) / piece.length).clamp(0.0, 1.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rounding_of_a_large_clock_is_not_halved_away() {
        let mut fit = Fit::default();
        fit.extend([1e4, 1e4 + 1e-6], 1e-10, 0.0, &|t| t - 1e4);
        assert_eq!(fit.0.len(), 1);
        assert!((fit.at(1e4 + 5e-7, 1.0).unwrap() - 5e-7).abs() < 1e-11);
    }
}
