//! How far short of a surface to end a step that would meet it.

use super::Scheme;

/// The share of the way that a cut leaves. It covers the error of a crossing that is estimated from
/// an early iterate, and is as a rule short enough for one landing.
const MAX_MARGIN: f64 = 0.1;
/// A collocation step leaves at least this share. A landing so short needs few iterations already.
const MIN_MARGIN: f64 = 0.01;
/// An explicit step leaves this part of the margin, since its stages estimate a crossing better.
const EXPLICIT_SHARE: f64 = 0.5;
/// What an explicit step leaves while nothing is known of the estimates.
pub(crate) const FIRST_EXPLICIT_MARGIN: f64 = EXPLICIT_SHARE * MAX_MARGIN;
/// The margin stays this many times the last estimate's error, and one good estimate, which may be
/// luck, narrows it by at most this factor.
const SAFETY: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cut {
    None,
    /// The attempt under way was cut by the margin.
    Pending,
    /// The last step was an explicit one of this length, which was cut by the margin.
    Taken(f64),
}

/// While cut steps pass, the estimates are better than the margin, so it narrows. Shorter landings
/// need a lower order and fewer iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Approach {
    margin: f64,
    cut: Cut,
    /// Whether an attempt since the last step has resized itself. If another attempt follows, that aim has failed.
    aimed: bool,
}

impl Approach {
    pub const CAUTIOUS: Self = Self { margin: MAX_MARGIN, cut: Cut::None, aimed: false };

    #[inline]
    pub fn may_aim(&self) -> bool {
        !self.aimed
    }

    #[inline]
    pub fn note_aim(&mut self) {
        self.aimed = true;
    }

    /// The share to keep of the way to a surface.
    #[inline]
    pub fn cut(&mut self, scheme: Scheme) -> f64 {
        let retried = core::mem::replace(&mut self.cut, Cut::Pending) == Cut::Pending;
        if retried {
            self.margin = MAX_MARGIN;
        }
        1.0 - match scheme {
            Scheme::Explicit(_) => EXPLICIT_SHARE * self.margin,
            // A first cut only has to get the stages inside, if the attempt will aim itself.
            Scheme::Gauss if !(self.aimed || retried) => MIN_MARGIN,
            Scheme::Gauss | Scheme::Radau => self.margin.max(MIN_MARGIN),
        }
    }

    /// Notes that a step of length `h` was accepted.
    #[inline]
    pub fn succeed(&mut self, scheme: Scheme, h: f64) {
        self.aimed = false;
        self.cut = match self.cut {
            Cut::Pending if scheme.is_explicit() => Cut::Taken(h),
            Cut::Pending => {
                self.margin = (if scheme == Scheme::Radau { 1.0 / SAFETY } else { 0.5 }
                    * self.margin)
                    .max(MIN_MARGIN);
                Cut::None
            }
            Cut::None | Cut::Taken(_) => Cut::None,
        };
    }

    /// Notes that the last step has left this much `time` to the surface. `floor` is the share below
    /// which a landing gets no cheaper.
    #[inline]
    pub fn arrive(&mut self, time: f64, floor: impl FnOnce() -> f64) {
        if let Cut::Taken(h) = core::mem::replace(&mut self.cut, Cut::None) {
            let miss = (time / (h + time) - EXPLICIT_SHARE * self.margin).abs();
            self.margin = (SAFETY * miss).max(self.margin / SAFETY).max(floor()).min(MAX_MARGIN);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::step::Pair;

    #[test]
    fn the_margin_narrows_to_its_floor_and_one_miss_restores_it() {
        let mut approach = Approach::CAUTIOUS;
        approach.succeed(Scheme::Radau, 1.0);
        assert_eq!(
            approach.cut(Scheme::Radau),
            1.0 - MAX_MARGIN,
            "a step that was not cut proves nothing"
        );
        for _ in 0..20 {
            approach.succeed(Scheme::Radau, 1.0);
            assert!(approach.cut(Scheme::Radau) <= 1.0 - MIN_MARGIN);
        }
        approach.succeed(Scheme::Radau, 1.0);
        assert_eq!(approach.cut(Scheme::Radau), 1.0 - MIN_MARGIN);
        assert_eq!(approach.cut(Scheme::Radau), 1.0 - MAX_MARGIN);
    }

    #[test]
    fn an_explicit_margin_follows_the_error_of_the_estimates() {
        let (mut approach, scheme) = (Approach::CAUTIOUS, Scheme::Explicit(Pair::Low));
        for (error, margin) in [(0.0, 1e-6), (1e-7, 1e-6), (1e-3, 8e-3)] {
            for _ in 0..10 {
                let h = approach.cut(scheme) - error;
                approach.succeed(scheme, h);
                approach.arrive(1.0 - h, || 1e-6);
            }
            assert!((approach.margin / margin - 1.0).abs() < 1e-6, "{approach:?}");
        }
    }
}
