//! Going on after a barrier.

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

#[test]
fn bounces_pile_up_at_the_zeno_time() {
    for solver in on_each_level(Bouncer { restitution: 0.5, floor: 0.0 }) {
        let mut run = solver.start(0.0, [1.0, 0.0]);
        let (bounces, error) = events_and_error(&mut run, 10.0);
        assert!((40..80).contains(&bounces.len()), "{} bounces", bounces.len());
        for (n, bounce) in (1..).zip(&bounces) {
            assert_close(bounce.t, 3.0 - 2f64.powi(2 - n), 1e-9);
            assert_close(bounce.x[1] * 2f64.powi(n - 2), -1.0, 1e-3);
            assert_eq!((bounce.kind, bounce.x[0]), (EventKind::Reset, 0.0));
        }
        assert_close(
            assert_error(Err::<(), _>(error), ErrorKind::Zeno, &["Zeno", "`g`"]).t(),
            3.0,
            1e-9,
        );
        assert_eq!(run.advance(10.0), Err(error));
        assert_never_beyond();
        run.set_x([1.0, 0.0]);
        assert_close(run.advance(10.0).unwrap().unwrap().t, 4.0, 1e-9);
    }
}

#[test]
fn zeno_is_found_for_any_floor_and_restitution() {
    for floor in [0.0, 1.0, -300.0] {
        for restitution in [0.01, 0.3, 0.8, 0.99] {
            for tolerance in [1e-4, 1e-12] {
                let mut run = Bouncer { restitution, floor }
                    .solver()
                    .tolerance(tolerance)
                    .start(0.0, [floor + 1.0, 0.0]);
                let (_, error) = events_and_error(&mut run, 1e3);
                assert_eq!(error.kind(), ErrorKind::Zeno, "{error}");
                assert_close(
                    error.t() * (1.0 - restitution) / (1.0 + restitution),
                    1.0,
                    1e-4 + 100.0 * tolerance,
                );
            }
        }
    }
    assert_never_beyond();
}

#[test]
fn a_short_hop_after_a_long_flight_is_not_lost() {
    let mut run = Bouncer { restitution: 1e-9, floor: 0.0 }.start(0.0, [1.0, 0.0]);
    let [first, second] = [(); 2].map(|()| run.advance(5.0).unwrap().unwrap());
    assert_close((second.t - first.t) / 2e-9, 1.0, 1e-6);
}

#[test]
fn a_state_that_stays_on_the_surface_is_an_error() {
    for restitution in [0.0, -1.0] {
        let (events, error) =
            events_and_error(&mut Bouncer { restitution, floor: 0.0 }.start(0.0, [1.0, 0.0]), 5.0);
        assert_eq!((events.len(), error.kind()), (1, ErrorKind::Stuck));
    }
}

#[test]
fn a_reset_beyond_a_barrier_names_both_events() {
    let problem = event_problem! {
        f: [1],
        events: { jump: { g: x1 - 1, reset: { x1: -5 } }, cellar: { g: -x1 - 2 } },
    };
    let mut run = problem.start(0.0, [0.0]);
    assert_error(run.advance(5.0), ErrorKind::ResetBeyond, &["`jump`", "`cellar`"]);
    assert_eq!(run.x()[0], 1.0);
}

#[test]
fn a_reset_reads_the_state_before_it() {
    let problem = event_problem! { state: [a, b], f: [1, 0], g: a - 1, reset: { a: b, b: a + t } };
    let mut run = problem.start(0.0, [0.0, -3.0]);
    assert_eq!(run.advance(2.0).unwrap().unwrap().x.as_slice(), [1.0, -3.0]);
    assert_close((run.x() - eventloc::nalgebra::Vector2::new(-3.0, 2.0)).norm(), 0.0, 1e-14);
}

#[test]
fn a_wrap_lands_on_the_opposite_barrier() {
    let problem = event_problem! {
        f: [0.3],
        events: {
            right: { g: x1 - 0.7, reset: { x1: x1 - 0.6 } },
            left: { g: 0.1 - x1, reset: { x1: x1 + 0.6 } },
        },
    };
    let events = events_until(&mut problem.start(0.0, [0.1]), 21.0);
    assert!(events.len() == 10 && events.iter().all(|event| event.name == "right"));
}

#[test]
fn events_come_in_time_order() {
    let problem =
        event_problem! { f: [1], events: { far: { g: x1 - 0.7 }, near: { g: x1^3 - 0.3^3 } } };
    let hit = problem.locate([0.0]).unwrap();
    assert_eq!((hit.name, hit.kind), ("near", EventKind::Stop));
    assert_close(hit.t, 0.3, 1e-10);
}

event_problem! {
    pub struct Corner;
    params: { right, top },
    f: [x3, x4, note(x1 - right), note(x2 - top)],
    events: {
        right: { g: x1 - right, reset: { x3: -x3 } },
        top: { g: x2 - top, reset: { x4: -x4 } },
    },
}

#[test]
fn simultaneous_events_come_in_the_order_declared() {
    for (right, top) in [(1.0, 2.0), (0.1, 0.3), (7.7, 1e-3), (1.0 / 3.0, 123.4)] {
        let mut run = Corner { right, top }.start(0.0, [0.0, 0.0, right, top]);
        let events = events_until(&mut run, 2.0);
        assert_eq!(events.iter().map(|event| event.name).collect::<Vec<_>>(), ["right", "top"]);
        assert_eq!((events[0].t, events[0].x), (events[1].t, events[1].x));
        assert_close(events[0].t, 1.0, 1e-14);
        for (found, expected) in run.x().iter().zip([0.0, 0.0, -right, -top]) {
            assert_close(*found, expected, 1e-12);
        }
    }
    assert_never_beyond();
}

#[test]
fn nearly_simultaneous_events_come_in_time_order() {
    for digits in 2..14 {
        let corner = Corner { right: 1.0 + 10f64.powi(-digits), top: 1.0 };
        let events = events_until(&mut corner.start(0.0, [0.0, 0.0, 1.0, 1.0]), 2.0);
        assert_eq!(events.iter().map(|event| event.name).collect::<Vec<_>>(), ["top", "right"]);
    }
    assert_never_beyond();
}
