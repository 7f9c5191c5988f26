//! Counts verdicts, groups faults, and keeps one example of each group.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use eventloc_referee::{Class, Fault, Observed, Verdict};

use crate::driving::{Driving, Trial};

/// The share of runs that must get a verdict of right or wrong. Below it, a broken reference would excuse everything.
const JUDGED_AT_LEAST: f64 = 0.8;
/// An example shows this many events of each log, on either side of the fault.
const SHOWN_EVENTS: usize = 4;

#[derive(Default)]
pub struct Report {
    right: usize,
    ill_posed: usize,
    refused: usize,
    undecided: usize,
    skipped_cases: usize,
    groups: BTreeMap<Key, Group>,
}

/// What like faults share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    class: Class,
    /// The element that is wrong first, or all of them, with their rewritings.
    elements: String,
    symptom: String,
}

#[derive(Default)]
struct Group {
    runs: BTreeMap<Driving, usize>,
    /// The example, and what it is chosen by: the least is the easiest to follow.
    example: Option<(Difficulty, String)>,
}

/// Whether the clock is converted, the way of driving, and the steps of the reference.
type Difficulty = (bool, Driving, usize);

/// Of two verdicts on one run, the one with the higher severity counts.
pub fn severity(verdict: &Verdict) -> u8 {
    match verdict {
        Verdict::Right => 0,
        Verdict::IllPosed | Verdict::Refused | Verdict::Undecided => 1,
        Verdict::Wrong(_) => 2,
    }
}

impl Report {
    pub fn skip_case(&mut self) {
        self.skipped_cases += 1;
    }

    /// `twin` has the number of the model, and that of the twin among its family.
    pub fn add(
        &mut self,
        twin: (u64, usize),
        trial: &Trial,
        observed: &Observed,
        verdict: Verdict,
    ) {
        let fault = match verdict {
            Verdict::Right => return self.right += 1,
            Verdict::IllPosed => return self.ill_posed += 1,
            Verdict::Refused => return self.refused += 1,
            Verdict::Undecided => return self.undecided += 1,
            Verdict::Wrong(fault) => fault,
        };
        let (elements, symptom) = (blame(trial, &fault), fault.symptom.clone());
        let group = self.groups.entry(Key { class: fault.class, elements, symptom }).or_default();
        *group.runs.entry(trial.driving).or_default() += 1;
        let is_converted = (trial.case.unit, trial.case.epoch) != (1.0, 0.0);
        let difficulty = (is_converted, trial.driving, trial.course.steps);
        if group.example.as_ref().is_none_or(|(least, _)| difficulty < *least) {
            group.example = Some((difficulty, example(twin, trial, observed, &fault)));
        }
    }

    fn count(&self, is_counted: impl Fn(Class) -> bool) -> usize {
        let groups = self.groups.iter().filter(|(key, _)| is_counted(key.class));
        groups.flat_map(|(_, group)| group.runs.values()).sum()
    }

    pub fn faults(&self) -> usize {
        self.count(|_| true)
    }

    fn runs(&self) -> usize {
        self.right + self.faults() + self.ill_posed + self.refused + self.undecided
    }

    /// A skipped case counts as the runs of one twin that were not judged.
    pub fn is_conclusive(&self) -> bool {
        let wanted = self.runs() + self.skipped_cases * Driving::ALL.len();
        (self.right + self.faults()) as f64 > JUDGED_AT_LEAST * wanted as f64
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let heading = |number: usize, key: &Key, group: &Group| {
            let Key { class, elements, symptom } = key;
            format!("[{number}] {class:?}, {symptom}: {elements} {:?}", group.runs)
        };
        for (number, (key, group)) in self.groups.iter().enumerate() {
            let example = group.example.as_ref().map_or("", |(_, text)| text);
            writeln!(f, "=== {}\n{example}\n", heading(number, key, group))?;
        }
        for (number, (key, group)) in self.groups.iter().enumerate() {
            writeln!(f, "{}", heading(number, key, group))?;
        }
        let [silent, false_errors, hangs] = [Class::Silent, Class::FalseError, Class::Hang]
            .map(|wanted| self.count(|class| class == wanted));
        let Self { right, ill_posed, refused, undecided, skipped_cases, .. } = self;
        write!(
            f,
            "{} runs: {right} right, {silent} silently wrong, {false_errors} false errors, {hangs} hangs; \
             {ill_posed} ill-posed, {refused} without a derivative, {undecided} undecided. \
             {skipped_cases} cases were beyond the reference.",
            self.runs()
        )
    }
}

/// The element that the fault shows in, with the plant before it if it only observes. Without a subject it is all of them.
fn blame(trial: &Trial, fault: &Fault) -> String {
    let elements = trial.case.model.elements;
    let owner = fault.subject.and_then(|name| name.chars().last()?.to_digit(10));
    let blamed = match owner.map(|digit| digit as usize) {
        // The source is first, and then plants and their observers take turns.
        Some(index) if index > 0 && index % 2 == 0 => index - 1..index + 1,
        Some(index) => index..index + 1,
        None => 0..elements.len(),
    };
    let describe = |index: usize| {
        let own = trial.twin.rewritings.iter().filter(|&&(element, _)| element == index);
        match own.map(|&(_, label)| label).collect::<Vec<_>>().join(", ") {
            labels if labels.is_empty() => elements[index].to_owned(),
            labels => format!("{} ({labels})", elements[index]),
        }
    };
    blamed.map(describe).collect::<Vec<_>>().join(" + ")
}

/// All that it takes to repeat a run.
fn example(twin: (u64, usize), trial: &Trial, observed: &Observed, fault: &Fault) -> String {
    let (case, (model, variant)) = (trial.case, twin);
    let ends: Vec<f64> = case.frames.iter().map(|&end| case.clock(end)).collect();
    let stiff =
        if case.model.is_stiff || trial.driving == Driving::Stiff { ", stiff()" } else { "" };
    [
        format!("EVENTLOC_MODEL={model} EVENTLOC_SEEDS={}, twin {variant}", case.seed),
        fault.detail.clone(),
        trial.twin.text.to_owned(),
        (trial.twin.describe)(case),
        format!(
            "{:?}, tolerance {:e}, max_steps {}{stiff}",
            trial.driving,
            case.tolerance,
            trial.max_steps()
        ),
        format!("frames end at {ends:?}"),
        format!("reference: {}", excerpt(&trial.course.events, fault.t)),
        format!("twin:      {}", excerpt(observed.events.as_deref().unwrap_or_default(), fault.t)),
    ]
    .join("\n")
}

/// The events around the time `t`.
fn excerpt(events: &[(&str, f64)], t: f64) -> String {
    let first = events.partition_point(|&(_, time)| time < t).saturating_sub(SHOWN_EVENTS);
    let shown = events[first..].iter().take(2 * SHOWN_EVENTS);
    let shown: Vec<String> = shown.map(|(name, t)| format!("{name} {t:.9}")).collect();
    format!("{} events; from number {first}: {}", events.len(), shown.join(", "))
}
