//! A resumable simulation.

use core::fmt;
use core::marker::PhantomData;

use nalgebra::SVector;

use super::options::Tracking;
use super::outputs::{observe, value};
use super::{IntoState, Job, Method, NonStiff, Problem, Snapshot};
use crate::control::Settings;
use crate::model::{Branches, position};
use crate::path::State;
use crate::report::{Error, Event, Step};
use crate::run::{Access, Call, Context, Engine, Observer, Placement};
use crate::sensitivity::{Following, Forward};
use crate::step::Stats;
use crate::surface::Scene;

/// A simulation that goes from event to event, or from frame to frame.
///
/// It keeps its step size between calls, owns a copy of the problem, and holds nothing on the heap.
/// `M` is its [`Method`], and `D` is [`Sensitivities`](crate::Sensitivities) if it carries derivatives.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
/// let mut run = ball.start(0.0, [1.0, 0.0]);
/// run.advance(0.5)?;
/// run.set_x([4.0, 0.0]);
/// assert!((run.advance(9.0)?.unwrap().t - 2.5).abs() < 1e-12);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a run does nothing until it is advanced"]
#[repr(C)]
pub struct Run<P: Problem<N>, const N: usize, M = NonStiff, D: Tracking = ()> {
    pub(super) problem: P,
    pub(super) settings: Settings,
    pub(super) engine: Engine<P, N>,
    pub(super) derivatives: D::Storage<P, N>,
    /// Whether its start is that of `initial`, and so depends on the parameters.
    pub(super) is_initial: bool,
    pub(super) method: PhantomData<M>,
}

impl<P: Problem<N>, const N: usize, M: Method> Run<P, N, M> {
    /// From the state that `initial` gives.
    pub(super) fn initial(problem: P, setup: &crate::control::Setup<N>, t0: f64) -> Self {
        let formula = const {
            P::LAYOUT.start.expect(
                "`start_initial` needs the key `initial`; add it, or give the state to `start`",
            )
        };
        let (mut branches, mut x0) = (Branches::<P, N>::new(), [0.0; N]);
        branches.compute(&problem);
        let mut slots = x0.iter_mut();
        Context::new(&problem, &setup.settings).system(&branches).formula(
            formula,
            t0,
            &[0.0; N],
            &mut |value| slots.next().into_iter().for_each(|slot| *slot = value),
        );
        Self { is_initial: true, ..Self::new(problem, setup, t0, x0) }
    }

    pub(super) fn new(problem: P, setup: &crate::control::Setup<N>, t0: f64, x0: [f64; N]) -> Self {
        Self {
            problem,
            engine: Engine::new(setup, t0, x0),
            settings: setup.settings,
            derivatives: (),
            is_initial: false,
            method: PhantomData,
        }
    }
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// Goes on to the next event, or exactly to `t1`, which gives `None`.
    ///
    /// `t1` may lie in the past, or be infinite. An event at `t1` itself is reported once.
    ///
    /// # Errors
    /// If the run cannot go on; see [`ErrorKind`](crate::ErrorKind). It then keeps its last good
    /// state. After an event that stops the run, this is an error until something is changed.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
    /// let mut run = ball.start(0.0, [1.0, 0.0]);
    /// while let Some(bounce) = run.advance(4.0)? {
    ///     println!("{bounce}");
    /// }
    /// assert_eq!(run.t(), 4.0);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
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
        self.drive(t1, Some(&mut |step, _, _| observer(step)))
    }

    fn drive(
        &mut self,
        t1: f64,
        observer: Option<Observer<P, N>>,
    ) -> Result<Option<Event<N>>, Error> {
        self.check_call(t1)?;
        let mut call = Call::new(&self.settings, self.t(), t1);
        self.work(&mut call, observer)
    }

    /// Goes on to the next event of a `call`.
    #[inline(always)]
    pub(super) fn work(
        &mut self,
        call: &mut Call<N>,
        observer: Option<Observer<P, N>>,
    ) -> Result<Option<Event<N>>, Error> {
        let Self { problem, settings, engine, derivatives, .. } = self;
        let mut following = D::derivatives(derivatives).map(|derivatives| Following {
            derivatives,
            follower: Forward::<(P::Steps<M>, D)>(PhantomData),
        });
        let (observer, derivatives) = (
            observer.map(|observer| observer as Observer<P, N>),
            D::if_tracked(|| following.as_mut().map(|following| following as _)).flatten(),
        );
        Job { problem: Access::Exclusive(problem), settings, engine, call, observer, derivatives }
            .run::<M, D>()
    }

    /// Goes through every event to `t1`, as one call. After an event that stops the run, that ends in an error.
    pub(super) fn go_through(
        &mut self,
        t1: f64,
        mut observer: Option<Observer<P, N>>,
        note: &mut dyn FnMut(Event<N>),
    ) -> Result<(), Error> {
        self.check_call(t1)?;
        let mut call = Call::new(&self.settings, self.t(), t1);
        while let Some(event) =
            self.work(&mut call, observer.as_mut().map(|observer| *observer as Observer<P, N>))?
        {
            note(event);
        }
        Ok(())
    }

    /// Whether it is still at the start that `initial` has given.
    pub(super) fn is_at_initial(&self) -> bool {
        self.is_initial && self.engine.placement() == Some(Placement::Start)
    }

    #[inline]
    pub(super) fn check_call(&self, t1: f64) -> Result<(), Error> {
        self.engine.check_call(&self.settings, t1)
    }

    /// The present time.
    pub fn t(&self) -> f64 {
        self.engine.state().clock.t
    }

    /// The present state. After an event it is the one that the run goes on from, and after an
    /// error the last good one.
    pub fn x(&self) -> SVector<f64, N> {
        SVector::from(self.engine.shown_x())
    }

    /// Replaces the state. If the new one is not finite, or lies beyond a barrier or a limit, the next
    /// `advance` says so and puts the old one back.
    pub fn set_x(&mut self, x: impl IntoState<N>) {
        let x = x.into_state();
        if let Some(derivatives) = D::derivatives(&mut self.derivatives) {
            derivatives.request_restart();
        }
        self.is_initial = false;
        self.engine.place(x, None);
    }

    /// The run's copy of the problem, with the parameters that resets have assigned.
    pub fn problem(&self) -> &P {
        &self.problem
    }

    /// The run's copy of the problem, to change its parameters between calls.
    pub fn problem_mut(&mut self) -> &mut P {
        self.engine.problem_changed();
        self.is_initial = false;
        &mut self.problem
    }

    /// Whether the run is sliding along a switching surface, that of `otherwise` or a hidden one.
    pub fn is_sliding(&self) -> bool {
        self.engine.is_sliding()
    }

    /// The work done since the start.
    pub fn stats(&self) -> Stats {
        self.engine.stats()
    }

    /// Goes through every event to `t1`, or to an event that stops the run, and keeps the whole
    /// trajectory. It is one call as far as [`max_steps`](crate::Solver::max_steps) goes.
    ///
    /// Needs the feature `alloc`, which `std` includes.
    ///
    /// # Errors
    /// As for [`advance`](Self::advance). The error holds the part that was computed.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
    /// assert_eq!(ball.start(0.0, [1.0, 0.0]).solve(4.0)?.events().len(), 2);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    #[cfg(feature = "alloc")]
    #[allow(clippy::result_large_err, reason = "it is little larger than the solution")]
    pub fn solve(&mut self, t1: f64) -> Result<super::Solution<N>, super::SolveError<N>> {
        super::solution::solve(self, t1)
    }

    /// The run as it is now, for [`Solver::resume`](crate::Solver::resume).
    ///
    /// A problem with many components or events puts it on the heap. Without the feature `alloc`, this does not build for
    /// one that could need more than 768 values: three for each component, one for each parameter, and 21 for each surface.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.engine, &self.problem)
    }

    /// The present value of an output, or `None` if there is none of this name in the present mode. An element of an array is
    /// named as in `"torque[2]"`.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let spring = event_problem! { state: [x, v], f: [v, -x], outputs: { energy: (x^2 + v^2) / 2 } };
    /// let mut run = spring.start(0.0, [3.0, 0.0]);
    /// run.advance(1.0)?;
    /// assert!((run.output("energy").unwrap() - 4.5).abs() < 1e-8);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn output(&self, name: &str) -> Option<f64> {
        self.with_output(name, |_, state, branches, output| {
            value(&self.problem, branches, output, state.clock.t, &state.x)
        })
    }

    /// Gives `read` the run as the next call will find it, the branches that an output sees, and the number of the output.
    pub(super) fn with_output<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scene<P, N>, &State<N>, &Branches<P, N>, usize) -> T,
    ) -> Option<T> {
        let output = position(P::LAYOUT.output_names, name)?;
        let context = Context::new(&self.problem, &self.settings);
        let admitted = self.engine.admitted(context);
        let engine = admitted.as_ref().unwrap_or(&self.engine);
        let (scene, state) = (&engine.scene(context), engine.state());
        P::LAYOUT.outputs[output]
            .is_present(scene.system.c())
            .then(|| read(scene, state, &observe(scene, state.clock.t, &state.x), output))
    }
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> fmt::Debug for Run<P, N, M, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Run");
        shown.field("t", &self.t()).field("x", &self.engine.state().x).finish_non_exhaustive()
    }
}
