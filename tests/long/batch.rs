//! Many starts at once.

use eventloc::prelude::*;
use eventloc::{Error, Event, Run, Solver};

use crate::common::*;

/// Every seventh start lies beyond the floor, and only every other one changes the gravity.
fn start(index: usize, ball: &mut Ball) -> [f64; 2] {
    if index % 2 == 1 {
        ball.gravity += index as f64;
    }
    [if index % 7 == 3 { -1.0 } else { 1.0 }, index as f64 / 10.0]
}

#[test]
fn each_result_is_that_of_a_single_solve() {
    let mut results = vec![None; 101];
    BALL.solver().locate_batch(&mut results, start);
    for (index, result) in results.into_iter().enumerate() {
        let mut ball = BALL;
        let x0 = start(index, &mut ball);
        assert_eq!(result, Some(ball.locate(x0)));
        assert_eq!(result.unwrap().is_err(), index % 7 == 3);
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let mut expected = vec![None; 1001];
    BALL.solver().locate_batch(&mut expected, start);
    for threads in [1, 2, 5] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let mut results = vec![None; 1001];
        pool.install(|| BALL.solver().par_locate_batch(&mut results, start));
        assert_eq!(results, expected);
    }
}

/// Fails to compile if one of these stops being `Send` and `Sync`.
const _: () = {
    const fn shareable<T: Send + Sync>() {}
    shareable::<(Ball, Solver<Ball, 2>, Run<Ball, 2>, Event<2>, Error)>();
};
