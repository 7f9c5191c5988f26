//! Keeping the floors under a run's tolerance in step with the run.

use super::{Context, Regime};
use crate::control::{Floor, Progress, sighted};
use crate::flight::{Disturbance, Motion, Sizes, least_threshold, presumed_size};
use crate::model::{Model, Sizing, Uses};
use crate::number::{larger, smaller};
use crate::path::Clock;

/// A record is to leave the run as it is, so its threshold counts only if both that and the component are below this share of the size.
const FADED: f64 = 1.0 / 256.0;

/// Takes up the state of a `motion` after a step of length `last`, or after an instant for zero. The field may be looked at up to
/// the time `end`. Tells whether a review has changed floors, so that the contacts are out of date.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn follow_floors<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    last: f64,
    end: f64,
) -> bool {
    let is_held = !regime.sliders().is_empty();
    let Regime { floors: Some(floors), tolerance, .. } = regime else { return false };
    let pace = larger(motion.stepper.pace(), motion.span.longest_step());
    let has_fallen = floors.follow::<P>(tolerance, &motion.state, Progress { last, pace, is_held });
    let is_crawling = last > 0.0
        && motion.stepper.is_held_by_accuracy()
        && floors.note_accurate_step(tolerance, &motion.state, motion.stepper.natural());
    let pace = motion.stepper.pace();
    (has_fallen || is_crawling)
        && pace > 0.0
        && review(regime, context, motion, (pace, None), last > 0.0, end)
}

/// The same after an attempt that has failed.
#[inline]
pub(super) fn floors_after_rejection<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    predictor: &crate::flight::Predictor<N>,
    end: f64,
) -> bool {
    let (Regime { floors: Some(floors), tolerance, .. }, setback) =
        (&mut *regime, motion.stepper.setback(predictor))
    else {
        return false;
    };
    if setback.was_presumed {
        floors.stop_presuming(tolerance, &predictor.end, setback.length);
        if motion.stats.steps == 0 {
            floors.guess_again(tolerance, [&motion.state, &predictor.end], setback.length);
        }
    }
    // A component that wakes from zero as a high power of t fails any step, until it has a floor.
    if (setback.was_presumed || setback.rejections == 1) && tolerance.absolute.contains(&0.0) {
        let reached = setback.was_presumed.then_some(&predictor.end.x);
        let has_raised = review(regime, context, motion, (setback.length, reached), false, end);
        if has_raised && !setback.was_presumed {
            motion.stepper.set_known_length(setback.length);
        }
        return has_raised || setback.was_presumed;
    }
    let needs_review = floors.note_setback(tolerance, &motion.state, setback);
    (needs_review && review(regime, context, motion, (setback.next, None), false, end))
        || setback.was_presumed
}

/// Presumes a size for each component that has been zero so far: that of the largest, or less where a threshold asks for it.
#[inline]
pub(crate) fn presume_sizes<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &Motion<N>,
) {
    if regime.floors.is_some() && regime.tolerance.absolute.contains(&0.0) {
        presume_missing_sizes(regime, context, motion);
    }
}

#[inline(never)]
fn presume_missing_sizes<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &Motion<N>,
) {
    let largest = motion.state.x.iter().fold(0.0, |largest, x| larger(largest, x.abs()));
    for (i, component) in P::COMPONENTS.iter().enumerate() {
        if regime.tolerance.absolute[i] == 0.0 {
            let threshold = component
                .watched
                .then(|| least_threshold(&regime.scene(context), motion.state.borrowed(), i, true));
            let size = smaller(presumed_size(0.0, largest), threshold.unwrap_or(f64::INFINITY));
            regime
                .floors
                .iter_mut()
                .for_each(|floors| floors.presume(&mut regime.tolerance, i, size));
        }
    }
}

/// Lowers each floor that its component has fallen far below, as far as its disturbance allows, and raises each to its round-off.
/// Steps are of the length `pace`, and an accurate attempt at one may have `reached` a state.
/// A guess is judged only once the run `has_stepped`. Tells whether a floor has changed.
#[inline(never)]
fn review<P: Model<N>, const N: usize>(
    regime: &mut Regime<P, N>,
    context: Context<P, N>,
    motion: &mut Motion<N>,
    (pace, reached): (f64, Option<&[f64; N]>),
    has_stepped: bool,
    end: f64,
) -> bool {
    let (Some(mut floors), mut tolerance, state) = (regime.floors, regime.tolerance, &motion.state)
    else {
        return false;
    };
    let (scene, rtol) = (regime.scene(context), tolerance.relative);
    let (longest, mut is_damped) = (larger(pace, motion.span.longest_step()), true);
    if let Some(formula) = P::LAYOUT.dampings {
        scene
            .system
            .formula(formula, state.clock.t, &state.x, &mut |value| is_damped &= value >= 0.0);
    }
    // Whether a floor is to be found anew.
    let is_open = |floor: Floor, i: usize| match floor.is_guess() {
        true if floor.is_presumed() && state.x[i] == 0.0 => false,
        true if !has_stepped => floor.atol == 0.0,
        _ => floor.is_alarmed(sighted(&tolerance, state, i), longest),
    };
    let ([mut own, mut ceilings, mut moves, mut disturbed], mut needs_measure) =
        ([[0.0; N]; 4], floors.is_impatient());
    let open: [bool; N] = core::array::from_fn(|i| is_open(floors.get(&tolerance, i), i));
    for (i, component) in P::COMPONENTS.iter().enumerate() {
        let (floor, sighted) = (floors.get(&tolerance, i), sighted(&tolerance, state, i));
        let size = floor.atol / rtol;
        let kept = match component.sizing {
            _ if !open[i] => size,
            sizing
                if !floor.is_guess()
                    && (sizing == Sizing::Peak || (sizing == Sizing::Damped && is_damped)) =>
            {
                let has_faded = larger(sighted.size, longest * sighted.rate) < FADED * floor.atol;
                let threshold =
                    |with_records: bool| least_threshold(&scene, state.borrowed(), i, with_records);
                let faint =
                    has_faded.then(|| threshold(true)).filter(|&least| least < FADED * size);
                smaller(size, faint.unwrap_or_else(|| threshold(false)))
            }
            _ => 0.0,
        };
        own[i] = larger(kept, smaller(floor.atol, floor.activity(sighted, longest)) / rtol);
        ceilings[i] = if floor.is_guess() && open[i] { f64::INFINITY } else { size };
        needs_measure |= own[i] < ceilings[i];
        // A component has yet to go the rest of the way to its guess. But a guess under review must not confirm itself.
        let is_rising = floor.is_guess() && !floor.is_presumed() && (!open[i] || state.x[i] == 0.0);
        let rise = if is_rising { size - state.x[i].abs() } else { 0.0 };
        let (flown, shown) = (pace * state.f[i], reached.map_or(0.0, |end| end[i] - state.x[i]));
        let way = if flown == 0.0 { shown } else { flown * motion.span.direction() };
        moves[i] = larger(flown.abs(), larger(rise, shown.abs())).copysign(way + 0.0);
    }
    if needs_measure {
        let ahead = Clock::at(end).since(state.clock);
        let mut disturbance = Disturbance {
            equations: &scene,
            state: state.borrowed(),
            pace,
            longest,
            ahead,
            evaluations: 0,
        };
        // A guess that is below the round-off shows in the steps that follow.
        let with_round_off = floors.is_impatient()
            || (0..N).any(|i| open[i] && !floors.get(&tolerance, i).is_guess());
        disturbance.measure(
            Sizes { own: &own, ceilings: &ceilings, motion: &moves, with_round_off },
            &mut disturbed,
        );
        motion.stats.evaluations += disturbance.evaluations;
    }
    let (mut has_raised, mut has_changed) = (false, false);
    for i in (0..N).filter(|&i| open[i] || disturbed[i] > own[i]) {
        let (floor, sighted) = (floors.get(&tolerance, i), sighted(&tolerance, state, i));
        let (size, before) = (larger(own[i], disturbed[i]), floor.atol / rtol);
        (has_raised, has_changed) = (has_raised || size > before, has_changed || size != before);
        let atol = if size == before { floor.atol } else { rtol * size };
        let new = match floor.is_guess() && !has_stepped {
            true => Floor::guess(atol),
            false => floor.reviewed(atol, floor.activity(sighted, longest), rtol),
        };
        floors.set(&mut tolerance, i, new);
    }
    floors.note_review(has_raised, has_stepped);
    (regime.floors, regime.tolerance) = (Some(floors), tolerance);
    has_changed
}
