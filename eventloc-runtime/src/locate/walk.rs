//! The walk along a path to its first crossing of one surface. Cells that their enclosures do not clear are cut into
//! eight, from left to right. This is interval bisection; see Moore, Kearfott and Cloud, *Introduction to Interval
//! Analysis*, chapter 8. It finds each crossing of the path, however narrow. Where g or its rate cannot be enclosed, it
//! says so and does not guess.

use super::enclosure::{CellBounds, Partition, Profile};
use super::root::Sample;
use super::subdivision::{Cell, MAX_DEPTH, Subdivision};
use crate::contact::{Contact, Standing};

/// Bounds the work of one walk, for a g that oscillates far faster than the state.
const MAX_SPLITS: u32 = 256;
/// A cell that is this many times as narrow as its distance from the start places a crossing well enough, even if g is
/// not shown to rise on it.
const NARROW: f64 = 16.0;

/// What comes first along a path.
#[derive(Clone, Copy)]
pub(crate) enum Finding {
    /// The run stays on its side, or in the band.
    Clear,
    Crossing(Bracket),
    /// The path is clear up to this θ. There g jumps, has a pole or is undefined, or the enclosures cannot tell.
    Singular(f64),
    /// The path comes closer to the surface than its own error, so only a better one can tell.
    NearMiss,
}

/// Where a path goes beyond a surface.
#[derive(Clone, Copy)]
pub(crate) struct Bracket {
    /// The last point that is not beyond the surface, and the next. `None` for a run that starts on the surface, and
    /// goes from there to the other side.
    pub ends: Option<[Sample; 2]>,
    /// The excess that counts as zero there: its round-off, and what the run had at the start.
    level: f64,
    /// How far the path's error may put the excess off there.
    pub margin: f64,
    /// A θ at which the run was clear of the band on its own side before, if it was.
    pub clear_at: Option<f64>,
    /// A θ at which the run is clear of the band on the other side, and up to which g has no other zero.
    pub until: Option<f64>,
}

impl Bracket {
    /// The share of the path between its ends.
    pub fn width(&self) -> f64 {
        self.ends.map_or(0.0, |[near, beyond]| beyond.theta - near.theta)
    }
    /// The θ of the crossing to within `precision`, and the slope of the excess there if that is a simple zero.
    pub fn zero(&self, profile: &dyn Profile, precision: f64) -> (f64, Option<f64>) {
        let Some(ends) = self.ends else { return (0.0, None) };
        match profile.simple_root(ends, precision).filter(|_| ends[0].excess < -self.level) {
            Some((theta, slope)) => (theta.max(ends[0].theta), Some(slope)),
            None => (profile.bisect(ends[0], ends[1].theta, self.level).theta, None),
        }
    }
}

/// Walks from `start` to the end of the path, for a run that stands to the surface there as in `contact`. `splits` counts
/// the cells that were cut.
pub(crate) fn walk(
    profile: &dyn Profile,
    contact: &Contact,
    start: Sample,
    splits: &mut u32,
) -> Finding {
    let (mut cells, most) = (Subdivision::new(profile), *splits + MAX_SPLITS);
    let mut trail = Trail::new(contact, start, profile.may_have_plateau());
    cells.enter(Partition::rest(start, trail.allowed));
    while let Some(cell) = cells.next() {
        let threshold = if trail.was_clear { cell.noise } else { cell.slack };
        // From within the band, only a rise that the path's error cannot explain shows the run leaving.
        let is_crossed = threshold < cell.last - if trail.was_clear { 0.0 } else { cell.margin };
        let is_placed =
            cell.is_rising || cell.width * NARROW <= cell.start || cell.depth == MAX_DEPTH;
        if is_crossed && !cell.is_open && cell.slack < cell.last {
            // Only the values show a jump where a zero changes its sign, as in `atan2(0 * x, -1)`.
            return Finding::Singular(cell.start);
        } else if is_crossed && !cell.is_broken && is_placed {
            trail.note(&cell);
            return Finding::Crossing(trail.bracket(&cell, &cells));
        } else if !(cell.is_open || is_crossed)
            || (cell.is_near && !trail.was_clear && cell.last <= threshold)
        {
            // A run in the band is within its error of the surface by its nature, so there only the path itself counts.
            trail.note(&cell);
        } else if !(is_crossed || cell.is_broken) && threshold < cell.last + cell.margin {
            return Finding::NearMiss;
        } else if cell.depth == MAX_DEPTH || *splits >= most {
            return Finding::Singular(cell.start);
        } else {
            *splits += 1;
            cells.enter(cell.eighths(trail.allowed));
        }
    }
    Finding::Clear
}

/// A path that leaves the surface by less than this share of the band has shown no hop. Where g starts as a high power of t, the
/// error of any path, however short, goes the other way at first.
pub(crate) const LEAST_HOP: f64 = 1e-3;

/// What a walk has seen so far.
struct Trail {
    /// The excess that is no crossing.
    allowed: f64,
    was_clear: bool,
    /// The θ at which it was furthest clear of the band, and the excess there.
    furthest: Sample,
    /// Whether the run has been off the surface on its own side.
    was_off: bool,
    /// How far beyond the surface the run was at the start.
    penetration: f64,
    /// The last point that was not beyond the surface, and the first one after it.
    near: Sample,
    beyond: Option<Sample>,
}

impl Trail {
    /// A g that has a `plateau` may leave zero at any point. A smooth one that leaves it has done so from the start.
    fn new(contact: &Contact, start: Sample, plateau: bool) -> Self {
        let was_clear = contact.standing() == Standing::Clear || start.excess < -contact.band();
        Self {
            allowed: if was_clear { 0.0 } else { contact.allowed_excess() },
            was_clear,
            furthest: start,
            was_off: was_clear || plateau || start.excess < -contact.noise(),
            penetration: if was_clear { 0.0 } else { start.excess.max(0.0) },
            near: start,
            beyond: None,
        }
    }

    fn note(&mut self, cell: &Cell) {
        let last = Sample { theta: cell.end(), excess: cell.last };
        if cell.last <= self.penetration + cell.noise {
            (self.near, self.beyond) = (last, None);
        } else {
            self.beyond.get_or_insert(last);
        }
        self.was_off |= cell.last + cell.margin < -cell.noise.max(LEAST_HOP * cell.band);
        if cell.last + cell.margin < -cell.band.max(cell.slack) {
            (self.was_clear, self.allowed, self.penetration) = (true, 0.0, 0.0);
            self.furthest = if last.excess < self.furthest.excess { last } else { self.furthest };
        }
    }

    /// The bracket of a crossing that has shown in this `cell`, the last one that `cells` gave.
    fn bracket(&self, cell: &Cell, cells: &Subdivision) -> Bracket {
        Bracket {
            ends: self.beyond.filter(|_| self.was_off).map(|beyond| [self.near, beyond]),
            level: self.penetration + cell.noise,
            margin: cell.margin,
            clear_at: self.was_clear.then_some(self.furthest.theta),
            until: cells.last_clear_beyond(),
        }
    }
}

/// The worst that g may do along a path.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regularity {
    Continuous,
    /// g jumps, or is undefined.
    Broken,
    Pole,
}

/// What one enclosure of the whole path shows of g.
pub(crate) fn regularity(profile: &dyn Profile) -> Regularity {
    match profile.enclose(&Partition::rest(Sample { theta: 0.0, excess: 0.0 }, 0.0)) {
        CellBounds { broken: 0, .. } => Regularity::Continuous,
        CellBounds { unbounded: 0, .. } => Regularity::Broken,
        _ => Regularity::Pole,
    }
}
