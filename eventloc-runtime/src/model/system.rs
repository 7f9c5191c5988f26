//! A problem with its coefficients: the way from the run's scalar logic into generated code.

use super::{Branches, Gradient, Model, Tolerance, Uses};
use crate::number::{InstructionSet, Real};

/// The relative error of a value that has been through a short computation.
const FEW_ROUNDINGS: f64 = 8.0 * f64::EPSILON;

/// An event function at one point.
pub(crate) struct Reading<const N: usize> {
    pub slope: Gradient<f64, N>,
    /// A bound on the round-off in g.
    pub noise: f64,
    /// The components whose entries of the gradient may differ from zero.
    pub reads: &'static [u16],
}

impl<const N: usize> Reading<N> {
    #[inline(always)]
    pub fn new<P: Model<N>>(surface: usize, c: &[f64], t: f64, x: &[f64; N]) -> Self {
        let (slope, noise) = P::eval_reading(surface, c, t, x);
        // A singular gradient gives no bound, and must not excuse any value of g.
        let noise = if noise < f64::INFINITY { noise } else { 0.0 };
        Self { slope, noise, reads: P::SURFACES[surface].reads }
    }

    /// dg/dt along the field `f`. A component at rest adds nothing, even where g is singular in it.
    #[inline(always)]
    pub fn rate(&self, f: &[f64; N]) -> f64 {
        self.slope.dt + self.sum(|i| f[i].gate(self.slope.dx[i] * f[i]))
    }

    /// The change in g if each component changes by `size`, all to the same effect.
    #[inline(always)]
    pub fn spread(&self, size: impl Fn(usize) -> f64) -> f64 {
        self.sum(|i| size(i).gate(self.slope.dx[i] * size(i)).abs())
    }

    /// The sum of the sizes of the terms of [`rate`](Self::rate).
    #[inline]
    pub fn rate_terms(&self, f: &[f64; N]) -> f64 {
        self.slope.dt.abs() + self.spread(|i| f[i])
    }

    /// The round-off in [`rate`](Self::rate), from a few roundings in each component of f.
    #[inline]
    pub fn rate_noise(&self, f: &[f64; N]) -> f64 {
        FEW_ROUNDINGS * self.rate_terms(f)
    }

    /// The round-off that g inherits from a computation with numbers of the state's usual size, even
    /// where the state itself is small. A singular gradient gives no measure.
    pub fn inherited_noise(&self, tolerance: &Tolerance<N>, x: &[f64; N]) -> f64 {
        let noise = FEW_ROUNDINGS * self.spread(|i| tolerance.size(i, x[i]));
        if noise.is_finite() { noise } else { 0.0 }
    }

    /// The whole round-off of g at a point that was computed, and not stepped to: that of g's own operations, and that
    /// which it inherits.
    pub fn round_off(&self, tolerance: &Tolerance<N>, x: &[f64; N]) -> f64 {
        self.noise + self.inherited_noise(tolerance, x)
    }

    /// The change in g if each component that moves is off by its tolerance. A singular gradient gives no measure.
    #[inline]
    pub fn tolerance(&self, tolerance: &Tolerance<N>, x: &[f64; N], f: &[f64; N]) -> f64 {
        let change = self.spread(|i| if f[i] == 0.0 { 0.0 } else { tolerance.unit(i, x[i]) });
        if change.is_finite() { change } else { 0.0 }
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
        if const { N <= 4 } {
            for i in 0..N {
                visit(i);
            }
        } else {
            for &i in self.reads {
                visit(usize::from(i));
            }
        }
    }
}

pub(crate) struct System<'a, P: Model<N>, const N: usize> {
    pub problem: &'a P,
    pub branches: &'a Branches<P, N>,
    pub instructions: InstructionSet,
}

impl<P: Model<N>, const N: usize> Clone for System<'_, P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for System<'_, P, N> {}

impl<'a, P: Model<N>, const N: usize> System<'a, P, N> {
    #[inline(always)]
    pub fn c(&self) -> &'a [f64] {
        self.branches.coefficients()
    }

    pub fn field(&self, t: f64, x: &[f64; N]) -> [f64; N] {
        self.problem.eval_field(self.c(), &P::eval_forcing(self.c(), t), t, x)
    }

    #[inline]
    pub fn level(&self, surface: usize, t: f64, x: &[f64; N]) -> f64 {
        P::eval_level(surface, self.c(), t, x)
    }

    #[inline]
    pub fn reading(&self, surface: usize, t: f64, x: &[f64; N]) -> Reading<N> {
        Reading::new::<P>(surface, self.c(), t, x)
    }

    /// Gives `out` each value of a formula.
    #[inline]
    pub fn formula(&self, formula: usize, t: f64, x: &[f64; N], mut out: &mut dyn FnMut(f64)) {
        self.problem.eval_formula(formula, &as_it_is, self.c(), t, x, &mut out);
    }

    /// The value of a formula that has one.
    #[inline]
    pub fn value(&self, formula: usize, t: f64, x: &[f64; N]) -> f64 {
        let mut result = f64::NAN;
        self.formula(formula, t, x, &mut |value| result = value);
        result
    }
}

#[inline(always)]
pub(super) fn as_it_is(_index: usize, parameter: f64) -> f64 {
    parameter
}
