//! Conditions whose argument is zero on a whole region, as that of a saturated signal is.

use std::f64::consts::PI;

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::*;

/// A PI controller whose integrator halts while its output is saturated, in the words of this condition.
macro_rules! controller {
    ($u:ident, $y:ident, $e:ident, $limit:ident, $($is_halted:tt)*) => {
        event_problem! {
            state: [x, z],
            params: { gain: 1, $limit: 1 },
            let: { $e: 1.25 * cos(t) - x, $u: gain * $e + z, $y: clamp($u, -$limit, $limit) },
            f: [$y - x, if $($is_halted)* { 0 } else { 2 * $e }],
        }
    };
}

/// The same by Euler's method, whose chatter tends to the sliding motion.
fn controller_by_euler(gain: f64, limit: f64, is_halted: fn(f64, f64) -> bool) -> [f64; 2] {
    let (mut x, mut z, h) = (0.0, 0.0, 1e-5);
    for step in 0..600_000 {
        let e = 1.25 * (h * f64::from(step)).cos() - x;
        let u = gain * e + z;
        let y = u.clamp(-limit, limit);
        (x, z) = (x + h * (y - x), if is_halted(u - y, e) { z } else { z + 2.0 * h * e });
    }
    [x, z]
}

#[test]
fn an_integrator_halts_in_saturation_in_any_spelling() {
    for (gain, limit) in [(1.0, 0.5), (0.5, 0.75), (2.0, 1.0)] {
        macro_rules! check {
            ($problem:expr, $expected:expr) => {
                let mut problem = $problem;
                (problem.gain, problem.limit) = (gain, limit);
                let mut run = problem.start(0.0, [0.0, 0.0]);
                assert_eq!(run.advance(6.0), Ok(None));
                assert_all_close(run.x().as_slice(), $expected, 2e-4);
            };
        }
        let winding = controller_by_euler(gain, limit, |excess, e| excess * e > 0.0);
        check!(controller!(u, y, e, limit, (u - y) * e > 0), winding);
        check!(
            controller!(u, y, e, limit, (y >= limit && e > 0) || (y <= -limit && e < 0)),
            winding
        );
        let saturated = controller_by_euler(gain, limit, |excess, _| excess != 0.0);
        check!(controller!(u, y, e, limit, abs(y) / limit >= 1), saturated);
    }
}

#[test]
fn a_dead_zone_has_no_sign_at_either_slope() {
    for slope in [2.0, -0.5] {
        let relay = event_problem! {
            state: [x, sum, outside],
            params: { slope },
            let: { dead: slope * x - slope * clamp(x, -0.5, 0.5) },
            f: [cos(t), sign(dead), if abs(dead) > 0 { 1 } else { 0 }],
        };
        let mut run = relay.start(0.0, [0.0; 3]);
        // sin t is above 1/2 from π/6 to 5π/6, and below −1/2 from 7π/6.
        assert_eq!(run.advance(1.5 * PI), Ok(None));
        assert_all_close(run.x().as_slice(), [-1.0, f64::signum(slope) * PI / 3.0, PI], 1e-8);
    }
}

#[test]
fn the_plateau_of_a_switch_belongs_to_f() {
    let tank =
        event_problem! { state: [x], g: x - min(x, 1), f: [1 - t / 4], otherwise: [0.5 - t / 4] };
    let solution = tank.start(0.0, [0.0]).solve(3.0).unwrap();
    // It rises through 1 at 4 − √8, and the parabola of `otherwise` has its top at t = 2.
    let rise = 4.0 - 8.0_f64.sqrt();
    let kinds: Vec<_> = solution.events().iter().map(|event| event.kind).collect();
    assert_eq!(kinds, [EventKind::Crossing, EventKind::SlideStart]);
    assert_all_close(&times(solution.events(), "g"), [rise, 4.0 - rise], 1e-9);
}

#[test]
fn a_level_that_stops_on_its_threshold_is_at_the_tie() {
    let table = event_problem! {
        state: [x, reached],
        f: [1, if interp(x, [0, 1, 2, 3], [0, 1, 1, 0]) >= 1 { 1 } else { 0 }],
    };
    let mut run = table.start(0.0, [0.5, 0.0]);
    assert_eq!(run.advance(3.0), Ok(None));
    assert_close(run.x()[1], 1.0, 1e-12);

    let ramp = event_problem! {
        state: [x, reached],
        params: { rate: 1 },
        f: [rate, if x >= 1 { 1 } else { 0 }],
        events: { halt: { at: 1, reset: { rate: 0 } } },
    };
    let mut run = ramp.start(0.0, [0.0, 0.0]);
    assert_eq!(names(&events_until(&mut run, 3.0)), ["halt"]);
    assert_close(run.x()[1], 2.0, 1e-12);
}

#[test]
fn the_longest_queues_share_one_surface() {
    let queues = event_problem! {
        state: [x, y, z],
        f: [
            0.5 - if x > max(y, z) { 1 } else { 0 },
            0.4 - if y > max(x, z) { 1 } else { 0 },
            0.3 - if z > max(x, y) { 1 } else { 0 },
        ],
    };
    // x and y meet at t = 8/9, and then share the service. z joins them at 12/7, where no mix of two fields holds.
    let mut run = queues.start(0.0, [1.0, 0.2, 0.0]);
    assert_eq!(run.advance(1.5), Ok(None));
    assert_all_close(run.x().as_slice(), [0.525, 0.525, 0.45], 1e-12);
    let error = run.advance(3.0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AmbiguousSlide);
    assert_close(error.t(), 12.0 / 7.0, 1e-12);
}

#[test]
fn a_condition_that_is_cut_into_pieces_keeps_its_sign() {
    // The grid has quarters, so many points lie exactly on a kink, and every sum is exact.
    let grid = |n: i32| 0.25 * f64::from(n % 9 - 4);
    for n in 0..9_i32.pow(4) {
        let [x, y, k, limit] = [grid(n), grid(n / 9), grid(n / 81), grid(n / 729).abs()];
        let signs = event_problem! {
            state: [x, y, rest; 4],
            params: { k, limit },
            let: { cut: clamp(x, -limit, limit) },
            f: [
                sign(k * x - k * cut),
                sign(cut + clamp(y, 0, 1) - k),
                sign(limit - abs(cut)),
                sign(k * max(x, y) - min(x, -y) + limit),
                sign(abs(x) - x + max(y, k) - y),
                (x - cut).signum(),
            ],
        };
        let (cut, sign) =
            (x.clamp(-limit, limit), |a: f64| if a == 0.0 { 0.0 } else { a.signum() });
        let expected = [
            sign(k * x - k * cut),
            sign(cut + y.clamp(0.0, 1.0) - k),
            sign(limit - cut.abs()),
            sign(k * x.max(y) - x.min(-y) + limit),
            sign(x.abs() - x + y.max(k) - y),
            if x < cut { -1.0 } else { 1.0 },
        ];
        assert_eq!(
            signs.f(0.0, [x, y, 0.0, 0.0, 0.0, 0.0]).as_slice(),
            expected,
            "{x}, {y}, {signs:?}"
        );
    }
}

#[test]
fn a_limit_may_be_infinite_and_a_min_still_passes_over_nan() {
    let wheel = event_problem! {
        state: [v, w, slipping, saturated],
        params: { threshold: 0.25, limit: f64::INFINITY },
        let: { slip: min((w - v) / w, 1) },
        f: [1, 2, if slip > threshold { 1 } else { 0 }, if w > clamp(w, 0, limit) { 1 } else { 0 }],
    };
    // The slip is 0/0 at the start, and a half from then on.
    let mut run = wheel.start(0.0, [0.0; 4]);
    assert_eq!(run.advance(2.0), Ok(None));
    assert_all_close(run.x().as_slice(), [2.0, 4.0, 2.0, 0.0], 1e-9);
}
