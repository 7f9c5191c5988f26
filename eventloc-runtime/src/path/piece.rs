//! A part of a path, and the enclosures of its components.

use super::legendre::integral_in_powers;
use crate::number::{Enclosure, LANES, Real, Row, Taylor};

/// The part of a path between two θ.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    pub start: f64,
    pub end: f64,
    /// Whether enclosures over it are to have Taylor models.
    pub is_fine: bool,
}

impl Piece {
    pub const WHOLE: Self = Self { start: 0.0, end: 1.0, is_fine: false };

    /// One component of a path of length `h`, which starts at `origin`, as a function of a variable from −1 to 1.
    pub fn taylor_model(&self, origin: f64, slope: &Row, h: f64) -> Taylor {
        let (centre, radius) = (self.start + self.end - 1.0, self.end - self.start);
        let rise = Taylor::shifted(integral_in_powers(slope), centre, radius);
        let rise = Taylor::polynomial(rise).times(h);
        rise + rise.lift(origin)
    }

    pub(super) fn enclose(&self, origin: f64, slope: &Row, h: f64) -> Enclosure {
        if slope[1..] != [0.0; LANES - 1] {
            return Enclosure::of_input(self.taylor_model(origin, slope, h), self.is_fine);
        }
        // The time is a line, and so is a body that sticks.
        let (mut line, half) = ([0.0; LANES + 1], 0.5 * h * slope[0]);
        (line[0], line[1]) =
            (origin + half * (self.start + self.end), half * (self.end - self.start));
        Enclosure::of_input(Taylor::polynomial(line), self.is_fine)
    }
}
