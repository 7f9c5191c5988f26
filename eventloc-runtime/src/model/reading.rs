//! An event function at one point, with its gradient and its round-off.

use super::{Gradient, Model, Tolerance, Uses};
use crate::number::Real;

/// The relative error of a value that has been through a short computation.
const FEW_ROUNDINGS: f64 = 8.0 * f64::EPSILON;

/// `D` holds the gradient: an array for the kernels, and a slice for code that is compiled once.
#[derive(Clone, Copy)]
pub(crate) struct Reading<D> {
    pub g: f64,
    pub dt: f64,
    pub dx: D,
    /// A bound on the round-off in g.
    pub noise: f64,
    /// The components whose entries of the gradient may differ from zero.
    pub reads: &'static [u16],
}

impl<const N: usize> Reading<[f64; N]> {
    #[inline(always)]
    pub fn new<P: Model<N>>(surface: usize, c: &[f64], t: f64, x: &[f64; N]) -> Self {
        let (Gradient { g, dt, dx }, noise) = P::eval_reading(surface, c, t, x);
        // A singular gradient gives no bound, and must not excuse any value of g.
        Self { g, dt, dx, noise: finite_or_zero(noise), reads: P::SURFACES[surface].reads }
    }

    /// That of a g which is zero everywhere.
    pub const BLANK: Self = Self { g: 0.0, dt: 0.0, dx: [0.0; N], noise: 0.0, reads: &[] };

    /// Becomes the reading of another surface, at a cost that does not grow with the state.
    #[inline(always)]
    pub fn renew<P: Model<N>>(&mut self, surface: usize, c: &[f64], t: f64, x: &[f64; N]) {
        self.reads.iter().for_each(|&i| self.dx[usize::from(i)] = 0.0);
        let (g, dt, noise) = P::write_reading(surface, c, t, x, &mut self.dx);
        (self.g, self.dt, self.noise) = (g, dt, finite_or_zero(noise));
        self.reads = P::SURFACES[surface].reads;
    }

    /// The same, with its gradient in `room`.
    #[inline]
    pub fn copied_to<'a>(&self, room: &'a mut [f64]) -> Reading<&'a [f64]> {
        room.copy_from_slice(&self.dx);
        Reading { g: self.g, dt: self.dt, dx: room, noise: self.noise, reads: self.reads }
    }
}

impl<D: AsRef<[f64]>> Reading<D> {
    /// ∂g/∂x_i.
    #[inline(always)]
    pub fn slope(&self, i: usize) -> f64 {
        self.dx.as_ref()[i]
    }

    /// dg/dt along the field `f`. A component at rest adds nothing, even where g is singular in it.
    #[inline(always)]
    pub fn rate(&self, f: &[f64]) -> f64 {
        self.dt + self.sum(|i| f[i].gate(self.slope(i) * f[i]))
    }

    /// The change in g if each component changes by `size`, all to the same effect.
    #[inline(always)]
    pub fn spread(&self, size: impl Fn(usize) -> f64) -> f64 {
        self.sum(|i| size(i).gate(self.slope(i) * size(i)).abs())
    }

    /// The sum of the sizes of the terms of [`rate`](Self::rate).
    #[inline]
    pub fn rate_terms(&self, f: &[f64]) -> f64 {
        self.dt.abs() + self.spread(|i| f[i])
    }

    /// The round-off in [`rate`](Self::rate), from a few roundings in each component of f.
    #[inline]
    pub fn rate_noise(&self, f: &[f64]) -> f64 {
        FEW_ROUNDINGS * self.rate_terms(f)
    }

    /// The round-off that g inherits from a computation with numbers of the state's usual size, even
    /// where the state itself is small. A singular gradient gives no measure.
    #[inline]
    pub fn inherited_noise(&self, tolerance: &Tolerance<[f64]>, x: &[f64]) -> f64 {
        finite_or_zero(FEW_ROUNDINGS * self.spread(|i| tolerance.size(i, x[i])))
    }

    /// Whether g is zero but for round-off, at a point that was computed and not stepped to. That is the round-off of g's
    /// own operations, and that which it inherits.
    #[inline]
    pub fn is_zero(&self, tolerance: &Tolerance<[f64]>, x: &[f64]) -> bool {
        self.g.abs() <= self.noise + self.inherited_noise(tolerance, x)
    }

    /// The change in g if each component is off by its tolerance. A singular gradient gives no measure.
    #[inline(always)]
    pub fn tolerance(&self, tolerance: &Tolerance<[f64]>, x: &[f64]) -> f64 {
        finite_or_zero(self.sum(|i| self.slope(i).abs() * tolerance.uncertainty(i, x[i])))
    }

    #[inline(always)]
    pub fn sum(&self, term: impl Fn(usize) -> f64) -> f64 {
        let mut sum = 0.0;
        self.for_each(|i| sum += term(i));
        sum
    }

    /// Visits at least the components that g reads.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        // A short loop of known length beats one through a list.
        let dimension = self.dx.as_ref().len();
        if dimension <= 4 {
            for i in 0..dimension {
                visit(i);
            }
        } else {
            for &i in self.reads {
                visit(usize::from(i));
            }
        }
    }
}

#[inline(always)]
fn finite_or_zero(bound: f64) -> f64 {
    if bound < f64::INFINITY { bound } else { 0.0 }
}
