//! Putting the state on one surface while another holds it: a wall close by, or the surface that
//! it slides on. Projecting on the two in turn would gain only a constant share each time.

use super::{Driver, scene};
use crate::model::Model;
use crate::step::{Wall, bits, snap};

/// Newton's method starts within the tolerance, so with two digits at the least, and doubles them.
const ROUNDS: usize = 3;

/// In units of the tolerance, or of g's round-off. Surfaces that are nearly parallel meet too far
/// off to be of use.
const FARTHEST: f64 = 10.0;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// For each surface of `due` that another holds the point off, moves it to where the two meet.
    pub(super) fn close_corners(&self, due: u64, t: &mut f64, x: &mut [f64; N]) {
        for surface in bits(due) {
            let Some(holder) = self.holder(surface, *t, *x) else { continue };
            if self.kernels.reading(surface, *t, x).spread(|_| 1.0) == 0.0 {
                (*t, *x) = self.in_turn(surface, *t, *x).unwrap_or((*t, *x));
                continue;
            }
            for _ in 0..ROUNDS {
                *x = self.toward_both(surface, holder, *t, x).unwrap_or(*x);
            }
        }
    }

    fn holder(&self, surface: usize, mut t: f64, mut x: [f64; N]) -> Option<usize> {
        if self.is_sliding() {
            return P::SWITCH.filter(|&switch| switch != surface);
        }
        snap(&scene!(self), surface, &mut t, &mut x).ok()?;
        (0..P::SURFACES.len()).find(|&other| {
            let side = self.walls[other].side;
            let solid = other != surface && side != 0.0 && !P::SURFACES[other].role.is_record();
            solid && !Wall::admits(side, self.kernels.level(other, t, &x))
        })
    }

    /// For a surface that only time can reach. The state then follows a holder that moves.
    fn in_turn(&self, surface: usize, mut t: f64, mut x: [f64; N]) -> Option<(f64, [f64; N])> {
        snap(&scene!(self), surface, &mut t, &mut x).ok()?;
        self.project(&mut t, &mut x).ok()?;
        Some((t, x))
    }

    /// The step of Newton's method that is least in units of the tolerance.
    fn toward_both(&self, one: usize, other: usize, t: f64, x: &[f64; N]) -> Option<[f64; N]> {
        let units: [f64; N] = core::array::from_fn(|i| self.tolerance.unit(i, x[i]));
        // Each g is scaled to keep the squares in range.
        let [(g, a, g_noise), (h, b, h_noise)] = [one, other].map(|surface| {
            let reading = self.kernels.reading(surface, t, x);
            let scale = 1.0 / reading.spread(|i| units[i]);
            let normal: [f64; N] = core::array::from_fn(|i| reading.slope.dx[i] * units[i] * scale);
            (reading.slope.g * scale, normal, reading.noise * scale)
        });
        let dot = |a: &[f64; N], b: &[f64; N]| (0..N).map(|i| a[i] * b[i]).sum::<f64>();
        let overlap = dot(&a, &b) / dot(&b, &b);
        let along: [f64; N] = core::array::from_fn(|i| a[i] - overlap * b[i]);
        let (across, aside) = (h / dot(&b, &b), (g - overlap * h) / dot(&along, &along));
        let step: [f64; N] = core::array::from_fn(|i| across * b[i] + aside * along[i]);
        let near = step.iter().all(|step| step.abs() <= FARTHEST * (1.0 + g_noise + h_noise));
        near.then(|| core::array::from_fn(|i| x[i] - step[i] * units[i]))
    }
}
