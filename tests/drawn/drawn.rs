//! Random models with conditions, steps, arrays, matrices, constants, parameters' values and a function of the user's, against plain Rust.

use eventloc::prelude::*;

const KNOTS: [f64; 3] = [-1.0, 0.25, 1.5];
const VALUES: [f64; 3] = [0.7, -1.3, 2.1];
const GAINS: Matrix = [[0.5, -1.0, 0.0], [0.25, 2.0, 1.0], [-0.75, 0.0, 1.5]];
const ON: bool = true;

fn theirs(a: f64, b: f64) -> f64 {
    (a - 0.5 * b).cos()
}

fn sign_of(a: f64) -> f64 {
    if a == 0.0 { 0.0 } else { a.signum() }
}

/// It is written for the three `KNOTS`.
fn table(a: f64) -> f64 {
    let i = usize::from(a >= KNOTS[1]);
    let slope = (VALUES[i + 1] - VALUES[i]) / (KNOTS[i + 1] - KNOTS[i]);
    if a >= KNOTS[2] { VALUES[2] } else { VALUES[i] + (a - KNOTS[i]).max(0.0) * slope }
}

fn total(a: [f64; 3]) -> f64 {
    a[0] + a[1] + a[2]
}

fn inner(a: [f64; 3], b: [f64; 3]) -> f64 {
    total(zip(a, b))
}

fn vector_product(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

type Matrix = [[f64; 3]; 3];

fn flipped(a: Matrix) -> Matrix {
    [0, 1, 2].map(|i| a.map(|row| row[i]))
}

fn product(a: Matrix, b: Matrix) -> Matrix {
    a.map(|row| flipped(b).map(|column| inner(row, column)))
}

fn zip(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|i| a[i] * b[i])
}

/// `plain` gives f and then g, from t, the state and the parameter.
fn compare(problem: impl Problem<3>, plain: impl Fn(f64, [f64; 3], f64) -> [f64; 4]) {
    let mut rng = fastrand::Rng::with_seed(1);
    for point in 0..200 {
        // Every other point has round numbers, which fall on the jumps.
        let mut number = || {
            if point % 2 == 0 { 4.0 * rng.f64() - 2.0 } else { f64::from(rng.i32(-8..=8)) / 4.0 }
        };
        let (t, x) = (number(), [number(), number(), number()]);
        let (f, expected) = (problem.f(t, x), plain(t, x, 0.3));
        let found = [f[0], f[1], f[2], problem.g(t, x)];
        let agree = found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() <= 1e-12 * (1.0 + expected.abs()));
        assert!(agree, "at t = {t}, x = {x:?}: {found:?}, not {expected:?}");
    }
}

/// Holds the value of a parameter against the same in Rust.
fn compare_value(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-12 * (1.0 + expected.abs()), "{found}, not {expected}");
}

/// Holds a short step, in the last mode, against the midpoint rule. `plain` gives f.
fn compare_steps<P: Problem<N>, const N: usize>(
    problem: P,
    plain: impl Fn(f64, [f64; N], f64) -> [f64; N],
) {
    const STEP: f64 = 1e-7;
    let (mut rng, mut compared) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..50 {
        let (t, x) = (rng.f64(), [(); N].map(|()| 4.0 * rng.f64() - 2.0));
        let mut run = problem.solver().tolerance(1e-9).start(t, x);
        P::NAMES.modes.last().into_iter().for_each(|mode| run.set_mode(mode).unwrap());
        assert_eq!(run.advance(t + STEP), Ok(None));
        // Otherwise a jump has come between.
        if run.stats().steps == 1 {
            let (h, first) = (run.t() - t, plain(t, x, 0.3));
            let expected =
                plain(t + 0.5 * h, std::array::from_fn(|i| x[i] + 0.5 * h * first[i]), 0.3);
            for i in 0..N {
                let found = (run.x()[i] - x[i]) / h;
                assert!(
                    (found - expected[i]).abs() <= 1e-7 * (1.0 + found.abs()),
                    "at t = {t}, x = {x:?}: {found}, not {}",
                    expected[i]
                );
            }
            compared += 1;
        }
    }
    assert!(compared >= 40, "only {compared} steps were compared");
}

#[allow(warnings, clippy::all, reason = "it is written by a program")]
mod models {
    use super::*;
    include!(concat!(env!("OUT_DIR"), "/models.rs"));
}
