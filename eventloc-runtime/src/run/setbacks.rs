//! What to try next when an attempt at a step in time has failed.

use super::{Change, Driver, scene};
use crate::control::{Setback, first_crossing};
use crate::model::Model;
use crate::report::Error;
use crate::step::{Guess, TimeFailure, larger, settle};

/// From a path this much too long, the predictor is worse than a fresh one.
const USELESS_PATH: f64 = 0.26;

/// After this many failures in a row the path may be an iterate that has run wild, which would
/// spoil every attempt that starts from it.
const SUSPECT_FAILURES: u32 = 3;

/// By then the step has shrunk by 1e-17, so the trajectory goes beyond the surface at once.
const PRESSING_FAILURES: u32 = 6;

/// The rate of an n-th root puts its zero n times too far off. That of a jump puts it nowhere near.
const STEEP_INSTANTS: f64 = 32.0;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    pub(super) fn fail(&mut self, h: f64, failure: &TimeFailure) -> Result<(), Error> {
        match failure {
            TimeFailure::Blocked { obstacle, nodes } => {
                let surface = obstacle.surface;
                let theta = first_crossing(&self.walls[surface], h, nodes, &obstacle.excess);
                let undefined = obstacle.excess.iter().any(|excess| excess.is_nan());
                let setback = if undefined {
                    Setback::LevelUndefined(surface)
                } else {
                    Setback::Surface(surface)
                };
                self.approach(setback, surface, h, theta)
            }
            TimeFailure::Diverged => self.diverge(h),
            TimeFailure::NonFinite => {
                let factor = self.run.size.shrink(h, 0.25);
                self.retry(Setback::FieldUndefined, factor)
            }
        }
    }

    #[cold]
    pub(super) fn diverge(&mut self, h: f64) -> Result<(), Error> {
        self.budget.strained += 2;
        // A step is as a rule only a little too long, but a first guess may be off by any amount.
        self.run.size.shrink(h, if self.run.stall.failures == 0 { 0.5 } else { 0.2 });
        self.retry(Setback::Diverged, 0.0)
    }

    pub(super) fn halve(&mut self, h: f64) -> Result<(), Error> {
        self.run.size.cut = 0.5 * h;
        self.retry(Setback::Inaccurate, 0.5)
    }

    /// Cuts the step short of a surface that it meets at `theta`.
    pub(super) fn approach(
        &mut self,
        setback: Setback,
        surface: usize,
        h: f64,
        theta: f64,
    ) -> Result<(), Error> {
        // The survey reports zero for a crossing in its very first cell.
        let factor = larger(1e-3, self.run.approach.cut(theta));
        self.run.size.block(h, factor);
        let wall = self.walls[surface];
        if wall.touching && wall.rate >= 0.0 && self.run.stall.failures >= PRESSING_FAILURES {
            (self.run.size.cut, self.run.stall.failures) = (f64::INFINITY, 0);
            self.run.stall.fail(setback);
            return self.examine(1 << surface);
        }
        let instant = self.run.instant();
        if P::SURFACES[surface].role.is_record() && !wall.touching && h <= instant {
            if wall.is_within(STEEP_INSTANTS * instant) {
                self.run.size.cut = f64::INFINITY;
                return self.examine(1 << surface);
            }
            // This g changes sign by a jump, as an angle does. That is no event: hop over it.
            self.walls[surface].side = 0.0;
            self.run.size.cut = 4.0 * instant;
            self.run.hopping = true;
        }
        self.retry(setback, factor)
    }

    /// After a hop the record has to find out which side it is on.
    #[inline]
    pub(super) fn finish_hops(&mut self) {
        if core::mem::take(&mut self.run.hopping) {
            self.run.note(Change::Continued);
        }
    }

    /// Prepares another attempt. `factor` is the share of the last path that it can use.
    #[inline]
    pub(super) fn retry(&mut self, setback: Setback, factor: f64) -> Result<(), Error> {
        self.run.stats.rejected += 1;
        self.run.stall.fail(setback);
        let useless = factor < USELESS_PATH || self.run.stall.failures >= SUSPECT_FAILURES;
        if useless && self.run.guess == Guess::Retry {
            self.predict_afresh();
        }
        Ok(())
    }

    /// On a large clock the stage times are rounded, and a field that reads t is noisy by that
    /// much. No step size mends this, so it is added to the tolerance.
    #[inline]
    pub(super) fn measure_jitter(&mut self, h: f64) {
        let state = self.run.state;
        let tick = state.clock.resolution();
        // A slide on a moving surface reads t through g.
        let reads_time = P::FORCED || (P::MOVING && self.is_sliding());
        if !reads_time || tick <= self.tolerance.relative * h {
            return;
        }
        // The lesser of two sides, so that a true jump in time does not count.
        let mut jitter = f64::INFINITY;
        for mut t in [state.clock.t - tick, state.clock.t + tick] {
            let mut x = state.x;
            if settle(&scene!(self), None, &mut t, &mut x).is_err() {
                return;
            }
            let f = self.field(t, &x);
            jitter = jitter.min(self.tolerance.norm(&x, |i| f[i] - state.f[i]));
        }
        self.run.jitter = if jitter.is_finite() { jitter } else { 0.0 };
    }
}
