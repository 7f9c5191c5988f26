//! Writes a model through the macro.

use std::collections::HashSet;

use crate::draft::{Draft, Event, Input, List, Place, Quantity};
use crate::text::{join, map_words, rust};

/// The entries of the macro's keys, and the Rust around it.
#[derive(Default)]
struct Parts {
    functions: Vec<String>,
    state: Vec<String>,
    params: Vec<String>,
    data: Vec<String>,
    lets: Vec<String>,
    rates: Vec<String>,
    constraints: Vec<String>,
    outputs: Vec<String>,
    events: Vec<String>,
    machines: Vec<String>,
    limits: Vec<String>,
    /// Each field of the struct, with the Rust that takes its value from a `case`.
    fields: Vec<(String, String)>,
}

/// The text of the problem and of `TWIN`.
pub fn write(draft: &Draft, has_units: bool) -> String {
    let mut parts = Parts::default();
    parts.add_parameter("unit", "case.unit");
    parts.add_parameter("epoch", "case.epoch");
    parts.lets.push("time: (t - epoch) / unit".into());
    let writer = Writer { draft, has_units };
    parts.append(writer.parts(), |text| text.to_owned());
    if draft.has_copy {
        let names = writer.names();
        let rename = |word: &str| {
            let (name, member) = word.split_at(word.find('.').unwrap_or(word.len()));
            names.contains(name).then(|| format!("{name}_copy{member}"))
        };
        parts.append(writer.parts(), |text| map_words(text, rename));
    }
    let mut rewritings = draft.rewritings.clone();
    let closure = writer.closure();
    if closure.is_some() {
        rewritings.push((draft.elements.len() - 1, "closure"));
    }
    let text = parts.text(closure);
    let fields = join(parts.fields.iter().map(|(name, value)| format!("{name}: {value}")), ", ");
    let listed = draft.lists.iter().flat_map(|list| &list.inputs).collect::<Vec<_>>();
    let limits = &draft.limits;
    let (has_copy, ways) = (draft.has_copy, if draft.is_stiff { "stiff" } else { "plain" });
    format!(
        "use eventloc::prelude::*;
        {text}
        pub const TWIN: crate::twin::Twin = crate::twin::Twin {{
            text: {text:?}, rewritings: &{rewritings:?}, has_copy: {has_copy}, listed: &{listed:?}, limits: &{limits:?},
            describe: |case| crate::twin::describe(&build(case), case),
            drive: |trial| crate::driving::{ways}(build(trial.case), trial),
        }};
        fn build(case: &eventloc_referee::Case) -> Twin {{ Twin {{ {fields} }} }}\n"
    )
}

impl Parts {
    fn add_parameter(&mut self, name: &str, value: &str) {
        self.params.push(name.into());
        self.fields.push((name.into(), value.into()));
    }

    fn append(&mut self, other: Self, rename: impl Fn(&str) -> String) {
        for (ours, theirs) in [
            (&mut self.functions, other.functions),
            (&mut self.state, other.state),
            (&mut self.params, other.params),
            (&mut self.data, other.data),
            (&mut self.lets, other.lets),
            (&mut self.rates, other.rates),
            (&mut self.constraints, other.constraints),
            (&mut self.outputs, other.outputs),
            (&mut self.events, other.events),
            (&mut self.machines, other.machines),
            (&mut self.limits, other.limits),
        ] {
            ours.extend(theirs.iter().map(|text| rename(text)));
        }
        self.fields.extend(other.fields.into_iter().map(|(name, value)| (rename(&name), value)));
    }

    fn text(&self, closure: Option<String>) -> String {
        let inline = |key: &str, entries: &[String]| match entries {
            [] => String::new(),
            _ => format!("    {key}: {{ {} }},\n", entries.join(", ")),
        };
        let block = |key: &str, entries: &[String]| match entries {
            [] => String::new(),
            _ => format!("    {key}: {{\n        {},\n    }},\n", entries.join(",\n        ")),
        };
        let field = closure.map_or(block("f", &self.rates), |text| format!("    f: {text},\n"));
        [
            self.functions.concat(),
            format!(
                "event_problem! {{\n    struct Twin;\n    state: [{}],\n",
                self.state.join(", ")
            ),
            inline("params", &self.params),
            inline("data", &self.data),
            block("let", &self.lets),
            field,
            block("constraints", &self.constraints),
            block("events", &self.events),
            block("machines", &self.machines),
            inline("limits", &self.limits),
            inline("outputs", &self.outputs),
            "}".into(),
        ]
        .concat()
    }
}

struct Writer<'a> {
    draft: &'a Draft,
    has_units: bool,
}

impl Writer<'_> {
    /// Every name that the model declares.
    fn names(&self) -> HashSet<String> {
        let Draft { inputs, quantities, events, lists, .. } = self.draft;
        let inputs = inputs.iter().map(|input| input.name.as_str());
        (inputs.chain(quantities.iter().map(|quantity| quantity.name.as_str())))
            .chain(events.iter().map(|event| event.name.as_str()))
            .chain(events.iter().filter_map(|event| Some(event.leaves.as_ref()?.0.as_str())))
            .chain(lists.iter().map(|list| list.name.as_str()))
            .flat_map(|name| ["", "_scaled", "_scale", "_of"].map(|end| format!("{name}{end}")))
            .collect()
    }

    /// An entry that gives a component or a parameter a value or a rate. With units, the state holds scaled components.
    fn assignment(&self, name: &str, value: &str) -> String {
        if self.has_units && self.draft.components().any(|component| component == name) {
            format!("{name}_scaled: {name}_scale * ({value})")
        } else {
            format!("{name}: {value}")
        }
    }

    fn parts(&self) -> Parts {
        let (draft, mut parts) = (self.draft, Parts::default());
        let shared = draft.inputs.iter().filter(|it| it.is_shared && it.kind != "Component");
        for Input { name, .. } in shared {
            parts.add_parameter(name, &format!("case.input({name:?}).unwrap()"));
        }
        for List { name, method, inputs } in &draft.lists {
            parts.data.push(format!("{name}: Vec<f64>"));
            parts.fields.push((name.clone(), format!("case.{method}({inputs:?})")));
        }
        for name in self.draft.components() {
            if self.has_units {
                let scale = format!("{name}_scale");
                parts.add_parameter(&scale, &format!("case.scale({name:?})"));
                parts.state.push(format!("{name}_scaled"));
                parts.lets.push(format!("{name}: {name}_scaled / {scale}"));
            } else {
                parts.state.push(name.clone());
            }
        }
        draft.quantities.iter().for_each(|quantity| self.add_quantity(&mut parts, quantity));
        let rates = draft.rates.iter();
        parts.rates =
            rates.map(|(x, rate)| self.assignment(x, &format!("({rate}) / unit"))).collect();
        let (transitions, events): (Vec<_>, Vec<_>) =
            draft.events.iter().partition(|event| event.leaves.is_some());
        parts.events = events.into_iter().map(|event| self.event(event)).collect();
        let place = |event: &Event| event.leaves.clone().unwrap();
        for machine in transitions.chunk_by(|a, b| place(a).0 == place(b).0) {
            let modes = machine.iter().map(|event| {
                format!("{}: {{ events: {{ {} }} }}", place(event).1, self.event(event))
            });
            // A machine with one transition ends in `off`.
            let modes = modes.chain((machine.len() == 1).then(|| "off: {}".to_owned()));
            parts.machines.push(format!("{}: {{ {} }}", place(machine[0]).0, join(modes, ", ")));
        }
        for [x, low, high] in &draft.limits {
            parts.limits.push(match self.has_units {
                true => format!("{x}_scaled: {x}_scale * {low}..={x}_scale * {high}"),
                false => format!("{x}: {low}..={high}"),
            });
        }
        let readings = draft.readings.iter().map(|(name, _)| name.clone());
        parts.outputs = readings.filter(|name| !parts.state.contains(name)).collect();
        parts
    }

    fn add_quantity(&self, parts: &mut Parts, Quantity { name, formula, place, .. }: &Quantity) {
        match place {
            Place::Constraint => {
                let ending = if self.has_units { "_scaled" } else { "" };
                parts.constraints.push(format!("{name}{ending}: {formula}"));
            }
            Place::Function(argument) if !self.draft.reads_rates => {
                parts.functions.push(format!(
                    "fn {name}_of({argument}: f64) -> f64 {{ use eventloc_referee::maths::*; {} }}\n",
                    rust(formula)
                ));
                parts.lets.push(format!("{name}: {name}_of({argument})"));
            }
            Place::Function(_) | Place::Let => parts.lets.push(format!("{name}: {formula}")),
        }
    }

    fn event(&self, Event { name, keys, reset, zeno, .. }: &Event) -> String {
        let assign = |action: &[(String, String)]| {
            let entries = action.iter().map(|(name, value)| self.assignment(name, value));
            format!("reset: {{ {} }}", join(entries, ", "))
        };
        let mut keys = vec![keys.clone()];
        keys.extend((!reset.is_empty()).then(|| assign(reset)));
        keys.extend((!zeno.is_empty()).then(|| format!("zeno: {{ {} }}", assign(zeno))));
        format!("{name}: {{ {} }}", keys.join(", "))
    }

    /// The field as a closure, if the twin prefers that and the field is smooth. The macro cannot see into one.
    fn closure(&self) -> Option<String> {
        let Draft { quantities, rates, .. } = self.draft;
        let is_smooth = quantities.iter().all(|quantity| quantity.formula == quantity.reference);
        let is_plain = !(self.draft.reads_rates || self.draft.has_copy || self.has_units);
        (self.draft.prefers_closure && is_smooth && is_plain).then(|| {
            let state = join(rates.iter().map(|(name, _)| name.clone()), ", ");
            let lets = quantities.iter().map(|it| format!("let {} = {};", it.name, rust(&it.formula)));
            let rates = rates.iter().map(|(_, rate)| format!("({}) / unit", rust(rate)));
            format!(
                "|t, x| {{ use eventloc_referee::maths::*; let (time, [{state}]) = ((t - epoch) / unit, *x); {} [{}] }}",
                join(lets, " "),
                join(rates, ", ")
            )
        })
    }
}
