//! Random fields whose solution is known: a spiral, and a third component that follows it.

use eventloc::prelude::*;
use fastrand::Rng;

#[derive(Clone, Copy, Debug)]
pub struct Motion {
    growth: f64,
    turn: f64,
    centre: f64,
    /// At which the follower closes its lag.
    pub rate: f64,
    /// The time at which it has this lag, radius and phase.
    pub epoch: f64,
    lag: f64,
    radius: f64,
    phase: f64,
}

impl Motion {
    pub fn draw(rng: &mut Rng, fastest: f64) -> Self {
        let mut within = |most: f64| most * (2.0 * rng.f64() - 1.0);
        Self {
            growth: within(0.02),
            turn: 1.7 + within(1.4),
            centre: within(1.0),
            rate: if within(1.0) > 0.0 && fastest < 1e3 {
                0.0
            } else {
                fastest.powf(within(1.0).abs())
            },
            epoch: 0.0,
            lag: within(0.5),
            radius: 1.6 + within(1.4),
            phase: within(3.2),
        }
    }

    /// It takes `factor` times as long to grow or shrink as much.
    pub fn prolonged(self, factor: f64) -> Self {
        Self { growth: self.growth / factor, ..self }
    }

    /// The solution of the same field through another point.
    pub fn through(self, epoch: f64, [x1, x2, x3]: [f64; 3]) -> Self {
        let offset = x1 - self.centre;
        Self { epoch, lag: x3 - x1, radius: x2.hypot(offset), phase: x2.atan2(offset), ..self }
    }

    pub fn at(&self, t: f64) -> [f64; 3] {
        let t = t - self.epoch;
        let (sin, cos) = (self.phase + self.turn * t).sin_cos();
        let radius = self.radius * (self.growth * t).exp();
        let x1 = self.centre + radius * cos;
        [x1, radius * sin, x1 + self.lag * (-self.rate * t).exp()]
    }
}

/// The event functions here only set the layout: what is read, and whether there are kinks.
macro_rules! moving {
    ($name:ident, $($keys:tt)*) => {
        event_problem! {
            pub struct $name;
            params: { growth, turn, centre, rate },
            let: {
                dx: growth * (x1 - centre) - turn * x2,
                field: [dx, turn * (x1 - centre) + growth * x2, dx - rate * (x3 - x1)],
            },
            state: [x1, x2, x3],
            f: field,
            $($keys)*
        }
        impl $name {
            pub fn new(&Motion { growth, turn, centre, rate, .. }: &Motion) -> Self {
                Self { growth, turn, centre, rate }
            }
        }
    };
}

moving!(Single, events: { wall: { g: sin(x1 + x2 + x3) } });
moving!(Switched, g: abs(sin(x1 + x2 + x3)) - 0.5, otherwise: field);
moving!(Guarded, events: {
    mark: { g: abs(sin(x1 + x2 + x3 + t)) - 0.5, record: both },
    wall: { g: abs(cos(x1 + x2 + x3 + t)) - 0.5 },
});
