//! Where a state may be, and where the field may be evaluated.

use super::{Boundary, ProjectionBounds, Projector, Scene, Side, Wall};
use crate::model::{Edge, Model, Switch, Uses};
use crate::path::State;

/// A side of a surface that a point must be on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RequiredSide {
    pub surface: usize,
    pub side: Side,
    pub boundary: Boundary,
}

impl RequiredSide {
    /// The side where g ≤ 0.
    pub const fn near_side(surface: usize) -> Self {
        Self { surface, side: Side::Below, boundary: Boundary::Closed }
    }

    /// The inner side of this end of a switch's cell.
    pub fn inside(switch: &Switch, cell: f64, edge: Edge) -> Self {
        let side = if edge == Edge::Upper { Side::Below } else { Side::Above };
        let boundary =
            if switch.cells.includes(cell, edge) { Boundary::Closed } else { Boundary::Open };
        Self { surface: switch.surface(edge), side, boundary }
    }

    #[inline(always)]
    pub(super) fn is_met<P: Model<N>, const N: usize>(
        self,
        c: &[f64],
        t: f64,
        x: &[f64; N],
    ) -> bool {
        self.boundary.admits(self.side.sign() * P::eval_level(self.surface, c, t, x))
    }

    /// All the points that are not on this side.
    pub fn complement(self) -> Self {
        let boundary =
            if self.boundary == Boundary::Open { Boundary::Closed } else { Boundary::Open };
        Self { side: self.side.opposite(), boundary, ..self }
    }

    /// Strictly on the other side, which is inside whichever cell lies there.
    pub fn opposite(self) -> Self {
        Self { side: self.side.opposite(), boundary: Boundary::Open, ..self }
    }
}

/// The surfaces whose sides a point has to keep to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    /// The barriers.
    State,
    /// The barriers, and the switches of branches that are not defined everywhere.
    Field,
}

impl Domain {
    #[inline(always)]
    pub(super) fn demand<P: Model<N>, const N: usize>(
        self,
        walls: &[Wall],
        surface: usize,
    ) -> Option<RequiredSide> {
        if P::SURFACES[surface].is_barrier() {
            return Some(RequiredSide::near_side(surface));
        }
        let wall = (P::STRICT && self == Self::Field).then(|| &walls[surface])?;
        (wall.boundary != Boundary::None).then_some(RequiredSide {
            surface,
            side: wall.side,
            boundary: wall.boundary,
        })
    }
}

impl<P: Model<N>, const N: usize> Scene<'_, P, N> {
    /// Whether the field may be evaluated at a point.
    #[inline]
    pub fn admits(&self, t: f64, x: &[f64; N]) -> bool {
        let mut demands =
            self.watched().filter_map(|surface| Domain::Field.demand::<P, N>(self.walls, surface));
        demands.all(|demand| demand.is_met::<P, N>(self.system.c(), t, x))
            && self.is_in_region(t, x)
    }

    /// Moves a point by round-off until the field may be evaluated there, and it meets `more` too. Tells whether that
    /// worked.
    #[inline(never)]
    pub fn admit(&self, more: &[RequiredSide], t: &mut f64, x: &mut [f64; N]) -> bool {
        (more.is_empty() && self.admits(*t, x))
            || (Projector::new(self, &ProjectionBounds::of_evaluation(self.tolerance, *t, x))
                .meet(Domain::Field, more, t, x)
                .is_ok()
                && self.is_in_region(*t, x))
    }

    /// The first barrier that a point is not on the near side of.
    #[inline]
    pub fn barrier_passed(&self, t: f64, x: &[f64; N]) -> Option<usize> {
        self.watched().find(|&surface| is_barrier_passed::<P, N>(surface, self.system.c(), t, x))
    }

    #[inline(always)]
    pub fn is_in_region(&self, t: f64, x: &[f64; N]) -> bool {
        self.region().is_none_or(|region| region.contains::<P>(t, x))
    }
}

/// Whether a surface is a barrier, and the point is not on its near side.
#[inline(always)]
pub(super) fn is_barrier_passed<P: Model<N>, const N: usize>(
    surface: usize,
    c: &[f64],
    t: f64,
    x: &[f64; N],
) -> bool {
    P::SURFACES[surface].is_barrier() && !RequiredSide::near_side(surface).is_met::<P, N>(c, t, x)
}

/// Puts the end of a step `from` there on its algebraic equations, on the surfaces that it slides on, and on the near
/// side of each barrier. Tells whether that worked.
#[inline(never)]
pub(crate) fn settle<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    end: &mut State<N>,
    from: &State<N>,
    instant: f64,
) -> bool {
    let mut t = end.clock.t;
    if const { P::CONSTRAINED }
        && scene.system.solve_equations(scene.tolerance, t, &mut end.x).is_err()
    {
        return false;
    }
    if !scene.is_sliding() && scene.barrier_passed(t, &end.x).is_none() {
        return true;
    }
    let bounds =
        ProjectionBounds::of_state(scene.tolerance, end, &from.x, instant, 0.0, [from.clock.t, t]);
    // On a slide the surface is what decides the state, at each time.
    Projector::new(scene, &bounds.at(t)).snap_jointly(&scene.slid_surfaces(), &mut t, &mut end.x);
    let is_settled = Projector::new(scene, &bounds).confine(&[], &mut t, &mut end.x).is_ok();
    end.move_clock(t);
    is_settled
}
