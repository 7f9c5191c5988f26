//! What a run has done, by the reference and by a twin. Times are in the model's own unit.

/// A run of the reference solver.
#[derive(Default)]
pub struct Course {
    /// The names and times of its events.
    pub events: Vec<(&'static str, f64)>,
    /// The steps that it took.
    pub steps: usize,
    /// The readings at the end of each frame that it reached.
    pub(crate) frames: Vec<Vec<f64>>,
    /// The times at which anything but a record happened, once for each thing.
    pub(crate) changes: Vec<f64>,
    /// The times at which an action has left the run on a threshold that it is about to leave, or the state has just reached one. What holds at that very instant
    /// is a convention: the reference shows the motion that follows, and the manual the tie.
    pub(crate) departures: Vec<f64>,
    /// Whether the least change decides if an event fires. So it does if an impact has turned the run back on the threshold of a
    /// condition, or on one at which a resting record was about to leave zero; if a record's zero is at a tick by chance; and if a
    /// condition reads a quantity that jumps at the start.
    pub(crate) has_double_tie: bool,
    /// For each impact, the furthest that the run had been from its surface before, unless that is zero.
    pub(crate) approaches: Vec<f64>,
    pub(crate) pile_ups: Vec<PileUp>,
}

/// A time in which hops are too low for the tolerance to resolve.
pub(crate) struct PileUp {
    pub watch: usize,
    pub start: f64,
    /// Infinite if the hops outlast the span.
    pub end: f64,
    pub is_error: bool,
}

/// A run of a twin.
#[derive(Default)]
pub struct Observed {
    /// The names and times of its events, unless this way of driving does not report them.
    pub events: Option<Vec<(&'static str, f64)>>,
    /// What it read at the ends of frames.
    pub samples: Vec<Sample>,
    /// Derivatives at the end, as (input, reading, value).
    pub slopes: Vec<(usize, usize, f64)>,
    /// Why it ended early.
    pub failure: Option<Failure>,
}

/// One reading at the end of a frame.
pub struct Sample {
    /// The index of the frame.
    pub frame: usize,
    /// The index of the reading.
    pub reading: usize,
    /// Its value.
    pub value: f64,
}

/// Why a twin's run ended early.
#[derive(Clone)]
pub struct Failure {
    /// What it means to the judge.
    pub kind: FailureKind,
    /// The name of the error.
    pub name: String,
    /// The whole message.
    pub message: String,
    /// When it happened.
    pub t: f64,
}

/// What a failure means to the judge.
#[derive(Clone, Copy, PartialEq)]
pub enum FailureKind {
    /// Events pile up.
    PileUp,
    /// There is no derivative.
    NoDerivative,
    /// The steps were used up, or the events did not end.
    Hang,
    /// A panic or a broken promise, which no model excuses.
    Breach,
    /// Any other error.
    Error,
}
