//! Giving up on a call, and finding out why it got nowhere.

use super::Driver;
use crate::control::Setback;
use crate::model::Model;
use crate::report::{Cause, Error, Quantity};
use crate::step::larger;

/// No simulation means to run this long, and the squares of such times still fit in a number.
const FOREVER: f64 = 1e100;

/// What the steps of one call have cost, and what shows whether stiffness is why.
pub(super) struct Budget<const N: usize> {
    limit: u64,
    /// Accepted steps, and the equivalent in other work.
    pub spent: u64,
    /// Steps whose length the iteration limited.
    pub strained: u64,
    halfway: Option<[f64; N]>,
}

impl<const N: usize> Budget<N> {
    #[inline]
    pub fn new(limit: u64) -> Self {
        Self { limit, spent: 0, strained: 0, halfway: None }
    }
}

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    #[inline]
    pub(super) fn check_limits(&mut self) -> Result<(), Error> {
        let late = 2 * self.budget.spent >= self.budget.limit || self.run.flight > FOREVER;
        if late || self.run.stall.is_stuck() { self.diagnose() } else { Ok(()) }
    }

    #[cold]
    fn diagnose(&mut self) -> Result<(), Error> {
        let (run, x) = (&*self.run, self.run.state.x);
        let Budget { limit, spent, .. } = self.budget;
        let halfway = *self.budget.halfway.get_or_insert(x);
        let stall = run.stall;
        let cause = if run.flight > FOREVER && self.goal.t1.is_infinite() {
            Cause::NoEvent
        } else if !stall.is_stuck() && spent < limit {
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
                _ if self.is_stiff(&halfway) => Cause::Stiff(limit),
                _ => Cause::StepLimit(limit),
            }
        };
        Err(self.error(cause))
    }

    /// Stiff means that the iteration keeps the steps short although the state hardly moves in one.
    /// A state that has come to rest is told apart by not moving at all.
    fn is_stiff(&self, halfway: &[f64; N]) -> bool {
        let (x, tolerance) = (&self.run.state.x, &self.tolerance);
        let size = tolerance.norm(x, |i| x[i]);
        let stride = tolerance.norm(x, |i| self.run.size.natural * self.run.state.f[i]);
        let drift = tolerance.norm(x, |i| x[i] - halfway[i]);
        // A hundred units is well above the noise of a state at rest.
        4 * self.budget.strained > self.budget.spent
            && stride < 0.01 * size + 100.0
            && drift > 100.0
    }
}
