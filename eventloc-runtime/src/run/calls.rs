//! The calls on an engine that may change the problem: they drive it, and apply each event's action.

use super::driver::Firing;
use super::{Call, Context, Driver, Engine, Observer, Options, Outcome};
use crate::control::Settings;
use crate::model::Model;
use crate::report::{Error, Event};
use crate::sensitivity::Derivatives;

/// A run's problem. An action may assign its parameters, so a call that only reads it applies none.
pub(crate) enum Access<'a, P> {
    Shared(&'a P),
    Exclusive(&'a mut P),
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// Goes on to the next event and applies its action, or to the end time.
    #[inline]
    pub fn advance<O: Options>(
        &mut self,
        problem: &mut Access<P>,
        settings: &Settings<N>,
        call: &mut Call<N>,
        observer: Option<Observer<P, N>>,
        mut derivatives: Option<&mut Derivatives<P, N>>,
    ) -> Result<Option<Event<N>>, Error> {
        let shared = match problem {
            Access::Shared(problem) => *problem,
            Access::Exclusive(problem) => &**problem,
        };
        let (context, observer) =
            (Context::new(shared, settings), observer.map(|observer| observer as Observer<P, N>));
        let outcome =
            Driver::<P, O, N>::new(context, self, call, observer, derivatives.as_deref_mut())
                .advance()?;
        let Outcome::Event(event, firing) = outcome else { return Ok(None) };
        let Access::Exclusive(problem) = problem else { return Ok(Some(event)) };
        match (firing, derivatives) {
            (Some(firing), Some(derivatives)) if const { O::DERIVATIVES } => {
                O::if_tracked(|| self.act_with(problem, settings, &firing, derivatives))
                    .transpose()?;
            }
            (Some(firing), _) => self.act(problem, settings, &firing)?,
            (None, _) => {}
        }
        Ok(Some(event))
    }

    /// Apart, since its copy of the derivatives is large.
    #[inline(never)]
    fn act_with(
        &mut self,
        problem: &mut P,
        settings: &Settings<N>,
        firing: &Firing,
        derivatives: &mut Derivatives<P, N>,
    ) -> Result<(), Error> {
        let mut moved = derivatives.clone();
        moved.act(problem, self.branches(), self.state(), firing.surface, firing.action);
        self.act(problem, settings, firing)?;
        moved.constrain(problem, self.branches(), self.state());
        *derivatives = moved;
        Ok(())
    }
}
