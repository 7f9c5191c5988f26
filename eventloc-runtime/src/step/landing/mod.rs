//! The landing: one step of EPHBVM(k, s) in g, by a fixed-point loop. It serves one run or eight.
//!
//! See Amodio, Brugnano and Iavernaro, "Arbitrary high-order methods for one-sided direct event location
//! in discontinuous differential problems with nonlinear event function".

mod newton;
mod sweep;

use super::GuardedField;
use crate::model::{Model, Rule, Shape, Uses};
use crate::number::{Flags, LANES, PerRun};
pub(crate) use newton::newton_step;

/// The largest s, as in the macro.
pub(crate) const MAX_S: usize = 16;
/// A landing is short, so one that needs more iterations is better replaced by a step in time.
const MAX_EVENT_ITERATIONS: u32 = 16;
/// This many iterations reach round-off at a contraction of 0.8.
const MAX_DIRECT_ITERATIONS: u32 = 200;
/// Two iterations that leave more than this share of a change gain next to nothing.
const MIN_GAIN: f64 = 0.7;
/// A rule is chosen for an error of this share of the tolerance. That leaves room for a solution that
/// bends sharply at the surface.
const RULE_MARGIN: f64 = 0.01;

/// A value for each component and one for time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extended<T, const N: usize> {
    pub x: [T; N],
    pub t: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Stages are kept on the near side, and iterated to the tolerance.
    Event,
    /// The paper's step, iterated to round-off.
    Direct,
}

/// A step in ω = scale · g.
pub(crate) struct Landing<'a, R, const N: usize> {
    pub surface: usize,
    pub rule: &'static Rule,
    pub purpose: Purpose,
    pub c: &'a [R],
    /// The start: the time in two parts, the state, and the field there.
    pub t: R,
    pub rest: R,
    pub x: &'a [R; N],
    pub f: &'a [R; N],
    /// The paper's method has 1. A scale that normalises ∇g makes the unit of g irrelevant.
    pub scale: R,
    /// The change in ω.
    pub h: R,
    /// dω/dt at the start. Its sign must hold along the step.
    pub rate: R,
    /// The round-off in g at the start.
    pub noise: R,
    /// The error that counts as one unit, in each component and in time.
    pub units: &'a Extended<R, N>,
}

/// The result of the loop. `S` is at least s.
pub(crate) struct Landed<R: PerRun, const N: usize, const S: usize> {
    /// The Legendre coefficients of d(x, t)/dω.
    pub phi: [Extended<R, N>; S],
    pub converged: R::Flag,
    /// ∇g·f was zero, or had changed sign, at a stage.
    pub turned: R::Flag,
    pub not_finite: R::Flag,
    pub iterations: R,
}

impl<R: PerRun, const N: usize, const S: usize> Landed<R, N, S> {
    /// The coefficients of one component, or of time.
    #[cfg_attr(optimised, inline(always))]
    pub fn of(&self, component: Option<usize>) -> [R; S] {
        let mut coefficients = [self.iterations; S];
        for j in 0..S {
            coefficients[j] = match component {
                Some(i) => self.phi[j].x[i],
                None => self.phi[j].t,
            };
        }
        coefficients
    }
}

/// The rule of the lowest order that suffices for a landing over this `share` of the solution's time
/// scale. The error estimate of a landing is about share · (share/2)^(s + 1).
#[inline(always)]
pub(crate) fn choose_rule(rules: &[&'static Rule], share: f64, rtol: f64) -> &'static Rule {
    let suffices = |rule: &&&Rule| {
        share * crate::number::Real::powi(0.5 * share, rule.s as i32 + 1) <= RULE_MARGIN * rtol
    };
    rules[..rules.len() - 1].iter().find(suffices).unwrap_or(&rules[rules.len() - 1])
}

impl<R: PerRun, const N: usize> Landing<'_, R, N> {
    /// Iterates until each of `runs` has converged or failed. A run keeps its iterate from then on, so
    /// its result does not depend on the others.
    #[cfg_attr(optimised, inline(always))]
    pub fn solve<P: Model<N>, const S: usize>(
        &self,
        field: &mut impl GuardedField<R, N>,
        mut runs: R::Flag,
    ) -> Landed<R, N, S> {
        let (zero, none) = (self.h.lift(0.0), runs & !runs);
        let phi = [Extended { x: [zero; N], t: zero }; S];
        let mut landed =
            Landed { phi, converged: none, turned: none, not_finite: none, iterations: zero };
        landed.phi[0].t = zero.lift(1.0) / self.rate;
        let mut weights = Extended { x: self.units.x, t: self.h.abs() / self.units.t };
        for i in 0..N {
            landed.phi[0].x[i] = self.f[i] * landed.phi[0].t;
            weights.x[i] = self.h.abs() / self.units.x[i];
        }
        // The change that may be left, and the one at which a stalled loop may stop. The paper's step
        // has units of round-off, and a field that loses digits to cancellation stalls above one unit.
        let (goal, stall, max_iterations) = match self.purpose {
            Purpose::Event => (0.1, 1.0, MAX_EVENT_ITERATIONS),
            Purpose::Direct => (1e-3, 1e3, MAX_DIRECT_ITERATIONS),
        };
        let (mut last, mut before, mut next) = (zero, zero, phi);
        for iteration in 1..=max_iterations {
            let swept = self.sweep::<P, S>(field, &landed.phi, &mut next, runs);
            let mut change = zero;
            for (old, new) in landed.phi.iter_mut().zip(&mut next).take(self.rule.s) {
                let new = core::mem::replace(new, Extended { x: [zero; N], t: zero });
                change = (new.t - old.t).abs().fused(weights.t, change);
                old.t = R::select(runs, new.t, old.t);
                for i in 0..N {
                    change = (new.x[i] - old.x[i]).abs().fused(weights.x[i], change);
                    old.x[i] = R::select(runs, new.x[i], old.x[i]);
                }
            }
            landed.iterations = R::select(runs, zero.lift(iteration.into()), landed.iterations);
            let finite = swept.finite & change.is_below(zero.lift(f64::INFINITY));
            landed.turned = landed.turned | (runs & swept.finite & !swept.transversal);
            landed.not_finite = landed.not_finite | (runs & !finite);
            runs = runs & finite & swept.transversal & swept.inside;
            // What is left is about the next change, change²/last. A ratio below 2% is taken for luck.
            let left = change * change.at_least(last.times(0.02));
            let mut done = change.is_at_most(zero.lift(goal)) | left.is_at_most(last.times(goal));
            if self.purpose == Purpose::Event
                && P::SURFACES[self.surface].shape == Shape::Polynomial
            {
                done = done & self.is_on_surface::<P>(&landed.phi[0]);
            }
            if iteration > 2 {
                done = done
                    | (before.times(MIN_GAIN).is_at_most(change)
                        & change.is_at_most(zero.lift(stall)));
            }
            done = done & runs & !swept.pulled_back;
            (landed.converged, runs) = (landed.converged | done, runs & !done);
            (last, before) = (change, last);
            if !runs.holds_for_any() {
                break;
            }
        }
        landed
    }

    /// The end of the step whose mean slope is `mean`.
    #[cfg_attr(optimised, inline(always))]
    pub fn end(&self, mean: &Extended<R, N>) -> Extended<R, N> {
        let mut end = Extended { x: *self.x, t: mean.t * self.h + self.rest + self.t };
        for i in 0..N {
            end.x[i] = mean.x[i] * self.h + self.x[i];
        }
        end
    }

    /// Whether only round-off is left in g. With k ≥ νs/2 the converged step has that.
    #[cfg_attr(optimised, inline(always))]
    fn is_on_surface<P: Model<N>>(&self, mean: &Extended<R, N>) -> R::Flag {
        let end = self.end(mean);
        P::eval_level(self.surface, self.c, end.t, &end.x).abs().is_at_most(self.noise)
    }

    /// For one component of `phi`, or for time: the Legendre coefficients of its path, and its error.
    /// `first` and `last` are its true slopes at the two ends.
    ///
    /// The defects there are about P_s(0) c and c, where c is the coefficient that the step leaves out. So
    /// the path gains c, and the error is what c does not explain, which bounds it even at a root in f. A
    /// kink in the middle shows in c alone, so c²/(the coefficient before c) counts too.
    #[cfg_attr(optimised, inline(always))]
    pub fn check<const S: usize>(&self, phi: [R; S], first: R, last: R) -> ([R; LANES], R) {
        let (s, zero) = (self.rule.s.min(S), first.lift(0.0));
        let (mut path, mut at_start, mut at_end) = ([zero; LANES], first, last);
        for j in 0..s {
            // The defect at the start, over P_s(0) = (−1)^s, by Horner's rule.
            (at_start, at_end) = (phi[j] - at_start, at_end - phi[j]);
            if j < LANES {
                path[j] = phi[j];
            }
        }
        let omitted = (at_start + at_end).times(0.5);
        if s < LANES {
            path[s] = omitted;
        }
        let decay =
            omitted.abs() / (omitted.abs() + phi[s - 1].abs() + zero.lift(f64::MIN_POSITIVE));
        let error = omitted.abs().fused(decay, (at_end - at_start).abs());
        (path, (error * self.h).abs().times(0.5 / s as f64))
    }
}
