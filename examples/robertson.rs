//! Robertson's reactions, whose rates span nine orders of magnitude, up to the time at which the
//! first species is all but used up.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

fn main() -> Outcome {
    let reactions = event_problem! {
        state: [a, b, c],
        let: { gain: 0.04 * a - 1e4 * b * c, loss: 3e7 * b^2 },
        f: [-gain, gain - loss, loss],
        events: {
            begun: { g: c - 0.01, record: rising },
            spent: { g: 1e-4 - a },
        },
    };
    let solver = reactions.solver().stiff().tolerance(1e-8);
    let solution = solver.start(0.0, [1.0, 0.0, 0.0]).solve(1e9)?;
    for event in solution.events() {
        println!("{} at t = {:.7e}, after {} steps", event.name, event.t, event.stats.steps);
    }
    let curve = |species: usize, scale: f64| -> Points {
        let decades = (-500..800).map(|step| f64::from(step) / 100.0);
        decades
            .filter_map(|decade| Some((decade, scale * solution.at(10_f64.powf(decade))?[species])))
            .collect()
    };
    let [a, b, c] = [curve(0, 1.0), curve(1, 1e4), curve(2, 1.0)];
    let events: Points =
        solution.events().iter().map(|event| (event.t.log10(), event.x[2])).collect();
    let series = [
        Series::Line("a", &a),
        Series::Line("b × 10,000", &b),
        Series::Line("c", &c),
        Series::Marks("events", &events),
    ];
    picture::draw("robertson", "Robertson's reactions", ["log₁₀ of the time", "share"], &series)
}
