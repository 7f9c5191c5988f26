//! The main loop, and its limits.

use super::{Change, Driver};
use crate::control::{History, Setback};
use crate::model::Model;
use crate::report::{Cause, Error, Event, Quantity, Setting};
use crate::step::{Clock, larger};

/// No simulation means to run this long, and the squares of such times still fit in a number.
const FOREVER: f64 = 1e100;

/// What the steps of one call have cost, and what shows whether stiffness is why.
pub(super) struct Budget<const N: usize> {
    /// Accepted steps, and the equivalent in other work.
    pub spent: u64,
    /// Steps whose length the iteration limited.
    pub strained: u64,
    halfway: Option<[f64; N]>,
}

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    pub fn advance(&mut self, t1: f64) -> Result<Option<Event<N>>, Error> {
        self.settings.check().map_err(|cause| self.error(cause))?;
        if t1.is_nan() {
            return Err(self.error(Cause::Invalid(Setting::EndTime, t1)));
        }
        let limit = self.settings.step_limit(t1);
        let mut budget = Budget { spent: 0, strained: 0, halfway: None };
        loop {
            while self.run.arrival.pending != 0 {
                if let Some(event) = self.fire_next()? {
                    return Ok(Some(event));
                }
            }
            if let Some(surface) = self.run.stopped_at {
                return Err(self.error(Cause::Stopped(self.name(surface))));
            }
            let remaining = self.remaining(t1);
            if remaining == 0.0 {
                if self.run.change == Change::Placed {
                    self.admit()?;
                }
                if self.run.state.clock.t != t1 {
                    self.run.state.clock = Clock::at(t1);
                }
                return Ok(None);
            }
            if remaining * self.run.direction < 0.0 {
                self.run.direction = -self.run.direction;
                self.run.note(Change::Placed);
                self.histories.fill(History::default());
            }
            if self.run.change != Change::None {
                self.refresh()?;
                continue;
            }
            if self.run.stall.is_stuck() || 2 * budget.spent >= limit || self.run.flight > FOREVER {
                self.check_limits(&mut budget, limit, t1)?;
            }
            match self.landing_target(remaining.abs()) {
                Some(surface) => self.land(surface, t1, remaining.abs(), &mut budget)?,
                None => self.step(t1, remaining.abs(), &mut budget)?,
            }
        }
    }

    /// The time to `t1`. Crossing a surface in time can put the clock a last place past it, which
    /// is no reason to turn back.
    #[inline]
    fn remaining(&self, t1: f64) -> f64 {
        let clock = self.run.state.clock;
        let remaining = (t1 - clock.t) - clock.rest;
        let nudged = self.run.change == Change::Continued
            && remaining * self.run.direction < 0.0
            && remaining.abs() <= 4.0 * clock.resolution();
        if t1 == clock.t || nudged { 0.0 } else { remaining }
    }

    #[cold]
    fn check_limits(&mut self, budget: &mut Budget<N>, limit: u64, t1: f64) -> Result<(), Error> {
        let (run, x) = (&*self.run, self.run.state.x);
        let halfway = *budget.halfway.get_or_insert(x);
        let stall = run.stall;
        let cause = if run.flight > FOREVER && t1.is_infinite() {
            Cause::NoEvent
        } else if !stall.is_stuck() && budget.spent < limit {
            return Ok(());
        } else if stall.is_stuck()
            && stall.is_blow_up(x.iter().fold(0.0, |m, x| larger(m, x.abs())))
        {
            Cause::BlowUp
        } else {
            match stall.setback {
                Some(Setback::FieldUndefined) => Cause::NonFinite(Quantity::Field),
                Some(Setback::LevelUndefined(at)) => {
                    Cause::NonFinite(Quantity::Level(self.name(at)))
                }
                Some(Setback::Surface(at)) if stall.is_stuck() => Cause::Jump(self.name(at)),
                _ if stall.is_stuck() => Cause::Singular,
                _ if self.is_stiff(budget, &halfway) => Cause::Stiff(limit),
                _ => Cause::StepLimit(limit),
            }
        };
        Err(self.error(cause))
    }

    /// Stiff means that the iteration keeps the steps short although the state hardly moves in one.
    /// A state that has come to rest is told apart by not moving at all.
    fn is_stiff(&self, budget: &Budget<N>, halfway: &[f64; N]) -> bool {
        let (x, tolerance) = (&self.run.state.x, &self.tolerance);
        let size = tolerance.norm(x, |i| x[i]);
        let stride = tolerance.norm(x, |i| self.run.size.natural * self.run.state.f[i]);
        let drift = tolerance.norm(x, |i| x[i] - halfway[i]);
        // A hundred units is well above the noise of a state at rest.
        4 * budget.strained > budget.spent && stride < 0.01 * size + 100.0 && drift > 100.0
    }
}
