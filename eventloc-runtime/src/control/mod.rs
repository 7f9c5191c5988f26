//! Decisions that need no problem: how long the next step is, and when to give up.

mod approach;
mod budget;

mod floor;
mod floors;
mod scheme;
mod settings;
mod stall;
mod step_size;
mod stiffness;

pub(crate) use approach::{Approach, FIRST_EXPLICIT_MARGIN};
pub(crate) use budget::{Budget, Checkpoint};
pub(crate) use floor::{Floor, Sighted};
pub(crate) use floors::{Floors, Progress, Setback, sighted};
pub(crate) use scheme::Scheme;
pub(crate) use settings::{Settings, Setup};
pub(crate) use stall::{FailureKind, Stall};
pub(crate) use step_size::{StepSize, Stride, first_guess, growth};
pub(crate) use stiffness::{HELD_BACK, Stiffness};
