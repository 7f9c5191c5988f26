//! Which surfaces of a crowd are near enough to look at.

use super::Contact;
use crate::locate::Region;
use crate::model::{Array, Model, System, Tolerance, Uses};
use crate::number::larger;
use crate::path::State;
use crate::surface::SurfaceSet;

/// A region reaches at least this share of each component's size, which leaves room for finite differences.
const LEAST_RADIUS: f64 = 1e-4;
/// Making a region costs about as much as watching every surface for this many attempts. A region is
/// renewed when the watching has cost that, in case a smaller one would do.
const REGION_COST: usize = 2;

/// A step curves, so it reaches this many times as far as its tangent.
const REACH_MARGIN: f64 = 1.5;

/// A component at rest may start to move, so each gets this share of the fastest one's reach.
const SHARED_REACH: f64 = 0.5;

/// After this many escapes in a row the attempt is wild, and every surface is watched.
const MAX_ESCAPES: u32 = 3;

/// A set of surfaces, and those of them that are near. It holds the records if `RECORDS`, and otherwise the surfaces
/// that bound a step.
pub(crate) struct NearSet<P: Model<N>, const N: usize, const RECORDS: bool> {
    /// Those of the `members` that are not known to be far.
    near: SurfaceSet<P, N>,
    members: SurfaceSet<P, N>,
    /// Those whose g is constant in this flight, and the near ones without them.
    idle: SurfaceSet<P, N>,
    awake: SurfaceSet<P, N>,
    /// Where the others are known to be far.
    region: P::PerRegion<Option<Region<N>>>,
    /// The surfaces that steps have watched since the region was made.
    work: u32,
    /// Attempts in a row that have left the region.
    escapes: u32,
}

impl<P: Model<N>, const N: usize, const RECORDS: bool> Clone for NearSet<P, N, RECORDS> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize, const RECORDS: bool> Copy for NearSet<P, N, RECORDS> {}

impl<P: Model<N>, const N: usize, const RECORDS: bool> NearSet<P, N, RECORDS> {
    #[inline]
    pub fn new() -> Self {
        let none = SurfaceSet::empty();
        Self {
            near: none,
            members: none,
            idle: none,
            awake: none,
            region: Array::filled(None),
            work: 0,
            escapes: 0,
        }
    }

    #[inline(always)]
    pub fn near(&self) -> &SurfaceSet<P, N> {
        &self.near
    }

    /// The near surfaces that a step can cross.
    #[inline(always)]
    pub fn awake(&self) -> &SurfaceSet<P, N> {
        if const { P::IDLES } { &self.awake } else { &self.near }
    }

    #[inline(always)]
    fn set_near(&mut self, near: SurfaceSet<P, N>) {
        self.near = near;
        if const { P::IDLES } {
            self.awake = near.without(self.idle);
        }
    }

    #[inline]
    pub fn set_idle(&mut self, idle: SurfaceSet<P, N>) {
        self.idle = idle;
        self.set_near(self.near);
    }

    #[inline(always)]
    pub fn region(&self) -> Option<&Region<N>> {
        self.region.as_ref().first()?.as_ref()
    }

    /// Whether there is a region, and that contains the point.
    #[inline]
    pub fn covers(&self, t: f64, x: &[f64; N]) -> bool {
        self.region().is_some_and(|region| region.contains::<P>(t, x))
    }

    /// Watches all of `members`.
    #[inline]
    pub fn reset(&mut self, members: SurfaceSet<P, N>) {
        (self.members, self.idle) = (members, SurfaceSet::empty());
        self.drop_region();
    }

    /// Keeps only the members that `stays` names.
    pub fn retain(&mut self, stays: impl Fn(usize) -> bool) {
        for surface in self.members.iter().filter(|&surface| !stays(surface)) {
            self.members.remove(surface);
            self.set_near(self.near.without(SurfaceSet::of(surface)));
        }
    }

    /// Adds a member, which may be near.
    pub fn add(&mut self, surface: usize) {
        self.members.insert(surface);
        self.set_near(self.near.union(SurfaceSet::of(surface)));
    }

    #[inline]
    pub fn drop_region(&mut self) {
        self.set_near(self.members);
        self.region.as_mut().fill_with(|| None);
    }

    /// Sees to a region that holds a step of length `h`, and watches only what may be in it. Tells
    /// whether the near surfaces have changed, so that the contacts need a refresh.
    pub fn narrow(
        &mut self,
        system: System<P, N>,
        tolerance: &Tolerance<[f64; N]>,
        contacts: &[Contact],
        State { clock, x, f }: &State<N>,
        h: f64,
    ) -> bool {
        let lead = REACH_MARGIN * h * f64::from(1 << (2 * self.escapes));
        let holds = self.covers(clock.t + lead, &core::array::from_fn(|i| x[i] + lead * f[i]));
        self.work += self.awake().len() as u32;
        if self.escapes >= MAX_ESCAPES
            || (holds && (self.work as usize) < REGION_COST * self.members.len())
        {
            return false;
        }
        // What none of these surfaces reads is free to go anywhere.
        let is_read =
            |i: usize| if RECORDS { P::COMPONENTS[i].watched } else { P::COMPONENTS[i].bounding };
        let duration = if RECORDS || P::MOVING_BOUND { lead.abs() } else { f64::INFINITY };
        let size = |i: usize| tolerance.size(i, x[i]) + f64::MIN_POSITIVE;
        let fastest =
            (0..N).filter(|&i| is_read(i)).fold(0.0, |most, i| larger(most, f[i].abs() / size(i)));
        let radii = core::array::from_fn(|i| match is_read(i) {
            true => larger(
                lead.abs() * larger(f[i].abs(), SHARED_REACH * fastest * size(i)),
                LEAST_RADIUS * size(i),
            ),
            false => f64::INFINITY,
        });
        let mut region = Region::new(clock.t, *x, duration, radii);
        self.set_near(region.select(system, contacts, self.members));
        (self.region, self.work) = (Array::filled(Some(region)), 0);
        true
    }

    /// Notes that an attempt has left the region, which is then given up.
    pub fn escape(&mut self) {
        self.escapes += 1;
        self.drop_region();
    }

    /// Notes that a step was accepted.
    #[inline]
    pub fn succeed(&mut self) {
        self.escapes = 0;
    }
}
