//! Derivatives of fields that call the user's own code.

use eventloc::ErrorKind;
use eventloc::prelude::*;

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
    let calls = std::cell::Cell::new(0);
    let counted = event_problem! { f: |_t, x| { calls.set(calls.get() + 1); [x[1], -x[0]] } };
    let mut run = counted.start(0.0, [1.0, 0.0]).with_sensitivities();
    assert_eq!(run.advance(5.0), Ok(None));
    assert_close(run.stats().evaluations as f64 / f64::from(calls.get()), 1.0, 0.05);
}
