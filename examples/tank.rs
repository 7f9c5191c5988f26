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
    let solution = tank.start(0.0, [1.5]).solve(3600.0)?;
    solution.events().iter().for_each(|event| println!("{event:.6}"));
    let events: Points = solution.events().iter().map(|event| (event.t, event.x[0])).collect();
    let levels = picture::history(&solution, 0);
    let series = [Series::Line("level", &levels), Series::Marks("low, then dry", &events)];
    picture::draw("tank", "A draining tank", ["time, s", "level, m"], &series)
}
