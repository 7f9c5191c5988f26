//! `advance_all`, and runs on other threads.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Event, Method, Run};

use crate::common::assert_close;

event_problem! {
    struct Body;
    state: [p; 3, v; 3],
    params: { gravity, drag },
    f: { p: v, v: [0, 0, -gravity] - drag * v },
    events: { floor: { g: -p[2], reset: { v[2]: -0.9 * v[2] } }, fence: { g: p[0] - 5 } },
}

/// Runs that differ in time, parameters and start. Some stop, and the last starts below the floor.
fn runs() -> Vec<Run<Body, 6>> {
    let start = |index: u8| {
        let share = f64::from(index) / 20.0;
        let height = if index == 20 { -1.0 } else { 1.0 + share };
        Body { gravity: 5.0 + share, drag: share / 10.0 }
            .start(share, [0.0, 0.0, height, 4.0 * share, 1.0, 0.0])
    };
    (0..=20).map(start).collect()
}

fn frames(runs: &mut [Run<Body, 6>]) -> Vec<Vec<Result<Event<6>, ErrorKind>>> {
    let mut outcomes = vec![Vec::new(); runs.len()];
    for frame in 10..40 {
        Run::advance_all(runs, f64::from(frame) / 10.0, |index, outcome| {
            outcomes[index].push(outcome.map_err(|error| error.kind()))
        });
    }
    outcomes
}

#[test]
fn each_run_of_a_slice_goes_its_own_way() {
    let mut together = runs();
    let outcomes = frames(&mut together);
    assert!(
        outcomes[20].iter().all(|outcome| *outcome == Err(ErrorKind::StartBeyond))
            && !outcomes[20].is_empty()
    );
    for (index, run) in runs().into_iter().enumerate().take(20) {
        let mut alone = [run.clone()];
        assert_eq!(frames(&mut alone)[0], outcomes[index]);
        assert_eq!((alone[0].t(), alone[0].x()), (together[index].t(), together[index].x()));

        let solution = run.clone().solve(3.9).unwrap();
        assert_eq!(solution.events().len(), outcomes[index].len());
        for (expected, found) in solution.events().iter().zip(&outcomes[index]) {
            assert_eq!(expected.name, found.unwrap().name);
            assert_close(found.unwrap().t, expected.t, 1e-8);
        }
    }
}

#[test]
fn a_run_of_six_components_fits_a_kibibyte() {
    let body = event_problem! {
        state: [p; 3, v; 3],
        params: { gravity: 9.81, drag: 0.1 },
        f: { p: v, v: [0, 0, -gravity] - drag * v },
        g: -p[2],
        reset: { v[2]: -0.9 * v[2] },
    };
    let size = size_of_val(&body.start(0.0, [1.0; 6]));
    assert!(size <= 1024, "{size}");
}

#[test]
fn a_run_is_shared_and_sent_in_generic_code() {
    fn on_another_thread<P: Problem<N> + Send + Sync, M: Method, const N: usize>(
        run: &Run<P, N, M>,
    ) -> f64 {
        let mut own = run.clone();
        std::thread::scope(|scope| scope.spawn(move || own.advance(run.t() + 9.0)).join())
            .unwrap()
            .unwrap()
            .unwrap()
            .t
    }
    fn hidden() -> impl Problem<1> {
        event_problem! { f: [1], g: x1 - 2 }
    }
    assert_close(on_another_thread(&hidden().start(0.0, [0.0])), 2.0, 1e-12);
}
