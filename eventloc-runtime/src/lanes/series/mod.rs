//! A step along each run's Taylor series. For a small field, or one of library functions, that takes a fraction of
//! the operations of a Runge–Kutta pair, and it can be aimed at a surface without another evaluation of the field.

mod aim;
mod expansion;

use fearless_simd::Simd;

use super::field::{LaneField, Runs};
use super::pack::{Pack, add, load};
use super::trial::{Stretch, Trial};
use crate::control::Scheme;
use crate::model::{Array, Model};
use crate::number::{Function, History, LANES, Lanes, Mask, Real, TERMS};
use crate::step::{GuardedField, Pair};
use expansion::Expansion;

/// A smooth step's defect at its end, times its length, is its error times its order. That leaves this bound on the
/// product far off, while a pulse exceeds it.
const MAX_DEFECT: f64 = 8.0;
/// The round-off in a defect, as a share of the field.
const DEFECT_NOISE: f64 = 32.0 * f64::EPSILON;

/// Up to this many components, series cost less than explicit steps at any tolerance. For more they do below `TIGHT`,
/// as measured on the benchmark's models.
const FEW_COMPONENTS: usize = 8;
const TIGHT: f64 = 1e-10;

/// The loosest tolerance at which a problem's runs step along series.
pub(super) const fn loosest_tolerance<P: Model<N>, const N: usize>() -> f64 {
    match N {
        _ if P::PerHistory::<f64>::LENGTH == 0 => 0.0,
        ..=FEW_COMPONENTS => 1.0,
        _ if P::LAYOUT.transcendental => 1.0,
        _ => TIGHT,
    }
}

/// What follows from the tolerance. Lengths are shares of a series' step, which is about as long as a Gauss step.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    rtol: f64,
    order: usize,
    /// What a step leaves for the landing. The landing's error estimate is of third order, and this keeps that within
    /// the tolerance.
    shortfall: f64,
    /// The lengths of the explicit pairs' steps.
    pub high: f64,
    low: f64,
}

impl Tuning {
    pub const NONE: Self = Self { rtol: 0.0, order: 0, shortfall: 0.0, high: 1.0, low: 1.0 };

    #[inline]
    pub fn update<P: Model<N>, const N: usize>(&mut self, rtol: f64) {
        if rtol != self.rtol {
            let [high, low] =
                [Pair::High, Pair::Low].map(|pair| Scheme::Explicit(pair).relative_length(rtol));
            let order = expansion::order(rtol, N, P::PerHistory::<f64>::LENGTH);
            *self = Self { rtol, order, shortfall: 0.3 * rtol.apply(Function::Cbrt), high, low };
        }
    }

    /// The longest landing that follows a step which was aimed. The factor 2 covers the estimates of both.
    pub fn longest_landing(&self) -> f64 {
        2.0 * aim::LATEST * self.shortfall
    }
}

/// The terms of the state's series, and of those that the field's operations keep.
#[repr(C, align(64))]
pub(super) struct Terms<P: Model<N>, const N: usize> {
    state: P::PerSeries<[History; N]>,
    histories: P::PerHistory<History>,
}

impl<P: Model<N>, const N: usize> Terms<P, N> {
    pub fn new() -> Self {
        let zero = [[0.0; LANES]; TERMS];
        Self { state: Array::filled([zero; N]), histories: Array::filled(zero) }
    }
}

/// A step for the `movers`, of at most the length `bound`. Returns those whose step is accepted.
#[cfg_attr(optimised, inline(always))]
pub(super) fn step<S: Simd, P: Model<N>, const N: usize>(
    runs: &Runs<S, P, N>,
    pack: &mut Pack<P, N>,
    (terms, tuning): (&mut Terms<P, N>, &Tuning),
    [bound, remaining]: [Lanes<S>; 2],
    movers: Mask<S>,
) -> Mask<S> {
    let (simd, zero, one) = (bound.simd(), bound.lift(0.0), bound.lift(1.0));
    let before = pack.step_sizes(simd);
    let length = before.natural().times(1.0 / tuning.high).smaller(bound).smaller(remaining);
    let scale = movers.select(length * runs.direction, zero);
    let path = Expansion::new(
        runs,
        (tuning.order, scale),
        &mut terms.state.as_mut()[0],
        terms.histories.as_mut(),
    );
    let (rtol, atol) = (bound.lift(tuning.rtol), load(simd, &pack.atol));
    let reach = path.reach(rtol, &atol);
    let (natural, per_length) = (reach * length, one / length);
    let planned = natural.smaller(bound).smaller(remaining);
    let (whole, sides) = (planned * per_length, pack.sides.as_ref());
    let theta = aim::aim(
        runs,
        &path,
        #[inline(always)]
        |surface| sides[surface].contacts(simd).gap(),
        [whole, reach.times(tuning.shortfall)],
        movers,
    );
    let last = remaining.at_most(planned) & theta.equals(whole);
    let h = last.select(remaining, theta * length);

    // A series knows the field at its start only. So the field must agree with its slope at the end, and in the middle
    // too if a pulse in time could lie between.
    let (mut field, mut accurate, mut in_middle) = (LaneField::new(runs), movers, P::LAYOUT.forced);
    let (x, f) = loop {
        let node = if in_middle { 0.5 } else { 1.0 };
        let ((mut x, slope), mut f) = (path.at(theta.times(node)), runs.x);
        let t = (h * runs.direction).mul_add(h.lift(node), runs.rest) + runs.t;
        accurate = accurate & field.evaluate(node, t, &mut x, &mut f);
        for i in 0..N {
            let defect = f[i].mul_add(scale, -slope[i]).abs() - slope[i].abs().times(DEFECT_NOISE);
            let unit = x[i].abs().larger(runs.x[i].abs()).mul_add(rtol, atol[i]);
            accurate = accurate & (defect * theta).below(unit.times(MAX_DEFECT));
        }
        if !core::mem::take(&mut in_middle) {
            break (x, f);
        }
    };

    let curvature = path.curvature::<P>(theta);
    let accepted = Trial { h, last, x: &x, f: &f, accurate }.take(
        runs,
        pack,
        #[inline(always)]
        |i, eighths| {
            let mut ends = [runs.x[i], x[i]];
            if let Some(eighths) = eighths {
                for end in 0..2 {
                    ends[end] =
                        path.component_at(i, theta.times(eighths[end] as f64 / LANES as f64));
                }
            }
            Stretch { ends, curvature: curvature[i], error: zero }
        },
    );
    // A step that was cut short has a reach that says little, so it only lengthens the next.
    let high = natural.times(tuning.high);
    let high = planned.below(natural).select(high.larger(before.natural()), high);
    let mut after = before;
    after.set_both(
        accepted.select(high, before.natural()),
        accepted.select(high.times(tuning.low / tuning.high), before.low()),
    );
    after.limit(accepted.select(h.lift(f64::INFINITY), h.times(0.5)));
    pack.set_step_sizes(movers, &after);
    add(movers, &mut pack.counts.evaluations, h.lift(2.0));
    accepted
}
