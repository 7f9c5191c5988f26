//! A step of an explicit pair for each run.

use fearless_simd::Simd;

use super::field::{LaneField, Runs};
use super::pack::{Pack, add, assign, load};
use super::trial::{Stretch, Trial};
use crate::control::{FIRST_EXPLICIT_MARGIN, HELD_BACK, Scheme};
use crate::locate::{crossing_share, curvature_bound};
use crate::model::Model;
use crate::number::{LANES, Lanes, Mask, PerRun, Real};
use crate::path::tables::EIGHTHS;
use crate::step::{ExplicitStep, GuardedField, MAX_PATH_TERMS, Pair, Slopes, path_error};

/// A step of length `h` for the `movers`, which for those in `last` ends at the horizon. Returns those whose step is
/// accepted. `k` is room for the stages.
#[cfg_attr(optimised, inline(always))]
pub(super) fn step<S: Simd, P: Model<N>, const N: usize>(
    runs: &Runs<S, P, N>,
    pack: &mut Pack<P, N>,
    (pair, watches_stiffness): (Pair, bool),
    (h, last): (Lanes<S>, Mask<S>),
    movers: Mask<S>,
    k: &mut Slopes<[Lanes<S>; N]>,
) -> Mask<S> {
    let (simd, zero, one) = (h.simd(), h.lift(0.0), h.lift(1.0));
    k[0] = load(simd, &pack.f);
    let signed = movers.select(h * runs.direction, zero);
    let mut step = ExplicitStep { pair, x0: &runs.x, h: signed, k };
    let (mut field, mut ends) = (LaneField::new(runs), [runs.x; 2]);
    let mut inside = movers;
    // Each stage is evaluated even if all runs are blocked, which is rare.
    step.evaluate(
        &mut ends,
        #[inline(always)]
        |node, x, f| {
            inside = inside & field.evaluate(node, signed.times(node) + runs.rest + runs.t, x, f);
            true
        },
    );
    let (mut weights, rtol) = (runs.x, Lanes::load(simd, &pack.rtol));
    for i in 0..N {
        let size = runs.x[i].abs().larger(ends[0][i].abs());
        weights[i] = one / size.mul_add(rtol, Lanes::load(simd, &pack.atol[i]));
    }
    let accuracy =
        step.norms(&ends, &weights, P::LAYOUT.rough, watches_stiffness).accuracy::<P, N>(pair, h);
    let accurate = inside & accuracy.error.at_most(one);

    let mut limit = h.times(0.5);
    for (sides, blocked) in pack.sides.as_ref().iter().zip(field.blocked.as_ref()) {
        if (blocked.runs & movers).any() {
            let (gap, rate, way) =
                (sides.contacts(simd).gap(), sides.contacts(simd).rate(), h * blocked.node);
            let cut = (way * crossing_share(gap, rate * way, blocked.excess))
                .times(1.0 - FIRST_EXPLICIT_MARGIN);
            limit = blocked.runs.select(cut, limit);
        }
    }
    let accepted = Trial { h, last, x: &ends[0], f: step.last_slope(), accurate }.take(
        runs,
        pack,
        // The path is worked out anew for each eighth rather than kept, since few steps get that far.
        #[inline(always)]
        |i, eighths| {
            let (mut slope, [first, last], mut sums) =
                ([zero; LANES], eighths.unwrap_or([0, LANES]), [zero; 2]);
            for (weights, stage) in pair.tableau().path.iter().zip(step.k.iter()) {
                for j in 0..MAX_PATH_TERMS {
                    slope[j] = stage[i].mul_add(h.lift(weights[j]), slope[j]);
                }
            }
            let error = path_error(pair, &slope, h);
            for j in 0..if eighths.is_some() { LANES } else { 1 } {
                let before = if first == 0 { 0.0 } else { EIGHTHS.0[j][first - 1] };
                sums[0] = slope[j].mul_add(h.lift(before), sums[0]);
                sums[1] = slope[j].mul_add(h.lift(EIGHTHS.0[j][last - 1]), sums[1]);
            }
            Stretch {
                ends: [sums[0].mul_add(signed, runs.x[i]), sums[1].mul_add(signed, runs.x[i])],
                curvature: curvature_bound(signed, &slope),
                error: one.below(error * weights[i]).select(error, zero),
            }
        },
    );

    let (inaccurate, before) = (inside & !accurate, pack.step_sizes(simd));
    let mut after = before;
    after.accept_explicit(pair, h, accuracy.error, accuracy.low_error, P::LAYOUT.polynomial);
    pack.set_step_sizes(accepted, &after);
    if (movers & !accepted).any() {
        let [mut rejected, mut blocked] = [before; 2];
        rejected.reject(Scheme::Explicit(pair), h, accuracy.error, zero);
        blocked.limit(limit);
        pack.set_step_sizes(movers & !accepted, &blocked);
        pack.set_step_sizes(inaccurate, &rejected);
    }
    let counts = &mut pack.counts;
    add(movers, &mut counts.evaluations, h.lift(pair.tableau().stages.len() as f64));
    if watches_stiffness {
        let change = h.lift(HELD_BACK).below(accuracy.stiffness).select(one, -one);
        let signs = (Lanes::load(simd, &counts.stiff_steps) + change).at_least(zero);
        assign(accepted, &mut counts.stiff_steps, signs);
    }
    accepted
}
