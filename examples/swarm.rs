//! A swarm of particles that bounce down a height map, which is made at run time. All go through each frame together.

mod picture;

use eventloc::prelude::*;
use eventloc::{Run, Table2};
use picture::{Outcome, Points, Series};

event_problem! {
    struct Particle<'a>;
    state: [p; 3, v; 3],
    data: { ground: Table2<'a> },
    params: { bounces },
    let: {
        height: ground(p[0], p[1]),
        // The ground's normal, from its slopes over a centimetre.
        normal: [height - ground(p[0] + 0.01, p[1]), height - ground(p[0], p[1] + 0.01), 0.01],
    },
    f: { p: v, v: [0, 0, -9.81] - 0.1 * v },
    events: {
        bounce: {
            g: height - p[2],
            // The small kick upward keeps a particle from coming to rest.
            reset: { v: v - 1.8 * dot(v, normal) / dot(normal, normal) * normal + [0, 0, 0.3], bounces: bounces + 1 },
        },
    },
    outputs: { clearance: p[2] - height },
}

const HILLS: [(f64, f64); 2] = [(-3.0, 0.0), (3.0, 0.0)];

/// A bowl with hills in it.
fn terrain(x: f64, y: f64) -> f64 {
    let hill = |(a, b): (f64, f64)| 2.0 * (-((x - a).powi(2) + (y - b).powi(2)) / 3.0).exp();
    0.03 * (x * x + y * y) + HILLS.into_iter().map(hill).sum::<f64>()
}

fn main() -> Outcome {
    let axis: Vec<f64> = (-60..=60).map(|index| f64::from(index) / 4.0).collect();
    let heights: Vec<Vec<f64>> =
        axis.iter().map(|&x| axis.iter().map(|&y| terrain(x, y)).collect()).collect();
    let solver = Particle { ground: Table2::new(&axis, &axis, &heights)?, bounces: 0.0 }
        .solver()
        .tolerance(1e-6);

    let mut random = fastrand::Rng::with_seed(1);
    let mut spread = |width: f64| width * (random.f64() - 0.5);
    let mut swarm: Vec<_> = (0..1000)
        .map(|_| solver.start(0.0, [spread(14.0), spread(6.0), 5.0, 0.0, 0.0, 0.0]))
        .collect();
    let (mut impacts, mut failure) = (Points::new(), None);
    for frame in 1..=90 {
        Run::advance_all(&mut swarm, f64::from(frame) / 60.0, |_, outcome| match outcome {
            Ok(bounce) => impacts.push((bounce.x[0], bounce.x[1])),
            Err(error) => failure = Some(error),
        });
        failure.map_or(Ok(()), Err)?;
    }
    let lowest =
        swarm.iter().filter_map(|run| run.output("clearance")).fold(f64::INFINITY, f64::min);
    println!("{} bounces; the lowest particle is {lowest:.1e} m above the ground", impacts.len());

    let hills: Points = HILLS.into_iter().flat_map(|top| picture::circle(top, 1.0)).collect();
    let particles: Points = swarm.iter().map(|run| (run.x()[0], run.x()[1])).collect();
    let series = [
        Series::Dots("particles after 1.5 s", &particles),
        Series::Dots("bounces", &impacts),
        Series::Line("hilltops", &hills),
    ];
    picture::draw_to_scale(
        "swarm",
        "A swarm that is dropped into a bowl, from above",
        ["x, m", "y, m"],
        &series,
    )
}
