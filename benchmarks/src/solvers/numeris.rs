//! The crate `numeris`, as a floor: Verner's 9(8) pair on stack arrays, which is told the time of the
//! event and has no event to find.

use std::hint::black_box;

use numeris::Vector;
use numeris::ode::{AdaptiveSettings, RKAdaptive, RKV98NoInterp};

use super::{Contender, INSPECTED, Inspection, Tally};
use crate::suite::Case;
use crate::timing::{Timer, timer};

pub struct Numeris;

fn solve<C: Case<N>, const N: usize>(
    case: C,
    tolerance: f64,
    watch: impl Fn(f64, [f64; N]),
) -> Option<[f64; N]> {
    let settings =
        AdaptiveSettings { abs_tol: tolerance, rel_tol: tolerance, ..Default::default() };
    let array = |x: &Vector<f64, N>| std::array::from_fn(|i| x[i]);
    let field = |t: f64, x: &Vector<f64, N>| {
        watch(t, array(x));
        Vector::from_array(case.f(t, array(x)).into())
    };
    let x0 = Vector::from_array(black_box(C::START));
    Some(array(&RKV98NoInterp::integrate(0.0, C::TIME, &x0, field, &settings).ok()?.y))
}

impl<C: Case<N>, const N: usize> Contender<C, N> for Numeris {
    fn name(&self) -> &'static str {
        "numeris"
    }

    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>> {
        let tally = Tally::default();
        let x = solve(case, tolerance, |t, x| tally.note(&case, t, x))?;
        Some(tally.inspection(C::TIME, x, || _ = solve(case, tolerance, |_, _| {})))
    }

    fn timer(&self, case: C, tolerance: f64) -> Timer<'_> {
        timer(move || solve(case, tolerance, |_, _| {}).expect(INSPECTED))
    }
}
