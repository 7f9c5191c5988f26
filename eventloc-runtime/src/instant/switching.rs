//! The transitions of a switch: crossing it, resting on its tie, and starting and ending a slide on it.
//!
//! The *tie* is the branch for g = 0, as the last one of `if v > 0 {..} else if v < 0 {..} else {..}` is. On the surface
//! that branch holds as long as it keeps the run there.

use crate::contact::{
    BAND_TOLERANCES, Contact, FieldChange, Heading, Side, Standing, heading, rate_noise,
};
use crate::model::{Edge, Model, Role, Uses};
use crate::number::all_finite;
use crate::path::State;
use crate::report::{Cause, EventKind, name};
use crate::run::{Admission, Change, Context, Engine, Phase, Regime, Threshold};
use crate::slide::{
    ending_at, holds_firmly, jump_across, last_holds, non_additive_pair, with_pulls,
};
use crate::surface::{
    ProjectionBounds, Projector, RequiredSide, Scene, SurfaceSet, admitted_field,
};

/// Over this share of a step, a straight line stays close to the trajectory and a jump that grows from zero shows.
const LOOK_AHEAD: f64 = 1e-3;

/// Each iteration of the trapezoidal rule gains one order. A load that grows with a position needs two from rest, and one more
/// if the force starts at zero too.
const LOOK_AHEAD_ORDER: u32 = 3;

/// A run at a switch. Each transition leaves it with its field and its contacts up to date, or else unsettled.
pub(super) struct Switching<'a, P: Model<N>, const N: usize> {
    pub context: Context<'a, P, N>,
    pub engine: &'a mut Engine<P, N>,
    /// The times between which the call goes.
    pub span: [f64; 2],
}

/// What has come of an attempt to cross a switch.
#[derive(Clone, Copy)]
pub(super) enum Passage {
    Through(EventKind),
    /// The run cannot get to the other side yet, or there is none.
    Blocked,
    /// The g of this barrier would jump to zero or past it. The run stays on the near side of the jump.
    Barrier(usize),
}

/// How far the present state may be moved onto a surface: across its band, and as far again for a gradient that changes.
pub(super) fn projection_bounds<P: Model<N>, const N: usize>(
    engine: &Engine<P, N>,
    span: [f64; 2],
) -> ProjectionBounds<[f64; N]> {
    let (state, flight, tolerance) =
        (engine.state(), &engine.motion.span, &engine.regime.tolerance);
    let bounds = ProjectionBounds::of_state::<P>(
        tolerance,
        state,
        &state.x,
        flight.instant(),
        flight.time_unit(tolerance.relative),
        span,
    );
    bounds.widened(2.0 * BAND_TOLERANCES)
}

impl<P: Model<N>, const N: usize> Switching<'_, P, N> {
    /// The switch and the edge that stand for these. Of several on one threshold, that is one which the field reads, since
    /// a slide has to follow its surface.
    pub fn leading(&self, switch: usize, edge: Edge) -> (usize, Edge) {
        let layout = &P::LAYOUT.switches[switch];
        let is_at = |&(switch, edge): &(usize, Edge)| {
            let (contacts, surface) =
                (&self.engine.regime.contacts, P::LAYOUT.switches[switch].surface(edge));
            contacts.is_in_force(surface) && contacts[surface].is_in_band()
        };
        let steering = (!layout.steers && !layout.kin.is_empty())
            .then(|| self.threshold(switch).steering::<P, N>(edge));
        steering.flatten().filter(is_at).unwrap_or((switch, edge))
    }

    /// Takes the run through this `edge` of a switch's cell. It goes on with the first of these that holds:
    ///
    /// 1. a slide, if the switch is the slip of a friction that can hold it;
    /// 2. the branch of the tie, if that keeps it on the surface;
    /// 3. a slide, if the field jumps and the one beyond leads straight back;
    /// 4. the field beyond.
    pub fn cross(&mut self, switch: usize, edge: Edge) -> Result<Passage, Cause> {
        let sideless = self.sideless();
        self.try_fields(switch, edge).inspect(|_| self.keep_sideless(sideless))
    }

    fn try_fields(&mut self, switch: usize, edge: Edge) -> Result<Passage, Cause> {
        let (layout, arrived) = (&P::LAYOUT.switches[switch], *self.engine.state());
        let (surface, opposite, before) = (
            layout.surface(edge),
            layout.surface(edge.opposite()),
            self.engine.branches().cell(switch),
        );
        let (inside, rate) = (
            RequiredSide::inside(layout, before, edge),
            self.engine.regime.contacts[surface].rate(),
        );
        if layout.strict && !(P::has_tie(switch) && before == 0.0) && self.is_held_in_cell(inside) {
            self.engine.regime.contacts[surface].set_standing(Standing::Crossed);
            return Ok(Passage::Blocked);
        }
        let (threshold, beyond) = (&self.threshold(switch), layout.cells.beyond(before, edge));
        if P::GRIPS && self.stick(threshold) {
            return Ok(Passage::Through(EventKind::SlideStart));
        }
        if layout.strict {
            // The branch beyond may not be defined on this side.
            self.nudge(inside.opposite());
        }
        let barrier = self.enter(threshold, beyond)?;
        let touches_barrier = P::STRICT && self.touches_barrier();
        if barrier.is_none() && self.update_field().is_none() && !touches_barrier {
            self.cross_with_others(threshold)?;
        } else if barrier.is_some() || !self.has_field() {
            // Where a barrier lies on the same surface, there is no other side.
            self.engine.motion.state = arrived;
            self.enter(threshold, before)?;
            self.nudge(inside);
            self.update_field();
            self.engine.regime.contacts[surface].set_standing(Standing::Crossed);
            return Ok(barrier.map_or(Passage::Blocked, Passage::Barrier));
        }
        let contact = &self.engine.regime.contacts[opposite];
        if contact.is_beyond()
            && contact.band() == 0.0
            && self.engine.regime.contacts.is_in_force(opposite)
        {
            // g has no gradient, so no move takes the state to the other side.
            return Err(Cause::Pole(name::<P, N>(surface)));
        }
        let steers = threshold.switches().any(|switch| P::LAYOUT.switches[switch].steers);
        if P::SLIDES && steers && self.has_field() && !P::SURFACES[surface].reads.is_empty() {
            // Each rate has the sign of its own side, so the jump is their sum.
            let jump = (rate + self.engine.regime.contacts[opposite].rate()).abs();
            let leads_back = self.leads_back_through(threshold, opposite, jump);
            if before != 0.0 && self.enter_tie(threshold, &arrived, jump) {
                let slides = leads_back && self.slide_on_tie(threshold).is_some();
                return Ok(Passage::Through(if slides {
                    EventKind::SlideStart
                } else {
                    EventKind::Crossing
                }));
            } else if leads_back {
                self.engine.motion.state = arrived;
                self.engine.regime.set_cell(
                    threshold,
                    if edge == Edge::Lower {
                        beyond
                    } else {
                        layout.cells.beyond(beyond, Edge::Lower)
                    },
                );
                self.engine
                    .regime
                    .start_slide(switch)
                    .inspect_err(|&cause| self.engine.agenda.refuse(cause))?;
                self.admit(threshold)?;
                self.update_field();
                return Ok(Passage::Through(EventKind::SlideStart));
            }
        }
        self.note_crossed(threshold);
        Ok(Passage::Through(EventKind::Crossing))
    }

    /// Starts to slide on a threshold that is the slip of a friction, if the holding force is enough. The fields on its two sides
    /// cannot tell, since they have the kinetic one.
    fn stick(&mut self, threshold: &Threshold) -> bool {
        let attempt = |this: &mut Self| {
            this.engine.regime.set_cell(threshold, -1.0);
            this.engine.regime.start_slide(threshold.switch()).ok()?;
            this.admit(threshold).ok()?.is_none().then(|| this.update_field())??;
            let is_on = this.engine.regime.sliders().last()?.switch == threshold.switch();
            (is_on
                && last_holds(
                    &this.scene(),
                    this.engine.state().borrowed(),
                    this.engine.motion.span.direction(),
                ))
            .then_some(())
        };
        threshold.switches().any(|switch| P::LAYOUT.switches[switch].grip.is_some())
            && self.try_regime(attempt).is_some()
    }

    /// Puts the other switches that are due in the cells that the point is in. Two branches that exist on one side only
    /// may have no point in common, until both have been left.
    #[cold]
    fn cross_with_others(&mut self, threshold: &Threshold) -> Result<(), Cause> {
        let Engine { regime, agenda, .. } = &mut *self.engine;
        for surface in agenda.reached().iter().filter(|&surface| P::LAYOUT.is_strict(surface)) {
            let contact = &mut regime.contacts[surface];
            *contact = Contact::new(contact.side(), contact.boundary(), Standing::Clear);
        }
        self.admit(threshold).map(|_| _ = self.update_field())
    }

    /// Leaves a switch that the run has slid on, to this `side`. Returns a barrier whose g has then jumped past zero.
    pub fn end_slide(&mut self, switch: usize, side: Side) -> Result<Option<usize>, Cause> {
        let (state, threshold, mut jump) = (*self.engine.state(), &self.threshold(switch), 0.0);
        let scene = &self.scene();
        with_pulls(scene, state.clock.t, &state.x, &mut |position, pulls| {
            jump = if scene.sliders[position].switch == switch { pulls.jump() } else { jump };
        });
        let (below, sideless) = (self.engine.branches().cell(switch), self.sideless());
        self.engine.regime.end_slide(switch);
        let jumped = self.enter(
            threshold,
            if side == Side::Below {
                below
            } else {
                P::LAYOUT.switches[switch].cells.beyond(below, Edge::Upper)
            },
        )?;
        if jumped.is_none()
            && self.update_field().is_some()
            && !self.enter_tie(threshold, &state, jump)
        {
            self.note_crossed(threshold);
        }
        self.keep_sideless(sideless);
        Ok(jumped)
    }

    /// Tries the tie of a switch that the run has reached, but does not cross since another event of this instant has
    /// changed the motion. So `x >= 1` holds for an x that stops at 1.
    #[cold]
    pub fn rest_on_tie(&mut self, surface: usize) {
        let contacts = &self.engine.regime.contacts;
        if let Role::Switch { switch, .. } = P::SURFACES[surface].role
            && contacts.is_in_force(surface)
            && contacts[surface].is_in_band()
            && !self.engine.is_stopped()
        {
            self.enter_tie(&self.threshold(switch), &{ *self.engine.state() }, 0.0);
        }
    }

    /// [`slide_on_tie`](Self::slide_on_tie) for a switch that may be at its tie, unless the slides would then not add up.
    pub fn slide_on_resting_tie(&mut self, switch: usize) {
        let (layout, phase) = (&P::LAYOUT.switches[switch], self.engine.phase);
        if !(layout.steers
            && P::has_tie(switch)
            && self.engine.branches().cell(switch) == 0.0
            && self.engine.regime.contacts.is_in_force(layout.upper))
        {
            return;
        }
        let (threshold, sideless) = (&self.threshold(switch), self.sideless());
        self.try_regime(|this| {
            this.slide_on_tie(threshold).filter(|_| this.check_additive().is_ok())
        });
        self.engine.phase = phase;
        self.keep_sideless(sideless);
    }

    /// The field beyond these `surfaces` of switches, if there is one. The run stays as it is.
    pub fn field_beyond(&mut self, surfaces: SurfaceSet<P, N>) -> Option<[f64; N]> {
        let (branches, mut field) = (*self.engine.branches(), None);
        self.try_regime(|this| {
            for surface in surfaces.iter() {
                if let Role::Switch { switch, edge } = P::SURFACES[surface].role {
                    let beyond =
                        P::LAYOUT.switches[switch].cells.beyond(branches.cell(switch), edge);
                    this.go_on_in(&this.threshold(switch), beyond)?;
                }
            }
            field = Some(this.engine.state().f);
            None::<()>
        });
        field
    }

    /// The surfaces on which the run has no side yet.
    fn sideless(&self) -> SurfaceSet<P, N> {
        self.engine
            .regime
            .contacts
            .near_where(|_, contact| (P::BLENDS || P::RATES) && !contact.has_side())
    }

    /// A field that has only been tried gives the run no side of those surfaces.
    fn keep_sideless(&mut self, sideless: SurfaceSet<P, N>) {
        for surface in sideless.iter() {
            let contact = &mut self.engine.regime.contacts[surface];
            if contact.standing() == Standing::Resting {
                contact.set_standing(Standing::Placed);
            }
        }
    }

    /// A switch on which the run cannot go on sliding, and the side that it leaves to.
    #[inline]
    pub fn ending_slide(&self) -> Option<(usize, Side)> {
        self.engine.is_sliding().then(|| {
            ending_at(
                &self.scene(),
                self.engine.state().borrowed(),
                self.engine.motion.span.direction(),
            )
        })?
    }

    /// Fails if the run slides on several surfaces whose jumps do not add up.
    pub fn check_additive(&self) -> Result<(), Cause> {
        let scene = &self.scene();
        let pair = scene
            .mixes_fields()
            .then(|| non_additive_pair(scene, self.engine.state().borrowed()))
            .flatten();
        pair.map_or(Ok(()), |[first, second]| {
            Err(Cause::NotAdditive(name::<P, N>(first), name::<P, N>(second)))
        })
    }

    /// A switch that the run is about to cross, if a slide has no jump but may get one from that. So it is at the corner of
    /// `a && b`, where `b` has just come into force.
    #[cold]
    pub fn awaited_switch(&self) -> Option<usize> {
        let is_due = |&surface: &usize| {
            P::SURFACES[surface].is_switch()
                && self.engine.regime.contacts[surface].is_at_zero(0.0)
                && !self.engine.agenda.has_fired_at(surface, self.engine.state().clock)
                && self.presses(surface, 0.0)
        };
        self.has_void_slide().then(|| self.engine.regime.contacts.watched().find(is_due))?
    }

    pub fn projection_bounds(&self) -> ProjectionBounds<[f64; N]> {
        projection_bounds(self.engine, self.span)
    }

    #[cfg_attr(optimised, inline(always))]
    fn scene(&self) -> Scene<'_, P, N> {
        self.engine.scene(self.context)
    }

    fn threshold(&self, switch: usize) -> Threshold {
        Threshold::of(
            self.scene().system,
            &self.engine.regime.tolerance,
            self.engine.state(),
            switch,
        )
    }

    fn has_field(&self) -> bool {
        !matches!(self.engine.phase, Phase::Unsettled(_))
    }

    /// Puts a threshold in this `cell`, and works out the regime there. Returns a barrier whose g has jumped to zero or past
    /// it.
    fn enter(&mut self, threshold: &Threshold, cell: f64) -> Result<Option<usize>, Cause> {
        self.engine.regime.set_cell(threshold, cell);
        self.admit(threshold)
    }

    fn admit(&mut self, threshold: &Threshold) -> Result<Option<usize>, Cause> {
        self.engine.unsettle();
        let Engine { regime, motion, .. } = &mut *self.engine;
        if let Admission::Beyond(barrier, _) =
            regime.admit(self.context, &mut motion.state, Change::Cells(threshold))?
        {
            return Ok(Some(barrier));
        }
        let scene = regime.scene(self.context);
        let has_jumped = |&surface: &usize| {
            P::SURFACES[surface].is_barrier()
                && scene.contacts[surface].is_clear()
                && scene.system.level_at(surface, &motion.state) >= 0.0
        };
        Ok(scene.watched().take_while(|_| P::STRICT).find(has_jumped))
    }

    /// `None` if the field is not finite. The run then stays unsettled, and says so when it settles.
    fn update_field(&mut self) -> Option<()> {
        self.engine.update_field(self.context).ok()?;
        self.engine.phase = Phase::Arrived;
        Some(())
    }

    /// Notes that the switches of a threshold have been decided for this instant.
    fn note_crossed(&mut self, threshold: &Threshold) {
        for switch in threshold.switches().map(|switch| &P::LAYOUT.switches[switch]) {
            for surface in [switch.lower, switch.upper] {
                let contact = &mut self.engine.regime.contacts[surface];
                if contact.is_in_band() || contact.is_at_zero(0.0) {
                    contact.set_standing(Standing::Crossed);
                }
            }
        }
    }

    /// Whether the motion is about to go beyond a surface that the run is on, across which its rate has this `jump`.
    fn presses(&self, surface: usize, jump: f64) -> bool {
        let step = self.engine.motion.span.direction() * self.engine.motion.stepper.natural();
        heading(&self.scene(), self.engine.state().borrowed(), surface, step, jump)
            == Heading::Presses
    }

    /// Whether the field beyond a switch that has just been crossed leads straight back through `surface`. A continuous field
    /// never does. A slide whose jump this switch has taken away, as in `a && b`, has to end before that can be told.
    fn leads_back_through(&self, threshold: &Threshold, surface: usize, jump: f64) -> bool {
        let contacts = &self.engine.regime.contacts;
        let surfaces = threshold.switches().flat_map(|switch| {
            [P::LAYOUT.switches[switch].lower, P::LAYOUT.switches[switch].upper]
        });
        let mut steering = surfaces.filter(|&other| {
            P::LAYOUT.steers(other)
                && (other == surface
                    || (contacts.is_in_force(other) && contacts[other].is_in_band()))
        });
        // A jump that is too small to measure shows all the same, once each side has turned the run back within a step.
        let motion = &self.engine.motion;
        let since = self.engine.agenda.time_since(surface, motion.state.clock);
        let has_returned = since.is_some_and(|since| since <= motion.stepper.natural());
        let step = motion.stepper.natural() * motion.span.direction();
        let pressing = self.presses(surface, jump).then_some(LOOK_AHEAD * step);
        let Some(lead) = pressing.or_else(|| self.pressing_lead(surface, step)) else {
            return false;
        };
        // A jump that grows from zero is harmless at first, but does not stay so.
        let pace = if contacts[surface].rate() == 0.0 { f64::MAX } else { motion.stepper.pace() };
        !(self.has_void_slide() && self.ending_slide().is_some())
            && (has_returned || steering.any(|other| !self.is_continuous(other, lead, pace)))
    }

    /// For a `surface` whose rate is zero, a time after which the motion presses on it. A load that only starts here may take up to
    /// a whole `step` to grow by a rounding.
    fn pressing_lead(&self, surface: usize, step: f64) -> Option<f64> {
        let contact = &self.engine.regime.contacts[surface];
        let leads = [LOOK_AHEAD * step, step].into_iter().take_while(|_| contact.rate() == 0.0);
        let mut rates = leads.map(|lead| {
            let ahead = self.ahead(lead);
            let reading = self.scene().system.reading_at(surface, &ahead);
            let rate = contact.side().sign() * step.signum() * reading.rate(&ahead.f);
            (lead, rate, reading.rate_noise(&ahead.f))
        });
        let (lead, rate, _) = rates.find(|&(_, rate, noise)| rate.abs() > noise)?;
        (rate > 0.0).then_some(lead)
    }

    /// Whether the fields meet on a surface for steps of this `pace`, here and a `lead` later. A friction whose load only starts here has no
    /// jump yet.
    fn is_continuous(&self, surface: usize, lead: f64, pace: f64) -> bool {
        [0.0, lead].into_iter().all(|lead| {
            let change = FieldChange::beside(&self.scene(), self.ahead(lead).borrowed(), surface);
            change.map_or(lead != 0.0, |change| change.is_continuous(pace))
        })
    }

    /// The state a short `lead` later.
    fn ahead(&self, lead: f64) -> State<N> {
        let state = self.engine.state();
        let mut ahead = State { clock: state.clock.plus(lead), ..*state };
        for _ in (0..LOOK_AHEAD_ORDER).take_while(|_| lead != 0.0) {
            let mut x =
                core::array::from_fn(|i| state.x[i] + 0.5 * lead * (state.f[i] + ahead.f[i]));
            let f = admitted_field(&self.scene(), &mut { ahead.clock.t }, &mut x);
            (ahead.x, ahead.f) = (x, f.filter(|f| all_finite(f)).unwrap_or(ahead.f));
        }
        ahead
    }

    /// Whether the field is the same on both sides of a surface that the run slides on.
    fn has_void_slide(&self) -> bool {
        let (scene, state, mut jump) = (&self.scene(), self.engine.state(), [0.0; N]);
        (0..scene.sliders.len()).any(|position| {
            jump_across(scene, position, state.clock.t, &state.x, &mut jump).is_some()
                && jump == [0.0; N]
        })
    }

    /// Moves the state by round-off to one side of a surface that it is on, if it can.
    fn nudge(&mut self, side: RequiredSide) {
        if let Some((t, x)) = self.nudged(side) {
            self.engine.motion.state.move_to(t, x);
        }
    }

    fn nudged(&self, side: RequiredSide) -> Option<(f64, [f64; N])> {
        let State { clock, mut x, .. } = *self.engine.state();
        let mut t = clock.t;
        Projector::new(&self.scene(), &self.projection_bounds())
            .confine(&[side], &mut t, &mut x)
            .ok()?;
        Some((t, x))
    }

    /// Whether no move by round-off takes the state out of the cell that it is `inside`. Where the terms of g cancel,
    /// as in `x - tan(x)`, g is round-off long before it changes sign, and the run has to go on until it does.
    fn is_held_in_cell(&self, inside: RequiredSide) -> bool {
        !P::SURFACES[inside.surface].reads.is_empty()
            && !self.touches_barrier()
            && self.nudged(inside.complement()).is_none()
    }

    fn touches_barrier(&self) -> bool {
        let contacts = &self.engine.regime.contacts;
        contacts
            .watched()
            .any(|surface| P::SURFACES[surface].is_barrier() && contacts[surface].is_in_band())
    }

    /// Puts a threshold at its tie, if that keeps the run on the surface from the state `on`. The rate of its g has this
    /// `jump` across the surface. Otherwise the run stays as it is.
    fn enter_tie(&mut self, threshold: &Threshold, on: &State<N>, jump: f64) -> bool {
        if !P::has_tie(threshold.switch()) {
            return false;
        }
        let (layout, scene) = (&P::LAYOUT.switches[threshold.switch()], self.scene());
        // A branch that is not defined everywhere may be evaluated only on the surface itself.
        let reading = scene.system.reading_at(layout.upper, on);
        if layout.strict && reading.g != 0.0 {
            return false;
        }
        let is_tangent =
            |f: &[f64; N]| reading.rate(f).abs() <= rate_noise(jump) + reading.rate_noise(f);
        // As a rule the tie's field plainly leads off, which needs no change of the regime to see.
        if !(scene.is_sliding() || P::STRICT) {
            let mut tie = *scene.system.branches;
            threshold.switches().for_each(|switch| tie.set_cell(switch, 0.0));
            tie.compute(self.context.problem);
            if !is_tangent(&self.context.system(&tie).field(on.clock.t, &on.x)) {
                return false;
            }
        }
        // The tie must not end another slide. But that one may end at this instant anyway.
        let ending = self.ending_slide();
        let held = self.try_regime(|this| {
            this.engine.motion.state = *on;
            this.go_on_in(threshold, 0.0)?;
            let leaves = this.presses(layout.lower, jump) || this.presses(layout.upper, jump);
            let keeps_slides = || this.ending_slide().is_none_or(|slide| Some(slide) == ending);
            (is_tangent(&this.engine.state().f) && !leaves && keeps_slides()).then_some(())
        });
        held.is_some()
    }

    /// Turns a tie into a slide, if both sides push on the surface and that is the same motion. Jumps that do not add up cannot be
    /// weighed, so those slide too, and the slide reports them.
    fn slide_on_tie(&mut self, threshold: &Threshold) -> Option<()> {
        let tie = *self.engine.state();
        self.try_regime(|this| {
            this.go_on_in(threshold, -1.0)?;
            this.engine.regime.start_slide(threshold.switch()).ok()?;
            this.admit(threshold).ok()?.is_none().then(|| this.update_field())??;
            let (scene, sliding, motion) = (this.scene(), this.engine.state(), &this.engine.motion);
            // Admitting the state ends a slide on a switch that is not in force.
            let is_held = scene.is_sliding()
                && (holds_firmly(&scene, sliding.borrowed(), motion.span.direction())
                    || this.check_additive().is_err());
            let change = scene.tolerance.norm(&tie.x, |i| sliding.f[i] - tie.f[i]);
            (is_held && change * motion.stepper.natural() <= 1.0).then_some(())
        })
    }

    /// Lets `change` try another regime. If it returns `None`, the run is put back.
    #[inline]
    fn try_regime<T>(&mut self, change: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = (self.engine.motion.state, self.engine.phase);
        let outcome = Regime::on_trial(self, |this| &mut this.engine.regime, change);
        if outcome.is_none() {
            (self.engine.motion.state, self.engine.phase) = before;
        }
        outcome
    }

    /// Puts a threshold in this `cell`. `None` if the run cannot go on there.
    fn go_on_in(&mut self, threshold: &Threshold, cell: f64) -> Option<()> {
        self.enter(threshold, cell).ok()?.is_none().then(|| self.update_field())?
    }
}
