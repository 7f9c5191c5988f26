//! The surfaces of a run: which are in force, which of those are near, and where it stands to each.

use super::NearSet;
use crate::control::Flight;
use crate::model::{Array, Branches, Cells, Model, Reading, Role, System, Tolerance, Uses};
use crate::number::larger;
use crate::path::{Path, State};
use crate::surface::{
    Boundary, RequiredSide, Scene, Screening, Side, Standing, SurfaceSet, Wall, Watched,
    closing_acceleration,
};

#[derive(Clone)]
pub(crate) struct Surfaces<P: Model<N>, const N: usize> {
    walls: P::PerSurface<Wall>,
    in_force: SurfaceSet<P, N>,
    /// The surfaces in force, in two sets: those that a step must not cross, and the records.
    pub bounds: NearSet<P, N, false>,
    records: P::PerRecorder<NearSet<P, N, true>>,
}

impl<P: Model<N>, const N: usize> Surfaces<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            walls: Array::filled(Wall::new(Side::Below, Boundary::Closed, Standing::Clear)),
            in_force: SurfaceSet::empty(),
            bounds: NearSet::new(),
            records: Array::filled(NearSet::new()),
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

    /// The watched surfaces and the near records. Only their walls are kept up to date.
    #[inline(always)]
    pub fn near(&self) -> Watched<P, N> {
        Watched::new(self.bounds.near().union(self.records()))
    }

    #[inline]
    pub fn is_in_force(&self, surface: usize) -> bool {
        self.in_force.contains(surface)
    }

    /// Notes that a resumed run is on a surface, having come from this `side`.
    pub fn put_on(&mut self, surface: usize, side: Side) {
        self.in_force.insert(surface);
        *self.wall_mut(surface) = Wall::new(side, Boundary::None, Standing::Touching);
    }

    /// Takes a surface out of force, so that it gets a new wall if it comes back.
    pub fn retire(&mut self, surface: usize) {
        self.in_force.remove(surface);
    }

    /// Puts just the surfaces in force that `applies` names. A surface that was not in force before gets a new wall.
    #[inline]
    pub fn put_in_force(&mut self, branches: &Branches<P, N>, applies: impl Fn(usize) -> bool) {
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
                    let RequiredSide { side, boundary, .. } =
                        RequiredSide::inside(layout, cell, edge);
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
                *self.wall_mut(index) = Wall::new(side, boundary, Standing::Clear);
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

    /// [`NearSet::narrow`] for the surfaces that bound a step.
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

    /// Whether a state that no step has led to is on a surface: within the round-off of g, or the wall's hysteresis.
    pub fn is_on(
        &self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        surface: usize,
        state: &State<N>,
    ) -> bool {
        let reading = system.reading_at(surface, state);
        let hysteresis =
            if self.is_in_force(surface) { self.walls()[surface].hysteresis() } else { 0.0 };
        reading.slope.g.abs() <= larger(hysteresis, reading.round_off(tolerance, &state.x))
    }

    /// Chooses the side of a section or a kink whose event function is `g`, at a state that no step has led to.
    pub fn choose_side(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<N>,
        surface: usize,
        state: &State<N>,
        g: f64,
    ) {
        let is_on = self.is_on(system, tolerance, surface, state);
        let wall = self.wall_mut(surface);
        // A run that was on the surface already keeps the side that it had reached.
        if !((is_on && wall.is_touching()) || wall.is_touching_at(g)) {
            let standing = match is_on {
                _ if g.is_nan() => Standing::Undefined,
                true => Standing::Placed,
                false => Standing::Clear,
            };
            *wall = Wall::new(Side::of(g), Boundary::None, standing);
        }
    }

    /// Brings the walls up to date after a step of length `h`, which also shows how their rates change.
    #[inline]
    pub fn follow_step(&mut self, system: System<P, N>, state: &State<N>, flight: &Flight, h: f64) {
        for surface in self.near() {
            let before = self.walls()[surface];
            self.update(surface, &system.reading_at(surface, state), state, flight);
            let wall = self.wall_mut(surface);
            wall.acceleration =
                Some(closing_acceleration(h, [before.gap, wall.gap], [before.rate, wall.rate]));
        }
    }

    /// Notes that steps taken elsewhere have ended clear of every surface that has to be searched for.
    #[inline]
    pub fn mark_clear(&mut self) {
        for surface in self.near() {
            self.wall_mut(surface).mark_clear();
        }
    }

    /// Brings the walls up to date with the state, but for the one that is `known` to be.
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
                self.update(surface, &system.reading_at(surface, state), state, flight);
            }
        }
    }

    /// Brings the walls of the records up to date with the state.
    #[inline]
    pub fn refresh_records(&mut self, system: System<P, N>, state: &State<N>, flight: &Flight) {
        for record in self.records().iter() {
            self.update(record, &system.reading_at(record, state), state, flight);
        }
    }

    /// Brings one wall up to date with the `reading` of its g at `state`.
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
            wall.side = Side::of(reading.slope.g);
            wall.limit_hysteresis(0.0);
        }
        wall.update(reading, &state.f, flight.direction(), flight.instant());
    }
}
