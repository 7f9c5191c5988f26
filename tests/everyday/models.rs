//! The models. Each has the parameter `unit`, the length of its unit of time.

use eventloc::math::{clamp, floor, sign};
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
    ball_with_a_strobe(unit, gravity: 1.0..4.0, period: 0.5..2.0) from [1.0..4.0, 0.0..2.0] {
        state: [y, v],
        f: [v, -gravity] / unit,
        events: { floor: { g: -y, reset: { v: -v } }, apex: { g: v, record: falling }, strobe: { every: period * unit } },
    }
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
    sampled_controller(unit, gain: 0.5..2.0, slow: 0.3..1.0, fast: 0.1..0.3) from [0.0..1.0, 0.0, 0.0] {
        state: [x, command, target],
        f: [(command - x) / unit, 0, 0],
        events: {
            plan: { every: slow * unit, reset: { target: 1 - target } },
            control: { at: 0, every: fast * unit, reset: { command: clamp(gain * (target - x), -0.75, 0.75) } },
        },
    }
    doses(unit, rate: 0.1..1.0, first: 0.0..2.0, interval: 0.5..2.0, booster: 1.0..4.0) from [0.0, 0.0] {
        state: [gut, blood],
        f: [-gut, gut - rate * blood] / unit,
        events: {
            pill: { at: first * unit, every: interval * unit, reset: { gut: gut + 1 } },
            shot: { at: booster * unit, reset: { blood: blood + 0.5 } },
            effective: { g: blood - 0.77, record: both },
        },
    }
    limited_integrator(unit, amplitude: 1.0..3.0, offset: 0.0..0.9, limit: 0.5..1.0) from [-0.5..0.5] {
        state: [x],
        let: { u: amplitude * sin(2 * t / unit) - offset },
        f: [if (x >= limit && u > 0) || (x <= -limit && u < 0) { 0 } else { u / unit }],
    }
    dry_friction(unit, grip: 0.1..1.0, push: 0.0..1.5) from [-2.0..2.0, 0.0..1.0] {
        state: [x, v],
        f: [v, push * sin(t / unit) - x - grip * sign(v)] * (2 / unit),
    }
    stiction(unit, kinetic: 0.2..0.5, surplus: 0.0..0.5, speed: 0.1..0.5) from [-2.0..2.0, 0.0] {
        state: [x, v],
        let: { force: speed * t / unit - x, limit: kinetic + surplus },
        f: [v, force - if v > 0 { kinetic } else if v < 0 { -kinetic } else { clamp(force, -limit, limit) }] * (2 / unit),
    }
    block_on_a_belt(unit, grip: 0.5..1.0, belt: 0.2..1.0) from [-2.0..0.4, -1.0..1.0] {
        state: [x, v],
        g: v - belt,
        f: [v, grip - x - 0.1 * v] / unit,
        otherwise: [v, -grip - x - 0.1 * v] / unit,
    }
    pulse_width_modulation(unit, period: 0.2..1.0, duty: 0.1..0.9, sample: 0.25..1.0) from [0.0..1.0, 0.0] {
        state: [v, sum],
        f: [(if t % (period * unit) < duty * period * unit { 1 } else { 0 } - v) / unit, 0],
        events: { sample: { every: sample * unit, reset: { sum: sum + v } } },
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
    half_wave_rectifier(unit, drop: 0.0..0.7, load: 0.1..1.0) from [0.0..1.0] {
        state: [v],
        f: [(20 * max(sin(2 * pi * t / unit) - drop - v, 0) - load * v) / unit],
        events: { mains: { g: sin(2 * pi * t / unit + 1), record: rising } },
    }
    pendulum_at_a_wall(unit, wall: 0.0..0.5, loss: 0.7..1.0) from [0.6..1.5, 0.0] {
        state: [angle, spin],
        f: [spin, -4 * sin(angle)] / unit,
        events: { knock: { g: -wall - angle, reset: { spin: -loss * spin } }, turn: { g: spin, record: falling } },
    }
    kicked_neuron(unit, kick: 0.3..1.0, period: 0.2..1.0, drive: 0.0..1.5, lag: 0.0..1.0) from [0.0..0.9, 0.0] {
        state: [v, next],
        f: [drive - v, -next] / unit,
        events: {
            kick: { every: period * unit, reset: { v: v + kick } },
            spike: { on: v > 1.03, reset: { v: 0 } },
            synapse: { on: v < 0.01, after: lag * unit, reset: { next: next + 1 } },
        },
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
    thermostat_with_dead_time(unit, lag: 0.1..1.0, power: 1.5..3.0, heating: 1.0..1.0) from [0.0..0.9] {
        state: [heat],
        f: [(heating * power - heat) / unit],
        events: {
            cut: { g: heat - 1, direction: rising, after: lag * unit, reset: { heating: 0 } },
            light: { g: heat - 1, direction: falling, after: lag * unit, reset: { heating: 1 } },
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
    actuator_between_stops(unit, force: 0.5..2.0, stroke: 0.5..1.0) from [0.0..0.5, 0.0] {
        state: [x, v],
        let: { a: force * sin(2 * t / unit) },
        f: [v, if (x >= stroke && a > 0) || (x <= 0 && a < 0) { 0 } else { a }] / unit,
        events: { hi: { g: x - stroke, reset: { v: 0 } }, lo: { g: -x, reset: { v: 0 } } },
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
