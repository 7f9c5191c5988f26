//! Twins: ordinary models, each written through the macro in several ways and driven in several ways. Every run must match
//! the reference solver. `docs/twins.md` has the settings.

mod driving;
mod log;
mod report;
mod snapshots;
mod twin;

// Each generated formula binds every name of its model, and is not written for style. The macro warns of a record of a
// rate that only jumps, but such a corner is a peak.
#[allow(unused, deprecated, clippy::all)]
mod families {
    use crate::twin::Family;
    include!(concat!(env!("OUT_DIR"), "/families.rs"));
}

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use eventloc_referee::{Case, Failure, FailureKind, Judge, Observed};

use crate::driving::{Driving, Trial};
use crate::report::Report;
use crate::twin::{Family, Twin};

/// The seeds of the quick part.
const QUICK_SEEDS: Range<u64> = 0..12;
/// It also runs these models and seeds, which have derivatives at a tie or beside a tiny component, slow crossings of a switch, or
/// motions that are hardly more than round-off.
const HARD_CASES: [(u64, u64); 15] = [
    (2, 48),
    (2, 84),
    (2, 116),
    (4, 44),
    (5, 77),
    (7, 112),
    (8, 45),
    (8, 248),
    (19, 206),
    (19, 394),
    (28, 402),
    (36, 339),
    (36, 380),
    (37, 288),
    (41, 359),
];
/// Unoptimised, a stiff twin with a copy and derivatives needs more than the 2 MiB of a test's thread.
const STACK: usize = 64 << 20;

fn range_setting(name: &str) -> Option<Range<u64>> {
    let text = std::env::var(name).ok()?;
    let number = |text: &str| text.parse::<u64>().expect("a number, or a range such as 0..100");
    Some(match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    })
}

#[test]
fn twins_match_the_reference() {
    let thread = std::thread::Builder::new().stack_size(STACK).spawn(survey_all);
    let report = thread.unwrap().join().unwrap();
    println!("{report}");
    assert!(report.faults() == 0, "{} runs are wrong", report.faults());
    assert!(report.is_conclusive(), "too few runs could be judged");
}

fn survey_all() -> Report {
    let asked = range_setting("EVENTLOC_SEEDS");
    let chosen = range_setting("EVENTLOC_MODEL").unwrap_or(0..u64::MAX);
    let mut report = Report::default();
    for family in families::FAMILIES.iter().filter(|family| chosen.contains(&family.number)) {
        // If a run never returns, this is the only sign of where.
        eprintln!("model {}: {}", family.number, family.model.elements.join(", "));
        let hard = HARD_CASES.iter().filter(|case| asked.is_none() && case.0 == family.number);
        let seeds = asked.clone().unwrap_or(QUICK_SEEDS).chain(hard.map(|case| case.1));
        seeds.for_each(|seed| survey(family, seed, &mut report));
    }
    report
}

/// Drives each twin of a model in each way, with the numbers of one seed.
fn survey(family: &'static Family, seed: u64, report: &mut Report) {
    let case = Case::draw(family.model, seed);
    let Some(judge) = Judge::new(&case) else { return report.skip_case() };
    for (variant, twin) in family.twins.iter().enumerate() {
        for driving in Driving::ALL {
            let trial =
                Trial { case: &case, course: &judge.course, varied: &judge.varied, twin, driving };
            // A twin with a copy gives two observations of one run.
            let observations = observe(twin, &trial);
            let verdicts = observations.iter().map(|observed| (judge.judge(observed), observed));
            if let Some((verdict, observed)) = verdicts.max_by_key(|(it, _)| report::severity(it)) {
                report.add((family.number, variant), &trial, observed, verdict);
            }
        }
    }
}

fn observe(twin: &Twin, trial: &Trial) -> Vec<Observed> {
    catch_unwind(AssertUnwindSafe(|| (twin.drive)(trial))).unwrap_or_else(|payload| {
        let message = payload.downcast_ref::<String>().cloned().unwrap_or_default();
        let failure = Failure { kind: FailureKind::Breach, name: "panic".into(), message, t: 0.0 };
        vec![Observed { failure: Some(failure), ..Observed::default() }]
    })
}
