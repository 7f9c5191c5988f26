//! The polynomial that a step follows, as a function of θ from 0 to 1.

mod clock;
pub(crate) mod legendre;
mod moment;
mod piece;
pub(crate) mod tables;

use crate::model::{Model, Reading, System};
use crate::number::{Enclosure, LANES, Row};
pub(crate) use clock::Clock;
use legendre::{integrals, series};
pub(crate) use moment::Moment;
pub(crate) use piece::Piece;

/// A point of the trajectory, with the field there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct State<const N: usize> {
    pub clock: Clock,
    pub x: [f64; N],
    pub f: [f64; N],
}

/// A [`State`] of any dimension, for code that is compiled once.
#[derive(Clone, Copy)]
pub(crate) struct StateRef<'a> {
    pub clock: Clock,
    pub x: &'a [f64],
    pub f: &'a [f64],
}

impl<const N: usize> State<N> {
    #[inline(always)]
    pub fn borrowed(&self) -> StateRef<'_> {
        StateRef { clock: self.clock, x: &self.x, f: &self.f }
    }
    /// Takes up a point that a projection has moved.
    #[inline]
    pub fn move_to(&mut self, t: f64, x: [f64; N]) {
        self.move_clock(t);
        self.x = x;
    }

    /// Takes up a time that a projection may have moved.
    #[inline]
    pub fn move_clock(&mut self, t: f64) {
        if t != self.clock.t {
            self.clock = Clock::at(t);
        }
    }
}

impl<P: Model<N>, const N: usize> System<'_, P, N> {
    #[inline(always)]
    pub fn level_at(&self, surface: usize, state: &State<N>) -> f64 {
        self.level(surface, state.clock.t, &state.x)
    }

    #[inline(always)]
    pub fn reading_at(&self, surface: usize, state: &State<N>) -> Reading<[f64; N]> {
        self.reading(surface, state.clock.t, &state.x)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Path<const N: usize> {
    pub start: Clock,
    pub x0: [f64; N],
    /// The length of the step, in time or in g.
    pub h: f64,
    /// The Legendre coefficients of (dx/dθ)/h.
    pub slope: [Row; N],
    /// The Legendre coefficients of (dt/dθ)/h.
    pub pace: Row,
    /// By how much the path's error inside the step may exceed the tolerance.
    pub excess_error: [f64; N],
}

/// A [`Path`] of any dimension, for code that is compiled once.
pub(crate) trait Curve {
    /// The positive time that it takes.
    fn length(&self) -> f64;
    /// Puts the state at `theta` into `x`, and returns the time.
    fn point(&self, theta: f64, x: &mut [f64]) -> f64;
    /// The same over a whole `piece`.
    fn enclose(&self, piece: Piece, x: &mut [Enclosure]) -> Enclosure;
}

impl<const N: usize> Curve for Path<N> {
    fn length(&self) -> f64 {
        self.duration().abs()
    }

    fn point(&self, theta: f64, x: &mut [f64]) -> f64 {
        let (t, point) = self.at(theta);
        x.copy_from_slice(&point);
        t
    }

    fn enclose(&self, piece: Piece, x: &mut [Enclosure]) -> Enclosure {
        for i in 0..N {
            x[i] = piece.enclose(self.x0[i], &self.slope[i], self.h);
        }
        piece.enclose(self.start.t, &self.pace, self.h)
    }
}

/// The pace of a step in time.
pub(crate) const STEADY: Row = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];

impl<const N: usize> Path<N> {
    pub const EMPTY: Self = Self {
        start: Clock { t: 0.0, rest: 0.0 },
        x0: [0.0; N],
        h: 1.0,
        slope: [[0.0; LANES]; N],
        pace: STEADY,
        excess_error: [0.0; N],
    };

    /// The tangent at `state`, over a time `h`.
    pub fn straight(state: &State<N>, h: f64) -> Self {
        let slope = state.f.map(|f| STEADY.map(|first| first * f));
        Self { start: state.clock, x0: state.x, h, slope, ..Self::EMPTY }
    }

    pub fn duration(&self) -> f64 {
        self.h * self.pace[0]
    }

    pub fn at(&self, theta: f64) -> (f64, [f64; N]) {
        let basis = integrals(theta);
        let t = self.start.plus(self.rise(&self.pace, &basis)).t;
        (t, core::array::from_fn(|i| self.x0[i] + self.rise(&self.slope[i], &basis)))
    }

    /// The same for these components alone. The others are zero.
    #[inline]
    pub fn components_at(&self, theta: f64, components: &[u16]) -> (f64, [f64; N]) {
        let (basis, mut x) = (integrals(theta), [0.0; N]);
        for i in components.iter().map(|&i| usize::from(i)) {
            x[i] = self.x0[i] + self.rise(&self.slope[i], &basis);
        }
        (self.start.plus(self.rise(&self.pace, &basis)).t, x)
    }

    /// The time that has passed at `theta`.
    #[inline]
    pub fn elapsed(&self, theta: f64) -> f64 {
        if self.pace == STEADY { self.h * theta } else { self.rise(&self.pace, &integrals(theta)) }
    }

    /// Adds a straight line, so that it ends at `end`.
    pub fn bend_to(&mut self, end: &State<N>) {
        for i in 0..N {
            self.slope[i][0] = (end.x[i] - self.x0[i]) / self.h;
        }
        self.pace[0] = end.clock.since(self.start) / self.h;
    }

    /// The same polynomial over the same length, so that it ends at `state`, which lies on this path in time.
    pub fn part_before(&self, state: &State<N>) -> Self {
        let share = state.clock.since(self.start) / self.h;
        let mut part = Self {
            start: state.clock.plus(-self.h),
            slope: self.slopes_between(share - 1.0, 1.0),
            ..*self
        };
        part.x0 = core::array::from_fn(|i| state.x[i] - self.h * part.slope[i][0]);
        part
    }

    /// The same polynomial, up to `theta`.
    pub fn up_to(&self, theta: f64) -> Self {
        let basis = Self::basis_between(0.0, theta);
        let pace = if self.pace == STEADY { STEADY } else { Self::projected(&self.pace, &basis) };
        Self {
            h: theta * self.h,
            slope: self.slope.map(|slope| Self::projected(&slope, &basis)),
            pace,
            ..*self
        }
    }

    /// The slopes of the same polynomial from θ = `start` on, over `share` of its length.
    fn slopes_between(&self, start: f64, share: f64) -> [Row; N] {
        let basis = Self::basis_between(start, share);
        self.slope.map(|coefficients| Self::projected(&coefficients, &basis))
    }

    /// Legendre's polynomials at the Gauss nodes of such a stretch.
    fn basis_between(start: f64, share: f64) -> [[f64; LANES + 1]; LANES] {
        tables::GAUSS_NODES.map(|node| legendre::values(start + share * node))
    }

    /// The coefficients over the stretch of a `basis`.
    fn projected(coefficients: &Row, basis: &[[f64; LANES + 1]; LANES]) -> Row {
        let stages = basis.map(|p| (0..LANES).map(|j| coefficients[j] * p[j]).sum::<f64>());
        core::array::from_fn(|j| {
            (0..LANES).map(|lane| tables::PROJECTION.0[lane][j] * stages[lane]).sum()
        })
    }

    /// The same polynomial, from where this path in time ends, at `from`, over `share` of its length.
    pub fn continued(&self, from: &State<N>, share: f64) -> Self {
        Self {
            start: from.clock,
            x0: from.x,
            h: share * self.h,
            slope: self.slopes_between(1.0, share),
            ..Self::EMPTY
        }
    }

    /// dx/dt at `theta`.
    pub fn velocity(&self, theta: f64) -> [f64; N] {
        let pace = series(&self.pace, theta);
        core::array::from_fn(|i| series(&self.slope[i], theta) / pace)
    }

    /// The θ at which `elapsed` time has passed, within the step.
    pub fn theta_after(&self, elapsed: f64) -> f64 {
        let mut theta = (elapsed / self.duration()).clamp(0.0, 1.0);
        if self.pace == STEADY {
            return theta;
        }
        // An accepted landing has a nearly even pace, so Newton's method needs only a few rounds.
        for _ in 0..8 {
            let excess = self.rise(&self.pace, &integrals(theta)) - elapsed;
            theta = (theta - excess / (self.h * series(&self.pace, theta))).clamp(0.0, 1.0);
        }
        theta
    }

    fn rise(&self, coefficients: &Row, basis: &Row) -> f64 {
        self.h * coefficients.iter().zip(basis).map(|(a, b)| a * b).sum::<f64>()
    }
}
