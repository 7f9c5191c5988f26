//! The smooth stretch that a run is on: from its last event or change up to now.

#[derive(Clone, Copy, Debug)]
pub(crate) struct Flight {
    direction: f64,
    duration: f64,
    longest_step: f64,
}

impl Flight {
    pub const FORWARD: Self = Self { direction: 1.0, duration: 0.0, longest_step: 0.0 };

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

    /// Times this close are the same instant: it is the round-off in the sum of the steps. After
    /// many steps their errors no longer add up, so only 64 of them count.
    #[inline]
    pub fn instant(&self) -> f64 {
        16.0 * f64::EPSILON * crate::number::smaller(self.duration, 64.0 * self.longest_step)
    }

    /// How far a landing or a projection may put the clock off, at this relative tolerance. Against the
    /// state that is a slip of the phase, so it goes by the length of a step. Records do not end a
    /// flight, whose duration may be thousands of periods.
    #[inline]
    pub fn time_unit(&self, relative: f64) -> f64 {
        relative * self.longest_step
    }

    #[inline]
    pub fn extend(&mut self, step: f64) {
        self.duration += step;
        self.longest_step = crate::number::larger(self.longest_step, step);
    }

    /// In the same direction, after steps that were counted elsewhere.
    #[inline]
    pub fn with(self, duration: f64, longest_step: f64) -> Self {
        Self { duration, longest_step, ..self }
    }

    #[inline]
    pub fn restart(&mut self) {
        (self.duration, self.longest_step) = (0.0, 0.0);
    }

    pub fn reverse(&mut self) {
        self.direction = -self.direction;
    }
}
