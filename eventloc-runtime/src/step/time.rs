//! A step in time: Gauss collocation of order 16, with its eight stages in lanes.

use fearless_simd::Simd;

use super::field::field;
use super::guard::guard;
use super::path::STEADY;
use super::predictor::predict;
use super::progress::Progress;
use super::tables::*;
use super::{Checked, FixedPoint, Guess, Obstacle, Path, Scene, State, Stats, larger};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Row, unrolled};

/// A step that needs more than this costs more than two of half the length.
const MOST_ITERATIONS: u32 = 28;

/// The share of the tolerance that is left to the iteration. Its error has the same sign in every
/// step, so it adds up over a run. As a rule the check then takes off most of it.
const ITERATION_SHARE: f64 = 0.1;

/// The changes peak after about hL iterations, and no useful step has a larger hL than this.
const PATIENCE: u32 = 6;

#[derive(Clone, Copy)]
pub(crate) enum TimeFailure {
    /// `nodes` are the θ of the obstacle's lanes.
    Blocked {
        obstacle: Obstacle,
        nodes: &'static Row,
    },
    Diverged,
    NonFinite,
}

pub(crate) struct TimeStep<'a, P, const N: usize> {
    pub scene: Scene<'a, P, N>,
    pub from: &'a State<N>,
    pub h: f64,
    pub guess: &'a mut Guess,
    /// The last attempt's on entry, and this one's on return unless it made no progress.
    pub path: &'a mut Path<N>,
    pub stats: &'a mut Stats,
}

pub(crate) struct Iterate<S: Simd, P: Model<N>, const N: usize> {
    /// The state at the stages. It is kept, since clearing a large one costs as much as filling it.
    x: [Lanes<S>; N],
    /// The field at the stages.
    k: [Lanes<S>; N],
    times: Lanes<S>,
    forcing: P::Forcing<Lanes<S>>,
    gains: [f64; N],
    weights: [f64; N],
    progress: Progress,
    /// Whether the loop has converged.
    outcome: Result<bool, TimeFailure>,
}

impl<P: Model<N>, const N: usize> FixedPoint for TimeStep<'_, P, N> {
    type Iterate<S: Simd> = Iterate<S, P, N>;
    type Output = Result<Checked<N>, TimeFailure>;

    #[inline(always)]
    fn begin<S: Simd>(&self, simd: S) -> Iterate<S, P, N> {
        let problem = self.scene.kernels.problem;
        let (gains, times) = (problem.eval_gains(), self.times(simd, &GAUSS_NODES));
        let weights = self.iteration_weights(&gains);
        Iterate {
            x: [times; N],
            k: predict::<S, P, N>(simd, *self.guess, self.path, &self.from.f, &weights, self.h),
            times,
            forcing: problem.eval_forcing(times),
            gains,
            weights,
            progress: Progress::START,
            outcome: Ok(false),
        }
    }

    #[inline(always)]
    fn improve<S: Simd>(&mut self, simd: S, iterate: &mut Iterate<S, P, N>) -> bool {
        let Iterate { x, k, times, forcing, gains, weights, progress, outcome } = iterate;
        let mut t = *times;
        self.place_stages(simd, gains, k, false, x);
        if let Err(obstacle) = guard(&self.scene, &mut t, x) {
            // An iterate that is running wild says nothing of where the surface is.
            *outcome = Err(match progress.is_growing() {
                true => TimeFailure::Diverged,
                false => TimeFailure::Blocked { obstacle, nodes: &GAUSS_NODES },
            });
            return true;
        }
        // The guard may have moved a time by round-off, to keep a stage behind a moving surface.
        if P::MOVING && !(t - *times).abs().all_at_most(0.0) {
            (*times, *forcing) = (t, self.scene.kernels.problem.eval_forcing(t));
        }
        let f = field(&self.scene, forcing, t, x);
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
            *outcome = Ok(true);
            return true;
        }
        if change.is_nan() {
            *outcome = Err(TimeFailure::NonFinite);
            return true;
        }
        progress.is_stuck(PATIENCE) || progress.iterations == MOST_ITERATIONS
    }

    #[inline(always)]
    fn finish<S: Simd>(&mut self, simd: S, iterate: &mut Iterate<S, P, N>) -> Self::Output {
        let Iterate { x, k, gains, progress, outcome, .. } = iterate;
        self.stats.iterations += u64::from(progress.iterations);
        self.stats.evaluations += u64::from(progress.iterations) * LANES as u64;
        if progress.iterations > 0 {
            self.store_path(simd, gains, k, outcome.is_ok());
        }
        let converged = (*outcome)?;
        self.place_stages(simd, gains, k, true, x);
        self.check(simd, gains, x, converged, progress.strain(P::SECOND_ORDER))
    }
}

impl<P: Model<N>, const N: usize> TimeStep<'_, P, N> {
    #[inline(always)]
    pub(super) fn times<S: Simd>(&self, simd: S, nodes: &Row) -> Lanes<S> {
        let offsets = Lanes::load(simd, nodes).times(self.h);
        offsets + offsets.lift(self.from.clock.rest) + offsets.lift(self.from.clock.t)
    }

    /// The path at the Gauss nodes, as far as the iteration reads it, or whole at the check nodes.
    /// A position follows from its velocity's new stages in the same sweep, which halves the
    /// iterations of a mechanical system.
    #[inline(always)]
    fn place_stages<S: Simd>(
        &self,
        simd: S,
        gains: &[f64; N],
        k: &[Lanes<S>; N],
        checking: bool,
        x: &mut [Lanes<S>; N],
    ) {
        let (x0, h) = (&self.from.x, self.h);
        let (nodes, once, twice) = match checking {
            false => (&GAUSS_NODES, &INTEGRAL, &DOUBLE_INTEGRAL),
            true => (&CHECK_NODES, &CHECK_INTEGRAL, &CHECK_DOUBLE_INTEGRAL),
        };
        unrolled!(i < N => {
            match P::SOURCES[i] {
                _ if !(checking || P::READ[i]) => {}
                None => x[i] = k[i].through(once).affine(h, x0[i]),
                Some(j) => {
                    let coasting = Lanes::load(simd, nodes).affine(h * gains[i] * x0[j], x0[i]);
                    x[i] = k[j].through(twice).mul_add(coasting.lift(h * gains[i] * h), coasting);
                }
            }
        });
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
}
