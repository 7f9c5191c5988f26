//! The state of a run between calls, and the changes that come to it from outside the steps.

use super::parts::{Admission, Agenda, Lander, Reason, Regime, SlideEnd, Stepper, Timetable};
use super::records::{HeldStep, Recorder};
use super::{Context, hash, name};
use crate::control::Flight;
use crate::model::{Array, Branches, Model, Uses};
use crate::number::all_finite;
use crate::path::{Clock, Instant, State};
use crate::report::{Cause, Error, Quantity};
use crate::step::Stats;
use crate::surface::{ProjectionBounds, Projector, Scene, field_at};

/// How much of the engine is out of date. Each variant includes those above it, and the driver works through them
/// upward.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Stale {
    Nothing,
    /// Which events are due.
    Events,
    /// The walls, after steps in the lanes of a batch.
    Walls,
    /// The field, and the walls.
    Field,
    /// The branches, and whether the state is inside the barriers.
    Branches,
}

/// How the run came to its present state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    /// Along its trajectory, perhaps with new parameters.
    Continued,
    /// By the action of this event, which was approached at this rate.
    Acted(usize, f64),
    /// By a start, a new state or mode, or a turn. Passing through a surface here is no event.
    Placed,
}

/// What may have changed since it was last checked. `Data` includes `Parameters`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Unchecked {
    Nothing,
    Parameters,
    Data,
}

/// What `set_x` and `set_mode` have replaced, until the new state has passed its checks.
#[derive(Clone, Copy)]
struct Replaced<const N: usize> {
    x: [f64; N],
    mode: usize,
    stopped_at: Option<usize>,
}

/// The state of a run. The fields that the lanes of a batch read and write come first, so that a frame of many runs
/// touches few cache lines of each.
#[derive(Clone)]
#[repr(C)]
pub(crate) struct Engine<P: Model<N>, const N: usize> {
    pub(super) state: State<N>,
    pub(super) stats: Stats,
    pub(super) flight: Flight,
    pub(super) stale: Stale,
    /// Whether the branches may have changed since the conditions were last polled.
    pub(super) unpolled: bool,
    pub(super) unchecked: Unchecked,
    /// Whether some state has passed its checks.
    pub(super) has_begun: bool,
    pub(super) stepper: Stepper,
    pub(super) regime: Regime<P, N>,
    pub(super) lander: Lander,
    pub(super) slide_end: SlideEnd,
    pub(super) agenda: Agenda<P, N>,
    pub(super) timetable: Timetable<P, N>,
    pub(super) recorder: P::PerRecorder<Recorder<P, N>>,
    pub(super) origin: Origin,
    replaced: Option<Replaced<N>>,
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    #[inline]
    pub fn new(t0: f64, x: [f64; N]) -> Self {
        Self {
            state: State { clock: Clock::at(t0), x, f: [0.0; N] },
            stats: Stats::default(),
            flight: Flight::FORWARD,
            regime: Regime::new(),
            stepper: Stepper::NEW,
            lander: Lander::NEW,
            slide_end: SlideEnd::UNSEEN,
            agenda: Agenda::new(),
            timetable: Timetable::new(),
            recorder: Array::filled(Recorder::new()),
            stale: Stale::Branches,
            origin: Origin::Placed,
            replaced: None,
            unpolled: true,
            unchecked: Unchecked::Data,
            has_begun: false,
        }
    }

    #[inline]
    pub fn state(&self) -> &State<N> {
        &self.state
    }

    /// The present instant.
    #[inline]
    pub(super) fn now(&self) -> Instant {
        Instant::at(self.state.clock.t).widened(self.flight.instant())
    }

    pub fn stats(&self) -> Stats {
        self.stats
    }

    pub fn branches(&self) -> &Branches<P, N> {
        self.regime.branches()
    }

    pub fn is_sliding(&self) -> bool {
        !self.regime.sliders().is_empty()
    }

    pub fn is_stopped(&self) -> bool {
        self.agenda.stopped_at().is_some()
    }

    /// Whether the run has stopped, and the other events of that instant have fired.
    #[inline]
    pub fn has_come_to_rest(&self) -> bool {
        self.is_stopped() && self.agenda.first().is_none()
    }

    /// Goes on in another mode. Once the run has begun, the mode is entered as by `goto`.
    pub fn set_mode(&mut self, problem: &P, mode: usize) {
        let before = *self.branches();
        self.place(self.state.x, mode);
        if P::CLOCKED && self.has_begun {
            let mut after = *self.branches();
            after.compute(problem);
            self.timetable.change_mode([&before, &after], &[], self.now());
        }
    }

    /// Takes a state and a mode from the user. The barriers that were due are dropped, and are found again if the new
    /// state meets them.
    pub fn place(&mut self, x: [f64; N], mode: usize) {
        self.abandon_step();
        let before = Replaced {
            x: self.state.x,
            mode: self.branches().mode(),
            stopped_at: self.agenda.stopped_at(),
        };
        if (x, mode) != (before.x, before.mode) {
            self.replaced.get_or_insert(before);
            (self.state.x, self.origin) = (x, Origin::Placed);
            self.regime.set_mode(mode);
            self.agenda.cancel(|surface| P::SURFACES[surface].is_barrier());
            self.invalidate();
            self.agenda.release();
        }
    }

    /// Notes that the user may have changed parameters or data.
    pub fn problem_changed(&mut self) {
        self.unchecked = Unchecked::Data;
        self.invalidate();
        self.agenda.release();
    }

    /// Notes that the state or the field has changed at this instant.
    #[inline]
    pub(super) fn invalidate(&mut self) {
        (self.stale, self.unpolled) = (Stale::Branches, true);
        self.agenda.disturb();
        self.recorder.as_mut().iter_mut().for_each(|recorder| recorder.step = None);
    }

    /// The step whose records are being shown. The present state lies within it.
    #[inline(always)]
    pub(super) fn held_step(&self) -> Option<&HeldStep<N>> {
        self.recorder.as_ref().first()?.step.as_ref()
    }

    /// Lets the run go on from its present state, and not from the end of a step that is held.
    #[inline]
    pub fn abandon_step(&mut self) {
        if self.held_step().is_some() {
            self.invalidate();
        }
    }

    #[cold]
    pub fn error(&self, cause: Cause) -> Error {
        Error::new(cause, self.state.clock.t, &self.state.x)
    }

    /// An error about the present state. If `set_x` or `set_mode` has given that state, the one before is put back.
    #[cold]
    pub(super) fn refuse(&mut self, cause: Cause) -> Error {
        let error = self.error(cause);
        if let Some(Replaced { x, mode, stopped_at }) = self.replaced.take() {
            (self.state.x, self.stale) = (x, Stale::Branches);
            self.regime.set_mode(mode);
            stopped_at.into_iter().for_each(|surface| self.agenda.stop(surface));
        }
        error
    }

    /// The problem's equations, with the branches in force.
    #[inline(always)]
    pub fn scene<'a>(&'a self, context: &'a Context<P, N>) -> Scene<'a, P, N> {
        self.regime.scene(context)
    }

    /// Whether the branches and the algebraic components are those of the present state and parameters.
    pub fn is_admitted(&self) -> bool {
        self.stale != Stale::Branches
    }

    /// A copy whose branches and algebraic components are worked out, if the state passes its checks.
    #[cold]
    pub fn admitted(&self, context: &Context<P, N>) -> Self {
        let mut engine = self.clone();
        _ = engine.admit(context, false);
        engine
    }

    /// Whether the user has set a state or a mode that has not passed its checks yet.
    #[inline]
    pub(super) fn awaits_check(&self) -> bool {
        self.replaced.is_some()
    }

    /// Notes that the present state has passed its checks.
    #[inline]
    pub(super) fn confirm(&mut self) {
        (self.replaced, self.has_begun) = (None, true);
    }

    /// Takes up a point that was moved by round-off.
    #[inline]
    pub(super) fn move_to(&mut self, t: f64, x: [f64; N]) {
        self.state.move_clock(t);
        self.state.x = x;
    }

    /// Checks the state and the tables, works out the branches, and takes off round-off. If the state
    /// is beyond a barrier with a `goto`, that event is due. So is a barrier that stops, in a mode that a
    /// `goto` has just `entered`.
    #[inline]
    pub(super) fn admit(&mut self, context: &Context<P, N>, entered: bool) -> Result<(), Cause> {
        if !(self.state.clock.t.is_finite() && all_finite(&self.state.x)) {
            return Err(Cause::NonFinite(Quantity::Input));
        }
        if self.unchecked != Unchecked::Nothing {
            self.check_inputs(context.problem)?;
        }
        match self.regime.admit(context, &mut self.state, None)? {
            Admission::Inside => {}
            Admission::Barely => self.confine(context)?,
            Admission::Beyond(surface, _) if self.agenda.stopped_at() == Some(surface) => {
                return Ok(());
            }
            Admission::Beyond(surface, _)
                if P::MODAL
                    && (P::SURFACES[surface].changes_mode()
                        || (entered && P::SURFACES[surface].stops_its_mode())) =>
            {
                self.agenda.push(surface, Reason::Jumped, &self.state, self.regime.branches());
                return Ok(());
            }
            Admission::Beyond(surface, g) => {
                return Err(Cause::StartBeyond { barrier: name::<P, N>(surface), g });
            }
        }
        self.stale = Stale::Field;
        // A value that was set exactly on a threshold counts as it is, before the motion takes it away.
        self.poll(context.problem);
        Ok(())
    }

    #[inline]
    fn check_inputs(&mut self, problem: &P) -> Result<(), Cause> {
        if let Some(&index) =
            P::LAYOUT.compared.iter().find(|&&index| problem.eval_parameter(index).is_nan())
        {
            return Err(Cause::NonFinite(Quantity::Parameter(&P::LAYOUT.parameters[index])));
        }
        for (table, layout) in P::LAYOUT.tables.iter().enumerate() {
            if let Some((index, knot)) = problem.eval_disorder(table) {
                return Err(Cause::Table { name: &layout.name, index, knot });
            }
        }
        if P::CLOCKED && self.unchecked == Unchecked::Data {
            Timetable::check(problem)?;
        }
        self.unchecked = Unchecked::Nothing;
        Ok(())
    }

    /// Works out the next tick of each clock, from the instant `now` on.
    #[inline]
    pub(super) fn plan_ticks(
        &mut self,
        context: &Context<P, N>,
        now: Instant,
    ) -> Result<(), Cause> {
        self.timetable.plan(context.system(self.regime.branches()), now, self.flight.direction())
    }

    /// Queues the event of each condition that has become true, and drops that of each which no longer is.
    #[inline]
    pub(super) fn poll(&mut self, problem: &P) {
        if const { P::CONDITIONAL } {
            let Self { timetable, agenda, regime, state, .. } = self;
            timetable.poll(&regime.polled_branches(problem), |surface, holds| match holds {
                true => agenda.push(surface, Reason::Reached, state, regime.branches()),
                false => agenda.remove(surface),
            });
        }
    }

    /// Puts a state that is beyond barriers by round-off on their near side. If it can, it moves only
    /// components whose field is not zero.
    #[inline(never)]
    pub(super) fn confine(&mut self, context: &Context<P, N>) -> Result<(), Cause> {
        let (scene, State { clock, x: origin, .. }) = (self.regime.scene(context), self.state);
        let (mut t, mut x, free) = (
            clock.t,
            origin,
            ProjectionBounds::of_evaluation(&context.tolerance, clock.t, &origin),
        );
        Projector::new(&scene, &free).confine(&[], &mut t, &mut x).map_err(|surface| {
            Cause::StartBeyond {
                barrier: name::<P, N>(surface),
                g: scene.system.level(surface, t, &x),
            }
        })?;
        let state = State { f: field_at(&scene, t, &x), ..self.state };
        let moving =
            ProjectionBounds::of_state(&context.tolerance, &state, &origin, 0.0, 0.0, [clock.t; 2]);
        let mut kept = origin;
        match Projector::new(&scene, &moving).confine(&[], &mut { clock.t }, &mut kept) {
            Ok(()) => self.state.x = kept,
            Err(_) => self.move_to(t, x),
        }
        Ok(())
    }

    /// A hash of all that the run goes on from.
    #[cold]
    pub(super) fn fingerprint(&self, problem: &P) -> u64 {
        let parameters = (0..P::LAYOUT.parameters.len()).map(|index| problem.eval_parameter(index));
        let choices = self
            .regime
            .sliders()
            .iter()
            .map(|slider| slider.switch)
            .chain([self.branches().mode()]);
        let values = self.state.x.iter().chain(self.branches().cells()).copied();
        hash(values.chain(parameters).chain(choices.map(|choice| choice as f64)))
    }
}
