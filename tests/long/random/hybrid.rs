//! Random machines with frictions, jumps, modes and clocks. The oracle is Euler's method with a
//! small step, which chatters its way to Filippov's motion.

use eventloc::prelude::*;
use eventloc::{Method, Solver};
use fastrand::Rng;

use super::seeds;

event_problem! {
    /// Two masses with dry friction, a pulsed push, a cogged spring, a soft stop and a motor that a
    /// thermostat turns off. A clock kicks the second mass, and the first bounces off a wall.
    struct Machine;
    state: [x, y, u, v, heat],
    params: { grip, push, period, cog, kick, wall, cooling },
    let: {
        pulse: if t % period < 0.4 * period { push } else { -0.5 * push },
        first: pulse - x + 0.5 * (y - x) - grip * np.sign(u),
        second: 0.5 * (x - y) - cog * np.floor(2 * y) - 8 * max(y - 0.6, 0) - 0.7 * grip * np.sign(v),
    },
    modes: {
        on: {
            f: [u, v, first, second + 0.8, 1 + u^2],
            events: { hot: { g: heat - 1, goto: off } },
        },
        off: {
            f: [u, v, first, second, -cooling * heat],
            events: { cold: { g: 0.4 - heat, goto: on } },
        },
    },
    events: {
        bump: { g: -wall - x, reset: { u: 0.2 - 0.5 * u } },
        tick: { every: 1.3 * period, reset: { v: v + kick, kick: -0.8 * kick } },
    },
}

const END: f64 = 4.0;
const PARAMETERS: [&str; 7] = ["grip", "push", "period", "cog", "kick", "wall", "cooling"];

/// The start, and then the parameters.
type Inputs = [f64; 12];

fn draw(seed: u64) -> Inputs {
    let mut rng = Rng::with_seed(seed);
    let (place, speed) = ((-0.5, 1.0), (-1.0, 1.0));
    let start = [place, place, speed, speed, (0.0, 0.9)];
    let parameters =
        [(0.1, 1.2), (0.2, 2.0), (0.5, 2.0), (0.0, 0.5), speed, (0.55, 1.0), (0.5, 2.0)];
    let mut ranges = start.into_iter().chain(parameters);
    [(); 12]
        .map(|()| ranges.next().map(|(least, most)| least + (most - least) * rng.f64()).unwrap())
}

fn split(
    [x, y, u, v, heat, grip, push, period, cog, kick, wall, cooling]: Inputs,
) -> (Machine, [f64; 5]) {
    (Machine { grip, push, period, cog, kick, wall, cooling }, [x, y, u, v, heat])
}

fn euler(inputs: Inputs, steps: u32) -> [f64; 5] {
    let [mut x, mut y, mut u, mut v, mut heat, grip, push, period, cog, mut kick, wall, cooling] =
        inputs;
    let (h, mut on, mut tick) = (END / f64::from(steps), true, 1.3 * period);
    for t in (0..steps).map(|step| h * f64::from(step)) {
        if t >= tick {
            (v, kick, tick) = (v + kick, -0.8 * kick, tick + 1.3 * period);
        }
        if x < -wall && u < 0.0 {
            u = 0.2 - 0.5 * u;
        }
        on = if on { heat < 1.0 } else { heat < 0.4 };
        let pulse = if (t / period).fract() < 0.4 { push } else { -0.5 * push };
        let first = pulse - x + 0.5 * (y - x) - grip * u.signum();
        let second = 0.5 * (x - y)
            - cog * (2.0 * y).floor()
            - 8.0 * (y - 0.6).max(0.0)
            - 0.7 * grip * v.signum();
        let (motor, warming) = if on { (0.8, 1.0 + u * u) } else { (0.0, -cooling * heat) };
        (x, y, u, v, heat) =
            (x + h * u, y + h * v, u + h * first, v + h * (second + motor), heat + h * warming);
    }
    [x, y, u, v, heat]
}

fn end<M: Method>(solver: Solver<Machine, 5, M>, x0: [f64; 5], frames: u32) -> [f64; 5] {
    let mut run = solver.start(0.0, x0);
    for frame in 1..=frames {
        while run
            .advance(END * f64::from(frame) / f64::from(frames))
            .unwrap_or_else(|error| panic!("{error} from {x0:?}, {:?}", run.problem()))
            .is_some()
        {}
    }
    run.x().into()
}

fn precise(inputs: Inputs) -> [f64; 5] {
    let (machine, x0) = split(inputs);
    end(machine.solver().tolerance(1e-14), x0, 1)
}

fn distance(a: [f64; 5], b: [f64; 5]) -> f64 {
    (0..5).map(|i| (a[i] - b[i]).abs()).sum()
}

#[test]
fn the_motion_is_the_limit_of_small_fixed_steps() {
    for seed in seeds(100) {
        let (inputs, mut steps) = (draw(seed), 40_000);
        let found = precise(inputs);
        // Near a graze the oracle needs shorter steps.
        while distance(found, euler(inputs, steps)) > 3e-3 {
            steps *= 4;
            assert!(
                steps < 20_000_000,
                "seed {seed}: {found:?} for {:?}",
                euler(inputs, steps / 4)
            );
        }
    }
}

#[test]
fn frames_batches_and_stiff_runs_agree() {
    for seed in seeds(300) {
        let (expected, (machine, x0)) = (precise(draw(seed)), split(draw(seed)));
        let (solver, mut ends) = (machine.solver().tolerance(1e-11), [None]);
        solver.run_batch(END, &mut ends, |_, _| x0);
        let in_lanes = ends[0].unwrap().unwrap().x.into();
        for found in [in_lanes, end(solver.clone(), x0, 53), end(solver.stiff(), x0, 1)] {
            assert!(distance(found, expected) < 1e-6, "seed {seed}: {found:?} for {expected:?}");
        }
    }
}

#[test]
fn derivatives_agree_with_differences() {
    let (seeds, mut compared) = (seeds(100), 0);
    for seed in seeds.clone() {
        let (inputs, (machine, x0)) = (draw(seed), split(draw(seed)));
        let mut run = machine.solver().tolerance(1e-11).start(0.0, x0).with_sensitivities();
        let frames = [1, 7][seed as usize % 2];
        for t1 in (1..=frames).map(|frame| END * f64::from(frame) / f64::from(frames)) {
            while run.advance(t1).unwrap_or_else(|error| panic!("seed {seed}: {error}")).is_some() {
            }
        }
        for input in 0..inputs.len() {
            let difference = |h: f64| {
                let [ahead, behind] = [h, -h].map(|h| {
                    precise(std::array::from_fn(|i| inputs[i] + if i == input { h } else { 0.0 }))
                });
                std::array::from_fn(|i| (ahead[i] - behind[i]) / (2.0 * h))
            };
            let found: [f64; 5] = match input.checked_sub(x0.len()) {
                None => run.dx_dx0().column(input).into(),
                Some(parameter) => run.dx_dp(PARAMETERS[parameter]).unwrap().into(),
            };
            let (fine, coarse) = (difference(1e-6), difference(1e-5));
            let allowed = 1e-5 * (1.0 + distance(fine, [0.0; 5]));
            // Beside a graze, differences have not converged.
            if distance(fine, coarse) < allowed {
                compared += 1;
                assert!(
                    distance(found, fine) < allowed,
                    "seed {seed}, input {input}: {found:?} for {fine:?}"
                );
            }
        }
    }
    assert!(compared > 11 * (seeds.end - seeds.start));
}
