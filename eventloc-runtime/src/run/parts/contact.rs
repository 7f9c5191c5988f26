//! Whether a trajectory that touches a surface is about to go beyond it.

use super::probes::{PROBE, clock_rounding, probe, size_and_speed};
use crate::model::{Model, Reading, Shape, Uses};
use crate::number::{larger, smaller};
use crate::path::State;
use crate::surface::Scene;

/// A rate settles the question alone if it gets g out of its round-off in this share of a step.
const DECISIVE: f64 = 1e-4;

/// A probe over this many roundings of the clock gets the change in a rate to a digit or two.
const MIN_PROBE_ROUNDINGS: f64 = 32.0;

/// A kinked g is looked at where its rate would take it this many round-offs beyond.
const LOOK_AHEAD: f64 = 64.0;

/// In round-offs: that of g at each end of a probe, and as much again for the probe's own.
const PLAINLY_BEYOND: f64 = 4.0;

/// What the motion does next at a surface that the run is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Contact {
    /// It goes beyond, so the surface's event is due.
    Presses,
    /// It goes back to its own side, or stays on the surface.
    Leaves,
    /// It goes back so slowly that the round-off in f may first carry it beyond, by up to this much.
    LeavesTangentially(f64),
}

/// Decides by the rate of g if that is plainly not zero, and otherwise by a probe. `span` is the length of a step, with
/// the sign of the run.
#[inline]
pub(crate) fn contact<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    span: f64,
) -> Contact {
    let (wall, layout) = (&scene.walls[surface], &P::SURFACES[surface]);
    // The run is well beyond already, and going further.
    if wall.gap < -0.5 * wall.dead_band && wall.rate > wall.rate_noise() {
        return Contact::Presses;
    }
    // A g that is exactly zero may have no round-off of its own, while its rate is all round-off.
    let inherited = || match wall.rate > 0.0 {
        true => scene.system.reading_at(surface, state).inherited_noise(scene.tolerance, &state.x),
        false => 0.0,
    };
    let is_decisive = layout.shape == Shape::Scheduled
        || (wall.rate.abs() * span.abs() * DECISIVE > wall.dead_band + inherited()
            && wall.rate.abs() > PROBE * wall.jump);
    match is_decisive {
        true if wall.rate > 0.0 && goes_beyond(scene, state, surface, span.signum()) => {
            Contact::Presses
        }
        true => Contact::Leaves,
        // Within its hysteresis a section has just been crossed. If the run does come back, a step will show that.
        false if layout.is_two_sided() && wall.hysteresis() > 0.0 => Contact::Leaves,
        false => tangent_contact(scene, state, surface, span),
    }
}

/// Whether a g that is rising to zero really goes beyond, and does not turn back or stay at zero at a kink.
pub(crate) fn goes_beyond<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    direction: f64,
) -> bool {
    if P::SURFACES[surface].shape != Shape::Kinked || P::SURFACES[surface].is_barrier() {
        return true;
    }
    let wall = &scene.walls[surface];
    let inherited =
        scene.system.reading_at(surface, state).inherited_noise(scene.tolerance, &state.x);
    let noise = larger(wall.dead_band + wall.gap.abs(), inherited);
    let lead = direction * LOOK_AHEAD * noise / wall.rate;
    let ahead = core::array::from_fn(|i| state.x[i] + lead * state.f[i]);
    let reading = scene.system.reading(surface, state.clock.t + lead, &ahead);
    let still_rises = wall.side.sign() * direction * reading.rate(&state.f) > 0.0;
    wall.side.sign() * reading.slope.g > PLAINLY_BEYOND * noise
        || (still_rises && is_plainly_beyond(scene, surface, &reading, &ahead))
}

/// Whether the point `x` is beyond by several times the round-off of g there. Beside the zero of a root, that round-off
/// is far less than at the zero.
fn is_plainly_beyond<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    reading: &Reading<N>,
    x: &[f64; N],
) -> bool {
    scene.walls[surface].side.sign() * reading.slope.g
        > PLAINLY_BEYOND * reading.round_off(scene.tolerance, x)
}

/// Takes g as the parabola rate·τ + change·τ²/(2·lead), where a probe of length `lead` has found that change in the
/// rate. Its vertex is compared with the round-off.
#[inline(never)]
fn tangent_contact<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    span: f64,
) -> Contact {
    let (wall, direction) = (&scene.walls[surface], span.signum());
    let presses_if = |presses: bool| match presses && goes_beyond(scene, state, surface, direction)
    {
        true => Contact::Presses,
        false => Contact::Leaves,
    };
    let (size, speed) = size_and_speed(scene.tolerance, state);
    let span =
        if (size / speed).is_normal() { smaller(span.abs(), size / speed) } else { span.abs() };
    // The probe, the reading of g there, the change in the rate up to it, and the round-off in that change.
    let probe_over = |length: f64| {
        let lead = direction * larger(length, MIN_PROBE_ROUNDINGS * clock_rounding::<P, N>(state));
        // The trapezoidal rule sees a force that only starts here, where Euler's sees its round-off. But it may end too
        // far beyond a barrier for the field to be evaluated.
        let euler = probe(scene, state, &state.f, lead)?;
        let mean = core::array::from_fn(|i| 0.5 * (state.f[i] + euler.f[i]));
        let probe = probe(scene, state, &mean, lead).unwrap_or(euler);
        let reading = scene.system.reading(surface, probe.t, &probe.x);
        let change = wall.side.sign() * direction * reading.rate(&probe.f) - wall.rate;
        let rate_noise = reading.rate_noise(&probe.f) + wall.rate_noise();
        Some((probe, reading, change, rate_noise))
    };
    let turns_away = |change: f64, noise: f64| {
        change < -noise && wall.rate.abs() <= larger(noise, -PROBE * change)
    };
    let mut probed = probe_over(PROBE * span);
    // A slow approach needs a longer probe, to get anywhere in floating point.
    let is_slow =
        wall.rate * span > 2.0 * wall.dead_band && wall.rate * PROBE * span < wall.dead_band;
    if is_slow && !probed.as_ref().is_some_and(|&(.., change, noise)| turns_away(change, noise)) {
        probed = probe_over(wall.dead_band / wall.rate);
    }
    let Some((probe, reading, change, rate_noise)) = probed else {
        return presses_if(wall.rate > wall.rate_noise());
    };
    let vertex = (0.5 * wall.rate * probe.lead * (wall.rate / change)).abs();
    if turns_away(change, rate_noise) {
        Contact::LeavesTangentially(reading.inherited_noise(scene.tolerance, &state.x))
    } else if wall.rate > rate_noise {
        // A probe that has not moved sees only that the last step's f was that of a state before its rounding.
        let speeds_up = change > 0.0 && (probe.x != state.x || P::LAYOUT.forced || P::MOVING_BOUND);
        // An approach that dies away, as to an equilibrium on the surface, is no crossing.
        let gets_through = vertex.min(wall.rate * span) > 2.0 * wall.dead_band;
        presses_if(
            is_plainly_beyond(scene, surface, &reading, &probe.x) || speeds_up || gets_through,
        )
    } else {
        // A bounce that is lost in round-off is a return at once. But the field beyond a switch leads on, and the
        // parabola may be that of an inflection, as in `x - tan(x)`. If the run does come back, a step will show that.
        let is_lost = vertex <= wall.dead_band && !P::SURFACES[surface].is_switch();
        presses_if(change > rate_noise && (wall.rate >= -rate_noise || is_lost))
    }
}
