//! A run: steps, and what happens at the surfaces between them.

mod advance;
mod contact;
mod corner;
mod direct;
mod engine;
mod firing;
mod landing;
mod limits;
mod refresh;
mod setbacks;
mod sliding;
mod stepping;
mod together;

pub(crate) use direct::direct;
use engine::{Change, Engine};
use limits::Budget;
pub(crate) use together::together;

use crate::control::{History, Settings};
use crate::model::Model;
use crate::report::{Cause, Error, Step};
use crate::step::{Clock, Kernels, Mode, Tolerance, Wall, sliding_field};

pub(crate) type Observer<'a, const N: usize> = &'a mut dyn FnMut(&Step<N>);

/// An engine joined to its problem for the length of one call.
pub(crate) struct Driver<'a, P, const N: usize> {
    kernels: Kernels<'a, P, N>,
    settings: &'a Settings<N>,
    tolerance: Tolerance<N>,
    run: &'a mut Engine<N>,
    walls: &'a mut [Wall],
    histories: &'a mut [History],
    goal: Goal<'a, N>,
    budget: Budget<N>,
}

/// What a call asks for.
pub(crate) struct Goal<'a, const N: usize> {
    pub t1: f64,
    pub observer: Option<Observer<'a, N>>,
    /// If not, events are only reported.
    pub resets: bool,
}

impl<const N: usize> Goal<'_, N> {
    pub const FIRST_EVENT: Self = Self { t1: f64::INFINITY, observer: None, resets: false };
}

/// The engine, and what the run keeps for each surface.
#[derive(Clone)]
pub(crate) struct Memory<P: Model<N>, const N: usize> {
    pub engine: Engine<N>,
    walls: P::PerSurface<Wall>,
    histories: P::PerSurface<History>,
}

impl<P: Model<N>, const N: usize> Memory<P, N> {
    #[inline]
    pub fn new(t0: f64, x0: [f64; N]) -> Self {
        Self {
            engine: Engine::new(t0, x0),
            walls: P::per_surface(Wall::default()),
            histories: P::per_surface(History::default()),
        }
    }

    #[inline]
    pub fn driver<'a>(
        &'a mut self,
        problem: &'a P,
        settings: &'a Settings<N>,
        goal: Goal<'a, N>,
    ) -> Driver<'a, P, N> {
        Driver {
            kernels: Kernels { problem, instructions: settings.instructions },
            settings,
            tolerance: settings.working_tolerance(),
            run: &mut self.engine,
            walls: self.walls.as_mut(),
            histories: self.histories.as_mut(),
            budget: Budget::new(settings.step_limit(goal.t1)),
            goal,
        }
    }
}

/// Borrows only what a step reads, so that the rest of the run stays free to change.
macro_rules! scene {
    ($driver:expr) => {
        crate::step::Scene {
            kernels: $driver.kernels,
            walls: &*$driver.walls,
            tolerance: &$driver.tolerance,
            mode: $driver.run.mode,
        }
    };
}
use scene;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    #[cold]
    fn error(&self, cause: Cause) -> Error {
        Error::new(cause, self.run.state.clock.t, &self.run.state.x)
    }

    /// Known to be false at build time if there is no switch, which drops the code for sliding.
    #[inline(always)]
    fn is_sliding(&self) -> bool {
        P::SWITCH.is_some() && self.run.mode == Mode::Sliding
    }

    /// The least change in time that the problem can see, or zero if it does not read t.
    #[inline]
    fn tick(&self) -> f64 {
        if P::FORCED || P::MOVING { self.run.state.clock.resolution() } else { 0.0 }
    }

    fn name(&self, surface: usize) -> &'static &'static str {
        &P::SURFACES[surface].name
    }

    /// The field in force, at a point that every wall admits.
    #[inline]
    fn field(&mut self, t: f64, x: &[f64; N]) -> [f64; N] {
        self.run.stats.evaluations += 1;
        if const { P::SWITCH.is_some() } && self.is_sliding() {
            return sliding_field(&scene!(self), t, x).map_or([f64::NAN; N], |(f, _)| f);
        }
        self.kernels.field(self.run.mode, t, x)
    }

    /// Takes up a point that was moved by round-off.
    #[inline]
    fn move_to(&mut self, t: f64, x: [f64; N]) {
        let state = &mut self.run.state;
        if t != state.clock.t {
            state.clock = Clock::at(t);
        }
        state.x = x;
    }

    /// Books the step that has led to the present state.
    #[inline]
    fn book(&mut self, landed: bool) {
        let run = &mut *self.run;
        let path = if landed { &run.landing_path } else { &run.path };
        self.budget.spent += 1;
        run.stats.steps += 1;
        run.flight += path.duration().abs();
        run.longest = run.longest.max(path.duration().abs());
        if let Some(observer) = &mut self.goal.observer {
            observer(&Step { path, t1: run.state.clock.t, x1: &run.state.x });
        }
    }
}
