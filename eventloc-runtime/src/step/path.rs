//! The polynomial that a step follows, as a function of θ from 0 to 1.

use super::Clock;
use super::legendre::{integrals, series};
use crate::number::{LANES, Row};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Path<const N: usize> {
    pub start: Clock,
    pub x0: [f64; N],
    /// The length of the step, in time or in g.
    pub h: f64,
    /// The Legendre coefficients of (dx/dθ)/h.
    pub slope: [Row; N],
    /// The Legendre coefficients of (dt/dθ)/h.
    pub pace: Row,
    /// By how much more than the tolerance the path may stray from the solution inside the step.
    pub stray: [f64; N],
}

/// The pace of a step in time.
pub(super) const STEADY: Row = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

impl<const N: usize> Path<N> {
    pub const EMPTY: Self = Self {
        start: Clock { t: 0.0, rest: 0.0 },
        x0: [0.0; N],
        h: 1.0,
        slope: [[0.0; LANES]; N],
        pace: STEADY,
        stray: [0.0; N],
    };

    pub fn duration(&self) -> f64 {
        self.h * self.pace[0]
    }

    pub fn at(&self, theta: f64) -> (f64, [f64; N]) {
        let basis = integrals(theta);
        let t = self.start.plus(self.rise(&self.pace, &basis)).t;
        (t, core::array::from_fn(|i| self.x0[i] + self.rise(&self.slope[i], &basis)))
    }

    /// The θ at which `elapsed` time has passed, within the step.
    pub fn theta_after(&self, elapsed: f64) -> f64 {
        let mut theta = (elapsed / self.duration()).clamp(0.0, 1.0);
        if self.pace == STEADY {
            return theta;
        }
        // An accepted landing has a nearly even pace, so Newton's method needs only a few rounds.
        for _ in 0..8 {
            let excess = self.rise(&self.pace, &integrals(theta)) - elapsed;
            theta = (theta - excess / (self.h * series(&self.pace, theta))).clamp(0.0, 1.0);
        }
        theta
    }

    fn rise(&self, coefficients: &Row, basis: &Row) -> f64 {
        self.h * coefficients.iter().zip(basis).map(|(a, b)| a * b).sum::<f64>()
    }
}
