//! Two fields: crossing between them, and sliding along their border.

use std::f64::consts::{LN_2, PI, TAU};

use eventloc::EventKind::{self, *};
use eventloc::prelude::*;
use eventloc::{ErrorKind, Event};

use crate::common::*;

event_problem! {
    pub struct Slide;
    g: x1,
    f: [1 + note(x1), 1],
    otherwise: [x2 - 2 + note_above(x1), 1],
}

#[track_caller]
fn assert_events<const N: usize>(found: &[Event<N>], expected: &[(EventKind, f64)]) {
    let kinds: Vec<_> = found.iter().map(|event| event.kind).collect();
    assert_eq!(kinds, expected.iter().map(|(kind, _)| *kind).collect::<Vec<_>>(), "{found:#?}");
    for (event, (_, t)) in found.iter().zip(expected) {
        assert_close(event.t, *t, 1e-8);
        assert!(event.g <= 0.0 && event.g > -2e-15, "{event:?}");
    }
}

#[test]
fn coulomb_friction_crosses_and_then_sticks() {
    for solver in on_each_level(Friction { limit: 0.1, belt: 0.0 }) {
        let mut run = solver.start(0.0, [1.05, 0.0]);
        let events = events_until(&mut run, 1e6);
        let turns = [1.0, 2.0, 3.0, 4.0, 5.0]
            .map(|n| (if n < 5.0 { Crossing } else { SlideStart }, n * PI));
        assert_events(&events, &turns);
        for (event, x) in events.iter().zip([-0.85, 0.65, -0.45, 0.25, -0.05]) {
            assert_close(event.x[0], x, 1e-9);
        }
        assert!(run.is_sliding() && run.x() == events[4].x && run.stats().steps < 100);
    }
    assert_never_beyond();
}

#[test]
fn a_start_on_the_surface_takes_the_side_that_the_fields_lead_to() {
    let friction = Friction { limit: 0.1, belt: 0.0 };
    assert_events(&events_until(&mut friction.start(0.0, [-1.05, 0.0]), 4.0), &[(Crossing, PI)]);
    assert_events(&events_until(&mut friction.start(0.0, [0.05, 0.0]), 4.0), &[(SlideStart, 0.0)]);
    assert_never_beyond();
}

#[test]
fn a_slide_ends_where_a_field_turns_away() {
    for solver in on_each_level(Slide) {
        let mut run = solver.start(0.0, [-1.0, 0.0]);
        assert_events(&events_until(&mut run, 3.0), &[(SlideStart, 1.0), (SlideEnd, 2.0)]);
        assert_close(run.x()[0], 0.5, 1e-10);
    }
    assert_never_beyond();
}

#[test]
fn a_slide_around_a_ring_does_not_drift() {
    let problem = event_problem! {
        let: { ring: x1^2 + x2^2 - 1 },
        g: ring,
        f: [x1 - x2 + note(ring), x1 + x2],
        otherwise: [-x1 - x2 + note_above(ring), x1 - x2],
    };
    let mut run = problem.start(0.0, [0.5, 0.0]);
    assert_events(&events_until(&mut run, 1000.0), &[(SlideStart, LN_2)]);
    assert_close(problem.g(run.t(), run.x()), 0.0, 1e-15);
    assert_close(run.x()[0], 1000f64.cos(), 1e-7);
    assert_close(run.x()[1], 1000f64.sin(), 1e-7);
    assert_never_beyond();
}

/// After its first slip the mass leaves the belt tangentially and comes back tangentially.
#[test]
fn stick_and_slip_on_a_belt() {
    let mut run = Friction { limit: 1.0, belt: 0.5 }.start(0.0, [0.0, 0.5]);
    assert_events(&events_until(&mut run, 8.0), &[(SlideStart, 0.0), (SlideEnd, 2.0)]);
    while run.advance(100.0).unwrap().is_some() {}
    assert_close(run.x()[0], 1.0 + 0.5 * 98f64.sin(), 1e-6);
    assert_never_beyond();
}

#[test]
fn a_brief_push_frees_a_stuck_mass_each_time() {
    for push in [2.0, 1.01, 1.00001] {
        let problem =
            event_problem! { params: { push }, g: x1, f: [1 + push * sin(t)], otherwise: [-3] };
        let events = events_until(&mut problem.start(0.0, [0.0]), 20.0 * TAU + 3.0);
        let ends: Vec<_> = events.iter().filter(|event| event.kind == SlideEnd).collect();
        assert_eq!((ends.len(), events.len()), (20, 41));
        for (turn, end) in (0..).zip(ends) {
            assert_close(end.t, PI + (1.0 / push).asin() + TAU * f64::from(turn), 1e-9);
        }
    }
}

#[test]
fn other_events_fire_during_a_slide() {
    let problem = event_problem! {
        g: x1 - sin(x2),
        f: [2, 1],
        otherwise: [-2, 1],
        events: {
            mark: { g: x2 - 2, record: rising },
            same: { g: sin(x2) - x1, record: both },
            wrap: { g: x2 - 3, reset: { x1: x1 + 1 + sin(0.1) - sin(3), x2: 0.1 } },
        },
    };
    let mut run = problem.start(0.0, [1f64.sin(), 1.0]);
    let events = events_until(&mut run, 2.1);
    assert_events(&events, &[(SlideStart, 0.0), (Record, 1.0), (Reset, 2.0)]);
    assert!(!run.is_sliding());
    assert_close(run.x()[0], 0.8 + 0.1f64.sin(), 1e-9);
}

#[test]
fn a_switch_in_time() {
    let problem =
        event_problem! { g: t - 1, f: [1 + note(t - 1)], otherwise: [-2 + note_above(t - 1)] };
    let mut run = problem.start(0.0, [0.0]);
    assert_events(&events_until(&mut run, 1.0), &[(Crossing, 1.0)]);
    assert_events(&events_until(&mut run, 2.0), &[]);
    assert_close(run.x()[0], -1.0, 1e-13);
    assert_events(&events_until(&mut run, 0.0), &[(Crossing, 1.0)]);
    assert_close(run.x()[0], 0.0, 1e-13);
    assert_never_beyond();
}

#[test]
fn a_surface_that_repels_is_left_on_the_side_of_f() {
    let mut run = event_problem! { g: x1, f: [-1], otherwise: [1] }.start(0.0, [0.0]);
    assert_events(&events_until(&mut run, 1.0), &[]);
    assert_close(run.x()[0], -1.0, 1e-14);
}

#[test]
fn crossings_can_pile_up_too() {
    // Fuller's problem. From the switching curve, each arc is shorter than the last by one ratio.
    let problem = event_problem! { g: x1 + 0.4 * x2 * abs(x2), f: [x2, 1], otherwise: [x2, -1] };
    let (events, error) = events_and_error(&mut problem.start(0.0, [-0.4, 1.0]), 10.0);
    assert_eq!(error.kind(), ErrorKind::Zeno, "{error} after {} events", events.len());
    assert!(events.iter().all(|event| event.kind == Crossing));
    let ratio = (0.1f64 / 0.9).sqrt();
    assert_close(error.t(), (1.0 + ratio) / (1.0 - ratio), 1e-8);
}

/// Within 1e-8 of its zero, this g is zero or round-off.
#[test]
fn a_switch_whose_terms_cancel_is_crossed_once() {
    let plain = event_problem! { state: [x, y], g: tan(x) - x, f: [1, 0], otherwise: [1, 1] };
    let with_roots = event_problem! {
        state: [x, y],
        let: { excess: tan(x) - x },
        g: excess,
        f: [1, 0 * sqrt(-excess)],
        otherwise: [1, 1 + 0 * sqrt(excess)],
    };
    fn check(problem: impl Problem<2>) {
        for (x0, t1, y) in [(-0.5, 1.0, 0.5), (-0.3, 1.0, 0.7), (0.5, -1.0, -0.5)] {
            let mut run = problem.start(0.0, [x0, 0.0]);
            let kinds = Vec::from_iter(events_until(&mut run, t1).iter().map(|event| event.kind));
            assert_eq!(kinds, [Crossing]);
            assert_close(run.x()[1], y, 1e-7);
        }
    }
    check(plain);
    check(with_roots);
}
