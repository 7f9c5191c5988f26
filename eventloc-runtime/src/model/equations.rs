//! Newton's method for constraints and invariants.

use super::{Correction, Tolerance};
use crate::number::{fill, larger, with_vectors};

/// From a poor guess, an exponential is descended by one factor of e in each iteration.
const MAX_ITERATIONS: u32 = 800;
/// A step is halved at most this often in search of a smaller residual.
const MAX_HALVINGS: u32 = 60;
/// A step of this share of a component's size is round-off.
const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// Where round-off in the residual stops the descent, a step up to this share of the size counts as converged.
const STALL: f64 = 1e-9;

/// Newton's method has failed for these equations, of which this one has the largest residual.
#[derive(Clone, Copy)]
pub(crate) struct Unsolved {
    pub name: &'static &'static str,
    pub residual: f64,
}

/// Gives the last argument each value of the formula with this number, at this state.
pub(crate) type Formulas<'a> = &'a dyn Fn(usize, &[f64], &mut dyn FnMut(f64));

/// The constraints and the invariants of one field, at one time.
pub(crate) struct Algebraic<'a> {
    /// Those for the invariants and for the constraints.
    pub corrections: &'static [Correction; 2],
    pub formulas: Formulas<'a>,
    pub tolerance: &'a Tolerance<[f64]>,
}

/// What one step of Newton's method shows.
struct Iterate {
    /// The largest share of a component's size by which it changes. NaN if it is not finite.
    share: f64,
    /// The sum of the sizes of the residuals.
    total: f64,
    worst: Unsolved,
}

impl Algebraic<'_> {
    /// Puts Newton's step from `x` into `step`.
    fn iterate(&self, correction: &'static Correction, x: &[f64], step: &mut [f64]) -> Iterate {
        let (mut targets, mut names) =
            (correction.targets.iter().map(|&i| usize::from(i)), correction.names.iter());
        let worst = Unsolved { name: &correction.names[0], residual: 0.0 };
        let mut iterate = Iterate { share: 0.0, total: 0.0, worst };
        (self.formulas)(correction.formula, x, &mut |value| match (targets.next(), &mut iterate) {
            (Some(i), Iterate { share, .. }) => {
                step[i] = value;
                *share = larger(*share, self.share(i, x[i], value)) + 0.0 * value;
            }
            (None, Iterate { total, worst, .. }) => {
                *total += value.abs();
                if let Some(name) = names.next().filter(|_| !(value.abs() <= worst.residual.abs()))
                {
                    *worst = Unsolved { name, residual: value };
                }
            }
        });
        iterate
    }

    /// A `change` in a component that has this `value`, as a share of its size.
    fn share(&self, component: usize, value: f64, change: f64) -> f64 {
        change.abs() / (self.tolerance.size(component, value) + f64::MIN_POSITIVE)
    }

    /// The share of the state's size by which it is off its invariants, and the one that is broken most.
    pub fn drift(&self, x: &[f64]) -> Option<(f64, Unsolved)> {
        let invariants =
            Some(&self.corrections[0]).filter(|invariants| !invariants.names.is_empty())?;
        let Iterate { share, worst, total } =
            with_vectors(x.len(), |[step]| self.iterate(invariants, x, step));
        (total != 0.0).then_some((share, worst))
    }

    /// Puts the state on its invariants, and then solves its constraints, both to round-off. On failure the state is as
    /// it was.
    pub fn solve(&self, x: &mut [f64]) -> Result<(), Unsolved> {
        with_vectors(x.len(), |[solved]| {
            solved.copy_from_slice(x);
            for correction in
                self.corrections.iter().filter(|correction| !correction.names.is_empty())
            {
                with_vectors(x.len(), |room| self.newton(correction, solved, room))?;
            }
            x.copy_from_slice(solved);
            Ok(())
        })
    }

    /// Each step is halved until the residual falls; see Deuflhard, *Newton Methods for Nonlinear Problems*, section 3.2.
    fn newton(
        &self,
        correction: &'static Correction,
        x: &mut [f64],
        [step, trial, next_step]: [&mut [f64]; 3],
    ) -> Result<(), Unsolved> {
        let mut here = self.iterate(correction, x, step);
        for _ in 0..MAX_ITERATIONS {
            if here.total == 0.0 {
                return Ok(());
            } else if here.share <= ROUND_OFF {
                x.iter_mut().zip(&*step).for_each(|(x, step)| *x += step);
                return Ok(());
            }
            let halvings = if here.share <= STALL { 1 } else { MAX_HALVINGS };
            let shares = core::iter::successors(Some(1.0), |share| Some(0.5 * share));
            let mut trials = shares.take(halvings as usize).map(|share| {
                fill(trial, |i| x[i] + share * step[i]);
                self.iterate(correction, trial, next_step)
            });
            // The full step is taken if the next is far shorter, whatever the scales of the residuals.
            let is_better = |next: &Iterate| {
                next.total == 0.0
                    || (next.share.is_finite() && next.total < here.total)
                    || next.share < 0.25 * here.share
            };
            match trials.find(is_better) {
                Some(next) => here = next,
                None if here.share <= STALL => return Ok(()),
                None => break,
            }
            x.copy_from_slice(trial);
            step.copy_from_slice(next_step);
        }
        Err(here.worst)
    }
}
