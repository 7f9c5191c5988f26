//! The cells of a path from left to right, each of which can be cut into eight.

use arrayvec::ArrayVec;

use super::enclosure::{CellBounds, Partition, Profile};
use crate::number::LANES;

/// A cell of 8⁻¹² of a step places an obstacle well enough, since the next attempt ends short of it anyway.
pub(super) const MAX_DEPTH: usize = 12;

/// Eight cells, and the number of those that have been visited.
struct Level {
    cells: Partition,
    bounds: CellBounds,
    visited: usize,
}

pub(super) struct Subdivision<'a> {
    profile: &'a dyn Profile,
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
    pub noise: f64,
    pub slack: f64,
    pub band: f64,
    pub margin: f64,
    pub is_open: bool,
    pub is_rising: bool,
    pub is_near: bool,
    pub is_broken: bool,
}

impl<'a> Subdivision<'a> {
    pub fn new(profile: &'a dyn Profile) -> Self {
        Self { profile, levels: ArrayVec::new() }
    }

    /// Examines `cells`, which are visited next.
    pub fn enter(&mut self, cells: Partition) {
        self.levels.push(Level { cells, bounds: self.profile.enclose(&cells), visited: 0 });
    }

    #[inline(always)]
    pub fn next(&mut self) -> Option<Cell> {
        while self.levels.last()?.visited == LANES {
            self.levels.truncate(self.levels.len() - 1);
        }
        let depth = self.levels.len();
        let Level { cells, bounds, visited } = self.levels.last_mut()?;
        let cell = core::mem::replace(visited, *visited + 1);
        let has = |mask: u8| mask >> cell & 1 == 1;
        Some(Cell {
            start: cells.start + cell as f64 * cells.width,
            width: cells.width,
            depth,
            first: if cell == 0 { cells.first } else { bounds.ends[cell - 1] },
            last: bounds.ends[cell],
            noise: bounds.noises[cell],
            slack: bounds.slacks[cell],
            band: bounds.bands[cell],
            margin: bounds.margins[cell],
            is_open: has(bounds.open),
            is_rising: has(bounds.rising),
            is_near: has(bounds.near),
            is_broken: has(bounds.broken),
        })
    }

    /// Of the cells on which the excess rises or is positive, from the one visited last on, the last end that is clear of the band
    /// on the other side.
    pub fn last_clear_beyond(&self) -> Option<f64> {
        let mut until = None;
        for (height, Level { cells, bounds, visited }) in self.levels.iter().rev().enumerate() {
            let first = visited - usize::from(height == 0);
            let end = first
                + (u32::from(bounds.rising | bounds.positive) >> first).trailing_ones() as usize;
            let is_clear = |&cell: &usize| {
                bounds.ends[cell] - bounds.margins[cell]
                    > bounds.bands[cell].max(bounds.slacks[cell])
            };
            until = (first..end)
                .rfind(is_clear)
                .map(|cell| cells.start + cell as f64 * cells.width + cells.width)
                .or(until);
            if end < LANES {
                break;
            }
        }
        until
    }
}

impl Cell {
    pub fn end(&self) -> f64 {
        self.start + self.width
    }

    /// Its eighths, on which this excess is `allowed`.
    pub fn eighths(&self, allowed: f64) -> Partition {
        Partition {
            start: self.start,
            width: self.width / LANES as f64,
            first: self.first,
            allowed,
        }
    }
}
