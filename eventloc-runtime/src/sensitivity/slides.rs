//! Keeping the derivatives of a slide on its surfaces, where no shift in time does that.
//!
//! A slide may begin from rest on its surface, and an input that would move the run off is then undone in no time. Or the surface has
//! a kink, as where a relay tracks `clamp(r, -1, 1)`, and the sliding field jumps there. Either adds to each derivative a multiple
//! of the jump Δ between the two sides' fields: the one that makes dg = 0.

use super::{Block, Differential, Timing};
use crate::model::{Array, Model, Shape, Uses};
use crate::path::{Clock, Path, State};
use crate::slide::{Slider, combine, jump_across};
use crate::surface::Scene;

/// ∇g is taken this share of a step inside it, so that it is that of the step's own side of a kink at either end.
const INSET: f64 = 1e-12;

/// A jump that grows from zero, as that of a friction whose load sets in, is taken this share of a step later.
const LOADED: f64 = 1e-6;

/// Restores dg = 0 on each surface that the run slides on. `theta` is 0 for the start of the `path`, and 1 for its end. It changes the
/// `ahead` of each block.
#[inline(never)]
pub(super) fn keep_on_slides<P: Model<N>, const N: usize, D: Differential>(
    blocks: &mut [Block<P, N, D>],
    scene: &Scene<P, N>,
    path: &Path<N>,
    theta: f64,
) {
    let start = State { clock: path.start, x: path.x0, f: [0.0; N] };
    let needs_it = |slider: &Slider<P, N>| {
        let is_off = |block: &Block<P, N, D>| {
            block.change(scene, &start, slider.surface(), Timing::Own).1 != 0
        };
        P::SURFACES[slider.surface()].shape == Shape::Kinked
            || (theta == 0.0 && blocks.iter().any(is_off))
    };
    if !scene.sliders.iter().any(needs_it) {
        return;
    }
    let size = |position: usize, theta: f64| {
        let ((t, x), mut jump) = (path.at(theta), [0.0; N]);
        jump_across(scene, position, t, &x, &mut jump);
        scene.tolerance.norm(&x, |i| jump[i])
    };
    let sets_in = |position: usize| size(position, 0.0) < 0.5 * size(position, LOADED);
    let (t, x) = path.at(if theta == 0.0 && (0..scene.sliders.len()).any(sets_in) {
        LOADED
    } else {
        theta.clamp(INSET, 1.0 - INSET)
    });
    let (state, mut jumps) =
        (State { clock: Clock::at(t), x, f: [0.0; N] }, P::PerSlide::filled([0.0; N]));
    if (0..scene.sliders.len()).any(|position| {
        jump_across(scene, position, t, &x, &mut jumps.as_mut()[position]).is_none()
    }) {
        return;
    }
    for block in blocks {
        let (mut changes, moved) =
            (P::PerSlide::filled(D::constant(0.0)), Block { x: block.ahead, ..*block });
        for (change, slider) in changes.as_mut().iter_mut().zip(scene.sliders) {
            *change = moved.change(scene, &state, slider.surface(), Timing::Own).0;
        }
        // These are Filippov's equations, with dg in place of the rate of g below the surfaces.
        let jump = &mut |above: Option<usize>, f: &mut [D]| {
            f.copy_from_slice(
                &above.map_or([0.0; N], |position| jumps.as_ref()[position]).map(D::constant),
            );
            Some(())
        };
        let gradient = &mut |position: usize, dx: &mut [D]| {
            let reading = scene.system.reading_at(scene.sliders[position].surface(), &state);
            reading
                .reads
                .iter()
                .map(|&i| usize::from(i))
                .for_each(|i| dx[i] = D::constant(reading.slope(i)));
            (changes.as_ref()[position], reading.reads)
        };
        let mut correction = [D::constant(0.0); N];
        combine(scene.sliders.len(), jump, gradient, &mut correction, &mut |_, _| {});
        (0..N).for_each(|i| block.ahead[i] = block.ahead[i] + correction[i]);
    }
}
