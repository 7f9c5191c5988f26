//! The crate `ivp`, with a terminal event and no stored output.

use std::hint::black_box;

use ivp::prelude::{EventConfig, FirstOrderSystem, Method};

use super::{Contender, HORIZON, INSPECTED, Inspection, Tally, array};
use crate::suite::Case;
use crate::timing::{Timer, timer};

pub enum Ivp {
    Dop853,
    Dopri5,
}

/// `watch` sees each evaluation, and compiles to nothing in the timed runs.
struct System<C, W, const N: usize> {
    case: C,
    watch: W,
}

impl<C: Case<N>, W: Fn(f64, [f64; N]), const N: usize> FirstOrderSystem for System<C, W, N> {
    fn derivative(&self, t: f64, x: &[f64], dx: &mut [f64]) {
        (self.watch)(t, array(x));
        dx.copy_from_slice(self.case.f(t, array::<N>(x)).as_slice());
    }

    fn events(&self, t: f64, x: &[f64], out: &mut [f64]) {
        out[0] = self.case.g(t, array::<N>(x));
    }

    fn n_events(&self) -> usize {
        1
    }

    fn event_config(&self, _: usize) -> EventConfig {
        rising_stop()
    }
}

pub fn rising_stop() -> EventConfig {
    let mut config = EventConfig::default();
    config.terminal();
    config.positive();
    config
}

impl Ivp {
    fn solve<C: Case<N>, const N: usize>(
        &self,
        case: C,
        tolerance: f64,
        watch: impl Fn(f64, [f64; N]),
    ) -> Option<(f64, [f64; N])> {
        let method = match self {
            Self::Dop853 => Method::DOP853,
            Self::Dopri5 => Method::DOPRI5,
        };
        let (system, x0) = (System { case, watch }, black_box(C::START));
        let problem = ivp::prelude::Ivp::first_order(&system, 0.0, HORIZON, &x0);
        let solution = problem
            .method(method)
            .rtol(tolerance)
            .atol(tolerance)
            .t_eval(Vec::new())
            .solve()
            .ok()?;
        Some((*solution.t_events[0].first()?, array(solution.y_events[0].first()?)))
    }
}

impl<C: Case<N>, const N: usize> Contender<C, N> for Ivp {
    fn name(&self) -> &'static str {
        match self {
            Self::Dop853 => "DOP853",
            Self::Dopri5 => "DOPRI5",
        }
    }

    fn inspect(&self, case: C, tolerance: f64) -> Option<Inspection<N>> {
        let tally = Tally::default();
        let (t, x) = self.solve(case, tolerance, |t, x| tally.note(&case, t, x))?;
        Some(tally.inspection(t, x, || _ = self.solve(case, tolerance, |_, _| {})))
    }

    fn timer(&self, case: C, tolerance: f64) -> Timer<'_> {
        timer(move || self.solve(case, tolerance, |_, _| {}).expect(INSPECTED))
    }
}
