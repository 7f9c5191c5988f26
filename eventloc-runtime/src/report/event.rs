//! An event, and the work that it took.

use core::fmt;

use nalgebra::SVector;

use crate::model::Component;
use crate::step::Stats;

/// The arrival of a trajectory at a surface g = 0, or at a set time.
///
/// It prints on one line, with the names of the state.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// assert_eq!(format!("{:.1}", ball.locate([1.0, 0.0])?), "g at t = 1.0: y = 0.0, v = -2.0");
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<const N: usize> {
    /// The time of arrival.
    pub t: f64,
    /// The state on arrival, before any reset.
    pub x: SVector<f64, N>,
    /// The event function there, or zero for an event without one.
    pub g: f64,
    /// The event's name in `events`, or `"g"` for the top-level `g`.
    pub name: &'static str,
    /// In a family of events, the values of its loop variables, in order. Otherwise empty.
    pub indices: &'static [usize],
    /// What the run does about it.
    pub kind: EventKind,
    /// The work done since the start of the run.
    pub stats: Stats,
    pub(crate) components: Components,
}

/// The names of the state, which take no part in comparisons.
#[derive(Clone, Copy)]
pub(crate) struct Components(pub &'static [Component]);

impl PartialEq for Components {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Components {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|component| component.name)).finish()
    }
}

/// A precision, as in `{event:.3}`, applies to each number.
impl<const N: usize> fmt::Display for Event<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        if !self.indices.is_empty() {
            write!(f, "{:?}", self.indices)?;
        }
        f.write_str(" at t = ")?;
        fmt::Debug::fmt(&self.t, f)?;
        for (index, (component, value)) in self.components.0.iter().zip(&self.x).enumerate() {
            write!(f, "{} {} = ", if index == 0 { ":" } else { "," }, component.name)?;
            fmt::Debug::fmt(value, f)?;
        }
        Ok(())
    }
}

/// The state goes out as a map from the components' names. Needs the feature `serde`.
#[cfg(feature = "serde")]
impl<const N: usize> serde::Serialize for Event<N> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        struct State<'a, const N: usize>(&'a Event<N>);
        impl<const N: usize> serde::Serialize for State<'_, N> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_map(
                    self.0
                        .components
                        .0
                        .iter()
                        .map(|component| component.name)
                        .zip(self.0.x.as_slice()),
                )
            }
        }
        let mut event = serializer.serialize_struct("Event", 6)?;
        event.serialize_field("name", self.name)?;
        event.serialize_field("indices", self.indices)?;
        event.serialize_field("kind", &alloc::format!("{:?}", self.kind))?;
        event.serialize_field("t", &self.t)?;
        event.serialize_field("x", &State(self))?;
        event.serialize_field("g", &self.g)?;
        event.end()
    }
}

/// Where a run of [`Solver::run_batch`](crate::Solver::run_batch) has ended.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// let mut ends = [None];
/// ball.solver().run_batch(4.0, &mut ends, |_, _| [1.0, 0.0]);
/// let end = ends[0].unwrap()?;
/// assert!(end.stop.is_some() && end.events == 1 && end.t < 4.0);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct End<const N: usize> {
    /// The end time, or that of the stop.
    pub t: f64,
    /// The state there.
    pub x: SVector<f64, N>,
    /// The event that stopped the run, if one did.
    pub stop: Option<Event<N>>,
    /// The number of events, the stop included.
    pub events: usize,
}

/// What a run does at an event.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
/// assert_eq!(ball.locate([1.0, 0.0])?.kind, eventloc::EventKind::Reset);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// It stops, until the state or a parameter is changed.
    Stop,
    /// It applies the event's `reset`, `goto` or `zeno`, and goes on.
    Reset,
    /// It goes on unchanged.
    Record,
    /// It crosses the switching surface, and goes on with the other field.
    Crossing,
    /// It starts to slide along the switching surface.
    SlideStart,
    /// It leaves the switching surface after sliding.
    SlideEnd,
}
