//! Models that people fit or train.

pub mod controller;
pub mod population;
