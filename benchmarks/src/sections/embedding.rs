//! A frame of many bodies beside a hand-written Runge–Kutta step, and look-ups in long tables.

use std::hint::black_box;
use std::time::Instant;

use eventloc::prelude::*;
use eventloc::{Run, Table};

use super::table;
use crate::Outcome;
use crate::timing::{race, timer};

const BODIES: usize = 100_000;
const FRAME: f64 = 1.0 / 60.0;
/// In the first second few bodies have reached the floor, so only the next two count.
const FRAMES: std::ops::Range<u32> = 60..180;
/// They find the time of a bounce to 1e-12 of a frame.
const BISECTIONS: u32 = 40;

event_problem! {
    struct Body;
    state: [p; 3, v; 3],
    params: { gravity, drag },
    f: { p: v, v: [0, 0, -gravity] - drag * norm(v) * v },
    g: -p[2],
    reset: { v[2]: -0.9 * v[2] },
}

const BODY: Body = Body { gravity: 9.81, drag: 0.02 };

pub fn run() -> Outcome {
    table(&["tolerance", "`advance_all`, ns a body", "over RK4", "largest difference in height"]);
    [1e-6, 1e-10].into_iter().try_for_each(frames)?;
    println!("\nA run takes {} bytes.\n", size_of::<Run<Body, 6>>());
    look_ups()
}

fn frames(tolerance: f64) -> Outcome {
    let start = |index: usize| {
        let share = |irrational: f64| (index as f64 * irrational).fract();
        [
            0.0,
            0.0,
            1.0 + 9.0 * share(0.618),
            5.0 * share(0.414),
            5.0 * share(0.732),
            10.0 * share(0.236) - 5.0,
        ]
    };
    let mut states: Vec<[f64; 6]> = (0..BODIES).map(start).collect();
    let solver = BODY.solver().tolerance(tolerance);
    let mut runs: Vec<_> = states.iter().map(|&x| solver.start(0.0, x)).collect();
    let (mut times, mut failure) = (Vec::new(), None);
    for frame in 0..FRAMES.end {
        let began = Instant::now();
        Run::advance_all(&mut runs, f64::from(frame + 1) * FRAME, |_, outcome| {
            failure = failure.or(outcome.err())
        });
        let ours = began.elapsed().as_secs_f64();
        states.iter_mut().for_each(|x| *x = frame_by_hand(*x));
        times.extend(
            FRAMES
                .contains(&frame)
                .then_some((ours / (began.elapsed().as_secs_f64() - ours), ours)),
        );
    }
    failure.map_or(Ok(()), Err)?;
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, seconds) = times[times.len() / 2];
    let apart =
        runs.iter().zip(&states).map(|(run, x)| (run.x()[2] - x[2]).abs()).fold(0.0, f64::max);
    println!("| {tolerance:e} | {:.0} | {ratio:.2} | {apart:.0e} |", seconds * 1e9 / BODIES as f64);
    Ok(())
}

fn field([_, _, _, u, v, w]: [f64; 6]) -> [f64; 6] {
    let drag = BODY.drag * (u * u + v * v + w * w).sqrt();
    [u, v, w, -drag * u, -drag * v, -BODY.gravity - drag * w]
}

fn rk4(x: [f64; 6], h: f64) -> [f64; 6] {
    let stage =
        |slope: [f64; 6], share: f64| field(std::array::from_fn(|i| x[i] + share * h * slope[i]));
    let first = field(x);
    let second = stage(first, 0.5);
    let third = stage(second, 0.5);
    let fourth = stage(third, 1.0);
    std::array::from_fn(|i| x[i] + h / 6.0 * (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]))
}

fn frame_by_hand(x: [f64; 6]) -> [f64; 6] {
    let end = rk4(x, FRAME);
    if end[2] >= 0.0 {
        return end;
    }
    let (mut above, mut below) = (0.0, FRAME);
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (above + below);
        *(if rk4(x, middle)[2] >= 0.0 { &mut above } else { &mut below }) = middle;
    }
    let mut bounce = rk4(x, above);
    bounce[5] *= -0.9;
    rk4(bounce, FRAME - above)
}

/// The same 80 knots are crossed in the middle of a short table and of a long one.
fn look_ups() -> Outcome {
    const CROSSED: f64 = 80.0;
    let points = [100, 1_000_000].map(|length: i32| {
        let knots: Vec<f64> = (0..length).map(|index| f64::from(index - length / 2)).collect();
        let values: Vec<f64> = knots.iter().map(|knot| knot.sin()).collect();
        (knots, values)
    });
    let mut timers = Vec::new();
    for (knots, values) in &points {
        let push = Table::new(knots, values)?;
        let problem =
            event_problem! { data: { push: Table }, f: [1, push(x1) - x2], g: x1 - CROSSED / 2 };
        timers.push(timer(move || {
            problem.locate(black_box([-CROSSED / 2.0, 0.0])).expect("it ends")
        }));
    }
    let times = race(&mut timers);
    println!(
        "A knot of a table of 100 costs {:.2} µs, and one of a million {:.2} times that.",
        times[0] * 1e6 / CROSSED,
        times[1] / times[0]
    );
    Ok(())
}
