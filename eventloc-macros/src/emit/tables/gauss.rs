//! Gauss–Legendre nodes on [0, 1], and the Legendre polynomials there, with P_j(1) = 1.

use std::f64::consts::PI;

use super::wide::Wide;

/// The first guess has about two digits, and each round of Newton's method doubles them.
const NEWTON_ROUNDS: usize = 6;

/// One node, and an entry for each of the first s polynomials.
pub struct Point {
    pub node: f64,
    pub weight: f64,
    pub values: Vec<f64>,
    /// From 0 to the node.
    pub integrals: Vec<f64>,
    /// (2j + 1) · weight · P_j.
    pub projections: Vec<f64>,
}

/// The k nodes in rising order, for s ≤ k.
pub fn points(s: usize, k: usize) -> Vec<Point> {
    let (one, half) = (wide(1), Wide::from(0.5));
    let point = |index: usize| {
        let z = root(k, index);
        let p = legendre(k, z);
        let slope = derivative(&p, z);
        let (node, weight) = ((one + z) * half, one / ((one - z) * (one + z) * slope * slope));
        let integral =
            |j: usize| if j == 0 { node } else { (p[j + 1] - p[j - 1]) / wide(4 * j + 2) };
        Point {
            node: node.rounded,
            weight: weight.rounded,
            values: (0..s).map(|j| p[j].rounded).collect(),
            integrals: (0..s).map(|j| integral(j).rounded).collect(),
            projections: (0..s).map(|j| (wide(2 * j + 1) * weight * p[j]).rounded).collect(),
        }
    };
    (0..k).map(point).collect()
}

fn wide(integer: usize) -> Wide {
    Wide::from(integer as f64)
}

/// A zero of P_k on [−1, 1], counted from the left.
fn root(k: usize, index: usize) -> Wide {
    if 2 * index + 1 == k {
        return wide(0);
    }
    let mut z = Wide::from(-(PI * (index as f64 + 0.75) / (k as f64 + 0.5)).cos());
    for _ in 0..NEWTON_ROUNDS {
        let p = legendre(k, z);
        z = z - p[k] / derivative(&p, z);
    }
    z
}

/// P_0 … P_k at z in [−1, 1].
fn legendre(k: usize, z: Wide) -> Vec<Wide> {
    let mut p = vec![wide(1), z];
    for j in 1..k {
        p.push((wide(2 * j + 1) * z * p[j] - wide(j) * p[j - 1]) / wide(j + 1));
    }
    p
}

/// The derivative in z of the last of `p`.
fn derivative(p: &[Wide], z: Wide) -> Wide {
    let k = p.len() - 1;
    wide(k) * (p[k - 1] - z * p[k]) / (wide(1) - z * z)
}

#[cfg(test)]
mod tests {
    use super::points;

    /// The node, its weight, and the last polynomial and its integral, from mpmath at 60 digits.
    #[test]
    fn entries_are_correctly_rounded() {
        let references = [
            (3, 0, [0.11270166537925831, 0.2777777777777778, 0.4, 0.07745966692414834]),
            (
                8,
                2,
                [
                    0.2372337950418355,
                    0.15685332293894363,
                    -0.2685203140877153,
                    -0.010079723412429043,
                ],
            ),
            (
                11,
                9,
                [
                    0.9435312998840476,
                    0.0627901847324523,
                    -0.16748406042596278,
                    0.007428442303058566,
                ],
            ),
            (
                128,
                0,
                [
                    8.755602643404277e-05,
                    0.00022469048014604518,
                    -0.9884754516121338,
                    -8.70510255692789e-05,
                ],
            ),
            (
                128,
                63,
                [
                    0.4938881505196921,
                    0.012223090098131259,
                    0.03298290547147631,
                    0.010152949484846154,
                ],
            ),
            (
                256,
                255,
                [
                    0.9999780250094961,
                    5.639450891113609e-05,
                    0.9971013722581427,
                    -2.1943134261449377e-05,
                ],
            ),
        ];
        for (k, index, expected) in references {
            let s = usize::min(k, 12);
            let point = &points(s, k)[index];
            let found = [point.node, point.weight, point.values[s - 1], point.integrals[s - 1]];
            assert_eq!(found, expected, "k = {k}");
        }
    }

    #[test]
    fn projecting_a_polynomial_gives_it_back() {
        for (s, k) in [(1, 1), (3, 3), (5, 17), (12, 12), (16, 256)] {
            let points = points(s, k);
            for (i, j) in (0..s).flat_map(|i| (0..s).map(move |j| (i, j))) {
                let sum: f64 = points.iter().map(|at| at.projections[i] * at.values[j]).sum();
                assert!((sum - f64::from(i == j)).abs() < 2e-15, "s = {s}, k = {k}: {sum}");
            }
        }
    }
}
