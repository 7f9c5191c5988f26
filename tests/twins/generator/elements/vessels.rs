//! Things that are filled, and drain.

use crate::draft::Draft;
use crate::draft::Range::{Among, Between, From};
use crate::spellings::Condition;

/// Three doses, of which some may fall on one time.
pub fn doses(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("amount#", 0.5, 1.0);
    draft.number("clearance#", 0.0, 1.0);
    draft.input("Moment", "first#", Between(0.0, 1.0));
    draft.input("Moment", "second#", From("first#", 0.0, 1.5));
    draft.input("Moment", "third#", From("second#", 0.0, 1.5));
    draft.input("Moment", "never#", Among(&[1e6]));
    draft.memory("given#", 0.0);
    draft.component("gut#", Between(0.0, 1.0), "-gut#");
    draft.component("blood#", Between(0.0, 1.0), "gut# - clearance# * blood#");
    let action = [("gut#", "gut# + amount#"), ("given#", "given# + 1")];
    let next = "if given# == 0 { first# } else if given# == 1 { second# } \
                else if given# == 2 { third# } else { never# }";
    draft.watch("dose#", "Clock", next, &action);
    let at = draft.spell(&[
        ("self-setting at", next),
        ("list", "hours#"),
        ("indexed at", "hours#[given#]"),
    ]);
    if at != next {
        draft.list("hours#", "times", &["first#", "second#", "third#", "never#"]);
    }
    draft.event("dose#", &format!("at: {at}"), &action);
    &["blood#", "gut#"]
}

/// It leaks, gets kicks, and fires. A spike reaches the synapse later.
pub fn neuron(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("kick#", 0.0, 1.0);
    draft.number("leak#", 0.0, 1.0);
    draft.number("threshold#", 0.75, 1.5);
    draft.input("Duration", "lag#", Between(0.1, 1.0));
    draft.shaped_input("drive#", "2 * tanh(IN)");
    draft.component("v#", Between(0.0, 0.5), "drive# - leak# * v#");
    draft.component("synapse#", Between(0.0, 1.0), "-synapse#");
    draft.periodic("kicked#", 0.0, &[("v#", "v# + kick#")]);
    let at_once = Condition { tie: draft.rng.bool(), ..Condition::default() };
    let later = Condition { delay: Some("lag#"), ..at_once };
    draft.on("spike#", ("v#", "threshold#"), at_once, &[("v#", "0")]);
    draft.on("deliver#", ("v#", "threshold#"), later, &[("synapse#", "synapse# + 1")]);
    &["synapse#", "v#"]
}

/// It drains by Torricelli's law and over a weir. A check valve lets the supply in while that is higher.
pub fn tank(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("feed#", 0.25, 1.0);
    draft.number("outlet#", 0.5, 1.0);
    draft.number("weir#", 0.5, 1.5);
    draft.positive_part("head#", "level#", "weir#");
    draft.define("pressure#", "sqrt(level#)");
    draft.positive_part("inflow#", "IN", "pressure#");
    let rate = "feed# + inflow# - outlet# * pressure# - head#";
    draft.component("level#", From("weir#", -0.4, 0.5), rate);
    draft.show("inflow#");
    &["level#", "inflow#"]
}
