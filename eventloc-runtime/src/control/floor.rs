//! The floor under one component's tolerance, which follows the component's own size.
//!
//! The floor rises at once with the size. It comes down once both the component and its rate have fallen far below what they
//! were. A component that only passes through zero, or arrives there in a finite time, so keeps its floor.

use crate::number::PerRun;

/// A floor is looked at again when its component has fallen to this share. A power of two keeps the products exact.
const FALL: f64 = 1.0 / 16.0;

/// A floor that is lowered stays this many times its component's size, so that a swing does not move it each time.
const HEADROOM: f64 = 4.0;

/// No step that resolves a decay takes a component down to this share. What falls further at once may be round-off.
const SUDDEN_FALL: f64 = 1.0 / 1024.0;

/// A component within this many of its tolerances has no digits left, so a lower floor could not save it.
const SUNK: f64 = 16.0;

/// No floor is lowered past this, which keeps a tolerance and its round-off normal numbers.
const LEAST_FLOOR: f64 = 1e-280;

/// The alarm of a floor that is presumed: the largest power of two. That of any other guess is infinite.
const PRESUMED: f64 = f64::from_bits(0x7fe << 52);

/// How far a [`Coarse`] number may be off.
const COARSENESS: f64 = 1e-6;

/// The upper half of a number, which keeps its range and six digits. That keeps a run small.
#[derive(Clone, Copy)]
pub(super) struct Coarse(u32);

impl From<f64> for Coarse {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self((value.to_bits() >> 32) as u32)
    }
}

impl From<Coarse> for f64 {
    #[inline(always)]
    fn from(Coarse(bits): Coarse) -> Self {
        Self::from_bits(u64::from(bits) << 32)
    }
}

/// That of one run, or of eight in lanes. Sizes and rates here are those of the component times the relative tolerance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Floor<R = f64> {
    pub atol: R,
    /// The highest rate since the floor was last lowered.
    pub speed: R,
    /// The size below which the floor has to be looked at again.
    pub alarm: R,
}

/// The absolute values of a component and of its rate, each times the relative tolerance.
#[derive(Clone, Copy)]
pub(crate) struct Sighted<R = f64> {
    pub size: R,
    pub rate: R,
}

impl<R: PerRun> Floor<R> {
    /// Takes up the end of a step of length `h`, which may have passed over the component's peak.
    #[cfg_attr(optimised, inline(always))]
    pub fn raise(&mut self, Sighted { size, rate }: Sighted<R>, h: R) {
        // A parabola rises above its ends by a quarter of its length times its slope.
        let reach = size.at_least((h * rate).times(0.25));
        self.alarm = R::select(self.atol.is_below(reach), reach.times(FALL), self.alarm);
        (self.atol, self.speed) = (self.atol.at_least(reach), self.speed.at_least(rate));
    }

    /// Whether the [`activity`](Self::activity) is below the alarm, but not zero. This takes no division.
    #[cfg_attr(optimised, inline(always))]
    pub fn is_alarmed(&self, Sighted { size, rate }: Sighted<R>, pace: R) -> R::Flag {
        let is_slow = (rate * self.atol).is_below(self.alarm * self.speed)
            | (rate * pace).is_below(self.alarm);
        size.is_below(self.alarm) & is_slow & size.lift(0.0).is_below(size + rate)
    }

    /// The size of the component, or how far its rate takes it in its own time scale. That is at most the `pace` of the steps.
    #[cfg_attr(optimised, inline(always))]
    pub fn activity(&self, Sighted { size, rate }: Sighted<R>, pace: R) -> R {
        size.at_least(rate * pace.capped(self.atol / (self.speed + size.lift(f64::MIN_POSITIVE))))
    }

    /// Lowers the floor of the runs that are `alarmed`, if it rests on the component's own size and that has fallen gradually.
    /// Returns the others, whose floor needs a review.
    #[cfg_attr(optimised, inline(always))]
    pub fn lower(&mut self, activity: R, alarmed: R::Flag) -> R::Flag {
        let own = self.atol.times(FALL);
        let lowers = alarmed
            & own.times(1.0 - COARSENESS).is_at_most(self.alarm)
            & self.alarm.is_at_most(own)
            & self.atol.times(SUDDEN_FALL).is_below(activity);
        let atol = activity.times(HEADROOM);
        let alarm =
            R::select(atol.lift(LEAST_FLOOR).is_below(atol), atol.times(FALL), atol.lift(0.0));
        self.speed = R::select(lowers, self.speed * (atol / self.atol), self.speed);
        self.alarm = R::select(lowers, alarm, self.alarm);
        self.atol = R::select(lowers, atol, self.atol);
        alarmed & !lowers
    }
}

impl Floor {
    /// One that rests on the component's own size.
    #[inline(always)]
    pub fn own(atol: f64) -> Self {
        Self { atol, speed: 0.0, alarm: FALL * atol }
    }

    /// That of a resumed run, whose component has had this `size` and is now at `x`.
    pub fn resumed(size: f64, x: f64, rtol: f64) -> Self {
        let floor = Self::own(rtol * size);
        if x != 0.0 && x.abs() <= SUNK * floor.atol { Self { alarm: 0.0, ..floor } } else { floor }
    }

    /// One that no step has borne out yet. Any size of its component sounds the alarm.
    #[inline(always)]
    pub fn guess(atol: f64) -> Self {
        Self { atol, speed: 0.0, alarm: f64::INFINITY }
    }

    #[inline(always)]
    pub fn is_guess(&self) -> bool {
        self.alarm >= PRESUMED
    }

    /// A guess for a component that has been zero so far. It only gives the rules of contact a scale, and judges no step.
    pub fn presumed(atol: f64) -> Self {
        Self { atol, speed: 0.0, alarm: PRESUMED }
    }

    #[inline(always)]
    pub fn is_presumed(&self) -> bool {
        self.alarm == PRESUMED
    }

    /// Whether a component with this `activity` bears out the floor.
    pub fn suits(&self, activity: f64) -> bool {
        activity >= FALL * self.atol
    }

    /// The floor `atol`, which a review has found for a component with this `activity`.
    pub fn reviewed(self, atol: f64, activity: f64, rtol: f64) -> Self {
        let speed = if atol < self.atol { self.speed * (atol / self.atol) } else { self.speed };
        let is_sunk = activity <= SUNK * rtol * atol || atol <= LEAST_FLOOR;
        Self { atol, speed, alarm: if is_sunk { 0.0 } else { FALL * activity.min(atol) } }
    }
}
