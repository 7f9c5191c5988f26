//! Newton's method for the constraints and the invariants of the field in force.

use super::{Correction, Model, System, Tolerance};
use crate::number::larger;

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

/// One step of Newton's method.
struct Iterate<const N: usize> {
    step: [f64; N],
    /// The largest share of a component's size by which it changes. NaN if it is not finite.
    share: f64,
    /// The sum of the sizes of the residuals.
    total: f64,
    worst: Unsolved,
}

impl<P: Model<N>, const N: usize> System<'_, P, N> {
    /// Those for the invariants and for the constraints.
    pub fn corrections(&self) -> &'static [Correction; 2] {
        &P::LAYOUT.corrections[self.branches.field()]
    }

    fn iterate(
        &self,
        correction: &'static Correction,
        tolerance: &Tolerance<N>,
        t: f64,
        x: &[f64; N],
    ) -> Iterate<N> {
        let (mut targets, mut names) =
            (correction.targets.iter().map(|&i| usize::from(i)), correction.names.iter());
        let mut iterate = Iterate {
            step: [0.0; N],
            share: 0.0,
            total: 0.0,
            worst: Unsolved { name: &correction.names[0], residual: 0.0 },
        };
        self.formula(correction.formula, t, x, &mut |value| match (targets.next(), &mut iterate) {
            (Some(i), Iterate { step, share, .. }) => {
                step[i] = value;
                *share =
                    larger(*share, value.abs() / (tolerance.size(i, x[i]) + f64::MIN_POSITIVE))
                        + 0.0 * value;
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

    /// The share of the state's size by which it is off its invariants, and the one that is broken most.
    pub fn drift(&self, tolerance: &Tolerance<N>, t: f64, x: &[f64; N]) -> Option<(f64, Unsolved)> {
        let invariants =
            Some(&self.corrections()[0]).filter(|invariants| !invariants.names.is_empty())?;
        let Iterate { share, worst, total, .. } = self.iterate(invariants, tolerance, t, x);
        (total != 0.0).then_some((share, worst))
    }

    /// Puts the state on its invariants, and then solves its constraints, both to round-off. Returns the largest share of
    /// its size by which that has changed a component. On failure the state is as it was.
    #[inline(never)]
    pub fn solve_equations(
        &self,
        tolerance: &Tolerance<N>,
        t: f64,
        x: &mut [f64; N],
    ) -> Result<f64, Unsolved> {
        let mut solved = *x;
        for correction in
            self.corrections().iter().filter(|correction| !correction.names.is_empty())
        {
            self.newton(correction, tolerance, t, &mut solved)?;
        }
        let change =
            |i: usize| (solved[i] - x[i]).abs() / (tolerance.size(i, x[i]) + f64::MIN_POSITIVE);
        let share = (0..N).map(change).fold(0.0, larger);
        *x = solved;
        Ok(share)
    }

    /// Each step is halved until the residual falls; see Deuflhard, *Newton Methods for Nonlinear Problems*, section 3.2.
    fn newton(
        &self,
        correction: &'static Correction,
        tolerance: &Tolerance<N>,
        t: f64,
        x: &mut [f64; N],
    ) -> Result<(), Unsolved> {
        let mut here = self.iterate(correction, tolerance, t, x);
        for _ in 0..MAX_ITERATIONS {
            let moved =
                |x: &[f64; N], share: f64| core::array::from_fn(|i| x[i] + share * here.step[i]);
            if here.total == 0.0 {
                return Ok(());
            } else if here.share <= ROUND_OFF {
                *x = moved(x, 1.0);
                return Ok(());
            }
            // The full step is taken if the next is far shorter, whatever the scales of the residuals.
            let halvings = if here.share <= STALL { 1 } else { MAX_HALVINGS };
            let shares = core::iter::successors(Some(1.0), |share| Some(0.5 * share))
                .take(halvings as usize);
            let trials = shares
                .map(|share| moved(x, share))
                .map(|trial| (trial, self.iterate(correction, tolerance, t, &trial)));
            let is_better = |(_, next): &(_, Iterate<N>)| {
                next.total == 0.0
                    || (next.share.is_finite() && next.total < here.total)
                    || next.share < 0.25 * here.share
            };
            match { trials }.find(is_better) {
                Some((trial, next)) => (*x, here) = (trial, next),
                None if here.share <= STALL => return Ok(()),
                None => break,
            }
        }
        Err(here.worst)
    }
}
