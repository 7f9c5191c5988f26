//! The derivatives of a slide across a kink of its surface, as where a relay tracks `clamp(r, -1, 1)`.
//!
//! ∇g jumps at the kink, so the sliding field jumps too, by a multiple of the jump Δ between the two sides' fields. The
//! saltation matrix of that therefore adds a multiple of Δ to each derivative: the one that keeps dg = 0 on the new
//! side of the kink.

use super::Block;
use crate::model::{Array, Gradient, Model, Shape, Uses};
use crate::number::LANES;
use crate::path::{Clock, Path, State};
use crate::surface::{Scene, combine};

/// ∇g is taken this share of a step inside it, so that it is that of the step's own side of a kink at either end.
const INSET: f64 = 1e-12;

/// Restores dg = 0 on each surface that the run slides on, if one of them has kinks. `theta` is 0 for the start of the
/// `path`, and 1 for its end.
#[inline(never)]
pub(super) fn keep_on_kinked_slides<P: Model<N>, const N: usize>(
    blocks: &mut [Block<P, N>],
    scene: &Scene<P, N>,
    path: &Path<N>,
    theta: f64,
) {
    if !scene.sliders.iter().any(|slider| P::SURFACES[slider.surface()].shape == Shape::Kinked) {
        return;
    }
    let (t, x) = path.at(theta.clamp(INSET, 1.0 - INSET));
    let (state, Some(jumps)) = (State { clock: Clock::at(t), x, f: [0.0; N] }, scene.jumps(t, &x))
    else {
        return;
    };
    let mut gradients = P::PerSlide::filled(Gradient { g: 0.0, dt: 0.0, dx: [0.0; N] });
    for (gradient, slider) in gradients.as_mut().iter_mut().zip(scene.sliders) {
        *gradient = scene.system.reading_at(slider.surface(), &state).slope;
    }
    for block in blocks {
        let mut changes = P::PerSlide::filled([0.0; LANES]);
        for (change, slider) in changes.as_mut().iter_mut().zip(scene.sliders) {
            *change = block.change(scene, &state, slider.surface()).0;
        }
        for lane in 0..LANES {
            // These are Filippov's equations, with dg in place of the rate of g below the surfaces.
            let jump = |above: Option<usize>| {
                Some(above.map_or([0.0; N], |position| jumps.as_ref()[position]))
            };
            let gradient = |position: usize| Gradient {
                dt: changes.as_ref()[position][lane],
                ..gradients.as_ref()[position]
            };
            if let Some((correction, _)) = combine::<f64, P, N>(scene.sliders.len(), jump, gradient)
            {
                (0..N).for_each(|i| block.x[i][lane] += correction[i]);
            }
        }
    }
}
