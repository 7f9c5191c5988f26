//! The calls that users make.

mod batch;
mod problem;
mod run;
mod solver;
mod state;

pub use problem::{Info, Problem, info};
pub use run::Run;
pub use solver::Solver;
pub use state::IntoState;
