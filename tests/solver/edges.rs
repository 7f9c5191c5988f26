//! Event functions with holes, poles, plateaus and jumps, and runs that once got nowhere.

use std::f64::consts::{PI, TAU};

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

#[test]
fn a_graze_where_the_watched_component_is_even() {
    let level = 3.42603263;
    let formulas = event_problem! { params: { level }, f: [-x2, x1], g: x1 - level };
    let closure = event_problem! { params: { level }, f: |_, x| [-x[1], x[0]], g: x1 - level };
    assert_close(formulas.locate([-1.84, 2.89]).unwrap().t, 4.145247148662, 1e-5);
    assert_close(closure.locate([-1.84, 2.89]).unwrap().t, 4.145247148662, 1e-5);
}

#[test]
fn a_hole_in_the_domain_of_g_is_not_stepped_over() {
    let hole = event_problem! { f: [1, 0], g: -sqrt(x1^2 + x2^2 - 0.25) };
    for offset in [0.0, 0.3, 0.4999] {
        let hit = hole.locate([-7.0, offset]).unwrap();
        assert_close(hit.t, 7.0 - (0.25_f64 - offset * offset).sqrt(), 1e-9);
        assert_eq!(hit.x[1], offset);
    }
}

#[test]
fn a_pole_inside_a_bounded_function_is_no_continuity() {
    assert_close(
        event_problem! { f: [1], g: atan(tan(x1)) - 1.4 }.locate([0.0]).unwrap().t,
        1.4,
        1e-9,
    );
    let hit = event_problem! { f: [-1], g: atan(x1^-1) - 1.5 }.locate([7.0]).unwrap();
    assert_close(hit.t, 6.92908515569735, 1e-9);
}

#[test]
fn a_barrier_is_passed_where_it_jumps_and_stays_negative_and_fires_where_it_jumps_past_zero() {
    let problem = event_problem! { params: { level: 1.6 }, f: [1], g: atan(1 / (x1 - 1)) - level };
    assert_eq!(problem.start(0.0, [0.0]).advance(3.0), Ok(None));
    let mut lower = problem;
    lower.level = 0.0;
    let hit = lower.locate([0.0]).unwrap();
    assert!(hit.g < -1.5 && hit.g == lower.g(hit.t, hit.x), "{hit}");
    assert_close(hit.t, 1.0, 1e-12);
}

#[test]
fn zero_times_infinity_hides_nothing() {
    let problem =
        event_problem! { params: { a: 0 }, f: [1], g: max(0.01 - abs(x1) + a * x1^-2, -1) };
    assert_close(problem.locate([-7.0]).unwrap().t, 6.99, 1e-9);
}

#[test]
fn a_plateau_throws_neither_the_state_nor_the_clock() {
    let in_state = event_problem! { f: [1], g: 0.1 * tanh(x1) + 0.2 - 0.3 };
    let in_time = event_problem! { f: [1], g: 0.1 * tanh(t) + 0.2 - 0.3 };
    let (mut first, mut second) = (in_state.start(0.0, [0.0]), in_time.start(0.0, [0.0]));
    first.advance(50.0).unwrap();
    second.advance(50.0).unwrap();
    for (t, x) in [(first.t(), first.x()[0]), (second.t(), second.x()[0])] {
        assert!((15.0..=50.0).contains(&t));
        assert_close(x, t, 1e-8);
    }
}

#[test]
fn twin_records_each_fire_once() {
    let close = event_problem! { f: [x2, -x1], events: { a: { g: x1, record: both }, b: { g: x1 + 2e-15 * x2, record: both } } };
    let events = events_until(&mut close.start(0.0, [1.0, 0.0]), 2.0);
    assert_eq!([times(&events, "a").len(), times(&events, "b").len()], [1, 1]);
    let orbit = event_problem! {
        state: [x, y, u, v],
        f: [u, v, -x / hypot(x, y)^3, -y / hypot(x, y)^3],
        events: { apse: { g: x * u + y * v, record: both }, axis: { g: y, record: both }, cube: { g: y^3, record: both } },
    };
    let half_period = PI * (1.0 / (2.0 - 1.24_f64 * 1.24)).powf(1.5);
    for tolerance in [1e-13, 1e-10, 1e-6] {
        let events = events_until(
            &mut orbit.solver().tolerance(tolerance).start(0.0, [1.0, 0.0, 0.0, 1.24]),
            10.5 * half_period,
        );
        for name in ["apse", "axis", "cube"] {
            assert_all_close(
                &times(&events, name),
                (1..=10).map(|n| f64::from(n) * half_period),
                1e4 * tolerance,
            );
        }
    }
}

#[test]
fn a_record_fires_where_g_leaves_a_dead_zone() {
    let problem = event_problem! { f: [x2, -x1], events: { sign: { g: x1 - max(-0.85, min(0.85, x1)), record: both } } };
    let events = events_until(&mut problem.start(0.0, [0.0, 1.0]), 14.0);
    assert_all_close(
        &times(&events, "sign"),
        [4.157577947405, 7.299170600994, 10.440763254584, 13.582355908174],
        1e-8,
    );
    let touch =
        event_problem! { f: [x2, -x1], events: { zero: { g: max(x1, -x1), record: both } } };
    assert!(events_until(&mut touch.start(0.0, [1.0, 0.0]), 14.0).is_empty());
}

#[test]
fn a_component_whose_field_is_zero_keeps_its_bits() {
    let formulas = event_problem! {
        f: [0.05 * x1 - x2, x1 + 0.05 * x2, 0], g: x1^2 + x2^2 - (x3 + 1)^2, reset: { x3: x3 + 1 },
    };
    let closure = event_problem! {
        f: |_, x| [0.05 * x[0] - x[1], x[0] + 0.05 * x[1], 0.0], g: (x1^2 + x2^2)^2 - (x3 + 1)^4, reset: { x3: x3 + 1 },
    };
    let (mut first, mut second) =
        (formulas.start(0.0, [0.5, 0.0, 0.0]), closure.start(0.0, [0.5, 0.0, 0.0]));
    assert_eq!((events_until(&mut first, 100.0).len(), first.x()[2]), (74, 74.0));
    assert_eq!((events_until(&mut second, 100.0).len(), second.x()[2]), (74, 74.0));
}

#[test]
fn a_g_that_reaches_zero_as_it_jumps_fires_on_the_first_lap() {
    assert_close(
        event_problem! { f: [-x2, x1], g: atan2(x2, x1) - pi }.locate([1.0, 0.0]).unwrap().t,
        PI,
        1e-9,
    );
}

#[test]
fn a_switch_whose_gradient_vanishes_is_crossed() {
    let problem = event_problem! { f: [1], otherwise: [2], g: x1^3 };
    for solver in [problem.solver(), problem.solver().atol(1e50), problem.solver().atol(0.0)] {
        for (x0, end) in [(0.0, 2.0), (-1e-300, 2.0), (-0.5, 1.0)] {
            let mut run = solver.start(0.0, [x0]);
            events_until(&mut run, 1.0);
            assert_close(run.x()[0], end, 1e-9);
        }
    }
}

#[test]
fn a_wrapped_angle_is_recorded_on_every_lap_from_any_start() {
    let problem = event_problem! { f: [1], events: { mark: { g: atan2(sin(x1), cos(x1)) - 1, record: rising } } };
    for x0 in [PI - 1.6e-3, PI, PI - 1e-12, 2.0, 1001.0 * PI - 1e-3, -PI] {
        let first = (1.0 - x0).rem_euclid(TAU);
        let events = events_until(&mut problem.start(0.0, [x0]), first + 20.0);
        assert_all_close(
            &times(&events, "mark"),
            (0..4).map(|lap| first + TAU * f64::from(lap)),
            1e-6,
        );
    }
}

#[test]
fn twin_barriers_in_time_fire_once_each_and_are_then_stuck() {
    let problem = event_problem! {
        f: [0, 0],
        events: { a: { g: t - 1, reset: { x1: x1 + 1 } }, b: { g: t - 1, reset: { x2: x2 + 1 } } },
    };
    let mut run = problem.start(0.0, [0.0, 0.0]);
    let (events, error) = events_and_error(&mut run, 2.0);
    assert_eq!((names(&events), run.x().into()), (vec!["a", "b"], [1.0, 1.0]));
    assert_error(Err::<(), _>(error), ErrorKind::Stuck, &["`at`", "`goto`"]);
}

#[test]
fn a_g_that_the_motion_conserves_does_not_stall_it() {
    let orbit = event_problem! {
        state: [x, y, u, v],
        f: [u, v, -x / hypot(x, y)^3, -y / hypot(x, y)^3],
        events: {
            apse: { g: x * u + y * v, record: both },
            drift: { g: (u^2 + v^2) / 2 - 1 / hypot(x, y) + 0.5 - 1e-6 },
        },
    };
    for speed in [1.0, (1.0_f64 + 1e-8).sqrt()] {
        let mut run = orbit.start(0.0, [1.0, 0.0, 0.0, speed]);
        let events = events_until(&mut run, 10.0);
        assert!(
            events.len() < 20 && run.stats().steps + run.stats().rejected < 600,
            "{:?}, {} events",
            run.stats(),
            events.len()
        );
    }
}

#[test]
fn a_run_that_chatters_says_so_soon() {
    for tolerance in [1e-6, 1e-10] {
        let jump = event_problem! { f: |t, x| [0.3 * t.cos() - x[0].signum(), 1.0] };
        let mut run = jump.solver().tolerance(tolerance).start(0.0, [1.0, 0.0]);
        assert_error(run.advance(100.0), ErrorKind::StepTooSmall, &["jump", "`sign`"]);
        assert!(run.stats().steps < 20_000);
    }
}

#[test]
fn a_call_with_an_end_time_is_not_told_to_give_one() {
    let error = Oscillator { level: 2.0 }
        .solver()
        .max_steps(5)
        .start(0.0, [0.0, 1.0])
        .advance(100.0)
        .unwrap_err();
    assert!(!error.to_string().contains("give `advance` an end time"), "{error}");
}

#[test]
fn a_ball_leaves_any_wedge_at_its_speed() {
    for index in 1..300 {
        let (angle, aim) = (0.01 * f64::from(index), (0.618 * f64::from(index)).fract());
        let wedge = event_problem! {
            state: [r; 2, w; 2],
            params: { n[2]: [-angle.sin(), angle.cos()] },
            f: { r: w, w: 0 },
            events: {
                floor: { g: -r[1], reset: { w[1]: -w[1] } },
                roof: { g: dot(n, r), reset: { w: w - 2 * dot(n, w) * n } },
            },
        };
        let (sin, cos) = (aim * angle).sin_cos();
        let mut run = wedge.start(0.0, [cos, sin, -cos, -sin]);
        events_until(&mut run, 2.0);
        assert_close(run.x()[0].hypot(run.x()[1]), 1.0, 1e-9);
    }
}

#[test]
fn a_switch_depends_only_on_the_sign_of_its_g() {
    macro_rules! events {
        ($($g:tt)*) => {{
            let belt = event_problem! { state: [x, v], g: $($g)*, f: [v, 1 - x], otherwise: [v, -1 - x] };
            let events = events_until(&mut belt.start(0.0, [-2.5, 0.0]), 12.0);
            (events.iter().map(|event| event.kind).collect::<Vec<_>>(), times(&events, "g"))
        }};
    }
    let (kinds, plain) = events!(v - 0.2);
    assert!(kinds.contains(&EventKind::SlideEnd));
    for found in
        [events!((v - 0.2) ^ 3), events!(max(v - 0.2, 0)), events!(2 * (v - 0.2) * abs(v - 0.2))]
    {
        assert_eq!(found.0, kinds);
        assert_all_close(&found.1, plain.clone(), 1e-8);
    }
}

#[test]
fn a_negative_base_has_a_whole_exponent() {
    assert_close(
        event_problem! { f: [1, 0], g: 1 - x1^x2 }.locate([-7.0, 2.0]).unwrap().t,
        6.0,
        1e-9,
    );
}

#[test]
fn an_unused_branch_does_not_spoil_the_gradient() {
    let problem = event_problem! { f: [1], g: max(sqrt(x1 - 5), x1 - 1) + min(ln(-x1), 0) };
    assert_eq!(problem.gradient(0.0, [0.5])[0], 1.0);
    assert_close(problem.locate([0.5]).unwrap().t, 0.5, 1e-9);
}

/// The solution stays positive, but comes within the tolerance of the surface.
#[test]
fn an_overdamped_approach_has_no_event_before_it_is_within_the_tolerance() {
    let problem = event_problem! { f: [x2, -x1 - 2 * x2], g: -x1 };
    let hit = problem.start(0.0, [1.0, 0.0]).advance(100.0).unwrap();
    assert!(hit.is_none_or(|hit| (1.0 + hit.t) * (-hit.t).exp() < 1e-10));
    assert_eq!(problem.solver().atol(0.0).start(0.0, [1.0, 0.0]).advance(100.0), Ok(None));
}

#[test]
fn the_largest_state_runs_on_an_ordinary_thread() {
    let solve = || {
        let formulas = event_problem! { state: [x; 512], f: [1 - x[(i + 1) % 512] for i in 0..512], g: x[0]^4 + x[511]^2 - 0.3125 };
        let closure = event_problem! { state: [x; 512], f: |_, x| x.map(|x| 1.0 - x), g: x[0] - 0.5, reset: { x: 0 } };
        let mut results = [None];
        closure.solver().locate_batch(&mut results, |_, _| [0.0; 512]);
        let mut ends = [None];
        closure.solver().run_batch(1.0, &mut ends, |_, _| [0.0; 512]);
        assert_eq!(ends[0].unwrap().unwrap().events, 1);
        [
            formulas.locate([0.0; 512]).unwrap().t,
            closure.start(0.0, [0.0; 512]).solve(1.0).unwrap().events()[0].t,
            results[0].unwrap().unwrap().t,
        ]
    };
    let found =
        std::thread::Builder::new().stack_size(2 << 20).spawn(solve).unwrap().join().unwrap();
    assert_all_close(&found, [2f64.ln(); 3], 1e-9);
}
