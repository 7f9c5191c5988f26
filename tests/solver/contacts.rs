//! Runs that stay on a surface, or only touch one.

use std::cell::Cell;
use std::f64::consts::PI;

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

#[test]
fn static_friction_holds_on_arrival_until_it_is_overcome() {
    for mass in [1.0, 0.3, 7.0] {
        let block = event_problem! {
            state: [x, v],
            params: { mass, push: 0 },
            let: { force: push * t - x },
            f: [v, force / mass - if v > 0 { 0.5 } else if v < 0 { -0.5 } else { clamp(force, -0.8, 0.8) } * (1 / mass)],
        };
        let mut run = block.start(0.0, [1.7, 0.0]);
        assert_eq!(run.advance(1e3), Ok(None));
        assert_all_close(run.x().as_slice(), [-0.7, 0.0], 1e-9);

        // It breaks away at t = 8, and then has m x'' = 0.3 + 0.1 (t − 8) − x.
        let mut pushed = block;
        pushed.push = 0.1;
        let mut run = pushed.start(0.0, [0.0, 0.0]).with_sensitivities();
        let exact = |push: f64| {
            let (since, rate) = (8.5 - 0.8 / push, mass.sqrt().recip());
            0.3 * (1.0 - (rate * since).cos()) + push * (since - (rate * since).sin() / rate)
        };
        assert_eq!(run.advance(8.5), Ok(None));
        assert_close(run.x()[0], exact(0.1), 1e-9);
        assert_close(
            run.dx_dp("push").unwrap()[0],
            (exact(0.1 + 1e-7) - exact(0.1 - 1e-7)) / 2e-7,
            1e-6,
        );
    }
}

#[test]
fn a_limited_integrator_stays_within_its_limits() {
    for (amplitude, offset, limit) in (0..60)
        .map(|n| (f64::from(1 + n % 3), 0.1 * f64::from(n % 10), [1.0, 0.5][n as usize / 30]))
    {
        let limiter = event_problem! {
            params: { amplitude, offset, limit },
            let: { u: amplitude * sin(t) - offset },
            f: [if (x1 >= limit && u > 0) || (x1 <= -limit && u < 0) { 0 } else { u }],
        };
        let (mut run, mut expected) = (limiter.start(0.0, [0.0]), 0.0_f64);
        assert_eq!(run.advance(20.0), Ok(None), "{limiter:?}");
        for t in (0..20_000).map(|step| 1e-3 * f64::from(step)) {
            expected = (expected + amplitude * (t.cos() - (t + 1e-3).cos()) - 1e-3 * offset)
                .clamp(-limit, limit);
        }
        assert_close(run.x()[0], expected, 1e-5);
    }
}

#[test]
fn a_pull_that_only_touches_zero_does_not_end_a_slide() {
    let mut hidden = event_problem! { state: [v], f: [sin(t) - sign(v)] }.start(0.0, [0.0]);
    assert_eq!((hidden.advance(100.0), hidden.x()[0], hidden.is_sliding()), (Ok(None), 0.0, true));
    let mut seen = event_problem! { g: x1 - sin(t), f: [1], otherwise: [-1] }.start(0.0, [0.0]);
    let kinds: Vec<_> = events_until(&mut seen, 100.0).iter().map(|event| event.kind).collect();
    assert_eq!(kinds, [EventKind::SlideStart]);
    assert_close(seen.x()[0], 100f64.sin(), 1e-12);
}

#[test]
fn a_bridge_blocks_although_its_weights_are_not_unique() {
    for level in [0.87, 0.89, 1.0, 1.5, 3.0] {
        let bridge = event_problem! {
            state: [i; 3],
            params: { level },
            let: { e: [sin(t - 2 * pi * k / 3) for k in 0..3], u: level * sign(i) },
            f: e - u + sum(u) / 3,
        };
        let mut run = bridge.start(0.0, [0.0; 3]);
        for frame in 1..=4 {
            assert_eq!(run.advance(5.0 * f64::from(frame)), Ok(None), "{level}");
            assert_all_close(run.x().as_slice(), [0.0; 3], 1e-10);
        }
    }
}

#[test]
fn a_state_at_rest_has_no_time_scale_of_its_own() {
    for exponent in [-12, -7, 0, 9] {
        let period = 10f64.powi(exponent);
        let problem = event_problem! {
            params: { period },
            let: { u: sin(pi * t / period) / period },
            f: [if x1 >= 1 { min(u, 0) } else { u }],
        };
        for (end, expected) in [(1.5, 1.0 - 1.0 / PI), (20.5, 1.0 - 1.0 / PI), (3.0, 1.0)] {
            let mut run = problem.start(0.25 * period, [1.0]);
            assert_eq!(run.advance(end * period), Ok(None));
            assert_close(run.x()[0], expected, 1e-8);
            assert!(run.stats().steps < 400, "{:?}", run.stats());
        }
    }
}

#[test]
fn an_argument_may_touch_the_edge_of_its_domain() {
    let angle = event_problem! { state: [x, y], f: [-y, x], g: acos((0.6 * x + 0.8 * y) / hypot(x, y)) - 2 };
    assert_close(angle.locate([1.0, 0.0]).unwrap().t, 2.927295218, 1e-9);
    let sine = event_problem! { state: [x, y], f: [-y, x], g: t - 4 - sqrt(1 - x^2 / (x^2 + y^2)) };
    let hit = sine.locate([0.6, 0.8]).unwrap();
    assert_close(hit.t - 4.0, (hit.t + 0.8f64.asin()).sin().abs(), 1e-9);
}

#[test]
fn a_run_halts_where_its_field_is_singular() {
    for tolerance in [1e-5, 1e-8, 1e-10, 1e-12] {
        for push in [0.0, 0.2, 0.5, 0.8] {
            let halt = event_problem! { params: { push }, let: { s: hypot(x1, x2) }, f: [push - x1 / s, -x2 / s], g: -s };
            let hit = halt.solver().tolerance(tolerance).locate([0.0, 1.0]).unwrap();
            assert_close(hit.t, 1.0 / (1.0 - push * push), 100.0 * tolerance);
            assert!(hit.g.abs() < 1e-15 && hit.stats.steps < 1000, "{hit:?}");
        }
    }
}

#[test]
fn a_closure_sees_data_that_has_changed_between_calls() {
    let wind = Cell::new(0.0);
    let drift = event_problem! { f: |_, x| [x[1], wind.get() - x[1]] };
    for frame in [1.0 / 60.0, 1.0] {
        let (mut run, mut speed) = (drift.start(0.0, [0.0, 1.0]), 1.0);
        for count in 1..=30 {
            wind.set(f64::from(count % 4) * if count % 3 == 0 { 1e-6 } else { 5.0 });
            assert_eq!(run.advance(frame * f64::from(count)), Ok(None));
            speed = wind.get() + (speed - wind.get()) * (-frame).exp();
            assert_close(run.x()[1], speed, 1e-9);
        }
    }
}

#[test]
fn advice_fits_a_hidden_surface_and_names_its_element() {
    let fuller =
        event_problem! { state: [x; 2, v; 2], f: { x: v, v: -sign(x + 0.4 * v * abs(v)) } };
    let error = assert_error(
        fuller.start(0.0, [9.0, -0.4, 0.0, 1.0]).advance(10.0),
        ErrorKind::Zeno,
        &["abs(v))`[1]", "as an event"],
    );
    assert_eq!(error.event(), None);
    let singular =
        event_problem! { f: [if t > 0 { -1 / x1 } else { 0 }] }.start(0.0, [1.0]).advance(1.0);
    assert!(
        !assert_error(singular, ErrorKind::StepTooSmall, &["singular"])
            .to_string()
            .contains("`if`")
    );
}

#[test]
fn a_batch_keeps_a_stop_that_it_starts_on() {
    let mut ends = [None; 9];
    let ball = event_problem! { state: [y, v], f: [v, -2], g: y, direction: falling };
    ball.solver().run_batch(20.0, &mut ends, |slot, _| [0.0, 1.0 + slot as f64]);
    for (slot, end) in ends.iter().enumerate() {
        assert_close(end.unwrap().unwrap().stop.unwrap().t, 1.0 + slot as f64, 1e-9);
    }
}

#[test]
fn a_batch_sees_a_hill_and_a_pulse_in_the_middle_of_a_step() {
    let (mut ends, mut pulses) = ([None; 20], [None]);
    let hill = event_problem! { state: [x, v], f: [v, 2 * x * exp(-x^2)] };
    hill.solver().run_batch(120.0, &mut ends, |slot, _| [-12.0 - slot as f64, 1.0]);
    ends.iter().for_each(|end| assert_close(end.unwrap().unwrap().x[1], -1.0, 1e-8));
    event_problem! { f: [sin(200 * pi * t)^30] }
        .solver()
        .run_batch(0.01, &mut pulses, |_, _| [0.0]);
    assert_close(pulses[0].unwrap().unwrap().x[0], 0.01 * 155117520.0 / 2f64.powi(30), 1e-9);
}
