//! A whole trajectory, kept on the heap.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use nalgebra::SVector;

use super::options::Tracking;
use super::{Method, Problem, Run};
use crate::model::{Component, Model, Tolerance, Uses};
use crate::path::{Instant, Path};
use crate::report::{Cause, Error, ErrorKind, Event, Setting, Step};
use crate::surface::{Demand, Latitude, Projector, Scene};

/// More samples than this are gigabytes of text, and far likelier a slip than a wish.
const MOST_SAMPLES: f64 = 1e8;

/// Inside a step, the path may be beyond a barrier by its own error, which is about the tolerance.
const SAMPLE_LATITUDE: f64 = 16.0;

#[derive(Clone)]
struct Segment<const N: usize> {
    path: Path<N>,
    t1: f64,
    x1: [f64; N],
    /// Where the coefficients that held during it start, in the solution's list.
    coefficients: usize,
}

/// Moves a point to the near side of the barriers of a problem with these coefficients.
type Confine<const N: usize> = fn(&[f64], &Tolerance<N>, f64, &mut [f64; N]);

/// A trajectory and its events, from [`Run::solve`].
#[derive(Clone)]
pub struct Solution<const N: usize> {
    t0: f64,
    end: (f64, [f64; N]),
    segments: Vec<Segment<N>>,
    events: Vec<Event<N>>,
    coefficients: Vec<f64>,
    tolerance: Tolerance<N>,
    confine: Confine<N>,
    #[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only CSV has names"))]
    pub(super) components: &'static [Component],
}

/// An [`Error`] of [`Run::solve`], with the part of the solution that came before it. `?` turns it
/// into the `Error`.
#[derive(Clone)]
#[non_exhaustive]
pub struct SolveError<const N: usize> {
    /// Why the run could not go on.
    pub error: Error,
    /// The solution up to the last good state.
    pub solution: Box<Solution<N>>,
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// Goes through every event to `t1`, or to an event that stops the run, and keeps the whole
    /// trajectory. It is one call as far as [`max_steps`](crate::Solver::max_steps) goes.
    ///
    /// Needs the feature `alloc`, which `std` includes.
    ///
    /// # Errors
    /// As for [`advance`](Self::advance). The error holds the part that was computed.
    #[allow(clippy::result_large_err, reason = "it is little larger than the solution")]
    pub fn solve(&mut self, t1: f64) -> Result<Solution<N>, SolveError<N>> {
        let (t0, mut segments, mut events, mut coefficients) =
            (self.t(), Vec::new(), Vec::new(), Vec::new());
        let mut keep = |step: &Step<N>, scene: &Scene<P, N>| {
            let c = scene.system.c();
            if !coefficients.ends_with(c) {
                coefficients.extend_from_slice(c);
            }
            segments.push(Segment {
                path: *step.path,
                t1: step.t1,
                x1: *step.x1,
                coefficients: coefficients.len() - c.len(),
            });
        };
        let was_stopped = self.engine.is_stopped();
        let outcome = self.call(t1).and_then(|mut call| {
            loop {
                match self.job(&mut call, Some(&mut keep)).run::<M, D>() {
                    Ok(Some(event)) => events.push(event),
                    // The other events of the stop's instant have come first.
                    Err(error) if was_stopped || error.kind() != ErrorKind::Stopped => {
                        return Err(error);
                    }
                    Ok(None) | Err(_) => return Ok(()),
                }
            }
        });
        let (end, tolerance) =
            ((self.t(), self.engine.state().x), self.settings.working_tolerance());
        let (confine, components) = (confine::<P, N> as Confine<N>, P::COMPONENTS);
        let solution =
            Solution { t0, end, segments, events, coefficients, tolerance, confine, components };
        match outcome {
            Ok(()) => Ok(solution),
            Err(error) => Err(SolveError { error, solution: Box::new(solution) }),
        }
    }
}

fn confine<P: Model<N>, const N: usize>(
    c: &[f64],
    tolerance: &Tolerance<N>,
    mut t: f64,
    x: &mut [f64; N],
) {
    let latitude = Latitude::of_evaluation(tolerance, t, x).widened(SAMPLE_LATITUDE).at(t);
    let in_force = |&surface: &usize| {
        P::SURFACES[surface].is_barrier()
            && P::SURFACES[surface].active.is_none_or(|flag| c[flag] != 0.0)
    };
    let barriers = || (0..P::SURFACES.len()).filter(in_force).map(Demand::near_side);
    // It fails only where g is too flat to be changed, and is then zero to round-off.
    _ = Projector::<P, N>::bare(c, &latitude).meet(&barriers, &mut t, x);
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
        let (direction, t) = (self.direction(), self.end_of_instant(Instant::at(t)));
        if t == self.end.0 {
            return Some(self.end.1.into());
        }
        if !((t - self.t0) * direction >= 0.0 && (self.end.0 - t) * direction > 0.0) {
            return None;
        }
        let started =
            self.segments.partition_point(|segment| (t - segment.path.start.t) * direction >= 0.0);
        let Some(Segment { path, t1, x1, coefficients }) =
            self.segments.get(started.saturating_sub(1))
        else {
            return Some(self.end.1.into());
        };
        let mut x =
            if t == path.start.t { path.x0 } else { Step { path, t1: *t1, x1 }.at(t).into() };
        (self.confine)(&self.coefficients[*coefficients..], &self.tolerance, t, &mut x);
        Some(x.into())
    }

    /// The time and the state at t0 + n·dt, for n = 0, 1, … up to the end, which is included if it
    /// falls on the grid. In a backward run, `dt` may have either sign.
    ///
    /// If `dt` is not positive and finite, or would give more than 100,000,000 samples, there are
    /// none, and [`Samples::error`] says why.
    pub fn sample(&self, dt: f64) -> Samples<'_, N> {
        let size = if self.direction() < 0.0 { dt.abs() } else { dt };
        let span =
            (self.end.0 - self.t0).abs() + Instant::after(self.t0, self.end.0 - self.t0).width();
        let sound = size > 0.0 && size.is_finite() && span / size < MOST_SAMPLES;
        let count = if sound { (span / size) as usize + 1 } else { 0 };
        Samples {
            solution: self,
            dt: if sound { size * self.direction() } else { dt },
            counts: 0..count,
        }
    }

    /// The time of the last event that belongs to this instant, or else the instant's own. The end of the
    /// span counts as an event.
    fn end_of_instant(&self, time: Instant) -> f64 {
        let reached = self
            .events
            .partition_point(|event| Instant::at(event.t).is_not_after(time, self.direction()));
        let last = self.events[..reached].last().map(|event| event.t);
        [self.end.0].into_iter().chain(last).find(|&t| Instant::at(t).is(time)).unwrap_or(time.t)
    }

    fn direction(&self) -> f64 {
        if self.end.0 < self.t0 { -1.0 } else { 1.0 }
    }
}

/// The iterator of [`Solution::sample`].
#[derive(Clone, Debug)]
#[must_use = "samples are computed only as they are asked for"]
pub struct Samples<'a, const N: usize> {
    solution: &'a Solution<N>,
    dt: f64,
    counts: core::ops::Range<usize>,
}

impl<const N: usize> Samples<'_, N> {
    /// Why there are no samples, if `dt` made no sense. Any other `dt` gives at least one.
    pub fn error(&self) -> Option<Error> {
        let (t, x) = &self.solution.end;
        (self.counts.end == 0)
            .then(|| Error::new(Cause::Invalid(Setting::SampleStep, self.dt), *t, x))
    }
}

impl<const N: usize> Iterator for Samples<'_, N> {
    type Item = (f64, SVector<f64, N>);

    fn next(&mut self) -> Option<Self::Item> {
        let (Solution { t0, end, .. }, count) = (self.solution, self.counts.next()?);
        let time = Instant::after(*t0, count as f64 * self.dt);
        let t = if count > 0 && Instant::at(end.0).is_not_after(time, self.dt.signum()) {
            end.0
        } else {
            time.t
        };
        Some((
            t,
            self.solution
                .at(self.solution.end_of_instant(if t == time.t { time } else { Instant::at(t) }))
                .unwrap_or(end.1.into()),
        ))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.counts.size_hint()
    }
}

impl<const N: usize> ExactSizeIterator for Samples<'_, N> {}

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
