//! The user's settings, and their check.

use super::Budget;
use crate::model::Tolerance;
use crate::number::InstructionSet;
use crate::report::{Cause, Setting};

const DEFAULT_TOLERANCE: f64 = 1e-10;

/// Below this a tolerance asks for more than a number can hold.
const MIN_RTOL: f64 = 1e-16;

/// An error estimate is itself uncertain by a few roundings, so steps aim no lower than this.
const WORKING_RTOL: f64 = 4.0 * f64::EPSILON;

/// Without an end time the limit is what ends a run that has no event, so it must come soon.
const OPEN_ENDED_STEPS: u64 = 100_000;
const BOUNDED_STEPS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings<const N: usize> {
    pub tolerance: Tolerance<[f64; N]>,
    pub max_step: f64,
    pub max_steps: Option<u64>,
    pub instructions: InstructionSet,
}

impl<const N: usize> Settings<N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            tolerance: Tolerance { relative: DEFAULT_TOLERANCE, absolute: [DEFAULT_TOLERANCE; N] },
            max_step: f64::INFINITY,
            max_steps: None,
            instructions: InstructionSet::best(),
        }
    }

    #[inline]
    pub fn check(&self) -> Result<(), Cause> {
        let Tolerance { relative, absolute } = &self.tolerance;
        if !(MIN_RTOL..1.0).contains(relative) {
            return Err(Cause::Invalid(Setting::Rtol, *relative));
        }
        if let Some(bad) = absolute.iter().find(|atol| !(0.0..f64::INFINITY).contains(*atol)) {
            return Err(Cause::Invalid(Setting::Atol, *bad));
        }
        if !(self.max_step > 0.0) {
            return Err(Cause::Invalid(Setting::MaxStep, self.max_step));
        }
        if self.max_steps == Some(0) {
            return Err(Cause::Invalid(Setting::MaxSteps, 0.0));
        }
        Ok(())
    }

    #[inline]
    pub fn working_tolerance(&self) -> Tolerance<[f64; N]> {
        Tolerance { relative: self.working_rtol(), ..self.tolerance }
    }

    #[inline]
    pub fn working_rtol(&self) -> f64 {
        crate::number::larger(WORKING_RTOL, self.tolerance.relative)
    }

    /// Checks the settings, and the time `t1` that a call is to go to.
    #[inline]
    pub fn check_call(&self, t1: f64) -> Result<(), Cause> {
        self.check()?;
        if t1.is_nan() { Err(Cause::Invalid(Setting::EndTime, t1)) } else { Ok(()) }
    }

    /// What a call to `t1` may spend.
    #[inline(always)]
    pub fn budget(&self, t1: f64) -> Budget {
        Budget::new(self.max_steps.unwrap_or(if t1.is_finite() {
            BOUNDED_STEPS
        } else {
            OPEN_ENDED_STEPS
        }))
    }
}
