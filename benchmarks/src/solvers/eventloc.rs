//! eventloc's `locate`.

use std::hint::black_box;

use eventloc::Problem;

use super::{Contender, Inspection, Tally};
use crate::spy::Spy;
use crate::suite::Case;
use crate::timing::{Timer, timer};

pub struct Eventloc;

impl<C: Case<N>, const N: usize> Contender<C, N> for Eventloc {
    fn name(&self) -> &'static str {
        "eventloc"
    }

    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>> {
        let tally = Tally::default();
        let spy = Spy { problem: case, watch: |t, x| tally.note(&case, t, x) };
        let hit = spy.solver().tolerance(tolerance).locate(C::START).ok()?;
        let solver = case.solver().tolerance(tolerance);
        Some(tally.inspection(hit.t, hit.x.into(), || assert_eq!(solver.locate(C::START), Ok(hit))))
    }

    fn timer(&self, case: C, tolerance: f64) -> Timer<'_> {
        let solver = case.solver().tolerance(tolerance);
        timer(move || black_box(&solver).locate(black_box(C::START)))
    }
}
