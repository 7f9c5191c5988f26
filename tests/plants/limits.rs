//! Components that stay in a range.

use std::f64::consts::FRAC_PI_2;

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::{assert_all_close, assert_close, assert_error, events_until};

event_problem! {
    struct Integrator;
    state: [x],
    params: { low: -0.25, high: 0.5 },
    f: [cos(t)],
    limits: { x: low..=high },
}

#[test]
fn a_limited_integrator_leaves_its_limit_when_its_rate_turns() {
    let exact = |t: f64| match t {
        ..FRAC_PI_2 => t.sin().min(0.5),
        _ if t < 3.0 * FRAC_PI_2 => (t.sin() - 0.5).max(-0.25),
        _ => (t.sin() + 0.75).min(0.5),
    };
    let solution = Integrator::default().start(0.0, [0.0]).solve(7.0).unwrap();
    for t in (0..=700).map(|k| f64::from(k) / 100.0) {
        let x = solution.at(t).unwrap()[0];
        assert!((-0.25..=0.5).contains(&x) && (x - exact(t)).abs() < 1e-8, "{t} {x}");
    }
    let mut run = Integrator::default().solver().stiff().start(0.0, [0.0]).with_sensitivities();
    events_until(&mut run, 2.5);
    assert_close(run.dx_dp("high").unwrap()[0], 1.0, 1e-8);
    assert_close(run.dx_dx0()[0], 0.0, 1e-8);
    assert!(solution.events().is_empty());
}

#[test]
fn the_field_sees_no_value_outside_the_range() {
    fn uptake(c: f64) -> f64 {
        assert!(c >= 0.0, "{c}");
        1.0 + c
    }
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let problem = event_problem! { state: [c], f: [if t > 2 { 2 } else { 0 } - uptake(c)], limits: { c: 0.. } };
        let solution = problem.solver().tolerance(tolerance).start(0.0, [1.0]).solve(3.0).unwrap();
        assert_eq!(solution.at(1.5).unwrap()[0], 0.0);
        assert_close(solution.at(3.0).unwrap()[0], 1.0 - (-1.0_f64).exp(), 10.0 * tolerance);
        let tank = event_problem! { state: [h], f: [if t > 3 { 1 } else { 0 } - sqrt(h)], limits: { h: 0.. }, outputs: { flow: sqrt(h) } };
        let solution = tank
            .solver()
            .tolerance(tolerance)
            .start(0.0, [1.0])
            .solve(3.0 + 2.0 * 2.0_f64.ln() - 1.0)
            .unwrap();
        assert!(solution.output_at("flow", 2.5).unwrap() < tolerance.sqrt());
        assert_close(solution.at(solution.t1()).unwrap()[0], 0.25, 100.0 * tolerance);
    }
}

#[test]
fn a_reset_is_clamped_to_the_range_that_holds_after_it() {
    let problem = event_problem! {
        state: [x],
        params: { top: 1 },
        f: [0],
        limits: { x: 0..=top },
        events: { add: { at: 1, reset: { x: x + 5 } }, shrink: { at: 2, reset: { top: 0.25 } }, close: { at: 3, reset: { top: -1 } } },
    };
    let mut run = problem.start(0.0, [0.5]);
    assert_eq!([(); 2].map(|()| run.advance(9.0).map(|_| run.x()[0]).unwrap()), [1.0, 0.25]);
    assert_error(run.advance(9.0), ErrorKind::InvalidSetting, &["`x`", "empty"]);
    assert_eq!((run.x()[0], run.problem().top), (0.25, 0.25));
}

#[test]
fn a_state_outside_its_limits_is_refused() {
    assert_error(
        Integrator::default().start(0.0, [0.75]).advance(1.0),
        ErrorKind::StartBeyond,
        &["`x`", "0.75", "0.5"],
    );
    let mut ends = [None; 2];
    Integrator::default().solver().run_batch(1.0, &mut ends, |index, _| [0.75 * index as f64]);
    assert!(matches!(ends, [Some(Ok(end)), Some(Err(_))] if end.x[0] == 0.5));
    let mut run = Integrator::default().start(0.0, [0.0]);
    run.advance(1.0).unwrap();
    run.set("x", -1.0).unwrap();
    assert_error(run.advance(2.0), ErrorKind::StartBeyond, &["`x`", "-0.25"]);
    assert_eq!(run.x()[0], 0.5);
    run.set("high", 2.0).unwrap();
    run.advance(1.5).unwrap();
    assert_close(run.x()[0], 0.5 + 1.5_f64.sin() - 1.0_f64.sin(), 1e-9);
}

#[test]
fn only_a_root_in_the_range_counts() {
    let problem = event_problem! { state: [x, z], f: { x: -1 }, constraints: { z: z^2 + 2 * z - x }, limits: { z: 0.. } };
    for guess in [-5.0, -1.0, 0.0, 7.0] {
        let mut run = problem.start(0.0, [8.0, guess]);
        run.advance(5.0).unwrap();
        assert_close(run.x()[1], 1.0, 1e-9);
        assert_error(run.advance(8.5), ErrorKind::Inconsistent, &["`z`"]);
        assert_close(run.t(), 8.0, 1e-8);
    }
    let far = event_problem! { state: [x, z], f: { x: 0 }, constraints: { z: (z + 0.1) * (z - 3) - x }, limits: { z: 0..=10 } };
    let mut run = far.start(0.0, [0.0, 0.5]);
    run.advance(1.0).unwrap();
    assert_close(run.x()[1], 3.0, 1e-9);
}

#[test]
fn a_run_with_limits_cannot_go_back() {
    let mut runs = [Integrator::default().start(0.0, [0.0])];
    assert_error(runs[0].advance(-1.0), ErrorKind::InvalidSetting, &["`limits`", "-1.0"]);
    eventloc::Run::advance_all(&mut runs, -1.0, |_, outcome| assert!(outcome.is_err()));
    assert_eq!(runs[0].t(), 0.0);
}

event_problem! {
    struct Clutch;
    state: [a, b],
    params: { drive: 1.0, top: 2.0, back: 9.0 },
    let: { torque: friction(a - b, 1, 2) },
    f: [(if t < back { drive } else { -drive }) - torque, torque],
    limits: { a: ..=top },
    outputs: { torque },
}

#[test]
fn a_locked_clutch_stops_at_a_limit_and_leaves_it_locked() {
    let solution = Clutch::default().start(0.0, [0.0; 2]).solve(11.0).unwrap();
    for (t, speed, torque) in [(2.0, 1.0, 0.5), (6.0, 2.0, 0.0), (10.0, 1.5, -0.5)] {
        let x = solution.at(t).unwrap();
        assert_all_close(
            &[x[0], x[1], solution.output_at("torque", t).unwrap()],
            [speed, speed, torque],
            1e-9,
        );
    }
    let mut run = Clutch::default().solver().stiff().start(0.0, [0.0; 2]).with_sensitivities();
    assert!(events_until(&mut run, 11.0).is_empty());
    let slopes = ["top", "drive", "back"].map(|name| run.dx_dp(name).unwrap()[1]);
    assert_all_close(&slopes, [1.0, -1.0, 0.5], 1e-8);
}

#[test]
fn a_limit_on_the_driven_side_of_a_clutch_holds_the_drive_or_makes_it_slip() {
    for (drive, expected) in [(1.5, 2.0), (3.0, 2.0 + 2.0 * (6.0 - 4.0 / 3.0))] {
        let clutch = event_problem! {
            state: [a, b],
            params: { drive: drive },
            let: { torque: friction(a - b, 1, 2) },
            f: [drive - torque, torque],
            limits: { b: -1..=2 },
        };
        let solver = clutch.solver();
        let mut run = solver.start(0.0, [0.0; 2]);
        for end in 1..=6 {
            run.advance(f64::from(end)).unwrap();
            run = solver.resume(&run.snapshot()).unwrap();
        }
        assert_all_close(run.x().as_slice(), [expected, 2.0], 1e-8);
    }
}

#[test]
fn an_integrator_of_a_relay_that_slides_stays_at_its_limit_while_the_mean_pushes() {
    // The relay holds x at zero, so its mean is cos t.
    let relay = event_problem! {
        state: [x, sum],
        let: { effort: -2 * sign(x) },
        f: [effort - cos(t), effort],
        limits: { sum: ..=0.5 },
    };
    let solution = relay.start(0.0, [0.0; 2]).solve(3.0).unwrap();
    assert_eq!(solution.at(1.5).unwrap()[1], 0.5);
    assert_close(solution.at(3.0).unwrap()[1], 3f64.sin() - 0.5, 1e-8);
}

#[test]
fn a_limit_bears_its_share_of_the_load_on_a_friction_in_a_plane() {
    let puck = event_problem! {
        state: [v; 2],
        f: { v: [-5, 0.1 * t] - friction(v, 1, 1.5) },
        limits: { v[0]: 0.. },
    };
    let solution = puck.start(0.0, [0.0; 2]).solve(17.0).unwrap();
    assert_all_close(solution.at(14.0).unwrap().as_slice(), [0.0; 2], 1e-8);
    assert_all_close(solution.at(17.0).unwrap().as_slice(), [0.0, 1.2], 1e-6);
}
