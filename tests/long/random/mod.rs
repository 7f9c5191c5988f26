//! The five promises on random event functions, against an oracle that shares no code with the
//! solver. `EVENTLOC_SEEDS=0..1000000` runs other cases than the usual ones.

mod function;
mod hybrid;
mod interpreted;
mod known;
mod motion;
mod oracle;
mod trial;

use std::ops::Range;

use function::{Function, Ingredients};
use motion::{Guarded, Single, Switched};
use trial::{Fault, Leg, Trial};

/// Beyond the usual seeds, these draw a g that is very steep or very flat at its zero, or singular
/// beside it.
const SINGULAR_SEEDS: [u64; 26] = [
    2245, 4436, 5548, 6526, 6581, 7425, 7562, 9211, 9562, 9700, 9798, 10991, 11793, 12157, 13015,
    13581, 13859, 14005, 14162, 15455, 16171, 16854, 17222, 20288, 25611, 28686,
];

/// Seeds at which a survey has disagreed with the oracle. Every survey runs them.
const HARD_SEEDS: [u64; 47] = [
    20228, 21595, 24144, 24298, 24674, 25427, 28611, 28831, 31535, 33731, 34211, 36772, 37370,
    39102, 40209, 40763, 43246, 43867, 45611, 46216, 46627, 48669, 48795, 49525, 2353, 5261, 8555,
    8621, 51743, 56492, 57071, 61382, 518, 553, 1250, 1312, 2606, 7151, 15859, 17899, 32877, 32879,
    38459, 108984, 104472, 105548, 108856,
];

/// A release build runs all the `usual` ones, and the slower build of `cargo test` a quarter.
fn seeds(usual: u64) -> Range<u64> {
    let usual = if cfg!(debug_assertions) { usual / 4 } else { usual };
    let Ok(range) = std::env::var("EVENTLOC_SEEDS") else { return 0..usual };
    let (first, end) = range.split_once("..").expect("a range such as 0..1000");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Runs the trial of each seed. The oracle must find a cause in g for each error. Only at the seeds that are
/// known for it may a run end in another error, and at none may it break a promise.
fn survey(
    usual: u64,
    draw: impl Fn(u64) -> Trial,
    check: impl Fn(&Trial) -> Result<Vec<Leg>, Fault>,
) {
    let (seeds, mut faults) =
        (Vec::from_iter(seeds(usual).chain(SINGULAR_SEEDS).chain(HARD_SEEDS)), Vec::new());
    let (mut events, mut excused) = (0, Vec::new());
    for &seed in &seeds {
        let trial = draw(seed);
        match check(&trial) {
            Ok(legs) => events += legs.iter().map(|leg| leg.events.len()).sum::<usize>(),
            Err(Fault::Refused(_)) if known::is_refused(seed) => excused.push(seed),
            Err(Fault::Refused(fault) | Fault::Silent(fault)) => {
                let functions: Vec<_> = trial.functions().map(Function::to_string).collect();
                let Trial { oracle, span, .. } = trial;
                faults.push(format!(
                    "seed {seed}: {fault}\n  {functions:?}\n  {oracle:?}, span {span}"
                ));
            }
        }
    }
    println!("{} runs, {events} events, known errors {excused:?}", seeds.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(2 * events > seeds.len(), "the problems that are drawn have too few events");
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
fn a_record_does_not_move_the_run() {
    survey(
        1000,
        |seed| Trial::draw(seed, ANY, [true; 2], if seed % 2 == 0 { 10.0 } else { 1e9 }),
        |trial| match &trial.oracle.motion {
            motion if motion.rate <= 10.0 => {
                trial.check_unmoved(Guarded::new(motion), |solver| trial.advance(solver))
            }
            motion => {
                trial.check_unmoved(Guarded::new(motion), |solver| trial.advance(solver.stiff()))
            }
        },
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
