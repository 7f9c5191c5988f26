//! Runs of very many steps.

use std::f64::consts::FRAC_PI_6;

use eventloc::ErrorKind;
use eventloc::prelude::*;

use crate::common::*;

#[test]
fn stiffness_is_slow_and_then_named() {
    let stiff = |rate: f64| {
        let problem =
            event_problem! { params: { rate }, f: [-rate * (x1 - sin(t)) + cos(t)], g: x1 - 1/2 };
        problem.locate([0.0])
    };
    assert_close(stiff(1e4).unwrap().t, FRAC_PI_6, 1e-9);
    for rate in [1e7, 1e10] {
        assert_error(stiff(rate), ErrorKind::Stiff, &["stiff", "max_steps"]);
    }
}

#[test]
fn a_surface_that_is_never_reached() {
    let problem = Oscillator { level: 2.0 };
    let mut run = problem.start(0.0, [0.0, 1.0]);
    assert_eq!(run.advance(100.0), Ok(None));
    assert_close(run.x()[0], 100f64.sin(), 1e-8);
    assert_error(problem.locate([0.0, 1.0]), ErrorKind::StepLimit, &["no event", "100000"]);
    let settles = event_problem! { f: [1 - x1], g: x1 - 2 }.locate([0.0]).unwrap_err();
    assert!(matches!(settles.kind(), ErrorKind::StepLimit | ErrorKind::NoEvent), "{settles}");
}

#[test]
fn an_equilibrium_on_the_surface_is_never_reached() {
    for level in [1.0, 0.0, -0.3, 1e5] {
        let problem = event_problem! { params: { level }, f: [level - x1], g: x1 - level };
        for tolerance in [1e-4, 1e-10, 1e-14] {
            let mut run = problem.solver().tolerance(tolerance).start(0.0, [level - 1.0]);
            assert_eq!(run.advance(2000.0), Ok(None), "{level}, {tolerance}");
        }
    }
}

/// The least that a bounce can take is one attempt that meets the floor, one step and one landing.
#[test]
fn repeated_bounces_waste_no_landings() {
    let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
    for tolerance in [1e-6, 1e-10, 1e-13] {
        let mut run = ball.solver().tolerance(tolerance).start(0.0, [1.0, 0.0]);
        let bounces = events_until(&mut run, 200.0);
        assert_eq!(bounces.len(), 100);
        assert_close(bounces[99].t, 199.0, 10.0 * tolerance * (1.0 + 199.0));
        let stats = run.stats();
        assert!(stats.steps + stats.rejected < 330, "{stats:?} at {tolerance:e}");
    }
}

#[test]
fn a_billiard_stays_on_its_quartic_table() {
    let problem = event_problem! {
        state: [x, y, u, v],
        let: { nx: x^3, ny: y^3, kick: 2 * (u * nx + v * ny) / (nx^2 + ny^2) },
        f: [u, v, note(x^4 + y^4 - 1), 0],
        g: x^4 + y^4 - 1,
        reset: { u: u - kick * nx, v: v - kick * ny },
    };
    // Across the table, and grazing along its edge.
    for start in [[0.1, 0.2, 0.6, 0.8], [0.0, 0.99999, 1.0, 0.0]] {
        let mut run = problem.start(0.0, start);
        for _ in 0..10_000 {
            let bounce = run.advance(f64::INFINITY).unwrap().unwrap();
            assert!(bounce.g <= 0.0 && bounce.g > -4e-15, "{bounce:?}");
        }
        assert_close(run.x()[2].hypot(run.x()[3]), 1.0, 1e-12);
    }
    assert_never_beyond();
}

/// The two walls cross on the trajectory, so that the order of their events is down to its error.
#[test]
fn a_landing_in_a_corner_is_on_its_wall_at_any_tolerance() {
    for index in 1..200 {
        let when = 0.005 * f64::from(index);
        let problem = event_problem! {
            params: { a: when.sin(), b: when.cos() },
            f: [x2, -x1],
            events: {
                first: { g: exp(8 * (x1 - a)) - 1 },
                second: { g: exp(8 * (x1 - a)) - exp(3 * (x2 - b)) - 0.1 * (x2 - b) },
            },
        };
        for tolerance in [1e-3, 1e-6, 1e-9] {
            let hit = problem.solver().tolerance(tolerance).locate([0.0, 1.0]).unwrap();
            assert!(hit.g <= 0.0 && hit.g > -2e-14, "{hit:?} at {tolerance:e}");
            assert_close(hit.t, when, 10.0 * tolerance);
        }
    }
}
