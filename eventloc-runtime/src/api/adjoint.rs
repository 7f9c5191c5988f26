//! The gradient of a weighted sum over a solution.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::marker::PhantomData;

use arrayvec::ArrayString;
use nalgebra::SVector;
use spin::mutex::SpinMutex;

use super::rerun::Rerun;
use super::{IntoState, Method, Problem, Sensitivities, Solution, Solver};
use crate::model::Layout;
use crate::number::all_finite;
use crate::path::Moment;
use crate::report::{Cause, Error, Mismatch, SeedFault};
use crate::run::{Engine, Placement};
use crate::saved::{Key, Switches, load};
use crate::sensitivity::backward::{Account, Backward, Journal};

/// One term of the sum whose gradient [`Solver::adjoint`] gives. For the gradient of a loss, its weight is the derivative of the
/// loss by that term.
///
/// ```
/// # use eventloc::{Seed, prelude::*};
/// let solver = event_problem! { params: { speed: 2 }, f: [speed] }.solver();
/// let solution = solver.start(0.0, [0.0]).solve(3.0)?;
/// let gradient = solver.adjoint(&solution, &[Seed::state(3.0, [1.0])])?;
/// assert!((gradient.dp("speed").unwrap() - 3.0).abs() < 1e-12);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seed<const N: usize>(Term<N>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Term<const N: usize> {
    State { t: f64, weights: [f64; N] },
    Output { t: f64, name: ArrayString<128>, weight: f64 },
    EventTime { index: usize, weight: f64 },
}

impl<const N: usize> Seed<N> {
    /// The sum of the components at time `t`, each times its weight. At an instant with events it is the state after them all. Where an
    /// event has stopped the run, its derivatives include the shift of that event's time.
    pub fn state(t: f64, weights: impl IntoState<N>) -> Self {
        Self(Term::State { t, weights: weights.into_state() })
    }

    /// The output of this `name` at time `t`, times `weight`.
    pub fn output(t: f64, name: &str, weight: f64) -> Self {
        let mut start = ArrayString::new();
        _ = name.chars().try_for_each(|letter| start.try_push(letter));
        Self(Term::Output { t, name: start, weight })
    }

    /// The time of the event of this `index` in [`Solution::events`], times `weight`.
    pub fn event_time(index: usize, weight: f64) -> Self {
        Self(Term::EventTime { index, weight })
    }

    fn check(&self, solution: &Solution<N>) -> Result<(), SeedFault> {
        let count = solution.events().len();
        match self.0 {
            Term::State { weights, .. } if !all_finite(&weights) => Err(SeedFault::Weight),
            Term::Output { weight, .. } | Term::EventTime { weight, .. } if !weight.is_finite() => {
                Err(SeedFault::Weight)
            }
            Term::State { t, .. } | Term::Output { t, .. } if solution.at(t).is_none() => {
                Err(SeedFault::Time(t))
            }
            Term::Output { t, name, .. } if solution.output_at(&name, t).is_none() => {
                Err(SeedFault::Output)
            }
            Term::EventTime { index, .. } if index >= count => {
                Err(SeedFault::Event(u32::try_from(index).unwrap_or(u32::MAX), count as u32))
            }
            _ => Ok(()),
        }
    }
}

/// A gradient, from [`Solver::adjoint`].
///
/// ```
/// # use eventloc::{Seed, prelude::*};
/// let solver = event_problem! { state: [y, v], params: { gravity: 2 }, f: [v, -gravity], g: -y }.solver();
/// let fall = solver.start(0.0, [1.0, 0.0]).solve(9.0)?;
/// let gradient = solver.adjoint(&fall, &[Seed::event_time(0, 1.0)])?;
/// assert!((gradient.dx0()[0] - 0.5).abs() < 1e-9 && (gradient.parameters()[0] + 0.25).abs() < 1e-9);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone)]
pub struct Adjoint<const N: usize> {
    /// By the components of the start, and then by the parameters.
    slopes: Vec<f64>,
    layout: &'static Layout,
}

impl<const N: usize> Adjoint<N> {
    /// The derivative by the state at the start of the solution. It is NaN for a component by which there is none, as for one that
    /// starts on a threshold and stays there.
    pub fn dx0(&self) -> SVector<f64, N> {
        SVector::from_column_slice(&self.slopes[..N])
    }

    /// The derivative by a parameter or by a component of the start, or `None` if there is none of this name.
    pub fn dp(&self, name: &str) -> Option<f64> {
        self.layout.input(name).map(|input| self.slopes[input])
    }

    /// The derivative by each parameter, in the order of [`Names::parameters`](crate::Names::parameters).
    pub fn parameters(&self) -> &[f64] {
        &self.slopes[N..]
    }
}

impl<const N: usize> core::fmt::Debug for Adjoint<N> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_map()
            .entries(self.layout.state.iter().chain(self.layout.parameters).zip(&self.slopes))
            .finish()
    }
}

impl<P: Problem<N>, const N: usize, M: Method> Solver<P, N, M> {
    /// The gradient of the sum of the `seeds` over a `solution` of this solver's, by its start and by all the parameters.
    ///
    /// It goes through the run once more, and then back. That takes a few times as long as the run did, whatever the number of
    /// parameters. Needs the feature `alloc`, which `std` includes.
    ///
    /// # Errors
    /// [`InvalidSetting`](crate::ErrorKind::InvalidSetting) if a seed lies outside the solution, or that is of another problem or has
    /// other parameters. [`NoDerivative`](crate::ErrorKind::NoDerivative) if there is none by some parameter.
    pub fn adjoint(&self, solution: &Solution<N>, seeds: &[Seed<N>]) -> Result<Adjoint<N>, Error> {
        let fail = |cause: Cause| Error::new(cause, f64::NAN, &[]);
        let (mut problem, engine) = self.at_start_of(solution).map_err(fail)?;
        let (mut readings, mut event_weights) = (Vec::new(), BTreeMap::new());
        for (index, seed) in seeds.iter().enumerate() {
            seed.check(solution).map_err(|fault| match seed.0 {
                Term::Output { t, name, .. } if fault == SeedFault::Output => {
                    Error::about_name(Cause::Seed(index, fault), t, &name)
                }
                _ => fail(Cause::Seed(index, fault)),
            })?;
            match seed.0 {
                Term::State { t, .. } | Term::Output { t, .. } => {
                    readings.push((solution.end_of_instant(Moment::at(t)), seed.0))
                }
                Term::EventTime { index, weight } => {
                    *event_weights.entry(index).or_default() += weight
                }
            }
        }
        readings
            .sort_by(|a, b| (a.0 * solution.direction()).total_cmp(&(b.0 * solution.direction())));
        let (settings, journal) = (&self.setup.settings, &SpinMutex::new(Journal::new()));
        let account = &Account::new(&problem, &engine.regime.tolerance, &engine.state().x);
        let follower = Backward::<P, N, (P::Steps<M>, Sensitivities)> {
            account,
            journal,
            options: PhantomData,
        };
        let mut rerun =
            Rerun::new(&mut problem, settings, engine, follower, solution, &event_weights);
        for (t, term) in readings {
            rerun.go_to(t)?;
            match term {
                Term::State { weights, .. } => rerun.read_state(weights),
                Term::Output { name, weight, .. } => rerun.read_output(&name, weight),
                Term::EventTime { .. } => {}
            }
        }
        let terms = rerun.finish()?;
        let slopes = account
            .gradient::<P, N, (P::Steps<M>, Sensitivities)>(
                &mut journal.lock(),
                &mut problem,
                settings.instructions,
                &terms,
            )
            .map_err(fail)?;
        match slopes.iter().skip(N).position(|slope| !slope.is_finite()) {
            Some(index) => Err(fail(Cause::NoSlope(&P::LAYOUT.parameters[index]))),
            None => Ok(Adjoint { slopes, layout: P::LAYOUT }),
        }
    }

    /// The run that has computed a `solution`, as it was at the start.
    fn at_start_of(&self, solution: &Solution<N>) -> Result<(P, Box<Engine<P, N>>), Cause> {
        if !super::snapshot::is_same(solution.layout, P::LAYOUT) {
            return Err(Cause::OtherSolution(Mismatch::Problem));
        }
        let (mut problem, mut values) = (self.problem.clone(), solution.start.clone());
        values.sort_unstable_by_key(|&(key, _): &(Key, f64)| key);
        let engine = load(&mut problem, &self.setup, &values, Switches::Saved).map(Box::new)?;
        // In a run that had begun, events may have assigned some.
        let is_own = |&index: &usize| {
            engine.placement() == Some(Placement::Start) || P::LAYOUT.assigned[index].is_none()
        };
        match (0..P::LAYOUT.parameters.len())
            .filter(is_own)
            .find(|&index| problem.eval_parameter(index) != self.problem.eval_parameter(index))
        {
            Some(index) => {
                Err(Cause::OtherSolution(Mismatch::Parameter(&P::LAYOUT.parameters[index])))
            }
            None => Ok((problem, engine)),
        }
    }
}
