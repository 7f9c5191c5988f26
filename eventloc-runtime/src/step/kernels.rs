//! The way from the run's scalar logic into a problem's code.

use super::Mode;
use crate::model::{Model, Slope};
use crate::number::InstructionSet;

/// An event function at one point.
pub(crate) struct Reading<const N: usize> {
    pub slope: Slope<f64, N>,
    /// A bound on the round-off in g.
    pub noise: f64,
}

impl<const N: usize> Reading<N> {
    /// dg/dt along the field `f`.
    pub fn rate(&self, f: &[f64; N]) -> f64 {
        self.slope.dx.iter().zip(f).fold(self.slope.dt, |rate, (d, f)| rate + d * f)
    }

    /// The change in g if each component changes by `size`, all to the same effect.
    pub fn spread(&self, size: impl Fn(usize) -> f64) -> f64 {
        (0..N).fold(0.0, |sum, i| sum + (self.slope.dx[i] * size(i)).abs())
    }
}

/// A problem's code, and the instructions to run it with.
pub(crate) struct Kernels<'a, P, const N: usize> {
    pub problem: &'a P,
    pub instructions: InstructionSet,
}

impl<P, const N: usize> Clone for Kernels<'_, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P, const N: usize> Copy for Kernels<'_, P, N> {}

impl<P: Model<N>, const N: usize> Kernels<'_, P, N> {
    /// f, or above the switching surface the other field.
    pub fn field(&self, mode: Mode, t: f64, x: &[f64; N]) -> [f64; N] {
        let forcing = self.problem.eval_forcing(t);
        if const { P::SWITCH.is_some() } && mode == Mode::Above {
            return self.problem.eval_otherwise(&forcing, t, x);
        }
        self.problem.eval_field(&forcing, t, x)
    }

    #[inline]
    pub fn level(&self, surface: usize, t: f64, x: &[f64; N]) -> f64 {
        self.problem.eval_level(surface, t, x)
    }

    #[inline]
    pub fn reading(&self, surface: usize, t: f64, x: &[f64; N]) -> Reading<N> {
        let (slope, noise) = self.problem.eval_reading(surface, t, x);
        // A singular gradient gives no bound, and must not excuse any value of g.
        Reading { slope, noise: if noise < f64::INFINITY { noise } else { 0.0 } }
    }
}
