//! The calls that users make.

#[cfg(feature = "alloc")]
mod adjoint;
mod batch;
mod by_name;
#[cfg(feature = "std")]
mod csv;
#[cfg(feature = "alloc")]
mod fit;
mod fleets;
#[cfg(feature = "serde")]
mod format_one;
mod job;
mod options;
mod outputs;
mod problem;
#[cfg(feature = "alloc")]
mod rerun;
mod run;
mod sample;
#[cfg(feature = "alloc")]
mod samples;
mod sensitivities;
mod snapshot;
#[cfg(feature = "alloc")]
mod solution;
mod solver;
mod state;
#[cfg(feature = "serde")]
mod stored;
pub mod table;

#[cfg(feature = "alloc")]
pub use adjoint::{Adjoint, Seed};
pub use job::Job;
pub use options::{Method, NonStiff, Sensitivities, Stiff, Tracking};
pub use problem::{Info, Names, Problem, info};
pub use run::Run;
pub use sample::Sample;
#[cfg(feature = "alloc")]
pub use samples::Samples;
pub use snapshot::Snapshot;
#[cfg(feature = "alloc")]
pub use solution::{Solution, SolveError};
pub use solver::Solver;
pub use state::IntoState;
pub use table::{Rows, Table, Table2};
