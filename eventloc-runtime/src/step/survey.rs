//! The proof that a path crosses no surface, by enclosing each g over eight cells at a time.
//!
//! The usual step passes on the enclosure of g alone. A cell that does not is clear if g falls
//! along it, or if its end value and the enclosure of its rate keep g negative. Any other cell is
//! cut into eight again, from left to right, so the first crossing is the one found.

use fearless_simd::{Simd, prelude::*};

use super::legendre::integrals;
use super::tables::{EIGHTHS, STEEPEST};
use super::{Path, Scene};
use crate::model::Model;
use crate::number::{InstructionSet, Interval, LANES, Lanes, Real, Row, Task, Tile};

/// Cells of 8⁻¹² of a step are about as narrow as their ends can be told apart.
const DEEPEST: usize = 12;

/// Bounds the work for a g that oscillates far faster than the state. The step is cut instead.
const MOST_SPLITS: u32 = 256;

/// The ratio of the path's error in slope to its error in value, which is that of P_8 to ∫P_8.
const STRAY_SLOPE: f64 = 32.0;

/// Why a path is not clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finding {
    /// The first crossing is at about `theta`.
    Crossing { surface: usize, theta: f64 },
    /// The path comes closer to a surface than its own error.
    NearMiss,
    /// The path is clear up to `theta`, and undecided after it.
    Unresolved { surface: usize, theta: f64 },
}

pub(super) struct Survey<'a, P, const N: usize> {
    pub problem: &'a P,
    pub scene: &'a Scene<'a, N>,
    pub path: &'a Path<N>,
    /// The surface that the path is meant to end on.
    pub target: Option<usize>,
    /// Counts the cells that were split.
    pub splits: &'a mut u32,
}

/// Eight cells of equal width.
#[derive(Clone, Copy)]
struct Cells {
    start: f64,
    width: f64,
    /// side · g at `start`.
    first: f64,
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
struct Verdict {
    open: u64,
    crossed: u64,
    near: u64,
    /// side · g at the end of each cell.
    ends: Row,
}

impl<P: Model<N>, const N: usize> Task for Survey<'_, P, N> {
    type Output = Result<(), Finding>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let whole = Cells { start: 0.0, width: 1.0 / LANES as f64, first: 0.0 };
        let (time, traces) = traces::<S, P, N>(simd, self.path, &whole, &EIGHTHS, &[0.0; LANES]);
        let mut ranges = [time.range; N];
        for i in 0..N {
            ranges[i] = traces[i].range;
        }
        let mut earliest: Option<Finding> = None;
        for surface in 0..P::SURFACES.len() {
            let wall = &self.scene.walls[surface];
            // A landing makes a flat g rise at an even pace.
            if wall.side == 0.0 || (self.target == Some(surface) && P::SURFACES[surface].flat) {
                continue;
            }
            let g = self.problem.eval_level(surface, time.range, &ranges);
            if g.times(wall.side).hi.all_below(0.0) {
                continue;
            }
            let examine = |cells: &Cells| {
                let task = Examination { survey: &self, surface, cells };
                InstructionSet::outlined(simd, task)
            };
            let (finding, splits) = search(surface, Cells { first: -wall.gap, ..whole }, &examine);
            *self.splits += splits;
            if finding.is_some_and(|new| earliest.is_none_or(|old| new.theta() < old.theta())) {
                earliest = finding;
            }
        }
        earliest.map_or(Ok(()), Err)
    }
}

impl Finding {
    #[inline]
    fn theta(self) -> f64 {
        match self {
            Self::Crossing { theta, .. } | Self::Unresolved { theta, .. } => theta,
            Self::NearMiss => 0.5,
        }
    }
}

/// Depth first through the cells that are not clear. Also returns how many it split.
fn search(
    surface: usize,
    whole: Cells,
    examine: &dyn Fn(&Cells) -> Verdict,
) -> (Option<Finding>, u32) {
    let verdict = examine(&whole);
    if verdict.open == 0 {
        return (None, 0);
    }
    let (mut stack, mut depth, mut splits) = ([(whole, verdict); DEEPEST], 0, 0);
    loop {
        let (cells, verdict) = &mut stack[depth];
        if verdict.open == 0 {
            if depth == 0 {
                return (None, splits);
            }
            depth -= 1;
            continue;
        }
        let cell = verdict.open.trailing_zeros() as usize;
        verdict.open &= verdict.open - 1;
        let start = cells.start + cell as f64 * cells.width;
        let first = if cell == 0 { cells.first } else { verdict.ends[cell - 1] };
        let last = verdict.ends[cell];
        // A secant is close enough once the cell is narrow beside its distance from the start.
        if verdict.crossed >> cell & 1 == 1 && (cells.width * 16.0 <= start || depth + 1 == DEEPEST) {
            let theta = start + cells.width * (first / (first - last)).clamp(0.0, 1.0);
            let theta = if theta.is_nan() { start } else { theta };
            return (Some(Finding::Crossing { surface, theta }), splits);
        }
        if verdict.near >> cell & 1 == 1 {
            return (Some(Finding::NearMiss), splits);
        }
        if depth + 1 == DEEPEST || splits == MOST_SPLITS {
            return (Some(Finding::Unresolved { surface, theta: start }), splits);
        }
        let inner = Cells { start, width: cells.width / LANES as f64, first };
        (depth, splits) = (depth + 1, splits + 1);
        stack[depth] = (inner, examine(&inner));
    }
}

struct Examination<'a, P, const N: usize> {
    survey: &'a Survey<'a, P, N>,
    surface: usize,
    cells: &'a Cells,
}

impl<P: Model<N>, const N: usize> Task for Examination<'_, P, N> {
    type Output = Verdict;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Verdict {
        let Self { survey, surface, cells } = self;
        let (path, wall) = (survey.path, &survey.scene.walls[surface]);
        let tables = (cells.width < 1.0 / LANES as f64).then(|| cells.tables());
        let (ends, start) = tables.as_ref().map_or((&EIGHTHS, &[0.0; LANES]), |(a, b)| (a, b));
        let (time, traces) = traces::<S, P, N>(simd, path, cells, ends, start);
        let (mut ranges, mut points) = ([time.range; N], [time.end; N]);
        for i in 0..N {
            (ranges[i], points[i]) = (traces[i].range, traces[i].end);
        }
        let over = survey.problem.eval_slope(surface, time.range, &ranges);
        let at_end = survey.problem.eval_slope(surface, time.end, &points);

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
        let slack = Lanes::select(usable, round_off, zero).affine(4.0 * f64::EPSILON, wall.noise);
        let (range, rate) = (over.g.times(wall.side), rate.times(wall.side));
        let mut end = at_end.g.times(wall.side);
        if survey.target == Some(surface) && cells.start + LANES as f64 * cells.width == 1.0 {
            // The landing's quadrature error is no crossing: the end is projected afterward.
            end = Lanes::select(last_lane(simd), zero, end);
        }

        // A pole is a jump that the rate does not show.
        let continuous = range.magnitude().below(zero.lift(f64::INFINITY));
        let falling = rate.hi.at_most(zero);
        let rising = zero.at_most(rate.lo) & end.at_most(slack);
        let peak = (end + margin - rate.lo.smaller(zero).times(cells.width)).at_most(slack);
        let bounded = rate.lo.at_most(rate.hi);
        let clear = range.hi.at_most(slack) | (continuous & bounded & (falling | rising | peak));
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

#[inline(always)]
fn last_lane<S: Simd>(simd: S) -> fearless_simd::mask64x8<S> {
    SimdMask::from_bitmask(simd, 1 << (LANES - 1))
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
        let curvature = h.abs() * (coefficients.abs() * Lanes::load(simd, &STEEPEST)).sum();
        let bulge = curvature * width * width / 8.0 + stray;
        let spread = right.abs().affine(
            4.0 * f64::EPSILON / width,
            curvature * width / 2.0 + STRAY_SLOPE * stray,
        );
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
