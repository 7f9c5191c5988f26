//! What a run hands back: events, errors and steps.

mod error;
mod event;
mod message;
mod step;

pub(crate) use error::{Cause, Quantity, Setting};
pub use error::{Error, ErrorKind};
pub use event::{Event, EventKind};
pub use step::Step;
