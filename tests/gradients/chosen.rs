//! Derivatives by some inputs only.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Seed};

use crate::common::{BALL, assert_close, assert_error, events_until};

#[test]
fn a_derivative_that_was_not_chosen_ends_no_run() {
    let solver = event_problem! {
        state: [gut, c, effect],
        params: { k: 1, n: 0.7 },
        f: [-k * gut, k * gut - 0.3 * c, c^n / (1 + c^n)],
        events: { dose: { at: 1, reset: { gut: gut + 1 } } },
    }
    .solver();
    let start = solver.start(0.0, [0.0; 3]);
    let mut run = start.clone().with_sensitivities_by(["n", "k"]).unwrap();
    events_until(&mut run, 3.0);
    let adjoint = solver
        .adjoint(&start.clone().solve(3.0).unwrap(), &[Seed::state(3.0, [0.0, 0.0, 1.0])])
        .unwrap();
    for (name, slope) in [("n", -0.35817751), ("k", 0.16978862)] {
        assert_close(run.dx_dp(name).unwrap()[2], slope, 1e-8);
        assert_close(adjoint.dp(name).unwrap(), slope, 1e-7);
    }
    assert!(
        run.dx_dp("c").is_none() && run.dx_dx0()[0].is_nan() && adjoint.dp("c").unwrap().is_nan()
    );
    assert_error(
        start.with_sensitivities_by(["c"]).unwrap().advance(3.0),
        ErrorKind::NoDerivative,
        &[],
    );
}

#[test]
fn a_wrong_name_is_an_error_that_gives_it() {
    let by = |names: &[&str]| BALL.start(0.0, [1.0, 0.0]).with_sensitivities_by(names);
    assert_error(by(&["y", "gravty"]), ErrorKind::InvalidSetting, &["gravty"]);
    assert_error(by(&["floor", "v", "floor"]), ErrorKind::InvalidSetting, &["floor", "twice"]);
    let mut run = by(&[]).unwrap();
    assert_close(run.advance(9.0).unwrap().unwrap().t, 1.0, 1e-12);
}

#[test]
fn a_large_problem_has_derivatives_by_a_few_inputs() {
    // A chain of equal decays from a full first link: x[i] = (kt)^i·exp(−kt)/i!.
    let solver = event_problem! {
        state: [x; 150],
        params: { k: 2, level: 0.25 },
        f: concat([-k * x[0]], [k * (x[i - 1] - x[i]) for i in 1..150]),
        events: { low: { on: x[0] < level, reset: { x[149]: x[149] + t } } },
    }
    .solver()
    .atol(1e-10);
    let x0: [f64; 150] = std::array::from_fn(|i| f64::from(i == 0));
    let check = |by_k: &[f64], by_start: &[f64], by_level: &[f64]| {
        let (at, e) = (2.0_f64.ln(), (-2.0_f64).exp());
        assert_close(by_k[3], 2.0 / 3.0 * e, 1e-8);
        assert_close(by_start[3], 2.0 * e, 1e-8);
        assert_close(by_level[149], -2.0 * (1.0 + 2.0 * at) * (2.0 * (at - 1.0)).exp(), 1e-7);
    };
    let names = ["k", "x[1]", "level"];
    let mut run = solver.start(0.0, x0).with_sensitivities_by(names).unwrap();
    events_until(&mut run, 1.0);
    let [a, b, c] = names.map(|name| run.dx_dp(name).unwrap());
    check(a.as_slice(), b.as_slice(), c.as_slice());
    let mut run = solver.clone().stiff().start(0.0, x0).with_sensitivities_by(names).unwrap();
    events_until(&mut run, 1.0);
    let [a, b, c] = names.map(|name| run.dx_dp(name).unwrap());
    check(a.as_slice(), b.as_slice(), c.as_slice());
    let many = (0..65).map(|i| format!("x[{i}]"));
    assert_error(
        solver.start(0.0, x0).with_sensitivities_by(many),
        ErrorKind::InvalidSetting,
        &["64"],
    );
}

#[test]
fn an_event_that_cancels_another_by_chance_leaves_no_derivative() {
    let solver = event_problem! {
        state: [x, y],
        params: { a: 1, d: 1, other: 1 },
        modes: {
            race: { f: [a, 0], events: { high: { on: x > 1, goto: won }, late: { after: d, goto: lost } } },
            won: { f: [0, other] },
            lost: { f: [0, -1] },
        },
    }
    .solver();
    let start = solver.start(0.0, [0.0; 2]);
    let by =
        |name: &str| start.clone().with_sensitivities_by([name]).unwrap().sample(&[2.0], |_, _| {});
    assert_error(by("d"), ErrorKind::NoDerivative, &["high", "late"]);
    assert!(by("other").is_ok());
    let solution = start.clone().solve(2.0).unwrap();
    assert_error(
        solver.adjoint(&solution, &[Seed::state(2.0, [1.0; 2])]),
        ErrorKind::NoDerivative,
        &[],
    );
}

#[test]
fn a_parameter_that_is_set_later_does_not_move_the_start() {
    let mut run =
        event_problem! { params: { a: 1 }, initial: { x1: a }, f: [a] }.solver().start_initial(0.0);
    run.set("a", 3.0).unwrap();
    let mut run = run.with_sensitivities();
    run.advance(2.0).unwrap();
    assert_close(run.dx_dp("a").unwrap()[0], 2.0, 1e-12);
}
