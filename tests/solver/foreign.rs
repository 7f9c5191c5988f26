//! Derivatives of fields that call the user's own code.

use std::cell::Cell;

use eventloc::prelude::*;
use eventloc::{ErrorKind, NonStiff, Run, Sensitivities};

use crate::common::*;

fn my_sin(x: f64) -> f64 {
    x.sin()
}

#[test]
fn a_parameter_may_be_small_by_chance_or_by_its_unit() {
    let offset = event_problem! { params: { b: 1e-12 }, f: |_t, x| [b - x[0]] };
    let mut run = offset.start(0.0, [1.0]).with_sensitivities();
    assert_eq!(run.advance(1.0), Ok(None));
    assert_close(run.dx_dp("b").unwrap()[0], 1.0 - (-1.0_f64).exp(), 1e-7);

    let saturation = event_problem! { params: { b: 1e-12 }, f: |_t, _x| [3e-12 / (b + 3e-12)] };
    let mut run = saturation.start(0.0, [1.0]).with_sensitivities();
    assert_eq!(run.advance(1.0), Ok(None));
    assert_close(1e-12 * run.dx_dp("b").unwrap()[0], -3.0 / 16.0, 1e-7);
}

#[test]
fn an_angle_may_be_large() {
    let mut run = event_problem! { f: [2 + my_sin(x1)] }.start(0.0, [1e6]).with_sensitivities();
    assert_eq!(run.advance(2.0), Ok(None));
    assert_close(run.dx_dx0()[0], (2.0 + run.x()[0].sin()) / (2.0 + 1e6_f64.sin()), 1e-3);
}

#[test]
fn a_jump_in_a_closure_ends_the_derivatives_unless_its_time_is_fixed() {
    let by_state = event_problem! { f: |_t, x| [if x[0] < 1.0 { 1.0 } else { 2.0 }] };
    assert_error(
        by_state.start(0.0, [0.0]).with_sensitivities().advance(2.0),
        ErrorKind::NoDerivative,
        &["jumps"],
    );

    let by_time = event_problem! { f: |t, x| [if t < 1.0 { 1.0 } else { 2.0 } - x[0]] };
    let mut run = by_time.start(0.0, [0.0]).with_sensitivities();
    assert_eq!(run.advance(2.0), Ok(None));
    assert_close(run.dx_dx0()[0], (-2.0_f64).exp(), 1e-8);
}

#[test]
fn the_evaluations_for_differences_are_counted() {
    let calls = Cell::new(0);
    let counted = event_problem! { f: |_t, x| { calls.set(calls.get() + 1); [x[1], -x[0]] } };
    let mut run = counted.start(0.0, [1.0, 0.0]).with_sensitivities();
    assert_eq!(run.advance(5.0), Ok(None));
    assert_close(run.stats().evaluations as f64 / f64::from(calls.get()), 1.0, 0.05);
}

#[test]
fn so_are_the_runs_of_a_function_among_formulas() {
    thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
    fn counted(x: f64) -> f64 {
        CALLS.set(CALLS.get() + 1);
        x.sin()
    }
    let problem = event_problem! { params: { k: 1e4 }, f: [k * (x2 - counted(x1)), -x2] };
    let mut run = problem.solver().stiff().start(0.0, [0.5, 0.5]).with_sensitivities();
    assert_eq!(run.advance(5.0), Ok(None));
    assert_close(run.stats().evaluations as f64 / f64::from(CALLS.get()), 1.0, 0.02);
}

const UNITS: [f64; 5] = [1e-24, 1e-12, 1.0, 1e12, 1e24];

fn same(x: f64) -> f64 {
    x
}

#[test]
fn the_formulas_around_a_call_are_exact_in_any_unit() {
    let mut problem = event_problem! {
        params: { b: 0, c: 0, unit: 1 },
        f: [b - x1 + unit * my_sin(t), same(unit + c) - x2],
    };
    for (unit, share) in UNITS.into_iter().flat_map(|unit| [0.0, 1e-12, 1.0].map(|s| (unit, s))) {
        (problem.b, problem.c, problem.unit) = (share * unit, share * unit, unit);
        let solver = problem.solver().atol(1e-10 * unit);
        let mut run = solver.start(0.0, [unit; 2]).with_sensitivities();
        assert_eq!(run.advance(1.0), Ok(None));
        assert_close(run.dx_dp("b").unwrap()[0], 1.0 - (-1.0_f64).exp(), 1e-9);
        assert_close(run.dx_dp("c").unwrap()[1], 1.0 - (-1.0_f64).exp(), 1e-8);
    }
}

#[test]
fn a_small_term_of_a_large_argument_has_its_derivative() {
    let mut problem = event_problem! { params: { b: 1 }, f: [-same(x1 - b)] };
    for (b, start) in [(1e-12, 1.0), (1.0, 1e12), (0.0, 1e24)] {
        problem.b = b;
        let mut run = problem.start(0.0, [start]).with_sensitivities();
        assert_eq!(run.advance(1.0), Ok(None));
        assert_close(run.dx_dp("b").unwrap()[0], 1.0 - (-1.0_f64).exp(), 1e-8);
    }
}

#[test]
fn a_bump_in_a_tiny_unit_is_not_passed_over() {
    fn bump(b: f64, unit: f64) -> f64 {
        b / unit * (-(b / unit).powi(2)).exp()
    }
    fn check(mut run: Run<impl Problem<1>, 1, NonStiff, Sensitivities>, unit: f64, slope: f64) {
        assert_eq!(run.advance(1.0), Ok(None));
        assert_close(unit * run.dx_dp("b").unwrap()[0], slope, 1e-7);
    }
    let mut closure = event_problem! { params: { b: 0, unit: 1 }, f: |_t, _x| [bump(b, unit)] };
    let mut call = event_problem! { params: { b: 0, unit: 1 }, f: [bump(b + 0 * x1, unit)] };
    for unit in UNITS {
        for (b, slope) in [(0.0, 1.0), (unit, -(-1.0_f64).exp())] {
            (closure.b, closure.unit, call.b, call.unit) = (b, unit, b, unit);
            check(closure.start(0.0, [0.0]).with_sensitivities(), unit, slope);
            check(call.start(0.0, [0.0]).with_sensitivities(), unit, slope);
        }
    }
}

#[test]
fn a_function_that_rounds_within_keeps_the_digits_that_it_has() {
    fn coarse(b: f64) -> f64 {
        (b + 1e6) - 1e6
    }
    let problem = event_problem! { params: { b: 0.7 }, f: |_t, _x| [b + coarse(b)] };
    let mut run = problem.start(0.0, [0.0]).with_sensitivities();
    assert_eq!(run.advance(1.0), Ok(None));
    assert_close(run.dx_dp("b").unwrap()[0], 2.0, 1e-4);
}

#[test]
fn a_call_gets_only_arguments_that_the_field_could_give_it() {
    fn above(high: f64, low: f64) -> f64 {
        note(low - high) + (high - low)
    }
    // The gap closes on a floor far from zero, and the share creeps up to the end of its range.
    let problem = event_problem! {
        state: [y, share, sum],
        params: { floor: 1e3 },
        f: [-1 - above(y, floor), 20 * (1 - share), above(1, share.clamp(0, 1))],
        g: floor - y,
    };
    let mut run = problem.solver().stiff().start(0.0, [1006.0, 0.0, 0.0]).with_sensitivities();
    assert!(run.advance(9.0).unwrap().is_some());
    assert_never_beyond();
    assert_close(run.dt_dx0()[0], 1.0 / 7.0, 1e-7);
    assert_close(run.dt_dp("floor").unwrap(), -1.0 / 7.0, 1e-7);
    assert_close(run.dx_dx0()[(2, 1)], -0.05, 1e-7);
}

#[test]
fn a_stiff_run_that_rests_on_a_kink_takes_the_steps_that_it_would_without_a_call() {
    fn steps(problem: impl Problem<2>, start: [f64; 2]) -> u64 {
        let mut run =
            problem.solver().stiff().tolerance(1e-9).start(0.0, start).with_sensitivities();
        assert_eq!(run.advance(100.0), Ok(None));
        run.stats().steps
    }
    for (leak, start) in [(0.0, [4.0, 5.0]), (4.0, [0.0, 0.0])] {
        let plain = event_problem! {
            state: [a, b],
            params: { leak: leak },
            let: { i: leak * (b - a) + max(b - a, 0) },
            f: [1e4 * i, 1e4 * (5 - b - i)],
        };
        let calling = event_problem! {
            state: [a, b],
            params: { leak: leak },
            let: { i: leak * (b - a) + max(b - a, 0) },
            f: [1e4 * i, 1e4 * (5 - same(b) - i)],
        };
        let (plain, calling) = (steps(plain, start), steps(calling, start));
        assert!(2 * calling <= 3 * plain, "{calling} steps for {plain}");
    }
}

#[test]
fn a_stiff_follower_closer_to_its_kink_than_an_increment_takes_few_steps() {
    fn check(problem: impl Problem<2>) {
        let solver = problem.solver().stiff().tolerance(1e-9).max_steps(100);
        let mut run = solver.start(0.0, [5.0, 5.0]).with_sensitivities();
        assert_eq!(run.advance(100.0), Ok(None));
        assert_close(run.dx_dx0()[(0, 1)], 0.1_f64.exp(), 1e-7);
    }
    check(event_problem! { state: [a, b], f: [1e6 * max(b - a, 0), same(1e-3 * b)] });
    check(event_problem! { state: [a, b], f: [1e6 * same(max(b - a, 0)), 1e-3 * b] });
}

#[test]
fn a_jump_in_a_call_is_found_in_any_unit() {
    fn speed(share: f64) -> f64 {
        if share < 1.0 { 1.0 } else { 2.0 }
    }
    for unit in UNITS {
        let problem = event_problem! { params: { unit: unit }, f: [unit * speed(x1 / unit)] };
        let mut run = problem.solver().atol(1e-10 * unit).start(0.0, [0.0]).with_sensitivities();
        assert_error(run.advance(2.0), ErrorKind::NoDerivative, &["jumps"]);
    }
}

#[test]
fn an_angle_may_be_in_any_unit() {
    for unit in UNITS {
        let problem =
            event_problem! { params: { unit: unit }, f: [unit * (2 + my_sin(x1 / unit))] };
        let solver = problem.solver().rtol(1e-13).atol(1e-13 * unit);
        let mut run = solver.start(0.0, [1e6 * unit]).with_sensitivities();
        assert_eq!(run.advance(2.0), Ok(None));
        let speeds = [run.x()[0] / unit, 1e6].map(|angle| 2.0 + angle.sin());
        assert_close(run.dx_dx0()[0], speeds[0] / speeds[1], 1e-5);
    }
}
