//! What events do to the derivatives.
//!
//! A change of the inputs changes g at the event by dg, and so its time by −dg/(∇g·f). The state
//! there gains f times that. When the run goes on, it gives back the new f times that.

use arrayvec::ArrayVec;

use super::block::{LEAST_TOLERANCE, NEGLIGIBLE};
use super::commutation::Step;
use super::differences::gradient;
use super::{Block, Derivatives, Differential, Influence, Jump, Status, Timing};
use crate::contact::Side;
use crate::model::{Action, Array, Branches, Cells, Effect, Model, Target, Uses};
use crate::number::{Dual, LANES, all_finite, larger};
use crate::path::State;
use crate::report::{Cause, name};
use crate::slide::with_pulls;
use crate::surface::Scene;

/// An event is a graze if its rate changes by half within this many tolerances of the surface. The
/// shift of its time is then uncertain by more than a percent.
const GRAZE: f64 = 50.0;

/// So many unrelated parts of a problem may have events at one instant, beside the present one. Each takes stack.
const MAX_WAITING_PARTS: usize = 7;

/// An event that has changed the motion.
#[derive(Clone, Copy)]
pub(super) struct Change<const N: usize> {
    surface: usize,
    /// For a switch, the field before the first switch of this instant.
    field: Option<[f64; N]>,
}

/// The parts of the problem that have had an event at this instant.
#[derive(Clone)]
pub(super) struct Parts<P: Model<N>, const N: usize, D: Differential> {
    present: Option<usize>,
    waiting: ArrayVec<Part<P, N, D>, MAX_WAITING_PARTS>,
}

/// A part, as its last event has left it.
#[derive(Clone)]
struct Part<P: Model<N>, const N: usize, D: Differential> {
    group: usize,
    change: Option<Change<N>>,
    /// The derivatives of that event's time.
    times: D::PerBlock<P, N, D>,
}

impl<P: Model<N>, const N: usize, D: Differential> Parts<P, N, D> {
    pub fn new() -> Self {
        Self { present: None, waiting: ArrayVec::new() }
    }
}

/// How the time of an event moves with the inputs, on top of any earlier one of this instant.
struct Shift<P: Model<N>, const N: usize, D: Differential> {
    changes: D::PerBlock<P, N, D>,
    rate: f64,
    /// Whether g does not change at all, as when an earlier event has put the run on its surface.
    none: bool,
    grazes: bool,
}

impl<P: Model<N>, const N: usize, D: Differential> Derivatives<P, N, D> {
    /// Takes up a `jump` of a run that is at `state`.
    #[inline(never)]
    pub(crate) fn take_up(&mut self, scene: &Scene<P, N>, state: &State<N>, jump: Jump<P, N>) {
        self.grazed = None;
        match jump {
            Jump::Switch { surface, arrived, .. } => self.turn_to(surface, &arrived.f),
            Jump::Breakaway { surface, arrived } => self.turn_anew_to(surface, &arrived.f),
            Jump::Event { surface, onward: Some(_), .. } => self.turn_anew_to(surface, &state.f),
            Jump::Event { surface, .. } | Jump::Trigger(surface) => self.turn_to(surface, &state.f),
            _ => {}
        }
        match jump {
            Jump::Event { surface, timing, influence, onward } => {
                let state = &State { f: *onward.unwrap_or(&state.f), ..*state };
                self.arrive(scene, state, surface, timing, influence)
            }
            Jump::Action { surface, action, observed } => {
                self.act(scene, state, surface, action, observed)
            }
            Jump::Delay { formula, observed, place, direction } if const { P::DELAYS } => {
                for block in self.blocks_mut() {
                    let (before, t, mut next) = (*block, block.duals(state).0, place);
                    before.formula(scene, state, observed, formula, &mut |value| {
                        block.delays.as_mut()[next] =
                            if next == place { t + value.times(direction) } else { value };
                        next += 1;
                    });
                }
            }
            Jump::Trigger(condition) => {
                let Some(clock) = P::clock_of(condition) else { return };
                self.blocks_mut()
                    .iter_mut()
                    .for_each(|block| block.triggers.as_mut()[clock] = block.t);
            }
            Jump::Kink(surface) if self.is_first_of_its_part(surface) => {
                self.turn_to(surface, &state.f);
                let shift = self.shift(scene, state, surface, Timing::Own);
                if !shift.grazes {
                    self.apply(&shift, &state.f, surface, None, |_| true);
                }
            }
            Jump::Switch { surface, arrived, keeps_field } if const { P::SWITCHED } => {
                self.cross(scene, arrived, keeps_field.then_some(&state.f), surface)
            }
            Jump::SlideEnd { switch, side } if const { P::SLIDES } => {
                self.end_slide(scene, state, switch, side)
            }
            Jump::Constraints if const { P::CONSTRAINED } => {
                self.blocks_mut().iter_mut().for_each(|block| block.constrain(scene, state))
            }
            Jump::Departure => self.depart(scene, state),
            Jump::Undefined(cause) => self.lose(cause),
            Jump::Delay { .. }
            | Jump::Kink(_)
            | Jump::Breakaway { .. }
            | Jump::Switch { .. }
            | Jump::SlideEnd { .. }
            | Jump::Constraints => {}
        }
    }

    /// Whether nothing has happened at this instant in the part of the problem that has this `surface`.
    fn is_first_of_its_part(&self, surface: usize) -> bool {
        let (Parts { present, waiting }, group) = (&self.parts, P::SURFACES[surface].group);
        let is_new = present.is_some_and(|present| present != group)
            && waiting.iter().all(|part| part.group != group);
        matches!(self.status, Status::Flowing) || (self.is_at_event() && is_new)
    }

    /// Goes back to the last event of this instant in the part of the problem that has this `surface`, along the field `f`.
    /// Events in different parts may come in any order, and each part has its own shift in time.
    fn turn_to(&mut self, surface: usize, f: &[f64; N]) {
        let group = P::SURFACES[surface].group;
        let left = self.parts.present.replace(group).filter(|&present| present != group);
        let (Some(left), Status::AtEvent(change)) = (left, self.status) else { return };
        let mut times = D::PerBlock::<P, N, D>::filled(D::constant(0.0));
        times.as_mut().iter_mut().zip(self.blocks()).for_each(|(time, block)| *time = block.t);
        let waiting = &mut self.parts.waiting;
        let own = waiting
            .iter()
            .position(|part| part.group == group)
            .map(|index| waiting.swap_remove(index));
        // Without room for another part, its events are taken to depend on these.
        if waiting.try_push(Part { group: left, change, times }).is_ok() {
            self.status = Status::AtEvent(own.as_ref().and_then(|own| own.change));
        }
        for (block, time) in
            self.blocks_mut().iter_mut().zip(own.iter().flat_map(|own| own.times.as_ref()))
        {
            block.delay(*time - block.t, f);
        }
    }

    /// [`turn_to`](Self::turn_to) a part whose field is about to be other than `f`. If nothing has happened in it yet, that is back
    /// to the fixed time, since the shifts of the other parts have been along `f`.
    fn turn_anew_to(&mut self, surface: usize, f: &[f64; N]) {
        let is_first = self.is_first_of_its_part(surface);
        self.turn_to(surface, f);
        if is_first {
            self.blocks_mut().iter_mut().for_each(|block| block.delay(-block.t, f));
        }
    }

    fn shift(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
    ) -> Shift<P, N, D> {
        let mut shift = Shift::<P, N, D> {
            changes: Array::filled(D::constant(0.0)),
            rate: 1.0,
            none: true,
            grazes: false,
        };
        for (change, block) in shift.changes.as_mut().iter_mut().zip(self.blocks()) {
            let counts;
            (*change, counts) = block.change(scene, state, surface, timing);
            shift.none &= counts == 0;
        }
        if P::BLENDS && P::SURFACES[surface].blended && scene.is_sliding() {
            // A sliding value has no gradient, so the rate is the change along the motion.
            let mut motion = Block::<P, N>::zero([None; LANES]);
            motion.delay(Dual { value: 0.0, slope: [1.0; LANES] }, &state.f);
            shift.rate = motion.change(scene, state, surface, timing).0.slope[0];
            shift.grazes = shift.rate == 0.0;
        } else if !P::SURFACES[surface].is_clock() {
            let (State { clock, x, f }, (a, longest)) = (state, &self.acceleration);
            let reading = scene.system.reading(surface, clock.t, x);
            shift.rate = reading.rate(f);
            let spread = reading.spread(|i| scene.tolerance.unit(i, x[i]));
            let back = (GRAZE * spread / shift.rate).copysign(*longest);
            let earlier = core::array::from_fn(|i| x[i] - back * (f[i] - 0.5 * back * a[i]));
            let rate = scene
                .system
                .reading(surface, clock.t - back, &earlier)
                .rate(&core::array::from_fn::<_, N, _>(|i| f[i] - back * a[i]));
            shift.grazes = !((rate - shift.rate).abs() < 0.5 * shift.rate.abs());
        }
        shift
    }

    pub(super) fn moves_apart(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
    ) -> bool {
        !self.shift(scene, state, surface, timing).none
    }

    /// Takes up an event of the user's, before its action.
    fn arrive(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        timing: Timing,
        influence: Influence,
    ) {
        self.trigger = if let Timing::Condition { crossed: Some(crossed) } = timing {
            crossed
        } else {
            surface
        };
        if !self.is_lost() {
            let change = (influence == Influence::Acts).then_some(Change { surface, field: None });
            let mut shift = self.shift(scene, state, surface, timing);
            if P::SURFACES[surface].is_record() && shift.grazes && !shift.none {
                // The run goes on as it would without the record, so only the event itself has no derivatives.
                (self.grazed, shift.none) = (Some(surface), true);
            }
            let commutes = match (self.status, P::SURFACES[surface].effect) {
                (Status::AtEvent(Some(Change { field: None, .. })), Effect::Act(action))
                    if !(shift.none || scene.is_sliding()) =>
                {
                    self.actions.commute_with(
                        scene.system.problem,
                        Step { surface, trigger: self.trigger, action },
                    )
                }
                _ => false,
            };
            self.apply(&shift, &state.f, surface, change, |_| commutes);
        }
    }

    /// Takes up the time of a hidden surface that leaves the field as it is, if it is the first of its instant.
    /// That changes nothing, unless it causes another transition.
    fn pass_with(&mut self, shift: &Shift<P, N, D>, f: &[f64; N], surface: usize) {
        if matches!(self.status, Status::Flowing) && !shift.grazes {
            self.apply(shift, f, surface, None, |_| true);
        }
    }

    /// Takes up a switch that has changed the field from that of `arrived` to `after`. That is not
    /// known yet if the switch has ended a slide.
    fn cross(
        &mut self,
        scene: &Scene<P, N>,
        arrived: &State<N>,
        after: Option<&[f64; N]>,
        surface: usize,
    ) {
        let shift = &self.shift(scene, arrived, surface, Timing::Own);
        let (State { clock, x, f }, share) = (arrived, NEGLIGIBLE * LEAST_TOLERANCE);
        let agree = |a: f64, b: f64| (a - b).abs() <= share * larger(a.abs(), b.abs());
        // A component that is zero on the surface is left with round-off in its field, so a jump counts only if
        // it would move the state by more than round-off within a step.
        let step = self.acceleration.1.abs();
        let is_negligible = |i: usize, jump: f64| {
            step * jump.abs() <= NEGLIGIBLE * f64::EPSILON * scene.tolerance.size(i, x[i])
                && step > 0.0
        };
        // The rate of an algebraic component jumps at a kink of its constraint, but its derivatives follow from the others.
        let is_algebraic =
            |i: usize| P::CONSTRAINED && P::LAYOUT.is_algebraic(scene.system.branches.field(), i);
        let continuous = after.is_some_and(|after| {
            (0..N).all(|i| {
                agree(after[i], f[i]) || is_negligible(i, after[i] - f[i]) || is_algebraic(i)
            })
        });
        if self.is_lost()
            || (continuous && P::SURFACES[surface].is_hidden() && !P::is_polled(surface))
        {
            return self.pass_with(shift, f, surface);
        }
        let field = match self.status {
            Status::AtEvent(Some(Change { field, .. })) => field,
            _ => Some(*f),
        };
        // Two switches may come in either order if neither changes the other's rate.
        let commutes = |earlier: &Change<N>| {
            earlier.field.zip(after).is_some_and(|(first, after)| {
                let [this, that] = [surface, earlier.surface]
                    .map(|surface| scene.system.reading(surface, clock.t, x));
                agree(this.rate(&first), this.rate(f))
                    && agree(that.rate(&first), that.rate(&first) + that.rate(after) - that.rate(f))
            })
        };
        self.apply(shift, f, surface, (!continuous).then_some(Change { surface, field }), commutes);
    }

    fn apply(
        &mut self,
        shift: &Shift<P, N, D>,
        f: &[f64; N],
        surface: usize,
        change: Option<Change<N>>,
        commutes: impl Fn(&Change<N>) -> bool,
    ) {
        let earlier = if let Status::AtEvent(earlier) = self.status { earlier } else { None };
        self.status = Status::AtEvent(change.or(earlier));
        match earlier {
            _ if shift.none && shift.grazes => {}
            _ if shift.grazes => self.lose(Cause::Graze(name::<P, N>(surface))),
            Some(earlier) if change.is_some() && !shift.none && !commutes(&earlier) => {
                self.lose(Cause::Simultaneous(
                    name::<P, N>(earlier.surface),
                    name::<P, N>(surface),
                ));
            }
            _ => {
                for (block, change) in self.blocks_mut().iter_mut().zip(shift.changes.as_ref()) {
                    block.delay(change.over(-shift.rate), f);
                }
                self.check_finite(Cause::DerivativeOverflow);
            }
        }
    }

    /// Takes up the end of a slide, where the pull from one side vanishes. The field is continuous
    /// there, so this matters only for the event itself.
    fn end_slide(&mut self, scene: &Scene<P, N>, state: &State<N>, switch: usize, side: Side) {
        let position = scene.sliders.iter().position(|slider| slider.switch == switch);
        let (Status::Flowing, Some(position)) = (self.status, position) else { return };
        let pull = |scene: &Scene<P, N>, t: f64, x: &[f64; N]| {
            let mut pull = f64::NAN;
            with_pulls(scene, t, x, &mut |slide, pulls| {
                pull = if slide == position { pulls.from(side) } else { pull }
            });
            [pull]
        };
        let mut shift = Shift::<P, N, D> {
            changes: Array::filled(D::constant(0.0)),
            rate: 0.0,
            none: false,
            grazes: false,
        };
        let time_scale = self.acceleration.1.abs();
        gradient(
            scene,
            &[(state.clock.t, state.x)],
            &|input| {
                input < N
                    || self
                        .blocks()
                        .iter()
                        .any(|block| block.parameter()(input - N, 0.0).slopes() != [0.0; LANES])
            },
            Some(time_scale),
            pull,
            |input, _, [slope]| {
                for (change, block) in shift.changes.as_mut().iter_mut().zip(self.blocks()) {
                    let moved = match input.checked_sub(N) {
                        None => block.x[input],
                        Some(index) if index < P::LAYOUT.parameters.len() => {
                            block.parameter()(index, 0.0)
                        }
                        Some(_) => block.t,
                    };
                    *change = *change + moved.times(slope);
                }
                shift.rate += slope
                    * if input == N + P::LAYOUT.parameters.len() {
                        1.0
                    } else {
                        state.f.get(input).copied().unwrap_or(0.0)
                    };
            },
        );
        self.apply(&shift, &state.f, P::LAYOUT.switches[switch].upper, None, |_| true);
    }

    /// Takes up an action, from the state before it.
    fn act(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        action: Action,
        observed: Option<&Branches<P, N>>,
    ) {
        let step = Step { surface, trigger: self.trigger, action };
        self.actions.push(
            scene.system.problem,
            observed.unwrap_or(scene.system.branches),
            state,
            step,
        );
        for block in self.blocks_mut() {
            let (before, mut targets) = (*block, action.targets.iter());
            before.formula(
                scene,
                state,
                observed,
                action.formula,
                &mut |value| match targets.next() {
                    Some(&Target::Component(i)) => block.x[i] = value,
                    Some(&Target::Parameter(index)) => P::LAYOUT.assigned[index]
                        .into_iter()
                        .for_each(|place| block.assigned.as_mut()[usize::from(place)] = value),
                    Some(Target::Mode(_) | Target::Memory(_) | Target::Clock(_)) | None => {}
                },
            );
        }
        self.check_finite(Cause::ResetDerivative(name::<P, N>(surface)));
    }

    /// Leaves the instant of an event or of the start, with the field of `state`.
    fn depart(&mut self, scene: &Scene<P, N>, state: &State<N>) {
        // A friction that holds takes away, in no time, the slip that a small change of an input would give it.
        for &surface in P::LAYOUT.impulses {
            if let Effect::Act(action) = P::SURFACES[surface].effect {
                self.act(scene, state, surface, action, None);
            }
        }
        (self.status, self.acceleration) = (Status::Flowing, ([0.0; N], 0.0));
        (self.actions, self.parts) = (super::commutation::Actions::None, Parts::new());
        for block in self.blocks_mut() {
            block.delay(-block.t, &state.f);
            block.t = D::constant(0.0);
        }
        let branches = scene.system.branches;
        for (index, switch) in P::LAYOUT.switches.iter().enumerate() {
            if switch.cells == Cells::Signs
                && branches.cell(index) == 0.0
                && branches.has(switch.upper)
                && !switch.polled
            {
                for block in self.blocks_mut() {
                    let (change, lanes) = block.change(scene, state, switch.upper, Timing::Own);
                    block.undefined |= D::spoil(change, lanes);
                }
            }
        }
        self.check_chosen();
    }

    fn check_finite(&mut self, cause: Cause) {
        let is_finite = |block: &Block<P, N, D>| {
            block.x.iter().chain(block.assigned.as_ref()).all(|number| all_finite(&number.slopes()))
        };
        if !self.blocks().iter().all(is_finite) {
            self.lose(cause);
        }
    }
}
