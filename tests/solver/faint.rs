//! Forces that set in from zero, and motions that are at first no more than round-off.

use eventloc::prelude::*;

use crate::common::*;

event_problem! {
    struct Sinking;
    state: [y, w, v],
    params: { ground, weight },
    let: { normal: 10 * max(ground - y, 0) },
    f: [w, normal - weight, -0.5 * normal * (if v > 0 { 1 } else { -1 })],
    events: { moves: { on: v > 0 } },
}

#[test]
fn a_body_that_sinks_by_less_than_a_rounding_in_a_step_still_gets_on() {
    let root = 10f64.sqrt();
    for (ground, weight, w, rtol) in
        [(-5.0, 0.0, -1e-12, 1e-6), (1.0, 0.1, 0.0, 1e-10), (-5.0, 0.1, 0.0, 1e-6)]
    {
        let solver = Sinking { ground, weight }.solver().tolerance(rtol).max_steps(500);
        let mut run = solver.start(0.0, [ground, w, 0.0]);
        run.advance(0.5).unwrap();
        let depth = weight / 10.0 * (1.0 - (0.5 * root).cos());
        assert_all_close(
            run.x().as_slice(),
            [ground - depth, -weight / root * (0.5 * root).sin(), 0.0],
            1e-6,
        );
    }
}

#[test]
fn a_load_that_would_wake_a_friction_gives_its_slip_no_wrong_derivative() {
    let mut run = Sinking { ground: 0.0, weight: 0.0 }.start(0.0, [0.0; 3]).with_sensitivities();
    run.advance(1.0).unwrap();
    let slope = run.dx_dp("weight").unwrap()[2];
    assert!(slope.is_nan() || slope == 0.0, "{slope}");
}

#[test]
fn derivatives_go_on_where_a_stiff_run_has_settled_on_a_kink_to_round_off() {
    let link = event_problem! {
        state: [a, b],
        params: { rail: -4.4, leak: 1e-11 },
        let: { current: (b - a + max(b - a, 0)) / 1e-4 },
        f: [current - leak, (rail - b) / 1e-4 - current],
    };
    let solver = link.solver().tolerance(1e-10).stiff().max_steps(500);
    let mut run = solver.start(0.0, [-5.0, -4.25]).with_sensitivities();
    run.advance(2.0).unwrap();
    assert_all_close(run.dx_dp("rail").unwrap().as_slice(), [1.0; 2], 1e-8);
}

#[test]
fn a_friction_whose_normal_force_sets_in_never_lets_the_body_move() {
    for (ground, weight, start, rtol) in [
        (-5.0, 0.0, [-5.0, -1e-12, 0.0], 1e-6),
        (-5.0, 0.5, [-5.0, -1e-12, 0.0], 1e-4),
        (0.1, 2.0, [0.1 + 1e-12, 0.0, 0.0], 1e-8),
    ] {
        let mut run =
            Sinking { ground, weight }.solver().tolerance(rtol).max_steps(500).start(0.0, start);
        for end in [0.75, 1.75, 2.0] {
            assert_eq!(names(&events_until(&mut run, end)), [""; 0], "{ground} {weight}");
        }
        assert_eq!(run.x()[2], 0.0);
    }
}

#[test]
fn a_friction_that_sets_in_takes_away_the_derivative_of_the_slip() {
    let hop = event_problem! {
        state: [y, w, v],
        params: { push: 0 },
        let: { depth: if y < 0 { -y } else { 0 }, normal: 1000 * depth * sqrt(abs(depth)) },
        f: [w, normal - 0.5, push - 0.5 * normal * (if v > 0 { 1 } else { -1 })],
    };
    let mut run = hop
        .solver()
        .tolerance(1e-8)
        .max_steps(500)
        .start(0.0, [0.25, 0.0, 0.0])
        .with_sensitivities();
    run.advance(0.9).unwrap();
    assert_all_close(run.dx_dp("push").unwrap().as_slice(), [0.0, 0.0, 0.9], 1e-9);
    run.advance(1.1).unwrap();
    assert_all_close(run.dx_dp("push").unwrap().as_slice(), [0.0; 3], 1e-9);
}

#[test]
fn a_rectifier_that_wakes_on_its_kink_gets_a_floor_of_its_own_size() {
    let charger = event_problem! {
        state: [gut, blood, held],
        f: [-gut, gut - 0.1 * blood, (blood - held + abs(blood - held)) / 2e-5],
        events: { dose: { at: 0.5, reset: { gut: 1.5 } } },
    };
    let solver = charger.solver().tolerance(1e-4).stiff();
    let mut run = solver.start(0.0, [0.0; 3]);
    for frame in 1..=6 {
        while run.advance(0.1 * f64::from(frame)).unwrap().is_some() {
            run = solver.resume(&run.snapshot()).unwrap();
        }
        run = solver.resume(&run.snapshot()).unwrap();
    }
    assert_close(run.x()[2], 1.5 / 0.9 * ((-0.01f64).exp() - (-0.1f64).exp()), 1e-3);
}

#[test]
fn a_tick_at_the_start_gives_a_block_that_breaks_away_no_derivative() {
    let block = event_problem! {
        state: [x, v, load],
        params: { first: 0 },
        f: [v, load - x - friction(v, 0.25), -load],
        events: { log: { at: first, every: 0.1 }, kick: { at: 0, reset: { load: load + 0.1 } } },
    };
    let mut run = block.start(0.0, [2.0, 0.0, 0.0]).with_sensitivities();
    events_until(&mut run, 0.95);
    assert_all_close(run.dx_dp("first").unwrap().as_slice(), [0.0; 3], 1e-9);
}

#[test]
fn a_block_that_sticks_from_the_start_has_no_peak_from_a_hair_of_load() {
    let block = event_problem! {
        state: [heat, x, v],
        f: [293 - heat, v, heat - 293 - x - sign(v - 0.5)],
        events: { peak: { g: der(v), record: falling } },
    };
    let mut run = block.solver().tolerance(1e-6).start(0.0, [293.0 + 1e-12, 0.0, 0.5]);
    assert_eq!(names(&events_until(&mut run, 4.0)), [""; 0]);
}
