//! A drug's rates of absorption and elimination and its volume, fitted to noisy levels in the blood by the method of
//! Gauss and Newton. The doses come from a table.

mod picture;

use eventloc::nalgebra::{Matrix3, Vector3};
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    struct Patient<'a>;
    state: [gut, blood],
    data: { hours: &'a [f64], milligrams: &'a [f64] },
    params: { absorption, elimination, volume },
    f: [-absorption * gut, absorption * gut - elimination * blood],
    events: { dose: { at: hours, reset: { gut: gut + milligrams[tick] } } },
    outputs: { level: blood / volume },
}

/// A loading dose, a dose that is missed at 24 h, and a late one.
const HOURS: [f64; 5] = [0.0, 12.0, 36.0, 50.5, 60.0];
const MILLIGRAMS: [f64; 5] = [400.0, 200.0, 300.0, 200.0, 200.0];
const SAMPLES: [f64; 14] =
    [0.5, 1.0, 2.0, 4.0, 8.0, 13.0, 18.0, 30.0, 37.0, 42.0, 50.0, 53.0, 62.0, 70.0];

fn patient(values: Vector3<f64>) -> Patient<'static> {
    Patient {
        hours: &HOURS,
        milligrams: &MILLIGRAMS,
        absorption: values[0],
        elimination: values[1],
        volume: values[2],
    }
}

/// The level at each sample, with its derivatives by the three parameters.
fn levels(values: Vector3<f64>) -> Outcome<Vec<(f64, Vector3<f64>)>> {
    let mut run = patient(values).start(0.0, [0.0; 2]).with_sensitivities();
    let sample = |&hour: &f64| {
        while run.advance(hour)?.is_some() {}
        let slopes =
            Patient::NAMES.parameters.iter().filter_map(|name| run.doutput_dp("level", name));
        Ok((run.output("level").ok_or("no such output")?, Vector3::from_iterator(slopes)))
    };
    SAMPLES.iter().map(sample).collect()
}

fn curve(values: Vector3<f64>) -> Outcome<Points> {
    let solution = patient(values).start(0.0, [0.0; 2]).solve(72.0)?;
    Ok(solution
        .sample(0.1)
        .filter_map(|(t, _)| Some((t, solution.output_at("level", t)?)))
        .collect())
}

fn main() -> Outcome {
    let mut random = fastrand::Rng::with_seed(1);
    let truth = levels(Vector3::new(1.1, 0.09, 35.0))?;
    let observed: Points = SAMPLES
        .iter()
        .zip(truth)
        .map(|(&t, (level, _))| (t, level * (0.95 + 0.1 * random.f64())))
        .collect();

    let guess = Vector3::new(0.6, 0.14, 45.0);
    let mut fit = guess;
    for _ in 0..8 {
        let (mut normal, mut gradient) = (Matrix3::zeros(), Vector3::zeros());
        for ((level, slopes), (_, measured)) in levels(fit)?.into_iter().zip(&observed) {
            // By the logarithms of the parameters, which keeps them positive.
            let slopes = slopes.component_mul(&fit);
            normal += slopes * slopes.transpose();
            gradient += slopes * (level - measured);
        }
        let step = normal.try_inverse().ok_or("the samples do not fix all three")? * gradient;
        fit = fit.component_mul(&(-step).map(f64::exp));
    }
    println!("absorption {:.3}/h, elimination {:.4}/h, volume {:.1} l", fit[0], fit[1], fit[2]);
    let (fitted, guessed) = (curve(fit)?, curve(guess)?);
    let series = [
        Series::Line("the fit", &fitted),
        Series::Line("the first guess", &guessed),
        Series::Marks("observed", &observed),
    ];
    picture::draw(
        "fit_drug",
        "A drug's level, fitted to observations",
        ["time, h", "level, mg/l"],
        &series,
    )
}
