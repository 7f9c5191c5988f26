//! A 60 Hz control loop around a model that already exists as Rust code. The controller sets the
//! thrust of a lander once a frame, and the touchdown is found inside its frame.

mod picture;

use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

struct Lander {
    gravity: f64,
    exhaust_speed: f64,
}

impl Lander {
    fn derivatives(&self, &[_, speed, mass]: &[f64; 3], thrust: f64) -> [f64; 3] {
        [speed, thrust / mass - self.gravity, -thrust / self.exhaust_speed]
    }

    /// Aims at a descent that slows as the ground nears.
    fn control(&self, [height, speed, mass]: [f64; 3]) -> f64 {
        let wanted = -(0.25 + 1.5 * height).sqrt();
        (mass * (self.gravity + 4.0 * (wanted - speed))).clamp(0.0, 4000.0)
    }
}

fn main() -> Outcome {
    let lander = Lander { gravity: 1.62, exhaust_speed: 3000.0 };
    let problem = event_problem! {
        state: [height, speed, mass],
        params: { thrust: 0 },
        f: |_, x| lander.derivatives(x, thrust),
        events: { touchdown: { g: -height } },
    };
    let mut run = problem.start(0.0, [100.0, -5.0, 1000.0]);
    let (mut frames, mut touchdown) = (Points::new(), Points::new());
    for frame in 1..=3600 {
        frames.push((run.t(), run.x()[0]));
        run.problem_mut().thrust = lander.control(run.x().into());
        if let Some(event) = run.advance(f64::from(frame) / 60.0)? {
            println!(
                "{} in frame {frame}: t = {:.6} s, {:.3} m/s",
                event.name, event.t, -event.x[1]
            );
            touchdown.push((event.t, event.x[0]));
            break;
        }
    }
    let series = [Series::Line("lander", &frames), Series::Marks("touchdown", &touchdown)];
    picture::draw(
        "fixed_rate",
        "A landing at 60 frames a second",
        ["time, s", "height, m"],
        &series,
    )
}
