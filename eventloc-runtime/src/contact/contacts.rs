//! The surfaces of a run: which are in force, which of those are near, and where it stands to each.

use super::near_set::NearSet;
use super::{BAND_TOLERANCES, Boundary, Contact, Measure, Pace, RESOLVED_RAMP, Side, Standing};
use crate::locate::Screening;
use crate::model::{Array, Branches, Cells, Model, Reading, Role, Shape, System, Tolerance, Uses};
use crate::path::{Path, State};

use crate::surface::{RequiredSide, Scene, SurfaceSet, Watched};

/// Across its band a g that is not singular changes by what its gradient says, to within this share.
const LINEAR_SHARE: f64 = 0.5;

#[derive(Clone)]
pub(crate) struct Contacts<P: Model<N>, const N: usize> {
    all: P::PerSurface<Contact>,
    in_force: SurfaceSet<P, N>,
    /// The surfaces in force, in three sets: those that a step must not cross, the records, and during a slide those that
    /// read its values. The slide itself watches the last.
    pub bounds: NearSet<P, N, false>,
    records: P::PerRecorder<NearSet<P, N, true>>,
    blended: SurfaceSet<P, N>,
}

impl<P: Model<N>, const N: usize> Contacts<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            all: Array::filled(Contact::BARRIER),
            in_force: SurfaceSet::empty(),
            bounds: NearSet::new(),
            records: Array::filled(NearSet::new()),
            blended: SurfaceSet::empty(),
        }
    }

    #[inline(always)]
    pub fn all(&self) -> &[Contact] {
        self.all.as_ref()
    }

    /// The surfaces that a step has to look at.
    #[inline(always)]
    pub fn watched(&self) -> Watched<P, N> {
        Watched::new(*self.bounds.awake())
    }

    /// The [located](Self::located) surfaces whose contacts a step may have changed.
    #[inline(always)]
    pub fn changed_by_step(&self) -> Watched<P, N> {
        let mut surfaces = self.bounds.awake().union(self.records());
        for surface in self.bounds.near().without(surfaces).iter().take_while(|_| P::IDLES) {
            if !matches!(self[surface].standing(), Standing::Clear | Standing::Resting) {
                surfaces.insert(surface);
            }
        }
        Watched::new(surfaces)
    }

    /// Lets steps pass over each surface whose g the field `f` cannot change, such as the limit of a valve that stands still.
    /// The guard still has to see one at which the field ends, and an output the tie of one that no field reads.
    #[inline]
    pub fn find_idle(&mut self, f: &[f64; N]) {
        let mut idle = SurfaceSet::empty();
        for surface in self.bounds.near().iter() {
            let layout = &P::SURFACES[surface];
            if layout.steady
                && layout.reads.iter().all(|&i| f[usize::from(i)] == 0.0)
                && !self[surface].is_solid()
                && (P::LAYOUT.steers(surface) || !self[surface].is_at_tie())
            {
                idle.insert(surface);
            }
        }
        self.bounds.set_idle(idle);
    }

    /// The records that are in force and not known to be far.
    #[inline(always)]
    pub fn records(&self) -> SurfaceSet<P, N> {
        self.records.as_ref().first().map_or(SurfaceSet::empty(), |records| *records.near())
    }

    #[inline(always)]
    pub fn blended(&self) -> SurfaceSet<P, N> {
        if const { P::BLENDS } { self.blended } else { SurfaceSet::empty() }
    }

    /// The near surfaces that steps and records have to find: all but the blended ones.
    #[inline(always)]
    pub fn located(&self) -> Watched<P, N> {
        Watched::new(self.bounds.near().union(self.records()))
    }

    /// The surfaces in force that are not known to be far. Only their contacts are kept up to date.
    #[inline(always)]
    pub fn near(&self) -> Watched<P, N> {
        Watched::new(self.bounds.near().union(self.records()).union(self.blended()))
    }

    /// The [near](Self::near) surfaces that pass a `test`, which gets each one and its contact.
    #[inline]
    pub fn near_where(&self, test: impl Fn(usize, &Contact) -> bool) -> SurfaceSet<P, N> {
        let mut found = SurfaceSet::empty();
        self.near()
            .filter(|&surface| test(surface, &self[surface]))
            .for_each(|surface| found.insert(surface));
        found
    }

    #[inline]
    pub fn is_in_force(&self, surface: usize) -> bool {
        self.in_force.contains(surface)
    }

    /// Takes up the contact of a resumed run.
    pub fn restore(&mut self, surface: usize, contact: Contact) {
        self.in_force.insert(surface);
        self[surface] = contact;
    }

    /// Takes a surface out of force, so that it gets a new contact if it comes back.
    pub fn retire(&mut self, surface: usize) {
        self.in_force.remove(surface);
    }

    /// Puts just the surfaces in force that `applies` names. A surface that was not in force before gets a new contact.
    #[inline]
    pub fn put_in_force(
        &mut self,
        branches: &Branches<P, N>,
        is_sliding: bool,
        applies: impl Fn(usize) -> bool,
    ) {
        let before = core::mem::replace(&mut self.in_force, SurfaceSet::empty());
        let [mut bounds, mut records, mut blended] = [self.in_force; 3];
        for (index, surface) in P::SURFACES.iter().enumerate() {
            let (side, boundary) = match surface.role {
                Role::Clock(_) => continue,
                _ if !applies(index) => continue,
                Role::Barrier => (Side::Below, Boundary::Closed),
                Role::Section { .. } | Role::Kink | Role::Release { .. } => {
                    (Side::Below, Boundary::None)
                }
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
            match surface {
                _ if P::BLENDS && is_sliding && surface.blended => blended.insert(index),
                _ if surface.is_record() => records.insert(index),
                _ => bounds.insert(index),
            }
            if before.contains(index) {
                self[index].set_boundary(boundary);
            } else {
                self[index] = Contact::new(side, boundary, Standing::Clear);
            }
        }
        self.bounds.reset(bounds);
        self.records.as_mut().iter_mut().for_each(|watch| watch.reset(records));
        self.blended = blended;
    }

    /// The contacts of a side run, which watches this `record`, and the surfaces at which the field ends.
    pub fn for_side_run(&self, record: Option<(usize, Contact)>) -> Self {
        let mut contacts = Self {
            records: Array::filled(NearSet::new()),
            blended: SurfaceSet::empty(),
            ..self.clone()
        };
        contacts.bounds.retain(|surface| self[surface].is_solid());
        if let Some((record, contact)) = record {
            contacts.bounds.add(record);
            contacts[record] = contact;
        }
        contacts
    }

    /// Whether a point that no step led to is still in the region, so that what was far from that still is.
    pub fn keep_regions(&mut self, t: f64, x: &[f64; N]) -> bool {
        let has_records = self.records.as_mut().iter_mut().all(|watch| {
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
        tolerance: &Tolerance<[f64; N]>,
        state: &State<N>,
        h: f64,
    ) -> bool {
        self.bounds.narrow(system, tolerance, self.all.as_ref(), state, h)
    }

    /// The records that a step from `from` along `path` may have crossed.
    #[inline]
    pub fn screen_records(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<[f64; N]>,
        from: &State<N>,
        path: &Path<N>,
    ) -> SurfaceSet<P, N> {
        let (contacts, Some(watch)) = (self.all.as_ref(), self.records.as_mut().first_mut()) else {
            return SurfaceSet::empty();
        };
        if const { P::MANY_SURFACES } {
            watch.narrow(system, tolerance, contacts, from, path.duration());
        }
        loop {
            let scene = Scene {
                system,
                tolerance,
                contacts,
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

    /// Whether this value `g` of a surface is a `der` whose sign is certain at the end of a stiff step. The field multiplies the
    /// error of a stiff component, so the band may be wide. But there the rate is the slope of the path, which is good to the
    /// quantity's own band over the `pace` of the steps.
    #[inline]
    fn is_certain_rate(&self, surface: usize, g: f64, pace: f64) -> bool {
        let is_outrun = |quantity: usize| self[quantity].is_outrun_by(g * pace);
        P::SURFACES[surface].rate_of.is_some_and(is_outrun) && g.abs() > self[surface].noise()
    }

    /// Whether a stiff step that ends at this `excess` has taken a `der` across zero. An excess that shrinks is an error of
    /// earlier steps, which this one damps.
    #[inline]
    pub fn has_passed_rate(&self, surface: usize, excess: f64, pace: f64) -> bool {
        excess > (-self[surface].gap()).max(0.0) && self.is_certain_rate(surface, excess, pace)
    }

    /// Gives a side to each `der` that has none, once its sign [is certain](Self::is_certain_rate).
    pub fn give_rates_sides(&mut self, pace: f64) {
        for surface in self.near() {
            if !self[surface].has_side() && self.is_certain_rate(surface, self[surface].gap(), pace)
            {
                if self[surface].gap() < 0.0 {
                    self[surface].pass();
                }
                self[surface].set_standing(Standing::Resting);
            }
        }
    }

    /// Notes that steps taken elsewhere have ended clear of every surface that has to be searched for.
    #[inline]
    pub fn mark_clear(&mut self) {
        for surface in self.near() {
            self[surface].mark_clear();
        }
    }
}

impl<P: Model<N>, const N: usize> core::ops::Index<usize> for Contacts<P, N> {
    type Output = Contact;

    #[inline(always)]
    fn index(&self, surface: usize) -> &Contact {
        &self.all.as_ref()[surface]
    }
}

impl<P: Model<N>, const N: usize> core::ops::IndexMut<usize> for Contacts<P, N> {
    #[inline(always)]
    fn index_mut(&mut self, surface: usize) -> &mut Contact {
        &mut self.all.as_mut()[surface]
    }
}

/// What it takes to measure g at the present state.
pub(crate) struct Gauge<'a, P: Model<N>, const N: usize> {
    pub system: System<'a, P, N>,
    pub tolerance: &'a Tolerance<[f64; N]>,
    pub state: &'a State<N>,
    /// 1 in a forward run, and −1 in a backward one.
    pub direction: f64,
    pub pace: Pace,
    /// Whether the steps are by the stiff method.
    pub is_stiff: bool,
}

impl<P: Model<N>, const N: usize> Gauge<'_, P, N> {
    /// Brings a contact up to date with the `reading` of its g.
    #[inline(always)]
    pub fn update(&self, surface: usize, contact: &mut Contact, reading: &Reading<[f64; N]>) {
        let layout = &P::SURFACES[surface];
        if const { P::TWO_SIDED }
            && contact.standing() == Standing::Undefined
            && layout.is_two_sided()
        {
            // The sign of g may have changed in a jump, which is no event.
            *contact = Contact::new(Side::of(reading.g), Boundary::None, Standing::Undefined);
        }
        let sign = if layout.is_barrier() { 1.0 } else { contact.side().sign() };
        let (mut rate, is_solid) = (
            sign * self.direction * reading.rate(&self.state.f),
            layout.is_barrier() || contact.is_solid(),
        );
        let mut tolerance =
            if is_solid { 0.0 } else { reading.tolerance(self.tolerance, &self.state.x) };
        let mut noise = reading.noise;
        // A rate that is gentle on this side of a kink may be steep on the other, within the errors of the state.
        let may_be_steep =
            layout.rate_of.is_some() && layout.shape == Shape::Kinked && !contact.is_clear();
        if !matches!(layout.shape, Shape::Flat | Shape::Scheduled)
            && (reading.g.abs() < BAND_TOLERANCES * tolerance || may_be_steep)
        {
            let share = self.change_over_band(surface, reading) / (BAND_TOLERANCES * tolerance);
            if !(LINEAR_SHARE..=1.0 / LINEAR_SHARE).contains(&share) && share.is_finite() {
                (tolerance, noise) = (share * tolerance, share.min(1.0) * noise);
                // The force of a friction in a plane turns within the band of a slip that starts.
                rate *= if layout.rate_of.is_some() { share.min(1.0) } else { 1.0 };
            }
        }
        if layout.shape == Shape::Kinked
            && tolerance == 0.0
            && contact.is_in_band()
            && sign * reading.g > noise
            && (reading.g - contact.level()).abs() < LINEAR_SHARE * reading.g.abs()
        {
            // Right on a kink the gradient may be zero, which says nothing of the band of a g that has hardly moved.
            tolerance = contact.measure.tolerance;
        }
        let rate = if rate.is_finite() { rate } else { 0.0 };
        let was_shown = contact.standing() == Standing::Bound;
        // A switch may set a `der` going that an action of the same instant stops again, and a barrier may stop a g at
        // the end of its plateau. So only a step shows that these leave.
        let awaits_step = contact.standing() == Standing::Resting
            && layout.rate_of.is_some()
            && (self.pace.instant == 0.0 || layout.shape == Shape::Kinked);
        self.take_up(surface, contact, Measure { gap: -sign * reading.g, rate, noise, tolerance });
        if contact.standing() == Standing::Arrived
            && (awaits_step
                || (layout.shape == Shape::Kinked
                    && !(is_solid || was_shown)
                    && !self.gets_through(surface, contact)))
        {
            contact.set_standing(Standing::Resting);
        }
    }

    /// Brings a contact up to date with a `measure` of its g.
    #[inline(always)]
    pub fn take_up(&self, surface: usize, contact: &mut Contact, measure: Measure) {
        let layout = &P::SURFACES[surface];
        if layout.role == Role::Kink
            && contact.standing() == Standing::Bound
            && (measure.rate <= 0.0 || measure.gap > contact.gap())
        {
            // The attempt that showed the crossing had the Jacobian of one side only, or was too long for a stiff one.
            contact.set_standing(Standing::Resting);
        }
        let was_blocked = contact.standing() == Standing::Bound;
        contact.update(measure, self.pace);
        if P::RAMPS
            && layout.ramp
            && !was_blocked
            && measure.rate.abs() * self.pace.step <= RESOLVED_RAMP
        {
            contact.set_standing(Standing::Undefined);
        }
        if !(layout.is_barrier() || contact.is_solid()) && contact.is_in_band() {
            // A fast run is not at rest. A branch that is held waits only where a step finds that harmless. So does a kink in a stiff step, which
            // holds the Jacobian of one side.
            let holds = P::LAYOUT.steers(surface) || (self.is_stiff && layout.role == Role::Kink);
            contact.allow(if holds || contact.is_fast(self.pace.step) {
                0.0
            } else {
                contact.band()
            });
        }
    }

    /// Whether a g with a kink goes on through its band, and does not stay at zero or turn back there.
    #[inline(never)]
    fn gets_through(&self, surface: usize, contact: &Contact) -> bool {
        let (State { clock, x, f }, lead) =
            (self.state, self.direction * 2.0 * contact.band() / contact.rate());
        let g = self.system.level(
            surface,
            clock.t + lead,
            &core::array::from_fn(|i| x[i] + lead * f[i]),
        );
        contact.side().sign() * g > contact.noise()
    }

    /// The most that g changes if the state moves to an edge of the band. The gradient overrates that where it is singular, as at
    /// the zero of a root or beside a pole, and underrates it at a multiple root.
    #[inline(never)]
    fn change_over_band(&self, surface: usize, reading: &Reading<[f64; N]>) -> f64 {
        let State { clock, x, .. } = self.state;
        let change = |side: f64| {
            let edge = core::array::from_fn(|i| {
                x[i] + (BAND_TOLERANCES * self.tolerance.uncertainty(i, x[i]))
                    .copysign(side * reading.slope(i))
            });
            (self.system.level(surface, clock.t, &edge) - reading.g).abs()
        };
        change(1.0).max(change(-1.0))
    }
}
