//! A step in g: the fixed-point loop of EPHBVM(k, s).
//!
//! The paper's unknowns are (x, ω) with H = g − ω, and the field is G = f/(∇g·f). Here time is one
//! more component. With δ the error of projecting ∇g on s polynomials, a stage's term of the
//! discrete problem is W = G + (G (∇g·δ) − ∇g (G·δ))/(‖∇g‖² + 1), so the matrix B is never formed.

use fearless_simd::Simd;

use super::field::field;
use super::guard::guard;
use super::progress::Progress;
use super::{Path, Scene, State, Work};
use crate::model::{Block, Model, Rule};
use crate::number::{LANES, Lanes, Real, Row, Task};

/// What to ask of the step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landing {
    pub surface: usize,
    /// The factor on g. The paper's method has 1; the unit of g is lost if it normalises ∇g.
    pub scale: f64,
    /// The change in scale · g.
    pub h: f64,
    /// scale · dg/dt at the start. Its sign must hold along the step.
    pub rate: f64,
    /// The error in time that counts as one unit.
    pub time_unit: f64,
    /// Whether stages are kept on the near side, and iterated only to the tolerance. If not, the
    /// step is the paper's, and is iterated to round-off.
    pub guarded: bool,
}

/// The step's increments, and its slopes at both ends, whose defects measure its error.
pub(crate) struct Landed<const N: usize> {
    pub step: Extended<f64, N>,
    pub first_slope: Extended<f64, N>,
    pub last_slope: Extended<f64, N>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LandingFailure {
    Blocked,
    /// ∇g·f is zero or has changed sign at a stage.
    Turning,
    NonFinite,
    Diverged,
}

/// A value for each component and one for time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extended<T, const N: usize> {
    pub x: [T; N],
    pub t: T,
}

/// s is at most 16.
const MOST_PAGES: usize = 2;

/// Legendre coefficients, eight to a page.
type Pages<S, const N: usize> = [Extended<Lanes<S>, N>; MOST_PAGES];

/// A guarded step is short, so one that needs more iterations is better replaced by a time step.
const MOST_GUARDED_ITERATIONS: u32 = 12;
/// Reaches round-off at a contraction of 0.8.
const MOST_ITERATIONS: u32 = 200;

/// The share of the tolerance that is left to the iteration. A run has one landing for each event.
const GUARDED_SHARE: f64 = 0.1;

pub(super) struct LandingStep<'a, P, const N: usize> {
    pub problem: &'a P,
    pub scene: &'a Scene<'a, P, N>,
    pub from: &'a State<N>,
    pub landing: &'a Landing,
    pub path: &'a mut Path<N>,
    pub work: &'a mut Work,
}

impl<P: Model<N>, const N: usize> Task for LandingStep<'_, P, N> {
    type Output = Result<Landed<N>, LandingFailure>;

    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) -> Self::Output {
        let Landing { h, rate, guarded, .. } = *self.landing;
        let zero = Lanes::splat(simd, 0.0);
        let first = zero.shifted(1.0 / rate);
        let mut phi = [Extended { x: [zero; N], t: zero }; MOST_PAGES];
        let mut weights = Extended { x: [0.0; N], t: h.abs() / self.landing.time_unit };
        phi[0].t = first;
        for i in 0..N {
            phi[0].x[i] = first.times(self.from.f[i]);
            let size = self.from.x[i].abs() + (h * self.from.f[i] / rate).abs();
            weights.x[i] = h.abs() / self.scene.tolerance.unit(i, size);
        }
        let surface = &P::SURFACES[self.surface()];
        let mut draft = surface.draft.filter(|_| guarded);
        let mut progress = Progress::START;
        for _ in 0..if guarded { MOST_GUARDED_ITERATIONS } else { MOST_ITERATIONS } {
            let (next, pulled_back) = self.sweep(simd, draft.unwrap_or(surface.rule), &phi)?;
            let mut change = zero;
            for page in 0..Self::PAGES {
                change = (next[page].t - phi[page].t).abs().mul_add(zero.lift(weights.t), change);
                for i in 0..N {
                    let step = (next[page].x[i] - phi[page].x[i]).abs();
                    change = step.mul_add(zero.lift(weights.x[i]), change);
                }
                phi[page] = next[page];
            }
            let change = change.sum();
            if !change.is_finite() {
                return Err(LandingFailure::NonFinite);
            }
            let (share, stall) = match (guarded, draft) {
                // The first sweep of the full rule gains a digit or two itself.
                (true, Some(_)) => (10.0 * GUARDED_SHARE, 1.0),
                (true, None) => (GUARDED_SHARE, 1.0),
                // The paper's step has units of round-off, and goes on until it gains no more. A
                // field that loses digits to cancellation stalls some way above one unit.
                (false, _) => (1e-3, 1e3),
            };
            let converged =
                progress.converges(change, share) || (progress.is_stuck(2) && change <= stall);
            if converged && !pulled_back && draft.take().is_none() {
                return Ok(self.finish(&phi));
            }
        }
        Err(LandingFailure::Diverged)
    }
}

impl<P: Model<N>, const N: usize> LandingStep<'_, P, N> {
    const PAGES: usize = P::SURFACES[0].rule.s.div_ceil(LANES);

    /// Whether some surface has k > s. If none has, the correction is not even compiled.
    const CORRECTS: bool = {
        let (mut index, mut any) = (0, false);
        while index < P::SURFACES.len() {
            any |= P::SURFACES[index].rule.k > P::SURFACES[index].rule.s;
            index += 1;
        }
        any
    };

    /// A constant for one surface, which lets the compiler see its tables.
    #[inline(always)]
    fn surface(&self) -> usize {
        if P::SURFACES.len() == 1 { 0 } else { self.landing.surface }
    }

    /// One iteration. Also tells whether stages had to be pulled back from the surface.
    #[inline(always)]
    fn sweep<S: Simd>(
        &mut self,
        simd: S,
        rule: &Rule,
        phi: &Pages<S, N>,
    ) -> Result<(Pages<S, N>, bool), LandingFailure> {
        let zero = Lanes::splat(simd, 0.0);
        let mut next = [Extended { x: [zero; N], t: zero }; MOST_PAGES];
        // With k = s the projection of ∇g is exact at the nodes: this is Gauss collocation.
        let corrected = rule.k > rule.s;
        let gamma = if const { Self::CORRECTS } && corrected {
            self.project_gradient(rule, phi, next)
        } else {
            next
        };
        let (mut alpha, mut pulled_back) = (zero, false);
        self.work.iterations += 1;

        for block in rule.blocks {
            let mut y = self.stages(block, phi, false);
            pulled_back |= self.landing.guarded && self.keep_near(block, &mut y)?;
            let forcing = self.problem.eval_forcing(y.t);
            let f = field(self.problem, self.scene, &forcing, y.t, &y.x);
            self.work.evaluations += LANES as u64;
            let gradient = self.gradient(&y);
            let mut w = Extended { x: f, t: zero.lift(1.0) };
            let rate = Self::dot(&gradient, &w);
            if !rate.times(-self.landing.rate.signum()).all_below(0.0) {
                let finite = rate.abs().all_below(f64::INFINITY);
                return Err(if finite {
                    LandingFailure::Turning
                } else {
                    LandingFailure::NonFinite
                });
            }
            w.t = w.t / rate;
            for i in 0..N {
                w.x[i] = f[i] * w.t;
            }
            if const { Self::CORRECTS } && corrected {
                let defect = Self::correct(block, &gamma, &gradient, &mut w);
                alpha = defect.mul_add(Lanes::load(simd, &block.weights), alpha);
            }
            Self::accumulate(block, &w, &mut next, false);
        }

        if const { Self::CORRECTS } && corrected {
            // The α term moves the mean slope along the mean gradient, so that ω rises by just h.
            let mean = &gamma[0];
            let first = zero.shifted(alpha.sum() / Self::dot(mean, mean).row()[0]);
            next[0].t = next[0].t - first * mean.t;
            for i in 0..N {
                next[0].x[i] = next[0].x[i] - first * mean.x[i];
            }
        }
        Ok((next, pulled_back))
    }

    /// Turns G into W, and returns what that adds to ω'.
    #[inline(always)]
    fn correct<S: Simd>(
        block: &Block,
        gamma: &Pages<S, N>,
        gradient: &Extended<Lanes<S>, N>,
        w: &mut Extended<Lanes<S>, N>,
    ) -> Lanes<S> {
        let mut delta = *gradient;
        delta.t = -delta.t;
        for i in 0..N {
            delta.x[i] = -delta.x[i];
        }
        for page in 0..Self::PAGES {
            let value = &block.pages[page].value;
            if P::MOVING {
                delta.t = delta.t + gamma[page].t.through(value);
            }
            for i in 0..N {
                if P::WATCHED[i] {
                    delta.x[i] = delta.x[i] + gamma[page].x[i].through(value);
                }
            }
        }
        let one = w.t.lift(1.0);
        let reciprocal = one / (Self::dot(gradient, gradient) + one);
        let along = Self::dot(gradient, &delta) * reciprocal;
        let across = Self::dot(w, &delta) * reciprocal;
        w.t = w.t + (w.t * along - gradient.t * across);
        for i in 0..N {
            w.x[i] = w.x[i] + (w.x[i] * along - gradient.x[i] * across);
        }
        along + across
    }

    #[inline(always)]
    fn project_gradient<S: Simd>(
        &self,
        rule: &Rule,
        phi: &Pages<S, N>,
        mut gamma: Pages<S, N>,
    ) -> Pages<S, N> {
        for block in rule.blocks {
            let gradient = self.gradient(&self.stages(block, phi, true));
            Self::accumulate(block, &gradient, &mut gamma, true);
        }
        gamma
    }

    /// Adds a block's part to the Legendre coefficients of `values`.
    #[inline(always)]
    fn accumulate<S: Simd>(
        block: &Block,
        values: &Extended<Lanes<S>, N>,
        sums: &mut Pages<S, N>,
        watched_only: bool,
    ) {
        for page in 0..Self::PAGES {
            let projection = &block.pages[page].projection;
            if P::MOVING || !watched_only {
                sums[page].t = sums[page].t + values.t.through(projection);
            }
            for i in 0..N {
                if P::WATCHED[i] || !watched_only {
                    sums[page].x[i] = sums[page].x[i] + values.x[i].through(projection);
                }
            }
        }
    }

    #[inline(always)]
    fn stages<S: Simd>(
        &self,
        block: &Block,
        phi: &Pages<S, N>,
        watched_only: bool,
    ) -> Extended<Lanes<S>, N> {
        let (h, clock) = (self.landing.h, self.from.clock);
        let mut y = phi[0];
        let (first, last) = (&block.pages[0].integral, &block.pages[Self::PAGES - 1].integral);
        y.t = phi[0].t.through(first);
        if const { Self::PAGES > 1 } {
            y.t = y.t + phi[1].t.through(last);
        }
        y.t = y.t.affine(h, clock.rest) + y.t.lift(clock.t);
        for i in 0..N {
            if P::WATCHED[i] || !watched_only {
                let mut rise = phi[0].x[i].through(first);
                if const { Self::PAGES > 1 } {
                    rise = rise + phi[1].x[i].through(last);
                }
                y.x[i] = rise.affine(h, self.from.x[i]);
            }
        }
        y
    }

    /// Guards the stages. An early iterate can overshoot a curved surface: then each stage is drawn
    /// toward the start until g is about what it will be at convergence.
    #[inline(always)]
    fn keep_near<S: Simd>(
        &self,
        block: &Block,
        y: &mut Extended<Lanes<S>, N>,
    ) -> Result<bool, LandingFailure> {
        let simd = y.t.simd();
        for attempt in 0..2 {
            let Err(obstacle) = guard(self.problem, self.scene, &mut y.t, &mut y.x) else {
                return Ok(attempt > 0);
            };
            if obstacle.surface != self.surface() {
                break;
            }
            let gap = y.t.lift(self.scene.walls[obstacle.surface].gap);
            let risen = Lanes::load(simd, &obstacle.excess) + gap;
            let share = (Lanes::load(simd, &block.nodes) * gap / risen).abs().min(gap.lift(1.0));
            let t0 = gap.lift(self.from.clock.t);
            y.t = (y.t - t0).mul_add(share, t0);
            for i in 0..N {
                let x0 = gap.lift(self.from.x[i]);
                y.x[i] = (y.x[i] - x0).mul_add(share, x0);
            }
        }
        Err(LandingFailure::Blocked)
    }

    #[inline(always)]
    fn gradient<S: Simd>(&self, y: &Extended<Lanes<S>, N>) -> Extended<Lanes<S>, N> {
        let slope = self.problem.eval_slope(self.surface(), y.t, &y.x);
        let mut gradient = Extended { x: slope.dx, t: slope.dt.times(self.landing.scale) };
        for i in 0..N {
            if P::WATCHED[i] {
                gradient.x[i] = slope.dx[i].times(self.landing.scale);
            }
        }
        gradient
    }

    /// The scalar product over the components that a gradient can have.
    #[inline(always)]
    fn dot<S: Simd>(a: &Extended<Lanes<S>, N>, b: &Extended<Lanes<S>, N>) -> Lanes<S> {
        let mut sum = if P::MOVING { a.t * b.t } else { a.t.lift(0.0) };
        for i in 0..N {
            if P::WATCHED[i] {
                sum = a.x[i].mul_add(b.x[i], sum);
            }
        }
        sum
    }

    /// The path keeps the first page. An accepted step has nothing above the tolerance beyond it.
    #[inline(always)]
    fn finish<S: Simd>(self, phi: &Pages<S, N>) -> Landed<N> {
        const ALTERNATING: Row = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0];
        let (h, path) = (self.landing.h, self.path);
        (path.start, path.x0, path.h) = (self.from.clock, self.from.x, h);
        (path.pace, path.stray) = (phi[0].t.row(), [0.0; N]);
        let signs = Lanes::load(phi[0].t.simd(), &ALTERNATING);
        let folded = if const { Self::PAGES > 1 } { phi[0].t + phi[1].t } else { phi[0].t };
        let mut landed = Landed {
            step: Extended { x: [0.0; N], t: path.duration() },
            first_slope: Extended { x: [0.0; N], t: (folded * signs).sum() },
            last_slope: Extended { x: [0.0; N], t: folded.sum() },
        };
        for i in 0..N {
            path.slope[i] = phi[0].x[i].row();
            let folded =
                if const { Self::PAGES > 1 } { phi[0].x[i] + phi[1].x[i] } else { phi[0].x[i] };
            landed.step.x[i] = h * path.slope[i][0];
            landed.first_slope.x[i] = (folded * signs).sum();
            landed.last_slope.x[i] = folded.sum();
        }
        landed
    }
}
