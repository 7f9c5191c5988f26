//! Runs that move along a surface without a slide, or leave it at a tangent.

use std::f64::consts::PI;

use eventloc::prelude::*;

use crate::common::*;

#[test]
fn two_bodies_move_as_one_after_an_inelastic_impact() {
    let pair = event_problem! {
        state: [a, u, b, v],
        f: [u, -u, v, -v],
        events: { hit: { g: a - b, reset: { u: (u + v) / 2, v: (u + v) / 2 } } },
    };
    for solver in on_each_level(pair) {
        let mut run = solver.max_steps(200).start(0.0, [0.0, 2.0, 1.0, 0.0]);
        assert_all_close(&times(&events_until(&mut run, 5.0), "hit"), [2.0_f64.ln()], 1e-9);
        let speed = (-5.0_f64).exp();
        assert_all_close(run.x().as_slice(), [1.5 - speed, speed, 1.5 - speed, speed], 1e-9);
    }
}

#[test]
fn a_conserved_total_may_stay_on_its_threshold() {
    let vessel = event_problem! {
        state: [a, b],
        f: [if a + b < 1 { 0.5 } else { 0 } - a, a],
        events: { overflow: { on: a + b > 1 } },
    };
    for solver in on_each_level(vessel) {
        let mut run = solver.max_steps(200).start(0.0, [0.0, 0.0]);
        assert_eq!(run.advance(5.0), Ok(None));
        let a = 0.5 * (1.0 - (-2.0_f64).exp()) * (-3.0_f64).exp();
        assert_all_close(run.x().as_slice(), [a, 1.0 - a], 1e-9);
    }
}

#[test]
fn a_mass_rests_on_a_stop_that_its_field_knows_of() {
    let actuator = event_problem! {
        state: [x, v],
        let: { force: if t < 2 { 2 } else { t - 4 } },
        f: [v, if x >= 1 && force > 0 { 0 } else { force }],
        events: { stop: { g: x - 1, reset: { v: 0 } } },
    };
    for tolerance in [1e-7, 1e-10, 1e-13] {
        // It hits at t = 1 and rests until 2. Then x'' = t − 4.
        let mut run = actuator.solver().tolerance(tolerance).start(0.0, [0.0, 0.0]);
        assert_all_close(&times(&events_until(&mut run, 3.0), "stop"), [1.0], 1e-6);
        assert_all_close(run.x().as_slice(), [1.0 / 6.0, -1.5], 1e-6);
    }
}

#[test]
fn a_diode_turns_on_although_round_off_points_the_other_way() {
    for step in 1..40 {
        let drop = 0.025 * f64::from(step);
        let diode = event_problem! {
            state: [i],
            params: { drop },
            let: { voltage: sin(t) - drop },
            modes: {
                off: { f: [0], events: { conduct: { g: voltage, goto: on } } },
                on: { f: [voltage], events: { block: { g: -i, goto: off } } },
            },
        };
        let (mut run, onset) = (diode.start(2.0 * PI, [0.0]), drop.asin());
        assert_eq!(names(&events_until(&mut run, 2.5 * PI)), ["conduct"]);
        assert_close(run.x()[0], onset.cos() - drop * (0.5 * PI - onset), 1e-9);
    }
}

#[test]
fn a_first_call_of_no_length_sets_no_time_scale() {
    for unit in [1e-11, 1.0] {
        let pressed = event_problem! {
            state: [x, v],
            params: { unit },
            let: { force: sin(2 * t / unit) / 2 },
            f: [v, if x >= 0.5 { min(force, 0) } else { force }] / unit,
        };
        let mut run = pressed.start(0.0, [0.5, 0.0]);
        for frame in 0..=10 {
            assert_eq!(run.advance(0.1 * f64::from(frame) * unit), Ok(None));
            assert_eq!(run.x().as_slice(), [0.5, 0.0]);
        }
    }
}

#[test]
fn an_orbit_on_its_own_threshold_takes_long_steps() {
    // The pump works until the energy is 1, and then the motion keeps it there.
    let swing =
        event_problem! { state: [x, v], f: [v, -x + if x^2 + v^2 < 1 { 0.5 * v } else { 0 }] };
    for tolerance in [1e-4, 1e-7, 1e-10] {
        let mut run = swing.solver().tolerance(tolerance).start(0.0, [0.75, 0.0]);
        assert_eq!(run.advance(100.0), Ok(None));
        assert_close(run.x().norm(), 1.0, 10.0 * tolerance);
        assert!(run.stats().steps < 1000, "{:?}", run.stats());
    }
}
