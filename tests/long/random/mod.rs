//! The five promises on random event functions, against an oracle that shares no code with the
//! solver. `EVENTLOC_SEEDS=0..1000000` runs other cases than the usual ones.

mod function;
mod hybrid;
mod interpreted;
mod motion;
mod oracle;

use std::cell::Cell;
use std::ops::Range;

use eventloc::prelude::*;
use eventloc::{Error, ErrorKind, Event, EventKind, Method, Solver};
use fastrand::Rng;

use crate::common::spy::Spy;
use function::{Function, Ingredients};
use interpreted::Interpreted;
use motion::{Guarded, Motion, Single, Switched};
use oracle::Oracle;

/// A g such as sin(1/x) has no end of events.
const MOST_EVENTS: usize = 300;

/// Beyond the usual seeds, these draw a g that is very steep or very flat at its zero, or singular
/// beside it.
const SINGULAR_SEEDS: [u64; 23] = [
    2245, 4436, 5548, 6526, 6581, 7425, 7562, 9211, 9562, 9700, 9798, 10991, 11793, 12157, 13015,
    13581, 13859, 14005, 14162, 15455, 16171, 16854, 17222,
];

fn seeds(usual: u64) -> Range<u64> {
    let Ok(range) = std::env::var("EVENTLOC_SEEDS") else { return 0..usual };
    let (first, end) = range.split_once("..").expect("a range such as 0..1000");
    first.parse().unwrap()..end.parse().unwrap()
}

struct Trial {
    oracle: Oracle,
    t1: f64,
    /// Reported at each change of sign.
    section: Option<Function>,
    barrier: Option<Function>,
}

/// What a run has done.
struct Record {
    events: Vec<Event<3>>,
    t: f64,
    x: [f64; 3],
    error: Option<Error>,
}

impl Trial {
    fn draw(seed: u64, ingredients: Ingredients, roles: [bool; 2], fastest: f64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let motion = Motion::draw(rng, fastest);
        // A fast decay cannot be run backward.
        let backward = motion.rate == 0.0 && rng.bool();
        let t1 = (3.0 + 60.0 * rng.f64()) * if backward { -1.0 } else { 1.0 };
        let [section, barrier] =
            roles.map(|wanted| wanted.then(|| Function::draw(rng, ingredients, &motion, t1)));
        // Most barriers would end the run before its first record.
        let barrier =
            barrier.map(|g| if section.is_some() && rng.u8(..4) > 0 { Function::far() } else { g });
        let tolerance = 10_f64.powf(-4.0 - 9.0 * rng.f64());
        Self { oracle: Oracle { motion, tolerance }, t1, section, barrier }
    }

    /// Gives `run` a solver whose field is watched, and holds its record against the oracle.
    fn check<P: Problem<3>>(
        &self,
        problem: P,
        run: impl FnOnce(Solver<Spy<Interpreted<P>, &dyn Fn(f64, [f64; 3])>, 3>) -> Record,
    ) -> Result<Record, String> {
        interpreted::install(self.section.as_ref(), self.barrier.as_ref());
        let beyond = Cell::new(None);
        let watch = |t: f64, x: [f64; 3]| {
            if self.barrier.as_ref().is_some_and(|g| g.value(t, &x) > 0.0) {
                beyond.set(Some((t, x)));
            }
        };
        let spy = Spy { problem: Interpreted { problem }, watch: &watch as &dyn Fn(f64, [f64; 3]) };
        let record = run(spy.solver().tolerance(self.oracle.tolerance).max_steps(5000));
        if let Some(point) = beyond.get() {
            return Err(format!("f was evaluated beyond the barrier, at {point:?}"));
        }
        self.oracle.check_state(record.t, &record.x)?;
        for event in &record.events {
            let g = if event.kind == EventKind::Stop { &self.barrier } else { &self.section };
            self.oracle.check_event(g.as_ref().unwrap(), event)?;
        }
        if let Some(g) = &self.barrier {
            self.oracle.check_nothing_passed(g, record.t)?;
        }
        if let Some(g) = &self.section {
            let records = record.events.iter().filter(|event| event.kind != EventKind::Stop);
            self.oracle.check_records(
                g,
                &records.map(|event| event.t).collect::<Vec<_>>(),
                record.t,
            )?;
        }
        match record.error {
            Some(error) if !self.functions().any(|g| self.oracle.excuses(g, &error)) => {
                Err(error.to_string())
            }
            _ => Ok(record),
        }
    }

    fn functions(&self) -> impl Iterator<Item = &Function> {
        self.section.iter().chain(&self.barrier)
    }

    fn advance<P: Problem<3>, M: Method>(&self, solver: Solver<P, 3, M>) -> Record {
        let mut run = solver.start(0.0, self.oracle.motion.at(0.0));
        let (mut events, mut error) = (Vec::with_capacity(MOST_EVENTS), None);
        let heap = allocation_counter::measure(|| {
            while events.len() < MOST_EVENTS
                && events.last().is_none_or(|event: &Event<3>| event.kind != EventKind::Stop)
            {
                match run.advance(self.t1) {
                    Ok(Some(event)) => events.push(event),
                    Ok(None) => break,
                    Err(failure) => return error = Some(failure),
                }
            }
        });
        assert_eq!(heap.count_total, 0);
        Record { events, t: run.t(), x: run.x().into(), error }
    }

    fn in_lanes<P: Problem<3>>(&self, solver: Solver<P, 3>) -> Record {
        let mut ends = [None];
        solver.run_batch(self.t1, &mut ends, |_, _| self.oracle.motion.at(0.0));
        match ends[0].unwrap() {
            Ok(end) => {
                Record { events: Vec::from_iter(end.stop), t: end.t, x: end.x.into(), error: None }
            }
            Err(error) => Record {
                events: Vec::new(),
                t: error.t(),
                x: error.x().try_into().unwrap(),
                error: Some(error),
            },
        }
    }
}

/// Runs the trial of each seed. Errors must be rare, so that a solver cannot pass by giving up.
fn survey(
    usual: u64,
    draw: impl Fn(u64) -> Trial,
    check: impl Fn(&Trial) -> Result<Record, String>,
) {
    let (seeds, mut faults) = (Vec::from_iter(seeds(usual).chain(SINGULAR_SEEDS)), Vec::new());
    let (mut events, mut errors, mut slow) = (0, 0, 0);
    for &seed in &seeds {
        let trial = draw(seed);
        match check(&trial) {
            Ok(record) => {
                events += record.events.len() as u64;
                errors += u64::from(record.error.is_some());
                slow += u64::from(
                    record.error.is_some_and(|error| error.kind() == ErrorKind::StepLimit),
                );
            }
            Err(fault) => {
                let functions: Vec<_> = trial.functions().map(Function::to_string).collect();
                let Trial { oracle, t1, .. } = trial;
                faults
                    .push(format!("seed {seed}: {fault}\n  {functions:?}\n  {oracle:?}, to {t1}"));
            }
        }
    }
    let runs = seeds.len() as u64;
    println!(
        "{runs} runs, {events} events, {errors} errors ({slow} at the step limit), {} faults",
        faults.len()
    );
    assert!(faults.is_empty(), "{}", faults[..faults.len().min(12)].join("\n"));
    assert!(2 * events > runs && 4 * errors < runs && 50 * slow < runs);
}

const SMOOTH: Ingredients = Ingredients { kinks: false, time: false };
const KINKED: Ingredients = Ingredients { kinks: true, time: false };
const ANY: Ingredients = Ingredients { kinks: true, time: true };

#[test]
fn one_barrier() {
    survey(
        3000,
        |seed| Trial::draw(seed, SMOOTH, [false, true], 10.0),
        |trial| {
            let problem = Single::new(&trial.oracle.motion);
            trial.check(problem, |solver| trial.in_lanes(solver))?;
            trial.check(problem, |solver| trial.advance(solver))
        },
    );
}

#[test]
fn a_record_beside_a_barrier() {
    survey(
        2000,
        |seed| Trial::draw(seed, ANY, [true; 2], 10.0),
        |trial| trial.check(Guarded::new(&trial.oracle.motion), |solver| trial.advance(solver)),
    );
}

#[test]
fn a_switch() {
    survey(
        1000,
        |seed| Trial::draw(seed, KINKED, [true, false], 10.0),
        |trial| trial.check(Switched::new(&trial.oracle.motion), |solver| trial.advance(solver)),
    );
}

#[test]
fn a_stiff_field() {
    survey(
        1000,
        |seed| Trial::draw(seed, ANY, [true; 2], 1e9),
        |trial| {
            trial.check(Guarded::new(&trial.oracle.motion), |solver| trial.advance(solver.stiff()))
        },
    );
}
