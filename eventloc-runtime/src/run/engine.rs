//! The state of a run between calls.

use crate::control::{Approach, Stall, StepSize};
use crate::report::EventKind;
use crate::step::{Clock, Guess, Mode, Path, State, Stats};

/// All that a run remembers, but for what it keeps for each surface.
#[derive(Clone, Debug)]
pub(crate) struct Engine<const N: usize> {
    pub state: State<N>,
    pub mode: Mode,
    pub stats: Stats,
    /// 1 forward in time, −1 backward.
    pub(super) direction: f64,
    pub(super) change: Change,
    /// The state before `set_x`, until the new one has passed its checks.
    pub(super) replaced: Option<([f64; N], Option<usize>)>,
    pub(super) stopped_at: Option<usize>,
    pub(super) arrival: Arrival<N>,
    pub(super) last_fired: Option<usize>,

    pub(super) size: StepSize,
    pub(super) approach: Approach,
    pub(super) stall: Stall,
    /// The time since the last event or change.
    pub(super) flight: f64,
    /// The longest step in that time.
    pub(super) longest: f64,
    /// A landing is tried again only from closer than this, in time.
    pub(super) landing_reach: f64,
    /// The error, per unit of time, that comes from rounding t in f. In units of the tolerance.
    pub(super) jitter: f64,
    /// The time to which round-off in the state has proved to blur the end of this slide.
    pub(super) slide_blur: f64,
    /// A bound on what is left of this slide after the next step, if its end has been seen.
    pub(super) slide_left: f64,
    /// Whether a record is out of play for one step, to get over a jump in its g.
    pub(super) hopping: bool,
    pub(super) guess: Guess,
    /// Of the last attempt in time, which predicts the next.
    pub(super) path: Path<N>,
    pub(super) landing_path: Path<N>,
}

/// What has happened to the run since the field and the walls were last worked out.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Change {
    None,
    /// An event, or new parameters. The trajectory goes on.
    Continued,
    /// A new state or direction. Passing through a surface that it starts on is no event.
    Placed,
}

/// Simultaneous events that are yet to be reported.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival<const N: usize> {
    /// A bit for each surface.
    pub(super) pending: u64,
    pub(super) t: f64,
    pub(super) x: [f64; N],
    pub(super) switch_kind: EventKind,
    /// Whether the first of them ended in an error, which stands until the user changes something.
    pub(super) refused: bool,
}

impl<const N: usize> Engine<N> {
    #[inline]
    pub fn new(t0: f64, x: [f64; N]) -> Self {
        Self {
            state: State { clock: Clock::at(t0), x, f: [0.0; N] },
            mode: Mode::Below,
            stats: Stats::default(),
            direction: 1.0,
            change: Change::Placed,
            replaced: None,
            stopped_at: None,
            arrival: Arrival {
                pending: 0,
                t: t0,
                x,
                switch_kind: EventKind::Crossing,
                refused: false,
            },
            last_fired: None,
            size: StepSize::UNKNOWN,
            approach: Approach::CAUTIOUS,
            stall: Stall::default(),
            flight: 0.0,
            longest: 0.0,
            landing_reach: f64::INFINITY,
            jitter: 0.0,
            slide_blur: 0.0,
            slide_left: f64::INFINITY,
            hopping: false,
            guess: Guess::Acceleration,
            path: Path::EMPTY,
            landing_path: Path::EMPTY,
        }
    }

    /// `barriers` has a bit for each barrier. Those that are still due fire from the new state.
    pub fn set_x(&mut self, x: [f64; N], barriers: u64) {
        if x != self.state.x {
            self.replaced.get_or_insert((self.state.x, self.stopped_at));
            self.state.x = x;
            self.arrival.pending &= !barriers;
            self.note(Change::Placed);
            self.release();
        }
    }

    pub fn parameters_changed(&mut self) {
        self.note(Change::Continued);
        self.release();
    }

    /// Lifts a stop, or an error at an event.
    fn release(&mut self) {
        self.stopped_at = None;
        if core::mem::take(&mut self.arrival.refused) {
            self.arrival.pending = 0;
        }
    }

    #[inline]
    pub(super) fn note(&mut self, change: Change) {
        if change > self.change {
            self.change = change;
        }
    }

    /// Times this close are the same instant: it is the round-off in the sum of the steps. After
    /// many steps their errors no longer add up, so the flight counts only up to 64 of them.
    #[inline]
    pub(super) fn instant(&self) -> f64 {
        16.0 * f64::EPSILON * self.flight.min(64.0 * self.longest)
    }
}
