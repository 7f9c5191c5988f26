//! A tank drains through a hole and a pump. Its field has a square root of the level, so it does
//! not exist beyond the event, and needs no guard.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

fn main() -> Outcome {
    let tank = event_problem! {
        state: [level],
        // In m², m² and m³/s.
        params: { area: 0.8, hole: 5e-4, pump: 2e-4 },
        f: [-(hole * sqrt(2 * 9.81 * level) + pump) / area],
        events: {
            low: { g: 0.25 - level, record: rising },
            dry: { g: -level },
        },
    };
    let mut run = tank.start(0.0, [1.5]);
    let (mut levels, mut events) = (Points::new(), Points::new());
    while let Some(event) = run.advance_with(3600.0, |step| {
        levels.extend(picture::times(step).map(|t| (t, step.at(t)[0])));
    })? {
        println!("{} at t = {:.6} s, level {} m", event.name, event.t, event.x[0]);
        events.push((event.t, event.x[0]));
        if event.name == "dry" {
            break;
        }
    }
    let series = [Series::Line("level", &levels), Series::Marks("low, then dry", &events)];
    picture::draw("tank", "A draining tank", ["time, s", "level, m"], &series)
}
