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

/// A residual of a few roundings does not feel this share of Newton's step.
const UNFELT: f64 = 1.0 / 256.0;

/// A step has to give at least this share of the fall in the residual that its slope promises. With less, iterates can leap
/// back and forth across a root for ever. This is Armijo's rule.
const SUFFICIENT_FALL: f64 = 0.25;

/// Which of some values are negative, and which positive. A value that is zero or NaN is neither, and neither is any after the
/// first 64.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(Rust, packed(2))]
pub(crate) struct Signs {
    negative: u64,
    positive: u64,
}

impl Signs {
    fn note(&mut self, index: usize, value: f64) {
        let bit = 1_u64.checked_shl(index as u32).unwrap_or(0);
        self.negative |= if value < 0.0 { bit } else { 0 };
        self.positive |= if value > 0.0 { bit } else { 0 };
    }

    /// Whether some value has opposite signs in the two.
    pub fn conflict(self, other: Self) -> bool {
        self.negative & other.positive | self.positive & other.negative != 0
    }
}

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
    poles: Signs,
    folds: Signs,
}

impl Algebraic<'_> {
    /// Puts Newton's step from `x` into `step`.
    fn iterate(&self, correction: &'static Correction, x: &[f64], step: &mut [f64]) -> Iterate {
        let worst = Unsolved { name: &correction.names[0], residual: 0.0 };
        let (mut iterate, mut place) = (
            Iterate {
                share: 0.0,
                total: 0.0,
                worst,
                poles: Signs::default(),
                folds: Signs::default(),
            },
            0,
        );
        let (steps, residuals) =
            (correction.targets.len(), correction.targets.len() + correction.names.len());
        (self.formulas)(correction.formula, x, &mut |value| {
            if let Some(i) = correction.targets.get(place).map(|&i| usize::from(i)) {
                step[i] = value;
                iterate.share = larger(iterate.share, self.share(i, x[i], value)) + 0.0 * value;
            } else if let Some(name) = correction.names.get(place - steps) {
                iterate.total += value.abs();
                if !(value.abs() <= iterate.worst.residual.abs()) {
                    iterate.worst = Unsolved { name, residual: value };
                }
            } else if place < residuals + correction.poles {
                iterate.poles.note(place - residuals, value);
            } else {
                iterate.folds.note(place - residuals - correction.poles, value);
            }
            place += 1;
        });
        iterate
    }

    /// The residual of one `equation` at `x`, and the signs of the divisors there.
    pub(super) fn residual(
        &self,
        correction: &'static Correction,
        equation: usize,
        x: &[f64],
    ) -> (f64, Signs) {
        let (mut residual, mut poles, mut places) = (f64::NAN, Signs::default(), 0..);
        let first_pole = correction.targets.len() + correction.names.len();
        (self.formulas)(correction.formula, x, &mut |value| match places.next() {
            Some(place) if place == correction.targets.len() + equation => residual = value,
            Some(place) if (first_pole..first_pole + correction.poles).contains(&place) => {
                poles.note(place - first_pole, value)
            }
            _ => {}
        });
        (residual, poles)
    }

    /// The signs of the determinants at `x`. They stay the same along one root of the constraints.
    pub fn folds(&self, x: &[f64]) -> Signs {
        match &self.corrections[1] {
            Correction { folds: 0, .. } => Signs::default(),
            constraints => with_vectors(x.len(), |[step]| self.iterate(constraints, x, step).folds),
        }
    }

    /// Solves the equations from a guess that may be far off. It prefers a root whose determinants have the signs `folds`.
    pub fn solve_from_afar(&self, x: &mut [f64], folds: Signs) -> Result<(), Unsolved> {
        with_vectors(x.len(), |[guess]| {
            guess.copy_from_slice(x);
            let outcome = self.solve(x);
            if outcome.is_ok() && !self.folds(x).conflict(folds) {
                return outcome;
            }
            let (wanted, count) = (
                [folds, Signs::default()],
                if outcome.is_ok() || folds == Signs::default() { 1 } else { 2 },
            );
            let is_found = wanted[..count].iter().any(|&folds| {
                self.search(&self.corrections[1], guess, &mut |root| {
                    let is_wanted = self.solve(root).is_ok() && !self.folds(root).conflict(folds);
                    is_wanted.then(|| x.copy_from_slice(root)).is_some()
                })
            });
            if is_found { Ok(()) } else { outcome }
        })
    }

    /// A `change` in a component that has this `value`, as a share of its size.
    fn share(&self, component: usize, value: f64, change: f64) -> f64 {
        change.abs() / (self.tolerance.size(component, value) + f64::MIN_POSITIVE)
    }

    /// The share of the state's size by which it is off its invariants, and the one that is broken most.
    pub fn drift(&self, x: &[f64]) -> Option<(f64, Unsolved)> {
        let invariants =
            Some(&self.corrections[0]).filter(|invariants| !invariants.names.is_empty())?;
        let Iterate { share, worst, total, .. } =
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

    /// Each step is halved until the residual falls, and it crosses no pole; see Deuflhard, *Newton Methods for Nonlinear Problems*, section 3.2.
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
                // A component far below its floor gets its own digits too, for as long as the steps shrink fast.
                let is_coarse = x.iter().zip(&*step).any(|(x, step)| step.abs() > STALL * x.abs());
                match is_coarse.then(|| self.iterate(correction, x, step)) {
                    Some(next) if next.share < 0.25 * here.share => here = next,
                    _ => return Ok(()),
                }
                continue;
            }
            let mut accepted = None;
            for share in core::iter::successors(Some(1.0), |share| Some(0.5 * share))
                .take(MAX_HALVINGS as usize)
            {
                fill(trial, |i| x[i] + share * step[i]);
                let next = self.iterate(correction, trial, next_step);
                if next.poles.conflict(here.poles) {
                    continue;
                }
                // A part of the step that changes neither the residuals nor the next step is below their round-off.
                let is_alike =
                    |(step, next): (&f64, &f64)| (next - step).abs() <= share * step.abs();
                if share == UNFELT
                    && next.total == here.total
                    && step.iter().zip(&*next_step).all(is_alike)
                {
                    return Ok(());
                }
                // The full step is taken if the next is far shorter, whatever the scales of the residuals.
                let has_fallen = next.total < (1.0 - SUFFICIENT_FALL * share) * here.total;
                if next.total == 0.0
                    || (next.share.is_finite() && has_fallen)
                    || next.share < 0.25 * here.share
                {
                    accepted = Some(next);
                }
                if accepted.is_some() || here.share <= STALL {
                    break;
                }
            }
            match accepted {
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
