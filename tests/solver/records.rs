//! Events that only report a change of sign.

use std::f64::consts::{FRAC_PI_6, PI, TAU};

use eventloc::EventKind;
use eventloc::prelude::*;

use crate::common::*;

#[test]
fn three_roots_of_a_cubic_in_either_direction_of_time() {
    let problem = event_problem! {
        f: [1, 3 * x1^2 - 12 * x1 + 11],
        events: {
            both: { g: x2, record: both },
            up: { g: 0.3 * x2, record: rising },
            down: { g: x2, record: falling },
        },
    };
    let mut run = problem.start(0.0, [0.0, -6.0]);
    let events = events_until(&mut run, 10.0);
    assert!(events.iter().all(|event| event.kind == EventKind::Record && event.g.abs() < 1e-15));
    assert_eq!(
        events.iter().map(|event| event.name).collect::<Vec<_>>(),
        ["both", "up", "both", "down", "both", "up"]
    );
    assert_all_close(&times(&events, "both"), [1.0, 2.0, 3.0], 1e-9);
    let events = events_until(&mut run, 0.0);
    assert_all_close(&times(&events, "up"), [3.0, 1.0], 1e-8);
    assert_all_close(&times(&events, "down"), [2.0], 1e-8);
}

event_problem! {
    pub struct Section;
    params: { level },
    f: [x2, -x1],
    events: { section: { g: x1 - level, record: rising } },
}

#[test]
fn a_section_is_met_once_in_each_of_a_thousand_turns() {
    let events = events_until(&mut Section { level: 0.5 }.start(0.0, [0.0, 1.0]), 1000.0 * TAU);
    assert_all_close(
        &times(&events, "section"),
        (0..1000).map(|turn| FRAC_PI_6 + TAU * f64::from(turn)),
        1e-6,
    );
    assert!(events.iter().all(|event| event.x[0] == 0.5));
}

#[test]
fn a_brief_excursion_is_recorded() {
    let events =
        events_until(&mut Section { level: 1.0 - 1e-7 }.start(0.0, [0.0, 1.0]), 10.0 * TAU);
    assert_eq!(events.len(), 10);
}

#[test]
fn starting_on_the_surface_is_no_event() {
    for speed in [1.0, -1.0] {
        let events = events_until(&mut Section { level: 0.0 }.start(0.0, [0.0, speed]), 7.0);
        assert_all_close(&times(&events, "section"), [if speed > 0.0 { TAU } else { PI }], 1e-9);
    }
    assert!(events_until(&mut Section { level: 0.0 }.start(0.0, [0.0, 0.0]), 7.0).is_empty());
}

#[test]
fn a_reset_that_jumps_over_the_surface_is_no_event() {
    let problem = event_problem! {
        state: [y, v],
        f: [v, -2],
        events: { floor: { g: -y, reset: { v: -v / 2 } }, apex: { g: v, record: both } },
    };
    let (events, _) = events_and_error(&mut problem.start(0.0, [1.0, 0.0]), 4.0);
    assert_all_close(
        &times(&events, "apex")[..20],
        (0..20).map(|n| 3.0 - 1.5 / 2f64.powi(n)),
        1e-9,
    );
}

#[test]
fn the_jump_of_an_angle_is_no_event() {
    let problem =
        event_problem! { f: [-x2, x1], events: { ray: { g: atan2(x2, x1) - 1, record: both } } };
    let events = events_until(&mut problem.start(0.0, [1.0, 0.0]), 20.0);
    assert_all_close(&times(&events, "ray"), (0..4).map(|turn| 1.0 + TAU * f64::from(turn)), 1e-8);
}

/// The angle jumps at each odd time, and some frames end there.
#[test]
fn the_jump_of_an_angle_at_the_end_of_a_frame_hides_no_record() {
    let wheel = event_problem! { f: [-pi * x2, pi * x1], events: { ray: { g: atan2(x2, x1) + 3, record: both } } };
    for (tolerance, frame) in [1e-4, 1e-7, 1e-10, 1e-13]
        .into_iter()
        .flat_map(|tolerance| [0.25, 1.0, 40.0].map(|frame| (tolerance, frame)))
    {
        let mut run = wheel.solver().tolerance(tolerance).start(0.0, [1.0, 0.0]);
        let ends = (1..).map(|count| f64::from(count) * frame).take_while(|&end| end <= 40.0);
        let events = Vec::from_iter(ends.flat_map(|end| events_until(&mut run, end)));
        let expected = (1..=20).map(|turn| 2.0 * f64::from(turn) - 3.0 / PI);
        assert_all_close(&times(&events, "ray"), expected, 100.0 * tolerance);
    }
}

#[test]
fn a_g_of_infinite_slope_is_no_jump() {
    for tenths in 1..10 {
        let level = 0.1 * f64::from(tenths);
        let problem = event_problem! {
            params: { level },
            f: [x2, -x1],
            events: { root: { g: cbrt(x1 - level), record: both } },
        };
        let events = events_until(&mut problem.start(0.0, [0.0, 1.0]), 10.0);
        let (up, down) = (level.asin(), PI - level.asin());
        assert_all_close(&times(&events, "root"), [up, down, up + TAU, down + TAU], 1e-8);
    }
}

#[test]
fn a_clock_and_a_flat_crossing_each_fire_once() {
    let problem = event_problem! {
        f: [1],
        events: { tick: { g: sin(pi * t), record: both }, flat: { g: (x1 - 2.5)^3, record: both } },
    };
    let events = events_until(&mut problem.start(0.0, [0.0]), 5.5);
    assert_all_close(&times(&events, "tick"), [1.0, 2.0, 3.0, 4.0, 5.0], 1e-12);
    assert_all_close(&times(&events, "flat"), [2.5], 1e-9);
}

/// The inner `asin` passes 1 at x = sin(1), and g is NaN from there on.
#[test]
fn a_record_that_leaves_its_domain_is_an_error_at_the_edge() {
    let problem = event_problem! { state: [x, v], f: [v, -x], events: { mark: { g: asin(asin(x)) + 0.01, record: both } } };
    for amplitude in [0.85, 0.88, 0.9, 0.95] {
        let (_, error) = events_and_error(&mut problem.start(0.0, [0.0, amplitude]), 10.0);
        assert_eq!(error.kind(), eventloc::ErrorKind::NonFinite);
        assert_close(error.x()[0], 1f64.sin(), 1e-6);
    }
}
