//! The crate `ivp`, with a terminal event and no stored output.

use std::hint::black_box;

use ivp::matrix::Matrix;
use ivp::prelude::{EventConfig, FirstOrderSystem, Method};

use super::{Contender, HORIZON, INSPECTED, Inspection, Tally, whole};
use crate::suite::Case;
use crate::timing::{Timer, timer};

/// More than any run takes that meets an error of the benchmark.
const MAX_STEPS: usize = 1_000_000;

pub enum Ivp {
    Dop853,
    Dopri5,
}

/// The field `f`, until `g` has risen through zero `count` times. Only the implicit methods ask for the `jacobian`, by rows.
pub struct System<F, G, J, const N: usize> {
    f: F,
    g: G,
    jacobian: J,
    pub count: usize,
}

pub trait Field<const N: usize>: Fn(f64, &[f64; N]) -> [f64; N] {}
impl<F: Fn(f64, &[f64; N]) -> [f64; N], const N: usize> Field<N> for F {}

pub trait Level<const N: usize>: Fn(f64, &[f64; N]) -> f64 {}
impl<G: Fn(f64, &[f64; N]) -> f64, const N: usize> Level<N> for G {}

pub trait Jacobian<const N: usize>: Fn(&[f64]) -> [[f64; N]; N] {}
impl<J: Fn(&[f64]) -> [[f64; N]; N], const N: usize> Jacobian<N> for J {}

/// A system for the explicit methods, which stops at its first event.
pub fn system<F: Field<N>, G: Level<N>, const N: usize>(
    f: F,
    g: G,
) -> System<F, G, impl Jacobian<N>, N> {
    stiff_system(f, g, |_: &[f64]| unreachable!("the method is explicit"))
}

pub fn stiff_system<F: Field<N>, G: Level<N>, J: Jacobian<N>, const N: usize>(
    f: F,
    g: G,
    jacobian: J,
) -> System<F, G, J, N> {
    System { f, g, jacobian, count: 1 }
}

impl<F: Field<N>, G: Level<N>, J: Jacobian<N>, const N: usize> FirstOrderSystem
    for System<F, G, J, N>
{
    fn derivative(&self, t: f64, x: &[f64], dx: &mut [f64]) {
        dx.copy_from_slice(&(self.f)(t, whole(x)));
    }

    fn jac(&self, _: f64, x: &[f64], matrix: &mut Matrix) {
        for (i, row) in (self.jacobian)(x).iter().enumerate() {
            row.iter().enumerate().for_each(|(j, entry)| matrix[(i, j)] = *entry);
        }
    }

    fn events(&self, t: f64, x: &[f64], out: &mut [f64]) {
        out[0] = (self.g)(t, whole(x));
    }

    fn n_events(&self) -> usize {
        1
    }

    fn event_config(&self, _: usize) -> EventConfig {
        let mut config = EventConfig::default();
        config.terminal_count(self.count);
        config.positive();
        config
    }
}

impl<F: Field<N>, G: Level<N>, J: Jacobian<N>, const N: usize> System<F, G, J, N> {
    /// The time and the state at the last event within `span`, or if there is none at the last of the times in `outputs`.
    pub fn follow(
        &self,
        method: Method,
        [rtol, atol]: [f64; 2],
        [t0, t1]: [f64; 2],
        x0: &[f64; N],
        outputs: &[f64],
    ) -> Option<(f64, [f64; N])> {
        let problem = ivp::prelude::Ivp::first_order(self, t0, t1, black_box(x0))
            .method(method)
            .max_steps(MAX_STEPS);
        let solution = problem.rtol(rtol).atol(atol).t_eval(outputs.to_vec()).solve().ok()?;
        match solution.t_events[0].last() {
            Some(&t) => Some((t, *whole(solution.y_events[0].last()?))),
            None => Some((*outputs.last()?, *whole(solution.y.last()?))),
        }
    }

    /// The event of a run from t = 0, if it comes before `horizon`.
    pub fn locate(
        &self,
        method: Method,
        tolerances: [f64; 2],
        horizon: f64,
        x0: &[f64; N],
    ) -> Option<(f64, [f64; N])> {
        self.follow(method, tolerances, [0.0, horizon], x0, &[])
    }
}

impl Ivp {
    /// `watch` sees each evaluation, and compiles to nothing in the timed runs.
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
        let f = |t: f64, x: &[f64; N]| {
            watch(t, *x);
            case.f(t, *x).into()
        };
        system(f, |t: f64, x: &[f64; N]| case.g(t, *x)).locate(
            method,
            [tolerance; 2],
            HORIZON,
            &C::START,
        )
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
