//! Fields that jump, and the hidden surfaces that they make.

use std::f64::consts::{PI, TAU};

use eventloc::prelude::*;
use eventloc::{ErrorKind, Run};

use crate::common::models::{BUCK_END, BUCK_PERIOD, Buck};
use crate::common::*;

/// The state at `t1`, which must be reached with no event.
#[track_caller]
fn end<P: Problem<N>, const N: usize>(mut run: Run<P, N>, t1: f64) -> [f64; N] {
    assert_eq!(run.advance(t1), Ok(None));
    run.x().into()
}

#[test]
fn a_square_wave_is_stepped_to() {
    let with_if = event_problem! { f: [if t % 1 < 0.1 { 0 } else { 1 }] };
    let with_floor = event_problem! { f: [(t.rem_euclid(1.0) / 0.1).floor().min(1)] };
    let mut run = with_if.start(0.0, [0.0]);
    assert_eq!(run.advance(100.0), Ok(None));
    assert_close(run.x()[0], 90.0, 1e-11);
    assert_eq!((run.stats().rejected, run.stats().crossings), (0, 200));
    assert_close(end(run, 0.0)[0], 0.0, 1e-11);
    assert_close(end(with_floor.start(0.0, [0.0]), 100.0)[0], 90.0, 1e-11);
    let by_sine = event_problem! { f: [heaviside(sin(t) - 0.5)] };
    assert_close(end(by_sine.start(0.0, [0.0]), 10.0 * TAU)[0], 10.0 * TAU / 3.0, 1e-11);
}

#[test]
fn friction_brings_a_mass_to_rest_in_any_spelling() {
    macro_rules! check {
        ($($friction:tt)*) => {{
            let mut run = event_problem! { state: [x, v], f: [v, -x - 0.1 * ($($friction)*)] }.start(0.0, [0.45, 0.0]);
            assert_eq!(run.advance(TAU + 1e-6), Ok(None));
            let stuck = run.x();
            assert!(run.is_sliding() && stuck[1] == 0.0);
            assert_close(stuck[0], 0.05, 1e-9);
            assert_eq!(end(run, 1e4), [stuck[0], 0.0]);
        }};
    }
    check!(sign(v));
    check!(v.signum());
    check!(if v > 0 {
        1
    } else if 2 * v < 0 {
        -1
    } else {
        0
    });
    check!(np.where(v ^ 3 >= 0, 1, -1));
}

#[test]
fn a_slide_tracks_a_position_whose_velocity_no_field_reads() {
    let tracker = event_problem! { state: [y, v, w], f: [v, -y, 5 * sign(y - w)] };
    let mut run = tracker.start(0.0, [0.0, 1.0, 0.5]).with_sensitivities();
    assert_eq!(run.advance(3.0), Ok(None));
    let (sin, cos) = 3.0_f64.sin_cos();
    assert_all_close(run.x().as_slice(), [sin, cos, sin], 1e-9);
    assert_all_close(run.dx_dx0().row(2).transpose().as_slice(), [cos, sin, 0.0], 1e-9);
    assert!(run.is_sliding() && run.stats().steps < 50);
}

#[test]
fn a_cascade_of_relays_slides_on_both() {
    // y tracks x, and the relay that drives x sees only y.
    let cascade = event_problem! {
        state: [x, y],
        f: [0.2 * cos(t) - sign(y - 0.3 * sin(t)), 0.1 * x - 3 * sign(y - x)],
    };
    let mut run = cascade.start(0.0, [1.0, 0.5]);
    assert_eq!(run.advance(10.0), Ok(None));
    assert_all_close(run.x().as_slice(), [0.3 * 10.0_f64.sin(); 2], 1e-12);
    assert!(run.is_sliding() && run.stats().steps < 100);
}

#[test]
fn a_slide_turns_the_corner_of_two_conditions() {
    macro_rules! check {
        ($($inside:tt)*) => {{
            let mut corner = event_problem! {
                state: [x, y],
                params: { u: 3, v: -1 },
                f: if $($inside)* { [u, v] } else { [-1, 1] },
            };
            for size in [1.0, 0.3, 0.7] {
                // Along the floor at (1, 0), and up the wall at (0, 1/2).
                (corner.u, corner.v) = (3.0, -1.0);
                let found = end(corner.start(0.0, [0.1 - size, 0.2]), size + 2.0);
                assert_all_close(&found, [0.1, 1.2], 1e-12);
                // Down the wall at (0, −1), and along the floor at (−1/2, 0).
                (corner.u, corner.v) = (1.0, -3.0);
                let found = end(corner.start(0.0, [0.1, 0.2 + size]), size + 2.0);
                assert_all_close(&found, [-0.9, 0.2], 1e-12);
            }
        }};
    }
    check!(y > 0.2 && x < 0.1);
    check!(!(3 * x >= 0.3 || 7 * y <= 1.4));
}

#[test]
fn a_strict_slide_has_derivatives_up_to_the_edge_of_a_root() {
    // w follows y = sin t, until and after y passes the edge.
    let tracker = event_problem! {
        state: [y, v, w, z],
        let: { depth: w + 0.3 * y - 0.65 },
        f: [v, -y, 5 * sign(y - w), if depth > 0 { depth * sqrt(depth) } else { 0 }],
    };
    let x0 = [0.0, 1.0, 0.5, 0.0];
    let mut run = tracker.start(0.0, x0).with_sensitivities();
    assert_eq!(run.advance(3.0), Ok(None));
    let at = |v: f64| end(tracker.solver().tolerance(1e-13).start(0.0, [0.0, v, 0.5, 0.0]), 3.0)[3];
    assert_close(run.dx_dx0()[(3, 1)], (at(1.0 + 1e-5) - at(1.0 - 1e-5)) / 2e-5, 1e-6);
}

#[test]
fn a_brief_stiff_contact_is_never_missed() {
    let problem = event_problem! { f: [x2, -x1 - 100 * max(x1 - 0.999, 0)] };
    let mut run = problem.start(0.0, [0.0, 1.0]);
    assert_eq!(run.advance(100.0 * 6.27785004703263), Ok(None));
    assert_all_close(run.x().as_slice(), [0.0, 1.0], 1e-6);
    assert_eq!(run.stats().crossings, 200);
}

#[test]
fn a_converter_is_modulated_at_any_duty() {
    for solver in on_each_level(Buck { supply: 24.0 }) {
        assert_all_close(&end(solver.start(0.0, [12.0, 0.6]), 50.0 * BUCK_PERIOD), BUCK_END, 1e-8);
    }
    let mut frames = Buck { supply: 24.0 }.start(0.0, [12.0, 0.6]);
    (1..=150).for_each(|frame| {
        assert_eq!(frames.advance(f64::from(frame) * BUCK_PERIOD / 3.0), Ok(None))
    });
    assert_all_close(frames.x().as_slice(), BUCK_END, 1e-8);
    // Always on, and off for the whole first period.
    assert_all_close(
        &end(Buck { supply: 5.0 }.start(0.0, [0.0, 0.0]), 0.2),
        [5.0, 5.0 / 22.0],
        1e-8,
    );
    let mut off = Buck { supply: 24.0 }.start(0.0, [30.0, 1.5]);
    assert!(off.advance(0.99 * BUCK_PERIOD) == Ok(None) && off.stats().crossings == 0);
}

#[test]
fn three_masses_stick_and_slip() {
    let cases = [
        (0.3, 10.0, [0.179263434578, 0.227022621357, -0.791202160083]),
        (0.7, 1.5, [0.040062520629, -0.138294977325, -0.184629781752]),
    ];
    for (friction, push, expected) in cases {
        let masses = event_problem! {
            state: [q; 3, v; 3],
            params: { friction, push },
            let: { springs: [q[1] - 2 * q[0], q[0] - 2 * q[1] + q[2], q[1] - q[2] + push * cos(pi * t)] },
            f: { q: v, v: springs - v - friction * sign(v) },
        };
        assert_all_close(
            &end(masses.start(0.0, [-1.0, 1.0, -1.0, -1.0, 1.0, 1.0]), 10.0)[..3],
            expected,
            1e-8,
        );
    }
}

/// Each block sticks until the growing force beats its friction, and then has v = (t − limit)²/2.
#[test]
fn ten_slides_end_one_by_one() {
    let blocks = event_problem! { state: [v; 10], f: [t - (i + 1) * sign(v[i]) for i in 0..10] };
    let speeds = end(blocks.start(0.0, [0.0; 10]), 7.5);
    assert_all_close(
        &speeds,
        (1..=10).map(|limit| (7.5 - f64::from(limit)).max(0.0).powi(2) / 2.0),
        1e-9,
    );
    assert_eq!(speeds[7..], [0.0; 3]);
}

/// Three frictions hold two blocks, so their forces are not determined, but the motion is.
#[test]
fn redundant_frictions_hold_together() {
    let blocks = event_problem! { state: [a, b], f: [t - sign(a) - 2 * sign(a - b), -sign(b) + 2 * sign(a - b)] };
    let mut run = blocks.start(0.0, [0.0, 0.0]);
    assert_eq!((run.advance(1.9), run.x().into()), (Ok(None), [0.0, 0.0]));
    assert_all_close(&end(run, 3.0), [0.25, 0.25], 1e-9);
}

#[test]
fn slides_whose_jumps_do_not_add_up_are_named() {
    let problem = event_problem! { f: [-sign(x1) * (2 + sign(x2)), -sign(x2)] };
    assert_error(
        problem.start(0.0, [1.0, 1.0]).advance(5.0),
        ErrorKind::AmbiguousSlide,
        &["sign(x1)", "sign(x2)"],
    );
}

#[test]
fn a_run_slides_on_a_step_of_a_staircase() {
    let problem = event_problem! { f: [2.5 + 0.1 * t - floor(x1)] };
    let mut run = problem.start(0.0, [0.5]);
    assert_eq!((run.advance(4.0), run.x()[0], run.is_sliding()), (Ok(None), 3.0, true));
    assert_close(end(run, 7.0)[0], 3.2, 1e-9);
}

#[test]
fn a_branch_is_evaluated_on_its_own_side_only() {
    let problem = event_problem! {
        state: [x, v],
        let: { above: note_above(v), below: note_above(-v) },
        f: [v, -x + if v > 0 { above - 0.1 + above } else if v < 0 { 0.1 + below } else { 0 }],
    };
    assert_close(end(problem.start(0.0, [0.45, 0.0]), 10.0)[0], 0.05, 1e-9);
    assert_never_beyond();
    let nested = event_problem! { f: [1, if x1 > 0 && ln(x1) > 1 { 1 } else { 0 }, if t < 1 { note_above(1 - t) } else { sqrt(t - 1) }] };
    assert_all_close(
        &end(nested.start(0.0, [-1.0, 0.0, 0.0]), 5.0),
        [4.0, 4.0 - 1f64.exp(), 16.0 / 3.0],
        1e-8,
    );
    assert_never_beyond();
}

#[test]
fn a_tie_means_what_was_written() {
    let problem = event_problem! { f: [max(t - 1, 0), sign(x1), if x1 >= 0 { 1 } else { 0 }, if x4 == 0 { 0 } else { 0 }] };
    assert_all_close(&end(problem.start(0.0, [0.0; 4]), 3.0), [2.0, 2.0, 3.0, 0.0], 1e-9);
    let flag = event_problem! { state: [x, on], f: [if on == 1 { 1 } else { 0 }, 0], every: 1, reset: { on: 1 - on } };
    let mut run = flag.start(0.0, [0.0, 0.0]);
    events_until(&mut run, 4.5);
    assert_close(run.x()[0], 2.0, 1e-12);
}

#[test]
fn a_barrier_that_jumps_past_zero_fires_on_the_near_side() {
    let step = event_problem! {
        state: [x, y],
        f: [1, note(floor(x) - y)],
        g: floor(x) - y,
    };
    for height in [2.5, 3.0] {
        let hit = step.locate([0.25, height]).unwrap();
        assert!(hit.x[0] < 3.0 && hit.g == 2.0 - height && hit.g == step.g(hit.t, hit.x), "{hit}");
        assert_close(hit.t, 2.75, 1e-12);
    }
    assert_never_beyond();
    let sawtooth = event_problem! { f: [1], events: { mark: { g: t % 1 - 0.25, record: both } } };
    assert_all_close(
        &times(&events_until(&mut sawtooth.start(0.0, [0.0]), 3.0), "mark"),
        [0.25, 1.25, 2.25],
        1e-14,
    );
}

#[test]
fn a_record_sees_a_change_of_sign_across_a_slide() {
    let problem =
        event_problem! { f: [2 * sin(t) - sign(x1)], events: { turn: { g: x1, record: rising } } };
    let events = events_until(&mut problem.start(-1.0, [-0.1]), 3.0);
    assert_all_close(&times(&events, "turn"), [PI / 6.0], 1e-7);
}

#[test]
fn a_kink_of_an_undefined_argument_is_passed_over() {
    let problem = event_problem! { f: [-1, max(sqrt(x1), 0.5)] };
    assert_close(end(problem.start(0.0, [1.0, 0.0]), 2.0)[1], 7.0 / 12.0 + 0.625, 1e-9);
}
