//! What a call asks of a run.

use crate::control::{Budget, Settings};
use crate::flight::{Predictor, Watchdog};
use crate::report::Step;
use crate::sensitivity::Derivatives;
use crate::surface::Scene;

/// A function that is shown each step, with the mode, the branches and the slides that held during the step, and the
/// derivatives if the run has them.
pub(crate) type Observer<'a, P, const N: usize> =
    &'a mut dyn FnMut(&Step<N>, &Scene<P, N>, Option<&Derivatives<P, N>>);

/// A run's problem. An action may assign its parameters, so a call that only reads it applies none.
pub(crate) enum Access<'a, P> {
    Shared(&'a P),
    Exclusive(&'a mut P),
}

/// The span and the budget of one call, and the working state that lasts only as long. A call may pass many events.
#[derive(Clone)]
pub(crate) struct Call<const N: usize> {
    pub t0: f64,
    pub t1: f64,
    pub budget: Budget,
    pub watchdog: Watchdog<N>,
    pub predictor: Predictor<N>,
}

impl<P> Access<'_, P> {
    #[cfg_attr(optimised, inline(always))]
    pub fn get(&self) -> &P {
        match self {
            Self::Shared(problem) => problem,
            Self::Exclusive(problem) => problem,
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn reborrow(&mut self) -> Access<'_, P> {
        match self {
            Self::Shared(problem) => Access::Shared(problem),
            Self::Exclusive(problem) => Access::Exclusive(problem),
        }
    }
}

impl<const N: usize> Call<N> {
    /// For `settings` that have passed their check. In a `Result`, an unoptimised build would keep four copies on the stack.
    #[inline]
    pub fn new(settings: &Settings, t0: f64, t1: f64) -> Self {
        Self { t0, budget: settings.budget(t1), ..Self::to(t1) }
    }

    /// A call that the runs of a batch share. Each run brings its own start and budget.
    #[inline]
    pub fn to(t1: f64) -> Self {
        Self {
            t0: t1,
            t1,
            budget: Budget::new(0),
            watchdog: Watchdog::default(),
            predictor: Predictor::NEW,
        }
    }
}
