//! A small spiking network learns when to fire. Five inputs spike at set times and drive three leaky neurons, which inhibit each other.
//! The adjoint gives the gradient of the error in their first spike times by the fifteen weights.

mod picture;

use eventloc::Seed;
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    struct Network;
    state: [voltage; 3, current; 3],
    params: { weight[5][3] },
    f: { voltage: (current - voltage) / 10, current: -current / 5 },
    events: {
        for j in 0..5 { input: { at: 1 + 3 * j, reset: { current: current + weight[j] } }, }
        for i in 0..3 {
            spike: {
                g: voltage[i] - 1,
                reset: { voltage[i]: 0, current: [current[k] - if k == i { 0 } else { 0.2 } for k in 0..3] },
            },
        }
    },
}

/// When each neuron is to fire first, in ms.
const TARGETS: [f64; 3] = [5.5, 14.5, 9.0];
const RATE: f64 = 0.01;

fn main() -> Outcome {
    let mut network = Network { weight: [[1.5, 1.9, 1.3]; 5] };
    let mut courses: [Points; 3] = Default::default();
    for round in 0..=100 {
        let solver = network.solver().tolerance(1e-8);
        let solution = solver.start(0.0, [0.0; 6]).solve(30.0)?;
        let (mut seeds, mut loss) = (Vec::new(), 0.0);
        for (neuron, target) in TARGETS.into_iter().enumerate() {
            let mut events = solution.events().iter().enumerate();
            let (index, spike) = events
                .find(|(_, event)| event.name == "spike" && event.indices[0] == neuron)
                .ok_or("a neuron is silent")?;
            seeds.push(Seed::event_time(index, spike.t - target));
            loss += 0.5 * (spike.t - target).powi(2);
            courses[neuron].push((f64::from(round), spike.t));
        }
        if round % 20 == 0 {
            println!("round {round:3}: loss {loss:.2e}");
        }
        let gradient = solver.adjoint(&solution, &seeds)?;
        for (weight, slope) in
            network.weight.as_flattened_mut().iter_mut().zip(gradient.parameters())
        {
            *weight -= RATE * slope;
        }
    }
    let targets = TARGETS.map(|target| (100.0, target));
    let series = [
        Series::Line("neuron 0", &courses[0]),
        Series::Line("neuron 1", &courses[1]),
        Series::Line("neuron 2", &courses[2]),
        Series::Marks("targets", &targets),
    ];
    picture::draw(
        "spiking",
        "A network learns its spike times",
        ["round", "first spike, ms"],
        &series,
    )
}
