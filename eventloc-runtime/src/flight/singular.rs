//! A surface that blocks even the shortest step. A short straight line tells whether the run has reached it, or is at a
//! point where g is singular. What that line cannot certify is an error.

use crate::contact::Contact;
use crate::locate::{Profile, Regularity, Sample, regularity};
use crate::model::Role;
use crate::number::{larger, smaller, with_vectors};
use crate::path::StateRef;
use crate::report::{Cause, Name, Quantity};
use crate::surface::Geometry;

/// However flat g is, its resolution in time is at most this share of a step, or this many roundings of the clock.
const MAX_RESOLUTION: f64 = 1e-9;
const MAX_ROUNDINGS: f64 = 16.0;
/// The length of the straight line, in resolutions. It gets well clear of a pole, beside which g is all round-off. It
/// also covers an n-th root, whose rate puts its zero n times too far off.
pub(super) const SKIP: f64 = 32.0;
/// Beside a pole the round-off of g is more than this share of g. Beside a finite jump it is far less.
const POLE_NOISE: f64 = 1e-3;

/// What g does at a point that no step resolves.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Singularity {
    /// g is continuous, and keeps its sign.
    Continuous,
    /// g may jump, but keeps its sign.
    Jump,
    /// g jumps to the other sign.
    SignJump,
}

/// What the straight line shows.
pub(super) enum Verdict {
    /// The surface is yet to come, so shorter steps go on toward it.
    Approach,
    /// The run is at the surface, after this share of the line.
    Reached { share: f64 },
    /// The g of a barrier jumps past zero.
    JumpsPast,
    /// The run may pass over the whole line. A change of sign there is no event.
    Skip(Singularity),
}

/// The time in which the motion changes g by its round-off: noise / Σ |∂g/∂x_i · f_i|. Shorter steps cannot tell where the
/// surface is. Away from it steps are of the `usual` length, and times within `instant` are the same.
pub(super) fn resolution(
    geometry: &dyn Geometry,
    StateRef { clock, x, f }: StateRef,
    surface: usize,
    usual: f64,
    instant: f64,
) -> f64 {
    with_vectors(x.len(), |[gradient]| {
        let reading = geometry.reading(surface, clock.t, x, gradient);
        // The state moves on between two values of the clock, so the clock counts only if g reads it.
        let rounding = if reading.dt == 0.0 { 0.0 } else { clock.resolution() };
        let longest = larger(MAX_RESOLUTION * usual, MAX_ROUNDINGS * rounding);
        let mut resolution = reading.noise / reading.rate_terms(f);
        if !(resolution.is_normal() && resolution <= longest) {
            // Where g is flat or singular, it is the time for the state to move by four of its own roundings.
            let times =
                reading.reads.iter().map(|&i| (x[usize::from(i)] / f[usize::from(i)]).abs());
            let slowest = times.filter(|time| time.is_finite()).fold(0.0, larger);
            resolution = smaller(longest, 4.0 * larger(f64::EPSILON * slowest, rounding));
        }
        larger(instant, resolution)
    })
}

/// Judges the surface of this `name` by its `profile` along a straight line of this `length` in time. `has_vanished` is
/// whether attempts can get no shorter.
pub(super) fn judge(
    profile: &dyn Profile,
    contact: &Contact,
    name: Name,
    length: f64,
    has_vanished: bool,
) -> Result<Verdict, Cause> {
    let (gap, noise, ahead) =
        (contact.gap(), contact.noise().max(contact.allowed_excess()), profile.excess_at(1.0));
    let closes = contact.rate() >= 0.0 && contact.is_at_zero(length);
    let last_inside = || profile.bisect(Sample { theta: 0.0, excess: -gap }, 1.0, 0.0);
    // A change of sign is a jump, whatever the enclosures say, if bisection finds no point with even half the gap. A g
    // that rises SKIP times as far as the gap is merely steep: the line has few points before its zero. A section
    // is taken at the word of its enclosures, and its event is then checked to be on the surface.
    let comes_close = || -last_inside().excess <= 0.5 * gap;
    let is_unforeseen_jump = !name.0.is_two_sided()
        && ahead > noise
        && !contact.is_at_zero(length)
        && ahead < SKIP * gap
        && !comes_close();
    let regularity = regularity(profile);
    let is_broken = is_unforeseen_jump || regularity != Regularity::Continuous;
    let (role, is_barrier) = (name.0.role, name.0.is_barrier());
    let is_reached = match is_broken {
        _ if is_barrier => closes || (!is_broken && ahead > noise),
        // Two crossings within the resolution are none.
        false => ahead > noise || (closes && ahead >= -noise),
        true => ahead > 0.0 && regularity != Regularity::Pole && (closes || comes_close()),
    };
    Ok(match is_broken {
        // Where g is steep, a projection would have to move the state by more than the tolerance.
        _ if is_reached => Verdict::Reached {
            share: if ahead > 0.0 && gap > noise { last_inside().theta } else { 0.0 },
        },
        false if !closes && (is_barrier || !has_vanished) => Verdict::Approach,
        _ if is_barrier && ahead > 0.0 && noise > POLE_NOISE * gap => {
            return Err(Cause::Pole(name));
        }
        _ if is_barrier && ahead > 0.0 => Verdict::JumpsPast,
        _ if ahead.is_nan() && role != Role::Kink => {
            return Err(Cause::NonFinite(Quantity::Level(name)));
        }
        false => Verdict::Skip(Singularity::Continuous),
        true if ahead > 0.0 => Verdict::Skip(Singularity::SignJump),
        true => Verdict::Skip(Singularity::Jump),
    })
}
