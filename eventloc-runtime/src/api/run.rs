//! A resumable simulation.

use core::fmt;

use nalgebra::SVector;

use super::{IntoState, Problem};
use crate::control::Settings;
use crate::report::{Error, Event, Step};
use crate::run::{Goal, Memory, Observer};
use crate::step::{Mode, Stats};

/// A simulation that goes from event to event, or from frame to frame.
///
/// It keeps its step size between calls, owns a copy of the problem, and holds nothing on the heap.
#[derive(Clone)]
#[must_use = "a run does nothing until it is advanced"]
pub struct Run<P: Problem<N>, const N: usize> {
    problem: P,
    settings: Settings<N>,
    memory: Memory<P, N>,
}

impl<P: Problem<N>, const N: usize> Run<P, N> {
    pub(super) fn new(problem: P, settings: Settings<N>, t0: f64, x0: [f64; N]) -> Self {
        Self { problem, settings, memory: Memory::new(t0, x0) }
    }

    /// Goes on to the next event, or exactly to `t1`, which gives `None`.
    ///
    /// `t1` may lie in the past, or be infinite. An event at `t1` itself is reported once.
    ///
    /// # Errors
    /// If the run cannot go on; see [`ErrorKind`](crate::ErrorKind). It then keeps its last good
    /// state. After an event that stops the run, this is an error until something is changed.
    pub fn advance(&mut self, t1: f64) -> Result<Option<Event<N>>, Error> {
        self.drive(t1, None)
    }

    /// Like [`advance`](Self::advance), and shows each accepted step to `observer`.
    ///
    /// Steps are made short enough for [`Step::at`] to meet the tolerance, so there are more.
    ///
    /// # Errors
    /// As for [`advance`](Self::advance).
    pub fn advance_with(
        &mut self,
        t1: f64,
        mut observer: impl FnMut(&Step<N>),
    ) -> Result<Option<Event<N>>, Error> {
        self.drive(t1, Some(&mut observer))
    }

    fn drive(&mut self, t1: f64, observer: Option<Observer<N>>) -> Result<Option<Event<N>>, Error> {
        let goal =
            Goal { t1, observer: observer.map(|observer| observer as Observer<N>), resets: true };
        self.memory.driver(&self.problem, &self.settings, goal).advance()
    }

    /// The present time.
    pub fn t(&self) -> f64 {
        self.memory.engine.state.clock.t
    }

    /// The present state. After an event it is the one that the run goes on from, and after an
    /// error the last good one.
    pub fn x(&self) -> SVector<f64, N> {
        SVector::from(self.memory.engine.state.x)
    }

    /// Replaces the state. If the new one is not finite or lies beyond a barrier, the next
    /// `advance` says so and puts the old one back.
    pub fn set_x(&mut self, x: impl IntoState<N>) {
        let surfaces = P::SURFACES.iter().enumerate();
        let barriers =
            surfaces.map(|(index, surface)| u64::from(surface.role.is_barrier()) << index);
        self.memory.engine.set_x(x.into_state(), barriers.sum());
    }

    /// The run's copy of the problem.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// The run's copy of the problem, to change its parameters between calls.
    pub fn problem_mut(&mut self) -> &mut P {
        self.memory.engine.parameters_changed();
        &mut self.problem
    }

    /// Whether the run is sliding along the switching surface.
    pub fn is_sliding(&self) -> bool {
        self.memory.engine.mode == Mode::Sliding
    }

    /// The work done since the start.
    pub fn stats(&self) -> Stats {
        self.memory.engine.stats
    }
}

impl<P: Problem<N>, const N: usize> fmt::Debug for Run<P, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Run");
        shown.field("t", &self.t()).field("x", &self.memory.engine.state.x).finish_non_exhaustive()
    }
}
