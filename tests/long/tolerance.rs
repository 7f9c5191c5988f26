//! The error follows the tolerance, and the work stays what it was tuned to.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use eventloc::prelude::*;

use crate::common::suite::*;
use crate::common::*;

case!(Tank, "tank", 1, { f: [-1 - sqrt(x1)], g: -x1 }, [1.0], 2.0 * (1.0 - LN_2), [0.0]);

// The angle is the time, so the event is at (cos t, sin t).
case!(Disc, "disc", 2, {
    let: { a: 1 + sqrt(1 - x1^2 - x2^2) },
    f: [a * x1 - x2, a * x2 + x1],
    g: x1^2 + x2^2 - 1,
}, [0.5, 0.0], 0.4264281408935311, [0.9104489519135901, 0.41362145248940535]);

case!(Drag, "drag", 2, {
    f: [x2, -1 - x2 * abs(x2)],
    g: -x1,
}, [0.0, 1.0], 1.666771750416991, [0.0, -FRAC_1_SQRT_2]);

fn check<C: Case<N>, const N: usize>(case: C, factor: f64) {
    for solver in on_each_level(case) {
        for tenths in 40..=120 {
            let tolerance = 10f64.powf(-0.1 * f64::from(tenths));
            let hit = solver.clone().tolerance(tolerance).locate(C::START).unwrap();
            let error =
                C::state_error(hit.x.as_slice()).max((hit.t - C::TIME).abs() / (1.0 + C::TIME));
            assert!(error <= factor * tolerance, "{}: {error:e} at {tolerance:e}", C::NAME);
            assert!(hit.g <= 0.0 && hit.g > -2e-15 && hit.g == case.g(hit.t, hit.x), "{hit:?}");
        }
    }
}

#[test]
fn smooth_problems_meet_the_tolerance() {
    check(Example1, 10.0);
    check(Example2, 10.0);
    check(Septic, 10.0);
    check(Kepler, 10.0);
    check(Shell, 10.0);
    check(Forced, 100.0);
    check(Chain, 100.0);
}

#[test]
fn roots_and_kinks_meet_the_tolerance() {
    check(Tank, 10.0);
    check(Disc, 10.0);
    check(Drag, 10.0);
}

#[test]
fn a_kink_is_caught_wherever_it_falls_in_a_step() {
    for index in 1..1000 {
        // Crowded toward the surface, so that many fall in the landing.
        let kink = 1.0 - (f64::from(index) / 1000.0).powi(3);
        let problem =
            event_problem! { params: { kink }, f: |_, x| [1.0, (x[0] - kink).abs()], g: x1 - 1 };
        for tolerance in [1e-5, 1e-8, 1e-11, 1e-13] {
            let hit = problem.solver().tolerance(tolerance).locate([0.0, 0.0]).unwrap();
            assert_close(hit.x[1], (kink.powi(2) + (1.0 - kink).powi(2)) / 2.0, 10.0 * tolerance);
        }
    }
}

/// At a loose tolerance, the iterates of too long a step run wild and meet a distant surface.
#[test]
fn a_wild_iterate_does_not_end_the_run() {
    let problem = event_problem! { f: [1.5 * x1 - x1 * x2, x1 * x2 - 3 * x2, x1], g: x3 - 20 };
    let exact = problem.solver().tolerance(1e-13).locate([10.0, 5.0, 0.0]).unwrap();
    for hundredths in 200..800 {
        let tolerance = 10f64.powf(-0.01 * f64::from(hundredths));
        let hit = problem.solver().tolerance(tolerance).locate([10.0, 5.0, 0.0]).unwrap();
        assert_close(hit.t, exact.t, 100.0 * tolerance);
    }
}

/// Taken for a crossing, such an iterate would cut each step short and leave the next as long.
#[test]
fn a_wild_iterate_does_not_slow_the_run() {
    for hundredths in 80..160 {
        let mut start = Chain::START;
        start[0] = 0.01 * f64::from(hundredths);
        for tolerance in [1e-3, 1e-8] {
            let stats = Chain.solver().tolerance(tolerance).locate(start).unwrap().stats;
            assert!(stats.steps + stats.rejected < 80, "{stats:?} from {}", start[0]);
        }
    }
}

/// A spiking neuron: the first iterates of any long step shoot past the threshold.
#[test]
fn iterates_that_blow_up_do_not_slow_the_run() {
    for hundredths in 120..300 {
        let neuron = event_problem! {
            params: { current: 0.01 * f64::from(hundredths) },
            f: [exp(x1) - x1 - x2 + current, 0.1 * (x1 - x2)],
            g: x1 - 16,
            reset: { x1: -1, x2: x2 + 0.2 },
        };
        let mut run = neuron.solver().tolerance(1e-3).start(0.0, [-0.4, 0.3]);
        let spikes = events_until(&mut run, 10.0).len() as u64;
        let stats = run.stats();
        assert!(stats.steps + stats.rejected < 100 * (spikes + 1), "{spikes} spikes: {stats:?}");
    }
}

#[test]
fn a_small_component_gets_its_own_absolute_tolerance() {
    let problem = event_problem! { f: [1, -20 * x2], g: x1 - 2 };
    for solver in [problem.solver().atol_each([1e-10, 1e-30]), problem.solver().atol(0.0)] {
        assert_close(solver.locate([0.0, 1.0]).unwrap().x[1] / (-40f64).exp(), 1.0, 1e-8);
    }
}

#[test]
fn the_tightest_tolerance_still_ends() {
    let hit = Septic.solver().tolerance(1e-16).locate(Septic::START).unwrap();
    assert!(Septic::state_error(hit.x.as_slice()) < 1e-13 && hit.stats.steps < 60, "{hit:?}");
}

/// The bounds are a quarter above the counts measured, which differ little between instruction sets.
#[test]
fn the_work_has_not_grown() {
    fn pin<C: Case<N>, const N: usize>(case: C, attempts: u64, iterations: u64) {
        for solver in on_each_level(case) {
            let stats = solver.locate(C::START).unwrap().stats;
            let within = stats.steps + stats.rejected <= attempts && stats.iterations <= iterations;
            assert!(within, "{}: {stats:?}", C::NAME);
        }
    }
    pin(Example1, 5, 19);
    pin(Example2, 5, 19);
    pin(Septic, 23, 154);
    pin(Kepler, 9, 39);
    pin(Shell, 9, 59);
    pin(Forced, 25, 160);
    pin(Chain, 25, 147);
}
