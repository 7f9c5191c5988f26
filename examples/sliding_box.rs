//! A box slides and spins to rest on four feet, each with Coulomb friction in the plane.

mod picture;

use eventloc::prelude::*;
use picture::{BREAK, Outcome, Points, Series};

event_problem! {
    /// A square of unit mass, whose feet are at a distance of `reach` from its centre.
    struct Slider;
    state: [r; 2, angle, v; 2, spin],
    params: { reach: 0.3, mu: 0.3 },
    let: {
        foot(i): reach * [cos(angle + (i + 0.5) * pi / 2), sin(angle + (i + 0.5) * pi / 2)],
        force(i): friction(v + spin * [-foot(i)[1], foot(i)[0]], mu * 9.81 / 4),
        torque(i): foot(i)[0] * force(i)[1] - foot(i)[1] * force(i)[0],
    },
    f: { r: v, angle: spin, v: -sum(force(i) for i in 0..4), spin: -3 * sum(torque(i) for i in 0..4) / reach^2 },
}

fn main() -> Outcome {
    let slider = Slider::default();
    let solution =
        slider.solver().tolerance(1e-8).start(0.0, [0.0, 0.0, 0.0, 4.0, 1.5, 12.0]).solve(2.0)?;
    let corner = |x: &[f64], i: i32| {
        let (sin, cos) = (x[2] + (f64::from(i) + 0.5) * std::f64::consts::FRAC_PI_2).sin_cos();
        (x[0] + slider.reach * cos, x[1] + slider.reach * sin)
    };
    let outline = |(_, x): (f64, eventloc::nalgebra::Vector6<f64>)| {
        (0..5).map(move |i| corner(x.as_slice(), i)).chain([BREAK])
    };
    let boxes: Points = solution.sample(0.2).flat_map(outline).collect();
    let track: Points = solution.sample(0.005).map(|(_, x)| corner(x.as_slice(), 0)).collect();
    if let Some((t, x)) = solution.sample(0.001).find(|(_, x)| x.rows(3, 3).amax() < 1e-12) {
        println!(
            "at rest after {t:.3} s, at ({:.3}, {:.3}), turned by {:.3} rad",
            x[0], x[1], x[2]
        );
    }
    let series = [Series::Line("the box, every 0.2 s", &boxes), Series::Line("one foot", &track)];
    picture::draw_to_scale("box", "A box slides and spins to rest", ["x, m", "y, m"], &series)
}
