//! The types that say what a solver or a run can do, so that the rest is not compiled.

use crate::model::Model;
use crate::run::Options;
use crate::sensitivity::Derivatives;

/// How a [`Solver`](crate::Solver) or a [`Run`](crate::Run) takes its steps: [`NonStiff`] or [`Stiff`].
pub trait Method: Sealed + Copy + core::fmt::Debug + Send + Sync + 'static {}

pub trait Sealed {
    const STIFF: bool;
    fn if_stiff<T>(work: impl FnOnce() -> T) -> Option<T>;
}

/// The default [`Method`].
#[derive(Clone, Copy, Debug)]
pub enum NonStiff {}

/// The [`Method`] of [`Solver::stiff`](crate::Solver::stiff).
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
#[derive(Clone, Copy, Debug)]
pub enum Sensitivities {}

/// Whether a [`Run`](crate::Run) carries derivatives: `()` or [`Sensitivities`]. It is a bound for code that
/// takes either kind of run.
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
