//! A problem with settings.

use core::marker::PhantomData;

use super::{IntoState, Job, Method, NonStiff, Problem, Run, Stiff};
use crate::control::Setup;
use crate::number::InstructionSet;
use crate::report::{Cause, Error, Event};
use crate::run::{self, Access, Call, Engine};
use crate::step::MAX_DENSE_COMPONENTS;

/// A problem with settings, from [`Problem::solver`].
///
/// A step may be off in component i by `atol[i] + rtol * |x[i]|`. Unless `atol` is given, it is `rtol` times the size that the
/// component has had, so units do not matter. A setting that makes no sense is reported by the first call that solves.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// let solver = ball.solver().tolerance(1e-6).max_steps(1000);
/// assert!(solver.locate([1.0, 0.0])?.g <= 0.0);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "a solver does nothing until it is asked to locate or start"]
pub struct Solver<P, const N: usize, M = NonStiff> {
    pub(super) problem: P,
    pub(super) setup: Setup<N>,
    method: PhantomData<M>,
}

impl<P: Problem<N>, const N: usize> Solver<P, N> {
    pub(super) fn new(problem: P) -> Self {
        Self { problem, setup: Setup::new(), method: PhantomData }
    }
}

impl<P: Problem<N>, const N: usize, M: Method> Solver<P, N, M> {
    /// The same solver, for a problem that is stiff in part or all of the time. Wherever it is, steps
    /// are those of an L-stable method. Elsewhere they cost about what they do without this.
    ///
    /// It builds for up to 512 components if the field is written as formulas, each of which reads few of
    /// them. Otherwise it builds for up to 128.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let follower = event_problem! { f: [1e9 * (t - x1)], g: x1 - 1 };
    /// assert!(follower.solver().stiff().locate([0.0])?.stats.steps < 100);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn stiff(self) -> Solver<P, N, Stiff> {
        const {
            assert!(
                N <= MAX_DENSE_COMPONENTS || P::LAYOUT.sparsity.is_some(),
                "`stiff` takes more than 128 components only if the field is written as formulas, each of which reads few components"
            )
        };
        Solver { problem: self.problem, setup: self.setup, method: PhantomData }
    }

    /// Sets the relative tolerance, and leaves the absolute one to the run. The default is 1e-10.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.setup.set_atol(None);
        self.rtol(tolerance)
    }

    /// Sets the relative tolerance, from 1e-16 up to but not including 1.
    pub fn rtol(mut self, rtol: f64) -> Self {
        self.setup.settings.rtol = rtol;
        self
    }

    /// Sets the absolute tolerance of every component. It may be zero.
    pub fn atol(self, atol: f64) -> Self {
        self.atol_each([atol; N])
    }

    /// Sets the absolute tolerance of each component.
    pub fn atol_each(mut self, atol: impl IntoState<N>) -> Self {
        self.setup.set_atol(Some(atol.into_state()));
        self
    }

    /// Bounds the length of a step in time. Use it if f has pulses that a step could miss, in Rust code or of a shape that the macro
    /// does not mark. No crossing of a surface needs it.
    pub fn max_step(mut self, max_step: f64) -> Self {
        self.setup.settings.max_step = max_step;
        self
    }

    /// Bounds the steps of one call. The default is 1,000,000 toward a finite end time, and 100,000
    /// otherwise.
    pub fn max_steps(mut self, max_steps: u64) -> Self {
        self.setup.settings.max_steps = Some(max_steps);
        self
    }

    /// Lets the tests reach every set of kernels.
    #[doc(hidden)]
    pub fn __instruction_set(mut self, instructions: InstructionSet) -> Self {
        self.setup.settings.instructions = instructions;
        self
    }

    /// The first event after t = 0, of any kind. No reset is applied.
    ///
    /// # Errors
    /// If a setting makes no sense, `x0` lies beyond a barrier, the solution cannot be followed, or
    /// no event comes within the step limit. See [`ErrorKind`](crate::ErrorKind).
    pub fn locate(&self, x0: impl IntoState<N>) -> Result<Event<N>, Error> {
        locate::<P, M, N>(&self.problem, &self.setup, x0.into_state())
    }

    /// The method of Amodio, Brugnano and Iavernaro with nothing added: `steps` equal steps of
    /// EPHBVM(k, s) in g, from t = 0. If the surface lies in the past, the event's `t` is negative.
    ///
    /// It has no error control, uses none of the settings, and may evaluate f on either side.
    ///
    /// # Errors
    /// If `steps` is zero or too few for the iteration to converge, ∇g·f is zero or changes sign,
    /// or a value is not finite.
    pub fn direct(&self, x0: impl IntoState<N>, steps: usize) -> Result<Event<N>, Error> {
        direct::<P, M, N>(&self.problem, &self.setup, x0.into_state(), steps)
    }

    /// A simulation from `x0` at time `t0`. A bad start is reported by the first `advance`.
    pub fn start(&self, t0: f64, x0: impl IntoState<N>) -> Run<P, N, M> {
        Run::new(self.problem.clone(), &self.setup, t0, x0.into_state())
    }

    /// The same from the start that the problem's `initial` gives. Derivatives by the parameters follow through that. It does not
    /// build for a problem without that key.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], params: { height: 2 }, initial: { y: height }, f: [v, -9.81] };
    /// assert_eq!(ball.solver().start_initial(0.0).get("y"), Some(2.0));
    /// ```
    pub fn start_initial(&self, t0: f64) -> Run<P, N, M> {
        Run::initial(self.problem.clone(), &self.setup, t0)
    }
}

pub(super) fn locate<P: Problem<N>, M: Method, const N: usize>(
    problem: &P,
    setup @ Setup { settings, .. }: &Setup<N>,
    x0: [f64; N],
) -> Result<Event<N>, Error> {
    settings.check_call(f64::INFINITY).map_err(|cause| Error::new(cause, 0.0, &x0))?;
    let mut call = Call::new(settings, 0.0, f64::INFINITY);
    let mut engine = Engine::new(setup, 0.0, x0);
    let mut job = Job {
        problem: Access::Shared(problem),
        settings,
        engine: &mut engine,
        call: &mut call,
        observer: None,
        derivatives: None,
    };
    // Without an end time, only a clock that has overflowed ends a run with no event.
    job.run::<M, ()>()?.ok_or_else(|| Error::new(Cause::NoEvent, f64::INFINITY, &[]))
}

pub(super) fn direct<P: Problem<N>, M: Method, const N: usize>(
    problem: &P,
    Setup { settings, .. }: &Setup<N>,
    x0: [f64; N],
    steps: usize,
) -> Result<Event<N>, Error> {
    settings.check().map_err(|cause| Error::new(cause, 0.0, &x0))?;
    run::direct::<P, (M, ()), N>(problem, settings.instructions, x0, steps)
}
