//! How a step has ended, and so what the run has to do at its end.

use crate::model::{Model, Uses};

#[derive(Clone, Copy)]
pub(super) enum StepEnding {
    /// A step in time, and whether it was as long as accuracy allows.
    InTime { is_limited: bool },
    /// A landing on this surface.
    Landing(usize),
    /// A straight move up to this surface, which blocks even the shortest step.
    Blocked(usize),
    /// A straight move past a point where the g of this surface is singular.
    Skip(usize, Singularity),
}

/// What g does at a point that no step resolves.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Singularity {
    /// g is continuous, and keeps its sign.
    Continuous,
    /// g may jump, but keeps its sign.
    Jump,
    /// g jumps to the other sign.
    SignJump,
}

impl Singularity {
    /// Whether it takes the run into another cell of a switch.
    pub fn switches<P: Model<N>, const N: usize>(self, surface: usize) -> bool {
        self == Self::SignJump && P::SURFACES[surface].is_switch()
    }
}
