//! The numbers of a course that can be compared, and the comparison.

use std::ops::Range;

use crate::case::Case;
use crate::course::{Course, Observed};
use crate::simulation::lowest_hop;

/// The error of a run, in errors of one step. The manual promises 100 for long runs.
const ERRORS_IN_A_RUN: f64 = 300.0;
/// A twin may be this many times as far from the reference as the furthest nudged run is, since a few random nudges miss
/// the worst direction.
const SPREADS: f64 = 10.0;

/// Times this close are one instant, after the rounding by a unit and an origin.
pub(crate) const SAME_TIME: f64 = 1e-10;

/// A time or a reading, and how far nudges move it.
#[derive(Clone, Copy)]
struct Number {
    value: f64,
    spread: f64,
}

/// The first thing in which a twin differs.
pub(crate) struct Difference {
    /// The name of the event or the reading.
    pub subject: &'static str,
    pub symptom: &'static str,
    pub detail: String,
    pub t: f64,
}

/// What a twin has to match.
pub(crate) struct Digest<'a> {
    case: &'a Case,
    /// The times in which events pile up, so that nothing is compared.
    blurs: Vec<Range<f64>>,
    /// See [`Course::departures`].
    departures: Vec<f64>,
    /// How often the motion changes, unless a nudge has changed that.
    changes: Option<usize>,
    /// The times of the events of each watch. The order among watches shows in the readings, where it matters.
    events: Vec<Vec<Number>>,
    frames: Vec<Vec<Number>>,
}

/// How far the ends of a pile-up are in doubt: a share of the time that its first hop takes, and no round number.
pub(crate) fn pile_up_margin(case: &Case) -> f64 {
    0.37 * lowest_hop(case).sqrt()
}

impl<'a> Digest<'a> {
    pub fn new(case: &'a Case, course: &Course) -> Self {
        let margin = pile_up_margin(case);
        let blurs = course.pile_ups.iter().map(|pile| {
            pile.start - margin..if pile.is_error { f64::INFINITY } else { pile.end + margin }
        });
        let numbers = |values: &Vec<f64>| {
            values.iter().map(|&value| Number { value, spread: 0.0 }).collect::<Vec<_>>()
        };
        let frames = course.frames.iter().map(numbers).collect();
        let mut digest = Self {
            case,
            blurs: blurs.collect(),
            departures: course.departures.clone(),
            changes: Some(course.changes.len()),
            events: Vec::new(),
            frames,
        };
        digest.events = digest.by_watch(&course.events).iter().map(numbers).collect();
        digest
    }

    fn is_sharp(&self, t: f64) -> bool {
        !self.blurs.iter().any(|blur| blur.contains(&t))
    }

    pub fn is_departure(&self, t: f64) -> bool {
        self.departures.iter().any(|departure| (departure - t).abs() <= SAME_TIME)
    }

    pub fn has_other_changes(&self) -> bool {
        self.changes.is_none()
    }

    fn by_watch(&self, events: &[(&str, f64)]) -> Vec<Vec<f64>> {
        let times = |watch: &str| {
            // The reference cannot see which way a run leaves at the very end.
            let is_known = |t: f64| {
                self.is_sharp(t) && !(self.is_departure(t) && t >= self.case.span() - SAME_TIME)
            };
            let own = events.iter().filter(|&&(name, t)| name == watch && is_known(t));
            own.map(|&(_, t)| t).collect()
        };
        self.case.model.watches.iter().map(|watch| times(watch.name)).collect()
    }

    /// Allows for what a nudge does. It is false if the nudge has changed the events.
    pub fn widen(&mut self, nudged: &Course) -> bool {
        let events = self.by_watch(&nudged.events);
        self.changes = self.changes.filter(|&count| count == nudged.changes.len());
        let is_alike = self.events.iter().map(Vec::len).eq(events.iter().map(Vec::len));
        let ours = self.events.iter_mut().chain(&mut self.frames);
        for (numbers, values) in ours.zip(events.iter().chain(&nudged.frames)) {
            for (number, value) in numbers.iter_mut().zip(values) {
                number.spread = number.spread.max((value - number.value).abs());
            }
        }
        is_alike
    }

    fn allows(&self, number: Number, value: f64) -> bool {
        let error = self.case.step_error().max(self.case.tolerance * number.value.abs());
        (value - number.value).abs() <= ERRORS_IN_A_RUN * error + SPREADS * number.spread
    }

    /// The earliest difference in the events and the readings.
    pub fn compare(&self, observed: &Observed) -> Option<Difference> {
        let events = observed.events.iter().flat_map(|events| self.by_watch(events)).enumerate();
        let events = events.filter_map(|(watch, times)| self.compare_events(watch, &times));
        events.chain(self.compare_readings(observed)).min_by(|a, b| a.t.total_cmp(&b.t))
    }

    fn compare_events(&self, watch: usize, times: &[f64]) -> Option<Difference> {
        let expected = &self.events[watch];
        let alike = expected.iter().zip(times).take_while(|&(&a, &b)| self.allows(a, b)).count();
        let (right, found) = (expected.get(alike).map(|number| number.value), times.get(alike));
        let t = right.into_iter().chain(found.copied()).reduce(f64::min)?;
        let symptom = match times.len().cmp(&expected.len()) {
            std::cmp::Ordering::Less => "lost event",
            std::cmp::Ordering::Equal => "misplaced event",
            std::cmp::Ordering::Greater => "extra event",
        };
        let subject = self.case.model.watches[watch].name;
        let (count, right_count) = (times.len(), expected.len());
        let detail = format!(
            "`{subject}` number {alike} is at {found:?}, not {right:?}; {count} in all, for {right_count}"
        );
        Some(Difference { subject, symptom, detail, t })
    }

    fn compare_readings(&self, observed: &Observed) -> Option<Difference> {
        let sharp = observed.samples.iter().filter(|s| self.is_sharp(self.case.frames[s.frame]));
        sharp.into_iter().find_map(|sample| {
            let (reading, t) =
                (&self.case.model.readings[sample.reading], self.case.frames[sample.frame]);
            let mut number = self.frames[sample.frame][sample.reading];
            if reading.is_exact {
                number.spread = 0.0;
            }
            let is_convention = self.case.model.is_output(sample.reading) && self.is_departure(t);
            (!self.allows(number, sample.value) && !is_convention).then(|| {
                let (subject, found, right) = (reading.name, sample.value, number.value);
                let detail = format!("`{subject}` at {t} is {found:?}, not {right:?}");
                Difference { subject, symptom: "wrong value", detail, t }
            })
        })
    }
}
