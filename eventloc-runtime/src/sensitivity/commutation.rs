//! Whether the order of two events at one instant matters to the derivatives.
//!
//! Let an action R come a time dτ later. To first order, that changes the state after it by J dτ, where
//! J = R'·f − f⁺ and f⁺ is the field after the action. Two events may come in either order if their actions
//! commute, each one's J reaches the end alike in both orders, and neither changes the other's g or its rate.

use arrayvec::ArrayVec;

use crate::model::{Action, Branches, Model, Role, System, Target, Uses};
use crate::number::{Dual, InstructionSet, LANES, Scalar, larger};
use crate::path::State;

/// Two results agree if they differ by this share of their size. That is above the error of the
/// differences for a function of the user's.
const AGREEMENT: f64 = 1e-8;
/// A longer chain of actions at one instant is taken not to commute.
const MAX_ACTIONS: usize = 16;

/// An event that acts. Its `trigger` is the surface whose crossing or whose clock has brought it on.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub surface: usize,
    pub trigger: usize,
    pub action: Action,
}

/// The actions of the present instant.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "there is no heap to box it on")]
pub(super) enum Actions<P: Model<N>, const N: usize> {
    None,
    /// With the run before the first.
    Some(Point<P, N>, ArrayVec<Step, MAX_ACTIONS>),
    TooMany,
}

/// A run at this instant. Lane j of each derivative is by the time of the j-th of two events.
#[derive(Clone)]
pub(super) struct Point<P: Model<N>, const N: usize> {
    t: f64,
    x: [Dual; N],
    /// Those that actions assign.
    parameters: P::PerAssigned<Dual>,
    branches: Branches<P, N>,
}

impl<P: Model<N>, const N: usize> Actions<P, N> {
    /// Notes an action, from the run before it.
    pub fn push(&mut self, problem: &P, branches: &Branches<P, N>, state: &State<N>, step: Step) {
        if let Self::None = self {
            let mut parameters: P::PerAssigned<Dual> =
                crate::model::Array::filled(Dual::constant(0.0));
            for (index, parameter) in P::LAYOUT.assigned_parameters().zip(parameters.as_mut()) {
                parameter.value = problem.eval_parameter(index);
            }
            let start = Point {
                t: state.clock.t,
                x: state.x.map(Dual::constant),
                parameters,
                branches: *branches,
            };
            *self = Self::Some(start, ArrayVec::new());
        }
        if let Self::Some(_, actions) = self
            && actions.try_push(step).is_err()
        {
            *self = Self::TooMany;
        }
    }

    /// Whether the event of this `step` could come before any of these as well as after.
    ///
    /// The user's own code in a field gives no certainty about the rate of a g, so then one of each two
    /// must be at a set time.
    #[inline(never)]
    pub fn commute_with(&self, problem: &P, step: Step) -> bool {
        let Self::Some(start, actions) = self else { return false };
        let is_clock = |surface: usize| P::SURFACES[surface].is_clock();
        let (mut before, problem) = (start.clone(), &mut problem.clone());
        actions.iter().all(|&earlier| {
            let commutes =
                (!P::LAYOUT.opaque || is_clock(earlier.trigger) || is_clock(step.trigger))
                    && before.commutes(problem, [earlier, step]);
            before = before.after(problem, earlier.action, None).unwrap_or_else(|| before.clone());
            commutes
        })
    }
}

impl<P: Model<N>, const N: usize> Point<P, N> {
    fn commutes(&self, problem: &mut P, events: [Step; 2]) -> bool {
        let mut in_order = |order: [usize; 2]| {
            let middle = self.after(problem, events[order[0]].action, Some(order[0]))?;
            let other = events[order[1]];
            let [first, second] = [self, &middle].map(|point| point.trigger(problem, other));
            let undisturbed = first
                .zip(second)
                .is_some_and(|(a, b)| a.into_iter().zip(b).all(|(a, b)| agree(a, b, 0.0)));
            middle.after(problem, events[order[1]].action, Some(order[1])).filter(|_| undisturbed)
        };
        let (Some(a), Some(b)) = (in_order([0, 1]), in_order([1, 0])) else { return false };
        let (Some(f), true) = (a.field(problem), a.branches.modes() == b.branches.modes()) else {
            return false;
        };
        let same = |a: &Dual, b: &Dual, f: f64| {
            agree(a.value, b.value, 0.0) && (0..2).all(|j| agree(a.slope[j], b.slope[j], f))
        };
        (0..N).all(|i| same(&a.x[i], &b.x[i], f[i]))
            && a.parameters.as_ref().iter().zip(b.parameters.as_ref()).all(|(a, b)| same(a, b, 0.0))
    }

    /// The problem with the parameters of this point, and the point's state.
    fn system<'a>(&'a self, problem: &'a mut P) -> (System<'a, P, N>, [f64; N]) {
        for (index, parameter) in P::LAYOUT.assigned_parameters().zip(self.parameters.as_ref()) {
            *problem.eval_parameter_mut(index) = parameter.value;
        }
        (
            System { problem, branches: &self.branches, instructions: InstructionSet::baseline() },
            self.x.map(Dual::value),
        )
    }

    /// The field, unless the point is beyond a barrier.
    fn field(&self, problem: &mut P) -> Option<[f64; N]> {
        let (system, x) = self.system(problem);
        let is_inside = |surface: usize| {
            !(P::SURFACES[surface].is_barrier() && self.branches.has(surface))
                || system.level(surface, self.t, &x) <= 0.0
        };
        (0..P::SURFACES.len()).all(is_inside).then(|| system.field(self.t, &x))
    }

    /// What decides whether and when an event comes: its condition, its g or time, and its rate or period.
    fn trigger(&self, problem: &mut P, Step { surface, trigger, .. }: Step) -> Option<[f64; 3]> {
        let (f, layout) =
            (self.field(problem).filter(|_| self.branches.has(surface))?, &P::SURFACES[surface]);
        let (system, x) = self.system(problem);
        let when = layout.when.map_or(1.0, |when| system.value(when, self.t, &x));
        if let Role::Clock(times) = P::SURFACES[trigger].role {
            let [at, every] =
                times.coefficients().map(|index| index.map_or(0.0, |index| system.c()[index]));
            return Some([when, at, every]);
        }
        let reading = system.reading(trigger, self.t, &x);
        Some([when, reading.g, reading.rate(&f)])
    }

    /// The run after an action, whose time varies in this `lane`.
    fn after(&self, problem: &mut P, action: Action, lane: Option<usize>) -> Option<Self> {
        let shift = |x: &mut [Dual; N], f: [f64; N], sign: f64| {
            lane.into_iter().for_each(|lane| (0..N).for_each(|i| x[i].slope[lane] += sign * f[i]));
        };
        let mut x = self.x;
        shift(&mut x, self.field(problem)?, 1.0);
        let (mut next, mut targets) = (Self { x, ..self.clone() }, action.targets.iter());
        let (t, parameter) =
            (Dual::variable(self.t, lane.unwrap_or(LANES), 0), |index: usize, value| {
                P::LAYOUT
                    .assigned
                    .get(index)
                    .copied()
                    .flatten()
                    .map_or(Dual::constant(value), |place| {
                        self.parameters.as_ref()[usize::from(place)]
                    })
            });
        let c = problem.eval_coefficients(&parameter, self.branches.modes(), self.branches.cells());
        problem.eval_formula(action.formula, &parameter, c.as_ref(), t, &x, &mut |value: Dual| {
            match targets.next() {
                Some(&Target::Component(i)) => next.x[i] = value,
                Some(&Target::Parameter(index)) => P::LAYOUT.assigned[index]
                    .into_iter()
                    .for_each(|place| next.parameters.as_mut()[usize::from(place)] = value),
                Some(Target::Mode(_)) if value.value < 0.0 => {}
                Some(&(Target::Mode(index) | Target::Memory(index))) => {
                    next.branches.modes_mut().as_mut()[index] = value.value
                }
                Some(Target::Clock(_)) | None => {}
            }
        });
        let (_, x) = next.system(problem);
        next.branches.update(problem, (self.t, &x), None, |_, _, _| false);
        let f = next.field(problem)?;
        shift(&mut next.x, f, -1.0);
        Some(next)
    }
}

/// `size` is that of the terms which may have cancelled in them.
fn agree(a: f64, b: f64, size: f64) -> bool {
    (a - b).abs() <= AGREEMENT * larger(size.abs(), larger(a.abs(), b.abs()))
}
