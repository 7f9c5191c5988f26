//! A ball bounces until its bounces pile up, at a time that the run reports.

mod picture;

use eventloc::ErrorKind;
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    /// A ball that loses speed at each bounce.
    struct Ball;
    state: [y, v],
    params: { gravity, restitution },
    f: [v, -gravity],
    g: -y,
    reset: { v: -restitution * v },
}

fn main() -> Outcome {
    let mut run = Ball { gravity: 9.81, restitution: 0.8 }.start(0.0, [5.0, 0.0]);
    let (mut flight, mut bounces) = (Points::new(), Points::new());
    loop {
        let next = run.advance_with(20.0, |step| {
            flight.extend(picture::times(step).map(|t| (t, step.at(t)[0])));
        });
        match next {
            Ok(Some(bounce)) => bounces.push((bounce.t, bounce.x[0])),
            Ok(None) => break,
            Err(error) if error.kind() == ErrorKind::Zeno => break,
            Err(error) => return Err(error.into()),
        }
    }
    for (t, y) in &bounces[..5] {
        println!("bounce at t = {t:.12}, y = {y}");
    }
    println!("at rest from t = {:.12}, after {} bounces", run.t(), bounces.len());
    let series = [Series::Line("flight", &flight), Series::Marks("bounces", &bounces)];
    picture::draw("ball", "A bouncing ball", ["time, s", "height, m"], &series)
}
