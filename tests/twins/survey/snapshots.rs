//! A snapshot's way through text, whole or not.

use eventloc::Snapshot;
use serde_json::Value;

pub fn through_text(snapshot: &Snapshot) -> Snapshot {
    serde_json::from_str(&serde_json::to_string(snapshot).unwrap()).unwrap()
}

/// The snapshot without one of its values, which `choice` picks, or `None` if that cannot even be read.
pub fn without_an_entry(snapshot: &Snapshot, choice: u64) -> Option<Snapshot> {
    let mut tree = serde_json::to_value(snapshot).unwrap();
    let Value::Object(values) = &mut tree["values"] else { panic!("a snapshot has no `values`") };
    let name = values.keys().nth(choice as usize % values.len()).unwrap().clone();
    values.remove(&name);
    serde_json::from_str(&tree.to_string()).ok()
}
