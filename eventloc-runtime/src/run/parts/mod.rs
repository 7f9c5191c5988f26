//! The parts of a run. Each owns its state, and knows nothing of the others.

mod agenda;
pub(super) mod contact;
mod lander;
mod near_set;
mod predictor;
mod probes;
mod regime;
mod slide_end;
mod stepper;
mod surfaces;
mod timetable;
mod watchdog;

pub(super) use agenda::{Agenda, Reason};
pub(super) use lander::{Arrival, Lander, LandingStart};
pub(super) use near_set::NearSet;
pub(super) use predictor::Predictor;
pub(super) use regime::{Admission, Regime};
pub(super) use slide_end::SlideEnd;
pub(super) use stepper::{PathUse, Rejection, Stepper};
pub(super) use timetable::{Tick, Timetable};
pub(super) use watchdog::Watchdog;
pub(crate) use {lander::REACH, probes::PROBE, stepper::ExplicitLengths};
