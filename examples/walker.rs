//! The simplest passive walker. Newton's method on the map from one heel strike to the next finds its
//! gait, and the multipliers of that map tell whether the gait is stable.

mod picture;

use eventloc::nalgebra::{Matrix4, Vector4};
use eventloc::prelude::*;
use picture::{Outcome, Points, Series};

event_problem! {
    /// θ is the angle of the stance leg, and φ that between the legs.
    struct Walker;
    state: [theta, phi, dtheta, dphi],
    params: { slope },
    let: { fall: sin(theta - slope), turn: cos(2 * theta) },
    f: [dtheta, dphi, fall, fall + (dtheta^2 - cos(theta - slope)) * sin(phi)],
    g: phi - 2 * theta,
    // The swing foot may scuff the ground as it passes the other.
    when: theta < -0.1,
    reset: { theta: -theta, phi: -2 * theta, dtheta: dtheta * turn, dphi: dtheta * turn * (1 - turn) },
}

fn main() -> Outcome {
    let (walker, mut gait) = (Walker { slope: 0.009 }, Vector4::new(0.2, 0.4, -0.2, -0.016));
    let (mut map, mut period) = (Matrix4::zeros(), 0.0);
    for _ in 0..5 {
        let mut run = walker.solver().tolerance(1e-12).start(0.0, gait).with_sensitivities();
        period = run.advance(10.0)?.ok_or("the walker has stopped")?.t;
        map = run.dx_dx0();
        let miss = run.x() - gait;
        println!("the step misses its start by {:.1e}", miss.norm());
        gait -= (map - Matrix4::identity()).try_inverse().ok_or("a multiplier is 1")? * miss;
    }
    println!("θ = {:.12}, θ' = {:.12}, period {period:.11}", gait[0], gait[2]);
    // A strike leaves two free values, so two multipliers are zero. The traces give the others.
    let real = 0.5 * map.trace();
    let imaginary = (real * real - 0.5 * (map * map).trace()).sqrt();
    println!("multipliers {real:.8} ± {imaginary:.8} i, of size {:.3}", real.hypot(imaginary));

    let solution = walker.start(0.0, gait).solve(2.5 * period)?;
    let [theta, phi] = [0, 1].map(|angle| picture::history(&solution, angle));
    let strikes: Points = solution.events().iter().map(|strike| (strike.t, strike.x[1])).collect();
    let series = [
        Series::Line("θ", &theta),
        Series::Line("φ", &phi),
        Series::Marks("heel strikes", &strikes),
    ];
    let title = format!("A gait with multipliers {real:.3} ± {imaginary:.3} i");
    picture::draw("walker", &title, ["time", "angle"], &series)
}
