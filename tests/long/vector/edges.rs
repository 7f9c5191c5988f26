//! Tests of `tests/solver` again, for a release build, which alone has the vector kernels.

#[path = "../../common/mod.rs"]
mod common;
#[path = "../../solver/edges.rs"]
mod edges;
