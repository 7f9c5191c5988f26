//! Friction whose slip is a vector.

use eventloc::Run;
use eventloc::prelude::*;

use crate::common::{assert_all_close, assert_close, events_until, names};

event_problem! {
    struct Slope;
    state: [r; 2, v; 2],
    params: { mu: 0.5 },
    let: { slope: to_radians(20), force: friction(v, mu * 9.81 * cos(slope)) },
    f: { r: v, v: [9.81 * sin(slope), 0] - force },
    events: { stops: { on: v == 0, reset: { mu: mu } } },
    outputs: { force },
}

/// When a block that is thrown across the slope at a speed of 2 stops.
fn stop(mu: f64) -> f64 {
    let (slope, k) = (20.0_f64.to_radians(), mu / 20.0_f64.to_radians().tan());
    2.0 * k / (9.81 * slope.sin() * (k * k - 1.0))
}

#[test]
fn a_block_on_a_slope_stops_and_stays() {
    let start = [0.0, 0.0, 0.0, 2.0];
    for tolerance in [1e-4, 1e-7, 1e-10] {
        let solver = Slope::default().solver().tolerance(tolerance);
        for solution in [
            solver.start(0.0, start).solve(50.0).unwrap(),
            solver.clone().stiff().start(0.0, start).solve(50.0).unwrap(),
        ] {
            assert_eq!(solution.events().len(), 1);
            assert_close(solution.events()[0].t, stop(0.5), 200.0 * tolerance);
            assert!((solution.at(50.0).unwrap() - solution.at(1.0).unwrap()).amax() < 1e-12);
            assert_close(
                solution.output_at("force[0]", 9.0).unwrap(),
                9.81 * 20.0_f64.to_radians().sin(),
                1e-12,
            );
        }
    }
    assert_close(Slope::default().locate(start).unwrap().t, stop(0.5), 1e-8);
}

#[test]
fn the_stop_has_derivatives_and_comes_in_a_batch_and_after_a_snapshot() {
    let (solver, start) = (Slope::default().solver(), [0.0, 0.0, 0.0, 2.0]);
    let mut run = solver.start(0.0, start).with_sensitivities();
    run.advance(0.5).unwrap();
    let mut runs = [solver.resume(&run.snapshot()).unwrap(), solver.start(0.0, start)];
    run.advance(9.0).unwrap();
    assert_close(run.dt_dp("mu").unwrap(), (stop(0.5 + 1e-6) - stop(0.5 - 1e-6)) / 2e-6, 1e-5);
    let mut stops = Vec::new();
    Run::advance_all(&mut runs, 2.0, |_, event| stops.push(event.unwrap().t));
    assert!(stops.len() == 2 && stops.iter().all(|t| (t - stop(0.5)).abs() < 1e-8));
}

#[test]
fn a_growing_push_breaks_away_and_a_kick_is_taken_up() {
    for holding in [1.0, 2.0] {
        let problem = event_problem! {
            state: [v; 2],
            params: { holding },
            f: { v: min(t, 4) * (t < 4) * [0.6, 0.8] - friction(v, 1, holding) },
            events: { slips: { on: v != 0, reset: { holding: holding } }, kick: { at: 20, reset: { v: [0, -3] } } },
        };
        let solution = problem.start(0.0, [0.0; 2]).solve(30.0).unwrap();
        let speed = (16.0 - holding * holding) / 2.0 - (4.0 - holding);
        assert_eq!(
            Vec::from_iter(solution.events().iter().map(|event| event.name)),
            ["slips", "kick", "slips"]
        );
        assert_close(solution.events()[0].t, holding, 1e-9);
        for (t, v) in [
            (4.0, [0.6 * speed, 0.8 * speed]),
            (19.0, [0.0; 2]),
            (22.0, [0.0, -1.0]),
            (30.0, [0.0; 2]),
        ] {
            assert!(
                (solution.at(t).unwrap() - eventloc::nalgebra::Vector2::from(v)).amax() < 1e-8,
                "{holding} {t}"
            );
        }
    }
}

event_problem! {
    /// A square of unit mass on four feet, each with a friction of one.
    struct Crate;
    state: [angle, v; 2, spin],
    params: { push: 0, arm: 0 },
    let: {
        foot(i): [cos(angle + (i + 0.5) * pi / 2), sin(angle + (i + 0.5) * pi / 2)],
        force(i): friction(v + spin * [-foot(i)[1], foot(i)[0]], 1),
    },
    f: {
        angle: spin,
        v: [push * t, 0] - sum(force(i) for i in 0..4),
        spin: 3 * (arm * push * t - sum(foot(i)[0] * force(i)[1] - foot(i)[1] * force(i)[0] for i in 0..4)),
    },
}

#[test]
fn a_box_on_four_feet_comes_to_rest() {
    for (start, end) in [([0.0, 2.4, 3.2, 0.0], 1.0), ([0.0, 0.0, 0.0, 6.0], 0.5)] {
        let solution = Crate::default().start(0.0, start).solve(5.0).unwrap();
        assert_close(
            solution.at(0.9 * end).unwrap().rows(1, 3).norm(),
            0.1 * start[1..].iter().fold(0.0_f64, |sum, v| sum.hypot(*v)),
            1e-8,
        );
        assert!(solution.at(5.0).unwrap().rows(1, 3).amax() < 1e-12);
    }
    let mut run = Crate::default().start(0.0, [0.0, 3.0, 1.0, 5.0]);
    events_until(&mut run, 3.0);
    let rest = run.x();
    events_until(&mut run, 30.0);
    assert!(rest.rows(1, 3).amax() < 1e-12 && (run.x() - rest).amax() < 1e-10);
}

#[test]
fn four_feet_hold_a_push_until_they_all_give_way() {
    let solution = Crate { push: 1.0, arm: 0.0 }
        .solver()
        .tolerance(1e-6)
        .start(0.0, [0.0; 4])
        .solve(6.0)
        .unwrap();
    assert!(solution.at(3.99).unwrap().amax() < 1e-12);
    assert_close(solution.at(6.0).unwrap()[1], 2.0, 1e-5);
    // The box would turn about a point at the distance d on the other side. The push that takes is the least over d.
    let dissipation = |d: f64| {
        [d - 0.5_f64.sqrt(), d + 0.5_f64.sqrt()]
            .iter()
            .map(|y| 2.0 * y.hypot(0.5_f64.sqrt()))
            .sum::<f64>()
            / (d + 0.5)
    };
    let limit =
        (0..100_000).map(|k| dissipation(f64::from(k) * 1e-4)).fold(f64::INFINITY, f64::min);
    let solution = Crate { push: 1.0, arm: 0.5 }
        .solver()
        .tolerance(1e-6)
        .start(0.0, [0.0; 4])
        .solve(limit + 0.5)
        .unwrap();
    assert!(
        solution.at(limit - 0.01).unwrap().amax() < 1e-9
            && solution.at(limit + 0.5).unwrap()[1] > 0.05
    );
}

#[test]
fn the_end_of_a_slip_leaves_the_tolerance_as_it_was() {
    let stack = event_problem! {
        state: [v; 2, w; 2],
        let: { upper: friction(v - w, 1, 1.3), lower: friction(w, 0.4, 0.52) },
        f: { v: [0.1 * t, 0.5 * t] - upper, w: upper - lower },
    };
    let end = |pause: f64| {
        let mut run = stack.start(0.0, [1.0, 0.5, 0.0, 0.0]);
        events_until(&mut run, pause);
        let mut run = stack.solver().resume(&run.snapshot()).unwrap();
        events_until(&mut run, pause + 1e-3);
        events_until(&mut run, 1.0);
        run.x()
    };
    let first = end(0.01);
    assert!((first.rows(0, 2) - first.rows(2, 2)).amax() < 1e-12);
    (1..20).for_each(|k| assert_close((end(0.05 * f64::from(k)) - first).amax(), 0.0, 1e-8));
}

#[test]
fn a_body_stays_on_a_table_that_starts_from_rest() {
    let belt = event_problem! { state: [v; 2], f: { v: -friction(v - [0, 0.3 * t], 1, 1.2) } };
    let mut run = belt.solver().max_steps(3000).start(0.0, [0.0; 2]);
    run.advance(1.0).unwrap();
    assert_close(run.x()[1], 0.3, 1e-9);
}

#[test]
fn a_slip_may_have_limits() {
    let puck =
        event_problem! { state: [v; 2], f: { v: [3, 4] - friction(v, 1) }, limits: { v: -1..=1 } };
    let mut run = puck.solver().tolerance(1e-6).start(0.0, [0.3, 0.4]);
    run.advance(2.0).unwrap();
    assert_eq!(run.x().as_slice(), [1.0; 2]);
}

#[test]
fn a_body_that_is_held_does_not_drift_with_its_initial_speed() {
    let puck = event_problem! {
        state: [r; 2, v; 2],
        params: { belt: 0.0 },
        f: { r: v, v: [0.5, 0.2] - friction(v - [belt, 0], 1, 2) },
    };
    let mut run = puck.start(3.0, [0.0; 4]).with_sensitivities();
    for end in [5.0, 7.0] {
        run.advance(end).unwrap();
        // A speed of ε is lost within a distance of the order of ε², and that of the belt is taken on at once.
        let (by_start, by_belt) = (run.dx_dx0(), run.dx_dp("belt").unwrap());
        assert!(by_start.columns(2, 2).amax() < 1e-12, "{by_start}");
        assert_close(by_belt[0], 2.0, 1e-12);
        assert_close(by_belt[2], 1.0, 1e-12);
        run.set_x([0.0; 4]);
    }
}

event_problem! {
    /// The push grows from `first` at the rate `growth`, and turns at the rate `turning`.
    struct Pushed;
    state: [r; 2, v; 2],
    params: { first: 0, growth: 1, turning: 0, kick: 0 },
    f: { r: v, v: (first + growth * t) * [cos(0.9 + turning * t), sin(0.9 + turning * t)] - friction(v, 1) },
    events: {
        kicked: { at: 1.001, reset: { v[0]: v[0] + kick } },
        fastest: { g: der(v[0]), record: falling },
        crossing: { g: v[1], record: both },
    },
}

/// Without the stiff method a slow breakaway would take rtol^−½ steps, which is 100,000.
const STEPS: u64 = 500;

/// The state at the time `end` of a run from rest.
fn from_rest<P: eventloc::Problem<N>, const N: usize>(problem: P, end: f64) -> [f64; N] {
    let mut run = problem.solver().max_steps(STEPS).start(0.0, [0.0; N]);
    run.advance(end).unwrap();
    run.x().into()
}

#[test]
fn a_load_may_equal_the_friction_at_the_very_start() {
    let along = event_problem! { state: [v; 2], f: { v: [1 + t, 0] - friction(v, 1) } };
    assert_all_close(&from_rest(along, 2.0), [2.0, 0.0], 1e-9);
    // The right values are from SciPy's Radau method, in polar coordinates.
    let across = event_problem! { state: [v; 2], f: { v: [1, t] - friction(v, 1) } };
    assert_all_close(&from_rest(across, 2.0), [0.4927115735, 0.8161137425], 1e-9);
}

#[test]
fn two_feet_give_way_to_a_diagonal_push_without_a_spin() {
    let body = event_problem! {
        state: [u, v, spin],
        let: { left: friction([u, v + spin], 1), right: friction([u, v - spin], 1) },
        f: [0.6 * t - left[0] - right[0], 0.8 * t - left[1] - right[1], right[1] - left[1]],
    };
    assert_all_close(&from_rest(body, 4.0), [1.2, 1.6, 0.0], 1e-9);
}

#[test]
fn a_block_on_a_block_breaks_away_while_the_lower_one_slips_or_holds() {
    // With a weak ground both go together from t = 0.5 to 1.5. With a strong one, the upper goes alone from t = 1.
    for (ground, [upper, lower]) in [(0.5, [4.625, 1.5]), (2.0, [4.5, 0.0])] {
        let stack = event_problem! {
            state: [a; 2, b; 2],
            params: { ground: ground },
            let: { between: friction(a - b, 1) },
            f: { a: t * [0.6, 0.8] - between, b: between - friction(b, ground) },
        };
        let expected = [0.6 * upper, 0.8 * upper, 0.6 * lower, 0.8 * lower];
        assert_all_close(&from_rest(stack, 4.0), expected, 1e-9);
    }
}

#[test]
fn a_slow_breakaway_takes_few_steps() {
    let mut run = Pushed::default().start(0.0, [0.0; 4]);
    events_until(&mut run, 2.0);
    assert_close(run.x().rows(0, 2).norm(), 1.0 / 6.0, 1e-9);
    assert!(run.stats().steps < STEPS, "{:?}", run.stats());

    let mut run = Crate { push: 1.0, arm: 0.0 }.start(0.0, [0.0; 4]);
    run.advance(6.0).unwrap();
    assert_close(run.x()[1], 2.0, 1e-8);
    assert!(run.stats().steps < STEPS, "{:?}", run.stats());
}

#[test]
fn a_load_that_turns_and_a_kick_steer_a_body_that_has_just_broken_away() {
    // The classical Runge–Kutta method, with steps in proportion to the slip. That starts along the load.
    let by_hand = |turning: f64, kick: f64| {
        let field = |t: f64, [_, _, u, w]: [f64; 4]| {
            let (angle, speed) = (0.9 + turning * t, u.hypot(w));
            [u, w, t * angle.cos() - u / speed, t * angle.sin() - w / speed]
        };
        let (mut t, angle, speed) = (1.0001, 0.9 + turning * 1.0001, 5e-9);
        let mut x = [0.0, 0.0, speed * f64::cos(angle), speed * f64::sin(angle)];
        for end in [1.001, 2.0] {
            while t < end {
                let h = (0.5 * x[2].hypot(x[3])).min(1e-3).min(end - t);
                let at = |share: f64, k: [f64; 4]| {
                    field(t + share * h, std::array::from_fn(|i| x[i] + share * h * k[i]))
                };
                let first = field(t, x);
                let second = at(0.5, first);
                let third = at(0.5, second);
                let fourth = at(1.0, third);
                x = std::array::from_fn(|i| {
                    x[i] + h / 6.0 * (first[i] + 2.0 * (second[i] + third[i]) + fourth[i])
                });
                t += h;
            }
            x[2] += if end < 2.0 { kick } else { 0.0 };
        }
        x
    };
    for (turning, kick) in [(1.0, 0.0), (0.0, -0.5)] {
        let mut run = Pushed { turning, kick, ..Pushed::default() }.start(0.0, [0.0; 4]);
        events_until(&mut run, 2.0);
        assert_all_close(run.x().as_slice(), by_hand(turning, kick), 1e-8);
    }
}

#[test]
fn records_see_a_body_that_breaks_away_at_the_start_and_one_that_turns_back() {
    let solution = Pushed { first: 3.0, growth: -1.0, ..Pushed::default() }
        .start(0.0, [0.0; 4])
        .solve(3.0)
        .unwrap();
    assert_eq!(names(solution.events()), ["kicked", "fastest"]);
    assert_close(solution.events()[1].t, 2.0, 1e-9);

    let thrown = [0.0, 0.0, -f64::cos(0.9), -f64::sin(0.9)];
    let solution = Pushed { first: 3.0, growth: 0.0, ..Pushed::default() }
        .start(0.0, thrown)
        .solve(1.0)
        .unwrap();
    assert_eq!(names(solution.events()), ["crossing"]);
    assert_close(solution.events()[0].t, 0.25, 1e-9);
}

#[test]
fn a_barrier_at_zero_speed_is_reached_as_the_body_comes_to_rest() {
    let problem = event_problem! { state: [v; 2], f: { v: -friction(v, 5) }, g: -v[0] };
    let mut run = problem.start(0.0, [3.0, 4.0]);
    assert_close(run.advance(2.0).unwrap().expect("the barrier").t, 1.0, 1e-9);
    assert_eq!(run.x().as_slice(), [0.0, 0.0]);
}

#[test]
fn a_body_that_is_overloaded_at_the_start_has_no_peak_there() {
    for rtol in [1e-6, 1e-10] {
        let block = event_problem! {
            state: [x, v],
            f: [v, 2.75 - x - dot([0.6, 0.8], friction([0.6, 0.8] * v, 0.6))],
            events: { peak: { g: der(v), record: falling } },
        };
        let events = events_until(&mut block.solver().tolerance(rtol).start(0.0, [0.0; 2]), 3.0);
        assert_all_close(
            &Vec::from_iter(events.iter().map(|event| event.t)),
            [std::f64::consts::FRAC_PI_2],
            1e-5,
        );
    }
}

#[test]
fn a_breakaway_after_a_long_wait_is_accurate() {
    let puck = event_problem! { state: [r; 2, v; 2], f: { r: v, v: 0.001 * t * [cos(t), sin(t)] - friction(v, 1) } };
    let mut run = puck.solver().tolerance(1e-6).start(0.0, [0.0; 4]);
    run.advance(1005.0).unwrap();
    // From SciPy's Radau method.
    assert_all_close(&run.x().as_slice()[..2], [0.001947, -0.013052], 5e-6);
}

event_problem! {
    struct Stack;
    state: [a; 2, b; 2],
    params: { push: 1, top: 1, ground: 1 },
    let: { between: friction(a - b, 1, top) },
    f: { a: push * t * [cos(1), sin(1)] - between, b: between - friction(b, 1, ground) },
}

#[test]
fn a_ground_holds_a_load_that_equals_its_friction() {
    let mut run = Stack::default().solver().max_steps(STEPS).start(0.0, [0.0; 4]);
    for end in [0.0, 0.5, 1.0, 1.5, 2.0] {
        run.advance(end).unwrap();
    }
    assert_all_close(run.x().as_slice(), [0.5 * 1f64.cos(), 0.5 * 1f64.sin(), 0.0, 0.0], 1e-9);
}

#[test]
fn a_breakaway_on_a_block_that_holds_has_derivatives() {
    let mut run = Stack { push: 1.0, top: 2.0, ground: 3.0 }
        .start(0.0, [0.0; 4])
        .with_sensitivities_by(["push"])
        .unwrap();
    run.advance(5.82).unwrap();
    assert_close(run.dx_dp("push").unwrap()[0], 1f64.cos() * 5.82 * 5.82 / 2.0, 1e-7);
}

#[test]
fn a_slip_on_a_belt_ends_without_passing_through_zero() {
    let block = event_problem! {
        state: [x, v],
        f: [v, 1 - x - dot([0.6, 0.8], friction([0.6, 0.8] * (v - 0.5), 0.4))],
        events: { overtaken: { g: v - 0.5, record: both } },
    };
    assert!(
        events_until(&mut block.solver().tolerance(1e-6).start(0.0, [0.0, 0.5]), 2.0).is_empty()
    );
}

#[test]
fn a_spring_pulls_a_body_across_a_belt_at_a_tight_tolerance() {
    let body = event_problem! { state: [r; 2, v; 2], f: { r: v, v: -r - friction(v - [1, 0], 1) } };
    let [loose, tight] = [1e-8, 1e-12].map(|rtol| {
        let mut run =
            body.solver().tolerance(rtol).max_steps(STEPS).start(0.0, [0.0, 0.5, 1.0, 0.0]);
        run.advance(3.0).unwrap();
        run.x()
    });
    assert!(tight[1] < 0.25 && (loose - tight).amax() < 1e-7, "{loose} {tight}");
}
