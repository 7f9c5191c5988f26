//! One call on a run's engine. It is all that a problem in a library crate has to compile for its users.

use core::marker::PhantomData;

use super::{Method, Problem, Tracking};
use crate::api::NonStiff;
use crate::control::Settings;
use crate::model::Model;
use crate::report::{Error, Event};
use crate::run::{Access, Call, Engine, Observer, Options, Outcome, Trip};
use crate::sensitivity::{Tracked, lend};

/// A run that is to go on to its next event.
pub struct Job<'a, P: Model<N>, const N: usize> {
    pub(super) problem: Access<'a, P>,
    pub(super) settings: &'a Settings,
    pub(super) engine: &'a mut Engine<P, N>,
    pub(super) call: &'a mut Call<N>,
    pub(super) observer: Option<Observer<'a, P, N>>,
    pub(super) derivatives: Tracked<'a, P, N>,
}

impl<P: Problem<N>, const N: usize> Job<'_, P, N> {
    /// Does the job without `stiff()` and without derivatives.
    #[inline(always)]
    pub fn run_plainly(&mut self) -> Result<Option<Event<N>>, Error> {
        self.run_with::<(P::Steps<NonStiff>, ())>()
    }

    #[inline(always)]
    pub(super) fn run<M: Method, D: Tracking>(&mut self) -> Result<Option<Event<N>>, Error> {
        if const { !(M::STIFF || D::DERIVATIVES) } {
            return P::__advance(self);
        }
        let outcome = <(P::Steps<M>, D)>::if_stiff(|| self.run_with::<(P::Steps<M>, D)>());
        let outcome = outcome.or_else(|| D::if_tracked(|| self.run_with::<(P::Steps<M>, D)>()));
        outcome.unwrap_or(Ok(None))
    }

    #[inline(always)]
    fn run_with<O: Options>(&mut self) -> Result<Option<Event<N>>, Error> {
        let mut trip = Trip::<P, O, N> {
            problem: self.problem.reborrow(),
            settings: self.settings,
            engine: self.engine,
            call: self.call,
            observer: self.observer.as_mut().map(|observer| *observer as Observer<P, N>),
            derivatives: lend(&mut self.derivatives),
            pauses: 0..0,
            options: PhantomData,
        };
        Ok(if let Outcome::Event(event) = trip.advance()? { Some(event) } else { None })
    }
}
