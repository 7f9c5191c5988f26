//! Reference problems with known first events. The benchmarks use them too.
//!
//! The answers come from a 30-digit Taylor integration.

#![allow(clippy::excessive_precision, reason = "the answers are kept as they were computed")]

use eventloc::prelude::*;

/// A start, and the first event from it.
pub trait Case<const N: usize>: Problem<N> + Copy + Sync + 'static {
    const NAME: &'static str;
    const START: [f64; N];
    const TIME: f64;
    const STATE: [f64; N];

    /// The largest error in the state, relative to 1 + |value|.
    fn state_error(x: &[f64]) -> f64 {
        let errors =
            x.iter().zip(Self::STATE).map(|(x, exact)| (x - exact).abs() / (1.0 + exact.abs()));
        errors.max_by(f64::total_cmp).unwrap_or(f64::NAN)
    }
}

macro_rules! case {
    ($type:ident, $name:literal, $n:literal, { $($problem:tt)* }, $start:expr, $time:expr, $state:expr) => {
        event_problem! { pub struct $type; $($problem)* }
        impl Case<$n> for $type {
            const NAME: &'static str = $name;
            const START: [f64; $n] = $start;
            const TIME: f64 = $time;
            const STATE: [f64; $n] = $state;
        }
    };
}
#[allow(unused_imports, reason = "only the tests define cases of their own")]
pub(crate) use case;

case!(Example1, "example1", 2, {
    f: [x2, 1 / (1.2 - x2) - x1],
    g: x1 + x2 - 0.4,
}, [-0.2, -0.2], 0.616326824903480589, [-0.120468693243332242, 0.520468693243332242]);

case!(Example2, "example2", 2, {
    f: [x2, 1 / (1.2 - x2) - x1],
    g: 20 * x1 + x2 - 20 * sin(x1) - 0.4,
}, [0.0, -0.2], 0.652328875193610153, [0.0489756187863184198, 0.399608468727893503]);

case!(Septic, "septic", 3, {
    f: [1 / (1.2 + sin(x2)), 1 / (1.2 - cos(x1)), 1 + cos(x1^2 + x2^2 + x3^2)],
    g: (x1^3 + 4 * x2^7 + x3^5) / 1000,
}, [-3.0, -2.0, -4.0], 1.36120860584033676,
[0.4715367664705039, 1.73939138686663115, -2.86428012538951491]);

case!(Kepler, "kepler", 4, {
    let: { r2: x1^2 + x2^2, pull: -1 / (r2 * sqrt(r2)) },
    f: [x3, x4, pull * x1, pull * x2],
    g: 0.25 - r2,
}, [1.0, 0.0, -0.3, 0.5], 0.759475923376990801,
[0.394716903223014266, 0.306917849448404663, -1.52767139779361865, 0.0788676128920570634]);

case!(Shell, "shell", 4, {
    let: { drag: 0.1 * sqrt(x3^2 + x4^2) },
    f: [x3, x4, -drag * x3, -9.81 - drag * x4],
    g: 0.3 * sin(x1) - x2,
}, [0.0, 1.0, 12.0, 9.0], 1.59014984002155305,
[10.1491328533709502, -0.198795732658684107, 3.48319074460394961, -6.85505076236945189]);

case!(Forced, "forced", 2, {
    f: [x2, -x1 - 0.05 * x2 + 0.2 * cos(t)],
    g: x1 - 2,
}, [0.0, 0.0], 32.5243739773810069, [2.0, 1.01635451031451978]);

case!(Chain, "chain", 12, {
    state: [q1, q2, q3, q4, q5, q6, p1, p2, p3, p4, p5, p6],
    let: {
        f0: q1 + q1^3,
        f1: (q2 - q1) + (q2 - q1)^3,
        f2: (q3 - q2) + (q3 - q2)^3,
        f3: (q4 - q3) + (q4 - q3)^3,
        f4: (q5 - q4) + (q5 - q4)^3,
        f5: (q6 - q5) + (q6 - q5)^3,
        f6: -q6 - q6^3,
    },
    f: [p1, p2, p3, p4, p5, p6, f1 - f0, f2 - f1, f3 - f2, f4 - f3, f5 - f4, f6 - f5],
    g: q6 - 0.25,
}, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], 7.73160379853666029, [
    -0.0585503497665628163, 0.0259961898112506449, -0.0853181444026753318, -0.43612193745577342,
    0.245680510630461881, 0.25, 0.0339753731997422395, -0.154350568795361997,
    0.354726433538799787, -0.180733255253250727, -0.545933889522166513, 1.31430599148078703,
]);

case!(Pendulum, "pendulum", 2, {
    f: [x2, -sin(x1)],
    g: exp(-x1) + x2^2 / 4 - 4,
}, [2.0, 0.0], 2.95271984037828187, [-1.29650478263712198, -1.17218758708690646]);

case!(Lorenz, "lorenz", 3, {
    f: [10 * (x2 - x1), x1 * (28 - x3) - x2, x1 * x2 - 8 * x3 / 3],
    g: x3 - 40,
}, [1.0, 1.0, 1.0], 0.336316174637164097, [19.3922043135561244, 22.650054669562136, 40.0]);
