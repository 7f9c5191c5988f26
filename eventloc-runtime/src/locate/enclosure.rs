//! The close look at a surface that the screen has not cleared, eight cells of a path at a time.
//!
//! A cell on which g is defined is clear if the enclosure of the excess is negative. If g is
//! continuous too, it is also clear if the excess falls along it, or if its end value and the
//! enclosure of its rate keep the excess negative.

use fearless_simd::Simd;

use super::cells::SLOPE_ERROR;
use super::root::Sample;
use crate::contact::{BAND_TOLERANCES, Side};
use crate::model::{Model, Shape, Uses};
use crate::number::{Interval, LANES, Lanes, Mask, Real, Row, Task, Taylor, Tile, bits};
use crate::path::legendre::integrals;
use crate::path::tables::{EIGHTHS, STEEPEST};
use crate::path::{Path, Piece};
use crate::surface::Scene;

/// A cell whose end is within this many round-offs of the surface runs along it.
const NEAR_SLACKS: f64 = 16.0;

/// Round-off that is this many times that at the end of the neighbouring cell belongs to a singular point.
const SLACK_GROWTH: f64 = 1e3;

/// The band that the run had at the start counts up to this many times the one at a cell's end. A wider one was set
/// beside a singular point.
const BAND_GROWTH: f64 = 32.0;
/// A crossing or a graze leaves a cell or two open. More suggest that the terms of g cancel.
const CANCELLING_CELLS: u32 = 4;

/// The excess of one surface along one path, as the walk sees it.
pub(crate) trait Profile {
    fn excess_at(&self, theta: f64) -> f64;
    fn enclose(&self, cells: &Partition) -> CellBounds;
    /// Whether g may be zero on a whole stretch of a step, and then leave it.
    fn may_have_plateau(&self) -> bool;
}

/// One surface along one path.
pub(crate) struct SurfaceOnPath<'a, P: Model<N>, const N: usize> {
    pub scene: &'a Scene<'a, P, N>,
    pub path: &'a Path<N>,
    pub surface: usize,
    /// The run's side.
    pub side: Side,
    /// Whether the path is a landing on this surface.
    pub ends_on_it: bool,
}

impl<P: Model<N>, const N: usize> Profile for SurfaceOnPath<'_, P, N> {
    fn excess_at(&self, theta: f64) -> f64 {
        let (t, x) = self.path.components_at(theta, P::SURFACES[self.surface].reads);
        self.side.sign() * self.scene.system.level(self.surface, t, &x)
    }

    fn enclose(&self, cells: &Partition) -> CellBounds {
        let mut bounds = self.scene.system.instructions.run_minor(EncloseCells(self, cells));
        let is_crossed = |&cell: &usize| bounds.slacks[cell] < bounds.ends[cell];
        let undecided = bits(bounds.open.into())
            .filter(|cell| !is_crossed(cell))
            .fold(0_u8, |all, cell| all | 1 << cell);
        // One Taylor model covers the cells only if g jumps on none of them.
        if const { P::CANCELLING }
            && undecided.count_ones() >= CANCELLING_CELLS
            && bounds.jumps == 0
            && P::SURFACES[self.surface].may_cancel()
        {
            bounds.open &= !cleared_by_taylor(&self.taylor_model(cells), &bounds, undecided);
        }
        bounds
    }

    fn may_have_plateau(&self) -> bool {
        P::SURFACES[self.surface].shape == Shape::Kinked || P::LAYOUT.rough
    }
}

impl<P: Model<N>, const N: usize> SurfaceOnPath<'_, P, N> {
    /// The excess over the eight cells, as a function of a variable from −1 to 1. Where the terms of g cancel, this is far
    /// tighter than intervals.
    #[inline(never)]
    fn taylor_model(&self, cells: &Partition) -> Taylor {
        let Self { scene, path, surface, side, .. } = *self;
        let end = cells.start + LANES as f64 * cells.width;
        let piece = Piece { start: cells.start, end, is_fine: true };
        let t = piece.taylor_model(path.start.t, &path.pace, path.h);
        let mut x = [t; N];
        for i in P::SURFACES[surface].reads.iter().map(|&i| usize::from(i)) {
            x[i] = piece.taylor_model(path.x0[i], &path.slope[i], path.h);
        }
        P::eval_level(surface, scene.system.c(), t, &x).times(side.sign())
    }
}

/// Those of the `candidates` among the cells that a Taylor model of the `excess` shows to be clear.
fn cleared_by_taylor(excess: &Taylor, bounds: &CellBounds, candidates: u8) -> u8 {
    let is_clear = |&cell: &usize| {
        excess.highest((2 * cell + 1) as f64 / LANES as f64 - 1.0, 1.0 / LANES as f64)
            <= bounds.ceilings[cell]
    };
    bits(candidates.into()).filter(is_clear).fold(0, |cleared, cell| cleared | 1 << cell)
}

/// Eight cells of equal width.
#[derive(Clone, Copy)]
pub(crate) struct Partition {
    pub start: f64,
    pub width: f64,
    /// The excess at `start`.
    pub first: f64,
    /// The excess that is no crossing, for a run that rests in the band.
    pub allowed: f64,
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
pub(crate) struct CellBounds {
    /// The cell is not shown to be clear.
    pub open: u8,
    /// g is continuous on the cell, and the excess does not fall.
    pub rising: u8,
    /// g is continuous on the cell, and the excess is plainly positive.
    pub positive: u8,
    /// g is continuous on the cell, and only the path's error keeps the excess from being shown to be allowed.
    pub near: u8,
    /// g may jump or be undefined on the cell.
    pub broken: u8,
    /// g may jump on the cell, or have a pole.
    pub jumps: u8,
    /// g may be infinite on the cell.
    pub unbounded: u8,
    /// The excess at the end of each cell.
    pub ends: Row,
    /// The round-off in the excess there; that and what is allowed together; and the half-width of the band.
    pub noises: Row,
    pub slacks: Row,
    pub bands: Row,
    /// How far the path's own error may put the excess there off.
    pub margins: Row,
    /// The highest excess of the path itself that would be no crossing.
    pub ceilings: Row,
}

/// A bound on a component's second derivative in θ.
#[cfg_attr(optimised, inline(always))]
pub(super) fn curvature<S: Simd>(simd: S, h: f64, slope: &Row) -> f64 {
    h.abs() * (Lanes::load(simd, slope).abs() * Lanes::load(simd, &STEEPEST)).sum()
}

/// The task that works out the [`CellBounds`] of eight cells.
struct EncloseCells<'a, P: Model<N>, const N: usize>(&'a SurfaceOnPath<'a, P, N>, &'a Partition);

impl<P: Model<N>, const N: usize> Task for EncloseCells<'_, P, N> {
    type Output = CellBounds;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> CellBounds {
        let Self(&SurfaceOnPath { scene, path, surface, side, ends_on_it }, cells) = self;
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
        let (mut margin, mut tolerance, mut swing) = (zero, zero, zero);
        for &i in reads {
            let i = usize::from(i);
            // Where the gradient is NaN, as at the tip of a cone, it says nothing either way.
            let steepness = at_end.dx[i].abs().max(zero);
            rate = rate + over.dx[i] * slopes[i];
            let extent = zero.lift(extent(simd, path.h, &path.slope[i]));
            round_off = steepness.mul_add(points[i].abs() + extent, round_off);
            if const { P::TWO_SIDED || P::SWITCHED } {
                swing = steepness.mul_add(extent, swing);
            }
            let absolute = zero.lift(scene.tolerance.uncertainty(i, 0.0));
            tolerance =
                steepness.mul_add(scene.tolerance.unit_with(absolute, points[i].abs()), tolerance);
            if path.excess_error[i] > 0.0 {
                margin = steepness.mul_add(zero.lift(path.excess_error[i]), margin);
            }
        }
        // Evaluating the path loses a few digits of its extent. A singular gradient excuses nothing.
        let mut round_off = finite(round_off).times(4.0 * f64::EPSILON);
        let mut band = finite(noise);
        if !(P::SURFACES[surface].is_barrier() || scene.contacts[surface].is_solid()) {
            (round_off, band) =
                (round_off + band, band.larger(finite(tolerance).times(BAND_TOLERANCES)));
        }
        let (layout, mut allowed) = (&P::SURFACES[surface], zero.lift(cells.allowed));
        // A plateau gives no measure of the band, and neither does the gentle side of a kink in a rate.
        if !(layout.rate_of.is_some() && layout.shape == Shape::Kinked) {
            let most = (noise + tolerance).times(BAND_GROWTH * BAND_TOLERANCES);
            allowed = (zero.below(tolerance + at_end.dt.abs()) & most.below(allowed))
                .select(most, allowed);
        }
        if (P::TWO_SIDED || P::SWITCHED)
            && scene.contacts[surface].may_waver()
            && !P::LAYOUT.steers(surface)
        {
            // A component that has only just left zero has the errors of the end of the path at its start too.
            allowed = allowed.larger(finite(swing).times(scene.tolerance.relative));
        }
        let slack = round_off + allowed;
        let (range, rate) = (over.g.times(side.sign()), rate.times(side.sign()));
        let mut end = at_end.g.times(side.sign());
        if ends_on_it && cells.start + LANES as f64 * cells.width == 1.0 {
            // The landing's quadrature error is no crossing: the end is projected afterward.
            end = Mask::of(simd, 1 << (LANES - 1)).select(zero, end);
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
            // The range has the margin in it once for the values, and about as often again for their bulge.
            near: (range.continuous() & range.hi.at_most(slack + margin.times(2.0))).bits(),
            broken: (!range.continuous()).bits(),
            jumps: range.decoration.discontinuous,
            unbounded: (!(range.hi - range.lo).below(zero.lift(f64::INFINITY))).bits(),
            ends: end.row(),
            slacks: slack.row(),
            margins: margin.row(),
            noises: round_off.row(),
            bands: band.row(),
            ceilings: (ceiling - margin).row(),
        }
    }
}

/// `bound`, or zero where that is infinite or NaN.
#[cfg_attr(optimised, inline(always))]
fn finite<S: Simd>(bound: Lanes<S>) -> Lanes<S> {
    bound.below(bound.lift(f64::INFINITY)).select(bound, bound.lift(0.0))
}

impl Partition {
    /// The path from `start` to its end.
    pub(super) fn rest(start: Sample, allowed: f64) -> Self {
        Self {
            start: start.theta,
            width: (1.0 - start.theta) / LANES as f64,
            first: start.excess,
            allowed,
        }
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
#[cfg_attr(optimised, inline(always))]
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
    #[cfg_attr(optimised, inline(always))]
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
