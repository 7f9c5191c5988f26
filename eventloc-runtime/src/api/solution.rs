//! A whole trajectory, kept on the heap.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use nalgebra::SVector;

use super::fit::Fit;
use super::outputs::confine;
use super::{Method, Problem, Run, Tracking, outputs};
use crate::model::{Array, Layout, Tolerance, Uses, position};
use crate::path::{Moment, Path};
use crate::report::{Error, ErrorKind, Event, Step};
use crate::saved::{Key, save};
use crate::sensitivity::Derivatives;
use crate::slide::{observed, set_sliding_values};
use crate::surface::Scene;

#[derive(Clone)]
struct Segment<const N: usize> {
    path: Path<N>,
    t0: f64,
    x0: [f64; N],
    t1: f64,
    x1: [f64; N],
    /// Where the values that held during it start, in the solution's list: the coefficients, the modes, and then the parameters if
    /// there are outputs.
    constants: usize,
    is_sliding: bool,
}

/// The outputs at a time when the run was on a threshold.
#[derive(Clone)]
struct Tie {
    t: f64,
    outputs: Vec<f64>,
}

/// Puts a state on the near side of the barriers and within its limits, from the coefficients.
type Confine<const N: usize> = fn(&[f64], &Tolerance<[f64; N]>, f64, &mut [f64; N]);

/// An output, from the constants of a step, the time and the state.
type Output<const N: usize> = fn(usize, &[f64], f64, &[f64; N]) -> f64;

/// A trajectory and its events, from [`Run::solve`].
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v }, outputs: { speed: abs(v) } };
/// let solution = ball.start(0.0, [1.0, 0.0]).solve(4.0)?;
/// assert_eq!(solution.events().len(), 2);
/// assert!((solution.at(0.5).unwrap()[0] - 0.75).abs() < 1e-9);
/// assert!((solution.output_at("speed", 0.5).unwrap() - 1.0).abs() < 1e-9);
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone)]
pub struct Solution<const N: usize> {
    pub(super) t0: f64,
    pub(super) end: (f64, [f64; N]),
    segments: Vec<Segment<N>>,
    events: Vec<Event<N>>,
    constants: Vec<f64>,
    /// The number of the coefficients.
    coefficients: usize,
    /// The modes and the outputs at the end.
    last: (Vec<f64>, Vec<Option<f64>>),
    /// For each output, over the steps in which it cannot be computed afterward.
    fits: Vec<Fit>,
    /// The instants at which the run was on a threshold, in order.
    ties: Vec<Tie>,
    output: Output<N>,
    pub(super) tolerance: Tolerance<[f64; N]>,
    confine: Confine<N>,
    pub(super) layout: &'static Layout,
    /// The run at the start, for [`Solver::adjoint`](crate::Solver::adjoint) to go through it again.
    pub(super) start: Vec<(Key, f64)>,
    pub(super) is_initial: bool,
}

/// An [`Error`] of [`Run::solve`], with the part of the solution that came before it. `?` turns it
/// into the `Error`.
///
/// ```
/// # use eventloc::prelude::*;
/// let failure = event_problem! { f: [x1^2] }.start(0.0, [1.0]).solve(2.0).unwrap_err();
/// assert!(failure.kind() == eventloc::ErrorKind::BlowUp && failure.solution.at(0.5).is_some());
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct SolveError<const N: usize> {
    /// Why the run could not go on.
    pub error: Error,
    /// The solution up to the last good state.
    pub solution: Box<Solution<N>>,
}

/// Takes a `run` to `t1`, and keeps its steps and its events.
#[allow(clippy::result_large_err, reason = "it is little larger than the solution")]
pub(super) fn solve<P: Problem<N>, const N: usize, M: Method, D: Tracking>(
    run: &mut Run<P, N, M, D>,
    t1: f64,
) -> Result<Solution<N>, SolveError<N>> {
    let (t0, mut segments, mut events, mut constants) =
        (run.t(), Vec::new(), Vec::new(), Vec::new());
    let (mut fits, mut present) =
        (alloc::vec![Fit::default(); P::LAYOUT.outputs.len()], Vec::new());
    let (mut ties, mut start, is_initial) = (Vec::new(), Vec::new(), run.is_at_initial());
    save(&run.engine, &run.problem, &mut |key, value| start.push((key, value)));
    let mut keep = |step: &Step<N>, scene: &Scene<P, N>, _: Option<&Derivatives<P, N>>| {
        let (problem, is_sliding) = (scene.system.problem, scene.is_sliding());
        let parameters = if fits.is_empty() { 0 } else { P::LAYOUT.parameters.len() };
        present.clear();
        present.extend(
            scene
                .system
                .c()
                .iter()
                .chain(scene.system.branches.modes())
                .copied()
                .chain((0..parameters).map(|index| problem.eval_parameter(index))),
        );
        if !constants.ends_with(&present) {
            constants.extend_from_slice(&present);
        }
        segments.push(Segment {
            path: *step.path,
            t0: step.t0,
            x0: *step.x0,
            t1: step.t1,
            x1: *step.x1,
            constants: constants.len() - present.len(),
            is_sliding,
        });
        for (index, (fit, output)) in fits.iter_mut().zip(P::LAYOUT.outputs).enumerate() {
            if output.is_present(scene.system.c())
                && (output.needs_problem || (is_sliding && output.reads_branches))
            {
                // A force that holds a body may be all round-off of its values on the two sides.
                let mut below = *scene.system.branches;
                set_sliding_values(&Scene { sliders: &[], ..*scene }, step.t0, step.x0, &mut below);
                let size = crate::number::larger(
                    0.0,
                    outputs::value(problem, &below, index, step.t0, step.x0).abs(),
                );
                fit.extend([step.t0(), step.t1], scene.tolerance.relative, size, &|t| {
                    let mut x = step.at(t).into();
                    confine::<P, N>(scene.system.c(), scene.tolerance, t, &mut x);
                    let mut branches = observed(scene, (t, &x), core::iter::empty())
                        .unwrap_or(*scene.system.branches);
                    set_sliding_values(scene, t, &x, &mut branches);
                    outputs::value(problem, &branches, index, t, &x)
                });
            }
        }
        // The branches of a step hold only inside it. On a threshold at its start, the outputs have the tie.
        if P::SWITCHED && !fits.is_empty() {
            let at_start = outputs::observe(scene, step.t0, step.x0);
            if at_start.cells()[..P::LAYOUT.switches.len()]
                != scene.system.branches.cells()[..P::LAYOUT.switches.len()]
            {
                let values = (0..fits.len())
                    .map(|index| outputs::value(problem, &at_start, index, step.t0, step.x0));
                ties.push(Tie { t: step.t0, outputs: values.collect() });
            }
        }
    };
    let was_stopped = run.engine.is_stopped();
    let outcome = run.go_through(t1, Some(&mut keep), &mut |event| events.push(event));
    let outcome = outcome.or_else(|error| {
        if was_stopped || error.kind() != ErrorKind::Stopped { Err(error) } else { Ok(()) }
    });
    let (end, tolerance) = ((run.t(), run.engine.shown_x()), run.engine.regime.tolerance);
    let output: Output<N> = |output, constants, t, x| {
        let (c, parameters) = constants.split_at(P::PerCoefficient::<f64>::LENGTH);
        P::eval_output(
            None,
            output,
            &|index| parameters[P::PerMemory::<f64>::LENGTH + index],
            c,
            t,
            x,
        )
    };
    let last = (
        run.engine.branches().modes().to_vec(),
        P::LAYOUT.output_names.iter().map(|name| run.output(name)).collect(),
    );
    let (confine, layout) = (confine::<P, N> as Confine<N>, P::LAYOUT);
    let solution = Solution {
        t0,
        end,
        segments,
        events,
        constants,
        coefficients: P::PerCoefficient::<f64>::LENGTH,
        last,
        fits,
        ties,
        output,
        tolerance,
        confine,
        layout,
        start,
        is_initial,
    };
    match outcome {
        Ok(()) => Ok(solution),
        Err(error) => Err(SolveError { error, solution: Box::new(solution) }),
    }
}

impl<const N: usize> Solution<N> {
    /// The time at which it starts.
    pub fn t0(&self) -> f64 {
        self.t0
    }

    /// The time at which it ends. In a backward run this is less than [`t0`](Self::t0).
    pub fn t1(&self) -> f64 {
        self.end.0
    }

    /// The events, in the order in which they came.
    pub fn events(&self) -> &[Event<N>] {
        &self.events
    }

    /// The state at time `t`, or `None` outside the span. At an instant with events it is the state after them all.
    pub fn at(&self, t: f64) -> Option<SVector<f64, N>> {
        let (t, segment) = self.find(t)?;
        Some(segment.map_or(self.end.1, |segment| self.state(segment, t)).into())
    }

    /// What [`Run::mode`] was at time `t`, or `None` outside the span.
    pub fn mode_at(&self, t: f64) -> Option<&'static str> {
        let modes = self.modes(t)?;
        Some(self.layout.machines.first().map_or("", |machine| machine.modes[modes[0] as usize]))
    }

    /// The mode of a `machine` at time `t`. `None` outside the span, or if there is no machine of this name.
    pub fn mode_of_at(&self, machine: &str, t: f64) -> Option<&'static str> {
        self.layout.mode_of(machine, self.modes(t)?)
    }

    fn modes(&self, t: f64) -> Option<&[f64]> {
        Some(self.find(t)?.1.map_or(&self.last.0, |segment| {
            &self.constants[segment.constants + self.coefficients..]
        }))
    }

    /// The value of an output at time `t`, with the parameters and the branches of that time. `None` outside the span,
    /// or if the mode of that time has no output of this name.
    pub fn output_at(&self, name: &str, t: f64) -> Option<f64> {
        self.output(position(self.layout.output_names, name)?, t)
    }

    pub(super) fn output(&self, index: usize, t: f64) -> Option<f64> {
        let ((t, segment), output) = (self.find(t)?, &self.layout.outputs[index]);
        let passed = self
            .ties
            .partition_point(|tie| Moment::at(tie.t).is_not_after(Moment::at(t), self.direction()));
        let tie = self.ties[..passed].last().filter(|tie| Moment::at(tie.t).is(Moment::at(t)));
        match segment {
            None => self.last.1[index],
            Some(segment) if !output.is_present(&self.constants[segment.constants..]) => None,
            Some(_) if tie.is_some() => tie.map(|tie| tie.outputs[index]),
            Some(segment)
                if output.needs_problem || (segment.is_sliding && output.reads_branches) =>
            {
                self.fits[index].at(t, self.direction())
            }
            Some(segment) => Some((self.output)(
                index,
                &self.constants[segment.constants..],
                t,
                &self.state(segment, t),
            )),
        }
    }

    /// The end of the instant of `t`, and the step that follows it. At the end of the span there is none.
    fn find(&self, t: f64) -> Option<(f64, Option<&Segment<N>>)> {
        let (direction, t) = (self.direction(), self.end_of_instant(Moment::at(t)));
        let started = self.segments.partition_point(|segment| (t - segment.t0) * direction >= 0.0);
        let segment = self.segments.get(started.saturating_sub(1)).filter(|_| t != self.end.0);
        ((t - self.t0) * direction >= 0.0 && (self.end.0 - t) * direction >= 0.0)
            .then_some((t, segment))
    }

    fn state(
        &self,
        Segment { path, t0, x0, t1, x1, constants, .. }: &Segment<N>,
        t: f64,
    ) -> [f64; N] {
        let mut x = if t == *t0 {
            *x0
        } else {
            Step { path, t0: *t0, x0, t1: *t1, x1, limits: &[], coefficients: &[] }.at(t).into()
        };
        (self.confine)(&self.constants[*constants..], &self.tolerance, t, &mut x);
        x
    }

    /// The time of the last event that belongs to this instant, or else the instant's own. The end of the
    /// span counts as an event.
    pub(super) fn end_of_instant(&self, time: Moment) -> f64 {
        // A time that was counted from the start has the round-off of that.
        let time = time.widened(Moment::at(self.t0).width());
        let reached = self
            .events
            .partition_point(|event| Moment::at(event.t).is_not_after(time, self.direction()));
        let last = self.events[..reached].last().map(|event| event.t);
        [self.end.0].into_iter().chain(last).find(|&t| Moment::at(t).is(time)).unwrap_or(time.t)
    }

    /// The largest size that each component has at the end of a step.
    pub(super) fn peaks(&self) -> [f64; N] {
        let states = self.segments.iter().flat_map(|segment| [&segment.x0, &segment.x1]);
        states.fold(self.end.1.map(f64::abs), |peaks, x| {
            core::array::from_fn(|i| peaks[i].max(x[i].abs()))
        })
    }

    pub(super) fn direction(&self) -> f64 {
        if self.end.0 < self.t0 { -1.0 } else { 1.0 }
    }
}

impl<const N: usize> fmt::Debug for Solution<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Solution");
        shown.field("t0", &self.t0).field("t1", &self.end.0);
        shown
            .field("steps", &self.segments.len())
            .field("events", &self.events.len())
            .finish_non_exhaustive()
    }
}

impl<const N: usize> SolveError<N> {
    /// The kind of the error, to match on.
    pub fn kind(&self) -> ErrorKind {
        self.error.kind()
    }
}

impl<const N: usize> From<SolveError<N>> for Error {
    fn from(failure: SolveError<N>) -> Self {
        failure.error
    }
}

impl<const N: usize> fmt::Display for SolveError<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, f)
    }
}

impl<const N: usize> fmt::Debug for SolveError<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.error, f)
    }
}

impl<const N: usize> core::error::Error for SolveError<N> {}
