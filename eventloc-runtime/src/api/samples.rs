//! A solution on a grid of times.

use nalgebra::SVector;

use super::Solution;
use crate::path::Moment;
use crate::report::{Cause, Error, Setting};

/// The iterator of [`Solution::sample`].
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y, reset: { v: -v } };
/// let solution = ball.start(0.0, [1.0, 0.0]).solve(2.0)?;
/// assert_eq!(solution.sample(0.5).map(|(t, _)| t).collect::<Vec<_>>(), [0.0, 0.5, 1.0, 1.5, 2.0]);
/// # Ok::<(), eventloc::Error>(())
/// ```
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
        let time = Moment::after(*t0, count as f64 * self.dt);
        let t = if count > 0 && Moment::at(end.0).is_not_after(time, self.dt.signum()) {
            end.0
        } else {
            time.t
        };
        Some((
            t,
            self.solution
                .at(self.solution.end_of_instant(if t == time.t { time } else { Moment::at(t) }))
                .unwrap_or(end.1.into()),
        ))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.counts.size_hint()
    }
}

impl<const N: usize> ExactSizeIterator for Samples<'_, N> {}

/// More samples than this are gigabytes of text, and far likelier a slip than a wish.
const MAX_SAMPLES: f64 = 1e8;

impl<const N: usize> Solution<N> {
    /// The time and the state at t0 + n·dt, for n = 0, 1, … up to the end, which is included if it
    /// falls on the grid. In a backward run, `dt` may have either sign.
    ///
    /// If `dt` is not positive and finite, or would give more than 100,000,000 samples, there are
    /// none, and [`Samples::error`] says why.
    pub fn sample(&self, dt: f64) -> Samples<'_, N> {
        let size = if self.direction() < 0.0 { dt.abs() } else { dt };
        let span =
            (self.end.0 - self.t0).abs() + Moment::after(self.t0, self.end.0 - self.t0).width();
        let sound = size > 0.0 && size.is_finite() && span / size < MAX_SAMPLES;
        let count = if sound { (span / size) as usize + 1 } else { 0 };
        Samples {
            solution: self,
            dt: if sound { size * self.direction() } else { dt },
            counts: 0..count,
        }
    }
}
