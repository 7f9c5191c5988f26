//! The keys `machines` and `modes`. The second is one machine without a name.

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, Span, TokenTree};
use syn::{Error, Result};

use super::Context;
use super::families::{Member, members};
use super::field::Written;
use crate::graph::Id;
use crate::limits;
use crate::parse::tokens::{contents, group, name_of};
use crate::parse::{self, Binding, Entry, Instance, Keys, Reader};

pub struct Machine {
    /// As in `inlet[2]`. It is empty for `modes`.
    pub name: String,
    pub modes: Vec<String>,
    /// Whether it is in each of those.
    pub conditions: Vec<Id>,
    /// What each next mode adds to the number of the field. It is zero if the modes share a field, and choose their rates in that.
    pub stride: usize,
}

/// A machine as it was written.
pub(super) struct Declared {
    pub member: Member,
    pub is_named: bool,
    pub modes: Vec<Mode>,
}

pub(super) struct Mode {
    pub name: Ident,
    pub field: Option<Written>,
    pub events: Option<Entry>,
    pub outputs: Option<Entry>,
    pub constraints: Option<Entry>,
    pub invariants: Option<Entry>,
}

impl Machine {
    /// A mode's name among those of all the machines.
    pub fn qualified(&self, mode: usize) -> String {
        let mode = &self.modes[mode];
        if self.name.is_empty() { mode.clone() } else { format!("{}.{mode}", self.name) }
    }
}

/// That of `modes` comes first. `sizes` runs the loops.
pub(super) fn read(keys: &Keys, sizes: &mut Reader) -> Result<Vec<Declared>> {
    let mut machines = Vec::new();
    if let Some(entry) = keys.get("modes") {
        machines.push(Declared {
            member: Member::single(entry),
            is_named: false,
            modes: modes(entry)?,
        });
    }
    if let Some(Entry { key, value }) = keys.get("machines") {
        let expected =
            "named machines, as in `machines: { valve: { shut: { ... }, open: { ... } } }`";
        members(
            sizes,
            &contents(&group(value, Delimiter::Brace, key.span(), expected)?),
            "machines",
            &mut |_, member| {
                if machines.len() >= limits::MACHINES {
                    return Err(Error::new(
                        member.entry.key.span(),
                        format!("there are more than {} machines", limits::MACHINES),
                    ));
                }
                machines.push(Declared { modes: modes(&member.entry)?, member, is_named: true });
                Ok(())
            },
        )?;
    }
    match (machines.first(), keys.get("otherwise")) {
        (Some(_), Some(Entry { key, .. })) => Err(Error::new(
            key.span(),
            "modes and `otherwise` exclude each other; write `if` in `f`",
        )),
        _ => Ok(machines),
    }
}

/// At least one.
fn modes(entry: &Entry) -> Result<Vec<Mode>> {
    let expected = format!("named modes, as in `{}: {{ flight: {{ f: [v, -9.81] }} }}`", entry.key);
    let list = group(&entry.value, Delimiter::Brace, entry.key.span(), &expected)?;
    let mut modes: Vec<Mode> = Vec::new();
    for Entry { key, value } in parse::entries(&contents(&list))? {
        if modes.iter().any(|mode| name_of(&mode.name) == name_of(&key)) {
            return Err(Error::new(key.span(), format!("two modes are named `{key}`; rename one")));
        }
        let expected = format!("the mode's keys in braces, as in `{key}: {{ f: [v, -9.81] }}`");
        let entries =
            parse::entries(&contents(&group(&value, Delimiter::Brace, key.span(), &expected)?))?;
        let keys =
            Keys::new(&entries, &["f", "events", "outputs", "constraints", "invariants"], |key| {
                match key {
                    "g" | "reset" | "goto" | "at" | "every" | "on" | "after" => {
                        Some("it belongs to a named event: `events: { name: { ... } }`")
                    }
                    "let" | "params" | "state" | "data" | "limits" | "initial" | "machines" => {
                        Some("it belongs at the top level")
                    }
                    _ => None,
                }
            })?;
        modes.push(Mode {
            name: key,
            field: keys.get("f").map(Written::parse).transpose()?,
            events: keys.get("events").cloned(),
            outputs: keys.get("outputs").cloned(),
            constraints: keys.get("constraints").cloned(),
            invariants: keys.get("invariants").cloned(),
        });
    }
    if modes.is_empty() {
        Err(Error::new(list.span(), format!("expected {expected}")))
    } else {
        Ok(modes)
    }
}

impl Context {
    /// Makes the names of the machines known, so that a formula can ask for their modes.
    pub(super) fn declare_machines(&mut self, declared: &[Declared]) -> Result<()> {
        let mut families = Vec::<(&Ident, Vec<Instance>)>::new();
        for (index, Declared { member, is_named, modes }) in declared.iter().enumerate() {
            let (key, names) =
                (&member.entry.key, Vec::from_iter(modes.iter().map(|mode| name_of(&mode.name))));
            let conditions =
                (0..modes.len()).map(|mode| self.reader.graph.in_mode(index, mode)).collect();
            let name = if *is_named { name_of(key) + &member.suffix() } else { String::new() };
            if self.machines.iter().any(|machine| machine.name == name) {
                return Err(Error::new(
                    key.span(),
                    format!("two machines are named `{name}`; rename one"),
                ));
            }
            self.machines.push(Machine { name, modes: names.clone(), conditions, stride: 0 });
            let instance =
                Instance { indices: member.indices.clone(), machine: index, modes: names };
            match families.iter_mut().find(|(known, _)| *known == key) {
                Some((_, instances)) => instances.push(instance),
                None => families.extend(is_named.then(|| (key, vec![instance]))),
            }
        }
        families.into_iter().try_for_each(|(name, instances)| {
            self.reader.scope.declare(name, Binding::Machine(Rc::new(instances)))
        })
    }

    /// The machine and the mode that `tokens` name. A bare name is a mode of the machine that the event is `within`, or else of the
    /// only machine that has one of that name.
    pub(super) fn named_mode(
        &mut self,
        tokens: &[TokenTree],
        at: Span,
        within: Option<usize>,
    ) -> Result<(usize, usize)> {
        let [TokenTree::Ident(word)] = tokens else {
            return self.reader.qualified_mode(tokens, at);
        };
        let (name, candidates) =
            (name_of(word), within.map_or(0..self.machines.len(), |machine| machine..machine + 1));
        let place = |machine: usize| {
            Some((machine, self.machines[machine].modes.iter().position(|mode| *mode == name)?))
        };
        match Vec::from_iter(candidates.clone().filter_map(place))[..] {
            [only] => Ok(only),
            [] => {
                let mut known = Vec::from_iter(
                    self.machines[candidates].iter().flat_map(|machine| machine.modes.clone()),
                );
                let mut seen = std::collections::HashSet::new();
                known.retain(|mode| seen.insert(mode.clone()));
                Err(parse::unknown_mode(word, &known))
            }
            [.., (machine, mode)] => Err(Error::new(
                word.span(),
                format!(
                    "several machines have a mode `{name}`; say which, as in `{}`",
                    self.machines[machine].qualified(mode)
                ),
            )),
        }
    }
}
