//! The tests that make millions of steps.

mod batch;
#[path = "../common/mod.rs"]
mod common;
mod promises;
mod runs;
mod slides;
mod tolerance;
