//! The solver as a user meets it. One binary, so that shared problems are compiled once.

mod batch;
mod common;
mod dense;
mod direct;
mod errors;
mod frames;
mod hard_cases;
mod promises;
mod records;
mod resets;
mod suite;
mod switching;
mod tolerance;
