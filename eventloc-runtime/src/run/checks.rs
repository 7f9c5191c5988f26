//! The checks of indices, matrices, frictions and algebraic equations, for a state that no step led to.

use crate::model::{Algebraic, Check, Checked, Signs, Unsolved};
use crate::number::{fill, larger, with_vectors};
use crate::path::StateRef;
use crate::report::{Cause, Quantity};
use crate::surface::Equations;

/// A matrix whose scaled pivot is this small is singular but for the round-off in its entries.
const SINGULAR: f64 = 64.0 * f64::EPSILON;
/// Where a run has failed, a pivot this small is taken for the cause.
const NEARLY_SINGULAR: f64 = 1e-4;
/// Where a run has failed, an algebraic component that changes this many times as fast as any other is taken for the
/// cause.
const RUNAWAY: f64 = 1e3;
/// A state may be off its invariants by this many tolerances, which covers the error that a flight in another mode has
/// left. As a share of its size that is kept within these bounds, so that a start may be typed with eight digits.
const DRIFT: f64 = 1e3;
const DRIFT_BOUNDS: (f64, f64) = (1e-7, 1e-2);

/// A probe along the field moves the state by this share of its size. Curvature and round-off then each add 1e-8 of that.
const INVARIANT_PROBE: f64 = 1e-7;
/// The field may lead off an invariant at this many tolerances of its speed, within these bounds. It does so where the invariant
/// rests on another that is not stated, as a rod's length on a velocity that has drifted.
const LEAK: f64 = 1e5;
const LEAK_BOUNDS: (f64, f64) = (1e-5, 0.02);

/// Runs `checks` at a point.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn check(
    equations: &dyn Equations,
    checks: &'static [Check],
    state: StateRef,
) -> Result<(), Cause> {
    checks.iter().try_for_each(|check| verdict(equations, check, state, SINGULAR))
}

fn verdict(
    equations: &dyn Equations,
    check: &'static Check,
    state: StateRef,
    least_pivot: f64,
) -> Result<(), Cause> {
    let mut values = [0.0; 3];
    let mut slots = values.iter_mut();
    equations.formula(check.formula, state.clock.t, state.x, &mut |value| {
        slots.next().into_iter().for_each(|slot| *slot = value)
    });
    match (values, check.kind) {
        ([0.0, ..], _) => Ok(()),
        ([_, index, length], Checked::Index)
            if !(index < length && index as usize as f64 == index) =>
        {
            Err(Cause::Index { slice: &check.name, index, length: length as u32 })
        }
        ([_, pivot, _], Checked::Pivot) if pivot <= least_pivot => {
            Err(Cause::SingularSystem(&check.name))
        }
        ([_, kinetic, holding], Checked::Friction)
            if !((0.0..=holding).contains(&kinetic) && holding.is_finite()) =>
        {
            Err(Cause::Friction { name: &check.name, kinetic, holding })
        }
        _ => Ok(()),
    }
}

/// Fails if the field at `state`, which is on its invariants, leads off one of them. Projections would hide that.
pub(crate) fn check_invariants(equations: &dyn Equations, state: StateRef) -> Result<(), Cause> {
    let (tolerance, Some(corrections)) = (equations.units(), equations.corrections()) else {
        return Ok(());
    };
    let lead = INVARIANT_PROBE
        / (0..state.x.len())
            .map(|i| state.f[i].abs() / tolerance.size(i, state.x[i]))
            .fold(0.0, larger);
    if corrections[0].names.is_empty() || !lead.is_normal() {
        return Ok(());
    }
    let (clock, allowed) =
        (state.clock.plus(lead), (LEAK * tolerance.relative).clamp(LEAK_BOUNDS.0, LEAK_BOUNDS.1));
    let drift = |t: f64, lead: f64| {
        let formulas =
            &|formula, x: &[f64], out: &mut dyn FnMut(f64)| equations.formula(formula, t, x, out);
        with_vectors(state.x.len(), |[x]| {
            fill(x, |i| state.x[i] + lead * state.f[i]);
            Algebraic { corrections, formulas, tolerance }.drift(x)
        })
    };
    // A drift that is no rate, as that of a curved invariant or of a rounded clock, does not double with the probe.
    match drift(clock.t, clock.t - state.clock.t)
        .filter(|(share, _)| *share > allowed * INVARIANT_PROBE)
    {
        Some((share, Unsolved { name, residual })) => {
            let later = state.clock.plus(2.0 * lead).t;
            let doubles = |(further, _): (f64, Unsolved)| (further / share - 2.0).abs() < 0.1;
            if drift(later, later - state.clock.t).is_some_and(doubles) {
                Err(Cause::FalseInvariant(name, residual / lead))
            } else {
                Ok(())
            }
        }
        None => Ok(()),
    }
}

/// Solves the constraints from the guess in `x`, if it can on the root whose determinants have the signs `folds`. The state must
/// keep the invariants already.
pub(super) fn solve(equations: &Algebraic, x: &mut [f64], folds: Signs) -> Result<(), Cause> {
    let allowed = (DRIFT * equations.tolerance.relative).clamp(DRIFT_BOUNDS.0, DRIFT_BOUNDS.1);
    if let Some((_, Unsolved { name, residual })) =
        equations.drift(x).filter(|(share, _)| !(*share <= allowed))
    {
        return Err(Cause::BrokenInvariant(name, residual));
    }
    equations
        .solve_from_afar(x, folds)
        .map_err(|Unsolved { name, residual }| Cause::NoSolution(name, residual))
}

/// The `cause` of a failure in the steps, or a better one if a matrix or a constraint is all but singular at `state`.
pub(super) fn diagnose(equations: &dyn Equations, state: StateRef, cause: Cause) -> Cause {
    let (layout, tolerance) = (equations.layout(), equations.units());
    if !matches!(
        cause,
        Cause::NonFinite(Quantity::Field)
            | Cause::BlowUp
            | Cause::StepVanished { .. }
            | Cause::SingularMatrix
            | Cause::Chatter { .. }
    ) {
        return cause;
    }
    if let Err(better) =
        layout.checks.iter().try_for_each(|check| verdict(equations, check, state, NEARLY_SINGULAR))
    {
        return better;
    }
    if let Some([_, constraints]) = equations.corrections() {
        let algebraic = constraints.targets;
        let speed = |i: usize| state.f[i].abs() / tolerance.size(i, state.x[i]);
        let others = (0..state.x.len())
            .filter(|&i| !algebraic.contains(&(i as u16)))
            .map(speed)
            .fold(0.0, larger);
        if let Some(&i) = algebraic
            .iter()
            .find(|&&i| others.is_finite() && !(speed(i.into()) <= RUNAWAY * others))
        {
            return Cause::SingularConstraint(&layout.state[usize::from(i)]);
        }
    }
    cause
}
