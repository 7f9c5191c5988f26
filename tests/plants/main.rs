//! Machines, delays, limits and friction.

#[path = "../common/mod.rs"]
mod common;

mod delays;
mod friction;
mod limits;
mod machines;
mod names;
mod planar_friction;
