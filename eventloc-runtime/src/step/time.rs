//! A step in time: Gauss collocation of order 16, with its eight stages in lanes.
//!
//! After the fixed-point loop, one more evaluation at the Lobatto nodes measures the defect of the
//! path. That gives the error estimate, and the field at the end of the step.

use fearless_simd::Simd;

use super::field::field;
use super::guard::guard;
use super::path::STEADY;
use super::predictor::predict;
use super::tables::*;
use super::{Guess, Obstacle, Path, Scene, State, Work, larger};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Row, Task};

/// A step that needs more than this costs more than two of half the length.
const MOST_ITERATIONS: u32 = 28;

/// The share of the tolerance that the last iterate may be off by at a stage. The end of the step
/// averages the stages, so it is off by several times less.
const ITERATION_SHARE: f64 = 0.25;

/// The largest |∫P_8| on the step is 0.032. Half as much again covers the terms after it.
const STRAY_PER_MOMENT: f64 = 0.05;

pub(crate) struct Converged<const N: usize> {
    pub x: [f64; N],
    pub f: [f64; N],
    /// The error at the end of the step, in units of the tolerance.
    pub error: f64,
    /// The part of `error` that is not left over from the iteration.
    pub truncation: f64,
    /// The error inside the step, in the same units.
    pub interior: f64,
    /// The step times the field's Lipschitz constant, as the iteration felt it.
    pub strain: f64,
}

pub(crate) enum TimeFailure {
    /// `nodes` are the θ of the obstacle's lanes.
    Blocked { obstacle: Obstacle, nodes: &'static Row },
    NonFinite,
    Diverged,
}

pub(super) struct TimeStep<'a, P, const N: usize> {
    pub problem: &'a P,
    pub scene: &'a Scene<'a, N>,
    pub from: &'a State<N>,
    pub h: f64,
    pub guess: &'a mut Guess,
    /// The last attempt's on entry, and this one's on return unless it made no progress.
    pub path: &'a mut Path<N>,
    pub work: &'a mut Work,
}

impl<P: Model<N>, const N: usize> Task for TimeStep<'_, P, N> {
    type Output = Result<Converged<N>, TimeFailure>;

    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) -> Self::Output {
        let (problem, scene, from, h) = (self.problem, self.scene, self.from, self.h);
        let gains = problem.eval_gains();
        let mut reached = [0.0; N];
        for i in 0..N {
            reached[i] = h * from.f[i];
        }
        let mut weights = self.iteration_weights(&gains, &reached);
        let mut k = predict::<S, P, N>(simd, *self.guess, self.path, &from.f, &weights, h);
        let times = self.times(simd, &GAUSS_NODES);
        let forcing = problem.eval_forcing(times);
        let mut progress = Progress::START;

        let stopped = loop {
            let (mut t, mut x) = (times, self.stages(simd, &gains, &k));
            if let Err(obstacle) = guard(problem, scene, &mut t, &mut x) {
                break Some(TimeFailure::Blocked { obstacle, nodes: &GAUSS_NODES });
            }
            let f = field(problem, scene, &forcing, t, &x);
            let mut change = t.lift(0.0);
            for i in 0..N {
                if P::SOURCES[i].is_none() {
                    // A sum, unlike a maximum, keeps a NaN.
                    change = (f[i] - k[i]).abs().mul_add(t.lift(weights[i]), change);
                    k[i] = f[i];
                }
            }
            self.work.iterations += 1;
            self.work.evaluations += LANES as u64;
            if !change.all_below(f64::INFINITY) {
                return Err(TimeFailure::NonFinite);
            }
            match progress.judge(change.largest()) {
                Some(true) => break None,
                Some(false) => return Err(TimeFailure::Diverged),
                // A component that starts at zero has no relative tolerance until it has moved.
                None if progress.iterations % 8 == 4 => {
                    for i in 0..N {
                        reached[i] = x[i].row()[LANES - 1] - from.x[i];
                    }
                    weights = self.iteration_weights(&gains, &reached);
                }
                None => {}
            }
        };

        if progress.iterations > 0 {
            self.store_path(simd, &gains, &mut k, stopped.is_none());
        }
        match stopped {
            Some(failure) => Err(failure),
            None => self.check(simd, &k, progress.strain(const { has_sources(&P::SOURCES) })),
        }
    }
}

impl<P: Model<N>, const N: usize> TimeStep<'_, P, N> {
    #[inline(always)]
    fn times<S: Simd>(&self, simd: S, nodes: &Row) -> Lanes<S> {
        let offsets = Lanes::load(simd, nodes).times(self.h);
        offsets + offsets.lift(self.from.clock.rest) + offsets.lift(self.from.clock.t)
    }

    /// A position follows from its velocity's new stages in the same sweep, which halves the
    /// iterations of a mechanical system.
    #[inline(always)]
    fn stages<S: Simd>(&self, simd: S, gains: &[f64; N], k: &[Lanes<S>; N]) -> [Lanes<S>; N] {
        let (x0, h) = (&self.from.x, self.h);
        let mut x = *k;
        for i in 0..N {
            x[i] = match P::SOURCES[i] {
                None => k[i].through(&INTEGRAL).affine(h, x0[i]),
                Some(j) => {
                    let coasting = Lanes::load(simd, &GAUSS_NODES).affine(h * gains[i] * x0[j], x0[i]);
                    k[j].through(&DOUBLE_INTEGRAL).mul_add(coasting.lift(h * gains[i] * h), coasting)
                }
            };
        }
        x
    }

    /// What a change in each iterated component of the field does to the state, in tolerance units.
    #[inline(always)]
    fn iteration_weights(&self, gains: &[f64; N], moved: &[f64; N]) -> [f64; N] {
        let mut weights = [0.0; N];
        for i in 0..N {
            let x0 = self.from.x[i];
            let size = larger(x0.abs(), (x0 + moved[i]).abs());
            let weight = self.h.abs() / self.scene.tolerance.unit(i, size);
            match P::SOURCES[i] {
                None => weights[i] = larger(weights[i], weight),
                // The second integral of a change that grows along the step is a small part of it.
                Some(j) => weights[j] = larger(weights[j], 0.125 * (self.h * gains[i]).abs() * weight),
            }
        }
        weights
    }

    /// A path that only serves to predict needs no positions.
    #[inline(always)]
    fn store_path<S: Simd>(&mut self, simd: S, gains: &[f64; N], k: &mut [Lanes<S>; N], whole: bool) {
        let path = &mut *self.path;
        (path.start, path.x0, path.h, path.pace) = (self.from.clock, self.from.x, self.h, STEADY);
        for i in 0..N {
            if let Some(j) = P::SOURCES[i] {
                if !whole {
                    continue;
                }
                k[i] = k[j].through(&INTEGRAL).affine(self.h * gains[i], gains[i] * path.x0[j]);
            }
            path.slope[i] = Lanes::product(simd, &PROJECTION, &k[i].row()).row();
        }
        *self.guess = Guess::Retry;
    }

    /// Evaluates the field along the path, and weighs the moments of its defect.
    #[inline(always)]
    fn check<S: Simd>(
        self,
        simd: S,
        k: &[Lanes<S>; N],
        strain: f64,
    ) -> Result<Converged<N>, TimeFailure> {
        let (problem, scene, from, h) = (self.problem, self.scene, self.from, self.h);
        let (mut t, mut x) = (self.times(simd, &CHECK_NODES), *k);
        for i in 0..N {
            x[i] = k[i].through(&CHECK_INTEGRAL).affine(h, from.x[i]);
        }
        if let Err(obstacle) = guard(problem, scene, &mut t, &mut x) {
            return Err(TimeFailure::Blocked { obstacle, nodes: &CHECK_NODES });
        }
        let f = field(problem, scene, &problem.eval_forcing(t), t, &x);
        self.work.evaluations += LANES as u64;

        let (mut x1, mut f1) = ([0.0; N], [0.0; N]);
        let (mut moments, mut slopes, mut total) = (t.lift(0.0), t.lift(0.0), t.lift(0.0));
        for i in 0..N {
            (x1[i], f1[i]) = (x[i].row()[LANES - 1], f[i].row()[LANES - 1]);
            let slope = Lanes::load(simd, &self.path.slope[i]);
            let known = Lanes::load(simd, &START_MOMENTS).times(from.f[i])
                - slope * Lanes::load(simd, &SHARED_MOMENTS);
            let defect = (f[i].through(&CHECK_MOMENTS) + known).abs();
            let unit = scene.tolerance.unit(i, larger(from.x[i].abs(), x1[i].abs()));
            let stray = STRAY_PER_MOMENT * h.abs() * defect.row()[LEADING_MOMENT];
            self.path.stray[i] = larger(0.0, stray - unit);
            let weight = h.abs() / unit;
            moments = moments.larger(defect.times(weight));
            slopes = slopes.larger(slope.abs().times(weight));
            total = total + defect + x[i].abs();
        }
        if !total.all_below(f64::INFINITY) {
            return Err(TimeFailure::NonFinite);
        }
        let leading = moments.row()[LEADING_MOMENT];
        let carried = moments * Lanes::load(simd, &propagator(strain));
        // The defect's own size relative to the field is a second measure of the propagator's
        // last coefficient, for when the iteration has converged too soon to tell.
        let squared = SQUARED_DEFECT * leading * (leading / larger(f64::MIN_POSITIVE, slopes.largest()));
        let truncation = larger(carried.row()[LEADING_MOMENT], squared);
        Ok(Converged {
            x: x1,
            f: f1,
            error: larger(carried.largest(), truncation),
            truncation,
            interior: STRAY_PER_MOMENT * leading,
            strain,
        })
    }
}

/// ∫P_8² on the step.
const SQUARED_DEFECT: f64 = 1.0 / 17.0;

const fn has_sources(mut sources: &[Option<usize>]) -> bool {
    while let [None, rest @ ..] = sources {
        sources = rest;
    }
    !sources.is_empty()
}

/// How much of each moment of the defect reaches the end of the step. For a field with Lipschitz
/// constant L it is z^j j!/(2j + 1)! at degree j, with z = hL.
#[inline(always)]
fn propagator(z: f64) -> Row {
    let (z2, z4) = (z * z, z * z * z * z);
    [
        1.0,
        // The floors catch a kink, for which the first moment can vanish by chance.
        larger(0.2, z / 6.0),
        larger(0.05, z2 / 60.0),
        z * z2 / 840.0,
        z4 / 15120.0,
        z * z4 / 332640.0,
        z4 * z4 / 8821612800.0,
        z * z2 * z4 / 259459200.0,
    ]
}

/// The history of a fixed-point loop.
struct Progress {
    iterations: u32,
    /// The last two changes, in tolerance units, the latest first.
    changes: [f64; 2],
    contraction: f64,
}

impl Progress {
    const START: Self = Self { iterations: 0, changes: [f64::INFINITY; 2], contraction: 0.0 };

    /// The n-th integration shrinks a change by hL/n, until that meets the spectral radius of the
    /// Butcher matrix, 1/11. A second-order sweep integrates twice.
    #[inline(always)]
    fn strain(&self, second_order: bool) -> f64 {
        match second_order {
            true => Real::sqrt(self.contraction) * f64::from((2 * self.iterations).min(11)),
            false => self.contraction * f64::from(self.iterations.min(11)),
        }
    }

    /// Whether the loop has converged, or `None` to go on.
    #[inline(always)]
    fn judge(&mut self, change: f64) -> Option<bool> {
        let [last, before] = self.changes;
        self.iterations += 1;
        self.changes = [change, last];
        if self.iterations == 1 {
            return (change <= ITERATION_SHARE).then_some(true);
        }
        // What is left after this iterate is about the next change. Convergence is seldom steady,
        // so a lucky ratio is not believed below a fiftieth.
        if change * larger(change, 0.02 * last) <= ITERATION_SHARE * last {
            self.contraction = (change / last).min(0.5);
            return Some(true);
        }
        // Changes may grow at first, as the terms of an exponential series do.
        let stuck = self.iterations > 6 && change > 0.7 * before;
        // Being stuck within a few units is round-off. The error estimate has the last word.
        (stuck || self.iterations == MOST_ITERATIONS).then_some(change < 4.0)
    }
}
