//! The parts of a run. Each owns its state, and knows nothing of the others.

mod agenda;
pub(super) mod contact;
mod lander;
mod predictor;
mod probes;
mod regime;
mod slide_end;
mod stepper;
mod surfaces;
mod timetable;
mod watch;
mod watchdog;

pub(super) use agenda::{Agenda, Reason, is_polled};
pub(super) use lander::{Arrival, Lander, Start};
pub(super) use predictor::Predictor;
pub(super) use regime::{Admission, Regime};
pub(super) use slide_end::SlideEnd;
pub(super) use stepper::{PathUse, Rejection, Stepper};
pub(super) use surfaces::Surfaces;
pub(super) use timetable::{Tick, Timetable};
pub(super) use watch::Watch;
pub(super) use watchdog::Watchdog;
pub(crate) use {contact::PROBE, lander::REACH, stepper::ExplicitLengths};
