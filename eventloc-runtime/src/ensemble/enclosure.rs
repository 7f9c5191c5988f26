//! The proof that a run's path crosses no surface, by enclosures of g and of its rate.
//!
//! A cell is clear if g is continuous on it, and the excess is negative or strictly monotone. Cells
//! that meet share their rate there, so monotone cells hide no peak between them. The caller checks
//! the end of the last.

use fearless_simd::Simd;

use super::pack::View;
use super::step::Expansion;
use crate::model::{Model, Uses};
use crate::number::{Interval, Lanes, Mask, Real};

/// A step is halved at most this often.
const DEEPEST: usize = 4;
const NARROWEST_CELLS: usize = 1 << DEEPEST;

/// A stretch of each run's path. The slopes are in any parameter that rises along it.
pub(super) struct Cell<S: Simd, const N: usize> {
    pub time: Interval<S>,
    pub pace: Interval<S>,
    pub ranges: [Interval<S>; N],
    pub slopes: [Interval<S>; N],
}

/// Those of `runs` whose step is clear. It goes to `theta`, where the state is `end`. This starts with
/// the whole step, and halves a cell while some run needs that.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn is_clear<S: Simd, P: Model<N>, const N: usize>(
    view: &View<S, P, N>,
    path: &Expansion<S, N>,
    theta: Lanes<S>,
    end: &[Lanes<S>; N],
    mut runs: Mask<S>,
) -> Mask<S> {
    let (curvature, h) = (path.curvature::<P>(theta), theta * path.scale);
    for surface in 0..P::SURFACES.len() {
        // For each size of cell, the runs that no larger cell around it has cleared.
        let mut open = [runs & view.watches(surface); DEEPEST + 1];
        let (mut first, mut depth, mut left) = (0, 0, view.x);
        while first < NARROWEST_CELLS && open[0].any() {
            let last = first + (NARROWEST_CELLS >> depth);
            let shares = [first, last].map(|count| count as f64 / NARROWEST_CELLS as f64);
            let right = if last == NARROWEST_CELLS {
                *end
            } else {
                path.watched_at(view, theta.times(shares[1])).1
            };
            let cell = Cell::between(view, h, shares, [&left, &right], &curvature);
            let unproven = cell.unproven(view, surface, open[depth] & runs);
            if unproven.any() && depth < DEEPEST {
                depth += 1;
                open[depth] = unproven;
                continue;
            }
            (runs, first, left) = (runs & !unproven, last, right);
            depth = DEEPEST - first.trailing_zeros() as usize;
        }
    }
    runs
}

impl<S: Simd, const N: usize> Cell<S, N> {
    /// Between two shares of a step of length `h`. Over a width w, a function with |x''| ≤ M keeps
    /// within M w²/8 of its chord, and its slope within M w/2 of the chord's.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn between<P: Model<N>>(
        view: &View<S, P, N>,
        h: Lanes<S>,
        [start, end]: [f64; 2],
        [left, right]: [&[Lanes<S>; N]; 2],
        curvature: &[Lanes<S>; N],
    ) -> Self {
        let (width, per_width) = (end - start, 1.0 / (end - start));
        let time =
            Interval::between(view.time_after(h.times(start)), view.time_after(h.times(end)));
        let (mut ranges, mut slopes) = ([time; N], [time; N]);
        for i in 0..N {
            if P::COMPONENTS[i].watched {
                let (left, right, bulge) =
                    (left[i], right[i], curvature[i].times(width * width / 8.0));
                ranges[i] = Interval::new(left.smaller(right) - bulge, left.larger(right) + bulge);
                let round_off = (left.abs() + right.abs()).times(f64::EPSILON * per_width);
                let spread = curvature[i].mul_add(h.lift(0.5 * width), round_off);
                slopes[i] = Interval::around((right - left).times(per_width), spread);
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
