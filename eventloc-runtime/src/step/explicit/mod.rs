//! A step in time by an explicit Runge–Kutta pair. It needs far fewer evaluations than collocation,
//! but takes them one after the other.

mod pairs;
mod stages;
mod sums;

use fearless_simd::Simd;

use super::{Attempt, Candidate, Estimate, Failure, Guess, SingleField, TimeStep};
use crate::model::{Model, Uses};
use crate::number::{Lanes, Task, larger};
use crate::path::STEADY;
use crate::surface::{Blocker, Scene, Screening, SurfaceSet};
pub(crate) use pairs::{MAX_STAGES, Pair};
pub(crate) use stages::{ExplicitStep, Slopes};

impl TimeStep for Pair {
    #[inline(always)]
    fn attempt<P: Model<N>, const N: usize>(
        self,
        attempt: &mut Attempt<P, N>,
    ) -> Result<Candidate<P, N>, Failure> {
        attempt.scene.system.instructions.run_minor(Kernel(self, attempt))
    }
}

struct Kernel<'a, 'b, P: Model<N>, const N: usize>(Pair, &'a mut Attempt<'b, P, N>);

impl<P: Model<N>, const N: usize> Task for Kernel<'_, '_, P, N> {
    type Output = Result<Candidate<P, N>, Failure>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self(pair, Attempt { scene, from, h, guess, path, stats, .. }) = self;
        let (mut k, mut ends) = ([[0.0; N]; MAX_STAGES], [[0.0; N]; 2]);
        k[0] = from.f;
        let mut step = ExplicitStep {
            simd,
            pair,
            t: from.clock.t,
            rest: from.clock.rest,
            x0: &from.x,
            h: *h,
            k: &mut k,
        };
        // SSE2 gains little from a copy of a long field.
        let (evaluations, blocked) = if const { Lanes::<S>::IS_TUNED } {
            evaluate::<S, P, N, true>(scene, &mut step, &mut ends)
        } else {
            evaluate::<S, P, N, false>(scene, &mut step, &mut ends)
        };
        stats.evaluations += evaluations;
        // The path lacks the components that no g reads, so it cannot predict a collocation step.
        **guess = Guess::Unknown;
        match blocked {
            None => {}
            Some(_) if !crate::number::all_finite(ends.as_flattened()) => {
                return Err(Failure::NonFinite);
            }
            Some((node, Blocker::Surface { surface, excess })) => {
                let theta = scene.walls[surface].crossing_before(h.abs(), node, excess);
                return Err(Failure::Blocked { surface, theta });
            }
            Some((_, Blocker::Region)) => return Err(Failure::OutOfRegion),
        }
        let mut weights = ends[0];
        for i in 0..N {
            weights[i] = 1.0 / scene.tolerance.unit(i, larger(from.x[i].abs(), ends[0][i].abs()));
        }
        let accuracy = step.accuracy::<P>(&ends, &weights, true);
        if accuracy.error.is_nan() {
            return Err(Failure::NonFinite);
        }
        (path.start, path.x0, path.h, path.pace) = (from.clock, from.x, *h, STEADY);
        for i in P::watched() {
            let error;
            (path.slope[i], error) = step.path(i);
            path.excess_error[i] = larger(0.0, error - 1.0 / weights[i]);
        }
        let suspects = match P::SEARCHED {
            true => Screening(scene, path).run(simd).ok_or(Failure::OutOfRegion)?,
            false => SurfaceSet::empty(),
        };
        let estimate = Estimate {
            error: accuracy.error,
            truncation: accuracy.error,
            low_error: accuracy.low_error,
            h_lipschitz: accuracy.stiffness,
            converged: true,
            ..Estimate::default()
        };
        Ok(Candidate { x: ends[0], f: *step.last_slope(), estimate, suspects, cleared: 0.0 })
    }
}

/// Evaluates the stages. Returns how many, and the node and the cause if one was blocked.
#[cfg_attr(not(debug_assertions), inline(always))]
fn evaluate<S: Simd, P: Model<N>, const N: usize, const HOT: bool>(
    scene: &Scene<P, N>,
    step: &mut ExplicitStep<S, f64, N>,
    ends: &mut [[f64; N]; 2],
) -> (u64, Option<(f64, Blocker)>) {
    let mut field = SingleField::<P, N, HOT>::new(scene);
    step.evaluate(&mut field, ends, true);
    (field.evaluations, field.blocked)
}
