//! The wording of errors: what happened, where, and what to try.

use core::fmt::{self, Display, Formatter};

use super::error::Subject;
use super::{Cause, Error, ListFault, Name, Quantity, Setting, SnapshotFault, Wanted};
#[cfg(feature = "alloc")]
use super::{Mismatch, SeedFault};

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let dimension = match self.subject {
            Subject::State { dimension, .. } => dimension as usize,
            Subject::Name(name) => {
                return write!(f, "`{name}`: ")
                    .and_then(|()| describe(self.cause, f))
                    .and_then(|()| write!(f, "; {}", remedy(self.cause)));
            }
        };
        describe(self.cause, f)?;
        if dimension == 0 && self.t().is_nan() {
            return write!(f, "; {}", remedy(self.cause));
        }
        write!(f, " (at t = {:?}, x = [", self.t())?;
        for (index, value) in self.x().iter().enumerate() {
            write!(f, "{}{value:?}", if index == 0 { "" } else { ", " })?;
        }
        if dimension > self.x().len() {
            write!(f, ", and {} more", dimension - self.x().len())?;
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
                Setting::ClockTime => "the time `at` of an event",
                #[cfg(feature = "alloc")]
                Setting::SampleStep => "the time between samples",
            };
            write!(f, "{name} is {value:?}")
        }
        Cause::StartBeyond { barrier, g } => {
            write!(f, "the start lies beyond the surface of event {barrier}: g(x0) = {g:?}")
        }
        Cause::ResetBeyond { event, barrier, g } => write!(
            f,
            "the reset of event {event} lands beyond the surface of event {barrier}, \
             where g = {g:?}"
        ),
        Cause::NonFinite(quantity) => {
            match quantity {
                Quantity::Input => write!(f, "the given time or state"),
                Quantity::Parameter(name) => write!(f, "the parameter `{name}`"),
                Quantity::Component(name) => write!(f, "the value for `{name}`"),
                Quantity::Field => write!(f, "the field f"),
                Quantity::Level(name) => write!(f, "g or its gradient, for event {name},"),
                Quantity::Reset(name) => write!(f, "the reset of event {name}"),
            }?;
            write!(f, " is not finite")
        }
        Cause::BlowUp => write!(f, "the solution blows up"),
        Cause::StepVanished { .. } => write!(f, "the step size has shrunk to nothing"),
        Cause::SingularMatrix => {
            write!(f, "Newton's method fails, or its matrix is singular, however short the step")
        }
        Cause::Chatter { .. } => {
            write!(f, "the field f jumps or is singular here, and the steps chatter about that")
        }
        Cause::Pole(name) => {
            write!(f, "the step size has shrunk to nothing short of the surface of event {name}")
        }
        Cause::StepLimit { limit, has_end: false } => {
            write!(f, "no event within the step limit of {limit}")
        }
        Cause::StepLimit { limit, has_end: true } => {
            write!(f, "the step limit of {limit} is used up before the end time")
        }
        Cause::Stiff(limit) => {
            write!(f, "the problem is stiff, and has used up the step limit of {limit}")
        }
        Cause::NoEvent => write!(f, "no event: the trajectory never reaches a surface"),
        Cause::Stopped(name) => write!(f, "the run has stopped at event {name}"),
        Cause::Stuck(name) => {
            write!(f, "event {name} fires again at once: the state is stuck on its surface")
        }
        Cause::Zeno(name) if name.is_hidden() => {
            write!(f, "crossings of {name} pile up at a finite time (Zeno behaviour)")
        }
        Cause::Zeno(name) => {
            write!(f, "events {name} pile up at a finite time (Zeno behaviour)")
        }
        Cause::NotTransversal => {
            write!(f, "∇g·f is zero or changes sign on the way to the surface")
        }
        Cause::NoConvergence(steps) => {
            write!(f, "the fixed-point iteration does not converge with {steps} steps")
        }
        Cause::NoSurface => write!(f, "the problem has no event function g"),
        Cause::UnknownMode([]) => write!(f, "the problem has no modes"),
        Cause::UnknownMode(modes) => {
            write!(f, "there is no mode of that name; the modes are ")?;
            list(modes.iter().map(Quoted), 0, f)
        }
        Cause::Unknown(Wanted::Variable) => {
            write!(f, "there is no component or parameter of that name")
        }
        Cause::NoSlope(name) => write!(
            f,
            "the run has no derivative by `{name}`, which would move it off a threshold that it rests on, or where the field has no finite slope"
        ),
        Cause::Irreversible(t1) => write!(
            f,
            "a problem with `limits` or static friction has no unique past, so it cannot go back to t = {t1:?}"
        ),
        Cause::Repeated => write!(f, "that name is given twice"),
        Cause::TooManyInputs => write!(
            f,
            "that is one more than the {} inputs that a run can have derivatives by",
            crate::sensitivity::MAX_CHOSEN
        ),
        #[cfg(feature = "alloc")]
        Cause::Seed(index, fault) => match fault {
            SeedFault::Time(t) => {
                write!(f, "the seed of index {index} is at t = {t:?}, outside the solution")
            }
            SeedFault::Event(event, count) => write!(
                f,
                "the seed of index {index} is for event {event}, but the solution has {count}"
            ),
            SeedFault::Output => {
                write!(f, "there is no such output at the time of the seed of index {index}")
            }
            SeedFault::Weight => {
                write!(f, "the seed of index {index} has a weight that is not finite")
            }
        },
        #[cfg(feature = "alloc")]
        Cause::OtherSolution(mismatch) => match mismatch {
            Mismatch::Problem => write!(f, "the solution is of another problem"),
            Mismatch::Parameter(name) => {
                write!(f, "the solution was computed with another value of `{name}`")
            }
            Mismatch::Course => write!(
                f,
                "the solver does not repeat the solution: its data differ, or the motion is too sensitive for the tolerance"
            ),
        },
        Cause::Unknown(Wanted::Machine) => write!(f, "there is no machine of that name"),
        Cause::OutOfRange { name, value, bound } => {
            write!(f, "`{name}` is {value:?}, which is beyond its limit of {bound:?}")
        }
        Cause::EmptyRange { name, lower, upper } => {
            write!(f, "the limits of `{name}` are {lower:?} and {upper:?}, so its range is empty")
        }
        Cause::Friction { name, kinetic, holding } => {
            write!(f, "in `{name}`, `kinetic` is {kinetic:?} and `holding` is {holding:?}")
        }
        Cause::Period { clock, every } => write!(f, "event {clock} has `every: {every:?}`"),
        Cause::Table { name, index, knot } => {
            write!(f, "the table `{name}` does not rise at index {index}, where it has {knot:?}")
        }
        Cause::List(list, fault) => match fault {
            ListFault::Empty => write!(f, "the table has no {list}"),
            ListFault::Disorder(index, knot) => write!(
                f,
                "the {list} of the table do not rise at index {index}, where they have {knot:?}"
            ),
            ListFault::NotFinite(row, index) => {
                write!(f, "the {list} of the table are not finite at index {index}{}", InRow(row))
            }
            ListFault::Length { row, found, expected } => {
                write!(f, "the table has {found} {list}{}, but needs {expected}", InRow(row))
            }
        },
        Cause::Index { slice, index, length } => {
            write!(f, "`{slice}` has length {length}, and so no element of index {index}")
        }
        Cause::TimesGoBack { name, index, time } => write!(
            f,
            "the times in `{name}` go back or are not finite at index {index}, where they have {time:?}"
        ),
        Cause::Delay(name, delay) => write!(f, "event {name} has `after: {delay:?}`"),
        Cause::TooManyPending(name, pending) => {
            write!(f, "event {name} has more than `pending: {pending}` waiting for their delay")
        }
        Cause::SingularSystem(system) => write!(f, "the matrix of `{system}` is singular"),
        Cause::SingularConstraint(name) => {
            write!(f, "the constraint for `{name}` turns singular, so its rate grows without bound")
        }
        Cause::NoSolution(name, residual) => write!(
            f,
            "Newton's method finds no solution of the equation for `{name}` from this guess, and ends at a residual of {residual:?}"
        ),
        Cause::FalseInvariant(name, rate) => write!(
            f,
            "the field does not keep the invariant `{name}`, which it changes at the rate {rate:.1e}"
        ),
        Cause::BrokenInvariant(name, residual) => {
            write!(f, "the state breaks the invariant `{name}`, which is {residual:?}")
        }
        Cause::Snapshot(SnapshotFault::Version(version)) => {
            write!(
                f,
                "the snapshot has format version {version}, and this release reads versions 1 and 2"
            )
        }
        Cause::Snapshot(SnapshotFault::Missing(what, owner)) => {
            write!(f, "the snapshot has no {what} `{owner}`")
        }
        Cause::Snapshot(SnapshotFault::Surplus(name)) => {
            write!(f, "the snapshot has `{name}`, for which this problem has no place")
        }
        Cause::Snapshot(SnapshotFault::Altered) => {
            write!(f, "the snapshot is damaged: an entry has been lost or changed")
        }
        Cause::Snapshot(SnapshotFault::OtherProblem) => {
            write!(f, "the snapshot is of another problem")
        }
        Cause::Snapshot(SnapshotFault::Damaged(what, owner)) => {
            write!(f, "the snapshot is damaged: its {what} `{owner}` is missing or makes no sense")
        }
        Cause::Snapshot(SnapshotFault::UnknownEntry(index)) => write!(
            f,
            "the snapshot is damaged: its value number {index} has a name that this problem does not have"
        ),
        Cause::Cycle(names) => {
            write!(f, "a cycle of transitions at one instant goes through ")?;
            list(names.shown(), names.others(), f)
        }
        Cause::NotAdditive(one, other) => write!(
            f,
            "the run slides on both {one} and {other}, and the jumps of the field across them do not add up"
        ),
        Cause::TooManySlides(name) => {
            write!(f, "the slide on {name} is one more than a run can hold at once")
        }
        Cause::Graze(name) => {
            write!(f, "the run grazes the surface of {name}, so it has no derivatives from here on")
        }
        Cause::HiddenJump => write!(
            f,
            "the field jumps where the macro cannot see it, so the run has no derivatives from here on"
        ),
        Cause::DerivativeOverflow => write!(
            f,
            "the derivatives have grown past the range of a number, as they do in a long chaotic run"
        ),
        Cause::Simultaneous(one, other) => write!(
            f,
            "{one} and {other} come at one instant, in an order that the least change can turn, so the run has no derivatives from here on"
        ),
        Cause::ResetDerivative(name) => write!(
            f,
            "the reset of event {name} has no finite slope, or calls a function that does not repeat its result, so the run has no derivatives from here on"
        ),
        Cause::ZenoDerivative(name) => {
            write!(f, "events {name} pile up, so the run has no derivatives from here on")
        }
    }
}

struct InRow(Option<u32>);

impl Display for InRow {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |row| write!(f, " in row {row}"))
    }
}

pub(super) struct Quoted<T>(pub T);

impl<T: Display> Display for Quoted<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.0)
    }
}

fn list(
    names: impl Iterator<Item = impl Display>,
    others: usize,
    f: &mut Formatter<'_>,
) -> fmt::Result {
    for (index, name) in names.enumerate() {
        write!(f, "{}{name}", if index == 0 { "" } else { ", " })?;
    }
    if others > 0 { write!(f, " and {others} more") } else { Ok(()) }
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
        Cause::NonFinite(Quantity::Parameter(_)) => {
            "it is NaN: give a number, or infinity for a time or a bound that is not in use"
        }
        Cause::NonFinite(Quantity::Input) => "look for a NaN or an infinity in the input",
        Cause::NonFinite(_) => {
            "it is NaN or infinite here or just ahead: check the parameters, or end the run with \
             an event before it leaves the function's domain"
        }
        Cause::BlowUp => "check the model, or end the run with an event on the size of the state",
        Cause::StepVanished { opaque: false }
        | Cause::Chatter { opaque: false }
        | Cause::SingularMatrix => {
            "f is singular here: end the run with an event short of that point, or loosen the tolerance"
        }
        Cause::StepVanished { opaque: true } => {
            "f is singular or discontinuous here: write a jump with `if` or `sign` in the macro, or \
             loosen the tolerance"
        }
        Cause::Chatter { opaque: true } => {
            "write a jump with `if`, `sign` or `otherwise` in the macro, where the run can slide on it, \
             or end the run with an event short of a singular point"
        }
        Cause::Pole(_) => {
            "g jumps through infinity or its gradient is singular here: write a g without a pole"
        }
        Cause::StepLimit { has_end: false, .. } => {
            "check that the trajectory reaches g = 0, give `advance` an end time, or raise \
             `max_steps`"
        }
        Cause::StepLimit { has_end: true, .. } => "raise `max_steps`, or call again to go on",
        Cause::Stiff(_) => "use `solver().stiff()`, or raise `max_steps`",
        Cause::NoEvent => "check g, or give `advance` an end time",
        Cause::NoSurface => "add `g: ...`, or run to a time with `start` and `advance`",
        Cause::Stopped(_) => "change the state with `set_x` to go on, or give the event a `reset`",
        Cause::Stuck(_) => {
            "make the reset turn the motion away from the surface, let the run pass through with \
             `direction` or `record`, or rest in another mode with `goto`; for a set time use `at`"
        }
        Cause::Zeno(name) if name.is_hidden() => {
            "the model ends at this time: write this jump as an event with `direction` and `goto`, and give that a `zeno`; or smooth it, as with `tanh`"
        }
        Cause::Cycle(names) if names.shown().all(Name::is_hidden) => {
            "no motion there fits all of these jumps: smooth one of them, as with `tanh`, or give that state a mode of its own"
        }
        Cause::Zeno(_) => {
            "the model ends at this time: give the event a `zeno: { reset, goto }` that says what follows"
        }
        Cause::Cycle(_) => {
            "these events fire each other for ever: set their thresholds apart, or write the switch with `if` in the field, where the run can slide"
        }
        Cause::List(..) => "give finite knots that rise, and a finite value for each",
        Cause::Index { .. } => {
            "an index is a whole number from 0; guard it with `if`, or lengthen the array"
        }
        Cause::TimesGoBack { .. } => "sort them",
        Cause::Delay(..) => "a delay must be finite and not negative",
        Cause::TooManyPending(..) => "raise `pending`",
        Cause::SingularSystem(_) => {
            "check the model, or end the run with an event short of that point"
        }
        Cause::SingularConstraint(_) => {
            "the model ends here or jumps: end the run with an event short of that point, or reset the component to its next branch there"
        }
        Cause::NoSolution(..) => {
            "give a guess that is nearer, and at which the equation's slope is not zero"
        }
        Cause::FalseInvariant(..) => "mend the field, or take this out of `invariants`",
        Cause::BrokenInvariant(..) => "start, or reset, where it is zero",
        Cause::Snapshot(SnapshotFault::Version(_)) => {
            "open it with the release that wrote it, or a later one"
        }
        Cause::Snapshot(SnapshotFault::OtherProblem) => {
            "resume it with the equations, events and names that it was taken from, or use `resume_edited`"
        }
        Cause::Snapshot(SnapshotFault::Missing(..) | SnapshotFault::Surplus(_)) => {
            "an edit must keep the components, the parameters, the present mode, and the events that are under way"
        }
        Cause::Snapshot(_) => "use an intact copy",
        Cause::UnknownMode(_) => "use a name from `modes` or `machines`",
        Cause::Unknown(_) => {
            "`Problem::NAMES` lists the names, and an element is named as in `x[2]`"
        }
        Cause::NoSlope(_) => "leave it out, or start off that point",
        Cause::Irreversible(_) => "go forward, from an earlier start or a snapshot",
        Cause::Repeated => "remove one",
        Cause::TooManyInputs => "`adjoint` gives a gradient by any number of parameters",
        #[cfg(feature = "alloc")]
        Cause::Seed(..) => {
            "a seed needs a time, an output or an event that the solution has, and finite weights"
        }
        #[cfg(feature = "alloc")]
        Cause::OtherSolution(_) => "ask the solver that has started the run",
        Cause::OutOfRange { .. } => "start within `limits`",
        Cause::EmptyRange { .. } => "the lower limit must not be above the upper one",
        Cause::Friction { .. } => {
            "`kinetic` must not be negative, and `holding` must be finite and not below it"
        }
        Cause::Period { .. } => "it must be positive and finite, and long enough to move the clock",
        Cause::Table { .. } => {
            "each knot of `interp` must be finite, and not below the one before it"
        }
        Cause::NotAdditive(..) => {
            "Filippov's motion is not unique there: write the field as a sum with a term for each \
             condition, or give that state a mode of its own"
        }
        Cause::TooManySlides(_) => "the limit is 32: smooth some of the jumps, as with `tanh`",
        Cause::Graze(_)
        | Cause::Simultaneous(..)
        | Cause::ZenoDerivative(_)
        | Cause::ResetDerivative(_)
        | Cause::DerivativeOverflow
        | Cause::HiddenJump => {
            "they are NaN now; call again to go on without them, or start them anew with `set_x`"
        }
        Cause::Invalid(Setting::ClockTime, _) => "give a number",
        #[cfg(feature = "alloc")]
        Cause::Invalid(Setting::SampleStep, _) => {
            "it must be positive and finite, and give at most 100,000,000 samples"
        }
        Cause::NotTransversal => {
            "`direct` needs it to keep one sign: use `locate`, or more steps if it only comes \
             close to zero"
        }
        Cause::NoConvergence(_) => {
            "more steps are needed, unless ∇g·f is about to change sign: then use `locate`"
        }
    }
}
