//! A mass matrix beside `ivp` with nalgebra's LU, and algebraic equations beside `diffsol`.

use std::hint::black_box;

use diffsol::{NalgebraLU, NalgebraMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};
use eventloc::nalgebra::{Const, DimMin, SMatrix, SVector};
use eventloc::prelude::*;
use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, Heat, contest};
use crate::solvers::system;
use crate::timing::{geometric_mean, least, race, timer};

/// In the time of the event.
const ERRORS: [f64; 3] = [1e-4, 1e-7, 1e-10];
/// Past every event.
const HORIZON: f64 = 1e8;

event_problem! {
    /// Five unit masses on unit rods, until the last rod is 1.1 from the vertical.
    struct Links;
    state: [q; 5, w; 5],
    let: {
        mass: matrix![(5 - max(i, j)) * cos(q[i] - q[j]) for i in 0..5, j in 0..5],
        whirl: matrix![(5 - max(i, j)) * sin(q[i] - q[j]) for i in 0..5, j in 0..5],
    },
    f: { q: w, w: solve(mass, -(whirl @ w^2) - [(5 - i) * sin(q[i]) for i in 0..5]) },
    g: q[4]^2 - 1.21,
}

const LINKS: [f64; 10] = [0.9, 0.9, 0.9, 0.9, 0.9, 0.0, 0.0, 0.0, 0.0, 0.0];

event_problem! {
    struct Robertson;
    state: [a, b, c],
    f: { a: -0.04 * a + 1e4 * b * c, b: 0.04 * a - 1e4 * b * c - 3e7 * b^2 },
    constraints: { c: a + b + c - 1 },
    g: c - 0.9,
}

event_problem! {
    struct Rectifier;
    state: [v, i],
    f: { v: i - v / 10 },
    constraints: { i: 1e-6 * (exp((sin(t) - v - i / 2) / 0.05) - 1) - i },
    g: v - 0.3,
}

/// A system whose last component is algebraic, as the peer takes it.
struct ByHand<const N: usize> {
    name: &'static str,
    start: [f64; N],
    /// The absolute tolerance, over the relative one.
    scale: f64,
    residual: fn(f64, &[f64]) -> [f64; N],
    /// By rows.
    jacobian: fn(f64, &[f64]) -> [[f64; N]; N],
    level: fn(&[f64]) -> f64,
}

const ROBERTSON: ByHand<3> = ByHand {
    name: "Robertson",
    start: [1.0, 0.0, 0.0],
    scale: 1e-4,
    residual: |_, x| {
        let gain = 0.04 * x[0] - 1e4 * x[1] * x[2];
        [-gain, gain - 3e7 * x[1] * x[1], x[0] + x[1] + x[2] - 1.0]
    },
    jacobian: |_, x| {
        [[-0.04, 1e4 * x[2], 1e4 * x[1]], [0.04, -1e4 * x[2] - 6e7 * x[1], -1e4 * x[1]], [1.0; 3]]
    },
    level: |x| x[2] - 0.9,
};

const RECTIFIER: ByHand<2> = ByHand {
    name: "rectifier",
    start: [0.0; 2],
    scale: 1.0,
    residual: |t, x| [x[1] - x[0] / 10.0, diode(t, x) - 1e-6 - x[1]],
    jacobian: |t, x| {
        let conductance = diode(t, x) / 0.05;
        [[-0.1, 1.0], [-conductance, -conductance / 2.0 - 1.0]]
    },
    level: |x| x[0] - 0.3,
};

fn diode(t: f64, x: &[f64]) -> f64 {
    1e-6 * ((t.sin() - x[0] - x[1] / 2.0) / 0.05).exp()
}

pub fn run() -> Outcome {
    table(&["problem", "error", "eventloc, µs", "DOP853", "DOPRI5"]);
    let links =
        |tolerance: f64| Some(Links.solver().tolerance(tolerance).locate(black_box(LINKS)).ok()?.t);
    let entrants = [
        Entrant::new(links),
        Entrant::new(|tolerance| by_ivp(Method::DOP853, tolerance)),
        Entrant::new(|tolerance| by_ivp(Method::DOPRI5, tolerance)),
    ];
    summarise(
        "five links",
        &contest(&entrants, links(1e-15).ok_or("the reference run failed")?, &ERRORS),
    );
    table(&["problem", "error", "eventloc, µs", "`diffsol` BDF", "`diffsol` ESDIRK"]);
    algebraic(Robertson, &ROBERTSON)?;
    algebraic(Rectifier, &RECTIFIER)?;
    println!(
        "nalgebra's LU over eventloc's `solve`, for 2, 5, 12 and 32 unknowns: {:.1?}",
        [lu::<2>(), lu::<5>(), lu::<12>(), lu::<32>()]
    );
    Ok(())
}

fn summarise(name: &str, heats: &[Heat]) {
    heats.iter().for_each(|heat| heat.print(name, 1));
    let leads: Vec<f64> = heats.iter().filter_map(Heat::lead).collect();
    println!(
        "\n{name}: {:.2}×, and {:.2}× in the worst cell.\n",
        geometric_mean(&leads),
        least(&leads)
    );
}

fn links_by_hand(_: f64, x: &[f64; 10]) -> [f64; 10] {
    let (q, w) = x.split_at(5);
    let (mut mass, mut force) = (SMatrix::<f64, 5, 5>::zeros(), SVector::<f64, 5>::zeros());
    for i in 0..5 {
        let below = (5 - i) as f64;
        (mass[(i, i)], force[i]) = (below, force[i] - below * q[i].sin());
        for j in 0..i {
            let (sine, cosine) = (q[i] - q[j]).sin_cos();
            (mass[(i, j)], mass[(j, i)]) = (below * cosine, below * cosine);
            force[i] -= below * sine * w[j] * w[j];
            force[j] += below * sine * w[i] * w[i];
        }
    }
    mass.lu().solve_mut(&mut force);
    std::array::from_fn(|i| if i < 5 { w[i] } else { force[i - 5] })
}

fn by_ivp(method: Method, tolerance: f64) -> Option<f64> {
    let system = system(links_by_hand, |_: f64, x: &[f64; 10]| x[4] * x[4] - 1.21);
    Some(system.locate(method, [tolerance; 2], 1e3, &LINKS)?.0)
}

fn algebraic<P: Problem<N> + Copy, const N: usize>(
    problem: P,
    system: &'static ByHand<N>,
) -> Outcome {
    let ours = move |rtol: f64| {
        let solver = problem.solver().stiff().rtol(rtol).atol(rtol * system.scale);
        Some(solver.locate(black_box(system.start)).ok()?.t)
    };
    let entrants = [
        Entrant::new(ours),
        Entrant::prepared(move |rtol| by_diffsol(system, Implicit::Bdf, rtol)),
        Entrant::prepared(move |rtol| by_diffsol(system, Implicit::Esdirk, rtol)),
    ];
    summarise(
        system.name,
        &contest(&entrants, ours(1e-13).ok_or("the reference run failed")?, &ERRORS),
    );
    Ok(())
}

#[derive(Clone, Copy)]
enum Implicit {
    Bdf,
    Esdirk,
}

fn by_diffsol<const N: usize>(
    system: &'static ByHand<N>,
    method: Implicit,
    rtol: f64,
) -> impl FnMut() -> Option<f64> {
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(rtol)
        .atol([rtol * system.scale])
        .rhs_implicit(
            move |x, _, t, out| out.copy_from_slice(&(system.residual)(t, x)),
            move |x, _, t, v, out| {
                for (out, row) in out.iter_mut().zip((system.jacobian)(t, x)) {
                    *out = row.iter().zip(v).map(|(entry, v)| entry * v).sum();
                }
            },
        )
        .mass(|v, _, _, beta, out| {
            (0..N).for_each(|i| out[i] = beta * out[i] + if i + 1 < N { v[i] } else { 0.0 })
        })
        .init(move |_, _, x| x.copy_from_slice(&system.start), N)
        .root(move |x, _, _, out| out[0] = (system.level)(x), 1)
        .build();
    macro_rules! first_root {
        ($solver:expr) => {{
            let mut solver = $solver.ok()?;
            while solver.state().t < HORIZON {
                if let OdeSolverStopReason::RootFound(t, _) = solver.step().ok()? {
                    return Some(t);
                }
            }
            None
        }};
    }
    move || match method {
        Implicit::Bdf => first_root!(problem.as_ref().ok()?.bdf::<NalgebraLU<f64>>()),
        Implicit::Esdirk => first_root!(problem.as_ref().ok()?.esdirk34::<NalgebraLU<f64>>()),
    }
}

/// nalgebra's time for one linear system of plain numbers, over that of the elimination that `solve` compiles to.
fn lu<const N: usize>() -> f64
where
    Const<N>: DimMin<Const<N>, Output = Const<N>>,
{
    let matrix = SMatrix::<f64, N, N>::from_fn(|i, j| ((i * j + i) as f64).cos());
    let (rows, right) = (matrix.transpose().into(), [1.0; N]);
    let times = race(&mut [
        timer(|| eventloc::__private::solve::<f64, N>(black_box(rows), black_box(right))),
        timer(|| black_box(matrix).lu().solve(&SVector::from(black_box(right)))),
    ]);
    times[1] / times[0]
}
