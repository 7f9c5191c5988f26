//! Lists of vectors, matrices of the user's, indices that change, and lists of times.

use eventloc::nalgebra::{Matrix2, Vector2};
use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

#[test]
fn a_list_of_vectors_is_a_matrix() {
    let problem = event_problem! {
        state: [q; 4, s; 2, u; 3],
        let: { pos: [q[2 * i..2 * i + 2] for i in 0..2], force(j): j * pos[1], m: [[0, 1], [-1, 0]] },
        f: { q: [pos[1] - pos[0], sum([force(j) for j in 1..3])], s: sum(pos), u: concat(np.sum(pos), m[0][1] * m[1]) },
    };
    assert_eq!(
        problem.f(0.0, [1.0, 2.0, 4.0, 8.0, 0.0, 0.0, 0.0, 0.0, 0.0]).as_slice(),
        [3.0, 6.0, 12.0, 24.0, 5.0, 10.0, 15.0, -1.0, 0.0]
    );
}

#[test]
fn only_what_components_are_given_is_laid_end_to_end() {
    let problem = event_problem! { state: [r; 2, m], f: if t > 0 { [r, m] } else { [m, -r] } };
    let x = [1.0, 2.0, 3.0];
    assert_eq!((problem.f(1.0, x).into(), problem.f(-1.0, x).into()), (x, [3.0, -1.0, -2.0]));
}

#[test]
fn numpys_arrays_are_taken() {
    let problem = event_problem! {
        state: [x; 3, y; 3],
        f: {
            x: np.roll(x, 1) - np.mean(x) + np.zeros(3) + (np.eye(3) + np.outer(x, np.ones(3))) @ [1, 0, 0],
            y: [any(x > 2), all(x[i] > 1 for i in 0..3), transpose(x) @ x],
        },
    };
    assert_eq!(
        problem.f(0.0, [1.0, 2.0, 3.0, 0.0, 0.0, 0.0]).as_slice(),
        [3.0, 1.0, 3.0, 1.0, 0.0, 14.0]
    );
}

#[test]
fn a_constant_matrix_is_taken_as_it_is() {
    const A: [[f64; 2]; 2] = [[1.0, 2.0], [0.0, 4.0]];
    const NALGEBRA: Matrix2<f64> = Matrix2::new(1.0, 2.0, 0.0, 4.0);
    const B: [[f64; 1]; 2] = [[1.0], [10.0]];
    const W: [f64; 2] = [1.0, 3.0];
    const V: Vector2<f64> = Vector2::new(1.0, 3.0);
    let problem = event_problem! {
        state: [x; 2, a; 2, b; 2, c; 2, d; 4],
        f: {
            x: A @ x + B @ [t],
            a: NALGEBRA.T @ x + V,
            b: solve(NALGEBRA, x),
            c: x @ A,
            d: [x @ A @ x, W @ x + sum(W), (NALGEBRA @ x)[1], dot(W, V) + A[0][1]],
        },
    };
    let mut x = [0.0; 12];
    x[..2].copy_from_slice(&[1.0, 2.0]);
    let expected = [6.0, 18.0, 2.0, 13.0, 0.0, 0.5, 1.0, 10.0, 21.0, 11.0, 8.0, 12.0];
    assert_eq!(problem.f(1.0, x).as_slice(), expected);
}

#[test]
fn any_array_takes_an_index_that_changes_at_events() {
    const RATIOS: [f64; 3] = [1.0, 2.0, 4.0];
    let problem = event_problem! {
        state: [a, b, c, x; 3],
        params: { gear: 0, amounts[3]: [1, 10, 100] },
        f: { a: RATIOS[gear], b: x[gear], c: 0, x: [1, 2, 3] },
        every: 1,
        reset: { gear: gear + 1, c: c + amounts[tick] },
    };
    let mut run = problem.start(0.0, [0.0; 6]).with_sensitivities();
    run.solve(2.5).unwrap();
    let expected = [5.0, 0.5 + 3.0 + 3.375, 11.0];
    assert!((0..3).all(|i| (run.x()[i] - expected[i]).abs() < 1e-12), "{run:?}");
    assert_eq!(run.dx_dp("amounts[1]").unwrap()[2], 1.0);
    let error = run.solve(4.0).unwrap_err().error;
    assert!(
        error.kind() == ErrorKind::InvalidSetting && error.to_string().contains("index 3"),
        "{error}"
    );
}

#[test]
fn an_index_that_is_not_whole_is_an_error() {
    let w: &[f64] = &[1.0, 2.0, 3.0];
    let problem = event_problem! { state: [x, k], data: { w: &[f64] }, f: [w[k / 2], 0], every: 1, reset: { k: k + 1 } };
    let error = problem.start(0.0, [0.0; 2]).solve(2.0).unwrap_err().error;
    assert!(error.t() == 1.0 && error.to_string().contains("index 0.5"), "{error}");
    let rounded = event_problem! { data: { w: &[f64] }, f: [w[round(t)] + w[floor(t / 2)]] };
    assert!(
        (rounded.start(0.0, [0.0]).solve(2.0).unwrap().at(2.0).unwrap()[0] - 6.0).abs() < 1e-12
    );
}

#[test]
fn times_may_be_a_list_or_a_constant() {
    const TIMES: [f64; 2] = [1.0, 9.0];
    const END: u32 = 22;
    let problem = event_problem! {
        f: [0],
        events: { dose: { at: [0, 8, 20], reset: { x1: x1 + [4, 2, 1][tick] } }, log: { at: TIMES }, end: { at: END } },
    };
    let mut run = problem.start(0.0, [0.0]);
    let solution = run.solve(30.0).unwrap();
    let times: Vec<f64> = solution.events().iter().map(|event| event.t).collect();
    assert_eq!((times, run.x()[0]), (vec![0.0, 1.0, 8.0, 9.0, 20.0, 22.0], 7.0));
    assert_eq!(solution.events()[5].kind, EventKind::Stop);
}
