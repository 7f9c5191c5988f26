//! A bouncing ball in a plane, pushed by a network with one hidden layer. The last component is a running cost.

use std::array::from_fn;

use eventloc::Seed;
use eventloc::prelude::*;

event_problem! {
    pub struct Controller;
    state: [x, y, u, v, cost],
    params: { inner[48][4], bias[48], outer[48] },
    let: { push: dot(outer, tanh(inner @ [x, y, u, v] + bias)) },
    f: [u, v, push - 0.1 * u, -9.81, (x - 1)^2 + 0.1 * push^2],
    g: -y,
    reset: { v: -0.9 * v },
}

impl Default for Controller {
    fn default() -> Self {
        let weight = |index: usize| (1.7 * (index * index) as f64).sin();
        Self {
            inner: from_fn(|i| from_fn(|j| 0.3 * weight(6 * i + j))),
            bias: from_fn(|i| 0.3 * weight(6 * i + 4)),
            outer: from_fn(|i| weight(6 * i + 5) / 7.0),
        }
    }
}

const START: [f64; 5] = [0.0, 1.0, 0.0, 0.0, 0.0];
const END: f64 = 4.0;
const TOLERANCE: f64 = 1e-8;

pub fn loss(problem: &Controller) -> Option<f64> {
    let mut run = problem.solver().tolerance(TOLERANCE).start(0.0, START);
    while run.advance(END).ok()?.is_some() {}
    Some(run.x()[4])
}

pub fn gradient(problem: &Controller) -> Option<Vec<f64>> {
    let solver = problem.solver().tolerance(TOLERANCE);
    let solution = solver.start(0.0, START).solve(END).ok()?;
    Some(
        solver
            .adjoint(&solution, &[Seed::state(END, [0.0, 0.0, 0.0, 0.0, 1.0])])
            .ok()?
            .parameters()
            .to_vec(),
    )
}
