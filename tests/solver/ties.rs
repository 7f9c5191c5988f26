//! Runs that come to a threshold just as something else happens, or too faintly for the tolerance to tell.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Event, Problem, Solver};

use crate::common::*;

/// The events up to the time `end` of a run that is saved and resumed after each.
fn resumed_events<P: Problem<N> + Clone, const N: usize>(
    solver: &Solver<P, N>,
    x: [f64; N],
    end: f64,
) -> Vec<Event<N>> {
    let (mut run, mut events) = (solver.start(0.0, x), Vec::new());
    while let Some(event) = run.advance(end).unwrap() {
        events.push(event);
        assert!(events.len() < 100, "{event}");
        run = solver.resume(&run.snapshot()).unwrap();
    }
    events
}

#[test]
fn two_blocks_that_reach_their_kinetic_friction_together_both_stick_on() {
    let blocks = event_problem! {
        state: [x; 2, v; 2],
        let: { force: [if v[i] > 0.5 { 1 } else if v[i] < 0.5 { -1 } else { clamp(-x[i], -2, 2) } for i in 0..2] },
        f: { x: v, v: -x - force },
    };
    let mut run = blocks.start(0.0, [0.0, 0.0, 0.4, 0.4]);
    events_until(&mut run, 3.5);
    assert!((1.5..2.0).contains(&run.x()[0]), "{:?}", run.x());
    assert_all_close(&run.x().as_slice()[2..], [0.5; 2], 1e-12);
}

#[test]
fn a_ball_whose_apex_is_watched_does_not_fall_through_its_floor() {
    event_problem! {
        struct Rising;
        state: [y, v], params: { bounce, hops },
        f: [v, -9.81],
        events: {
            land: { g: 0.2 - 2 * y, direction: rising, reset: { v: -bounce * v } },
            hop: { on: v > 0, reset: { hops: hops + 1 } },
        },
    }
    event_problem! {
        struct Falling;
        state: [y, v], params: { bounce, hops },
        f: [v, -2],
        events: {
            land: { g: 0.1 - y, when: v < 0, reset: { v: -bounce * v } },
            hop: { on: v > 0, reset: { hops: hops + 1 } },
        },
    }
    fn check<P: Problem<2>>(solver: Solver<P, 2>, height: f64) {
        let mut run = solver.stiff().start(0.0, [height, 0.0]);
        let error = std::iter::repeat_with(|| run.advance(30.0)).take(500).find_map(Result::err);
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::Zeno), "from {height}");
    }
    for (bounce, height) in [0.3, 0.4, 0.5]
        .into_iter()
        .flat_map(|bounce| (2..14).map(move |n| (bounce, 0.1 * f64::from(n))))
    {
        for tolerance in [1e-8, 1e-10] {
            check(Rising { bounce, hops: 0.0 }.solver().tolerance(tolerance), height);
            check(Falling { bounce, hops: 0.0 }.solver().tolerance(tolerance), height);
        }
    }
}

#[test]
fn a_stiff_diode_whose_drop_is_below_the_tolerance_takes_long_steps() {
    let clamp = event_problem! { state: [i, v], f: [-v, i - max(v - 0.75, 0) / 1e-6] };
    let mut run = clamp.solver().stiff().tolerance(1e-4).max_steps(200).start(0.0, [2.0, 0.75]);
    events_until(&mut run, 2.0);
    assert_all_close(run.x().as_slice(), [0.5, 0.75], 1e-3);
}

#[test]
fn derivatives_that_are_stiff_while_the_state_rests_take_long_steps() {
    let rectifier = event_problem! { state: [v, x], params: { supply: 0.5 }, f: [max(supply - v, 0) / 1e-5, v - x] };
    let mut run =
        rectifier.solver().stiff().max_steps(500).start(0.0, [0.0; 2]).with_sensitivities();
    assert_eq!(run.advance(2.0), Ok(None));
    assert_close(run.x()[1], 0.5 * (1.0 - (-2.0_f64).exp() / (1.0 - 1e-5)), 1e-8);
}

#[test]
fn a_component_at_zero_does_not_hold_a_stiff_run_back() {
    let model = event_problem! {
        state: [y, w, v],
        f: [w, -100 * min(0, y - 0.1), max(y - v, 0) / 1e-5 - 0.75 * v],
    };
    let mut run = model.solver().stiff().tolerance(1e-6).max_steps(200).start(1e4, [0.1, 0.0, 0.0]);
    events_until(&mut run, 1e4 + 3.0);
    assert_all_close(run.x().as_slice(), [0.1, 0.0, 0.1 / (1.0 + 0.75e-5)], 1e-6);
}

#[test]
fn a_resumed_run_that_has_settled_on_a_threshold_fires_nothing() {
    let lag = event_problem! {
        state: [c], params: { alarms: 0 },
        f: [(1 - c) / 1e-4],
        events: { alarm: { on: c >= 1, reset: { alarms: alarms + 1 } }, sample: { at: 0.1, every: 0.1 } },
    };
    let solver = lag.solver().stiff().tolerance(1e-4);
    let mut run = solver.start(0.0, [0.0]);
    while let Some(event) = run.advance(4.0).unwrap() {
        assert_eq!(event.name, "sample");
        run = solver.resume(&run.snapshot()).unwrap();
    }
}

#[test]
fn a_soft_start_away_from_a_threshold_fires_nothing() {
    let neuron = event_problem! {
        state: [v, x], params: { alarms: 0 },
        let: { time: t + 3 },
        f: [2 * tanh(-0.5 * (time / (1 + time))^5) - 0.9 * v, -x],
        events: { alarm: { on: v > 0, reset: { alarms: alarms + 1 } } },
    };
    for tolerance in [1e-4, 1e-6, 1e-10] {
        assert_eq!(
            neuron.solver().tolerance(tolerance).start(-3.0, [0.0, 0.9]).advance(1.0),
            Ok(None)
        );
    }
}

#[test]
fn a_mass_that_creeps_back_to_its_stop_is_held_there() {
    let mass = event_problem! {
        state: [u, x, v],
        let: { push: u - 5.2 - x },
        f: [(0.9 - u) / 1e-3, v, if x >= -5 && push > 0 { 0 } else { push }],
        events: { hit: { g: x + 5, reset: { v: 0 } } },
    };
    let mut run = mass.solver().tolerance(1e-8).start(0.0, [0.0, -5.0, 0.0]);
    assert_eq!(names(&events_until(&mut run, 0.1)), ["hit"]);
    assert_all_close(&run.x().as_slice()[1..], [-5.0, 0.0], 1e-12);
}

#[test]
fn a_friction_whose_load_sets_in_forgets_an_earlier_push() {
    let block = event_problem! {
        state: [y, w, v], params: { push: 0 },
        let: { normal: -100 * min(0, y) },
        f: [w, normal - 1, push - normal * if v > 0 { 1 } else { -1 }],
    };
    let mut run = block.start(0.0, [0.5, 0.0, 0.0]).with_sensitivities();
    while run.advance(1.2).unwrap().is_some() {}
    assert_close(run.dx_dp("push").unwrap()[2], 0.0, 1e-9);
}

#[test]
fn corners_of_a_rate_are_the_same_in_a_run_that_is_resumed_between_actions() {
    let loops = event_problem! {
        state: [a, b], params: { p: 1, q: 1 },
        f: [p - a, q - b],
        events: {
                        note: { at: 0, reset: { q: q } },
            first: { at: 0, every: 1, reset: { p: -p } },
            second: { at: 0, every: 1, reset: { q: -q } },
            peak: { g: der(a), record: falling },
        },
    };
    assert_eq!(times(&resumed_events(&loops.solver(), [0.0; 2], 4.5), "peak"), [2.0, 4.0]);
    assert_eq!(times(&events_until(&mut loops.start(0.0, [0.0; 2]), 4.5), "peak"), [2.0, 4.0]);
}

#[test]
fn two_records_in_a_first_step_fire_once_in_a_run_that_is_resumed_between_them() {
    let twins = event_problem! {
        state: [x, v, y, w],
        f: [v, 1 - x, w, 1 - y],
        events: { a: { g: x, record: both }, b: { g: y, record: both } },
    };
    for start in [-1.3, -1.1, -0.9, -0.7] {
        let events = resumed_events(&twins.solver().tolerance(1e-4), [start, 0.5, start, 0.5], 2.0);
        assert_eq!(names(&events), ["a", "b"]);
    }
}

#[test]
fn a_mass_at_rest_on_a_stop_at_zero_leaves_it_when_its_push_fades() {
    event_problem! {
        struct Mass;
        state: [x, v, other], params: { unit },
        let: { time: t / unit, push: 0.4 - time / (1 + time) - x },
        f: [v, if 2 * x >= 0 && push > 0 { 0 } else { push }, -other] / unit,
        events: { hit: { g: x, reset: { v: 0 } } },
    }
    for unit in (-12..10).map(|exponent| 10f64.powi(exponent)) {
        let mut run = Mass { unit }.solver().tolerance(1e-8).start(0.0, [0.0, 0.0, 2.0]);
        assert_eq!(run.advance(2.0 * unit), Ok(None), "{unit}");
        assert!(run.x()[0] < -0.05);
    }
}
