//! Derivatives through events.

use eventloc::nalgebra::{Matrix2, Vector2};
use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::models::*;
use crate::common::*;
use crate::stiff::Follower;

#[test]
fn a_throw_by_its_start_and_its_drag() {
    let formulas = event_problem! {
        state: [x, y, u, v],
        params: { drag: 0.1 },
        let: { loss: drag * sqrt(u^2 + v^2) },
        f: [u, v, -loss * u, -9.81 - loss * v],
        g: 0.3 * sin(x) - y,
    };
    let closure = event_problem! {
        state: [x, y, u, v],
        params: { drag: 0.1 },
        f: |_, &[x, y, u, v]| [u + note(0.3 * x.sin() - y), v, -drag * u.hypot(v) * u, -9.81 - drag * u.hypot(v) * v],
        g: 0.3 * sin(x) - y,
    };
    fn check<P: Problem<4>>(problem: P) {
        let mut run = problem.start(0.0, [0.0, 1.0, 12.0, 9.0]).with_sensitivities();
        run.advance(9.0).unwrap().unwrap();
        let by_start = [0.0369995585, 0.1646780686, 0.0044216337, 0.1221153116];
        assert_all_close(run.dt_dx0().as_slice(), by_start, 1e-9);
        assert_all_close(
            run.dx_dx0().row(0).transpose().as_slice(),
            [1.128876520, 0.573605124, 0.578316681, 0.356038786],
            5e-9,
        );
        assert_all_close(
            &[run.dt_dp("drag").unwrap(), run.dx_dp("drag").unwrap()[0]],
            [-3.9712428460, -56.97407777],
            5e-8,
        );
        assert_eq!((run.dt_dp("lift"), run.dx_dp("lift")), (None, None));
    }
    check(formulas);
    check(closure);
    assert_never_beyond();
}

#[test]
fn bounce_times_by_height_gravity_and_restitution() {
    let (h, g, e) = (2.0_f64, 9.81, 0.8_f64);
    let ball =
        event_problem! { state: [y, v], params: { g, e }, f: [v, -g], g: -y, reset: { v: -e * v } };
    for direction in [1.0, -1.0] {
        let mut run = ball.start(0.0, [h, 0.0]).with_sensitivities();
        for n in 1..=12 {
            let t = run.advance(direction * 9.0).unwrap().unwrap().t;
            let by_e = (1..n).map(|k| 2.0 * f64::from(k) * e.powi(k - 1)).sum::<f64>()
                * (2.0 * h / g).sqrt();
            let found = [run.dt_dx0()[0], run.dt_dp("g").unwrap(), run.dt_dp("e").unwrap()];
            assert_all_close(&found, [t / (2.0 * h), -t / (2.0 * g), direction * by_e], 1e-8);
        }
    }
}

#[test]
fn the_multipliers_of_a_gait() {
    let mut run = Walker { slope: 0.009 }.start(0.0, gait()).with_sensitivities();
    run.advance(9.0).unwrap().unwrap();
    // With two multipliers at zero, the traces of J and J² give the others.
    let (map, re, im) = (run.dx_dx0(), -0.19009984, 0.55759878);
    assert_all_close(
        &[map.trace(), (map * map).trace()],
        [2.0 * re, 2.0 * (re * re - im * im)],
        1e-7,
    );
}

#[test]
fn a_converter_doubles_its_period() {
    let least_multiplier = |supply: f64| {
        let (mut x, mut map) = (Vector2::new(12.02, 0.6), Matrix2::zeros());
        for _ in 0..6 {
            let mut run = Buck { supply }.start(0.0, x).with_sensitivities();
            run.advance(BUCK_PERIOD).unwrap();
            map = run.dx_dx0();
            x -= (map - Matrix2::identity()).try_inverse().unwrap() * (run.x() - x);
            assert_eq!(run.dt_dx0(), Vector2::zeros());
        }
        0.5 * map.trace() - (0.25 * map.trace().powi(2) - map.determinant()).sqrt()
    };
    assert!(least_multiplier(24.5165) > -1.0 && least_multiplier(24.5167) < -1.0);
}

#[test]
fn a_halo_orbit_is_corrected() {
    let (mut start, mut period) = (HALO_GUESS, 0.0);
    for _ in 0..8 {
        let mut run = ThreeBody.solver().tolerance(1e-13).start(0.0, start).with_sensitivities();
        let (hit, map) = (run.advance(9.0).unwrap().unwrap(), run.dx_dx0());
        let slopes = Matrix2::new(map[(3, 0)], map[(3, 4)], map[(5, 0)], map[(5, 4)]);
        let step = slopes.try_inverse().unwrap() * Vector2::new(hit.x[3], hit.x[5]);
        (start[0], start[4], period) = (start[0] - step[0], start[4] - step[1], 2.0 * hit.t);
    }
    assert_close(period, 3.41553080656, 1e-9);
}

#[test]
fn at_an_equilibrium_the_derivatives_set_the_steps() {
    let mut run = event_problem! { f: [x2, -sin(x1)] }.start(0.0, [0.0, 0.0]).with_sensitivities();
    run.advance(30.0).unwrap();
    let (sin, cos) = 30f64.sin_cos();
    assert_all_close(run.dx_dx0().as_slice(), [cos, -sin, sin, cos], 1e-8);
}

#[test]
fn a_slide_forgets_the_speed_and_its_end_has_derivatives() {
    let mut run = Friction { limit: 1.0, belt: 0.5 }.start(0.0, [0.0, 0.4]).with_sensitivities();
    assert_eq!(run.advance(9.0).unwrap().unwrap().kind, EventKind::SlideStart);
    let (start, x) = (run.dt_dp("limit").unwrap(), run.dx_dp("limit").unwrap()[0]);
    assert_eq!(run.advance(9.0).unwrap().unwrap().kind, EventKind::SlideEnd);
    // It rides the belt up to x = limit.
    assert_close(run.dt_dp("limit").unwrap(), start + (1.0 - x) / 0.5, 1e-8);
    assert_all_close(run.dx_dp("limit").unwrap().as_slice(), [1.0, 0.0], 1e-8);
    assert_all_close(run.dx_dx0().as_slice(), [0.0; 4], 1e-8);
    assert_never_beyond();
}

#[test]
fn stiff_derivatives_forget_the_start() {
    for rate in [1e4, 1e9] {
        let mut run =
            Follower { rate, level: 0.5 }.solver().stiff().start(0.0, [0.0]).with_sensitivities();
        let hit = run.advance(9.0).unwrap().unwrap();
        assert_all_close(
            &[run.dt_dx0()[0], run.dt_dp("level").unwrap()],
            [0.0, 1.0 / hit.t.cos()],
            1e-8,
        );
        assert!(hit.stats.steps < 200, "{:?}", hit.stats);
    }
}

#[test]
fn unrelated_events_of_one_instant_have_derivatives() {
    let mut corner = crate::resets::Corner { right: 1.0, top: 1.0 }
        .start(0.0, [0.0, 0.0, 1.0, 1.0])
        .with_sensitivities();
    assert_eq!(corner.solve(3.0).unwrap().events().len(), 2);
    // After its bounce, x = 2·right − x0 − u·t.
    assert_all_close(corner.dx_dx0().column(0).as_slice(), [-1.0, 0.0, 0.0, 0.0], 1e-9);
    assert_all_close(corner.dx_dx0().column(3).as_slice(), [0.0, -3.0, 0.0, -1.0], 1e-9);
    assert_all_close(corner.dx_dp("top").unwrap().as_slice(), [0.0, 2.0, 0.0, 0.0], 1e-9);
}

#[test]
fn where_there_is_no_derivative_the_event_is_named() {
    let mut graze = Oscillator { level: 1.0 - 2e-9 }.start(0.0, [0.0, 1.0]).with_sensitivities();
    assert_error(graze.advance(3.0), ErrorKind::NoDerivative, &["grazes", "`g`"]);
    assert!(
        graze.advance(3.0).unwrap().is_some()
            && graze.dx_dx0()[0].is_nan()
            && graze.dt_dp("level").unwrap().is_nan()
    );
    graze.set_x([0.0, 0.5]);
    assert_eq!((graze.advance(graze.t()), graze.dx_dx0()), (Ok(None), Matrix2::identity()));

    let corner = event_problem! {
        state: [x, y, u, v],
        f: [u, v, 0, 0],
        events: { right: { g: x - 1, reset: { u: -u } }, top: { g: y - 1, reset: { u: u / 2, v: -v } } },
    };
    let mut corner = corner.start(0.0, [0.0, 0.0, 1.0, 1.0]).with_sensitivities();
    assert_error(
        corner.solve(3.0).map_err(Into::into),
        ErrorKind::NoDerivative,
        &["`right` and `top`"],
    );
}
#[test]
fn a_block_that_friction_holds_does_not_follow_its_spring() {
    let block =
        event_problem! { state: [x, v], params: { push: 0 }, f: [v, push - x - np.sign(v)] };
    let mut run = block.start(0.0, [0.0, 0.0]).with_sensitivities();
    assert_eq!(run.advance(2.0), Ok(None));
    assert_all_close(run.dx_dx0().as_slice(), [1.0, 0.0, 0.0, 0.0], 1e-12);
    assert_all_close(run.dx_dp("push").unwrap().as_slice(), [0.0, 0.0], 1e-12);
}

#[test]
fn a_jump_counts_whatever_the_units_and_the_absolute_tolerance() {
    for (atol, other) in [(0.0, 0.0), (1e-10, 0.0), (1e-10, 1e15)] {
        let relay =
            event_problem! { state: [x, v, z], params: { other }, f: [v, -2 * np.sign(x), other] };
        let mut run = relay.solver().atol(atol).start(0.0, [0.25, 1.0, 0.0]).with_sensitivities();
        assert_eq!(run.advance(5.0), Ok(None));
        assert_close(run.dx_dx0()[(0, 1)], -1.8492, 1e-4);
    }
}

#[test]
fn differences_suit_a_value_of_any_size() {
    fn inv(c: f64) -> f64 {
        1.0 / c
    }
    for c in [1e-15, 1e-9, 1e-3, 1.0, 1e9] {
        let mut run = event_problem! { params: { c }, f: [-x1 * inv(c)], g: inv(c) * 0 + x1 - 2 }
            .start(0.0, [1.0])
            .with_sensitivities();
        run.advance(c).unwrap();
        assert_close(c * run.dx_dp("c").unwrap()[0], (-1f64).exp(), 1e-8);

        let saturating = event_problem! { params: { c }, f: |_, x| [-c * x[0] / (c + x[0]), 1e3] };
        let mut run = saturating
            .solver()
            .atol(1e-10 * c.min(1.0).sqrt())
            .start(0.0, [c, 0.0])
            .with_sensitivities();
        run.advance(1.0).unwrap();
        // For x' = f(x), ∂x/∂x0 = f(x)/f(x0).
        assert_close(run.dx_dx0()[(0, 0)], 2.0 * run.x()[0] / (c + run.x()[0]), 1e-5);
    }
}

#[test]
fn a_refused_state_keeps_the_derivatives() {
    let mut run = BALL.start(0.0, [1.0, 0.0]).with_sensitivities();
    run.advance(0.5).unwrap();
    let before = run.dx_dx0();
    run.set_x([-1.0, 0.0]);
    assert_error(run.advance(2.0), ErrorKind::StartBeyond, &[]);
    assert_eq!(run.dx_dx0(), before);
    run.advance(2.0).unwrap();
    assert_close(run.dt_dx0()[0], 0.5, 1e-9);
}

#[test]
fn events_whose_order_cannot_matter_have_derivatives() {
    let doses = event_problem! {
        state: [a, b],
        params: { k: 1, ta: 1, share: 0 },
        f: [-k * a, -k * b],
        events: { first: { at: ta, reset: { a: a + 1 } }, second: { at: 1, reset: { b: b + 1 + share * a } } },
    };
    let (mut run, decayed) = (doses.start(0.0, [0.0, 0.0]).with_sensitivities(), (-1f64).exp());
    run.solve(2.0).unwrap();
    assert_all_close(
        &[run.dx_dp("k").unwrap()[0], run.dx_dp("ta").unwrap()[0], run.dx_dp("ta").unwrap()[1]],
        [-decayed, decayed, 0.0],
        1e-9,
    );

    let mut coupled = doses;
    coupled.share = 0.5;
    let failure = coupled.start(0.0, [0.0, 0.0]).with_sensitivities().solve(2.0);
    assert_error(failure.map_err(Into::into), ErrorKind::NoDerivative, &["`first` and `second`"]);
}

#[test]
fn a_run_without_derivatives_needs_no_stack_for_them() {
    let replace = || {
        let mut run = event_problem! { params: { w[1100]: 1 }, f: [w[7]] }.start(0.0, [0.0]);
        run.set_x([2.0]);
        run.advance(1.0).map(|_| run.x()[0])
    };
    let end =
        std::thread::Builder::new().stack_size(1 << 20).spawn(replace).unwrap().join().unwrap();
    assert_close(end.unwrap(), 3.0, 1e-12);
}

#[test]
fn a_slide_keeps_its_derivatives_where_both_fields_are_tangent() {
    // The relay drives the energy to 1 and holds it there. At v = 0 neither of its fields changes the energy.
    let pump = event_problem! { state: [x, v], f: [v, -x - 0.6 * (v * (x^2 + v^2 - 1)).signum()] };
    let mut run = pump.start(0.0, [1.5, -0.1]).with_sensitivities();
    assert_eq!(run.advance(2.5), Ok(None));
    assert!(run.is_sliding());
    // From here the motion is a rotation, which keeps the length of a derivative.
    let length = run.dx_dx0().column(0).norm();
    assert_eq!(run.advance(12.0), Ok(None));
    assert_close(run.dx_dx0().column(0).norm(), length, 1e-6 * length);
}

#[test]
fn a_slide_across_a_kink_has_the_derivatives_of_its_surface() {
    let tracker = event_problem! {
        state: [x, y],
        params: { slope: 0.6, limit: 0.5 },
        f: [1, if y > min(slope * x, limit) { -1 } else { 1 }],
    };
    let mut run = tracker.start(0.0, [-1.0, -0.5]).with_sensitivities();
    // y = slope·x before the kink, and y = limit after it.
    for (t, expected) in [(1.5, [0.6, 0.5, 0.0]), (3.0, [0.0, 0.0, 1.0])] {
        assert_eq!(run.advance(t), Ok(None));
        let [by_slope, by_limit] = ["slope", "limit"].map(|name| run.dx_dp(name).unwrap()[1]);
        assert_all_close(&[run.dx_dx0()[(1, 0)], by_slope, by_limit], expected, 1e-8);
    }
}
