//! The constant matrices that take a path between its coefficients and its values at nodes.

use super::legendre::{integrals, taylor_at_one, values};
use crate::number::{LANES, Row, Tile};

pub(crate) const GAUSS_NODES: Row = [
    0.019855071751231884,
    0.10166676129318664,
    0.2372337950418355,
    0.4082826787521751,
    0.591717321247825,
    0.7627662049581645,
    0.8983332387068134,
    0.9801449282487681,
];

pub(crate) const GAUSS_WEIGHTS: Row = [
    0.05061426814518813,
    0.11119051722668724,
    0.15685332293894363,
    0.181341891689181,
    0.181341891689181,
    0.15685332293894363,
    0.11119051722668724,
    0.05061426814518813,
];

/// The nine Lobatto nodes but for zero. They lie between the Gauss nodes, and end at 1.
pub(crate) const CHECK_NODES: Row = [
    0.05012100229426992,
    0.16140686024463113,
    0.3184412680869109,
    0.5,
    0.6815587319130891,
    0.8385931397553689,
    0.94987899770573,
    1.0,
];

/// The degree of the Legendre moment in each lane of the defect. Degree 6 makes room for degree 8,
/// the first that the path leaves out.
pub(crate) const MOMENT_DEGREES: [usize; LANES] = [0, 1, 2, 3, 4, 5, 8, 7];
pub(crate) const LEADING_MOMENT: usize = 6;

macro_rules! row {
    (|$lane:ident| $entry:expr) => {{
        let mut row = [0.0; LANES];
        let mut $lane = 0;
        while $lane < LANES {
            row[$lane] = $entry;
            $lane += 1;
        }
        row
    }};
}

macro_rules! tile {
    (|$lane:ident, $column:ident| $entry:expr) => {{
        let mut columns = [[0.0; LANES]; LANES];
        let mut $column = 0;
        while $column < LANES {
            columns[$column] = $crate::path::tables::row!(|$lane| $entry);
            $column += 1;
        }
        Tile(columns)
    }};
}

pub(crate) use {row, tile};

pub(crate) const fn compose(second: &Tile, first: &Tile) -> Tile {
    tile!(|lane, column| {
        let mut sum = 0.0;
        let mut inner = 0;
        while inner < LANES {
            sum += second.0[inner][lane] * first.0[column][inner];
            inner += 1;
        }
        sum
    })
}

/// The part of the Lobatto node `c` in the Legendre coefficient of this degree.
const fn lobatto_share(degree: usize, c: f64) -> f64 {
    let p = values(c);
    (2 * degree + 1) as f64 * p[degree] / (72.0 * p[8] * p[8])
}

pub(crate) const fn power(base: f64, exponent: usize) -> f64 {
    if exponent == 0 { 1.0 } else { base * power(base, exponent - 1) }
}

const fn factorial(n: usize) -> f64 {
    if n == 0 { 1.0 } else { n as f64 * factorial(n - 1) }
}

/// Values at the Gauss nodes → Legendre coefficients.
pub(crate) const PROJECTION: Tile =
    tile!(|j, i| (2 * j + 1) as f64 * GAUSS_WEIGHTS[i] * values(GAUSS_NODES[i])[j]);

/// Values at the Gauss nodes → their integral up to each node: the Butcher matrix.
pub(crate) const INTEGRAL: Tile = compose(&tile!(|i, j| integrals(GAUSS_NODES[i])[j]), &PROJECTION);
pub(crate) const DOUBLE_INTEGRAL: Tile = compose(&INTEGRAL, &INTEGRAL);

/// Legendre coefficients → their integral up to each check node.
pub(crate) const CHECK_INCREMENTS: Tile = tile!(|i, j| integrals(CHECK_NODES[i])[j]);

/// Values at the Gauss nodes → their integral up to each check node.
pub(crate) const CHECK_INTEGRAL: Tile = compose(&CHECK_INCREMENTS, &PROJECTION);
pub(crate) const CHECK_DOUBLE_INTEGRAL: Tile = compose(&CHECK_INTEGRAL, &INTEGRAL);

/// Values at the Gauss nodes → the Legendre coefficients of their integral, up to degree 7.
pub(crate) const INTEGRAL_PROJECTION: Tile = compose(&PROJECTION, &INTEGRAL);

/// The coefficient of P_8 in the integral of P_7.
pub(crate) const INTEGRAL_TAIL: f64 = 1.0 / 30.0;

/// The widths of the cells that end at the check nodes.
pub(crate) const CHECK_WIDTHS: Row =
    row!(|i| if i == 0 { CHECK_NODES[0] } else { CHECK_NODES[i] - CHECK_NODES[i - 1] });

/// Values at the check nodes, and at zero → the coefficients of `MOMENT_DEGREES`.
pub(crate) const CHECK_MOMENTS: Tile =
    tile!(|lane, i| lobatto_share(MOMENT_DEGREES[lane], CHECK_NODES[i]));
pub(crate) const START_MOMENTS: Row = row!(|lane| lobatto_share(MOMENT_DEGREES[lane], 0.0));

/// The moment of degree j of e^(zθ) is about z^j j!/(2j + 1)!.
pub(crate) const EXPONENTIAL_MOMENTS: Row =
    row!(|lane| factorial(MOMENT_DEGREES[lane]) / factorial(2 * MOMENT_DEGREES[lane] + 1));

/// One in the lanes whose moment the path has too.
pub(crate) const SHARED_MOMENTS: Row = row!(|lane| (MOMENT_DEGREES[lane] == lane) as u8 as f64);

/// Legendre coefficients → Taylor coefficients at the end of the step, or at its start.
pub(crate) const TAYLOR_AT_END: Tile = tile!(|m, j| taylor_at_one(j, m));
pub(crate) const TAYLOR_AT_START: Tile = tile!(|m, j| power(-1.0, j + m) * taylor_at_one(j, m));

/// Taylor coefficients → values at the Gauss nodes.
pub(crate) const POWERS: Tile = tile!(|i, m| power(GAUSS_NODES[i], m));

/// Legendre coefficients → their integral up to the end of each eighth of the step.
pub(crate) const EIGHTHS: Tile = tile!(|i, j| integrals((i + 1) as f64 / 8.0)[j]);

/// The largest |P_j'| on the step.
pub(crate) const STEEPEST: Row = row!(|j| (j * (j + 1)) as f64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_rules_are_exact_to_degree_fifteen() {
        for degree in 1..=15 {
            let exact = 1.0 / (degree + 1) as f64;
            let gauss: f64 =
                (0..LANES).map(|i| GAUSS_WEIGHTS[i] * power(GAUSS_NODES[i], degree)).sum();
            let lobatto: f64 =
                CHECK_NODES.iter().map(|&c| lobatto_share(0, c) * power(c, degree)).sum();
            assert!((gauss - exact).abs() < 2e-16, "Gauss, degree {degree}");
            assert!((lobatto - exact).abs() < 4e-16, "Lobatto, degree {degree}");
        }
    }

    #[test]
    fn the_butcher_matrix_integrates_polynomials() {
        for degree in 0..LANES {
            for (lane, &c) in GAUSS_NODES.iter().enumerate() {
                let sum: f64 =
                    (0..LANES).map(|i| INTEGRAL.0[i][lane] * power(GAUSS_NODES[i], degree)).sum();
                assert!((sum - power(c, degree + 1) / (degree + 1) as f64).abs() < 4e-16);
            }
        }
    }
}
