//! The solver as a user meets it. One program, so that shared problems are compiled once.

mod along;
mod arrays;
mod bands;
mod beside;
mod clocks;
#[path = "../common/mod.rs"]
mod common;
mod contacts;
mod dense;
mod departures;
mod derivatives;
mod direct;
mod edges;
mod errors;
mod faint;
mod foreign;
mod frames;
mod hard_cases;
mod instants;
mod jumps;
mod landings;
mod modes;
mod one_value;
mod plateaus;
mod pulses;
mod records;
mod resets;
mod slide_ends;
mod solutions;
mod stack;
mod stiff;
mod switching;
mod ties;
