//! What single evaluations of the field tell: the length of a first step, x'', and the noise from the clock.

use super::Predictor;
use crate::control::{Scheme, first_guess};
use crate::model::{Model, Tolerance, Uses};
use crate::number::{all_finite, larger, smaller};
use crate::path::State;
use crate::step::{Guess, Pair, Stats};
use crate::surface::{Scene, Standing, admitted_field};

/// A probe's share of the time scale. Its truncation error and its round-off each leave five digits in x''.
pub(crate) const PROBE: f64 = 1e-5;

/// A state at rest has no time scale, so this share of the call's length stands in. A wrong scale costs a step
/// for each factor of ten.
const FALLBACK_SHARE: f64 = 1e-3;

/// A point a short way ahead, with the field there.
pub(super) struct Probe<const N: usize> {
    /// How far ahead in time, with the sign of the run.
    pub lead: f64,
    pub t: f64,
    pub x: [f64; N],
    pub f: [f64; N],
}

/// A straight step along `slope` of at most `lead`, kept on the near side of every wall.
#[inline]
pub(super) fn probe<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    from: &State<N>,
    slope: &[f64; N],
    lead: f64,
) -> Option<Probe<N>> {
    let mut length = lead.abs();
    for wall in scene.watched().map(|surface| &scene.walls[surface]) {
        if !wall.is_touching() && 2.0 * length * wall.rate > wall.gap {
            length = 0.5 * wall.gap / wall.rate;
        }
    }
    let lead = length.copysign(lead);
    let (mut t, mut x) =
        (from.clock.plus(lead).t, core::array::from_fn(|i| from.x[i] + lead * slope[i]));
    let f = admitted_field(scene, &mut t, &mut x)?;
    (all_finite(&f) && lead.is_normal()).then_some(Probe { lead, t, x, f })
}

/// The size and the speed of the state, each the largest over the components in units of the tolerance.
#[inline]
pub(super) fn size_and_speed<const N: usize>(
    tolerance: &Tolerance<N>,
    State { x, f, .. }: &State<N>,
) -> (f64, f64) {
    (0..N).fold((0.0, 0.0), |(size, speed), i| {
        let weight = 1.0 / tolerance.unit(i, x[i]);
        (larger(size, tolerance.size(i, x[i]) * weight), larger(speed, f[i].abs() * weight))
    })
}

/// The least change in time that the problem can see, or zero if it does not read t.
#[inline]
pub(super) fn clock_rounding<P: Model<N>, const N: usize>(state: &State<N>) -> f64 {
    if P::LAYOUT.forced || P::MOVING_BOUND { state.clock.resolution() } else { 0.0 }
}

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

/// On a large clock the stage times are rounded, and a field that reads t is noisy by that much. No step size mends
/// this, so it is added to the tolerance. This is that noise in tolerances per unit of time, if it can matter to a step
/// of length `h`.
#[inline]
pub(super) fn jitter<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    h: f64,
) -> Option<f64> {
    let (t, rounding) = (state.clock.t, state.clock.resolution());
    // A slide on a moving surface reads t through g.
    let reads_time = P::LAYOUT.forced || (P::MOVING_BOUND && scene.is_sliding());
    if !reads_time || rounding <= scene.tolerance.relative * h {
        return None;
    }
    // The lesser of two sides, so that a true jump in time does not count.
    let mut jitter = f64::INFINITY;
    for mut t in [t - rounding, t + rounding] {
        let f = admitted_field(scene, &mut t, &mut { state.x })?;
        jitter = jitter.min(scene.tolerance.norm(&state.x, |i| f[i] - state.f[i]));
    }
    Some(if jitter.is_finite() { jitter } else { 0.0 })
}
