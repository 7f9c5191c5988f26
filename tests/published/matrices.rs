//! Matrices and `solve`, against nalgebra.

use eventloc::ErrorKind;
use eventloc::nalgebra::{SMatrix, SVector};
use eventloc::prelude::*;
use fastrand::Rng;

use crate::common::{assert_all_close, assert_close, assert_error};

event_problem! {
    struct DoublePendulum;
    state: [q; 2, w; 2],
    let: { c: cos(q[0] - q[1]), s: sin(q[0] - q[1]), mass: matrix![2, c; c, 1] },
    f: { q: w, w: solve(mass, [-w[1]^2 * s - 2 * sin(q[0]), w[0]^2 * s - sin(q[1])]) },
    g: q[1]^2 - pi^2,
}

#[test]
fn a_double_pendulum_flips_on_time() {
    let (solver, start) = (DoublePendulum.solver().tolerance(1e-12), [2.0, 2.5, 0.0, 0.0]);
    assert_close(solver.locate(start).unwrap().t, 19.5175386, 1e-6);
    assert_close(solver.clone().stiff().locate(start).unwrap().t, 19.5175386, 1e-6);
    let mut ends = [None; 3];
    solver.run_batch(30.0, &mut ends, |_, _| start);
    assert_close(ends[2].unwrap().unwrap().t, 19.5175386, 1e-6);
}

event_problem! {
    struct Algebra;
    state: [x; 4],
    params: { a[4][4], b[4][2] },
    f: solve(a + t * matrix![if i == j { 1 } else { 0 } for i in 0..4, j in 0..4], x),
    events: { turn: { at: 0, reset: { x: solve(a, x) } } },
    outputs: { product: a @ x, left: x @ b, entry: (transpose(b) @ a)[1][3], row: a[2], rate: der(x) },
}

#[test]
fn random_products_and_solves_agree_with_nalgebra() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..200 {
        // Small whole numbers, with many zeros, so that pivots have to be sought.
        let mut draw = || f64::from(rng.i32(-2..=2));
        let problem = Algebra {
            a: [[(); 4]; 4].map(|row| row.map(|()| draw())),
            b: [[(); 2]; 4].map(|row| row.map(|()| draw())),
        };
        let (a, b) = (
            SMatrix::<f64, 4, 4>::from(problem.a).transpose(),
            SMatrix::<f64, 2, 4>::from(problem.b).transpose(),
        );
        let x0 = SVector::<f64, 4>::from_fn(|_, _| draw());
        let mut run = problem.start(0.0, x0);
        if a.determinant().abs() < 0.5 {
            assert_error(run.advance(0.0), ErrorKind::Singular, &["singular"]);
            assert_eq!(run.x(), x0);
            continue;
        }
        run.advance(0.0).unwrap();
        let x = a.lu().solve(&x0).unwrap();
        let array = |name: &str, length: usize| -> Vec<f64> {
            (0..length).map(|i| run.output(&format!("{name}[{i}]")).unwrap()).collect()
        };
        assert_all_close(run.x().as_slice(), x.iter().copied(), 1e-11);
        assert_all_close(&array("product", 4), x0.iter().copied(), 1e-11);
        assert_all_close(&array("left", 2), (x.transpose() * b).iter().copied(), 1e-11);
        assert_all_close(&array("row", 4), problem.a[2], 0.0);
        assert_all_close(&array("rate", 4), a.lu().solve(&x).unwrap().iter().copied(), 1e-9);
        assert_eq!(run.output("entry"), Some((b.transpose() * a)[(1, 3)]));
    }
}

#[test]
fn a_solve_in_g_is_located_and_differentiated() {
    // The first unknown is x / (k − 1).
    let problem =
        event_problem! { params: { k: 3 }, f: [1], g: solve(matrix![k, 1; 1, 1], [x1, 0])[0] - 2 };
    let mut run = problem.start(0.0, [0.0]).with_sensitivities();
    assert_close(run.advance(9.0).unwrap().unwrap().t, 4.0, 1e-13);
    assert_close(run.dt_dp("k").unwrap(), 2.0, 1e-10);

    // Here it is 1 / (5 − x).
    let moving = event_problem! { f: [1], g: solve(matrix![6 - x1, 1; 1, 1], [1, 0])[0] - 2 };
    assert_close(moving.locate([0.0]).unwrap().t, 4.5, 1e-12);
}

#[test]
fn thirty_two_unknowns_are_solved() {
    let problem = event_problem! {
        state: [x; 32],
        f: solve(matrix![(2 + t) * cos(i * j + i) for i in 0..32, j in 0..32], [i for i in 0..32]),
    };
    let matrix = SMatrix::<f64, 32, 32>::from_fn(|i, j| ((i * j + i) as f64).cos());
    let expected =
        matrix.lu().solve(&SVector::<f64, 32>::from_fn(|i, _| i as f64)).unwrap() * 1.5_f64.ln();
    let mut run = problem.solver().tolerance(1e-6).start(0.0, [0.0; 32]);
    run.advance(1.0).unwrap();
    assert!((run.x() - expected).amax() < 1e-5 * expected.amax());
}

#[test]
fn a_matrix_that_turns_singular_is_named() {
    let mut run = event_problem! { state: [x; 2], f: solve(matrix![1, t; t, 1], [1, 0]) }
        .start(0.0, [0.0; 2]);
    assert_error(run.advance(2.0), ErrorKind::Singular, &["singular"]);
    assert!(run.t() < 1.0 && run.t() > 0.999 && run.x()[0].is_finite());
}
