//! The fixed-point iteration. A run that has converged waits unchanged for the others, so its
//! result does not depend on them.

use fearless_simd::Simd;

use super::predictor::predict;
use crate::ensemble::pack::{Nodal, Pack, View, at_node, through};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Mask, Real};
use crate::path::tables::{DOUBLE_INTEGRAL, GAUSS_NODES, GAUSS_WEIGHTS, INTEGRAL};
use crate::step::{Convergences, ITERATION_SHARE, MOST_ITERATIONS, Nodes, PATIENCE};

pub(super) struct Stages<S: Simd, const N: usize> {
    /// With the sign of the run. It is zero for a run that was given up.
    pub h: Lanes<S>,
    pub x: [Nodal<S>; N],
    /// The field at the stages.
    pub k: [Nodal<S>; N],
    pub gains: [Lanes<S>; N],
    /// What a change in the field does to the state, in tolerance units for each unit of time.
    weights: [Lanes<S>; N],
    pub convergence: Convergences<S>,
}

impl<S: Simd, const N: usize> Stages<S, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn predict<P: Model<N>>(view: &View<S, P, N>, pack: &Pack<P, N>, h: Lanes<S>) -> Self {
        let (gains, quarter, mut own) = (P::eval_gains(view.c(), h), h.abs().times(0.25), view.x);
        // The two quarters are those of a single run.
        for i in 0..N {
            own[i] = h.lift(1.0) / view.unit(i, view.x[i].abs().larger(quarter * view.f[i].abs()));
        }
        let mut weights = own;
        for i in 0..N {
            if let Some(j) = P::COMPONENTS[i].source {
                weights[j] = weights[j].larger(quarter * gains[i].abs() * own[i]);
            }
        }
        let (x, k) = ([[h; LANES]; N], [[h; LANES]; N]);
        let mut stages = Self { h, x, k, gains, weights, convergence: Convergences::start(h) };
        predict(view, pack, &weights, h, &mut stages.k);
        stages
    }

    /// Iterates, and tells which runs converged. Meanwhile it fits each step to the surfaces.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn solve<P: Model<N>>(
        &mut self,
        view: &View<S, P, N>,
        pack: &Pack<P, N>,
        longest: Lanes<S>,
    ) -> Mask<S> {
        let (mut active, mut converged) = (!self.h.is_zero(), view.none());
        let (mut cuts, mut forcing) = (self.h.lift(0.0), self.forcing(view));
        loop {
            self.place(view, (&GAUSS_NODES, &INTEGRAL, &DOUBLE_INTEGRAL), false);
            let sighting = self.look(view, pack, active);
            if sighting.blocked.any() {
                self.cut(view, &sighting, &mut cuts);
                (active, forcing) = (active & !self.h.is_zero(), self.forcing(view));
                continue;
            }
            let change = self.evaluate(view, &forcing, active);
            let mut done = self.convergence.converges(active, change, ITERATION_SHARE);
            if sighting.near.any() {
                let moved = self.aim(view, sighting.near, longest);
                if moved.any() {
                    (done, forcing) = (done & !moved, self.forcing(view));
                }
            }
            converged = converged | done;
            let spent = self.convergence.iterations.equals(change.lift(MOST_ITERATIONS.into()));
            active =
                active & !(done | change.is_nan() | spent | self.convergence.is_stuck(PATIENCE));
            if !active.any() {
                return converged;
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn forcing<P: Model<N>>(&self, view: &View<S, P, N>) -> [P::Forcing<Lanes<S>>; LANES] {
        let mut forcing = [P::eval_forcing(view.c(), self.time(view, GAUSS_NODES[0])); LANES];
        for stage in 1..LANES {
            forcing[stage] = P::eval_forcing(view.c(), self.time(view, GAUSS_NODES[stage]));
        }
        forcing
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn time<P: Model<N>>(&self, view: &View<S, P, N>, theta: f64) -> Lanes<S> {
        view.time_after(self.h.times(theta))
    }

    /// Takes the next iterate for the `active` runs, and returns how much it has changed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn evaluate<P: Model<N>>(
        &mut self,
        view: &View<S, P, N>,
        forcing: &[P::Forcing<Lanes<S>>; LANES],
        active: Mask<S>,
    ) -> Lanes<S> {
        let mut change = self.h.lift(0.0);
        for stage in 0..LANES {
            let (t, x) = (self.time(view, GAUSS_NODES[stage]), at_node(&self.x, stage));
            let f = view.course.problem.eval_field(view.c(), &forcing[stage], t, &x);
            let mut own = t.lift(0.0);
            for i in 0..N {
                if P::COMPONENTS[i].source.is_none() {
                    own = (f[i] - self.k[i][stage]).abs().mul_add(self.weights[i], own);
                    self.k[i][stage] = active.select(f[i], self.k[i][stage]);
                }
            }
            change = own.mul_add(t.lift(GAUSS_WEIGHTS[stage]), change);
        }
        change * self.h.abs()
    }

    /// Puts the path at the nodes into `x`: the `whole` state, or as far as the iteration reads it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn place<P: Model<N>>(
        &mut self,
        view: &View<S, P, N>,
        (nodes, once, twice): Nodes,
        whole: bool,
    ) {
        for i in 0..N {
            if whole || P::COMPONENTS[i].read {
                let source = P::COMPONENTS[i].source;
                let rises = through(&self.k[source.unwrap_or(i)], source.map_or(once, |_| twice));
                for node in 0..LANES {
                    self.x[i][node] = self.position(view, i, nodes[node], rises[node]);
                }
            }
        }
    }

    /// A component at `theta`, from the integral of its stages, or the double one of its source's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn position<P: Model<N>>(
        &self,
        view: &View<S, P, N>,
        i: usize,
        theta: f64,
        rise: Lanes<S>,
    ) -> Lanes<S> {
        match P::COMPONENTS[i].source {
            None => rise.mul_add(self.h, view.x[i]),
            Some(j) => rise
                .mul_add(self.h, view.x[j].times(theta))
                .mul_add(self.h * self.gains[i], view.x[i]),
        }
    }
}
