//! The gradient of a weighted sum over a solution.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::marker::PhantomData;

use arrayvec::ArrayString;
use nalgebra::SVector;
use spin::mutex::SpinMutex;

use super::outputs::observe;
use super::{IntoState, Job, Method, Problem, Sensitivities, Solution, Solver};
use crate::control::Settings;
use crate::model::{Layout, position};
use crate::number::traced::Traced;
use crate::number::{Real, all_finite, larger};
use crate::path::Moment;
use crate::report::{Cause, Error, Mismatch, SeedFault};
use crate::run::{Access, Call, Context, Engine, Placement};
use crate::saved::{Key, Switches, load};
use crate::sensitivity::backward::{Account, Backward, Journal};
use crate::sensitivity::{Derivatives, Following};

/// A run that is gone through again has other steps. It is the same run if it stays within the root of the tolerance, or this share.
const LEAST_AGREEMENT: f64 = 1e-4;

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

    /// The number of the events that come before it, and its time unless that is an event's.
    fn place(&self, solution: &Solution<N>) -> Result<(usize, Option<f64>), SeedFault> {
        let (events, t) = (
            solution.events(),
            match self.0 {
                Term::State { weights, .. } if !all_finite(&weights) => {
                    return Err(SeedFault::Weight);
                }
                Term::Output { weight, .. } | Term::EventTime { weight, .. }
                    if !weight.is_finite() =>
                {
                    return Err(SeedFault::Weight);
                }
                Term::State { t, .. } | Term::Output { t, .. } if solution.at(t).is_none() => {
                    return Err(SeedFault::Time(t));
                }
                Term::Output { t, name, .. } if solution.output_at(&name, t).is_none() => {
                    return Err(SeedFault::Output);
                }
                Term::State { t, .. } | Term::Output { t, .. } => {
                    solution.end_of_instant(Moment::at(t))
                }
                Term::EventTime { index, .. } if index < solution.events().len() => {
                    return Ok((index + 1, None));
                }
                Term::EventTime { index, .. } => {
                    return Err(SeedFault::Event(
                        u32::try_from(index).unwrap_or(u32::MAX),
                        solution.events().len() as u32,
                    ));
                }
            },
        );
        Ok((events.partition_point(|event| (t - event.t) * solution.direction() >= 0.0), Some(t)))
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
        let mut order = Vec::new();
        for (index, seed) in seeds.iter().enumerate() {
            let (events, t) = seed.place(solution).map_err(|fault| match seed.0 {
                Term::Output { t, name, .. } if fault == SeedFault::Output => {
                    Error::about_name(Cause::Seed(index, fault), t, &name)
                }
                _ => fail(Cause::Seed(index, fault)),
            })?;
            order.push((events, t, seed.0));
        }
        let ahead = |t: Option<f64>| t.map_or(f64::NEG_INFINITY, |t| t * solution.direction());
        order.sort_by(|a, b| a.0.cmp(&b.0).then(ahead(a.1).total_cmp(&ahead(b.1))));

        let (settings, journal) = (&self.setup.settings, &SpinMutex::new(Journal::new()));
        let account = &Account::new(&problem, &engine.regime.tolerance, &engine.state().x);
        let follower =
            Backward::<P, N, (M, Sensitivities)> { account, journal, options: PhantomData };
        let mut rerun = Rerun {
            problem: &mut problem,
            settings,
            engine,
            derivatives: account.derivatives(),
            follower,
            solution,
            peaks: solution.peaks(),
            events: 0,
        };
        rerun.start();
        let mut terms = Vec::new();
        for (events, t, term) in order {
            rerun.go_to(events, t)?;
            rerun.read(&term, &mut terms);
        }
        let slopes = account
            .gradient::<P, N, (M, Sensitivities)>(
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

/// The run of a solution, on its way through that once more.
struct Rerun<'a, 't, P: Problem<N>, const N: usize, M> {
    problem: &'a mut P,
    settings: &'a Settings,
    engine: Box<Engine<P, N>>,
    derivatives: Derivatives<P, N, Traced<'t>>,
    follower: Backward<'t, P, N, (M, Sensitivities)>,
    solution: &'a Solution<N>,
    peaks: [f64; N],
    /// So many have fired.
    events: usize,
}

impl<'t, P: Problem<N>, const N: usize, M: Method> Rerun<'_, 't, P, N, M> {
    fn start(&mut self) {
        self.derivatives.start(self.problem, &self.engine.regime.tolerance, &self.engine.state().x);
        if let Some(formula) = P::LAYOUT.start.filter(|_| self.solution.is_initial) {
            self.derivatives.follow_start(
                &self.engine.scene(Context::new(self.problem, self.settings)),
                self.engine.state(),
                formula,
            );
        }
    }

    /// Goes on until so many `events` have fired, and then to the time `t` if one is given.
    fn go_to(&mut self, events: usize, t: Option<f64>) -> Result<(), Error> {
        let (solution, direction) = (self.solution, self.solution.direction());
        // An event may come a little later this time.
        let horizon = solution.t1() + (solution.t1() - solution.t0()) * self.agreement();
        while self.events < events {
            if !self.advance(horizon)? {
                return Err(self.mismatch());
            }
        }
        if let Some(t) = t.filter(|_| !self.engine.is_stopped()) {
            let now = self.engine.state().clock.t;
            while self.advance(if (t - now) * direction > 0.0 { t } else { now })?
                && !self.engine.is_stopped()
            {}
            // An event of this instant may have come on its other side.
            if let Some(x) = solution.at(t).filter(|_| self.events == events) {
                self.check(&self.engine.shown_x(), x.as_slice())?;
            }
        }
        self.derivatives.report_loss().map_err(|cause| self.engine.error(cause))
    }

    /// Tells whether an event has fired before `t1`.
    fn advance(&mut self, t1: f64) -> Result<bool, Error> {
        self.engine.check_call(self.settings, t1)?;
        let (call, following) = (
            &mut Call::new(self.settings, self.engine.state().clock.t, t1),
            &mut Following { derivatives: &mut self.derivatives, follower: self.follower },
        );
        let mut job = Job {
            problem: Access::Exclusive(self.problem),
            settings: self.settings,
            engine: &mut self.engine,
            call,
            observer: None,
            derivatives: Some(following),
        };
        let Some(event) = job.run::<M, Sensitivities>()? else { return Ok(false) };
        if let Some(known) = self.solution.events().get(self.events) {
            let is_on_time = (event.t - known.t).abs()
                <= self.agreement() * (self.solution.t1() - self.solution.t0()).abs();
            if !(is_on_time && (event.name, event.indices) == (known.name, known.indices)) {
                return Err(self.mismatch());
            }
        }
        self.events += 1;
        Ok(true)
    }

    fn agreement(&self) -> f64 {
        larger(
            LEAST_AGREEMENT,
            Real::sqrt(larger(self.settings.rtol, self.solution.tolerance.relative)),
        )
    }

    /// Fails unless a state is the `known` one.
    fn check(&self, x: &[f64; N], known: &[f64]) -> Result<(), Error> {
        let size = |i: usize| {
            self.peaks[i]
                + self.solution.tolerance.size(i, 0.0)
                + self.engine.regime.tolerance.size(i, 0.0)
        };
        if (0..N).all(|i| (x[i] - known[i]).abs() <= self.agreement() * size(i)) {
            Ok(())
        } else {
            Err(self.mismatch())
        }
    }

    fn mismatch(&self) -> Error {
        self.engine.error(Cause::OtherSolution(Mismatch::Course))
    }

    /// Adds the numbers of a `term` to `terms`, each with its weight.
    fn read(&self, term: &Term<N>, terms: &mut Vec<(Traced<'t>, f64)>) {
        match term {
            Term::State { weights, .. } => {
                terms.extend(self.derivatives.state().into_iter().zip(*weights))
            }
            Term::EventTime { weight, .. } => terms.push((self.derivatives.time(), *weight)),
            Term::Output { name, weight, .. } => {
                let (scene, state) = (
                    &self.engine.scene(Context::new(self.problem, self.settings)),
                    self.engine.state(),
                );
                let read = |output: usize| {
                    observe(scene, state.clock.t, &state.x, |scene, branches| {
                        self.derivatives.output(scene, state, branches, output)
                    })
                };
                terms.extend(
                    position(P::LAYOUT.output_names, name).map(|output| (read(output), *weight)),
                );
            }
        }
    }
}
