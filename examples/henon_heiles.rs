//! A Poincaré section of the Hénon–Heiles system at energy 1/8, where order and chaos mix.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    struct Star;
    state: [x, y, px, py],
    f: [px, py, -x - 2 * x * y, -y - x^2 + y^2],
    events: { section: { g: x, record: rising } },
}

const ENERGY: f64 = 1.0 / 8.0;

/// The passages through x = 0 of the orbit that starts there at (y, py).
fn section(y: f64, py: f64, duration: f64) -> Outcome<Points> {
    let px = (2.0 * ENERGY - py * py - y * y + 2.0 / 3.0 * y.powi(3)).sqrt();
    let mut run = Star.solver().tolerance(1e-12).start(0.0, [0.0, y, px, py]);
    let mut points = Points::new();
    while let Some(passage) = run.advance(duration)? {
        points.push((passage.x[1], passage.x[3]));
    }
    Ok(points)
}

fn main() -> Outcome {
    let mut regular = Points::new();
    for (y, py) in [(0.1, 0.0), (0.2, 0.0), (0.26, 0.0), (-0.28, 0.0), (0.0, 0.2), (0.0, -0.2)] {
        regular.extend(section(y, py, 1500.0)?);
    }
    let chaotic = section(-0.1, 0.0, 12_000.0)?;
    println!("{} passages", regular.len() + chaotic.len());
    let series =
        [Series::Dots("one chaotic orbit", &chaotic), Series::Dots("six other orbits", &regular)];
    picture::draw("henon_heiles", "Hénon–Heiles, section at x = 0", ["y", "py"], &series)
}
