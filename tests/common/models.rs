//! Hybrid and stiff models with known answers. The benchmarks use them too.

use eventloc::prelude::*;

event_problem! {
    /// A buck converter under pulse-width modulation.
    pub struct Buck;
    state: [v, i],
    params: { supply },
    let: { period: 4e-4, on: 8.4 * (v - 11.3) < 3.8 + 4.4 * (t % period) / period },
    f: { v: (i - v / 22) / 47e-6, i: (if on { supply } else { 0 } - v) / 0.02 },
}

pub const BUCK_PERIOD: f64 = 4e-4;
/// After 50 periods from (12, 0.6), at a supply of 24.
pub const BUCK_END: [f64; 2] = [12.02216442398, 0.60648274803];

event_problem! {
    /// The simplest passive walker, on a slope.
    pub struct Walker;
    state: [theta, phi, dtheta, dphi],
    params: { slope },
    let: { fall: sin(theta - slope) },
    f: [dtheta, dphi, fall, fall + (dtheta^2 - cos(theta - slope)) * sin(phi)],
    g: phi - 2 * theta,
    when: theta < -0.1,
    reset: { theta: -theta, phi: -2 * theta, dtheta: dtheta * cos(2 * theta), dphi: dtheta * cos(2 * theta) * (1 - cos(2 * theta)) },
}

/// The state just after a strike, in the gait on a slope of 0.009.
pub fn gait() -> [f64; 4] {
    let (theta, dtheta) = (0.200310900544_f64, -0.199832473005);
    [theta, 2.0 * theta, dtheta, dtheta * (1.0 - (2.0 * theta).cos())]
}

event_problem! {
    /// The restricted three-body problem, up to the plane y = 0.
    pub struct ThreeBody;
    state: [x, y, z, u, v, w],
    let: {
        mu: 0.01215058560962404,
        earth: (1 - mu) / ((x + mu)^2 + y^2 + z^2)^1.5,
        moon: mu / ((x - 1 + mu)^2 + y^2 + z^2)^1.5,
    },
    f: [u, v, w, x + 2 * v - earth * (x + mu) - moon * (x - 1 + mu), y - 2 * u - (earth + moon) * y, -(earth + moon) * z],
    g: y,
}

/// Near a halo orbit.
pub const HALO_GUESS: [f64; 6] = [1.181, 0.0, 1.0295054075242347e-4, 0.0, -0.156, 0.0];

/// A stiff problem, and the time of its first event.
pub trait StiffCase<const N: usize>: Problem<N> + Copy + 'static {
    const NAME: &'static str;
    const START: [f64; N];
    const TIME: f64;
    /// The ratio of `atol` to `rtol` that resolves its smallest component.
    const SCALE: f64;
}

macro_rules! stiff {
    ($type:ident, $name:literal, $n:literal, { $($problem:tt)* }, $start:expr, $time:expr, $scale:expr) => {
        event_problem! { pub struct $type; $($problem)* }
        impl StiffCase<$n> for $type {
            const NAME: &'static str = $name;
            const START: [f64; $n] = $start;
            const TIME: f64 = $time;
            const SCALE: f64 = $scale;
        }
    };
}

stiff!(Robertson, "robertson", 3, {
    let: { gain: 0.04 * x1 - 1e4 * x2 * x3, loss: 3e7 * x2^2 },
    f: [-gain, gain - loss, loss],
    g: 1e-4 - x1,
}, [1.0, 0.0, 0.0], 20795496.8830, 1e-6);

stiff!(VanDerPol, "vanderpol", 2, {
    f: [x2, 1000 * (1 - x1^2) * x2 - x1],
    g: -x1,
}, [2.0, 0.0], 807.08474082, 1.0);

stiff!(Oregonator, "oregonator", 3, {
    f: [77.27 * (x2 + x1 * (1 - 8.375e-6 * x1 - x2)), (x3 - (1 + x1) * x2) / 77.27, 0.161 * (x1 - x3)],
    g: x2 - 1500,
}, [1.0, 2.0, 3.0], 29.867564217824, 1.0);

stiff!(Hires, "hires", 8, {
    let: { r: 280 * x6 * x8 },
    f: [
        -1.71 * x1 + 0.43 * x2 + 8.32 * x3 + 0.0007,
        1.71 * x1 - 8.75 * x2,
        -10.03 * x3 + 0.43 * x4 + 0.035 * x5,
        8.32 * x2 + 1.71 * x3 - 1.12 * x4,
        -1.745 * x5 + 0.43 * x6 + 0.43 * x7,
        0.69 * x4 + 1.71 * x5 - 0.43 * x6 + 0.69 * x7 - r,
        r - 1.81 * x7,
        1.81 * x7 - r,
    ],
    g: 0.001 - x1,
}, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], 301.371202020, 1e-4);

/// Elastic discs of radius `$radius` in the unit box.
macro_rules! discs {
    ($name:ident, $count:literal, $radius:literal) => {
        event_problem! {
            pub struct $name;
            state: [x; n, y; n, u; n, v; n],
            let: {
                n: $count,
                gap(i, j): [x[i] - x[j], y[i] - y[j]],
                kick(i, j): gap(i, j) * dot(gap(i, j), [u[i] - u[j], v[i] - v[j]]) / sum(gap(i, j)^2),
            },
            f: { x: u, y: v, u: 0, v: 0 },
            events: {
                for i in 0..n {
                    left: { g: $radius - x[i], reset: { u[i]: -u[i] } },
                    right: { g: x[i] + $radius - 1, reset: { u[i]: -u[i] } },
                    bottom: { g: $radius - y[i], reset: { v[i]: -v[i] } },
                    top: { g: y[i] + $radius - 1, reset: { v[i]: -v[i] } },
                }
                for i in 0..n, j in 0..i {
                    hit: {
                        g: (2 * $radius)^2 - sum(gap(i, j)^2),
                        reset: {
                            u[i]: u[i] - kick(i, j)[0], v[i]: v[i] - kick(i, j)[1],
                            u[j]: u[j] + kick(i, j)[0], v[j]: v[j] + kick(i, j)[1],
                        },
                    },
                }
            },
        }
    };
}
#[allow(unused_imports, reason = "not every program has discs")]
pub(crate) use discs;

/// Discs on a grid, with speeds in all directions.
pub fn disc_grid<const N: usize>() -> [f64; N] {
    let (count, side) = (N / 4, (N / 4 - 1).isqrt() + 1);
    std::array::from_fn(|index| match (index / count, index % count) {
        (0, i) => ((i % side) as f64 + 0.5) / side as f64,
        (1, i) => ((i / side) as f64 + 0.5) / side as f64,
        _ => (2.3 * index as f64).sin(),
    })
}
