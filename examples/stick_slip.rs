//! A mass on a spring rides a belt. It sticks until the spring beats the friction, slips back, and
//! sticks again. Sticking is a slide along the surface where the two speeds are equal.

mod picture;

use eventloc::EventKind;
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

fn main() -> Outcome {
    let oscillator = event_problem! {
        state: [x, v],
        params: { belt: 0.2 },
        // Friction weakens as the slip gets faster.
        let: { slip: v - belt },
        g: slip,
        f: [v, -x + 1 / (1 - 3 * slip)],
        otherwise: [v, -x - 1 / (1 + 3 * slip)],
    };
    let solution = oscillator.start(0.0, [0.0, 0.0]).solve(40.0)?;
    let (mut sticks, mut slips) = (Points::new(), Points::new());
    for event in solution.events() {
        println!("{:?} at t = {:.9}, x = {:.9}", event.kind, event.t, event.x[0]);
        let marks = if event.kind == EventKind::SlideStart { &mut sticks } else { &mut slips };
        marks.push((event.t, event.x[1]));
    }
    let speed = picture::history(&solution, 1);
    let series = [
        Series::Line("the mass", &speed),
        Series::Marks("it sticks", &sticks),
        Series::Marks("it slips", &slips),
    ];
    picture::draw("stick_slip", "Stick and slip on a belt", ["time", "speed"], &series)
}
