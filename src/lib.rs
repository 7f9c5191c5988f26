//! Fast one-sided event location for x' = f(t, x): impacts, switches, sliding and thresholds.
//!
//! Write the field and an event function g in [`event_problem!`]. A run lives where g ≤ 0, and
//! lands on g = 0 from that side, without evaluating f beyond it.
//!
//! ```
//! use eventloc::prelude::*;
//!
//! event_problem! {
//!     /// A ball that loses speed at each bounce.
//!     pub struct Ball;
//!     state: [y, v],
//!     params: { gravity, restitution },
//!     f: [v, -gravity],
//!     g: -y,
//!     reset: { v: -restitution * v },
//! }
//!
//! let ball = Ball { gravity: 9.81, restitution: 0.8 };
//! let mut run = ball.solver().tolerance(1e-12).start(0.0, [5.0, 0.0]);
//! while let Some(bounce) = run.advance(4.0)? {
//!     println!("{} at t = {}", bounce.name, bounce.t);
//! }
//! assert!(run.t() == 4.0 && run.x()[0] > 0.0);
//! # Ok::<(), eventloc::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | find the first event | [`Problem::locate`] |
//! | go from event to event, or from frame to frame | [`Problem::start`], [`Run::advance`] |
//! | get the whole trajectory, to sample or to plot | `Run::solve` |
//! | see each step, without the heap | [`Run::advance_with`] |
//! | set tolerances and limits | [`Problem::solver`] |
//! | solve from many starts | [`Solver::run_batch`], [`Solver::locate_batch`] |
//! | take many runs through a frame | [`Run::advance_all`] |
//! | save a run, and go on later | [`Run::snapshot`], [`Solver::resume`] |
//! | solve a stiff problem | [`Solver::stiff`] |
//! | get derivatives through events | [`Run::with_sensitivities`] |
//!
//! The kernels are compiled as part of your crate, so build with `--release`. The [manual] has the rest.
//!
//! # Features
//!
//! - `std`, on by default, chooses the instruction set at run time. Without it the crate is
//!   `no_std`.
//! - `alloc`, which `std` includes, adds `Run::solve`. Only that and large snapshots use the heap.
//! - `rayon` adds `Run::par_advance_all`, `Solver::par_run_batch` and `Solver::par_locate_batch`.
//! - `serde` lets a [`Snapshot`] be stored and read, and an [`Event`] be written.

#![no_std]

#[cfg(feature = "alloc")]
pub use eventloc_runtime::{Adjoint, Samples, Seed, Solution, SolveError};
pub use eventloc_runtime::{
    End, Error, ErrorKind, Event, EventKind, Info, IntoState, Method, Names, NonStiff, Problem,
    Rows, Run, Sample, Sensitivities, Snapshot, Solver, Stats, Step, Stiff, Table, Table2,
    Tracking, nalgebra,
};

/// The macro, and the trait whose methods solve what it defines.
pub mod prelude {
    pub use crate::{Problem, event_problem};
}

/// Defines a system x' = f(t, x) and its events, as a [`Problem`].
/// ```
/// use eventloc::prelude::*;
///
/// let pendulum = event_problem! {
///     state: [angle, spin],
///     params: { length: 2.0 },
///     f: [spin, -9.81 / length * sin(angle)],
///     g: -angle,
/// };
/// assert!(pendulum.locate([1.0, 0.0])?.x[1] < 0.0);
/// # Ok::<(), eventloc::Error>(())
/// ```
///
/// [The language](manual::language) lists its keys, expressions and limits.
#[macro_export]
macro_rules! event_problem {
    // `$crate` lets the generated code find this crate under any name.
    ($($input:tt)*) => {
        $crate::__private::expand! { $crate, $($input)* }
    };
}

/// What generated code names. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use eventloc_macros::expand;
    pub use eventloc_runtime::__private::*;
}

#[cfg(any(doc, doctest))]
pub mod manual;

#[cfg(doctest)]
mod checked {
    #[doc = include_str!("../README.md")]
    mod readme {}

    /// The limits on size.
    ///
    /// ```compile_fail,E0080
    /// use eventloc::prelude::*;
    /// let _ = event_problem! { state: [x; 129], f: sum(x)^2 - x }.solver().stiff();
    /// ```
    ///
    /// ```compile_fail,E0080
    /// use eventloc::prelude::*;
    /// let _ = event_problem! { state: [x; 65], f: -x }.start(0.0, [0.0; 65]).with_sensitivities();
    /// ```
    mod limits {}
}
