//! What a call asks of the driver, and what it gets back.

use super::FreeFlight;
use crate::control::{Budget, History, Settings};
use crate::model::Action;
use crate::report::{Cause, Event};
use crate::run::parts::{Predictor, Watchdog};

/// The span and the budget of one call, and the working state that lasts only as long. A call may pass many events.
#[derive(Clone)]
pub(crate) struct Call<const N: usize> {
    pub(super) t0: f64,
    pub(super) t1: f64,
    pub(super) budget: Budget,
    pub(super) watchdog: Watchdog<N>,
    pub(super) predictor: Predictor<N>,
}

impl<const N: usize> Call<N> {
    #[inline]
    pub fn new(settings: &Settings<N>, t0: f64, t1: f64) -> Result<Self, Cause> {
        settings.check_call(t1)?;
        Ok(Self { t0, budget: settings.budget(t1), ..Self::to(t1) })
    }

    /// A call that the runs of a batch share. Each run brings its own start and budget.
    #[inline]
    pub fn to(t1: f64) -> Self {
        let (watchdog, predictor) = (Watchdog::default(), Predictor::NEW);
        Self { t0: t1, t1, budget: Budget::new(0), watchdog, predictor }
    }

    #[inline]
    pub fn end_time(&self) -> f64 {
        self.t1
    }
}

/// Why the driver has returned.
#[allow(clippy::large_enum_variant, reason = "there is no heap to box it on")]
pub(crate) enum Outcome<const N: usize> {
    /// The run is at the end time, and nothing is due.
    End,
    /// An event has fired. The caller [applies](crate::run::Engine::act) its action, since that may change the problem.
    Event(Event<N>, Option<Firing>),
    /// The lanes of a batch can take over.
    Paused(FreeFlight),
}

/// An action that is yet to be applied.
#[derive(Clone, Copy)]
pub(crate) struct Firing {
    pub surface: usize,
    pub action: Action,
    /// The surface's history with this event in it. It is stored only if the action succeeds.
    pub(in crate::run) history: History,
}
