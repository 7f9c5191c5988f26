//! Where along a path the excess of a surface passes a level.

use super::Profile;

/// From a cell that is shown to be monotone, the secant method has ten digits after five rounds.
const SECANT_ROUNDS: usize = 8;

/// A θ, and the excess there.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub theta: f64,
    pub excess: f64,
}

impl dyn Profile + '_ {
    pub fn sample(&self, theta: f64) -> Sample {
        Sample { theta, excess: self.excess_at(theta) }
    }

    /// The last point whose excess is at most `level`, from one that is `near` and a θ that is `beyond`.
    pub fn bisect(&self, mut near: Sample, mut beyond: f64, level: f64) -> Sample {
        for _ in 0..f64::MANTISSA_DIGITS {
            match self.sample(0.5 * (near.theta + beyond)) {
                middle if middle.excess <= level => near = middle,
                middle => beyond = middle.theta,
            }
        }
        near
    }

    /// The θ of the zero in a bracket to within `precision`, and the slope there, by the secant method. `None` if that
    /// leaves the bracket or is slow, as at a kink or a multiple root.
    pub fn simple_root(&self, bracket: [Sample; 2], precision: f64) -> Option<(f64, f64)> {
        let ([mut older, mut newer], [first, last]) = (bracket, bracket.map(|end| end.theta));
        for _ in 0..SECANT_ROUNDS {
            let slope = (newer.excess - older.excess) / (newer.theta - older.theta);
            let theta = newer.theta - newer.excess / slope;
            if !(slope > 0.0 && (first - precision..=last + precision).contains(&theta)) {
                return None;
            }
            // The error of a secant's zero is about the product of its distances from the two points, times g''/2g'.
            // Within a monotone bracket that factor is at most one over the bracket's width.
            let error = (theta - newer.theta) * (theta - older.theta) / (last - first);
            if error.abs() <= precision {
                return Some((theta, slope));
            }
            (older, newer) = (newer, self.sample(theta));
        }
        None
    }
}
