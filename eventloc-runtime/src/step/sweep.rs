//! One iteration of EPHBVM(k, s).
//!
//! The paper's unknowns are (x, ω) with H = g − ω, and the field is G = f/(∇g·f). Here time is one
//! more component. With δ the error of projecting ∇g on s polynomials, a stage's term of the
//! discrete problem is W = G + (G (∇g·δ) − ∇g (G·δ))/(‖∇g‖² + 1), so the matrix B is never formed.

use fearless_simd::Simd;

use super::field::field;
use super::guard::guard;
use super::landing::{Extended, MOST_PAGES, Pages};
use super::{LandingFailure, LandingStep};
use crate::model::{Block, Model, Rule};
use crate::number::{LANES, Lanes, Real};

impl<P: Model<N>, const N: usize> LandingStep<'_, P, N> {
    /// Whether some surface has k > s. If none has, the correction is not even compiled.
    const CORRECTS: bool = {
        let (mut index, mut any) = (0, false);
        while index < P::SURFACES.len() {
            any |= P::SURFACES[index].rule.k > P::SURFACES[index].rule.s;
            index += 1;
        }
        any
    };

    /// The next coefficients. Also tells whether stages had to be pulled back from the surface.
    #[inline(always)]
    pub(super) fn sweep<S: Simd>(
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
        self.stats.iterations += 1;

        for block in rule.blocks {
            let mut y = self.stages(block, phi, false);
            pulled_back |= self.landing.guarded && self.keep_near(block, &mut y)?;
            let forcing = self.scene.kernels.problem.eval_forcing(y.t);
            let f = field(&self.scene, &forcing, y.t, &y.x);
            self.stats.evaluations += LANES as u64;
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
            let Err(obstacle) = guard(&self.scene, &mut y.t, &mut y.x) else {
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
        let slope = self.scene.kernels.problem.eval_slope(self.surface(), y.t, &y.x);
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
}
