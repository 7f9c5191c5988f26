//! The tests that make millions of steps.

mod batch;
#[path = "../common/mod.rs"]
mod common;
mod crowds;
mod ensemble;
mod promises;
mod random;
mod runs;
mod slides;
mod tolerance;
