//! A run as a list of named numbers: what it means, and nothing that the next call works out anew. This file has the
//! names.

pub(crate) mod edited;
mod load;
mod save;

use core::fmt;

use crate::contact::Standing;
use crate::instant::{History, Reason};
use crate::model::{Edge, Layout, Role, Times};
use crate::report::EventKind;
use crate::report::{Cause, SnapshotFault};

pub(crate) use load::{Switches, load};
pub(crate) use save::{most_values, save};

/// What one number of a snapshot is. The numbers are loaded in the order of their keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Run(Scalar),
    State(u16),
    Parameter(u32),
    /// The run is in this mode. It gives the mode's name, which an edit keeps where its number may change.
    InMode(u16),
    /// A value that the frictions remember, counted from the last machine.
    Memory(u16),
    /// A component of the state at which the events that are due were reached.
    Arrival(u16),
    /// The size of a component that its errors are measured against.
    Size(u16),
    Surface(u16, Field),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scalar {
    Time,
    TimeRest,
    Direction,
    Mode,
    Stage,
    Step,
    Flight,
    LongestStep,
}

/// What is kept of a surface or a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field {
    Due,
    Level,
    Stopped,
    FiredLast,
    Branch,
    Sliding,
    Side,
    Standing,
    Retreat,
    LastTick,
    TickWidth,
    TickCount,
    Holds,
    Cause,
    History(u8),
    /// The time of the delayed event in this place of its own.
    Waiting(u16),
    /// A value that the event in that place keeps.
    Kept(u16, u8),
}

const SCALARS: [(Scalar, &str); 8] = [
    (Scalar::Time, "t"),
    (Scalar::TimeRest, "t_rest"),
    (Scalar::Direction, "direction"),
    (Scalar::Mode, "mode"),
    (Scalar::Stage, "stage"),
    (Scalar::Step, "step"),
    (Scalar::Flight, "flight"),
    (Scalar::LongestStep, "longest_step"),
];
/// The reasons why an event is due, and the standings of a run in a band, in the order of their numbers in a snapshot.
const REASONS: [Reason; 6] = [
    Reason::Reached,
    Reason::Jumped,
    Reason::Switched(EventKind::Crossing),
    Reason::Switched(EventKind::SlideStart),
    Reason::Switched(EventKind::SlideEnd),
    Reason::Caused,
];
const STANDINGS: [Standing; 6] = [
    Standing::Resting,
    Standing::Placed,
    Standing::Crossed,
    Standing::Arrived,
    Standing::Leaving,
    Standing::Bound,
];

const FIELDS: [(Field, &str); 14] = [
    (Field::Due, "due"),
    (Field::Level, "g"),
    (Field::Stopped, "stopped"),
    (Field::FiredLast, "fired_last"),
    (Field::Branch, "branch"),
    (Field::Sliding, "sliding"),
    (Field::Side, "side"),
    (Field::Standing, "standing"),
    (Field::Retreat, "retreat"),
    (Field::Cause, "cause"),
    (Field::LastTick, "last_tick"),
    (Field::TickWidth, "tick_width"),
    (Field::TickCount, "tick"),
    (Field::Holds, "holds"),
];

/// How far a run has got with its present state, by the numbers of [`Scalar::Stage`].
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// The state was given, and has never been checked.
    Started,
    /// The user has set a state or a mode.
    Placed,
    /// An action, a switch or the user has changed the field.
    Changed,
    Flowing,
    /// The run is still at its first instant, where a `der` has no corner.
    Opening,
}

const STAGES: [Stage; 5] =
    [Stage::Started, Stage::Placed, Stage::Changed, Stage::Flowing, Stage::Opening];

impl Key {
    /// The kind of value, and the name of what it belongs to.
    fn parts(self, layout: &'static Layout) -> (&'static &'static str, &'static &'static str) {
        match self {
            Self::Run(scalar) => (&"value", &SCALARS[scalar as usize].1),

            Self::State(i) => (&"state", &layout.state[usize::from(i)]),
            Self::Parameter(index) => (&"parameter", &layout.parameters[index as usize]),
            Self::InMode(mode) => (&"mode", &layout.modes[usize::from(mode)]),
            Self::Memory(_) => (&"memory", &"friction"),
            Self::Arrival(i) => (&"arrival", &layout.state[usize::from(i)]),
            Self::Size(i) => (&"size", &layout.state[usize::from(i)]),
            Self::Surface(surface, _) => {
                (&"record of", &layout.surfaces[usize::from(surface)].name)
            }
        }
    }

    pub fn damaged(self, layout: &'static Layout) -> Cause {
        let (what, owner) = self.parts(layout);
        Cause::Snapshot(SnapshotFault::Damaged(what, owner))
    }

    /// Writes the key's name in a stored snapshot. The manual describes these names, and they never change.
    pub fn write(self, layout: &'static Layout, out: &mut dyn fmt::Write) -> fmt::Result {
        let (what, owner) = self.parts(layout);
        match self {
            Self::Run(_) => out.write_str(owner),
            Self::Memory(index) => write!(out, "{owner}.{what}[{index}]"),
            Self::Surface(surface, field) => {
                Self::write_surface(surface.into(), layout, out)?;
                match field {
                    Field::History(index) => out.write_str(History::SAVED[usize::from(index)]),
                    Field::Waiting(place) => write!(out, "waiting[{place}]"),
                    Field::Kept(place, index) => write!(out, "kept[{place}][{index}]"),
                    _ => out.write_str(
                        FIELDS
                            .iter()
                            .find(|(known, _)| *known == field)
                            .map_or("", |(_, name)| name),
                    ),
                }
            }
            _ => write!(out, "{what}.{owner}"),
        }
    }

    /// Writes what the names of a surface's values start with.
    pub fn write_surface(
        surface: usize,
        layout: &'static Layout,
        out: &mut dyn fmt::Write,
    ) -> fmt::Result {
        let surface = &layout.surfaces[surface];
        out.write_str(Self::kind_of(surface.role))?;
        surface.mode.into_iter().try_for_each(|mode| write!(out, "{}.", layout.modes[mode]))?;
        surface.name.split_whitespace().try_for_each(|word| out.write_str(word))?;
        surface.indices.iter().try_for_each(|index| write!(out, "[{index}]"))?;
        out.write_str(".")
    }

    fn kind_of(role: Role) -> &'static str {
        match role {
            Role::Switch { edge: Edge::Lower, .. } => "below.",
            Role::Switch { edge: Edge::Upper, .. } => "switch.",
            Role::Clock(Times::Delayed(_)) => "delayed.",
            Role::Kink | Role::Release { .. } => "kink.",
            _ => "event.",
        }
    }

    /// All the keys that belong to no surface.
    #[cfg(feature = "serde")]
    pub fn plain(layout: &'static Layout) -> impl Iterator<Item = Self> {
        let components = (0..layout.state.len() as u16)
            .flat_map(|i| [Self::State(i), Self::Arrival(i), Self::Size(i)]);
        SCALARS
            .into_iter()
            .map(|(scalar, _)| Self::Run(scalar))
            .chain(components)
            .chain((0..layout.modes.len() as u16).map(Self::InMode))
            .chain((0..(layout.memories - layout.machines.len()) as u16).map(Self::Memory))
            .chain((0..layout.parameters.len() as u32).map(Self::Parameter))
    }
}

#[cfg(feature = "serde")]
impl Field {
    pub fn named(name: &str) -> Option<Self> {
        let history = History::SAVED
            .iter()
            .position(|known| *known == name)
            .map(|index| Self::History(index as u8));
        let waiting =
            || name.strip_prefix("waiting[")?.strip_suffix(']')?.parse().ok().map(Self::Waiting);
        FIELDS
            .iter()
            .find(|(_, known)| *known == name)
            .map(|(field, _)| *field)
            .or(history)
            .or_else(waiting)
            .or_else(|| {
                let (place, index) =
                    name.strip_prefix("kept[")?.strip_suffix(']')?.split_once("][")?;
                Some(Self::Kept(place.parse().ok()?, index.parse().ok()?))
            })
    }
}
