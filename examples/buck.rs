//! A buck converter under pulse-width modulation. As its supply rises, its period doubles again and
//! again, and it turns chaotic.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

const PERIOD: f64 = 4e-4;

event_problem! {
    struct Buck;
    state: [v, i],
    params: { supply },
    let: { ramp: 3.8 + 4.4 * (t % PERIOD) / PERIOD, on: 8.4 * (v - 11.3) < ramp },
    f: { v: (i - v / 22) / 47e-6, i: (if on { supply } else { 0 } - v) / 0.02 },
    events: { sample: { every: PERIOD } },
}

fn main() -> Outcome {
    let (mut run, mut samples) = (Buck { supply: 20.0 }.start(0.0, [12.0, 0.6]), Points::new());
    for supply in (0..=300).map(|step| 20.0 + 0.05 * f64::from(step)) {
        run.problem_mut().supply = supply;
        for period in 0..340 {
            let sample = run.advance(f64::INFINITY)?.ok_or("the clock has stopped")?;
            // The first periods are a transient.
            samples.extend((period >= 300).then_some((supply, (sample.x[0] * 1e3).round() / 1e3)));
        }
    }
    println!("{} switchings", run.stats().crossings);
    samples.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    samples.dedup();
    let series = [Series::Dots("at the start of each period", &samples)];
    picture::draw(
        "buck",
        "The bifurcations of a buck converter",
        ["supply, V", "output, V"],
        &series,
    )
}
