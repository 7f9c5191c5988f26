//! The description of a problem: its components, surfaces and switches, and what each event does.

use fearless_simd::Simd;

use super::{Array, Limit, Model, Rule, Sparsity};
use crate::number::{InstructionSet, Task};

#[derive(Debug)]
pub struct Layout {
    pub components: &'static [Component],
    /// The components that some event function reads.
    pub watched: &'static [u16],
    pub parameters: &'static [&'static str],
    /// For each of those that an action assigns, its place among all such.
    pub assigned: &'static [Option<u16>],
    pub state: &'static [&'static str],
    /// The name of each event once.
    pub events: &'static [&'static str],
    pub output_names: &'static [&'static str],
    pub outputs: &'static [Output],
    /// A hash of the equations' text.
    pub identity: u64,
    /// Whether the cell after those of the switches has the number of the tick that is firing.
    pub counts_ticks: bool,
    /// Those of the fields, the event functions and the clocks.
    pub checks: &'static [Check],
    /// For each field: those for its invariants and for its constraints. Empty if no field has either.
    pub corrections: &'static [[Correction; 2]],
    /// The parameters that reach a `min`, a `max` or a comparison, which would pass over a NaN.
    pub compared: &'static [usize],
    /// That of `modes` comes first.
    pub machines: &'static [Machine],
    /// Those of all the machines, as in `inlet[2].open`.
    pub modes: &'static [&'static str],
    pub limits: &'static [Limit],
    /// The formula of `initial`.
    pub start: Option<usize>,
    /// The number of the machines and of the values that the frictions remember.
    pub memories: usize,
    /// The memory in which the frictions expect the run's relative tolerance.
    pub tolerance: Option<usize>,
    /// The surfaces of the events whose actions take the slip away from the frictions in a plane that hold.
    pub impulses: &'static [usize],
    /// The formula of two values for each component: the most that such frictions add to its rate, and the size that their slips give it.
    pub rubbing: Option<usize>,
    /// From this cell on, the action of a delayed event finds the values that were kept for it. The coefficients read each as the
    /// parameter whose number, after those of the sliding values, is its place among the delays.
    pub first_kept_cell: usize,
    /// The events in the order declared, and then the hidden surfaces.
    pub surfaces: &'static [Surface],
    /// Each comes after those that its argument reads.
    pub switches: &'static [Switch],
    /// The formula of the constants on whose signs it rests that a component cannot grow back.
    pub dampings: Option<usize>,
    /// The switches that snapshots of format 1 name, but that are now part of another.
    pub merged: &'static [Merged],
    /// None if no observer reads a quantity that jumps where the run may slide.
    pub sliding_values: Option<SlidingValues>,
    /// The surfaces whose role is [`Role::Clock`].
    pub clocks: &'static [usize],
    /// The tables whose knots are known only at run time.
    pub tables: &'static [Table],
    /// The surface of `direct`, `g` and `gradient`. The switch of `otherwise` has a simpler g of the
    /// same sign, so then this is one that is never in force.
    pub main: Option<usize>,
    /// None if the Jacobian is small or dense.
    pub sparsity: Option<&'static Sparsity>,
    /// Whether steps have so many surfaces to keep clear of that it pays to find out which are near.
    pub crowded: bool,
    /// Whether a field may read t.
    pub forced: bool,
    /// Whether a component without a source reads one that has a source, as a force reads a position.
    pub second_order: bool,
    /// Whether library functions, such as `sin`, take most of the time of a field.
    pub transcendental: bool,
    /// Whether the fields are too long to copy into each kernel.
    pub large: bool,
    /// Whether the fields are polynomials, and so have no pulse that a step could pass over.
    pub polynomial: bool,
    /// Whether a field is a closure.
    pub closure: bool,
    /// Whether a field runs the user's own Rust code.
    pub opaque: bool,
    /// Whether some of that is not generic, so that it has to be differenced.
    pub differenced: bool,
    /// Whether a coefficient runs such code, and so may change unannounced.
    pub volatile: bool,
    /// Whether a field may have kinks or jumps that are not located, as the user's own code may.
    pub rough: bool,
}

#[derive(Debug)]
pub struct Machine {
    /// It is empty for `modes`.
    pub name: &'static str,
    pub modes: &'static [&'static str],
    /// The place of its first mode in [`Layout::modes`].
    pub first: usize,
    /// What each next mode adds to the number of the field.
    pub stride: usize,
}

/// A spelling of a threshold that has no switch of its own.
#[derive(Debug)]
pub struct Merged {
    pub name: &'static str,
    pub indices: &'static [usize],
}

/// The quantities that observers read as the mix of the two sides of a slide.
///
/// Each has a cell after those of the switches and the tick, which holds that mix during a slide, and NaN otherwise.
/// The coefficients read the cell of value k as the parameter k places after the last, so it can carry derivatives.
#[derive(Clone, Copy, Debug)]
pub struct SlidingValues {
    /// It gives the values on the branches that are held, and reads none of their cells.
    pub formula: usize,
    pub first_cell: usize,
    pub count: usize,
}

#[derive(Debug)]
pub struct Component {
    pub name: &'static str,
    /// Whether some event function reads it.
    pub watched: bool,
    /// Whether one does that is not a record's.
    pub bounding: bool,
    /// Whether an event function reads it, or a field's component without a source, be it in a slide.
    pub read: bool,
    /// `Some(j)` if its derivative is a constant gain times x_j in every field. Then j has `None`.
    pub source: Option<usize>,
    pub sizing: Sizing,
}

/// The size of a component that its errors are measured against, unless the user gives an absolute tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizing {
    /// Its largest so far, since it cannot grow back once it has faded. An event function may ask for less.
    Peak,
    /// The same while no value of [`Layout::dampings`] is negative, and otherwise its present size.
    Damped,
    /// Its present size.
    Present,
    /// The same for an algebraic component, whose round-off does not show in the errors of the steps.
    Solved,
}

#[derive(Debug)]
pub struct Output {
    /// Whether it reads data that the coefficients do not hold.
    pub needs_problem: bool,
    /// Whether it reads the branch of a switch, or a sliding value.
    pub reads_branches: bool,
    /// The coefficient that says whether the present modes have it, unless they all do.
    pub present: Option<usize>,
}

/// Something that has to hold of the values of a formula.
#[derive(Debug)]
pub struct Check {
    pub kind: Checked,
    /// The slice, or the system or the friction as it was written.
    pub name: &'static str,
    /// Whether it is evaluated at all, and then the values of its kind.
    pub formula: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Checked {
    /// An index, and the length of its slice.
    Index,
    /// The least pivot of a matrix.
    Pivot,
    /// `kinetic` and `holding`.
    Friction,
}

/// A step of Newton's method for some equations.
#[derive(Debug)]
pub struct Correction {
    /// The change in each target, each equation's residual, and then the `poles` and the `folds`.
    pub formula: usize,
    /// The number of divisors that read a target, and of determinants of ∂c/∂z that vary.
    pub poles: usize,
    pub folds: usize,
    pub targets: &'static [u16],
    /// For each equation.
    pub names: &'static [&'static str],
}

/// The zero set of one event function, or a clock.
#[derive(Debug)]
pub struct Surface {
    pub name: &'static str,
    /// Its place in a family of events, or for a hidden one in the array or the loop that it comes from.
    pub indices: &'static [usize],
    pub role: Role,
    pub effect: Effect,
    /// Whether the macro has added its event, which the user does not see.
    pub silent: bool,
    /// The only one of [`Layout::modes`] that has the event.
    pub mode: Option<usize>,
    /// Those of its condition and its actions.
    pub checks: &'static [Check],
    /// The formula of its `when`.
    pub when: Option<usize>,
    pub zeno: Option<Action>,
    /// The coefficient that says whether it is in force, unless it always is.
    pub active: Option<usize>,
    pub shape: Shape,
    /// The components that its g reads.
    pub reads: &'static [u16],
    pub reads_time: bool,
    /// Whether its g reads nothing but components whose rates are constant in each flight.
    pub steady: bool,
    /// Whether it is no true kink, but the middle of a smooth edge such as `tanh`, whose width in g is about 1.
    pub ramp: bool,
    /// Whether its g reads a sliding value.
    pub blended: bool,
    /// Whether its `when`, its actions or its delay read the branch of a switch.
    pub reads_branches: bool,
    /// If its g reads `der`: the hidden surface, never in force, whose g has a in the place of each der(a).
    pub rate_of: Option<usize>,
    /// The number of its part of the problem. No event of one part changes anything that another part reads.
    pub group: usize,
    /// The rules that a landing may take, by rising s. The last is that of `direct`.
    pub rules: &'static [&'static Rule],
    /// The rule with the s of the last one, and k = s. A clock has none.
    pub collocation: Option<&'static Rule>,
}

/// How a surface bounds the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The run lives where g ≤ 0.
    Barrier,
    /// The run lives on either side, and crossings in these directions count.
    Section { rising: bool, falling: bool },
    /// It has no g, but set times, or a condition.
    Clock(Times),
    /// One end of the cell that a switch is in.
    Switch { switch: usize, edge: Edge },
    /// A slide on a switch ends here, and the run leaves through this edge of the cell at zero. Its g is minus the pull from that side.
    Release { switch: usize, edge: Edge },
    /// The field is continuous here, but not smooth.
    Kink,
}

/// When a clock ticks. `at` and `every` are the numbers of coefficients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Times {
    Once {
        at: usize,
    },
    /// At `at + n·every`, for n = 0, 1, …
    Periodic {
        at: usize,
        every: usize,
    },
    /// At each time of the slice that has this number and name. It `is_fixed` if it is behind a shared reference, or a constant.
    Listed {
        list: usize,
        name: &'static &'static str,
        is_fixed: bool,
    },
    /// Whenever this coefficient becomes true.
    When {
        holds: usize,
        initially: bool,
    },
    /// At the times that the surface before it has scheduled.
    Delayed(Queue),
}

/// Where the delayed events of one surface wait, among the run's delays. Each place has a time, and then the values that are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Queue {
    pub first: usize,
    /// There is one more place than this, for the event that is firing.
    pub pending: usize,
    pub kept: usize,
    /// Whether a wait ends early if the condition that began it does, or its mode is entered anew.
    pub is_held: bool,
}

impl Queue {
    /// The first `count` of its places.
    pub(crate) fn places(self, count: usize) -> impl Iterator<Item = usize> + Clone {
        (0..count).map(move |number| self.place(number))
    }

    pub(crate) fn place(self, number: usize) -> usize {
        self.first + number * (1 + self.kept)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Lower,
    Upper,
}

/// What the user sees of an event.
#[derive(Clone, Copy, Debug)]
pub enum Effect {
    Hidden,
    Report,
    Stop,
    Act(Action),
    /// Nothing yet. The next surface is due after the time that this formula gives.
    Schedule(usize),
}

/// A `reset` and a `goto`.
#[derive(Clone, Copy, Debug)]
pub struct Action {
    pub formula: usize,
    /// One for each value of the formula.
    pub targets: &'static [Target],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Component(usize),
    Parameter(usize),
    /// The mode of this machine. A negative value leaves it as it is.
    Mode(usize),
    /// A value that a friction remembers.
    Memory(usize),
    /// The surface of a clock whose `at` reads a parameter that the action assigns. The value is 1 if it sets the
    /// clock anew, by changing such a parameter or computing it from t, and else 0.
    Clock(usize),
}

/// What the macro knows of the form of g, while the coefficients are fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// Of degree one in t, and independent of the state.
    Scheduled,
    /// Of degree one.
    Flat,
    /// Of a higher degree ν, and each rule has k ≥ νs/2.
    Polynomial,
    Smooth,
    /// It has an `abs`, `min` or `max`, so its gradient says nothing of the other side.
    Kinked,
}

/// A function that is constant between its jumps. Its *branch* is the number of the *cell* that
/// its argument is in, and is held fixed within a step.
#[derive(Debug)]
pub struct Switch {
    pub cells: Cells,
    pub lower: usize,
    pub upper: usize,
    /// Whether evaluating a branch beyond its cell by round-off could be noticed.
    pub strict: bool,
    /// Whether its argument reads the branch of another switch.
    pub nested: bool,
    /// Whether it is a staircase that the fields can do without. They compute it themselves while its branch is
    /// infinite.
    pub optional: bool,
    /// Whether the condition of an `on` reads it.
    pub polled: bool,
    /// Whether a field, a constraint or an invariant depends on its branch.
    pub steers: bool,
    /// The one component that its g reads, if no other rate jumps across it. A slide on it only keeps that component still.
    pub holds: Option<usize>,
    /// The first of its two surfaces of the role [`Role::Release`], if it `holds` a component and has them.
    pub releases: Option<usize>,
    /// Whether its g is the slip of a `friction`.
    pub is_slip: bool,
    /// The cell that is 1 while the run slides on it and else 0, if it is the slip of a friction and something asks whether that sticks.
    pub grip: Option<usize>,
    /// Whether a constraint reads its branch.
    pub constrains: bool,
    /// The other switches on signs whose g reads the same components, and so may turn out to have the same surface.
    pub kin: &'static [u16],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cells {
    /// −1, 0 and 1, by the sign of g.
    Signs,
    /// −1 where g ≤ 0 and 1 elsewhere, as `otherwise` has it.
    Sides,
    /// Whole numbers, from this formula. Each cell includes its lower end.
    Stairs(usize),
}

#[derive(Debug)]
pub struct Table {
    pub name: &'static str,
}

/// The place of a `name` among `names`, whatever spaces it has.
pub(crate) fn position(names: &[&str], name: &str) -> Option<usize> {
    names.iter().position(|known| is_named(known, name))
}

fn is_named(known: &str, name: &str) -> bool {
    known.bytes().eq(name.bytes().filter(|&byte| byte != b' '))
}

impl Layout {
    /// The number of the component or the parameter of this `name`. Those of the parameters come after the components'.
    pub(crate) fn input(&self, name: &str) -> Option<usize> {
        position(self.state, name)
            .or_else(|| Some(self.state.len() + position(self.parameters, name)?))
    }

    pub(crate) fn input_name(&self, input: usize) -> &'static &'static str {
        self.state.get(input).unwrap_or_else(|| &self.parameters[input - self.state.len()])
    }

    /// The parameters that actions assign, in order.
    pub(crate) fn assigned_parameters(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.assigned.iter().enumerate().filter_map(|(index, place)| place.map(|_| index))
    }

    pub(crate) fn machine(&self, name: &str) -> Option<usize> {
        self.machines.iter().position(|machine| is_named(machine.name, name))
    }

    /// The mode of the machine of this `name`, where the machines are in these `modes`.
    pub(crate) fn mode_of(&self, name: &str, modes: &[f64]) -> Option<&'static str> {
        self.machine(name).map(|machine| self.machines[machine].modes[modes[machine] as usize])
    }

    /// Whether the field, or a surface that bounds the steps, reads t.
    pub(crate) fn reads_time(&self) -> bool {
        self.forced
            || self.surfaces.iter().any(|surface| surface.reads_time && !surface.is_record())
    }

    pub(crate) fn has_strict_switch(&self) -> bool {
        self.switches.iter().any(|switch| switch.strict)
    }

    /// The switch that a surface belongs to.
    #[inline(always)]
    pub(crate) fn switch_of(&self, surface: usize) -> Option<&Switch> {
        match self.surfaces[surface].role {
            Role::Switch { switch, .. } => Some(&self.switches[switch]),
            _ => None,
        }
    }

    /// Whether a surface is that of a switch which the field reads.
    #[inline(always)]
    pub(crate) fn steers(&self, surface: usize) -> bool {
        self.switch_of(surface).is_some_and(|switch| switch.steers)
    }

    /// Whether a component is algebraic in this `field`.
    pub(crate) fn is_algebraic(&self, field: usize, component: usize) -> bool {
        self.corrections[field][1].targets.contains(&(component as u16))
    }

    /// Whether a surface is that of a switch whose branches must keep to their own sides.
    pub(crate) fn is_strict(&self, surface: usize) -> bool {
        self.switch_of(surface).is_some_and(|switch| switch.strict)
    }
}

impl Output {
    pub(crate) fn is_present(&self, c: &[f64]) -> bool {
        self.present.is_none_or(|flag| c[flag] != 0.0)
    }
}

impl Times {
    /// The coefficients of `at` and of `every`, as far as it has them.
    pub(crate) fn coefficients(self) -> [Option<usize>; 2] {
        match self {
            Self::Once { at } => [Some(at), None],
            Self::Periodic { at, every } => [Some(at), Some(every)],
            Self::When { holds, .. } => [Some(holds), None],
            Self::Listed { .. } | Self::Delayed(_) => [None; 2],
        }
    }
}

impl Cells {
    /// The cell that a run gets to through this end of `branch`.
    pub(crate) fn beyond(self, branch: f64, edge: Edge) -> f64 {
        let step = if edge == Edge::Upper { 1.0 } else { -1.0 };
        if matches!(self, Self::Stairs(_)) { branch + step } else { step }
    }

    /// Whether this end of `branch` belongs to it.
    pub(crate) fn includes(self, branch: f64, edge: Edge) -> bool {
        match self {
            Self::Signs => branch == 0.0,
            Self::Sides => edge == Edge::Upper,
            Self::Stairs(_) => edge == Edge::Lower,
        }
    }
}

impl Switch {
    pub(crate) fn surface(&self, edge: Edge) -> usize {
        if edge == Edge::Upper { self.upper } else { self.lower }
    }
}

impl Edge {
    pub(crate) fn opposite(self) -> Self {
        if self == Self::Upper { Self::Lower } else { Self::Upper }
    }
}

impl Surface {
    /// The rule of the highest order.
    #[inline(always)]
    pub(crate) fn full_rule(&self) -> &'static Rule {
        self.rules[self.rules.len() - 1]
    }

    pub(crate) fn changes_mode(&self) -> bool {
        matches!(self.effect, Effect::Act(action) if action.targets.iter().any(|target| matches!(target, Target::Mode(_))))
    }

    /// Whether it belongs to one mode, and stops the run.
    pub(crate) fn stops_its_mode(&self) -> bool {
        matches!(self.effect, Effect::Stop) && self.active.is_some()
    }

    #[inline]
    pub(crate) const fn is_barrier(&self) -> bool {
        matches!(self.role, Role::Barrier)
    }

    #[inline]
    pub(crate) const fn is_switch(&self) -> bool {
        matches!(self.role, Role::Switch { .. })
    }

    #[inline]
    pub(crate) const fn is_clock(&self) -> bool {
        matches!(self.role, Role::Clock(_))
    }

    /// Whether the user sees no event of it.
    #[inline]
    pub(crate) const fn is_hidden(&self) -> bool {
        matches!(self.effect, Effect::Hidden)
    }

    #[inline]
    pub(crate) const fn is_condition(&self) -> bool {
        matches!(self.role, Role::Clock(Times::When { .. }))
    }

    /// Whether its crossings are only reported, so that steps may pass over it.
    #[inline]
    pub(crate) const fn is_record(&self) -> bool {
        matches!((self.role, self.effect), (Role::Section { .. }, Effect::Report))
    }

    /// Whether a crossing is an event, if g has this `slope` in time there.
    #[inline]
    pub(crate) fn counts(&self, slope: f64) -> bool {
        matches!(self.role, Role::Section { rising, falling } if if slope > 0.0 { rising } else { falling })
    }

    /// Whether its time is known in advance, and a step ends there.
    #[inline]
    pub(crate) const fn is_scheduled(&self) -> bool {
        matches!(self.shape, Shape::Scheduled) && !self.is_record()
    }

    /// Whether its crossings have to be searched for.
    #[inline]
    pub(crate) const fn is_searched(&self) -> bool {
        !(self.is_scheduled() || self.is_clock())
    }

    /// Whether g has terms that may cancel along a trajectory, as `a - b` has while two bodies move as one.
    #[inline]
    pub(crate) const fn may_cancel(&self) -> bool {
        !matches!(self.shape, Shape::Flat) || self.reads.len() + self.reads_time as usize > 1
    }

    /// Whether the run may be on either side, with one field for both.
    #[inline]
    pub(crate) const fn is_two_sided(&self) -> bool {
        matches!(self.role, Role::Section { .. } | Role::Kink)
    }
}

macro_rules! any {
    ($list:expr, |$item:ident| $test:expr) => {{
        let (mut index, mut any) = (0, false);
        while index < $list.len() {
            let $item = &$list[index];
            any |= $test;
            index += 1;
        }
        any
    }};
}

/// The features that a problem uses. Code for the others is not even compiled.
pub(crate) trait Uses<const N: usize>: Model<N> {
    const SURFACES: &'static [Surface] = Self::LAYOUT.surfaces;
    const COMPONENTS: &'static [Component] = Self::LAYOUT.components;
    /// Whether some event function reads t.
    const MOVING: bool = any!(Self::SURFACES, |surface| surface.reads_time);
    /// Whether one does that is not a record's.
    const MOVING_BOUND: bool =
        any!(Self::SURFACES, |surface| surface.reads_time && !surface.is_record());
    const RECORDS: bool = Self::PerRecorder::<u8>::LENGTH > 0;
    const SWITCHED: bool = !Self::LAYOUT.switches.is_empty();
    const STRICT: bool = any!(Self::LAYOUT.switches, |switch| switch.strict);
    const NESTED: bool = any!(Self::LAYOUT.switches, |switch| switch.nested);
    const MODAL: bool = !Self::LAYOUT.modes.is_empty();
    const LIMITED: bool = !Self::LAYOUT.limits.is_empty();
    const RUBS: bool = any!(Self::LAYOUT.switches, |switch| switch.is_slip);
    const GRIPS: bool = any!(Self::LAYOUT.switches, |switch| switch.grip.is_some());
    const CLOCKED: bool = !Self::LAYOUT.clocks.is_empty();
    /// Whether some event has `on`.
    const CONDITIONAL: bool = any!(Self::SURFACES, |surface| surface.is_condition());
    const DELAYS: bool = Self::PerDelay::<u8>::LENGTH > 0;
    /// Whether some field has constraints or invariants.
    const CONSTRAINED: bool = !Self::LAYOUT.corrections.is_empty();
    const SCHEDULED: bool = any!(Self::SURFACES, |surface| surface.is_scheduled());
    /// Whether some surface has to be searched for, and landed on.
    const SEARCHED: bool = any!(Self::SURFACES, |surface| surface.is_searched());
    /// Whether one has that is not a record, so that the steps of a single run have to end short of it.
    const BOUNDED: bool =
        any!(Self::SURFACES, |surface| surface.is_searched() && !surface.is_record());
    /// Whether the terms of some g may cancel.
    const CANCELLING: bool =
        any!(Self::SURFACES, |surface| surface.is_searched() && surface.may_cancel());
    /// Whether some event's g is a rate.
    const RATES: bool = any!(Self::SURFACES, |surface| surface.rate_of.is_some());
    /// Whether something reads a value that a slide mixes.
    const BLENDS: bool = Self::LAYOUT.sliding_values.is_some();
    const TWO_SIDED: bool = any!(Self::SURFACES, |surface| surface.is_two_sided());
    /// Whether some barrier is no polynomial, and so may have a tip.
    const CURVED_BARRIER: bool = any!(Self::SURFACES, |surface| surface.is_barrier()
        && matches!(surface.shape, Shape::Smooth | Shape::Kinked));
    const CROWDED: bool = Self::LAYOUT.crowded;
    /// Whether it pays to find the surfaces whose g is constant in a flight. A projection onto equations may move any component.
    const IDLES: bool =
        Self::CROWDED && !Self::CONSTRAINED && any!(Self::SURFACES, |surface| surface.steady);
    /// Whether the surfaces are many, counting records too.
    const MANY_SURFACES: bool = Self::PerRegion::<u8>::LENGTH > 0;
    /// Whether steps watch every surface all the time.
    const WATCHES_ALL: bool = !(Self::CROWDED
        || Self::RECORDS
        || Self::CLOCKED
        || Self::SWITCHED
        || any!(Self::SURFACES, |surface| surface.active.is_some()));
    const SINGLE: bool = Self::WATCHES_ALL && Self::SURFACES.len() == 1;
    /// Whether barriers that are always in force are all there is to a run.
    const BARRIERS_ONLY: bool = Self::WATCHES_ALL
        && !(Self::SCHEDULED || Self::TWO_SIDED)
        && Self::LAYOUT.tables.is_empty();
    /// Whether some rule has an s above 8, which only the user's own choice can give.
    const HIGH_ORDER: bool = any!(Self::SURFACES, |surface| any!(surface.rules, |rule| rule.s > 8));
    /// Whether some surface has a rule with k > s.
    const CORRECTED: bool =
        any!(Self::SURFACES, |surface| any!(surface.rules, |rule| rule.is_corrected()));
    /// Whether a switch can slide, which one on t alone cannot.
    const SLIDES: bool = any!(Self::LAYOUT.switches, |switch| switch.steers
        && !Self::SURFACES[switch.upper].reads.is_empty());

    /// Whether some slides only keep a component still.
    const HOLDS: bool =
        !Self::STRICT && any!(Self::LAYOUT.switches, |switch| switch.holds.is_some());

    /// Whether there are so many surfaces that steps pass over the ramps which they resolve, as over those of a neural network.
    const RAMPS: bool = Self::CROWDED && any!(Self::SURFACES, |surface| surface.ramp);
    /// Whether the end of some slide is a surface.
    const RELEASES: bool = any!(Self::LAYOUT.switches, |switch| switch.releases.is_some());

    /// Runs a part of a kernel. In a large problem the kernels share one copy of it, which saves build time.
    #[cfg_attr(optimised, inline(always))]
    fn shared<S: Simd, T: Task>(simd: S, task: T) -> T::Output {
        if const { Self::LAYOUT.large } {
            InstructionSet::outlined(simd, task)
        } else {
            task.run(simd)
        }
    }

    /// Whether a surface is that of a switch which the condition of an `on` reads.
    fn is_polled(surface: usize) -> bool {
        matches!(Self::SURFACES[surface].role, Role::Switch { switch, .. } if Self::LAYOUT.switches[switch].polled)
    }

    /// The place of a surface among the clocks, if it is one.
    fn clock_of(surface: usize) -> Option<usize> {
        Self::LAYOUT.clocks.binary_search(&surface).ok()
    }

    /// Whether a switch has a branch for g = 0, and a state that could stay there.
    fn has_tie(switch: usize) -> bool {
        let switch = &Self::LAYOUT.switches[switch];
        switch.cells == Cells::Signs && !Self::SURFACES[switch.upper].reads.is_empty()
    }

    /// The components that some event function reads.
    #[inline(always)]
    fn watched() -> impl Iterator<Item = usize> {
        Self::LAYOUT.watched.iter().map(|&i| usize::from(i))
    }
}

impl<P: Model<N>, const N: usize> Uses<N> for P {}
