//! Runs that leave a threshold along it, where the error of a step's path is at first larger than the motion.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Seed};

use crate::common::{assert_all_close, assert_close, assert_error, events_until, names};

event_problem! {
    /// Two blocks with a static friction that is written by hand, each pulled by a position of its own.
    struct Blocks;
    state: [pull; 2, v; 2],
    params: { tick: 9, rate[2]: 1 },
    let: { force: [if v[i] > 0 { 0.25 } else if v[i] < 0 { -0.25 } else { clamp(pull[i], -0.45, 0.45) } for i in 0..2] },
    f: { pull: rate, v: pull - force },
    events: { touch: { at: tick, reset: { pull[0]: pull[0] + 0 * v[0] } } },
}

#[test]
fn two_bodies_break_away_at_once_in_few_attempts_and_each_at_its_own_time() {
    for tolerance in [1e-4, 1e-10] {
        let mut run =
            Blocks::default().solver().tolerance(tolerance).start(0.0, [0.1, 0.1, 0.0, 0.0]);
        events_until(&mut run, 1.35);
        assert_all_close(&run.x().as_slice()[2..], [0.7; 2], 1e-9);
        assert!(run.stats().rejected < 12, "{:?}", run.stats());
    }
    // A pull that starts higher by δ is so for a unit of time, and adds δ to the time of the slip.
    let mut run = Blocks::default().start(0.0, [0.1, 0.1, 0.0, 0.0]).with_sensitivities();
    events_until(&mut run, 1.35);
    let slopes = run.dx_dx0();
    assert_all_close(
        &[slopes[(2, 0)], slopes[(3, 1)], slopes[(2, 1)], slopes[(3, 0)]],
        [1.2, 1.2, 0.0, 0.0],
        1e-8,
    );
}

#[test]
fn a_tick_at_the_start_does_not_delay_a_breakaway() {
    let mut run = Blocks { tick: 0.0, ..Blocks::default() }
        .start(0.0, [0.9, 0.9, 0.0, 0.0])
        .with_sensitivities();
    events_until(&mut run, 1.0);
    assert_all_close(run.dx_dp("tick").unwrap().as_slice(), [0.0; 4], 1e-9);
}

event_problem! {
    /// A mass on an end stop. The push is the position of a second mass, which starts from rest.
    struct Stop;
    state: [push, speed, x, v],
    params: { force, growth, stop },
    f: [speed, force + growth * t, v, if x >= stop && push > 0 { 0 } else { push }],
    events: { hit: { g: x - stop, reset: { v: 0 } }, peak: { g: der(x), record: falling } },
}

#[test]
fn a_mass_that_is_pressed_on_its_stop_ever_so_gently_does_not_hit_it() {
    for (force, growth) in [(1.6, 0.0), (1.6, -0.1), (0.0, 1.0)] {
        for tolerance in [1e-5, 1e-8, 1e-10] {
            let solver = Stop { force, growth, stop: 0.0 }.solver().tolerance(tolerance);
            let solution = solver.start(0.0, [0.0; 4]).solve(1.0).unwrap();
            assert!(solution.events().is_empty(), "{force} {tolerance}: {:?}", solution.events());
            let mut run = solver.start(0.0, [0.0; 4]);
            assert_eq!(run.advance(1.0), Ok(None), "{force} {tolerance}");
        }
    }
}

#[test]
fn a_branch_that_has_waited_leaves_the_state_where_it_is() {
    // x − stop = force·t⁴/24 + growth·t⁵/120 is some tolerances deep, and back at zero at t = −5·force/growth.
    let mut run = Stop { force: -0.175, growth: 4.5, stop: -5.0 }
        .solver()
        .tolerance(1e-8)
        .start(0.0, [0.0, 0.0, -5.0, 0.0]);
    events_until(&mut run, 0.1);
    assert_close(run.advance(1.0).unwrap().unwrap().t, 5.0 * 0.175 / 4.5, 1e-6);
}

#[test]
fn a_record_that_is_grazed_has_no_derivatives_and_leaves_those_of_the_run() {
    let swing =
        event_problem! { f: [x2, -x1], events: { top: { g: x1 - (1 - 2e-9), record: rising } } };
    let mut run = swing.start(0.0, [0.0, 1.0]).with_sensitivities();
    assert_eq!(run.advance(3.0).unwrap().unwrap().name, "top");
    assert!(run.dt_dx0()[1].is_nan());
    assert_eq!(run.advance(3.0), Ok(None));
    assert_close(run.dx_dx0()[(0, 1)], 3.0_f64.sin(), 1e-8);

    let solution = swing.start(0.0, [0.0, 1.0]).solve(3.0).unwrap();
    assert_error(
        swing.solver().adjoint(&solution, &[Seed::event_time(0, 1.0)]),
        ErrorKind::NoDerivative,
        &["grazes", "`top`"],
    );
}

#[test]
fn an_input_that_would_take_a_run_off_a_switch_that_it_only_just_stays_on_has_no_derivative() {
    let block = event_problem! { state: [x, v], params: { push: 1.5, idle: 0 }, f: [v, push - x - 1.5 * sign(v)] };
    let mut run = block.start(0.0, [0.0, 0.0]).with_sensitivities();
    assert_eq!(run.advance(6.0), Ok(None));
    assert!(run.dx_dp("push").unwrap()[1].is_nan());
    assert_eq!(run.dx_dp("idle").unwrap()[1], 0.0);
}

#[test]
fn records_that_leave_their_surfaces_and_come_back_in_one_step_all_fire() {
    let hops = event_problem! { f: [1 - t, 1 - t], events: { a: { g: x1, record: falling }, b: { g: x2, record: falling } } };
    let mut run = hops.start(0.0, [0.0, 0.0]);
    assert_eq!(names(&events_until(&mut run, 3.0)), ["a", "b"]);
}

#[test]
fn a_record_fires_before_the_action_of_a_condition_that_it_coincides_with() {
    let mass = event_problem! {
        state: [x, v],
        f: [v, if x >= 0 && -x > 0 { 0 } else { -x }],
        events: { hit: { on: x > 0, reset: { v: 0 } }, fastest: { g: der(v), record: falling } },
    };
    assert_eq!(names(&events_until(&mut mass.start(0.0, [-0.25, 0.0]), 3.0)), ["hit", "fastest"]);
}

#[test]
fn a_sawtooth_takes_a_switch_across_its_band_without_moving_the_state() {
    // The band is wider than the tooth.
    let mut run = crate::common::models::Buck { supply: 24.0 }
        .solver()
        .tolerance(1e-2)
        .start(0.0, [12.0, 0.6]);
    assert_eq!(run.advance(0.02), Ok(None));
    assert_all_close(run.x().as_slice(), crate::common::models::BUCK_END, 1e-3);
}

#[test]
fn a_component_grows_from_zero_on_a_large_clock() {
    fn drive(u: f64) -> f64 {
        2.0 * u.tanh()
    }
    let neuron = event_problem! {
        state: [v, hair],
        f: [drive(0.5 * sin(0.5 * (t - 1e4))), 0],
        events: { above: { on: v > 0 } },
    };
    let mut run = neuron.solver().tolerance(1e-6).max_steps(500).start(1e4, [0.0, 1e-12]);
    assert_eq!(run.advance(1e4 + 1.0).unwrap().unwrap().name, "above");
}
