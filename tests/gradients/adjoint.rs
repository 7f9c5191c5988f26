//! Backward derivatives, against forward ones and against differences of plain runs.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Method, Seed, Solver};

use crate::common::{BALL, Ball, assert_close, assert_error, events_until};

/// Compares the gradients of a weighted sum of the states at 0.6·`t1` and at `t1`, and of the output `y` there.
#[track_caller]
fn agree<P: Problem<N>, const N: usize, M: Method>(
    solver: Solver<P, N, M>,
    x0: [f64; N],
    t1: f64,
    names: &[&str],
) {
    let (solver, times) = (solver.tolerance(1e-11), [0.6 * t1, t1]);
    let weights: [f64; N] = std::array::from_fn(|i| 1.0 / (i as f64 + 1.5));
    let weigh = |x: &[f64]| x.iter().zip(weights).map(|(x, weight)| x * weight).sum::<f64>();
    let solution = solver.start(0.0, x0).solve(t1).unwrap();
    let seeds = times.map(|t| [Seed::output(t, "y", 0.3), Seed::state(t, weights)]);
    let backward = solver.adjoint(&solution, seeds.as_flattened()).unwrap();
    let mut forward = vec![0.0; names.len()];
    let mut run = solver.start(0.0, x0).with_sensitivities_by(names).unwrap();
    run.sample(&times, |_, sample| {
        for (sum, name) in forward.iter_mut().zip(names) {
            *sum += weigh(sample.dx_dp(name).unwrap().as_slice())
                + 0.3 * sample.doutput_dp("y", name).unwrap();
        }
    })
    .unwrap();
    for (name, forward) in names.iter().zip(forward) {
        let total = |change: f64| {
            let (mut run, mut sum) = (solver.start(0.0, x0), 0.0);
            run.set(name, run.get(name).unwrap() + change).unwrap();
            run.sample(&times, |_, sample| {
                sum += weigh(sample.x().as_slice()) + 0.3 * sample.output("y").unwrap()
            })
            .unwrap();
            sum
        };
        let (difference, backward) =
            ((total(1e-5) - total(-1e-5)) / 2e-5, backward.dp(name).unwrap());
        let size = 1.0 + difference.abs();
        assert!(
            difference.abs() > 1e-4
                && (forward - difference).abs() < 1e-5 * size
                && (backward - forward).abs() < 1e-7 * size,
            "by {name}: {forward} forward, {backward} backward, {difference} by differences"
        );
    }
}

#[test]
fn through_resets_records_and_kinks() {
    let problem = event_problem! {
        state: [h, v],
        params: { e: 0.8, drag: 0.1, floor: 0.2 },
        f: [v, -9.81 - drag * v * abs(v)],
        events: { bounce: { g: floor * sin(t) - h, reset: { v: -e * v, e: e * 0.99 + 0.01 * h } }, top: { g: v, record: falling } },
        outputs: { y: e * h^2 },
    };
    agree(problem.solver(), [3.0, 1.0], 3.0, &["h", "v", "e", "drag", "floor"]);
    agree(problem.solver().stiff(), [3.0, 1.0], 3.0, &["h", "v", "e", "drag", "floor"]);
}

#[test]
fn through_clocks_delays_machines_and_limits() {
    let problem = event_problem! {
        state: [level, valve],
        params: { period: 0.7, delay: 0.33, top: 0.9, stay: 0.8, share: 0.2 },
        f: { level: 2 * valve - level },
        limits: { valve: 0..=top },
        events: {
            tap: { every: period, reset: { level: 0.9 * level } },
            back: { on: level > 1.1, after: delay, keep: { then: valve * t }, reset: { level: level - share * then } },
        },
        machines: { inlet: {
            open: { f: { valve: 1.3 }, events: { full: { on: level > 1, held: 0.25 * stay, goto: shut } } },
            shut: { f: { valve: -1.7 }, events: { again: { after: stay, goto: open } } },
        } },
        outputs: { y: level * top },
    };
    agree(
        problem.solver(),
        [0.3, 0.1],
        6.1,
        &["level", "valve", "period", "delay", "top", "stay", "share"],
    );
}

#[test]
fn through_slides() {
    let problem = event_problem! {
        state: [x, v],
        params: { kinetic: 1, holding: 1.6, belt: 0.5, k: 1.1 },
        let: { force: friction(v - belt, kinetic, holding) },
        f: [v, -k * x - force],
        outputs: { y: force },
    };
    agree(problem.solver(), [0.2, -0.3], 9.0, &["x", "v", "kinetic", "holding", "belt", "k"]);
}

#[test]
fn through_constraints() {
    let problem = event_problem! {
        state: [q, i],
        params: { r: 2, source: 3, level: 1 },
        f: { q: i },
        constraints: { i: source * cos(t) - q - r * i - i^3 },
        events: { dump: { g: q - level, direction: rising, reset: { q: 0.2 * i } } },
        outputs: { y: r * i^2 },
    };
    agree(problem.solver(), [0.4, 0.0], 4.0, &["q", "r", "source", "level"]);
}

#[test]
fn through_rust_code_and_a_stiff_field() {
    let closure = event_problem! {
        params: { mu: 1.5, level: 1 },
        f: |_t, x| [x[1], mu * (1.0 - x[0] * x[0]) * x[1] - x[0]],
        g: x1 - level, direction: rising, reset: { x2: 0.5 * x2 },
        outputs: { y: x1 * x2 },
    };
    agree(closure.solver(), [0.1, 0.5], 4.0, &["x1", "x2", "mu", "level"]);
    let stiff = event_problem! {
        params: { k: 1.2, level: 0.5 },
        f: [-k * x2, 1e6 * (x1^2 - x2)],
        g: level - x1, reset: { x1: 2 * x2 + 0.6 },
        outputs: { y: x2 },
    };
    agree(stiff.solver().stiff(), [1.0, 0.7], 3.0, &["x1", "k", "level"]);
}

#[test]
fn the_times_of_events_and_a_start_from_parameters() {
    let solver = event_problem! {
        state: [y, v],
        params: { height: 1, gravity: 2, e: 0.5 },
        initial: { y: height },
        f: [v, -gravity],
        g: -y, reset: { v: -e * v },
    }
    .solver();
    let solution = solver.start_initial(0.0).solve(2.2).unwrap();
    // The second impact is at (1 + 2e)·√(2·height/gravity).
    let gradient = solver.adjoint(&solution, &[Seed::event_time(1, 3.0)]).unwrap();
    gradient
        .parameters()
        .iter()
        .zip([3.0, -1.5, 6.0])
        .for_each(|(&found, slope)| assert_close(found, slope, 1e-9));
    assert_eq!(solver.adjoint(&solution, &[]).unwrap().parameters(), [0.0; 3]);
}

#[test]
fn a_solution_may_go_backward_or_begin_in_a_run() {
    let solver = BALL.solver();
    let gradient = solver
        .adjoint(
            &solver.start(0.0, [9.0, 1.0]).solve(-2.0).unwrap(),
            &[Seed::state(-1.5, [1.0, 0.0])],
        )
        .unwrap();
    assert_close(gradient.dp("gravity").unwrap(), -1.125, 1e-10);
    assert_close(gradient.dx0()[1], -1.5, 1e-10);
    let mut run = solver.start(0.0, [9.0, 0.0]);
    events_until(&mut run, 1.0);
    let gradient = solver.adjoint(&run.solve(9.0).unwrap(), &[Seed::event_time(0, 1.0)]).unwrap();
    assert_close(gradient.dx0()[0], 1.0 / 6.0, 1e-10);
}

#[test]
fn bad_seeds_and_other_solutions_are_errors() {
    let (solver, seed) = (BALL.solver(), Seed::state(0.5, [1.0, 0.0]));
    let solution = solver.start(0.0, [1.0, 0.0]).solve(9.0).unwrap();
    for (bad, word) in [
        (Seed::state(1.5, [1.0; 2]), "1.5"),
        (Seed::event_time(1, 1.0), "event"),
        (Seed::state(0.5, [f64::NAN; 2]), "weight"),
        (Seed::output(0.5, "energy", 1.0), "energy"),
    ] {
        let message = solver.adjoint(&solution, &[seed, bad]).unwrap_err().to_string();
        assert!(message.contains("index 1") && message.contains(word), "{message}");
    }
    let moon = Ball { gravity: 1.6, ..BALL }.solver();
    assert_error(moon.adjoint(&solution, &[seed]), ErrorKind::InvalidSetting, &["gravity"]);
    let other = event_problem! { f: [x2, -x1] }.start(0.0, [1.0, 0.0]).solve(1.0).unwrap();
    assert_error(solver.adjoint(&other, &[seed]), ErrorKind::InvalidSetting, &["another problem"]);
}

#[test]
fn a_graze_has_no_gradient() {
    let solver =
        event_problem! { params: { roof: 1 }, f: [x2, -2], g: x1 - roof, reset: { x2: -x2 } }
            .solver();
    let solution = solver.start(0.0, [0.0, 2.0 + 1e-13]).solve(2.0).unwrap();
    assert_error(
        solver.adjoint(&solution, &[Seed::state(2.0, [1.0, 0.0])]),
        ErrorKind::NoDerivative,
        &["`g`"],
    );
}

#[test]
fn a_component_that_has_settled_has_a_gradient() {
    let solver =
        event_problem! { state: [c], params: { target: 1, lag: 0.01 }, f: [(target - c) / lag] }
            .solver();
    for end in [1.0, 3.0, 10.0] {
        let solution = solver.start(0.0, [1.0]).solve(end).unwrap();
        let gradient = solver.adjoint(&solution, &[Seed::state(end, [1.0])]).unwrap();
        assert_close(gradient.dp("target").unwrap(), 1.0, 1e-8);
        assert_close(gradient.dx0()[0], 0.0, 1e-8);
    }
}

#[test]
fn an_event_that_the_tolerance_places_loosely_spoils_no_gradient() {
    // The alarm leaves its threshold as t⁶, so its time depends on the steps.
    let solver = event_problem! {
        state: [x, y],
        params: { gain: 1, alarms: 0 },
        f: [gain * t^5, -30 * y],
        events: { alarm: { on: x > 0, reset: { alarms: alarms + 1 } } },
    }
    .solver();
    let solution = solver.start(0.0, [0.0, 0.0]).solve(1.0).unwrap();
    let gradient = solver.adjoint(&solution, &[Seed::state(1.0, [1.0, 0.0])]).unwrap();
    assert_close(gradient.dp("gain").unwrap(), 1.0 / 6.0, 1e-9);
}
