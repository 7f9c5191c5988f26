//! Fitting the entries of a snapshot to a problem whose text has been edited, by their names.

use arrayvec::ArrayString;

use super::{Field, Key, Scalar};
use crate::model::{Layout, Role, Times};
use crate::report::{Cause, SnapshotFault};

impl Key {
    /// The key of the same name in another problem.
    pub fn translated(self, from: &'static Layout, to: &'static Layout) -> Option<Self> {
        let find = |old: &[&str], new: &[&str], index: usize| {
            new.iter().position(|name| *name == old[index])
        };
        let component = |i: u16| Some(find(from.state, to.state, i.into())? as u16);
        Some(match self {
            Self::Run(_) => self,
            Self::Memory(_) => (from.memories - from.machines.len()
                == to.memories - to.machines.len())
            .then_some(self)?,
            Self::State(i) => Self::State(component(i)?),
            Self::Arrival(i) => Self::Arrival(component(i)?),
            Self::Size(i) => Self::Size(component(i)?),
            Self::Parameter(i) => {
                Self::Parameter(find(from.parameters, to.parameters, i as usize)? as u32)
            }
            Self::InMode(mode) => Self::InMode(find(from.modes, to.modes, mode.into())? as u16),
            Self::Surface(old, field) => {
                let identity = |layout: &'static Layout, surface: usize| {
                    let own = &layout.surfaces[surface];
                    (
                        Self::kind_of(own.role),
                        own.mode.map(|mode| layout.modes[mode]),
                        own.name,
                        own.indices,
                    )
                };
                let is_same = |&new: &usize| identity(to, new) == identity(from, old.into());
                Self::Surface((0..to.surfaces.len()).find(is_same)? as u16, field)
            }
        })
    }
}

/// Where the entry of this `name` goes, whose `key` in the edited problem is given if it has one. `None` for an entry that is
/// worked out anew, or no longer matters.
pub(crate) fn place_of(
    layout: &Layout,
    name: &str,
    key: Option<Key>,
) -> Result<Option<Key>, Cause> {
    let (kind, field) = (name.split('.').next(), name.rsplit('.').next().unwrap_or_default());
    match (key, kind) {
        // The text of a jump does not tell whether its threshold is still the same. The others count places in the old problem.
        (Some(Key::Surface(surface, field)), _) => {
            let surface = &layout.surfaces[usize::from(surface)];
            let is_delayed =
                matches!(surface.role, Role::Clock(Times::Delayed(queue)) if queue.kept == 0);
            let is_stale = field == Field::Cause || (field == Field::TickCount && is_delayed);
            Ok(key.filter(|_| !(surface.is_hidden() || is_stale)))
        }
        (Some(_), _) | (None, Some("switch" | "below" | "size" | "arrival")) => Ok(key),
        (None, Some("event" | "delayed"))
            if !(field == "due" || field == "stopped" || field.starts_with("waiting")) =>
        {
            Ok(None)
        }
        (None, _) => {
            let mut start = ArrayString::new();
            _ = name.chars().try_for_each(|letter| start.try_push(letter));
            Err(Cause::Snapshot(SnapshotFault::Surplus(start)))
        }
    }
}

/// Checks that the sorted `values` have each component, and gives them the number that their mode has now.
pub(crate) fn complete(layout: &'static Layout, values: &mut [(Key, f64)]) -> Result<(), Cause> {
    let find = |values: &[(Key, f64)], key: Key| values.binary_search_by_key(&key, |entry| entry.0);
    if let Some(i) = (0..layout.state.len()).find(|&i| find(values, Key::State(i as u16)).is_err())
    {
        return Err(Cause::Snapshot(SnapshotFault::Missing(&"component", &layout.state[i])));
    }
    let mode = values
        .iter()
        .find_map(|entry| if let Key::InMode(mode) = entry.0 { Some(mode) } else { None });
    // The number is that of the first machine, which starts anew if the snapshot has nothing of it.
    let mode =
        mode.map(|mode| if usize::from(mode) < layout.machines[0].modes.len() { mode } else { 0 });
    if let (Some(mode), Ok(place)) = (mode, find(values, Key::Run(Scalar::Mode))) {
        values[place].1 = mode.into();
    }
    Ok(())
}
