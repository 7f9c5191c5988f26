//! The constant matrices of Radau IIA with eight stages. They act on the stages' increments Z.

use crate::number::{LANES, Row, Tile};
use crate::path::legendre::{integrals, values};
use crate::path::tables::{CHECK_NODES, compose, power, tile};

/// The zeros of P_8 − P_7.
pub(crate) const NODES: Row = [
    0.022479386438712497,
    0.11467905316090424,
    0.26578982278458946,
    0.45284637366944464,
    0.6473752828868303,
    0.8197593082631076,
    0.9437374394630779,
    1.0,
];

/// Four of the eigenvalues of `DERIVATIVE`, as complex lanes. The others are their conjugates.
pub(crate) const EIGENVALUES: Row = [
    10.169446006657514,
    9.40637121369074,
    7.738688146830548,
    4.685494632821197,
    1.6492017968222277,
    4.969217287623294,
    8.370879306237983,
    12.01057859981379,
];

/// Z → the Legendre coefficients of the path's slope, times h.
pub(crate) const COEFFICIENTS: Tile = inverse(tile!(|i, j| integrals(NODES[i])[j]));

/// Z → the slope at the nodes, times h: the inverse of the Butcher matrix.
pub(crate) const DERIVATIVE: Tile = compose(&tile!(|i, j| values(NODES[i])[j]), &COEFFICIENTS);

/// Legendre coefficients → values at the check nodes.
pub(crate) const CHECK_SLOPES: Tile = tile!(|i, j| values(CHECK_NODES[i])[j]);

/// Taylor coefficients of the slope → Z/h.
pub(crate) const INTEGRATED_POWERS: Tile = tile!(|i, m| power(NODES[i], m + 1) / (m + 1) as f64);

/// Complex coordinates in the eigenvectors → Z, and back.
pub(crate) const FROM_EIGENBASIS: Tile = tile!(|i, column| {
    let (re, im) = eigenvector(column % 4, NODES[i]);
    if column < 4 { re } else { -im }
});
pub(crate) const TO_EIGENBASIS: Tile = inverse(FROM_EIGENBASIS);

/// The polynomial Σ a_j P_j whose integral is itself over the k-th eigenvalue μ, at `c`. Since
/// ∫P_j = (P_(j+1) − P_(j−1))/(4j + 2), it has a_(j−1)/(4j − 2) − a_(j+1)/(4j + 6) = a_j/μ.
const fn eigenvector(k: usize, c: f64) -> (f64, f64) {
    let size = EIGENVALUES[k] * EIGENVALUES[k] + EIGENVALUES[k + 4] * EIGENVALUES[k + 4];
    let (re, im) = (EIGENVALUES[k] / size, -EIGENVALUES[k + 4] / size);
    // With a_(−1) = −1, the rule holds for j = 0 too.
    let (mut before, mut a, mut sum, mut j) = ((-1.0, 0.0), (1.0, 0.0), (0.0, 0.0), 0);
    while j < LANES {
        sum = (sum.0 + a.0 * values(c)[j], sum.1 + a.1 * values(c)[j]);
        let (lower, upper) = (4.0 * j as f64 - 2.0, 4.0 * j as f64 + 6.0);
        let next =
            (before.0 / lower - (a.0 * re - a.1 * im), before.1 / lower - (a.0 * im + a.1 * re));
        (before, a, j) = (a, (upper * next.0, upper * next.1), j + 1);
    }
    sum
}

/// By Gauss and Jordan's elimination, on the columns.
pub(crate) const fn inverse(Tile(mut a): Tile) -> Tile {
    let Tile(mut b) = tile!(|i, j| (i == j) as u8 as f64);
    let mut k = 0;
    while k < LANES {
        let (mut pivot, mut column) = (k, k);
        while column < LANES {
            pivot = if a[column][k].abs() > a[pivot][k].abs() { column } else { pivot };
            column += 1;
        }
        (a[k], a[pivot], b[k], b[pivot]) = (a[pivot], a[k], b[pivot], b[k]);
        let share = 1.0 / a[k][k];
        Tile(b) = tile!(|i, j| if j == k {
            b[k][i] * share
        } else {
            b[j][i] - a[j][k] * share * b[k][i]
        });
        Tile(a) = tile!(|i, j| if j == k {
            a[k][i] * share
        } else {
            a[j][i] - a[j][k] * share * a[k][i]
        });
        k += 1;
    }
    Tile(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_stage_integrates_to_degree_fourteen() {
        let butcher = inverse(DERIVATIVE);
        for degree in 0..=14 {
            let sum: f64 =
                (0..LANES).map(|j| butcher.0[j][LANES - 1] * power(NODES[j], degree)).sum();
            assert!((sum - 1.0 / (degree + 1) as f64).abs() < 2e-15, "degree {degree}");
        }
    }

    #[test]
    fn the_eigenbasis_turns_the_derivative_into_complex_products() {
        let Tile(columns) = compose(&TO_EIGENBASIS, &compose(&DERIVATIVE, &FROM_EIGENBASIS));
        for (column, entries) in columns.iter().enumerate() {
            let mut expected = [0.0; LANES];
            expected[column] = EIGENVALUES[column % 4];
            expected[column ^ 4] =
                EIGENVALUES[column % 4 + 4] * if column < 4 { 1.0 } else { -1.0 };
            assert!(entries.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{entries:?}");
        }
    }
}
