//! Advancing frame by frame.

use eventloc::prelude::*;
use eventloc::{Event, Run};

use crate::common::*;
use crate::records::Section;
use crate::resets::Corner;
use crate::switching::Slide;

/// Runs in frames of 1/60, with `between` called after each.
fn in_frames<P: Problem<N>, const N: usize>(
    run: &mut Run<P, N>,
    end: u32,
    between: fn(&mut Run<P, N>),
) -> Vec<Event<N>> {
    let frame = |frame: u32| {
        let t1 = f64::from(frame) / 60.0;
        let events = events_until(run, t1);
        assert!(events.iter().all(|event| event.t <= t1));
        between(run);
        events
    };
    (1..=60 * end).flat_map(frame).collect()
}

fn compare<P: Problem<N>, const N: usize>(problem: P, x0: [f64; N], end: u32, count: usize) {
    let mut whole = problem.start(0.0, x0);
    let expected = events_until(&mut whole, f64::from(end));
    assert_eq!(expected.len(), count);
    let habits: [fn(&mut Run<P, N>); 3] =
        [|_| {}, |run| _ = run.problem_mut(), |run| run.set_x(run.x())];
    for between in habits {
        let mut run = problem.start(0.0, x0);
        let found = in_frames(&mut run, end, between);
        assert_eq!(found.len(), count, "{found:#?}");
        for (found, expected) in found.iter().zip(&expected) {
            assert_eq!((found.name, found.kind), (expected.name, expected.kind));
            assert_close(found.t, expected.t, 1e-8);
        }
        assert_close((run.x() - whole.x()).norm(), 0.0, 1e-8);
    }
}

/// All events but those of friction fall on the end of a frame.
#[test]
fn frames_give_the_events_of_one_long_call() {
    compare(Bouncer { restitution: 1.0, floor: 0.0 }, [1.0, 0.0], 20, 10);
    compare(Corner { right: 1.0, top: 2.0 }, [0.0, 0.0, 1.0, 2.0], 2, 2);
    compare(Slide, [-1.0, 0.0], 3, 2);
    compare(Section { level: 0.5f64.sin() }, [0.0, 1.0], 20, 4);
    compare(Friction { limit: 0.1, belt: 0.0 }, [1.05, 0.0], 20, 5);
}

#[test]
fn an_event_at_the_end_time_is_reported_once() {
    for index in 1..500 {
        let t = f64::from(index) / 37.0;
        let mut run = Bouncer { restitution: 1.0, floor: 0.0 }.start(0.0, [t * t, 0.0]);
        let events =
            [events_until(&mut run, t), events_until(&mut run, t), events_until(&mut run, 1.5 * t)];
        assert_eq!(events.concat().len(), 1, "at t = {t}");
    }
}

#[test]
fn a_frame_costs_one_step_of_few_iterations() {
    let mut run = Oscillator { level: 2.0 }.start(0.0, [0.0, 1.0]);
    in_frames(&mut run, 10, |_| {});
    let stats = run.stats();
    assert!(stats.steps == 600 && stats.rejected == 0 && stats.iterations <= 1300, "{stats:?}");
}

#[test]
fn a_run_can_turn_back() {
    let mut run = Oscillator { level: 2.0 }.start(0.0, [0.0, 1.0]);
    for t1 in [3.0, -5.0, -5.0, 1.0] {
        assert_eq!((run.advance(t1), run.t()), (Ok(None), t1));
        assert_close(run.x()[0], t1.sin(), 1e-9);
    }
}

#[test]
fn new_parameters_take_effect_at_once() {
    let mut run = Ball { gravity: 0.0, floor: 0.0 }.start(0.0, [1.0, 0.0]);
    run.advance(5.0).unwrap();
    run.problem_mut().gravity = 2.0;
    assert_close(run.advance(9.0).unwrap().unwrap().t, 6.0, 1e-9);
    assert_eq!(run.problem().gravity, 2.0);
}
