//! Finding the events that are due, and putting the state on their surfaces.

use arrayvec::ArrayVec;

use super::{Instant, Origin, Reason};
use crate::contact::{BAND_TOLERANCES, Heading, Standing, heading, time_to_turn};
use crate::model::{Branches, Cells, Model, Role, System, Uses};
use crate::path::Clock;
use crate::report::Cause;
use crate::run::{Options, Phase, checks};
use crate::sensitivity::Jump;
use crate::slide::observed;
use crate::surface::{Projector, RequiredSide, SurfaceSet};

/// So many events of one instant are put on the side of their surfaces where g ≤ 0. A corner has few.
const MAX_REPORTED_SIDES: usize = 4;

impl<P: Model<N>, O: Options, const N: usize> Instant<'_, P, O, N> {
    /// Queues the events that are due at the present state.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn collect(&mut self) -> Result<(), Cause> {
        self.collect_beside(None)
    }

    /// Queues the ticks that have come due while other events wait, so that they take their turns among those.
    pub(super) fn collect_ticks(&mut self) -> Result<(), Cause> {
        let ticks = self.due_ticks()?;
        self.queue(SurfaceSet::empty(), ticks)
    }

    /// Queues the crossings that have [waited](Self::waits_for_switch) for switches, if those have made a condition due. Its action
    /// might take the state away.
    pub(super) fn collect_waiting_crossings(&mut self) -> Result<(), Cause> {
        let is_next = |(first, _): (usize, Reason)| P::SURFACES[first].is_condition();
        if !(self.engine.phase == Phase::Arrived && self.engine.agenda.first().is_some_and(is_next))
        {
            return Ok(());
        }
        let due = self.engine.regime.contacts.near_where(|surface, contact| {
            matches!(P::SURFACES[surface].role, Role::Section { .. })
                && contact.standing() == Standing::Arrived
                && !contact.is_beyond()
        });
        self.queue(due, SurfaceSet::empty())
    }

    /// [`collect`](Self::collect) after a landing on this `surface`.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn collect_landed(&mut self, surface: usize) -> Result<(), Cause> {
        self.collect_beside(Some(surface))
    }

    #[inline]
    fn collect_beside(&mut self, landed: Option<usize>) -> Result<(), Cause> {
        self.engine.phase = Phase::Collected;
        let mut due = SurfaceSet::empty();
        for surface in self.engine.regime.contacts.near() {
            if !self.engine.regime.contacts[surface].is_clear() && self.is_due(surface) {
                due.insert(surface);
            }
        }
        let ticks = if const { P::CLOCKED } { self.due_ticks()? } else { SurfaceSet::empty() };
        if due.is_empty() && ticks.is_empty() {
            return Ok(());
        }
        // A landing has projected the state onto its own surface already.
        if !(ticks.is_empty()
            && landed.is_some()
            && due
                .iter()
                .all(|surface| Some(surface) == landed || P::SURFACES[surface].is_record()))
        {
            self.place_on(due, !ticks.is_empty());
        }
        self.queue(due, ticks)?;
        if const { P::CLOCKED } {
            self.look_again_for_ticks();
        }
        Ok(())
    }

    /// Whether the run is about to go beyond a surface in whose band it is. A step finds that out for a run that rests there.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn is_due(&self, surface: usize) -> bool {
        let contact = &self.engine.regime.contacts[surface];
        if contact.is_due() {
            return !(P::RATES && P::SURFACES[surface].rate_of.is_some() && contact.is_relaxing());
        }
        // Derivatives have to know at once whether the run stays on a tie.
        let needs_answer = contact.is_solid() || (O::DERIVATIVES && self.is_tie(surface));
        let is_new_flight = self.engine.motion.span.duration() == 0.0;
        // A step that ends on a solid surface at speed has left no room for another to look.
        let has_run_in = contact.is_solid()
            && contact.rate() > 0.0
            && contact.is_fast(self.engine.motion.stepper.pace());
        needs_answer
            && (is_new_flight || has_run_in)
            && matches!(contact.standing(), Standing::Resting | Standing::Placed)
            && self.presses(surface)
    }

    #[inline]
    fn presses(&self, surface: usize) -> bool {
        let (scene, step) =
            (self.engine.scene(self.context()), self.engine.motion.stepper.natural());
        // The branch of a tie balances forces, and leaves their round-off in the rate. They could change g by its size in a step.
        let contact = &scene.contacts[surface];
        let size = if contact.is_solid() {
            0.0
        } else {
            contact.band() / (BAND_TOLERANCES * scene.tolerance.relative)
        };
        let forces = if step > 0.0 { size / step } else { 0.0 };
        heading(&scene, self.engine.state().borrowed(), surface, self.direction() * step, forces)
            == Heading::Presses
    }

    /// Whether a surface is that of a switch which is held at its tie.
    #[inline]
    pub(super) fn is_tie(&self, surface: usize) -> bool {
        P::LAYOUT.switch_of(surface).is_some_and(|switch| switch.cells == Cells::Signs)
            && self.engine.branches().cell_of(surface) == 0.0
    }

    /// The clocks that are due. If a step has just ended at this instant, the run takes the exact time of
    /// the first tick, as far as that lies ahead and within the call.
    #[inline]
    fn due_ticks(&mut self) -> Result<SurfaceSet<P, N>, Cause> {
        let (now, direction) = (self.engine.now(), self.direction());
        let (mut ticks, mut first) = (SurfaceSet::empty(), self.call.t1);
        let (engine, context) = self.split();
        engine.timetable.take_due(
            now,
            direction,
            |surface| !engine.agenda.contains(surface),
            |surface, t| {
                first = if (t - first) * direction < 0.0 { t } else { first };
                ticks.insert(surface);
            },
        );
        if !ticks.is_empty() {
            if engine.motion.span.duration() > 0.0 && (first - now.t) * direction > 0.0 {
                engine.motion.state.clock = Clock::at(first);
            }
            engine.timetable.plan(context.system(engine.regime.branches()), now, direction)?;
        }
        Ok(ticks)
    }

    /// Has the events collected again if another tick is due. A list of times or of delays may have several at one
    /// instant.
    #[inline]
    pub(super) fn look_again_for_ticks(&mut self) {
        if self.engine.phase == Phase::Collected
            && self.engine.timetable.is_due(self.engine.now(), self.direction())
        {
            self.engine.phase = Phase::Arrived;
        }
    }

    /// Moves the state onto the surfaces of `due` and those that it slides on. Records and kinks leave it as it is, and so does
    /// a branch that has waited.
    #[inline(never)]
    fn place_on(&mut self, due: SurfaceSet<P, N>, at_fixed_time: bool) {
        let bounds = self.switching().projection_bounds();
        let (engine, context) = self.split();
        let (scene, state) = (engine.scene(context), engine.state());
        let (mut corner, mut reported) =
            (scene.slid_surfaces(), ArrayVec::<RequiredSide, MAX_REPORTED_SIDES>::new());
        let slid = corner.len();
        for surface in due.without(engine.regime.contacts.blended()).iter() {
            let layout = &P::SURFACES[surface];
            if layout.is_record()
                || layout.role == Role::Kink
                || (layout.is_hidden() && layout.is_scheduled())
                || (layout.is_hidden()
                    && !P::is_polled(surface)
                    && scene.contacts[surface].has_waited())
            {
                continue;
            }
            _ = corner.try_push(surface);
            if !(layout.is_hidden() || layout.is_barrier()) {
                _ = reported.try_push(RequiredSide::near_side(surface));
            }
        }
        // A clock's exact time may have put the state beyond a surface that moves.
        if corner.len() == slid && !(at_fixed_time && P::MOVING_BOUND) {
            return;
        }
        let (mut t, mut x) = (state.clock.t, state.x);
        let mut bounds = if at_fixed_time { bounds.at(t) } else { bounds };
        // Newton's method finds the tip of a cone only if it may move each of its coordinates alike.
        if let (true, [barrier]) = (P::CURVED_BARRIER, &corner[..])
            && P::SURFACES[*barrier].is_barrier()
            && !scene.contacts[*barrier].is_at_zero(engine.motion.span.instant())
        {
            bounds = bounds.evened(P::SURFACES[*barrier].reads);
        }
        if Projector::new(&scene, &bounds).place(&mut corner, &reported, &mut t, &mut x).is_ok() {
            if (t, x) != (state.clock.t, state.x) {
                engine.motion.state.move_to(t, x);
                let (course, contacts) = engine.regime.split(context);
                course.remeasure(contacts, &engine.motion);
            }
        } else if scene.barrier_passed(state.clock.t, &state.x).is_some() {
            _ = engine.confine(context);
        }
    }

    /// Queues a `record` within a step that is held, and the others that are crossed at the same time.
    pub fn arrive_at_record(&mut self, record: usize) -> Result<(), Cause> {
        let mut due = SurfaceSet::of(record);
        let contacts = &self.engine.regime.contacts;
        contacts
            .records()
            .iter()
            .filter(|&other| contacts[other].is_due() && self.is_due(other))
            .for_each(|other| due.insert(other));
        self.queue(due, SurfaceSet::empty())?;
        crate::records::note_fired(self.engine, record, due);
        Ok(())
    }

    /// Queues the events of the surfaces that are `due` and of the clocks that have `ticks`, as far as they count.
    #[inline]
    fn queue(&mut self, due: SurfaceSet<P, N>, ticks: SurfaceSet<P, N>) -> Result<(), Cause> {
        for surface in due.iter().chain(ticks.iter()) {
            let (layout, contact) = (&P::SURFACES[surface], self.engine.regime.contacts[surface]);
            if P::SWITCHED && self.waits_for_switch(surface, due, ticks) {
                continue;
            }
            let is_turning =
                || contact.rate() <= 0.0 || contact.is_still(self.engine.motion.stepper.pace());
            let lead = if layout.when.is_some() && !layout.is_clock() && is_turning() {
                let step = self.engine.motion.stepper.natural() * self.direction();
                time_to_turn(
                    &self.engine.scene(self.context()),
                    self.engine.state().borrowed(),
                    surface,
                    step,
                )
            } else {
                0.0
            };
            if P::TWO_SIDED && layout.is_two_sided() && !self.pass(surface) {
                continue;
            }
            if let Some(when) = layout.when
                && !self.holds(surface, when, lead)?
            {
                continue;
            }
            let is_corner = P::RATES && layout.rate_of.is_some() && contact.is_beyond();
            let (reason, g) =
                (if is_corner { Reason::Caused } else { Reason::Reached }, contact.level());
            self.engine.agenda.push(
                surface,
                reason,
                &self.engine.motion.state,
                if layout.is_clock() { 0.0 } else { g },
            );
        }
        Ok(())
    }

    /// Whether the formula of the `when` of an event holds. If the run is only turning toward the surface, as after a bounce that
    /// is lost in round-off, that is read a `lead` later, when it is on its way through.
    fn holds(&mut self, surface: usize, when: usize, lead: f64) -> Result<bool, Cause> {
        let (mut observed, state) = (self.observed(Some(surface)), *self.engine.state());
        let scene = self.engine.scene(self.context());
        let ahead = core::array::from_fn(|i| state.x[i] + lead * state.f[i]);
        if let (true, Some(branches)) = (lead != 0.0, &mut observed) {
            // The thresholds that the run is passing through are behind it by then.
            let stays = |_: System<P, N>, switch: usize, _: f64| {
                let layout = &P::LAYOUT.switches[switch];
                [layout.lower, layout.upper].into_iter().all(|edge| {
                    !(self.engine.regime.contacts.is_in_force(edge)
                        && scene.contacts[edge].is_passing())
                })
            };
            branches.update(scene.system.problem, (state.clock.t, &ahead), None, stays);
        }
        let system =
            System { branches: observed.as_ref().unwrap_or(scene.system.branches), ..scene.system };
        let checked = checks::check(
            &crate::surface::Scene { system, ..scene },
            P::SURFACES[surface].checks,
            state.borrowed(),
        );
        let holds = system.value(when, state.clock.t, &ahead) != 0.0;
        checked.inspect_err(|&cause| self.engine.agenda.refuse(cause)).map(|()| holds)
    }

    /// The branches that the formulas of an event see, if they are not the run's own: the tie on each threshold, the
    /// number of its tick, and the values that were kept for it.
    #[inline]
    pub(super) fn observed(&self, event: Option<usize>) -> Option<Branches<P, N>> {
        let (scene, contacts) = (self.engine.scene(self.context()), &self.engine.regime.contacts);
        let reads_branches =
            P::SWITCHED && event.is_none_or(|event| P::SURFACES[event].reads_branches);
        let ties =
            contacts.near().filter(|&surface| event.is_some() && contacts[surface].is_at_tie());
        let point = (self.engine.state().clock.t, &self.engine.state().x);
        let mut branches = reads_branches.then(|| observed(&scene, point, ties)).flatten();
        if let Some(clock) =
            event.filter(|&event| P::LAYOUT.counts_ticks && P::SURFACES[event].is_clock())
        {
            let branches = branches.get_or_insert(*scene.system.branches);
            branches.set_cell(P::LAYOUT.switches.len(), self.engine.timetable.count(clock));
            (P::LAYOUT.first_kept_cell..)
                .zip(self.engine.timetable.kept(clock))
                .for_each(|(cell, value)| branches.set_cell(cell, value));
            branches.compute(scene.system.problem);
        }
        branches
    }

    /// Whether a surface is looked at again after the switches that are due with it. A switch may start a slide or turn
    /// the motion, so that the run does not go beyond the surface after all.
    fn waits_for_switch(
        &self,
        surface: usize,
        due: SurfaceSet<P, N>,
        ticks: SurfaceSet<P, N>,
    ) -> bool {
        let mut switches = due.iter().filter(|&other| P::SURFACES[other].is_switch());
        match P::SURFACES[surface].role {
            // An arrival at a barrier fires. A run that lies on the barrier already may be held there by a branch of
            // the field.
            Role::Barrier => {
                switches.next().is_some()
                    && (self.engine.regime.contacts[surface].rate() <= 0.0
                        || self.engine.agenda.has_fired_at(surface, self.engine.state().clock))
            }
            // A crossing cannot wait if an action might take the state away first.
            Role::Section { .. } | Role::Kink => {
                ticks.is_empty()
                    && switches.any(|switch| {
                        P::LAYOUT.steers(switch)
                            && (switch < surface || P::SURFACES[switch].is_hidden())
                    })
                    && !due.iter().any(|other| P::SURFACES[other].is_barrier())
            }
            // Which way the run leaves a tie depends on the ties that the field reads, if it does not read this one or leaves
            // those sooner.
            Role::Switch { .. } => {
                let contacts = &self.engine.regime.contacts;
                let is_sooner = |switch: usize| {
                    contacts[switch].rate() > 0.0 && contacts[surface].rate() <= 0.0
                };
                O::DERIVATIVES
                    && !contacts[surface].is_due()
                    && switches.any(|switch| {
                        P::LAYOUT.steers(switch)
                            && (!P::LAYOUT.steers(surface) || is_sooner(switch))
                    })
            }
            Role::Clock(_) | Role::Release { .. } => false,
        }
    }

    /// Takes the run to the other side of a section or a kink. Tells whether that is an event.
    #[inline]
    fn pass(&mut self, surface: usize) -> bool {
        let (layout, direction) = (&P::SURFACES[surface], self.direction());
        let (contact, motion) =
            (&mut self.engine.regime.contacts[surface], &mut self.engine.motion);
        let has_jumped = layout.rate_of.is_none() && contact.has_jumped(motion.stepper.pace());
        let (is_crossing, counts) =
            (contact.has_side() && !has_jumped, layout.counts(contact.side().sign() * direction));
        contact.pass();
        if layout.rate_of.is_some() && contact.is_further_than(contact.band(), 0.0) {
            // A corner takes a `der` right across its band.
            contact.set_standing(Standing::Clear);
        }
        if !layout.is_record() {
            motion.lander.restart();
        }
        if layout.role == Role::Kink {
            motion.stats.crossings += u64::from(is_crossing);
            // A kink changes nothing by itself, but it may be what makes a switch or an event due at this instant, as
            // when static friction gives way.
            if O::DERIVATIVES && P::SWITCHED {
                motion.span.restart();
                self.engine.phase = Phase::Arrived;
            }
            self.tell(Jump::Kink(surface));
        }
        is_crossing && counts
    }

    /// Looks at what a transition, which came from this `origin`, has done to the rest of the instant. It may have ended
    /// slides, cancelled events, and changed conditions.
    #[inline]
    pub(super) fn review(&mut self, origin: Origin) -> Result<(), Cause> {
        if const { P::SLIDES } && self.engine.is_sliding() && self.engine.phase == Phase::Arrived {
            self.review_slides()?;
        }
        if const { !P::SINGLE } {
            for surface in self.engine.agenda.reached().iter() {
                if !self.is_still_due(surface) {
                    self.engine.agenda.remove(surface);
                    if const { P::SWITCHED } && self.engine.phase == Phase::Arrived {
                        self.switching().rest_on_tie(surface);
                    }
                }
            }
        }
        if const { P::SWITCHED }
            && self.engine.phase == Phase::Arrived
            && matches!(origin, Origin::Elsewhere)
        {
            // A run may have come to a threshold too slowly to tell whether it would cross, and been stopped there.
            for surface in
                self.engine.regime.contacts.near().filter(|&surface| P::LAYOUT.steers(surface))
            {
                let contact = &self.engine.regime.contacts[surface];
                if contact.standing() == Standing::Resting
                    && contact.is_at_tie()
                    && self.engine.branches().cell_of(surface) != 0.0
                {
                    self.switching().rest_on_tie(surface);
                }
            }
        }
        if const { P::CONDITIONAL } && self.engine.phase == Phase::Arrived {
            self.poll(origin);
        }
        Ok(())
    }

    /// Ends each slide that cannot go on.
    #[inline(never)]
    fn review_slides(&mut self) -> Result<(), Cause> {
        while let Some((switch, side)) =
            self.switching().ending_slide().filter(|_| self.engine.phase == Phase::Arrived)
        {
            if let Some(awaited) = self.switching().awaited_switch() {
                self.engine.agenda.push(awaited, Reason::Caused, &self.engine.motion.state, 0.0);
                return Ok(());
            }
            self.end_slide(switch, side)?;
        }
        self.switching().check_additive().inspect_err(|&cause| self.engine.agenda.refuse(cause))
    }

    /// Whether an event is still due after an earlier one of this instant. A barrier that the state has
    /// left or is leaving is not, and neither is an event of a mode that the run has left.
    #[inline(never)]
    fn is_still_due(&self, surface: usize) -> bool {
        let (contacts, state, scene) =
            (&self.engine.regime.contacts, self.engine.state(), self.engine.scene(self.context()));
        let (contact, is_in_force) = (&contacts[surface], contacts.is_in_force(surface));
        match P::SURFACES[surface].role {
            Role::Switch { .. } => is_in_force && contact.is_in_band() && contact.rate() > 0.0,
            Role::Release { .. } => is_in_force && contact.is_due(),
            Role::Barrier => {
                let reading = scene.system.reading_at(surface, state);
                let is_on = reading.is_zero(scene.tolerance, &state.x)
                    || reading.g == self.engine.agenda.level(surface);
                is_in_force && is_on && contact.rate() >= 0.0
            }
            _ => self.engine.branches().has(surface),
        }
    }

    /// Queues the event of each condition that has become true, and drops that of each which no longer is. That waits until
    /// their switches are in the cells that the motion is about to be in, so a compound condition does not fire between two
    /// crossings of one instant. A switch that was put on its tie counts as it is, before the motion takes it away.
    #[inline(never)]
    fn poll(&mut self, origin: Origin) {
        let contacts = &self.engine.regime.contacts;
        for surface in
            contacts.near().filter(|&surface| contacts[surface].is_due() && P::is_polled(surface))
        {
            if !self.is_tie(surface) {
                self.engine.agenda.push(surface, Reason::Reached, &self.engine.motion.state, 0.0);
            }
        }
        let (observed, mut caused) = (
            self.engine.is_sliding().then(|| self.observed(None)).flatten(),
            SurfaceSet::<P, N>::empty(),
        );
        let crate::run::Engine { timetable, agenda, regime, motion, .. } = &mut *self.engine;
        let branches = observed.as_ref().unwrap_or(regime.branches());
        timetable.note_causes(branches, origin, |condition| caused.insert(condition));
        if !agenda.has_polled_switch() {
            timetable.poll(branches, |condition, holds| match holds {
                true => agenda.push(condition, Reason::Reached, &motion.state, 0.0),
                false => agenda.remove(condition),
            });
        }
        caused.iter().for_each(|condition| self.tell(Jump::Trigger(condition)));
    }
}
