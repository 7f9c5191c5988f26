//! One iteration of EPHBVM(k, s).
//!
//! The paper's unknowns are (x, ω) with H = g − ω, and the field is G = f/(∇g·f). Here time is one
//! more component. With δ the error of projecting ∇g on s polynomials, a stage's term of the
//! discrete problem is W = G + (G (∇g·δ) − ∇g (G·δ))/(‖∇g‖² + 1), so the matrix B is never formed.

use super::{Extended, Landing, Purpose};
use crate::model::{Model, Node, Uses};
use crate::number::{Flags, PerRun};
use crate::step::GuardedField;

/// For each run, what held at all the stages of a sweep.
pub(super) struct Swept<F> {
    pub inside: F,
    /// ∇g·f kept its sign.
    pub transversal: F,
    pub finite: F,
    /// Some stage had to be drawn back from the surface, so the iterate is not the method's.
    pub pulled_back: F,
}

impl<R: PerRun, const N: usize> Landing<'_, R, N> {
    /// Adds the coefficients of the next iterate to `next`, which is zero.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn sweep<P: Model<N>, const S: usize>(
        &self,
        field: &mut impl GuardedField<R, N>,
        phi: &[Extended<R, N>; S],
        next: &mut [Extended<R, N>; S],
        runs: R::Flag,
    ) -> Swept<R::Flag> {
        let (zero, corrected) = (self.h.lift(0.0), P::CORRECTED && self.rule.is_corrected());
        let mut swept =
            Swept { inside: runs, transversal: runs, finite: runs, pulled_back: runs & !runs };
        // The Legendre coefficients of ∇g along the iterate.
        let mut gamma = *next;
        if corrected {
            for node in self.rule.nodes {
                let (_, gradient) = self.gradient::<P>(&self.stage(node, phi));
                project(node, &restricted::<P, R, N>(gradient, &phi[0]), &mut gamma);
            }
        }
        let mut alpha = zero;
        for node in self.rule.nodes {
            let mut y = self.stage(node, phi);
            let (gradient, pulled_back) = self.keep_near::<P>(node, &mut y);
            swept.pulled_back = swept.pulled_back | pulled_back;
            let mut w = Extended { x: y.x, t: zero.lift(1.0) };
            swept.inside = swept.inside & field.evaluate(node.c, y.t, &mut y.x, &mut w.x);
            let rate = dot::<P, R, N>(&gradient, &w);
            swept.transversal = swept.transversal & zero.is_below(rate / self.rate);
            swept.finite = swept.finite & rate.abs().is_below(zero.lift(f64::INFINITY));
            if !(swept.inside & swept.transversal).holds_for_any() {
                break;
            }
            w.t = w.t / rate;
            for i in 0..N {
                w.x[i] = w.x[i] * w.t;
            }
            if corrected {
                let gradient = restricted::<P, R, N>(gradient, &phi[0]);
                alpha = correct::<P, R, N>(node, &gamma, &gradient, &mut w)
                    .fused(zero.lift(node.weight), alpha);
            }
            project(node, &w, next);
        }
        if corrected {
            // The α term moves the mean slope along the mean gradient, so that ω rises by just h.
            let factor = alpha / dot::<P, R, N>(&gamma[0], &gamma[0]);
            next[0].t = next[0].t - factor * gamma[0].t;
            for i in 0..N {
                next[0].x[i] = next[0].x[i] - factor * gamma[0].x[i];
            }
        }
        swept
    }

    #[cfg_attr(optimised, inline(always))]
    fn stage(&self, node: &Node, phi: &[Extended<R, N>]) -> Extended<R, N> {
        let mut rise = Extended { x: [self.h.lift(0.0); N], t: self.h.lift(0.0) };
        for (coefficient, basis) in phi.iter().zip(node.basis) {
            add(&mut rise, basis.integral, coefficient);
        }
        self.end(&rise)
    }

    /// The gradient of ω at a stage. An early iterate can overshoot a curved surface: then the stage is
    /// first drawn toward the start, until g is about what it will be at convergence.
    #[cfg_attr(optimised, inline(always))]
    fn keep_near<P: Model<N>>(
        &self,
        node: &Node,
        y: &mut Extended<R, N>,
    ) -> (Extended<R, N>, R::Flag) {
        let (zero, mut pulled_back) = (self.h.lift(0.0), None);
        loop {
            let (omega, gradient) = self.gradient::<P>(y);
            let beyond = zero.is_below(omega);
            if pulled_back.is_some() || self.purpose == Purpose::Direct || !beyond.holds_for_any() {
                return (gradient, pulled_back.unwrap_or(beyond & !beyond));
            }
            let share = self.h.times(node.c) / (omega + self.h);
            y.t = R::select(beyond, (y.t - self.t).fused(share, self.t), y.t);
            for i in 0..N {
                y.x[i] = R::select(beyond, (y.x[i] - self.x[i]).fused(share, self.x[i]), y.x[i]);
            }
            pulled_back = Some(beyond);
        }
    }

    /// ω and its gradient.
    #[cfg_attr(optimised, inline(always))]
    fn gradient<P: Model<N>>(&self, y: &Extended<R, N>) -> (R, Extended<R, N>) {
        let slope = P::eval_slope(self.surface, self.c, y.t, &y.x);
        let mut gradient = Extended { x: slope.dx, t: slope.dt * self.scale };
        for i in P::watched() {
            gradient.x[i] = slope.dx[i] * self.scale;
        }
        (slope.g * self.scale, gradient)
    }
}

/// Turns G into W, and returns what that adds to ω'.
#[cfg_attr(optimised, inline(always))]
fn correct<P: Model<N>, R: PerRun, const N: usize>(
    node: &Node,
    gamma: &[Extended<R, N>],
    gradient: &Extended<R, N>,
    w: &mut Extended<R, N>,
) -> R {
    let one = w.t.lift(1.0);
    let mut delta = Extended { x: [one.lift(0.0); N], t: one.lift(0.0) };
    add(&mut delta, -1.0, gradient);
    for (coefficient, basis) in gamma.iter().zip(node.basis) {
        add(&mut delta, basis.value, coefficient);
    }
    let reciprocal = one / (dot::<P, R, N>(gradient, gradient) + one);
    let along = dot::<P, R, N>(gradient, &delta) * reciprocal;
    let across = dot::<P, R, N>(w, &delta) * reciprocal;
    w.t = w.t + (w.t * along - gradient.t * across);
    for i in 0..N {
        w.x[i] = w.x[i] + (w.x[i] * along - gradient.x[i] * across);
    }
    along + across
}

/// Adds one node's part to the Legendre coefficients of a function that has `value` there.
#[cfg_attr(optimised, inline(always))]
fn project<R: PerRun, const N: usize>(
    node: &Node,
    value: &Extended<R, N>,
    sums: &mut [Extended<R, N>],
) {
    for (sum, basis) in sums.iter_mut().zip(node.basis) {
        add(sum, basis.projection, value);
    }
}

#[cfg_attr(optimised, inline(always))]
fn add<R: PerRun, const N: usize>(sum: &mut Extended<R, N>, factor: f64, term: &Extended<R, N>) {
    let factor = term.t.lift(factor);
    sum.t = term.t.fused(factor, sum.t);
    for i in 0..N {
        sum.x[i] = term.x[i].fused(factor, sum.x[i]);
    }
}

/// A component whose `mean` slope is zero counts as a parameter, so that the correction leaves it alone.
#[cfg_attr(optimised, inline(always))]
fn restricted<P: Model<N>, R: PerRun, const N: usize>(
    mut gradient: Extended<R, N>,
    mean: &Extended<R, N>,
) -> Extended<R, N> {
    for i in P::watched() {
        gradient.x[i] = mean.x[i].gate(gradient.x[i]);
    }
    gradient
}

/// The scalar product over the components that a gradient can have.
#[cfg_attr(optimised, inline(always))]
fn dot<P: Model<N>, R: PerRun, const N: usize>(a: &Extended<R, N>, b: &Extended<R, N>) -> R {
    let mut sum = if P::MOVING { a.t * b.t } else { a.t.lift(0.0) };
    for i in P::watched() {
        sum = a.x[i].fused(b.x[i], sum);
    }
    sum
}
