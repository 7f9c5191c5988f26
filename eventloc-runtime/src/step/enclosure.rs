//! Enclosures of g over eight cells of a path at a time.
//!
//! A cell is clear if the enclosure of g is negative, if g falls along it, or if its end value and
//! the enclosure of its rate keep g negative.

use fearless_simd::{Simd, prelude::*};

use super::legendre::integrals;
use super::tables::{CHECK_NODES, CHECK_WIDTHS, EIGHTHS, STEEPEST};
use super::{Path, Scene};
use crate::model::Model;
use crate::number::{Interval, LANES, Lanes, Real, Row, Task, Tile};

/// The ratio of the path's error in slope to its error in value, which is that of P_8 to ∫P_8.
const STRAY_SLOPE: f64 = 32.0;

/// A cell whose end is within this many round-offs of the surface runs along it.
const NEAR_SLACKS: f64 = 16.0;

/// Eight cells of equal width.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub start: f64,
    pub width: f64,
    /// side · g at `start`.
    pub first: f64,
}

/// One component of the path over the cells.
#[derive(Clone, Copy)]
struct Trace<S: Simd> {
    end: Lanes<S>,
    range: Interval<S>,
    /// Of the derivative in θ.
    slope: Interval<S>,
}

/// What the enclosures say of each cell, as bit masks.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    pub open: u64,
    pub crossed: u64,
    pub near: u64,
    /// side · g at the end of each cell.
    pub ends: Row,
}

/// The one cheap test that the usual time step passes: the enclosure of g alone, over the cells
/// between the check nodes, where the path is `x`, and as far off it as `shift`. Returns a bit for
/// each surface in play that it does not clear.
#[inline(always)]
pub(super) fn doubtful<S: Simd, P: Model<N>, const N: usize>(
    simd: S,
    scene: &Scene<P, N>,
    path: &Path<N>,
    x: &[Lanes<S>; N],
    shift: &[f64; N],
) -> u64 {
    let t = Lanes::load(simd, &CHECK_NODES).affine(path.h, path.start.t);
    let time = Interval::between(t.shifted(path.start.t), t);
    let widths = Lanes::load(simd, &CHECK_WIDTHS);
    let mut ranges = [time; N];
    for i in 0..N {
        if P::WATCHED[i] {
            let left = x[i].shifted(path.x0[i]);
            let bulge = (widths * widths).affine(
                curvature(simd, path.h, &path.slope[i]) / 8.0,
                path.stray[i] + shift[i].abs(),
            );
            ranges[i] = Interval { lo: left.smaller(x[i]) - bulge, hi: left.larger(x[i]) + bulge };
        }
    }
    let mut doubtful = 0;
    for surface in 0..P::SURFACES.len() {
        let g = scene.kernels.problem.eval_level(surface, time, &ranges);
        let side = scene.walls[surface].side;
        doubtful |= u64::from(side != 0.0 && !g.times(side).hi.all_below(0.0)) << surface;
    }
    doubtful
}

/// A bound on a component's second derivative in θ.
#[inline(always)]
fn curvature<S: Simd>(simd: S, h: f64, slope: &Row) -> f64 {
    h.abs() * (Lanes::load(simd, slope).abs() * Lanes::load(simd, &STEEPEST)).sum()
}

pub(super) struct Examination<'a, P, const N: usize> {
    pub scene: &'a Scene<'a, P, N>,
    pub path: &'a Path<N>,
    pub surface: usize,
    /// Whether the path is a landing on this surface.
    pub ends_on_it: bool,
    pub cells: &'a Cells,
}

impl<P: Model<N>, const N: usize> Task for Examination<'_, P, N> {
    type Output = Verdict;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Verdict {
        let Self { scene, path, surface, ends_on_it, cells } = self;
        let (problem, wall) = (scene.kernels.problem, &scene.walls[surface]);
        let tables = (cells.width < 1.0 / LANES as f64).then(|| cells.tables());
        let (ends, start) = tables.as_ref().map_or((&EIGHTHS, &[0.0; LANES]), |(a, b)| (a, b));
        let (time, traces) = traces::<S, P, N>(simd, path, cells, ends, start);
        let (mut ranges, mut points) = ([time.range; N], [time.end; N]);
        for i in 0..N {
            (ranges[i], points[i]) = (traces[i].range, traces[i].end);
        }
        let over = problem.eval_slope(surface, time.range, &ranges);
        let at_end = problem.eval_slope(surface, time.end, &points);

        let zero = time.end.lift(0.0);
        let mut rate = if P::MOVING { over.dt * time.slope } else { time.slope.lift(0.0) };
        let mut round_off = if P::MOVING { (at_end.dt * time.end).abs() } else { zero };
        let mut margin = zero;
        for i in 0..N {
            if P::WATCHED[i] {
                rate = rate + over.dx[i] * traces[i].slope;
                let size = points[i].abs() + zero.lift(extent(simd, path.h, &path.slope[i]));
                round_off = at_end.dx[i].abs().mul_add(size, round_off);
                margin = at_end.dx[i].abs().mul_add(zero.lift(path.stray[i]), margin);
            }
        }
        // Evaluating the path loses a few digits of its extent. A singular gradient excuses nothing.
        let usable = round_off.below(zero.lift(f64::INFINITY));
        let resting = if wall.touching { wall.noise } else { 0.0 };
        let slack = Lanes::select(usable, round_off, zero).affine(4.0 * f64::EPSILON, resting);
        let (range, rate) = (over.g.times(wall.side), rate.times(wall.side));
        let mut end = at_end.g.times(wall.side);
        if ends_on_it && cells.start + LANES as f64 * cells.width == 1.0 {
            // The landing's quadrature error is no crossing: the end is projected afterward.
            end = Lanes::select(Lanes::mask(simd, 1 << (LANES - 1)), zero, end);
        }

        // A pole is a jump that the rate does not show.
        let continuous = range.magnitude().below(zero.lift(f64::INFINITY));
        let falling = rate.hi.at_most(zero);
        let rising = zero.at_most(rate.lo) & end.at_most(slack);
        // The slack is that of the cell's end, and says nothing of a peak far above that end.
        let ceiling = Lanes::select(slack.times(-NEAR_SLACKS).at_most(end), slack, zero);
        let peak = (end + margin - rate.lo.smaller(zero).times(cells.width)).at_most(ceiling);
        let bounded = rate.lo.at_most(rate.hi);
        let clear = range.hi.at_most(ceiling) | (continuous & bounded & (falling | rising | peak));
        let crossed = slack.below(end);
        let near = slack.below(end + margin) & !crossed;
        Verdict {
            open: (!clear).to_bitmask(),
            crossed: crossed.to_bitmask(),
            near: near.to_bitmask(),
            ends: end.row(),
        }
    }
}

impl Cells {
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
#[inline(always)]
fn extent<S: Simd>(simd: S, h: f64, slope: &Row) -> f64 {
    h.abs() * Lanes::load(simd, slope).abs().sum()
}

/// The traces of time and of the components that some event function reads.
#[inline(always)]
fn traces<S: Simd, P: Model<N>, const N: usize>(
    simd: S,
    path: &Path<N>,
    cells: &Cells,
    ends: &Tile,
    start: &Row,
) -> (Trace<S>, [Trace<S>; N]) {
    let grid = Grid { simd, h: path.h, width: cells.width, ends, start };
    let time = grid.trace(path.start.t, &path.pace, 0.0);
    let mut traces = [time; N];
    for i in 0..N {
        if P::WATCHED[i] {
            traces[i] = grid.trace(path.x0[i], &path.slope[i], path.stray[i]);
        }
    }
    (time, traces)
}

struct Grid<'a, S> {
    simd: S,
    h: f64,
    width: f64,
    ends: &'a Tile,
    start: &'a Row,
}

impl<S: Simd> Grid<'_, S> {
    /// Over a cell of width w, a function with |x''| ≤ M keeps within M w²/8 of its chord, and its
    /// slope within M w/2 of the chord's.
    #[inline(always)]
    fn trace(&self, origin: f64, slope: &Row, stray: f64) -> Trace<S> {
        let Self { simd, h, width, .. } = *self;
        let coefficients = Lanes::load(simd, slope);
        let right = Lanes::product(simd, self.ends, slope).times(h);
        let left = right.shifted(h * (coefficients * Lanes::load(simd, self.start)).sum());
        let curvature = curvature(simd, h, slope);
        let bulge = curvature * width * width / 8.0 + stray;
        let spread = right
            .abs()
            .affine(4.0 * f64::EPSILON / width, curvature * width / 2.0 + STRAY_SLOPE * stray);
        Trace {
            end: right + right.lift(origin),
            range: Interval {
                lo: left.smaller(right) + right.lift(origin - bulge),
                hi: left.larger(right) + right.lift(origin + bulge),
            },
            slope: Interval::around((right - left).over(width), spread),
        }
    }
}
