//! The state of a run between calls, and the changes that come to it from outside the steps.

use super::{Admission, Change, Context, Regime, name};
use crate::contact::is_tie;
use crate::control::Setup;
use crate::flight::Motion;
use crate::instant::{Agenda, Reason, Timetable};
use crate::model::{Array, Branches, Model, Uses, within_limits};
use crate::number::all_finite;
use crate::path::{Clock, Moment, State};
use crate::records::{HeldStep, Recorder};
use crate::report::{Cause, Error, Quantity};
use crate::slide::SlideEnd;
use crate::step::Stats;
use crate::surface::{ProjectionBounds, Projector, Scene, field_at};

/// What a run has to do next at its present time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase<const N: usize> {
    /// Settle: check the state, and work out its branches, its field and its contacts.
    Unsettled(Edit<N>),
    /// Bring its contacts up to date, after steps in the lanes of a batch.
    Moved,
    /// Collect the events that are due.
    Arrived,
    /// Fire those that have been collected, and then step on.
    Collected,
}

/// How an unsettled run differs from the one that was last settled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Edit<const N: usize> {
    /// `None` for a run that has come to its state along its trajectory.
    pub placement: Option<Placement<N>>,
    /// Whether the user has had the problem to change.
    pub has_new_data: bool,
}

/// How a run has been put at its state. Leaving a surface that it is on is then no event.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Placement<const N: usize> {
    Start,
    /// It is about to go the other way in time.
    Turn,
    /// By `set_x` or `set_mode`, in place of these and of the engine's `former_modes`. They are put back if the new state is refused.
    Replacing {
        x: [f64; N],
        stopped_at: Option<u16>,
    },
}

/// The state of a run. The fields that the lanes of a batch read and write come first, so that a frame of many runs
/// touches few cache lines of each.
#[repr(C)]
pub(crate) struct Engine<P: Model<N>, const N: usize> {
    pub phase: Phase<N>,
    pub motion: Motion<N>,
    pub regime: Regime<P, N>,
    pub agenda: Agenda<P, N>,
    pub timetable: Timetable<P, N>,
    pub recorder: P::PerRecorder<Recorder<P, N>>,
    former_modes: P::PerMemory<f64>,
}

/// Unoptimised, the derived one would hold ten copies of the recorder on the stack.
impl<P: Model<N>, const N: usize> Clone for Engine<P, N> {
    fn clone(&self) -> Self {
        Self {
            motion: self.motion.clone(),
            regime: self.regime.clone(),
            agenda: self.agenda.clone(),
            timetable: self.timetable.clone(),
            ..*self
        }
    }
}

impl<const N: usize> Edit<N> {
    /// Only the field may have changed.
    pub const FIELD: Self = Self { placement: None, has_new_data: false };
    pub const START: Self = Self { placement: Some(Placement::Start), has_new_data: true };
}

impl<P: Model<N>, const N: usize> Engine<P, N> {
    /// Checks the `settings`, and the time `t1` that a call is to go to.
    #[inline]
    pub fn check_call(&self, settings: &crate::control::Settings, t1: f64) -> Result<(), Error> {
        let forgets = P::GRIPS || P::LAYOUT.tolerance.is_some() || !P::LAYOUT.limits.is_empty();
        if forgets && !self.now().is_not_after(Moment::at(t1), 1.0) && !t1.is_nan() {
            return Err(self.error(Cause::Irreversible(t1)));
        }
        settings.check_call(t1).map_err(|cause| self.error(cause))
    }

    #[inline]
    pub fn new(setup: &Setup<N>, t0: f64, x: [f64; N]) -> Self {
        let (tolerance, floors) = setup.tolerance_at(&x);
        Self {
            phase: Phase::Unsettled(Edit::START),
            motion: Motion::new(State { clock: Clock::at(t0), x, f: [0.0; N] }),
            regime: Regime::new(tolerance, floors),
            agenda: Agenda::new(),
            timetable: Timetable::new(),
            recorder: Array::filled(Recorder::new()),
            former_modes: Array::filled(0.0),
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn state(&self) -> &State<N> {
        &self.motion.state
    }

    /// The state as the user sees it.
    #[inline]
    pub fn shown_x(&self) -> [f64; N] {
        match P::LIMITED && !matches!(self.phase, Phase::Unsettled(_)) {
            true => within_limits(P::LAYOUT.limits, self.branches().coefficients(), self.state().x),
            false => self.state().x,
        }
    }

    /// The present time, with its round-off.
    #[inline]
    pub fn now(&self) -> Moment {
        Moment::at(self.state().clock.t).widened(self.motion.span.instant())
    }

    pub fn stats(&self) -> Stats {
        self.motion.stats
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn branches(&self) -> &Branches<P, N> {
        self.regime.branches()
    }

    /// The problem's equations, with the branches in force.
    #[cfg_attr(optimised, inline(always))]
    pub fn scene<'a>(&'a self, context: Context<'a, P, N>) -> Scene<'a, P, N> {
        self.regime.scene(context)
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn is_sliding(&self) -> bool {
        !self.regime.sliders().is_empty()
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.agenda.stopped_at().is_some()
    }

    /// Whether the run has stopped, and the other events of that instant have fired.
    #[inline]
    pub fn has_come_to_rest(&self) -> bool {
        self.is_stopped() && self.agenda.first().is_none()
    }

    /// How the run has been put at its state, if that has not been settled yet.
    #[inline]
    pub fn placement(&self) -> Option<Placement<N>> {
        if let Phase::Unsettled(edit) = self.phase { edit.placement } else { None }
    }

    /// Has the run settle again, from its present state and not from the end of a step that is held. Returns what it knows
    /// of the changes so far.
    #[inline]
    pub fn unsettle(&mut self) -> &mut Edit<N> {
        self.recorder.as_mut().iter_mut().for_each(|recorder| recorder.step = None);
        if !matches!(self.phase, Phase::Unsettled(_)) {
            self.phase = Phase::Unsettled(Edit::FIELD);
        }
        let Phase::Unsettled(edit) = &mut self.phase else {
            unreachable!("the phase has just been set")
        };
        edit
    }

    /// Goes on in another mode. Once the run has begun, the mode is entered as by `goto`.
    pub fn set_mode(&mut self, problem: &P, machine: usize, mode: usize) {
        let before = *self.branches();
        self.place(self.shown_x(), Some((machine, mode)));
        if P::CLOCKED && self.placement() != Some(Placement::Start) {
            let mut after = *self.branches();
            after.compute(problem);
            self.timetable
                .change_mode(|surface| after.has(surface) && !before.has(surface), self.now());
        }
    }

    /// Takes a state, and perhaps a machine's mode, from the user. The barriers that were due are dropped, and are found again if the new
    /// state meets them.
    pub fn place(&mut self, x: [f64; N], mode: Option<(usize, usize)>) {
        let (old_x, stopped_at) = (self.shown_x(), self.agenda.stopped_at());
        self.abandon_step();
        let old_modes = *self.regime.branches_mut().modes_mut();
        let mut modes = old_modes;
        mode.into_iter().for_each(|(machine, mode)| modes.as_mut()[machine] = mode as f64);
        if x != old_x || modes.as_ref() != old_modes.as_ref() {
            let edit = self.unsettle();
            if matches!(edit.placement, None | Some(Placement::Turn)) {
                edit.placement = Some(Placement::Replacing {
                    x: old_x,
                    stopped_at: stopped_at.map(|surface| surface as u16),
                });
                self.former_modes = old_modes;
            }
            if (0..N).any(|i| x[i] != old_x[i] && self.regime.is_algebraic(i)) {
                self.regime.root = None;
            }
            self.motion.state.x = x;
            *self.regime.branches_mut().modes_mut() = modes;
            self.agenda.cancel(|surface| P::SURFACES[surface].is_barrier());
            self.agenda.release();
        }
    }

    /// Notes that the user may have changed parameters or data.
    pub fn problem_changed(&mut self) {
        self.motion.state.x = self.shown_x();
        self.unsettle().has_new_data = true;
        self.agenda.release();
    }

    /// The step whose records are being shown. The present state lies within it.
    #[cfg_attr(optimised, inline(always))]
    pub fn held_step(&self) -> Option<&HeldStep<N>> {
        self.recorder.as_ref().first()?.step.as_ref()
    }

    /// Lets the run go on from its present state, and not from the end of a step that is held.
    #[inline]
    pub fn abandon_step(&mut self) {
        if self.held_step().is_some() {
            self.unsettle();
        }
    }

    #[cold]
    pub fn error(&self, cause: Cause) -> Error {
        Error::new(cause, self.state().clock.t, &self.state().x)
    }

    /// An error about the present state. If `set_x` or `set_mode` has given that state, the one before is put back.
    #[cold]
    pub fn refuse(&mut self, cause: Cause) -> Error {
        let error = self.error(cause);
        if let Some(Placement::Replacing { x, stopped_at }) = self.placement() {
            (self.motion.state.x, self.unsettle().placement) = (x, Some(Placement::Turn));
            *self.regime.branches_mut().modes_mut() = self.former_modes;
            stopped_at.into_iter().for_each(|surface| self.agenda.stop(surface.into()));
        }
        error
    }

    /// The engine with its branches and its algebraic components worked out, if it is unsettled.
    #[cold]
    pub fn admitted(&self, context: Context<P, N>) -> Option<Self> {
        let Phase::Unsettled(edit) = self.phase else { return None };
        let mut engine = self.clone();
        _ = engine.admit(context, edit.change(), false);
        Some(engine)
    }

    /// Checks all that the user can change in the problem.
    #[inline]
    pub fn check_data(&mut self, problem: &P) -> Result<(), Cause> {
        Self::check_inputs(problem)?;
        if const { P::CLOCKED } { self.timetable.check(problem) } else { Ok(()) }
    }

    /// Checks that a state which the user has given, or whose problem the user has changed, is within its limits but for round-off.
    pub fn check_limits(&mut self, problem: &P) -> Result<(), Cause> {
        self.regime.branches_mut().compute(problem);
        for limit in P::LAYOUT.limits {
            let ([lower, upper], value) =
                (limit.ends(self.branches().coefficients()), self.state().x[limit.component]);
            let bound = if value < lower { lower } else { value.min(upper) };
            if self.regime.is_algebraic(limit.component)
                || is_tie(value - bound, f64::EPSILON * bound.abs())
            {
                self.motion.state.x[limit.component] = bound;
            } else if lower <= upper && value.is_finite() {
                return Err(Cause::OutOfRange {
                    name: &P::LAYOUT.state[limit.component],
                    value,
                    bound,
                });
            }
        }
        Ok(())
    }

    /// Checks the parameters and the tables.
    #[inline]
    pub fn check_inputs(problem: &P) -> Result<(), Cause> {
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
        Ok(())
    }

    /// Checks the state, works out the branches, and takes off round-off. Tells whether the field may be evaluated. It may
    /// not beyond a barrier with a `goto`, whose event is then due. So is a barrier that stops, in a mode that a `goto` has
    /// just `entered`.
    #[inline]
    pub fn admit(
        &mut self,
        context: Context<P, N>,
        change: Change,
        entered: bool,
    ) -> Result<bool, Cause> {
        if !(self.state().clock.t.is_finite() && all_finite(&self.state().x)) {
            return Err(Cause::NonFinite(Quantity::Input));
        }
        let admission = self.regime.admit(context, &mut self.motion.state, change)?;
        for limit in P::LAYOUT.limits {
            let [lower, upper] = limit.ends(self.branches().coefficients());
            if !(lower <= upper) {
                return Err(Cause::EmptyRange {
                    name: &P::LAYOUT.state[limit.component],
                    lower,
                    upper,
                });
            }
        }
        match admission {
            Admission::Inside => Ok(true),
            Admission::Barely => self.confine(context).map(|()| true),
            Admission::Beyond(surface, _) if self.agenda.stopped_at() == Some(surface) => Ok(false),
            Admission::Beyond(surface, g)
                if P::MODAL
                    && (P::SURFACES[surface].changes_mode()
                        || (entered && P::SURFACES[surface].stops_its_mode())) =>
            {
                self.agenda.push(surface, Reason::Jumped, &self.motion.state, g);
                Ok(false)
            }
            Admission::Beyond(surface, _) if self.presume_round_off(surface) => {
                self.admit(context, change, entered)
            }
            Admission::Beyond(surface, g) => {
                Err(Cause::StartBeyond { barrier: name::<P, N>(surface), g })
            }
        }
    }

    /// Takes each component that a `barrier` reads for the round-off of a computed zero, if it is that small beside the largest and has
    /// no size of its own yet. Tells whether there is one.
    #[cold]
    fn presume_round_off(&mut self, barrier: usize) -> bool {
        let (Regime { tolerance, floors: Some(floors), .. }, x) =
            (&mut self.regime, &self.motion.state.x)
        else {
            return false;
        };
        let (largest, mut has_changed) =
            (x.iter().fold(0.0, |largest, x| crate::number::larger(largest, x.abs())), false);
        for i in P::SURFACES[barrier].reads.iter().map(|&i| usize::from(i)) {
            let atol = tolerance.relative * largest;
            if floors.get(tolerance, i).is_guess()
                && is_tie(x[i], f64::EPSILON * largest)
                && tolerance.absolute[i] < atol
            {
                (tolerance.absolute[i], has_changed) = (atol, true);
            }
        }
        has_changed
    }

    /// Evaluates the field in force and the contacts, and forgets what the last flight has learnt.
    #[inline]
    pub fn update_field(&mut self, context: Context<P, N>) -> Result<(), Cause> {
        let Motion { state, stats, span, lander, slide_end, .. } = &mut self.motion;
        state.f = field_at(&self.regime.scene(context), state.clock.t, &state.x);
        stats.evaluations += 1;
        if !all_finite(&state.f) {
            return Err(Cause::NonFinite(Quantity::Field));
        }
        span.restart();
        lander.restart();
        *slide_end = SlideEnd::UNSEEN;
        self.regime.refresh(context, &self.motion);
        Ok(())
    }

    /// Puts a state that is beyond barriers by round-off on their near side. If it can, it moves only
    /// components whose field is not zero.
    #[inline(never)]
    pub fn confine(&mut self, context: Context<P, N>) -> Result<(), Cause> {
        let (scene, State { clock, x: origin, .. }) =
            (self.regime.scene(context), self.motion.state);
        let (mut t, mut x) = (clock.t, origin);
        let free =
            ProjectionBounds::of_evaluation([0.0; N], P::LAYOUT, scene.tolerance, t, &origin);
        let beyond = |surface: usize| Cause::StartBeyond {
            barrier: name::<P, N>(surface),
            g: scene.system.level(surface, clock.t, &origin),
        };
        Projector::new(&scene, &free).confine(&[], &mut t, &mut x).map_err(beyond)?;
        let state = State { f: field_at(&scene, t, &x), ..self.motion.state };
        let moving = ProjectionBounds::of_state::<P>(
            scene.tolerance,
            &state,
            &origin,
            0.0,
            0.0,
            [clock.t; 2],
        );
        let mut kept = origin;
        match Projector::new(&scene, &moving).confine(&[], &mut { clock.t }, &mut kept) {
            Ok(()) => self.motion.state.x = kept,
            Err(_) => self.motion.state.move_to(t, x),
        }
        Ok(())
    }
}

impl<const N: usize> Edit<N> {
    #[inline]
    pub fn change(&self) -> Change<'static> {
        if self.placement.is_some() { Change::Assignment } else { Change::Surroundings }
    }
}
