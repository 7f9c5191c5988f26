//! What drives the first plant. With a height of zero, each leaves it at rest.

use super::Element;
use crate::draft::{Draft, Place, Range::Between};

pub const ALL: [Element; 6] = [
    ("constant", constant),
    ("sine", sine),
    ("step", step),
    ("soft start", soft_start),
    ("timer", timer),
    ("pulses", pulses),
];

fn constant(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("u#", -1.0, 2.0);
    &["u#"]
}

fn sine(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("height#", 0.0, 2.0);
    draft.number("speed#", 0.5, 3.0);
    draft.define("u#", "height# * sin(speed# * time)");
    &["u#"]
}

/// Its first few derivatives are zero at the start.
fn soft_start(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("height#", -1.0, 2.0);
    let power = draft.rng.u32(1..=5);
    draft.define("u#", &format!("height# * pow(time / (1 + time), {power})"));
    &["u#"]
}

fn step(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("before#", -1.0, 2.0);
    draft.number("after#", -1.0, 2.0);
    draft.input("Deadline", "switch#", Between(0.5, 3.0));
    let tie = draft.rng.bool();
    let (late, early) = if tie { (">=", "<") } else { (">", "<=") };
    let formula = draft.spell(&[
        ("", format!("if t {late} switch# {{ after# }} else {{ before# }}")),
        ("", format!("if t {early} switch# {{ before# }} else {{ after# }}")),
    ]);
    let holds = draft.branch("t - switch#", tie);
    let reference = format!("if {holds} {{ after# }} else {{ before# }}");
    draft.quantity("u#", &formula, &reference, Place::Let);
    draft.readings.push((draft.expand("u#"), true));
    &["u#"]
}

/// An event switches it off.
fn timer(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("height#", -1.0, 2.0);
    draft.input("Deadline", "stop#", Between(0.5, 3.0));
    draft.memory("live#", 1.0);
    let keys = draft.spell(&[
        ("on", "on: t > stop#"),
        ("at", "at: stop#"),
        ("on", "on: t >= stop#"),
        ("direction", "g: t - stop#, direction: rising"),
    ]);
    draft.event("cut#", keys, &[("live#", "0")]);
    if draft.uses("timer of a mode") {
        draft.events.last_mut().unwrap().keys = draft.expand("after: stop# - epoch");
        draft.make_machine("supply#", "live#", &[["on", "off"]]);
    }
    draft.define("u#", "height# * live#");
    draft.watch("cut#", "Clock", "stop# / live#", &[("live#", "0")]);
    &["u#"]
}

/// Pulse-width modulation.
fn pulses(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("height#", -1.0, 2.0);
    draft.number("cycle#", 0.5, 2.0);
    draft.number("duty#", 0.2, 0.8);
    draft.define("phase#", "(time % cycle#) / cycle#");
    let condition = draft.exceeds("duty#", "phase#", false);
    let holds = draft.branch("duty# - phase#", false);
    let [formula, reference] =
        [condition, holds].map(|condition| format!("if {condition} {{ height# }} else {{ 0 }}"));
    draft.quantity("u#", &formula, &reference, Place::Let);
    &["u#"]
}
