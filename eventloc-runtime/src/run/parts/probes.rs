//! What the stepper learns from single evaluations of the field: the length of a first step, x'', and the noise from the clock.

use super::Predictor;
use super::contact::{PROBE, probe, size_and_speed};
use crate::control::{Scheme, first_guess};
use crate::model::{Model, Uses};
use crate::number::smaller;
use crate::path::State;
use crate::step::{Guess, Pair, Stats};
use crate::surface::{Scene, Standing, admitted_field};

/// A state at rest has no time scale, so this share of the call's stands in. A wrong one costs a step
/// for each factor of ten.
const FALLBACK_SHARE: f64 = 1e-3;

/// The lengths of a first Gauss step and of a first step of the low pair, for a call that has this much time `left`.
/// `None` for a state at rest in a call of no length, where any guess could be off by any factor.
#[inline]
pub(super) fn first_lengths<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    left: f64,
    predictor: &mut Predictor<N>,
    stats: &mut Stats,
) -> Option<(f64, f64)> {
    let (size, speed) = size_and_speed(scene.tolerance, state);
    let span = match size / speed {
        // A state that would not move by its tolerance in the whole call is at rest.
        span if span.is_normal() && !(left.is_normal() && speed * left.abs() < 1.0) => span,
        _ if left == 0.0 => return None,
        _ => resting_span(scene, state, left),
    };
    let probed = if left.is_normal() { smaller(span, left.abs()) } else { span };
    measure_acceleration(scene, state, probed.copysign(left), predictor, stats);
    let acceleration = scene.tolerance.norm(&state.x, |i| predictor.path.slope[i][0]);
    let guess = first_guess(size, speed, acceleration, span, P::LAYOUT.polynomial);
    Some((guess, guess * Scheme::Explicit(Pair::Low).relative_length(1.0 / size)))
}

/// A time scale for a state at rest: the least in which a moving surface changes its gap wholly, and at
/// most a share of the time that is `left`. Without an end, the clock itself stands for that.
#[cold]
fn resting_span<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    left: f64,
) -> f64 {
    let whole = [left, state.clock.t].into_iter().find(|time| time.is_normal()).unwrap_or(1.0);
    let walls = scene.watched().map(|surface| &scene.walls[surface]);
    let times = walls
        .filter(|wall| wall.standing == Standing::Clear)
        .map(|wall| (wall.gap / wall.rate).abs());
    times.filter(|time| time.is_normal()).fold(FALLBACK_SHARE * whole.abs(), smaller)
}

/// Measures x'' for the predictor. `span` is the time scale, with the sign of the run.
pub(super) fn measure_acceleration<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    span: f64,
    predictor: &mut Predictor<N>,
    stats: &mut Stats,
) {
    let probe = probe(scene, state, &state.f, PROBE * span);
    for i in 0..N {
        predictor.path.slope[i][0] =
            probe.as_ref().map_or(0.0, |probe| (probe.f[i] - state.f[i]) * (1.0 / probe.lead));
    }
    stats.evaluations += 1;
    predictor.guess = Guess::Acceleration;
}

/// On a large clock the stage times are rounded, and a field that reads t is noisy by that much. No step size mends this,
/// so it is added to the tolerance. This is that noise in tolerances per unit of time, if it can matter to a step of length `h`.
#[inline]
pub(super) fn jitter<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    h: f64,
) -> Option<f64> {
    let (t, tick) = (state.clock.t, state.clock.resolution());
    // A slide on a moving surface reads t through g.
    let reads_time = P::LAYOUT.forced || (P::MOVING_BOUND && scene.is_sliding());
    if !reads_time || tick <= scene.tolerance.relative * h {
        return None;
    }
    // The lesser of two sides, so that a true jump in time does not count.
    let mut jitter = f64::INFINITY;
    for mut t in [t - tick, t + tick] {
        let f = admitted_field(scene, &mut t, &mut { state.x })?;
        jitter = jitter.min(scene.tolerance.norm(&state.x, |i| f[i] - state.f[i]));
    }
    Some(if jitter.is_finite() { jitter } else { 0.0 })
}
