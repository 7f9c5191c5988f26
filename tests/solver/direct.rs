//! The method as published: its tables, its order and its errors.

#![allow(clippy::excessive_precision, reason = "the answers are kept as they were computed")]

use eventloc::nalgebra::Vector3;
use eventloc::prelude::*;
use eventloc::{ErrorKind, Event};
use proptest::prelude::*;

use crate::common::suite::{Case, Example1, Example2};
use crate::common::*;

macro_rules! example {
    ($name:ident, $($keys:tt)*) => {
        event_problem! { struct $name; f: [x2, 1 / (1.2 - x2) - x1], $($keys)* }
    };
}
example!(Linear1, g: x1 + x2 - 0.4, s: 1);
example!(Linear2, g: x1 + x2 - 0.4, s: 2);
example!(Linear3, g: x1 + x2 - 0.4, s: 3);
example!(Gauss1, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 1, k: 1);
example!(Gauss2, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 2, k: 2);
example!(Gauss3, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 3, k: 3);
example!(Four1, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 1, k: 4);
example!(Four2, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 2, k: 4);
example!(Four3, g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: 3, k: 4);

#[test]
fn table_1() {
    fn column(problem: impl Problem<2>, expected: &[f64]) {
        for solver in on_each_level(problem) {
            let hits: Vec<_> =
                (0..6).map(|n| solver.direct(Example1::START, 10 << n).unwrap()).collect();
            assert!(hits.iter().all(|hit| hit.g.abs() <= 2e-15));
            for (pair, expected) in hits.windows(2).zip(expected) {
                assert_close((pair[1].x - pair[0].x).norm(), *expected, 0.01 * expected);
            }
        }
    }
    column(Linear1, &[1.99e-4, 4.98e-5, 1.25e-5, 3.11e-6, 7.78e-7]);
    column(Linear2, &[1.43e-7, 9.33e-9, 5.90e-10, 3.70e-11, 2.31e-12]);
    column(Linear3, &[6.09e-10, 1.06e-11, 1.72e-13]);
}

#[test]
fn table_2() {
    fn entry(problem: impl Problem<2>, expected: f64, within: f64) {
        for solver in on_each_level(problem) {
            assert_close(solver.direct(Example2::START, 10).unwrap().g, expected, within);
        }
    }
    entry(Gauss1, 1.1148e-5, 1e-9);
    entry(Gauss2, -1.4687e-8, 1e-12);
    entry(Gauss3, -7.8148e-11, 1e-14);
    entry(Four1, 0.0, 5e-15);
    entry(Four2, 0.0, 5e-15);
    entry(Four3, 0.0, 5e-15);
}

#[test]
fn example_3() {
    macro_rules! example_3 {
        ($($keys:tt)*) => {
            event_problem! {
                f: [1 / (1.2 + sin(x2)), 1 / (1.2 - cos(x1)), 1 + cos(x1^2 + x2^2 + x3^2)],
                g: (x1^3 + 4 * x2^7 + x3^5) / 1000,
                $($keys)*
            }
        };
    }
    let (problem, start) = (example_3!(s: 3), [3.0, 2.0, 4.0]);
    assert_eq!((problem.info().degree, problem.info().k), (Some(7), 11));
    let expected = Vector3::new(0.360469714960115321, -1.13748163270786419, 1.57877541268315668);
    for solver in on_each_level(problem) {
        let hit = solver.direct(start, 1000).unwrap();
        assert!(
            (hit.x - expected).norm() < 1e-10 && hit.g.abs() <= 1e-14 && hit.t < 0.0,
            "{hit:?}"
        );
    }
    let gauss = example_3!(s: 3, k: 3).direct(start, 1000).unwrap();
    assert_close(gauss.g.abs(), 4.7e-8, 0.05e-8);
    assert_close((gauss.x - expected).norm(), 4.8e-6, 0.05e-6);
}

/// x = (10 + t, e^t) meets the surface at a chosen time, so the error is known.
macro_rules! known {
    ($($keys:tt)*) => {
        event_problem! {
            params: { level: (10.0 + END).powi(2) + END.exp() / 1000.0 + END / 10.0 },
            f: [1, x2],
            g: x1^2 + x2 / 1000 + t / 10 - level,
            $($keys)*
        }
    };
}
const START: [f64; 2] = [10.0, 1.0];
const END: f64 = 8.0;

#[test]
fn the_order_is_2s_in_state_and_time() {
    fn check(problem: impl Problem<2>, steps: usize) {
        let errors = |hit: Event<2>| [(hit.t - END).abs(), (hit.x[1] - END.exp()).abs()];
        let [coarse, fine] =
            [steps, 2 * steps].map(|steps| errors(problem.direct(START, steps).unwrap()));
        for (coarse, fine) in coarse.into_iter().zip(fine) {
            let (order, info) = ((coarse / fine).log2(), problem.info());
            assert!(
                (order - 2.0 * info.s as f64).abs() < 0.1,
                "{info:?}: {order} from {coarse:e}, {fine:e}"
            );
        }
    }
    check(known!(s: 1), 64);
    check(known!(s: 2), 32);
    check(known!(s: 3), 16);
    check(known!(s: 4), 8);
    check(known!(s: 5), 4);
    check(known!(s: 1, k: 2), 64);
    check(known!(s: 2, k: 5), 32);
    check(known!(s: 3, k: 9), 16);
    check(known!(s: 4, k: 6), 8);
    check(known!(s: 5, k: 17), 4);
}

#[test]
fn the_highest_orders_work_in_both_calls() {
    let problem = known!(s: 12, k: 128);
    for hit in [problem.direct(START, 12), problem.solver().tolerance(1e-14).locate(START)] {
        assert_close(hit.unwrap().t, END, 1e-13);
    }
}

macro_rules! polynomial {
    ($name:ident, $degree:literal $($keys:tt)*) => {
        event_problem! {
            struct $name;
            params: { a, b },
            f: [1 + x2 / 4, cos(x1) / 2],
            g: x1 + a * x1^$degree + b * x1 * x2^($degree - 1) - 1,
            s: 2 $($keys)*
        }
    };
}
polynomial!(Cubic, 3);
polynomial!(ShortCubic, 3, k: 2);
polynomial!(Quartic, 4);
polynomial!(ShortQuartic, 4, k: 3);
polynomial!(Ninth, 9);
polynomial!(ShortNinth, 9, k: 4);

proptest! {
    #![proptest_config(seeded(200))]
    #[test]
    fn the_chosen_k_lands_at_round_off_on_long_steps(a in 0.1..0.3, b in 0.0..0.2, x2 in 0.0..0.3) {
        fn check(chosen: impl Problem<2>, short: impl Problem<2>, x2: f64) {
            let miss = |hit: Result<Event<2>, _>| hit.unwrap().g.abs();
            assert!(miss(chosen.direct([0.0, x2], 2)) < 2e-15);
            assert!(miss(short.direct([0.0, x2], 2)) > 1e-13);
        }
        check(Cubic { a, b }, ShortCubic { a, b }, x2);
        check(Quartic { a, b }, ShortQuartic { a, b }, x2);
        check(Ninth { a, b }, ShortNinth { a, b }, x2);
    }
}

#[test]
fn a_start_on_the_surface_is_its_own_event() {
    let hit = BALL.direct([0.0, -1.0], 10).unwrap();
    assert_eq!((hit.t, hit.x[1], hit.stats.steps), (0.0, -1.0, 0));
}

#[test]
fn each_failure_has_its_own_error() {
    assert_error(BALL.direct([1.0, -1.0], 0), ErrorKind::InvalidSetting, &["steps", "at least 1"]);
    assert_error(BALL.direct([f64::NAN, -1.0], 5), ErrorKind::NonFinite, &["NaN"]);
    assert_error(BALL.direct([1.0, 0.0], 5), ErrorKind::NotTransversal, &["∇g·f", "locate"]);
    assert_error(Example1.direct([-1.0, 1.2], 5), ErrorKind::NonFinite, &["field"]);
    for steps in [1, 7, 100, 1000] {
        let error = Oscillator { level: 2.0 }.direct([0.0, 1.0], steps).unwrap_err();
        assert!(error.to_string().contains("sign"), "{error}");
    }
    let fast = event_problem! { f: [1, -100 * x2], g: x1 - 1 };
    assert_error(fast.direct([0.0, 1.0], 2), ErrorKind::NoConvergence, &["more steps"]);
    assert_close(fast.direct([0.0, 1.0], 50).unwrap().t, 1.0, 1e-15);
}
