//! The solver behind `eventloc`. Depend on that crate, not on this one.
//!
//! Data flows one way: `number` → `model` → `step` → `control` → `run` → `api`, with `report`
//! holding what comes out.

#![no_std]
// Index loops over several arrays unroll where iterator chains and their closures are not inlined
// into a kernel, and so lose its instruction set.
#![allow(clippy::needless_range_loop)]
// `!(a < b)` is how a NaN is made to fail a test.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

#[cfg(feature = "std")]
extern crate std;

mod api;
mod control;
#[allow(missing_docs, reason = "an interface for generated code only")]
mod model;
#[allow(missing_docs, reason = "an interface for generated code only")]
mod number;
mod report;
mod run;
mod step;

pub use api::{Info, IntoState, Problem, Run, Solver};
pub use nalgebra;
pub use report::{Error, ErrorKind, Event, EventKind, Step};
pub use step::Stats;

/// What generated code names. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::api::{Info, Problem, info};
    pub use crate::model::{Block, Model, Page, Role, Rule, Slope, Surface, closure};
    pub use crate::number::{Function, InstructionSet, Point, Real, Tile};
}
