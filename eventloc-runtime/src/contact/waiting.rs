//! How long a branch may wait. In the band the old branch may stay for as long as the two fields differ by less than the
//! tolerance over a step. So a steep diode switches at once, and a continuous field at rest on its threshold never has to.

use super::{Boundary, rate_noise};
use crate::model::Role;
use crate::number::{fill, larger, with_vectors};
use crate::path::StateRef;
use crate::slide::field_in_force;
use crate::surface::{Equations, RequiredSide, admit};

/// A jump of the field is harmless up to this many tolerances in a step, since the next step may be ten times as long.
const HARMLESS_JUMP: f64 = 0.1;

/// The fields on the two sides of a switch or a kink, as they differ near one point of it.
#[derive(Clone, Copy)]
pub(crate) struct FieldChange {
    /// In tolerances per unit of time: on the surface, and at the far edge of the band.
    at_zero: f64,
    at_edge: f64,
    /// The excess at that edge, and the round-off in g.
    edge: f64,
    noise: f64,
    /// The jump in the rate of g.
    rate_jump: f64,
}

impl FieldChange {
    /// Compares the fields beside `state`, which is in the band of a `surface`. `None` if one cannot be evaluated.
    pub fn beside(equations: &dyn Equations, state: StateRef, surface: usize) -> Option<Self> {
        let (tolerance, contact, t) =
            (equations.units(), equations.contact(surface), state.clock.t);
        with_vectors(state.x.len(), |[gradient, change]| {
            let reading = equations.reading(surface, t, state.x, gradient);
            let (sign, noise) = (
                contact.side().sign(),
                reading.noise + reading.inherited_noise(tolerance, state.x),
            );
            let edge =
                larger(noise, super::BAND_TOLERANCES * reading.tolerance(tolerance, state.x));
            // Each component moves by the same share of its tolerance.
            let point = |excess: f64, x: &mut [f64]| {
                let share = (sign * excess - reading.g) / reading.tolerance(tolerance, state.x);
                x.copy_from_slice(state.x);
                reading.for_each(|i| {
                    x[i] += share
                        * tolerance.uncertainty(i, x[i])
                        * crate::number::Real::sign(reading.slope(i))
                });
            };
            let norm = |change: &[f64]| {
                (0..change.len())
                    .map(|i| change[i].abs() / tolerance.uncertainty(i, state.x[i]))
                    .fold(0.0, larger)
            };
            difference(equations, surface, state, &point, edge, change)?;
            let at_edge = norm(change);
            difference(equations, surface, state, &point, noise, change)?;
            let (at_zero, rate_jump) = (norm(change), (reading.rate(change) - reading.dt).abs());
            (at_zero + at_edge + rate_jump).is_finite().then_some(Self {
                at_zero,
                at_edge,
                edge,
                noise,
                rate_jump,
            })
        })
    }

    /// Whether the fields are the same throughout the band.
    pub fn is_none(&self) -> bool {
        self.at_zero + self.at_edge == 0.0
    }

    /// Whether the fields meet on the surface: their difference is harmless over a `step`, or is what the round-off in g
    /// makes of their slopes.
    pub fn is_continuous(&self, step: f64) -> bool {
        self.at_zero * step <= HARMLESS_JUMP
            || self.at_zero <= 4.0 * self.noise / self.edge * (self.at_edge - self.at_zero)
    }

    /// The excess up to which the old branch does no harm over a `step`, with the difference of the fields taken as linear
    /// in g. Where the field jumps, that is only its [drift](Self::drift).
    pub fn leeway(&self, step: f64) -> f64 {
        let share = if self.at_edge * step <= 1.0 {
            1.0
        } else {
            (1.0 / step - self.at_zero) / (self.at_edge - self.at_zero)
        };
        let waiting = if self.at_zero * step > HARMLESS_JUMP { 0.0 } else { share * self.edge };
        larger(waiting, self.drift(step))
    }

    /// The excess that the round-off in the field can cause in a `step`.
    pub fn drift(&self, step: f64) -> f64 {
        (rate_noise(self.rate_jump) * step).min(self.edge)
    }
}

/// Puts into `change` the field beyond the surface less the old one, at the `point` with this `excess`. A kink holds no
/// branch, so there the old field is continued along a straight line.
fn difference(
    equations: &dyn Equations,
    surface: usize,
    state: StateRef,
    point: &dyn Fn(f64, &mut [f64]),
    excess: f64,
    change: &mut [f64],
) -> Option<()> {
    let contact = equations.contact(surface);
    // The surface itself is left out of the check, and a branch that ends at it is evaluated on its own side only.
    let anywhere = [RequiredSide { surface, side: contact.side(), boundary: Boundary::None }];
    let field = |equations: &dyn Equations, excess: f64, f: &mut [f64]| {
        with_vectors(f.len(), |[x]| {
            let mut t = state.clock.t;
            point(excess, x);
            admit(equations, &anywhere, &mut t, x).then(|| field_in_force(equations, t, x, f))
        })
    };
    with_vectors(change.len(), |[old, inside, new]| {
        if equations.layout().surfaces[surface].role == Role::Kink {
            field(equations, excess, new)?;
            field(equations, 0.0, old)?;
            field(equations, -excess, inside)?;
            fill(change, |i| new[i] - 2.0 * old[i] + inside[i]);
            return Some(());
        }
        if equations.layout().is_strict(surface) {
            old.copy_from_slice(state.f);
        } else {
            field(equations, excess, old)?;
        }
        let mut outcome = None;
        equations
            .with_switch_crossed(surface, &mut |crossed| outcome = field(crossed, excess, new));
        fill(change, |i| new[i] - old[i]);
        outcome
    })
}
