//! One solve, beside every peer.

use super::plot::{Curve, Panel, work_precision};
use super::table;
use crate::solvers::{
    Contender, Diffsol, ERRORS, Eventloc, Heyoka, Ivp, Numeris, Python, ladder, loosest,
};
use crate::suite::Case;
use crate::timing::{Timer, geometric_mean, least, race};
use crate::{Outcome, each_case, in_package};

const SOLVERS: usize = 6;

/// One solver on one problem at one error.
struct Cell {
    seconds: f64,
    evaluations: Option<u64>,
    beyond: Option<u64>,
    allocations: Option<u64>,
    far_side: bool,
}

struct Measured {
    /// For each error, a cell for each solver that reaches it: eventloc, the Rust peers, heyoka
    /// and the floor.
    rows: Vec<[Option<Cell>; SOLVERS]>,
    panel: Panel,
}

pub fn run() -> Outcome {
    let python = Python::start()?;
    let problems = each_case!(measure, &python);
    let names: Vec<&str> = problems[0].panel.curves.iter().map(|curve| curve.solver).collect();
    println!(
        "Each peer's time over eventloc's; a dash where it misses the error. heyoka {}.\n",
        python.version
    );
    print_times(&problems, &names);
    print_conduct(&problems, &names);
    let path = "target/work-precision.svg";
    work_precision(&in_package(path), &problems.map(|problem| problem.panel))?;
    println!("\nThe plot is in benchmarks/{path}");
    Ok(())
}

fn measure<C: Case<N>, const N: usize>(case: C, python: &Python) -> Measured {
    let heyoka = Heyoka { python, batch: 0 };
    let solvers: [&dyn Contender<C, N>; SOLVERS] =
        [&Eventloc, &Ivp::Dop853, &Ivp::Dopri5, &Diffsol, &heyoka, &Numeris];
    let ladders = solvers.map(|solver| ladder(solver, case));
    let row = |error: f64| {
        let tolerances: [Option<f64>; SOLVERS] =
            std::array::from_fn(|i| loosest(&ladders[i], error));
        let reached =
            solvers.iter().zip(tolerances).filter_map(|(solver, at)| Some(solver.timer(case, at?)));
        let mut times = race(&mut reached.collect::<Vec<Timer>>()).into_iter();
        std::array::from_fn(|i| {
            let found = solvers[i].inspect(case, tolerances[i]?)?;
            let (evaluations, beyond, allocations) =
                (found.evaluations, found.beyond, found.allocations);
            let far_side = case.g(found.t, found.x) > 0.0;
            Some(Cell { seconds: times.next()?, evaluations, beyond, allocations, far_side })
        })
    };
    let curves = curves(case, &solvers, &ladders);
    Measured { rows: ERRORS.map(row).into(), panel: Panel { problem: C::NAME, curves } }
}

/// One race for all the points, so that a slow spell does not shift one curve against another.
fn curves<C: Case<N>, const N: usize>(
    case: C,
    solvers: &[&dyn Contender<C, N>; SOLVERS],
    ladders: &[Vec<(f64, f64)>; SOLVERS],
) -> Vec<Curve> {
    let rungs = |i: usize| ladders[i].iter().step_by(3).filter(|rung| rung.1 < 1e-2);
    let timers = |i: usize| rungs(i).map(move |rung| solvers[i].timer(case, rung.0));
    let mut times = race(&mut (0..SOLVERS).flat_map(timers).collect::<Vec<_>>()).into_iter();
    let curve = |i: usize| Curve {
        solver: solvers[i].name(),
        points: rungs(i).map(|rung| rung.1).zip(&mut times).collect(),
    };
    (0..SOLVERS).map(curve).collect()
}

fn print_times(problems: &[Measured], names: &[&str]) {
    table(&[&["problem", "error", "eventloc, µs"], &names[1..]].concat());
    let (mut rust, mut heyoka, mut heyoka_by_problem) = (Vec::new(), Vec::new(), Vec::new());
    let mut floor = Vec::new();
    for problem in problems {
        let before = heyoka.len();
        for (row, error) in problem.rows.iter().zip(ERRORS) {
            let ours = row[0].as_ref().map_or(f64::INFINITY, |cell| cell.seconds);
            let ratios: Vec<Option<f64>> =
                row[1..].iter().map(|cell| Some(cell.as_ref()?.seconds / ours)).collect();
            let shown = ratios.iter().map(|ratio| match ratio {
                Some(ratio) if *ratio < 1.0 => format!("**{ratio:.2}** (wins)"),
                Some(ratio) => format!("{ratio:.1}"),
                None => "–".to_owned(),
            });
            let shown = shown.collect::<Vec<_>>().join(" | ");
            println!("| {} | {error:e} | {:.2} | {shown} |", problem.panel.problem, ours * 1e6);
            rust.extend(ratios[..3].iter().flatten().copied().reduce(f64::min));
            heyoka.extend(ratios[3]);
            floor.extend(ratios[4]);
        }
        heyoka_by_problem.push(geometric_mean(&heyoka[before..]));
    }
    println!(
        "\nAgainst the fastest Rust peer of each cell: {:.2}×, and {:.2}× in the worst cell.",
        geometric_mean(&rust),
        least(&rust)
    );
    println!(
        "Against `numeris` with no event: {:.2}×, and {:.2}× in the worst cell.",
        geometric_mean(&floor),
        least(&floor)
    );
    println!(
        "Against heyoka: {:.2}×, and {:.2}× on the worst problem.\n",
        geometric_mean(&heyoka),
        least(&heyoka_by_problem)
    );
}

fn print_conduct(problems: &[Measured], names: &[&str]) {
    println!("Means for one solve, over the cells that a solver reaches.\n");
    table(&[
        "solver",
        "evaluations of f",
        "of them beyond the surface",
        "allocations",
        "cells that end at g > 0",
    ]);
    for (index, name) in names.iter().enumerate() {
        let cells: Vec<&Cell> =
            problems.iter().flat_map(|p| &p.rows).filter_map(|row| row[index].as_ref()).collect();
        let mean = |count: fn(&Cell) -> Option<u64>| match cells
            .iter()
            .map(|cell| count(cell))
            .sum::<Option<u64>>()
        {
            Some(total) => format!("{:.1}", total as f64 / cells.len() as f64),
            None => "not visible".to_owned(),
        };
        let counts = [
            mean(|cell| cell.evaluations),
            mean(|cell| cell.beyond),
            mean(|cell| cell.allocations),
        ];
        let far = cells.iter().filter(|cell| cell.far_side).count();
        println!("| {name} | {} | {far} of {} |", counts.join(" | "), cells.len());
    }
}
