//! Problems on which solvers that step over the surface go wrong.

#![allow(clippy::excessive_precision, reason = "the answers are kept as they were computed")]

use std::f64::consts::{FRAC_PI_2, FRAC_PI_6, PI};

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::suite::{Case, Kepler};
use crate::common::*;

#[test]
fn a_ball_falls_from_rest() {
    let hit = BALL.locate([1.0, 0.0]).unwrap();
    assert_close(hit.t, 1.0, 1e-10);
    assert_eq!((hit.x[0], hit.name), (0.0, "g"));
}

#[test]
fn a_line_that_clips_a_disc() {
    let problem = event_problem! { f: [1, 0], g: 1 - x1^2 - x2^2 };
    assert_close(problem.locate([-10.0, 0.999]).unwrap().t, 9.955289822187784, 1e-9);
    assert_eq!(problem.start(0.0, [-10.0, 1.001]).advance(100.0), Ok(None));
    assert_error(problem.locate([-10.0, 1.001]), ErrorKind::NoEvent, &["no event"]);
    for digits in 4..14 {
        let b = 1.0 - 10f64.powi(-digits);
        assert_close(
            problem.locate([-10.0, b]).unwrap().t,
            10.0 - ((1.0 - b) * (1.0 + b)).sqrt(),
            1e-8,
        );
    }
    let mut touch = problem.start(0.0, [-10.0, 1.0]);
    assert!(touch.advance(100.0).unwrap().is_none_or(|hit| (hit.t - 10.0).abs() < 1e-6));
    assert!(touch.stats().steps < 100);
}

#[test]
fn a_bump_is_found_however_narrow() {
    for sharpness in [1e2, 1e6, 1e12, 1e18, 1e24] {
        let problem =
            event_problem! { params: { sharpness }, f: [1], g: exp(-sharpness * (x1 - 5)^2) - 1/2 };
        let expected = 5.0 - (2f64.ln() / sharpness).sqrt();
        for solver in on_each_level(problem) {
            assert_close(solver.locate([0.0]).unwrap().t, expected, 1e-9);
        }
    }
}

#[test]
fn a_bump_on_the_way_down_to_a_surface_comes_first() {
    for at in [0.5, 0.97, 0.99, 0.9999] {
        let problem =
            event_problem! { params: { at }, f: [1], g: x1 - 1 + 2 * exp(-1e14 * (x1 - at)^2) };
        assert_close(problem.locate([0.0]).unwrap().t, at, 1e-6);
    }
}

#[test]
fn a_g_that_oscillates_faster_than_the_state() {
    let problem = event_problem! { f: [1], g: x1 * sin(1000 * x1) - 3 };
    let hit = problem.locate([0.0]).unwrap();
    let first_high_peak =
        (FRAC_PI_2 + 2.0 * PI * ((3000.0 - FRAC_PI_2) / (2.0 * PI)).ceil()) / 1000.0;
    assert!(hit.t < first_high_peak && hit.t > first_high_peak - 1e-4, "{hit:?}");
}

#[test]
fn every_landing_is_on_the_near_side() {
    for index in 1..=1000 {
        let level = f64::from(index) / 1001.0;
        let hit = Oscillator { level }.locate([0.0, 1.0]).unwrap();
        assert!(hit.g <= 0.0 && hit.g >= -f64::EPSILON);
        assert_close(hit.t, level.asin(), 1e-9 / (1.0 - level * level).sqrt());
    }
    assert_never_beyond();
}

#[test]
fn a_graze_is_decided_at_the_tolerance_and_not_at_the_error_inside_a_step() {
    for phase in 0..50 {
        let (sin, cos) = (-0.09 * f64::from(phase)).sin_cos();
        let reach = |level: f64| Oscillator { level }.start(0.0, [sin, cos]).advance(7.0).unwrap();
        assert!(reach(1.0 - 3e-9).is_some() && reach(1.0 + 3e-9).is_none(), "phase {phase}");
    }
}

#[test]
fn a_tank_that_runs_dry_tangentially() {
    let problem = event_problem! { f: [-sqrt(x1)], g: -x1 };
    for tolerance in [1e-4, 1e-6, 1e-10, 1e-13] {
        let hit = problem.solver().tolerance(tolerance).locate([1.0]).unwrap();
        assert_close(hit.t, 2.0, 3.0 * tolerance.sqrt());
        assert_eq!(hit.g, 0.0);
    }
}

#[test]
fn a_start_on_the_surface() {
    for floor in [0.0, 1.0, -1e3] {
        let ball = Ball { floor, ..BALL };
        assert_close(ball.locate([floor, 1.0]).unwrap().t, 1.0, 1e-9);
        assert_eq!(ball.locate([floor, -1.0]).unwrap().t, 0.0);
        assert_eq!(ball.locate([floor, 0.0]).unwrap().t, 0.0);
        let weightless = Ball { gravity: 0.0, floor };
        assert_eq!(weightless.start(0.0, [floor, 0.0]).advance(10.0), Ok(None));
    }
    let pushed_late = event_problem! { f: [x2, -t], g: -x1 };
    assert_close(pushed_late.locate([0.0, 0.0]).unwrap().t, 0.0, 1e-12);
}

#[test]
fn a_start_beyond_the_surface() {
    assert_error(BALL.locate([-1.0, 0.0]), ErrorKind::StartBeyond, &["g(x0) = 1.0", "g ≤ 0"]);
    assert_error(BALL.locate([-1e-12, 1.0]), ErrorKind::StartBeyond, &[]);
    assert_close(BALL.locate([0.3 - 0.1 - 0.2, 1.0]).unwrap().t, 1.0, 1e-9);
    let hit = BALL.locate([-1e-16, -1.0]).unwrap();
    assert!(hit.t == 0.0 && hit.g <= 0.0);
}

#[test]
fn the_unit_of_time_does_not_matter() {
    for exponent in [-36, -12, 0, 12, 36] {
        let ball = Ball { gravity: 2.0 * 10f64.powi(exponent), floor: 0.0 };
        let hit = ball.locate([1.0, 0.0]).unwrap();
        assert_close(hit.t * 10f64.powi(exponent / 2), 1.0, 1e-9);
        assert!(hit.stats.steps < 30);
    }
    let spring = |rate: f64| {
        let problem = event_problem! { params: { rate }, f: [rate * x2, -rate * x1], g: -x1 - 0.5 };
        problem.locate([0.0, 1.0]).unwrap()
    };
    for rate in [1e-30, 1e30] {
        assert_close(spring(rate).t * rate, 7.0 * FRAC_PI_6, 1e-9);
        assert_eq!(spring(rate).stats.steps, spring(1.0).stats.steps);
    }
}

#[test]
fn the_unit_of_g_does_not_matter() {
    let plain = Kepler.locate(Kepler::START).unwrap().stats;
    for scale in [1e-200, 1e-12, 1e12, 1e200] {
        let problem = event_problem! {
            params: { scale },
            let: { r2: x1^2 + x2^2 },
            f: [x3, x4, -x1 / r2^1.5, -x2 / r2^1.5],
            g: scale * (0.25 - r2),
        };
        let hit = problem.locate(Kepler::START).unwrap();
        assert_close(hit.t, Kepler::TIME, 1e-9);
        assert!(hit.stats.iterations <= plain.iterations + 3, "{hit:?} against {plain:?}");
    }
}

#[test]
fn a_large_clock_does_not_spoil_the_state() {
    let problem = event_problem! { f: [1, x2], g: x1 - 1/3 };
    let hit = problem.start(1e12, [0.0, 1.0]).advance(f64::INFINITY).unwrap().unwrap();
    assert_eq!((hit.t, hit.x[0]), (1e12 + 1.0 / 3.0, 1.0 / 3.0));
    assert_close(hit.x[1], (1f64 / 3.0).exp(), 1e-10);

    let forced = event_problem! { f: [cos(t - 1e9)], g: x1 - 0.5 };
    let hit = forced.start(1e9, [0.0]).advance(2e9).unwrap().unwrap();
    assert_close(hit.t - 1e9, FRAC_PI_6, 1e-6);
    assert!(hit.stats.steps < 50, "{hit:?}");
}

#[test]
fn a_run_goes_backward() {
    let problem = event_problem! {
        f: [1 / (1.2 + sin(x2)), 1 / (1.2 - cos(x1)), 1 + cos(x1^2 + x2^2 + x3^2)],
        g: -(x1^3 + 4 * x2^7 + x3^5) / 1000,
    };
    let hit = problem.start(0.0, [3.0, 2.0, 4.0]).advance(-10.0).unwrap().unwrap();
    assert_close(hit.t, -3.92651677902516182, 1e-8);
    for (found, expected) in
        hit.x.iter().zip([0.360475706087239112, -1.13747451287372006, 1.57876143661556543])
    {
        assert_close(*found, expected, 1e-8);
    }
}

#[test]
fn a_gradient_that_vanishes_on_the_surface() {
    let hit = event_problem! { f: [x2, -2], g: -x1^3 }.locate([1.0, 0.0]).unwrap();
    assert_close(hit.t, 1.0, 1e-9);
}

#[test]
fn a_g_that_is_undefined_beyond_the_surface() {
    for level in [0.5, 1e-3, 0.0] {
        let problem = event_problem! { params: { level }, f: [1], g: level - sqrt(1 - x1) };
        assert_close(problem.locate([0.0]).unwrap().t, 1.0 - level * level, 1e-9);
    }
}

#[test]
fn surfaces_that_move() {
    let deadline = event_problem! { f: [sqrt(2 - t)], g: t - 2 }.locate([0.0]).unwrap();
    assert_eq!(deadline.t, 2.0);
    assert_close(deadline.x[0], 2.0 / 3.0 * 8f64.sqrt(), 1e-9);
    let lift = event_problem! { f: [0], g: sin(t) - x1 }.locate([0.5]).unwrap();
    assert_close(lift.t, FRAC_PI_6, 1e-10);
    assert!(lift.g <= 0.0 && lift.g > -1e-15);
}

#[test]
fn a_solution_that_blows_up() {
    let error = assert_error(
        event_problem! { f: [x1^2], g: -x1 - 1 }.locate([1.0]),
        ErrorKind::BlowUp,
        &[],
    );
    assert_close(error.t(), 1.0, 1e-8);
}
