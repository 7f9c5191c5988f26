//! The proof that a run's path crosses no surface, by enclosures of g and of its rate.
//!
//! A cell is clear if g is continuous on it, and the excess is negative or strictly monotone. Cells
//! that meet share their rate there, so monotone cells hide no peak between them. The caller checks
//! the end of the last.

use fearless_simd::Simd;

use super::pack::{Nodal, View};
use crate::model::{Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real};
use crate::path::tables::CHECK_NODES;
use crate::surface::SLOPE_ERROR;

/// How far each component may stray from the chords between its nodes.
pub(super) struct Envelope<S: Simd, const N: usize> {
    /// A bound on its second derivative in θ.
    pub curvature: [Lanes<S>; N],
    /// The error of the path.
    pub error: [Lanes<S>; N],
}

/// A stretch of each run's path. The slopes are in any parameter that rises along it.
pub(super) struct Cell<S: Simd, const N: usize> {
    pub time: Interval<S>,
    pub pace: Interval<S>,
    pub ranges: [Interval<S>; N],
    pub slopes: [Interval<S>; N],
}

/// Those of `runs` whose step is clear. `x` is at the check nodes. It starts with the whole step,
/// and halves a cell while some run needs that.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn is_clear<S: Simd, P: Model<N>, const N: usize>(
    view: &View<S, P, N>,
    h: Lanes<S>,
    x: &[Nodal<S>; N],
    envelope: &Envelope<S, N>,
    mut runs: Mask<S>,
) -> Mask<S> {
    for surface in 0..P::SURFACES.len() {
        // For each size of cell, the runs that no larger cell around it has cleared.
        let mut open = [runs & view.watches(surface); 4];
        let (mut first, mut depth) = (0, 0);
        while first < LANES && open[0].any() {
            let count = LANES >> depth;
            let cell = Cell::between(view, h, x, envelope, first, first + count);
            let left = cell.unproven(view, surface, open[depth] & runs);
            if left.any() && count > 1 {
                depth += 1;
                open[depth] = left;
                continue;
            }
            (runs, first) = (runs & !left, first + count);
            depth = 3 - first.trailing_zeros() as usize;
        }
    }
    runs
}

impl<S: Simd, const N: usize> Cell<S, N> {
    /// From node `a` to node `b`, where node zero is the start. Over a width w, a function with
    /// |x''| ≤ M keeps within M w²/8 of its chord, and its slope within M w/2 of the chord's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn between<P: Model<N>>(
        view: &View<S, P, N>,
        h: Lanes<S>,
        x: &[Nodal<S>; N],
        Envelope { curvature, error }: &Envelope<S, N>,
        a: usize,
        b: usize,
    ) -> Self {
        let (start, end) = (if a == 0 { 0.0 } else { CHECK_NODES[a - 1] }, CHECK_NODES[b - 1]);
        let (width, per_width) = (end - start, 1.0 / (end - start));
        let time =
            Interval::between(view.time_after(h.times(start)), view.time_after(h.times(end)));
        let (mut ranges, mut slopes) = ([time; N], [time; N]);
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                let (left, right) = (if a == 0 { view.x[i] } else { x[i][a - 1] }, x[i][b - 1]);
                let bulge = curvature[i].mul_add(h.lift(width * width / 8.0), error[i]);
                ranges[i] = Interval::new(left.smaller(right) - bulge, left.larger(right) + bulge);
                let round_off = (left.abs() + right.abs()).times(f64::EPSILON * per_width);
                let spread = curvature[i].times(0.5 * width) + error[i].times(SLOPE_ERROR);
                slopes[i] = Interval::around((right - left).times(per_width), spread + round_off);
            }
        }
        Self { time, pace: Interval::new(h, h), ranges, slopes }
    }

    /// Those of `runs` for which the cell is not shown to be clear of a surface.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn unproven<P: Model<N>>(
        &self,
        view: &View<S, P, N>,
        surface: usize,
        runs: Mask<S>,
    ) -> Mask<S> {
        let (g, zero) =
            (P::eval_level(surface, view.c(), self.time, &self.ranges), view.t.lift(0.0));
        let negative =
            view.signed(surface, g.lo).below(zero) & view.signed(surface, g.hi).below(zero);
        let left = runs & !(g.continuous() & negative);
        if !left.any() {
            return left;
        }
        let slope = P::eval_slope(surface, view.c(), self.time, &self.ranges);
        let by_time = if P::MOVING { slope.dt * self.pace } else { self.pace.lift(0.0) };
        let rate = View::<S, P, N>::rate(by_time, &slope.dx, &self.slopes);
        let monotone = (zero.below(rate.lo) | rate.hi.below(zero)) & rate.lo.at_most(rate.hi);
        left & !(g.continuous() & monotone)
    }
}
