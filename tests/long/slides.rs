//! Slides have the same events at any tolerance, on any clock, and frame by frame.

use eventloc::prelude::*;
use eventloc::{Event, EventKind};
use proptest::prelude::*;

use crate::common::*;

fn events<P: Problem<N>, const N: usize>(
    problem: &P,
    (t0, x0): (f64, [f64; N]),
    tolerance: f64,
    frames: u32,
) -> Vec<Event<N>> {
    let mut run = problem.solver().tolerance(tolerance).max_steps(20_000).start(t0, x0);
    let ends = (1..=frames).map(|frame| t0 + 10.0 * f64::from(frame) / f64::from(frames));
    ends.flat_map(|t1| events_until(&mut run, t1)).collect()
}

/// `round_off` bounds |g| at an event.
fn check<P: Problem<N>, const N: usize>(problem: P, start: (f64, [f64; N]), round_off: f64) {
    let labels = |events: &[Event<N>]| -> Vec<(&str, EventKind)> {
        events.iter().map(|event| (event.name, event.kind)).collect()
    };
    let reference = events(&problem, start, 1e-13, 1);
    for (tolerance, frames) in [(1e-9, 1), (1e-10, 97), (1e-15, 1)] {
        let found = events(&problem, start, tolerance, frames);
        assert_eq!(labels(&found), labels(&reference), "at {tolerance:e} in {frames} frames");
        for (event, expected) in found.iter().zip(&reference) {
            assert_close(event.t, expected.t, 1e-4);
            assert_close(event.g, 0.0, round_off);
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// The offset makes the state's round-off blur the end of each slide. Without damping, the
    /// motion after one could come back to just graze the surface.
    #[test]
    fn friction_far_from_the_origin(
        limit in 0.5..3.0, belt in 0.01..0.5, push in 0.0..1.5, x in -0.3..0.3, v in -1.0..1.0,
    ) {
        let problem = event_problem! {
            params: { limit, belt, push },
            let: { force: push * cos(2 * t) - 9 * (x1 - 1000) - 0.1 * x2 },
            g: x2 - belt,
            f: [x2, force + limit],
            otherwise: [x2, force - limit],
        };
        check(problem, (0.0, [1000.0 + x, v]), 1e-15);
    }

    #[test]
    fn a_ring_that_breathes(
        depth in 0.1..0.5, pull in 0.2..1.0, x in -1.0..1.0, y in -1.0..1.0,
        t0 in prop::sample::select(&[0.0, 1e5][..]),
    ) {
        let problem = event_problem! {
            params: { depth, pull },
            g: x1^2 + x2^2 - (1 + depth * sin(2 * t))^2,
            f: [pull * x1 - x2, x1 + pull * x2],
            otherwise: [-pull * x1 - x2, x1 - pull * x2],
            events: {
                gate: { g: x1 - 0.3 * cos(t), record: both },
                tick: { g: sin(2 * t + 1), record: rising },
            },
        };
        check(problem, (t0, [x, y]), 1e-13 + 1e-14 * t0);
    }
}

#[test]
fn an_event_during_a_slide_is_on_both_surfaces_at_any_tolerance() {
    for index in 1..200 {
        let problem = event_problem! {
            params: { mark: 1.0 + 0.02 * f64::from(index) },
            g: x1 - 3 * sin(x2),
            f: [5, 1],
            otherwise: [-5, 1],
            events: { mark: { g: x2 - mark, record: rising } },
        };
        for tolerance in [1e-3, 1e-6, 1e-9] {
            let mut run = problem.solver().tolerance(tolerance).start(0.0, [3.0 * 1f64.sin(), 1.0]);
            let events = events_until(&mut run, 5.0);
            assert!(events.len() == 2 && run.is_sliding(), "{events:#?}");
            assert_close(events[1].g, 0.0, 1e-14);
            assert_close(problem.g(0.0, events[1].x), 0.0, 2e-14);
            assert_close(events[1].t, problem.mark - 1.0, 10.0 * tolerance);
        }
    }
}
