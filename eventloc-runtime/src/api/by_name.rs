//! The values and the modes of a run, by their names.

use super::{Method, Problem, Run, Tracking};
use crate::model::position;
use crate::report::{Cause, Error, Quantity, Wanted};

impl<P: Problem<N>, const N: usize, M: Method, D: Tracking> Run<P, N, M, D> {
    /// The present value of a component, a parameter or an output, or `None` if there is none of this name. An element of an array
    /// is named as in `"level[2]"`.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let mut run = event_problem! { state: [x], params: { rate: 2 }, f: [rate] }.start(0.0, [0.0]);
    /// run.set("rate", 3.0)?;
    /// run.advance(1.0)?;
    /// assert!((run.get("x").unwrap() - 3.0).abs() < 1e-12);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn get(&self, name: &str) -> Option<f64> {
        let parameter =
            || position(P::LAYOUT.parameters, name).map(|index| self.problem.eval_parameter(index));
        position(P::LAYOUT.state, name)
            .map(|i| self.x()[i])
            .or_else(parameter)
            .or_else(|| self.output(name))
    }

    /// Changes a component, as [`set_x`](Self::set_x) does, or a parameter, as [`problem_mut`](Self::problem_mut) does.
    ///
    /// # Errors
    /// If there is neither of this name, the value is NaN, or a component is given an infinite one. The run then stays as it was.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        match (position(P::LAYOUT.state, name), position(P::LAYOUT.parameters, name)) {
            (Some(i), _) if value.is_finite() => {
                let mut x = self.x();
                x[i] = value;
                self.set_x(x);
            }
            (Some(i), _) => {
                return Err(self
                    .engine
                    .error(Cause::NonFinite(Quantity::Component(&P::LAYOUT.state[i]))));
            }
            (_, Some(index)) if value.is_nan() => {
                return Err(self
                    .engine
                    .error(Cause::NonFinite(Quantity::Parameter(&P::LAYOUT.parameters[index]))));
            }
            (_, Some(index)) => *self.problem_mut().eval_parameter_mut(index) = value,
            (None, None) => {
                return Err(Error::about_name(Cause::Unknown(Wanted::Variable), self.t(), name));
            }
        }
        Ok(())
    }

    /// The name of the present mode of `modes`, or else of the first machine. It is empty for a problem with neither.
    pub fn mode(&self) -> &'static str {
        P::LAYOUT
            .machines
            .first()
            .map_or("", |machine| machine.modes[self.engine.branches().modes()[0] as usize])
    }

    /// The name of the present mode of a machine, or `None` if there is none of this name. One of a family is named as in `"inlet[2]"`.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let lamp = event_problem! { f: [1], machines: { lamp: { lit: { events: { fade: { after: 2, goto: dark } } }, dark: {} } } };
    /// let mut run = lamp.start(0.0, [0.0]);
    /// run.advance(9.0)?;
    /// assert_eq!((run.t(), run.mode_of("lamp")), (2.0, Some("dark")));
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn mode_of(&self, machine: &str) -> Option<&'static str> {
        P::LAYOUT.mode_of(machine, self.engine.branches().modes())
    }

    /// Goes on in this mode of `modes`, or else of the first machine. If the state lies beyond one of its barriers that has a
    /// `goto`, the next `advance` takes that event. Beyond any other, it says so and puts the old mode back.
    ///
    /// # Errors
    /// If there is no such mode. The message lists those that there are.
    pub fn set_mode(&mut self, name: &str) -> Result<(), Error> {
        self.enter(0, name)
    }

    /// The same for the `machine` of this name.
    ///
    /// # Errors
    /// If there is no such machine, or it has no such mode.
    pub fn set_mode_of(&mut self, machine: &str, mode: &str) -> Result<(), Error> {
        let unknown = || Error::about_name(Cause::Unknown(Wanted::Machine), self.t(), machine);
        self.enter(P::LAYOUT.machine(machine).ok_or_else(unknown)?, mode)
    }

    fn enter(&mut self, machine: usize, name: &str) -> Result<(), Error> {
        let modes = P::LAYOUT.machines.get(machine).map_or(&[][..], |machine| machine.modes);
        let mode = position(modes, name)
            .ok_or_else(|| Error::about_name(Cause::UnknownMode(modes), self.t(), name))?;
        self.engine.set_mode(&self.problem, machine, mode);
        Ok(())
    }
}
