//! The solver as a user meets it. One program, so that shared problems are compiled once.

#[path = "../common/mod.rs"]
mod common;
mod dense;
mod direct;
mod errors;
mod frames;
mod hard_cases;
mod records;
mod resets;
mod switching;
