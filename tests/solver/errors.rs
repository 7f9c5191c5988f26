//! Bad input, and the state that is kept after it.

use eventloc::ErrorKind::*;
use eventloc::prelude::*;

use crate::common::suite::{Case, Chain};
use crate::common::*;

#[test]
fn settings_that_make_no_sense() {
    let start = [1.0, 0.0];
    for tolerance in [0.0, -1e-6, 1e-20, 1.0, f64::NAN, f64::INFINITY] {
        assert_error(
            BALL.solver().tolerance(tolerance).locate(start),
            InvalidSetting,
            &["tolerance", "1e-16"],
        );
    }
    assert_error(BALL.solver().atol_each([1e-9, -1.0]).locate(start), InvalidSetting, &["-1.0"]);
    assert_error(BALL.solver().max_step(-0.1).locate(start), InvalidSetting, &["largest step"]);
    assert_error(BALL.solver().max_steps(0).locate(start), InvalidSetting, &["step limit"]);
    assert_error(BALL.start(0.0, start).advance(f64::NAN), InvalidSetting, &["end time"]);
}

#[test]
fn values_that_are_not_finite() {
    assert_error(BALL.locate([1.0, f64::INFINITY]), NonFinite, &["given", "inf"]);
    assert_error(BALL.start(f64::NAN, [1.0, 0.0]).advance(1.0), NonFinite, &["given"]);
    assert_error(Ball { gravity: f64::NAN, ..BALL }.locate([1.0, 0.0]), NonFinite, &["field"]);
    assert_error(Ball { floor: f64::NAN, ..BALL }.locate([1.0, 0.0]), NonFinite, &["event `g`"]);
    let bouncer = Bouncer { restitution: f64::NAN, floor: 0.0 };
    assert_error(bouncer.start(0.0, [1.0, 0.0]).advance(2.0), NonFinite, &["reset"]);
}

#[test]
fn leaving_the_domain_of_f_or_g() {
    let mut run = event_problem! { f: [1, sqrt(1 - x1)], g: x1 - 2 }.start(0.0, [0.0, 0.0]);
    assert_error(run.advance(3.0), NonFinite, &["field"]);
    assert_close(run.t(), 1.0, 1e-9);
    assert_close(run.x()[1], 2.0 / 3.0, 1e-9);
    let error = assert_error(
        event_problem! { f: [1], g: -1 - sqrt(1 - x1) }.locate([0.0]),
        NonFinite,
        &["`g`"],
    );
    assert_close(error.t(), 1.0, 1e-9);
}

#[test]
fn a_singular_field_and_a_g_that_jumps() {
    let error =
        assert_error(event_problem! { f: [-1 / x1], g: x1 - 2 }.locate([1.0]), StepTooSmall, &[]);
    assert_close(error.t(), 0.5, 1e-8);
    let error = assert_error(
        event_problem! { f: [1], g: 1 / (x1 - 1) }.locate([0.0]),
        StepTooSmall,
        &["jumps"],
    );
    assert_close(error.t(), 1.0, 1e-9);
}

#[test]
fn a_bad_new_state_gives_way_to_the_old_one() {
    let mut run = BALL.start(0.0, [1.0, 0.0]);
    run.advance(0.5).unwrap();
    let good = run.x();
    for (bad, kind) in [([-1.0, 0.0], StartBeyond), ([f64::NAN, 0.0], NonFinite)] {
        run.set_x(bad);
        assert_error(run.advance(2.0), kind, &["t = 0.5"]);
        assert_eq!((run.t(), run.x()), (0.5, good));
    }
    assert_close(run.advance(2.0).unwrap().unwrap().t, 1.0, 1e-9);
}

#[test]
fn a_run_goes_on_after_its_step_limit() {
    let mut run = Oscillator { level: 2.0 }.solver().max_steps(5).start(0.0, [0.0, 1.0]);
    assert_error(run.advance(100.0), StepLimit, &["5"]);
    assert!((0..20).any(|_| run.advance(100.0).is_ok()));
    assert_close(run.x()[0], 100f64.sin(), 1e-8);
}

#[test]
fn a_stopped_run_goes_on_only_after_a_change() {
    let mut run = BALL.start(0.0, [1.0, 0.0]);
    let hit = run.advance(5.0).unwrap().unwrap();
    run.set_x(hit.x);
    assert_error(run.advance(5.0), Stopped, &["`g`", "set_x"]);
    run.set_x([hit.x[0], 1.0]);
    assert_close(run.advance(5.0).unwrap().unwrap().t, 2.0, 1e-9);
    run.problem_mut().floor = -2.0;
    assert_close(run.advance(5.0).unwrap().unwrap().t, 3.0, 1e-9);
}

#[test]
fn a_long_state_is_shortened_in_the_message() {
    let mut start = Chain::START;
    start[5] = 1.0;
    let error = assert_error(Chain.locate(start), StartBeyond, &["and 4 more"]);
    assert_eq!(error.x(), &start[..8]);
    assert!(size_of_val(&error) < 128, "clippy would warn of every `Result` that holds it");
}
