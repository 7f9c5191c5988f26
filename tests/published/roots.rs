//! Constraints that have several roots, poles or limits, and invariants that are none.

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::*;

#[test]
fn a_comparator_at_its_fold_goes_over_to_the_root_that_is_left() {
    let oscillator = event_problem! {
        state: [c, y],
        let: { d: 1000 * (y / 2 - c) },
        f: { c: y - c },
        constraints: { y: y - if d > 12 { 12 } else if d < -12 { -12 } else { d } },
    };
    let (mut run, fold) = (oscillator.start(0.0, [0.0, 12.0]), -(1.0_f64 - 5.988 / 12.0).ln());
    assert_eq!(run.advance(1.0), Ok(None));
    assert_all_close(run.x().as_slice(), [17.988 * (fold - 1.0).exp() - 12.0, -12.0], 1e-8);
}

#[test]
fn a_root_that_ends_with_none_left_is_an_error() {
    let corner = event_problem! { state: [x, y], f: { x: 1 }, constraints: { y: x + if y > 0 { y } else { -y } } };
    let error =
        assert_error(corner.start(0.0, [-1.0, 1.0]).advance(3.0), ErrorKind::Singular, &["`y`"]);
    assert_close(error.t(), 1.0, 1e-9);

    let jump = event_problem! { state: [x, y], f: { x: 1 }, constraints: { y: y - if y > x { 0 } else { 1 } } };
    let error =
        assert_error(jump.start(0.0, [-1.0, 0.0]).advance(3.0), ErrorKind::Singular, &["`y`"]);
    assert_close(error.t(), 1.0, 1e-9);
}

#[test]
fn an_action_on_a_threshold_reads_algebraic_components_at_the_tie() {
    let sampler = event_problem! {
        state: [a, b, y, z],
        params: { high: 4 },
        f: { a: 0, b: 0 },
        constraints: { y: y - if t < 1 { 1 } else { high }, z: z - if t <= 1 { 1 } else { high } },
        at: 1,
        reset: { a: y, b: z },
    };
    let mut run = sampler.start(0.0, [0.0, 0.0, 1.0, 1.0]).with_sensitivities();
    run.solve(2.0).unwrap();
    assert_all_close(run.x().as_slice(), [4.0, 1.0, 4.0, 4.0], 1e-12);
    assert_all_close(run.dx_dp("high").unwrap().as_slice(), [1.0, 0.0, 1.0, 1.0], 1e-12);
}

#[test]
fn a_titration_does_not_leap_the_pole() {
    for base in [0.0100001, 0.012, 0.1, 5.0] {
        let beaker = event_problem! {
            state: [na, h],
            params: { base },
            f: { na: 0 },
            constraints: { h: h + na - 1e-14 / h - 0.01 },
            at: 1,
            reset: { na: na + base },
        };
        let mut run = beaker.start(0.0, [0.0, 0.01]);
        events_until(&mut run, 2.0);
        let excess = base - 0.01;
        assert_close(run.x()[1] * (excess + (excess * excess + 4e-14).sqrt()) / 2e-14, 1.0, 1e-6);
    }
}

#[test]
fn tight_binding_stays_on_its_root() {
    let mut binding = event_problem! {
        state: [l, c],
        params: { rate: 0.1, taken: 0 },
        f: { l: -rate },
        constraints: { c: (l - c) * (1 - c) - 1e-12 * c },
        at: 1,
        reset: { l: l - taken },
    };
    for (rate, taken) in [(0.1, 0.0), (0.0, 1.5), (0.05, 0.75)] {
        (binding.rate, binding.taken) = (rate, taken);
        let mut run = binding.start(0.0, [2.0, 0.9]);
        events_until(&mut run, 15.0);
        assert_close(run.x()[1], 0.5, 1e-9);
    }
}

#[test]
fn an_equation_with_one_root_is_solved_from_any_guess() {
    let limiter = event_problem! { state: [x, y], f: { x: 0 }, constraints: { y: y - clamp(30 * (1 - y / 2), -12, 12) } };
    let branches = event_problem! {
        state: [x, y],
        let: { d: 30 * (1 - y / 2) },
        f: { x: 0 },
        constraints: { y: y - if d > 12 { 12 } else if d < -12 { -12 } else { d } },
    };
    let wavy = event_problem! { state: [x, y], f: { x: 0 }, constraints: { y: y^3 - 2 * y + 2 } };
    for guess in [0.0, 1.0, -40.0, 12.0, 1e4] {
        let (mut first, mut second, mut third) = (
            limiter.start(0.0, [0.0, guess]),
            branches.start(0.0, [0.0, guess]),
            wavy.start(0.0, [0.0, guess]),
        );
        assert_eq!(
            [first.advance(1.0), second.advance(1.0), third.advance(1.0)],
            [Ok(None); 3],
            "{guess}"
        );
        assert_all_close(
            &[first.x()[1], second.x()[1], third.x()[1]],
            [1.875, 1.875, -1.769292354238631],
            1e-12,
        );
    }
}

#[test]
fn an_action_may_take_the_root_far_away() {
    let supply = event_problem! {
        state: [x, v],
        params: { s: 0 },
        f: { x: 0 },
        constraints: { v: (1 - v) / 0.1 - s * v - if v > 0.7 { 0.8 / v } else { 0.8 * v / 0.49 } },
        at: 1,
        reset: { s: 50 },
    };
    let mut run = supply.start(0.0, [0.0, 1.0]);
    events_until(&mut run, 2.0);
    assert_close(run.x()[1], 10.0 / (60.0 + 0.8 / 0.49), 1e-12);

    let valve = event_problem! {
        state: [x, p],
        params: { open: 1 },
        let: { flow(d): d / (d^2 + 1e-4)^0.25 },
        f: { x: 0 },
        constraints: { p: open * flow(3 - p) - flow(p - 1) },
        at: 1,
        reset: { open: 0 },
    };
    let mut run = valve.start(0.0, [0.0, 2.0]);
    events_until(&mut run, 2.0);
    assert_close(run.x()[1], 1.0, 1e-12);
}

#[test]
fn an_invariant_that_the_field_does_not_keep_is_named() {
    for (damping, frame) in [(0.1, 20.0), (0.1, 1e-3), (1e-3, 20.0)] {
        let spring = event_problem! { state: [x, v], params: { damping }, f: [v, -x - damping * v], invariants: [x^2 + v^2 - 1] };
        let mut run = spring.start(0.0, [1.0, 0.0]);
        let outcome = (1..=(20.0 / frame) as u32)
            .try_for_each(|count| run.advance(frame * f64::from(count)).map(|_| ()));
        assert_error(outcome, ErrorKind::Inconsistent, &["does not keep", "x ^ 2"]);
    }
}

#[test]
fn the_unit_of_an_equation_does_not_choose_the_pivot() {
    let system = event_problem! { state: [x, y], params: { large: 1e20 }, f: solve(matrix![1, large; 1, 1], [large, 2]) };
    let mut run = system.start(0.0, [0.0, 0.0]);
    assert_eq!(run.advance(1.0), Ok(None));
    assert_all_close(run.x().as_slice(), [1.0, 1.0], 1e-12);
}
