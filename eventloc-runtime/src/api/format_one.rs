//! The migration of a snapshot from format 1 to format 2. `docs/formats.md` has the differences.

use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;

use crate::model::{Layout, Merged};

/// The number of `standing` for a run that has no side yet.
const PLACED: f64 = 1.0;

/// The `values` of format 1 as format 2 has them. `None` if they show that an entry has been lost.
pub(super) fn migrate(
    layout: &Layout,
    mut values: BTreeMap<String, f64>,
) -> Option<BTreeMap<String, f64>> {
    // Format 1 has this entry exactly while some event is due.
    if values.remove("disturbed").is_some() != values.keys().any(|name| name.ends_with(".due")) {
        return None;
    }
    let mut migrated = BTreeMap::new();
    for (name, &value) in &values {
        let (record, field) =
            name.rsplit_once('.').filter(|(record, _)| record.contains('.')).unwrap_or(("", ""));
        match field {
            _ if layout.merged.iter().any(|merged| is_named(record, merged)) => {}
            // The band and the rates follow from the state.
            "band" | "jump" | "rate" if value.is_finite() => {}
            // An action decides which way the run leaves its own surface, so leaving is no event.
            "placed" | "acted" if value.is_finite() => {
                if values.contains_key(&format!("{record}.side")) {
                    migrated.insert(format!("{record}.standing"), PLACED);
                }
            }
            _ => _ = migrated.insert(name.clone(), value),
        }
    }
    Some(migrated)
}

/// Whether this `record` is that of a switch which is now part of another.
fn is_named(record: &str, merged: &Merged) -> bool {
    let indices = merged.indices.iter().map(|index| format!("[{index}]"));
    let name: String = merged.name.split_whitespace().map(String::from).chain(indices).collect();
    matches!(record.split_once('.'), Some(("switch" | "below", text)) if text == name)
}
