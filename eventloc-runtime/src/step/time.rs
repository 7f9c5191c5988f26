//! A step in time: Gauss collocation of order 16, with its eight stages in lanes.
//!
//! After the fixed-point loop, one more evaluation at the Lobatto nodes measures the defect of the
//! path. That gives the error estimate, and the field at the end of the step.

use fearless_simd::Simd;

use super::enclosure::doubtful;
use super::field::field;
use super::guard::guard;
use super::path::STEADY;
use super::predictor::predict;
use super::progress::Progress;
use super::tables::*;
use super::{Guess, Obstacle, Path, Scene, State, Work, larger};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Row, Task, unrolled};

/// A step that needs more than this costs more than two of half the length.
const MOST_ITERATIONS: u32 = 28;

/// The share of the tolerance that is left to the iteration. Its error has the same sign in every
/// step, so it adds up over a run.
const ITERATION_SHARE: f64 = 0.05;

/// The largest |∫P_8| on the step is 0.032. Half as much again covers the terms after it.
const STRAY_PER_MOMENT: f64 = 0.05;

pub(crate) struct Checked<const N: usize> {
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
    /// If not, the iteration was stuck, which is harmless only if that was at round-off.
    pub converged: bool,
    /// A bit for each surface that the path may cross.
    pub doubtful: u64,
}

pub(crate) enum TimeFailure {
    /// `nodes` are the θ of the obstacle's lanes.
    Blocked {
        obstacle: Obstacle,
        nodes: &'static Row,
    },
    NonFinite,
}

pub(super) struct TimeStep<'a, P, const N: usize> {
    pub problem: &'a P,
    pub scene: &'a Scene<'a, P, N>,
    pub from: &'a State<N>,
    pub h: f64,
    pub guess: &'a mut Guess,
    /// The last attempt's on entry, and this one's on return unless it made no progress.
    pub path: &'a mut Path<N>,
    pub work: &'a mut Work,
}

impl<P: Model<N>, const N: usize> Task for TimeStep<'_, P, N> {
    type Output = Result<Checked<N>, TimeFailure>;

    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) -> Self::Output {
        let (problem, scene, from, h) = (self.problem, self.scene, self.from, self.h);
        let gains = problem.eval_gains();
        let weights = self.iteration_weights(&gains);
        let mut k = predict::<S, P, N>(simd, *self.guess, self.path, &from.f, &weights, h);
        let times = self.times(simd, &GAUSS_NODES);
        let forcing = problem.eval_forcing(times);
        let mut progress = Progress::START;

        let outcome = loop {
            let (mut t, mut x) = (times, self.stages(simd, &gains, &k, false));
            if let Err(obstacle) = guard(problem, scene, &mut t, &mut x) {
                break Err(TimeFailure::Blocked { obstacle, nodes: &GAUSS_NODES });
            }
            let f = field(problem, scene, &forcing, t, &x);
            let mut change = t.lift(0.0);
            unrolled!(i < N => {
                if P::SOURCES[i].is_none() {
                    change = (f[i] - k[i]).abs().mul_add(t.lift(weights[i]), change);
                    k[i] = f[i];
                }
            });
            // The quadrature of the change bounds its effect on the end, and keeps a NaN.
            let change = (change * Lanes::load(simd, &GAUSS_WEIGHTS)).sum();
            if progress.converges(change, ITERATION_SHARE) {
                break Ok(true);
            }
            if change.is_nan() {
                break Err(TimeFailure::NonFinite);
            }
            if progress.is_stuck(6) || progress.iterations == MOST_ITERATIONS {
                break Ok(false);
            }
        };

        self.work.iterations += u64::from(progress.iterations);
        self.work.evaluations += u64::from(progress.iterations) * LANES as u64;
        if progress.iterations > 0 {
            self.store_path(simd, &gains, &k, outcome.is_ok());
        }
        self.check(simd, &gains, &k, outcome?, progress.strain(const { has_sources(&P::SOURCES) }))
    }
}

impl<P: Model<N>, const N: usize> TimeStep<'_, P, N> {
    #[inline(always)]
    fn times<S: Simd>(&self, simd: S, nodes: &Row) -> Lanes<S> {
        let offsets = Lanes::load(simd, nodes).times(self.h);
        offsets + offsets.lift(self.from.clock.rest) + offsets.lift(self.from.clock.t)
    }

    /// The path at the Gauss nodes, as far as the iteration reads it, or whole at the check nodes.
    /// A position follows from its velocity's new stages in the same sweep, which halves the
    /// iterations of a mechanical system.
    #[inline(always)]
    fn stages<S: Simd>(
        &self,
        simd: S,
        gains: &[f64; N],
        k: &[Lanes<S>; N],
        checking: bool,
    ) -> [Lanes<S>; N] {
        let (x0, h) = (&self.from.x, self.h);
        let (nodes, once, twice) = match checking {
            false => (&GAUSS_NODES, &INTEGRAL, &DOUBLE_INTEGRAL),
            true => (&CHECK_NODES, &CHECK_INTEGRAL, &CHECK_DOUBLE_INTEGRAL),
        };
        let mut x = [Lanes::splat(simd, 0.0); N];
        unrolled!(i < N => {
            x[i] = match P::SOURCES[i] {
                _ if !(checking || P::READ[i]) => Lanes::splat(simd, x0[i]),
                None => k[i].through(once).affine(h, x0[i]),
                Some(j) => {
                    let coasting = Lanes::load(simd, nodes).affine(h * gains[i] * x0[j], x0[i]);
                    k[j].through(twice).mul_add(coasting.lift(h * gains[i] * h), coasting)
                }
            };
        });
        x
    }

    /// What a change in each iterated component of the field does to the state, in tolerance units.
    #[inline(always)]
    fn iteration_weights(&self, gains: &[f64; N]) -> [f64; N] {
        let (from, h, mut own) = (self.from, self.h.abs(), [0.0; N]);
        for i in 0..N {
            // An Euler step can overshoot an oscillation severalfold, so only a part of it counts.
            let size = larger(from.x[i].abs(), 0.25 * h * from.f[i].abs());
            own[i] = h / self.scene.tolerance.unit(i, size);
        }
        let mut weights = own;
        unrolled!(i < N => {
            if let Some(j) = P::SOURCES[i] {
                // The change grows along the step, so its second integral is a small part of it.
                weights[j] = larger(weights[j], 0.25 * h * gains[i].abs() * own[i]);
            }
        });
        weights
    }

    /// A path that only serves to predict needs no positions.
    #[inline(always)]
    fn store_path<S: Simd>(&mut self, simd: S, gains: &[f64; N], k: &[Lanes<S>; N], whole: bool) {
        let path = &mut *self.path;
        (path.start, path.x0, path.h, path.pace) = (self.from.clock, self.from.x, self.h, STEADY);
        for i in 0..N {
            match P::SOURCES[i] {
                None => path.slope[i] = k[i].through(&PROJECTION).row(),
                Some(j) if whole => {
                    let start = Lanes::load(simd, &STEADY).times(gains[i] * path.x0[j]);
                    let gain = start.lift(self.h * gains[i]);
                    path.slope[i] = k[j].through(&INTEGRAL_PROJECTION).mul_add(gain, start).row();
                }
                Some(_) => {}
            }
        }
        *self.guess = Guess::Retry;
    }

    /// Evaluates the field along the path, and weighs the moments of its defect.
    #[inline(always)]
    fn check<S: Simd>(
        self,
        simd: S,
        gains: &[f64; N],
        k: &[Lanes<S>; N],
        converged: bool,
        strain: f64,
    ) -> Result<Checked<N>, TimeFailure> {
        let (problem, scene, from, h) = (self.problem, self.scene, self.from, self.h);
        let (mut t, mut x) = (self.times(simd, &CHECK_NODES), self.stages(simd, gains, k, true));
        if let Err(obstacle) = guard(problem, scene, &mut t, &mut x) {
            return Err(TimeFailure::Blocked { obstacle, nodes: &CHECK_NODES });
        }
        let f = field(problem, scene, &problem.eval_forcing(t), t, &x);
        self.work.evaluations += LANES as u64;

        let (mut x1, mut f1, mut omitted) = ([0.0; N], [0.0; N], [0.0; N]);
        let (mut moments, mut slopes, mut total) = (t.lift(0.0), t.lift(0.0), t.lift(0.0));
        let (mut units, mut weights) = ([0.0; N], [0.0; N]);
        for i in 0..N {
            (x1[i], f1[i]) = (x[i].row()[LANES - 1], f[i].row()[LANES - 1]);
            units[i] = scene.tolerance.unit(i, larger(from.x[i].abs(), x1[i].abs()));
            weights[i] = h.abs() / units[i];
        }
        unrolled!(i < N => {
            let slope = Lanes::load(simd, &self.path.slope[i]);
            slopes = slopes.larger(slope.abs().times(weights[i]));
            total = total + x[i].abs();
            if P::SOURCES[i].is_none() {
                let shared = slope * Lanes::load(simd, &SHARED_MOMENTS);
                let known = Lanes::load(simd, &START_MOMENTS).times(from.f[i]) - shared;
                let defect = (f[i].through(&CHECK_MOMENTS) + known).abs();
                omitted[i] = defect.row()[LEADING_MOMENT];
                moments = moments.larger(defect.times(weights[i]));
                total = total + defect;
            }
        });
        let mut leading = moments.row()[LEADING_MOMENT];
        unrolled!(i < N => {
            // A position leaves out the integrals of the last term of its acceleration and the next.
            if let Some(j) = P::SOURCES[i] {
                let terms = self.path.slope[j][LANES - 1].abs() + omitted[j];
                omitted[i] = INTEGRAL_TAIL * (h * gains[i]).abs() * terms;
                leading = larger(leading, omitted[i] * weights[i]);
            }
            if P::WATCHED[i] {
                let stray = STRAY_PER_MOMENT * h.abs() * omitted[i];
                self.path.stray[i] = larger(0.0, stray - units[i]);
            }
        });
        if !total.all_below(f64::INFINITY) {
            return Err(TimeFailure::NonFinite);
        }
        let propagator = propagator(strain);
        let carried = moments * Lanes::load(simd, &propagator);
        // The defect's own size relative to the field is a second measure of the propagator's
        // last coefficient, for when the iteration has converged too soon to tell.
        let squared =
            SQUARED_DEFECT * leading * (leading / larger(f64::MIN_POSITIVE, slopes.largest()));
        let truncation = larger(leading * propagator[LEADING_MOMENT], squared);
        Ok(Checked {
            x: x1,
            f: f1,
            error: larger(carried.largest(), truncation),
            truncation,
            interior: STRAY_PER_MOMENT * leading,
            strain,
            converged,
            doubtful: doubtful(simd, scene, self.path, &x),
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
