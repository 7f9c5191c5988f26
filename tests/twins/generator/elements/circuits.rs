//! Diodes, lags and algebraic loops. Some are steep, and make the model stiff.

use crate::draft::Range::{Among, Between, From};
use crate::draft::{Draft, Place};

/// A resistance or a time constant. Two of three are so small that they make the model stiff.
fn small_number(draft: &mut Draft, name: &str, steep: &[f64]) {
    let is_steep = draft.rng.u32(..3) > 0;
    draft.is_stiff |= is_steep;
    draft.input("Number", name, Among(if is_steep { steep } else { &[0.05, 0.1, 0.5, 1.0] }));
}

/// A diode that charges a capacitor with a load.
pub fn rectifier(draft: &mut Draft) -> &'static [&'static str] {
    small_number(draft, "resistance#", &[1e-2, 1e-3, 1e-5]);
    draft.number("drop#", 0.0, 0.7);
    draft.number("load#", 0.0, 1.0);
    draft.define("supply#", "IN - drop#");
    draft.positive_part("forward#", "supply#", "v#");
    draft.component("v#", Between(0.0, 1.0), "forward# / resistance# - load# * v#");
    &["v#"]
}

/// A coil and a capacitor, whose voltage a diode limits.
pub fn clamping_diode(draft: &mut Draft) -> &'static [&'static str] {
    small_number(draft, "resistance#", &[1e-3, 1e-5, 1e-6]);
    draft.number("limit#", 0.5, 3.0);
    draft.positive_part("forward#", "v#", "limit#");
    draft.component("i#", Between(0.0, 4.0), "IN - v#");
    draft.component("v#", From("limit#", -3.0, 0.0), "i# - forward# / resistance#");
    &["v#", "i#"]
}

/// Two capacitors, joined by something that conducts better one way than the other.
pub fn uneven_link(draft: &mut Draft) -> &'static [&'static str] {
    small_number(draft, "resistance#", &[1e-2, 1e-3, 1e-4]);
    draft.origin("rail#");
    draft.number("surplus#", 0.25, 1.0);
    draft.input("Number", "leak#", Among(&[0.0, 1e-11, 1e-6, 0.1]));
    draft.positive_part("forward#", "b#", "a#");
    draft.define("current#", "(b# - a# + surplus# * forward#) / resistance#");
    draft.component("a#", From("rail#", -1.0, 1.0), "current# - leak#");
    draft.component("b#", From("rail#", -1.0, 1.0), "(rail# + IN - b#) / resistance# - current#");
    &["a#", "b#"]
}

/// A capacitor that is charged through a resistor whose voltage is cubic in its current.
pub fn algebraic_loop(draft: &mut Draft) -> &'static [&'static str] {
    draft.number("cubic#", 0.1, 1.0);
    let residual = draft.spell(&[
        ("", "i# + cubic# * i#^3 + q# - IN"),
        ("divided constraint", "(IN - q#) / (1 + cubic# * i#^2) - i#"),
    ]);
    draft.quantity("i#", residual, "cubic_root(cubic#, IN - q#)", Place::Constraint);
    draft.component("q#", Between(-1.0, 1.0), "i#");
    draft.show("i#");
    &["i#"]
}

/// A sensor that follows its signal, far from zero or not.
pub fn lag(draft: &mut Draft) -> &'static [&'static str] {
    small_number(draft, "lag#", &[1e-2, 1e-3, 1e-4]);
    draft.input("Number", "ambient#", Among(&[0.0, 0.0, 1.0, 20.0, 293.0]));
    draft.component("c#", From("ambient#", -1.0, 1.0), "(ambient# + IN - c#) / lag#");
    draft.define("rise#", "c# - ambient#");
    &["rise#", "c#"]
}
