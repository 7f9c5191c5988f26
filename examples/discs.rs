//! Ten elastic discs in a box: 85 events from five lines.

mod picture;

use eventloc::prelude::*;
use picture::{BREAK, Outcome, Points, Series};

const RADIUS: f64 = 0.05;

event_problem! {
    struct Discs;
    state: [x; n, y; n, u; n, v; n],
    let: {
        n: 10,
        gap(i, j): [x[i] - x[j], y[i] - y[j]],
        kick(i, j): gap(i, j) * dot(gap(i, j), [u[i] - u[j], v[i] - v[j]]) / sum(gap(i, j)^2),
    },
    f: { x: u, y: v, u: 0, v: 0 },
    events: {
        for i in 0..n {
            left: { g: RADIUS - x[i], reset: { u[i]: -u[i] } },
            right: { g: x[i] + RADIUS - 1, reset: { u[i]: -u[i] } },
            bottom: { g: RADIUS - y[i], reset: { v[i]: -v[i] } },
            top: { g: y[i] + RADIUS - 1, reset: { v[i]: -v[i] } },
        }
        for i in 0..n, j in 0..i {
            hit: {
                g: (2 * RADIUS)^2 - sum(gap(i, j)^2),
                reset: {
                    u[i]: u[i] - kick(i, j)[0], v[i]: v[i] - kick(i, j)[1],
                    u[j]: u[j] + kick(i, j)[0], v[j]: v[j] + kick(i, j)[1],
                },
            },
        }
    },
}

fn main() -> Outcome {
    let start: [f64; 40] = std::array::from_fn(|index| match (index / 10, index % 10) {
        (0, i) => 0.14 + 0.24 * (i % 4) as f64,
        (1, i) => 0.2 + 0.3 * (i / 4) as f64,
        _ => (2.3 * index as f64).sin(),
    });
    let mut run = Discs.start(0.0, start);
    let solution = run.solve(5.0)?;
    let is_first = |event: &&eventloc::Event<40>| event.name == "hit" && event.indices.contains(&0);
    let hits: Points =
        solution.events().iter().filter(is_first).map(|hit| (hit.x[0], hit.x[10])).collect();
    let energy = |x: &[f64]| x[20..].iter().map(|speed| speed * speed).sum::<f64>();
    let drift = energy(run.x().as_slice()) / energy(&start) - 1.0;
    println!("{} collisions; the energy has changed by {drift:.1e}", solution.events().len());

    let track: Points = solution.sample(0.002).map(|(_, x)| (x[0], x[10])).collect();
    let mut outlines = vec![(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0), BREAK];
    outlines.extend((0..10).flat_map(|i| picture::circle((run.x()[i], run.x()[10 + i]), RADIUS)));
    let series = [
        Series::Line("the discs at the end", &outlines),
        Series::Line("the track of the first", &track),
        Series::Marks("it hits another", &hits),
    ];
    picture::draw_to_scale("discs", "Ten discs in a box", ["x", "y"], &series)
}
