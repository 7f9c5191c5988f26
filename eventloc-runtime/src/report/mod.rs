//! What a run hands back: events, errors and steps.

mod error;
mod event;
mod message;
mod step;

pub(crate) use error::{Cause, ListFault, Name, Names, Quantity, Setting, SnapshotFault, Wanted};
pub use error::{Error, ErrorKind};
#[cfg(feature = "alloc")]
pub(crate) use error::{Mismatch, SeedFault};
pub(crate) use event::Components;
pub use event::{End, Event, EventKind};
pub use step::Step;

/// The name of a surface, as errors keep it.
pub(crate) fn name<P: crate::model::Model<N>, const N: usize>(surface: usize) -> Name {
    Name(&P::LAYOUT.surfaces[surface])
}
