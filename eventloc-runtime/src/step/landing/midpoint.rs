//! The landing after an aimed step. So little of the way is left that one iteration of EPHBVM(1, 1),
//! the midpoint rule in g, meets the tolerance. That needs no vectors.

use super::{Extended, Landed, Landing, LandingStep};
use crate::model::{Model, Uses};
use crate::number::{LANES, Row};
use crate::surface::field_at;

impl<P: Model<N>, const N: usize> LandingStep<'_, P, N> {
    /// `None` if the field may not be evaluated at the midpoint, or turns away there.
    #[inline]
    pub fn midpoint(&mut self) -> Option<Landed<N>> {
        let (Landing { scale, h, rate, .. }, scene, from) = (self.landing, &self.scene, self.from);
        let first_pace = 1.0 / rate;
        let half = 0.5 * h * first_pace;
        let t = from.clock.t + (from.clock.rest + half);
        let x = core::array::from_fn(|i| from.x[i] + half * from.f[i]);
        let reading = scene.system.reading(self.surface(), t, &x);
        let is_inside = |surface: usize| {
            !P::SURFACES[surface].is_barrier()
                || (if P::SINGLE { reading.slope.g } else { scene.system.level(surface, t, &x) })
                    <= 0.0
        };
        if !(scene.watched().all(is_inside)
            && scene.region().is_none_or(|region| region.contains::<P>(t, &x)))
        {
            return None;
        }
        let f = field_at(scene, t, &x);
        (self.stats.iterations, self.stats.evaluations) =
            (self.stats.iterations + 1, self.stats.evaluations + 1);
        let pace = 1.0 / (scale * reading.rate(&f));
        if !(pace * rate > 0.0) {
            return None;
        }

        let first = Extended { x: from.f.map(|f| f * first_pace), t: first_pace };
        let mean = Extended { x: f.map(|f| f * pace), t: pace };
        let path = &mut *self.path;
        (path.start, path.x0, path.h) = (from.clock, from.x, h);
        (path.pace, path.excess_error) = (line(first.t, mean.t), [0.0; N]);
        for i in 0..N {
            path.slope[i] = line(first.x[i], mean.x[i]);
        }
        let last = |first: f64, mean: f64| 2.0 * mean - first;
        Some(Landed {
            degree: 1,
            step: Extended { x: mean.x.map(|slope| h * slope), t: h * pace },
            first_slope: first,
            last_slope: Extended {
                x: core::array::from_fn(|i| last(first.x[i], mean.x[i])),
                t: last(first.t, mean.t),
            },
        })
    }
}

/// The Legendre coefficients of the line with these values at the start and in the middle.
#[inline(always)]
fn line(first: f64, middle: f64) -> Row {
    let mut coefficients = [0.0; LANES];
    (coefficients[0], coefficients[1]) = (middle, middle - first);
    coefficients
}
