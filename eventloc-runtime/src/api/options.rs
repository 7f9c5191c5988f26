//! The types that say what a solver or a run can do, so that the rest is not compiled.

use crate::model::Model;
use crate::run::Options;
use crate::sensitivity::Derivatives;

/// How a [`Solver`](crate::Solver) or a [`Run`](crate::Run) takes its steps: [`NonStiff`] or [`Stiff`].
///
/// ```
/// # use eventloc::prelude::*;
/// use eventloc::{Method, Run};
/// fn is_late<P: Problem<N>, const N: usize, M: Method>(run: &Run<P, N, M>) -> bool {
///     run.t() > 1.0
/// }
/// assert!(is_late(&event_problem! { f: [1] }.solver().stiff().start(2.0, [0.0])));
/// ```
pub trait Method: Sealed + Copy + core::fmt::Debug + Send + Sync + 'static {}

pub trait Sealed {
    const STIFF: bool;
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T>;
}

/// The default [`Method`].
///
/// ```
/// # use eventloc::prelude::*;
/// event_problem! { struct Decay; f: [-x1] }
/// let run: eventloc::Run<Decay, 1, eventloc::NonStiff> = Decay.start(0.0, [1.0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub enum NonStiff {}

/// The [`Method`] of [`Solver::stiff`](crate::Solver::stiff).
///
/// ```
/// # use eventloc::prelude::*;
/// event_problem! { struct Decay; f: [-x1] }
/// let run: eventloc::Run<Decay, 1, eventloc::Stiff> = Decay.solver().stiff().start(0.0, [1.0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub enum Stiff {}

impl Method for NonStiff {}
impl Method for Stiff {}

impl Sealed for NonStiff {
    const STIFF: bool = false;
    #[inline(always)]
    fn if_stiff<T>(_: impl FnOnce() -> T) -> Option<T> {
        None
    }
}

impl Sealed for Stiff {
    const STIFF: bool = true;
    #[inline(always)]
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T> {
        Some(work())
    }
}

/// Marks a run from [`Run::with_sensitivities`](crate::Run::with_sensitivities).
///
/// ```
/// # use eventloc::prelude::*;
/// use eventloc::{NonStiff, Run, Sensitivities};
/// event_problem! { struct Decay; f: [-x1] }
/// let run: Run<Decay, 1, NonStiff, Sensitivities> = Decay.start(0.0, [1.0]).with_sensitivities();
/// ```
#[derive(Clone, Copy, Debug)]
pub enum Sensitivities {}

/// Whether a [`Run`](crate::Run) carries derivatives: `()` or [`Sensitivities`]. It is a bound for code that
/// takes either kind of run.
///
/// ```
/// # use eventloc::prelude::*;
/// use eventloc::{NonStiff, Run, Tracking};
/// fn height<P: Problem<2>, D: Tracking>(run: &Run<P, 2, NonStiff, D>) -> f64 {
///     run.x()[0]
/// }
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// assert_eq!(height(&ball.start(0.0, [1.0, 0.0]).with_sensitivities()), 1.0);
/// ```
pub trait Tracking: SealedTracking {}

impl Tracking for () {}
impl Tracking for Sensitivities {}

pub trait SealedTracking: Clone + Send + Sync + 'static {
    const DERIVATIVES: bool;
    fn if_tracked<T>(work: impl FnOnce() -> T) -> Option<T>;
    type Storage<P: Model<N>, const N: usize>: Clone + Send + Sync;
    fn derivatives<P: Model<N>, const N: usize>(
        storage: &mut Self::Storage<P, N>,
    ) -> Option<&mut Derivatives<P, N>>;
}

impl SealedTracking for () {
    const DERIVATIVES: bool = false;
    #[inline(always)]
    fn if_tracked<T>(_: impl FnOnce() -> T) -> Option<T> {
        None
    }
    type Storage<P: Model<N>, const N: usize> = ();
    #[inline(always)]
    fn derivatives<P: Model<N>, const N: usize>((): &mut ()) -> Option<&mut Derivatives<P, N>> {
        None
    }
}

impl SealedTracking for Sensitivities {
    const DERIVATIVES: bool = true;
    #[inline(always)]
    fn if_tracked<T>(work: impl FnOnce() -> T) -> Option<T> {
        Some(work())
    }
    type Storage<P: Model<N>, const N: usize> = Derivatives<P, N>;
    #[inline(always)]
    fn derivatives<P: Model<N>, const N: usize>(
        storage: &mut Derivatives<P, N>,
    ) -> Option<&mut Derivatives<P, N>> {
        Some(storage)
    }
}

impl<M: Method, D: Tracking> Options for (M, D) {
    const STIFF: bool = M::STIFF;
    const DERIVATIVES: bool = D::DERIVATIVES;
    #[inline(always)]
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T> {
        M::if_stiff(work)
    }
    #[inline(always)]
    fn if_tracked<T>(work: impl FnOnce() -> T) -> Option<T> {
        D::if_tracked(work)
    }
}
