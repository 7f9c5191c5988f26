//! Machines side by side.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Run, Snapshot};

use crate::common::{assert_close, assert_error, events_until};

event_problem! {
    struct Tanks;
    state: [level; 4, valve; 4],
    params: { gain: 0.03 },
    initial: { level: [1.5, 1.2, 1.1, 1.05], valve: 0 },
    f: { level: gain * valve - 0.01 * sqrt(level) },
    limits: { valve: 0..=1, level: 0.. },
    machines: {
        for i in 0..4 {
            inlet: {
                shut: { f: { valve[i]: -0.05 }, events: { low: { on: level[i] < 1, goto: open } } },
                open: {
                    f: { valve[i]: 0.05 },
                    events: { high: { on: level[i] > 2, goto: shut }, late: { after: 30 + 40 * i, goto: shut } },
                },
            },
        }
    },
    outputs: { filling: sum(inlet[i].open for i in 0..4) },
}

event_problem! {
    struct ByHand;
    state: [level; 4, valve; 4],
    params: { gain: 0.03, open[4]: 0, deadline[4]: -1 },
    f: {
        level: gain * valve - 0.01 * sqrt(level),
        valve: [if open[i] == 1 && valve[i] < 1 { 0.05 } else if open[i] == 0 && valve[i] > 0 { -0.05 } else { 0 } for i in 0..4],
    },
    events: {
        for i in 0..4 {
            low: { on: open[i] == 0 && level[i] < 1, reset: { open[i]: 1, deadline[i]: t + 30 + 40 * i } },
            high: { on: open[i] == 1 && level[i] > 2, reset: { open[i]: 0, deadline[i]: -1 } },
            late: { at: deadline[i], reset: { open[i]: 0 } },
        }
    },
}

#[test]
fn machines_and_limits_agree_with_their_form_by_hand() {
    let mut run = Tanks::default().solver().start_initial(0.0);
    let mut twin = ByHand::default().start(0.0, run.x()).with_sensitivities();
    let mut stiff = Tanks::default().solver().stiff().start_initial(0.0).with_sensitivities();
    let (ours, theirs) = (events_until(&mut run, 600.0), events_until(&mut twin, 600.0));
    assert!(
        ours.len() == theirs.len()
            && ["low", "high", "late"]
                .iter()
                .all(|name| ours.iter().any(|event| event.name == *name))
    );
    for (a, b) in ours.iter().zip(&theirs) {
        assert_eq!((a.name, a.indices), (b.name, b.indices));
        assert_close(a.t, b.t, 1e-6);
    }
    events_until(&mut stiff, 600.0);
    assert!((run.x() - twin.x()).amax() < 1e-7 && (stiff.x() - twin.x()).amax() < 1e-7);
    assert!((stiff.dx_dp("gain").unwrap() - twin.dx_dp("gain").unwrap()).amax() < 1e-4);
    assert_eq!(run.get("filling"), Some(twin.problem().open.iter().sum()));
}

#[test]
fn a_solution_a_snapshot_and_a_batch_have_each_mode() {
    let solver = Tanks::default().solver();
    let mut run = solver.start_initial(0.0);
    let solution = run.solve(60.0).unwrap();
    // √level falls at the rate 0.005.
    let opens = 200.0 * (1.05_f64.sqrt() - 1.0);
    assert_eq!(
        [opens - 1e-6, opens + 1e-6].map(|t| solution.mode_of_at("inlet[3]", t)),
        [Some("shut"), Some("open")]
    );
    assert_eq!(
        (solution.mode_of_at("inlet[4]", 1.0), solution.mode_of_at("inlet[0]", 61.0)),
        (None, None)
    );
    let stored: Snapshot =
        serde_json::from_str(&serde_json::to_string(&run.snapshot()).unwrap()).unwrap();
    let mut runs = [
        solver.resume(&stored).unwrap(),
        solver.resume_edited(&stored).unwrap(),
        solver.start_initial(0.0),
    ];
    Run::advance_all(&mut runs, 400.0, |_, outcome| _ = outcome.unwrap());
    events_until(&mut run, 400.0);
    for other in &runs {
        assert!((other.x() - run.x()).amax() < 1e-7);
        assert!(
            (0..4)
                .map(|i| format!("inlet[{i}]"))
                .all(|name| other.mode_of(&name) == run.mode_of(&name))
        );
    }
}

#[test]
fn one_machine_follows_another_and_an_event_sends_both() {
    let problem = event_problem! {
        state: [x, y],
        machines: {
            lead: { idle: { f: { x: 0 }, events: { go: { after: 1, goto: busy } } }, busy: { f: { x: 1 }, outputs: { load: x } } },
            follower: { idle: { f: { y: 0 }, events: { join: { on: lead.busy, goto: helping } } }, helping: { f: { y: 2 } } },
        },
        events: { halt: { at: 2, goto: [lead.idle, if x > 0.5 { follower.idle }] } },
    };
    let mut run = problem.start(0.0, [0.0; 2]);
    assert_eq!(run.output("load"), None);
    let events: Vec<_> =
        events_until(&mut run, 3.5).iter().map(|event| (event.name, event.t)).collect();
    assert_eq!(events, [("go", 1.0), ("join", 1.0), ("halt", 2.0), ("go", 3.0), ("join", 3.0)]);
    assert_close(run.output("load").unwrap() + run.x()[1], 4.5, 1e-12);
    run.set_mode_of("lead", "idle").unwrap();
    assert_eq!(run.advance(9.0).unwrap().map(|event| (event.name, event.t)), Some(("go", 4.5)));
    assert_error(run.set_mode_of("leader", "idle"), ErrorKind::InvalidSetting, &["`leader`"]);
    assert_error(run.set_mode_of("lead", "idel"), ErrorKind::InvalidSetting, &["`idel`", "`busy`"]);
}

#[test]
fn the_modes_of_two_machines_have_constraints_of_their_own() {
    let problem = event_problem! {
        state: [x, y, z],
        f: { x: 1 },
        machines: {
            a: { free: { f: { y: 0 }, events: { lock: { at: 1, goto: tied } } }, tied: { constraints: { y: y - x^2 } } },
            b: { tied: { constraints: { z: z - 2 * x }, events: { open: { at: 2, goto: free } } }, free: { f: { z: -1 } } },
        },
    };
    let mut run = problem.start(0.0, [0.0; 3]);
    events_until(&mut run, 3.0);
    assert!((run.x() - eventloc::nalgebra::Vector3::new(3.0, 9.0, 3.0)).amax() < 1e-9);
}

#[test]
fn machines_that_send_each_other_round_are_an_error() {
    let problem = event_problem! {
        f: [1],
        machines: {
            a: { off: { events: { rise: { on: t > 1 && b.off, goto: on } } }, on: { events: { fall: { on: b.on, goto: off } } } },
            b: { off: { events: { follow: { on: a.on, goto: on } } }, on: { events: { drop: { on: a.off, goto: off } } } },
        },
    };
    let mut run = problem.start(0.0, [0.0]);
    assert_error(
        run.solve(2.0).map_err(eventloc::Error::from),
        ErrorKind::Stuck,
        &["`rise`", "`follow`"],
    );
    assert_close(run.x()[0], 1.0, 1e-12);
    let timers = event_problem! { f: [1], modes: { a: { events: { on: { after: 0, goto: b } } }, b: { events: { back: { after: 0, goto: a } } } } };
    assert_error(
        timers.start(0.0, [0.0]).solve(1.0).map_err(eventloc::Error::from),
        ErrorKind::Stuck,
        &["`on`"],
    );
}
