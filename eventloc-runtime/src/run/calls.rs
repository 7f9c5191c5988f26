//! The calls on an engine that may change the problem: they drive it, and apply each event's action.

use super::driver::Firing;
use super::{Call, Context, Driver, Engine, Observer, Options, Outcome};
use crate::control::Settings;
use crate::model::Model;
use crate::report::{Error, Event};
use crate::sensitivity::Derivatives;

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// Goes on to the next event and applies its action, or to the end time.
    #[inline]
    pub fn advance<O: Options>(
        &mut self,
        problem: &mut P,
        settings: &Settings<N>,
        call: &mut Call<N>,
        observer: Option<Observer<P, N>>,
        mut derivatives: Option<&mut Derivatives<P, N>>,
    ) -> Result<Option<Event<N>>, Error> {
        let (context, observer) =
            (Context::new(problem, settings), observer.map(|observer| observer as Observer<P, N>));
        let outcome =
            Driver::<P, O, N>::new(context, self, call, observer, derivatives.as_deref_mut())
                .advance()?;
        let Outcome::Event(event, firing) = outcome else { return Ok(None) };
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
        self.act(problem, settings, firing).map(|()| *derivatives = moved)
    }

    /// Goes through every event to the end time, or to a stop, and gives each to `note`.
    #[cfg(feature = "alloc")]
    pub fn go_through<O: Options>(
        &mut self,
        problem: &mut P,
        settings: &Settings<N>,
        call: &mut Call<N>,
        mut observer: Option<Observer<P, N>>,
        mut derivatives: Option<&mut Derivatives<P, N>>,
        mut note: impl FnMut(Event<N>),
    ) -> Result<(), Error> {
        let was_stopped = self.is_stopped();
        loop {
            let observer = observer.as_mut().map(|observer| *observer as Observer<P, N>);
            match self.advance::<O>(problem, settings, call, observer, derivatives.as_deref_mut()) {
                Ok(Some(event)) => note(event),
                Ok(None) => return Ok(()),
                // The other events of the stop's instant have come first.
                Err(error) if error.kind() == crate::ErrorKind::Stopped && !was_stopped => {
                    return Ok(());
                }
                Err(error) => return Err(error),
            }
        }
    }
}
