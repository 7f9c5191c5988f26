//! Steps in time: the method, the length and the first iterate of the next attempt.

use super::contact::{PROBE, probe, size_and_speed};
use crate::control::{
    Approach, Flight, Scheme, Setback, Stall, StepSize, Stiffness, Stride, first_crossing,
};
use crate::model::{Model, Uses};
use crate::number::{larger, smaller};
use crate::path::{Path, State};
use crate::run::Options;
use crate::step::{Aim, Attempt, Candidate, Estimate, Failure, Gauss, Guess, Radau, Stats};
use crate::surface::{Latitude, Obstacle, Projector, Scene, field_at};

/// A state at rest has no time scale. A wrong one costs a step for each factor of ten.
pub(crate) const FALLBACK_SPAN: f64 = 1e-3;

/// From a path this much too long, the predictor is worse than a fresh one.
const USELESS_PATH: f64 = 0.26;

/// After this many failures in a row the path may be an iterate that has run wild, which would
/// spoil every attempt that starts from it.
const SUSPECT_FAILURES: u32 = 3;

/// Steps aim at a twentieth of the tolerance, which leaves room for one that is this much longer.
const MOST_STRETCH: f64 = 1.2;

/// One cut keeps at least this share, since a crossing in the very first cell is reported at zero.
const DEEPEST_CUT: f64 = 1e-3;

/// Why an attempt gave no step.
pub(crate) enum Rejection {
    /// The stepper has shortened the next attempt.
    Shortened,
    /// It meets this surface at about `theta`.
    Obstructed {
        surface: usize,
        theta: f64,
    },
    OutOfRegion,
}

#[derive(Clone, Debug)]
pub(crate) struct Stepper<const N: usize> {
    size: StepSize,
    approach: Approach,
    stall: Stall,
    stiffness: Stiffness,
    /// The error, per unit of time, that comes from rounding t in f. In units of the tolerance.
    jitter: f64,
    /// Attempts that the fixed-point iteration has held back, since the start.
    held_back: u64,
    /// That of the last step's candidate.
    cleared: f64,
    guess: Guess,
    /// Of the last attempt, which predicts the next.
    path: Path<N>,
}

impl<const N: usize> Stepper<N> {
    pub const NEW: Self = Self {
        size: StepSize::UNKNOWN,
        approach: Approach::CAUTIOUS,
        stall: Stall::NONE,
        stiffness: Stiffness::NONE,
        jitter: 0.0,
        held_back: 0,
        cleared: 0.0,
        guess: Guess::Unknown,
        path: Path::EMPTY,
    };

    #[inline]
    pub fn path(&self) -> &Path<N> {
        &self.path
    }

    /// The last step, if the run is at its end.
    #[inline]
    pub fn last_step(&self) -> Option<&Path<N>> {
        (self.guess == Guess::Continue).then_some(&self.path)
    }

    /// The time ahead in which the last step has shown each g to be negative or monotone.
    #[inline]
    pub fn cleared(&self) -> f64 {
        self.last_step().map_or(0.0, |_| self.cleared)
    }

    /// The length of a step that accuracy allows.
    #[inline]
    pub fn natural(&self) -> f64 {
        self.size.natural().unwrap_or(FALLBACK_SPAN)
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
    pub fn scheme<O: Options>(&self) -> Scheme {
        if const { O::STIFF } { self.stiffness.scheme() } else { Scheme::Gauss }
    }

    /// Takes up a state that no step led to. Guesses the first step if there is none yet.
    #[inline]
    pub fn restart<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        flight: &Flight,
        stats: &mut Stats,
    ) {
        (self.stall, self.jitter, self.guess) = (Stall::NONE, 0.0, Guess::Unknown);
        self.size.limit(f64::INFINITY);
        if self.size.natural().is_none() {
            self.guess_first_step(scene, state, flight.direction(), stats);
        }
    }

    /// Notes that a landing or the lanes have moved the run on from the last step.
    #[inline]
    pub fn interrupt(&mut self) {
        self.guess = Guess::Unknown;
        self.size.limit(f64::INFINITY);
    }

    /// Notes that an obstacle which blocked a step of length `h` is dealt with. Too many in a row
    /// are a stall.
    pub fn pass_over(&mut self, h: f64, setback: Setback) {
        self.interrupt();
        self.stall.fail(h, setback);
        self.stall.forget_failures();
    }

    #[inline]
    pub fn stride(&self, remaining: f64, max_step: f64) -> Stride {
        self.size.stride(remaining, max_step)
    }

    /// Leave for the next attempt to end at a surface, within `reach`.
    #[inline]
    pub fn aim(&self, reach: f64) -> Option<Aim> {
        let longest = smaller(reach, MOST_STRETCH * self.natural());
        match self.stall.setback() {
            _ if !self.approach.may_aim() => None,
            Some(Setback::Surface(surface)) if self.stall.failures() > 0 => {
                Some(Aim { expected: Some(surface), longest })
            }
            _ => Some(Aim { expected: None, longest: smaller(longest, self.size.bound()) }),
        }
    }

    /// An accurate step, in the `direction` of the run. With `dense`, it is accurate inside too. An
    /// `aim` may change the `stride`.
    #[inline(always)]
    pub fn attempt<P: Model<N>, O: Options>(
        &mut self,
        scene: &Scene<P, N>,
        from: &State<N>,
        (stride, direction, aim): (&mut Stride, f64, Option<Aim>),
        dense: bool,
        stats: &mut Stats,
    ) -> Result<Candidate<P, N>, Rejection> {
        let (scheme, h, iterations) = (self.scheme::<O>(), stride.h * direction, stats.iterations);
        if self.guess == Guess::Unknown && scheme == Scheme::Gauss {
            self.measure_acceleration(scene, from, h, stats);
        }
        let Self { guess, path, .. } = self;
        let mut attempt = Attempt { scene: *scene, from, h, aim, guess, path, stats };
        let instructions = scene.system.instructions;
        let by_radau = match scheme {
            Scheme::Radau => O::if_stiff(|| instructions.run(Radau(&mut attempt))),
            Scheme::Gauss => None,
        };
        let outcome = match by_radau {
            Some(outcome) => outcome,
            None => instructions.run(Gauss(&mut attempt)),
        };
        let length = attempt.h.abs();
        if length != stride.h {
            *stride = Stride { h: length, last: false };
            self.approach.note_aim();
        }
        let mut candidate = match outcome {
            Ok(candidate) => candidate,
            Err(failure) => {
                return Err(self.fail::<P, O>(
                    scene,
                    length,
                    &failure,
                    stats.iterations > iterations,
                ));
            }
        };
        let estimate = &mut candidate.estimate;
        if !dense && scheme == Scheme::Gauss {
            estimate.interior = 0.0;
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
            self.diverge::<O>(length, Setback::Diverged);
        } else {
            self.reject(length, estimate);
            self.measure_jitter(scene, from, length);
        }
        Err(Rejection::Shortened)
    }

    /// Notes that a step was taken, from `from` to `to`.
    #[inline(always)]
    pub fn accept<P: Model<N>, O: Options>(
        &mut self,
        scene: &Scene<P, N>,
        Stride { h, last }: Stride,
        &Candidate { ref estimate, cleared, .. }: &Candidate<P, N>,
        [from, to]: [&[f64; N]; 2],
        flight: &Flight,
    ) {
        let (scheme, tolerance) = (self.scheme::<O>(), scene.tolerance);
        let growth = StepSize::growth(estimate, scheme);
        let change = || {
            (0..N).fold(0.0, |most, i| {
                larger(most, (to[i] - from[i]).abs() / tolerance.size(i, to[i]))
            })
        };
        self.size.accept(h, growth);
        self.approach.succeed();
        let tiny = !last && h <= 4.0 * f64::EPSILON * flight.duration();
        self.stall.succeed(tiny, || to.iter().fold(0.0, |size, x| larger(size, x.abs())));
        (self.guess, self.cleared) = (Guess::Continue, cleared);
        if const { O::STIFF } {
            // Frames keep the steps as short as this one.
            self.stiffness.accept(estimate.hl, if last { 1.0 } else { self.natural() / h }, change);
        } else {
            self.held_back += u64::from(Stiffness::is_sign(estimate.hl, || 0.0));
        }
    }

    /// Gives up an attempt whose error, or that of its derivatives, is too large.
    #[inline]
    pub fn reject(&mut self, h: f64, estimate: &Estimate) {
        let factor = self.size.reject(h, estimate);
        self.retry(h, Setback::Inaccurate, factor);
    }

    /// Gives up an attempt, for one of this length.
    pub fn shorten(&mut self, h: f64, next: f64, setback: Setback) {
        self.size.limit(next);
        self.retry(h, setback, next / h);
    }

    /// Bounds the next attempt.
    pub fn limit(&mut self, h: f64) {
        self.size.limit(h);
    }

    /// Gives up an attempt that meets a surface at `theta`, for one that ends short of it, but is at
    /// least `least` long.
    #[inline]
    pub fn approach<O: Options>(&mut self, h: f64, theta: f64, least: f64, setback: Setback) {
        let share =
            larger(larger(DEEPEST_CUT, self.approach.cut(theta, self.scheme::<O>())), least / h);
        self.size.block(h, share);
        self.retry(h, setback, share);
    }

    fn fail<P: Model<N>, O: Options>(
        &mut self,
        scene: &Scene<P, N>,
        h: f64,
        failure: &Failure,
        iterated: bool,
    ) -> Rejection {
        match *failure {
            Failure::Blocked { obstacle: Obstacle::Region, .. } => return Rejection::OutOfRegion,
            Failure::Blocked { obstacle: Obstacle::Surface { surface, ref excess }, nodes } => {
                let theta = first_crossing(&scene.walls[surface], h, nodes, excess);
                // The predictor kept clear of the surface, so an iterate this far beyond is wild.
                if O::STIFF && iterated && theta < nodes[0] {
                    self.change_scheme(Stiffness::diverge);
                }
                return Rejection::Obstructed { surface, theta };
            }
            Failure::Diverged if self.scheme::<O>() == Scheme::Gauss => {
                self.diverge::<O>(h, Setback::Diverged)
            }
            Failure::Diverged | Failure::Singular => self.diverge::<O>(h, Setback::Singular),
            Failure::NonFinite => {
                let factor = self.size.shrink(h, 0.25);
                self.retry(h, Setback::FieldUndefined, factor);
                if O::STIFF && iterated {
                    self.change_scheme(Stiffness::diverge);
                }
            }
        }
        Rejection::Shortened
    }

    #[cold]
    fn diverge<O: Options>(&mut self, h: f64, setback: Setback) {
        self.held_back += if O::STIFF { 0 } else { 2 };
        // A step is as a rule only a little too long, but a first guess may be off by any amount.
        self.size.shrink(h, if self.stall.failures() == 0 { 0.5 } else { 0.2 });
        self.retry(h, setback, 0.0);
        if const { O::STIFF } {
            self.change_scheme(Stiffness::diverge);
        }
    }

    fn change_scheme(&mut self, note: fn(&mut Stiffness)) {
        let before = self.stiffness.scheme();
        note(&mut self.stiffness);
        if self.stiffness.scheme() != before && self.guess == Guess::Retry {
            self.guess = Guess::Unknown;
        }
    }

    /// `share` is how much of the last path the next attempt can use.
    #[inline]
    fn retry(&mut self, h: f64, setback: Setback, share: f64) {
        self.stall.fail(h, setback);
        let suspect = setback != Setback::Inaccurate && self.stall.failures() >= SUSPECT_FAILURES;
        if (share < USELESS_PATH || suspect) && self.guess == Guess::Retry {
            self.guess = Guess::Unknown;
        }
    }

    fn guess_first_step<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        direction: f64,
        stats: &mut Stats,
    ) {
        let (size, speed) = size_and_speed(scene.tolerance, state);
        let span = if (size / speed).is_normal() { size / speed } else { FALLBACK_SPAN };
        self.measure_acceleration(scene, state, direction * span, stats);
        let acceleration = scene.tolerance.norm(&state.x, |i| self.path.slope[i][0]);
        self.size.guess(size, speed, acceleration, span);
    }

    /// Measures x'' for the predictor. `span` is the time scale, with the sign of the run.
    fn measure_acceleration<P: Model<N>>(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        span: f64,
        stats: &mut Stats,
    ) {
        let probe = probe(scene, state, &state.f, PROBE * span);
        for i in 0..N {
            self.path.slope[i][0] =
                probe.as_ref().map_or(0.0, |probe| (probe.f[i] - state.f[i]) * (1.0 / probe.lead));
        }
        stats.evaluations += 1;
        self.guess = Guess::Acceleration;
    }

    /// On a large clock the stage times are rounded, and a field that reads t is noisy by that
    /// much. No step size mends this, so it is added to the tolerance.
    #[inline]
    fn measure_jitter<P: Model<N>>(&mut self, scene: &Scene<P, N>, state: &State<N>, h: f64) {
        let (t, tick) = (state.clock.t, state.clock.resolution());
        // A slide on a moving surface reads t through g.
        let reads_time = P::LAYOUT.forced || (P::MOVING && scene.is_sliding());
        if !reads_time || tick <= scene.tolerance.relative * h {
            return;
        }
        // The lesser of two sides, so that a true jump in time does not count.
        let mut jitter = f64::INFINITY;
        for mut t in [t - tick, t + tick] {
            let (mut x, latitude) =
                (state.x, Latitude::of_evaluation(scene.tolerance, t, &state.x));
            if Projector::new(scene, &latitude).admit(&[], &mut t, &mut x).is_err() {
                return;
            }
            let f = field_at(scene, t, &x);
            jitter = jitter.min(scene.tolerance.norm(&x, |i| f[i] - state.f[i]));
        }
        self.jitter = if jitter.is_finite() { jitter } else { 0.0 };
    }
}
