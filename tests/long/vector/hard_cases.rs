//! Tests of `tests/solver` again, for a release build, which alone has the vector kernels.

#[path = "../../common/mod.rs"]
mod common;
#[path = "../../solver/hard_cases.rs"]
mod hard_cases;
#[path = "../../solver/landings.rs"]
mod landings;
#[path = "../../solver/records.rs"]
mod records;
