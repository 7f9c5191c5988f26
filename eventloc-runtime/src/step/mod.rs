//! One step: the fixed-point loops in time and in g, and the check of the path that they give.

mod check;
mod clock;
mod enclosure;
mod field;
mod guard;
mod kernels;
mod landing;
mod legendre;
mod path;
mod predictor;
mod progress;
mod settle;
mod stats;
mod survey;
mod sweep;
mod tables;
mod time;
mod tolerance;
mod turns;
mod wall;

pub(crate) use check::Checked;
pub(crate) use clock::Clock;
pub(crate) use field::{Mode, Pulls, sliding_field};
pub(crate) use guard::Obstacle;
pub(crate) use kernels::{Kernels, Reading};
pub(crate) use landing::{Landed, Landing, LandingFailure, LandingStep};
pub(crate) use legendre::{series, values as legendre};
pub(crate) use path::Path;
pub(crate) use predictor::Guess;
pub(crate) use settle::{settle, snap};
pub use stats::Stats;
pub(crate) use survey::{Finding, survey};
pub(crate) use tables::{GAUSS_NODES, PROJECTION};
pub(crate) use time::{TimeFailure, TimeStep};
pub(crate) use tolerance::Tolerance;
pub(crate) use turns::{Alone, FixedPoint, InTurn, bits};
pub(crate) use wall::Wall;

/// A point of the trajectory, with the field there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct State<const N: usize> {
    pub clock: Clock,
    pub x: [f64; N],
    pub f: [f64; N],
}

/// What a step needs to know of the run.
pub(crate) struct Scene<'a, P, const N: usize> {
    pub kernels: Kernels<'a, P, N>,
    /// One for each surface.
    pub walls: &'a [Wall],
    pub tolerance: &'a Tolerance<N>,
    pub mode: Mode,
}

pub(crate) fn all_finite<const N: usize>(x: &[f64; N]) -> bool {
    x.iter().fold(true, |finite, value| finite & value.is_finite())
}

/// The larger of two numbers in one instruction. A NaN in `candidate` is ignored.
#[inline(always)]
pub(crate) fn larger(known: f64, candidate: f64) -> f64 {
    if candidate > known { candidate } else { known }
}
