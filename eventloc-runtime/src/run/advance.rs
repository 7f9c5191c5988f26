//! The main loop.

use super::stepping::Stride;
use super::{Change, Driver};
use crate::control::History;
use crate::model::Model;
use crate::report::{Cause, Error, Event, Setting};
use crate::step::{Alone, Clock, Landing};

/// What the run does next.
pub(super) enum Plan<const N: usize> {
    Step(Stride),
    Land(Landing),
    Return(Option<Event<N>>),
}

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    pub fn advance(&mut self) -> Result<Option<Event<N>>, Error> {
        self.check_request()?;
        let instructions = self.kernels.instructions;
        loop {
            match self.plan()? {
                Plan::Step(stride) => {
                    let outcome = instructions.run(Alone(&mut self.time_step(stride)));
                    self.conclude_step(stride, &outcome)?;
                }
                Plan::Land(landing) => {
                    let outcome = instructions.run(Alone(&mut self.landing_step(landing)));
                    self.conclude_landing(&landing, &outcome)?;
                }
                Plan::Return(event) => return Ok(event),
            }
        }
    }

    #[inline]
    pub(super) fn check_request(&self) -> Result<(), Error> {
        self.settings.check().map_err(|cause| self.error(cause))?;
        if self.goal.t1.is_nan() {
            return Err(self.error(Cause::Invalid(Setting::EndTime, self.goal.t1)));
        }
        Ok(())
    }

    /// Does all that needs no step, and chooses the next one.
    #[inline(always)]
    pub(super) fn plan(&mut self) -> Result<Plan<N>, Error> {
        let t1 = self.goal.t1;
        loop {
            while self.run.arrival.pending != 0 {
                if let Some(event) = self.fire_next()? {
                    return Ok(Plan::Return(Some(event)));
                }
            }
            if let Some(surface) = self.run.stopped_at {
                return Err(self.error(Cause::Stopped(self.name(surface))));
            }
            let remaining = self.remaining();
            if remaining == 0.0 {
                if self.run.change == Change::Placed {
                    self.admit()?;
                }
                if self.run.state.clock.t != t1 {
                    self.run.state.clock = Clock::at(t1);
                }
                return Ok(Plan::Return(None));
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
            self.check_limits()?;
            return Ok(match self.landing_target(remaining.abs()) {
                Some(surface) => Plan::Land(self.landing(surface)),
                None => Plan::Step(self.stride(remaining.abs())),
            });
        }
    }

    /// The time to the end. Crossing a surface in time can put the clock a last place past it, which
    /// is no reason to turn back.
    #[inline]
    pub(super) fn remaining(&self) -> f64 {
        let (clock, t1) = (self.run.state.clock, self.goal.t1);
        let remaining = (t1 - clock.t) - clock.rest;
        let nudged = self.run.change == Change::Continued
            && remaining * self.run.direction < 0.0
            && remaining.abs() <= 4.0 * clock.resolution();
        if t1 == clock.t || nudged { 0.0 } else { remaining }
    }
}
