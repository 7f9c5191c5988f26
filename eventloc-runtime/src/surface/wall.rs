//! Where the run stands with respect to one surface.

use crate::model::Reading;
use crate::number::larger;

/// A state that is beyond a surface without a crossing gets a hysteresis of this many times its penetration, so that only a
/// deeper one fires.
pub(super) const HYSTERESIS: f64 = 1.5;

/// The sign of g on the run's side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Below,
    Above,
}

/// Where the field may be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    /// On the run's side, and on the surface.
    Closed,
    /// On the run's side only.
    Open,
    /// Anywhere.
    None,
}

/// Where the run stands to a surface that is in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// On its side, by more than round-off.
    Clear,
    /// On the surface, having come from its side.
    Touching,
    /// On the surface, where a start or an action has put it. It has no side yet, so leaving is no event.
    Placed,
    /// g has no value: it has just jumped, or it is a kink's and is NaN. Steps ignore the surface.
    Undefined,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wall {
    pub side: Side,
    pub boundary: Boundary,
    pub standing: Standing,
    /// |g| at the start of the step, or its negative if the state is beyond by round-off.
    pub gap: f64,
    /// How fast the gap closes, in the direction of the run.
    pub rate: f64,
    /// How far g may be beyond without a crossing: its round-off, or the band if that is wider.
    pub noise: f64,
    /// A hysteresis: the run may be this far beyond without a crossing, until the gap first exceeds it.
    pub band: f64,
    /// The 1-norm of the gradient, in t and x.
    pub steepness: f64,
    /// How fast `rate` grows, if the last step has shown that.
    pub acceleration: Option<f64>,
    /// For a switch, how much `rate` jumps across it. The terms of f are at least that large, so this
    /// bounds the round-off in a rate in which they cancel.
    pub jump: f64,
}

impl Side {
    #[inline(always)]
    pub fn of(g: f64) -> Self {
        if g > 0.0 { Self::Above } else { Self::Below }
    }

    /// The factor that makes g negative on this side. Their product is the *excess*.
    #[inline(always)]
    pub fn sign(self) -> f64 {
        if self == Self::Below { 1.0 } else { -1.0 }
    }

    #[inline(always)]
    pub fn opposite(self) -> Self {
        if self == Self::Below { Self::Above } else { Self::Below }
    }
}

impl Boundary {
    #[inline(always)]
    pub fn admits(self, excess: f64) -> bool {
        match self {
            Self::Closed => excess <= 0.0,
            Self::Open => excess < 0.0,
            Self::None => true,
        }
    }
}

impl Wall {
    pub const fn new(side: Side, boundary: Boundary) -> Self {
        Self {
            side,
            boundary,
            standing: Standing::Clear,
            gap: 0.0,
            rate: 0.0,
            noise: 0.0,
            band: 0.0,
            steepness: 0.0,
            acceleration: None,
            jump: 0.0,
        }
    }

    /// `f` is the field, and `direction` is −1 in a backward run. Times within `instant` of each
    /// other are the same.
    #[inline(always)]
    pub fn update<const N: usize>(
        &mut self,
        reading: &Reading<N>,
        f: &[f64; N],
        direction: f64,
        instant: f64,
    ) {
        let rate = self.side.sign() * direction * reading.rate(f);
        self.acceleration = None;
        self.rate = if rate.is_finite() { rate } else { 0.0 };
        let before = core::mem::replace(&mut self.gap, -self.side.sign() * reading.slope.g);
        if self.gap <= reading.noise && !self.is_touching() && 0.0 < before && before < self.gap {
            // A gap that grows and yet drowns in round-off is on its way to a pole, and not to zero.
            (self.noise, self.band) = (0.5 * self.gap, 0.0);
            return;
        }
        // A projection onto another surface can leave the state beyond this one.
        let kept = if self.gap > self.band { 0.0 } else { self.band };
        self.band =
            if -self.gap > larger(kept, reading.noise) { -HYSTERESIS * self.gap } else { kept };
        self.noise = larger(reading.noise, self.band);
        self.steepness = reading.slope.dt.abs() + reading.spread(|_| 1.0);
        self.standing = match self.standing {
            _ if self.gap.is_nan() && self.standing == Standing::Undefined => Standing::Undefined,
            Standing::Placed if self.gap <= self.noise => Standing::Placed,
            _ if self.is_within(instant) => Standing::Touching,
            _ => Standing::Clear,
        };
    }

    /// The round-off in a rate that is all but zero. Each term of f has a few roundings, and may be several
    /// times the jump.
    #[inline(always)]
    pub fn rate_noise(&self) -> f64 {
        64.0 * f64::EPSILON * self.jump
    }

    /// Whether the gap is round-off.
    #[inline(always)]
    pub fn is_touching(&self) -> bool {
        matches!(self.standing, Standing::Touching | Standing::Placed)
    }

    /// Whether the run is clear of the surface, and at its present rate reaches it within this time.
    #[inline(always)]
    pub fn is_reached_within(&self, time: f64) -> bool {
        self.standing == Standing::Clear && (0.0..self.rate * time).contains(&self.gap)
    }

    pub fn widen_band(&mut self, band: f64) {
        self.band = larger(self.band, band);
        self.noise = larger(self.noise, band);
    }

    /// Goes on to the other side.
    pub fn pass(&mut self) {
        (self.side, self.gap, self.rate) = (self.side.opposite(), -self.gap, -self.rate);
        if -self.gap > self.noise {
            self.widen_band(-HYSTERESIS * self.gap);
        }
    }

    /// Whether the gap is round-off, or closes in this much time.
    #[inline(always)]
    pub fn is_within(&self, time: f64) -> bool {
        self.gap <= self.noise + larger(0.0, self.rate) * time
    }
}
