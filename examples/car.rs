//! A car speeds up through three gears, and then brakes hard with its left wheels on a wet road. Its automatic gearbox, its lock-up
//! clutch and the anti-lock controller of each brake are six machines.

mod picture;

use eventloc::prelude::*;
use picture::Outcome;

event_problem! {
    struct Car;
    state: [speed, engine, grip, wheel; 4, pressure; 4],
    params: { mass: 1400, radius: 0.3, road[4]: [0.6, 1, 0.55, 0.95], braking: 9 },
    initial: { speed: 3, engine: 200, wheel: speed / radius },
    let: {
        ratio: 12 * gearbox.first + 7.5 * gearbox.second + 5 * gearbox.third,
        turbine: ratio * sum(wheel) / 4,
        // The torque converter, and the clutch that bridges it.
        passed: 0.008 * engine * (engine - turbine) + friction(engine - turbine, 500 * grip),
        slip: (radius * wheel - speed) / speed,
        // Pacejka's formula, with its peak at a slip of 0.14.
        traction: road * mass * 9.81 / 4 * sin(1.65 * atan(10 * slip)),
    },
    f: {
        speed: (sum(traction) - 0.4 * speed^2) / mass,
        engine: (if t < braking { 260 } else { 40 } - 0.1 * engine - passed) / 0.25,
        wheel: [(ratio * passed / 4 - radius * traction[i] - friction(wheel[i], 2000 * pressure[i])) / 3 for i in 0..4],
    },
    limits: { grip: 0..=1, pressure: 0..=1 },
    events: {
        pedal: { at: braking, goto: [clutch.open, brake[0].apply, brake[1].apply, brake[2].apply, brake[3].apply] },
        halt: { g: 2 - speed },
    },
    machines: {
        gearbox: {
            first: { events: { up: { on: speed > 10, held: 0.2, goto: [second, clutch.open] } } },
            second: {
                events: {
                    up: { on: speed > 18, held: 0.2, goto: [third, clutch.open] },
                    down: { on: speed < 5, goto: first },
                },
            },
            third: { events: { down: { on: speed < 11, goto: second } } },
        },
        clutch: {
            open: { f: { grip: -10 }, events: { close: { after: 1, when: !gearbox.first && t < braking, goto: slips } } },
            slips: { f: { grip: 1 }, events: { lock: { on: engine == turbine, goto: locked } } },
            locked: { f: { grip: 1 } },
        },
        for i in 0..4 {
            brake: {
                off: { f: { pressure[i]: 0 } },
                apply: { f: { pressure[i]: 1.5 }, events: { skid: { on: slip[i] < -0.2, goto: vent } } },
                vent: { f: { pressure[i]: -2.5 }, events: { roll: { on: slip[i] > -0.1, goto: hold } } },
                hold: { f: { pressure[i]: 0 }, events: { again: { after: 0.1, goto: apply } } },
            },
        }
    },
}

fn main() -> Outcome {
    let solution = Car::default().solver().tolerance(1e-7).start_initial(0.0).solve(30.0)?;
    for event in solution.events().iter().filter(|event| event.indices.is_empty()) {
        println!("{:>6} at {:6.3} s and {:4.1} m/s", event.name, event.t, event.x[0]);
    }
    let mut machines: Vec<(String, &[&str])> = vec![
        ("gearbox".into(), &["first", "second", "third"]),
        ("clutch".into(), &["open", "slips", "locked"]),
    ];
    machines.extend((0..4).map(|i| (format!("brake[{i}]"), &["off", "apply", "vent", "hold"][..])));
    picture::modes::draw_modes("car", "speed, m/s", &solution, &machines)
}
