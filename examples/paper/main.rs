//! The three examples of Amodio, Brugnano and Iavernaro, "Arbitrary high-order methods for
//! one-sided direct event location in discontinuous differential problems with nonlinear event
//! function", by `direct`.

mod figure;
#[path = "../picture/mod.rs"]
mod picture;

use eventloc::prelude::*;
use eventloc::{Error, Event};
use picture::Outcome;

/// The field of Examples 1 and 2, with any event function and method.
macro_rules! example {
    ($($keys:tt)*) => {
        event_problem! { f: [x2, 1 / (1.2 - x2) - x1], $($keys)* }
    };
}

/// Example 3's surface is at level zero. The other levels are the stops on the way there.
macro_rules! example_3 {
    ($($keys:tt)*) => {
        event_problem! {
            params: { level: 0 },
            f: [1 / (1.2 + sin(x2)), 1 / (1.2 - cos(x1)), 1 + cos(x1^2 + x2^2 + x3^2)],
            g: (x1^3 + 4 * x2^7 + x3^5) / 1000 - level,
            $($keys)*
        }
    };
}

fn main() -> Outcome {
    table_1()?;
    table_2()?;
    example_3()
}

fn table_1() -> Outcome {
    fn halvings(problem: impl Problem<2>) -> Result<Vec<Event<2>>, Error> {
        (0..6).map(|n| problem.direct([-0.2, -0.2], 10 << n)).collect()
    }
    let columns = [
        halvings(example!(g: x1 + x2 - 0.4, s: 1))?,
        halvings(example!(g: x1 + x2 - 0.4, s: 2))?,
        halvings(example!(g: x1 + x2 - 0.4, s: 3))?,
    ];
    println!("Table 1: Example 1 by EPHBVM(s, s), in 10·2^n steps\n");
    println!("  {:^28}{:^28}{:^28}", "s = 1", "s = 2", "s = 3");
    println!("n {}", format!("{:>11}{:>10}{:>6} ", "g(x_n*)", "e_n*", "rate").repeat(3));
    for n in 0..6 {
        print!("{n} ");
        for hits in &columns {
            let change = |n: usize| (hits[n].x - hits[n - 1].x).norm();
            let error = if n > 0 { format!("{:.2e}", change(n)) } else { "-".into() };
            // Near round-off a rate means nothing.
            let measurable = n > 1 && change(n) > 1e-15;
            let rate = measurable.then(|| format!("{:.1}", (change(n - 1) / change(n)).log2()));
            print!("{:>11.2e}{error:>10}{:>6} ", hits[n].g, rate.as_deref().unwrap_or("-"));
        }
        println!();
    }
    Ok(())
}

fn table_2() -> Outcome {
    println!("\nTable 2: g(x*) in Example 2, in 10 steps\n");
    println!("s {:>14}{:>14}", "EPHBVM(s, s)", "EPHBVM(4, s)");
    macro_rules! rows {
        ($($s:literal)*) => {$(
            let gauss = example!(g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: $s, k: $s);
            let four = example!(g: 20 * x1 + x2 - 20 * sin(x1) - 0.4, s: $s, k: 4);
            let (gauss, four) = (gauss.direct([0.0, -0.2], 10)?, four.direct([0.0, -0.2], 10)?);
            println!("{} {:>14.4e}{:>14.4e}", $s, gauss.g, four.g);
        )*};
    }
    rows!(1 2 3);
    Ok(())
}

fn example_3() -> Outcome {
    const START: [f64; 3] = [3.0, 2.0, 4.0];
    const STEPS: usize = 1000;
    let mut problem = example_3!(s: 3);
    let (hit, gauss) =
        (problem.direct(START, STEPS)?, example_3!(s: 3, k: 3).direct(START, STEPS)?);
    let (info, height) = (problem.info(), problem.g(0.0, START));
    println!("\nExample 3, in {STEPS} steps from g(x0) = {height}\n");
    println!(
        "g has degree {}, so k = {} for s = {}",
        info.degree.ok_or("no degree")?,
        info.k,
        info.s
    );
    println!("EPHBVM({}, 3): x* = {:.15?}", info.k, hit.x.as_slice());
    println!("               t* = {:.6}, g(x*) = {:.1e}", hit.t, hit.g);
    println!("EPHBVM(3, 3):  g = {:.1e}, at {:.1e} from x*\n", gauss.g, (gauss.x - hit.x).norm());

    let mut trajectory = vec![START];
    for step in 1..=STEPS {
        problem.level = height * (STEPS - step) as f64 / STEPS as f64;
        trajectory.push(problem.direct(trajectory[step - 1], 1)?.x.into());
    }
    figure::draw(&trajectory)
}
