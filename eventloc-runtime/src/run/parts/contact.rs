//! Whether a trajectory that touches a surface is about to go beyond it.

use crate::control::Flight;
use crate::model::{Model, Reading, Role, Shape, Tolerance, Uses};
use crate::number::{all_finite, larger, smaller};
use crate::path::State;
use crate::surface::{Scene, WIDEST_BAND, admitted_field};

/// A probe's share of the time scale. It leaves five digits in x'' either way.
pub(crate) const PROBE: f64 = 1e-5;

/// A rate settles the question alone if it gets g out of its round-off in this share of a step.
const DECISIVE: f64 = 1e-4;

/// A probe over this many ticks of the clock gets the change in a rate to a digit or two.
const LEAST_TICKS: f64 = 32.0;

/// A kinked g is looked at where its rate would take it this many round-offs beyond.
const LOOK_AHEAD: f64 = 64.0;

/// In round-offs: that of g at each end of a probe, and as much again for the probe's own.
const PLAINLY_BEYOND: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Contact {
    Presses,
    Leaves,
    /// So slowly that the round-off in f may first carry it beyond, by up to this much.
    LeavesTangentially(f64),
}

/// The field a short way ahead.
pub(crate) struct Probe<const N: usize> {
    /// How far, with the sign of the run.
    pub lead: f64,
    pub t: f64,
    pub x: [f64; N],
    pub f: [f64; N],
}

/// The round-off that g inherits from a computation with numbers of the state's usual size, even
/// where the state itself is small.
pub(crate) fn inherited_noise<const N: usize>(
    tolerance: &Tolerance<N>,
    reading: &Reading<N>,
    x: &[f64; N],
) -> f64 {
    let noise = 8.0 * f64::EPSILON * reading.spread(|i| tolerance.size(i, x[i]));
    if noise.is_finite() { noise } else { 0.0 }
}

/// The most that round-off and projections can explain of g here. A plateau gives no measure.
#[cold]
pub(crate) fn widest_band<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    State { clock, x, .. }: &State<N>,
    reading: &Reading<N>,
    flight: &Flight,
) -> Option<f64> {
    let time_unit = scene.tolerance.relative * (clock.t.abs() + flight.duration());
    let reach =
        reading.spread(|i| scene.tolerance.unit(i, x[i])) + reading.slope.dt.abs() * time_unit;
    reach.is_normal().then_some(WIDEST_BAND * (reach + reading.noise))
}

/// The size and the speed of the state, in units of the tolerance.
#[inline]
pub(crate) fn size_and_speed<const N: usize>(
    tolerance: &Tolerance<N>,
    state: &State<N>,
) -> (f64, f64) {
    let State { x, f, .. } = state;
    (0..N).fold((0.0, 0.0), |(size, speed), i| {
        let weight = 1.0 / tolerance.unit(i, x[i]);
        (larger(size, tolerance.size(i, x[i]) * weight), larger(speed, f[i].abs() * weight))
    })
}

/// The least change in time that the problem can see, or zero if it does not read t.
#[inline]
pub(crate) fn tick<P: Model<N>, const N: usize>(state: &State<N>) -> f64 {
    if P::LAYOUT.forced || P::MOVING_BOUND { state.clock.resolution() } else { 0.0 }
}

/// A straight step along `slope` of at most `lead`, kept on the near side of every wall.
#[inline]
pub(crate) fn probe<P: Model<N>, const N: usize>(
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

/// Whether g really goes beyond, and does not turn back or stay at zero at a kink.
pub(crate) fn goes_beyond<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    direction: f64,
) -> bool {
    if P::SURFACES[surface].shape != Shape::Kinked || P::SURFACES[surface].is_barrier() {
        return true;
    }
    let (wall, reading) =
        (&scene.walls[surface], scene.system.reading(surface, state.clock.t, &state.x));
    let noise =
        larger(wall.noise + wall.gap.abs(), inherited_noise(scene.tolerance, &reading, &state.x));
    let lead = direction * LOOK_AHEAD * noise / wall.rate;
    let ahead = core::array::from_fn(|i| state.x[i] + lead * state.f[i]);
    let reading = scene.system.reading(surface, state.clock.t + lead, &ahead);
    let still_rises = wall.side.sign() * direction * reading.rate(&state.f) > 0.0;
    wall.side.sign() * reading.slope.g > PLAINLY_BEYOND * noise
        || (still_rises && is_plainly_beyond(scene, surface, &reading, &ahead))
}

/// By the round-off of g at this point. Beside the zero of a root that is far less than on it.
fn is_plainly_beyond<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    surface: usize,
    reading: &Reading<N>,
    x: &[f64; N],
) -> bool {
    let noise = reading.noise + inherited_noise(scene.tolerance, reading, x);
    scene.walls[surface].side.sign() * reading.slope.g > PLAINLY_BEYOND * noise
}

/// `span` is the length of a step, with the sign of the run.
#[inline]
pub(crate) fn contact<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    span: f64,
) -> Contact {
    let wall = &scene.walls[surface];
    // It is well beyond already, and going further.
    if wall.gap < -0.5 * wall.noise && wall.rate > wall.rate_noise() {
        return Contact::Presses;
    }
    let inherited = match wall.rate > 0.0 {
        true => inherited_noise(
            scene.tolerance,
            &scene.system.reading(surface, state.clock.t, &state.x),
            &state.x,
        ),
        false => 0.0,
    };
    let plain = P::SURFACES[surface].shape == Shape::Scheduled
        || (wall.rate.abs() * span.abs() * DECISIVE > wall.noise + inherited
            && wall.rate.abs() > PROBE * wall.jump);
    match (plain, P::SURFACES[surface].is_two_sided() && wall.band > 0.0) {
        (true, _) if wall.rate > 0.0 && goes_beyond(scene, state, surface, span.signum()) => {
            Contact::Presses
        }
        (true, _) | (false, true) => Contact::Leaves,
        (false, false) => tangent_contact(scene, state, surface, span),
    }
}

/// Takes g as a parabola in time, and compares its vertex with the round-off.
#[inline(never)]
fn tangent_contact<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    state: &State<N>,
    surface: usize,
    span: f64,
) -> Contact {
    let (wall, direction) = (&scene.walls[surface], span.signum());
    let verdict = |presses: bool| match presses && goes_beyond(scene, state, surface, direction) {
        true => Contact::Presses,
        false => Contact::Leaves,
    };
    let (size, speed) = size_and_speed(scene.tolerance, state);
    let span =
        if (size / speed).is_normal() { smaller(span.abs(), size / speed) } else { span.abs() };
    // The probe, the reading of g there, the change in the rate up to it, and the round-off in that.
    let look = |length: f64| {
        let lead = direction * larger(length, LEAST_TICKS * tick::<P, N>(state));
        // The trapezoidal rule sees a force that only starts here, where Euler's sees its round-off.
        let euler = probe(scene, state, &state.f, lead)?;
        let mean = core::array::from_fn(|i| 0.5 * (state.f[i] + euler.f[i]));
        let probe = probe(scene, state, &mean, lead).unwrap_or(euler);
        let reading = scene.system.reading(surface, probe.t, &probe.x);
        let change = wall.side.sign() * direction * reading.rate(&probe.f) - wall.rate;
        let noise = 8.0 * f64::EPSILON * (reading.slope.dt.abs() + reading.spread(|i| probe.f[i]))
            + wall.rate_noise();
        Some((probe, reading, change, noise))
    };
    let turns_away = |change: f64, noise: f64| {
        change < -noise && wall.rate.abs() <= larger(noise, -PROBE * change)
    };
    let mut sight = look(PROBE * span);
    // A slow approach needs a longer probe, to get anywhere in floating point.
    let creeps = wall.rate * span > 2.0 * wall.noise && wall.rate * PROBE * span < wall.noise;
    if creeps && !sight.as_ref().is_some_and(|&(.., change, noise)| turns_away(change, noise)) {
        sight = look(wall.noise / wall.rate);
    }
    let Some((probe, reading, change, rate_noise)) = sight else {
        return verdict(wall.rate > wall.rate_noise());
    };
    let vertex = (0.5 * wall.rate * probe.lead * (wall.rate / change)).abs();
    if turns_away(change, rate_noise) {
        Contact::LeavesTangentially(inherited_noise(scene.tolerance, &reading, &state.x))
    } else if wall.rate > rate_noise {
        // An approach that dies away, as to an equilibrium on the surface, is no crossing.
        let is_beyond = is_plainly_beyond(scene, surface, &reading, &probe.x);
        // A probe that has not moved sees only that the last step's f was that of a state before its rounding.
        let speeds_up = change > 0.0 && (probe.x != state.x || P::LAYOUT.forced || P::MOVING_BOUND);
        verdict(is_beyond || speeds_up || vertex.min(wall.rate * span) > 2.0 * wall.noise)
    } else {
        // A hop that is lost in round-off is a return at once. But the field beyond a switch leads on, and the parabola may
        // be that of an inflection, as in `x - tan(x)`. If the run does come back, a step will show that.
        let is_lost =
            vertex <= wall.noise && !matches!(P::SURFACES[surface].role, Role::Switch { .. });
        verdict(change > rate_noise && (wall.rate >= -rate_noise || is_lost))
    }
}
