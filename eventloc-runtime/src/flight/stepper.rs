//! Steps in time: the method and the length of the next attempt.

use super::obstacles::Obstacle;
use super::probes::{first_lengths, jitter, measure_acceleration};
use super::{Predictor, Span};
use crate::control::{
    Approach, FailureKind, Scheme, Setback, Stall, StepSize, Stiffness, Stride, growth,
};
use crate::model::{Model, Uses};
use crate::number::{larger, smaller};
use crate::path::State;
use crate::path::tables::GAUSS_NODES;
use crate::step::{
    Aim, Attempt, Candidate, Estimate, Failure, Gauss, Guess, Options, Pair, Radau, Stats,
    shortfall,
};
use crate::surface::Scene;

/// A step with at least this share of the tolerance as its error is as long as accuracy allows.
const LIMITING_ERROR: f64 = 0.01;
/// A state that only wavers by the errors of its steps changes by less than this many tolerances in each.
const WAVERING: f64 = 4.0;

/// A cut to less than this share of a step is a deep one.
const DEEP_CUT: f64 = 0.1;
/// A path that is more than four times too long predicts worse than none.
const USELESS_PATH: f64 = 0.26;
/// After this many failures in a row the path may be an iterate that has run wild, which would
/// spoil every attempt that starts from it.
const SUSPECT_FAILURES: u32 = 3;
/// Gauss steps aim at a twentieth of the tolerance, which leaves room for one that is this much longer.
const MAX_STRETCH: f64 = 1.2;
/// One cut keeps at least this share, since a crossing in the very first cell is reported at zero.
const MIN_CUT: f64 = 1e-3;

/// The early stages of an explicit step, and its path, are far less accurate than its end. So in a run along a
/// surface one attempt after another is blocked. After this many, the next steps are by collocation, and they
/// are enough to hide the cost of trying again.
const MAX_BLOCKED_ATTEMPTS: u32 = 3;
const COLLOCATION_STEPS: u32 = 16;

/// The error estimate of an explicit pair magnifies noise in its stages by up to this factor.
const EXPLICIT_NOISE_GAIN: f64 = 32.0;

/// Why an attempt gave no step.
pub(super) enum Rejection {
    /// The stepper has shortened the next attempt.
    Shortened,
    Obstructed(Obstacle),
    /// The attempt leaves the region in which the surfaces that are not watched are known to be far.
    OutOfRegion,
}

/// What a step's path is needed for, beside the crossing search.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PathUse {
    None,
    /// The derivatives and the end of a slide are found on it, which needs the path of a collocation.
    Collocation,
    /// The user samples it, so it must meet the tolerance inside too.
    Dense,
}

/// What an attempt is to do.
pub(super) struct Request<'a> {
    /// An `aim` may change it.
    pub stride: &'a mut Stride,
    /// 1 in a forward run, and −1 in a backward one.
    pub direction: f64,
    pub aim: Option<Aim>,
    pub path_use: PathUse,
}

/// The lengths that accuracy allows the two explicit pairs.
#[derive(Clone, Copy)]
pub(crate) struct ExplicitLengths {
    pub high: f64,
    pub low: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Stepper {
    /// The method whose steps `size` is about.
    base: Scheme,
    /// The method of the attempt under way: `base`, or the low pair for a step that is short enough.
    scheme: Scheme,
    size: StepSize,
    /// The longest step that the low pair may take in place of the attempt under way.
    low_pair_reach: f64,
    /// The longest step that accuracy has allowed since it last held one back.
    longest_accurate: f64,
    /// The length that a surface has last cut a step down to, if that was a deep cut.
    last_block: f64,
    /// Whether accuracy has set the length of the last attempt, and no surface or end time.
    is_at_its_limit: bool,
    is_held_by_accuracy: bool,

    /// Explicit attempts that surfaces have blocked since the last landing.
    blocked_attempts: u32,
    /// The steps that are still to be by collocation for that reason.
    collocation_steps: u32,
    approach: Approach,
    stall: Stall,
    stiffness: Stiffness,
    /// The error, per unit of time, that comes from rounding t in f. In units of the tolerance.
    jitter: f64,
    /// Attempts that stiffness has held back, since the start.
    held_back: u64,
}

impl Stepper {
    pub const NEW: Self = Self {
        base: Scheme::Gauss,
        scheme: Scheme::Gauss,
        size: StepSize::UNKNOWN,
        low_pair_reach: 0.0,
        longest_accurate: 0.0,
        last_block: f64::INFINITY,
        is_at_its_limit: false,
        is_held_by_accuracy: false,

        blocked_attempts: 0,
        collocation_steps: 0,
        approach: Approach::CAUTIOUS,
        stall: Stall::NONE,
        stiffness: Stiffness::NONE,
        jitter: 0.0,
        held_back: 0,
    };

    /// The length of a step that accuracy allows. It is zero while nothing has given the run a time scale.
    #[inline]
    pub fn natural(&self) -> f64 {
        self.size.natural()
    }

    /// The length of a step that accuracy allows, once that has been guessed.
    pub fn known_length(&self) -> Option<f64> {
        Some(self.natural()).filter(|&length| length > 0.0)
    }

    /// The time over which the errors of the steps add up to a tolerance. Surfaces may have kept the steps far shorter.
    #[inline]
    pub fn pace(&self) -> f64 {
        larger(self.natural(), self.longest_accurate)
    }

    /// Takes up a [known length](Self::known_length), unless it is zero.
    pub fn set_known_length(&mut self, length: f64) {
        if length > 0.0 {
            self.size.set(length);
        }
    }

    /// The length of a Gauss step, which is about the time scale of the solution.
    #[inline]
    pub fn time_scale(&self, rtol: f64) -> f64 {
        self.natural() / self.base.relative_length(rtol)
    }

    #[inline]
    pub fn stall(&self) -> &Stall {
        &self.stall
    }

    pub fn held_back(&self) -> u64 {
        self.held_back
    }

    #[inline]
    pub fn jitter(&self) -> f64 {
        self.jitter
    }

    #[inline]
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    #[inline]
    pub fn is_stiff(&self) -> bool {
        self.stiffness.is_stiff()
    }

    #[inline]
    pub fn is_at_its_limit(&self) -> bool {
        self.is_at_its_limit
    }

    /// Whether accuracy has held back the last step that was taken.
    #[inline]
    pub fn is_held_by_accuracy(&self) -> bool {
        self.is_held_by_accuracy
    }

    /// The attempt that has just failed.
    #[inline]
    pub fn setback<const N: usize>(&self, predictor: &Predictor<N>) -> Setback {
        let next = smaller(self.natural(), self.size.bound());
        let was_presumed = self.stall.last_failure() == Some(FailureKind::Presumed);
        Setback {
            was_presumed,
            failures: self.stall.failures(),
            length: predictor.failed_length,
            next,
            rejections: self.size.rejections() as u32,
        }
    }

    /// Takes up a state that no step led to. Guesses the first step if there is none yet, for a call
    /// that has this much time `left`. Tells whether it has, and the predictor then has the acceleration.
    #[inline]
    pub fn restart<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        left: f64,
        predictor: &mut Predictor<N>,
        stats: &mut Stats,
    ) -> bool {
        (self.stall, self.jitter) = (Stall::NONE, 0.0);
        predictor.forget();
        self.interrupt();
        if self.known_length().is_none()
            && let Some((gauss, low)) = first_lengths(scene, state, left, predictor, stats)
        {
            self.size.set_both(gauss, low);
            return true;
        }
        false
    }

    /// Notes that something other than a step in time has moved the run on.
    #[inline]
    pub fn interrupt(&mut self) {
        (self.is_at_its_limit, self.is_held_by_accuracy) = (false, false);
        self.size.limit(f64::INFINITY);
        self.blocked_attempts = 0;
    }

    /// Notes that an obstacle which blocked a step of length `h` is dealt with. Too many in a row
    /// are a stall.
    pub fn pass_over(&mut self, h: f64, failure: FailureKind) {
        self.size.limit(f64::INFINITY);
        self.stall.fail(h, failure);
        self.stall.forget_failures();
    }

    /// Notes that a surface has blocked an attempt.
    #[inline]
    pub fn note_blocked(&mut self) {
        self.blocked_attempts += u32::from(self.scheme.is_explicit());
        if self.blocked_attempts >= MAX_BLOCKED_ATTEMPTS {
            (self.blocked_attempts, self.collocation_steps) = (0, COLLOCATION_STEPS);
        }
    }

    /// Whether the run is so near a surface that its steps need the path of a collocation.
    #[inline]
    pub fn runs_along_surface(&self) -> bool {
        self.collocation_steps > 0
    }

    /// Chooses the method for steps as long as accuracy allows.
    #[inline]
    pub fn choose_base<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        rtol: f64,
        path_use: PathUse,
    ) {
        self.set_base(
            rtol,
            match path_use {
                _ if O::STIFF && self.is_stiff() => Scheme::Radau,
                PathUse::None => Scheme::for_tolerance::<P, N>(rtol),
                PathUse::Collocation | PathUse::Dense => Scheme::Gauss,
            },
        );
    }

    #[inline]
    fn set_base(&mut self, rtol: f64, base: Scheme) {
        if base != self.base {
            // Where stiffness begins or ends, stability has set the length, and not accuracy.
            if base != Scheme::Radau && self.base != Scheme::Radau {
                self.size.set(self.time_scale(rtol) * base.relative_length(rtol));
            }
            self.base = base;
        }
    }

    /// A stepper that takes the last step, which had this `length`, or a part of it again.
    pub fn for_side_run(&self, length: f64) -> Self {
        let mut stepper = Self { approach: Approach::CAUTIOUS, stall: Stall::NONE, ..self.clone() };
        let low = if self.scheme == Scheme::Explicit(Pair::Low) { length } else { 0.0 };
        stepper.size.set_both(larger(length, self.natural()), larger(low, self.size.low()));
        stepper.interrupt();
        stepper
    }

    /// The lengths for steps that the lanes of a batch take.
    #[inline]
    pub fn explicit_lengths(&mut self, rtol: f64) -> ExplicitLengths {
        self.set_base(rtol, Scheme::Explicit(Pair::High));
        ExplicitLengths { high: self.natural(), low: self.size.low() }
    }

    /// Takes up what the lanes have made of [`explicit_lengths`](Self::explicit_lengths).
    #[inline]
    pub fn set_explicit_lengths(&mut self, lengths: ExplicitLengths) {
        self.base = Scheme::Explicit(Pair::High);
        self.size.set_both(lengths.high, lengths.low);
        self.size.limit(f64::INFINITY);
    }

    #[inline]
    pub fn stride(&self, remaining: f64, max_step: f64) -> Stride {
        self.size.stride(remaining, max_step)
    }

    /// Chooses the method for this `stride`. Only a Gauss step can be resized once it has begun, so
    /// the others are cut beforehand to end short of a surface that the last step has shown to be in its way.
    #[cfg_attr(optimised, inline(always))]
    pub fn plan<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        stride: &mut Stride,
        path_use: PathUse,
    ) {
        if const { P::SEARCHED } && self.scheme != Scheme::Gauss && self.stall.failures() == 0 {
            let mut soonest = stride.h;
            for surface in scene.watched().filter(|&surface| !P::SURFACES[surface].is_scheduled()) {
                let contact = &scene.contacts[surface];
                if contact.is_clear() && contact.may_close_within(stride.h) {
                    soonest = smaller(soonest, contact.time_to_close());
                }
            }
            // Closer than that, the estimate is no better than what a blocked attempt shows.
            if soonest < stride.h
                && (soonest > MIN_CUT * self.natural() || self.scheme == Scheme::Radau)
            {
                *stride = Stride { h: soonest * self.approach.cut(self.scheme), last: false };
            }
        }
        self.low_pair_reach = match (path_use, self.base) {
            (PathUse::None, Scheme::Gauss | Scheme::Explicit(_)) => {
                self.size.low_pair_reach(P::LAYOUT.polynomial)
            }
            _ => 0.0,
        };
        self.scheme = self.scheme_for(stride.h);
    }

    /// The method for a step of length `h`.
    #[cfg_attr(optimised, inline(always))]
    fn scheme_for(&self, h: f64) -> Scheme {
        if h <= self.low_pair_reach { Scheme::Explicit(Pair::Low) } else { self.base }
    }

    /// Whether the next attempt may be resized to end just before a surface, and to at most `reach`.
    #[inline]
    pub fn aim(&self, reach: f64) -> Option<Aim> {
        let longest = smaller(reach, MAX_STRETCH * self.natural());
        match self.stall.last_failure() {
            _ if !self.approach.may_aim() => None,
            Some(FailureKind::Surface(surface)) if self.stall.failures() > 0 => {
                Some(Aim { expected: Some(surface.into()), longest })
            }
            _ => Some(Aim { expected: None, longest: smaller(longest, self.size.bound()) }),
        }
    }

    /// An accurate step by the [planned](Self::plan) method.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn attempt<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        from: &State<N>,
        Request { stride, direction, aim, path_use }: Request,
        predictor: &mut Predictor<N>,
        stats: &mut Stats,
    ) -> Result<Candidate<P, N>, Rejection> {
        let (h, iterations) = (stride.h * direction, stats.iterations);
        if predictor.guess == Guess::Unknown && self.scheme == Scheme::Gauss {
            measure_acceleration(scene, from, h, predictor, stats);
        }
        let Predictor { guess, path, end, .. } = predictor;
        let mut attempt = Attempt { scene: *scene, from, end, h, aim, guess, path, stats };
        let outcome = match self.scheme {
            Scheme::Explicit(pair) => pair.attempt(&mut attempt),
            Scheme::Gauss => Gauss.attempt(&mut attempt),
            Scheme::Radau => {
                O::if_stiff(|| Radau.attempt(&mut attempt)).unwrap_or(Err(Failure::Diverged))
            }
        };
        let length = attempt.h.abs();
        if length != stride.h {
            *stride = Stride { h: length, last: false };
            self.approach.note_aim();
        }
        let mut candidate = match outcome {
            Ok(candidate) => candidate,
            Err(failure) => {
                let iterated = stats.iterations > iterations || self.scheme.is_explicit();
                return Err(self.fail::<O, N>(length, failure, iterated, predictor));
            }
        };
        let estimate = &mut candidate.estimate;
        estimate.is_dense = !self.scheme.is_explicit();
        if path_use != PathUse::Dense && self.scheme == Scheme::Gauss {
            estimate.is_dense = core::mem::take(&mut estimate.interior) <= 1.0;
        }
        if self.jitter > 0.0 {
            let noise = length * self.jitter;
            if self.scheme.is_explicit() && estimate.error < EXPLICIT_NOISE_GAIN * noise {
                // The estimate may be all noise, which shorter steps would not lessen.
                estimate.error = 0.0;
            }
            let share = 1.0 / (1.0 + noise);
            (estimate.error, estimate.truncation) =
                (share * estimate.error, share * estimate.truncation);
            estimate.interior *= share;
        }
        if estimate.error <= 1.0 && estimate.interior <= 1.0 {
            return Ok(candidate);
        }
        if !estimate.converged && !(estimate.error <= 1.0) {
            self.diverge::<O, N>(length, FailureKind::Diverged, predictor);
        } else {
            self.reject(length, estimate, predictor);
            self.jitter = jitter(scene, from, length).unwrap_or(self.jitter);
        }
        Err(Rejection::Shortened)
    }

    /// Notes that the last attempt was taken as a step from `from`.
    #[cfg_attr(optimised, inline(always))]
    pub fn accept<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        Stride { h, last }: Stride,
        &Candidate { ref estimate, cleared, .. }: &Candidate<P, N>,
        from: &[f64; N],
        span: &Span,
        predictor: &mut Predictor<N>,
    ) {
        let to = &predictor.end.x;
        match self.scheme {
            Scheme::Explicit(pair) => self.size.accept_explicit(
                pair,
                h,
                estimate.error,
                estimate.low_error,
                P::LAYOUT.polynomial,
            ),
            scheme => self.size.accept(h, growth(estimate, scheme), estimate.low_error),
        }
        self.is_at_its_limit = P::CURVED_BARRIER && estimate.error > LIMITING_ERROR;
        self.is_held_by_accuracy = larger(estimate.error, estimate.interior) > LIMITING_ERROR;
        self.longest_accurate =
            if estimate.error > LIMITING_ERROR { self.natural() } else { self.pace() };
        if self.jitter > 0.0 {
            // It is in units of the tolerance, which grow with the state.
            self.jitter = jitter(scene, &predictor.end, h).unwrap_or(0.0);
        }
        self.collocation_steps = self.collocation_steps.saturating_sub(1);
        self.approach.succeed(self.scheme, h);
        let tiny = !last && h <= 4.0 * f64::EPSILON * span.duration();
        self.stall.succeed(tiny, to);
        if !self.scheme.is_explicit() {
            (predictor.guess, predictor.cleared) = (Guess::Continue, cleared);
        }
        if const { O::STIFF } {
            let change = || {
                (0..N).fold(0.0, |most, i| {
                    larger(most, (to[i] - from[i]).abs() / scene.tolerance.size(i, to[i]))
                })
            };
            // An iteration that starts within the tolerance shows no hL. But only stiffness holds back a step that moves nothing.
            let is_wavering = self.is_held_by_accuracy
                && !self.is_stiff()
                && change() < WAVERING * scene.tolerance.relative;
            // Frames keep the steps as short as this one.
            self.stiffness.accept(
                if is_wavering { f64::INFINITY } else { estimate.h_lipschitz },
                if last { 1.0 } else { self.natural() / h },
                change,
            );
        } else {
            self.held_back += u64::from(Stiffness::is_sign(estimate.h_lipschitz, || 0.0));
        }
    }

    /// Notes that a landing is about to cover this much `time`.
    #[inline]
    pub fn arrive(&mut self, time: f64, rtol: f64) {
        self.approach.arrive(time, || 2.0 * shortfall(rtol));
    }

    /// Gives up an attempt whose error, or that of its derivatives, is too large.
    #[inline]
    pub fn reject<const N: usize>(
        &mut self,
        h: f64,
        estimate: &Estimate,
        predictor: &mut Predictor<N>,
    ) {
        let factor = self.size.reject(self.scheme, h, estimate.error, estimate.interior);
        self.longest_accurate = 0.0;
        self.retry(h, FailureKind::Inaccurate, factor, predictor);
    }

    /// Gives up an attempt, for one of the length `next`.
    pub fn shorten<const N: usize>(&mut self, h: f64, next: f64, predictor: &mut Predictor<N>) {
        self.size.limit(next);
        self.retry(h, FailureKind::Inaccurate, next / h, predictor);
    }

    /// Gives up an attempt that has been judged by floors that are far too high, for one of the same length.
    #[cold]
    pub fn repeat<const N: usize>(&mut self, h: f64, predictor: &mut Predictor<N>) {
        self.retry(h, FailureKind::Presumed, 1.0, predictor);
    }

    /// Bounds the next attempt.
    pub fn limit(&mut self, h: f64) {
        self.size.limit(h);
    }

    /// Gives up an attempt that meets a surface at `theta`, for one that ends short of it, but is at
    /// least `least` long.
    #[inline]
    pub fn approach<const N: usize>(
        &mut self,
        h: f64,
        surface: usize,
        theta: f64,
        least: f64,
        predictor: &mut Predictor<N>,
    ) {
        let share = larger(
            larger(MIN_CUT, theta * self.approach.cut(self.scheme_for(theta * h))),
            least / h,
        );
        self.size.limit(share * h);
        // On the way to a surface the cuts shrink. If deep ones do not, the step is so long that its
        // iterates meet a surface that the trajectory does not.
        if share < DEEP_CUT {
            if share * h > 0.5 * self.last_block {
                self.size.set(smaller(self.natural(), 0.5 * h));
            }
            self.last_block = share * h;
        }
        self.retry(h, FailureKind::Surface(surface as u16), share, predictor);
    }

    /// Takes up an attempt of length `h` whose stages have failed. `iterated` is whether the failure came from more
    /// than the predictor.
    fn fail<O: Options, const N: usize>(
        &mut self,
        h: f64,
        failure: Failure,
        iterated: bool,
        predictor: &mut Predictor<N>,
    ) -> Rejection {
        match failure {
            Failure::OutOfRegion => return Rejection::OutOfRegion,
            Failure::Blocked { surface, theta } => {
                // The predictor kept clear of the surface, so an iterate beyond it at once is wild.
                let is_wild = iterated && !self.scheme.is_explicit() && theta < GAUSS_NODES[0];
                if O::STIFF && is_wild {
                    self.note_divergence(predictor);
                }
                return Rejection::Obstructed(Obstacle::Ahead { surface, theta });
            }
            Failure::Diverged if self.scheme == Scheme::Gauss => {
                self.diverge::<O, N>(h, FailureKind::Diverged, predictor)
            }
            Failure::Diverged | Failure::Singular => {
                self.diverge::<O, N>(h, FailureKind::Singular, predictor)
            }
            Failure::NonFinite => {
                let factor = self.size.shrink(h, 0.25);
                self.retry(h, FailureKind::FieldUndefined, factor, predictor);
                if O::STIFF && iterated {
                    self.note_divergence(predictor);
                }
            }
        }
        Rejection::Shortened
    }

    /// Gives up an attempt whose iteration has not converged.
    #[cold]
    pub fn diverge<O: Options, const N: usize>(
        &mut self,
        h: f64,
        failure: FailureKind,
        predictor: &mut Predictor<N>,
    ) {
        self.held_back += if O::STIFF { 0 } else { 2 };
        // A step is as a rule only a little too long, but a first guess may be off by any amount.
        self.size.shrink(h, if self.stall.failures() == 0 { 0.5 } else { 0.2 });
        self.longest_accurate = 0.0;
        self.retry(h, failure, 0.0, predictor);
        if const { O::STIFF } {
            self.note_divergence(predictor);
        }
    }

    /// An iterate that runs wild is a sign of stiffness, and no guide for the other method.
    fn note_divergence<const N: usize>(&mut self, predictor: &mut Predictor<N>) {
        let before = self.stiffness.is_stiff();
        self.stiffness.diverge();
        if self.stiffness.is_stiff() != before && predictor.guess == Guess::Retry {
            predictor.forget();
        }
    }

    /// Notes a failed attempt of length `h`. `share` is how much of its path the next attempt can use.
    #[inline]
    fn retry<const N: usize>(
        &mut self,
        h: f64,
        failure: FailureKind,
        share: f64,
        predictor: &mut Predictor<N>,
    ) {
        self.stall.fail(h, failure);
        predictor.failed_length = h;
        self.is_at_its_limit = !matches!(failure, FailureKind::Surface(_));
        let suspect =
            failure != FailureKind::Inaccurate && self.stall.failures() >= SUSPECT_FAILURES;
        if (share < USELESS_PATH || suspect) && predictor.guess == Guess::Retry {
            predictor.forget();
        }
    }
}
