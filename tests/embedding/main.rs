//! A problem inside a larger program: outputs, borrowed data, many runs and saved runs.

#[path = "../common/mod.rs"]
mod common;
mod data;
mod many_runs;
mod outputs;
mod snapshots;
