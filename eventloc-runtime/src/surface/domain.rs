//! Where a state may be, and where the field may be evaluated.

use arrayvec::ArrayVec;

use super::{Equations, Geometry, ProjectionBounds, Projector, Scene};
use crate::contact::{Boundary, Contact, Side};
use crate::model::{Algebraic, Edge, Model, Role, Surface, Switch, Uses};
use crate::number::with_vectors;
use crate::path::{State, StateRef};

/// A point is moved to the run's side of this many kinks at once, as many as there can be slides.
const MAX_RESTING_KINKS: usize = crate::slide::MAX_SLIDES;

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

    /// Whether a point with this value of g is on it.
    #[inline(always)]
    pub fn admits(self, g: f64) -> bool {
        self.boundary.admits(self.side.sign() * g)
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
    fn demand(self, surface: usize, layout: &Surface, contact: &Contact) -> Option<RequiredSide> {
        if layout.is_barrier() {
            return Some(RequiredSide::near_side(surface));
        }
        let side = RequiredSide { surface, side: contact.side(), boundary: contact.boundary() };
        (self == Self::Field && contact.is_solid()).then_some(side)
    }

    pub(super) fn demands(self, geometry: &dyn Geometry) -> impl Iterator<Item = RequiredSide> {
        geometry.watched().filter_map(move |surface| {
            self.demand(surface, geometry.surface(surface), geometry.contact(surface))
        })
    }
}

impl<P: Model<N>, const N: usize> Scene<'_, P, N> {
    /// Whether the field may be evaluated at a point.
    #[inline]
    pub fn admits(&self, t: f64, x: &[f64; N]) -> bool {
        self.first_broken(if P::STRICT { Domain::Field } else { Domain::State }, t, x).is_none()
            && self.is_in_region(t, x)
    }

    /// Whether it may be evaluated at an admitted point, once one `component` of that has another `value`.
    pub fn admits_with(&self, t: f64, x: &[f64; N], component: usize, value: f64) -> bool {
        !P::COMPONENTS[component].watched
            || self.admits(t, &core::array::from_fn(|i| if i == component { value } else { x[i] }))
    }

    /// Moves a point by round-off until the field may be evaluated there. Tells whether that worked.
    #[inline]
    pub fn admit(&self, t: &mut f64, x: &mut [f64; N]) -> bool {
        self.admits(*t, x) || admit(self, &[], t, x)
    }

    /// Moves a point by round-off to the run's own side of each kink whose contact `is_chosen`, so that a Jacobian there is that
    /// of this side. Tells whether the field may be evaluated there.
    pub fn admit_beside_kinks(
        &self,
        is_chosen: fn(&Contact) -> bool,
        t: f64,
        x: &mut [f64; N],
    ) -> bool {
        let mut sides = ArrayVec::<RequiredSide, MAX_RESTING_KINKS>::new();
        let own_side = |surface: usize| RequiredSide {
            surface,
            side: self.contacts[surface].side(),
            boundary: Boundary::Open,
        };
        for surface in self.watched().filter(|&surface| {
            P::SURFACES[surface].role == Role::Kink && is_chosen(&self.contacts[surface])
        }) {
            if !own_side(surface).admits(self.system.level(surface, t, x)) {
                _ = sides.try_push(own_side(surface));
            }
        }

        if sides.is_empty() { self.admits(t, x) } else { admit(self, &sides, &mut { t }, x) }
    }

    /// The first barrier that a point is not on the near side of.
    #[inline]
    pub fn barrier_passed(&self, t: f64, x: &[f64; N]) -> Option<usize> {
        self.first_broken(Domain::State, t, x)
    }

    #[inline(always)]
    fn first_broken(&self, domain: Domain, t: f64, x: &[f64; N]) -> Option<usize> {
        self.watched().find(|&surface| {
            let demand = domain.demand(surface, &P::SURFACES[surface], &self.contacts[surface]);
            demand.is_some_and(|demand| !demand.admits(self.system.level(surface, t, x)))
        })
    }
}

/// Moves a point by round-off until the field may be evaluated there, and it meets `more` too. Tells whether that worked.
pub(crate) fn admit(
    equations: &dyn Equations,
    more: &[RequiredSide],
    t: &mut f64,
    x: &mut [f64],
) -> bool {
    with_vectors(x.len(), |[units]| {
        let bounds =
            ProjectionBounds::of_evaluation(units, equations.layout(), equations.units(), *t, x);
        Projector::new(equations, &bounds).meet(Domain::Field, more, t, x).is_ok()
            && equations.covers(*t, x)
    })
}

/// Puts a point that a step has led to `from` there on the invariants and the constraints of the branches in force. `None` if that
/// fails, or if the step has gone over to another root.
pub(crate) fn solve_equations(
    equations: &dyn Equations,
    from: StateRef,
    t: f64,
    x: &mut [f64],
) -> Option<()> {
    let Some(corrections) = equations.corrections() else { return Some(()) };
    let before = &|formula, x: &[f64], out: &mut dyn FnMut(f64)| {
        equations.formula(formula, from.clock.t, x, out)
    };
    let now = &|formula, x: &[f64], out: &mut dyn FnMut(f64)| equations.formula(formula, t, x, out);
    let solved = Algebraic { corrections, formulas: now, tolerance: equations.units() };
    solved.solve(x).ok()?;
    (!solved.folds(x).conflict(Algebraic { formulas: before, ..solved }.folds(from.x)))
        .then_some(())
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
    if const { P::CONSTRAINED } && solve_equations(scene, from.borrowed(), t, &mut end.x).is_none()
    {
        return false;
    }
    if !scene.is_sliding() && scene.barrier_passed(t, &end.x).is_none() {
        return true;
    }
    let bounds = ProjectionBounds::of_state::<P>(
        scene.tolerance,
        end,
        &from.x,
        instant,
        0.0,
        [from.clock.t, t],
    );
    // On a slide the surface is what decides the state, at each time.
    Projector::new(scene, &bounds.at(t)).snap_jointly(&scene.slid_surfaces(), &mut t, &mut end.x);
    let is_settled = Projector::new(scene, &bounds).confine(&[], &mut t, &mut end.x).is_ok();
    end.move_clock(t);
    is_settled
}
