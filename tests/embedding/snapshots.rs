//! Saved runs. The twins resume each of their models too.

use eventloc::prelude::*;
use eventloc::{ErrorKind, Run, Snapshot};
use serde_json::{Value, json};

use crate::common::{assert_close, assert_error, events_until};

event_problem! {
    /// It has a mode, a parameter that changes, a clock, a delay and a slide.
    struct Plant;
    state: [level, valve],
    params: { doses },
    modes: {
        idle: { f: [0, 0], events: { start: { at: 0.5, goto: active } } },
        active: { f: [-level, -sign(valve)] },
    },
    events: {
        dose: { at: 0, every: 1, reset: { level: level + 1, doses: doses + 1 } },
        alarm: { on: level > 1.2, after: 0.25, reset: { level: level / 2 } },
    },
}

const PLANT: Plant = Plant { doses: 0.0 };

/// Format 1, as `saved_run` wrote it. This file never changes.
const FORMAT_1: &str = include_str!("snapshot-format-1.json");

/// Format 2, of the same run. This file never changes either.
const FORMAT_2: &str = include_str!("snapshot-format-2.json");

/// Just after the dose at t = 1, with the alarm pending and the valve sliding.
fn saved_run() -> Run<Plant, 2> {
    let mut run = PLANT.start(0.0, [0.0, 0.2]);
    events_until(&mut run, 1.0);
    run
}

fn resume(stored: Value) -> Result<Run<Plant, 2>, eventloc::Error> {
    PLANT.solver().resume(&serde_json::from_value(stored).unwrap())
}

#[test]
fn a_stored_snapshot_of_each_format_goes_on() {
    for stored in [FORMAT_1, FORMAT_2] {
        let mut run = resume(serde_json::from_str(stored).unwrap()).unwrap();
        assert_eq!(
            (run.t(), run.mode(), run.problem().doses, run.is_sliding()),
            (1.0, "active", 2.0, true)
        );
        let events: Vec<_> =
            events_until(&mut run, 2.0).iter().map(|event| (event.name, event.t)).collect();
        assert_eq!(events, [("alarm", 1.25), ("dose", 2.0)]);
        assert_close(run.x()[0], 1.0 + (1.0 + (-0.5_f64).exp()) * (-1.0_f64).exp() / 2.0, 1e-8);
    }
}

#[test]
fn a_stored_snapshot_opens_after_the_text_was_edited() {
    event_problem! {
        struct Edited;
        state: [valve, level],
        params: { leak, doses },
        modes: {
            idle: { f: [0, 0], events: { start: { at: 0.5, goto: active } } },
            active: { f: [-np.sign(valve), -leak * level] },
        },
        events: {
            log: { at: 1.5, every: 5 },
            alarm: { on: 1.2 < level, after: 0.25, reset: { level: level / 2 } },
            dose: { at: 0, every: 1, reset: { level: level + 1, doses: doses + 1 } },
        },
    }
    let solver = Edited { leak: 1.0, doses: 0.0 }.solver();
    let read = [FORMAT_1, FORMAT_2].map(|stored| serde_json::from_str::<Snapshot>(stored).unwrap());
    for snapshot in read.into_iter().chain([saved_run().snapshot()]) {
        assert_error(solver.resume(&snapshot), ErrorKind::InvalidSnapshot, &["resume_edited"]);
        let mut run = solver.resume_edited(&snapshot).unwrap();
        assert_eq!((run.t(), run.mode(), run.problem().doses), (1.0, "active", 2.0));
        let events: Vec<_> =
            events_until(&mut run, 2.0).iter().map(|event| (event.name, event.t)).collect();
        assert_eq!(events, [("alarm", 1.25), ("log", 1.5), ("dose", 2.0)]);
        assert_close(run.x()[1], 1.0 + (1.0 + (-0.5_f64).exp()) * (-1.0_f64).exp() / 2.0, 1e-8);
        assert!(run.x()[0].abs() < 1e-12);
    }
}

#[test]
fn an_edit_that_loses_something_is_refused_by_its_name() {
    let (kind, taken) = (ErrorKind::InvalidSnapshot, saved_run().snapshot());
    for snapshot in [serde_json::from_str(FORMAT_2).unwrap(), taken] {
        macro_rules! refuses {
            ($name:literal: $($state:ident)*, $mode:ident, $alarm:ident, $doses:ident) => {
                let edited = event_problem! {
                    state: [$($state),*],
                    params: { $doses: 0 },
                    modes: { $mode: { f: { $($state: 0),* } } },
                    events: { $alarm: { on: t > 9, after: 1 } },
                };
                assert_error(edited.solver().resume_edited(&snapshot), kind, &[$name]);
            };
        }
        refuses!("state.valve": level, active, alarm, doses);
        refuses!("`heat`": level valve heat, active, alarm, doses);
        refuses!("mode.active": level valve, busy, alarm, doses);
        refuses!("delayed.alarm": level valve, active, bell, doses);
        refuses!("parameter.doses": level valve, active, alarm, count);
    }
}

#[test]
fn a_condition_fires_once_across_an_edit_at_its_own_instant() {
    let before = event_problem! {
        state: [y], params: { count: 0 }, f: [1],
        events: { log: { every: 1 }, pass: { on: y > 1, reset: { count: count + 1 } } },
    };
    let after = event_problem! {
        state: [y], params: { count: 0 }, f: [1],
        events: { log: { every: 1 }, pass: { on: 1 < y, reset: { count: count + 1 } } },
    };
    let mut run = before.start(0.0, [0.0]);
    while run.advance(1.5).unwrap().is_some() {
        let mut resumed = after.solver().resume_edited(&run.snapshot()).unwrap();
        events_until(&mut resumed, 1.5);
        assert_eq!(resumed.problem().count, 1.0);
    }
}

#[test]
fn a_snapshot_is_written_with_the_names_of_format_two() {
    let [written, stored]: [Value; 2] = [json!(saved_run().snapshot()), FORMAT_2.parse().unwrap()];
    let names = |snapshot: &Value| {
        // A waiting event may have any place in its queue.
        let names = snapshot["values"].as_object().unwrap().keys();
        names.map(|name| name.replace("waiting[1]", "waiting[0]")).collect::<Vec<_>>()
    };
    assert_eq!(
        (&written["version"], &written["problem"]),
        (&stored["version"], &stored["problem"])
    );
    assert_eq!(names(&written), names(&stored));
}

#[test]
fn any_entry_that_is_lost_or_changed_is_noticed() {
    let mut run = PLANT.start(0.0, [0.0, 0.2]);
    while run.advance(2.5).unwrap().is_some() {
        let stored = json!(run.snapshot());
        for (name, value) in stored["values"].as_object().unwrap() {
            let (mut cut, mut changed) = (stored.clone(), stored.clone());
            cut["values"].as_object_mut().unwrap().remove(name);
            changed["values"][name] = json!(value.as_f64().unwrap() + 1e-9);
            for damaged in [cut, changed] {
                assert_error(resume(damaged), ErrorKind::InvalidSnapshot, &["lost or changed"]);
            }
        }
    }
}

#[test]
fn a_lost_delay_of_format_one_is_noticed_by_its_bits() {
    let mut cut: Value = FORMAT_1.parse().unwrap();
    cut["values"].as_object_mut().unwrap().remove("delayed.alarm.waiting[1]").unwrap();
    assert_error(resume(cut), ErrorKind::InvalidSnapshot, &["lost or changed"]);
}

#[test]
fn another_problem_and_a_later_format_are_refused() {
    let (kind, snapshot) = (ErrorKind::InvalidSnapshot, saved_run().snapshot());
    let other =
        event_problem! { state: [level, valve], params: { doses: 0 }, f: [-level, 0] }.solver();
    assert_error(other.resume(&snapshot), kind, &["another problem"]);
    let read: Snapshot = serde_json::from_str(FORMAT_1).unwrap();
    assert_error(other.resume(&read), kind, &["another problem"]);
    assert_error(resume(json!({ "version": 3, "parts": [] })), kind, &["version 3"]);
}

/// How a message refers to the value of this name.
fn what(name: &str) -> String {
    match name.split_once('.') {
        Some((kind @ ("state" | "parameter"), owner)) => format!("{kind} `{owner}`"),
        Some(_) => "record of".into(),
        None => format!("`{name}`"),
    }
}

#[test]
fn damage_is_refused_or_harmless_and_never_panics() {
    let stored: Value = FORMAT_1.parse().unwrap();
    for name in stored["values"].as_object().unwrap().keys() {
        for damage in [json!(null), json!("x"), json!([1])] {
            let mut damaged = stored.clone();
            damaged["values"][name] = damage;
            assert_error(resume(damaged), ErrorKind::InvalidSnapshot, &["damaged", &what(name)]);
        }
        for damage in [json!(-1), json!(0), json!(0.5), json!(1e300), json!(-1e300), json!("inf")] {
            let mut damaged = stored.clone();
            damaged["values"][name] = damage;
            _ = resume(damaged).map(|mut run| run.advance(3.0));
        }
    }
    for name in ["t", "mode", "state.level", "parameter.doses"] {
        let mut damaged = stored.clone();
        damaged["values"].as_object_mut().unwrap().remove(name).unwrap();
        damaged["bits"].as_object_mut().unwrap().remove(name);
        assert_error(resume(damaged), ErrorKind::InvalidSnapshot, &["damaged", &what(name)]);
    }
}

#[test]
fn a_run_that_is_new_changed_or_stopped_resumes_as_it_was() {
    let solver = event_problem! { f: [1], g: x1 - 2 }.solver();
    let mut run = solver.start(0.5, [0.0]);
    assert_close(
        solver.resume(&run.snapshot()).unwrap().advance(9.0).unwrap().unwrap().t,
        2.5,
        1e-12,
    );
    run.advance(1.0).unwrap();
    run.set_x([1.0]);
    assert_close(
        solver.resume(&run.snapshot()).unwrap().advance(9.0).unwrap().unwrap().t,
        2.0,
        1e-12,
    );
    let stop = run.advance(9.0).unwrap().unwrap();
    assert_error(solver.resume(&run.snapshot()).unwrap().advance(9.0), ErrorKind::Stopped, &[]);
    assert_eq!(json!(stop)["t"], json!(stop.t));
}

#[test]
fn text_keeps_every_bit_of_the_time_and_the_state() {
    let (solver, mut rng) = (event_problem! { f: [-x1] }.solver(), fastrand::Rng::with_seed(5));
    for _ in 0..500 {
        let run = solver.start(rng.f64() * 1e-9, [rng.f64() * 1e30]);
        let text = serde_json::to_string(&run.snapshot()).unwrap();
        let resumed = solver.resume(&serde_json::from_str(&text).unwrap()).unwrap();
        assert_eq!((resumed.t(), resumed.x()), (run.t(), run.x()));
    }
}
