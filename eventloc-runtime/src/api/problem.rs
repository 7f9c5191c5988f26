//! The trait that `event_problem!` implements.

use nalgebra::SVector;

use super::{IntoState, Job, NonStiff, Run, Solver};
use crate::control::Setup;
use crate::model::{Array, Branches, Model, System};
use crate::number::{Exact, InstructionSet};
use crate::report::{Error, Event};

/// What the macro found out about a problem, and the method that it chose.
///
/// With several events, `degree` and `k` are those of the top-level `g`, or else of the first.
///
/// ```
/// # use eventloc::prelude::*;
/// let info = event_problem! { f: [1], g: x1^3 - 1, s: 4 }.info();
/// assert_eq!((info.degree, info.s, info.k), (Some(3), 4, 6));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The number of components of the state.
    pub dimension: usize,
    /// The degree ν of g in the state and time, or `None` if g is not a polynomial or there is none.
    pub degree: Option<u32>,
    /// EPHBVM(k, s) has order 2s.
    pub s: usize,
    /// The number of quadrature nodes of EPHBVM(k, s).
    pub k: usize,
}

/// The names in a problem, each list in the order declared. An element of an array is named as in `"x[2]"`.
///
/// ```
/// # use eventloc::prelude::*;
/// event_problem! { struct Ball; state: [y, v], f: [v, -9.81], events: { floor: { g: -y } } }
/// assert_eq!((Ball::NAMES.state, Ball::NAMES.events), (&["y", "v"][..], &["floor"][..]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Names {
    /// The components of the state.
    pub state: &'static [&'static str],
    /// The parameters.
    pub parameters: &'static [&'static str],
    /// The events. A name that a family or several modes share is listed once.
    pub events: &'static [&'static str],
    /// The modes. Those of `machines` are named as in `"inlet[2].open"`.
    pub modes: &'static [&'static str],
    /// The outputs.
    pub outputs: &'static [&'static str],
}

/// Lets generated code build an [`Info`].
pub const fn info(dimension: usize, degree: Option<u32>, s: usize, k: usize) -> Info {
    Info { dimension, degree, s, k }
}

/// A system x' = f(t, x) with `N` components and its events. Only `event_problem!` implements it.
///
/// With several events, [`direct`](Self::direct), [`g`](Self::g) and [`gradient`](Self::gradient)
/// use the top-level `g`, or else the first event.
///
/// ```
/// # use eventloc::prelude::*;
/// fn first_time<P: Problem<N>, const N: usize>(problem: P, x0: [f64; N]) -> Option<f64> {
///     problem.locate(x0).ok().map(|event| event.t)
/// }
/// assert!(first_time(event_problem! { f: [1], g: x1 - 2 }, [0.0]).is_some());
/// ```
pub trait Problem<const N: usize>: Model<N> {
    /// The dimension, the degree of g and the method, as a constant.
    const INFO: Info;

    /// The names of the state, the parameters, the events, the modes and the outputs.
    const NAMES: Names = Names {
        state: Self::LAYOUT.state,
        parameters: Self::LAYOUT.parameters,
        events: Self::LAYOUT.events,
        modes: Self::LAYOUT.modes,
        outputs: Self::LAYOUT.output_names,
    };

    /// A public problem overrides this, so that its own crate compiles the solver for all that use it.
    #[doc(hidden)]
    #[inline(always)]
    fn __advance(job: &mut Job<Self, N>) -> Result<Option<Event<N>>, Error> {
        job.run_plainly()
    }

    /// The same as [`INFO`](Self::INFO).
    fn info(&self) -> Info {
        Self::INFO
    }

    /// The field as it was written: that of the first modes, and with `otherwise` the one where g ≤ 0.
    fn f(&self, t: f64, x: impl IntoState<N>) -> SVector<f64, N> {
        let x = x.into_state();
        let branches = Branches::at(self, t, &x).on_the_side_of_f(self);
        let mut c = Self::PerCoefficient::filled(Exact(0.0));
        c.as_mut().iter_mut().zip(branches.coefficients()).for_each(|(c, &value)| c.0 = value);
        SVector::from(self.eval_field(c.as_ref(), &Self::eval_forcing(c.as_ref(), t), t, &x))
    }

    /// The event function, evaluated in the order in which it was written. NaN if there is none.
    fn g(&self, t: f64, x: impl IntoState<N>) -> f64 {
        let (x, instructions) = (x.into_state(), InstructionSet::baseline());
        let system = System { problem: self, branches: &Branches::at(self, t, &x), instructions };
        Self::LAYOUT.main.map_or(f64::NAN, |main| system.level(main, t, &x))
    }

    /// The gradient of the event function in the state.
    fn gradient(&self, t: f64, x: impl IntoState<N>) -> SVector<f64, N> {
        let x = x.into_state();
        let branches = Branches::at(self, t, &x);
        let gradient =
            |surface: usize| Self::eval_slope(surface, branches.coefficients(), t, &x).dx;
        SVector::from(Self::LAYOUT.main.map_or([f64::NAN; N], gradient))
    }

    /// A solver for a copy of this problem, whose settings can be changed.
    fn solver(&self) -> Solver<Self, N> {
        Solver::new(self.clone())
    }

    /// The first event after t = 0, at the default tolerance of 1e-10.
    ///
    /// # Errors
    /// As for [`Solver::locate`].
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    /// assert!((ball.locate([1.0, 0.0])?.t - 1.0).abs() < 1e-12);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    fn locate(&self, x0: impl IntoState<N>) -> Result<Event<N>, Error> {
        super::solver::locate::<Self, NonStiff, N>(self, &Setup::new(), x0.into_state())
    }

    /// The method of Amodio, Brugnano and Iavernaro with nothing added: `steps` equal steps in g.
    ///
    /// # Errors
    /// As for [`Solver::direct`].
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let growth = event_problem! { f: [x1], g: x1 - 2 };
    /// assert!((growth.direct([1.0], 10)?.t - 2.0_f64.ln()).abs() < 1e-12);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    fn direct(&self, x0: impl IntoState<N>, steps: usize) -> Result<Event<N>, Error> {
        super::solver::direct::<Self, NonStiff, N>(self, &Setup::new(), x0.into_state(), steps)
    }

    /// A simulation from `x0` at time `t0`, with the default settings.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
    /// let run = ball.start(5.0, [1.0, 0.0]);
    /// assert_eq!(run.t(), 5.0);
    /// ```
    fn start(&self, t0: f64, x0: impl IntoState<N>) -> Run<Self, N> {
        Run::new(self.clone(), &Setup::new(), t0, x0.into_state())
    }

    /// The same as [`Solver::start_initial`], with the default settings.
    fn start_initial(&self, t0: f64) -> Run<Self, N> {
        Run::initial(self.clone(), &Setup::new(), t0)
    }
}
