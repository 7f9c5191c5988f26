//! Friction with a single slip.

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::{assert_close, assert_error, events_until};

event_problem! {
    /// A block that a spring drags, whose other end moves at a speed of one.
    struct Dragged;
    state: [x, v],
    params: { kinetic: 1, holding: 2 },
    let: { force: friction(v, kinetic, holding) },
    f: [v, t - x - force],
    events: { slips: { on: v != 0, reset: { x: x } }, sticks: { on: v == 0, reset: { x: x } } },
    outputs: { force },
}

#[test]
fn a_block_breaks_away_at_the_holding_force_and_sticks_again() {
    // From the breakaway v = 1 − cos τ + sin τ, which is zero again at τ = 3π/2, with the spring slack.
    let slip = 1.5 * std::f64::consts::PI;
    let expected = [
        ("slips", 2.0),
        ("sticks", 2.0 + slip),
        ("slips", 4.0 + slip),
        ("sticks", 4.0 + 2.0 * slip),
    ];
    let solver = Dragged::default().solver();
    let solution = solver.start(0.0, [0.0; 2]).solve(14.0).unwrap();
    let stiff = solver.clone().stiff().start(0.0, [0.0; 2]).solve(14.0).unwrap();
    for events in [solution.events(), stiff.events()] {
        assert_eq!(
            Vec::from_iter(events.iter().map(|event| event.name)),
            expected.map(|event| event.0)
        );
        events.iter().zip(expected).for_each(|(event, (_, t))| assert_close(event.t, t, 1e-8));
    }
    assert_close(solution.output_at("force", 1.5).unwrap(), 1.5, 1e-9);
    assert_close(solution.output_at("force", 3.0).unwrap(), 1.0, 1e-9);
    let mut run = solver.start(0.0, [0.0; 2]);
    events_until(&mut run, 1.5);
    assert_close(
        solver.resume(&run.snapshot()).unwrap().advance(9.0).unwrap().unwrap().t,
        2.0,
        1e-9,
    );
}

#[test]
fn derivatives_pass_through_a_breakaway() {
    let problem = event_problem! { state: [v], params: { kinetic: 1, holding: 2 }, f: [t - friction(v, kinetic, holding)] };
    let mut run = problem.start(0.0, [0.0]).with_sensitivities();
    run.advance(4.0).unwrap();
    // v = (t² − holding²)/2 − kinetic·(t − holding)
    assert_close(run.x()[0], 4.0, 1e-9);
    assert_close(run.dx_dp("holding").unwrap()[0], -1.0, 1e-7);
    assert_close(run.dx_dp("kinetic").unwrap()[0], -2.0, 1e-8);
}

#[test]
fn a_block_that_stops_is_held_by_more_than_what_braked_it() {
    for (push, end) in [(-1.5, 0.0), (-2.0, 0.0), (-3.0, -3.5)] {
        let problem =
            event_problem! { state: [v], params: { push }, f: [push - friction(v, 1, 2)] };
        let mut run = problem.start(0.0, [1.0]);
        run.advance(2.0).unwrap();
        assert_close(run.x()[0], end, 1e-9);
    }
}

#[test]
fn frictions_that_share_a_load_give_way_together() {
    let problem =
        event_problem! { state: [v], f: [t - friction(v, 1, 2) - 2 * friction(2 * v, 0.25, 0.5)] };
    let solution = problem.start(0.0, [0.0]).solve(5.0).unwrap();
    assert_eq!(solution.at(2.9).unwrap()[0], 0.0);
    assert_close(solution.at(5.0).unwrap()[0], 5.0, 1e-8);
}

#[test]
fn a_stack_slips_first_where_it_is_weakest() {
    // The top block follows the lower one until that accelerates at 0.5, at t = 3.
    let problem = event_problem! {
        state: [low, top],
        let: { between: friction(top - low, 0.25, 0.5) },
        f: [t - friction(low, 2) + between, -between],
        events: { parts: { on: top != low } },
    };
    let event = problem.start(0.0, [0.0; 2]).advance(9.0).unwrap().unwrap();
    assert_close(event.t, 3.0, 1e-8);
    assert_close(event.x[1], 0.25, 1e-8);
}

#[test]
fn a_holding_force_below_the_kinetic_one_is_an_error() {
    let problem = Dragged { kinetic: 3.0, holding: 2.0 };
    assert_error(
        problem.start(0.0, [0.0; 2]).advance(1.0),
        ErrorKind::InvalidSetting,
        &["friction(v, kinetic, holding)", "3.0"],
    );
    let problem = Dragged { kinetic: 1.0, holding: f64::INFINITY };
    assert_error(problem.start(0.0, [0.0; 2]).advance(1.0), ErrorKind::InvalidSetting, &["finite"]);
}

#[test]
fn a_block_that_breaks_away_from_its_start_has_had_no_peak() {
    let problem = event_problem! {
        state: [pull, x, v],
        f: [-pull, v, pull - x - friction(v, 1.2, 1.4)],
        events: { peak: { g: der(v), record: falling } },
    };
    let mut run = problem.start(0.0, [1.0, 2.0, 0.0]);
    assert!(events_until(&mut run, 1.0).is_empty() && run.x()[2] < -0.1);
}

#[test]
fn a_slide_ends_once_on_a_coarse_clock() {
    let relay = event_problem! {
        state: [x],
        params: { level: 0.0, mark: 0.0, count: 0.0 },
        f: [1e6 * (1.5 * sin(2e6 * (t - 0.01)) - 1.1 * sign(x - level))],
        events: { passes: { g: x - mark, direction: both, reset: { count: count + 1 } } },
    };
    let solution = relay.solver().tolerance(1e-8).start(0.01, [0.0]).solve(0.010003).unwrap();
    let [passes] = solution.events() else { panic!("{:?}", solution.events()) };
    let phase = std::f64::consts::PI + (1.1_f64 / 1.5).asin();
    assert_close(passes.t, 0.01 + phase / 2e6, 1e-15);
}

#[test]
fn a_held_component_has_derivatives_in_any_unit_of_time() {
    let relay = event_problem! {
        state: [x, c],
        params: { epoch: 0.0 },
        f: [1e12 * (sin(1.5e12 * (t - epoch)) - 1.25 * sign(x)), 1e16 * (293 + x - c)],
    };
    let solver = relay.solver().tolerance(1e-8).stiff().max_steps(100);
    let mut run = solver.start(0.0, [0.0, 294.0]).with_sensitivities();
    run.advance(2e-12).unwrap();
    assert_eq!(run.dx_dp("epoch").unwrap().amax(), 0.0);
}

#[test]
fn a_coefficient_that_is_nan_is_an_error_that_names_it() {
    let problem = event_problem! {
        state: [v],
        params: { load: -1.0 },
        f: [1 - friction(v, sqrt(load), 2)],
    };
    let error = problem.start(0.0, [0.0]).advance(1.0).unwrap_err();
    assert!(error.to_string().contains("`kinetic` is NaN"), "{error}");
}
