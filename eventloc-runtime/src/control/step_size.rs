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
const STRETCH: f64 = 1.05;

/// The error inside a step is of order nine, and steps aim at this much of it.
const INTERIOR_ORDER: i64 = 9;
const INTERIOR_AIM: f64 = 0.3;

/// Newton's iteration holds a step back when it takes more than this many rounds.
const NEWTON_ITERATIONS: f64 = 9.0;

/// The stages of the low pair leave gaps that are twice as wide as those of the high one. So where a pulse could lie
/// between them, it only takes a step that something else has cut to this share.
const LOW_PAIR_SHARE: f64 = 0.6;

/// The length of an attempt in time.
#[derive(Clone, Copy)]
pub(crate) struct Stride<R: PerRun = f64> {
    pub h: R,
    /// Whether it goes all the way to the horizon.
    pub last: R::Flag,
}

/// The controller, of one run or of eight in lanes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSize<R = f64> {
    /// What accuracy allows. It is zero until that has been guessed.
    natural: R,
    /// The longest step that the low pair is expected to pass.
    low: R,
    /// The length that would have suited the last step, or zero.
    ideal: R,
    /// A bound on the next attempt alone, as from a surface in its way.
    limit: R,
    /// Rejections for accuracy since the last accepted step.
    rejections: R,
}

impl StepSize {
    pub const UNKNOWN: Self = Self::from_numbers([0.0, 0.0, 0.0, f64::INFINITY, 0.0]);
}

impl<R: Copy> StepSize<R> {
    /// Its numbers, which [`from_numbers`](Self::from_numbers) takes back. Lanes keep them in rows.
    #[inline(always)]
    pub fn numbers(&self) -> [R; 5] {
        [self.natural, self.low, self.ideal, self.limit, self.rejections]
    }

    #[inline(always)]
    pub const fn from_numbers([natural, low, ideal, limit, rejections]: [R; 5]) -> Self {
        Self { natural, low, ideal, limit, rejections }
    }

    #[inline(always)]
    pub fn natural(&self) -> R {
        self.natural
    }

    #[inline(always)]
    pub fn low(&self) -> R {
        self.low
    }

    #[inline(always)]
    pub fn rejections(&self) -> R {
        self.rejections
    }

    /// The bound on the next attempt alone.
    #[inline(always)]
    pub fn bound(&self) -> R {
        self.limit
    }

    /// Bounds the next attempt, in place of any earlier bound.
    #[inline(always)]
    pub fn limit(&mut self, h: R) {
        self.limit = h;
    }
}

impl<R: PerRun> StepSize<R> {
    /// The next attempt, where this much time is `remaining` and no step may exceed `longest`.
    #[cfg_attr(optimised, inline(always))]
    pub fn stride(&self, remaining: R, longest: R) -> Stride<R> {
        let natural =
            R::select(remaining.lift(0.0).is_below(self.natural), self.natural, remaining);
        let bound = self.limit.capped(longest);
        let last = remaining.is_at_most(natural.times(STRETCH).capped(bound));
        Stride { h: R::select(last, remaining, natural.capped(bound)), last }
    }

    /// The longest step that the low pair may take. A `polynomial` field has no pulses.
    #[cfg_attr(optimised, inline(always))]
    pub fn low_pair_reach(&self, polynomial: bool) -> R {
        if polynomial { self.low } else { self.low.capped(self.natural.times(LOW_PAIR_SHARE)) }
    }

    /// Takes up a length that does not follow from the last step.
    #[cfg_attr(optimised, inline(always))]
    pub fn set(&mut self, natural: R) {
        (self.natural, self.ideal) = (natural, natural.lift(0.0));
    }

    /// The same, with the length for the low pair.
    #[cfg_attr(optimised, inline(always))]
    pub fn set_both(&mut self, natural: R, low: R) {
        self.set(natural);
        self.low = low;
    }

    /// Notes an accepted step of length `h`, which could have been longer by the factor `growth`. The low pair would have
    /// had this error over it.
    #[cfg_attr(optimised, inline(always))]
    pub fn accept(&mut self, h: R, growth: R, low_error: R) {
        let (zero, ideal) = (h.lift(0.0), h * growth);
        // A step that was cut far short says little of how long one could be.
        let is_uninformative =
            h.lift(MAX_EXPLICIT_GROWTH).is_at_most(growth) & ideal.is_below(self.natural);
        // A length that is falling is taken to fall by the same factor again, down to a half. This is Gustafsson's predictive
        // control; see Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.8.
        let next = ideal * h.lift(1.0).capped(ideal / self.ideal).at_least(h.lift(0.5));
        let next = R::select(zero.is_below(self.rejections), self.natural.capped(next), next);
        self.natural = R::select(is_uninformative, self.natural, next);
        self.ideal = R::select(is_uninformative, self.ideal, ideal);
        (self.low, self.limit, self.rejections) =
            (h * explicit_growth(Pair::Low, low_error), h.lift(f64::INFINITY), zero);
    }

    /// [`accept`](Self::accept) for a step of an explicit pair with this `error`.
    #[cfg_attr(optimised, inline(always))]
    pub fn accept_explicit(&mut self, pair: Pair, h: R, error: R, low_error: R, polynomial: bool) {
        let most = h.lift(if polynomial { MAX_GROWTH } else { MAX_EXPLICIT_GROWTH });
        let growth = match pair {
            // What the low pair can do, any other method can too, so this only lengthens their steps.
            Pair::Low => (self.natural / h).at_least(explicit_growth(pair, low_error).capped(most)),
            Pair::High => explicit_growth(pair, error).capped(most),
        };
        self.accept(h, growth, low_error);
    }

    /// Notes an attempt of length `h` with this `error` at its end, and this one inside it, one of which is too large. Returns
    /// the factor by which the next is shorter.
    #[cfg_attr(optimised, inline(always))]
    pub fn reject(&mut self, scheme: Scheme, h: R, error: R, interior: R) -> R {
        self.low = h.lift(0.0);
        // A step too long is short of its full order. A second rejection suggests a kink.
        let first = match scheme {
            // The method of the natural length may well pass where the low pair has failed.
            Scheme::Explicit(Pair::Low) => return h.lift(1.0),
            Scheme::Explicit(pair) => {
                (h.lift(explicit_aim(pair)) / error).rough_root(pair.tableau().error_order - 1)
            }
            Scheme::Gauss | Scheme::Radau => {
                retry_factor([error, interior], [14, INTERIOR_ORDER - 2])
            }
        };
        let factor = R::select(
            h.lift(0.0).is_below(self.rejections),
            retry_factor([error, interior], [4, 4]),
            first,
        );
        // An error that is NaN gets the least factor.
        let factor = R::select(error.is_below(h.lift(f64::INFINITY)), factor, h.lift(0.0));
        self.shrink(h, factor.at_least(h.lift(0.1)).capped(h.lift(0.8)))
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn shrink(&mut self, h: R, factor: R) -> R {
        (self.natural, self.rejections) = (h * factor, self.rejections + h.lift(1.0));
        factor
    }
}

/// The factor that brings the errors at the end of a step and inside it down to their aims, if they are of these orders.
#[cfg_attr(optimised, inline(always))]
fn retry_factor<R: PerRun>([error, interior]: [R; 2], [order, interior_order]: [i64; 2]) -> R {
    let least = error.lift(f64::MIN_POSITIVE);
    (error.lift(RETRY_AIM) / (error + least))
        .rough_root(order)
        .capped((error.lift(INTERIOR_AIM) / (interior + least)).rough_root(interior_order))
}

/// The factor by which a step by collocation could have been longer.
#[inline]
pub(crate) fn growth(estimate: &Estimate, scheme: Scheme) -> f64 {
    let convergence = match scheme {
        Scheme::Radau => Real::powi(NEWTON_ITERATIONS / f64::from(estimate.iterations), 2),
        _ => MAX_HL / estimate.h_lipschitz,
    };
    let error = if estimate.error > ITERATION_FLOOR { estimate.error } else { estimate.truncation };
    let factor = smaller(
        (AIM / error).rough_root(GROWTH_ORDER),
        (INTERIOR_AIM / estimate.interior).rough_root(INTERIOR_ORDER),
    );
    larger(0.5, smaller(smaller(MAX_GROWTH, factor), convergence))
}

/// The length of a first Gauss step, from the sizes of the state and of its first two derivatives.
/// `span` stands for the time scale if those give none. Only a `polynomial` field is trusted beyond it.
#[cfg_attr(optimised, inline(always))]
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
#[cfg_attr(optimised, inline(always))]
fn explicit_growth<R: PerRun>(pair: Pair, error: R) -> R {
    // The next step waits for this. With a constant order there is no division in it.
    match pair {
        Pair::Low => inverse_root(error, Pair::Low),
        Pair::High => inverse_root(error, Pair::High),
    }
}

#[cfg_attr(optimised, inline(always))]
fn inverse_root<R: PerRun>(error: R, pair: Pair) -> R {
    (error.times(1.0 / explicit_aim(pair)) + error.lift(f64::MIN_POSITIVE))
        .rough_root(-pair.tableau().error_order)
}
