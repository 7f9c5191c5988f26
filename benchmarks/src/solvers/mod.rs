//! Each solver behind one interface.

mod child;
mod cvode;
mod diffsol;
mod eventloc;
mod heyoka;
mod ivp;
mod numeris;

use std::cell::Cell;

pub use self::child::{Child, succeeds};
pub use self::cvode::start_cvode;
pub use self::diffsol::{Diffsol, rewound_tsit45};
pub use self::eventloc::Eventloc;
pub use self::heyoka::{Heyoka, Python};
pub use self::ivp::{Ivp, stiff_system, system};
pub use self::numeris::Numeris;
use crate::suite::Case;
use crate::timing::Timer;

/// Far past every event. The peers need an end time.
const HORIZON: f64 = 100.0;

/// A timed solve that failed would pass for a fast one.
const INSPECTED: &str = "the inspection at this tolerance worked";

/// The errors in x* at which solvers are compared.
pub const ERRORS: [f64; 3] = [1e-6, 1e-10, 1e-13];

/// One solve, watched closely. The counts are `None` where they cannot be had.
pub struct Inspection<const N: usize> {
    pub t: f64,
    pub x: [f64; N],
    pub evaluations: Option<u64>,
    pub beyond: Option<u64>,
    pub allocations: Option<u64>,
}

pub trait Contender<C: Case<N>, const N: usize> {
    fn name(&self) -> &'static str;
    /// `None` if the solver fails at this tolerance.
    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>>;
    /// Whatever can be set up once is, outside the timed call.
    fn timer(&self, case: C, tolerance: f64) -> Timer<'_>;
}

/// From 1e-2 down to 1e-16, in half decades.
pub fn tolerances() -> impl Iterator<Item = f64> {
    (4..=32).map(|halves| 10f64.powf(-0.5 * f64::from(halves)))
}

/// The tolerances, each with the error that it gives.
pub fn ladder<C: Case<N>, const N: usize>(
    solver: &dyn Contender<C, N>,
    case: C,
) -> Vec<(f64, f64)> {
    let rung = |tolerance: f64| {
        let found = solver.inspect(case, tolerance);
        (tolerance, found.map_or(f64::INFINITY, |found| C::state_error(&found.x)))
    };
    tolerances().map(rung).collect()
}

/// The loosest tolerance that meets `error`, and half a decade tighter too, so not by luck.
pub fn loosest(ladder: &[(f64, f64)], error: f64) -> Option<f64> {
    ladder.windows(2).find(|pair| pair.iter().all(|rung| rung.1 <= error)).map(|pair| pair[0].0)
}

/// Counts the points at which f is evaluated, and those of them beyond the surface.
#[derive(Default)]
struct Tally {
    evaluations: Cell<u64>,
    beyond: Cell<u64>,
}

impl Tally {
    fn note<C: Case<N>, const N: usize>(&self, case: &C, t: f64, x: [f64; N]) {
        self.evaluations.set(self.evaluations.get() + 1);
        self.beyond.set(self.beyond.get() + u64::from(case.g(t, x) > 0.0));
    }

    /// `solve` is the call that gets timed, whose allocations are counted.
    fn inspection<const N: usize>(
        &self,
        t: f64,
        x: [f64; N],
        solve: impl FnOnce(),
    ) -> Inspection<N> {
        Inspection {
            t,
            x,
            evaluations: Some(self.evaluations.get()),
            beyond: Some(self.beyond.get()),
            allocations: Some(allocation_counter::measure(solve).count_total),
        }
    }
}

pub fn array<const N: usize>(slice: &[f64]) -> [f64; N] {
    *whole(slice)
}

fn whole<const N: usize>(slice: &[f64]) -> &[f64; N] {
    slice.try_into().expect("a peer passes the whole state")
}
