//! The length of the next time step. All lengths here are positive.

use super::Scheme;
use crate::number::{Real, larger, smaller};
use crate::step::Estimate;

/// The error that steps aim at. A twentieth of the tolerance costs 15% in length, which is less than
/// the rejections that it saves.
const AIM: f64 = 0.05;

/// A second attempt has the same start, so its error is foreseen better, and needs less margin.
const RETRY_AIM: f64 = 0.2;

/// The error grows as h^17 in the limit, and faster on the way to a singularity.
const GROWTH_ORDER: i64 = 20;

/// Errors below this may be what the iteration left, and say nothing of the step's length.
const ITERATION_FLOOR: f64 = 0.15;

/// Beyond hL = 2.5 the predictor is poor, and the iterations grow as fast as the step.
const MOST_HL: f64 = 2.5;

/// A first guess can be far too short, and a polynomial solution allows any step.
const MOST_GROWTH: f64 = 10.0;

/// The first step's share of the time scale. One too long costs more than one too short.
const FIRST_SHARE: f64 = 0.7;

/// That share suits a state of up to so many tolerances. Beyond, it shrinks as the order says.
const FIRST_SIZE: f64 = 1e7;

/// The size of the state may be an offset that says nothing of the motion, so it counts little.
const TURNING_SHARE: f64 = 0.2;

/// Stretching a step this much to reach the end time stays within the controller's margin.
const STRETCH: f64 = 1.05;

/// The error inside a step is of order nine, and steps aim at this much of it.
const INTERIOR_ORDER: i64 = 9;
const INTERIOR_AIM: f64 = 0.3;

/// Newton's iteration holds a step back when it takes more than this many rounds.
const NEWTON_ITERATIONS: f64 = 9.0;

/// The length of an attempt in time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    pub h: f64,
    /// Whether it goes all the way that is left.
    pub last: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize {
    /// What accuracy allows, once it has been guessed.
    natural: Option<f64>,
    /// A bound on the next attempt alone, as from a surface in its way.
    limit: f64,
    /// The last deep cut that a surface caused.
    last_block: f64,
    /// Rejections for accuracy since the last accepted step.
    rejections: u32,
}

impl StepSize {
    pub const UNKNOWN: Self =
        Self { natural: None, limit: f64::INFINITY, last_block: f64::INFINITY, rejections: 0 };

    #[inline]
    pub fn natural(&self) -> Option<f64> {
        self.natural
    }

    #[inline]
    pub fn stride(&self, remaining: f64, max_step: f64) -> Stride {
        let (natural, bound) = (self.natural.unwrap_or(remaining), smaller(self.limit, max_step));
        let last = remaining <= smaller(STRETCH * natural, bound);
        Stride { h: if last { remaining } else { smaller(natural, bound) }, last }
    }

    /// That of [`limit`](Self::limit).
    #[inline]
    pub fn bound(&self) -> f64 {
        self.limit
    }

    /// The first guess, from the sizes of the state and of its first two derivatives.
    #[inline]
    pub fn guess(&mut self, size: f64, speed: f64, acceleration: f64, span: f64) {
        // Near a turning point the speed is no measure of the time scale.
        let turning = TURNING_SHARE * Real::sqrt(size / acceleration);
        let scale = larger(turning, speed / acceleration);
        let guess = smaller(
            MOST_GROWTH * span,
            FIRST_SHARE * smaller(1.0, root(FIRST_SIZE / size, 16)) * scale,
        );
        self.natural = Some(if guess.is_normal() { guess } else { span });
    }

    /// The factor by which a step of this scheme could have been longer.
    #[inline]
    pub fn growth(estimate: &Estimate, scheme: Scheme) -> f64 {
        let error =
            if estimate.error > ITERATION_FLOOR { estimate.error } else { estimate.truncation };
        let factor = smaller(
            root(AIM / error, GROWTH_ORDER),
            root(INTERIOR_AIM / estimate.interior, INTERIOR_ORDER),
        );
        let convergence = match scheme {
            Scheme::Gauss => MOST_HL / estimate.hl,
            Scheme::Radau => Real::powi(NEWTON_ITERATIONS / f64::from(estimate.iterations), 2),
        };
        larger(0.5, smaller(smaller(MOST_GROWTH, factor), convergence))
    }

    #[inline]
    pub fn accept(&mut self, h: f64, growth: f64) {
        let natural = self.natural.unwrap_or(h);
        // A step that was cut far short says little of how long one could be.
        let uninformative = growth > 2.0 && h * growth < natural;
        if !uninformative {
            self.natural =
                Some(if self.rejections > 0 { smaller(natural, h * growth) } else { h * growth });
        }
        (self.limit, self.rejections) = (f64::INFINITY, 0);
    }

    /// Bounds the next attempt, in place of any earlier bound.
    #[inline]
    pub fn limit(&mut self, h: f64) {
        self.limit = h;
    }

    /// Cuts a step that met a surface down to `share` of its length.
    #[inline]
    pub fn block(&mut self, h: f64, share: f64) {
        self.limit = share * h;
        // On the way to a surface the cuts shrink. If deep ones do not, the step is so long that its
        // iterates meet a surface that the trajectory does not.
        if share * MOST_GROWTH < 1.0 {
            if self.limit > 0.5 * self.last_block {
                self.natural = self.natural.map(|natural| smaller(natural, 0.5 * h));
            }
            self.last_block = self.limit;
        }
    }

    /// Returns the factor by which the step shrinks.
    #[inline]
    pub fn reject(&mut self, h: f64, estimate: &Estimate) -> f64 {
        // A step too long is short of its full order. A second rejection suggests a kink.
        let [order, interior_order] =
            if self.rejections == 0 { [14, INTERIOR_ORDER - 2] } else { [4, 4] };
        let factor = smaller(
            root(RETRY_AIM / estimate.error, order),
            root(INTERIOR_AIM / estimate.interior, interior_order),
        );
        self.shrink(h, larger(0.1, smaller(0.8, factor)))
    }

    #[inline]
    pub fn shrink(&mut self, h: f64, factor: f64) -> f64 {
        self.natural = Some(h * factor);
        self.rejections += 1;
        factor
    }
}

/// x^(1/n) to within 6%, by dividing the exponent and mantissa bits together. `powf` would cost as
/// much as an iteration.
#[inline]
fn root(x: f64, n: i64) -> f64 {
    const ONE: i64 = 1.0f64.to_bits() as i64;
    f64::from_bits(((x.abs().to_bits() as i64 - ONE) / n + ONE) as u64)
}

#[cfg(test)]
mod tests {
    use super::root;

    #[test]
    fn the_quick_root_is_within_its_stated_error() {
        for n in [4, 9, 14, 16, 20] {
            for step in -300..300 {
                let x = libm::pow(1.37, f64::from(step));
                assert!((root(x, n) / libm::pow(x, 1.0 / n as f64) - 1.0).abs() < 0.065);
            }
        }
        assert!(root(f64::INFINITY, 16) > 1e10);
    }
}
