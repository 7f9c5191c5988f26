//! An elastic ball in a quartic bowl, on a regular orbit.

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Ball;
    state: [x, y, u, v],
    let: { slope: 0.2 * x + 0.2 * x^3, kick: 2 * (u * slope - v) / (1 + slope^2) },
    f: [u, v, 0, -9.81],
    g: 0.1 * x^2 + 0.05 * x^4 - y,
    reset: { u: u - kick * slope, v: v + kick },
}

#[derive(Default)]
pub struct Bowl;

impl Hybrid<4, 1> for Bowl {
    const NAME: &str = "bowl";
    const START: [f64; 4] = [0.3, 1.0, 0.0, 0.0];
    const END: f64 = 300.0;
    const LONGEST_STEP: f64 = 0.5;

    fn by_eventloc(tolerance: f64) -> Option<[f64; 4]> {
        final_state(Ball, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, _: f64, x: &[f64; 4]) -> [f64; 4] {
        [x[2], x[3], 0.0, -9.81]
    }

    #[inline(always)]
    fn g(&self, _: f64, &[x, y, ..]: &[f64; 4]) -> [f64; 1] {
        [0.1 * x.powi(2) + 0.05 * x.powi(4) - y]
    }

    fn act(&mut self, crossed: Option<usize>, _: f64, [x, _, u, v]: &mut [f64; 4]) {
        if crossed.is_some() {
            let slope = 0.2 * *x + 0.2 * x.powi(3);
            let kick = 2.0 * (*u * slope - *v) / (1.0 + slope * slope);
            (*u, *v) = (*u - kick * slope, *v + kick);
        }
    }
}
