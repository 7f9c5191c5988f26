//! Moving a point by round-off, onto a surface or back to the side where its field exists.

use super::{Mode, Reading, Scene, Wall};
use crate::model::Model;

/// Each try doubles the move, so this spans twice the 53 bits of a number, with room to spare.
const RETREATS: usize = 128;

/// Enough for the walls of a corner to stop undoing each other's moves.
const PASSES: usize = 8;

/// Newton's method starts with two digits at the least, and doubles them. The rest is for a g
/// like a root, on which it gains a bit each time.
const PROJECTIONS: usize = 20;

/// The bound on the round-off in g allows four ε for each operation. This is the usual half.
const CLOSE_SHARE: f64 = 0.125;

/// Moves the point until every field boundary admits it, or returns a surface that does not.
/// `switch_side` replaces the side of the switching surface while sliding.
pub(crate) fn settle<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    switch_side: Option<f64>,
    t: &mut f64,
    x: &mut [f64; N],
) -> Result<(), usize> {
    let surfaces = P::SURFACES;
    let mut offender = 0;
    for pass in 0..PASSES {
        let mut moved = 0;
        for (index, (surface, wall)) in surfaces.iter().zip(scene.walls).enumerate() {
            let side = match switch_side {
                Some(side) if !surface.role.is_barrier() => side,
                _ => wall.side,
            };
            if surface.role.is_record() || side == 0.0 {
                continue;
            }
            if !Wall::admits(side, scene.kernels.level(index, *t, x)) {
                // Later passes overshoot, to get out of a narrow wedge.
                let reading = scene.kernels.reading(index, *t, x);
                retreat(scene, index, &reading, side, f64::from(1 << (2 * pass)), t, x)?;
                (offender, moved) = (index, moved + 1);
            }
        }
        if moved == 0 || surfaces.len() == 1 {
            return Ok(());
        }
    }
    Err(offender)
}

/// Projects the point onto a surface, and leaves it where g ≤ 0. Returns g before, and g and its
/// slope after.
pub(crate) fn snap<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    t: &mut f64,
    x: &mut [f64; N],
) -> Result<(f64, Reading<N>), usize> {
    let mut reading = scene.kernels.reading(surface, *t, x);
    let (residual, mut damping) = (reading.slope.g, 1.0);
    for _ in 0..PROJECTIONS {
        // One more projection puts a point on a plane exactly. On a curved surface it gains nothing.
        let enough = if P::SURFACES[surface].flat { 0.0 } else { -CLOSE_SHARE * reading.noise };
        if (enough..=0.0).contains(&reading.slope.g) {
            break;
        }
        let last = reading.slope.g.abs() <= reading.noise;
        let (mut moved_t, mut moved_x) = (*t, *x);
        let amount = damping * reading.slope.g;
        Direction::new(scene, surface, &reading, *t, x).lower(amount, &mut moved_t, &mut moved_x);
        let moved = scene.kernels.reading(surface, moved_t, &moved_x);
        if moved.slope.g.abs() <= reading.slope.g.abs() {
            (*t, *x, reading) = (moved_t, moved_x, moved);
        } else if !last || moved.slope.g.is_nan() {
            // A g that is steepest at the surface, as a root is, is overshot.
            damping *= 0.5;
            continue;
        }
        if last {
            break;
        }
    }
    if !(reading.slope.g <= 0.0) {
        reading.slope.g = retreat(scene, surface, &reading, 1.0, 1.0, t, x)?;
    }
    Ok((residual, reading))
}

/// Takes the point to the given side of a surface that it is barely beyond, and returns g there.
fn retreat<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    reading: &Reading<N>,
    side: f64,
    overshoot: f64,
    t: &mut f64,
    x: &mut [f64; N],
) -> Result<f64, usize> {
    let direction = Direction::new(scene, surface, reading, *t, x);
    let mut amount = (overshoot * reading.slope.g.abs()).max(direction.least);
    for _ in 0..RETREATS {
        let (mut moved_t, mut moved_x) = (*t, *x);
        direction.lower(side * amount, &mut moved_t, &mut moved_x);
        let g = scene.kernels.level(surface, moved_t, &moved_x);
        if Wall::admits(side, g) {
            (*t, *x) = (moved_t, moved_x);
            return Ok(g);
        }
        amount *= 2.0;
        // A move of more than the tolerance is no longer round-off: g jumps here.
        if !(amount <= direction.most.max(4.0 * overshoot * reading.slope.g.abs())) {
            break;
        }
    }
    Err(surface)
}

/// The move that raises g by one and is least in units of the tolerance.
struct Direction<const N: usize> {
    dt: f64,
    dx: [f64; N],
    /// The range of changes in g that are worth trying.
    least: f64,
    most: f64,
}

impl<const N: usize> Direction<N> {
    fn new<P: Model<N>>(
        scene: &Scene<P, N>,
        surface: usize,
        reading: &Reading<N>,
        t: f64,
        x: &[f64; N],
    ) -> Self {
        let slope = &reading.slope;
        let units: [f64; N] = core::array::from_fn(|i| scene.tolerance.unit(i, x[i]));
        let leeway: f64 = (0..N).map(|i| slope.dx[i].abs() * units[i]).sum();
        // Where the state cannot absorb the residual, as on a large clock, time does. But on a slide
        // the surface is what decides the state, at each time.
        let slide = scene.mode == Mode::Sliding && P::SWITCH == Some(surface);
        if slope.dt != 0.0 && slope.g.abs() >= leeway && !slide {
            let least = (f64::EPSILON * t.abs()).max(f64::MIN_POSITIVE) * slope.dt.abs() / 2.0;
            return Self { dt: 1.0 / slope.dt, dx: [0.0; N], least, most: 64.0 * least };
        }
        // Dividing by `leeway` first keeps the squares in range for a g of any scale.
        let shares: [f64; N] = core::array::from_fn(|i| slope.dx[i] * units[i] / leeway);
        let gain: f64 = (0..N).map(|i| slope.dx[i] * shares[i] * units[i]).sum();
        let spacing: f64 = (0..N).map(|i| (slope.dx[i] * x[i]).abs()).sum();
        Self {
            dt: 0.0,
            dx: core::array::from_fn(|i| shares[i] * units[i] / gain),
            // A quarter of the state's last place is the least that can move it. From zero, the move
            // must be too small to keep a pile-up of crossings going.
            least: 0.25 * f64::EPSILON * (spacing + f64::EPSILON * leeway),
            most: leeway + 64.0 * reading.noise,
        }
    }

    /// Does nothing where the gradient vanishes or is infinite.
    fn lower(&self, amount: f64, t: &mut f64, x: &mut [f64; N]) {
        if (self.dx.iter().sum::<f64>() + self.dt + amount).is_finite() {
            *t -= amount * self.dt;
            for (value, step) in x.iter_mut().zip(self.dx) {
                let moved = *value - amount * step;
                // What cancellation leaves is zero, or a plane through the origin is never met.
                *value = if moved.abs() <= 4.0 * f64::EPSILON * value.abs() { 0.0 } else { moved };
            }
        }
    }
}
