//! The wording of errors: what happened, where, and what to try.

use core::fmt::{self, Display, Formatter};

use super::{Cause, Error, Quantity, Setting};

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        describe(self.cause, f)?;
        write!(f, " (at t = {:?}, x = [", self.t())?;
        for (index, value) in self.x().iter().enumerate() {
            write!(f, "{}{value:?}", if index == 0 { "" } else { ", " })?;
        }
        if self.dimension > self.x().len() {
            write!(f, ", and {} more", self.dimension - self.x().len())?;
        }
        write!(f, "]); {}", remedy(self.cause))
    }
}

fn describe(cause: Cause, f: &mut Formatter<'_>) -> fmt::Result {
    match cause {
        Cause::Invalid(setting, value) => {
            let name = match setting {
                Setting::Rtol => "the relative tolerance",
                Setting::Atol => "an absolute tolerance",
                Setting::MaxStep => "the largest step",
                Setting::MaxSteps => "the step limit",
                Setting::Steps => "the number of steps",
                Setting::EndTime => "the end time",
            };
            write!(f, "{name} is {value:?}")
        }
        Cause::StartBeyond { barrier, g } => {
            write!(f, "the start lies beyond the surface of event `{barrier}`: g(x0) = {g:?}")
        }
        Cause::ResetBeyond { event, barrier, g } => write!(
            f,
            "the reset of event `{event}` lands beyond the surface of event `{barrier}`, \
             where g = {g:?}"
        ),
        Cause::NonFinite(quantity) => {
            match quantity {
                Quantity::Input => write!(f, "the given time or state"),
                Quantity::Field => write!(f, "the field f"),
                Quantity::Level(name) => write!(f, "g or its gradient, for event `{name}`,"),
                Quantity::Reset(name) => write!(f, "the reset of event `{name}`"),
            }?;
            write!(f, " is not finite")
        }
        Cause::BlowUp => write!(f, "the solution blows up"),
        Cause::Singular => write!(f, "the step size has shrunk to nothing"),
        Cause::Jump(name) => {
            write!(f, "the step size has shrunk to nothing short of the surface of event `{name}`")
        }
        Cause::StepLimit(limit) => write!(f, "no event within the step limit of {limit}"),
        Cause::Stiff(limit) => {
            write!(f, "the problem is stiff, and has used up the step limit of {limit}")
        }
        Cause::NoEvent => write!(f, "no event: the trajectory never reaches a surface"),
        Cause::Stopped(name) => write!(f, "the run has stopped at event `{name}`"),
        Cause::Stuck(name) => {
            write!(f, "event `{name}` fires again at once: the state is stuck on its surface")
        }
        Cause::Zeno(name) => {
            write!(f, "events `{name}` pile up at a finite time (Zeno behaviour)")
        }
        Cause::NotTransversal => {
            write!(f, "∇g·f is zero or changes sign on the way to the surface")
        }
        Cause::NoConvergence(steps) => {
            write!(f, "the fixed-point iteration does not converge with {steps} steps")
        }
    }
}

fn remedy(cause: Cause) -> &'static str {
    match cause {
        Cause::Invalid(Setting::Rtol, _) => "it must be at least 1e-16 and less than 1",
        Cause::Invalid(Setting::Atol, _) => "it must be finite and not negative",
        Cause::Invalid(Setting::MaxStep, _) => "it must be positive, in a backward run too",
        Cause::Invalid(Setting::MaxSteps | Setting::Steps, _) => "it must be at least 1",
        Cause::Invalid(Setting::EndTime, _) => "give a number, or infinity to run to an event",
        Cause::StartBeyond { .. } => {
            "a run lives where g ≤ 0 and ends at g = 0, so negate g or move the start"
        }
        Cause::ResetBeyond { .. } => "a reset must leave g ≤ 0 for every barrier",
        Cause::NonFinite(Quantity::Input) => "look for a NaN or an infinity in the input",
        Cause::NonFinite(_) => {
            "it is NaN or infinite here or just ahead: check the parameters, or end the run with \
             an event before it leaves the function's domain"
        }
        Cause::BlowUp => "check the model, or end the run with an event on the size of the state",
        Cause::Singular => {
            "f is singular or discontinuous here: model a jump with `otherwise`, or loosen the \
             tolerance"
        }
        Cause::Jump(_) => "g jumps or its gradient is singular here: write a smooth g",
        Cause::StepLimit(_) => {
            "check that the trajectory reaches g = 0, give `advance` an end time, or raise \
             `max_steps`"
        }
        Cause::Stiff(_) => "raise `max_steps`, or use a solver made for stiff problems",
        Cause::NoEvent => "check g, or give `advance` an end time",
        Cause::Stopped(_) => "change the state with `set_x` to go on, or give the event a `reset`",
        Cause::Stuck(_) => {
            "make the reset turn the motion away from the surface, use `record` to pass through \
             it, or model resting contact with `otherwise`"
        }
        Cause::Zeno(_) => "the model ends at this time: go on with one for resting contact",
        Cause::NotTransversal => {
            "`direct` needs it to keep one sign: use `locate`, or more steps if it only comes \
             close to zero"
        }
        Cause::NoConvergence(_) => {
            "more steps are needed, unless ∇g·f is about to change sign: then use `locate`"
        }
    }
}
