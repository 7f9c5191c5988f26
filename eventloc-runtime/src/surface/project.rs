//! Moving a point by round-off, onto surfaces or back to the side where its field exists. No move
//! exceeds its bounds: where g is too flat to be changed within that, the point stays.

use super::domain::{Domain, is_barrier_passed};
use super::{ProjectionBounds, RequiredSide, Scene, SurfaceSet, Wall, Watched};
use crate::model::{Array, Model, Reading, Uses};
use crate::number::larger;

/// Each try doubles the move, so this spans twice the 53 bits of a number, with room to spare.
const RETREATS: usize = 128;

/// Each pass overshoots twice as far as the last. This many get a point out of a narrow wedge, or
/// spread a chain of touching bodies.
const PASSES: usize = 24;

/// Newton's method starts with two digits at the least, and doubles them. The rest is for a g
/// like a root, on which it gains a bit each time.
const PROJECTIONS: usize = 20;

/// Newton's rounds for several surfaces at once, each of which is smooth.
const JOINT_PROJECTIONS: usize = 4;

/// A point within this share of the bound on the round-off is on its surface. The bound allows 4ε for each operation,
/// and the usual error is ε/2.
const CLOSE_SHARE: f64 = 0.125;

/// Normals that differ by less than this angle belong to one surface, or meet too far off.
const PARALLEL: f64 = 1e-7;

/// A corner has few surfaces, beside those that the run slides on.
const CORNER: usize = 6;

/// The slides that a run can hold at once. The macro has the same limit.
const MAX_SLIDES: usize = 32;

/// The surfaces that a point is put on at once.
pub(crate) type Corner = arrayvec::ArrayVec<usize, { MAX_SLIDES + CORNER }>;

/// Moves points onto surfaces. It reads event functions only, so it needs no more of the problem than its coefficients.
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

    /// A projector for [`confine`](Self::confine), which needs no walls.
    #[cfg(feature = "alloc")]
    pub fn bare(
        c: &'a [f64],
        in_force: &'a SurfaceSet<P, N>,
        bounds: &'a ProjectionBounds<P, N>,
    ) -> Self {
        Self { c, walls: &[], watched: in_force, bounds }
    }

    /// Moves the point to the near side of every barrier, and to meet `more` too. If that fails, the point stays, and
    /// the error is a surface whose side it is not on.
    pub fn confine(
        &self,
        more: &[RequiredSide],
        t: &mut f64,
        x: &mut [f64; N],
    ) -> Result<(), usize> {
        self.meet(Domain::State, more, t, x)
    }

    /// Moves the point into a `domain`, and to the sides in `more`, by turns. It fails as [`confine`](Self::confine)
    /// does.
    #[inline(never)]
    pub(super) fn meet(
        &self,
        domain: Domain,
        more: &[RequiredSide],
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
            let near = self.retreat(RequiredSide::near_side(surface), 1.0, &origin, t, x);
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
        preferred: &[RequiredSide],
        t: &mut f64,
        x: &mut [f64; N],
    ) -> Result<(), usize> {
        self.snap_jointly(surfaces, t, x);
        if const { !P::SINGLE } {
            let holds = |&surface: &usize| {
                !surfaces.contains(&surface) && is_barrier_passed::<P, N>(surface, self.c, *t, x)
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
        RequiredSide { surface, side, boundary }: RequiredSide,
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

    /// Moves the point so that g falls by `amount`, to first order. It does nothing where the gradient vanishes or is
    /// infinite.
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
