//! Gravity and restitution from noisy times of bounces, by the method of Gauss and Newton.

mod picture;

use eventloc::nalgebra::{Matrix2, Vector2};
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    struct Ball;
    state: [y, v],
    params: { gravity, restitution },
    f: [v, -gravity - 0.01 * v * abs(v)],
    g: -y,
    reset: { v: -restitution * v },
}

const DROP: [f64; 2] = [2.0, 0.0];

/// The times of the first bounces, each with its derivatives by the two parameters.
fn bounces(ball: Ball) -> Outcome<Vec<(f64, Vector2<f64>)>> {
    let mut run = ball.start(0.0, DROP).with_sensitivities();
    let next = |_| {
        run.advance(f64::INFINITY)?;
        let slopes =
            run.dt_dp("gravity").zip(run.dt_dp("restitution")).ok_or("no such parameter")?;
        Ok((run.t(), Vector2::new(slopes.0, slopes.1)))
    };
    (0..8).map(next).collect()
}

fn main() -> Outcome {
    let mut random = fastrand::Rng::with_seed(1);
    let truth = bounces(Ball { gravity: 9.81, restitution: 0.85 })?;
    let heard: Points = truth.iter().map(|(t, _)| (t + 0.01 * (random.f64() - 0.5), 0.0)).collect();

    let guess = Ball { gravity: 8.0, restitution: 0.75 };
    let mut fit = guess;
    for _ in 0..6 {
        let (mut normal, mut gradient) = (Matrix2::zeros(), Vector2::zeros());
        for ((t, slopes), (measured, _)) in bounces(fit)?.into_iter().zip(&heard) {
            normal += slopes * slopes.transpose();
            gradient += slopes * (t - measured);
        }
        let step = normal.try_inverse().ok_or("the times do not fix both")? * gradient;
        fit = Ball { gravity: fit.gravity - step[0], restitution: fit.restitution - step[1] };
        println!("gravity {:.5}, restitution {:.5}", fit.gravity, fit.restitution);
    }
    let first = picture::history(&guess.start(0.0, DROP).solve(4.0)?, 0);
    let last = picture::history(&fit.start(0.0, DROP).solve(5.5)?, 0);
    let series = [
        Series::Line("the fit", &last),
        Series::Line("the first guess", &first),
        Series::Marks("measured", &heard),
    ];
    picture::draw("fit_bounces", "A fit to the times of bounces", ["time, s", "height, m"], &series)
}
