//! The changes of sign of a record's g along a path, one after the other.
//!
//! A sign counts only where it is plain: neither round-off nor the path's own error could have given it. So g may rest
//! at zero, or wander about it, for as long as it likes.

use super::enclosure::{Partition, SurfaceOnPath};
use super::root::{Excess, Sample};
use super::subdivision::{Cell, MAX_DEPTH, MAX_SPLITS, Subdivision};
use super::wall::PENETRATION_FACTOR;
use super::{Boundary, Scene, Side, Standing, Wall};
use crate::model::{Model, Uses};
use crate::number::{LANES, larger};
use crate::path::Path;

/// Round-off can blur a singular point over many of the narrowest cells. The walk then takes wider ones, up to 8⁻¹⁰ of
/// the path. A g that is NaN over so long a stretch has left its domain.
const MIN_DEPTH: usize = 10;

/// g has come to zero at a singular point if it has halved over this many cells before. That covers up to a ninth root.
const CLOSING_CELLS: f64 = 512.0;

/// What a walk knows of the sign of g so far.
#[derive(Clone, Copy)]
pub(crate) struct Sign {
    /// The side that the run was last plainly on.
    pub side: Side,
    /// Whether the run has been on neither side since it was put on the surface.
    pub is_placed: bool,
    /// The hysteresis, as a [`Wall`] has it.
    pub hysteresis: f64,
    /// How large |g| was where its sign was last plain.
    last_gap: f64,
    continuity: Continuity,
}

/// What g has done since its sign was last plain.
#[derive(Clone, Copy, PartialEq)]
enum Continuity {
    Unbroken,
    /// g came to zero at a point where it may jump.
    BrokenAtZero,
    Broken,
}

/// What comes next along a path.
#[derive(Clone, Copy)]
pub(crate) enum SignChange {
    None,
    /// g passes through zero.
    Crossing(Bracket),
    /// g jumps to the other side, or does so through a pole.
    Jump(Bracket),
    /// g is NaN after this θ.
    Undefined(f64),
    /// The path comes closer to the surface than its own error, so only a better one can tell.
    NearMiss,
    /// The walk has used up its cuts.
    Unfinished,
}

#[derive(Clone, Copy)]
pub(crate) struct Bracket {
    /// The last cell in which the path's excess turns positive. If it is positive from the start of the walk, both are
    /// that.
    pub ends: [Sample; 2],
    /// How far the path's error may put the excess off there.
    pub margin: f64,
    /// From the change up to this θ, g keeps its new sign.
    pub until: f64,
}

impl Sign {
    pub const fn of(side: Side) -> Self {
        Self {
            side,
            is_placed: false,
            hysteresis: 0.0,
            last_gap: f64::INFINITY,
            continuity: Continuity::Unbroken,
        }
    }

    pub fn at(wall: &Wall) -> Self {
        Self { is_placed: wall.is_placed(), hysteresis: wall.hysteresis(), ..Self::of(wall.side) }
    }

    /// A wall on this side, which is yet to be updated.
    pub fn wall(&self) -> Wall {
        let standing = match self {
            Self { is_placed: true, .. } => Standing::Placed,
            _ if self.hysteresis > 0.0 => Standing::Touching,
            _ => Standing::Clear,
        };
        let mut wall = Wall::new(self.side, Boundary::None, standing);
        wall.widen_hysteresis(self.hysteresis);
        wall
    }

    /// Walks along `path` from `theta` to the next change of sign, but does not pass it. `theta` moves up to where the
    /// old sign was last plain, or to where an unfinished walk has got. `splits` counts the cells that were cut.
    pub fn walk<P: Model<N>, const N: usize>(
        &mut self,
        (scene, path, surface): (&Scene<P, N>, &Path<N>, usize),
        theta: &mut f64,
        splits: &mut u32,
    ) -> SignChange {
        let excess = Excess { system: scene.system, path, surface, side: self.side };
        let start = excess.at(*theta);
        // A crossing that was reported within the tolerance of this path may lie a little further on.
        self.hysteresis = larger(self.hysteresis, PENETRATION_FACTOR * start.excess);
        let is_exact = path.is_exact_in(P::SURFACES[surface].reads);
        let mut cells = Subdivision::new(SurfaceOnPath {
            scene,
            path,
            surface,
            wall: self.wall(),
            ends_on_it: false,
        });
        cells.enter(Partition::rest(start.theta, start.excess));
        let (mut ends, mut defined, mut is_unsure, mut was_plain) =
            ([start; 2], start.theta, false, true);
        let (most, mut deepest, mut unresolved) = (*splits + MAX_SPLITS, MAX_DEPTH, 0);
        // The excess at the end of the last cell that was not cut.
        let mut before = start.excess;
        while let Some(cell) = cells.next() {
            is_unsure = !(is_exact
                || cell.ends_inside()
                || cell.ends_beyond()
                || cell.last.abs() + cell.margin <= cell.slack);
            if cell.is_open && !cell.is_rising {
                match (cell.depth >= deepest, *splits >= most) {
                    (true, _) | (_, true) if !is_exact => return SignChange::NearMiss,
                    _ if is_unsure => return SignChange::NearMiss,
                    (false, true) => {
                        *theta = cell.start;
                        return SignChange::Unfinished;
                    }
                    (false, false) => {
                        *splits += 1;
                        cells.split(&cell);
                        continue;
                    }
                    (true, _) if cell.last.is_nan() && deepest == MIN_DEPTH => {
                        return SignChange::Undefined(defined);
                    }
                    (true, _) if cell.is_broken && self.continuity != Continuity::BrokenAtZero => {
                        // Beside a pole g is all round-off too, but there it has grown.
                        let (gap, earlier) = (
                            cell.first.abs(),
                            -excess.at(cell.start - CLOSING_CELLS * cell.width).excess,
                        );
                        let is_at_zero =
                            (!was_plain && gap <= self.last_gap) || 2.0 * gap <= earlier;
                        self.continuity =
                            if is_at_zero { Continuity::BrokenAtZero } else { Continuity::Broken };
                    }
                    (true, _) => {}
                }
                unresolved += 1;
                deepest = MIN_DEPTH.max(MAX_DEPTH.saturating_sub(unresolved / LANES));
            }
            let last = Sample { theta: cell.end(), excess: cell.last };
            defined = if last.excess.is_nan() { defined } else { last.theta };
            if last.excess <= 0.0 {
                ends = [last; 2];
            } else if ends[1].excess <= 0.0 && last.excess > 0.0 {
                ends[1] = last;
            }
            if cell.ends_beyond() {
                let keeps_sign =
                    |next: &Cell| (next.is_rising || next.is_positive) && next.ends_beyond();
                let until = core::iter::from_fn(|| cells.next())
                    .find(|next| !keeps_sign(next))
                    .map_or(1.0, |next| next.start);
                let bracket = Bracket { ends, margin: cell.margin, until };
                // Beside a pole g grows until it is round-off, and then falls from a great height.
                let is_pole =
                    ends[1].excess > cell.last && -ends[0].excess > self.last_gap.min(cell.last);
                // Only the values show a jump where a zero changes its sign, as in `atan2(0 * x, -1)`, or one that
                // falls in the round-off between two cells.
                let is_unforeseen = (cell.is_positive || !cell.is_open) && before < -cell.slack;
                let was_beyond_from_start = ends[0].excess > cell.slack;
                let is_jump = self.continuity == Continuity::Broken
                    || is_pole
                    || is_unforeseen
                    || was_beyond_from_start;
                return if is_jump {
                    SignChange::Jump(bracket)
                } else {
                    SignChange::Crossing(bracket)
                };
            }
            (before, was_plain) = (cell.last, cell.ends_inside());
            if was_plain {
                (*self, *theta) =
                    (Self { last_gap: -cell.last, ..Self::of(self.side) }, last.theta);
                if !cell.is_open {
                    (deepest, unresolved) = (MAX_DEPTH, 0);
                }
            } else {
                self.hysteresis = larger(self.hysteresis, cell.hysteresis);
            }
            cells.subject.wall = self.wall();
        }
        // The end itself is exact, so it is no near miss unless the path is beyond there.
        if is_unsure && ends[1].excess > 0.0 { SignChange::NearMiss } else { SignChange::None }
    }
}
