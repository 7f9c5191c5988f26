//! A runner as a mass on a springy leg. In flight the leg is held at a fixed angle, and in stance it
//! turns about the foot.

mod picture;

use eventloc::prelude::*;
use picture::{BREAK, Outcome, Points, Series};

fn main() -> Outcome {
    let hopper = event_problem! {
        state: [x, y, u, v],
        params: { foot: 0, angle: 68 * pi / 180 },
        let: { leg: hypot(x - foot, y), push: 250 * (1 / leg - 1) },
        modes: {
            flight: {
                f: [u, v, 0, -9.81],
                events: {
                    down: { g: y - sin(angle), direction: falling, reset: { foot: x + cos(angle) }, goto: stance },
                },
            },
            stance: {
                f: [u, v, push * (x - foot), push * y - 9.81],
                events: { up: { g: leg - 1, goto: flight } },
            },
        },
    };
    let solution = hopper.start(0.0, [0.0, 1.0, 5.0, 0.0]).solve(1.0)?;
    let (mut legs, mut foot) = (Points::new(), 0.0);
    for event in solution.events() {
        println!("{event:.6}");
        if event.name == "down" {
            foot = event.x[0] + hopper.angle.cos();
        }
        legs.extend([(event.x[0], event.x[1]), (foot, 0.0), BREAK]);
    }
    let body: Points = solution.sample(0.002).map(|(_, x)| (x[0], x[1])).collect();
    let series =
        [Series::Line("body", &body), Series::Line("leg at touchdown and take-off", &legs)];
    picture::draw_to_scale("hopper", "A hopper", ["distance, m", "height, m"], &series)
}
