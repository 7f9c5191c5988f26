//! What is valid Rust has Rust's value, and the rest has NumPy's.

use std::cell::Cell;

use eventloc::ErrorKind;
use eventloc::prelude::*;

const XS: [f64; 3] = [0.0, 1.0, 2.0];
const YS: [f64; 3] = [5.0, 7.0, 3.0];
const ON: bool = true;

thread_local!(static DRAWS: Cell<f64> = const { Cell::new(0.0) });

/// The number of the call, times `size`.
fn draw(size: f64) -> f64 {
    DRAWS.set(DRAWS.get() + 1.0);
    size * DRAWS.get()
}

#[test]
fn each_written_call_in_a_reset_is_made_once_and_in_order() {
    let problem = event_problem! {
        state: [u, v, w; 3, shared; 2, pair; 2],
        let: { noise(): draw(1), once: draw(1) },
        f: { u: 0, v: 0, w: 0, shared: 0, pair: 0 },
        at: 1,
        reset: { u: draw(1), v: 10 * draw(1) + draw(1), w: [draw(1) for i in 0..3], shared: if t > 0 { [once, once] } else { 0 }, pair: [noise(), noise()] },
    };
    let mut run = problem.start(0.0, [0.0; 9]);
    run.advance(2.0).unwrap();
    assert_eq!(
        (run.x().as_slice(), DRAWS.get()),
        (&[1.0, 23.0, 4.0, 5.0, 6.0, 7.0, 7.0, 8.0, 9.0][..], 9.0)
    );
}

#[test]
fn a_draw_has_no_derivative() {
    let mut run = event_problem! { f: [0], at: 1, reset: { x1: x1 * draw(1) } }
        .start(0.0, [1.0])
        .with_sensitivities();
    let error = run.solve(2.0).unwrap_err().error;
    assert!(
        error.kind() == ErrorKind::NoDerivative && error.to_string().contains("does not repeat"),
        "{error}"
    );
}

#[test]
fn a_constant_is_an_array_of_its_own_length() {
    let problem = event_problem! {
        f: [sum(YS[..]), sum(YS[1..]), interp(0.7, XS[..], YS[..]), interp(1.5, XS[1..], YS[1..]), np.max(YS), YS.len(), YS[1..][0], np.linalg.norm(XS[1..]), sum(YS[..2])],
    };
    assert_eq!(
        problem.f(0.0, [0.0; 9]).as_slice(),
        [15.0, 10.0, 6.4, 5.0, 7.0, 3.0, 7.0, 5f64.sqrt(), 12.0]
    );
    let decay = event_problem! { state: [x; 3, y; 3], f: { x: -YS * x + XS * x, y: 2 * YS } };
    assert_eq!(
        decay.f(0.0, [1.0, 2.0, 3.0, 0.0, 0.0, 0.0]).as_slice(),
        [-5.0, -12.0, -3.0, 10.0, 14.0, 6.0]
    );
}

#[test]
fn a_remainder_is_exact() {
    let problem =
        event_problem! { params: { big: 1e300 }, f: [(1e17 * x1) % 3, big % 7, (-1e20 * x1) % 7] };
    let expected = [(1e17 * 0.7) % 3.0, 1e300 % 7.0, (-1e20 * 0.7f64).rem_euclid(7.0)];
    assert_eq!(problem.f(0.0, [0.7, 0.0, 0.0]).as_slice(), expected);
}

#[test]
fn a_nan_is_not_dropped() {
    let problem =
        event_problem! { f: [signum(x1), clamp(x1, 0, 1), x1.clamp(0, 1), x1.max(0).min(1)] };
    assert_eq!(
        problem.f(0.0, [f64::NAN; 4]).map(f64::is_nan).as_slice(),
        [true, true, true, false]
    );
    let error = event_problem! { params: { top: f64::NAN }, f: [min(1, top)], g: x1 - 1 }
        .locate([0.0])
        .unwrap_err();
    assert!(
        error.kind() == ErrorKind::NonFinite && error.to_string().contains("parameter `top`"),
        "{error}"
    );
}

#[test]
fn an_even_factor_that_is_zero_keeps_the_run_on_the_side_of_f() {
    let problem =
        event_problem! { state: [x, y, z], g: x * y^2, f: [1, 0, 0], otherwise: [1, 0, 1] };
    for (y, z) in [(0.0, 0.0), (0.5, 2.0)] {
        let end = problem.start(0.0, [-1.0, y, 0.0]).solve(3.0).unwrap().at(3.0).unwrap();
        assert!((end[2] - z).abs() < 1e-12, "{end}");
    }
}

#[test]
fn steps_nest() {
    let problem = event_problem! { f: [1, heaviside(sign(x1)), floor(x1).trunc()] };
    let end = problem.start(0.0, [-1.5, 0.0, 0.0]).solve(4.0).unwrap().at(4.0).unwrap();
    assert!((end[1] - 2.5).abs() + (end[2] - 0.0).abs() < 1e-12, "{end}");
}

#[test]
fn a_chain_of_calls_in_a_branch_is_made_once() {
    fn counted(x: f64) -> f64 {
        DRAWS.set(DRAWS.get() + 1.0);
        x * x
    }
    let problem = event_problem! {
        let: { newton(z): z - (counted(z) - x1) / (2 * z), twice(z): newton(newton(z)), often(z): twice(twice(twice(twice(z)))) },
        f: [if x1 > 0 { often(often(often(1))) } else { 0 }],
    };
    assert_eq!((problem.f(0.0, [-1.0])[0], DRAWS.get()), (0.0, 0.0));
    assert_eq!((problem.f(0.0, [9.0])[0], DRAWS.get()), (3.0, 24.0));
}

#[test]
fn tables_nest() {
    let problem = event_problem! {
        params: { a: 0.5 },
        let: { up(z): interp(a, [0, 1], [z, z + 1]), four(z): up(up(up(up(z)))) },
        f: [four(four(four(four(a))))],
    };
    assert_eq!(problem.f(0.0, [0.0])[0], 8.5);
}

#[test]
fn a_value_mixes_rust_and_maths() {
    struct Config {
        m: f64,
        w: [f64; 2],
    }
    fn my(a: f64) -> f64 {
        a + 1.0
    }
    let cfg = Config { m: 3.0, w: [1.0, 2.0] };
    if let Some(a) = Some(1.0) {
        assert_eq!(my(a), 2.0);
    }
    let problem = event_problem! {
        params: { a: 4.0, b: cfg.m / 2, c: cfg.m^2, d: my(a), e: a.sqrt(), h[3]: [0; 3], i: my(a / 8), j: a * 2.0, k[2]: [2 * cfg.w[n] for n in 0..2], l: my(1.0) + my(2.0) / 2, o: if a > 1.0 { a } else { 0.0 } },
        f: [a],
    };
    assert_eq!(
        [problem.b, problem.c, problem.d, problem.e, problem.i, problem.j, problem.l, problem.o],
        [1.5, 9.0, 5.0, 2.0, 1.5, 8.0, 3.5, 4.0]
    );
    assert_eq!((problem.h, problem.k), ([0.0; 3], [2.0, 4.0]));
}

#[test]
fn ordinary_spellings_are_taken() {
    let problem = event_problem! {
        state: [r; 4, v; 4],
        let: { a: np.array([1, 2, 3, 4]) },
        f: { r: [r.len(), r.dot(&v), sum(r[0:3]), sum(r[2:])], v: [clip(r[3], 0, np.e), min(r[0], np.inf), if ON && !(r[0] < 0) { a[1] } else { 0 }, len(a)] },
    };
    let f = problem.f(0.0, [1.0, 2.0, 3.0, 4.0, 1.0, 1.0, 1.0, 1.0]);
    assert_eq!(f.as_slice(), [4.0, 10.0, 6.0, 7.0, std::f64::consts::E, 1.0, 2.0, 4.0]);
    let forces = event_problem! { state: [r; 2], f: sum(j * r for j in 1..3, axis=0) + np.sum([r, r], axis=0) + sum(sum(j * r) for j in 0..2) };
    assert_eq!(forces.f(0.0, [1.0, 2.0]).as_slice(), [8.0, 13.0]);
}
