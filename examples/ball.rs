//! A ball bounces until its bounces pile up, and then rests.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    /// A ball that loses speed at each bounce.
    struct Ball;
    state: [y, v],
    params: { gravity, restitution },
    modes: {
        flight: {
            f: [v, -gravity],
            events: {
                bounce: { g: -y, reset: { v: -restitution * v }, zeno: { reset: { v: 0 }, goto: rest } },
            },
        },
        rest: { f: [0, 0] },
    },
}

fn main() -> Outcome {
    let mut run = Ball { gravity: 9.81, restitution: 0.8 }.start(0.0, [5.0, 0.0]);
    let solution = run.solve(11.0)?;
    solution.events()[..5].iter().for_each(|bounce| println!("{bounce:.12}"));
    let bounces: Points = solution.events().iter().map(|bounce| (bounce.t, bounce.x[0])).collect();
    let count = bounces.len();
    println!(
        "in mode `{}` from t = {:.12}, after {count} bounces",
        run.mode(),
        bounces[count - 1].0
    );
    let height = picture::history(&solution, 0);
    let series = [Series::Line("height", &height), Series::Marks("bounces", &bounces)];
    picture::draw("ball", "A ball comes to rest", ["time, s", "height, m"], &series)
}
