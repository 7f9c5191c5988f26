//! The search along a sliding step for the first zero of some margins. From left to right, each piece is either shown by
//! an enclosure to have none, or is halved. So no dip is missed, however brief.

use super::margins::{MAX_MARGINS, Margins, NEGLIGIBLE_PULL, Range};
use crate::number::larger;
use crate::path::Piece;

/// The end of a slide is approached from inside, to this share of the estimate each time.
const APPROACH: f64 = 0.999;
/// A zero is placed to a tenth of what the approach leaves.
const PRECISION: f64 = 0.1 * (1.0 - APPROACH);
/// Bounds the work on one step. A kink takes up to three pieces for each bit of the time.
const MAX_PIECES: u32 = 512;

/// What some margins do along a step.
#[derive(Clone, Copy)]
pub(super) enum Verdict {
    /// They stay positive. Showing that took this share of the work that a step may take.
    Hold { effort: f64 },
    /// The one in this row vanishes at the end of the step.
    Ends(usize),
    /// One vanishes inside the step. The next attempt should be this long.
    EndsWithin(f64),
    /// Only a shorter step can tell, such as one of this length.
    Unresolved(f64),
}

/// How closely a step is looked at.
#[derive(Clone, Copy)]
pub(super) struct Resolution {
    /// The length of the step.
    pub h: f64,
    /// Times this close are one.
    pub instant: f64,
    pub rtol: f64,
}

impl Resolution {
    /// For a margin that vanishes at `theta`.
    pub fn ends_within(&self, theta: f64) -> Verdict {
        let Self { h, instant, .. } = *self;
        Verdict::EndsWithin((APPROACH * theta * h + 0.5 * instant).min(h - 0.5 * instant))
    }
}

/// All the margins at one θ.
#[derive(Clone, Copy)]
struct Station {
    theta: f64,
    margins: [f64; MAX_MARGINS],
}

pub(super) struct Search<'a> {
    pub margins: &'a dyn Margins,
    pub resolution: Resolution,
    /// Whether the run takes the margins at points that it has put on its surfaces, a little off the path.
    pub is_projected: bool,
}

impl Search<'_> {
    /// `None` if Rust code hides a margin.
    pub fn run(&self) -> Option<Verdict> {
        let is_clear = self.all(Piece::WHOLE, |_, range| range.bounds.lo > 0.0)?;
        if is_clear && !self.is_projected {
            return Some(Verdict::Hold { effort: 0.0 });
        }
        let Resolution { h, instant, .. } = self.resolution;
        let (mut last, mut ending) = (self.station(1.0), None);
        if !self.is_defined(&last) {
            return Some(Verdict::Unresolved(0.5 * h));
        } else if let Some(row) = self.find(&last, |value| value <= 0.0) {
            if h <= 2.0 * instant {
                return Some(Verdict::Ends(row));
            }
            (last, ending) = (self.station(1.0 - instant / h), Some(row));
            if let Some(row) = self.find(&last, |value| value <= 0.0) {
                return Some(self.approach(row, 0.0, &last));
            }
        }
        match if is_clear { Verdict::Hold { effort: 0.0 } } else { self.walk(&last)? } {
            holds @ Verdict::Hold { .. } => Some(ending.map_or(holds, Verdict::Ends)),
            verdict => Some(verdict),
        }
    }

    /// From the start of the step to the `last` station, at which the margins are positive.
    fn walk(&self, last: &Station) -> Option<Verdict> {
        let Resolution { h, instant, .. } = self.resolution;
        let (mut left, mut width, mut was_clear) = (0.0, last.theta, false);
        for pieces in 1..=MAX_PIECES {
            let end = left + width;
            let right = if end < last.theta { self.station(end) } else { *last };
            width = right.theta - left;
            if !self.is_defined(&right) {
                return Some(Verdict::Unresolved(0.5 * right.theta * h));
            } else if let Some(row) = self.find(&right, |value| value < 0.0) {
                return Some(self.approach(row, left, &right));
            } else if !(width * h <= 2.0 * instant || self.is_clear(left, &right, pieces > 1)?) {
                (width, was_clear) = (0.5 * width, false);
            } else if right.theta == last.theta {
                return Some(Verdict::Hold { effort: f64::from(pieces) / f64::from(MAX_PIECES) });
            } else {
                (left, width, was_clear) =
                    (right.theta, if was_clear { 2.0 * width } else { width }, true);
            }
        }
        Some(Verdict::Unresolved(0.5 * larger(left, width) * h))
    }

    /// Whether no margin dips below zero from the θ `left` to a station, by more than its errors. The coarse
    /// enclosure is cheaper, but has already failed on the whole step.
    fn is_clear(&self, left: f64, right: &Station, tries_coarse: bool) -> Option<bool> {
        let negligible = larger(self.resolution.rtol, NEGLIGIBLE_PULL);
        let is_clear = |row: usize, Range { bounds, scale }: Range| {
            // Bounds that miss the run's own value by more than their width show only round-off, or the path's error.
            bounds.lo >= -negligible * scale || bounds.width() <= right.margins[row] - bounds.hi
        };
        let piece = |is_fine: bool| Piece { start: left, end: right.theta, is_fine };
        Some(
            (tries_coarse && self.all(piece(false), is_clear)?)
                || self.all(piece(true), is_clear)?,
        )
    }

    /// Whether the bounds of each margin over a `piece` pass a `test`.
    fn all(&self, piece: Piece, test: impl Fn(usize, Range) -> bool) -> Option<bool> {
        let mut all = Some(true);
        self.margins.enclose(piece, &mut |row, range| {
            all = all.zip(range).map(|(all, range)| all && test(row, range));
        });
        all
    }

    /// Places a zero of the margin in this `row`, by the Illinois rule. If there is an earlier one, the next attempt
    /// finds that.
    fn approach(&self, row: usize, inside: f64, outside: &Station) -> Verdict {
        let mut ends = [&self.station(inside), outside].map(|end| (end.theta, end.margins[row]));
        let (finest, mut moved) = (0.25 * self.resolution.instant / self.resolution.h, None);
        for _ in 0..2 * f64::MANTISSA_DIGITS {
            let [(near, above), (beyond, below)] = ends;
            let (width, precision) = (beyond - near, larger(finest, PRECISION * near));
            if width <= precision {
                break;
            }
            let share = if above > 0.0 && below < 0.0 { above / (above - below) } else { 0.5 };
            let theta =
                (near + share * width).max(near + 0.5 * precision).min(beyond - 0.5 * precision);
            let value = self.station(theta).margins[row];
            let end = usize::from(!(value > 0.0));
            if moved.replace(end) == Some(end) {
                ends[1 - end].1 *= 0.5;
            }
            ends[end] = (theta, value);
        }
        self.resolution.ends_within(ends[1].0)
    }

    fn station(&self, theta: f64) -> Station {
        let mut margins = [f64::NAN; MAX_MARGINS];
        self.margins.sample(theta, &mut |row, margin| margins[row] = margin.value);
        Station { theta, margins }
    }

    /// The first row whose margin passes a `test`.
    fn find(&self, station: &Station, test: impl Fn(f64) -> bool) -> Option<usize> {
        station.margins[..self.margins.count()].iter().position(|&margin| test(margin))
    }

    fn is_defined(&self, station: &Station) -> bool {
        self.find(station, |value| !value.is_finite()).is_none()
    }
}
