//! The changes of sign of a record's g along a path, one after the other.
//!
//! A sign counts only where it is plain: neither round-off nor the path's own error could have given it. So g may rest at
//! zero, or waver about it, for as long as it likes.

use super::enclosure::{Partition, Subject};
use super::root::{Excess, Sample};
use super::subdivision::{Cell, DEEPEST, MAX_SPLITS, Subdivision};
use super::{Boundary, Scene, Side, Standing, Wall};
use crate::model::{Model, Uses};
use crate::number::{LANES, larger};
use crate::path::Path;

/// Round-off can blur a singular point over many of the narrowest cells. The walk then takes wider ones, up to 8⁻¹⁰ of the
/// path. A g that is NaN over so long a stretch has left its domain.
const WIDEST_UNRESOLVED: usize = 10;

/// g has come to zero at a singular point if its rate would take it there within this many cells. That covers an n-th
/// root, whose rate puts its zero n times too far off.
const CLOSING_CELLS: f64 = 32.0;

/// What a walk knows of the sign of g so far.
#[derive(Clone, Copy)]
pub(crate) struct Sign {
    /// The side that the run was last plainly on.
    pub side: Side,
    /// Whether it has been on neither side since it was put on the surface.
    pub is_placed: bool,
    /// As that of a [`Wall`].
    pub band: f64,
    /// How large |g| was there.
    last_gap: f64,
    continuity: Continuity,
}

/// What g has done since its sign was last plain.
#[derive(Clone, Copy, PartialEq)]
enum Continuity {
    Unbroken,
    /// It came to zero at a point where it may jump.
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
    /// The last cell in which the path's excess turns positive. If it is positive from the start of the walk, both are that.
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
            band: 0.0,
            last_gap: f64::INFINITY,
            continuity: Continuity::Unbroken,
        }
    }

    pub fn at(wall: &Wall) -> Self {
        Self {
            is_placed: wall.standing == Standing::Placed,
            band: wall.band,
            ..Self::of(wall.side)
        }
    }

    /// A wall on this side, which is yet to be updated.
    pub fn wall(&self) -> Wall {
        let standing = match self {
            Self { is_placed: true, .. } => Standing::Placed,
            _ if self.band > 0.0 => Standing::Touching,
            _ => Standing::Clear,
        };
        Wall { standing, band: self.band, noise: self.band, ..Wall::new(self.side, Boundary::None) }
    }

    /// Walks along `path` from `theta` to the next change of sign, but does not pass it. `theta` moves up to where the old
    /// sign was last plain, or to where an unfinished walk has got. `splits` counts the cells that were cut.
    pub fn walk<P: Model<N>, const N: usize>(
        &mut self,
        (scene, path, surface): (&Scene<P, N>, &Path<N>, usize),
        theta: &mut f64,
        splits: &mut u32,
    ) -> SignChange {
        let start = Excess { system: scene.system, path, surface, side: self.side }.at(*theta);
        let is_exact = path.is_exact_in(P::SURFACES[surface].reads);
        let mut cells = Subdivision::new(Subject {
            scene,
            path,
            surface,
            wall: self.wall(),
            ends_on_it: false,
        });
        cells.enter(Partition::rest(start.theta, start.excess));
        let (mut ends, mut defined, mut is_unsure) = ([start; 2], start.theta, false);
        let (most, mut deepest, mut unresolved) = (*splits + MAX_SPLITS, DEEPEST, 0);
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
                    (true, _) if cell.last.is_nan() && deepest == WIDEST_UNRESOLVED => {
                        return SignChange::Undefined(defined);
                    }
                    (true, _) => self.pass_unresolved(&cells.subject, &cell),
                }
                unresolved += 1;
                deepest = WIDEST_UNRESOLVED.max(DEEPEST.saturating_sub(unresolved / LANES));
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
                return match self.continuity {
                    Continuity::Broken => SignChange::Jump(bracket),
                    _ => SignChange::Crossing(bracket),
                };
            }
            if cell.ends_inside() {
                (*self, *theta) =
                    (Self { last_gap: -cell.last, ..Self::of(self.side) }, last.theta);
                if !cell.is_open {
                    (deepest, unresolved) = (DEEPEST, 0);
                }
            } else {
                self.band = larger(self.band, cell.band);
            }
            cells.subject.wall = self.wall();
        }
        // The end itself is exact, so it is no near miss unless the path is beyond there.
        if is_unsure && ends[1].excess > 0.0 { SignChange::NearMiss } else { SignChange::None }
    }

    /// Notes a cell on which enclosures show nothing, however narrow.
    fn pass_unresolved<P: Model<N>, const N: usize>(
        &mut self,
        subject: &Subject<P, N>,
        cell: &Cell,
    ) {
        if !cell.is_broken || self.continuity == Continuity::BrokenAtZero {
            return;
        }
        let (path, (t, x)) = (subject.path, subject.path.at(cell.start));
        let reading = subject.scene.system.reading(subject.surface, t, &x);
        let closing = self.side.sign()
            * reading.rate(&path.velocity(cell.start))
            * path.duration()
            * cell.width;
        // Beside a pole g is all round-off too, but there it has grown.
        let gap = cell.first.abs();
        let is_at_zero = gap <= self.last_gap
            && gap <= reading.noise + self.band + CLOSING_CELLS * closing.max(0.0);
        self.continuity = if is_at_zero { Continuity::BrokenAtZero } else { Continuity::Broken };
    }
}
