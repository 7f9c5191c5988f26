//! The surfaces of a run: which are in force, which of those are near, and where it stands to each.

use super::Watch;
use super::contact::inherited_noise;
use crate::control::Flight;
use crate::model::{Array, Branches, Cells, Model, Reading, Role, System, Tolerance, Uses};
use crate::number::larger;
use crate::path::{Path, State};
use crate::surface::{
    Boundary, CANCELLED, Demand, Scene, Screening, Side, Standing, SurfaceSet, Wall, Watched,
    closing_acceleration,
};

#[derive(Clone)]
pub(crate) struct Surfaces<P: Model<N>, const N: usize> {
    walls: P::PerSurface<Wall>,
    in_force: SurfaceSet<P, N>,
    /// Those in force that a step must not cross, and the records.
    pub bounds: Watch<P, N, false>,
    records: P::PerRecorder<Watch<P, N, true>>,
}

impl<P: Model<N>, const N: usize> Surfaces<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            walls: Array::filled(Wall::new(Side::Below, Boundary::Closed)),
            in_force: SurfaceSet::empty(),
            bounds: Watch::new(),
            records: Array::filled(Watch::new()),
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

    /// The surfaces that a step has to look at.
    #[inline(always)]
    pub fn watched(&self) -> Watched<P, N> {
        Watched::new(*self.bounds.near())
    }

    /// The records that are in force and not known to be far.
    #[inline(always)]
    pub fn records(&self) -> SurfaceSet<P, N> {
        self.records.as_ref().first().map_or(SurfaceSet::empty(), |records| *records.near())
    }

    /// Both kinds. Only their walls are kept up to date.
    #[inline(always)]
    pub fn near(&self) -> Watched<P, N> {
        Watched::new(self.bounds.near().union(self.records()))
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

    /// Watches every surface that `applies`. One that did not before gets a new wall.
    #[inline]
    pub fn enlist(&mut self, branches: &Branches<P, N>, applies: impl Fn(usize) -> bool) {
        let before = core::mem::replace(&mut self.in_force, SurfaceSet::empty());
        let (mut bounds, mut records) = (self.in_force, self.in_force);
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
            (if surface.is_record() { &mut records } else { &mut bounds }).insert(index);
            if before.contains(index) {
                self.wall_mut(index).boundary = boundary;
            } else {
                *self.wall_mut(index) = Wall::new(side, boundary);
            }
        }
        self.bounds.reset(bounds);
        self.records.as_mut().iter_mut().for_each(|watch| watch.reset(records));
    }

    /// Whether a point that no step led to is still in the region, so that what was far from that still is.
    pub fn keep_regions(&mut self, t: f64, x: &[f64; N]) -> bool {
        let mut records = self.records.as_mut().iter_mut();
        let has_records = records.all(|watch| {
            let covers = watch.covers(t, x);
            if !covers {
                watch.drop_region();
            }
            covers
        });
        if const { P::CROWDED } { self.bounds.covers(t, x) } else { has_records }
    }

    /// [`Watch::narrow`] for the surfaces that bound a step.
    pub fn narrow(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        state: &State<N>,
        h: f64,
    ) -> bool {
        self.bounds.narrow((system, tolerance, self.walls.as_ref()), state, h)
    }

    /// The records that a step from `from` along `path` may have crossed.
    #[inline]
    pub fn screen_records(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        from: &State<N>,
        path: &Path<N>,
    ) -> SurfaceSet<P, N> {
        let (walls, Some(watch)) = (self.walls.as_ref(), self.records.as_mut().first_mut()) else {
            return SurfaceSet::empty();
        };
        if const { P::MANY_SURFACES } {
            watch.narrow((system, tolerance, walls), from, path.duration());
        }
        loop {
            let scene = Scene {
                system,
                tolerance,
                walls,
                watched: watch.near(),
                region: watch.region(),
                sliders: &[],
            };
            match system.instructions.run_minor(Screening(&scene, path)) {
                Some(suspects) => return suspects,
                None => watch.drop_region(),
            }
        }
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
        for surface in self.near() {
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
        for surface in self.near() {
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
        for surface in self.near() {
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

    /// The same for the records alone.
    #[inline]
    pub fn refresh_records(&mut self, system: System<P, N>, state: &State<N>, flight: &Flight) {
        for record in self.records().iter() {
            self.update(record, &system.reading(record, state.clock.t, &state.x), state, flight);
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
            wall.widen_band(reading.tolerance(tolerance, &state.x, &state.f));
        }
    }
}
