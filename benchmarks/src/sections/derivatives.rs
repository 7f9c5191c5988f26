//! The Jacobian of the first event by the start, beside differences and heyoka.

use std::hint::black_box;

use eventloc::nalgebra::{SMatrix, SVector};
use eventloc::prelude::*;

use super::table;
use crate::Outcome;
use crate::models::{HALO_GUESS, ThreeBody};
use crate::solvers::Python;
use crate::suite::{Case, Kepler, Shell};
use crate::timing::{race, timer};

const TOLERANCE: f64 = 1e-10;

/// The steps that differences may choose from. They get the one that turns out best.
const STEPS: [f64; 5] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

pub fn run() -> Outcome {
    let python = Python::start()?;
    println!(
        "At a tolerance of {TOLERANCE:e}. Errors are relative to heyoka's Jacobian at 1e-16.\n"
    );
    table(&[
        "problem",
        "eventloc, µs",
        "its error",
        "differences over eventloc",
        "their error",
        "heyoka over eventloc",
        "its error",
    ]);
    measure("shell", Shell, Shell::START, &python)?;
    measure("kepler", Kepler, Kepler::START, &python)?;
    // Off the plane, so that the differences can start on both sides of it.
    let mut halo = HALO_GUESS;
    halo[1] = -0.002;
    measure("halo", ThreeBody, halo, &python)
}

fn measure<P: Problem<N>, const N: usize>(
    name: &str,
    problem: P,
    x0: [f64; N],
    python: &Python,
) -> Outcome {
    let solver = problem.solver().tolerance(TOLERANCE);
    let exact = || {
        let mut run = solver.start(0.0, black_box(x0)).with_sensitivities();
        run.advance(f64::INFINITY).map(|_| run.dx_dx0())
    };
    let differences = |step: f64| {
        let mut jacobian = SMatrix::<f64, N, N>::zeros();
        for j in 0..N {
            let end = |shift: f64| {
                let mut x = SVector::from(black_box(x0));
                x[j] += shift;
                solver.locate(x).map(|event| event.x)
            };
            jacobian.set_column(j, &((end(step)? - end(-step)?) / (2.0 * step)));
        }
        Ok::<_, eventloc::Error>(jacobian)
    };
    let request = |tolerance: f64| Python::request("jacobian", name, tolerance, 0, &x0);
    let by_heyoka = |tolerance: f64| {
        SMatrix::<f64, N, N>::from_row_slice(&python.child.solve(&request(tolerance)))
    };
    let reference = by_heyoka(1e-16);
    let error = |jacobian: SMatrix<f64, N, N>| (jacobian - reference).amax() / reference.amax();
    let errors = STEPS.iter().filter_map(|&step| Some((error(differences(step).ok()?), step)));
    let (rough, step) =
        errors.min_by(|a, b| a.0.total_cmp(&b.0)).ok_or("the differences failed")?;
    let times = race(&mut [
        timer(exact),
        timer(|| differences(step)),
        python.child.timer(request(TOLERANCE), 1),
    ]);
    println!(
        "| {name} | {:.2} | {:.0e} | {:.2} | {rough:.0e} | {:.2} | {:.0e} |",
        times[0] * 1e6,
        error(exact()?),
        times[1] / times[0],
        times[2] / times[0],
        error(by_heyoka(TOLERANCE)),
    );
    Ok(())
}
