//! Where the run stands with respect to one surface.

use crate::model::Reading;
use crate::number::{larger, smaller};

/// A state that is beyond a surface without a crossing gets a hysteresis of this many times its penetration, so that
/// only a deeper one fires.
pub(super) const PENETRATION_FACTOR: f64 = 1.5;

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

/// Whether the run is on a surface that is in force.
///
/// | from | to | when |
/// | --- | --- | --- |
/// | `Clear` | `Touching` | The gap is within the dead band, or closes within the present instant. |
/// | `Touching`, `Placed` | `Clear` | The gap has left the dead band. |
/// | any | `Placed` | A start, the user or another event's action has put the run on the surface. |
/// | any | `Undefined` | The run has skipped a jump of g, or a kink's g is NaN. |
/// | `Undefined` | `Clear`, `Touching` | g has a value again, whose sign gives the side. |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// On its side, by more than round-off.
    Clear,
    /// On the surface, having come from its side.
    Touching,
    /// On the surface, with no side yet. So leaving is no event.
    Placed,
    /// g has no value. Steps ignore the surface.
    Undefined,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wall {
    pub side: Side,
    pub boundary: Boundary,
    pub standing: Standing,
    /// |g| at the start of the step, or its negative if the state is beyond the surface.
    pub gap: f64,
    /// How fast the gap closes, in the direction of the run.
    pub rate: f64,
    /// How far g may be beyond without a crossing: max(round-off of g, hysteresis).
    pub dead_band: f64,
    /// A least width of the dead band, which lasts until the gap first exceeds it.
    hysteresis: f64,
    /// The 1-norm of the gradient, in t and x.
    pub steepness: f64,
    /// How fast `rate` grows, if the last step has shown that.
    pub acceleration: Option<f64>,
    /// For a switch, how much `rate` jumps across it.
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

/// The round-off in a rate that is all but zero, at a switch across which the rate has this `jump`. Each term of f has
/// a few roundings, and may be several times the jump.
#[inline(always)]
pub(crate) fn rate_noise(jump: f64) -> f64 {
    64.0 * f64::EPSILON * jump
}

impl Wall {
    /// A wall whose gap and rate are yet to be [updated](Self::update).
    pub const fn new(side: Side, boundary: Boundary, standing: Standing) -> Self {
        Self {
            side,
            boundary,
            standing,
            gap: 0.0,
            rate: 0.0,
            dead_band: 0.0,
            hysteresis: 0.0,
            steepness: 0.0,
            acceleration: None,
            jump: 0.0,
        }
    }

    /// Takes up the `reading` of g at a state whose field is `f`. `direction` is −1 in a backward run, and times within
    /// `instant` of each other are the same.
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
            (self.dead_band, self.hysteresis) = (0.5 * self.gap, 0.0);
            return;
        }
        let kept = if self.gap > self.hysteresis { 0.0 } else { self.hysteresis };
        // A projection onto another surface can leave the state beyond this one.
        let is_beyond = -self.gap > larger(kept, reading.noise);
        self.hysteresis = if is_beyond { -PENETRATION_FACTOR * self.gap } else { kept };
        self.dead_band = larger(reading.noise, self.hysteresis);
        self.steepness = reading.slope.dt.abs() + reading.spread(|_| 1.0);
        self.standing = match self.standing {
            Standing::Undefined if self.gap.is_nan() => Standing::Undefined,
            Standing::Placed if self.gap <= self.dead_band => Standing::Placed,
            _ if self.is_within(instant) => Standing::Touching,
            _ => Standing::Clear,
        };
    }

    /// Forgets the gap and the hysteresis, for a run that is known to be clear of the surface.
    #[inline]
    pub fn mark_clear(&mut self) {
        (self.standing, self.gap, self.hysteresis) = (Standing::Clear, 0.0, 0.0);
    }

    #[inline(always)]
    pub fn rate_noise(&self) -> f64 {
        rate_noise(self.jump)
    }

    /// Whether the run is on the surface.
    #[inline(always)]
    pub fn is_touching(&self) -> bool {
        matches!(self.standing, Standing::Touching | Standing::Placed)
    }

    #[inline(always)]
    pub fn is_placed(&self) -> bool {
        self.standing == Standing::Placed
    }

    /// Whether the run was on the surface, and nothing has changed `g` since.
    #[inline]
    pub fn is_touching_at(&self, g: f64) -> bool {
        self.is_touching() && -self.side.sign() * g == self.gap
    }

    /// The excess up to which a point of the next step is not beyond the surface.
    #[inline(always)]
    pub fn allowed_excess(&self) -> f64 {
        if self.is_touching() { self.dead_band } else { 0.0 }
    }

    /// Whether the run is clear of the surface, and at its present rate reaches it within this time.
    #[inline(always)]
    pub fn is_reached_within(&self, time: f64) -> bool {
        self.standing == Standing::Clear && (0.0..self.rate * time).contains(&self.gap)
    }

    /// Whether the gap is within the dead band, or gets there in this much time.
    #[inline(always)]
    pub fn is_within(&self, time: f64) -> bool {
        self.gap <= self.dead_band + larger(0.0, self.rate) * time
    }

    #[inline(always)]
    pub fn hysteresis(&self) -> f64 {
        self.hysteresis
    }

    pub fn widen_hysteresis(&mut self, least: f64) {
        self.hysteresis = larger(self.hysteresis, least);
        self.dead_band = larger(self.dead_band, least);
    }

    /// The dead band follows at the next [`update`](Self::update).
    pub fn limit_hysteresis(&mut self, most: f64) {
        self.hysteresis = smaller(self.hysteresis, most);
    }

    /// Goes on to the other side.
    pub fn pass(&mut self) {
        (self.side, self.gap, self.rate) = (self.side.opposite(), -self.gap, -self.rate);
        if -self.gap > self.dead_band {
            self.widen_hysteresis(-PENETRATION_FACTOR * self.gap);
        }
    }
}
