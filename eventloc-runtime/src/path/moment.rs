//! Which times are the same.

/// Two ways to compute one time, such as 3 × 0.1 and 0.3, differ by up to this share of their terms.
const SAME_TIME: f64 = 4.0 * f64::EPSILON;

/// A series of times that comes to zero has the round-off of its first. That is taken to be up to this many gaps back.
const SERIES_GAPS: f64 = 64.0;

/// A time, together with all that differ from it by no more than the round-off of computing them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    pub t: f64,
    width: f64,
}

impl Moment {
    #[inline]
    pub fn at(t: f64) -> Self {
        Self::after(0.0, t)
    }

    /// The time `origin + offset`, whose round-off goes by the two terms, even where they cancel.
    #[inline]
    pub fn after(origin: f64, offset: f64) -> Self {
        let width = SAME_TIME * (origin.abs() + offset.abs());
        Self { t: origin + offset, width: if width.is_finite() { width } else { 0.0 } }
    }

    /// With at least this much round-off, such as the steps that led to it have left.
    #[inline]
    pub fn widened(self, width: f64) -> Self {
        Self { width: self.width.max(width), ..self }
    }

    /// As the time that follows this `last` one of a series.
    #[inline]
    pub fn in_series(self, last: Self) -> Self {
        self.widened(Self::at(SERIES_GAPS * (self.t - last.t)).width)
    }

    pub fn width(self) -> f64 {
        self.width
    }

    #[inline]
    pub fn is(self, other: Self) -> bool {
        (self.t - other.t).abs() <= self.width.max(other.width)
    }

    /// Whether it is `other`, or comes before it for a run in this `direction`.
    #[inline]
    pub fn is_not_after(self, other: Self, direction: f64) -> bool {
        (self.t - other.t) * direction <= self.width.max(other.width)
    }
}
