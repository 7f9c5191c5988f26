//! A satellite charges its battery in sunlight, and drains it in the Earth's shadow.

mod picture;

use eventloc::prelude::*;
use picture::{BREAK, Outcome, Points, Series};

/// In km, and km³/s².
const EARTH: f64 = 6378.0;
const MU: f64 = 398_600.0;

fn main() -> Outcome {
    let satellite = event_problem! {
        state: [r; 3, v; 3, charge],
        params: { sun[3]: [0.96, 0.0, 0.28] },
        let: {
            // Negative inside the cylinder behind the Earth.
            light: dot(r, sun) + sqrt(dot(r, r) - EARTH^2),
        },
        f: { r: v, v: -MU * r / norm(r)^3, charge: if light > 0 { (1 - charge) / 3000 } else { -1 / 9000 } },
        events: {
            dusk: { g: light, record: falling },
            dawn: { g: light, record: rising },
        },
    };
    let solution = satellite.start(0.0, [0.0, 9000.0, 0.0, -7.6, 0.0, 1.0, 1.0]).solve(30_000.0)?;
    for event in solution.events() {
        println!("{} at {:.3} s, with a charge of {:.3}", event.name, event.t, event.x[6]);
    }
    let (mut lit, mut dark) = (Points::new(), Points::new());
    for (t, x) in solution.sample(20.0) {
        let last = solution.events().iter().rfind(|event| event.t <= t);
        let point = (x[0] / 1000.0, x[1] / 1000.0);
        let in_shadow = last.is_some_and(|event| event.name == "dusk");
        lit.push(if in_shadow { BREAK } else { point });
        dark.push(if in_shadow { point } else { BREAK });
    }
    let earth: Points = picture::circle((0.0, 0.0), EARTH / 1000.0).collect();
    let series = [
        Series::Line("in sunlight", &lit),
        Series::Line("eclipsed", &dark),
        Series::Line("the Earth", &earth),
    ];
    picture::draw_to_scale(
        "eclipses",
        "An orbit, with the sun to the right",
        ["x, 1000 km", "y, 1000 km"],
        &series,
    )
}
