//! A problem with its coefficients: the way from the run's scalar logic into generated code.

use super::{Branches, Model, Reading};
use crate::number::InstructionSet;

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
    pub fn reading(&self, surface: usize, t: f64, x: &[f64; N]) -> Reading<[f64; N]> {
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
