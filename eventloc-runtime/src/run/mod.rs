//! A run: steps, and what happens at the surfaces between them.

mod advance;
mod contact;
mod direct;
mod firing;
mod landing;
mod refresh;
mod sliding;
mod stepping;

pub(crate) use direct::direct;

use crate::control::{History, Settings, Stall, StepSize};
use crate::model::Model;
use crate::report::{Cause, Error, EventKind, Stats, Step};
use crate::step::{Clock, Guess, Kernels, Mode, Path, State, Tolerance, Wall, sliding_field};

/// All that a run remembers, but for what it keeps for each surface.
#[derive(Clone, Debug)]
pub(crate) struct Engine<const N: usize> {
    pub state: State<N>,
    pub mode: Mode,
    pub stats: Stats,
    /// 1 forward in time, −1 backward.
    direction: f64,
    change: Change,
    /// The state before `set_x`, until the new one has passed its checks.
    replaced: Option<([f64; N], Option<usize>)>,
    stopped_at: Option<usize>,
    arrival: Arrival<N>,
    last_fired: Option<usize>,

    size: StepSize,
    stall: Stall,
    /// The time since the last event or change.
    flight: f64,
    /// The longest step in that time.
    longest: f64,
    /// A landing is tried again only from closer than this, in time.
    landing_reach: f64,
    /// The error, per unit of time, that comes from rounding t in f. In units of the tolerance.
    jitter: f64,
    /// Whether a record is out of play for one step, to get over a jump in its g.
    hopping: bool,
    guess: Guess,
    path: Path<N>,
}

/// What has happened to the run since the field and the walls were last worked out.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Change {
    None,
    /// An event, or new parameters. The trajectory goes on.
    Continued,
    /// A new state or direction. Passing through a surface that it starts on is no event.
    Placed,
}

/// Simultaneous events that are yet to be reported.
#[derive(Clone, Copy, Debug)]
struct Arrival<const N: usize> {
    /// A bit for each surface.
    pending: u64,
    t: f64,
    x: [f64; N],
    switch_kind: EventKind,
    /// Whether the first of them ended in an error, which stands until the user changes something.
    refused: bool,
}

pub(crate) type Observer<'a, const N: usize> = &'a mut dyn FnMut(&Step<N>);

/// An engine joined to its problem for the length of one call.
pub(crate) struct Driver<'a, P, const N: usize> {
    pub kernels: Kernels<'a, P, N>,
    pub settings: &'a Settings<N>,
    pub tolerance: Tolerance<N>,
    pub run: &'a mut Engine<N>,
    pub walls: &'a mut [Wall],
    pub histories: &'a mut [History],
    pub observer: Option<Observer<'a, N>>,
    /// If not, events are only reported, as by `locate`.
    pub resets: bool,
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
            stall: Stall::default(),
            flight: 0.0,
            longest: 0.0,
            landing_reach: f64::INFINITY,
            jitter: 0.0,
            hopping: false,
            guess: Guess::Acceleration,
            path: Path::EMPTY,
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
    fn note(&mut self, change: Change) {
        if change > self.change {
            self.change = change;
        }
    }

    /// Times this close are the same instant: it is the round-off in the sum of the steps. After
    /// many steps their errors no longer add up, so the flight counts only up to 64 of them.
    #[inline]
    fn instant(&self) -> f64 {
        16.0 * f64::EPSILON * self.flight.min(64.0 * self.longest)
    }
}

/// Borrows only what a step reads, so that the rest of the run stays free to change.
macro_rules! scene {
    ($driver:expr) => {
        &crate::step::Scene {
            kernels: $driver.kernels,
            walls: &*$driver.walls,
            tolerance: &$driver.tolerance,
            mode: $driver.run.mode,
        }
    };
}
use scene;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    #[cold]
    fn error(&self, cause: Cause) -> Error {
        Error::new(cause, self.run.state.clock.t, &self.run.state.x)
    }

    /// Known to be false at build time if there is no switch, which drops the code for sliding.
    #[inline(always)]
    fn is_sliding(&self) -> bool {
        P::SWITCH.is_some() && self.run.mode == Mode::Sliding
    }

    fn name(&self, surface: usize) -> &'static &'static str {
        &P::SURFACES[surface].name
    }

    /// The field in force, at a point that every wall admits.
    #[inline]
    fn field(&mut self, t: f64, x: &[f64; N]) -> [f64; N] {
        self.run.stats.evaluations += 1;
        if const { P::SWITCH.is_some() } && self.is_sliding() {
            return sliding_field(scene!(self), t, x).map_or([f64::NAN; N], |(f, _)| f);
        }
        self.kernels.field(self.run.mode, t, x)
    }

    /// Takes up a point that was moved by round-off.
    #[inline]
    fn move_to(&mut self, t: f64, x: [f64; N]) {
        let state = &mut self.run.state;
        if t != state.clock.t {
            state.clock = Clock::at(t);
        }
        state.x = x;
    }

    /// Books the step along `path` that has led to the present state.
    #[inline]
    fn book(&mut self, path: Option<&Path<N>>) {
        let run = &mut *self.run;
        let path = path.unwrap_or(&run.path);
        run.stats.steps += 1;
        run.flight += path.duration().abs();
        run.longest = run.longest.max(path.duration().abs());
        if let Some(observer) = &mut self.observer {
            observer(&Step { path, t1: run.state.clock.t, x1: &run.state.x });
        }
    }
}
