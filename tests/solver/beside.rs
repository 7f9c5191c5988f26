//! Records are located beside the run: they move neither it nor each other.

use std::cell::Cell;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_6, PI, TAU};

use eventloc::prelude::*;
use eventloc::{ErrorKind, Event, EventKind, Method, Solver};

use crate::common::*;
use crate::records::Section;

/// A problem with these keys and events, and the same with the records too.
macro_rules! twins {
    ({ $($keys:tt)* }, { $($events:tt)* }, { $($records:tt)* }) => {
        (
            event_problem! { $($keys)* events: { $($events)* } },
            event_problem! { $($keys)* events: { $($events)* $($records)* } },
        )
    };
}

type Point<const N: usize> = (&'static str, f64, [f64; N]);

fn point<const N: usize>(event: &Event<N>) -> Point<N> {
    (event.name, event.t, event.x.into())
}

/// The records of a run in three frames, and its other events with the end of each frame.
fn history<P: Problem<N>, const N: usize, M: Method>(
    solver: Solver<P, N, M>,
    x0: [f64; N],
    t1: f64,
) -> (Vec<Event<N>>, Vec<Point<N>>, u64) {
    let (mut run, mut records, mut rest) = (solver.start(0.0, x0), Vec::new(), Vec::new());
    for frame_end in [0.1 * t1, 0.5 * t1, t1] {
        for event in events_until(&mut run, frame_end) {
            match event.kind {
                EventKind::Record => records.push(event),
                _ => rest.push(point(&event)),
            }
        }
        rest.push(("end", run.t(), run.x().into()));
    }
    (records, rest, run.stats().steps)
}

/// Checks that the two take the same steps, to the bit, and returns the records.
#[track_caller]
fn assert_unmoved<P: Problem<N>, Q: Problem<N>, M: Method, const N: usize>(
    (plain, recording): (Solver<P, N, M>, Solver<Q, N, M>),
    x0: [f64; N],
    t1: f64,
) -> Vec<Event<N>> {
    let ((none, expected, expected_steps), (records, found, steps)) =
        (history(plain, x0, t1), history(recording, x0, t1));
    assert!(none.is_empty() && records.len() >= 4, "{} records", records.len());
    assert_eq!((found, steps), (expected, expected_steps));
    assert!(records.iter().all(|event| event.g.abs() < 1e-12), "{records:?}");
    records
}

/// In chaos, a change in the last bit would grow to the size of the attractor.
#[test]
fn records_leave_a_chaotic_run_as_it_is() {
    let (plain, recording) = twins!(
        { state: [x, y, z], f: [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z], },
        { far: { g: z - 100 }, },
        { wing: { g: x, record: both }, peak: { g: der(z), record: falling } }
    );
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let solvers =
            (plain.solver().tolerance(tolerance), recording.solver().tolerance(tolerance));
        assert_unmoved(solvers, [1.0, 1.0, 1.0], 20.0);
    }
}

#[test]
fn records_leave_a_closure_and_its_bounces_as_they_are() {
    let (plain, recording) = twins!(
        { state: [y, v], f: |t, x| [x[1], -2.0 + 0.5 * t.sin() + note(-x[0])], },
        { floor: { g: -y, reset: { v: -v } }, },
        { apex: { g: v, record: falling }, low: { g: y - 1e-3, record: both }, beat: { g: sin(3 * t), record: both } }
    );
    for tolerance in [1e-4, 1e-10] {
        let solvers =
            (plain.solver().tolerance(tolerance), recording.solver().tolerance(tolerance));
        let records = assert_unmoved(solvers, [1.0, 0.0], 20.0);
        assert_all_close(&times(&records, "beat"), (1..20).map(|n| f64::from(n) * PI / 3.0), 1e-12);
    }
    assert_never_beyond();
}

#[test]
fn records_leave_slides_and_clocks_as_they_are() {
    let (plain, recording) = twins!(
        { state: [x, v, kicks], f: [v, -x - 0.7 * (v - 0.5).signum() + 0.1 * kicks, 0], },
        { kick: { every: 2, reset: { kicks: kicks + 1 } }, },
        { mark: { g: x - 1, record: both }, turn: { g: v - 0.25, record: both } }
    );
    assert_unmoved((plain.solver(), recording.solver()), [3.0, 0.0, 0.0], 30.0);
}

#[test]
fn records_leave_a_stiff_run_with_a_constraint_as_it_is() {
    let (plain, recording) = twins!(
        { state: [x, y], f: { x: -1e6 * (x - sin(t)) + cos(t) }, constraints: { y: y + y^3 - 2 * x }, },
        { far: { g: x - 2 }, },
        { half: { g: x - 0.5, record: rising }, zero: { g: y, record: falling } }
    );
    let records =
        assert_unmoved((plain.solver().stiff(), recording.solver().stiff()), [0.0; 2], 20.0);
    assert_all_close(
        &times(&records, "half"),
        (0..4).map(|n| FRAC_PI_6 + TAU * f64::from(n)),
        1e-8,
    );
    assert_all_close(&times(&records, "zero"), (0..3).map(|n| PI + TAU * f64::from(n)), 1e-8);
    assert!(
        records
            .iter()
            .all(|event| (event.x[1] + event.x[1].powi(3) - 2.0 * event.x[0]).abs() < 1e-9)
    );
}

/// Many of them fall into each step, and the run has more surfaces than it looks at one by one.
#[test]
fn a_crowd_of_records_comes_in_order_and_each_is_landed_on() {
    let (plain, recording) = twins!(
        { state: [x, v], f: [v, -x], },
        { far: { g: x - 2 }, },
        { for i in 0..39 { level: { g: x - 0.05 * (i - 19), record: both } } }
    );
    let records = assert_unmoved((plain.solver(), recording.solver()), [-1.0, 0.0], TAU);
    let rise = (0..39).map(|i| FRAC_PI_2 + (0.05 * f64::from(i - 19)).asin());
    assert_all_close(
        &times(&records, "level"),
        rise.clone().chain(rise.rev().map(|t| TAU - t)),
        1e-9,
    );
    let landings = records.iter().map(|event| event.stats.landings);
    assert!(landings.eq(1..=78));
}

#[test]
fn a_record_does_not_depend_on_another() {
    let (one, three) = twins!(
        { state: [x, v], f: [v, -sin(x) - 0.1 * v + 1.2 * cos(0.7 * t)], },
        { mark: { g: x - 0.5, record: both }, },
        { near: { g: x - 0.500001, record: both }, turn: { g: v, record: both } }
    );
    for tolerance in [1e-3, 1e-6, 1e-10] {
        let marks = |records: Vec<Event<2>>| {
            Vec::from_iter(records.iter().filter(|event| event.name == "mark").map(point))
        };
        let alone = marks(history(one.solver().tolerance(tolerance), [0.0; 2], 60.0).0);
        assert!(alone.len() > 1);
        assert_eq!(marks(history(three.solver().tolerance(tolerance), [0.0; 2], 60.0).0), alone);
    }
}

/// x = a sin t + b cos t passes 1/2 where its derivatives by a and b are known.
#[test]
fn a_record_has_derivatives_and_leaves_those_of_the_run() {
    let (plain, recording) = twins!(
        { state: [x, v], f: [v, -x], },
        { far: { g: x - 2 }, },
        { half: { g: x - 0.5, record: rising } }
    );
    let (mut plain, mut run) = (
        plain.start(0.0, [0.0, 1.0]).with_sensitivities(),
        recording.start(0.0, [0.0, 1.0]).with_sensitivities(),
    );
    for _ in 0..3 {
        run.advance(15.0).unwrap().unwrap();
        assert_all_close(run.dt_dx0().as_slice(), [-1.0, -FRAC_PI_6.tan()], 1e-8);
    }
    assert!(run.advance(15.0).unwrap().is_none() && plain.advance(15.0).unwrap().is_none());
    assert_eq!((run.x(), run.dx_dx0()), (plain.x(), plain.dx_dx0()));
}

/// The step in which the record lies has been taken, and its end must not come back.
#[test]
fn a_change_at_a_record_takes_effect_there() {
    let at_record = || {
        let mut run = Section { level: 0.5 }.start(0.0, [0.0, 1.0]);
        assert_close(run.advance(10.0).unwrap().unwrap().t, FRAC_PI_6, 1e-9);
        assert_eq!(run.x()[0], 0.5);
        run
    };

    let mut run = at_record();
    run.set_x([0.0, 2.0]);
    assert_close(run.advance(10.0).unwrap().unwrap().t, FRAC_PI_6 + 0.25_f64.asin(), 1e-9);

    let mut run = at_record();
    run.problem_mut().level = 0.501;
    assert_close(run.advance(10.0).unwrap().unwrap().t, 0.501_f64.asin(), 1e-9);

    for t1 in [FRAC_PI_6 + 1e-3, 0.1] {
        let mut run = at_record();
        assert!(events_until(&mut run, t1).is_empty());
        assert_all_close(run.x().as_slice(), [t1.sin(), t1.cos()], 1e-9);
    }

    let mut resumed = Section { level: 0.0 }.solver().resume(&at_record().snapshot()).unwrap();
    assert_close(resumed.advance(10.0).unwrap().unwrap().t, FRAC_PI_6 + TAU, 1e-9);
}

#[test]
fn a_call_that_ends_between_two_records_of_one_step_returns_only_the_first() {
    let problem = event_problem! { state: [x, v], f: [v, -x], events: { crest: { g: x - 0.9999, record: both } } };
    let mut run = problem.start(0.0, [0.0, 1.0]);
    assert_close(run.advance(10.0).unwrap().unwrap().t, 0.9999_f64.asin(), 1e-7);
    assert!(events_until(&mut run, FRAC_PI_2).is_empty());
    assert_close(run.advance(10.0).unwrap().unwrap().t, PI - 0.9999_f64.asin(), 1e-7);
}

#[test]
fn what_a_closure_reads_may_change_at_a_record() {
    let speed = Cell::new(1.0);
    let cart =
        event_problem! { f: |_, _| [speed.get()], events: { mark: { g: x1 - 1, record: both } } };
    let mut run = cart.start(0.0, [0.0]);
    assert_close(run.advance(10.0).unwrap().unwrap().t, 1.0, 1e-12);
    speed.set(3.0);
    assert!(events_until(&mut run, 10.0).is_empty());
    assert_close(run.x()[0], 28.0, 1e-12);
}

#[test]
fn an_observer_sees_a_step_in_pieces_that_end_at_the_records() {
    let (mut run, mut seen, mut records) = (Section { level: 0.5 }.start(0.0, [0.0, 1.0]), 0.0, 0);
    loop {
        let event = run.advance_with(20.0, |step| {
            assert_eq!(step.t0(), seen);
            seen = step.t1();
            for t in [step.t0(), 0.5 * (step.t0() + seen), seen] {
                assert_close(step.at(t)[0], t.sin(), 1e-9);
            }
        });
        assert_eq!(seen, run.t());
        match event.unwrap() {
            Some(_) => records += 1,
            None => break,
        }
    }
    assert_eq!((records, seen), (4, 20.0));
}

#[test]
fn a_run_that_meets_its_step_limit_loses_no_record() {
    let mut run = Section { level: 0.5 }.solver().max_steps(1).start(0.0, [0.0, 1.0]);
    let mut found = Vec::new();
    for _ in 0..1000 {
        match run.advance(20.0) {
            Ok(event) => found.extend(event.map(|event| event.t)),
            Err(error) => assert_eq!(error.kind(), ErrorKind::StepLimit),
        }
    }
    assert_all_close(&found, (0..4).map(|n| FRAC_PI_6 + TAU * f64::from(n)), 1e-9);
}
