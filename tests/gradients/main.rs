//! Derivatives by chosen inputs, at samples, backward, and of generic functions.

#[path = "../common/mod.rs"]
mod common;

mod adjoint;
mod chosen;
mod generic;
mod samples;
