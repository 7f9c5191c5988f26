//! Three tanks in a cascade, each with a pump on a float switch. It is kept out of tuning.

use std::array::from_fn;

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Cascade;
    state: [h; 3],
    params: { pump[3] },
    let: { drain: [0.3, 0.5, 0.7] * sqrt(h), feed: [0.1 + 0.05 * sin(0.1 * t), drain[0], drain[1]] },
    f: { h: feed - drain + 0.6 * pump },
    events: {
        for i in 0..3 {
            start: { on: h[i] < 1, reset: { pump[i]: 1 } },
            stop: { on: h[i] > 1.5, reset: { pump[i]: 0 } },
        }
    },
}

#[derive(Default)]
pub struct Tanks {
    pumps: [bool; 3],
}

impl Hybrid<3, 3> for Tanks {
    const NAME: &str = "tanks";
    const START: [f64; 3] = [1.2, 1.3, 1.4];
    const END: f64 = 300.0;

    fn by_eventloc(tolerance: f64) -> Option<[f64; 3]> {
        final_state(Cascade { pump: [0.0; 3] }, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, t: f64, h: &[f64; 3]) -> [f64; 3] {
        let drain: [f64; 3] = from_fn(|i| [0.3, 0.5, 0.7][i] * h[i].max(0.0).sqrt());
        let feed = [0.1 + 0.05 * (0.1 * t).sin(), drain[0], drain[1]];
        from_fn(|i| feed[i] - drain[i] + 0.6 * f64::from(self.pumps[i]))
    }

    #[inline(always)]
    fn g(&self, _: f64, h: &[f64; 3]) -> [f64; 3] {
        from_fn(|i| if self.pumps[i] { h[i] - 1.5 } else { 1.0 - h[i] })
    }

    fn act(&mut self, crossed: Option<usize>, _: f64, _: &mut [f64; 3]) {
        if let Some(i) = crossed {
            self.pumps[i] = !self.pumps[i];
        }
    }
}
