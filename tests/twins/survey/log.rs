//! Notes what a run does, in the model's own names and unit of time.

use eventloc::{Error, ErrorKind};
use eventloc_referee::{Failure, FailureKind, Observed, Sample};

use crate::driving::Trial;
use crate::twin::COPY;

/// Events beyond those of the reference: enough for two pile-ups down to round-off, with a record in each hop.
const SPARE_EVENTS: f64 = 700.0;
/// And for each unit of time, enough for two logging clocks.
const SPARE_EVENTS_PER_TIME: f64 = 25.0;

pub struct Log<'a> {
    trial: &'a Trial<'a>,
    /// The names of the twin's components.
    state: &'static [&'static str],
    /// For the model and for its copy, the ending of its names and what it did.
    parts: Vec<(&'static str, Observed)>,
    events_left: usize,
    last_time: f64,
}

/// Where a twin has a reading.
pub enum Source<'a> {
    Component(usize),
    Output(&'a str),
}

impl<'a> Log<'a> {
    pub fn new(trial: &'a Trial<'a>, state: &'static [&'static str]) -> Self {
        let endings = if trial.twin.has_copy { &["", COPY][..] } else { &[""] };
        let empty = || Observed { events: Some(Vec::new()), ..Observed::default() };
        let spare = (SPARE_EVENTS + SPARE_EVENTS_PER_TIME * trial.case.span()) as usize;
        Self {
            trial,
            state,
            parts: endings.iter().map(|&ending| (ending, empty())).collect(),
            events_left: endings.len() * trial.course.events.len() + spare,
            last_time: trial.case.epoch,
        }
    }

    /// Notes an event of a call that was to end at `end`.
    pub fn event(&mut self, name: &'static str, t: f64, end: f64) -> Result<(), Failure> {
        let time = self.trial.case.model_time(t);
        let failure =
            |kind, name: &str, message| Failure { kind, name: name.into(), message, t: time };
        if !(self.last_time..=end).contains(&t) {
            let message = format!("`{name}` at {t:?} is not in {:?}..={end:?}", self.last_time);
            return Err(failure(FailureKind::Breach, "event out of order", message));
        }
        self.last_time = t;
        self.events_left = self.events_left.checked_sub(1).ok_or_else(|| {
            failure(FailureKind::Hang, "endless events", format!("`{name}` still fires at {t:?}"))
        })?;
        let (part, name) = name.strip_suffix(COPY).map_or((0, name), |name| (1, name));
        self.parts[part].1.events.get_or_insert_default().push((name, time));
        Ok(())
    }

    /// For a way of driving that does not report events.
    pub fn forget_events(&mut self) {
        self.parts.iter_mut().for_each(|(_, observed)| observed.events = None);
    }

    /// The value of each reading of a part, as far as `read` gives one.
    fn readings(&self, part: usize, read: &dyn Fn(Source) -> Option<f64>) -> Vec<(usize, f64)> {
        let value = |(index, reading): (usize, &eventloc_referee::Reading)| {
            let name = format!("{}{}", reading.name, self.parts[part].0);
            let component = self.state.iter().position(|component| *component == name);
            Some((index, read(component.map_or(Source::Output(&name), Source::Component))?))
        };
        self.trial.case.model.readings.iter().enumerate().filter_map(value).collect()
    }

    pub fn sample(&mut self, frame: usize, read: &dyn Fn(Source) -> Option<f64>) {
        for part in 0..self.parts.len() {
            let samples = self.readings(part, read).into_iter();
            let samples = samples.map(|(reading, value)| Sample { frame, reading, value });
            self.parts[part].1.samples.extend(samples);
        }
    }

    /// Notes the derivatives of the model's own readings by one of its inputs.
    pub fn slopes(&mut self, input: usize, read: &dyn Fn(Source) -> Option<f64>) {
        let (factor, slopes) = (self.trial.case.factor(input), self.readings(0, read).into_iter());
        let slopes = slopes.map(|(reading, slope)| (input, reading, slope * factor));
        self.parts[0].1.slopes.extend(slopes);
    }

    pub fn failure(&self, error: Error) -> Failure {
        let kind = match error.kind() {
            ErrorKind::Zeno => FailureKind::PileUp,
            ErrorKind::NoDerivative => FailureKind::NoDerivative,
            ErrorKind::StepLimit | ErrorKind::Stiff => FailureKind::Hang,
            _ => FailureKind::Error,
        };
        let (name, t) = (format!("{:?}", error.kind()), self.trial.case.model_time(error.t()));
        Failure { kind, name, message: error.to_string(), t }
    }

    pub fn finish(self, outcome: Result<(), Failure>) -> Vec<Observed> {
        let failure = outcome.err();
        let parts = self.parts.into_iter();
        parts.map(|(_, observed)| Observed { failure: failure.clone(), ..observed }).collect()
    }
}
