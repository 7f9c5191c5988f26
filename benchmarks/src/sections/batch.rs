//! Many starts: on one core beside heyoka's batch mode, and on two threads beside one.

use rayon::ThreadPoolBuilder;

use super::table;
use crate::solvers::{Contender, ERRORS, Heyoka, Python, ladder, loosest, tolerances};
use crate::suite::Case;
use crate::timing::{geometric_mean, least, median_ratio, race, timer};
use crate::{Outcome, each_case};

/// Enough that waking a thread costs nothing beside them.
const STARTS: usize = 16_384;

/// Beside heyoka, a call takes the next so many starts. Then both have turns of the same length, and
/// the same chance of a quiet moment.
const WINDOW: usize = 256;

/// Each component of a start differs by up to this share of its size, or of one if it is zero.
const SPREAD: f64 = 0.05;

/// Far past every event.
const HORIZON: f64 = 100.0;

/// For one problem at one error: heyoka's time over ours, that of `locate_batch`, and that of one
/// thread over two.
type Ratios = [f64; 3];

pub fn run() -> Outcome {
    let python = Python::start()?;
    println!(
        "{STARTS} starts, spread by {SPREAD}. heyoka gets equal starts, in the better of {} and {} lanes.\n",
        python.width,
        2 * python.width
    );
    table(&[
        "problem",
        "error",
        "`run_batch`, µs a start",
        "heyoka's batch over it",
        "`locate_batch` over it",
        "one thread over two",
    ]);
    let problems = each_case!(measure, &python).into_iter().collect::<Outcome<Vec<_>>>()?;
    let mean = |cells: &[Ratios], which: usize| {
        geometric_mean(&cells.iter().map(|cell| cell[which]).collect::<Vec<_>>())
    };
    let [heyoka, single, threads] = [0, 1, 2].map(|which| mean(&problems.concat(), which));
    let worst = least(&problems.iter().map(|cells| mean(cells, 0)).collect::<Vec<_>>());
    println!("\nAgainst heyoka's batch mode: {heyoka:.2}×, and {worst:.2}× on the worst problem.");
    println!("Against `locate_batch`: {single:.2}×. Two threads against one: {threads:.2}×.");
    Ok(())
}

fn measure<C: Case<N>, const N: usize>(case: C, python: &Python) -> Outcome<Vec<Ratios>> {
    let spread = |index: usize| -> [f64; N] {
        std::array::from_fn(|i| {
            // The golden ratio spreads its multiples evenly.
            let share = SPREAD * (((index * N + i) as f64 * 0.618033988749895).fract() - 0.5);
            C::START[i] + share * if C::START[i] == 0.0 { 1.0 } else { C::START[i] }
        })
    };
    let starts: Vec<[f64; N]> = (0..STARTS).map(spread).collect();
    let (start, pool) =
        (|index: usize, _: &mut C| starts[index], ThreadPoolBuilder::new().num_threads(2).build()?);
    let rung = |tolerance: f64| {
        let mut end = [None];
        case.solver().tolerance(tolerance).run_batch(HORIZON, &mut end, |_, _| C::START);
        let end = end[0].and_then(Result::ok);
        (tolerance, end.map_or(f64::INFINITY, |end| C::state_error(end.x.as_slice())))
    };
    let ours: Vec<(f64, f64)> = tolerances().map(rung).collect();
    let theirs = ladder(&Heyoka { python, batch: 0 }, case);
    let peers = [python.width, 2 * python.width].map(|batch| Heyoka { python, batch });
    let mut cells = Vec::new();
    for error in ERRORS {
        let (Some(tolerance), Some(peer_tolerance)) =
            (loosest(&ours, error), loosest(&theirs, error))
        else {
            println!("| {} | {error:e} | – | – | – | – |", C::NAME);
            continue;
        };
        let solver = case.solver().tolerance(tolerance);
        let (mut serial, mut parallel, mut hits) =
            (vec![None; STARTS], vec![None; STARTS], [None; WINDOW]);
        let [mut first, mut second] = [(); 2].map(|()| starts.chunks(WINDOW).cycle());
        let times = race(&mut [
            timer(|| {
                first.next().map(|window| {
                    solver.run_batch(HORIZON, &mut serial[..WINDOW], |index, _| window[index])
                })
            }),
            timer(|| {
                second.next().map(|window| solver.locate_batch(&mut hits, |index, _| window[index]))
            }),
            peers[0].timer(case, peer_tolerance),
            peers[1].timer(case, peer_tolerance),
        ]);
        let threads = median_ratio(
            timer(|| solver.run_batch(HORIZON, &mut serial, start)),
            timer(|| pool.install(|| solver.par_run_batch(HORIZON, &mut parallel, start))),
        );
        assert!(
            serial == parallel
                && serial.iter().all(|end| matches!(end, Some(Ok(end)) if end.events == 1))
        );
        let each = times[0] / WINDOW as f64;
        let (heyoka, single) = (times[2].min(times[3]) / each, times[1] / times[0]);
        println!(
            "| {} | {error:e} | {:.2} | {heyoka:.2} | {single:.2} | {threads:.2} |",
            C::NAME,
            each * 1e6
        );
        cells.push([heyoka, single, threads]);
    }
    Ok(cells)
}
