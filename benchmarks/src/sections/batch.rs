//! Many starts: on one core beside heyoka's batch mode, and on two threads beside one.

use rayon::ThreadPoolBuilder;

use super::table;
use crate::solvers::{Contender, ERRORS, Eventloc, Heyoka, Python, ladder, loosest};
use crate::suite::Case;
use crate::timing::{geometric_mean, median_ratio, race, timer};
use crate::{Outcome, each_case};

/// Enough that waking a thread costs nothing beside them.
const STARTS: usize = 16_384;

/// Beside heyoka, a call takes the next so many starts. Then both have turns of the same length, and
/// the same chance of a quiet moment.
const WINDOW: usize = 128;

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
        "over two that share nothing",
    ]);
    let mut ratios = [const { Vec::new() }; 3];
    each_case!(measure, &python, &mut ratios).into_iter().collect::<Outcome>()?;
    let [heyoka, threads, ceiling] = ratios.map(|ratios| geometric_mean(&ratios));
    println!(
        "\nAgainst heyoka's batch mode: {heyoka:.2}×. Two threads against one: {threads:.2}×, and {ceiling:.2}× if they share nothing."
    );
    Ok(())
}

fn measure<C: Case<N>, const N: usize>(
    case: C,
    python: &Python,
    ratios: &mut [Vec<f64>; 3],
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
            println!("| {} | {error:e} | – | – | – | – |", C::NAME);
            continue;
        };
        let solver = case.solver().tolerance(tolerance);
        let (mut serial, mut parallel) = (vec![None; STARTS], vec![None; STARTS]);
        let mut windows = starts.chunks(WINDOW).cycle();
        let times = race(&mut [
            timer(|| {
                let window = windows.next().expect("the cycle has no end");
                solver.locate_batch(&mut serial[..WINDOW], |index, _| window[index]);
            }),
            peers[0].timer(case, peer_tolerance),
            peers[1].timer(case, peer_tolerance),
        ]);
        let threads = median_ratio(
            timer(|| solver.locate_batch(&mut serial, start)),
            timer(|| pool.install(|| solver.par_locate_batch(&mut parallel, start))),
        );
        assert!(serial == parallel && serial.iter().all(|result| matches!(result, Some(Ok(_)))));
        // What the machine gives two threads that share nothing.
        let ceiling = median_ratio(
            timer(|| solver.locate_batch(&mut serial, start)),
            timer(|| {
                let (first, second) = parallel.split_at_mut(STARTS / 2);
                std::thread::scope(|scope| {
                    scope.spawn(|| solver.locate_batch(first, start));
                    solver.locate_batch(second, |index, _| starts[STARTS / 2 + index]);
                });
            }),
        );
        let each = times[0] / WINDOW as f64;
        let heyoka = times[1].min(times[2]) / each;
        println!(
            "| {} | {error:e} | {:.2} | {heyoka:.2} | {threads:.2} | {ceiling:.2} |",
            C::NAME,
            each * 1e6
        );
        ratios[0].push(heyoka);
        ratios[1].push(threads);
        ratios[2].push(ceiling);
    }
    Ok(())
}
