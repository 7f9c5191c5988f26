//! Where along a path the excess of a surface passes zero.

use super::Side;
use crate::model::{Model, System, Uses};
use crate::path::Path;

/// From a cell that is shown to be monotone, the secant method has ten digits after five rounds.
const SECANT_ROUNDS: usize = 8;

/// The excess of one surface, as a function of a path's θ.
pub(crate) struct Excess<'a, P: Model<N>, const N: usize> {
    pub system: System<'a, P, N>,
    pub path: &'a Path<N>,
    pub surface: usize,
    pub side: Side,
}

/// A θ, and the excess there.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub theta: f64,
    pub excess: f64,
}

impl<P: Model<N>, const N: usize> Excess<'_, P, N> {
    #[inline]
    pub fn at(&self, theta: f64) -> Sample {
        let (t, x) = self.path.components_at(theta, P::SURFACES[self.surface].reads);
        Sample { theta, excess: self.side.sign() * self.system.level(self.surface, t, &x) }
    }

    /// The last point that is not beyond the surface, from one that is `near` and a θ that is `beyond`.
    pub fn bisect(&self, mut near: Sample, mut beyond: f64) -> Sample {
        for _ in 0..f64::MANTISSA_DIGITS {
            match self.at(0.5 * (near.theta + beyond)) {
                middle if middle.excess <= 0.0 => near = middle,
                middle => beyond = middle.theta,
            }
        }
        near
    }

    /// The θ of the zero in a bracket to within `precision`, and the slope there, by the secant method. `None` if that
    /// leaves the bracket or is slow, as at a kink or a multiple root.
    pub fn simple_root(&self, bracket: [Sample; 2], precision: f64) -> Option<(f64, f64)> {
        let [mut older, mut newer] = bracket;
        for _ in 0..SECANT_ROUNDS {
            let slope = (newer.excess - older.excess) / (newer.theta - older.theta);
            let theta = newer.theta - newer.excess / slope;
            if !(slope > 0.0
                && (bracket[0].theta - precision..=bracket[1].theta + precision).contains(&theta))
            {
                return None;
            }
            // The error of a secant's zero is about the product of its distances from the two points, times g''/2g'.
            // Within a monotone bracket that factor is at most one over the bracket's width.
            let error = (theta - newer.theta) * (theta - older.theta)
                / (bracket[1].theta - bracket[0].theta);
            if error.abs() <= precision {
                return Some((theta, slope));
            }
            (older, newer) = (newer, self.at(theta));
        }
        None
    }
}
