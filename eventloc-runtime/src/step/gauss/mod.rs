//! A step in time for a problem that is not stiff: Gauss collocation of order 16, with its eight
//! stages in lanes.

mod aim;
mod defect;
mod predictor;
mod stages;

use fearless_simd::Simd;

use super::{Attempt, Candidate, Failure};
use crate::model::{Model, Uses};
use crate::number::{Lanes, Real, Task};
use crate::path::STEADY;
use crate::path::tables::{INTEGRAL_PROJECTION, PROJECTION};
pub(crate) use aim::{Aim, shortfall};
pub(crate) use predictor::{Guess, useful_terms};
use stages::Stages;

pub(crate) struct Gauss;

impl Gauss {
    #[inline(always)]
    pub fn attempt<P: Model<N>, const N: usize>(
        self,
        attempt: &mut Attempt<P, N>,
    ) -> Result<Candidate<P, N>, Failure> {
        let instructions = attempt.scene.system.instructions;
        // A long field is not worth the build time of one more instruction set.
        if const { P::LAYOUT.large } {
            instructions.run_minor(Kernel(attempt))
        } else {
            instructions.run(Kernel(attempt))
        }
    }
}

/// It borrows the attempt. A kernel would copy that in wider pieces than it was just written in, which
/// stalls the processor.
struct Kernel<'a, 'b, P: Model<N>, const N: usize>(&'a mut Attempt<'b, P, N>);

impl<P: Model<N>, const N: usize> Task for Kernel<'_, '_, P, N> {
    type Output = Result<Candidate<P, N>, Failure>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let attempt = self.0;
        let mut stages = Stages::predict(simd, attempt);
        let outcome = stages.solve(attempt);
        if stages.convergence.iterations > 0 {
            store_path(attempt, &stages, outcome.is_ok());
        }
        let converged = outcome?;
        defect::check(attempt, &mut stages, converged)
    }
}

/// A path that only serves to predict needs no positions.
#[cfg_attr(optimised, inline(always))]
fn store_path<S: Simd, P: Model<N>, const N: usize>(
    attempt: &mut Attempt<P, N>,
    Stages { k, gains, .. }: &Stages<S, N>,
    whole: bool,
) {
    let (path, from, h) = (&mut *attempt.path, attempt.from, attempt.h);
    (path.start, path.x0, path.h, path.pace) = (from.clock, from.x, h, STEADY);
    for i in 0..N {
        match P::COMPONENTS[i].source {
            None => path.slope[i] = k[i].mat_vec(&PROJECTION).row(),
            Some(j) if whole => {
                let start = Lanes::load(k[j].simd(), &STEADY).times(gains[i] * from.x[j]);
                let gain = start.lift(h * gains[i]);
                path.slope[i] = k[j].mat_vec(&INTEGRAL_PROJECTION).mul_add(gain, start).row();
            }
            Some(_) => {}
        }
    }
    *attempt.guess = Guess::Retry;
}
