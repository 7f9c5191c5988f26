//! The key `modes`, or the one field that stands in its place.

use proc_macro2::{Delimiter, Span};
use syn::{Error, Result};

use super::field::Written;
use crate::parse::tokens::{contents, group, name_of};
use crate::parse::{self, Entry, Keys};

pub(super) struct Mode {
    /// None for a problem without `modes`.
    pub name: Option<String>,
    pub field: Written,
    pub events: Option<Entry>,
    pub outputs: Option<Entry>,
    pub constraints: Option<Entry>,
    pub invariants: Option<Entry>,
}

/// At least one. `anchor` is where an error about something missing points.
pub(super) fn read(keys: &Keys, anchor: Span) -> Result<Vec<Mode>> {
    let entry = match (keys.get("modes"), keys.get("f").or(keys.get("otherwise"))) {
        (Some(_), Some(Entry { key, .. })) => {
            let message = format!(
                "`modes` and `{key}` exclude each other: each mode has an `f` of its own; remove one"
            );
            return Err(Error::new(key.span(), message));
        }
        (Some(entry), None) => entry,
        (None, _) => {
            let missing = || {
                Error::new(anchor, "the key `f` is missing; add the field, as in `f: [x2, -x1]`")
            };
            return Ok(vec![Mode {
                name: None,
                field: Written::parse(keys.get("f").ok_or_else(missing)?)?,
                events: None,
                outputs: None,
                constraints: None,
                invariants: None,
            }]);
        }
    };
    let expected = "named modes, as in `modes: { flight: { f: [v, -9.81] } }`";
    let list = group(&entry.value, Delimiter::Brace, entry.key.span(), expected)?;
    let mut modes: Vec<Mode> = Vec::new();
    for Entry { key, value } in parse::entries(&contents(&list))? {
        let name = Some(name_of(&key));
        if modes.iter().any(|mode| mode.name == name) {
            return Err(Error::new(key.span(), format!("two modes are named `{key}`; rename one")));
        }
        let expected = format!("the mode's keys in braces, as in `{key}: {{ f: [v, -9.81] }}`");
        let entries =
            parse::entries(&contents(&group(&value, Delimiter::Brace, key.span(), &expected)?))?;
        let keys =
            Keys::new(&entries, &["f", "events", "outputs", "constraints", "invariants"], |key| {
                match key {
                    "g" | "reset" | "goto" | "at" | "every" | "on" => {
                        Some("it belongs to a named event: `events: { name: { ... } }`")
                    }
                    "let" | "params" | "state" | "data" => {
                        Some("it belongs at the top level, beside `modes`")
                    }
                    _ => None,
                }
            })?;
        let field = keys.get("f").ok_or_else(|| {
            Error::new(key.span(), format!("the mode `{key}` has no `f`; add its field"))
        })?;
        modes.push(Mode {
            name,
            field: Written::parse(field)?,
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
