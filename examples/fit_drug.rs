//! One drug model, fitted to the noisy blood levels of a population by the method of Levenberg and Marquardt. Each subject has a weight
//! and a table of doses.

mod picture;

use eventloc::prelude::*;
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use optimiser_nalgebra::{Const, DVector, Dyn, OMatrix, Owned, Vector4};
use picture::{BREAK, Outcome, Points, Series};

event_problem! {
    struct Patient<'a>;
    state: [gut, blood],
    data: { hours: &'a [f64], milligrams: &'a [f64] },
    params: { absorption, capacity, saturation, litres_per_kg, kg },
    let: { level: blood / (litres_per_kg * kg) },
    f: [-absorption * gut, absorption * gut - capacity * kg * level / (saturation + level)],
    events: { dose: { at: hours, reset: { gut: gut + milligrams[tick] } } },
    outputs: { level },
}

const FITTED: [&str; 4] = ["absorption", "capacity", "saturation", "litres_per_kg"];
const TRUTH: [f64; 4] = [1.1, 0.45, 6.0, 0.5];
const SAMPLES: [f64; 12] = [0.5, 1.0, 2.0, 4.0, 8.0, 14.0, 18.0, 23.0, 27.0, 32.0, 40.0, 48.0];

struct Subject {
    kg: f64,
    hours: [f64; 3],
    milligrams: [f64; 3],
    measured: Vec<f64>,
}

impl Subject {
    fn model(&self, [absorption, capacity, saturation, litres_per_kg]: [f64; 4]) -> Patient<'_> {
        Patient {
            hours: &self.hours,
            milligrams: &self.milligrams,
            absorption,
            capacity,
            saturation,
            litres_per_kg,
            kg: self.kg,
        }
    }

    fn levels(&self, values: [f64; 4], times: &[f64]) -> Option<Vec<f64>> {
        let mut levels = Vec::new();
        self.model(values)
            .start(0.0, [0.0; 2])
            .sample(times, |_, sample| levels.extend(sample.output("level")))
            .ok()?;
        Some(levels)
    }
}

/// The unknowns are the logarithms of the parameters, which keeps those positive. The residuals are relative.
struct Fit<'a> {
    subjects: &'a [Subject],
    logarithms: Vector4<f64>,
}

impl Fit<'_> {
    fn values(&self) -> [f64; 4] {
        self.logarithms.map(f64::exp).into()
    }
}

impl LeastSquaresProblem<f64, Dyn, Const<4>> for Fit<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Const<4>>;
    type ParameterStorage = Owned<f64, Const<4>>;

    fn set_params(&mut self, logarithms: &Vector4<f64>) {
        self.logarithms = *logarithms;
    }

    fn params(&self) -> Vector4<f64> {
        self.logarithms
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let mut residuals = Vec::new();
        for subject in self.subjects {
            let levels = subject.levels(self.values(), &SAMPLES)?;
            residuals.extend(
                levels
                    .iter()
                    .zip(&subject.measured)
                    .map(|(level, measured)| level / measured - 1.0),
            );
        }
        Some(residuals.into())
    }

    fn jacobian(&self) -> Option<OMatrix<f64, Dyn, Const<4>>> {
        let mut rows = Vec::new();
        for subject in self.subjects {
            let mut run = subject
                .model(self.values())
                .start(0.0, [0.0; 2])
                .with_sensitivities_by(FITTED)
                .ok()?;
            run.sample(&SAMPLES, |index, sample| {
                let slope = |(name, value): (&str, f64)| {
                    Some(value * sample.doutput_dp("level", name)? / subject.measured[index])
                };
                rows.extend(FITTED.into_iter().zip(self.values()).filter_map(slope));
            })
            .ok()?;
        }
        Some(OMatrix::<f64, Dyn, Const<4>>::from_row_slice(&rows))
    }
}

fn main() -> Outcome {
    let (mut random, mut subjects) = (fastrand::Rng::with_seed(1), Vec::new());
    for index in 0..30 {
        let dose = [100.0, 300.0, 600.0][index % 3];
        let hours = [0.0, 11.0 + 2.0 * random.f64(), 24.0 + 2.0 * random.f64()];
        let subject = Subject {
            kg: 50.0 + 50.0 * random.f64(),
            hours,
            milligrams: [dose, dose / 2.0, dose / 2.0],
            measured: Vec::new(),
        };
        let levels = subject.levels(TRUTH, &SAMPLES).ok_or("the run has failed")?;
        subjects.push(Subject {
            measured: levels.iter().map(|level| level * (0.9 + 0.2 * random.f64())).collect(),
            ..subject
        });
    }

    let guess =
        Fit { subjects: &subjects, logarithms: Vector4::new(0.5, 1.0, 20.0, 1.0).map(f64::ln) };
    let (fit, report) = LevenbergMarquardt::new().with_tol(1e-8).minimize(guess);
    if !report.termination.was_successful() {
        return Err(format!("no fit: {:?}", report.termination).into());
    }
    for ((name, value), truth) in FITTED.iter().zip(fit.values()).zip(TRUTH) {
        println!("{name:>13} {value:.3}, and {truth} in truth");
    }

    let (times, mut curves, mut marks) =
        (Vec::from_iter((0..=480).map(|k| f64::from(k) / 10.0)), Points::new(), Points::new());
    for subject in &subjects[..3] {
        curves.extend(
            times
                .iter()
                .copied()
                .zip(subject.levels(fit.values(), &times).ok_or("the run has failed")?)
                .chain([BREAK]),
        );
        marks.extend(SAMPLES.into_iter().zip(subject.measured.iter().copied()));
    }
    let series =
        [Series::Line("the fit to all thirty", &curves), Series::Marks("measured", &marks)];
    picture::draw("fit_drug", "Three subjects of a population", ["time, h", "level, mg/l"], &series)
}
