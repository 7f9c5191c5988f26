//! Two periods of a three-phase inverter with dead time and a sampled controller.

use std::array::from_fn;
use std::f64::consts::TAU;

use eventloc::prelude::*;

use super::{Hybrid, IDLE, final_state, first_after};

event_problem! {
    struct Bridge;
    state: [i; 3],
    params: { duty[3], next[3], xd, xq, hi[3], lo[3] },
    let: {
        ts: 1e-4,
        ang: [2 * pi * (50 * t - k / 3) for k in 0..3],
        carrier: abs(2 * (t % ts) / ts - 1),
        leg: [if hi[k] == 1 { 300 } else if lo[k] == 1 { -300 } else { -300 * sign(i[k]) } for k in 0..3],
        ed: 20 - 2/3 * dot(i, cos(ang)),
        eq: 2/3 * dot(i, sin(ang)),
        want: (200 + 6 * ed + xd) * cos(ang) - (6 * eq + xq) * sin(ang),
    },
    f: { i: (leg - sum(leg) / 3 - 0.1 * i - 200 * cos(ang)) / 2e-3 },
    events: {
        sample: {
            at: 0,
            every: ts,
            reset: { duty: next, next: clamp(0.5 + want / 600, 0.05, 0.95), xd: xd + 0.2 * ed, xq: xq + 0.2 * eq },
        },
        for k in 0..3 {
            lo_off: { on: duty[k] > carrier, reset: { lo[k]: 0 } },
            hi_on: { on: duty[k] > carrier, after: 2e-6, reset: { hi[k]: 1 } },
            hi_off: { on: duty[k] < carrier, reset: { hi[k]: 0 } },
            lo_on: { on: duty[k] < carrier, after: 2e-6, reset: { lo[k]: 1 } },
        }
    },
}

const PERIOD: f64 = 1e-4;
const DEAD_TIME: f64 = 2e-6;
const RAIL: f64 = 300.0;

#[derive(Clone, Copy, Default, PartialEq)]
enum Path {
    #[default]
    Transistor,
    Diode,
    /// Both diodes block, and the current stays zero.
    Blocked,
}

#[derive(Default)]
pub struct Inverter {
    samples: u32,
    /// The duty cycles of the next period, less one half.
    next: [f64; 3],
    integrals: [f64; 2],
    /// When each leg leaves the low rail, reaches the high one, leaves that, and is low again.
    edges: [[f64; 4]; 3],
    paths: [Path; 3],
    volts: [f64; 3],
}

#[inline(always)]
fn angle(t: f64, k: usize) -> f64 {
    TAU * (50.0 * t - k as f64 / 3.0)
}

impl Inverter {
    fn sample(&mut self, t: f64, x: &[f64; 3]) {
        self.edges = self.next.map(|duty| {
            let [rise, fall] = [0.5 - duty, 1.5 + duty].map(|share| t + 0.5 * share * PERIOD);
            [rise, rise + DEAD_TIME, fall, fall + DEAD_TIME]
        });
        let phases: [(f64, f64); 3] = from_fn(|k| angle(t, k).sin_cos());
        let ed = 20.0 - 2.0 / 3.0 * (0..3).map(|k| x[k] * phases[k].1).sum::<f64>();
        let eq = 2.0 / 3.0 * (0..3).map(|k| x[k] * phases[k].0).sum::<f64>();
        let [xd, xq] = self.integrals;
        self.next = phases.map(|(sin, cos)| {
            (((200.0 + 6.0 * ed + xd) * cos - (6.0 * eq + xq) * sin) / 600.0).clamp(-0.45, 0.45)
        });
        self.integrals = [xd + 0.2 * ed, xq + 0.2 * eq];
        self.samples += 1;
    }

    /// The voltage of leg k at which its current stays zero.
    #[inline(always)]
    fn floating(&self, t: f64, k: usize) -> f64 {
        0.5 * (self.volts[(k + 1) % 3] + self.volts[(k + 2) % 3]) + 300.0 * angle(t, k).cos()
    }
}

impl Hybrid<3, 3> for Inverter {
    const NAME: &str = "inverter";
    const START: [f64; 3] = [0.0; 3];
    const END: f64 = 0.04;

    fn by_eventloc(tolerance: f64) -> Option<[f64; 3]> {
        let (duty, hi, lo) = ([0.5; 3], [0.0; 3], [1.0; 3]);
        let bridge = Bridge { duty, next: duty, xd: 0.0, xq: 0.0, hi, lo };
        final_state(bridge, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, t: f64, x: &[f64; 3]) -> [f64; 3] {
        let legs: [f64; 3] = from_fn(|k| {
            if self.paths[k] == Path::Blocked { self.floating(t, k) } else { self.volts[k] }
        });
        let star = legs.iter().sum::<f64>() / 3.0;
        from_fn(|k| (legs[k] - star - 0.1 * x[k] - 200.0 * angle(t, k).cos()) * 500.0)
    }

    #[inline(always)]
    fn g(&self, _: f64, x: &[f64; 3]) -> [f64; 3] {
        from_fn(|k| if self.paths[k] == Path::Diode { x[k] * self.volts[k] / RAIL } else { IDLE })
    }

    fn next_timer(&self, t: f64) -> f64 {
        first_after(t, self.edges.into_iter().flatten().chain([f64::from(self.samples) * PERIOD]))
    }

    fn act(&mut self, crossed: Option<usize>, t: f64, x: &mut [f64; 3]) {
        if t >= f64::from(self.samples) * PERIOD {
            self.sample(t, x);
        }
        for (k, current) in x.iter().enumerate() {
            let is_zero = crossed == Some(k) || self.paths[k] == Path::Blocked;
            (self.paths[k], self.volts[k]) =
                match self.edges[k].iter().filter(|&&edge| edge <= t).count() {
                    0 | 4 => (Path::Transistor, -RAIL),
                    2 => (Path::Transistor, RAIL),
                    _ if is_zero => (Path::Blocked, 0.0),
                    _ => (Path::Diode, -RAIL * current.signum()),
                };
        }
        for (k, current) in x.iter_mut().enumerate() {
            if self.paths[k] == Path::Blocked {
                *current = 0.0;
                let floating = self.floating(t, k);
                if floating.abs() > RAIL {
                    (self.paths[k], self.volts[k]) = (Path::Diode, RAIL.copysign(floating));
                }
            }
        }
    }
}
