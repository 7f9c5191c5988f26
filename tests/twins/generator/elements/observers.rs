//! The ways to read a signal, none of which acts on the plants.

use crate::draft::{
    Action, Draft,
    Range::{Among, Between},
};
use crate::spellings::Condition;

type Observer = (&'static str, fn(&mut Draft));

pub const ALL: [Observer; 7] = [
    ("peaks", peaks),
    ("marker", marker),
    ("alarm", alarm),
    ("sampler", sampler),
    ("debouncer", debouncer),
    ("conveyor", conveyor),
    ("peaks", peaks),
];

/// The peaks of the signal if it is a component, and otherwise of the last component.
fn peaks(draft: &mut Draft) {
    let own = draft.rates.iter().find(|(name, _)| *name == draft.signal);
    let (name, rate) = own.or(draft.rates.last()).unwrap().clone();
    draft.reads_rates = true;
    let keys = draft.spell(&[
        ("", format!("g: der({name}), record: falling")),
        ("negated", format!("g: der(-{name}), record: rising")),
    ]);
    draft.event("peak#", &keys, &[]);
    draft.watch("peak#", "Record { both_ways: false }", &rate, &[]).carrier = name;
}

/// A record of each crossing of a level, by the signal if the state has it, and otherwise by the last component.
fn marker(draft: &mut Draft) {
    // A quantity with a branch is a component in some twins only.
    let has_branch =
        draft.quantities.iter().any(|it| it.name == draft.signal && it.reference.contains("holds"));
    if has_branch || !draft.components().any(|name| *name == draft.signal) {
        draft.signal = draft.rates.last().unwrap().0.clone();
    }
    draft.number("level#", -0.5, 1.5);
    draft.memory("marks#", 0.0);
    let (key, reset) = draft.spell::<(_, Action)>(&[
        ("record", ("record", &[])),
        ("counting reset", ("direction", &[("marks#", "marks# + 1")])),
    ]);
    let keys = format!("g: {}, {key}: both", draft.difference("IN", "level#"));
    draft.event("mark#", &keys, reset);
    let signal = draft.signal.clone();
    draft.watch("mark#", "Record { both_ways: true }", "IN - level#", &[]).carrier = signal;
}

/// It counts how often the signal has been above a level.
fn alarm(draft: &mut Draft) {
    draft.number("level#", -0.5, 1.5);
    draft.memory("alarms#", 0.0);
    let role = Condition { tie: draft.rng.bool(), initially: true, delay: None };
    draft.on("alarm#", ("IN", "level#"), role, &[("alarms#", "alarms# + 1")]);
}

/// It adds up samples of the signal. None is at the start, where a force that breaks away at once has no one value.
fn sampler(draft: &mut Draft) {
    draft.memory("total#", 0.0);
    draft.periodic("sample#", 0.1, &[("total#", "total# + IN")]);
    draft.show("total#");
}

/// It fires once the signal has stayed above a level for some time.
fn debouncer(draft: &mut Draft) {
    const NEVER: &str = "1e30";
    draft.number("level#", -0.5, 1.5);
    // The reference sees a slow departure from the level late, so no wait ends at a round time.
    draft.input("Duration", "wait#", Among(&[0.137, 0.413, 0.729]));
    draft.memory("due#", 1e30);
    let (rest, above) = ([("due#", NEVER)], draft.exceeds("IN", "level#", false));
    let keys =
        if draft.uses("held") { format!("on: {above}, held: wait#") } else { "at: due#".into() };
    draft.event("steady#", &keys, &rest);
    draft.watch("steady#", "Clock", "due#", &rest);
    let rises = Condition { initially: true, ..Condition::default() };
    draft.on("above#", ("IN", "level#"), rises, &[("due#", "t + wait#")]);
    draft.on("below#", ("level#", "IN"), Condition { tie: true, ..Condition::default() }, &rest);
}

/// It adds up samples that arrive one and a half periods later, so two are on their way at once.
fn conveyor(draft: &mut Draft) {
    // A kept value is from before the actions of its instant, so no sample falls on a round time.
    draft.input("Moment", "first#", Among(&[0.137, 0.413]));
    draft.input("Duration", "period#", Between(0.2, 1.0));
    for name in ["total#", "older#", "newer#", "taken#", "given#"] {
        draft.memory(name, 0.0);
    }
    let take = [("older#", "newer#"), ("newer#", "IN"), ("taken#", "taken# + 1")];
    let give = [("total#", "total# + older#"), ("given#", "given# + 1")];
    draft.watch("take#", "Clock", "first# + taken# * period#", &take);
    draft.watch("give#", "Clock", "first# + (given# + 1.5) * period#", &give);
    let is_kept = draft.uses("keep");
    draft.event("take#", "at: first#, every: period#", &take);
    if is_kept {
        let keys = "at: first#, every: period#, after: 1.5 * period#, keep: { load: IN }";
        draft.event("give#", keys, &[("total#", "total# + load")]);
    } else {
        draft.event("give#", "at: first# + 1.5 * period#, every: period#", &give);
    }
    draft.show("total#");
}

/// What only the twin has, and must change nothing.
pub fn company(draft: &mut Draft) {
    draft.input("Duration", "interval#", Between(0.1, 1.0));
    draft.input("Moment", "start#", Between(0.0, 1.0));
    draft.number("level#", -0.5, 1.5);
    let keys = draft.spell(&[
        ("logging clock", Some("at: start#, every: interval#")),
        ("", None),
        ("record", Some("g: IN - level#, record: both")),
        ("", None),
    ]);
    if let Some(keys) = keys {
        draft.event("log#", keys, &[]);
        // At one instant it comes first, before the events that it must not disturb.
        draft.events.rotate_right(1);
    }
    // A copy doubles the cost of a twin, so it is rare.
    draft.has_copy = draft.spell(&[
        ("copy", true),
        ("", false),
        ("", false),
        ("", false),
        ("", false),
        ("", false),
    ]);
    draft.prefers_closure = draft.spell(&[("", true), ("", false)]);
}
