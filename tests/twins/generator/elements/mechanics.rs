//! Masses, with springs, friction and contacts.

use crate::draft::Range::{Among, Between, From};
use crate::draft::{Draft, Place};

/// From undamped to overdamped.
pub fn spring(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("stiffness#", 0.5, 4.0);
    draft.number("damping#", 0.0, 6.0);
    draft.number("rest#", -1.0, 1.0);
    draft.component("x#", Between(-1.0, 1.0), "v#");
    draft.component("v#", Between(-1.0, 1.0), "IN + stiffness# * (rest# - x#) - damping# * v#");
    &["x#", "v#"]
}

/// A block on a spring, which rubs on a belt that may stand still. `force#` is left to the caller.
fn block_on_a_belt(draft: &mut Draft) {
    draft.number("grip#", 0.1, 1.5);
    draft.number("belt#", 0.0, 0.5);
    draft.define("pull#", "IN - x#");
    draft.component("x#", Between(-2.0, 2.0), "v#");
    draft.component("v#", From("belt#", -1.0, 1.0), "pull# - force#");
    draft.show("force#");
}

pub fn friction(draft: &mut Draft) -> &'static [&'static str] {
    block_on_a_belt(draft);
    let formula = format!("grip# * {}", draft.sign("v#", "belt#"));
    let reference = draft.stick_and_slip("v#", "belt#", ["grip#", "grip#", "pull#"]);
    let formula = match draft.uses("friction in a plane") {
        true => "dot([0.6, 0.8], friction([0.6, 0.8] * (v# - belt#), grip#))".into(),
        false => formula,
    };
    draft.quantity("force#", &formula, &reference, Place::Let);
    &["x#", "v#", "force#"]
}

/// It holds more at rest than in a slip.
pub fn stiction(draft: &mut Draft) -> &'static [&'static str] {
    block_on_a_belt(draft);
    draft.input("Number", "hold#", From("grip#", 0.0, 0.5));
    let (ahead, behind) =
        (draft.exceeds("v#", "belt#", false), draft.exceeds("belt#", "v#", false));
    let at_rest = draft.clamped("pull#", "hold#");
    let formula =
        format!("if {ahead} {{ grip# }} else if {behind} {{ -grip# }} else {{ {at_rest} }}");
    let reference = draft.stick_and_slip("v#", "belt#", ["grip#", "hold#", "pull#"]);
    let formula =
        if draft.uses("friction") { "friction(v# - belt#, grip#, hold#)".into() } else { formula };
    draft.quantity("force#", &formula, &reference, Place::Let);
    &["x#", "v#", "force#"]
}

/// Two shafts that rub through a gear. The torque on each is written by itself.
pub fn clutch(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("grip#", 0.5, 2.0);
    draft.number("ratio#", 0.5, 2.0);
    draft.number("drag#", 0.0, 1.0);
    draft.define("needed#", "(IN + drag# * ratio# * b#) / (1 + ratio# * ratio#)");
    let reference = draft.stick_and_slip("a#", "ratio# * b#", ["grip#", "grip#", "needed#"]);
    let first = draft.sign("a#", "ratio# * b#");
    // The two have to agree on the threshold too, where `sign` is 0 and the `if` is −1.
    let geared = match first.starts_with("sign") {
        true => "sign(a# / ratio# - b#)",
        false => "(if a# / ratio# > b# { 1 } else { -1 })",
    };
    let second = draft.spell(&[("", first.as_str()), ("geared threshold", geared)]).to_owned();
    let [torque, reaction] = match draft.uses("friction") {
        true => ["friction(a# - ratio# * b#, grip#)".into(), "torque#".into()],
        false => [first, second].map(|sign| format!("grip# * {sign}")),
    };
    draft.quantity("torque#", &torque, &reference, Place::Let);
    draft.quantity("reaction#", &reaction, &reference, Place::Let);
    draft.component("a#", Between(-1.0, 1.0), "IN - torque#");
    draft.component("b#", Between(-1.0, 1.0), "ratio# * reaction# - drag# * b#");
    draft.show("torque#");
    &["b#", "a#", "torque#"]
}

/// Its bounces pile up. Then it rests, or the run ends in an error.
pub fn ball(draft: &mut Draft) -> &'static [&'static str] {
    draft.origin("floor#");
    draft.input("Number", "gravity#", Among(&[1.0, 2.0, 9.81]));
    draft.number("bounce#", 0.3, 0.8);
    draft.memory("flying#", 1.0);
    draft.component("y#", From("floor#", 0.1, 2.0), "v#");
    draft.component("v#", Between(-1.0, 1.0), "-gravity# * flying#");
    let keys = draft.crossing("floor#", "y#", "v# < 0");
    draft.event("land#", &keys, &[("v#", "-bounce# * v#")]);
    let is_error = draft.rng.u32(..3) == 0;
    if !is_error {
        draft.zeno(&[("v#", "0"), ("flying#", "0")]);
    }
    // At this speed a hop is 5e-12 high or more, which is still well above the round-off of the floor.
    let goes_on = "(if v# < -0.00001 { 1 } else { 0 })";
    let rebound = format!("-bounce# * v# * {goes_on}");
    let action = [("y#", "floor#"), ("v#", &rebound), ("flying#", goes_on)];
    draft.watch("land#", "Impact", "floor# - y#", &action);
    let hop = "if flying# == 1 { abs(y# - floor#) + v# * v# / (2 * gravity#) } else { -1 }";
    draft.watch("pile_up#", &format!("PileUp {{ is_error: {is_error} }}"), hop, &[]);
    &["y#", "v#"]
}

/// A mass that loses its speed at a stop, and stays while it is pushed against it.
pub fn end_stop(draft: &mut Draft) -> &'static [&'static str] {
    draft.origin("stop#");
    draft.number("preload#", -0.5, 1.0);
    draft.define("push#", "IN + preload# + stop# - x#");
    let formula =
        format!("if {} && push# > 0 {{ 0 }} else {{ push# }}", draft.exceeds("x#", "stop#", true));
    draft.quantity("net#", &formula, "if held# == 1 { 0 } else { push# }", Place::Let);
    draft.component("x#", From("stop#", -1.0, 0.0), "v#");
    draft.component("v#", Among(&[0.0]), "net#");
    let keys = draft.crossing("x#", "stop#", "v# > 0");
    draft.event("hit#", &keys, &[("v#", "0")]);
    draft.private("held#", 2.0);
    draft.rule("held# == 2", "1", &[("held#", "if x# >= stop# { 1 } else { 0 }")]);
    draft.rule("held# == 1", "-push#", &[("held#", "0")]);
    let guard = "if held# == 0 { x# - stop# } else { 0 }";
    draft.watch("hit#", "Impact", guard, &[("x#", "stop#"), ("v#", "0"), ("held#", "1")]);
    &["x#", "v#"]
}

/// A body that sinks into the ground, and rubs on it in proportion to the normal force.
pub fn soft_contact(draft: &mut Draft) -> &'static [&'static str] {
    draft.origin("ground#");
    draft.input("Number", "stiffness#", Among(&[10.0, 100.0, 1000.0]));
    draft.number("weight#", 0.0, 2.0);
    draft.number("grip#", 0.25, 1.0);
    draft.positive_part("depth#", "ground#", "y#");
    let law = if draft.rng.bool() { "depth#" } else { "depth# * sqrt(abs(depth#))" };
    draft.define("normal#", &format!("stiffness# * {law} * (1 - tanh(w#) / 2)"));
    let formula = format!("grip# * normal# * {}", draft.sign("v#", "0"));
    let limit = "grip# * abs(normal#)";
    let reference = draft.stick_and_slip("v#", "0", [limit, limit, "IN"]);
    draft.quantity("force#", &formula, &reference, Place::Let);
    draft.component("y#", From("ground#", 0.0, 0.5), "w#");
    draft.component("w#", Between(-1.0, 0.0), "normal# - weight#");
    draft.component("v#", Between(-1.0, 2.0), "IN - force#");
    &["y#", "v#"]
}
