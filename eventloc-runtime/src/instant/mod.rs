//! What happens at one time. [`Instant::next_event`] is the one loop: settle, collect, fire, and again until nothing is due.
//! `docs/instants.md` has the rules that it keeps.

mod action;
mod agenda;
mod collect;
mod fire;
mod pile_up;
mod switching;
mod timetable;

use core::marker::PhantomData;

use crate::contact::Standing;
use crate::control::{Checkpoint, Settings};
use crate::flight::{Arrival, Place, Singularity, Way};
use crate::model::{Model, Uses};
use crate::path::{Clock, Moment};
use crate::report::{Cause, Event, name};
use crate::run::{
    Access, Call, Context, Edit, Engine, Options, Phase, Placement, checks, follow_floors,
};
use crate::sensitivity::{Jump, Tracked};
use crate::slide::Ending;
use switching::Switching;

pub(crate) use agenda::{Agenda, Reason};
pub(crate) use pile_up::History;
pub(crate) use timetable::{Origin, Timetable};

/// A run at a time at which something may be due.
pub(crate) struct Instant<'a, P: Model<N>, O, const N: usize> {
    pub problem: Access<'a, P>,
    pub settings: &'a Settings,
    pub engine: &'a mut Engine<P, N>,
    pub call: &'a mut Call<N>,
    pub derivatives: Tracked<'a, P, N>,
    pub options: PhantomData<O>,
}

impl<P: Model<N>, O: Options, const N: usize> Instant<'_, P, O, N> {
    /// Fires the next event that the user sees, and applies its action. `None` if nothing more is due.
    #[cfg_attr(optimised, inline(always))]
    pub fn next_event(&mut self) -> Result<Option<Event<N>>, Cause> {
        loop {
            self.check_for_errors()?;
            if self.is_turning() {
                self.turn_back();
            }
            // Settle. Beyond a barrier there is no field to settle with, so that event comes first.
            match self.engine.phase {
                _ if self.engine.is_stopped() => {}
                Phase::Unsettled(_)
                    if matches!(self.engine.agenda.first(), Some((_, Reason::Jumped))) => {}
                Phase::Unsettled(edit) => self.settle(edit)?,
                Phase::Moved => self.take_up_lanes(),
                Phase::Arrived | Phase::Collected => {}
            }
            // Collect, once the events of the last round have fired.
            if self.engine.phase == Phase::Arrived && self.engine.agenda.is_idle() {
                self.collect()?;
            } else if P::CLOCKED && self.engine.phase == Phase::Arrived && !self.engine.is_stopped()
            {
                self.collect_ticks()?;
            }
            // Fire.
            let Some((surface, reason)) = self.engine.agenda.first() else {
                if self.engine.phase == Phase::Collected || self.engine.is_stopped() {
                    return Ok(None);
                }
                self.count_turn()?;
                continue;
            };
            self.count_turn()?;
            if let Some(event) = self.fire(surface, reason)? {
                return Ok(Some(event));
            }
        }
    }

    /// Fails with an error that stands, or once after the derivatives were lost.
    #[cfg_attr(optimised, inline(always))]
    fn check_for_errors(&mut self) -> Result<(), Cause> {
        if let (true, Some(derivatives)) = (O::DERIVATIVES, &mut self.derivatives) {
            derivatives.report_loss()?;
        }
        self.engine.agenda.refusal().map_or(Ok(()), Err)
    }

    /// Fails if the events of one call go on without end.
    #[cfg_attr(optimised, inline(always))]
    fn count_turn(&mut self) -> Result<(), Cause> {
        match self.call.budget.turn() {
            Checkpoint::Exhausted => Err(Cause::StepLimit {
                limit: self.call.budget.limit(),
                has_end: self.call.t1.is_finite(),
            }),
            Checkpoint::None | Checkpoint::Routine => Ok(()),
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn context(&self) -> Context<'_, P, N> {
        Context::new(self.problem.get(), self.settings)
    }

    /// The engine to change, and the equations to do that with.
    #[cfg_attr(optimised, inline(always))]
    fn split(&mut self) -> (&mut Engine<P, N>, Context<'_, P, N>) {
        (self.engine, Context::new(self.problem.get(), self.settings))
    }

    #[cfg_attr(optimised, inline(always))]
    fn switching(&mut self) -> Switching<'_, P, N> {
        let span = [self.call.t0, self.call.t1];
        let (engine, context) = self.split();
        Switching { context, engine, span }
    }

    /// 1 in a forward run, and −1 in a backward one.
    #[cfg_attr(optimised, inline(always))]
    fn direction(&self) -> f64 {
        self.engine.motion.span.direction()
    }

    /// Tells the derivatives of a jump. In a run without them this compiles to nothing.
    #[cfg_attr(optimised, inline(always))]
    fn tell(&mut self, jump: Jump<P, N>) {
        let scene = || self.engine.scene(Context::new(self.problem.get(), self.settings));
        if let Some(derivatives) = &mut self.derivatives {
            O::if_tracked(|| derivatives.take_up(&scene(), self.engine.state(), jump));
        }
    }

    /// Starts the derivatives anew if `set_x` has asked for that, now that its state has passed the checks.
    #[cfg_attr(optimised, inline(always))]
    pub fn restart_derivatives(&mut self) {
        if let Some(derivatives) = &mut self.derivatives {
            O::if_tracked(|| {
                derivatives.restart_if_requested(
                    self.problem.get(),
                    &self.engine.regime.tolerance,
                    &self.engine.state().x,
                )
            });
        }
    }

    /// Whether the end time lies behind the run, and all that was due has fired.
    #[cfg_attr(optimised, inline(always))]
    fn is_turning(&self) -> bool {
        let (t1, clock) = (self.call.t1, self.engine.state().clock);
        Clock::at(t1).since(clock) * self.direction() < 0.0
            && t1 != clock.t
            && self.engine.agenda.is_idle()
    }

    #[cold]
    fn turn_back(&mut self) {
        let engine = &mut *self.engine;
        engine.motion.span.reverse();
        engine.agenda.turn_back();
        engine.timetable.turn_back(engine.now());
        engine.unsettle().placement.get_or_insert(Placement::Turn);
    }

    /// Takes up a state, or a field, that no step and no event has led to.
    #[inline]
    fn settle(&mut self, edit: Edit<N>) -> Result<(), Cause> {
        let (engine, context) = self.split();
        if edit.has_new_data {
            engine.check_data(context.problem)?;
        }
        if P::LIMITED
            && (edit.has_new_data || matches!(edit.placement, Some(Placement::Replacing { .. })))
        {
            engine.check_limits(context.problem)?;
        }
        if !engine.admit(context, edit.change(), false)? {
            return Ok(());
        }
        engine.update_field(context)?;
        self.begin_flight()?;
        if const { P::TWO_SIDED || P::SWITCHED } && edit.placement.is_some() {
            self.forget_sides();
        }
        self.review(Origin::Elsewhere)
    }

    /// Makes leaving no event, for each surface that a run has been put on. One in whose band it lingers counts as that too.
    fn forget_sides(&mut self) {
        let (engine, context) = self.split();
        for surface in
            engine.regime.contacts.near().filter(|&surface| !P::SURFACES[surface].is_barrier())
        {
            let contact = &mut engine.regime.contacts[surface];
            let is_lingering =
                P::SURFACES[surface].is_record() && !contact.is_fast(engine.motion.stepper.pace());
            // The field that gives a `der` its sign may not be the one that the run goes on with.
            let is_faint_rate =
                P::SURFACES[surface].rate_of.is_some() && contact.gap().abs() <= contact.band();
            if contact.is_in_band() || is_faint_rate {
                contact.set_standing(if contact.is_at_zero(0.0) || is_lingering || is_faint_rate {
                    Standing::Placed
                } else {
                    Standing::Clear
                });
            }
        }
        // The first step has been guessed by now, so the contacts can tell which way is fast.
        engine.regime.refresh(context, &engine.motion);
    }

    /// Readies the next step, once the branches, the field and the contacts are up to date.
    #[inline]
    fn begin_flight(&mut self) -> Result<(), Cause> {
        let (context, Engine { regime, motion, timetable, .. }) =
            (Context::new(self.problem.get(), self.settings), &mut *self.engine);
        let (t, direction) = (motion.state.clock.t, motion.span.direction());
        let left = (self.call.t1 - t).copysign(direction);
        let (predictor, stats) = (&mut self.call.predictor, &mut motion.stats);
        let is_first =
            motion.stepper.restart(&regime.scene(context), &motion.state, left, predictor, stats);
        if let (true, Some(floors)) = (is_first, &mut regime.floors) {
            let h = motion.stepper.natural().min(left.abs()).min(self.settings.max_step);
            floors.guess(&mut regime.tolerance, &motion.state, h, |i| predictor.path.slope[i][0]);
            crate::run::presume_sizes(regime, context, motion);
        } else if follow_floors(regime, context, motion, 0.0, self.call.t1) {
            regime.refresh(context, motion);
        }
        if const { P::CLOCKED } {
            timetable.plan(context.system(regime.branches()), Moment::at(t), direction)?;
        }
        self.engine.phase = Phase::Arrived;
        self.restart_derivatives();
        if const { P::CONSTRAINED } {
            self.tell(Jump::Constraints);
        }
        Ok(())
    }

    #[inline]
    fn take_up_lanes(&mut self) {
        let (t1, (engine, context)) = (self.call.t1, self.split());
        follow_floors(&mut engine.regime, context, &mut engine.motion, 0.0, t1);
        engine.regime.refresh(context, &engine.motion);
        engine.regime.note_quantities(context, &engine.motion);
        engine.phase = Phase::Arrived;
    }

    /// Takes up where a flight has got to.
    #[cfg_attr(optimised, inline(always))]
    pub fn arrive(&mut self, arrival: Arrival) -> Result<(), Cause> {
        let (context, engine) =
            (Context::new(self.problem.get(), self.settings), &mut *self.engine);
        if arrival.way != Way::None {
            // A landing passes over no peak, and one in lanes leaves no path.
            let is_landing = matches!(arrival.place, Place::Landed(_));
            let last = if is_landing {
                engine.motion.span.instant()
            } else {
                self.call.predictor.path.duration().abs()
            };
            follow_floors(&mut engine.regime, context, &mut engine.motion, last, self.call.t1);
        }
        let (course, contacts) = engine.regime.split(context);
        course.arrive(contacts, &mut engine.motion, arrival, &self.call.predictor.path);
        engine.regime.refresh_blended(context, &engine.motion);
        engine.regime.note_quantities(context, &engine.motion);
        engine.phase = Phase::Arrived;
        if const { P::RATES } && arrival.way != Way::None {
            let (course, contacts) = engine.regime.split(context);
            course.follow_quantities(contacts, &self.call.predictor.path);
        }
        if const { P::RATES && O::STIFF } && engine.motion.stepper.is_stiff() {
            engine.regime.contacts.give_rates_sides(engine.motion.stepper.pace());
        }
        if const { P::CONSTRAINED } {
            checks::check_invariants(&engine.scene(context), engine.state().borrowed())?;
        }
        match arrival.place {
            Place::Landed(surface) => return self.collect_landed(surface),
            Place::BeforeJump(barrier) => {
                let g = engine.regime.contacts[barrier].level();
                engine.agenda.push(barrier, Reason::Jumped, &engine.motion.state, g);
                self.tell(Jump::Undefined(Cause::Graze(name::<P, N>(barrier))));
            }
            Place::Skipped(surface, Singularity::SignJump)
                if P::SWITCHED && P::SURFACES[surface].is_switch() =>
            {
                // The switch gets a new contact. Beside a pole the old one would keep its side, and so its branch.
                engine.regime.contacts.retire(surface);
                engine.motion.stats.crossings += 1;
                engine.unsettle();
                self.tell(Jump::Undefined(Cause::Graze(name::<P, N>(surface))));
            }
            Place::Slide(Ending::Reaches(surface)) if const { P::BLENDS } => {
                engine.regime.contacts[surface].arrive()
            }
            Place::Slide(Ending::Leaves { switch, side }) if const { P::SLIDES } => {
                self.collect()?;
                return self.leave_slide(switch, side);
            }
            _ if const { P::SLIDES } && engine.is_sliding() => {
                self.switching().check_additive()?;
                let (engine, context) = self.split();
                if engine.regime.has_parted(context, engine.state()) {
                    engine.unsettle();
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Turns derivatives at an event back into those at a fixed time, as the run leaves the instant.
    #[cfg_attr(optimised, inline(always))]
    pub fn leave(&mut self) {
        if O::DERIVATIVES
            && self.derivatives.as_ref().is_some_and(|derivatives| derivatives.is_at_event())
        {
            O::if_tracked(|| self.slide_on_ties());
            self.tell(Jump::Departure);
        }
    }

    /// Turns each tie into a slide where that is the same motion. The run does not change, but its
    /// derivatives do: a push that would move it off the tie meets the fields on both sides.
    fn slide_on_ties(&mut self) {
        for switch in 0..if P::SLIDES { P::LAYOUT.switches.len() } else { 0 } {
            self.switching().slide_on_resting_tie(switch);
        }
    }
}
