//! A drug in two compartments, with an oral depot, a lag and saturable elimination.

use eventloc::prelude::*;
use ivp::prelude::{FirstOrderSystem, Ivp, Method};

event_problem! {
    struct Drug<'a>;
    state: [gut, central, outer],
    data: { hours: &'a [f64] },
    params: { ka, volume, outer_volume, flow, vmax, km, lag },
    let: { level: central / volume, exchange: flow * (level - outer / outer_volume) },
    f: [-ka * gut, ka * gut - exchange - vmax * level / (km + level), exchange],
    events: { dose: { at: hours, after: lag, reset: { gut: gut + DOSE } } },
}

const DOSE: f64 = 100.0;
const NAMES: [&str; 7] = ["ka", "volume", "outer_volume", "flow", "vmax", "km", "lag"];
const LAG: usize = 6;

pub struct Subject {
    values: [f64; 7],
    hours: Vec<f64>,
    samples: Vec<f64>,
}

/// So many subjects, with 3 to 9 doses and the number of `samples` that goes with their index.
pub fn subjects(count: usize, samples: fn(usize) -> usize) -> Vec<Subject> {
    let subject = |index: usize| {
        let (doses, samples) = (3 + index % 7, samples(index));
        let typical = [1.2, 30.0, 60.0, 8.0, 25.0, 4.0, 0.4];
        Subject {
            values: std::array::from_fn(|j| {
                typical[j] * (0.3 * ((7 * index + j) as f64).sin()).exp()
            }),
            hours: (0..doses).map(|dose| 12.0 * dose as f64).collect(),
            samples: (1..=samples)
                .map(|k| (12.0 * doses as f64 + 6.1) * k as f64 / samples as f64)
                .collect(),
        }
    };
    (0..count).map(subject).collect()
}

impl Subject {
    fn drug(&self) -> Drug<'_> {
        let [ka, volume, outer_volume, flow, vmax, km, lag] = self.values;
        Drug { hours: &self.hours, ka, volume, outer_volume, flow, vmax, km, lag }
    }

    /// The sum of the central amounts at the samples.
    pub fn plain(&self, tolerance: f64) -> Option<f64> {
        let mut sum = 0.0;
        self.drug()
            .solver()
            .tolerance(tolerance)
            .start(0.0, [0.0; 3])
            .sample(&self.samples, |_, sample| sum += sample.x()[1])
            .ok()?;
        Some(sum)
    }

    /// Adds to `out` the derivative of the central amount at each sample by the logarithm of each of the first `INPUTS` parameters.
    pub fn by_eventloc<const INPUTS: usize>(
        &self,
        tolerance: f64,
        out: &mut Vec<f64>,
    ) -> Option<()> {
        let run = self.drug().solver().tolerance(tolerance).start(0.0, [0.0; 3]);
        let mut run = run.with_sensitivities_by(&NAMES[..INPUTS]).ok()?;
        run.sample(&self.samples, |_, sample| {
            out.extend(
                (0..INPUTS).filter_map(|j| Some(self.values[j] * sample.dx_dp(NAMES[j])?[1])),
            )
        })
        .ok()
    }

    /// The same from `ivp`, which is started again at each dose.
    pub fn by_ivp<const INPUTS: usize>(
        &self,
        method: Method,
        tolerance: f64,
        out: &mut Vec<f64>,
    ) -> Option<()> {
        let (system, end) = (ByHand::<INPUTS>(self.values), *self.samples.last()?);
        let (mut y, starts) = (
            vec![0.0; 3 + 3 * INPUTS],
            Vec::from_iter(self.hours.iter().map(|hour| hour + self.values[LAG])),
        );
        for (dose, &t0) in starts.iter().enumerate() {
            y[0] += DOSE;
            if INPUTS > LAG {
                let jump = self.values[LAG] * self.values[0] * DOSE;
                (y[3 + 3 * LAG], y[4 + 3 * LAG]) = (y[3 + 3 * LAG] + jump, y[4 + 3 * LAG] - jump);
            }
            let t1 = starts.get(dose + 1).map_or(end, |&next| next);
            let times = Vec::from_iter(
                self.samples.iter().copied().filter(|&t| t0 <= t && t < t1).chain([t1]),
            );
            let wanted = times.len() - usize::from(t1 < end);
            let solution = Ivp::first_order(&system, t0, t1, &y)
                .method(method)
                .rtol(tolerance)
                .atol(tolerance)
                .t_eval(times)
                .solve()
                .ok()?;
            solution.y[..wanted].iter().for_each(|y| out.extend((0..INPUTS).map(|j| y[4 + 3 * j])));
            y.copy_from_slice(solution.y.last()?);
        }
        Some(())
    }
}

/// The state, and then its derivatives by the logarithm of each parameter.
struct ByHand<const INPUTS: usize>([f64; 7]);

impl<const INPUTS: usize> FirstOrderSystem for ByHand<INPUTS> {
    fn derivative(&self, _: f64, y: &[f64], rates: &mut [f64]) {
        let [ka, volume, outer_volume, flow, vmax, km, _] = self.0;
        let (level, outer, absorbed) = (y[1] / volume, y[2] / outer_volume, ka * y[0]);
        let (exchange, share) = (flow * (level - outer), 1.0 / (km + level));
        let (cleared, slope) = (vmax * level * share, vmax * km * share * share);
        // What each parameter adds to the absorption, the exchange and the elimination.
        let forcing = [
            [absorbed, 0.0, 0.0],
            [0.0, -flow * level, -slope * level],
            [0.0, flow * outer, 0.0],
            [0.0, exchange, 0.0],
            [0.0, 0.0, cleared],
            [0.0, 0.0, -cleared * km * share],
            [0.0; 3],
        ];
        let balance = |[absorbed, exchange, cleared]: [f64; 3]| {
            [-absorbed, absorbed - exchange - cleared, exchange]
        };
        rates[..3].copy_from_slice(&balance([absorbed, exchange, cleared]));
        let (per_volume, per_outer) = (1.0 / volume, 1.0 / outer_volume);
        for (j, [a, b, c]) in forcing.into_iter().enumerate().take(INPUTS) {
            let s = &y[3 + 3 * j..6 + 3 * j];
            let level = s[1] * per_volume;
            rates[3 + 3 * j..6 + 3 * j].copy_from_slice(&balance([
                a + ka * s[0],
                b + flow * (level - s[2] * per_outer),
                c + slope * level,
            ]));
        }
    }
}
