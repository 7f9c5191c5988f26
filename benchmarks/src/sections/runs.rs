//! Long runs: the cost of a bounce and of a frame.

use std::hint::black_box;
use std::time::Instant;

use eventloc::prelude::*;

use super::table;
use crate::Outcome;
use crate::suite::{Case, Forced};
use crate::timing::{race, timer};

const BOUNCES: u32 = 1_000_000;

event_problem! {
    struct Billiard;
    state: [x, y, u, v],
    let: { nx: x^3, ny: y^3, kick: 2 * (u * nx + v * ny) / (nx^2 + ny^2) },
    f: [u, v, 0, 0],
    g: x^4 + y^4 - 1,
    reset: { u: u - kick * nx, v: v - kick * ny },
}

event_problem! {
    struct Ball;
    state: [y, v],
    f: [v, -9.81],
    g: -y,
    reset: { v: -v },
}

pub fn run() -> Outcome {
    let mut ball = Ball.start(0.0, [1.0, 0.0]);
    let mut frames = Forced.start(0.0, Forced::START);
    let times = race(&mut [
        timer(|| ball.advance(f64::INFINITY).expect("an elastic ball bounces for ever")),
        timer(|| {
            // Start again before the oscillator reaches its barrier.
            if frames.t() > 30.0 {
                frames = Forced.start(0.0, Forced::START);
            }
            frames.advance(black_box(frames.t() + 1.0 / 60.0)).expect("no event comes this early")
        }),
    ]);
    table(&["what", "µs"]);
    println!("| a bounce of a ball | {:.2} |", times[0] * 1e6);
    println!("| a frame of 1/60 of `forced` | {:.2} |", times[1] * 1e6);
    println!(
        "| the longest call of the billiard with `max_steps(1)` | {:.2} |",
        longest_call() * 1e6
    );
    billiard()
}

/// Each call counts with the least of its times in several repeats of the run, which leaves out the machine's pauses.
fn longest_call() -> f64 {
    let mut times = [f64::INFINITY; 5000];
    for _ in 0..20 {
        let mut run = Billiard.solver().max_steps(1).start(0.0, [0.1, 0.2, 0.6, 0.8]);
        for least in &mut times {
            let began = Instant::now();
            _ = black_box(run.advance(1e6));
            *least = least.min(began.elapsed().as_secs_f64());
        }
    }
    times.into_iter().fold(0.0, f64::max)
}

fn billiard() -> Outcome {
    let mut run = Billiard.start(0.0, [0.1, 0.2, 0.6, 0.8]);
    let (mut highest, mut drift, mut outcome) = (f64::NEG_INFINITY, 0.0_f64, Ok(()));
    let began = Instant::now();
    let heap = allocation_counter::measure(|| {
        outcome = (0..BOUNCES).try_for_each(|_| {
            run.advance(f64::INFINITY)?;
            let x = run.x();
            highest = highest.max(Billiard.g(run.t(), x));
            drift = drift.max(((x[2] * x[2] + x[3] * x[3]).sqrt() - 1.0).abs());
            Ok::<(), eventloc::Error>(())
        });
    });
    outcome?;
    println!(
        "| a bounce of the billiard | {:.2} |",
        began.elapsed().as_secs_f64() * 1e6 / f64::from(BOUNCES)
    );
    println!(
        "\nOver {BOUNCES} bounces of the billiard: largest g {highest:e}, largest change of speed {drift:.1e}, \
         {} allocations.",
        heap.count_total
    );
    if highest > 0.0 || drift > 1e-10 || heap.count_total > 0 {
        return Err("the billiard left its table, lost its speed or used the heap".into());
    }
    Ok(())
}
