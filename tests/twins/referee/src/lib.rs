//! Says what a model should do, and whether a run did that. It shares no code with eventloc.

mod case;
mod course;
mod digest;
mod judge;
pub mod maths;
mod model;
mod simulation;
mod slopes;
mod step;

pub use case::Case;
pub use course::{Course, Failure, FailureKind, Observed, Sample};
pub use judge::{Class, Fault, Judge, Verdict};
pub use model::{Input, Kind, Model, Point, Range, Reading, Role, Watch};
