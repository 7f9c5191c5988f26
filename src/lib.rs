//! Event location.
#![no_std]
pub use eventloc_runtime::{
    Error, ErrorKind, Event, EventKind, Info, IntoState, Problem, Run, Solver, Stats, Step,
    nalgebra,
};
/// Prelude.
pub mod prelude {
    pub use crate::{Problem, event_problem};
}
/// Macro.
#[macro_export]
macro_rules! event_problem {
    ($($input:tt)*) => {
        $crate::__private::expand! { $crate, $($input)* }
    };
}
#[doc(hidden)]
pub mod __private {
    pub use eventloc_macros::expand;
    pub use eventloc_runtime::__private::*;
}
