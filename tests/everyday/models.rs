//! The models. Each has the parameter `unit`, the length of its unit of time.

use eventloc::prelude::*;

use crate::compare::check;

/// A test for each model. A parameter or a component of the start is drawn from `low..high`.
macro_rules! models {
    ($($name:ident($unit:ident $(, $parameter:ident: $low:literal..$high:literal)*)
        from [$($first:literal $(..$last:literal)?),*] { $($problem:tt)* })*) => {$(
        #[test]
        fn $name() {
            event_problem! { struct Model; params: { $unit $(, $parameter)* }, $($problem)* }
            check(|draw, $unit| {
                let problem = Model { $unit $(, $parameter: draw.number($low, $high))* };
                (problem, [$(draw.number($first, [$first $(, $last)?].into_iter().fold($first, f64::max))),*])
            });
        }
    )*};
}

models! {
    puck_in_a_box(unit, width: 1.0..2.0) from [0.0..1.0, 0.0..1.0, 0.5..2.0, 0.5..2.0] {
        state: [x, y, u, v],
        f: [u, v, 0, 0] / unit,
        events: {
            left: { g: -x, reset: { u: -u } },
            right: { g: x - width, reset: { u: -u } },
            bottom: { g: -y, reset: { v: -v } },
            top: { g: y - 1, reset: { v: -v } },
        },
    }
    thermostat(unit, low: 0.5..1.0, band: 0.25..1.0, power: 2.5..4.0) from [0.0..2.0] {
        state: [heat],
        modes: {
            off: { f: [-heat / unit], events: { cold: { g: low - heat, goto: on } } },
            on: { f: [(power - heat) / unit], events: { warm: { g: heat - low - band, goto: off } } },
        },
    }
    tank_with_a_pump(unit, inflow: 0.5..2.0, outflow: 0.5..2.0, top: 0.5..1.5, period: 0.25..1.0) from [0.0..0.5, 0.0] {
        state: [level, log],
        modes: {
            filling: { f: [inflow / unit, 0], events: { full: { g: level - top, goto: draining } } },
            draining: {
                f: [-outflow / unit, 0],
                events: { empty: { g: -level, goto: filling }, meter: { every: period * unit, reset: { log: log + level } } },
            },
        },
    }
    block_on_a_belt(unit, grip: 0.5..1.0, belt: 0.2..1.0) from [-2.0..0.4, -1.0..1.0] {
        state: [x, v],
        g: v - belt,
        f: [v, grip - x - 0.1 * v] / unit,
        otherwise: [v, -grip - x - 0.1 * v] / unit,
    }
    neuron(unit, current: 1.1..3.0, pause: 0.1..1.0, wake: 0.0..0.0) from [0.0..1.0] {
        state: [v],
        modes: {
            active: { f: [(current - v) / unit], events: { spike: { g: v - 1, reset: { v: 0, wake: t + pause * unit }, goto: refractory } } },
            refractory: { f: [0], events: { recover: { at: wake, goto: active } } },
        },
    }
    sawtooth_and_counter(unit, slope: 0.5..2.0, top: 0.3..1.0, period: 0.3..1.0) from [0.0..0.25, 0.0] {
        state: [x, count],
        f: [slope / unit, 0],
        events: {
            clear: { every: period * unit, reset: { count: 0 } },
            wrap: { g: x - top, direction: rising, reset: { x: 0, count: count + 1 } },
        },
    }
    backlash(unit, play: 0.1..0.5, stiffness: 2.0..10.0) from [-1.0..1.0, 0.5..2.0] {
        state: [x, v],
        f: [v, -stiffness * (x - clamp(x, -play, play))] / unit,
        events: { centre: { g: x, record: both } },
    }
    marked_conveyor(unit, speed: 0.5..2.0, mark: 0.25..2.0, length: 1.0..2.0, period: 0.5..2.0) from [0.0..0.9] {
        state: [x],
        f: [if x < 0.75 { speed } else { 2 * speed }] / unit,
        events: {
            mark: { g: x - mark, record: both },
            wrap: { g: x - length, reset: { x: 0 } },
            square: { g: x^2 - 1, record: rising },
            strobe: { every: period * unit },
            noon: { g: t / unit - 3, record: rising },
        },
    }
    wheel_with_an_encoder(unit, turns: 0.25..1.0, mark: -0.45..0.45) from [0.5..2.0, 0.0] {
        state: [x, y],
        f: [-y, x] * (2 * pi * turns / unit),
        events: { mark: { g: atan2(y, x) - 2 * pi * mark - 0.013, record: both }, beat: { g: sin(t / unit - 1), record: both } },
    }
    relay_tracker(unit, power: 0.5..2.0, slope: 0.0..1.0) from [-1.0..1.0] {
        state: [x],
        f: [power * sign(interp(t / unit, [0, 1, 2, 4, 5], [0, 0, 1, 1, -1]) * slope - x) / unit],
    }
    quantiser(unit, target: 0.5..3.0, drift: 0.0..0.5) from [0.0..2.0] {
        state: [x],
        f: [(target + drift * t / unit - floor(x)) / unit],
    }
    charger(unit, current: 0.25..1.0, knee: 0.5..0.9, cutoff: 0.1..0.5) from [0.0..1.0] {
        state: [q],
        modes: {
            cc: { f: [current / unit], events: { knee: { g: q - knee, goto: cv } } },
            cv: { f: [2 * (1 - q) / unit], events: { full: { g: 0.93 * cutoff - 2 * (1 - q) } } },
        },
    }
    traffic_light(unit, green: 0.3..1.0, red: 0.2..1.0, arrivals: 0.5..1.0, next: 0.0..0.0) from [0.0..1.0] {
        state: [queue],
        modes: {
            stop: { f: [arrivals / unit], events: { go: { at: next, reset: { next: t + green * unit }, goto: go } } },
            go: {
                f: [if queue > 0 { arrivals - 2 } else { 0 } / unit],
                events: { halt: { at: next, reset: { next: t + red * unit }, goto: stop } },
            },
        },
        events: { camera: { every: 0.5 * unit } },
    }
    cradle(unit, gap: 0.0..0.5) from [-2.0..-1.0, 0.0, 1.5, 0.5..2.0, 0.0, 0.0] {
        state: [x; 3, v; 3],
        f: { x: v / unit, v: 0 },
        events: {
            for i in 1..3 { hit: { g: 1 + (i - 1) * gap - (x[i] - x[i - 1]), reset: { v[i]: v[i - 1], v[i - 1]: v[i] } } }
            wall: { g: x[2] - 2.5, reset: { v[2]: -v[2] } },
        },
    }
    pendulum_at_a_wall(unit, wall: 0.0..0.5, loss: 0.7..1.0) from [0.6..1.5, 0.0] {
        state: [angle, spin],
        f: [spin, -4 * sin(angle)] / unit,
        events: { knock: { g: -wall - angle, reset: { spin: -loss * spin } }, turn: { g: spin, record: falling } },
    }
    warehouse(unit, demand: 0.5..2.0, reorder: 0.25..1.0, lead: 0.25..1.5, ordered: 0.0..0.0) from [0.0..2.0] {
        state: [stock],
        f: [if stock > 0 { -demand / unit } else { 0 }],
        events: {
            order: { on: stock <= reorder && ordered < 0.5, initially: true, reset: { ordered: 1 } },
            delivery: { on: ordered > 0.5, after: lead * unit, reset: { stock: stock + 1, ordered: 0 } },
            audit: { every: unit },
        },
    }
    cart_with_a_pole(unit, mass: 1.0..3.0, track: 0.5..1.0) from [-0.4..0.4, 0.2..1.0, 0.5..1.0, 0.0] {
        state: [q; 2, w; 2],
        let: { inertia: matrix![mass + 1, cos(q[1]); cos(q[1]), 1], push: solve(inertia, [1, 0]) },
        f: { q: w / unit, w: solve(inertia, [w[1]^2 * sin(q[1]), -sin(q[1])]) / unit },
        events: { buffer: { g: q[0]^2 - track^2, reset: { w: w - 2 * w[0] * push / push[0] } } },
    }
    cell_on_a_charger(unit, current: 0.25..1.0, limit: 1.5..2.0, period: 0.5..2.0) from [0.0..0.25, 0.0] {
        state: [q, i],
        let: { voltage: q + 0.5 * i + 0.2 * i^3 },
        modes: {
            cc: { f: { q: i / unit }, constraints: { i: i - current }, events: { knee: { g: voltage - limit, goto: cv } } },
            cv: { f: { q: i / unit }, constraints: { i: voltage - limit }, events: { full: { g: 0.03 - i } } },
        },
        events: { load: { every: period * unit, reset: { q: q - 0.05 } } },
    }
    bead_on_a_ring(unit, gravity: 1.0..3.0, wall: 0.25..0.75) from [0.0, -1.0, 1.0..2.0, 0.0] {
        state: [x, y, u, v],
        let: { pull: u^2 + v^2 - gravity * y },
        f: [u, v, -pull * x, -pull * y - gravity] / unit,
        invariants: [x^2 + y^2 - 1, x * u + y * v],
        events: { knock: { g: x - 0.97 * wall, reset: { u: -0.9 * u, v: -0.9 * v } } },
    }
    controller_with_anti_windup(unit, kp: 0.5..2.0, ki: 0.5..3.0, limit: 0.5..1.0, target: 0.5..1.5) from [0.0..0.5, 0.0..0.5] {
        state: [x, z],
        let: { e: target * cos(t / unit) - x, u: kp * e + z, y: clamp(u, -limit, limit) },
        f: [y - x, if (u - y) * e > 0 { 0 } else { ki * e }] / unit,
    }
    diode_with_two_modes(unit, load: 0.1..1.0) from [0.0, 0.0..0.5] {
        state: [i, v],
        let: { e: sin(4 * t / unit) - v },
        modes: {
            off: { f: [0, -load * v] / unit, events: { conduct: { g: e, goto: on } } },
            on: { f: [4 * e, i - load * v] / unit, events: { block: { g: -i, reset: { i: 0 }, goto: off } } },
        },
    }
    vessel_filled_to_its_total(unit, k: 0.5..2.0) from [0.25..0.7, 0.25, 0.0] {
        state: [s, i, r],
        let: { inflow: if s + i + r < 1 { 0.1 } else { 0 } },
        f: [inflow - k * s * i, k * s * i - 0.3 * i, 0.3 * i] / unit,
    }
}
