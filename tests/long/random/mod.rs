//! The five promises on random event functions, against an oracle that shares no code with the
//! solver. `EVENTLOC_SEEDS=0..1000000` runs other cases than the usual ones.

mod function;
mod hybrid;
mod interpreted;
mod motion;
mod oracle;
mod trial;

use std::ops::Range;

use eventloc::ErrorKind;

use function::{Function, Ingredients};
use motion::{Guarded, Single, Switched};
use trial::{Leg, Trial};

/// Beyond the usual seeds, these draw a g that is very steep or very flat at its zero, or singular
/// beside it.
const SINGULAR_SEEDS: [u64; 26] = [
    2245, 4436, 5548, 6526, 6581, 7425, 7562, 9211, 9562, 9700, 9798, 10991, 11793, 12157, 13015,
    13581, 13859, 14005, 14162, 15455, 16171, 16854, 17222, 20288, 25611, 28686,
];

fn seeds(usual: u64) -> Range<u64> {
    let Ok(range) = std::env::var("EVENTLOC_SEEDS") else { return 0..usual };
    let (first, end) = range.split_once("..").expect("a range such as 0..1000");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Runs the trial of each seed. Errors must be rare, so that a solver cannot pass by giving up.
fn survey(
    usual: u64,
    draw: impl Fn(u64) -> Trial,
    check: impl Fn(&Trial) -> Result<Vec<Leg>, String>,
) {
    let (seeds, mut faults) = (Vec::from_iter(seeds(usual).chain(SINGULAR_SEEDS)), Vec::new());
    let (mut events, mut errors, mut slow) = (0, 0, 0);
    for &seed in &seeds {
        let trial = draw(seed);
        match check(&trial) {
            Ok(legs) => {
                for Leg { events: found, error, .. } in legs {
                    events += found.len() as u64;
                    errors += u64::from(error.is_some());
                    slow +=
                        u64::from(error.is_some_and(|error| error.kind() == ErrorKind::StepLimit));
                }
            }
            Err(fault) => {
                let functions: Vec<_> = trial.functions().map(Function::to_string).collect();
                let Trial { oracle, span, .. } = trial;
                faults.push(format!(
                    "seed {seed}: {fault}\n  {functions:?}\n  {oracle:?}, span {span}"
                ));
            }
        }
    }
    let runs = seeds.len() as u64;
    println!(
        "{runs} runs, {events} events, {errors} errors ({slow} at the step limit), {} faults",
        faults.len()
    );
    assert!(faults.is_empty(), "{}", faults.join("\n"));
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

/// The clock gets to 10⁴, and what a run remembers of its surfaces has to last.
#[test]
fn long_runs() {
    const LEGS: u32 = 300;
    survey(
        60,
        |seed| match seed % 3 {
            0 => Trial::draw(seed, KINKED, [true, false], 10.0).with_legs(LEGS),
            1 => Trial::draw(seed, ANY, [true; 2], 10.0).with_legs(LEGS),
            _ => Trial::draw(seed, ANY, [true; 2], 1e9).with_legs(LEGS),
        },
        |trial| match (trial.functions().count(), &trial.oracle.motion) {
            (1, motion) => trial.check(Switched::new(motion), |solver| trial.advance(solver)),
            (_, motion) if motion.rate <= 10.0 => {
                trial.check(Guarded::new(motion), |solver| trial.advance(solver))
            }
            (_, motion) => {
                trial.check(Guarded::new(motion), |solver| trial.advance(solver.stiff()))
            }
        },
    );
}
