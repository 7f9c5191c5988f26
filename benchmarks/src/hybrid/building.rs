//! A day of twenty rooms, each with a thermostat and a motor valve, and one boiler.

use std::array::from_fn;
use std::f64::consts::TAU;

use eventloc::prelude::*;

use super::{Hybrid, IDLE, final_state, first_after};

event_problem! {
    struct Rooms;
    state: [air; n, wall; n, valve; n, water, energy],
    params: { on[n], since[n], ua[n], burner },
    let: {
        n: 20,
        outside: 275.15 - 5 * cos(2 * pi * t / 86400),
        hour: (t % 86400) / 3600,
        set: 273.15 + if hour >= 6 && hour < 22 { 21 } else { 17 },
        heat: 60 * valve * (water - air),
        side: [20 * (air[(i + 1) % n] + air[(i + n - 1) % n] - 2 * air[i]) for i in 0..n],
    },
    f: {
        air: (heat + side + 200 * (wall - air) + ua * (outside - air)) / 2e5,
        wall: (200 * (air - wall) + 10 * (outside - wall)) / 5e6,
        valve: [
            if on[i] == 1 && valve[i] < 1 { 1/120 } else if on[i] == 0 && valve[i] > 0 { -1/120 } else { 0 }
            for i in 0..n
        ],
        water: (burner * 60e3 - sum(heat)) / 2e6,
        energy: burner * 60e3,
    },
    events: {
        for i in 0..n {
            start: {
                on: on[i] == 0 && air[i] < set - 0.5 && t - since[i] >= 300,
                initially: true,
                reset: { on[i]: 1, since[i]: t },
            },
            stop: { on: on[i] == 1 && air[i] > set + 0.5 && t - since[i] >= 600, reset: { on[i]: 0, since[i]: t } },
        }
        fire: { on: burner == 0 && water < 333.15, initially: true, reset: { burner: 1 } },
        douse: { on: burner == 1 && water > 343.15, reset: { burner: 0 } },
    },
}

event_problem! {
    /// The same, with machines and limits.
    struct Plant;
    state: [air; n, wall; n, valve; n, water, energy],
    params: { ua[n] },
    let: {
        n: 20,
        outside: 275.15 - 5 * cos(2 * pi * t / 86400),
        hour: (t % 86400) / 3600,
        set: 273.15 + if hour >= 6 && hour < 22 { 21 } else { 17 },
        heat: 60 * valve * (water - air),
        side: [20 * (air[(i + 1) % n] + air[(i + n - 1) % n] - 2 * air[i]) for i in 0..n],
    },
    f: {
        air: (heat + side + 200 * (wall - air) + ua * (outside - air)) / 2e5,
        wall: (200 * (air - wall) + 10 * (outside - wall)) / 5e6,
        water: (burner.on * 60e3 - sum(heat)) / 2e6,
        energy: burner.on * 60e3,
    },
    limits: { valve: 0..=1 },
    machines: {
        for i in 0..n {
            thermostat: {
                off: { f: { valve[i]: -1/120 }, events: { start: { on: air[i] < set - 0.5, initially: true, goto: opening } } },
                opening: { f: { valve[i]: 1/120 }, events: { free: { after: 600, goto: on } } },
                on: { f: { valve[i]: 1/120 }, events: { stop: { on: air[i] > set + 0.5, initially: true, goto: closing } } },
                closing: { f: { valve[i]: -1/120 }, events: { rested: { after: 300, goto: off } } },
            },
        }
        burner: {
            off: { events: { fire: { on: water < 333.15, initially: true, goto: on } } },
            on: { events: { douse: { on: water > 343.15, goto: off } } },
        },
    },
}

/// The final state of the form with machines.
pub fn with_machines(tolerance: f64) -> Option<[f64; N]> {
    final_state(Plant { ua: from_fn(|i| 15.0 + i as f64) }, tolerance, Building::START, DAY)
}

const ROOMS: usize = 20;
const WALL: usize = ROOMS;
const VALVE: usize = 2 * ROOMS;
const WATER: usize = 3 * ROOMS;
const N: usize = WATER + 2;

const DAY: f64 = 86400.0;
const MORNING: f64 = 6.0 * 3600.0;
const NIGHT: f64 = 22.0 * 3600.0;

/// The seconds that a valve takes from one end to the other.
const TRAVEL: f64 = 120.0;

#[derive(Default)]
pub struct Building {
    on: [bool; ROOMS],
    /// When each thermostat may switch again, and whether that time has come.
    release: [f64; ROOMS],
    is_free: [bool; ROOMS],
    /// When each valve reaches its end, and its rate until then.
    arrival: [f64; ROOMS],
    speed: [f64; ROOMS],
    burns: bool,
    set_point: f64,
}

impl Hybrid<N, { ROOMS + 1 }> for Building {
    const NAME: &str = "building";
    const END: f64 = DAY;
    const START: [f64; N] = {
        let mut x = [0.0; N];
        let mut i = 0;
        while i < VALVE {
            x[i] = 291.15;
            i += 1;
        }
        x[WATER] = 330.0;
        x
    };

    fn by_eventloc(tolerance: f64) -> Option<[f64; N]> {
        let ua = from_fn(|i| 15.0 + i as f64);
        let rooms = Rooms { on: [0.0; ROOMS], since: [-1000.0; ROOMS], ua, burner: 0.0 };
        final_state(rooms, tolerance, Self::START, DAY)
    }

    #[inline(always)]
    fn f(&self, t: f64, x: &[f64; N]) -> [f64; N] {
        let outside = 275.15 - 5.0 * (TAU * t / DAY).cos();
        let (mut rates, mut drawn) = ([0.0; N], 0.0);
        for i in 0..ROOMS {
            let (air, wall) = (x[i], x[WALL + i]);
            let heat = 60.0 * x[VALVE + i] * (x[WATER] - air);
            let side = 20.0 * (x[(i + 1) % ROOMS] + x[(i + ROOMS - 1) % ROOMS] - 2.0 * air);
            let loss = (15.0 + i as f64) * (outside - air);
            rates[i] = (heat + side + 200.0 * (wall - air) + loss) * (1.0 / 2e5);
            rates[WALL + i] = (200.0 * (air - wall) + 10.0 * (outside - wall)) * (1.0 / 5e6);
            rates[VALVE + i] = self.speed[i];
            drawn += heat;
        }
        let power = if self.burns { 60e3 } else { 0.0 };
        (rates[WATER], rates[WATER + 1]) = ((power - drawn) / 2e6, power);
        rates
    }

    #[inline(always)]
    fn g(&self, _: f64, x: &[f64; N]) -> [f64; ROOMS + 1] {
        from_fn(|i| match i {
            ROOMS if self.burns => x[WATER] - 343.15,
            ROOMS => 333.15 - x[WATER],
            _ if !self.is_free[i] => IDLE,
            _ if self.on[i] => x[i] - self.set_point - 0.5,
            _ => self.set_point - 0.5 - x[i],
        })
    }

    fn next_timer(&self, t: f64) -> f64 {
        first_after(t, self.release.into_iter().chain(self.arrival).chain([MORNING, NIGHT]))
    }

    fn act(&mut self, crossed: Option<usize>, t: f64, x: &mut [f64; N]) {
        self.set_point = 273.15 + if (MORNING..NIGHT).contains(&t) { 21.0 } else { 17.0 };
        self.is_free = self.release.map(|release| t >= release);
        let levels = self.g(t, x);
        let is_due = |k: usize| crossed == Some(k) || levels[k] > 0.0;
        self.burns ^= is_due(ROOMS);
        for i in 0..ROOMS {
            if is_due(i) {
                self.on[i] = !self.on[i];
                let (wait, speed) = if self.on[i] { (600.0, 1.0) } else { (300.0, -1.0) };
                (self.release[i], self.is_free[i]) = (t + wait, false);
                (self.arrival[i], self.speed[i]) = (t + TRAVEL, speed / TRAVEL);
            } else if t >= self.arrival[i] {
                self.speed[i] = 0.0;
            }
        }
    }
}
