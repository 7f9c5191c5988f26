//! Legendre polynomials on [0, 1], scaled so that P_j(1) = 1.

use crate::number::{LANES, Row};

/// P_0 … P_8 at `c`.
#[inline]
pub(crate) const fn values(c: f64) -> [f64; LANES + 1] {
    let z = 2.0 * c - 1.0;
    let mut p = [1.0; LANES + 1];
    p[1] = z;
    let mut j = 1;
    while j < LANES {
        let n = j as f64;
        p[j + 1] = (2.0 * n + 1.0) / (n + 1.0) * z * p[j] - n / (n + 1.0) * p[j - 1];
        j += 1;
    }
    p
}

/// The integrals of P_0 … P_7 from 0 to `c`.
#[inline]
pub(crate) const fn integrals(c: f64) -> Row {
    let p = values(c);
    let mut integral = [c; LANES];
    // ∫P_j = c (c − 1) P_j'/(j (j + 1)), which unlike P_(j+1) − P_(j−1) keeps its digits near 0.
    let (mut before, mut slope) = (0.0, 2.0);
    let mut j = 1;
    while j < LANES {
        let n = j as f64;
        integral[j] = c * (c - 1.0) * slope * (1.0 / (n * (n + 1.0)));
        (before, slope) = (slope, before + (4.0 * n + 2.0) * p[j]);
        j += 1;
    }
    integral
}

/// Σ coefficients_j P_j(c).
pub(crate) fn series(coefficients: &Row, c: f64) -> f64 {
    coefficients.iter().zip(values(c)).map(|(a, p)| a * p).sum()
}

/// The coefficient of c^m in P_j(1 + c), which is C(j, m) C(j + m, m).
pub(crate) const fn taylor_at_one(j: usize, m: usize) -> f64 {
    let mut coefficient = 1.0;
    let mut i = 0;
    while i < m {
        let (j, i1) = (j as f64, (i + 1) as f64);
        coefficient = coefficient * (j + 1.0 - i1) * (j + i1) / (i1 * i1);
        i += 1;
    }
    coefficient
}

/// The integral from 0 of Σ coefficients_j P_j, in powers of z = 2c − 1.
pub(crate) fn integral_in_powers(coefficients: &Row) -> [f64; LANES + 1] {
    const POWERS: [[f64; LANES + 1]; LANES + 1] = {
        let mut p = [[0.0; LANES + 1]; LANES + 1];
        (p[0][0], p[1][1]) = (1.0, 1.0);
        let mut entry = LANES + 1;
        while entry < LANES * (LANES + 1) {
            let (j, m) = (entry / (LANES + 1), entry % (LANES + 1));
            let (n, raised) = (j as f64, if m == 0 { 0.0 } else { p[j][m - 1] });
            p[j + 1][m] = ((2.0 * n + 1.0) * raised - n * p[j - 1][m]) / (n + 1.0);
            entry += 1;
        }
        p
    };
    // ∫P_0 = (P_1 + P_0)/2, and ∫P_j = (P_(j+1) − P_(j−1))/(4j + 2).
    core::array::from_fn(|m| {
        let rest = (1..LANES)
            .map(|j| coefficients[j] * (POWERS[j + 1][m] - POWERS[j - 1][m]) / (4 * j + 2) as f64);
        0.5 * coefficients[0] * (POWERS[1][m] + POWERS[0][m]) + rest.sum::<f64>()
    })
}
