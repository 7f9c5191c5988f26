//! The length of the next time step. All lengths here are positive.

use super::Scheme;
use crate::number::{PerRun, Real, larger, smaller};
use crate::step::{Estimate, Pair};

/// The error that steps aim at. A twentieth of the tolerance costs 15% in length, which is less than
/// the rejections that it saves.
const AIM: f64 = 0.05;

/// The estimate of an explicit pair is several times its true error, so it may be nearer the tolerance. The high pair's
/// estimate swings more from step to step, and above a tenth its rejections cost more than longer steps save.
const fn explicit_aim(pair: Pair) -> f64 {
    match pair {
        Pair::Low => 0.3,
        Pair::High => 0.1,
    }
}

/// The stages of an explicit step leave gaps of up to half its length, where a Gauss step leaves a tenth. So its length
/// at most doubles, and it samples a pulse in f as densely as a Gauss step that grows tenfold.
const MAX_EXPLICIT_GROWTH: f64 = 2.0;
/// A time scale that seems this many times the state's own has come from a field that is all but flat there.
const BLIND_SCALE: f64 = 32.0;
/// A second attempt has the same start, so its error is foreseen better, and needs less margin.
const RETRY_AIM: f64 = 0.2;

/// The error grows as h^17 in the limit, and faster on the way to a singularity.
const GROWTH_ORDER: i64 = 20;

/// Errors below this may be what the iteration left, and say nothing of the step's length.
const ITERATION_FLOOR: f64 = 0.15;

/// Beyond hL = 2.5 the predictor of a Gauss step is poor, and its iterations grow as fast as the step.
const MAX_HL: f64 = 2.5;
/// A first guess can be far too short, and a polynomial solution allows any step.
const MAX_GROWTH: f64 = 10.0;

/// The first step's share of the time scale. One too long costs more than one too short.
const FIRST_SHARE: f64 = 0.7;

/// `FIRST_SHARE` suits a state of up to this many tolerances. Beyond that, the share shrinks as the 16th root of the
/// size.
const FIRST_SIZE: f64 = 1e7;

/// The weight of √(size/acceleration) as a time scale. It is low, since the size may be an offset that says nothing of
/// the motion.
const TURNING_SHARE: f64 = 0.2;

/// Stretching a step this much to reach the end time stays within the controller's margin.
pub(crate) const STRETCH: f64 = 1.05;

/// The error inside a step is of order nine, and steps aim at this much of it.
const INTERIOR_ORDER: i64 = 9;
const INTERIOR_AIM: f64 = 0.3;

/// Newton's iteration holds a step back when it takes more than this many rounds.
const NEWTON_ITERATIONS: f64 = 9.0;

/// The length of an attempt in time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    pub h: f64,
    /// Whether it goes all the way to the horizon.
    pub last: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize {
    /// What accuracy allows, once it has been guessed.
    natural: Option<f64>,
    /// The length that would have suited the last step, or zero.
    ideal: f64,
    /// A bound on the next attempt alone, as from a surface in its way.
    limit: f64,
    /// The length that a surface has last cut a step down to, if that was by a factor of ten or more.
    last_block: f64,
    /// Rejections for accuracy since the last accepted step.
    rejections: u32,
}

impl StepSize {
    pub const UNKNOWN: Self = Self {
        natural: None,
        ideal: 0.0,
        limit: f64::INFINITY,
        last_block: f64::INFINITY,
        rejections: 0,
    };

    #[inline]
    pub fn natural(&self) -> Option<f64> {
        self.natural
    }

    #[inline]
    pub fn stride(&self, remaining: f64, max_step: f64) -> Stride {
        let (natural, bound) = (self.natural.unwrap_or(remaining), smaller(self.limit, max_step));
        let last = remaining <= smaller(STRETCH * natural, bound);
        Stride { h: if last { remaining } else { smaller(natural, bound) }, last }
    }

    /// The bound on the next attempt alone.
    #[inline]
    pub fn bound(&self) -> f64 {
        self.limit
    }

    /// Takes up a length that does not follow from the last step.
    #[inline]
    pub fn set(&mut self, natural: f64) {
        (self.natural, self.ideal) = (Some(natural), 0.0);
    }

    /// The factor by which a step of this scheme could have been longer.
    #[inline]
    pub fn growth(estimate: &Estimate, scheme: Scheme, polynomial: bool) -> f64 {
        let convergence = match scheme {
            Scheme::Explicit(pair) => {
                return bounded_growth(explicit_growth(pair, estimate.error), polynomial);
            }
            Scheme::Gauss => MAX_HL / estimate.h_lipschitz,
            Scheme::Radau => Real::powi(NEWTON_ITERATIONS / f64::from(estimate.iterations), 2),
        };
        let error =
            if estimate.error > ITERATION_FLOOR { estimate.error } else { estimate.truncation };
        let factor = smaller(
            (AIM / error).rough_root(GROWTH_ORDER),
            (INTERIOR_AIM / estimate.interior).rough_root(INTERIOR_ORDER),
        );
        larger(0.5, smaller(smaller(MAX_GROWTH, factor), convergence))
    }

    /// Notes an accepted step of length `h`, which could have been longer by the factor `growth`.
    #[inline]
    pub fn accept(&mut self, h: f64, growth: f64) {
        let natural = self.natural.unwrap_or(h);
        // A step that was cut far short says little of how long one could be.
        let uninformative = growth >= MAX_EXPLICIT_GROWTH && h * growth < natural;
        if !uninformative {
            let next = predicted(h * growth, core::mem::replace(&mut self.ideal, h * growth));
            self.natural = Some(if self.rejections > 0 { smaller(natural, next) } else { next });
        }
        (self.limit, self.rejections) = (f64::INFINITY, 0);
    }

    /// Bounds the next attempt, in place of any earlier bound.
    #[inline]
    pub fn limit(&mut self, h: f64) {
        self.limit = h;
    }

    /// Cuts a step that met a surface down to `share` of its length.
    #[inline]
    pub fn block(&mut self, h: f64, share: f64) {
        self.limit = share * h;
        // On the way to a surface the cuts shrink. If deep ones do not, the step is so long that its
        // iterates meet a surface that the trajectory does not.
        if share * MAX_GROWTH < 1.0 {
            if self.limit > 0.5 * self.last_block {
                self.natural = self.natural.map(|natural| smaller(natural, 0.5 * h));
            }
            self.last_block = self.limit;
        }
    }

    /// Notes an attempt of length `h` that was not accurate enough. Returns the factor by which the next is shorter.
    #[inline]
    pub fn reject(&mut self, h: f64, estimate: &Estimate, scheme: Scheme) -> f64 {
        if let (Scheme::Explicit(pair), 0) = (scheme, self.rejections) {
            return self.shrink(h, explicit_shrink(pair, estimate.error));
        }
        // A step too long is short of its full order. A second rejection suggests a kink.
        let [order, interior_order] =
            if self.rejections == 0 { [14, INTERIOR_ORDER - 2] } else { [4, 4] };
        let factor = smaller(
            (RETRY_AIM / estimate.error).rough_root(order),
            (INTERIOR_AIM / estimate.interior).rough_root(interior_order),
        );
        self.shrink(h, larger(0.1, smaller(0.8, factor)))
    }

    #[inline]
    pub fn shrink(&mut self, h: f64, factor: f64) -> f64 {
        self.natural = Some(h * factor);
        self.rejections += 1;
        factor
    }
}

/// The length of a first Gauss step, from the sizes of the state and of its first two derivatives.
/// `span` stands for the time scale if those give none. Only a `polynomial` field is trusted beyond it.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn first_guess<R: PerRun>(
    size: R,
    speed: R,
    acceleration: R,
    span: R,
    polynomial: bool,
) -> R {
    // Near a turning point the speed is no measure of the time scale.
    let scale = (size / acceleration).sqrt().times(TURNING_SHARE).at_least(speed / acceleration);
    let trusted = span.times(MAX_GROWTH);
    let longest = if polynomial {
        trusted
    } else {
        R::select(scale.is_below(span.times(BLIND_SCALE)), trusted, span)
    };
    let share =
        span.lift(1.0).capped((span.lift(FIRST_SIZE) / size).rough_root(16)).times(FIRST_SHARE);
    let guess = longest.capped(share * scale);
    R::select(
        span.lift(f64::MIN_POSITIVE).is_at_most(guess) & guess.is_below(span.lift(f64::INFINITY)),
        guess,
        span,
    )
}

/// The factor by which a step of an explicit pair could have been longer, at this error.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn explicit_growth<R: PerRun>(pair: Pair, error: R) -> R {
    // The next step waits for this. With a constant order there is no division in it.
    match pair {
        Pair::Low => inverse_root(error, Pair::Low),
        Pair::High => inverse_root(error, Pair::High),
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn inverse_root<R: PerRun>(error: R, pair: Pair) -> R {
    (error.times(1.0 / explicit_aim(pair)) + error.lift(f64::MIN_POSITIVE))
        .rough_root(-pair.tableau().error_order)
}

/// The factor by which a rejected step of an explicit pair shrinks. A step that is too long is short of
/// its full order, and one whose error is NaN gets the least factor.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn explicit_shrink<R: PerRun>(pair: Pair, error: R) -> R {
    let factor =
        (error.lift(explicit_aim(pair)) / error).rough_root(pair.tableau().error_order - 1);
    R::select(error.is_below(error.lift(f64::INFINITY)), factor, error.lift(0.0))
        .at_least(error.lift(0.1))
        .capped(error.lift(0.8))
}

/// The next step, from the `ideal` length of the last one and that of the one `before`. A length that
/// is falling is taken to fall by the same factor again, down to a half. This is Gustafsson's predictive
/// control; see Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.8.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn predicted<R: PerRun>(ideal: R, before: R) -> R {
    ideal * ideal.lift(1.0).capped(ideal / before).at_least(ideal.lift(0.5))
}

/// The factor by which an explicit step may grow, where accuracy allows this `growth`. A `polynomial` field
/// has no pulses.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn bounded_growth<R: PerRun>(growth: R, polynomial: bool) -> R {
    growth.capped(growth.lift(if polynomial { MAX_GROWTH } else { MAX_EXPLICIT_GROWTH }))
}

/// The longest step that the low pair may take, where it passes at `accurate` and the high pair takes steps of
/// `natural`. Its stages leave gaps that are twice as wide, so unless the field is `polynomial` it only takes
/// a step that something else has cut to about half.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn low_pair_reach<R: PerRun>(accurate: R, natural: R, polynomial: bool) -> R {
    if polynomial { accurate } else { accurate.capped(natural.times(0.6)) }
}
