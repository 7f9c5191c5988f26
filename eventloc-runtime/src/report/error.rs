//! Why a run could not go on.

use core::fmt;

use arrayvec::ArrayString;

use crate::model::Surface;

/// Enough of the state to recognise it, while a `Result` stays cheap to return.
const KEPT_COMPONENTS: usize = 8;

/// What went wrong, when and where. Its message also says what to try.
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// let error = ball.locate([-1.0, 0.0]).unwrap_err();
/// assert_eq!((error.t(), error.event()), (0.0, Some("g")));
/// ```
#[derive(Clone, Copy, PartialEq)]
pub struct Error {
    pub(super) cause: Cause,
    t: f64,
    pub(super) subject: Subject,
}

/// What an error is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    State {
        x: [f64; KEPT_COMPONENTS],
        dimension: u32,
    },
    /// As much as fits of a name that the user has given.
    Name(ArrayString<64>),
}

/// The kinds of [`Error`].
///
/// ```
/// # use eventloc::prelude::*;
/// let ball = event_problem! { state: [y, v], f: [v, -2], g: -y };
/// assert_eq!(ball.locate([-1.0, 0.0]).unwrap_err().kind(), eventloc::ErrorKind::StartBeyond);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A tolerance, a limit, a count, a time, a name, a period, a delay, an index, a range, a friction or a table makes no sense.
    InvalidSetting,
    /// The start, or a state or parameter that was set, puts the run beyond a barrier or outside its limits.
    StartBeyond,
    /// A reset puts the state beyond a barrier.
    ResetBeyond,
    /// An input, or a value of f, g or a reset, is NaN or infinite.
    NonFinite,
    /// The solution grows without bound.
    BlowUp,
    /// The steps shrank to nothing, at a singularity or jump of f, or a pole of g.
    StepTooSmall,
    /// The step limit was reached.
    StepLimit,
    /// The step limit was reached because the problem is stiff.
    Stiff,
    /// Time ran off to infinity without an event.
    NoEvent,
    /// The run has stopped at an event, and nothing was changed since.
    Stopped,
    /// An event fires again at once: the state was not moved off its surface, or events form a cycle.
    Stuck,
    /// Events pile up at a finite time.
    Zeno,
    /// In `direct`, ∇g·f is zero or changes sign.
    NotTransversal,
    /// In `direct`, the fixed-point iteration does not converge.
    NoConvergence,
    /// The run would slide on several surfaces at once, and its motion there is not determined.
    AmbiguousSlide,
    /// The run has no derivatives past this event.
    NoDerivative,
    /// The matrix of a `solve` is singular, or the constraints have turned so.
    Singular,
    /// The constraints have no solution near the guess, or the state breaks an invariant.
    Inconsistent,
    /// A snapshot is of another problem or a later format, or is damaged.
    InvalidSnapshot,
}

/// A surface, as an error names it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Name(pub &'static Surface);

impl Name {
    pub(super) fn is_hidden(self) -> bool {
        self.0.is_hidden()
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        (self.0.name, self.0.indices) == (other.0.name, other.0.indices)
    }
}

/// In backticks, and with its indices if it has some.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.indices {
            [] => write!(f, "`{}`", self.0.name),
            indices => write!(f, "`{}`{indices:?}", self.0.name),
        }
    }
}

/// The first few of a set of events.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Names {
    surfaces: &'static [Surface],
    first: [u16; 5],
    count: u16,
}

impl Names {
    pub fn new(surfaces: &'static [Surface], members: impl Iterator<Item = usize>) -> Self {
        let mut names = Self { surfaces, first: [0; 5], count: 0 };
        for member in members {
            if let Some(slot) = names.first.get_mut(usize::from(names.count)) {
                *slot = member as u16;
            }
            names.count += 1;
        }
        names
    }

    pub(super) fn shown(&self) -> impl Iterator<Item = Name> {
        self.first
            .iter()
            .take(self.count.into())
            .map(|&index| Name(&self.surfaces[usize::from(index)]))
    }

    pub(super) fn others(&self) -> usize {
        usize::from(self.count).saturating_sub(self.first.len())
    }
}

impl PartialEq for Names {
    fn eq(&self, other: &Self) -> bool {
        self.count == other.count && self.shown().eq(other.shown())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    Invalid(Setting, f64),
    StartBeyond {
        barrier: Name,
        g: f64,
    },
    ResetBeyond {
        event: Name,
        barrier: Name,
        g: f64,
    },
    NonFinite(Quantity),
    BlowUp,
    /// `opaque` is whether the field runs the user's own code, in which the macro sees no jumps.
    StepVanished {
        opaque: bool,
    },
    SingularMatrix,
    Chatter {
        opaque: bool,
    },
    Pole(Name),

    StepLimit {
        limit: u64,
        has_end: bool,
    },
    Stiff(u64),
    NoEvent,
    Stopped(Name),
    Stuck(Name),
    Zeno(Name),
    NotTransversal,
    NoConvergence(usize),
    NoSurface,
    UnknownMode(&'static [&'static str]),
    Unknown(Wanted),
    OutOfRange {
        name: &'static &'static str,
        value: f64,
        bound: f64,
    },
    EmptyRange {
        name: &'static &'static str,
        lower: f64,
        upper: f64,
    },
    Friction {
        name: &'static &'static str,
        kinetic: f64,
        holding: f64,
    },
    Period {
        clock: Name,
        every: f64,
    },
    Table {
        name: &'static &'static str,
        index: usize,
        knot: f64,
    },
    /// A list that is given to `Table` or `Table2`, and what is wrong with it.
    List(&'static &'static str, ListFault),
    Index {
        slice: &'static &'static str,
        index: f64,
        length: u32,
    },
    TimesGoBack {
        name: &'static &'static str,
        index: usize,
        time: f64,
    },
    Delay(Name, f64),
    TooManyPending(Name, usize),
    SingularSystem(&'static &'static str),
    SingularConstraint(&'static &'static str),
    NoSolution(&'static &'static str, f64),
    BrokenInvariant(&'static &'static str, f64),
    /// The field changes this invariant at this rate.
    FalseInvariant(&'static &'static str, f64),
    Snapshot(SnapshotFault),
    Cycle(Names),
    NotAdditive(Name, Name),
    TooManySlides(Name),
    Graze(Name),
    Simultaneous(Name, Name),
    ZenoDerivative(Name),
    ResetDerivative(Name),
    DerivativeOverflow,
    /// There is no derivative by this input.
    NoSlope(&'static &'static str),
    /// A call is to go back to this time, in a problem that forgets its past.
    Irreversible(f64),
    /// The input that the error names has been chosen before, or is one too many.
    Repeated,
    TooManyInputs,
    #[cfg(feature = "alloc")]
    Seed(usize, SeedFault),
    #[cfg(feature = "alloc")]
    OtherSolution(Mismatch),
    /// The field jumps in the user's own code, at a time that depends on an input.
    HiddenJump,
}

/// Why a seed has no place in a solution.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SeedFault {
    Time(f64),
    /// The event of this index, among so many.
    Event(u32, u32),
    Output,
    Weight,
}

/// How a solution differs from that of the solver.
#[cfg(feature = "alloc")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    Problem,
    Parameter(&'static &'static str),
    Course,
}

/// What a name that the user has given was to stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wanted {
    /// A component or a parameter.
    Variable,
    Machine,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ListFault {
    Empty,
    /// At this index it has this value, which is not finite or not above the one before it.
    Disorder(usize, f64),
    /// At this row, if it has rows, and this index.
    NotFinite(Option<u32>, usize),
    Length {
        row: Option<u32>,
        found: u32,
        expected: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    not(feature = "serde"),
    allow(dead_code, reason = "only a stored snapshot has every fault")
)]
pub(crate) enum SnapshotFault {
    Version(u32),
    OtherProblem,
    /// What is missing or makes no sense, and whose it is.
    Damaged(&'static &'static str, &'static &'static str),
    UnknownEntry(usize),
    Altered,
    /// An edited problem needs this kind of value for this owner.
    Missing(&'static &'static str, &'static &'static str),
    /// It has no place for the entry whose name begins so.
    Surplus(arrayvec::ArrayString<20>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Setting {
    Rtol,
    Atol,
    MaxStep,
    MaxSteps,
    Steps,
    EndTime,
    ClockTime,
    #[cfg(feature = "alloc")]
    SampleStep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Input,
    Component(&'static &'static str),
    Parameter(&'static &'static str),
    Field,
    Level(Name),
    Reset(Name),
}

impl Error {
    #[cold]
    pub(crate) fn new(cause: Cause, t: f64, state: &[f64]) -> Self {
        let mut x = [0.0; KEPT_COMPONENTS];
        x.iter_mut().zip(state).for_each(|(kept, value)| *kept = *value);
        Self { cause, t, subject: Subject::State { x, dimension: state.len() as u32 } }
    }

    #[cold]
    pub(crate) fn about_name(cause: Cause, t: f64, name: &str) -> Self {
        let mut start = ArrayString::new();
        _ = name.chars().try_for_each(|letter| start.try_push(letter));
        Self { cause, t, subject: Subject::Name(start) }
    }

    /// The kind, to match on.
    pub fn kind(&self) -> ErrorKind {
        match self.cause {
            Cause::Invalid(..)
            | Cause::UnknownMode(_)
            | Cause::Unknown(_)
            | Cause::EmptyRange { .. }
            | Cause::Friction { .. }
            | Cause::Period { .. }
            | Cause::Table { .. }
            | Cause::List(..)
            | Cause::Index { .. }
            | Cause::TimesGoBack { .. }
            | Cause::Delay(..)
            | Cause::TooManyPending(..) => ErrorKind::InvalidSetting,
            Cause::SingularSystem(_) | Cause::SingularConstraint(_) => ErrorKind::Singular,
            Cause::NoSolution(..) | Cause::BrokenInvariant(..) | Cause::FalseInvariant(..) => {
                ErrorKind::Inconsistent
            }
            Cause::Repeated | Cause::TooManyInputs | Cause::Irreversible(_) => {
                ErrorKind::InvalidSetting
            }
            #[cfg(feature = "alloc")]
            Cause::Seed(..) | Cause::OtherSolution(_) => ErrorKind::InvalidSetting,
            Cause::Snapshot(_) => ErrorKind::InvalidSnapshot,
            Cause::StartBeyond { .. } | Cause::OutOfRange { .. } => ErrorKind::StartBeyond,
            Cause::ResetBeyond { .. } => ErrorKind::ResetBeyond,
            Cause::NonFinite(_) => ErrorKind::NonFinite,
            Cause::BlowUp => ErrorKind::BlowUp,
            Cause::StepVanished { .. }
            | Cause::SingularMatrix
            | Cause::Chatter { .. }
            | Cause::Pole(_) => ErrorKind::StepTooSmall,

            Cause::StepLimit { .. } => ErrorKind::StepLimit,
            Cause::Stiff(_) => ErrorKind::Stiff,
            Cause::NoEvent | Cause::NoSurface => ErrorKind::NoEvent,
            Cause::Stopped(_) => ErrorKind::Stopped,
            Cause::Stuck(_) | Cause::Cycle(_) => ErrorKind::Stuck,
            Cause::Zeno(_) => ErrorKind::Zeno,
            Cause::NotTransversal => ErrorKind::NotTransversal,
            Cause::NoConvergence(_) => ErrorKind::NoConvergence,
            Cause::NotAdditive(..) | Cause::TooManySlides(_) => ErrorKind::AmbiguousSlide,
            Cause::Graze(_)
            | Cause::Simultaneous(..)
            | Cause::ZenoDerivative(_)
            | Cause::ResetDerivative(_)
            | Cause::DerivativeOverflow
            | Cause::NoSlope(_)
            | Cause::HiddenJump => ErrorKind::NoDerivative,
        }
    }

    /// The name of the event that it is about, if it is about one. Of two, it is the first that the message
    /// names. A hidden surface is no event.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let ball = event_problem! { state: [y, v], f: [v, -9.81], events: { floor: { g: y } } };
    /// assert_eq!(ball.locate([1.0, 0.0]).unwrap_err().event(), Some("floor"));
    /// ```
    pub fn event(&self) -> Option<&'static str> {
        let name = match self.cause {
            Cause::StartBeyond { barrier: name, .. }
            | Cause::ResetBeyond { event: name, .. }
            | Cause::NonFinite(Quantity::Level(name) | Quantity::Reset(name))
            | Cause::Pole(name)
            | Cause::Stopped(name)
            | Cause::Stuck(name)
            | Cause::Zeno(name)
            | Cause::Period { clock: name, .. }
            | Cause::NotAdditive(name, _)
            | Cause::TooManySlides(name)
            | Cause::Delay(name, _)
            | Cause::TooManyPending(name, _)
            | Cause::Graze(name)
            | Cause::Simultaneous(name, _)
            | Cause::ZenoDerivative(name)
            | Cause::ResetDerivative(name) => name,
            Cause::Cycle(names) => names.shown().find(|name| !name.is_hidden())?,
            _ => return None,
        };
        (!name.is_hidden()).then_some(name.0.name)
    }

    /// The time at which it happened.
    pub fn t(&self) -> f64 {
        self.t
    }

    /// The state there, up to its first eight components. [`Run::x`](crate::Run::x) has the whole
    /// of the last good state.
    pub fn x(&self) -> &[f64] {
        match &self.subject {
            Subject::State { x, dimension } => &x[..KEPT_COMPONENTS.min(*dimension as usize)],
            Subject::Name(_) => &[],
        }
    }
}

/// Shows the message, since this is what `unwrap` and a failed `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl core::error::Error for Error {}
