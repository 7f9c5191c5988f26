//! A stiff rod of growing size, beside CVODE with its band solver.

use std::hint::black_box;

use eventloc::prelude::*;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::real::{Rod20, Rod50, Rod120};
use crate::solvers::{Child, start_cvode};
use crate::timing::{geometric_mean, least};

/// In the time of the event.
const ERRORS: [f64; 2] = [1e-4, 1e-7];

pub fn run() -> Outcome {
    let cvode = start_cvode()?;
    println!("CVODE's time over eventloc's. SUNDIALS {}.\n", cvode.greeting);
    table(&["problem", "error", "eventloc, µs", "CVODE"]);
    let heats = [
        measure(Rod20, 4.9300988504, &cvode),
        measure(Rod50, 4.9259940716, &cvode),
        measure(Rod120, 4.9249219131, &cvode),
    ];
    let leads: Vec<f64> = heats.iter().flatten().filter_map(Heat::lead).collect();
    let growth: Vec<f64> = heats[2]
        .iter()
        .zip(&heats[0])
        .filter_map(|(long, short)| Some(long.seconds[0]? / short.seconds[0]?))
        .collect();
    println!(
        "\nAgainst CVODE: {:.2}×, and {:.2}× in the worst cell. 120 components over 20: {:.1}×.",
        geometric_mean(&leads),
        least(&leads),
        geometric_mean(&growth)
    );
    Ok(())
}

fn measure<P: Problem<N> + Copy, const N: usize>(rod: P, exact: f64, cvode: &Child) -> Vec<Heat> {
    let ours = move |tolerance: f64| {
        Some(rod.solver().stiff().tolerance(tolerance).locate(black_box([0.0; N])).ok()?.t)
    };
    let entrants = [
        Entrant::new(ours),
        Entrant::child(cvode, |tolerance| format!("rod{N} {tolerance:e} {tolerance:e}")),
    ];
    let heats = contest(&entrants, exact, &ERRORS);
    heats.iter().for_each(|heat| heat.print(&format!("rod of {N}"), 1));
    heats
}
