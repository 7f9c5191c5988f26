//! The length of the next time step. All lengths here are positive.

use crate::step::larger;

/// The error that steps aim at. A twentieth of the tolerance costs 15% in length, which is less than
/// the rejections that it saves.
const AIM: f64 = 0.05;

/// The error grows as h^17 in the limit, and faster on the way to a singularity.
const GROWTH_ORDER: i64 = 20;

/// Errors below this may be what the iteration left, and say nothing of the step's length.
const ITERATION_FLOOR: f64 = 0.15;

/// Beyond hL = 2.5 the predictor is poor, and the iterations grow as fast as the step.
const MOST_STRAIN: f64 = 2.5;

/// A first guess can be far too short, and a polynomial solution allows any step.
const MOST_GROWTH: f64 = 10.0;

/// The first step's share of the time scale. One too long costs more than one too short.
const FIRST_SHARE: f64 = 0.7;

/// That share suits a state of up to so many tolerances. Beyond, it shrinks as the order says.
const FIRST_SIZE: f64 = 1e7;

/// The size of the state may be an offset that says nothing of the motion, so it counts little.
const TURNING_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize {
    /// What accuracy allows. Zero until the first guess.
    pub natural: f64,
    /// A bound on the next attempt alone, from a surface in its way.
    pub cut: f64,
    /// The last deep cut that a surface caused.
    last_block: f64,
    /// Rejections for accuracy since the last accepted step.
    rejections: u32,
}

impl StepSize {
    pub const UNKNOWN: Self =
        Self { natural: 0.0, cut: f64::INFINITY, last_block: f64::INFINITY, rejections: 0 };

    /// The first guess, from the sizes of the state and of its first two derivatives.
    #[inline]
    pub fn guess(size: f64, speed: f64, acceleration: f64, span: f64) -> f64 {
        // Near a turning point the speed is no measure of the time scale.
        let turning = TURNING_SHARE * crate::number::Real::sqrt(size / acceleration);
        let scale = larger(turning, speed / acceleration);
        (FIRST_SHARE * root(FIRST_SIZE / size, 16).min(1.0) * scale).min(MOST_GROWTH * span)
    }

    /// `truncation` is the smooth part of `error`, and `interior` is zero unless it is bounded too.
    #[inline]
    pub fn accept(&mut self, h: f64, error: f64, truncation: f64, interior: f64, strain: f64) {
        let error = if error > ITERATION_FLOOR { error } else { truncation };
        let factor = root(AIM / error, GROWTH_ORDER).min(root(0.3 / interior, 9));
        let factor = factor.min(MOST_STRAIN / strain).clamp(0.5, MOST_GROWTH);
        // A step that was cut far short says little of how long one could be.
        let uninformative = factor > 2.0 && h * factor < self.natural;
        if !uninformative {
            let most = if self.rejections > 0 { self.natural } else { f64::INFINITY };
            self.natural = (h * factor).min(most);
        }
        (self.cut, self.rejections) = (f64::INFINITY, 0);
    }

    /// Cuts a step that met a surface down to `share` of its length.
    #[inline]
    pub fn block(&mut self, h: f64, share: f64) {
        self.cut = share * h;
        // On the way to a surface the cuts shrink. If deep ones do not, the step is so long that its
        // iterates meet a surface that the trajectory does not.
        if share * MOST_GROWTH < 1.0 {
            if self.cut > 0.5 * self.last_block {
                self.natural = self.natural.min(0.5 * h);
            }
            self.last_block = self.cut;
        }
    }

    /// Returns the factor by which the step shrinks.
    #[inline]
    pub fn reject(&mut self, h: f64, error: f64) -> f64 {
        // A step too long is short of its full order. A second rejection suggests a kink.
        let order = if self.rejections == 0 { 14 } else { 4 };
        self.shrink(h, root(AIM / error, order).clamp(0.1, 0.8))
    }

    #[inline]
    pub fn shrink(&mut self, h: f64, factor: f64) -> f64 {
        self.natural = h * factor;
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
