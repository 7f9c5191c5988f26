//! The time for a step, as the dimension grows.

use std::hint::black_box;

use eventloc::prelude::*;

use super::table;
use crate::Outcome;
use crate::timing::{Timer, race, timer};

/// A chain of masses with cubic springs and fixed ends. The list has the inner masses.
macro_rules! chain {
    ($name:ident, $masses:literal, $last:literal, $($i:literal)*) => {
        event_problem! {
            pub struct $name;
            state: [q; $masses, p; $masses],
            f: [
                p[0], $(p[$i],)* p[$last],
                (q[1] - q[0]) + (q[1] - q[0])^3 - (q[0] + q[0]^3),
                $((q[$i + 1] - q[$i]) + (q[$i + 1] - q[$i])^3 - ((q[$i] - q[$i - 1]) + (q[$i] - q[$i - 1])^3),)*
                -q[$last] - q[$last]^3 - ((q[$last] - q[$last - 1]) + (q[$last] - q[$last - 1])^3),
            ],
            g: q[$last] - 5,
        }
    };
}

chain!(Short, 6, 5, 1 2 3 4);
chain!(Long, 60, 59,
    1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29
    30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58);

/// Long enough for the wave to spread over the whole of the long chain.
const DURATION: f64 = 100.0;

pub fn run() -> Outcome {
    let ((short, short_steps), (long, long_steps)) = (prepare(Short)?, prepare(Long)?);
    let times = race(&mut [short, long]);
    let (short, long) = (times[0] / short_steps, times[1] / long_steps);
    table(&["components", "steps", "µs a step"]);
    println!(
        "| 12 | {short_steps} | {:.2} |\n| 120 | {long_steps} | {:.2} |",
        short * 1e6,
        long * 1e6
    );
    println!("\nA step of 120 components over one of 12: {:.1}×.", long / short);
    Ok(())
}

/// The first mass is pulled aside and let go.
pub fn plucked<const N: usize>() -> [f64; N] {
    std::array::from_fn(|i| if i == 0 { 1.0 } else { 0.0 })
}

fn prepare<P: Problem<N> + 'static, const N: usize>(chain: P) -> Outcome<(Timer<'static>, f64)> {
    let solve = move || {
        let mut run = chain.start(0.0, black_box(plucked()));
        run.advance(DURATION).map(|_| run.stats().steps)
    };
    let steps = solve()? as f64;
    Ok((timer(solve), steps))
}
