//! The close look at a surface that the screen has not cleared, eight cells of a path at a time.
//!
//! A cell on which g is defined is clear if the enclosure of the excess is negative. If g is
//! continuous too, it is also clear if the excess falls along it, or if its end value and the
//! enclosure of its rate keep the excess negative.

use fearless_simd::Simd;

use super::cells::SLOPE_ERROR;
use super::{Scene, Wall};
use crate::model::{Model, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real, Row, Task, Tile};
use crate::path::Path;
use crate::path::legendre::integrals;
use crate::path::tables::{EIGHTHS, STEEPEST};

/// A cell whose end is within this many round-offs of the surface runs along it.
const NEAR_SLACKS: f64 = 16.0;

/// Round-off that is this many times that at the end of the neighbouring cell belongs to a singular point.
const SLACK_GROWTH: f64 = 1e3;

/// The widest hysteresis, in tolerances. A projection moves the state by two tolerances at most, and a few may follow
/// each other. The rest of this factor covers a gradient that has changed since.
pub(crate) const MAX_HYSTERESIS: f64 = 100.0;

/// A change in g that is below this share of its terms belongs to a g that the motion all but conserves.
pub(crate) const CANCELLED: f64 = 1e-3;

/// The fastest change of a path's error, in tolerances per step. A path's error is a polynomial of degree about ten,
/// whose slope is at most twice the square of that times its height (Markov's inequality). A g that changes faster is
/// really moving.
const MAX_ERROR_SLOPE: f64 = 200.0;

/// One surface along one path.
pub(super) struct SurfaceOnPath<'a, P: Model<N>, const N: usize> {
    pub scene: &'a Scene<'a, P, N>,
    pub path: &'a Path<N>,
    pub surface: usize,
    /// Where the run stands to the surface before the cells.
    pub wall: Wall,
    /// Whether the path is a landing on this surface.
    pub ends_on_it: bool,
}

/// Eight cells of equal width.
#[derive(Clone, Copy)]
pub(super) struct Partition {
    pub start: f64,
    pub width: f64,
    /// The excess at `start`.
    pub first: f64,
}

/// One component of the path over the cells.
#[derive(Clone, Copy)]
struct Trace<S: Simd> {
    end: Lanes<S>,
    range: Interval<S>,
    /// The range of the derivative in θ.
    slope: Interval<S>,
}

/// What the enclosures say of each cell. The masks have a bit for each.
#[derive(Clone, Copy)]
pub(super) struct CellBounds {
    /// The cell is not shown to be clear.
    pub open: u8,
    /// g is continuous on the cell, and the excess does not fall.
    pub rising: u8,
    /// g is continuous on the cell, and the excess is plainly positive.
    pub positive: u8,
    /// g may jump or be undefined on the cell.
    pub broken: u8,
    /// g may jump on the cell, or have a pole.
    pub jumps: u8,
    /// g may be infinite on the cell.
    pub unbounded: u8,
    /// The excess at the end of each cell.
    pub ends: Row,
    /// The excess there that round-off or a hysteresis explains.
    pub slacks: Row,
    /// How far the path's own error may put the excess there off.
    pub margins: Row,
    /// The highest excess of the path itself that would be no crossing.
    pub ceilings: Row,
    /// For a record whose g the motion all but conserves here, the change in g that the tolerance allows. Otherwise
    /// zero.
    pub hystereses: Row,
}

/// A bound on a component's second derivative in θ.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn curvature<S: Simd>(simd: S, h: f64, slope: &Row) -> f64 {
    h.abs() * (Lanes::load(simd, slope).abs() * Lanes::load(simd, &STEEPEST)).sum()
}

/// The task that works out the [`CellBounds`] of eight cells.
pub(super) struct EncloseCells<'a, P: Model<N>, const N: usize>(
    pub &'a SurfaceOnPath<'a, P, N>,
    pub &'a Partition,
);

impl<P: Model<N>, const N: usize> Task for EncloseCells<'_, P, N> {
    type Output = CellBounds;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> CellBounds {
        let Self(&SurfaceOnPath { scene, path, surface, ref wall, ends_on_it }, cells) = self;
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let (c, reads) = (scene.system.c(), P::SURFACES[surface].reads);
        let tables = (cells.width < 1.0 / LANES as f64).then(|| cells.tables());
        let (ends, start) = tables.as_ref().map_or((&EIGHTHS, &[0.0; LANES]), |(a, b)| (a, b));
        let grid = Grid { simd, h: path.h, width: cells.width, ends, start };
        let time = grid.trace(path.start.t, &path.pace, 0.0);
        let (mut ranges, mut points, mut slopes) =
            ([time.range; N], [time.end; N], [time.slope; N]);
        for &i in reads {
            let i = usize::from(i);
            let trace = grid.trace(path.x0[i], &path.slope[i], path.excess_error[i]);
            (ranges[i], points[i], slopes[i]) = (trace.range, trace.end, trace.slope);
        }
        let over = P::eval_slope(surface, c, time.range, &ranges);
        let (at_end, noise) = P::eval_reading(surface, c, time.end, &points);

        let zero = time.end.lift(0.0);
        let mut rate = if P::MOVING { over.dt * time.slope } else { time.slope.lift(0.0) };
        let mut round_off = if P::MOVING { (at_end.dt * time.end).abs() } else { zero };
        let (mut margin, mut reach) = (zero, round_off.times(scene.tolerance.relative));
        // The terms of g's rate, their sum, and the reach of the components which move.
        let (mut sum, mut moving_reach) = (at_end.dt * time.slope.middle(), zero);
        let mut terms = sum.abs();
        for &i in reads {
            let i = usize::from(i);
            // Where the gradient is NaN, as at the tip of a cone, it says nothing either way.
            let steepness = at_end.dx[i].abs().max(zero);
            rate = rate + over.dx[i] * slopes[i];
            let size = points[i].abs() + zero.lift(extent(simd, path.h, &path.slope[i]));
            round_off = steepness.mul_add(size, round_off);
            let absolute = zero.lift(scene.tolerance.absolute[i]);
            reach = steepness.mul_add(scene.tolerance.unit_with(absolute, size), reach);
            if const { P::RECORDS } {
                let term = at_end.dx[i] * slopes[i].middle();
                (sum, terms) = (sum + term, terms + term.abs());
                // No more than a projection may undo.
                let unit = scene.tolerance.unit_with(absolute, points[i].abs());
                moving_reach = moving_reach + zero.below(term.abs()).select(steepness * unit, zero);
            }
            if path.excess_error[i] > 0.0 {
                margin = steepness.mul_add(zero.lift(path.excess_error[i]), margin);
            }
        }
        // Evaluating the path loses a few digits of its extent. A singular gradient excuses nothing.
        let mut slack = finite(round_off).times(4.0 * f64::EPSILON);
        if wall.is_touching() {
            // What round-off and projections explain at the start they explain later on, unless that was beside a
            // singular point. A plateau gives no measure.
            let (local, at_start) = (
                (if wall.hysteresis() > 0.0 { noise + reach } else { noise }).times(MAX_HYSTERESIS),
                zero.lift(wall.dead_band),
            );
            slack = slack + (zero.below(reach) & local.below(at_start)).select(local, at_start);
        }
        let (range, rate) = (over.g.times(wall.side.sign()), rate.times(wall.side.sign()));
        let mut end = at_end.g.times(wall.side.sign());
        if ends_on_it && cells.start + LANES as f64 * cells.width == 1.0 {
            // The landing's quadrature error is no crossing: the end is projected afterward.
            end = Mask::of(simd, 1 << (LANES - 1)).select(zero, end);
        }

        // A record may be crossed in either direction, so a sign counts only where round-off cannot have given it.
        let mut hysteresis = zero;
        if P::RECORDS && P::SURFACES[surface].is_record() {
            // The sum has the slopes of the chords, so it only shows that the terms oppose each other. The ends show by
            // how much.
            let change = (end - end.shifted(cells.first)).abs() + slack;
            let fastest = terms.times(CANCELLED).smaller(moving_reach.times(MAX_ERROR_SLOPE));
            let is_conserved =
                sum.abs().below(terms.times(0.5)) & change.below(fastest.times(cells.width));
            hysteresis = is_conserved.select(finite(moving_reach), zero);
            slack = slack + finite(noise) + hysteresis;
        }

        // The slack is that of the cell's end. It says nothing of a peak far above that end. Beside a singular point,
        // where it soars, it says nothing of the rest of the cell either.
        let excused = slack.smaller(slack.shifted(slack.row()[1]).times(SLACK_GROWTH));
        let ceiling = slack.times(-NEAR_SLACKS).at_most(end).select(excused, zero);
        let falling = rate.hi.at_most(zero);
        let rising = zero.at_most(rate.lo);
        let peak = (end + margin - zero.smaller(rate.lo).times(cells.width)).at_most(ceiling);
        let smooth = range.hi.at_most(ceiling)
            | (rate.lo.at_most(rate.hi) & (falling | (rising & end.at_most(excused)) | peak));
        // A g that reaches zero just as it jumps has an event, so a jump needs a margin.
        let clear = (range.continuous() & smooth) | (range.defined() & range.hi.below(-slack));

        CellBounds {
            open: (!clear).bits(),
            rising: (range.continuous() & rising & rate.lo.at_most(rate.hi)).bits(),
            positive: (range.continuous() & slack.below(range.lo)).bits(),
            broken: (!range.continuous()).bits(),
            jumps: range.decoration.discontinuous,
            unbounded: (!(range.hi - range.lo).below(zero.lift(f64::INFINITY))).bits(),
            ends: end.row(),
            slacks: slack.row(),
            margins: margin.row(),
            hystereses: hysteresis.row(),
            ceilings: (ceiling - margin).row(),
        }
    }
}

/// `bound`, or zero where that is infinite or NaN.
#[cfg_attr(not(debug_assertions), inline(always))]
fn finite<S: Simd>(bound: Lanes<S>) -> Lanes<S> {
    bound.below(bound.lift(f64::INFINITY)).select(bound, bound.lift(0.0))
}

impl Partition {
    /// The path from θ = `start` to its end, where the excess at that start is `first`.
    pub fn rest(start: f64, first: f64) -> Self {
        Self { start, width: (1.0 - start) / LANES as f64, first }
    }

    /// The integrals of the basis up to the end of each cell, and up to the start of the first.
    fn tables(&self) -> (Tile, Row) {
        let mut ends = Tile([[0.0; LANES]; LANES]);
        for cell in 0..LANES {
            let basis = integrals(self.start + (cell + 1) as f64 * self.width);
            for (column, value) in ends.0.iter_mut().zip(basis) {
                column[cell] = value;
            }
        }
        (ends, integrals(self.start))
    }
}

/// A bound on how far a component moves along the path.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn extent<S: Simd>(simd: S, h: f64, slope: &Row) -> f64 {
    h.abs() * Lanes::load(simd, slope).abs().sum()
}

/// The tables that give a path's values at the ends of eight cells.
struct Grid<'a, S> {
    simd: S,
    h: f64,
    width: f64,
    ends: &'a Tile,
    start: &'a Row,
}

impl<S: Simd> Grid<'_, S> {
    /// Over a cell of width w, a function with |x''| ≤ M keeps within M w²/8 of its chord, and its
    /// slope within M w/2 of the chord's. Where that slope has one sign, the ends are the extremes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn trace(&self, origin: f64, slope: &Row, error: f64) -> Trace<S> {
        let Self { simd, h, width, .. } = *self;
        let coefficients = Lanes::load(simd, slope);
        let right = Lanes::product(simd, self.ends, slope).times(h);
        let left = right.shifted(h * (coefficients * Lanes::load(simd, self.start)).sum());
        let curvature = curvature(simd, h, slope);
        let chord = (right - left).times(1.0 / width);
        let spread = right.abs().affine(4.0 * f64::EPSILON / width, curvature * width / 2.0);
        let monotone = spread.below(chord.abs());
        let bulge =
            monotone.select(right.lift(error), right.lift(curvature * width * width / 8.0 + error));
        let origin = right.lift(origin);
        Trace {
            end: right + origin,
            range: Interval::new(
                left.smaller(right) - bulge + origin,
                left.larger(right) + bulge + origin,
            ),
            slope: Interval::around(chord, spread + right.lift(SLOPE_ERROR * error)),
        }
    }
}
