//! A bouncing ball in a plane, pushed by a network with one hidden layer. The last component is a running cost.

use std::array::from_fn;

use eventloc::Seed;
use eventloc::prelude::*;

pub trait Controller: Problem<5> + Copy {
    /// Its first weight is off by `change`.
    fn new(change: f64) -> Self;
}

macro_rules! controller {
    ($name:ident, $width:literal) => {
        event_problem! {
            pub struct $name;
            state: [x, y, u, v, cost],
            params: { inner[$width][4], bias[$width], outer[$width] },
            let: { push: dot(outer, tanh(inner @ [x, y, u, v] + bias)) },
            f: [u, v, push - 0.1 * u, -9.81, (x - 1)^2 + 0.1 * push^2],
            g: -y,
            reset: { v: -0.9 * v },
        }

        impl Controller for $name {
            fn new(change: f64) -> Self {
                let weight = |index: usize| (1.7 * (index * index) as f64).sin();
                let mut network = Self {
                    inner: from_fn(|i| from_fn(|j| 0.3 * weight(6 * i + j))),
                    bias: from_fn(|i| 0.3 * weight(6 * i + 4)),
                    outer: from_fn(|i| weight(6 * i + 5) / f64::from($width).sqrt()),
                };
                network.inner[0][0] += change;
                network
            }
        }
    };
}

controller!(Narrow, 48);
controller!(Wide, 500);

const START: [f64; 5] = [0.0, 1.0, 0.0, 0.0, 0.0];
const END: f64 = 4.0;
const TOLERANCE: f64 = 1e-8;

pub fn loss(problem: &impl Controller) -> Option<f64> {
    let mut run = problem.solver().tolerance(TOLERANCE).start(0.0, START);
    while run.advance(END).ok()?.is_some() {}
    Some(run.x()[4])
}

pub fn gradient(problem: &impl Controller) -> Option<Vec<f64>> {
    let solver = problem.solver().tolerance(TOLERANCE);
    let solution = solver.start(0.0, START).solve(END).ok()?;
    let seeds = [Seed::state(END, [0.0, 0.0, 0.0, 0.0, 1.0])];
    Some(solver.adjoint(&solution, &seeds).ok()?.parameters().to_vec())
}
