//! A pest and its predator through the seasons, sprayed at a threshold. It is kept out of tuning.

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Pests;
    state: [pest, predator],
    let: { growth: if t % 20 < 12 { 1.2 } else { 0.4 } },
    f: [pest * (growth * (1 - pest / 10) - 0.5 * predator), predator * (0.2 * pest - 0.6) + 0.1],
    events: { spray: { g: pest - 2.5, reset: { pest: 0.4 * pest, predator: 0.7 * predator } } },
}

#[derive(Default)]
pub struct Orchard {
    /// How many have begun, counting summers and winters.
    seasons: u32,
}

impl Hybrid<2, 1> for Orchard {
    const NAME: &str = "orchard";
    const START: [f64; 2] = [1.0, 1.0];
    const END: f64 = 505.0;

    fn by_eventloc(tolerance: f64) -> Option<[f64; 2]> {
        final_state(Pests, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, _: f64, &[pest, predator]: &[f64; 2]) -> [f64; 2] {
        let growth = if self.seasons % 2 == 1 { 1.2 } else { 0.4 };
        [
            pest * (growth * (1.0 - pest / 10.0) - 0.5 * predator),
            predator * (0.2 * pest - 0.6) + 0.1,
        ]
    }

    #[inline(always)]
    fn g(&self, _: f64, x: &[f64; 2]) -> [f64; 1] {
        [x[0] - 2.5]
    }

    fn next_timer(&self, _: f64) -> f64 {
        f64::from(self.seasons / 2 * 20 + self.seasons % 2 * 12)
    }

    fn act(&mut self, crossed: Option<usize>, _: f64, x: &mut [f64; 2]) {
        match crossed {
            Some(_) => *x = [0.4 * x[0], 0.7 * x[1]],
            None => self.seasons += 1,
        }
    }
}
