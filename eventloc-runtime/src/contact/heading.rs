//! Whether a run that is on a surface is about to go beyond it. A step tells that best. This is for where none may look:
//! beyond a barrier, or along a field that is yet to be chosen.

use super::Contact;
use crate::flight::{PROBE, probe, size_and_speed};
use crate::model::Shape;
use crate::number::{fill, larger, smaller, with_vectors};
use crate::path::StateRef;
use crate::surface::Equations;

/// A rate settles the question alone if it gets g out of its round-off in this share of a step.
const DECISIVE: f64 = 1e-4;
/// A probe over this many roundings of the clock gets the change in a rate to a digit or two.
const MIN_PROBE_ROUNDINGS: f64 = 32.0;

/// What the motion does next at a surface that the run is on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Heading {
    /// It goes beyond.
    Presses,
    /// It goes back to its own side.
    Leaves,
    /// It stays or leaves so slowly that the round-off in f may carry it beyond, by up to this much.
    Tangent(f64),
}

/// The round-off in a rate that is all but zero, at a switch across which the rate has this `jump`. Each term of f has
/// a few roundings, and may be several times the jump.
#[inline(always)]
pub(crate) fn rate_noise(jump: f64) -> f64 {
    64.0 * f64::EPSILON * jump
}

/// Decides by the rate of g if that is plainly not zero, and otherwise by a probe. `step` is the length of a step, with
/// the sign of the run. The rate has this `jump` across the surface.
pub(crate) fn heading(
    equations: &dyn Equations,
    state: StateRef,
    surface: usize,
    step: f64,
    jump: f64,
) -> Heading {
    let contact = equations.contact(surface);
    let (rate, noise) = (contact.rate(), contact.noise());
    // A g that is exactly zero may have no round-off of its own, while its rate is all round-off.
    let inherited = || {
        with_vectors(state.x.len(), |[room]| {
            equations
                .reading(surface, state.clock.t, state.x, room)
                .inherited_noise(equations.units(), state.x)
        })
    };
    let is_decisive = equations.layout().surfaces[surface].shape == Shape::Scheduled
        || (rate.abs() * step.abs() * DECISIVE
            > noise + if rate > 0.0 { inherited() } else { 0.0 }
            && rate.abs() > PROBE * jump);
    if is_decisive {
        return if rate > 0.0 { Heading::Presses } else { Heading::Leaves };
    }
    // A probe that moves g by less than its round-off cannot see an approach die away.
    let is_blind = |bend: &Bend| rate > 0.0 && bend.change.abs() <= bend.noise;
    let seen = match bend(equations, state, surface, step, 0.0) {
        Some(short) if is_blind(&short) => {
            bend(equations, state, surface, step, smaller(step.abs(), noise / rate)).or(Some(short))
        }
        other => other,
    };
    match seen {
        Some(bend) if bend.presses(contact, inherited(), rate_noise(jump), step.abs()) => {
            Heading::Presses
        }
        None if rate > rate_noise(jump) => Heading::Presses,
        _ => Heading::Tangent(inherited()),
    }
}

/// The time, with the sign of `step`, after which a run that leaves a surface only to come back is on its way through.
pub(crate) fn time_to_turn(
    equations: &dyn Equations,
    state: StateRef,
    surface: usize,
    step: f64,
) -> f64 {
    let rate = smaller(0.0, equations.contact(surface).rate());
    let turning =
        bend(equations, state, surface, step, 0.0).filter(|bend| bend.change > bend.noise);
    turning.map_or(PROBE * step, |bend| bend.lead * (1.0 - 2.0 * rate / bend.change))
}

/// How the rate of g changes over a short probe. With it, g is taken as the parabola rate·τ + change·τ²/(2·lead).
struct Bend {
    lead: f64,
    change: f64,
    /// The round-off in the change.
    noise: f64,
}

impl Bend {
    /// Whether the parabola gets beyond the surface within a `step`, by more than the round-off that g has and that which it
    /// has `inherited`. The rate has its own `rate_noise`.
    fn presses(&self, contact: &Contact, inherited: f64, rate_noise: f64, step: f64) -> bool {
        let (rate, round_off) = (contact.rate(), contact.noise());
        let (change, noise) = (self.change, self.noise + rate_noise);
        let vertex = (0.5 * rate * self.lead * (rate / change)).abs();
        if change < -noise && rate.abs() <= larger(noise, -PROBE * change) {
            false
        } else if rate > noise {
            // An approach that dies away, as to an equilibrium on the surface, is no crossing.
            change > noise || vertex.min(rate * step) > 2.0 * (round_off + inherited)
        } else {
            // A bounce that is lost in round-off is a return at once. Where the field goes on, a step will show that.
            change > noise && (rate >= -noise || (contact.is_solid() && vertex <= round_off))
        }
    }
}

/// That over a probe of at least this `length`. `None` if the field cannot be evaluated ahead.
fn bend(
    equations: &dyn Equations,
    state: StateRef,
    surface: usize,
    step: f64,
    length: f64,
) -> Option<Bend> {
    let (size, speed) = size_and_speed(equations.units(), state);
    let time_scale =
        if (size / speed).is_normal() { smaller(step.abs(), size / speed) } else { step.abs() };
    let rounding = if equations.layout().reads_time() { state.clock.resolution() } else { 0.0 };
    let lead =
        larger(PROBE * time_scale, MIN_PROBE_ROUNDINGS * rounding).max(length).copysign(step);
    with_vectors(state.x.len(), |[x, f, mean, gradient]| {
        // The trapezoidal rule sees a force that only starts here, where Euler's sees its round-off. But it may end too
        // far beyond a barrier for the field to be evaluated.
        probe(equations, state, state.f, lead, x, f)?;
        fill(mean, |i| 0.5 * (state.f[i] + f[i]));
        let (lead, t) = probe(equations, state, mean, lead, x, f)
            .or_else(|| probe(equations, state, state.f, lead, x, f))?;
        let (reading, contact) =
            (equations.reading(surface, t, x, gradient), equations.contact(surface));
        let change = contact.side().sign() * step.signum() * reading.rate(f) - contact.rate();
        Some(Bend { lead, change, noise: reading.rate_noise(f) })
    })
}
