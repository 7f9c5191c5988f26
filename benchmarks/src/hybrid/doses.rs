//! A drug in two compartments with saturable elimination, taken twice a day for sixty days, and the time above its target.

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Course;
    state: [gut, blood, tissue, covered],
    let: { exchange: 0.3 * blood - 0.15 * tissue },
    f: [-1.2 * gut, 1.2 * gut - exchange - 20 * blood / (30 + blood), exchange, if blood > 25 { 1 } else { 0 }],
    events: { dose: { at: 0, every: 12, reset: { gut: gut + 100 } } },
}

#[derive(Default)]
pub struct Doses {
    taken: u32,
    is_above: bool,
}

impl Hybrid<4, 1> for Doses {
    const NAME: &str = "doses";
    const START: [f64; 4] = [0.0; 4];
    const END: f64 = 1435.0;

    fn by_eventloc(tolerance: f64) -> Option<[f64; 4]> {
        final_state(Course, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, _: f64, &[gut, blood, tissue, _]: &[f64; 4]) -> [f64; 4] {
        let exchange = 0.3 * blood - 0.15 * tissue;
        let cleared = 20.0 * blood / (30.0 + blood);
        [-1.2 * gut, 1.2 * gut - exchange - cleared, exchange, f64::from(self.is_above)]
    }

    #[inline(always)]
    fn g(&self, _: f64, x: &[f64; 4]) -> [f64; 1] {
        [if self.is_above { 25.0 - x[1] } else { x[1] - 25.0 }]
    }

    fn next_timer(&self, _: f64) -> f64 {
        12.0 * f64::from(self.taken)
    }

    fn act(&mut self, crossed: Option<usize>, _: f64, x: &mut [f64; 4]) {
        if crossed.is_some() {
            self.is_above = !self.is_above;
        } else {
            x[0] += 100.0;
            self.taken += 1;
        }
    }
}
