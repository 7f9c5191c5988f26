//! A walk along a path from left to right, through cells that can each be cut into eight.

use arrayvec::ArrayVec;

use super::enclosure::{CellBounds, EncloseCells, Partition, SurfaceOnPath};
use crate::model::{Model, Uses};
use crate::number::{LANES, Real, Row, Taylor, bits};
use crate::path::legendre::integral_in_powers;

/// The ends of a cell of 8⁻¹⁶ of a step are a few roundings of θ apart.
pub(super) const MAX_DEPTH: usize = 16;

/// Bounds the work of one walk, for a g that oscillates far faster than the state.
pub(crate) const MAX_SPLITS: u32 = 256;

/// A crossing or a graze leaves a cell or two open. More suggest that the terms of g cancel.
const CANCELLING_CELLS: u32 = 4;

/// Eight cells, and a bit for each that the walk has yet to visit.
struct Level {
    cells: Partition,
    verdict: CellBounds,
    ahead: u8,
}

pub(super) struct Subdivision<'a, P: Model<N>, const N: usize> {
    pub subject: SurfaceOnPath<'a, P, N>,
    levels: ArrayVec<Level, MAX_DEPTH>,
}

/// One cell, with its share of a [`CellBounds`].
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub start: f64,
    pub width: f64,
    /// How often the path was cut to get this cell: 1 for an eighth of the whole.
    pub depth: usize,
    /// The excess at its start, and at its end.
    pub first: f64,
    pub last: f64,
    pub slack: f64,
    pub margin: f64,
    pub hysteresis: f64,
    pub is_open: bool,
    pub is_rising: bool,
    pub is_positive: bool,
    pub is_broken: bool,
}

impl<'a, P: Model<N>, const N: usize> Subdivision<'a, P, N> {
    #[inline]
    pub fn new(subject: SurfaceOnPath<'a, P, N>) -> Self {
        Self { subject, levels: ArrayVec::new() }
    }

    /// Examines `cells`, which the walk visits next.
    #[inline(never)]
    pub fn enter(&mut self, cells: Partition) {
        let SurfaceOnPath { scene, surface, .. } = self.subject;
        let mut verdict = scene.system.instructions.run_minor(EncloseCells(&self.subject, &cells));
        let crossed = |&cell: &usize| verdict.slacks[cell] < verdict.ends[cell];
        let undecided = bits((verdict.open & !verdict.jumps).into())
            .filter(|cell| !crossed(cell))
            .fold(0_u8, |all, cell| all | 1 << cell);
        if undecided.count_ones() >= CANCELLING_CELLS && P::SURFACES[surface].may_cancel() {
            verdict.open &= !cleared_by_taylor(&self.subject, &cells, &verdict, undecided);
        }
        self.levels.push(Level { cells, verdict, ahead: u8::MAX });
    }

    /// Cuts the cell that was just visited into eight.
    #[inline]
    pub fn split(&mut self, &Cell { start, width, first, .. }: &Cell) {
        self.enter(Partition { start, width: width / LANES as f64, first });
    }

    #[inline]
    pub fn next(&mut self) -> Option<Cell> {
        self.next_among(|_| u8::MAX)
    }

    /// The next cell that is not shown to be clear.
    #[inline]
    pub fn next_open(&mut self) -> Option<Cell> {
        self.next_among(|verdict| verdict.open)
    }

    #[inline(always)]
    fn next_among(&mut self, wanted: impl Fn(&CellBounds) -> u8) -> Option<Cell> {
        loop {
            let depth = self.levels.len();
            let Level { cells, verdict, ahead } = self.levels.last_mut()?;
            *ahead &= wanted(verdict);
            if *ahead == 0 {
                self.levels.truncate(depth - 1);
                continue;
            }
            let cell = ahead.trailing_zeros() as usize;
            *ahead &= *ahead - 1;
            let has = |mask: u8| mask >> cell & 1 == 1;
            return Some(Cell {
                start: cells.start + cell as f64 * cells.width,
                width: cells.width,
                depth,
                first: if cell == 0 { cells.first } else { verdict.ends[cell - 1] },
                last: verdict.ends[cell],
                slack: verdict.slacks[cell],
                margin: verdict.margins[cell],
                hysteresis: verdict.hystereses[cell],
                is_open: has(verdict.open),
                is_rising: has(verdict.rising),
                is_positive: has(verdict.positive),
                is_broken: has(verdict.broken),
            });
        }
    }
}

impl Cell {
    #[inline]
    pub fn end(&self) -> f64 {
        self.start + self.width
    }

    /// Whether the trajectory is plainly on the run's side at the end, whatever the path's error.
    #[inline]
    pub fn ends_inside(&self) -> bool {
        self.last + self.margin < -self.slack
    }

    /// Whether the trajectory is as plainly on the other side.
    #[inline]
    pub fn ends_beyond(&self) -> bool {
        self.last - self.margin > self.slack
    }
}

/// Those of the `candidates` among the cells that a Taylor model of g shows to be clear.
#[inline(never)]
fn cleared_by_taylor<P: Model<N>, const N: usize>(
    &SurfaceOnPath { scene, path, surface, ref wall, .. }: &SurfaceOnPath<P, N>,
    cells: &Partition,
    verdict: &CellBounds,
    candidates: u8,
) -> u8 {
    // One model covers the cells only if g jumps on none of them.
    if verdict.jumps != 0 {
        return 0;
    }
    let radius = 0.5 * LANES as f64 * cells.width;
    let model = |origin: f64, slope: &Row| {
        let rise = Taylor::shifted(
            integral_in_powers(slope),
            2.0 * (cells.start + radius) - 1.0,
            2.0 * radius,
        );
        let rise = Taylor::polynomial(rise).times(path.h);
        rise + rise.lift(origin)
    };
    let t = model(path.start.t, &path.pace);
    let mut x = [t; N];
    for &i in P::SURFACES[surface].reads {
        x[usize::from(i)] = model(path.x0[usize::from(i)], &path.slope[usize::from(i)]);
    }
    let excess = P::eval_level(surface, scene.system.c(), t, &x).times(wall.side.sign());
    let is_clear = |&cell: &usize| {
        excess.highest((2 * cell + 1) as f64 / LANES as f64 - 1.0, 1.0 / LANES as f64)
            <= verdict.ceilings[cell]
    };
    bits(candidates.into()).filter(is_clear).fold(0, |cleared, cell| cleared | 1 << cell)
}
