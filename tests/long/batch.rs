//! Many starts at once.

use eventloc::prelude::*;
use eventloc::{Error, Event, Run, Solver};

use crate::common::suite::*;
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

/// Neighbours in the batch differ in their number of steps, and in whether and how they fail.
#[test]
fn uneven_solves_do_not_disturb_each_other() {
    fn check<C: Case<N>, const N: usize>(case: C) {
        let start = |index: usize| match index % 11 {
            5 => [f64::NAN; N],
            _ => std::array::from_fn(|i| C::START[i] + 0.6 * ((index * N + i) as f64).sin()),
        };
        for solver in on_each_level(case) {
            let (solver, mut results) = (solver.max_steps(15), vec![None; 203]);
            solver.locate_batch(&mut results, |index, _| start(index));
            for (index, result) in results.iter().enumerate() {
                // As text, since an error that holds a NaN is not equal to itself.
                let alone = Some(solver.locate(start(index)));
                assert_eq!(format!("{result:?}"), format!("{alone:?}"));
            }
            assert!(results.iter().flatten().any(Result::is_ok));
        }
    }
    check(Kepler);
    check(Chain);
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
