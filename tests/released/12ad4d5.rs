//! In this release a value in `params` could be maths, and a field had arrays, conditions and tables.

use eventloc::prelude::*;

const GAIN: f64 = 2.0;
const KNOTS: [f64; 3] = [0.0, 1.0, 2.0];
const VALUES: &[f64] = &[5.0, 7.0, 3.0];

#[test]
fn values_are_maths_without_any_import() {
    let (x, n, w) = (4.0, 3, [1.0, 2.0, 3.0]);
    let problem = event_problem! {
        let: { m: 3 },
        params: { a: sqrt(2.0), b: np.degrees(pi), c: sqrt(1 / 4), d: x.max(5), e: n / 2, h: x.pow(2), i: max(a, 3, 1), j[m]: [w[k] * k for k in 0..m], l[2]: 1.5, o: interp(0.5, KNOTS, VALUES), p: -7 % 3, q: np.cos(0), r: sum(j) + j[1], s: f64::max(1, 2) },
        f: [a],
    };
    assert_eq!(
        [problem.a, problem.b, problem.c, problem.d, problem.e, problem.h, problem.i],
        [2f64.sqrt(), 180.0, 0.5, 5.0, 1.5, 16.0, 3.0]
    );
    assert_eq!((problem.j, problem.l), ([0.0, 2.0, 6.0], [1.5; 2]));
    assert_eq!([problem.o, problem.p, problem.q, problem.r, problem.s], [6.0, 2.0, 1.0, 10.0, 2.0]);
}

#[test]
fn a_constant_number_goes_with_each_element() {
    let problem = event_problem! { state: [r; 2], f: -GAIN * r + np.sum(GAIN) };
    assert_eq!(problem.f(0.0, [1.0, 2.0]).as_slice(), [0.0, -2.0]);
}

#[test]
fn a_local_function_comes_before_a_later_built_in_one() {
    let problem = event_problem! {
        state: [r; 2],
        let: { solve(a, b): a + b, der(a): 2 * a, len(a): norm(a), transpose(a): -a, tick: 5 },
        f: solve(der(r), transpose(r)) + len(r),
        every: 1, reset: { r: tick },
    };
    assert_eq!(problem.f(0.0, [3.0, 4.0]).as_slice(), [8.0, 9.0]);
    let mut run = problem.start(0.0, [0.0; 2]);
    run.advance(1.0).unwrap();
    assert_eq!(run.x()[0], 5.0);
}
