//! Decisions that need no problem: how long the next step is, and when to give up.

mod approach;
mod budget;
mod crossing;
mod flight;
mod pile_up;
mod pull;
mod settings;
mod stall;
mod step_size;
mod stiffness;

pub(crate) use approach::Approach;
pub(crate) use budget::{Budget, Checkpoint};
pub(crate) use crossing::first_crossing;
pub(crate) use flight::Flight;
pub(crate) use pile_up::{History, Impact, Repeat};
pub(crate) use pull::{Pull, SlideVerdict};
pub(crate) use settings::Settings;
pub(crate) use stall::{Setback, Stall};
pub(crate) use step_size::{StepSize, Stride};
pub(crate) use stiffness::{Scheme, Stiffness};
