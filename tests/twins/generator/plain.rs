//! Writes a model as plain Rust, for the reference solver.

use crate::draft::{Draft, Input, Watch};
use crate::text::{join, rust};

/// The text of `MODEL`.
pub fn write(draft: &Draft, has_units: bool) -> String {
    let mut inputs: Vec<&Input> = draft.inputs.iter().collect();
    inputs.sort_by_key(|input| input.kind != "Component");
    let scope = scope(draft, &inputs);
    let formulas = |texts: Vec<&String>| {
        let lines = texts.iter().enumerate().map(|(i, text)| format!("out[{i}] = {};", rust(text)));
        format!("|point, out| {{\n{scope}\n{}\n}}", join(lines, "\n"))
    };
    let rates = formulas(draft.rates.iter().map(|(_, rate)| rate).collect());
    let guards = formulas(draft.watches.iter().map(|watch| &watch.guard).collect());
    let carriers = formulas(draft.watches.iter().map(|watch| &watch.carrier).collect());
    let read = formulas(draft.readings.iter().map(|(name, _)| name).collect());
    let actions = actions(draft, &inputs);

    let inputs = inputs.iter().map(|Input { name, kind, base, range, .. }| {
        format!(
            "Input {{ name: {name:?}, kind: Kind::{kind}, base: {base:?}, range: Range::{range} }}"
        )
    });
    let readings = (draft.readings.iter())
        .map(|(name, is_exact)| format!("Reading {{ name: {name:?}, is_exact: {is_exact} }}"));
    let watches = draft.watches.iter().map(|Watch { name, role, guard, .. }| {
        let surface = draft.watches.iter().position(|other| other.guard == *guard).unwrap();
        format!("Watch {{ name: {name:?}, surface: {surface}, role: Role::{role} }}")
    });
    let (inputs, readings, watches) =
        (join(inputs, ",\n"), join(readings, ",\n"), join(watches, ",\n"));
    let Draft { elements, is_stiff, .. } = draft;
    format!(
        "use eventloc_referee::{{maths::*, *}};
        pub static MODEL: Model = Model {{
            elements: &{elements:?}, is_stiff: {is_stiff}, has_units: {has_units},
            inputs: &[{inputs}], readings: &[{readings}], watches: &[{watches}],
            rates: {rates}, guards: {guards}, carriers: {carriers}, read: {read},
            act: |watch, point| {{\n{scope}\nmatch watch {{\n{actions}\n_ => {{}} }} }},
        }};"
    )
}

/// Binds every name that a formula may read.
fn scope(draft: &Draft, inputs: &[&Input]) -> String {
    let places = inputs.iter().enumerate();
    let inputs = places.map(|(i, input)| (input.name.clone(), format!("point.values[{i}]")));
    let quantities = draft.quantities.iter().map(|it| (it.name.clone(), rust(&it.reference)));
    let lines = inputs.chain(quantities).map(|(name, value)| format!("let {name} = {value};"));
    format!(
        "let (t, time, holds) = (point.t, point.t * point.pace, &point.holds);\n{}",
        join(lines, "\n")
    )
}

/// The arms of a `match` on the index of a watch.
fn actions(draft: &Draft, inputs: &[&Input]) -> String {
    let assign = |(name, value): &(String, String)| {
        let place = inputs.iter().position(|input| input.name == *name).expect(name);
        format!("point.values[{place}] = {};", rust(value))
    };
    let arms = draft.watches.iter().enumerate().map(|(index, watch)| {
        format!("{index} => {{ {} }}", join(watch.action.iter().map(assign), " "))
    });
    join(arms, "\n")
}
