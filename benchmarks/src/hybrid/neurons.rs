//! Sixteen leaky integrate-and-fire neurons, which inhibit their neighbours on a ring.

use std::array::from_fn;

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Ring;
    state: [v; n, s; n],
    let: { n: 16, drive: [1.3 + 0.037 * i for i in 0..n] },
    f: { v: drive - v + s, s: -3 * s },
    events: {
        for i in 0..n {
            spike: {
                g: v[i] - 1,
                reset: { v[i]: 0, s[(i + 1) % n]: s[(i + 1) % n] - 0.2, s[(i + 5) % n]: s[(i + 5) % n] - 0.1 },
            },
        }
    },
}

const CELLS: usize = 16;
const N: usize = 2 * CELLS;

#[derive(Default)]
pub struct Neurons;

impl Hybrid<N, CELLS> for Neurons {
    const NAME: &str = "neurons";
    const START: [f64; N] = [0.0; N];
    const END: f64 = 50.0;

    fn by_eventloc(tolerance: f64) -> Option<[f64; N]> {
        final_state(Ring, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, _: f64, x: &[f64; N]) -> [f64; N] {
        let mut rates = [0.0; N];
        for i in 0..CELLS {
            rates[i] = 1.3 + 0.037 * i as f64 - x[i] + x[CELLS + i];
            rates[CELLS + i] = -3.0 * x[CELLS + i];
        }
        rates
    }

    #[inline(always)]
    fn g(&self, _: f64, x: &[f64; N]) -> [f64; CELLS] {
        from_fn(|i| x[i] - 1.0)
    }

    fn act(&mut self, crossed: Option<usize>, _: f64, x: &mut [f64; N]) {
        let Some(i) = crossed else { return };
        x[i] = 0.0;
        x[CELLS + (i + 1) % CELLS] -= 0.2;
        x[CELLS + (i + 5) % CELLS] -= 0.1;
    }
}
