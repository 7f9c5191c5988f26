//! Steps in time: the method and the length of the next attempt.

use super::Predictor;
use super::probes::{first_lengths, jitter, measure_acceleration};
use crate::control::{
    Approach, FailureKind, Flight, Scheme, Stall, StepSize, Stiffness, Stride, bounded_growth,
    explicit_growth, low_pair_reach,
};
use crate::model::{Model, Shape, Uses};
use crate::number::{larger, smaller};
use crate::path::State;
use crate::path::tables::GAUSS_NODES;
use crate::run::Options;
use crate::step::{
    Aim, Attempt, Candidate, Estimate, Failure, Gauss, Guess, Pair, Radau, Stats, TimeStep,
    shortfall,
};
use crate::surface::{Scene, Standing, time_to_close};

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

/// Why an attempt gave no step.
pub(crate) enum Rejection {
    /// The stepper has shortened the next attempt.
    Shortened,
    /// The attempt meets this surface at about `theta`.
    Obstructed { surface: usize, theta: f64 },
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
    /// The longest step that the low pair is expected to pass.
    low_length: f64,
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
        low_length: 0.0,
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
        self.size.natural().unwrap_or(0.0)
    }

    /// The length of a step that accuracy allows, once that has been guessed.
    pub fn known_length(&self) -> Option<f64> {
        self.size.natural()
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
    pub fn is_stiff<O: Options>(&self) -> bool {
        O::STIFF && self.stiffness.is_stiff()
    }

    /// Takes up a state that no step led to. Guesses the first step if there is none yet, for a call
    /// that has this much time `left`.
    #[inline]
    pub fn restart<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        left: f64,
        predictor: &mut Predictor<N>,
        stats: &mut Stats,
    ) {
        (self.stall, self.jitter) = (Stall::NONE, 0.0);
        self.interrupt(predictor);
        if self.size.natural().is_none()
            && let Some((gauss, low)) = first_lengths(scene, state, left, predictor, stats)
        {
            self.size.set(gauss);
            self.low_length = low;
        }
    }

    /// Notes that something other than a step in time has moved the run on.
    #[inline]
    pub fn interrupt<const N: usize>(&mut self, predictor: &mut Predictor<N>) {
        predictor.forget();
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
                _ if self.is_stiff::<O>() => Scheme::Radau,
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

    /// A stepper that takes the last step again, or a part of it, in steps of this `length`. It keeps the method if
    /// that suits the `path_use`.
    pub fn for_side_run(&self, length: f64, path_use: PathUse) -> Self {
        let scheme = match self.scheme {
            Scheme::Explicit(_) if path_use != PathUse::None => Scheme::Gauss,
            scheme => scheme,
        };
        let mut stepper = Self { base: scheme, scheme, jitter: self.jitter, ..Self::NEW };
        stepper.size.set(length);
        stepper
    }

    /// The lengths for steps that the lanes of a batch take.
    #[inline]
    pub fn explicit_lengths(&mut self, rtol: f64) -> ExplicitLengths {
        self.set_base(rtol, Scheme::Explicit(Pair::High));
        ExplicitLengths { high: self.natural(), low: self.low_length }
    }

    /// Takes up what the lanes have made of [`explicit_lengths`](Self::explicit_lengths).
    #[inline]
    pub fn set_explicit_lengths(&mut self, lengths: ExplicitLengths) {
        self.base = Scheme::Explicit(Pair::High);
        self.size.set(lengths.high);
        self.size.limit(f64::INFINITY);
        self.low_length = lengths.low;
    }

    #[inline]
    pub fn stride(&self, remaining: f64, max_step: f64) -> Stride {
        self.size.stride(remaining, max_step)
    }

    /// Chooses the method for this `stride`. Only a Gauss step can be resized once it has begun, so
    /// the others are cut beforehand to end short of a surface that the last step has shown to be in its way.
    #[inline(always)]
    pub fn plan<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        stride: &mut Stride,
        path_use: PathUse,
    ) {
        if const { P::BOUNDED } && self.scheme != Scheme::Gauss && self.stall.failures() == 0 {
            let mut soonest = stride.h;
            for surface in
                scene.watched().filter(|&surface| P::SURFACES[surface].shape != Shape::Scheduled)
            {
                let wall = &scene.walls[surface];
                if let (Standing::Clear, Some(acceleration)) = (wall.standing, wall.acceleration) {
                    soonest = smaller(soonest, time_to_close(wall.gap, wall.rate, acceleration));
                }
            }
            // Closer than that, the estimate is no better than what a blocked attempt shows.
            if soonest < stride.h
                && (soonest > MIN_CUT * self.natural() || self.scheme == Scheme::Radau)
            {
                *stride = Stride { h: soonest * self.approach.cut(self.scheme), last: false };
            }
        }
        let is_short = path_use == PathUse::None
            && self.base != Scheme::Radau
            && stride.h <= low_pair_reach(self.low_length, self.natural(), P::LAYOUT.polynomial);
        self.scheme = if is_short { Scheme::Explicit(Pair::Low) } else { self.base };
    }

    /// Whether the next attempt may be resized to end just before a surface, and to at most `reach`.
    #[inline]
    pub fn aim(&self, reach: f64) -> Option<Aim> {
        let longest = smaller(reach, MAX_STRETCH * self.natural());
        match self.stall.last_failure() {
            _ if !self.approach.may_aim() => None,
            Some(FailureKind::Surface(surface)) if self.stall.failures() > 0 => {
                Some(Aim { expected: Some(surface), longest })
            }
            _ => Some(Aim { expected: None, longest: smaller(longest, self.size.bound()) }),
        }
    }

    /// An accurate step by the [planned](Self::plan) method, in the `direction` of the run. An `aim` may
    /// change the `stride`.
    #[inline(always)]
    pub fn attempt<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        from: &State<N>,
        (stride, direction, aim): (&mut Stride, f64, Option<Aim>),
        (predictor, path_use): (&mut Predictor<N>, PathUse),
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
            let share = 1.0 / (1.0 + length * self.jitter);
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
    #[inline(always)]
    pub fn accept<P: Model<N>, O: Options, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        Stride { h, last }: Stride,
        &Candidate { ref estimate, cleared, .. }: &Candidate<P, N>,
        from: &[f64; N],
        (flight, predictor): (&Flight, &mut Predictor<N>),
    ) {
        let to = &predictor.end.x;
        self.low_length = h * explicit_growth(Pair::Low, estimate.low_error);
        let growth = match self.scheme {
            // What the low pair can do, the base can too, so this only lengthens its steps.
            Scheme::Explicit(Pair::Low) => larger(
                self.natural() / h,
                bounded_growth(self.low_length / h, P::LAYOUT.polynomial),
            ),
            scheme => StepSize::growth(estimate, scheme, P::LAYOUT.polynomial),
        };
        self.size.accept(h, growth);
        self.collocation_steps = self.collocation_steps.saturating_sub(1);
        self.approach.succeed(self.scheme, h);
        let tiny = !last && h <= 4.0 * f64::EPSILON * flight.duration();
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
            // Frames keep the steps as short as this one.
            self.stiffness.accept(
                estimate.h_lipschitz,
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
        self.low_length = 0.0;
        // The base may well pass where the low pair has failed.
        let factor =
            if self.scheme == self.base { self.size.reject(h, estimate, self.base) } else { 1.0 };
        self.retry(h, FailureKind::Inaccurate, factor, predictor);
    }

    /// Gives up an attempt, for one of the length `next`.
    pub fn shorten<const N: usize>(&mut self, h: f64, next: f64, predictor: &mut Predictor<N>) {
        self.size.limit(next);
        self.retry(h, FailureKind::Inaccurate, next / h, predictor);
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
        (surface, theta): (usize, f64),
        least: f64,
        predictor: &mut Predictor<N>,
    ) {
        let share = larger(larger(MIN_CUT, theta * self.approach.cut(self.scheme)), least / h);
        self.size.block(h, share);
        self.retry(h, FailureKind::Surface(surface), share, predictor);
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
                return Rejection::Obstructed { surface, theta };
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
    fn diverge<O: Options, const N: usize>(
        &mut self,
        h: f64,
        failure: FailureKind,
        predictor: &mut Predictor<N>,
    ) {
        self.held_back += if O::STIFF { 0 } else { 2 };
        // A step is as a rule only a little too long, but a first guess may be off by any amount.
        self.size.shrink(h, if self.stall.failures() == 0 { 0.5 } else { 0.2 });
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
        let suspect =
            failure != FailureKind::Inaccurate && self.stall.failures() >= SUSPECT_FAILURES;
        if (share < USELESS_PATH || suspect) && predictor.guess == Guess::Retry {
            predictor.forget();
        }
    }
}
