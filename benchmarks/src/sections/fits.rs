//! Derivatives for fitting, beside `ivp` with its sensitivity equations by hand; and the adjoint, beside the loss itself.

use ivp::prelude::Method;

use super::table;
use crate::Outcome;
use crate::contest::{Entrant, contest};
use crate::fits::controller::{Controller, Narrow, Wide, gradient, loss};
use crate::fits::population::{Subject, subjects};
use crate::timing::{race, timer};

/// The largest in any derivative, relative to the largest derivative.
const ERRORS: [f64; 2] = [1e-4, 1e-7];
const REFERENCE: f64 = 1e-13;

pub fn run() -> Outcome {
    println!("Each peer's time over eventloc's.\n");
    table(&["task", "error", "eventloc, ms", "`ivp` DOP853", "`ivp` DOPRI5"]);
    let population = subjects(30, |index| 8 + index % 12);
    measure::<7>("30 subjects, 7 inputs", &population)?;
    measure::<2>("100 runs, 24 samples, 2 inputs", &subjects(100, |_| 24))?;

    let plain = timer(|| population.iter().filter_map(|subject| subject.plain(1e-8)).sum::<f64>());
    let times = race(&mut [
        plain,
        timer(|| all(&population, |subject, out| subject.by_eventloc::<7>(1e-8, out))),
    ]);
    println!("\nThe population's derivatives cost {:.1} plain runs.", times[1] / times[0]);

    train::<Narrow>()?;
    train::<Wide>()
}

fn train<C: Controller>() -> Outcome {
    let controller = C::new(0.0);
    let nudged = |change: f64| loss(&C::new(change)).ok_or("the controller's run failed");
    let slopes = gradient(&controller).ok_or("the adjoint failed")?;
    let (slope, difference) = (slopes[0], (nudged(1e-3)? - nudged(-1e-3)?) / 2e-3);
    if (slope / difference - 1.0).abs() > 1e-3 {
        return Err(format!("the adjoint gives {slope}, and differences {difference}").into());
    }
    let times = race(&mut [timer(|| loss(&controller)), timer(|| gradient(&controller))]);
    println!(
        "The gradient by {} weights takes {:.2} ms, or {:.1} runs of the loss.",
        slopes.len(),
        1e3 * times[1],
        times[1] / times[0]
    );
    Ok(())
}

fn all(
    subjects: &[Subject],
    each: impl Fn(&Subject, &mut Vec<f64>) -> Option<()>,
) -> Option<Vec<f64>> {
    let mut slopes = Vec::new();
    subjects.iter().try_for_each(|subject| each(subject, &mut slopes))?;
    Some(slopes)
}

fn measure<const INPUTS: usize>(name: &str, subjects: &[Subject]) -> Outcome {
    let by_ivp =
        |method, at| all(subjects, |subject, out| subject.by_ivp::<INPUTS>(method, at, out));
    let exact = by_ivp(Method::DOP853, REFERENCE).ok_or("the reference run failed")?;
    let size = exact.iter().fold(0.0, |size, slope| slope.abs().max(size));
    // A contest compares one number with its exact value, which is 1 here.
    let score = |slopes: Vec<f64>| {
        let error = slopes.iter().zip(&exact).fold(0.0, |error, (a, b)| (a - b).abs().max(error));
        (slopes.len() == exact.len()).then_some(1.0 + error / size)
    };
    let ivp = |method| Entrant::new(move |at| by_ivp(method, at).and_then(score));
    let ours = Entrant::new(|at| {
        all(subjects, |subject, out| subject.by_eventloc::<INPUTS>(at, out)).and_then(score)
    });
    contest(&[ours, ivp(Method::DOP853), ivp(Method::DOPRI5)], 1.0, &ERRORS)
        .iter()
        .for_each(|heat| heat.print(name, 1000));
    Ok(())
}
