//! Moving a point by round-off, onto surfaces or back to the side where its field exists. No move
//! exceeds its bounds: where g is too flat to be changed within that, the point stays.

use core::marker::PhantomData;

use super::{Boundary, Scene, Side, SurfaceSet, Wall, Watched};
use crate::model::{Array, Edge, Model, Reading, Switch, Tolerance, Uses};
use crate::number::larger;
use crate::path::State;

/// Each try doubles the move, so this spans twice the 53 bits of a number, with room to spare.
const RETREATS: usize = 128;

/// Each pass overshoots twice as far as the last. This many get a point out of a narrow wedge, or
/// spread a chain of touching bodies.
const PASSES: usize = 24;

/// Newton's method starts with two digits at the least, and doubles them. The rest is for a g
/// like a root, on which it gains a bit each time.
const PROJECTIONS: usize = 20;

/// For several surfaces at once, each of which is smooth.
const JOINT_PROJECTIONS: usize = 4;

/// The bound on the round-off in g allows four ε for each operation. This is the usual half.
const CLOSE_SHARE: f64 = 0.125;

/// Rounding alone can put a number this many ε from where it belongs.
const ROUND_OFF: f64 = 64.0 * f64::EPSILON;

/// Only the field sees a point of evaluation. It may move this far even at a tighter tolerance, for
/// the sake of a g that loses half of its digits.
const EVALUATION_SHARE: f64 = 1e-9;

/// Normals that differ by less than this angle belong to one surface, or meet too far off.
const PARALLEL: f64 = 1e-7;

/// A corner has few surfaces, beside those that the run slides on.
const CORNER: usize = 6;

/// As in the macro.
const MAX_SLIDES: usize = 32;

/// The surfaces that a point is put on at once.
pub(crate) type Corner = arrayvec::ArrayVec<usize, { MAX_SLIDES + CORNER }>;

/// How far a point may be moved.
pub(crate) struct ProjectionBounds<P, const N: usize> {
    /// For each component that some g reads, and zero for the others. Moves are least in these units.
    units: [f64; N],
    earliest: f64,
    latest: f64,
    problem: PhantomData<P>,
}

impl<P: Model<N>, const N: usize> ProjectionBounds<P, N> {
    #[inline(always)]
    fn new(unit: impl Fn(usize) -> f64, earliest: f64, latest: f64) -> Self {
        let mut units = [0.0; N];
        for i in P::watched() {
            units[i] = unit(i);
        }
        Self { units, earliest, latest, problem: PhantomData }
    }

    /// For a point that only the field sees.
    pub fn of_evaluation(tolerance: &Tolerance<N>, t: f64, x: &[f64; N]) -> Self {
        let tick = ROUND_OFF * t.abs() + f64::MIN_POSITIVE;
        Self::new(|i| tolerance.unit(i, x[i]) + EVALUATION_SHARE * x[i].abs(), t - tick, t + tick)
    }

    /// For the run's own state, which a step from `from` has led to. Time may move by `time_unit`,
    /// within `span`. A component whose field is zero stays.
    #[inline]
    pub fn of_state(
        tolerance: &Tolerance<N>,
        state: &State<N>,
        from: &[f64; N],
        instant: f64,
        time_unit: f64,
        span: [f64; 2],
    ) -> Self {
        let unit = |i: usize| {
            let size = larger(state.x[i].abs(), from[i].abs());
            let unit =
                tolerance.unit(i, size) + ROUND_OFF * size + 2.0 * instant * state.f[i].abs();
            if state.f[i] == 0.0 { 0.0 } else { unit }
        };
        let (t, tick) =
            (state.clock.t, 2.0 * instant + time_unit + ROUND_OFF * state.clock.t.abs());
        Self::new(
            unit,
            (t - tick).max(span[0].min(span[1])).min(t),
            (t + tick).min(span[0].max(span[1])).max(t),
        )
    }

    /// With every unit this many times as large.
    pub fn widened(self, factor: f64) -> Self {
        Self::new(|i| factor * self.units[i], self.earliest, self.latest)
    }

    /// With the clock fixed at `t`.
    pub fn at(&self, t: f64) -> Self {
        Self { earliest: t, latest: t, ..*self }
    }

    #[inline]
    fn allows(&self, from: &[f64; N], to: &[f64; N]) -> bool {
        P::watched().all(|i| (to[i] - from[i]).abs() <= self.units[i])
    }
}

/// A side of a surface that a point must be on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub surface: usize,
    pub side: Side,
    pub boundary: Boundary,
}

impl Demand {
    /// g ≤ 0.
    pub const fn near_side(surface: usize) -> Self {
        Self { surface, side: Side::Below, boundary: Boundary::Closed }
    }

    /// On the side of this end of a switch's cell that the cell is on.
    pub fn inside(switch: &Switch, cell: f64, edge: Edge) -> Self {
        let side = if edge == Edge::Upper { Side::Below } else { Side::Above };
        let boundary =
            if switch.cells.includes(cell, edge) { Boundary::Closed } else { Boundary::Open };
        Self { surface: switch.surface(edge), side, boundary }
    }

    #[inline(always)]
    fn is_met<P: Model<N>, const N: usize>(self, c: &[f64], t: f64, x: &[f64; N]) -> bool {
        self.boundary.admits(self.side.sign() * P::eval_level(self.surface, c, t, x))
    }

    /// Wherever this one is not met.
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
enum Domain {
    /// The barriers.
    State,
    /// Those, and the switches of branches that are not defined everywhere.
    Field,
}

impl Domain {
    #[inline(always)]
    fn demand<P: Model<N>, const N: usize>(self, walls: &[Wall], surface: usize) -> Option<Demand> {
        if P::SURFACES[surface].is_barrier() {
            return Some(Demand::near_side(surface));
        }
        let wall = (P::STRICT && self == Self::Field).then(|| &walls[surface])?;
        (wall.boundary != Boundary::None).then_some(Demand {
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

    /// Moves a point by round-off until the field may be evaluated there, and it meets `more` too. Tells whether that worked.
    #[inline(never)]
    pub fn admit(&self, more: &[Demand], t: &mut f64, x: &mut [f64; N]) -> bool {
        (more.is_empty() && self.admits(*t, x))
            || (Projector::new(self, &ProjectionBounds::of_evaluation(self.tolerance, *t, x))
                .meet(Domain::Field, more, t, x)
                .is_ok()
                && self.is_in_region(*t, x))
    }

    /// The first barrier that a point is not on the near side of.
    #[inline]
    pub fn barrier_before(&self, t: f64, x: &[f64; N]) -> Option<usize> {
        self.watched().find(|&surface| {
            P::SURFACES[surface].is_barrier() && !(self.system.level(surface, t, x) <= 0.0)
        })
    }

    #[inline(always)]
    pub fn is_in_region(&self, t: f64, x: &[f64; N]) -> bool {
        self.region().is_none_or(|region| region.contains::<P>(t, x))
    }
}

/// It reads event functions only, so it needs no more of the problem than its coefficients.
pub(crate) struct Projector<'a, P: Model<N>, const N: usize> {
    c: &'a [f64],
    walls: &'a [Wall],
    watched: &'a SurfaceSet<P, N>,
    bounds: &'a ProjectionBounds<P, N>,
}

impl<'a, P: Model<N>, const N: usize> Projector<'a, P, N> {
    #[inline]
    pub fn new(scene: &Scene<'a, P, N>, bounds: &'a ProjectionBounds<P, N>) -> Self {
        Self { c: scene.system.c(), walls: scene.walls, watched: scene.watched, bounds }
    }

    /// For [`confine`](Self::confine), which needs no walls.
    #[cfg(feature = "alloc")]
    pub fn bare(
        c: &'a [f64],
        in_force: &'a SurfaceSet<P, N>,
        bounds: &'a ProjectionBounds<P, N>,
    ) -> Self {
        Self { c, walls: &[], watched: in_force, bounds }
    }

    /// Moves the point to the near side of every barrier, and to meet `more` too. If it cannot, it stays, and the
    /// error is one of their surfaces.
    pub fn confine(&self, more: &[Demand], t: &mut f64, x: &mut [f64; N]) -> Result<(), usize> {
        self.meet(Domain::State, more, t, x)
    }

    #[inline(never)]
    fn meet(
        &self,
        domain: Domain,
        more: &[Demand],
        t: &mut f64,
        x: &mut [f64; N],
    ) -> Result<(), usize> {
        let (mut moved_t, mut moved_x, mut offender) = (*t, *x, None);
        for pass in 0..PASSES {
            offender = None;
            let own = Watched::new(*self.watched)
                .filter_map(|surface| domain.demand::<P, N>(self.walls, surface));
            for demand in own.chain(more.iter().copied()) {
                if !demand.is_met::<P, N>(self.c, moved_t, &moved_x) {
                    self.retreat(demand, f64::from(1 << pass), x, &mut moved_t, &mut moved_x)?;
                    offender = Some(demand.surface);
                }
            }
            if offender.is_none() {
                (*t, *x) = (moved_t, moved_x);
                break;
            }
        }
        offender.map_or(Ok(()), Err)
    }

    /// Projects the point onto a surface, and leaves it where g ≤ 0 if it can. Returns g before, and
    /// the reading after.
    #[inline]
    pub fn snap(&self, surface: usize, t: &mut f64, x: &mut [f64; N]) -> (f64, Reading<N>) {
        use crate::model::Shape::{Flat, Scheduled};
        let (origin, mut reading) = (*x, Reading::new::<P>(surface, self.c, *t, x));
        let (residual, mut damping) = (reading.slope.g, 1.0);
        // One more projection puts a point on a plane exactly. On a curved surface it gains nothing.
        let share =
            if matches!(P::SURFACES[surface].shape, Flat | Scheduled) { 0.0 } else { CLOSE_SHARE };
        for _ in 0..PROJECTIONS {
            if (-share * reading.noise..=0.0).contains(&reading.slope.g) {
                break;
            }
            let last = reading.slope.g.abs() <= reading.noise;
            let (mut moved_t, mut moved_x) = (*t, *x);
            Direction::new(self.bounds, &reading).lower(
                &reading,
                damping * reading.slope.g,
                &mut moved_t,
                &mut moved_x,
            );
            moved_t = moved_t.clamp(self.bounds.earliest, self.bounds.latest);
            if !self.bounds.allows(&origin, &moved_x) {
                break;
            }
            let moved = Reading::new::<P>(surface, self.c, moved_t, &moved_x);
            let stuck = moved.slope.g == reading.slope.g;
            if moved.slope.g.abs() <= reading.slope.g.abs() {
                (*t, *x, reading) = (moved_t, moved_x, moved);
            } else if !last || moved.slope.g.is_nan() {
                // A g that is steepest at the surface, as a root is, is overshot.
                damping *= 0.5;
                continue;
            }
            if last || stuck {
                break;
            }
        }
        if !(reading.slope.g <= 0.0) {
            let near = self.retreat(Demand::near_side(surface), 1.0, &origin, t, x);
            reading.slope.g = near.unwrap_or(reading.slope.g);
        }
        (residual, reading)
    }

    /// Projects the point onto where several surfaces meet. Projecting on them in turn would gain
    /// only a constant share each time. A surface that adds no new direction is left out.
    pub fn snap_jointly(&self, surfaces: &[usize], t: &mut f64, x: &mut [f64; N]) {
        let (origin, units) = (*x, &self.bounds.units);
        let dot = |a: &[f64; N], b: &[f64; N]| P::watched().map(|i| a[i] * b[i]).sum::<f64>();
        // A surface that only time can reach comes first. The state then follows those that move.
        for &surface in surfaces {
            let reading = Reading::new::<P>(surface, self.c, *t, x);
            if surfaces.len() == 1 || reading.spread(|i| units[i]) == 0.0 {
                self.snap(surface, t, x);
            }
        }
        if const { P::SINGLE } || surfaces.len() < 2 {
            return;
        }
        for _ in 0..JOINT_PROJECTIONS {
            let (mut slid, mut corner) = (P::PerSlide::filled([0.0; N]), [[0.0; N]; CORNER]);
            let (mut count, mut step) = (0, [0.0; N]);
            for &surface in surfaces {
                // Gram and Schmidt's method, in units of the bounds.
                let reading = Reading::new::<P>(surface, self.c, *t, x);
                let scale = 1.0 / reading.spread(|i| units[i]);
                let mut normal = [0.0; N];
                P::watched().for_each(|i| normal[i] = reading.slope.dx[i] * units[i] * scale);
                let left = reading.slope.g * scale - dot(&normal, &step);
                let mut basis = slid.as_mut().iter_mut().chain(&mut corner);
                for earlier in basis.by_ref().take(count) {
                    let overlap = dot(&normal, earlier);
                    P::watched().for_each(|i| normal[i] -= overlap * earlier[i]);
                }
                let length = crate::number::Real::sqrt(dot(&normal, &normal));
                if let (true, Some(slot)) =
                    (length > PARALLEL && (left / length).abs() <= 1.0, basis.next())
                {
                    for i in P::watched() {
                        slot[i] = normal[i] / length;
                        step[i] += left / length * slot[i];
                    }
                    count += 1;
                }
            }
            let mut moved = *x;
            P::watched().for_each(|i| moved[i] = shifted(x[i], step[i] * units[i]));
            if moved == *x || !self.bounds.allows(&origin, &moved) {
                break;
            }
            *x = moved;
        }
    }

    /// Puts the point on `surfaces`, on the near side of every barrier, and if it can on the side
    /// of each that `preferred` names. If a barrier holds it off, it goes to where they meet.
    pub fn place(
        &self,
        surfaces: &mut Corner,
        preferred: &[Demand],
        t: &mut f64,
        x: &mut [f64; N],
    ) -> Result<(), usize> {
        self.snap_jointly(surfaces, t, x);
        if const { !P::SINGLE } {
            let holds = |&surface: &usize| {
                P::SURFACES[surface].is_barrier()
                    && !surfaces.contains(&surface)
                    && !Demand::near_side(surface).is_met::<P, N>(self.c, *t, x)
            };
            if let Some(holder) = Watched::new(*self.watched).find(holds)
                && surfaces.try_push(holder).is_ok()
            {
                self.snap_jointly(surfaces, t, x);
            }
        }
        self.confine(preferred, t, x).or_else(|_| self.confine(&[], t, x))
    }

    /// Takes the point to the demanded side of a surface that it is barely beyond, and returns g there.
    #[inline(never)]
    fn retreat(
        &self,
        Demand { surface, side, boundary }: Demand,
        overshoot: f64,
        origin: &[f64; N],
        t: &mut f64,
        x: &mut [f64; N],
    ) -> Result<f64, usize> {
        let reading = Reading::new::<P>(surface, self.c, *t, x);
        let direction = Direction::new(self.bounds, &reading);
        let mut amount =
            overshoot * reading.slope.g.abs().max(direction.least_change(&reading, *t, x));
        for _ in 0..RETREATS {
            let (mut moved_t, mut moved_x) = (*t, *x);
            direction.lower(&reading, side.sign() * amount, &mut moved_t, &mut moved_x);
            let in_time = (self.bounds.earliest..=self.bounds.latest).contains(&moved_t);
            if !(in_time && self.bounds.allows(origin, &moved_x) && amount > 0.0) {
                break;
            }
            let g = P::eval_level(surface, self.c, moved_t, &moved_x);
            if boundary.admits(side.sign() * g) {
                (*t, *x) = (moved_t, moved_x);
                return Ok(g);
            }
            amount *= 2.0;
        }
        Err(surface)
    }
}

/// The move that raises g by one and is least in units of the bounds.
struct Direction<const N: usize> {
    dt: f64,
    dx: [f64; N],
    /// The change in g that the state's bounds allow.
    capacity: f64,
}

impl<const N: usize> Direction<N> {
    #[inline]
    fn new<P>(bounds: &ProjectionBounds<P, N>, reading: &Reading<N>) -> Self {
        let (slope, units) = (&reading.slope, &bounds.units);
        let capacity = reading.spread(|i| units[i]);
        // Where the state cannot absorb the residual, as on a large clock, time does.
        if slope.dt != 0.0 && slope.g.abs() >= 0.5 * capacity && bounds.earliest < bounds.latest {
            return Self { dt: 1.0 / slope.dt, dx: [0.0; N], capacity };
        }
        // Dividing by `capacity` first keeps the squares in range for a g of any scale.
        let weight =
            |i: usize| if units[i] == 0.0 { 0.0 } else { slope.dx[i] * units[i] / capacity };
        let gain = 1.0 / (reading.sum(|i| weight(i) * weight(i)) * capacity);
        let mut dx = [0.0; N];
        reading.for_each(|i| dx[i] = weight(i) * units[i] * gain);
        Self { dt: 0.0, dx, capacity }
    }

    /// The least change in g that can move the point: a fraction of its last place. From zero, the
    /// move must be too small to keep a pile-up of crossings going.
    fn least_change(&self, reading: &Reading<N>, t: f64, x: &[f64; N]) -> f64 {
        if self.dt != 0.0 {
            return 0.5 * (f64::EPSILON * t.abs()).max(f64::MIN_POSITIVE) * reading.slope.dt.abs();
        }
        let spacing = reading.spread(|i| if self.dx[i] == 0.0 { 0.0 } else { x[i] });
        larger(0.25 * f64::EPSILON * (spacing + f64::EPSILON * self.capacity), f64::MIN_POSITIVE)
    }

    /// Does nothing where the gradient vanishes or is infinite.
    #[inline]
    fn lower(&self, reading: &Reading<N>, amount: f64, t: &mut f64, x: &mut [f64; N]) {
        if (reading.sum(|i| self.dx[i]) + self.dt + amount).is_finite() {
            *t -= amount * self.dt;
            reading.for_each(|i| x[i] = shifted(x[i], amount * self.dx[i]));
        }
    }
}

/// `value − step`. What cancellation leaves is zero, or a plane through the origin is never met.
#[inline]
fn shifted(value: f64, step: f64) -> f64 {
    let moved = value - step;
    if step != 0.0 && moved.abs() <= 4.0 * f64::EPSILON * value.abs() { 0.0 } else { moved }
}
