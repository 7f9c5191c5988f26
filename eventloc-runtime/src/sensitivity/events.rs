//! What events do to the derivatives.
//!
//! A change of the inputs changes g at the event by dg, and so its time by −dg/(∇g·f). The state
//! there gains f times that. When the run goes on, it gives back the new f times that.

use super::differences::gradient;
use super::{Block, Derivatives, Status};
use crate::model::{
    Action, Array, Branches, Cells, Effect, Model, Role, System, Target, Times, Uses,
};
use crate::number::{Discrete, Dual, LANES, Real, Row, Scalar, all_finite, larger};
use crate::path::State;
use crate::report::Cause;
use crate::report::name;
use crate::surface::{Scene, Side, sliding_field};

/// An event is a graze if its rate changes by half within this many tolerances of the surface. The
/// shift of its time is then uncertain by more than a percent.
const GRAZE: f64 = 50.0;

/// A change that is within this many tolerances of its terms is none.
const NEGLIGIBLE: f64 = 100.0;

/// Derivatives that come from differences have no more digits than this.
const LEAST_TOLERANCE: f64 = 1e-10;

/// What an event does to the motion.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Influence {
    Passes,
    Acts,
}

/// An event that has changed the motion.
#[derive(Clone, Copy)]
pub(super) struct Change<const N: usize> {
    surface: usize,
    /// For a switch, the field before the first switch of this instant.
    field: Option<[f64; N]>,
}

/// How the time of an event moves with the inputs, on top of any earlier one of this instant.
pub(crate) struct Shift<P: Model<N>, const N: usize> {
    changes: P::PerEightInputs<Row>,
    rate: f64,
    /// Whether g does not change at all, as when an earlier event has put the run on its surface.
    none: bool,
    grazes: bool,
}

impl<P: Model<N>, const N: usize> Block<P, N> {
    pub(super) fn duals(&self, state: &State<N>) -> (Dual, [Dual; N]) {
        let x = core::array::from_fn(|i| Dual { value: state.x[i], slope: self.x[i] });
        (Dual { value: state.clock.t, slope: self.t }, x)
    }

    pub(super) fn parameter(&self) -> impl Fn(usize, f64) -> Dual {
        |index, value| Dual { value, slope: self.parameters.as_ref()[index] }
    }

    pub(super) fn coefficients(
        &self,
        problem: &P,
        branches: &Branches<P, N>,
    ) -> P::PerCoefficient<Dual> {
        problem.eval_coefficients(&self.parameter(), branches.mode(), branches.cells())
    }

    /// The change in a surface's g, and a bit for each lane in which that is more than noise.
    pub(super) fn change(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
    ) -> (Row, u8) {
        let (c, (t, x)) =
            (self.coefficients(scene.system.problem, scene.system.branches), self.duals(state));
        let (c, mut sizes) = (c.as_ref(), self.t.map(f64::abs));
        let change = if P::SURFACES[surface].is_condition() {
            // It comes at the time of whatever has made it true.
            Dual::constant(0.0)
        } else if let Role::Clock(Times::Delayed { .. }) = P::SURFACES[surface].role {
            t - Dual {
                value: t.value,
                slope: self.delays.as_ref()[scene.system.branches.tick() as usize],
            }
        } else if let Role::Clock(times) = P::SURFACES[surface].role {
            let [at, every] = times
                .coefficients()
                .map(|index| index.map_or(Dual::constant(0.0), |index| c[index]));
            let count = Discrete::Round.of((t.value - at.value) / every.value, 0.0);
            t - at - every.times(every.value.gate(count))
        } else {
            let reading = scene.system.reading(surface, t.value, &state.x);
            for (lane, size) in sizes.iter_mut().enumerate() {
                let usual = |i: usize| scene.tolerance.size(i, state.x[i]) / self.scales[lane];
                *size = reading.slope.dt.abs() * *size
                    + reading.spread(|i| self.x[i][lane].abs() + usual(i));
            }
            P::eval_level(surface, c, t, &x)
        };
        let share = NEGLIGIBLE * larger(LEAST_TOLERANCE, scene.tolerance.relative).min(1e-5);
        let counts = |lane: usize| !(change.slope[lane].abs() <= share * sizes[lane]);
        (
            change.slope,
            (0..LANES).fold(0, |bits, lane| bits | u8::from(counts(lane)) << lane)
                & !self.undefined,
        )
    }
}

impl<P: Model<N>, const N: usize> Derivatives<P, N> {
    pub(crate) fn shift(
        &self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
    ) -> Shift<P, N> {
        let mut shift = Shift::<P, N> {
            changes: Array::filled([0.0; LANES]),
            rate: 1.0,
            none: true,
            grazes: false,
        };
        for (change, block) in shift.changes.as_mut().iter_mut().zip(self.blocks.as_ref()) {
            let counts;
            (*change, counts) = block.change(scene, state, surface);
            shift.none &= counts == 0;
        }
        if !P::SURFACES[surface].is_clock() {
            let (State { clock, x, f }, (a, longest)) = (state, &self.acceleration);
            let reading = scene.system.reading(surface, clock.t, x);
            shift.rate = reading.rate(f);
            let back = (GRAZE * reading.spread(|i| scene.tolerance.unit(i, x[i])) / shift.rate)
                .copysign(*longest);
            let earlier = core::array::from_fn(|i| x[i] - back * (f[i] - 0.5 * back * a[i]));
            let rate = scene
                .system
                .reading(surface, clock.t - back, &earlier)
                .rate(&core::array::from_fn(|i| f[i] - back * a[i]));
            shift.grazes = !((rate - shift.rate).abs() < 0.5 * shift.rate.abs());
        }
        shift
    }

    /// Takes up an event of the user's, before its action.
    pub(crate) fn arrive(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        surface: usize,
        influence: Influence,
    ) {
        if !self.is_lost() {
            let change = (influence == Influence::Acts).then_some(Change { surface, field: None });
            let shift = self.shift(scene, state, surface);
            let commutes = match (self.status, P::SURFACES[surface].effect) {
                (Status::AtEvent(Some(Change { field: None, .. })), Effect::Act(action))
                    if !(shift.none || scene.is_sliding()) =>
                {
                    self.actions.commute_with(scene.system.problem, surface, action)
                }
                _ => false,
            };
            self.apply(&shift, &state.f, surface, change, |_| commutes);
        }
    }

    /// Takes up the time of a hidden surface that leaves the field as it is, if it is the first of its instant.
    /// That changes nothing, unless it causes another transition.
    pub(crate) fn pass(&mut self, scene: &Scene<P, N>, state: &State<N>, surface: usize) {
        if let Status::Flowing = self.status {
            self.pass_with(&self.shift(scene, state, surface), &state.f, surface);
        }
    }

    fn pass_with(&mut self, shift: &Shift<P, N>, f: &[f64; N], surface: usize) {
        if matches!(self.status, Status::Flowing) && !shift.grazes {
            self.apply(shift, f, surface, None, |_| true);
        }
    }

    /// Takes up a slide that begins on its surface. An input that would move the run off that is undone in
    /// no time, by the field of `beside`.
    pub(crate) fn enter_slide(&mut self, scene: &Scene<P, N>, beside: &State<N>, surface: usize) {
        let shift = Shift { grazes: false, ..self.shift(scene, beside, surface) };
        if shift.rate != 0.0 && !self.is_lost() {
            self.apply(&shift, &beside.f, surface, None, |_| true);
        }
    }

    /// Takes up a switch that has changed the field from that of `arrived` to `after`. That is not
    /// known yet if the switch has ended a slide.
    pub(crate) fn cross(
        &mut self,
        scene: &Scene<P, N>,
        arrived: &State<N>,
        after: Option<&[f64; N]>,
        surface: usize,
        shift: &Shift<P, N>,
    ) {
        let (State { clock, x, f }, share) = (arrived, NEGLIGIBLE * LEAST_TOLERANCE);
        let agree = |a: f64, b: f64| (a - b).abs() <= share * larger(a.abs(), b.abs());
        // A component that is zero on the surface is left with round-off in its field, so a jump counts only if
        // it would move the state by more than round-off within a step.
        let step = self.acceleration.1.abs();
        let is_negligible = |i: usize, jump: f64| {
            step * jump.abs() <= NEGLIGIBLE * f64::EPSILON * scene.tolerance.size(i, x[i])
                && step > 0.0
        };
        let continuous = after.is_some_and(|after| {
            (0..N).all(|i| agree(after[i], f[i]) || is_negligible(i, after[i] - f[i]))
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
            let [this, that] =
                [surface, earlier.surface].map(|surface| scene.system.reading(surface, clock.t, x));
            earlier.field.zip(after).is_some_and(|(first, after)| {
                agree(this.rate(&first), this.rate(f))
                    && agree(that.rate(&first), that.rate(&first) + that.rate(after) - that.rate(f))
            })
        };
        self.apply(shift, f, surface, (!continuous).then_some(Change { surface, field }), commutes);
    }

    fn apply(
        &mut self,
        shift: &Shift<P, N>,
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
                for (block, change) in self.blocks.as_mut().iter_mut().zip(shift.changes.as_ref()) {
                    block.delay(&change.map(|change| -change / shift.rate), f);
                }
                self.check_finite(Cause::Graze(name::<P, N>(surface)));
            }
        }
    }

    /// Takes up the end of a slide, where the pull from one side vanishes. The field is continuous
    /// there, so this matters only for the event itself.
    pub(crate) fn end_slide(
        &mut self,
        scene: &Scene<P, N>,
        state: &State<N>,
        switch: usize,
        side: Side,
    ) {
        let position = scene.sliders.iter().position(|slider| slider.switch == switch);
        let (Status::Flowing, Some(position)) = (self.status, position) else { return };
        let pull = |scene: &Scene<P, N>, t: f64, x: &[f64; N]| {
            [sliding_field(scene, t, x)
                .map_or(f64::NAN, |(_, pulls)| pulls.as_ref()[position].from(side))]
        };
        let mut shift = Shift::<P, N> {
            changes: Array::filled([0.0; LANES]),
            rate: 0.0,
            none: false,
            grazes: false,
        };
        let time_scale = self.acceleration.1.abs();
        gradient(
            scene,
            &[(state.clock.t, state.x)],
            Some(time_scale),
            pull,
            |input, _, [slope]| {
                for (change, block) in shift.changes.as_mut().iter_mut().zip(self.blocks.as_ref()) {
                    let row = block
                        .x
                        .iter()
                        .chain(block.parameters.as_ref())
                        .nth(input)
                        .unwrap_or(&block.t);
                    (0..LANES).for_each(|lane| change[lane] += slope * row[lane]);
                }
                shift.rate += slope
                    * if input == Self::INPUTS {
                        1.0
                    } else {
                        state.f.get(input).copied().unwrap_or(0.0)
                    };
            },
        );
        self.apply(&shift, &state.f, P::LAYOUT.switches[switch].upper, None, |_| true);
    }

    /// Takes up an action, from the state before it.
    pub(crate) fn act(
        &mut self,
        problem: &P,
        branches: &Branches<P, N>,
        state: &State<N>,
        surface: usize,
        action: Action,
    ) {
        self.actions.push(problem, branches, state, surface, action);
        for block in self.blocks.as_mut() {
            let (before, mut targets) = (*block, action.targets.iter());
            let (c, (t, x)) = (before.coefficients(problem, branches), before.duals(state));
            problem.eval_formula(
                action.formula,
                &before.parameter(),
                c.as_ref(),
                t,
                &x,
                &mut |value: Dual| match targets.next() {
                    Some(&Target::Component(i)) => block.x[i] = value.slope,
                    Some(&Target::Parameter(index)) => {
                        block.parameters.as_mut()[index] = value.slope
                    }
                    Some(Target::Mode) | None => {}
                },
            );
        }
        self.check_finite(Cause::ResetDerivative(name::<P, N>(surface)));
    }

    /// Takes up an event that will wait in this `place`, for the delay that `formula` gives in the run's `direction`.
    pub(crate) fn schedule(
        &mut self,
        system: System<P, N>,
        state: &State<N>,
        formula: usize,
        place: usize,
        direction: f64,
    ) {
        for block in self.blocks.as_mut() {
            let (before, problem) = (*block, system.problem);
            let (c, (t, x)) = (before.coefficients(problem, system.branches), before.duals(state));
            problem.eval_formula(
                formula,
                &before.parameter(),
                c.as_ref(),
                t,
                &x,
                &mut |delay: Dual| {
                    block.delays.as_mut()[place] = (t + delay.times(direction)).slope
                },
            );
        }
    }

    /// Makes those of the algebraic components follow from the others. At a solution of the constraints, the derivative
    /// of Newton's step is just the change that this takes.
    #[inline]
    pub(crate) fn constrain(&mut self, problem: &P, branches: &Branches<P, N>, state: &State<N>) {
        let Some([_, correction]) = P::LAYOUT.corrections.get(branches.field()) else { return };
        for block in self.blocks.as_mut() {
            let (before, mut targets) = (*block, correction.targets.iter());
            let (c, (t, x)) = (before.coefficients(problem, branches), before.duals(state));
            problem.eval_formula(
                correction.formula,
                &before.parameter(),
                c.as_ref(),
                t,
                &x,
                &mut |step: Dual| {
                    targets
                        .next()
                        .map(|&i| usize::from(i))
                        .into_iter()
                        .for_each(|i| block.x[i] = (x[i] + step).slope);
                },
            );
        }
    }

    /// Leaves the instant of an event or of the start, with the field of `state`.
    pub(crate) fn depart(&mut self, scene: &Scene<P, N>, state: &State<N>) {
        if !self.is_at_event() {
            return;
        }
        (self.status, self.acceleration) = (Status::Flowing, ([0.0; N], 0.0));
        self.actions = super::commutation::Actions::None;
        for block in self.blocks.as_mut() {
            block.delay(&block.t.map(|t| -t), &state.f);
            // The run stays exactly on this switch. An input that would take it off changes the field.
            for (index, switch) in P::LAYOUT.switches.iter().enumerate() {
                let branches = scene.system.branches;
                if switch.cells == Cells::Signs
                    && branches.cell(index) == 0.0
                    && branches.has(switch.upper)
                    && !switch.polled
                {
                    block.undefined |= block.change(scene, state, switch.upper).1;
                }
            }
        }
    }

    fn check_finite(&mut self, cause: Cause) {
        let is_finite = |block: &Block<P, N>| {
            all_finite(block.x.as_flattened())
                && all_finite(block.parameters.as_ref().as_flattened())
        };
        if !self.blocks.as_ref().iter().all(is_finite) {
            self.lose(cause);
        }
    }
}

impl<P: Model<N>, const N: usize> Block<P, N> {
    /// Moves along the field `f`, by a time that has these derivatives.
    fn delay(&mut self, time: &Row, f: &[f64; N]) {
        for lane in 0..LANES {
            self.t[lane] += time[lane];
            (0..N).for_each(|i| self.x[i][lane] += f[i] * time[lane]);
        }
    }
}
