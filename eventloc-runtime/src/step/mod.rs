//! One step: in time by an explicit pair or by Gauss or Radau collocation, or in g by EPHBVM(k, s).

mod convergence;
mod explicit;
mod gauss;
mod guarded;
mod jacobian;
mod landing;
pub(crate) mod radau;
mod stats;

use crate::model::Model;
use crate::number::Row;
use crate::path::{Path, State};
use crate::surface::{Obstacle, Scene, SurfaceSet};
pub(crate) use convergence::Convergence;
pub(crate) use explicit::{ExplicitStep, MAX_PATH_TERMS, Pair, Slopes, path_error};
pub(crate) use gauss::{Aim, Gauss, Guess, shortfall, useful_terms};
pub(crate) use guarded::{GuardedField, SingleField};
pub(crate) use jacobian::for_each_entry;
pub(crate) use landing::{Extended, Landing, MAX_S, Purpose, choose_rule, newton_step};
pub(crate) use radau::{MAX_DENSE_COMPONENTS, Radau};
pub use stats::Stats;

/// An attempt at a step in time. Each method leaves the end of the step and a polynomial path in it, and returns an
/// estimate of its error.
pub(crate) struct Attempt<'a, P: Model<N>, const N: usize> {
    pub scene: Scene<'a, P, N>,
    pub from: &'a State<N>,
    /// It gets the state and the field at the end of a step that succeeds.
    pub end: &'a mut State<N>,
    /// With the sign of the run. It changes if the step is aimed.
    pub h: f64,
    pub aim: Option<Aim>,
    pub guess: &'a mut Guess,
    /// The last attempt's on entry, and this one's on return unless it made no progress.
    pub path: &'a mut Path<N>,
    pub stats: &'a mut Stats,
}

/// A step whose stages were solved for.
pub(crate) struct Candidate<P: Model<N>, const N: usize> {
    pub estimate: Estimate,
    /// The surfaces that the path may cross.
    pub suspects: SurfaceSet<P, N>,
    /// The time past its end in which each g is known to be negative or monotone.
    pub cleared: f64,
}

/// Errors are in units of the tolerance.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    /// At the end of the step.
    pub error: f64,
    /// The part of `error` that is not left over from the iteration.
    pub truncation: f64,
    /// Inside the step.
    pub interior: f64,
    /// Whether the path has every component, and meets the tolerance inside the step too.
    pub is_dense: bool,
    /// What the low explicit pair would have as its `error`, over the same step.
    pub low_error: f64,
    /// The step times the field's Lipschitz constant.
    pub h_lipschitz: f64,
    pub iterations: u32,
    /// If not, the iteration was stuck, which is harmless only if that was at round-off.
    pub converged: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Failure {
    /// A stage lies beyond this surface, which the path meets at about `theta`.
    Blocked {
        surface: usize,
        theta: f64,
    },
    /// The path leaves the region in which the surfaces that are not watched are known to be far.
    OutOfRegion,
    Diverged,
    /// The matrix of Newton's method has no inverse.
    Singular,
    NonFinite,
}

impl<P: Model<N>, const N: usize> Attempt<'_, P, N> {
    /// The failure of stages at these `nodes` that have met an obstacle.
    #[inline(never)]
    fn blocked(&self, obstacle: &Obstacle<Row>, nodes: &Row) -> Failure {
        match *obstacle {
            Obstacle::Region => Failure::OutOfRegion,
            Obstacle::Surface { surface, ref excess } => Failure::Blocked {
                surface,
                theta: crate::locate::first_crossing(
                    &self.scene.contacts[surface],
                    self.h.abs(),
                    nodes,
                    excess,
                ),
            },
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn times<S: fearless_simd::Simd>(&self, simd: S, nodes: &Row) -> crate::number::Lanes<S> {
        use crate::number::{Lanes, Real};
        let offsets = Lanes::load(simd, nodes).times(self.h);
        offsets + offsets.lift(self.from.clock.rest) + offsets.lift(self.from.clock.t)
    }
}

/// At a kink that is not located, the error of a landing or of the low pair may be ten times its estimate.
/// This factor brings that down to a few times.
pub(crate) const KINK_MARGIN: f64 = 3.0;

/// What is compiled into a run.
pub(crate) trait Options {
    const STIFF: bool;
    const DERIVATIVES: bool;
    /// These two do `work` if the constant holds. The compiler would walk through all the code behind
    /// an `if` on it, even where it emits none.
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T>;
    fn if_tracked<T>(work: impl FnOnce() -> T) -> Option<T>;
}

impl Estimate {
    /// The error of derivatives whose iteration has not converged.
    pub const DIVERGED: f64 = f64::MAX;
}
