//! Modes, and the keys `direction`, `when` and `zeno`.

use eventloc::prelude::*;
use eventloc::{ErrorKind, EventKind};

use crate::common::models::{Walker, gait};
use crate::common::*;

event_problem! {
    struct Thermostat;
    state: [heat],
    params: { low, high },
    modes: {
        off: { f: [-heat / 10 + note(low - heat)], events: { cold: { g: low - heat, goto: on } } },
        on: { f: [(37 - heat) / 10 + note(heat - high)], events: { warm: { g: heat - high, goto: off } } },
    },
}

const THERMOSTAT: Thermostat = Thermostat { low: 18.0, high: 22.0 };

#[test]
fn a_thermostat_that_starts_cold_is_on_at_once() {
    let mut run = THERMOSTAT.start(0.0, [15.0]);
    assert_eq!(run.mode(), "off");
    let events = events_until(&mut run, 6.0);
    assert_all_close(&times(&events, "cold"), [0.0, 3.82992252256106 + 2.00670695462151], 1e-9);
    assert_all_close(&times(&events, "warm"), [3.82992252256106], 1e-9);
    assert_eq!((run.mode(), events[0].kind), ("on", EventKind::Reset));
    assert_never_beyond();
}

#[test]
fn the_mode_can_be_set() {
    let mut run = THERMOSTAT.start(0.0, [20.0]);
    run.set_mode("on").unwrap();
    assert_eq!(run.advance(9.0).unwrap().unwrap().name, "warm");
    assert_error(run.set_mode("of"), ErrorKind::InvalidSetting, &["`off`, `on`"]);
    assert_eq!(run.mode(), "off");
    assert_error(
        BALL.start(0.0, [1.0, 0.0]).set_mode("on"),
        ErrorKind::InvalidSetting,
        &["no modes"],
    );
}

#[test]
fn a_cycle_of_transitions_names_its_events() {
    for (low, high) in [(22.0, 18.0), (20.0, 20.0)] {
        let (events, error) =
            events_and_error(&mut Thermostat { low, high }.start(0.0, [21.0]), 9.0);
        assert_error(Err::<(), _>(error), ErrorKind::Stuck, &["cycle", "`cold`, `warm`"]);
        assert!(events.len() < 10);
    }
}

#[test]
fn a_hopper_puts_its_foot_down_in_a_parameter() {
    let hopper = event_problem! {
        state: [x, y, u, v],
        params: { foot: 0, angle: 68 * pi / 180 },
        let: { leg: hypot(x - foot, y), push: 250 * (1 / leg - 1) },
        modes: {
            flight: {
                f: [u, v, 0, -9.81],
                events: { down: { g: y - sin(angle), direction: falling, reset: { foot: x + cos(angle) }, goto: stance } },
            },
            stance: { f: [u, v, push * (x - foot), push * y - 9.81], events: { up: { g: leg - 1, goto: flight } } },
        },
    };
    let mut run = hopper.start(0.0, [0.0, 1.0, 5.0, 0.0]);
    let events = events_until(&mut run, 0.9);
    assert_eq!(names(&events), ["down", "up"].repeat(3));
    assert_all_close(&[events[5].t, events[5].x[0]], [0.879518040064, 4.408654101567], 1e-8);
    assert!(run.problem().foot > 4.0 && hopper.foot == 0.0);
}

#[test]
fn a_walker_ignores_the_scuff_of_its_foot() {
    let mut run = Walker { slope: 0.009 }.start(0.0, gait());
    for step in 1..=3 {
        assert_close(run.advance(20.0).unwrap().unwrap().t, f64::from(step) * 3.88246375285, 1e-8);
        assert_all_close(run.x().as_slice(), gait(), 1e-8);
    }
}

#[test]
fn a_ball_settles_by_a_branching_goto() {
    let ball = event_problem! {
        state: [y, v],
        modes: {
            flight: { f: [v, -9.81], events: { bounce: { g: -y, reset: { v: -0.7 * v }, goto: if -0.7 * v < 0.1 { rest } else { flight } } } },
            rest: { f: |_, _| [0.0, 0.0] },
        },
    };
    let mut run = ball.start(0.0, [1.0, 0.0]);
    assert_close(events_until(&mut run, 5.0).last().unwrap().t, 2.499113314225, 1e-9);
    assert_eq!((run.mode(), run.x()[0]), ("rest", 0.0));
}

#[test]
fn a_ball_rests_after_its_pile_up_and_lifts_off_again() {
    for floor in [0.0, 1.0] {
        let ball = event_problem! {
            state: [y, v],
            params: { floor },
            let: { force: max(t - 4, 0) - 2 },
            modes: {
                flight: { f: [v, force], events: { bounce: { g: floor - y, reset: { v: -v / 2 }, zeno: { reset: { v: 0 }, goto: rest } } } },
                rest: { f: [0, 0], events: { lift: { g: force, goto: flight } } },
            },
        };
        let mut run = ball.start(0.0, [floor + 1.0, 0.0]);
        let events = events_until(&mut run, 9.0);
        let [.., rest, lift] = events[..] else { panic!("too few events") };
        assert_close(rest.t, 3.0, 1e-6);
        assert_all_close(&[lift.t, run.x()[0]], [6.0, floor + 4.5], 1e-9);
    }
}

#[test]
fn an_event_with_a_direction_lives_on_either_side() {
    let wave = event_problem! { f: [x2, -x1], g: x1 - 0.5, direction: falling };
    let hit = wave.locate([0.0, 1.0]).unwrap();
    assert_eq!(hit.kind, EventKind::Stop);
    assert_close(hit.t, 5.0 * std::f64::consts::FRAC_PI_6, 1e-9);
    let mut counter = event_problem! { params: { laps: 0 }, f: [x2, -x1], g: x1, direction: both, reset: { laps: laps + 1 } }.start(0.0, [1.0, 0.0]);
    assert_eq!((events_until(&mut counter, 20.0).len(), counter.problem().laps), (6, 6.0));
}

#[test]
fn a_ball_on_a_floor_with_a_direction_does_not_fall_through() {
    for (restitution, floor) in [(0.5, 0.0), (0.5, 1.0), (0.01, 1.0), (0.0, 0.0)] {
        let falling = event_problem! { params: { restitution, floor }, f: [x2, -2], g: x1 - floor, direction: both, reset: { x2: -restitution * x2 } };
        let (_, error) = events_and_error(&mut falling.start(0.0, [floor + 1.0, 0.0]), 9.0);
        assert!(matches!(error.kind(), ErrorKind::Zeno | ErrorKind::Stuck), "{error}");
        assert_close(error.t(), (1.0 + restitution) / (1.0 - restitution), 1e-6);
    }
}

#[test]
fn a_reset_that_fails_leaves_the_parameters_and_the_mode_alone() {
    let problem = event_problem! {
        params: { wall: 2 },
        modes: { first: { f: [1] }, second: { f: [-1] } },
        events: { shift: { at: 1, reset: { wall: 0 }, goto: second }, hit: { g: x1 - wall } },
    };
    let mut run = problem.start(0.0, [0.0]);
    assert_error(run.advance(3.0), ErrorKind::ResetBeyond, &["`shift`", "`hit`"]);
    assert_eq!((run.mode(), run.problem().wall, run.t()), ("first", 2.0, 1.0));
}

#[test]
fn a_crossing_at_a_multiple_root_fires_once() {
    for case in 0..80 {
        let level = 0.011 * f64::from(case - 40);
        let wheel = event_problem! {
            state: [x, y, count],
            params: { level },
            f: [-y, x, 0],
            g: (x - level)^5,
            direction: both,
            reset: { count: count + 1 },
        };
        let tolerance = 10_f64.powi(-4 - case % 9);
        let mut run = wheel.solver().tolerance(tolerance).start(0.0, [1.0, 0.0, 0.0]);
        assert_eq!(events_until(&mut run, 18.85).len(), 6, "{wheel:?} at {tolerance:e}");
    }
}
