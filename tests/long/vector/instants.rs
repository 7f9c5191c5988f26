//! Tests of `tests/solver` again, for a release build, which alone has the vector kernels.

#[path = "../../common/mod.rs"]
mod common;
#[path = "../../solver/contacts.rs"]
mod contacts;
#[path = "../../solver/instants.rs"]
mod instants;
