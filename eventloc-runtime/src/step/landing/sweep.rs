//! One iteration of EPHBVM(k, s).
//!
//! The paper's unknowns are (x, ω) with H = g − ω, and the field is G = f/(∇g·f). Here time is one
//! more component. With δ the error of projecting ∇g on s polynomials, a stage's term of the
//! discrete problem is W = G + (G (∇g·δ) − ∇g (G·δ))/(‖∇g‖² + 1), so the matrix B is never formed.

use fearless_simd::Simd;

use super::{Extended, LandingFailure, LandingStep, MOST_PAGES, Pages, Purpose};
use crate::model::{Block, Model, Rule, Uses};
use crate::number::{LANES, Lanes, Real};
use crate::surface::{Obstacle, field_in_lanes, guard};

impl<P: Model<N>, const N: usize> LandingStep<'_, P, N> {
    /// The next coefficients. Also tells whether stages had to be pulled back from the surface.
    #[cfg_attr(not(debug_assertions), inline(always))]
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
        let (mut gamma, mut moving) = (next, [true; N]);
        if const { P::CORRECTED } && corrected {
            for i in 0..N {
                moving[i] = !phi[0].x[i].is_zero().all();
            }
            gamma = self.project_gradient(rule, phi, &moving, gamma);
        }
        let (mut alpha, mut pulled_back) = (zero, false);
        self.stats.iterations += 1;

        for block in rule.blocks {
            let mut y = self.stages(block, phi, false);
            pulled_back |=
                self.landing.purpose == Purpose::Event && self.keep_near(block, &mut y)?;
            let forcing = P::eval_forcing(self.scene.system.c(), y.t);
            let f = field_in_lanes(&self.scene, &forcing, y.t, &y.x);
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
            if const { P::CORRECTED } && corrected {
                let gradient = Self::restricted(gradient, &moving);
                let defect = Self::correct(block, &gamma, &gradient, &mut w);
                alpha = defect.mul_add(Lanes::load(simd, &block.weights), alpha);
            }
            Self::accumulate(block, &w, &mut next, false);
        }

        if const { P::CORRECTED } && corrected {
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
    #[cfg_attr(not(debug_assertions), inline(always))]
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
                if P::COMPONENTS[i].watched {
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn project_gradient<S: Simd>(
        &self,
        rule: &Rule,
        phi: &Pages<S, N>,
        moving: &[bool; N],
        mut gamma: Pages<S, N>,
    ) -> Pages<S, N> {
        for block in rule.blocks {
            let gradient = self.gradient(&self.stages(block, phi, true));
            Self::accumulate(block, &Self::restricted(gradient, moving), &mut gamma, true);
        }
        gamma
    }

    /// Adds a block's part to the Legendre coefficients of `values`.
    #[cfg_attr(not(debug_assertions), inline(always))]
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
                if P::COMPONENTS[i].watched || !watched_only {
                    sums[page].x[i] = sums[page].x[i] + values.x[i].through(projection);
                }
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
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
            if P::COMPONENTS[i].watched || !watched_only {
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
    #[cfg_attr(not(debug_assertions), inline(always))]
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
            let Obstacle::Surface { surface, excess } = obstacle else { break };
            if surface != self.surface() {
                break;
            }
            let gap = y.t.lift(self.scene.walls[surface].gap);
            let risen = Lanes::load(simd, &excess) + gap;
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn gradient<S: Simd>(&self, y: &Extended<Lanes<S>, N>) -> Extended<Lanes<S>, N> {
        let slope = P::eval_slope(self.surface(), self.scene.system.c(), y.t, &y.x);
        let mut gradient = Extended { x: slope.dx, t: slope.dt.times(self.landing.scale) };
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                gradient.x[i] = slope.dx[i].times(self.landing.scale);
            }
        }
        gradient
    }

    /// A component at rest counts as a parameter, so that the correction leaves it alone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn restricted<S: Simd>(
        mut gradient: Extended<Lanes<S>, N>,
        moving: &[bool; N],
    ) -> Extended<Lanes<S>, N> {
        for i in 0..N {
            if P::COMPONENTS[i].watched && !moving[i] {
                gradient.x[i] = gradient.t.lift(0.0);
            }
        }
        gradient
    }

    /// The scalar product over the components that a gradient can have.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn dot<S: Simd>(a: &Extended<Lanes<S>, N>, b: &Extended<Lanes<S>, N>) -> Lanes<S> {
        let mut sum = if P::MOVING { a.t * b.t } else { a.t.lift(0.0) };
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                sum = a.x[i].mul_add(b.x[i], sum);
            }
        }
        sum
    }
}
