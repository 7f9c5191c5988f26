//! Moving a point by round-off, onto surfaces or back to the side where its field exists. No move
//! exceeds its bounds: where g is too flat to be changed within that, the point stays.

use super::domain::Domain;
use super::{Geometry, ProjectionBounds, RequiredSide};
use crate::model::{Model, Reading, Shape, Uses};
use crate::number::{Real, fill, larger, with_room, with_vectors};

/// Each try doubles the move, so this spans twice the 53 bits of a number, with room to spare.
const RETREATS: usize = 128;
/// Each pass overshoots twice as far as the last. This many get a point out of a narrow wedge, or
/// spread a chain of touching bodies.
const PASSES: usize = 24;
/// Newton's method starts with two digits at the least, and doubles them. The rest is for a g
/// like a root, on which it gains a bit each time, or an n-th power, on which it gains 1/n of the distance.
const PROJECTIONS: usize = 128;
/// Newton's rounds for several surfaces at once, each of which is smooth.
const JOINT_PROJECTIONS: usize = 4;
/// A point within this share of the bound on the round-off is on its surface. The bound allows 4ε for each operation,
/// and the usual error is ε/2.
const CLOSE_SHARE: f64 = 0.125;
/// Normals that differ by less than this angle belong to one surface, or meet too far off.
const PARALLEL: f64 = 1e-7;
/// A corner has few surfaces, beside those that the run slides on.
const CORNER: usize = 6;

/// The surfaces that a point is put on at once.
pub(crate) type Corner = arrayvec::ArrayVec<usize, { crate::slide::MAX_SLIDES + CORNER }>;

/// Projects a point onto a surface, and leaves it where g ≤ 0 if it can. Returns g before, and the reading after. `c` are
/// the coefficients of `geometry`.
#[inline(always)]
pub(crate) fn snap<P: Model<N>, const N: usize>(
    geometry: &dyn Geometry,
    c: &[f64],
    surface: usize,
    bounds: ProjectionBounds<&[f64]>,
    t: &mut f64,
    x: &mut [f64; N],
) -> (f64, Reading<[f64; N]>) {
    let (origin, mut reading) = (*x, Reading::new::<P>(surface, c, *t, x));
    let (residual, mut damping) = (reading.g, 1.0);
    // One more projection puts a point on a plane exactly. On a curved surface it gains nothing.
    let is_plane = matches!(P::SURFACES[surface].shape, Shape::Flat | Shape::Scheduled);
    let share = if is_plane { 0.0 } else { CLOSE_SHARE };
    for _ in 0..PROJECTIONS {
        if (-share * reading.noise..=0.0).contains(&reading.g) {
            break;
        }
        let last = reading.g.abs() <= reading.noise;
        let (mut moved_t, mut moved_x) = (*t, *x);
        Direction::new(bounds, &reading).lower(damping * reading.g, &mut moved_t, &mut moved_x);
        moved_t = moved_t.clamp(bounds.earliest, bounds.latest);
        if !bounds.allows(P::LAYOUT, &origin, &moved_x) {
            break;
        }
        let moved = Reading::new::<P>(surface, c, moved_t, &moved_x);
        let stuck = moved.g == reading.g;
        if moved.g.abs() <= reading.g.abs() {
            (*t, *x, reading) = (moved_t, moved_x, moved);
        } else if !last || moved.g.is_nan() {
            // A g that is steepest at the surface, as a root is, is overshot.
            damping *= 0.5;
            continue;
        }
        if last || stuck {
            break;
        }
    }
    if !(reading.g <= 0.0) {
        let near = Projector { geometry, bounds }.retreat(
            RequiredSide::near_side(surface),
            1.0,
            &origin,
            t,
            x,
        );
        reading.g = near.unwrap_or(reading.g);
    }
    (residual, reading)
}

/// Moves points onto several surfaces, or to their sides.
#[derive(Clone, Copy)]
pub(crate) struct Projector<'a> {
    geometry: &'a dyn Geometry,
    bounds: ProjectionBounds<&'a [f64]>,
}

impl<'a> Projector<'a> {
    #[inline]
    pub fn new<U: AsRef<[f64]> + AsMut<[f64]>>(
        geometry: &'a dyn Geometry,
        bounds: &'a ProjectionBounds<U>,
    ) -> Self {
        Self { geometry, bounds: bounds.borrowed() }
    }

    /// Moves the point to the near side of every barrier, and to meet `more` too. If that fails, the point stays, and
    /// the error is a surface whose side it is not on.
    pub fn confine(&self, more: &[RequiredSide], t: &mut f64, x: &mut [f64]) -> Result<(), usize> {
        self.meet(Domain::State, more, t, x)
    }

    /// Moves the point into a `domain`, and to the sides in `more`, by turns. It fails as [`confine`](Self::confine)
    /// does.
    pub(super) fn meet(
        &self,
        domain: Domain,
        more: &[RequiredSide],
        t: &mut f64,
        x: &mut [f64],
    ) -> Result<(), usize> {
        let geometry = self.geometry;
        with_vectors(x.len(), |[moved_x]| {
            moved_x.copy_from_slice(x);
            let (mut moved_t, mut offender) = (*t, None);
            for pass in 0..PASSES {
                offender = None;
                // A side that is asked for by name takes the place of the surface's usual one.
                let own = domain
                    .demands(geometry)
                    .filter(|own| more.iter().all(|more| more.surface != own.surface));
                for demand in own.chain(more.iter().copied()) {
                    if !demand.admits(geometry.level(demand.surface, moved_t, moved_x)) {
                        self.retreat(demand, f64::from(1 << pass), x, &mut moved_t, moved_x)?;
                        offender = Some(demand.surface);
                    }
                }
                if offender.is_none() {
                    *t = moved_t;
                    x.copy_from_slice(moved_x);
                    break;
                }
            }
            offender.map_or(Ok(()), Err)
        })
    }

    /// Projects the point onto where several surfaces meet. Projecting on them in turn would gain
    /// only a constant share each time. A surface that adds no new direction is left out.
    pub fn snap_jointly(&self, surfaces: &[usize], t: &mut f64, x: &mut [f64]) {
        let Self { geometry, bounds } = *self;
        if let [] | [_] = surfaces {
            return surfaces.iter().for_each(|&surface| geometry.snap(surface, bounds, t, x));
        }
        with_vectors(x.len(), |[origin, gradient, moved]| {
            origin.copy_from_slice(x);
            // A surface that only time can reach comes first. The state then follows those that move.
            for &surface in surfaces {
                if geometry.reading(surface, *t, x, gradient).spread(|i| bounds.units[i]) == 0.0 {
                    geometry.snap(surface, bounds, t, x);
                }
            }
            for _ in 0..JOINT_PROJECTIONS {
                with_room(surfaces.len() * x.len(), |basis| {
                    self.joint_step(surfaces, *t, x, [gradient, moved, basis])
                });
                moved
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, step)| *step = shifted(x[i], *step * bounds.units[i]));
                if moved == x || !bounds.allows(geometry.layout(), origin, moved) {
                    break;
                }
                x.copy_from_slice(moved);
            }
        });
    }

    /// Puts into `step` the least move to the tangent planes of `surfaces`, in units of the bounds. It makes the normals
    /// orthogonal by Gram and Schmidt's method, in the room `basis`.
    fn joint_step(
        &self,
        surfaces: &[usize],
        t: f64,
        x: &[f64],
        [gradient, step, basis]: [&mut [f64]; 3],
    ) {
        let (units, mut count) = (self.bounds.units, 0);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        step.fill(0.0);
        for &surface in surfaces {
            let reading = self.geometry.reading(surface, t, x, gradient);
            let scale = 1.0 / reading.spread(|i| units[i]);
            let (earlier, rest) = basis.split_at_mut(count * x.len());
            let normal = &mut rest[..x.len()];
            fill(normal, |i| units[i].gate(reading.slope(i) * units[i] * scale));
            let left = reading.g * scale - dot(normal, step);
            for earlier in earlier.chunks(x.len()) {
                let overlap = dot(normal, earlier);
                normal
                    .iter_mut()
                    .zip(earlier)
                    .for_each(|(entry, earlier)| *entry -= overlap * earlier);
            }
            let length = Real::sqrt(dot(normal, normal));
            if length > PARALLEL && (left / length).abs() <= 1.0 {
                for (entry, step) in normal.iter_mut().zip(&mut *step) {
                    *entry /= length;
                    *step += left / length * *entry;
                }
                count += 1;
            }
        }
    }

    /// Puts the point on `surfaces`, on the near side of every barrier, and if it can on the side
    /// of each that `preferred` names. If a barrier holds it off, it goes to where they meet.
    pub fn place(
        &self,
        surfaces: &mut Corner,
        preferred: &[RequiredSide],
        t: &mut f64,
        x: &mut [f64],
    ) -> Result<(), usize> {
        self.snap_jointly(surfaces, t, x);
        let holds = |barrier: &RequiredSide| {
            !surfaces.contains(&barrier.surface)
                && !barrier.admits(self.geometry.level(barrier.surface, *t, x))
        };
        if let Some(holder) = Domain::State.demands(self.geometry).find(holds)
            && surfaces.try_push(holder.surface).is_ok()
        {
            self.snap_jointly(surfaces, t, x);
        }
        self.confine(preferred, t, x).or_else(|_| self.confine(&[], t, x))
    }

    /// Takes the point to the demanded side of a surface that it is barely beyond, and returns g there.
    pub fn retreat(
        &self,
        demand: RequiredSide,
        overshoot: f64,
        origin: &[f64],
        t: &mut f64,
        x: &mut [f64],
    ) -> Result<f64, usize> {
        let Self { geometry, bounds } = *self;
        with_vectors(x.len(), |[gradient, moved_x]| {
            let reading = geometry.reading(demand.surface, *t, x, gradient);
            let direction = Direction::new(bounds, &reading);
            let mut amount = overshoot * reading.g.abs().max(direction.least_change(*t, x));
            for _ in 0..RETREATS {
                let mut moved_t = *t;
                moved_x.copy_from_slice(x);
                direction.lower(demand.side.sign() * amount, &mut moved_t, moved_x);
                let in_time = (bounds.earliest..=bounds.latest).contains(&moved_t);
                if !(in_time && bounds.allows(geometry.layout(), origin, moved_x) && amount > 0.0) {
                    break;
                }
                let g = geometry.level(demand.surface, moved_t, moved_x);
                if demand.admits(g) {
                    *t = moved_t;
                    x.copy_from_slice(moved_x);
                    return Ok(g);
                }
                amount *= 2.0;
            }
            Err(demand.surface)
        })
    }
}

/// The move that raises g by one and is least in units of the bounds.
struct Direction<'a, D> {
    reading: &'a Reading<D>,
    units: &'a [f64],
    /// The change in g that the state's bounds allow.
    capacity: f64,
    /// What the state's move is scaled by. `None` if the clock moves instead.
    gain: Option<f64>,
}

impl<'a, D: AsRef<[f64]>> Direction<'a, D> {
    #[inline(always)]
    fn new(bounds: ProjectionBounds<&'a [f64]>, reading: &'a Reading<D>) -> Self {
        let capacity = reading.spread(|i| bounds.units[i]);
        let mut direction = Self { reading, units: bounds.units, capacity, gain: None };
        // Where the state cannot absorb the residual, as on a large clock, time does.
        if !(reading.dt != 0.0
            && reading.g.abs() >= 0.5 * capacity
            && bounds.earliest < bounds.latest)
        {
            let squares = reading.sum(|i| direction.weight(i) * direction.weight(i));
            direction.gain = Some(1.0 / (squares * capacity));
        }
        direction
    }

    /// A component's share of the capacity. Dividing by that first keeps its square in range for a g of any scale.
    #[inline(always)]
    fn weight(&self, i: usize) -> f64 {
        if self.units[i] == 0.0 {
            0.0
        } else {
            self.reading.slope(i) * self.units[i] / self.capacity
        }
    }

    /// The least change in g that can move the point: a fraction of its last place. From zero, the
    /// move must be too small to keep a pile-up of crossings going.
    fn least_change(&self, t: f64, x: &[f64]) -> f64 {
        if self.gain.is_none() {
            return 0.5 * (f64::EPSILON * t.abs()).max(f64::MIN_POSITIVE) * self.reading.dt.abs();
        }
        let spacing = self.reading.spread(|i| if self.weight(i) == 0.0 { 0.0 } else { x[i] });
        larger(0.25 * f64::EPSILON * (spacing + f64::EPSILON * self.capacity), f64::MIN_POSITIVE)
    }

    /// Moves the point so that g falls by `amount`, to first order. It does nothing where the gradient vanishes or is
    /// infinite.
    #[inline(always)]
    fn lower(&self, amount: f64, t: &mut f64, x: &mut [f64]) {
        match self.gain {
            None if (amount / self.reading.dt).is_finite() => *t -= amount / self.reading.dt,
            Some(gain) if (gain + amount).is_finite() => {
                self.reading.for_each(|i| {
                    x[i] = shifted(x[i], amount * (self.weight(i) * self.units[i] * gain))
                });
            }
            _ => {}
        }
    }
}

/// `value − step`. What cancellation leaves is zero, or a plane through the origin is never met.
#[inline]
fn shifted(value: f64, step: f64) -> f64 {
    let moved = value - step;
    if step != 0.0 && moved.abs() <= 4.0 * f64::EPSILON * value.abs() { 0.0 } else { moved }
}
