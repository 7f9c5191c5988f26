//! What single evaluations of the field tell: the length of a first step, x'', and the noise from the clock.

use super::Predictor;
use crate::contact::Contact;
use crate::control::{Scheme, first_guess};
use crate::model::{Model, Tolerance, Uses};
use crate::number::{PerRun, all_finite, fill, larger, smaller};
use crate::path::{State, StateRef};
use crate::slide::field_in_force;
use crate::step::{Guess, Pair, Stats};
use crate::surface::{Equations, Scene, admit, admitted_field};

/// A probe's share of the time scale. Its truncation error and its round-off each leave five digits in x''.
pub(crate) const PROBE: f64 = 1e-5;
/// A start below this share of the largest is more likely a zero than a size.
const NEARLY_ZERO: f64 = 1e-3;

/// A state at rest has no time scale, so this share of the call's length stands in. A wrong scale costs a step
/// for each factor of ten.
const FALLBACK_SHARE: f64 = 1e-3;

/// `lead`, or less if that would take a straight step more than half the way to one of these surfaces.
#[cfg_attr(optimised, inline(always))]
fn short_of<'a>(contacts: impl Iterator<Item = &'a Contact>, lead: f64) -> f64 {
    let mut length = lead.abs();
    for contact in contacts {
        if contact.is_reached_within(2.0 * length) {
            length = 0.5 * contact.gap() / contact.rate();
        }
    }
    length.copysign(lead)
}

/// Takes a straight step along `slope` of at most `lead`, to a point `x` where the field `f` may be evaluated. Returns its
/// length, and the time there.
pub(crate) fn probe(
    equations: &dyn Equations,
    from: StateRef,
    slope: &[f64],
    lead: f64,
    x: &mut [f64],
    f: &mut [f64],
) -> Option<(f64, f64)> {
    let lead =
        short_of(equations.geometry().watched().map(|surface| equations.contact(surface)), lead);
    let mut t = from.clock.plus(lead).t;
    fill(x, |i| from.x[i] + lead * slope[i]);
    admit(equations, &[], &mut t, x).then(|| field_in_force(equations, t, x, f))?;
    (all_finite(f) && lead.is_normal()).then_some((lead, t))
}

/// The size and the speed of the state, each the largest over the components in units of the tolerance.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn size_and_speed(
    tolerance: &Tolerance<[f64]>,
    StateRef { x, f, .. }: StateRef,
) -> (f64, f64) {
    (0..x.len()).fold((0.0, 0.0), |(size, speed), i| {
        let weight = 1.0 / tolerance.unit(i, x[i]);
        (larger(size, tolerance.size(i, x[i]) * weight), larger(speed, f[i].abs() * weight))
    })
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
    let tolerance = &for_first_guess(scene.tolerance, state);
    let (size, speed) = size_and_speed(tolerance, state.borrowed());
    let span = match size / speed {
        // A state that would not move by its tolerance in the whole call is at rest.
        span if span.is_normal() && !(left.is_normal() && speed * left.abs() < 1.0) => span,
        _ if left == 0.0 => return None,
        _ => resting_span(scene, state.clock.t, left),
    };
    let probed = if left.is_normal() { smaller(span, left.abs()) } else { span };
    measure_acceleration(scene, state, probed.copysign(left), predictor, stats);
    let acceleration = tolerance.norm(&state.x, |i| predictor.path.slope[i][0]);
    let guess = first_guess(size, speed, acceleration, span, P::LAYOUT.polynomial);
    Some((guess, guess * Scheme::Explicit(Pair::Low).relative_length(1.0 / size)))
}

/// The tolerance by which a first step is guessed. A component that starts at zero has no size yet, so each gets a share of the
/// largest, or of how far that goes in a unit of time. A wrong size costs only a few attempts.
#[inline]
fn for_first_guess<const N: usize>(
    tolerance: &Tolerance<[f64; N]>,
    State { x, f, .. }: &State<N>,
) -> Tolerance<[f64; N]> {
    if tolerance.widest.is_finite() {
        return *tolerance;
    }
    let largest =
        if *x == [0.0; N] { f } else { x }.iter().fold(0.0, |largest, x| larger(largest, x.abs()));
    Tolerance::sized(tolerance.relative, x.map(|x| tolerance.relative * presumed_size(x, largest)))
}

/// The size that is presumed for a component that starts at `x`, where the `largest` has this size.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn presumed_size<R: PerRun>(x: R, largest: R) -> R {
    let largest = R::select(x.lift(0.0).is_below(largest), largest, x.lift(1.0));
    R::select(x.abs().is_below(largest.times(NEARLY_ZERO)), largest, x.abs())
}

/// A time scale for a state at rest at the time `t`: the least in which a moving surface changes its gap wholly, and at
/// most a share of the time that is `left`. Without an end, the clock itself stands for that.
fn resting_span(equations: &dyn Equations, t: f64, left: f64) -> f64 {
    let whole = [left, t].into_iter().find(|time| time.is_normal()).unwrap_or(1.0);
    let contacts = equations.geometry().watched().map(|surface| equations.contact(surface));
    let times = contacts
        .filter(|contact| contact.is_clear())
        .map(|contact| (contact.gap() / contact.rate()).abs());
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
    let lead = short_of(scene.watched().map(|surface| &scene.contacts[surface]), PROBE * span);
    let (mut t, mut x) =
        (state.clock.plus(lead).t, core::array::from_fn(|i| state.x[i] + lead * state.f[i]));
    let ahead = admitted_field(scene, &mut t, &mut x).filter(|f| all_finite(f) && lead.is_normal());
    for i in 0..N {
        predictor.path.slope[i][0] =
            ahead.as_ref().map_or(0.0, |f| (f[i] - state.f[i]) * (1.0 / lead));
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
