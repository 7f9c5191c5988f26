//! Decisions about steps: how long the next one is, and when to give up.

mod approach;
mod crossing;
mod pile_up;
mod pull;
mod settings;
mod stall;
mod step_size;

pub(crate) use approach::Approach;
pub(crate) use crossing::first_crossing;
pub(crate) use pile_up::{History, Repeat};
pub(crate) use pull::{Pull, Slide};
pub(crate) use settings::Settings;
pub(crate) use stall::{Setback, Stall};
pub(crate) use step_size::StepSize;
