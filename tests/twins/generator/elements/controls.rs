//! Controllers and their limits.

use crate::draft::Range::{Between, From};
use crate::draft::{Draft, Place};
use crate::spellings::Condition;

pub fn limited_integrator(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("top#", 0.5, 1.0);
    draft.number("bottom#", -1.0, -0.5);
    draft.number("target#", -0.5, 0.5);
    draft.define("error#", "IN - target#");
    let (full, empty) = (draft.exceeds("x#", "top#", true), draft.exceeds("bottom#", "x#", true));
    let mut formula = draft.spell(&[
        (
            "if",
            format!("if ({full} && error# > 0) || ({empty} && error# < 0) {{ 0 }} else {{ error# }}"),
        ),
        (
            "min and max",
            format!(
                "if {full} {{ min(error#, 0) }} else if {empty} {{ max(error#, 0) }} else {{ error# }}"
            ),
        ),
    ]);
    if draft.uses("limits") {
        formula = "error#".into();
        draft.limits.push(["x#", "bottom#", "top#"].map(|name| draft.expand(name)));
    }
    draft.quantity("rate#", &formula, "if held# == 0 { error# } else { 0 }", Place::Let);
    draft.component("x#", From("top#", -1.0, 0.0), "rate#");
    // A start beyond the top stays where it is, as in the twin. Differences for a derivative make such starts.
    draft.private("held#", 2.0);
    draft.rule("held# == 2", "1", &[("held#", "if x# >= top# { 1 } else { 0 }")]);
    draft.rule("held# == 0", "min(x# - top#, error#)", &[("x#", "top#"), ("held#", "1")]);
    draft.rule("held# == 0", "bottom# - x#", &[("x#", "bottom#"), ("held#", "-1")]);
    draft.rule("held# != 0", "-held# * error#", &[("held#", "0")]);
    &["x#"]
}

/// It holds its level for as long as it is stronger than the disturbance.
pub fn relay(draft: &mut Draft) -> &'static [&'static str] {
    draft.origin("level#");
    draft.number("power#", 0.5, 2.0);
    let formula = format!("power# * {}", draft.sign("x#", "level#"));
    let reference = draft.stick_and_slip("x#", "level#", ["power#", "power#", "IN"]);
    draft.quantity("effort#", &formula, &reference, Place::Let);
    draft.component("x#", From("level#", -1.0, 1.0), "IN - effort#");
    draft.show("effort#");
    &["x#", "effort#"]
}

/// With hysteresis or with a dead time. The heater always outweighs the disturbance, and so does the loss.
pub fn thermostat(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("low#", 0.5, 1.0);
    draft.number("power#", 2.5, 4.0);
    draft.shaped_input("draught#", "tanh(IN) / 4");
    draft.memory("heating#", 0.0);
    draft.component("heat#", From("low#", 0.1, 0.2), "heating# * power# + draught# - heat#");
    let (light, douse) = ([("heating#", "1")], [("heating#", "0")]);
    if draft.rng.bool() {
        draft.input("Number", "high#", From("low#", 0.25, 1.0));
        for (name, a, b, heading, action) in [
            ("cold#", "low#", "heat#", "heating# == 0", light),
            ("warm#", "heat#", "high#", "heating# == 1", douse),
        ] {
            let keys = draft.crossing(a, b, heading);
            draft.event(name, &keys, &action);
            draft.condition(name, (a, b), Condition::default(), &action);
        }
        if draft.uses("machine") {
            draft.make_machine("heater#", "heating#", &[["off", "on"], ["on", "off"]]);
        }
    } else {
        draft.input("Duration", "lag#", Between(0.1, 1.0));
        let role = Condition { delay: Some("lag#"), ..Condition::default() };
        for (name, a, b, action) in
            [("cold#", "low#", "heat#", light), ("warm#", "heat#", "low#", douse)]
        {
            let (g, condition) = (draft.difference(a, b), draft.exceeds(a, b, false));
            let trigger = draft.spell(&[
                ("direction", format!("g: {g}, direction: rising")),
                ("on", format!("on: {condition}")),
            ]);
            draft.event(name, &format!("{trigger}, after: lag#"), &action);
            draft.condition(name, (a, b), role, &action);
        }
    }
    &["heat#"]
}

pub fn sampled_controller(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("gain#", 0.5, 2.0);
    draft.number("limit#", 0.5, 1.0);
    draft.number("target#", -1.0, 1.0);
    draft.memory("command#", 0.0);
    draft.shaped_input("load#", "IN / (1 + IN * IN)");
    draft.component("x#", Between(-1.0, 1.0), "command# + load# - x#");
    let command = "clamp(gain# * (target# - x#), -limit#, limit#)";
    draft.periodic("control#", 0.0, &[("command#", command)]);
    draft.show("command#");
    &["x#", "command#"]
}

/// A state that is fed back through a saturation, or through its magnitude.
pub fn nonlinear_feedback(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("gain#", 0.25, 0.75);
    if draft.rng.bool() {
        draft.magnitude("fed#", "x#");
    } else {
        draft.number("limit#", 0.5, 1.0);
        draft.saturation("fed#", "x#", "limit#");
    }
    draft.component("x#", Between(-1.0, 1.0), "IN + gain# * fed# - x#");
    draft.show("fed#");
    &["x#", "fed#"]
}
