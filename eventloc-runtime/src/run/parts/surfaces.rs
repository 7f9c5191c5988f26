//! The surfaces of a run: which are in force, which of those are near, and where it stands to each.

use super::contact::inherited_noise;
use crate::control::Flight;
use crate::model::{Array, Branches, Cells, Model, Reading, Role, System, Tolerance, Uses};
use crate::number::larger;
use crate::path::State;
use crate::surface::{
    Boundary, Demand, Region, Side, Standing, SurfaceSet, Wall, Watched, closing_acceleration,
};

/// A rate that is below this share of its terms belongs to a g that the motion all but conserves.
const CANCELLED: f64 = 1e-3;

/// Making a region costs about as much as watching every surface for this many attempts. It is
/// renewed when the watching has cost that, in case a smaller one would do.
const REGION_COST: usize = 2;

/// A step curves, so it reaches this many times as far as its tangent.
const REACH_MARGIN: f64 = 1.5;

/// A component at rest may start to move, so each gets this share of the fastest one's reach.
const SHARED_REACH: f64 = 0.5;

/// After this many escapes in a row the attempt is wild, and every surface is watched.
const MAX_ESCAPES: u32 = 3;

#[derive(Clone)]
pub(crate) struct Surfaces<P: Model<N>, const N: usize> {
    walls: P::PerSurface<Wall>,
    in_force: SurfaceSet<P, N>,
    /// In force, and not known to be far.
    watched: SurfaceSet<P, N>,
    region: P::PerRegion<Option<Region<N>>>,
    /// The surfaces that steps have watched since the region was made.
    work: usize,
    /// Attempts in a row that have left it.
    escapes: u32,
}

impl<P: Model<N>, const N: usize> Surfaces<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            walls: Array::filled(Wall::new(Side::Below, Boundary::Closed)),
            in_force: SurfaceSet::empty(),
            watched: SurfaceSet::empty(),
            region: Array::filled(None),
            work: 0,
            escapes: 0,
        }
    }

    #[inline(always)]
    pub fn walls(&self) -> &[Wall] {
        self.walls.as_ref()
    }

    #[inline(always)]
    pub fn wall_mut(&mut self, surface: usize) -> &mut Wall {
        &mut self.walls.as_mut()[surface]
    }

    #[inline(always)]
    pub fn watched(&self) -> Watched<P, N> {
        Watched::new(self.watched)
    }

    #[inline(always)]
    pub fn region(&self) -> Option<&Region<N>> {
        self.region.as_ref().first()?.as_ref()
    }

    #[inline]
    pub fn is_in_force(&self, surface: usize) -> bool {
        self.in_force.contains(surface)
    }

    /// Whether the run was put on this surface, and has not been to either side yet.
    #[inline]
    pub fn is_placed(&self, surface: usize) -> bool {
        self.walls()[surface].standing == Standing::Placed
    }

    /// Notes that a resumed run is on a surface, having come from this `side`.
    pub fn put_on(&mut self, surface: usize, side: Side) {
        self.in_force.insert(surface);
        *self.wall_mut(surface) =
            Wall { standing: Standing::Touching, ..Wall::new(side, Boundary::None) };
    }

    /// Takes a surface out of force, so that it gets a new wall if it comes back.
    pub fn retire(&mut self, surface: usize) {
        self.in_force.remove(surface);
    }

    #[inline(always)]
    pub fn watched_set(&self) -> &SurfaceSet<P, N> {
        &self.watched
    }

    /// Watches every surface that `applies`. One that did not before gets a new wall.
    #[inline]
    pub fn enlist(&mut self, branches: &Branches<P, N>, applies: impl Fn(usize) -> bool) {
        let before = core::mem::replace(&mut self.in_force, SurfaceSet::empty());
        for (index, surface) in P::SURFACES.iter().enumerate() {
            let (side, boundary) = match surface.role {
                Role::Clock(_) => continue,
                _ if !applies(index) => continue,
                Role::Barrier => (Side::Below, Boundary::Closed),
                Role::Section { .. } | Role::Kink => (Side::Below, Boundary::None),
                Role::Switch { switch, edge } => {
                    let (layout, cell) = (&P::LAYOUT.switches[switch], branches.cell(switch));
                    let Demand { side, boundary, .. } = Demand::inside(layout, cell, edge);
                    // A cell that is one point can only be kept to round-off.
                    let point = layout.cells == Cells::Signs && cell == 0.0;
                    (side, if layout.strict && !point { boundary } else { Boundary::None })
                }
            };
            self.in_force.insert(index);
            if before.contains(index) {
                self.wall_mut(index).boundary = boundary;
            } else {
                *self.wall_mut(index) = Wall::new(side, boundary);
            }
        }
        self.watch_all();
    }

    #[inline]
    pub fn watch_all(&mut self) {
        (self.watched, self.region) = (self.in_force, Array::filled(None));
    }

    /// Sees to a region that holds a step of length `h`, and watches only what may be in it. Tells
    /// whether that has changed, so that the walls need a [refresh](Self::refresh).
    pub fn narrow(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        state: &State<N>,
        h: f64,
    ) -> bool {
        let State { clock, x, f } = state;
        let lead = REACH_MARGIN * h * f64::from(1 << (2 * self.escapes));
        let ahead = core::array::from_fn(|i| x[i] + lead * f[i]);
        self.work += self.watched.len();
        let holds =
            self.region().is_some_and(|region| region.contains::<P>(clock.t + lead, &ahead));
        if self.escapes >= MAX_ESCAPES || (holds && self.work < REGION_COST * self.in_force.len()) {
            return false;
        }
        let size = |i: usize| tolerance.size(i, x[i]) + f64::MIN_POSITIVE;
        let watched = (0..N).filter(|&i| P::COMPONENTS[i].watched);
        let fastest = watched.fold(0.0, |most, i| larger(most, f[i].abs() / size(i)));
        let radii = core::array::from_fn(|i| {
            lead.abs() * larger(f[i].abs(), SHARED_REACH * fastest * size(i))
        });
        let mut region = Region::new(clock.t, *x, lead.abs(), radii);
        self.watched = region.select(system, self.walls.as_ref(), self.in_force);
        (self.region, self.work) = (Array::filled(Some(region)), 0);
        true
    }

    /// Notes that an attempt has left the region, which is then given up.
    pub fn escape(&mut self) {
        self.escapes += 1;
        self.watch_all();
    }

    /// Notes that a step was accepted.
    #[inline]
    pub fn succeed(&mut self) {
        self.escapes = 0;
    }

    /// Whether a point that came from outside is on a surface.
    pub fn is_on(
        &self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        surface: usize,
        t: f64,
        x: &[f64; N],
    ) -> bool {
        let (reading, wall) = (system.reading(surface, t, x), &self.walls()[surface]);
        let band = if self.is_in_force(surface) { wall.band } else { 0.0 };
        reading.slope.g.abs()
            <= larger(band, reading.noise + inherited_noise(tolerance, &reading, x))
    }

    /// Chooses the side of a two-sided surface, for a state that no step led to.
    pub fn orient(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        surface: usize,
        state: &State<N>,
        g: f64,
    ) {
        let (wall, on) = (
            self.walls()[surface],
            self.is_on(system, tolerance, surface, state.clock.t, &state.x),
        );
        // One that the run was on already keeps the side that it had reached.
        if wall.is_touching() && (on || -wall.side.sign() * g == wall.gap) {
            return;
        }
        *self.wall_mut(surface) = Wall::new(Side::of(g), Boundary::None);
        self.wall_mut(surface).standing = match on {
            _ if g.is_nan() => Standing::Undefined,
            true => Standing::Placed,
            false => Standing::Clear,
        };
    }

    /// Brings the walls up to date after a step of length `h`, which also shows how their rates change.
    #[inline]
    pub fn follow_step(&mut self, system: System<P, N>, state: &State<N>, flight: &Flight, h: f64) {
        for surface in self.watched() {
            let before = self.walls()[surface];
            self.update(surface, &system.reading(surface, state.clock.t, &state.x), state, flight);
            let wall = self.wall_mut(surface);
            wall.acceleration =
                Some(closing_acceleration(h, [before.gap, wall.gap], [before.rate, wall.rate]));
        }
    }

    /// Notes that steps taken elsewhere have ended clear of every surface that has to be searched for.
    #[inline]
    pub fn mark_clear(&mut self) {
        for surface in self.watched() {
            let wall = self.wall_mut(surface);
            (wall.standing, wall.gap, wall.band) = (Standing::Clear, 0.0, 0.0);
        }
    }

    /// Brings the walls up to date with the state, but for one that is already.
    #[inline]
    pub fn refresh(
        &mut self,
        system: System<P, N>,
        state: &State<N>,
        flight: &Flight,
        known: Option<usize>,
    ) {
        for surface in self.watched() {
            if known != Some(surface) {
                self.update(
                    surface,
                    &system.reading(surface, state.clock.t, &state.x),
                    state,
                    flight,
                );
            }
        }
    }

    #[inline(always)]
    pub fn update(
        &mut self,
        surface: usize,
        reading: &Reading<N>,
        state: &State<N>,
        flight: &Flight,
    ) {
        let wall = &mut self.walls.as_mut()[surface];
        if wall.standing == Standing::Undefined && P::SURFACES[surface].is_two_sided() {
            // The sign of g may have changed in a jump, which is no event.
            (wall.side, wall.band) = (Side::of(reading.slope.g), 0.0);
        }
        wall.update(reading, &state.f, flight.direction(), flight.instant());
    }

    /// Gives a hysteresis of the tolerance to a two-sided surface that the run is on, if changes of
    /// sign within that would mean nothing: at a kink, or if the motion conserves g.
    pub fn add_tolerance_band(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        surface: usize,
        state: &State<N>,
    ) {
        let (wall, reading) =
            (self.wall_mut(surface), system.reading(surface, state.clock.t, &state.x));
        let terms = reading.slope.dt.abs() + reading.spread(|i| state.f[i]);
        if P::SURFACES[surface].role == Role::Kink || wall.rate.abs() < CANCELLED * terms {
            let band = reading
                .spread(|i| if state.f[i] == 0.0 { 0.0 } else { tolerance.unit(i, state.x[i]) });
            wall.widen_band(if band.is_finite() { band } else { 0.0 });
        }
    }
}
