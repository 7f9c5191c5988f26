//! Which surfaces the run is on, and whether it presses against them.

use super::Driver;
use super::refresh::PROBE;
use crate::model::Model;
use crate::report::Error;
use crate::step::{Reading, State, larger};

/// A rate settles the question alone if it gets g out of its round-off in this share of a step.
const DECISIVE: f64 = 1e-4;

/// A probe over this many ticks of the clock gets the change in a rate to a digit or two.
const LEAST_TICKS: f64 = 32.0;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// Brings the walls up to date with the state, but for one that is already.
    #[inline]
    pub(super) fn sense(&mut self, known: Option<usize>) {
        for surface in 0..P::SURFACES.len() {
            if self.walls[surface].side != 0.0 && known != Some(surface) {
                let state = &self.run.state;
                let reading = self.kernels.reading(surface, state.clock.t, &state.x);
                self.update_wall(surface, &reading);
            }
        }
    }

    #[inline]
    pub(super) fn update_wall(&mut self, surface: usize, reading: &Reading<N>) {
        let wall = &mut self.walls[surface];
        let rate = wall.side * self.run.direction * reading.rate(&self.run.state.f);
        wall.rate = if rate.is_finite() { rate } else { 0.0 };
        wall.gap = -wall.side * reading.slope.g;
        if wall.gap > wall.leeway {
            wall.leeway = 0.0;
        }
        wall.noise = larger(reading.noise, wall.leeway);
        wall.steepness = reading.slope.dt.abs() + reading.spread(|_| 1.0);
        wall.touching = wall.is_within(self.run.instant());
    }

    /// A booked step has lengthened the flight, and with it the instant.
    #[inline]
    pub(super) fn update_touching(&mut self) {
        let instant = self.run.instant();
        self.walls[..P::SURFACES.len()]
            .iter_mut()
            .for_each(|wall| wall.touching = wall.is_within(instant));
    }

    /// Queues the events that are due. `due` has the bits of those that are known to be.
    #[inline]
    pub(super) fn examine(&mut self, mut due: u64) -> Result<(), Error> {
        for surface in 0..P::SURFACES.len() {
            let wall = self.walls[surface];
            if !wall.touching {
                self.histories[surface].quiet = false;
            } else if wall.side != 0.0 && due >> surface & 1 == 0 && self.presses(surface) {
                due |= 1 << surface;
            }
        }
        if due == 0 { Ok(()) } else { self.arrive(due) }
    }

    /// Whether a point that came from outside is on a surface.
    pub(super) fn is_on(&self, surface: usize, t: f64, x: &[f64; N]) -> bool {
        let reading = self.kernels.reading(surface, t, x);
        reading.slope.g.abs() <= reading.noise + self.carried(&reading, x)
    }

    pub(super) fn grant_leeway(&mut self, surface: usize) {
        let State { clock, x, .. } = &self.run.state;
        let leeway = self.carried(&self.kernels.reading(surface, clock.t, x), x);
        let wall = &mut self.walls[surface];
        (wall.leeway, wall.noise) = (leeway, larger(wall.noise, leeway));
    }

    /// The round-off that g inherits from a computation with numbers of the state's usual size,
    /// even where the state itself is small.
    fn carried(&self, reading: &Reading<N>, x: &[f64; N]) -> f64 {
        let carried = 8.0 * f64::EPSILON * reading.spread(|i| self.tolerance.size(i, x[i]));
        if carried.is_finite() { carried } else { 0.0 }
    }

    /// Whether the trajectory, which touches this surface, is about to go beyond it.
    pub(super) fn presses(&mut self, surface: usize) -> bool {
        let (wall, span) = (self.walls[surface], self.run.size.natural);
        if wall.rate.abs() * span * DECISIVE > wall.noise {
            return wall.rate > 0.0;
        }
        let span = span.min(self.turnover().unwrap_or(span));
        // The contact is tangent. Take g as a parabola in time, and compare its vertex with noise.
        // A slow approach needs a longer probe, to get anywhere in floating point.
        let creeping = wall.rate * span > 2.0 * wall.noise;
        let lead = larger(PROBE * span, if creeping { wall.noise / wall.rate } else { 0.0 });
        let Some(probe) = self.probe(larger(lead, LEAST_TICKS * self.tick())) else {
            return wall.rate > 0.0;
        };
        let reading = self.kernels.reading(surface, probe.t, &probe.x);
        let change = wall.side * self.run.direction * reading.rate(&probe.f) - wall.rate;
        let rate_noise =
            8.0 * f64::EPSILON * (reading.slope.dt.abs() + reading.spread(|i| probe.f[i]));
        let vertex = (0.5 * wall.rate * probe.lead * (wall.rate / change)).abs();
        if wall.rate.abs() <= rate_noise && change < -rate_noise {
            self.grant_leeway(surface);
        }
        if wall.rate > rate_noise {
            // An approach that dies away, as to an equilibrium on the surface, is no crossing.
            change > 0.0 || vertex.min(wall.rate * span) > 2.0 * wall.noise
        } else {
            change > rate_noise && (wall.rate >= -rate_noise || vertex <= wall.noise)
        }
    }
}
