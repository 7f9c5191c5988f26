//! The rules of an instant: what fires when times or surfaces coincide.

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

event_problem! {
    struct Counter;
    state: [n],
    params: { first, period },
    f: [0],
    events: { tick: { at: first, every: period, reset: { n: n + 1 } } },
}

#[test]
fn a_clock_keeps_its_last_tick() {
    for (period, per_unit) in [(0.1, 10.0), (0.01, 100.0), (1e-9, 1e9), (1.0 / 3.0, 3.0)] {
        for count in (1..=40).chain([300]).map(f64::from) {
            let mut run = Counter { first: period, period }.start(0.0, [0.0]);
            let ticks = events_until(&mut run, count / per_unit);
            assert_eq!(run.x()[0], count, "every {period}");
            assert!(ticks.iter().all(|tick| tick.t <= run.t()));
            assert!(events_until(&mut run, (count + 0.5) / per_unit).is_empty());
        }
    }
}

#[test]
fn a_sample_at_an_instant_comes_after_its_events() {
    let solution = Counter { first: 0.1, period: 0.1 }.start(0.0, [0.0]).solve(30.0).unwrap();
    assert!(solution.sample(0.1).map(|(_, x)| x[0]).eq((0..=300).map(f64::from)));
    assert!(solution.sample(0.3).map(|(_, x)| x[0]).eq((0..=100).map(|n| f64::from(3 * n))));
    assert!((0..=300).all(|n| solution.at(f64::from(n) / 10.0).unwrap()[0] == f64::from(n)));
}

#[test]
fn two_rates_keep_their_order_in_any_frames() {
    let problem = event_problem! {
        state: [a, b],
        f: [0, 0],
        events: {
            slow: { every: 0.1, reset: { a: a + 1 } },
            fast: { at: 0, every: 0.01, reset: { b: b + a } },
        },
    };
    for ends in [&[0.305][..], &[0.3, 0.305], &[0.1, 0.2, 0.1 + 0.2, 0.305]] {
        let mut run = problem.start(0.0, [0.0, 0.0]);
        let events: Vec<_> = ends.iter().flat_map(|&end| events_until(&mut run, end)).collect();
        assert_eq!(run.x()[1], 33.0);
        assert!(events.is_sorted_by_key(|event| event.t));
    }
}

#[test]
fn a_call_of_no_length_fires_what_is_due() {
    let mut run = Counter { first: 0.0, period: 1.0 }.start(0.0, [0.0]);
    for end in [0.0, 1.0, 1.0, 2.0] {
        events_until(&mut run, end);
        assert_eq!(run.x()[0], end + 1.0);
    }
    assert_eq!(BALL.start(0.0, [0.0, -1.0]).advance(0.0).unwrap().unwrap().kind, EventKind::Stop);
}

#[test]
fn a_tick_passes_as_its_mode_is_entered_but_a_time_that_is_set_fires() {
    for (pause, ticks) in [
        (0.25, vec![0.25, 0.75, 1.25]),
        (0.5, vec![0.25, 1.0]),
        (0.0, vec![0.25, 0.5, 0.75, 1.0, 1.25]),
    ] {
        let problem = event_problem! {
            params: { pause, wake: 0 },
            modes: {
                on: { f: [1], events: { tick: { every: 0.25, reset: { wake: t + pause }, goto: off } } },
                off: { f: [0], events: { back: { at: wake, goto: on } } },
            },
        };
        let events = events_until(&mut problem.start(0.0, [0.0]), 1.3);
        assert_eq!(times(&events, "tick"), ticks, "pause {pause}");
    }
}

#[test]
fn a_barrier_that_an_action_has_left_is_no_longer_due() {
    for set_back in [0.5, 1e-3, 1e-9] {
        let problem = event_problem! {
            state: [x, v],
            params: { set_back },
            f: [v, 0],
            events: { first: { g: x - 1, reset: { x: x - set_back, v: -v } }, second: { g: x - 1, reset: { v: -v } } },
        };
        let mut run = problem.start(0.0, [0.0, 1.0]);
        assert_eq!(names(&events_until(&mut run, 1.25)), ["first"]);
        assert_all_close(run.x().as_slice(), [0.75 - set_back, -1.0], 1e-14);
    }
}

#[test]
fn a_mode_that_is_entered_beyond_its_stop_stops_at_once() {
    let charger = event_problem! {
        state: [q],
        modes: {
            cc: { f: [1], events: { switch: { g: q - 0.9, goto: cv } } },
            cv: { f: [10 * (1 - q)], events: { full: { g: 0.05 - 10 * (1 - q) } } },
        },
    };
    let solution = charger.start(0.0, [0.999]).solve(5.0).unwrap();
    assert_eq!((names(solution.events()), solution.t1()), (vec!["switch", "full"], 0.0));
    assert_eq!(solution.events()[1].kind, EventKind::Stop);
}

#[test]
fn set_backs_that_shrink_pile_up_at_any_ratio() {
    for speed in [0.01, 0.1, 0.5, 1.0, 10.0, 30.0] {
        for offset in [0.0, 1.0] {
            let problem = event_problem! {
                state: [a, b],
                params: { speed, offset },
                f: [1 / speed, -1],
                g: b - a,
                direction: falling,
                reset: { a: offset },
            };
            let (_, error) = events_and_error(&mut problem.start(0.0, [offset, offset + 1.0]), 2.0);
            assert_eq!(
                (error.kind(), error.event()),
                (ErrorKind::Zeno, Some("g")),
                "{speed}: {error}"
            );
            assert_close(error.t(), 1.0, 1e-9);
        }
    }
    let settles = event_problem! {
        state: [a, b],
        modes: { run: { f: [1, -1], events: { meet: { g: a - b, direction: rising, reset: { a: 0 }, zeno: { goto: rest } } } }, rest: { f: [0, 0] } },
    };
    let mut run = settles.start(0.0, [0.0, 1.0]);
    assert_close(events_until(&mut run, 2.0).last().unwrap().t, 1.0, 1e-12);
    assert_eq!(run.mode(), "rest");
}

#[test]
fn events_pile_up_although_their_rates_do_not_fade() {
    // One hose serves two leaking tanks, and turns to whichever is empty. The water runs out at t = 4.
    let tanks = event_problem! {
        state: [a, b],
        modes: {
            first: { f: [0.25, -0.5], events: { b_empty: { g: -b, goto: second } } },
            second: { f: [-0.5, 0.25], events: { a_empty: { g: -a, goto: first } } },
        },
    };
    let (events, error) = events_and_error(&mut tanks.start(0.0, [0.0, 1.0]), 6.0);
    assert_eq!(error.kind(), ErrorKind::Zeno);
    assert_close(error.t(), 4.0, 1e-12);
    assert!(events.len() < 100, "{}", events.len());
}

#[test]
fn a_clock_that_sets_itself_ever_sooner_piles_up() {
    for ratio in [0.01, 0.5, 0.9] {
        let clock = event_problem! {
            params: { ratio, next: 1, gap: 1 },
            f: [0],
            events: { tick: { at: next, reset: { next: t + ratio * gap, gap: ratio * gap } } },
        };
        let (_, error) = events_and_error(&mut clock.start(0.0, [0.0]), 20.0);
        assert_eq!(error.kind(), ErrorKind::Zeno);
        assert_close(error.t(), 1.0 / (1.0 - ratio), 1e-9);
    }
}
