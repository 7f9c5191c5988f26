//! Decides whether a twin's run is right, and if not whether the case is ill-posed.

use std::cell::OnceCell;

use fastrand::Rng;

use crate::case::Case;
use crate::course::{Course, Failure, FailureKind, Observed, Sample};
use crate::digest::{Digest, pile_up_margin};
use crate::model::Kind;
use crate::simulation::{Setup, simulate};
use crate::slopes::{agree, slopes};

/// The size of a nudge, in errors of one step: what a short run gathers.
const NUDGE: f64 = 30.0;
/// Each pair of opposite nudges tries both sides of any one tie. Several pairs try combinations.
const PAIRS_OF_NUDGES: u64 = 3;
/// Before a twin is blamed, the reference must repeat itself with steps this many times as short.
const REFINEMENT: f64 = 7.0;
/// Each input costs two runs of the reference, so a case has derivatives by only so many.
const VARIED_INPUTS: usize = 2;
/// Looser tolerances leave derivatives with errors near those that are looked for.
const LOOSEST_FOR_DERIVATIVES: f64 = 1e-8;
/// Changes closer than this coincide. A tangent arrival is uncertain by the square root of the tolerance.
const COINCIDENT: f64 = 1e-4;
/// By this time a run that starts at rest on a threshold is clear of it: the cube root of 100 tolerances of 1e-8.
const LEAVING: f64 = 0.01;

/// What the judge says of a run.
pub enum Verdict {
    /// It matches the reference.
    Right,
    /// It does not, but a nudge changes the reference's events too.
    IllPosed,
    /// It has no derivative, at a coincidence or a pile-up, where the manual allows that.
    Refused,
    /// It does not match, but the reference cannot confirm its own answer.
    Undecided,
    /// The twin is at fault.
    Wrong(Fault),
}

/// How a run is wrong.
pub struct Fault {
    /// How it shows.
    pub class: Class,
    /// A few words that like faults share.
    pub symptom: String,
    /// The event or the reading that is wrong first, if there is one.
    pub subject: Option<&'static str>,
    /// The numbers or the message.
    pub detail: String,
    /// When it shows.
    pub t: f64,
}

/// How a fault shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// A wrong answer without an error.
    Silent,
    /// An error on a well-posed case.
    FalseError,
    /// The steps were used up, or the events did not end.
    Hang,
}

/// The reference's answers for one case. The costly ones are worked out when a run first needs them.
pub struct Judge<'a> {
    case: &'a Case,
    /// What the reference does.
    pub course: Course,
    /// The inputs by which to take derivatives.
    pub varied: Vec<usize>,
    strict: Digest<'a>,
    /// The same with the spreads of nudged runs, or the verdict on every run that differs.
    lenient: OnceCell<Result<Digest<'a>, Doubt>>,
    is_confirmed: OnceCell<bool>,
    slopes: [OnceCell<Option<Vec<Option<f64>>>>; VARIED_INPUTS],
}

#[derive(Clone, Copy)]
enum Doubt {
    EventsChange,
    TooMuchWork,
}

impl<'a> Judge<'a> {
    /// `None` if the case is beyond the reference solver.
    pub fn new(case: &'a Case) -> Option<Self> {
        let course = simulate(case, &Setup::plain(case))?;
        let inputs = case.model.inputs.iter().enumerate();
        // A difference must be small beside the number itself.
        let can_vary = |index: usize| case.values[index] == 0.0 || case.values[index].abs() > 0.01;
        let candidates = inputs.filter(|&(i, input)| input.kind != Kind::Memory && can_vary(i));
        let count = if case.tolerance <= LOOSEST_FOR_DERIVATIVES { VARIED_INPUTS } else { 0 };
        let varied = Rng::with_seed(case.seed).choose_multiple(candidates.map(|(i, _)| i), count);
        Some(Self {
            case,
            strict: Digest::new(case, &course),
            course,
            varied,
            lenient: OnceCell::new(),
            is_confirmed: OnceCell::new(),
            slopes: Default::default(),
        })
    }

    /// Judges one run.
    pub fn judge(&self, observed: &Observed) -> Verdict {
        let failure = observed.failure.as_ref();
        if let Some(failure) = failure.filter(|failure| failure.kind == FailureKind::Breach) {
            return Verdict::Wrong(fault_of(failure));
        }
        if failure.is_some_and(|failure| self.may_lack_derivatives(failure)) {
            return Verdict::Refused;
        }
        if self.find_fault(&self.strict, observed).is_none() {
            return Verdict::Right;
        }
        let lenient = match self.lenient.get_or_init(|| self.nudge()) {
            Ok(lenient) => lenient,
            Err(Doubt::EventsChange) => return Verdict::IllPosed,
            Err(Doubt::TooMuchWork) => return Verdict::Undecided,
        };
        match self.find_fault(lenient, observed) {
            None => Verdict::Right,
            Some(fault) if *self.is_confirmed.get_or_init(|| self.confirm(lenient)) => {
                Verdict::Wrong(fault)
            }
            Some(_) => Verdict::Undecided,
        }
    }

    fn find_fault(&self, digest: &Digest, observed: &Observed) -> Option<Fault> {
        let (margin, span) = (pile_up_margin(self.case), self.case.span());
        let pile_up = self.course.pile_ups.iter().find(|pile| pile.is_error);
        let is_due = |failure: &Failure| {
            failure.kind == FailureKind::PileUp
                && pile_up.is_some_and(|pile| (pile.start..pile.end + margin).contains(&failure.t))
        };
        if let Some(failure) = observed.failure.as_ref().filter(|failure| !is_due(failure)) {
            return Some(fault_of(failure));
        }
        if let Some(found) = digest.compare(observed) {
            return Some(silent(found.symptom, found.subject, found.detail, found.t));
        }
        match pile_up.filter(|pile| pile.end + margin < span && observed.failure.is_none()) {
            Some(pile) => {
                let (subject, t) = (self.case.model.watches[pile.watch].name, pile.end);
                Some(silent("passed pile-up", subject, format!("no error at {t}"), t))
            }
            None => self.find_wrong_slope(observed),
        }
    }

    fn find_wrong_slope(&self, observed: &Observed) -> Option<Fault> {
        observed.slopes.iter().find_map(|&(input, reading, found)| {
            let place = self.varied.iter().position(|&varied| varied == input)?;
            let slopes = self.slopes[place].get_or_init(|| slopes(self.case, &self.course, input));
            let right = slopes.as_ref()?[reading]?;
            // The manual allows NaN by an input that would move the run off a switch that it starts on or stays on.
            let is_refused = found.is_nan()
                && (self.case.has_start_on_threshold() || slopes.as_ref()?.contains(&None));
            let is_convention =
                self.case.model.is_output(reading) && self.strict.is_departure(self.case.span());
            (!agree(right, found) && !is_refused && !is_convention).then(|| {
                let model = self.case.model;
                let (subject, by) = (model.readings[reading].name, model.inputs[input].name);
                let detail = format!("d {subject} / d {by} is {found:?}, not {right:?}");
                silent("wrong derivative", subject, detail, self.case.span())
            })
        })
    }

    /// Whether this is a refusal that the manual allows: at a pile-up, a coincidence, a graze, or
    /// where the reference has no derivative by some input.
    fn may_lack_derivatives(&self, failure: &Failure) -> bool {
        let times = [&[0.0], &self.course.changes[..], &[self.case.span()]].concat();
        let has_coincidence = times.windows(2).any(|t| t[1] - t[0] < COINCIDENT);
        let is_rough = |input: usize| {
            slopes(self.case, &self.course, input).is_some_and(|slopes| slopes.contains(&None))
        };
        let grazes = failure.t < LEAVING && self.case.has_start_on_threshold();
        // A nudge takes the reference across a switch that it only touches.
        let touches = || matches!(self.lenient.get_or_init(|| self.nudge()), Ok(digest) if digest.has_other_changes());
        failure.kind == FailureKind::NoDerivative
            && (has_coincidence
                || grazes
                || !self.course.pile_ups.is_empty()
                || (0..self.case.values.len()).any(is_rough)
                || touches())
    }

    /// Runs the reference with tiny changes in the inputs, in each rate, and in how far a guard has to cross.
    fn nudge(&self) -> Result<Digest<'a>, Doubt> {
        // A run that has never been further from an impact than a nudge may as well have stayed on it.
        let is_faint = |&approach: &f64| approach < NUDGE * self.case.step_error();
        if self.course.has_double_tie || self.course.approaches.iter().any(is_faint) {
            return Err(Doubt::EventsChange);
        }
        // A hair off zero is a motion like any other to a solver without units. The reference sees its events only if it is larger.
        if let Some(values) = self.case.magnified_values() {
            let course = simulate(self.case, &Setup { values, ..Setup::plain(self.case) });
            if !Digest::new(self.case, &self.course).widen(&course.ok_or(Doubt::TooMuchWork)?) {
                return Err(Doubt::EventsChange);
            }
        }
        let mut digest = Digest::new(self.case, &self.course);
        let size = NUDGE * self.case.step_error();
        for (pair, side) in (0..PAIRS_OF_NUDGES).flat_map(|pair| [(pair, -1.0), (pair, 1.0)]) {
            let mut rng = Rng::with_seed(pair);
            let mut share = || side * size * (2.0 * rng.f64() - 1.0);
            let setup = Setup {
                values: self.case.nudged_values(&mut share),
                factors: std::array::from_fn(|_| 1.0 + share()),
                pace: 1.0 + share(),
                bands: std::array::from_fn(|_| if pair == 0 { side * size } else { share() }),
                ..Setup::plain(self.case)
            };
            if !digest.widen(&simulate(self.case, &setup).ok_or(Doubt::TooMuchWork)?) {
                return Err(Doubt::EventsChange);
            }
        }
        Ok(digest)
    }

    /// Whether the reference with shorter steps would pass as a twin.
    fn confirm(&self, digest: &Digest) -> bool {
        let mut setup = Setup::plain(self.case);
        setup.longest_step /= REFINEMENT;
        simulate(self.case, &setup).is_some_and(|fine| {
            let samples = fine.frames.iter().enumerate().flat_map(|(frame, values)| {
                let readings = values.iter().enumerate();
                readings.map(move |(reading, &value)| Sample { frame, reading, value })
            });
            let (samples, events) = (samples.collect(), Some(fine.events));
            digest.compare(&Observed { events, samples, ..Observed::default() }).is_none()
        })
    }
}

fn silent(symptom: &str, subject: &'static str, detail: String, t: f64) -> Fault {
    Fault { class: Class::Silent, symptom: symptom.into(), subject: Some(subject), detail, t }
}

fn fault_of(failure: &Failure) -> Fault {
    let class = if failure.kind == FailureKind::Hang { Class::Hang } else { Class::FalseError };
    let Failure { name, message, t, .. } = failure.clone();
    Fault { class, symptom: name, subject: None, detail: message, t }
}
