//! One solve in a debug build, beside `ivp` in the same build.

use std::process::Command;

use super::table;
use crate::solvers::{Contender, ERRORS, Eventloc, Ivp, ladder, loosest, succeeds};
use crate::suite::Case;
use crate::timing::{geometric_mean, race};
use crate::{Outcome, each_case, in_package};

pub fn run() -> Outcome {
    if !cfg!(debug_assertions) {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["run", "--quiet", "--", "debug"]).current_dir(in_package(""));
        return if succeeds(&mut cargo) { Ok(()) } else { Err("the debug build failed".into()) };
    }
    table(&["problem", "eventloc, µs", "`ivp` DOP853 over eventloc"]);
    let ratios = each_case!(measure).into_iter().collect::<Outcome<Vec<f64>>>()?;
    println!("\nAgainst `ivp`, at an error of {:e}: {:.2}×.", ERRORS[1], geometric_mean(&ratios));
    Ok(())
}

fn measure<C: Case<N>, const N: usize>(case: C) -> Outcome<f64> {
    let solvers: [&dyn Contender<C, N>; 2] = [&Eventloc, &Ivp::Dop853];
    let timers =
        solvers.map(|solver| Some(solver.timer(case, loosest(&ladder(solver, case), ERRORS[1])?)));
    let times =
        race(&mut timers.into_iter().collect::<Option<Vec<_>>>().ok_or("the error was missed")?);
    println!("| {} | {:.0} | {:.2} |", C::NAME, times[0] * 1e6, times[1] / times[0]);
    Ok(times[1] / times[0])
}
