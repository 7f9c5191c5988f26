//! `on`, `initially` and `after`.

use std::f64::consts::PI;

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};
use fastrand::Rng;

use crate::common::{
    assert_all_close, assert_close, assert_error, events_and_error, events_until, names, times,
};

#[test]
fn a_kicked_neuron_fires() {
    let neuron = event_problem! {
        state: [v],
        f: [-v],
        events: { kick: { every: 0.1, reset: { v: v + 0.4 } }, spike: { on: v > 1, reset: { v: 0 } } },
    };
    let events = events_until(&mut neuron.start(0.0, [0.0]), 0.75);
    assert_all_close(&times(&events, "spike"), [0.3, 0.6], 1e-15);
}

#[test]
fn a_compound_condition_stops_when_its_last_part_holds() {
    let stop =
        event_problem! { state: [x, y], f: [1, 1], on: x > 1 && y > 2 }.locate([0.0, 0.0]).unwrap();
    assert_close(stop.t, 2.0, 1e-14);
    assert_eq!(stop.kind, EventKind::Stop);
}

#[test]
fn a_condition_is_tested_again_before_it_fires() {
    let shop = event_problem! {
        state: [stock],
        f: [0],
        events: {
            first: { on: t > 1 && stock >= 1, reset: { stock: stock - 1 } },
            second: { on: t > 1 && stock >= 1, reset: { stock: stock - 1 } },
        },
    };
    let mut run = shop.start(0.0, [1.0]);
    assert_eq!((names(&events_until(&mut run, 2.0)), run.x()[0]), (vec!["first"], 0.0));
}

#[test]
fn a_start_that_holds_fires_only_with_initially() {
    let problem = event_problem! {
        f: [cos(t), 0],
        events: {
            eager: { on: x1 > -0.5, initially: true, reset: { x2: x2 + 1 } },
            patient: { on: x1 > -0.5, reset: { x2: x2 + 10 } },
        },
    };
    let events = events_until(&mut problem.start(0.0, [0.0; 2]), 7.0);
    assert_all_close(&times(&events, "eager"), [0.0, 11.0 * PI / 6.0], 1e-8);
    assert_all_close(&times(&events, "patient"), [11.0 * PI / 6.0], 1e-8);
}

#[test]
fn a_jump_a_change_of_mode_and_the_user_can_make_a_condition_true() {
    let problem = event_problem! {
        state: [x, count],
        modes: {
            slow: { f: [0, 0], events: { shift: { at: 1.5, goto: fast } } },
            fast: { f: [2, 0] },
        },
        events: {
            stair: { on: floor(t) > 0.5, reset: { count: count + 1 } },
            moving: { on: der(x) > 1, reset: { count: count + 1 } },
            far: { on: x > 50, reset: { count: count + 1 } },
        },
    };
    let mut run = problem.start(0.0, [0.0; 2]);
    let events = events_until(&mut run, 2.0);
    assert_eq!(names(&events), ["stair", "shift", "moving"]);
    assert_eq!((times(&events, "stair"), times(&events, "moving")), (vec![1.0], vec![1.5]));
    run.set_x([60.0, 0.0]);
    assert_eq!(times(&events_until(&mut run, 3.0), "far"), [2.0]);
}

#[test]
fn random_conditions_fire_where_a_fine_search_finds_them() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..40 {
        let [a, b, c, w, delay] = [(); 5].map(|()| 0.05 + 0.9 * rng.f64());
        let problem = event_problem! {
            state: [x, y, count],
            params: { a, b, c, w, delay },
            f: [cos(t), 3 * w * cos(3 * w * t), 0],
            let: { holds: (x > a && !(y < -b)) || y >= c },
            events: {
                now: { on: holds, reset: { count: count + 1 } },
                later: { on: holds, after: delay, reset: { count: count - 1 } },
            },
        };
        let holds = |t: f64| (t.sin() > a && (3.0 * w * t).sin() >= -b) || (3.0 * w * t).sin() >= c;
        let rises: Vec<f64> = (1..200_000)
            .map(|i| f64::from(i) / 1e4)
            .filter(|&t| holds(t) && !holds(t - 1e-4))
            .collect();
        let events = events_until(&mut problem.start(0.0, [0.0; 3]), 20.0);
        assert_all_close(&times(&events, "now"), rises.iter().copied(), 1.01e-4);
        let delayed = times(&events, "now").into_iter().map(|t| t + delay).filter(|&t| t <= 20.0);
        assert_all_close(&times(&events, "later"), delayed, 1e-12);
    }
}

#[test]
fn a_delayed_action_reads_the_state_of_its_own_time() {
    let problem = event_problem! {
        params: { delay: 0.5, level: 1 },
        f: [2, 0],
        g: x1 - level,
        direction: rising,
        after: delay,
        reset: { x2: x1 },
    };
    let mut run = problem.start(0.0, [0.0; 2]).with_sensitivities();
    assert_close(run.advance(5.0).unwrap().unwrap().t, 1.0, 1e-14);
    assert_close(run.x()[1], 2.0, 1e-14);
    assert_close(run.dt_dp("delay").unwrap(), 1.0, 1e-12);
    assert_close(run.dx_dp("level").unwrap()[1], 1.0, 1e-12);
}

#[test]
fn delays_that_cannot_be_kept_are_errors() {
    let problem = |delay: f64| {
        event_problem! { params: { delay }, f: [0], events: { echo: { on: sin(2 * pi * t) > 0.5, after: delay, pending: 2, reset: { x1: x1 + 1 } } } }
    };
    assert_eq!(events_until(&mut problem(1.5).start(0.0, [0.0]), 5.0).len(), 4);
    assert_eq!(events_until(&mut problem(0.0).start(0.0, [0.0]), 5.0).len(), 5);
    let mut run = problem(2.5).start(0.0, [0.0]);
    assert_error(run.advance(5.0), ErrorKind::InvalidSetting, &["echo", "pending"]);
    assert_close(run.t(), 2.0 + 1.0 / 12.0, 1e-12);
    assert_error(
        problem(-1.0).start(0.0, [0.0]).advance(5.0),
        ErrorKind::InvalidSetting,
        &["echo", "-1"],
    );
}

#[test]
fn conditions_that_fire_each_other_are_an_error() {
    let problem = event_problem! {
        f: [0],
        events: {
            up: { on: t > 1 && x1 < 0.5, reset: { x1: 1 } },
            down: { on: x1 > 0.5, reset: { x1: 0 } },
        },
    };
    let mut run = problem.start(0.0, [0.0]);
    let (_, error) = events_and_error(&mut run, 2.0);
    assert_error::<()>(Err(error), ErrorKind::Stuck, &["each other"]);
    assert_eq!(run.t(), 1.0);
}
