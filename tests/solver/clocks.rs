//! Events at set times.

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

event_problem! {
    struct Sampled;
    params: { first, period },
    f: [x2, -x1],
    events: { tick: { at: first, every: period } },
}

#[test]
fn two_doses_at_one_time_are_two_events() {
    let problem = event_problem! {
        state: [a, b],
        f: { b: -b, a: -a },
        events: { first: { at: 1, reset: { a: a + 1 } }, second: { at: 1, reset: { b: b + 1 } } },
    };
    let mut run = problem.start(0.0, [1.0, 1.0]);
    assert_eq!(names(&events_until(&mut run, 5.0)), ["first", "second"]);
    assert_all_close(run.x().as_slice(), [0.0250535858878196; 2], 1e-10);
}

#[test]
fn ticks_do_not_drift_and_come_at_the_start_too() {
    let mut run = Sampled { first: 0.0, period: 0.1 }.start(0.0, [0.0, 1.0]);
    let ticks = events_until(&mut run, 200.0);
    assert!(
        ticks.len() == 2001
            && (0..)
                .zip(&ticks)
                .all(|(n, tick)| tick.t == f64::from(n) * 0.1 && tick.kind == EventKind::Record)
    );
    assert_eq!(run.stats().rejected, 0);
    let back = events_until(&mut run, -1.0);
    assert!(back.len() == 2000 && back[0].t == 1999.0 * 0.1 && back[1999].t == 0.0);
}

#[test]
fn frames_see_each_tick_once() {
    let mut run = Sampled { first: 0.1, period: 0.1 }.start(0.0, [0.0, 1.0]);
    let frame = |frame: i32| {
        _ = run.problem_mut();
        events_until(&mut run, f64::from(frame) / 60.0).len()
    };
    assert_eq!((1..=603).map(frame).sum::<usize>(), 100);
}

#[test]
fn a_time_alone_stops_and_a_reset_may_move_it() {
    let hit = event_problem! { f: [1], events: { end: { at: 0.3 } } }.locate([0.0]).unwrap();
    assert_eq!((hit.t, hit.kind, hit.g), (0.3, EventKind::Stop, 0.0));
    let doubling = event_problem! { params: { next: 1 }, f: [1], events: { ring: { at: next, reset: { next: 2 * t } } } };
    assert_eq!(
        times(&events_until(&mut doubling.start(0.0, [0.0]), 10.0), "ring"),
        [1.0, 2.0, 4.0, 8.0]
    );
}

#[test]
fn clocks_in_two_modes_take_turns() {
    let problem = event_problem! {
        modes: {
            up: { f: [1], events: { turn: { every: 1, goto: down } } },
            down: { f: [-2], events: { turn: { every: 1, goto: up } } },
        },
    };
    let mut run = problem.start(0.0, [0.0]);
    assert_eq!(events_until(&mut run, 4.5).len(), 4);
    assert_close(run.x()[0], -1.5, 1e-12);
}

#[test]
fn a_period_that_is_not_positive_names_its_event() {
    for period in [0.0, -1.0, f64::NAN, 1e-30] {
        assert_error(
            Sampled { first: 1.0, period }.start(1.0, [0.0, 1.0]).advance(2.0),
            ErrorKind::InvalidSetting,
            &["`tick`", "positive"],
        );
    }
}

#[test]
fn a_series_of_times_that_is_worked_out_through_zero_has_a_tick_there() {
    let times = Vec::from_iter((0..15).map(|k| -2.8 + 0.2 * f64::from(k)));
    assert!(times[14] > 0.0);
    let sampled = event_problem! { state: [x], data: { times: Vec<f64> = times }, f: [1], events: { sample: { at: times } } };
    assert_eq!(events_until(&mut sampled.start(-3.0, [0.0]), 0.0).len(), 15);
    let timed = event_problem! {
        state: [x],
        params: { count: 0 },
        f: [1],
        events: { sample: { at: -2.8 + 0.2 * count, reset: { count: count + 1 } } },
    };
    let mut run = timed.start(-3.0, [0.0]);
    events_until(&mut run, -1e-3);
    run.problem_mut();
    assert_eq!(events_until(&mut run, 0.0).len(), 1);
}
