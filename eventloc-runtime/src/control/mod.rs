//! Decisions that need no problem: how long the next step is, and when to give up.

mod approach;
mod budget;
mod flight;
mod pile_up;
mod pull;
mod scheme;
mod settings;
mod stall;
mod step_size;
mod stiffness;

pub(crate) use approach::{Approach, FIRST_EXPLICIT_MARGIN};
pub(crate) use budget::{Budget, Checkpoint};
pub(crate) use flight::Flight;
pub(crate) use pile_up::{AfterAction, History, Impact, PileUp};
pub(crate) use pull::{Pull, SlideVerdict};
pub(crate) use scheme::Scheme;
pub(crate) use settings::Settings;
pub(crate) use stall::{FailureKind, Stall};
pub(crate) use step_size::{
    STRETCH, StepSize, Stride, bounded_growth, explicit_growth, explicit_shrink, first_guess,
    low_pair_reach, predicted,
};
pub(crate) use stiffness::{HELD_BACK, Stiffness};
