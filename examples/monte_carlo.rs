//! Where does a ball land on rolling ground, given the scatter in the throw and the wind?

mod picture;

use eventloc::prelude::*;
use indicatif::ProgressBar;
use picture::{Outcome, Points, Series};

event_problem! {
    struct Throw;
    state: [x, y, z, u, v, w],
    params: { crosswind },
    let: { drag: 0.01 * sqrt(u^2 + (v - crosswind)^2 + w^2) },
    f: [u, v, w, -drag * u, -drag * (v - crosswind), -9.81 - drag * w],
    g: 2 * sin(x / 2) * cos(y / 4) - z,
}

const THROWS: usize = 200_000;
const THROWS_PER_TICK: usize = 2_000;

fn main() -> Outcome {
    let mut random = fastrand::Rng::with_seed(1);
    // A sum of twelve uniform numbers is close to a normal one.
    let mut normal = || (0..12).map(|_| random.f64()).sum::<f64>() - 6.0;
    let solver = Throw { crosswind: 0.0 }.solver().tolerance(1e-6);
    let (mut results, mut impacts) = (vec![None; THROWS_PER_TICK], Points::new());
    let progress = ProgressBar::new(THROWS as u64);
    while impacts.len() < THROWS {
        solver.run_batch(60.0, &mut results, |_, throw| {
            throw.crosswind = 3.0 + 2.0 * normal();
            [0.0, 0.0, 2.0, 25.0 + 1.5 * normal(), normal(), 12.0 + normal()]
        });
        for result in results.iter().flatten() {
            let impact = (*result)?;
            impacts.push((impact.x[0], impact.x[1]));
        }
        progress.set_position(impacts.len() as u64);
    }
    progress.finish_and_clear();
    let mean = impacts.iter().map(|impact| impact.0).sum::<f64>() / THROWS as f64;
    println!("{THROWS} throws in {:.2?}, mean range {mean:.2} m", progress.elapsed());
    let series = [Series::Dots("the first 4000 impacts", &impacts[..4000])];
    let title = "Impacts crowd on the slopes that face the thrower";
    picture::draw("monte_carlo", title, ["range, m", "drift, m"], &series)
}
