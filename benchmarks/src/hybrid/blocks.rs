//! Four blocks on springs, which stick and slip on a floor while the first is shaken.

use std::array::from_fn;

use eventloc::prelude::*;

use super::{Hybrid, final_state};

event_problem! {
    struct Train;
    state: [x; 4, v; 4],
    let: {
        behind: [3 * sin(0.5 * t), x[0], x[1], x[2]],
        ahead: [x[1], x[2], x[3], 0],
        grip: [0.9, 0.7, 0.5, 0.3],
    },
    f: { x: v, v: 2 * (behind + ahead - 2 * x) - 0.3 * v - grip * sign(v) },
}

const BLOCKS: usize = 4;
const N: usize = 2 * BLOCKS;
const GRIP: [f64; BLOCKS] = [0.9, 0.7, 0.5, 0.3];

#[derive(Default)]
pub struct Blocks {
    /// The sign of each speed, which is zero for a block that sticks.
    heading: [f64; BLOCKS],
}

#[inline(always)]
fn pulls(t: f64, x: &[f64; N]) -> [f64; BLOCKS] {
    let places = [3.0 * (0.5 * t).sin(), x[0], x[1], x[2], x[3], 0.0];
    from_fn(|i| 2.0 * (places[i] + places[i + 2] - 2.0 * x[i]))
}

impl Hybrid<N, BLOCKS> for Blocks {
    const NAME: &str = "blocks";
    const START: [f64; N] = [0.0; N];
    const END: f64 = 300.0;
    const LONGEST_STEP: f64 = 0.5;

    fn by_eventloc(tolerance: f64) -> Option<[f64; N]> {
        final_state(Train, tolerance, Self::START, Self::END)
    }

    #[inline(always)]
    fn f(&self, t: f64, x: &[f64; N]) -> [f64; N] {
        let (pulls, mut rates) = (pulls(t, x), [0.0; N]);
        for (i, heading) in self.heading.iter().enumerate() {
            rates[i] = x[BLOCKS + i];
            rates[BLOCKS + i] =
                heading.abs() * (pulls[i] - 0.3 * x[BLOCKS + i] - GRIP[i] * heading);
        }
        rates
    }

    #[inline(always)]
    fn g(&self, t: f64, x: &[f64; N]) -> [f64; BLOCKS] {
        let pulls = pulls(t, x);
        from_fn(|i| match self.heading[i] {
            0.0 => pulls[i].abs() - GRIP[i],
            heading => -heading * x[BLOCKS + i],
        })
    }

    fn act(&mut self, crossed: Option<usize>, t: f64, x: &mut [f64; N]) {
        let Some(i) = crossed else { return };
        let pull = pulls(t, x)[i];
        let slips = self.heading[i] == 0.0 || pull.abs() > GRIP[i];
        self.heading[i] = if slips { pull.signum() } else { 0.0 };
        // A speed of zero would be taken for the next event.
        x[BLOCKS + i] = self.heading[i] * 1e-14;
    }
}
