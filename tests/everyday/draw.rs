//! Parameters as people choose them.

use fastrand::Rng;

pub struct Draw {
    rng: Rng,
    /// The chance that a number is round.
    roundness: f64,
}

impl Draw {
    /// Three of four seeds draw only round numbers, and the rest none.
    pub fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), roundness: if seed % 4 == 3 { 0.0 } else { 1.0 } }
    }

    pub fn is_round(&self) -> bool {
        self.roundness > 0.0
    }

    /// From `low` to `high`, and if round a multiple of 0.1, 0.25, 0.5 or 1.
    pub fn number(&mut self, low: f64, high: f64) -> f64 {
        let (value, per_unit) =
            (low + (high - low) * self.rng.f64(), [10.0, 4.0, 2.0, 1.0][self.rng.usize(..4)]);
        if self.rng.f64() < self.roundness {
            ((value * per_unit).round() / per_unit).clamp(low, high)
        } else {
            value
        }
    }

    /// The rising ends of frames up to `end`: at a fixed rate or at random, and some twice.
    pub fn frames(&mut self, end: f64) -> Vec<f64> {
        let rate = [1.0, 4.0, 10.0, 20.0][self.rng.usize(..4)];
        let mut ends: Vec<f64> = match self.rng.bool() {
            true => (0..).map(|frame| f64::from(frame) / rate).take_while(|&t| t < end).collect(),
            false => (0..12).map(|_| self.number(0.0, end)).collect(),
        };
        ends.sort_by(f64::total_cmp);
        ends.push(end);
        ends
    }

    /// A unit of time, from 1e-12 to 1e9.
    pub fn unit_of_time(&mut self) -> f64 {
        10f64.powi(self.rng.i32(-12..=9))
    }
}
