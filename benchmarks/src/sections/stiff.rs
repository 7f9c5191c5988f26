//! Stiff problems, beside implicit peers that get their exact Jacobians.

use std::hint::black_box;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};

use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::models::{Hires, Oregonator, Robertson, StiffCase, VanDerPol};
use crate::solvers::{Child, array, start_cvode, stiff_system};
use crate::timing::{geometric_mean, least};

/// In the time of the event.
const ERRORS: [f64; 3] = [1e-4, 1e-7, 1e-10];

/// Past every event.
const HORIZON: f64 = 1e8;

trait Linearised<const N: usize>: StiffCase<N> {
    /// By rows.
    fn jacobian(x: &[f64]) -> [[f64; N]; N];
}

pub fn run() -> Outcome {
    let cvode = start_cvode()?;
    println!(
        "Each peer's time over eventloc's; a dash where it misses the error. SUNDIALS {}.\n",
        cvode.greeting
    );
    table(&[
        "problem",
        "error",
        "eventloc, µs",
        "`ivp` RADAU",
        "`ivp` BDF",
        "`diffsol` BDF",
        "CVODE",
    ]);
    let heats = [
        measure(Robertson, &cvode),
        measure(VanDerPol, &cvode),
        measure(Oregonator, &cvode),
        measure(Hires, &cvode),
    ];
    let leads: Vec<f64> = heats.iter().flatten().filter_map(Heat::lead).collect();
    println!(
        "\nAgainst the fastest peer of each cell: {:.2}×, and {:.2}× in the worst cell.",
        geometric_mean(&leads),
        least(&leads)
    );
    Ok(())
}

fn measure<C: Linearised<N>, const N: usize>(case: C, cvode: &Child) -> Vec<Heat> {
    let ours = move |rtol: f64| {
        let solver = case.solver().stiff().rtol(rtol).atol(rtol * C::SCALE);
        Some(solver.locate(black_box(C::START)).ok()?.t)
    };
    let entrants = [
        Entrant::new(ours),
        Entrant::new(move |rtol| by_ivp(case, Method::RADAU, rtol)),
        Entrant::new(move |rtol| by_ivp(case, Method::BDF, rtol)),
        Entrant::prepared(move |rtol| by_diffsol(case, rtol)),
        Entrant::child(cvode, |rtol| format!("{} {rtol:e} {:e}", C::NAME, rtol * C::SCALE)),
    ];
    let heats = contest(&entrants, C::TIME, &ERRORS);
    heats.iter().for_each(|heat| heat.print(C::NAME, 1));
    heats
}

fn by_ivp<C: Linearised<N>, const N: usize>(case: C, method: Method, rtol: f64) -> Option<f64> {
    let system = stiff_system(
        |t: f64, x: &[f64; N]| case.f(t, *x).into(),
        |t: f64, x: &[f64; N]| case.g(t, *x),
        C::jacobian,
    );
    Some(system.locate(method, [rtol, rtol * C::SCALE], HORIZON, &C::START)?.0)
}

fn by_diffsol<C: Linearised<N>, const N: usize>(case: C, rtol: f64) -> impl FnMut() -> Option<f64> {
    let product = |x: &[f64], _: &[f64], _: f64, v: &[f64], out: &mut [f64]| {
        for (out, row) in out.iter_mut().zip(C::jacobian(x)) {
            *out = row.iter().zip(v).map(|(entry, v)| entry * v).sum();
        }
    };
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(rtol)
        .atol([rtol * C::SCALE])
        .rhs_implicit(
            move |x, _, t, dx| dx.copy_from_slice(case.f(t, array::<N>(x)).as_slice()),
            product,
        )
        .init(|_, _, x| x.copy_from_slice(&C::START), N)
        .root(move |x, _, t, out| out[0] = case.g(t, array::<N>(x)), 1)
        .build();
    move || {
        let mut solver = problem.as_ref().ok()?.bdf::<NalgebraLU<f64>>().ok()?;
        while solver.state().t < HORIZON {
            if let OdeSolverStopReason::RootFound(t, _) = solver.step().ok()? {
                return Some(t);
            }
        }
        None
    }
}

impl Linearised<3> for Robertson {
    fn jacobian(x: &[f64]) -> [[f64; 3]; 3] {
        let (a, b, c) = (1e4 * x[2], 1e4 * x[1], 6e7 * x[1]);
        [[-0.04, a, b], [0.04, -a - c, -b], [0.0, c, 0.0]]
    }
}

impl Linearised<2> for VanDerPol {
    fn jacobian(x: &[f64]) -> [[f64; 2]; 2] {
        [[0.0, 1.0], [-2000.0 * x[0] * x[1] - 1.0, 1000.0 * (1.0 - x[0] * x[0])]]
    }
}

impl Linearised<3> for Oregonator {
    fn jacobian(x: &[f64]) -> [[f64; 3]; 3] {
        [
            [77.27 * (1.0 - 1.675e-5 * x[0] - x[1]), 77.27 * (1.0 - x[0]), 0.0],
            [-x[1] / 77.27, -(1.0 + x[0]) / 77.27, 1.0 / 77.27],
            [0.161, 0.0, -0.161],
        ]
    }
}

impl Linearised<8> for Hires {
    fn jacobian(x: &[f64]) -> [[f64; 8]; 8] {
        let (a, b) = (280.0 * x[7], 280.0 * x[5]);
        [
            [-1.71, 0.43, 8.32, 0.0, 0.0, 0.0, 0.0, 0.0],
            [1.71, -8.75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, -10.03, 0.43, 0.035, 0.0, 0.0, 0.0],
            [0.0, 8.32, 1.71, -1.12, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, -1.745, 0.43, 0.43, 0.0],
            [0.0, 0.0, 0.0, 0.69, 1.71, -0.43 - a, 0.69, -b],
            [0.0, 0.0, 0.0, 0.0, 0.0, a, -1.81, b],
            [0.0, 0.0, 0.0, 0.0, 0.0, -a, 1.81, -b],
        ]
    }
}
