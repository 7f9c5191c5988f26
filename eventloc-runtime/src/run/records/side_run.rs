//! Taking a part of a step again, to find the state at a time within it.

use core::marker::PhantomData;

use super::HeldStep;
use crate::control::{Flight, Scheme};
use crate::model::Model;
use crate::path::{Clock, Path, STEADY, State};
use crate::run::Options;
use crate::run::parts::{PathUse, Predictor, Rejection, Stepper};
use crate::sensitivity::{Derivatives, follow};
use crate::step::{Guess, Stats};
use crate::surface::{Scene, field_at, settle};

/// As a rule a side run is one step. A kink that is not located takes some dozens of attempts.
const MAX_ATTEMPTS: u32 = 256;

/// A side run cannot follow the step, as where that passes within the tolerance of a barrier.
pub(in crate::run) struct SideRunFailed;

/// The search for the records of one held step, with the parts of the run that it reads.
pub(in crate::run) struct RecordSearch<'a, P: Model<N>, O, const N: usize> {
    pub scene: Scene<'a, P, N>,
    pub step: &'a HeldStep<N>,
    pub stepper: &'a Stepper,
    pub flight: &'a Flight,
    pub stats: &'a mut Stats,
    /// The cells that the crossing search has cut.
    pub splits: u32,
    pub options: PhantomData<O>,
}

/// A run of its own from the start of the held step. It changes nothing in the real run.
pub(super) struct SideRun<const N: usize> {
    pub state: State<N>,
    stepper: Stepper,
    predictor: Predictor<N>,
    path_use: PathUse,
    attempts: u32,
}

impl<const N: usize> SideRun<N> {
    /// The path of its last step.
    pub fn path(&self) -> &Path<N> {
        &self.predictor.path
    }
}

impl<P: Model<N>, O: Options, const N: usize> RecordSearch<'_, P, O, N> {
    /// A side run from the start of the step, whose steps have paths for this use.
    #[inline]
    pub(super) fn side_run(&self, path_use: PathUse) -> SideRun<N> {
        let Self { step, stepper, .. } = *self;
        // A dense path is asked for only if the step was too long to have one, so those steps are half as long.
        let length = step.length() * if path_use == PathUse::Dense { 0.5 } else { 1.0 };
        let mut predictor = step.predictor;
        let is_guide = predictor.path.pace == STEADY && predictor.guess == Guess::Continue;
        predictor.guess = if is_guide { Guess::Retry } else { Guess::Unknown };
        SideRun {
            state: step.from,
            stepper: stepper.for_side_run(length, path_use),
            predictor,
            path_use,
            attempts: 0,
        }
    }

    /// Takes one step toward `target`.
    #[inline(never)]
    pub(super) fn step_toward(
        &mut self,
        run: &mut SideRun<N>,
        target: Clock,
        mut derivatives: Option<&mut Derivatives<P, N>>,
    ) -> Result<(), SideRunFailed> {
        let Self { scene, flight, stats, .. } = self;
        let SideRun { state, stepper, predictor, path_use, attempts } = run;
        while *attempts < MAX_ATTEMPTS {
            *attempts += 1;
            let mut stride = stepper.stride(target.since(state.clock).abs(), f64::INFINITY);
            let plan = (&mut stride, flight.direction(), None);
            let attempt =
                stepper.attempt::<P, O, N>(scene, state, plan, (predictor, *path_use), stats);
            let h = stride.h;
            let mut candidate = match attempt {
                Ok(candidate) => candidate,
                Err(Rejection::Shortened) => continue,
                Err(Rejection::Obstructed { .. } | Rejection::OutOfRegion) => {
                    stepper.shorten(h, 0.5 * h, predictor);
                    continue;
                }
            };
            predictor.end.clock =
                if stride.last { target } else { state.clock.plus(h * flight.direction()) };
            let (derivatives, estimate) = (derivatives.as_deref_mut(), &mut candidate.estimate);
            if !(settle(scene, &mut predictor.end, state, flight.instant())
                && follow::<P, O, N>(
                    derivatives,
                    (scene, &predictor.path),
                    stepper.scheme(),
                    estimate,
                    stats,
                ))
            {
                stepper.shorten(h, 0.5 * h, predictor);
                continue;
            }
            stepper.accept::<P, O, N>(scene, stride, &candidate, &state.x, (flight, predictor));
            predictor.path.excess_error = [0.0; N];
            *state = predictor.end;
            return Ok(());
        }
        Err(SideRunFailed)
    }

    /// Whether a side run has got to `target`, as far as the clock can tell.
    #[inline]
    pub(super) fn has_reached(&self, run: &SideRun<N>, target: Clock) -> bool {
        target.since(run.state.clock) * self.flight.direction() <= 0.0
    }

    /// The state at `clock`, by steps from the start. They take `derivatives` along from there.
    pub(in crate::run) fn run_to(
        &mut self,
        clock: Clock,
        mut derivatives: Option<&mut Derivatives<P, N>>,
    ) -> Result<State<N>, SideRunFailed> {
        let path_use = if derivatives.is_some() { PathUse::Collocation } else { PathUse::None };
        let mut run = self.side_run(path_use);
        while !self.has_reached(&run, clock) {
            self.step_toward(&mut run, clock, derivatives.as_deref_mut())?;
        }
        Ok(run.state)
    }

    /// The state at a `time` within the step.
    #[inline]
    pub(in crate::run) fn state_at(&mut self, time: f64) -> Result<State<N>, SideRunFailed> {
        let path = &self.step.predictor.path;
        match self.step.is_dense && time > 0.0 {
            true => self.state_on(path, path.theta_after(time.copysign(path.duration()))),
            false => self.run_to(self.step.clock_at(time), None),
        }
    }

    /// The state at `theta` on a `path` that has every component.
    pub(super) fn state_on(
        &mut self,
        path: &Path<N>,
        theta: f64,
    ) -> Result<State<N>, SideRunFailed> {
        let clock = path.start.plus(path.elapsed(theta));
        self.admitted(State { clock, x: path.at(theta).1, f: path.velocity(theta) })
    }

    /// A point near the trajectory, put where the run may be, and with its field. Beside a stiff solution f is mostly
    /// error, so there the point keeps the velocity that it has.
    pub(super) fn admitted(&mut self, mut state: State<N>) -> Result<State<N>, SideRunFailed> {
        if !settle(&self.scene, &mut state, &self.step.from, self.flight.instant()) {
            return Err(SideRunFailed);
        }
        if !self.is_stiff() {
            state.f = field_at(&self.scene, state.clock.t, &state.x);
            self.stats.evaluations += 1;
        }
        Ok(state)
    }

    #[inline]
    pub(super) fn is_stiff(&self) -> bool {
        O::STIFF && self.stepper.scheme() == Scheme::Radau
    }
}
