//! A run at times of the user's, which end no step.

use core::fmt;
use core::marker::PhantomData;

use nalgebra::{SMatrix, SVector};

use super::outputs::{confine, observe, value};
use super::sensitivities::by_start;
use super::{Method, Problem, Run, Sensitivities, Tracking};
use crate::model::{Branches, position};
use crate::path::{Clock, Moment, State};
use crate::report::{Cause, Error, ErrorKind, Step};
use crate::run::Context;
use crate::sensitivity::Derivatives;
use crate::surface::Scene;

/// A run at one of the times of [`Run::sample`]. At an instant with events it is the run after them all.
///
/// ```
/// # use eventloc::prelude::*;
/// let decay = event_problem! { params: { rate: 2 }, f: [-rate * x1], outputs: { flow: rate * x1 } };
/// let mut run = decay.start(0.0, [1.0]).with_sensitivities_by(["rate"])?;
/// run.sample(&[0.5, 1.0], |_, sample| {
///     let slope = -sample.t() * sample.x()[0];
///     assert!((sample.dx_dp("rate").unwrap()[0] - slope).abs() < 1e-9);
/// })?;
/// # Ok::<(), eventloc::Error>(())
/// ```
pub struct Sample<'a, P: Problem<N>, const N: usize, D = ()> {
    scene: &'a Scene<'a, P, N>,
    state: State<N>,
    derivatives: Option<&'a Derivatives<P, N>>,
    tracking: PhantomData<D>,
}

impl<P: Problem<N>, const N: usize, D> Sample<'_, P, N, D> {
    /// The time, as it was given.
    pub fn t(&self) -> f64 {
        self.state.clock.t
    }

    /// The state.
    pub fn x(&self) -> SVector<f64, N> {
        self.state.x.into()
    }

    /// As [`Run::output`].
    pub fn output(&self, name: &str) -> Option<f64> {
        self.with_output(name, |scene, branches, output| {
            value(scene.system.problem, branches, output, self.t(), &self.state.x)
        })
    }

    fn with_output<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scene<P, N>, &Branches<P, N>, usize) -> T,
    ) -> Option<T> {
        let output = position(P::LAYOUT.output_names, name)
            .filter(|&output| P::LAYOUT.outputs[output].is_present(self.scene.system.c()))?;
        Some(read(self.scene, &observe(self.scene, self.t(), &self.state.x), output))
    }
}

/// These are as those of a [`Run`], at the fixed time of the sample.
impl<P: Problem<N>, const N: usize> Sample<'_, P, N, Sensitivities> {
    /// As [`Run::dx_dx0`].
    pub fn dx_dx0(&self) -> SMatrix<f64, N, N> {
        self.derivatives.map_or(SMatrix::repeat(f64::NAN), by_start)
    }

    /// As [`Run::dx_dp`].
    pub fn dx_dp(&self, name: &str) -> Option<SVector<f64, N>> {
        Some(self.derivatives?.column(P::LAYOUT.input(name)?)?.1.into())
    }

    /// As [`Run::doutput_dp`].
    pub fn doutput_dp(&self, output: &str, parameter: &str) -> Option<f64> {
        let (derivatives, input) = (self.derivatives?, P::LAYOUT.input(parameter)?);
        self.with_output(output, |scene, branches, output| {
            derivatives.of_output(scene, &self.state, branches, output, input)
        })?
    }

    /// As [`Run::doutput_dx0`].
    pub fn doutput_dx0(&self, output: &str) -> Option<SVector<f64, N>> {
        let derivatives = self.derivatives?;
        self.with_output(output, |scene, branches, output| {
            SVector::from_fn(|input, _| {
                derivatives
                    .of_output(scene, &self.state, branches, output, input)
                    .unwrap_or(f64::NAN)
            })
        })
    }
}

impl<P: Problem<N>, const N: usize, D> fmt::Debug for Sample<'_, P, N, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sample")
            .field("t", &self.t())
            .field("x", &self.state.x)
            .finish_non_exhaustive()
    }
}

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// Goes through the events to the last of `times`, and gives `each` the index of each time and the [`Sample`] there.
    ///
    /// Samples end no step, so the run does not depend on any but the last. The times must not go back from the run's own, unless they
    /// all do, for a run that goes backward.
    ///
    /// # Errors
    /// If the times go back or are not finite, or as for [`advance`](Self::advance). If an event stops the run before the last time, the
    /// error is [`Stopped`](ErrorKind::Stopped).
    pub fn sample(
        &mut self,
        times: &[f64],
        mut each: impl FnMut(usize, Sample<P, N, D>),
    ) -> Result<(), Error> {
        let Some(&last) = times.last() else { return Ok(()) };
        let direction = if last < times[0] && times[0] <= self.t() { -1.0 } else { 1.0 };
        let is_sound = |index: usize| match index.checked_sub(1) {
            Some(before) => (times[index] - times[before]) * direction >= 0.0,
            None => self.engine.now().is_not_after(Moment::at(times[0]), direction),
        };
        if let Some(index) =
            (0..times.len()).find(|&index| !(times[index].is_finite() && is_sound(index)))
        {
            return Err(self.engine.error(Cause::TimesGoBack {
                name: &"times",
                index,
                time: times[index],
            }));
        }
        let mut next = 0;
        let mut show =
            |step: &Step<N>, scene: &Scene<P, N>, derivatives: Option<&Derivatives<P, N>>| {
                // A time at the end of the step waits for the events there.
                while let Some(&t) = times
                    .get(next)
                    .filter(|&&t| !Moment::at(step.t1).is_not_after(Moment::at(t), direction))
                {
                    let mut x = step.at(t).into();
                    confine::<P, N>(scene.system.c(), scene.tolerance, t, &mut x);
                    let state = State { clock: Clock::at(t), x, f: [0.0; N] };
                    let mut give = |derivatives: Option<&Derivatives<P, N>>| {
                        each(next, Sample { scene, state, derivatives, tracking: PhantomData })
                    };
                    let given = derivatives.and_then(|derivatives| {
                        D::if_tracked(|| {
                            let theta = step.path.theta_after(state.clock.since(step.path.start));
                            let mut within = derivatives.clone();
                            within.go_within::<(P::Steps<M>, D)>(scene, &step.path.up_to(theta));
                            give(Some(&within));
                        })
                    });
                    given.unwrap_or_else(|| give(None));
                    next += 1;
                }
            };
        let outcome = self.go_through(last, Some(&mut show), &mut drop);
        if outcome.is_err_and(|error| error.kind() != ErrorKind::Stopped) {
            return outcome;
        }
        let (context, x) = (Context::new(&self.problem, &self.settings), self.engine.shown_x());
        let (scene, now, derivatives) = (
            &self.engine.scene(context),
            self.engine.now(),
            D::derivatives(&mut self.derivatives).map(|own| &*own),
        );
        for (index, &t) in times.iter().enumerate().skip(next) {
            if !Moment::at(t).is_not_after(now, direction) {
                return outcome;
            }
            each(
                index,
                Sample {
                    scene,
                    state: State { clock: Clock::at(t), x, f: [0.0; N] },
                    derivatives,
                    tracking: PhantomData,
                },
            );
        }
        Ok(())
    }

    /// [`sample`](Self::sample) for each of `runs`, one after the other. `each` gets the index of the run, that of the time, and the
    /// sample. If a run fails, it gets the error once, for the first time that has no sample.
    ///
    /// ```
    /// # use eventloc::{Run, prelude::*};
    /// let mut runs = [1.0, 2.0].map(|x| event_problem! { f: [1] }.start(0.0, [x]));
    /// let mut sum = 0.0;
    /// Run::sample_all(&mut runs, &[1.0, 2.0], |_, _, sample| sum += sample.unwrap().x()[0]);
    /// assert!((sum - 12.0).abs() < 1e-12);
    /// ```
    pub fn sample_all(
        runs: &mut [Self],
        times: &[f64],
        mut each: impl FnMut(usize, usize, Result<Sample<P, N, D>, Error>),
    ) {
        for (index, run) in runs.iter_mut().enumerate() {
            let mut next = 0;
            let outcome = run.sample(times, |time, sample| {
                next = time + 1;
                each(index, time, Ok(sample));
            });
            outcome.unwrap_or_else(|error| each(index, next, Err(error)));
        }
    }

    /// Like [`sample_all`](Self::sample_all), on the threads of the current rayon pool. Needs the feature `rayon`.
    #[cfg(feature = "rayon")]
    pub fn par_sample_all(
        runs: &mut [Self],
        times: &[f64],
        each: impl Fn(usize, usize, Result<Sample<P, N, D>, Error>) + Sync,
    ) where
        P: Send,
    {
        super::batch::in_parallel(runs, |first, runs| {
            Self::sample_all(runs, times, |index, time, sample| each(first + index, time, sample))
        });
    }
}
