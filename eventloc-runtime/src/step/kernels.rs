//! A problem's code behind one interface, so that all the logic above it is compiled once for each
//! dimension and not once for each problem and instruction set.

use super::landing::{Landed, LandingStep};
use super::survey::Survey;
use super::time::TimeStep;
use super::{Converged, Finding, Guess, Landing, LandingFailure, Mode, Path, Scene, State};
use super::{TimeFailure, Work};
use crate::model::{Model, Slope, Surface};
use crate::number::InstructionSet;

/// An event function at one point.
pub(crate) struct Reading<const N: usize> {
    pub slope: Slope<f64, N>,
    /// A bound on the round-off in g.
    pub noise: f64,
}

impl<const N: usize> Reading<N> {
    /// dg/dt along the field `f`.
    pub fn rate(&self, f: &[f64; N]) -> f64 {
        self.slope.dx.iter().zip(f).fold(self.slope.dt, |rate, (d, f)| rate + d * f)
    }

    /// The change in g if each component changes by `size`, all to the same effect.
    pub fn spread(&self, size: impl Fn(usize) -> f64) -> f64 {
        (0..N).fold(0.0, |sum, i| sum + (self.slope.dx[i] * size(i)).abs())
    }
}

pub(crate) trait Kernels<const N: usize> {
    fn surfaces(&self) -> &'static [Surface];
    /// Whether a field may depend on t.
    fn forced(&self) -> bool;
    /// f, or above the switching surface the other field.
    fn field(&self, mode: Mode, t: f64, x: &[f64; N]) -> [f64; N];
    fn level(&self, surface: usize, t: f64, x: &[f64; N]) -> f64;
    fn reading(&self, surface: usize, t: f64, x: &[f64; N]) -> Reading<N>;
    fn reset(&self, surface: usize, t: f64, x: &[f64; N]) -> [f64; N];

    fn time_step(
        &self,
        scene: &Scene<N>,
        from: &State<N>,
        h: f64,
        guess: &mut Guess,
        path: &mut Path<N>,
        work: &mut Work,
    ) -> Result<Converged<N>, TimeFailure>;

    fn landing_step(
        &self,
        scene: &Scene<N>,
        from: &State<N>,
        landing: &Landing,
        path: &mut Path<N>,
        work: &mut Work,
    ) -> Result<Landed<N>, LandingFailure>;

    fn survey(
        &self,
        scene: &Scene<N>,
        path: &Path<N>,
        target: Option<usize>,
        splits: &mut u32,
    ) -> Result<(), Finding>;
}

pub(crate) struct Compiled<'a, P> {
    pub problem: &'a P,
    pub instructions: InstructionSet,
}

impl<P: Model<N>, const N: usize> Kernels<N> for Compiled<'_, P> {
    fn surfaces(&self) -> &'static [Surface] {
        P::SURFACES
    }

    fn forced(&self) -> bool {
        P::FORCED
    }

    fn field(&self, mode: Mode, t: f64, x: &[f64; N]) -> [f64; N] {
        let forcing = self.problem.eval_forcing(t);
        if const { crate::model::switch_of(P::SURFACES).is_some() } && mode == Mode::Above {
            return self.problem.eval_otherwise(&forcing, t, x);
        }
        self.problem.eval_field(&forcing, t, x)
    }

    fn level(&self, surface: usize, t: f64, x: &[f64; N]) -> f64 {
        self.problem.eval_level(surface, t, x)
    }

    fn reading(&self, surface: usize, t: f64, x: &[f64; N]) -> Reading<N> {
        let (slope, noise) = self.problem.eval_reading(surface, t, x);
        // A singular gradient gives no bound, and must not excuse any value of g.
        Reading { slope, noise: if noise < f64::INFINITY { noise } else { 0.0 } }
    }

    fn reset(&self, surface: usize, t: f64, x: &[f64; N]) -> [f64; N] {
        self.problem.eval_reset(surface, t, x)
    }

    fn time_step(
        &self,
        scene: &Scene<N>,
        from: &State<N>,
        h: f64,
        guess: &mut Guess,
        path: &mut Path<N>,
        work: &mut Work,
    ) -> Result<Converged<N>, TimeFailure> {
        self.instructions.run(TimeStep { problem: self.problem, scene, from, h, guess, path, work })
    }

    fn landing_step(
        &self,
        scene: &Scene<N>,
        from: &State<N>,
        landing: &Landing,
        path: &mut Path<N>,
        work: &mut Work,
    ) -> Result<Landed<N>, LandingFailure> {
        self.instructions.run(LandingStep { problem: self.problem, scene, from, landing, path, work })
    }

    fn survey(
        &self,
        scene: &Scene<N>,
        path: &Path<N>,
        target: Option<usize>,
        splits: &mut u32,
    ) -> Result<(), Finding> {
        self.instructions.run(Survey { problem: self.problem, scene, path, target, splits })
    }
}
