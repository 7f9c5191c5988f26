//! Keeping the floors under a run's tolerance in step with the run.

use super::{Context, Regime};
use crate::control::{Floor, Lengths, sighted};
use crate::flight::{Disturbance, Motion, least_threshold};
use crate::model::{Model, Sizing, Uses};
use crate::number::{larger, smaller};
use crate::path::Clock;

/// Takes up the state of a `motion` after a step of length `last`, or after an instant for zero. The field may be looked at up to
/// the time `end`. Tells whether a review has changed floors, so that the contacts are out of date.
#[inline(always)]
pub(crate) fn follow_floors<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    last: f64,
    end: f64,
) -> bool {
    let Regime { floors: Some(floors), tolerance, .. } = regime else { return false };
    let pace = larger(motion.stepper.pace(), motion.span.longest_step());
    let has_fallen = floors.follow::<P>(tolerance, &motion.state, Lengths { last, pace });
    let is_crawling = last > 0.0
        && motion.stepper.is_held_by_accuracy()
        && floors.note_accurate_step(tolerance, &motion.state, motion.stepper.natural());
    (has_fallen || is_crawling)
        && pace > 0.0
        && review(regime, context, motion, Lengths { last, pace }, end)
}

/// The same after an attempt that has failed.
#[inline]
pub(super) fn floors_after_rejection<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    end: f64,
) -> bool {
    let setback = motion.stepper.setback();
    let lengths = |h: f64, motion: &Motion<N>| Lengths {
        last: 0.0,
        pace: larger(h, motion.span.longest_step()),
    };
    // A component that wakes from zero as a high power of t fails any step, until it has a floor.
    let is_waking = regime.floors.is_some()
        && setback.rejections == 1
        && regime.tolerance.absolute.contains(&0.0);
    if is_waking && review(regime, context, motion, lengths(setback.length, motion), end) {
        motion.stepper.set_known_length(setback.length);
        return true;
    }
    let Regime { floors: Some(floors), tolerance, .. } = regime else { return false };
    floors.note_setback(tolerance, &motion.state, setback)
        && review(regime, context, motion, lengths(setback.next, motion), end)
}

/// Lowers each floor that its component has fallen far below, and raises each to the disturbance of its component. A guess is
/// judged only after a step. Tells whether a floor has changed.
#[inline(never)]
fn review<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    Lengths { last, pace }: Lengths,
    end: f64,
) -> bool {
    let (Some(mut floors), mut tolerance, state) = (regime.floors, regime.tolerance, &motion.state)
    else {
        return false;
    };
    let (scene, rtol, has_stepped) = (regime.scene(context), tolerance.relative, last > 0.0);
    let (mut own, mut is_lowering, mut is_damped) = ([0.0; N], false, true);
    if let Some(formula) = P::LAYOUT.dampings {
        scene
            .system
            .formula(formula, state.clock.t, &state.x, &mut |value| is_damped &= value >= 0.0);
    }
    for (i, component) in P::COMPONENTS.iter().enumerate() {
        let (floor, sighted) = (floors.get(&tolerance, i), sighted(&tolerance, state, i));
        let kept = match component.sizing {
            _ if !floor.is_alarmed(sighted, pace) || (floor.is_guess() && !has_stepped) => {
                floor.atol
            }
            sizing
                if !floor.is_guess()
                    && (sizing == Sizing::Peak || (sizing == Sizing::Damped && is_damped)) =>
            {
                smaller(floor.atol, rtol * least_threshold(&scene, state.borrowed(), i))
            }
            _ => 0.0,
        };
        own[i] = larger(kept, smaller(floor.atol, floor.activity(sighted, pace)));
        is_lowering |= own[i] < floor.atol;
    }
    let mut disturbed = [0.0; N];
    if is_lowering || !has_stepped || floors.is_impatient() {
        let ahead = Clock::at(end).since(state.clock);
        let guessed = |i: usize| {
            if floors.get(&tolerance, i).is_guess() && state.x[i] == 0.0 {
                own[i] / rtol
            } else {
                0.0
            }
        };
        let moves: [f64; N] = core::array::from_fn(|i| larger(pace * state.f[i].abs(), guessed(i)));
        let mut disturbance = Disturbance {
            equations: &scene,
            state: state.borrowed(),
            motion: &moves,
            pace,
            ahead,
            evaluations: 0,
        };
        disturbed = own.map(|atol| atol / rtol);
        disturbance.measure(&mut disturbed);
        motion.stats.evaluations += disturbance.evaluations;
    }
    let mut has_raised = false;
    for i in 0..N {
        let (floor, sighted) = (floors.get(&tolerance, i), sighted(&tolerance, state, i));
        let atol = larger(own[i], rtol * disturbed[i]);
        has_raised |= atol > floor.atol;
        if floor.is_guess() && !(has_stepped && atol > 0.0) {
            floors.set(&mut tolerance, i, Floor::guess(atol));
        } else if atol > floor.atol || floor.is_guess() || floor.is_alarmed(sighted, pace) {
            floors.set(
                &mut tolerance,
                i,
                floor.reviewed(atol, floor.activity(sighted, pace), rtol),
            );
        }
    }
    floors.note_review(pace, has_raised);
    (regime.floors, regime.tolerance) = (Some(floors), tolerance);
    has_raised || is_lowering
}
