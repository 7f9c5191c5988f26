//! The user's settings, and their check.

use super::{Budget, Floors};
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

/// All that the user has set for a solver.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup<const N: usize> {
    pub settings: Settings,
    /// Without it, the floor under each component's tolerance follows the run.
    atol: Option<[f64; N]>,
}

/// What a run keeps of that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub rtol: f64,
    /// The first absolute tolerance that makes no sense, or else zero.
    worst_atol: f64,
    pub max_step: f64,
    pub max_steps: Option<u64>,
    pub instructions: InstructionSet,
}

impl<const N: usize> Setup<N> {
    #[inline]
    pub fn new() -> Self {
        let instructions = InstructionSet::best();
        let settings = Settings {
            rtol: DEFAULT_TOLERANCE,
            worst_atol: 0.0,
            max_step: f64::INFINITY,
            max_steps: None,
            instructions,
        };
        Self { settings, atol: None }
    }

    #[inline]
    pub fn set_atol(&mut self, atol: Option<[f64; N]>) {
        self.settings.worst_atol =
            atol.into_iter().flatten().find(|&atol| !is_sound(atol)).unwrap_or(0.0);
        self.atol = atol;
    }

    /// The tolerance of a run that starts at `x`, and its floors unless they are given.
    #[inline]
    pub fn tolerance_at(&self, x: &[f64; N]) -> (Tolerance<[f64; N]>, Option<Floors<N>>) {
        let rtol = crate::number::larger(WORKING_RTOL, self.settings.rtol);
        match self.atol {
            Some(atol) => (Tolerance::given(rtol, atol), None),
            None => (
                Tolerance::sized(rtol, x.map(|x| if x.is_finite() { rtol * x.abs() } else { 0.0 })),
                Some(Floors::new()),
            ),
        }
    }
}

#[inline]
fn is_sound(atol: f64) -> bool {
    (0.0..f64::INFINITY).contains(&atol)
}

impl Settings {
    #[inline]
    pub fn check(&self) -> Result<(), Cause> {
        if !(MIN_RTOL..1.0).contains(&self.rtol) {
            return Err(Cause::Invalid(Setting::Rtol, self.rtol));
        }
        if !is_sound(self.worst_atol) {
            return Err(Cause::Invalid(Setting::Atol, self.worst_atol));
        }
        if !(self.max_step > 0.0) {
            return Err(Cause::Invalid(Setting::MaxStep, self.max_step));
        }
        if self.max_steps == Some(0) {
            return Err(Cause::Invalid(Setting::MaxSteps, 0.0));
        }
        Ok(())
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
