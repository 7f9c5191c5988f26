//! Dense output.

use core::fmt;

use nalgebra::SVector;

use crate::model::{Limit, within_limits};
use crate::path::Path;

/// An accepted step, as [`Run::advance_with`](crate::Run::advance_with) shows it.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// let mut highest = 0.0_f64;
/// ball.start(0.0, [1.0, 1.0]).advance_with(9.0, |step| highest = highest.max(step.at(step.t1())[0]))?;
/// assert!(highest <= 1.25);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Step<'a, const N: usize> {
    pub(crate) path: &'a Path<N>,
    /// The part of the path that it covers. A record cuts a step in two.
    pub(crate) t0: f64,
    pub(crate) x0: &'a [f64; N],
    pub(crate) t1: f64,
    pub(crate) x1: &'a [f64; N],
    pub(crate) limits: &'static [Limit],
    pub(crate) coefficients: &'a [f64],
}

impl<const N: usize> Step<'_, N> {
    /// The time at which the step starts.
    pub fn t0(&self) -> f64 {
        self.t0
    }

    /// The time at which it ends. In a backward run this is less than [`t0`](Self::t0).
    pub fn t1(&self) -> f64 {
        self.t1
    }

    /// The state at time `t`. Its error within the step is at most about the tolerance, on top of
    /// the error that the run already had. A time outside the step gives the nearer end.
    pub fn at(&self, t: f64) -> SVector<f64, N> {
        let direction = self.path.duration().signum();
        let x = if (t - self.t1) * direction >= 0.0 {
            *self.x1
        } else if (t - self.t0) * direction <= 0.0 {
            *self.x0
        } else {
            self.path.at(self.path.theta_after((t - self.path.start.t) - self.path.start.rest)).1
        };
        within_limits(self.limits, self.coefficients, x).into()
    }
}

impl<const N: usize> fmt::Debug for Step<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Step").field("t0", &self.t0()).field("t1", &self.t1).finish_non_exhaustive()
    }
}
