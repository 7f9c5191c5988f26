//! The calls that users make.

mod batch;
#[cfg(feature = "std")]
mod csv;
mod fleets;
mod job;
mod options;
mod problem;
mod run;
mod sensitivities;
#[cfg(feature = "alloc")]
mod solution;
mod solver;
mod state;

pub use job::Job;
pub use options::{Method, NonStiff, Sensitivities, Stiff, Tracking};
pub use problem::{Info, Problem, info};
pub use run::Run;
#[cfg(feature = "alloc")]
pub use solution::{Samples, Solution, SolveError};
pub use solver::Solver;
pub use state::IntoState;
