//! The error of a Gauss step. One more evaluation, at the Lobatto nodes, measures the defect of the
//! path, corrects the end of the step, and gives the field there.

use fearless_simd::Simd;

use super::aim::landing_share;
use super::stages::{Placed, Stages};
use crate::locate::screen;
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, larger, smaller, unrolled};
use crate::path::State;
use crate::path::tables::*;
use crate::step::{Attempt, Candidate, Estimate, Failure};
use crate::surface::{field_in_lanes, guard};

/// ∫P_8² on the step.
const SQUARED_DEFECT: f64 = 1.0 / 17.0;

/// The largest |∫P_8| on the step is 0.032. Half as much again covers the terms after it.
const ERROR_PER_MOMENT: f64 = 0.05;

/// On a linear problem, the estimate of the low explicit pair is this multiple of the term of degree 4.
const LOW_ERROR_PER_TERM: f64 = 8.0;
/// The least share of each moment that counts. These catch a kink, for which the first moment can
/// vanish by chance. The second row is for a field whose kinks are not located.
const PROPAGATOR_FLOORS: [Row; 2] =
    [[1.0, 0.2, 0.05, 0.0, 0.0, 0.0, 0.0, 0.0], [1.0, 0.5, 0.2, 0.0, 0.0, 0.0, 0.0, 0.0]];

/// Evaluates the field at the check nodes, and weighs the Legendre moments of the path's defect.
#[cfg_attr(optimised, inline(always))]
pub(super) fn check<S: Simd, P: Model<N>, const N: usize>(
    attempt: &mut Attempt<P, N>,
    stages: &mut Stages<S, N>,
    converged: bool,
) -> Result<Candidate<P, N>, Failure> {
    stages.place(attempt, (&CHECK_NODES, &CHECK_INTEGRAL, &CHECK_DOUBLE_INTEGRAL), Placed::All);
    let Stages { x, gains, convergence, hl_when_aimed, .. } = stages;
    let (simd, scene, from, h) = (x[0].simd(), &attempt.scene, attempt.from, attempt.h);
    let mut t = attempt.times(simd, &CHECK_NODES);
    // The guard's moves are for the field alone.
    for i in 0..N {
        attempt.end.x[i] = x[i].lane(LANES - 1);
    }
    if let Err(obstacle) = guard(scene, &mut t, x) {
        return Err(attempt.blocked(&obstacle, &CHECK_NODES));
    }
    let f = field_in_lanes(scene, &P::eval_forcing(scene.system.c(), t), t, x);
    attempt.stats.evaluations += LANES as u64;

    let (path, State { x: x1, f: f1, .. }) = (&mut *attempt.path, &mut *attempt.end);
    let (mut moments, mut slopes, mut total) = (t.lift(0.0), t.lift(0.0), t.lift(0.0));
    let [mut omitted, mut units, mut weights, mut correction, mut twice_integrated] = [[0.0; N]; 5];
    for i in 0..N {
        f1[i] = f[i].lane(LANES - 1);
        units[i] = scene.tolerance.unit(i, larger(from.x[i].abs(), x1[i].abs()));
        weights[i] = h.abs() / units[i];
    }
    unrolled!(i < N => {
        let slope = Lanes::load(simd, &path.slope[i]);
        slopes = slopes.larger(slope.abs().times(weights[i]));
        total = total + x[i].abs();
        if P::COMPONENTS[i].source.is_none() {
            let shared = slope * Lanes::load(simd, &SHARED_MOMENTS);
            let known = Lanes::load(simd, &START_MOMENTS).times(from.f[i]) - shared;
            let defect = f[i].mat_vec(&CHECK_MOMENTS) + known;
            // The integral of the defect is what one more iteration would add to the end.
            let [mean, tilt, ..] = defect.row();
            correction[i] = h * mean;
            twice_integrated[i] = 0.5 * mean - tilt * (1.0 / 6.0);
            let defect = defect.abs();
            omitted[i] = defect.lane(LEADING_MOMENT);
            moments = moments.larger(defect.times(weights[i]));
            total = total + defect;
        }
    });
    if !total.all_below(f64::INFINITY) {
        return Err(Failure::NonFinite);
    }
    let mut leading = moments.lane(LEADING_MOMENT);
    unrolled!(i < N => {
        if let Some(j) = P::COMPONENTS[i].source {
            correction[i] = h * gains[i] * h * twice_integrated[j];
            // A position leaves out the integrals of its acceleration's last term and the next.
            let terms = path.slope[j][LANES - 1].abs() + omitted[j];
            omitted[i] = INTEGRAL_TAIL * (h * gains[i]).abs() * terms;
            leading = larger(leading, omitted[i] * weights[i]);
        }
    });
    // The moment of degree 8 vanishes where a component is even about the middle of the step. Then
    // that of another component stands in for it, or that of degree 9, from the decay before it.
    let (fifth, seventh) = (slopes.lane(5), slopes.lane(7));
    let interior = ERROR_PER_MOMENT * larger(leading, smaller(0.1, seventh / fifth) * seventh);
    for i in P::watched() {
        let own = ERROR_PER_MOMENT * h.abs() * (omitted[i] + path.slope[i][LANES - 1].abs());
        path.excess_error[i] = larger(0.0, smaller(own, interior * units[i]) - units[i]);
    }
    let h_lipschitz = hl_when_aimed.unwrap_or(convergence.h_lipschitz(P::LAYOUT.second_order));
    let propagator = propagator(t.lift(h_lipschitz), P::LAYOUT.rough);
    // The defect's own size relative to the field is a second measure of the propagator's last
    // coefficient, for when the iteration has converged too soon to tell.
    let squared =
        SQUARED_DEFECT * leading * (leading / larger(f64::MIN_POSITIVE, slopes.largest()));
    let truncation = larger(leading * propagator.lane(LEADING_MOMENT), squared);
    let error = larger((moments * propagator).largest(), truncation);
    let ahead = if !P::CROWDED && hl_when_aimed.is_some() {
        landing_share(scene.tolerance.relative)
    } else {
        0.0
    };
    let suspects = screen(scene, path, t, x, (&correction, ahead)).ok_or(Failure::OutOfRegion)?;
    // Only the screen covers the way from the path to the corrected end.
    if suspects.is_empty() {
        for i in 0..N {
            x1[i] += correction[i];
        }
    }
    let iterations = convergence.iterations;
    let low_error = LOW_ERROR_PER_TERM * slopes.lane(4);
    let estimate = Estimate {
        error,
        truncation,
        low_error,
        interior,
        h_lipschitz,
        iterations,
        converged,
        is_dense: false,
    };
    Ok(Candidate {
        estimate,
        suspects,
        cleared: if suspects.is_empty() { ahead * h.abs() } else { 0.0 },
    })
}

/// How much of each moment of the defect reaches the end of the step, for z = hL and a field with
/// Lipschitz constant L.
#[cfg_attr(optimised, inline(always))]
fn propagator<S: Simd>(z: Lanes<S>, rough: bool) -> Lanes<S> {
    let reach = z.powers(&MOMENT_DEGREES) * Lanes::load(z.simd(), &EXPONENTIAL_MOMENTS);
    reach.larger(Lanes::load(z.simd(), &PROPAGATOR_FLOORS[usize::from(rough)]))
}
