//! The one way from a queued event to its report and its action.

use super::pile_up::{AfterAction, History, Impact, NEGLIGIBLE_BOUNCE};
use super::switching::Passage;
use super::{Instant, Origin, Reason, action};
use crate::contact::{Boundary, Contact, Side, Standing};
use crate::model::{
    Action, Branches, Edge, Effect, Model, Queue, Role, System, Times, Uses, within_limits,
};
use crate::path::State;
use crate::report::{Cause, Event, EventKind, name};
use crate::run::{Access, Context, Engine, Options, Phase, checks, event, hash};
use crate::sensitivity::{Influence, Jump, Timing};
use crate::surface::{Scene, SurfaceSet, snap, solve_equations};

/// At a multiple root the gradient underrates what round-off in the state does to g. This covers that, and a corner with a barrier.
const MULTIPLE_ROOT: f64 = 16.0;

impl<P: Model<N>, O: Options, const N: usize> Instant<'_, P, O, N> {
    /// Fires a queued event. Returns it if the user sees it.
    #[inline]
    pub(super) fn fire(
        &mut self,
        surface: usize,
        reason: Reason,
    ) -> Result<Option<Event<N>>, Cause> {
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let layout = &P::SURFACES[surface];
        let kind = match (reason, layout.role, layout.effect) {
            (Reason::Switched(kind), ..) => kind,
            (_, Role::Switch { switch, edge }, _) if const { P::SWITCHED } => {
                self.engine.agenda.remove(surface);
                let (switch, edge) = self.switching().leading(switch, edge);
                return self.cross(switch, edge, reason).map(|()| None);
            }
            (_, Role::Release { switch, edge }, _) if const { P::RELEASES } => {
                self.engine.agenda.remove(surface);
                return self
                    .leave_slide(
                        switch,
                        if edge == Edge::Lower { Side::Below } else { Side::Above },
                    )
                    .map(|()| None);
            }
            (.., Effect::Stop) => EventKind::Stop,
            (.., Effect::Act(_)) => EventKind::Reset,
            (.., Effect::Report | Effect::Hidden | Effect::Schedule(_)) => EventKind::Record,
        };
        let observed = self.observed(Some(surface));
        if !layout.checks.is_empty() {
            let scene = self.engine.scene(self.context());
            let system = System {
                branches: observed.as_ref().unwrap_or(scene.system.branches),
                ..scene.system
            };
            checks::check(
                &Scene { system, ..scene },
                layout.checks,
                self.engine.state().borrowed(),
            )?;
        }
        match reason {
            Reason::Jumped => self.restart_derivatives(),
            Reason::Reached => {
                let influence =
                    if kind == EventKind::Record { Influence::Passes } else { Influence::Acts };
                let onward = self.onward_field(surface);
                self.tell(Jump::Event {
                    surface,
                    timing: self.timing(surface),
                    influence,
                    onward: onward.as_ref(),
                });
                self.check_for_errors()?;
            }
            Reason::Caused | Reason::Switched(_) => {}
        }
        if let (true, Effect::Schedule(formula)) = (P::DELAYS, layout.effect) {
            return self.schedule(surface, formula, observed.as_ref()).map(|()| None);
        }
        let mut event = self.report(surface, kind, reason);
        if P::TWO_SIDED
            && layout.is_two_sided()
            && reason == Reason::Reached
            && event.g.abs() > self.engine.regime.contacts[surface].noise()
        {
            self.certify(surface, &event)?;
        }
        if matches!(kind, EventKind::Stop | EventKind::Reset) {
            let (history, is_at_limit) = self.check_pile_up(surface)?;
            let action = match layout.effect {
                _ if is_at_limit => layout.zeno,
                Effect::Act(action) => Some(action),
                _ => None,
            };
            if let Some(action) = action {
                event.kind = EventKind::Reset;
                self.act(surface, action, observed.as_ref(), history)?;
                return Ok((!layout.silent).then_some(event));
            }
            self.commit(surface, history);
            self.engine.agenda.stop(surface);
        }
        self.engine.agenda.remove(surface);
        Ok(Some(event))
    }

    /// For derivatives, the field that the run would go on with if it left this instant now, where that is not the one in force in the part of
    /// the problem that has this `event`.
    /// So it is on a switch that the run was resting on or was put on, and is about to leave.
    #[inline]
    fn onward_field(&mut self, event: usize) -> Option<[f64; N]> {
        if !(O::DERIVATIVES && P::SWITCHED && self.derivatives.as_ref()?.is_at_event()) {
            return None;
        }
        let left = self.engine.regime.contacts.near_where(|surface, contact| {
            P::LAYOUT.steers(surface)
                && (self.is_tie(surface) || !contact.has_side())
                && P::SURFACES[surface].group == P::SURFACES[event].group
                && self.is_due(surface)
        });
        (!left.is_empty()).then(|| O::if_tracked(|| self.switching().field_beyond(left)))??
    }

    /// What sets the time of an event.
    #[cfg_attr(optimised, inline(always))]
    fn timing(&self, surface: usize) -> Timing {
        match P::SURFACES[surface].role {
            Role::Clock(Times::When { .. }) => {
                Timing::Condition { crossed: self.crossed_surface(surface) }
            }
            Role::Clock(Times::Delayed(_)) => {
                Timing::Delay { place: self.engine.timetable.count(surface) as usize }
            }
            _ => Timing::Own,
        }
    }

    /// The surface whose crossing has made an event due: its own, or for a condition that of a switch.
    #[cfg_attr(optimised, inline(always))]
    fn crossed_surface(&self, event: usize) -> Option<usize> {
        match P::SURFACES[event].role {
            Role::Clock(Times::When { .. }) => self.engine.timetable.crossed_switch(event),
            Role::Clock(_) => None,
            _ => Some(event),
        }
    }

    /// The event, at a point on its own surface.
    #[inline]
    fn report(&self, surface: usize, kind: EventKind, reason: Reason) -> Event<N> {
        let ((t, mut x), scene, state) =
            (self.engine.agenda.arrival(), self.engine.scene(self.context()), self.engine.state());
        let (contact, mut g) = (&scene.contacts[surface], self.engine.agenda.level(surface));
        match (P::SURFACES[surface].role, P::LAYOUT.main) {
            // An action may have made a condition true, so its event has the state after that action.
            (Role::Clock(Times::When { .. }), _) => x = state.x,
            // The switch of `otherwise` has a simpler g of the same sign, and the user sees the one that was written.
            (Role::Switch { .. }, Some(main)) => g = scene.system.level(main, t, &x),
            // The state was put on another surface that is all but parallel, or is that of a step and was left as it is.
            (Role::Section { .. } | Role::Barrier, _)
                if !P::SINGLE
                    && reason == Reason::Reached
                    && !(-contact.noise()..=0.0).contains(&g) =>
            {
                let is_as_it_was = g == scene.system.level(surface, t, &x)
                    && !self.engine.regime.contacts.blended().contains(surface);
                if let Some((moved, level)) =
                    is_as_it_was.then(|| self.snapped(surface, t, x)).flatten()
                {
                    (x, g) = (moved, level);
                }
            }
            _ => {}
        }
        event::<P, N>(
            surface,
            kind,
            t,
            within_limits(P::LAYOUT.limits, scene.system.c(), x),
            g,
            self.engine.stats(),
        )
    }

    /// Fails unless an `event` is on its surface but for the round-off in its state and its time.
    #[cold]
    fn certify(&mut self, surface: usize, event: &Event<N>) -> Result<(), Cause> {
        let (scene, x) = (self.engine.scene(self.context()), event.x.into());
        let (reading, contact) =
            (scene.system.reading(surface, event.t, &x), &scene.contacts[surface]);
        let round_off = reading.noise
            + reading.inherited_noise(scene.tolerance, &x)
            + reading.dt.abs() * self.engine.now().width();
        // A sliding value has no gradient to project along, and an action may have changed g since the arrival.
        let is_exempt = self.engine.regime.contacts.blended().contains(surface)
            || reading.g != event.g
            || contact.band() == 0.0;
        if is_exempt || event.g.abs() <= MULTIPLE_ROOT * round_off {
            return Ok(());
        }
        self.engine.agenda.remove(surface);
        Err(Cause::Pole(name::<P, N>(surface)))
    }

    /// A point put on a surface at the same time, and g there, unless a barrier is in the way.
    #[inline(never)]
    fn snapped(&self, surface: usize, t: f64, mut x: [f64; N]) -> Option<([f64; N], f64)> {
        let scene = self.engine.scene(self.context());
        let bounds = super::switching::projection_bounds(self.engine, [t; 2]).at(t);
        let (_, reading) =
            snap::<P, N>(&scene, scene.system.c(), surface, bounds.borrowed(), &mut { t }, &mut x);
        scene.barrier_passed(t, &x).is_none().then_some((x, reading.g))
    }

    /// The history of a surface with this event in it, and whether the event is the limit of a pile-up for which
    /// the user has given a `zeno`. Any other pile-up is an error.
    #[inline]
    fn check_pile_up(&mut self, surface: usize) -> Result<(History, bool), Cause> {
        let (engine, layout) = (&*self.engine, &P::SURFACES[surface]);
        let contact = self.crossed_surface(surface).map(|crossed| &engine.regime.contacts[crossed]);
        // By now the contact of a section is that of the other side. At the top of its hop the run has no speed at all.
        let is_lost_hop = contact.is_some_and(|contact| {
            if layout.is_two_sided() {
                contact.rate() > 0.0 || contact.is_still(engine.motion.stepper.pace())
            } else {
                contact.rate() < 0.0
            }
        }) && !(layout.is_barrier() || layout.is_switch());
        let impact = Impact {
            is_lost_hop,
            clock: engine.state().clock,
            flight: engine.motion.span.duration(),
            pace: engine.motion.stepper.pace(),
            rate: contact.map_or(0.0, |contact| contact.rate().abs()),
            noise: contact.map_or(0.0, |contact| contact.noise()),
            is_faint: contact.is_some_and(|contact| {
                !contact.is_solid()
                    && !contact.is_fast(engine.motion.stepper.pace() / NEGLIGIBLE_BOUNCE)
            }),
            // A switch may well be crossed back at once, when another one has changed the field, and a clock may set itself.
            is_alone: engine.agenda.last_fired() == Some(surface)
                && !layout.is_switch()
                && (!layout.is_clock() || layout.is_condition()),
        };
        let (mut history, verdict) =
            engine.agenda.check(surface, &impact, || self.fingerprint(surface));
        let Err(cause) = verdict else { return Ok((history, false)) };
        if matches!(cause, Cause::Zeno(_) | Cause::Stuck(_))
            && layout.zeno.is_some()
            && history.reach_limit()
        {
            self.tell(Jump::Undefined(Cause::ZenoDerivative(name::<P, N>(surface))));
            return self.check_for_errors().map(|()| (history, true));
        }
        self.engine.agenda.refuse(cause);
        Err(cause)
    }

    /// A hash of all that the run goes on from at an event. `None` for one of a list or of a queue, which are finite.
    #[cold]
    fn fingerprint(&self, surface: usize) -> Option<u64> {
        let (problem, branches) = (self.problem.get(), self.engine.branches());
        let parameters = (0..P::LAYOUT.parameters.len()).map(|index| problem.eval_parameter(index));
        let choices = self.engine.regime.sliders().iter().map(|slider| slider.switch);
        let values =
            self.engine.state().x.iter().chain(branches.cells()).chain(branches.modes()).copied();
        let is_finite = matches!(
            P::SURFACES[surface].role,
            Role::Clock(Times::Listed { .. } | Times::Delayed(Queue { is_held: false, .. }))
        );
        (!is_finite)
            .then(|| hash(values.chain(parameters).chain(choices.map(|choice| choice as f64))))
    }

    /// Notes that an event has fired at a crossing. Its history stands for that of each switch which has caused it or which the
    /// run is on, since those pile up with it.
    #[inline]
    fn commit(&mut self, surface: usize, history: History) {
        if let (true, Some(crossed)) = (P::SWITCHED, self.crossed_surface(surface)) {
            let Engine { regime, agenda, .. } = &mut *self.engine;
            let is_involved =
                |&other: &usize| other == crossed || regime.contacts[other].is_in_band();
            let switches = regime.contacts.near().filter(|&other| P::SURFACES[other].is_switch());
            switches
                .filter(is_involved)
                .for_each(|switch| *agenda.history_mut(switch) = History::default());
        }
        self.engine.agenda.commit(surface, history);
    }

    /// Takes up the trigger of a delayed event. The event is the next surface, and waits for the delay that `formula`
    /// gives first. It keeps the other values.
    #[inline(never)]
    fn schedule(
        &mut self,
        trigger: usize,
        formula: usize,
        observed: Option<&Branches<P, N>>,
    ) -> Result<(), Cause> {
        let (history, _) = self.check_pile_up(trigger)?;
        let (State { clock, ref x, .. }, direction) = (*self.engine.state(), self.direction());
        let (branches, mut values) = (*observed.unwrap_or(self.engine.branches()), 0);
        let (mut place, (engine, context)) = (Ok(0), self.split());
        context.system(&branches).formula(formula, clock.t, x, &mut |value| {
            match place {
                _ if values == 0 && !(0.0..f64::INFINITY).contains(&value) => {
                    place = Err(Cause::Delay(name::<P, N>(trigger), value))
                }
                _ if values == 0 => {
                    place = engine.timetable.schedule(trigger + 1, clock.plus(direction * value).t)
                }
                Ok(place) => engine.timetable.delays.as_mut()[place + values] = Some(value),
                Err(_) => {}
            }
            values += 1;
        });
        let place = place?;
        self.tell(Jump::Delay { formula, observed, place, direction });
        self.engine.agenda.remove(trigger);
        self.commit(trigger, history);
        let (engine, context) = self.split();
        engine.timetable.plan(context.system(engine.regime.branches()), engine.now(), direction)?;
        self.look_again_for_ticks();
        Ok(())
    }

    /// Applies the `reset` and the `goto` of an event, and settles. If they fail, the run stays as it was.
    #[inline]
    fn act(
        &mut self,
        surface: usize,
        action: Action,
        observed: Option<&Branches<P, N>>,
        history: History,
    ) -> Result<(), Cause> {
        if const { P::CONSTRAINED && P::SWITCHED } {
            self.solve_at_ties();
        }
        let crossed = self.crossed_surface(surface);
        let contact =
            crossed.map_or(Contact::BARRIER, |crossed| self.engine.regime.contacts[crossed]);
        let (passed, approached) = match P::SURFACES[surface].silent {
            true => (SurfaceSet::empty(), self.approached_barriers()),
            false => (self.passed_sections(), SurfaceSet::empty()),
        };
        // A silent action assigns no parameter.
        if matches!(self.problem, Access::Shared(_)) && !P::SURFACES[surface].silent {
            return Ok(());
        }
        let rivals = if O::DERIVATIVES { self.rivals(surface) } else { SurfaceSet::empty() };
        let has_field = match O::DERIVATIVES && self.derivatives.is_some() {
            false => action::apply(
                &mut self.problem,
                self.settings,
                self.engine,
                surface,
                action,
                observed,
            )?,
            true => O::if_tracked(|| self.act_with_derivatives(surface, action, observed))
                .unwrap_or(Ok(false))?,
        };
        self.commit(surface, history);
        let (engine, context) = self.split();
        engine.unsettle();
        // If the field is not finite, the next call says so.
        if has_field && engine.update_field(context).is_ok() && self.begin_flight().is_ok() {
            // Which way the run leaves the sections that it has just passed is now up to the action.
            for section in passed.iter().filter(|&section| Some(section) != crossed) {
                let contact = &mut self.engine.regime.contacts[section];
                contact.set_standing(if contact.is_in_band() {
                    Standing::Placed
                } else {
                    contact.standing()
                });
            }
            crossed
                .into_iter()
                .for_each(|crossed| self.review_crossing(surface, crossed, &contact));
            // An impulse stands for the last of a motion, so a barrier that it puts the run on is reached.
            for barrier in approached.iter() {
                let (scene, state) = (self.engine.scene(self.context()), self.engine.state());
                let reading = scene.system.reading_at(barrier, state);
                if reading.is_zero(scene.tolerance, &state.x) {
                    let crate::run::Engine { agenda, motion, .. } = &mut *self.engine;
                    agenda.push(barrier, Reason::Reached, &motion.state, reading.g);
                }
            }
        }
        // An error is the next call's too, since this event has fired.
        _ = self.review(Origin::Elsewhere);
        if let Some(rival) = rivals.iter().find(|&rival| !self.engine.agenda.contains(rival)) {
            self.tell(Jump::Undefined(Cause::Simultaneous(
                name::<P, N>(surface),
                name::<P, N>(rival),
            )));
        }
        Ok(())
    }

    /// The other actions that are due by chance, so that the least change of an input puts them first. If the action of this `surface`
    /// cancels one, the run has no derivative.
    #[inline(never)]
    fn rivals(&self, surface: usize) -> SurfaceSet<P, N> {
        let (mut rivals, scene) = (SurfaceSet::empty(), self.engine.scene(self.context()));
        let Some(derivatives) = &self.derivatives else { return rivals };
        for other in self.engine.agenda.reached().iter() {
            if other != surface
                && matches!(P::SURFACES[other].effect, Effect::Act(_) | Effect::Stop)
                && !P::SURFACES[other].silent
                && derivatives.moves_apart(&scene, self.engine.state(), other, self.timing(other))
            {
                rivals.insert(other);
            }
        }
        rivals
    }

    /// Gives the algebraic components the values that go with the ties that an action sees. A slide has its own values,
    /// and where a tie leaves the constraints no solution, the components keep those of the arrival.
    #[inline(never)]
    fn solve_at_ties(&mut self) {
        let (scene, mut state) = (
            self.engine.scene(Context::new(self.problem.get(), self.settings)),
            *self.engine.state(),
        );
        let ties = self
            .engine
            .regime
            .contacts
            .near()
            .filter(|&surface| scene.contacts[surface].is_at_tie());
        let Some(observed) = crate::slide::observed(&scene, (state.clock.t, &state.x), ties) else {
            return;
        };
        let (held, mut tied) = (scene.system.branches, *scene.system.branches);
        let is_slid = |switch: usize| {
            scene.sliders.iter().any(|slider| slider.above.cell(switch) != held.cell(switch))
        };
        for switch in (0..P::LAYOUT.switches.len())
            .filter(|&switch| P::LAYOUT.switches[switch].constrains && !is_slid(switch))
        {
            tied.set_cell(switch, observed.cell(switch));
        }
        tied.compute(scene.system.problem);
        let scene = Scene { system: System { branches: &tied, ..scene.system }, ..scene };
        if tied.cells() != held.cells()
            && solve_equations(&scene, self.engine.state().borrowed(), state.clock.t, &mut state.x)
                .is_some()
        {
            if let Some(derivatives) = &mut self.derivatives {
                O::if_tracked(|| derivatives.take_up(&scene, &state, Jump::Constraints));
            }
            self.engine.motion.state = state;
        }
    }

    #[inline(never)]
    fn act_with_derivatives(
        &mut self,
        surface: usize,
        action: Action,
        observed: Option<&Branches<P, N>>,
    ) -> Result<bool, Cause> {
        let (Self { problem, settings, engine, derivatives, .. }, mut has_field) =
            (self, Ok(false));
        let Some(derivatives) = derivatives else { return has_field };
        derivatives.on_trial(&mut |derivatives| {
            derivatives.take_up(
                &engine.scene(Context::new(problem.get(), settings)),
                engine.state(),
                Jump::Action { surface, action, observed },
            );
            has_field = action::apply(problem, settings, engine, surface, action, observed);
            has_field.is_ok()
        });
        has_field
    }

    /// The sections and kinks that the run has crossed at this instant.
    #[cfg_attr(optimised, inline(always))]
    fn passed_sections(&self) -> SurfaceSet<P, N> {
        self.engine.regime.contacts.near_where(|surface, contact| {
            P::TWO_SIDED
                && P::SURFACES[surface].is_two_sided()
                && contact.standing() == Standing::Crossed
        })
    }

    /// The barriers of the user's that the run is heading for, and has yet to reach.
    fn approached_barriers(&self) -> SurfaceSet<P, N> {
        self.engine.regime.contacts.near_where(|surface, contact| {
            P::SURFACES[surface].is_barrier()
                && !P::SURFACES[surface].silent
                && contact.standing() == Standing::Clear
                && contact.rate() > 0.0
                && !self.engine.agenda.contains(surface)
        })
    }

    /// Decides on which side of the `crossed` surface the action of an `event` has left the run, which stood to it as in
    /// `before`. If the action has turned the motion back, or its set-back is lost in round-off, the run is still on the side
    /// that it came from, so the event can come again.
    #[inline]
    fn review_crossing(&mut self, event: usize, crossed: usize, before: &Contact) {
        // Beyond a switch the run is at the other end of the next cell.
        let beyond = match P::SURFACES[crossed].role {
            Role::Switch { switch, edge } => P::LAYOUT.switches[switch].surface(edge.opposite()),
            _ => crossed,
        };
        let (scene, state) = (self.engine.scene(self.context()), self.engine.state());
        let is_on = self.engine.regime.contacts.is_in_force(beyond)
            && !scene.contacts[beyond].is_further_than(scene.contacts[beyond].band(), 0.0)
            && (P::BARRIERS_ONLY
                || scene.system.reading_at(beyond, state).is_zero(scene.tolerance, &state.x));
        let contacts = &mut self.engine.regime.contacts;
        let is_heading_in = contacts.is_in_force(crossed) && contacts[crossed].rate() > 0.0;
        let after_action = match is_heading_in {
            true if !is_on => AfterAction::SetBack,
            true if P::SURFACES[crossed].is_barrier() => AfterAction::Pressing,
            _ => AfterAction::Free,
        };
        let is_piling_up = self.engine.agenda.note_after_action(event, after_action, is_on);
        let contact = &mut contacts[beyond];
        match P::SURFACES[crossed].role {
            Role::Section { .. } if P::TWO_SIDED && is_on => {
                let goes_on =
                    if contact.side() == before.side() { -contact.rate() } else { contact.rate() };
                let is_back =
                    is_piling_up || goes_on < 0.0 || (goes_on == 0.0 && before.rate() != 0.0);
                *contact = Contact::new(
                    if is_back { before.side().opposite() } else { before.side() },
                    Boundary::None,
                    if is_back && goes_on != 0.0 { Standing::Bound } else { Standing::Resting },
                );
                let (engine, context) = self.split();
                engine.regime.refresh(context, &engine.motion);
            }
            Role::Switch { .. }
                if P::SWITCHED
                    && is_on
                    && (is_piling_up
                        || (contact.rate() > 0.0 && contact.rate() != -before.rate()))
                    && self.engine.regime.branches().cell_of(beyond) != 0.0 =>
            {
                self.engine.agenda.push(beyond, Reason::Caused, &self.engine.motion.state, 0.0);
            }
            _ => {}
        }
    }

    /// Takes the run through this `edge` of a switch's cell.
    #[inline(never)]
    fn cross(&mut self, switch: usize, edge: Edge, reason: Reason) -> Result<(), Cause> {
        let (layout, arrived) = (&P::LAYOUT.switches[switch], *self.engine.state());
        let (surface, is_crossing) =
            (layout.surface(edge), self.engine.regime.contacts[layout.surface(edge)].has_side());
        let (history, _) = self.check_pile_up(surface)?;
        let before = self.engine.branches().cell(switch);
        let is_from_rest = before == 0.0
            && P::has_tie(switch)
            && !self.engine.regime.contacts[surface].is_passing();
        self.engine.agenda.remove(surface);
        let passage = self.switching().cross(switch, edge)?;
        match passage {
            Passage::Blocked => {}
            Passage::Barrier(barrier) => {
                let g = self.engine.regime.contacts[barrier].level();
                self.engine.agenda.push(barrier, Reason::Jumped, &self.engine.motion.state, g);
                self.tell(Jump::Event {
                    surface,
                    timing: Timing::Own,
                    influence: Influence::Acts,
                    onward: None,
                });
            }
            Passage::Through(kind) => {
                self.engine.agenda.commit(surface, history);
                if reason == Reason::Caused && kind == EventKind::Crossing && layout.polled {
                    // An action has turned the run back, so its event may come again.
                    self.engine.regime.contacts[layout.surface(edge.opposite())].expect_crossing();
                }
                if kind == EventKind::SlideStart && before == 0.0 && P::has_tie(switch) {
                    // No field has led to the surface, so this has no time of its own.
                    self.announce(layout.upper, kind, &arrived);
                } else if kind == EventKind::SlideStart || is_crossing {
                    let has_moved = self.engine.branches().cell(switch) != before;
                    let keeps_field = O::DERIVATIVES && self.switching().ending_slide().is_none();
                    let now = if has_moved { layout.surface(edge.opposite()) } else { surface };
                    self.tell(match is_from_rest {
                        true => Jump::Breakaway { surface, arrived: &arrived },
                        false => Jump::Switch { surface: now, arrived: &arrived, keeps_field },
                    });
                    self.announce(layout.upper, kind, &arrived);
                } else {
                    // Leaving a surface that the run was put on is no crossing.
                    self.tell(Jump::Breakaway { surface, arrived: &arrived });
                }
            }
        }
        self.finish_switch()?;
        self.review(Origin::Switch(surface))?;
        if const { P::TWO_SIDED && P::CONDITIONAL } {
            self.collect_waiting_crossings()
        } else {
            Ok(())
        }
    }

    /// Ends a slide that a flight has come to the end of, and looks at what that does to the instant.
    pub(super) fn leave_slide(&mut self, switch: usize, side: Side) -> Result<(), Cause> {
        self.end_slide(switch, side)?;
        self.review(Origin::Switch(P::LAYOUT.switches[switch].upper))
    }

    /// Leaves a switch that the run has slid on, to this `side`.
    #[inline(never)]
    pub(super) fn end_slide(&mut self, switch: usize, side: Side) -> Result<(), Cause> {
        let (upper, state) = (P::LAYOUT.switches[switch].upper, *self.engine.state());
        if !P::SURFACES[upper].is_hidden() || P::is_polled(upper) || P::GRIPS {
            self.tell(Jump::SlideEnd { switch, side });
        }
        let jumped = self.switching().end_slide(switch, side)?;
        self.announce(upper, EventKind::SlideEnd, &state);
        if let Some(barrier) = jumped {
            let g = self.context().system(self.engine.branches()).level_at(barrier, &state);
            self.engine.agenda.push(barrier, Reason::Jumped, &state, g);
        }
        self.finish_switch()
    }

    /// Readies the next step after a switch, unless that has left the run without a field.
    fn finish_switch(&mut self) -> Result<(), Cause> {
        if matches!(self.engine.phase, Phase::Unsettled(_)) { Ok(()) } else { self.begin_flight() }
    }

    /// Counts what a hidden switch has done, or queues the event for the switch of `otherwise`.
    fn announce(&mut self, surface: usize, kind: EventKind, state: &State<N>) {
        match P::SURFACES[surface].effect {
            Effect::Hidden => {
                self.engine.motion.stats.crossings += u64::from(kind != EventKind::SlideEnd)
            }
            _ => self.engine.agenda.push(surface, Reason::Switched(kind), state, 0.0),
        }
    }
}
