//! The path inside the steps.

use eventloc::prelude::*;

use crate::common::*;

#[test]
fn the_steps_tile_the_run_and_follow_the_solution() {
    for (tolerance, t1) in [(1e-5, 9.0), (1e-9, -9.0), (1e-12, 9.0)] {
        let mut run =
            Oscillator { level: 0.9 }.solver().tolerance(tolerance).start(0.0, [0.0, 1.0]);
        let mut reached = 0.0;
        let hit = run.advance_with(t1, |step| {
            assert_eq!(step.t0(), reached);
            reached = step.t1();
            for index in 0..=20 {
                let t = step.t0() + (step.t1() - step.t0()) * f64::from(index) / 20.0;
                assert_close(step.at(t)[0], t.sin(), 4.0 * tolerance);
                assert_close(step.at(t)[1], t.cos(), 4.0 * tolerance);
            }
            assert_eq!(step.at(2.0 * t1), step.at(step.t1()));
        });
        assert_eq!(hit.unwrap().unwrap().t, reached);
    }
}

#[test]
fn no_step_is_longer_than_the_largest() {
    let mut run = BALL.solver().max_step(0.01).start(0.0, [1.0, 0.0]);
    run.advance_with(2.0, |step| assert!(step.t1() - step.t0() <= 0.01 + 1e-15)).unwrap();
    assert!((100..110).contains(&run.stats().steps));
}
