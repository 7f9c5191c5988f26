//! The error of a time step. One more evaluation, at the Lobatto nodes, measures the defect of the
//! path, polishes the end of the step, and gives the field there.

use fearless_simd::Simd;

use super::enclosure::doubtful;
use super::field::field;
use super::guard::guard;
use super::tables::*;
use super::{TimeFailure, TimeStep, larger};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Row, unrolled};

/// ∫P_8² on the step.
const SQUARED_DEFECT: f64 = 1.0 / 17.0;

/// The largest |∫P_8| on the step is 0.032. Half as much again covers the terms after it.
const STRAY_PER_MOMENT: f64 = 0.05;

pub(crate) struct Checked<const N: usize> {
    pub x: [f64; N],
    pub f: [f64; N],
    /// The error at the end of the step, in units of the tolerance.
    pub error: f64,
    /// The part of `error` that is not left over from the iteration.
    pub truncation: f64,
    /// The error inside the step, in the same units.
    pub interior: f64,
    /// The step times the field's Lipschitz constant, as the iteration felt it.
    pub strain: f64,
    /// If not, the iteration was stuck, which is harmless only if that was at round-off.
    pub converged: bool,
    /// A bit for each surface that the path may cross.
    pub doubtful: u64,
}

impl<P: Model<N>, const N: usize> TimeStep<'_, P, N> {
    /// Evaluates the field at `x`, the path at the check nodes, and weighs the moments of its defect.
    #[inline(always)]
    pub(super) fn check<S: Simd>(
        &mut self,
        simd: S,
        gains: &[f64; N],
        x: &mut [Lanes<S>; N],
        converged: bool,
        strain: f64,
    ) -> Result<Checked<N>, TimeFailure> {
        let (problem, scene, from, h) =
            (self.scene.kernels.problem, &self.scene, self.from, self.h);
        let mut t = self.times(simd, &CHECK_NODES);
        if let Err(obstacle) = guard(scene, &mut t, x) {
            return Err(TimeFailure::Blocked { obstacle, nodes: &CHECK_NODES });
        }
        let f = field(scene, &problem.eval_forcing(t), t, x);
        self.stats.evaluations += LANES as u64;

        let (mut x1, mut f1, mut omitted) = ([0.0; N], [0.0; N], [0.0; N]);
        let (mut moments, mut slopes, mut total) = (t.lift(0.0), t.lift(0.0), t.lift(0.0));
        let [mut units, mut weights, mut polish, mut twice_integrated] = [[0.0; N]; 4];
        for i in 0..N {
            (x1[i], f1[i]) = (x[i].row()[LANES - 1], f[i].row()[LANES - 1]);
            units[i] = scene.tolerance.unit(i, larger(from.x[i].abs(), x1[i].abs()));
            weights[i] = h.abs() / units[i];
        }
        unrolled!(i < N => {
            let slope = Lanes::load(simd, &self.path.slope[i]);
            slopes = slopes.larger(slope.abs().times(weights[i]));
            total = total + x[i].abs();
            if P::SOURCES[i].is_none() {
                let shared = slope * Lanes::load(simd, &SHARED_MOMENTS);
                let known = Lanes::load(simd, &START_MOMENTS).times(from.f[i]) - shared;
                let defect = f[i].through(&CHECK_MOMENTS) + known;
                // The integral of the defect is what one more iteration would add to the end.
                let [mean, tilt, ..] = defect.row();
                polish[i] = h * mean;
                twice_integrated[i] = 0.5 * mean - tilt * (1.0 / 6.0);
                let defect = defect.abs();
                omitted[i] = defect.row()[LEADING_MOMENT];
                moments = moments.larger(defect.times(weights[i]));
                total = total + defect;
            }
        });
        let mut leading = moments.row()[LEADING_MOMENT];
        unrolled!(i < N => {
            if let Some(j) = P::SOURCES[i] {
                polish[i] = h * gains[i] * h * twice_integrated[j];
                // A position leaves out the integrals of its acceleration's last term and the next.
                let terms = self.path.slope[j][LANES - 1].abs() + omitted[j];
                omitted[i] = INTEGRAL_TAIL * (h * gains[i]).abs() * terms;
                leading = larger(leading, omitted[i] * weights[i]);
            }
            if P::WATCHED[i] {
                let stray = STRAY_PER_MOMENT * h.abs() * omitted[i];
                self.path.stray[i] = larger(0.0, stray - units[i]);
            }
        });
        if !total.all_below(f64::INFINITY) {
            return Err(TimeFailure::NonFinite);
        }
        let propagator = propagator(t.lift(strain));
        let carried = moments * propagator;
        // The defect's own size relative to the field is a second measure of the propagator's
        // last coefficient, for when the iteration has converged too soon to tell.
        let squared =
            SQUARED_DEFECT * leading * (leading / larger(f64::MIN_POSITIVE, slopes.largest()));
        let truncation = larger(leading * propagator.row()[LEADING_MOMENT], squared);
        let doubtful = doubtful(simd, scene, self.path, x, &polish);
        // Only the cheap test covers the way from the path to the polished end.
        if doubtful == 0 {
            for i in 0..N {
                x1[i] += polish[i];
            }
        }
        Ok(Checked {
            x: x1,
            f: f1,
            error: larger(carried.largest(), truncation),
            truncation,
            interior: STRAY_PER_MOMENT * leading,
            strain,
            converged,
            doubtful,
        })
    }
}

/// How much of each moment of the defect reaches the end of the step, for z = hL and a field with
/// Lipschitz constant L.
#[inline(always)]
fn propagator<S: Simd>(z: Lanes<S>) -> Lanes<S> {
    /// These catch a kink, for which the first moment can vanish by chance.
    const FLOORS: Row = [1.0, 0.2, 0.05, 0.0, 0.0, 0.0, 0.0, 0.0];
    let reach = z.powers(&MOMENT_DEGREES) * Lanes::load(z.simd(), &EXPONENTIAL_MOMENTS);
    reach.larger(Lanes::load(z.simd(), &FLOORS))
}
