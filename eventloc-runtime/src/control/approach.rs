//! How far short of a surface to end a step that has met it.

use super::Scheme;

/// The share of the way that a cut leaves. It covers the error of a crossing that is estimated from
/// an early iterate, and is as a rule short enough for one landing.
const WIDEST: f64 = 0.1;

/// A landing this short needs the fewest iterations already.
const NARROWEST: f64 = 0.01;

/// While cut steps pass, the estimates are better than the margin, so it narrows. Shorter landings
/// need fewer iterations, and fail less often at a tight tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Approach {
    margin: f64,
    /// Whether the attempt under way was cut with it.
    on_trial: bool,
    /// Whether one since the last step was aimed, and so has failed if there is another.
    aimed: bool,
}

impl Approach {
    pub const CAUTIOUS: Self = Self { margin: WIDEST, on_trial: false, aimed: false };

    #[inline]
    pub fn may_aim(&self) -> bool {
        !self.aimed
    }

    #[inline]
    pub fn note_aim(&mut self) {
        self.aimed = true;
    }

    /// The share to keep of a step that meets a surface at `theta`.
    #[inline]
    pub fn cut(&mut self, theta: f64, scheme: Scheme) -> f64 {
        if self.on_trial {
            self.margin = WIDEST;
        }
        // A first cut only has to get the stages inside, if the attempt will aim itself.
        let aims = scheme == Scheme::Gauss && !(self.aimed || self.on_trial);
        self.on_trial = true;
        (1.0 - if aims { NARROWEST } else { self.margin }) * theta
    }

    /// Notes that a step was accepted.
    #[inline]
    pub fn succeed(&mut self) {
        self.aimed = false;
        if core::mem::take(&mut self.on_trial) {
            self.margin = (0.5 * self.margin).max(NARROWEST);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_margin_narrows_to_its_floor_and_one_miss_restores_it() {
        let mut approach = Approach::CAUTIOUS;
        approach.succeed();
        assert_eq!(
            approach.cut(1.0, Scheme::Radau),
            1.0 - WIDEST,
            "a step that was not cut proves nothing"
        );
        for _ in 0..20 {
            approach.succeed();
            assert!(approach.cut(1.0, Scheme::Radau) <= 1.0 - NARROWEST);
        }
        approach.succeed();
        assert_eq!(approach.cut(1.0, Scheme::Radau), 1.0 - NARROWEST);
        assert_eq!(approach.cut(1.0, Scheme::Radau), 1.0 - WIDEST);
    }
}
