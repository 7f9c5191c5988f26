//! Many starts: on one core beside heyoka's batch mode, and on two threads beside one.

use rayon::ThreadPoolBuilder;

use super::table;
use crate::solvers::{Contender, ERRORS, Eventloc, Heyoka, Python, ladder, loosest};
use crate::suite::Case;
use crate::timing::{geometric_mean, race, timer};
use crate::{Outcome, each_case};

const STARTS: usize = 2048;

/// Starts differ by up to this much, so that the processor cannot learn one solve's branches.
const SPREAD: f64 = 1e-3;

pub fn run() -> Outcome {
    let python = Python::start()?;
    println!(
        "{STARTS} starts. heyoka gets the better of {} and {} lanes.\n",
        python.width,
        2 * python.width
    );
    table(&[
        "problem",
        "error",
        "eventloc, µs a start",
        "heyoka's batch over eventloc",
        "one thread over two",
    ]);
    let mut ratios = [Vec::new(), Vec::new()];
    each_case!(measure, &python, &mut ratios).into_iter().collect::<Outcome>()?;
    let [heyoka, threads] = ratios.map(|ratios| geometric_mean(&ratios));
    println!(
        "\nAgainst heyoka's batch mode: {heyoka:.2}×. Two threads against one: {threads:.2}×."
    );
    Ok(())
}

fn measure<C: Case<N>, const N: usize>(
    case: C,
    python: &Python,
    ratios: &mut [Vec<f64>; 2],
) -> Outcome {
    let start = |index: usize, _: &mut C| -> [f64; N] {
        // The golden ratio spreads its multiples evenly.
        std::array::from_fn(|i| {
            C::START[i] + SPREAD * (((index * N + i) as f64 * 0.618033988749895).fract() - 0.5)
        })
    };
    let starts: Vec<[f64; N]> = (0..STARTS).map(|index| start(index, &mut { case })).collect();
    let start = |index: usize, _: &mut C| starts[index];
    let pool = ThreadPoolBuilder::new().num_threads(2).build()?;
    let (ours, theirs) = (ladder(&Eventloc, case), ladder(&Heyoka { python, batch: 0 }, case));
    let peers = [python.width, 2 * python.width].map(|batch| Heyoka { python, batch });
    for error in ERRORS {
        let (Some(tolerance), Some(peer_tolerance)) =
            (loosest(&ours, error), loosest(&theirs, error))
        else {
            println!("| {} | {error:e} | – | – | – |", C::NAME);
            continue;
        };
        let solver = case.solver().tolerance(tolerance);
        let (mut serial, mut parallel) = (vec![None; STARTS], vec![None; STARTS]);
        let times = race(&mut [
            timer(|| solver.locate_batch(&mut serial, start)),
            timer(|| pool.install(|| solver.par_locate_batch(&mut parallel, start))),
            peers[0].timer(case, peer_tolerance),
            peers[1].timer(case, peer_tolerance),
        ]);
        assert!(serial == parallel && serial.iter().all(|result| matches!(result, Some(Ok(_)))));
        let each = times[0] / STARTS as f64;
        let (heyoka, threads) = (times[2].min(times[3]) / each, times[0] / times[1]);
        println!("| {} | {error:e} | {:.2} | {heyoka:.2} | {threads:.2} |", C::NAME, each * 1e6);
        ratios[0].push(heyoka);
        ratios[1].push(threads);
    }
    Ok(())
}
