//! The solver behind `eventloc`. Depend on that crate, not on this one.
//!
//! `docs/architecture.md` in the repository says what each module is for.

#![no_std]
// Index loops over several arrays unroll where iterator chains and their closures are not inlined
// into a kernel, and so lose its instruction set.
#![allow(clippy::needless_range_loop)]
// `!(a < b)` is how a NaN is made to fail a test.
#![allow(clippy::neg_cmp_op_on_partial_ord)]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod api;
mod contact;
mod control;
mod flight;
mod instant;
mod lanes;
mod locate;
#[allow(missing_docs, reason = "an interface for generated code only")]
mod model;
#[allow(missing_docs, reason = "an interface for generated code only")]
mod number;
mod path;
mod records;
mod report;
mod run;
mod saved;
mod sensitivity;
mod slide;
mod step;
mod surface;

#[cfg(feature = "alloc")]
pub use api::{Adjoint, Samples, Seed, Solution, SolveError};
pub use api::{
    Info, IntoState, Method, Names, NonStiff, Problem, Rows, Run, Sample, Sensitivities, Snapshot,
    Solver, Stiff, Table, Table2, Tracking,
};
pub use nalgebra;

pub use report::{End, Error, ErrorKind, Event, EventKind, Step};
pub use step::Stats;

/// What generated code names. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::api::table::parts::*;
    pub use crate::api::{Info, Job, Method, Problem, Stiff, info};
    pub use crate::model::callee::*;
    pub use crate::model::constants::*;
    #[cfg(feature = "std")]
    pub use crate::model::generic::*;
    pub use crate::model::operands::*;
    pub use crate::model::support::*;
    pub use crate::model::{
        Action, Array, Basis, Cells, Check, Checked, Component, Correction, Edge, Effect, Gradient,
        Item, Layout, Limit, Machine, Merged, Model, Node, Op, Output, Queue, Role, Rule, Shape,
        Sizing, SlidingValues, SparseRow, Sparsity, Surface, Switch, Table, Tape, Target, Times,
        passed_back, rounding, with_rounding,
    };
    pub use crate::number::{
        Binary, Coefficient, Discrete, Function, InstructionSet, Packet, Point, Real, Scalar,
        Unary, first_disorder, knot, least_pivot, segment, solve,
    };
    pub use crate::sensitivity::inline_blocks;
}
