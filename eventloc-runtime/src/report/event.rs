//! An event, and the work that it took.

use nalgebra::SVector;

use crate::step::Stats;

/// The arrival of a trajectory at a surface g = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event<const N: usize> {
    /// The time of arrival.
    pub t: f64,
    /// The state on arrival, before any reset.
    pub x: SVector<f64, N>,
    /// The event function there.
    pub g: f64,
    /// The event's name in `events`, or `"g"` for the top-level `g`.
    pub name: &'static str,
    /// What the run does about it.
    pub kind: EventKind,
    /// The work done since the start of the run.
    pub stats: Stats,
}

/// What a run does at an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// It stops, until the state or a parameter is changed.
    Stop,
    /// It applies the event's `reset` and goes on.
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
