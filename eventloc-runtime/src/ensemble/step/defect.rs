//! The error of each run's step, from its defect at the Lobatto nodes, as for a single run.

use fearless_simd::Simd;

use super::stages::Stages;
use crate::ensemble::enclosure::Envelope;
use crate::ensemble::pack::{View, at_node, through};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Mask, Real};
use crate::path::tables::*;
use crate::step::{ERROR_PER_MOMENT, PROPAGATOR_FLOORS, SQUARED_DEFECT};

pub(super) struct Checked<S: Simd, const N: usize> {
    /// The end of the step, and the field there.
    pub x: [Lanes<S>; N],
    pub f: [Lanes<S>; N],
    pub error: Lanes<S>,
    pub truncation: Lanes<S>,
    /// Every node is inside the walls, and every value is finite.
    pub sound: Mask<S>,
    pub envelope: Envelope<S, N>,
}

/// Leaves the path at the check nodes in `stages.x`, and its Legendre coefficients in `stages.k`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn check<S: Simd, P: Model<N>, const N: usize>(
    view: &View<S, P, N>,
    stages: &mut Stages<S, N>,
    hl: Lanes<S>,
) -> Checked<S, N> {
    stages.place(view, (&CHECK_NODES, &CHECK_INTEGRAL, &CHECK_DOUBLE_INTEGRAL), true);
    let (h, zero) = (stages.h, hl.lift(0.0));
    let (mut f, mut blocked) = ([[zero; LANES]; N], view.none());
    for node in 0..LANES {
        let t = stages.time(view, CHECK_NODES[node]);
        let (field, beyond) = view.guarded_field(t, &at_node(&stages.x, node));
        blocked = blocked | beyond;
        for i in 0..N {
            f[i][node] = field[i];
        }
    }
    let mut x1 = at_node(&stages.x, LANES - 1);
    let [mut units, mut weights, mut polish, mut twice_integrated] = [[zero; N]; 4];
    let [mut omitted, mut last, mut curvature, mut extent] = [[zero; N]; 4];
    let (mut moments, mut slopes, mut total) = ([zero; LANES], [zero; LANES], zero);
    for i in 0..N {
        units[i] = view.unit(i, view.x[i].abs().larger(x1[i].abs()));
        weights[i] = h.abs() / units[i];
        total = total + x1[i].abs();
        if P::COMPONENTS[i].source.is_some() {
            continue;
        }
        let (slope, mut defect) =
            (through(&stages.k[i], &PROJECTION), through(&f[i], &CHECK_MOMENTS));
        for j in 0..LANES {
            defect[j] = view.f[i].mul_add(h.lift(START_MOMENTS[j]), defect[j]);
            if j != LEADING_MOMENT {
                defect[j] = defect[j] - slope[j];
            }
            moments[j] = moments[j].larger(defect[j].abs() * weights[i]);
            slopes[j] = slopes[j].larger(slope[j].abs() * weights[i]);
            curvature[i] = slope[j].abs().mul_add(h.lift(STEEPEST[j]), curvature[i]);
            extent[i] = extent[i] + slope[j].abs();
        }
        polish[i] = h * defect[0];
        twice_integrated[i] = defect[0].times(0.5) - defect[1].times(1.0 / 6.0);
        (omitted[i], last[i]) = (defect[LEADING_MOMENT].abs(), slope[LANES - 1].abs());
        (total, stages.k[i]) = (total + defect[0].abs(), slope);
    }
    let mut leading = moments[LEADING_MOMENT];
    for i in 0..N {
        if let Some(j) = P::COMPONENTS[i].source {
            let gain = h * stages.gains[i];
            polish[i] = gain * h * twice_integrated[j];
            omitted[i] = gain.abs().times(INTEGRAL_TAIL) * (last[j] + omitted[j]);
            last[i] = gain.abs().times(INTEGRAL_TAIL) * stages.k[j][LANES - 2].abs();
            curvature[i] = gain.abs() * extent[j];
            leading = leading.larger(omitted[i] * weights[i]);
        }
    }
    let decay = (slopes[7] / slopes[5].larger(h.lift(f64::MIN_POSITIVE))).smaller(h.lift(0.1));
    let interior = leading.larger(decay * slopes[7]).times(ERROR_PER_MOMENT);
    let mut envelope = Envelope { curvature, error: polish };
    for i in 0..N {
        if P::COMPONENTS[i].watched {
            let own = h.abs().times(ERROR_PER_MOMENT) * (omitted[i] + last[i]);
            let beyond_tolerance = zero.larger(own.smaller(interior * units[i]) - units[i]);
            envelope.error[i] = beyond_tolerance + polish[i].abs();
            envelope.curvature[i] = h.abs() * curvature[i];
        }
        x1[i] = x1[i] + polish[i];
    }

    let (mut powers, mut steepest) = ([h.lift(1.0); LANES + 1], h.lift(f64::MIN_POSITIVE));
    for j in 0..LANES {
        (powers[j + 1], steepest) = (powers[j] * hl, steepest.larger(slopes[j]));
    }
    let reach = powers[LANES].times(EXPONENTIAL_MOMENTS[LEADING_MOMENT]);
    let truncation = leading * reach.larger(leading.times(SQUARED_DEFECT) / steepest);
    let mut error = truncation;
    for j in 0..LANES {
        let reach = powers[MOMENT_DEGREES[j]].times(EXPONENTIAL_MOMENTS[j]);
        error = error.larger(moments[j] * reach.larger(h.lift(PROPAGATOR_FLOORS[j])));
    }
    let sound = total.below(h.lift(f64::INFINITY)) & !blocked;
    Checked { x: x1, f: at_node(&f, LANES - 1), error, truncation, sound, envelope }
}
