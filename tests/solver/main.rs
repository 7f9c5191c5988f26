//! The solver as a user meets it. One program, so that shared problems are compiled once.

mod arrays;
mod clocks;
#[path = "../common/mod.rs"]
mod common;
mod dense;
mod derivatives;
mod direct;
mod edges;
mod errors;
mod frames;
mod hard_cases;
mod jumps;
mod modes;
mod records;
mod resets;
mod solutions;
mod stiff;
mod switching;
