//! Timers, `held` and `keep`.

use eventloc::Snapshot;
use eventloc::prelude::*;

use crate::common::{assert_close, events_until};

fn times<P: Problem<N>, const N: usize>(
    problem: P,
    x0: [f64; N],
    end: f64,
) -> Vec<(&'static str, f64)> {
    events_until(&mut problem.start(0.0, x0), end)
        .iter()
        .map(|event| (event.name, (event.t * 1e9).round() / 1e9))
        .collect()
}

#[test]
fn a_timer_starts_anew_each_time_its_mode_is_entered() {
    let watchdog = event_problem! {
        f: [1],
        modes: {
            alive: { events: { kick: { at: [0.5, 1.25], goto: alive }, idle: { at: 2, goto: if x1 < 0 { dead } }, bite: { after: 1, goto: dead } } },
            dead: { events: { blink: { after: 2, goto: dead } } },
        },
    };
    assert_eq!(
        times(watchdog, [0.0], 7.0),
        [
            ("kick", 0.5),
            ("kick", 1.25),
            ("idle", 2.0),
            ("bite", 2.25),
            ("blink", 4.25),
            ("blink", 6.25)
        ]
    );
}

#[test]
fn a_break_ends_the_wait_of_held() {
    let problem = event_problem! {
        f: [1],
        events: {
            short: { on: (t > 1 && t < 1.5) || (t > 2 && t < 9), held: 1, reset: { x1: 0 } },
            exact: { on: t > 4 && t < 5, held: 1, reset: { x1: 0 } },
            relayed: { on: (t > 5 && t < 6) || t >= 6, held: 2, reset: { x1: 0 } },
            from_the_start: { on: t < 9, held: 0.25, reset: { x1: 0 } },
        },
    };
    assert_eq!(
        times(problem, [0.0], 10.0),
        [("from_the_start", 0.25), ("short", 3.0), ("exact", 5.0), ("relayed", 7.0)]
    );
}

event_problem! {
    struct Kept;
    state: [x, total],
    params: { rate: 1, level: 0.5 },
    f: [rate, 0],
    events: { add: { on: sin(2 * pi * t) > level, after: 1.5, keep: { was: x }, reset: { total: total + was } } },
}

#[test]
fn each_waiting_event_has_its_own_values_with_their_derivatives() {
    let mut run = Kept::default().start(0.0, [0.0; 2]).with_sensitivities();
    events_until(&mut run, 1.2);
    let stored: Snapshot =
        serde_json::from_str(&serde_json::to_string(&run.snapshot()).unwrap()).unwrap();
    let mut resumed = Kept::default().solver().resume(&stored).unwrap();
    events_until(&mut run, 3.0);
    events_until(&mut resumed, 3.0);
    let by_level = 2.0 / (std::f64::consts::TAU * 0.75_f64.sqrt());
    for (found, expected) in [
        (run.x()[1], 14.0 / 12.0),
        (resumed.x()[1], 14.0 / 12.0),
        (run.dx_dp("rate").unwrap()[1], 14.0 / 12.0),
        (run.dx_dp("level").unwrap()[1], by_level),
        (run.dx_dx0()[(1, 0)], 2.0),
    ] {
        assert_close(found, expected, 1e-9);
    }
}

#[test]
fn a_delayed_clock_keeps_its_tick() {
    let problem = event_problem! {
        state: [a; 2, clock],
        params: { into[3]: [1, 0, 1], dose[3]: [1, 10, 100] },
        f: { a: 0, clock: 1 },
        events: {
            listed: { at: [1, 2, 3], after: 2.5, reset: { a[into[tick]]: a[into[tick]] + dose[tick] } },
            periodic: { at: 0, every: 2, after: 3, keep: { both: [clock, 1] }, reset: { a[0]: a[0] + 1000 * (tick + sum(both)) } },
        },
    };
    let mut run = problem.start(0.0, [0.0; 3]);
    assert_eq!(
        events_until(&mut run, 6.0).iter().map(|event| event.t).collect::<Vec<_>>(),
        [3.0, 3.5, 4.5, 5.0, 5.5]
    );
    assert_close(run.x()[0], 5010.0, 1e-9);
    assert_eq!(run.x()[1], 101.0);
}

#[test]
fn a_timer_carries_the_derivative_of_the_entry() {
    let problem = event_problem! {
        state: [x],
        params: { level: 2, wait: 1 },
        modes: {
            rising: { f: [x], events: { full: { on: x > level, goto: falling } } },
            falling: { f: [-1], events: { done: { after: wait } } },
        },
    };
    let mut run = problem.start(0.0, [1.0]).with_sensitivities();
    run.solve(9.0).unwrap();
    assert_close(run.t(), 1.0 + 2.0_f64.ln(), 1e-9);
    assert_close(run.dt_dp("level").unwrap(), 0.5, 1e-8);
    assert_close(run.dt_dp("wait").unwrap(), 1.0, 1e-8);
}
