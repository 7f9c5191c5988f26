//! Models as they are published: conditions, delays, matrices and algebraic equations.

#[path = "../common/mod.rs"]
mod common;
mod conditions;
mod equations;
mod matrices;
mod roots;
mod units;
