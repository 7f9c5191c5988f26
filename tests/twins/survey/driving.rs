//! The ways to drive a twin.

use eventloc::prelude::*;
use eventloc::{Error, ErrorKind, Method, Run, Seed, Solver};
use eventloc_referee::{Case, Course, Failure, Observed};

use crate::log::{Log, Source};
use crate::snapshots::{through_text, without_an_entry};
use crate::twin::{SCALED, Twin, start};

/// A call may take this many times the steps of the reference, whose order is lower and whose tolerance is tighter.
const STEPS_PER_REFERENCE_STEP: usize = 3;
/// And this many more, for the landings of a pile-up and for a change to the stiff method.
const SPARE_STEPS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Driving {
    OneCall,
    Frames,
    /// In frames, with `problem_mut()` after each event and each frame.
    Touched,
    /// In frames, saved and resumed after each event and each frame.
    Saved,
    /// In frames, resumed from each snapshot that is accepted although it has lost an entry.
    Damaged,
    Solve,
    /// In frames, through `advance_all`.
    Lanes,
    Batch,
    /// With `stiff()`, which a stiff model has in every other way too.
    Stiff,
    Derivatives,
    /// The derivatives of each reading, by `adjoint`.
    Backward,
}

impl Driving {
    pub const ALL: [Self; 11] = [
        Self::OneCall,
        Self::Frames,
        Self::Touched,
        Self::Saved,
        Self::Damaged,
        Self::Solve,
        Self::Lanes,
        Self::Batch,
        Self::Stiff,
        Self::Derivatives,
        Self::Backward,
    ];
}

/// One run to make.
pub struct Trial<'a> {
    pub case: &'a Case,
    /// What the reference does.
    pub course: &'a Course,
    /// The inputs by which to take derivatives.
    pub varied: &'a [usize],
    pub twin: &'a Twin,
    pub driving: Driving,
}

impl Trial<'_> {
    pub fn max_steps(&self) -> usize {
        SPARE_STEPS + STEPS_PER_REFERENCE_STEP * self.course.steps
    }

    /// The index and the end of each frame, on the twin's clock.
    fn frames(&self) -> Vec<(usize, f64)> {
        let is_one_call = matches!(self.driving, Driving::OneCall | Driving::Stiff);
        let skipped = if is_one_call { self.case.frames.len() - 1 } else { 0 };
        self.case.frames.iter().map(|&end| self.case.clock(end)).enumerate().skip(skipped).collect()
    }

    fn last_frame(&self) -> (usize, f64) {
        (self.case.frames.len() - 1, self.case.clock(self.case.span()))
    }

    /// That is an error with `limits`, but not in the form by hand.
    fn starts_out_of_range(&self) -> bool {
        let values = self
            .twin
            .limits
            .iter()
            .map(|names| names.map(|name| self.case.input(name).expect(name)));
        values.into_iter().any(|[x, low, high]| !(low..=high).contains(&x))
    }

    fn applies(&self) -> bool {
        let has_its_turn =
            self.driving == Driving::ALL[self.case.seed as usize % Driving::ALL.len()];
        match self.driving {
            _ if self.starts_out_of_range() => false,
            Driving::OneCall => true,
            // A long run costs as much as many short ones, so the other ways take turns at it.
            _ if self.case.is_long() && !has_its_turn => false,
            Driving::Batch => self.case.epoch == 0.0,
            Driving::Stiff => !self.case.model.is_stiff,
            Driving::Derivatives | Driving::Backward => !self.varied.is_empty(),
            _ => true,
        }
    }

    fn solver<P: Problem<N>, const N: usize>(&self, problem: P) -> Solver<P, N> {
        problem.solver().tolerance(self.case.tolerance).max_steps(self.max_steps() as _)
    }
}

/// Drives the twin of a model that is not stiff.
#[allow(dead_code, reason = "the chosen models may all be stiff")]
pub fn plain<P: Problem<N>, const N: usize>(problem: P, trial: &Trial) -> Vec<Observed> {
    let solver = trial.solver(problem);
    match trial.driving {
        Driving::Stiff => observe(solver.stiff(), trial, Driver::in_frames),
        _ => observe(solver, trial, Driver::as_asked),
    }
}

/// Drives the twin of a stiff model.
#[allow(dead_code, reason = "none of the chosen models may be stiff")]
pub fn stiff<P: Problem<N>, const N: usize>(problem: P, trial: &Trial) -> Vec<Observed> {
    observe(trial.solver(problem).stiff(), trial, Driver::as_asked)
}

fn observe<'a, P: Problem<N>, M: Method, const N: usize>(
    solver: Solver<P, N, M>,
    trial: &'a Trial<'a>,
    drive: fn(&mut Driver<'a, P, M, N>) -> Result<(), Failure>,
) -> Vec<Observed> {
    if !trial.applies() {
        return Vec::new();
    }
    let mut driver = Driver { solver, trial, log: Log::new(trial, P::NAMES.state) };
    let outcome = drive(&mut driver);
    driver.log.finish(outcome)
}

struct Driver<'a, P: Problem<N>, M: Method, const N: usize> {
    solver: Solver<P, N, M>,
    trial: &'a Trial<'a>,
    log: Log<'a>,
}

impl<P: Problem<N>, M: Method, const N: usize> Driver<'_, P, M, N> {
    fn as_asked(&mut self) -> Result<(), Failure> {
        match self.trial.driving {
            Driving::Solve => self.solve(),
            Driving::Lanes => self.in_lanes(),
            Driving::Batch => self.in_a_batch(),
            Driving::Derivatives => self.with_derivatives(),
            Driving::Backward => self.backward(),
            _ => self.in_frames(),
        }
    }

    fn start(&self) -> Run<P, N, M> {
        self.solver.start(self.trial.case.epoch, start::<N>(P::NAMES.state, self.trial.case))
    }

    fn sample(&mut self, frame: usize, run: &Run<P, N, M>) {
        self.log.sample(frame, &|source| match source {
            Source::Component(index) => Some(run.x()[index]),
            Source::Output(name) => Some(run.output(name).expect(name)),
        });
    }

    fn in_frames(&mut self) -> Result<(), Failure> {
        let mut run = self.start();
        for (frame, end) in self.trial.frames() {
            while let Some(event) = run.advance(end).map_err(|error| self.log.failure(error))? {
                self.log.event(event.name, event.t, end)?;
                self.interrupt(&mut run, frame).map_err(|error| self.log.failure(error))?;
            }
            self.sample(frame, &run);
            self.interrupt(&mut run, frame).map_err(|error| self.log.failure(error))?;
        }
        Ok(())
    }

    /// What happens between two calls.
    fn interrupt(&self, run: &mut Run<P, N, M>, frame: usize) -> Result<(), Error> {
        match self.trial.driving {
            Driving::Touched => _ = run.problem_mut(),
            Driving::Saved => *run = self.solver.resume(&through_text(&run.snapshot()))?,
            Driving::Damaged if frame == (self.trial.case.frames.len() - 1) / 2 => {
                let damaged = without_an_entry(&run.snapshot(), self.trial.case.seed);
                if let Some(Ok(resumed)) = damaged.map(|snapshot| self.solver.resume(&snapshot)) {
                    *run = resumed;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes the steps of `solve`, which itself cannot be interrupted if the events do not end.
    fn rehearse_solve(&self, end: f64) -> Result<(), Failure> {
        let (mut run, mut log) = (self.start(), Log::new(self.trial, P::NAMES.state));
        while let Ok(Some(event)) = run.advance_with(end, |_| {}) {
            log.event(event.name, event.t, end)?;
        }
        Ok(())
    }

    fn solve(&mut self) -> Result<(), Failure> {
        let (_, end) = self.trial.last_frame();
        self.rehearse_solve(end)?;
        let (solution, error) = match self.start().solve(end) {
            Ok(solution) => (solution, None),
            Err(failure) => (*failure.solution, Some(failure.error)),
        };
        solution.events().iter().try_for_each(|event| self.log.event(event.name, event.t, end))?;
        for (frame, t) in self.trial.frames() {
            if error.is_none() || t < solution.t1() {
                self.log.sample(frame, &|source| match source {
                    Source::Component(index) => Some(solution.at(t).expect("in the span")[index]),
                    Source::Output(name) => Some(solution.output_at(name, t).expect(name)),
                });
            }
        }
        error.map_or(Ok(()), |error| Err(self.log.failure(error)))
    }

    fn in_lanes(&mut self) -> Result<(), Failure> {
        let mut runs = [self.start()];
        for (frame, end) in self.trial.frames() {
            let mut outcomes = Vec::new();
            Run::advance_all(&mut runs, end, |_, outcome| outcomes.push(outcome));
            for outcome in outcomes {
                let event = outcome.map_err(|error| self.log.failure(error))?;
                self.log.event(event.name, event.t, end)?;
            }
            self.sample(frame, &runs[0]);
        }
        Ok(())
    }

    fn in_a_batch(&mut self) -> Result<(), Failure> {
        let ((frame, end), mut ends) = (self.trial.last_frame(), [None]);
        self.solver.run_batch(end, &mut ends, |_, _| start::<N>(P::NAMES.state, self.trial.case));
        self.log.forget_events();
        let end =
            ends[0].expect("every slot is filled").map_err(|error| self.log.failure(error))?;
        self.log.sample(frame, &|source| match source {
            Source::Component(index) => Some(end.x[index]),
            Source::Output(_) => None,
        });
        Ok(())
    }

    fn backward(&mut self) -> Result<(), Failure> {
        let (_, end) = self.trial.last_frame();
        self.solve()?;
        let solution = self.start().solve(end).expect("it has just been solved");
        let (gradients, failure) = (
            std::cell::RefCell::new(std::collections::BTreeMap::new()),
            std::cell::Cell::new(None),
        );
        for &input in self.trial.varied {
            let name = self.trial.case.model.inputs[input].name;
            if self.trial.twin.listed.contains(&name) {
                continue;
            }
            let name = P::NAMES
                .state
                .iter()
                .find(|it| it.trim_end_matches(SCALED) == name)
                .map_or(name, |it| it);
            self.log.slopes(input, &|source| {
                let (reading, seed) = match source {
                    Source::Component(row) => (
                        P::NAMES.state[row],
                        Seed::state(end, std::array::from_fn::<_, N, _>(|i| f64::from(i == row))),
                    ),
                    Source::Output(of) => (of, Seed::output(end, of, 1.0)),
                };
                let mut gradients = gradients.borrow_mut();
                let gradient = gradients
                    .entry(reading.to_owned())
                    .or_insert_with(|| self.solver.adjoint(&solution, &[seed]));
                gradient.as_ref().inspect_err(|&&error| failure.set(Some(error))).ok()?.dp(name)
            });
        }
        match failure.get() {
            Some(error) if error.kind() == ErrorKind::NoDerivative && self.lacks_a_slope(end) => {
                Ok(())
            }
            failure => failure.map_or(Ok(()), |error| Err(self.log.failure(error))),
        }
    }

    /// Whether the forward derivative by some parameter is NaN at the `end`. The adjoint is by all of them, so there that is an error.
    fn lacks_a_slope(&self, end: f64) -> bool {
        let mut run = self.start().with_sensitivities();
        while let Ok(Some(_)) = run.advance(end) {}
        run.t() == end
            && P::NAMES.parameters.iter().any(|name| run.dx_dp(name).expect(name)[0].is_nan())
    }

    fn with_derivatives(&mut self) -> Result<(), Failure> {
        let ((frame, end), mut run) = (self.trial.last_frame(), self.start().with_sensitivities());
        while let Some(event) = run.advance(end).map_err(|error| self.log.failure(error))? {
            self.log.event(event.name, event.t, end)?;
        }
        self.log.sample(frame, &|source| match source {
            Source::Component(index) => Some(run.x()[index]),
            Source::Output(name) => Some(run.output(name).expect(name)),
        });
        for &input in self.trial.varied {
            let name = self.trial.case.model.inputs[input].name;
            if self.trial.twin.listed.contains(&name) {
                continue;
            }
            let column = P::NAMES.state.iter().position(|it| it.trim_end_matches(SCALED) == name);
            self.log.slopes(input, &|source| {
                let slope = match (source, column) {
                    (Source::Component(row), Some(column)) => Some(run.dx_dx0()[(row, column)]),
                    (Source::Component(row), None) => run.dx_dp(name).map(|dx| dx[row]),
                    (Source::Output(of), Some(column)) => run.doutput_dx0(of).map(|d| d[column]),
                    (Source::Output(of), None) => run.doutput_dp(of, name),
                };
                Some(slope.expect(name))
            });
        }
        Ok(())
    }
}
