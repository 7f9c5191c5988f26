//! Time as the sum of two numbers, so that short steps add up exactly on a large clock.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Clock {
    /// The time, rounded.
    pub t: f64,
    /// What the rounding left out.
    pub rest: f64,
}

impl Clock {
    #[inline]
    pub fn at(t: f64) -> Self {
        Self { t, rest: 0.0 }
    }

    /// Knuth's two-sum.
    #[inline]
    pub fn plus(self, duration: f64) -> Self {
        let addend = self.rest + duration;
        let t = self.t + addend;
        let taken = t - self.t;
        Self { t, rest: (self.t - (t - taken)) + (addend - taken) }
    }

    #[inline]
    pub fn since(self, earlier: Self) -> f64 {
        (self.t - earlier.t) + (self.rest - earlier.rest)
    }

    /// At least the spacing of the numbers around `t`, and at most twice that.
    #[inline]
    pub fn resolution(self) -> f64 {
        f64::EPSILON * self.t.abs()
    }
}
