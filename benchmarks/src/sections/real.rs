//! Models of real size, as formulas and as closures, beside the Rust peers.

use std::hint::black_box;

use eventloc::prelude::*;
use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, contest};
use crate::real::*;
use crate::solvers::{loosest, rewound_tsit45, system, tolerances};
use crate::timing::{geometric_mean, least, race, timer};

/// In the time of the event.
const ERRORS: [f64; 4] = [1e-3, 1e-5, 1e-7, 1e-10];
/// Past every event.
const HORIZON: f64 = 1000.0;
/// The tolerance of the run that the others are measured against. The peers' errors fall to it, which checks it.
const REFERENCE: f64 = 1e-15;
const BATCH: usize = 32;

/// The leads over the fastest peer as formulas and as a closure, and of a batch over single runs.
struct Measured {
    held_out: bool,
    leads: [Vec<f64>; 3],
}

pub fn run() -> Outcome {
    println!("Each peer's time over that of eventloc's formulas.\n");
    let columns = ["model", "error", "formulas, µs", "closure", "DOP853", "DOPRI5", "tsit45"];
    table(&[&columns[..], &["single runs over a batch"]].concat());
    let models = [
        measure(Pleiades)?,
        measure(Weather)?,
        measure(Grid)?,
        measure(Nerve)?,
        measure(Gene)?,
        measure(Epidemic)?,
        measure(Traffic)?,
        measure(Reactors)?,
    ];
    for (group, held_out) in
        [("tuned on", &[false][..]), ("held out", &[true]), ("all", &[false, true])]
    {
        let leads = |which: usize| -> Vec<f64> {
            models
                .iter()
                .filter(|model| held_out.contains(&model.held_out))
                .flat_map(|model| model.leads[which].clone())
                .collect()
        };
        let both = [leads(0), leads(1)].concat();
        println!("\nModels {group}:");
        for (form, leads) in [
            ("formulas", leads(0)),
            ("closures", leads(1)),
            ("both", both),
            ("a batch over single runs", leads(2)),
        ] {
            println!(
                "- {form}: {:.2}×, and {:.2}× in the worst cell",
                geometric_mean(&leads),
                least(&leads)
            );
        }
    }
    Ok(())
}

fn measure<C: RealCase<N>, const N: usize>(case: C) -> Outcome<Measured> {
    fn ours<P: Problem<N>, const N: usize>(
        problem: P,
        x0: [f64; N],
        tolerance: f64,
    ) -> Option<f64> {
        Some(problem.solver().tolerance(tolerance).locate(black_box(x0)).ok()?.t)
    }
    let (x0, mut leads) = (C::initial(), [Vec::new(), Vec::new(), Vec::new()]);
    let exact =
        ours(case, x0, REFERENCE).filter(|&t| t < HORIZON).ok_or("the reference run failed")?;
    let level = |_: f64, x: &[f64; N]| C::level(x);
    let by_ivp = move |method: Method, tolerance: f64| {
        Some(system(C::field, level).locate(method, [tolerance; 2], HORIZON, &x0)?.0)
    };
    let entrants = [
        Entrant::new(move |tolerance| ours(case, x0, tolerance)),
        Entrant::new(move |tolerance| ours(C::closure(), x0, tolerance)),
        Entrant::new(move |tolerance| by_ivp(Method::DOP853, tolerance)),
        Entrant::new(move |tolerance| by_ivp(Method::DOPRI5, tolerance)),
        Entrant::prepared(move |tolerance| {
            let mut solve = rewound_tsit45(C::field, level, tolerance, HORIZON, x0);
            move || Some(solve.as_mut()?()?.0)
        }),
    ];
    let in_batch = |tolerance: f64, ends: &mut [_]| {
        // Each start differs by up to a thousandth.
        let start =
            |index: usize, _: &mut C| x0.map(|x| x * (1.0 + 1e-3 * index as f64 / BATCH as f64));
        case.solver().tolerance(tolerance).run_batch(HORIZON, ends, start);
    };
    let rung = |tolerance: f64| {
        let mut end = [None];
        in_batch(tolerance, &mut end);
        (
            tolerance,
            end[0].and_then(Result::ok).map_or(f64::INFINITY, |end| (end.t / exact - 1.0).abs()),
        )
    };
    let ladder: Vec<(f64, f64)> = tolerances().map(rung).collect();
    for heat in contest(&entrants, exact, &ERRORS) {
        let tolerance = loosest(&ladder, heat.error).ok_or("the batch misses an error")?;
        let batch =
            race(&mut [timer(|| in_batch(tolerance, &mut [None; BATCH]))])[0] / BATCH as f64;
        let [formulas, closure] =
            [0, 1].map(|entrant| heat.seconds[entrant].unwrap_or(f64::INFINITY));
        let peer = heat.seconds[2..].iter().flatten().copied().fold(f64::INFINITY, f64::min);
        leads
            .iter_mut()
            .zip([peer / formulas, peer / closure, formulas / batch])
            .for_each(|(leads, lead)| leads.push(lead));
        println!("{} {:.2} |", heat.row(C::NAME, 1), formulas / batch);
    }
    Ok(Measured { held_out: C::HELD_OUT, leads })
}
