//! Margins that Rust code hides from enclosures. They are judged by the polynomial through their samples.

use super::margins::Margins;
use super::search::{Resolution, Verdict};
use crate::number::{LANES, Row, larger, with_room};
use crate::path::legendre::{series, values as legendre};
use crate::path::tables::{GAUSS_NODES, PROJECTION};

/// A step is sampled at its two ends and at its stages.
const SAMPLES: usize = LANES + 2;

/// The polynomial through the pulls is searched on this many cells.
const CELLS: usize = 32;

/// The polynomial's error is measured at its two ends, where it is largest for a smooth pull. This
/// covers a rougher one, and the error in its slope over a cell.
const ERROR_FACTOR: f64 = 4.0;

/// Gives `out` a verdict on each margin.
pub(super) fn review(margins: &dyn Margins, resolution: Resolution, out: &mut dyn FnMut(Verdict)) {
    with_room((SAMPLES + 1) * margins.count(), |room: &mut [f64]| {
        room.fill(f64::NAN);
        let (scales, samples) = room.split_at_mut(margins.count());
        for (sample, theta) in [0.0, 1.0].into_iter().chain(GAUSS_NODES).enumerate() {
            margins.sample(theta, &mut |row, margin| {
                samples[row * SAMPLES + sample] = margin.value;
                if sample == 0 {
                    scales[row] = margin.scale;
                }
            });
        }
        for (row, samples) in samples.chunks(SAMPLES).enumerate() {
            out(Pull::new(samples, scales[row]).review(row, resolution));
        }
    });
}

/// One field's pull along a step, or any other quantity that has to stay positive.
struct Pull {
    first: f64,
    /// At the Gauss nodes.
    stages: Row,
    last: f64,
    /// The size of this pull and the opposite one together.
    jump: f64,
}

impl Pull {
    /// From its values at the start, at the end, and at the Gauss nodes.
    fn new(samples: &[f64], jump: f64) -> Self {
        Self {
            first: samples[0],
            last: samples[1],
            stages: core::array::from_fn(|lane| samples[lane + 2]),
            jump,
        }
    }

    /// Whether this pull stays positive over the step. It is the margin in this `row`.
    fn review(&self, row: usize, resolution: Resolution) -> Verdict {
        let Resolution { h, instant, rtol } = resolution;
        let (holds, unresolved) = (Verdict::Hold { effort: 0.0 }, Verdict::Unresolved(0.5 * h));
        if !(self.stages.iter().sum::<f64>() + self.first + self.last).is_finite() {
            return unresolved;
        } else if h <= 2.0 * instant {
            return if self.last <= 0.0 { Verdict::Ends(row) } else { holds };
        }
        let coefficients: Row = core::array::from_fn(|j| {
            (0..LANES).map(|lane| PROJECTION.0[lane][j] * self.stages[lane]).sum()
        });
        let misfits =
            [self.first - series(&coefficients, 0.0), self.last - series(&coefficients, 1.0)];
        // P_8 vanishes at the stages, so this passes through the two ends as well.
        let at = |theta: f64| {
            let misfit = (1.0 - theta) * misfits[0] + theta * misfits[1];
            series(&coefficients, theta) + misfit * legendre(theta)[LANES]
        };
        let mut values: [f64; CELLS + 1] = core::array::from_fn(|i| at(i as f64 / CELLS as f64));
        (values[0], values[CELLS]) = (self.first, self.last);

        if let Some(cell) = (1..=CELLS).find(|&i| values[i] <= 0.0) {
            let overshoot = -self.last * h / (values[CELLS - 1] - self.last) / CELLS as f64;
            if cell == CELLS && overshoot <= instant {
                return Verdict::Ends(row);
            }
            let theta = bisect(at, (cell - 1) as f64 / CELLS as f64, cell as f64 / CELLS as f64);
            return resolution.ends_within(theta);
        }
        let scale = self.stages.iter().fold(self.jump, |scale, pull| larger(scale, pull.abs()));
        let misfit = misfits[0].abs() + misfits[1].abs();
        let positive = stays_positive(&values, ERROR_FACTOR * misfit, rtol * scale);
        if positive { holds } else { unresolved }
    }
}

/// Whether a function is positive between `values`, of which the inner ones may be off by `error`.
/// A dip below zero that is `negligible` does not count.
fn stays_positive(values: &[f64; CELLS + 1], error: f64, negligible: f64) -> bool {
    let exceeds = |value: f64, margin: f64| value > margin || margin <= negligible;
    let bend_at = |i: usize| {
        let i = i.clamp(1, CELLS - 1);
        (values[i - 1] - 2.0 * values[i] + values[i + 1]).abs()
    };
    (1..=CELLS).all(|i| {
        let (a, b, bend) = (values[i - 1], values[i], larger(bend_at(i - 1), bend_at(i)));
        let monotone = (b - a).abs() > bend + error;
        // A parabola dips by an eighth of its second difference. Twice that covers the rest.
        (i == CELLS || exceeds(b, error)) && (monotone || exceeds(a.min(b), error + bend / 4.0))
    })
}

/// The point where `function` stops being positive.
fn bisect(function: impl Fn(f64) -> f64, mut inside: f64, mut outside: f64) -> f64 {
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = 0.5 * (inside + outside);
        *(if function(middle) > 0.0 { &mut inside } else { &mut outside }) = middle;
    }
    inside
}
