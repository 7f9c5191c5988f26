//! The smooth stretch that a run is on: from its last event or change up to now.

use crate::number::{larger, smaller};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    direction: f64,
    duration: f64,
    longest_step: f64,
    /// The round-off that the steps have left in the time.
    instant: f64,
}

impl Span {
    pub const FORWARD: Self =
        Self { direction: 1.0, duration: 0.0, longest_step: 0.0, instant: 0.0 };

    /// 1 forward in time, −1 backward.
    #[inline]
    pub fn direction(&self) -> f64 {
        self.direction
    }

    #[inline]
    pub fn duration(&self) -> f64 {
        self.duration
    }

    #[inline]
    pub fn longest_step(&self) -> f64 {
        self.longest_step
    }

    /// Times this close are the same instant.
    #[inline]
    pub fn instant(&self) -> f64 {
        self.instant
    }

    /// How far a landing or a projection may put the clock off: rtol × the longest step. Such a move shifts the phase
    /// of the solution, so it is measured by a step and not by the flight, which may last for thousands of periods.
    #[inline]
    pub fn time_unit(&self, relative: f64) -> f64 {
        relative * self.longest_step
    }

    /// Adds steps of this `duration` in all, which have led to the time `t`.
    ///
    /// The round-off in the sum of the steps grows with their length, but after 64 steps their errors no
    /// longer add up. Earlier flights have left some 48 roundings of the clock, which count as far as the
    /// tolerance allows: a large clock must not spoil the state.
    #[inline]
    pub fn extend(&mut self, duration: f64, longest_step: f64, t: f64, rtol: f64) {
        self.duration += duration;
        self.longest_step = larger(self.longest_step, longest_step);
        let own = 16.0 * f64::EPSILON * smaller(self.duration, 64.0 * self.longest_step);
        self.instant = larger(own, smaller(48.0 * f64::EPSILON * t.abs(), self.time_unit(rtol)));
    }

    #[inline]
    pub fn restart(&mut self) {
        *self = Self { direction: self.direction, ..Self::FORWARD };
    }

    pub fn reverse(&mut self) {
        self.direction = -self.direction;
    }
}
