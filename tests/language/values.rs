//! The values of parameters: maths, whose operands may be Rust.

use eventloc::nalgebra::{DMatrix, Matrix2, Vector2};
use eventloc::prelude::*;

#[test]
fn a_name_of_the_macro_wins_over_a_variable() {
    let (pi, a, n, mass) = (0.25, 5.0, 7, 2000.0);
    let problem = event_problem! {
        let: { n: 2, half: a / 2 },
        params: {
            a: 1, b: 2.0 * pi, c: { pi } + { a } + { n }, d: a * n + half,
            mass: mass / 1000, e: params.mass + { mass }, h: { params.mass.max(a) },
        },
        f: [a],
    };
    assert_eq!(
        [problem.b, problem.c, problem.d, problem.e, problem.h],
        [std::f64::consts::TAU, 12.25, 2.5, 2002.0, 5.0]
    );
}

#[test]
fn operands_have_any_numeric_type() -> Result<(), std::num::ParseFloatError> {
    struct Config {
        cells: usize,
        weights: Vec<f32>,
    }
    let (n, on, text, small) = (10_usize, true, "2.5", 3_u8);
    let configs = [Config { cells: 7, weights: vec![0.5, 1.5] }];
    let config = &configs[0];
    let problem = event_problem! {
        params: {
            n, on, a: n^2, b: config.cells / 2, c: configs[0].weights[1] * config.weights.len(), d: text.parse()?,
            e: 2 * small.into(), h: if on && { config.cells.is_power_of_two() } { 1 } else { -1 }, i: { config.cells / 2 },
            j: config.weights.iter().map(|w| w * w).sum::<f32>(), w[2]: 2 * config.weights,
        },
        f: [if on { n } else { 0 }],
    };
    let found =
        [problem.a, problem.b, problem.c, problem.d, problem.e, problem.h, problem.i, problem.j];
    assert_eq!((found, problem.w), ([100.0, 3.5, 3.0, 2.5, 6.0, -1.0, 3.0, 2.5], [1.0, 3.0]));
    assert_eq!(problem.f(0.0, [0.0])[0], 10.0);
    Ok(())
}

#[test]
fn the_arguments_of_a_call_are_maths() {
    struct Engine;
    impl Engine {
        fn power(&self, gear: usize, name: &str) -> f64 {
            10.0 * gear as f64 + name.len() as f64
        }
    }
    fn rounded(value: f64, digits: i32) -> f64 {
        (value * 10f64.powi(digits)).round() / 10f64.powi(digits)
    }
    let (engine, n, weights, mut calls) = (Engine, 3, [1.0, 2.0, 4.0, 8.0], 0.0);
    let mut next = || {
        calls += 1.0;
        calls
    };
    let problem = event_problem! {
        params: {
            a: engine.power(2, "abc"), b: rounded(n^2 / 7, 2), c: weights[n as usize / 2], d: 10 * next() + next(),
            e: rounded(pi * a / 23, n), w[2]: [weights[2 * i + 1] for i in 0..2], v[2]: std::array::from_fn(|i| a * i as f64),
        },
        f: [a],
    };
    assert_eq!(
        [problem.a, problem.b, problem.c, problem.d, problem.e * 1e3],
        [23.0, 1.29, 2.0, 12.0, 3142.0]
    );
    assert_eq!((problem.w, problem.v), ([2.0, 8.0], [0.0, 23.0]));
}

#[test]
fn a_nalgebra_matrix_keeps_its_rows() {
    let (m, v, rows) =
        (Matrix2::new(1.0, 2.0, 3.0, 4.0), Vector2::new(1.0, -1.0), [[1.0, 2.0], [3.0, 4.0]]);
    let sized = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 3.0, 4.0]);
    let problem = event_problem! {
        params: { a[2][2]: m, b[2][2]: sized, rows[2][2], c[2][2]: 2 * m.transpose().T - m, w[2]: v.into(), u[2]: a @ v, y[2]: Vector2::new(1.0, 1 / 2) },
        f: [0],
    };
    assert_eq!([problem.a, problem.b, problem.rows, problem.c], [rows; 4]);
    assert_eq!([problem.w, problem.u, problem.y], [[1.0, -1.0], [-1.0, -1.0], [1.0, 0.5]]);
}

#[test]
fn values_after_a_struct_line_are_its_defaults() {
    event_problem! { struct Spring; params: { k: 4, omega: sqrt(k), w[2]: [k, 1] }, f: [omega] }
    event_problem! { struct Fed<'a>; params: { mass, k: 2 * mass }, data: { feed: &'a [f64] }, f: [k] }
    assert_eq!(Spring::default(), Spring { k: 4.0, omega: 2.0, w: [4.0, 1.0] });
    assert_eq!(Fed::with_defaults(3.0, &[]).k, 6.0);
}

#[test]
fn a_transposed_result_of_a_function_is_transposed() {
    fn shear(amount: f64) -> [[f64; 2]; 2] {
        [[1.0, amount], [0.0, 1.0]]
    }
    const SHEAR: [[f64; 2]; 2] = [[1.0, 3.0], [0.0, 1.0]];
    let problem = event_problem! {
        state: [x; 2],
        f: [0, 0],
        outputs: { called: shear(x[0] + 2).T @ x, scaled: (2 * SHEAR).T @ x },
    };
    let run = problem.start(0.0, [1.0, 2.0]);
    let outputs =
        ["called[0]", "called[1]", "scaled[0]", "scaled[1]"].map(|name| run.output(name).unwrap());
    assert_eq!(outputs, [1.0, 5.0, 2.0, 10.0]);
}
