//! Applying the `reset` and the `goto` of an event.

use super::driver::Firing;
use super::engine::{Origin, Unchecked};
use super::{Context, Engine, name};
use crate::control::Settings;
use crate::model::{Action, Array, Model, Target, Uses};
use crate::number::all_finite;
use crate::path::State;
use crate::report::{Cause, Error, Quantity};

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// Applies the `reset` and `goto` of an event. If that fails, the run stays as it was.
    pub fn act(
        &mut self,
        problem: &mut P,
        settings: &Settings<N>,
        firing: &Firing,
    ) -> Result<(), Error> {
        let &Firing { surface, action, history, .. } = firing;
        let (state, branches) = (self.state, *self.branches());
        let (rate, mut parameters) =
            (self.regime.surfaces.walls()[surface].rate, P::PerParameter::filled(0.0));
        let finite = self.evaluate(&Context::new(problem, settings), action, parameters.as_mut());
        exchange(problem, action, parameters.as_mut());
        if action.targets.iter().any(|target| matches!(target, Target::Parameter(_))) {
            self.unchecked = self.unchecked.max(Unchecked::Parameters);
        }
        self.agenda.remove(surface);
        self.invalidate();
        let event = name::<P, N>(surface);
        let admitted = match finite {
            true => self
                .admit(&Context::new(problem, settings), self.branches().mode() != branches.mode()),
            false => Err(Cause::NonFinite(Quantity::Reset(event))),
        };
        if let Err(cause) = admitted {
            exchange(problem, action, parameters.as_mut());
            self.state = state;
            self.regime.restore(branches);
            let cause = match cause {
                Cause::StartBeyond { barrier, g } => Cause::ResetBeyond { event, barrier, g },
                other => other,
            };
            self.agenda.refuse(cause);
            return Err(self.error(cause));
        }
        self.agenda.commit(surface, history);
        if P::CLOCKED
            && action.clocks.contains(&surface)
            && history.has_shrunk_to(self.now().width())
        {
            // A clock that sets itself ever sooner would end silently, once its next time is part of this instant.
            self.timetable.rearm(surface);
        }
        if const { P::CLOCKED && P::MODAL } {
            self.timetable.change_mode(
                [&branches, self.regime.branches()],
                action.clocks,
                self.now(),
            );
        }
        self.origin = Origin::Acted(surface, rate);
        Ok(())
    }

    /// Sets the state and the mode, and puts the new parameters in `parameters`, in the order of the
    /// targets. Tells whether all are numbers.
    fn evaluate(
        &mut self,
        context: &Context<P, N>,
        action: Action,
        parameters: &mut [f64],
    ) -> bool {
        let (State { clock, x: before, .. }, mut mode) = (self.state, self.branches().mode());
        let (mut targets, mut slots, mut sound) =
            (action.targets.iter(), parameters.iter_mut(), true);
        let x = &mut self.state.x;
        context.system(self.regime.branches()).formula(
            action.formula,
            clock.t,
            &before,
            &mut |value| {
                sound &= !value.is_nan();
                match targets.next() {
                    Some(&Target::Component(i)) => x[i] = value,
                    Some(Target::Parameter(_)) => {
                        slots.next().into_iter().for_each(|slot| *slot = value)
                    }
                    Some(Target::Mode) | None => mode = value as usize,
                }
            },
        );
        self.regime.set_mode(mode);
        sound && all_finite(x)
    }
}

/// Swaps the parameters that an action assigns with `values`.
fn exchange<P: Model<N>, const N: usize>(problem: &mut P, action: Action, values: &mut [f64]) {
    let assigned = action.targets.iter().filter_map(|target| match target {
        Target::Parameter(index) => Some(*index),
        _ => None,
    });
    assigned
        .zip(values)
        .for_each(|(index, value)| core::mem::swap(problem.eval_parameter_mut(index), value));
}
