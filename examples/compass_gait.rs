//! The compass-gait walker of Goswami, Thuilot and Espiau (1998), with its mass matrix and its law of impact as they are
//! published. It settles into a steady gait down a slope of 3°.

mod picture;

use eventloc::prelude::*;
use picture::{BREAK, Outcome, Points, Series};

event_problem! {
    /// `q` has the angles of the stance leg and the swing leg from the vertical. Each leg is 1 m long, with its mass `a`
    /// above the foot and `b` below the hip.
    struct Compass;
    state: [q; 2, w; 2],
    params: { hip, leg, a, b, slope },
    let: {
        c: cos(q[0] - q[1]),
        s: sin(q[0] - q[1]),
        mass: matrix![hip + leg + leg * a^2, -leg * b * c; -leg * b * c, leg * b^2],
        whirl: leg * b * s * [w[1]^2, -w[0]^2],
        weight: 9.81 * [(hip + leg * a + leg) * sin(q[0]), -leg * b * sin(q[1])],
        // A heel strike keeps two angular momenta: `before @ w` equals `after` times the new rates.
        before: matrix![(hip + 2 * leg * a) * c - leg * a * b, -leg * a * b; -leg * a * b, 0],
        after: matrix![hip + leg * (1 - b * c + a^2), leg * b * (b - c); -leg * b * c, leg * b^2],
    },
    f: { q: w, w: solve(mass, whirl + weight) },
    g: q[0] + q[1] - 2 * slope,
    // The swing foot may scuff the ground as it passes the other.
    when: q[0] - q[1] > 0.2,
    reset: { q: [q[1], q[0]], w: solve(after, before @ w) },
}

fn main() -> Outcome {
    let walker = Compass { hip: 10.0, leg: 5.0, a: 0.5, b: 0.5, slope: 3.0_f64.to_radians() };
    let solution = walker.start(0.0, [0.0, 0.0, 0.4, -2.0]).solve(25.0)?;
    let [.., last_but_one, last] = solution.events() else {
        return Err("the walker has fallen".into());
    };
    println!("{} steps; the last takes {:.4} s", solution.events().len(), last.t - last_but_one.t);

    // One leg over the last two steps: it stands in one and swings in the other.
    let mut cycle = Points::new();
    for leg in 0..2 {
        let times = (1..200)
            .map(|index| last_but_one.t + (last.t - last_but_one.t) * f64::from(index) / 200.0);
        cycle.extend(
            times.filter_map(|t| solution.at(t)).map(|x| (x[leg], x[leg + 2])).chain([BREAK]),
        );
    }
    let strikes: Points = solution
        .events()
        .iter()
        .flat_map(|strike| [(strike.x[0], strike.x[2]), (strike.x[1], strike.x[3])])
        .collect();
    let series =
        [Series::Line("a leg in the steady gait", &cycle), Series::Marks("heel strikes", &strikes)];
    picture::draw("compass_gait", "The compass gait", ["angle, rad", "rate, rad/s"], &series)
}
