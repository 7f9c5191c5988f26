//! Fitting a step to a surface while it is being solved. Its length is one more unknown, so that it
//! ends just short of the surface, and no attempt is lost.

use fearless_simd::Simd;

use super::stages::Stages;
use crate::control::first_crossing;
use crate::ensemble::pack::{Pack, View, at_node, through_row};
use crate::model::{Model, Uses};
use crate::number::{Function, LANES, Lanes, Mask, Real, Row, bits};
use crate::path::tables::{CHECK_DOUBLE_INTEGRAL, CHECK_INTEGRAL, CHECK_NODES, GAUSS_NODES, row};

/// A step is left alone if the surface is between so many shortfalls past its end.
const SOONEST: f64 = 0.25;
pub(in crate::ensemble) const LATEST: f64 = 2.5;

/// A surface is aimed at if it seems to be within this share of the step past its end.
const REACH: f64 = 0.25;

/// A run whose stages are blocked more often than this is left to the ordinary solver.
const MOST_CUTS: f64 = 6.0;

/// A cut ends the step where the surface seems to be, which leaves the last stage 2% short of it.
/// A crossing that is reported at zero gets this share.
const DEEPEST_CUT: f64 = 1e-3;

/// θ·d/dθ at each stage, as a factor on the difference of its neighbours.
const STRETCHING: Row = row!(|stage| {
    let before = if stage == 0 { 0.0 } else { GAUSS_NODES[stage - 1] };
    GAUSS_NODES[stage] / (GAUSS_NODES[if stage + 1 < LANES { stage + 1 } else { stage }] - before)
});

/// The share of a step that is left for the landing. Its error estimate is of third order, and this
/// factor keeps that within the tolerance up to the longest steps.
pub(in crate::ensemble) fn shortfall(rtol: f64) -> f64 {
    0.2 * rtol.apply(Function::Cbrt)
}

/// What the guard has seen at the stages.
pub(super) struct Sighting<S: Simd> {
    /// Some stage is beyond a wall, which is met at about `theta`.
    pub blocked: Mask<S>,
    theta: Row,
    /// A wall is within reach of the end.
    pub near: Mask<S>,
}

impl<S: Simd, const N: usize> Stages<S, N> {
    /// Checks every stage against every wall. A run that has converged may have moved since its
    /// last check, so it is checked too.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn look<P: Model<N>>(
        &self,
        view: &View<S, P, N>,
        pack: &Pack<P, N>,
        active: Mask<S>,
    ) -> Sighting<S> {
        const ONWARD: f64 = (1.0 + REACH - GAUSS_NODES[7]) / (GAUSS_NODES[7] - GAUSS_NODES[6]);
        let zero = self.h.lift(0.0);
        let mut sighting =
            Sighting { blocked: view.none(), theta: [1.0; LANES], near: view.none() };
        for surface in 0..P::SURFACES.len() {
            let runs = view.watches(surface) & !self.h.is_zero();
            if !(P::BARRIERS_ONLY || runs.any()) {
                continue;
            }
            let (mut excess, mut inside) = ([zero; LANES], runs);
            for stage in 0..LANES {
                let t = self.time(view, GAUSS_NODES[stage]);
                excess[stage] = view.excess(surface, t, &at_node(&self.x, stage));
                inside = inside & excess[stage].below(zero);
            }
            let onward = (excess[7] - excess[6]).mul_add(zero.lift(ONWARD), excess[7]);
            sighting.near = sighting.near | (runs & active & zero.below(onward));
            let blocked = runs & !inside;
            if blocked.any() {
                let mut rows = [[0.0; LANES]; LANES];
                for stage in 0..LANES {
                    rows[stage] = excess[stage].row();
                }
                let (walls, h) = (&pack.walls.as_ref()[surface], self.h.abs().row());
                find_crossings(walls, &h, &rows, blocked.bits(), &mut sighting.theta);
                sighting.blocked = sighting.blocked | blocked;
            }
        }
        sighting
    }

    /// Shortens the steps that are blocked. `cuts` counts how often.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn cut<P: Model<N>>(
        &mut self,
        view: &View<S, P, N>,
        &Sighting { blocked, ref theta, .. }: &Sighting<S>,
        cuts: &mut Lanes<S>,
    ) {
        let share = Lanes::load(cuts.simd(), theta);
        *cuts = blocked.select(*cuts + cuts.lift(1.0), *cuts);
        let hopeless = cuts.lift(MOST_CUTS).below(*cuts);
        self.h = hopeless.select(cuts.lift(0.0), self.h * share);
        for i in 0..N {
            if P::COMPONENTS[i].source.is_none() {
                // Exact for a field that changes at an even pace.
                for k in &mut self.k[i] {
                    let scaled = (*k - view.f[i]).mul_add(share, view.f[i]);
                    *k = hopeless.select(view.f[i], blocked.select(scaled, *k));
                }
            }
        }
    }

    /// Corrects the length of the steps that end `near` a wall, by the secant through the last two
    /// check nodes. Returns the runs whose step has changed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn aim<P: Model<N>>(
        &mut self,
        view: &View<S, P, N>,
        near: Mask<S>,
        longest: Lanes<S>,
    ) -> Mask<S> {
        let ((early_t, early), (t, end)) =
            (self.at_check_node(view, 6), self.at_check_node(view, 7));
        let (mut beyond_end, shortfall) = (t.lift(REACH), view.course.shortfall);
        for surface in 0..P::SURFACES.len() {
            let runs = view.watches(surface) & near;
            if runs.any() {
                let excess = view.excess(surface, t, &end);
                let rise = excess - view.excess(surface, early_t, &early);
                let own = excess.times(CHECK_NODES[6] - 1.0) / rise;
                let sooner = runs & t.lift(0.0).below(rise) & own.below(beyond_end);
                beyond_end = sooner.select(own, beyond_end);
            }
        }
        let too_long = beyond_end.below(t.lift(SOONEST * shortfall));
        let too_short =
            t.lift(LATEST * shortfall).below(beyond_end) & beyond_end.below(t.lift(REACH));
        let wanted = beyond_end.larger(t.lift(-REACH)) - t.lift(shortfall);
        let length = self.h.abs().mul_add(wanted, self.h.abs());
        let moved = too_long | (too_short & length.at_most(longest));
        if moved.any() {
            self.h = moved.select(length.times(view.course.direction), self.h);
            for i in 0..N {
                if P::COMPONENTS[i].source.is_none() {
                    let (k, mut before) = (self.k[i], view.f[i]);
                    for stage in 0..LANES {
                        let slope =
                            (k[(stage + 1).min(LANES - 1)] - before).times(STRETCHING[stage]);
                        self.k[i][stage] = moved.select(slope.mul_add(wanted, k[stage]), k[stage]);
                        before = k[stage];
                    }
                }
            }
        }
        moved
    }

    /// The time, and the components that some g reads.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at_check_node<P: Model<N>>(
        &self,
        view: &View<S, P, N>,
        node: usize,
    ) -> (Lanes<S>, [Lanes<S>; N]) {
        let mut x = view.x;
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                let rise = match P::COMPONENTS[i].source {
                    None => through_row(&self.k[i], &CHECK_INTEGRAL, node),
                    Some(j) => through_row(&self.k[j], &CHECK_DOUBLE_INTEGRAL, node),
                };
                x[i] = self.position(view, i, CHECK_NODES[node], rise);
            }
        }
        (self.time(view, CHECK_NODES[node]), x)
    }
}

/// Lowers `theta` to where each of the `blocked` runs meets the surface. `excess` is by stage.
#[inline(never)]
fn find_crossings(
    walls: &crate::ensemble::pack::Walls,
    h: &Row,
    excess: &[Row; LANES],
    blocked: u8,
    theta: &mut Row,
) {
    for lane in bits(blocked.into()) {
        let own =
            first_crossing(&walls.of(lane), h[lane], &GAUSS_NODES, &excess.map(|row| row[lane]));
        theta[lane] = theta[lane].min(own).max(DEEPEST_CUT);
    }
}
