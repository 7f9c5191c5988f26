//! A model as the reference solver sees it: smooth rates, and watches that change them or the state.

/// These bound the arrays of a point, so that a step allocates nothing. The generator's models stay below them.
pub(crate) const MAX_COMPONENTS: usize = 8;
pub(crate) const MAX_INPUTS: usize = 56;
pub(crate) const MAX_WATCHES: usize = 32;

/// Everything that a formula may read.
#[derive(Clone, Copy)]
pub struct Point {
    /// The time that clocks and thresholds in time read.
    pub t: f64,
    /// How fast the time that drives a source runs. It is 1 but in a nudged run.
    pub pace: f64,
    /// The present value of each input.
    pub values: [f64; MAX_INPUTS],
    /// Whether the condition of each watch holds. That is fixed during a step.
    pub holds: [bool; MAX_WATCHES],
}

/// Writes one number for each component, watch or reading.
type Formulas = fn(&Point, &mut [f64]);

/// A model in plain Rust.
pub struct Model {
    /// What it is made of. A name that ends in the digit i belongs to element i.
    pub elements: &'static [&'static str],
    /// The components first, and then the parameters.
    pub inputs: &'static [Input],
    /// What is compared at the end of a frame.
    pub readings: &'static [Reading],
    /// Events among them fire in this order at one instant.
    pub watches: &'static [Watch],
    /// Whether it needs an implicit method.
    pub is_stiff: bool,
    /// Whether the twins scale their components.
    pub has_units: bool,
    /// The rate of each component.
    pub rates: Formulas,
    /// The guard of each watch. Its [`Role`] says what that means.
    pub guards: Formulas,
    /// For each record, the quantity whose jump makes a change of sign no event.
    pub carriers: Formulas,
    /// The value of each reading.
    pub read: Formulas,
    /// Does the action of the watch with this index.
    pub act: fn(usize, &mut Point),
}

impl Model {
    pub(crate) fn components(&self) -> usize {
        self.inputs.iter().take_while(|input| input.kind == Kind::Component).count()
    }

    pub(crate) fn is_output(&self, reading: usize) -> bool {
        self.position(self.readings[reading].name).is_none_or(|input| input >= self.components())
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.inputs.iter().position(|input| input.name == name)
    }
}

/// A component's start or a parameter.
pub struct Input {
    /// As in the macro.
    pub name: &'static str,
    /// What it measures.
    pub kind: Kind,
    /// The parameter that the drawn number is added to, if any.
    pub base: Option<&'static str>,
    /// Where that number comes from.
    pub range: Range,
}

/// What an input measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The start of a component.
    Component,
    /// A parameter that no unit of time affects.
    Number,
    /// The time of a clock.
    Moment,
    /// A time that t is compared with.
    Deadline,
    /// A period or a delay.
    Duration,
    /// A flag, a count or a sample, which actions assign.
    Memory,
}

/// The numbers that an input is drawn from.
#[derive(Clone, Copy, Debug)]
pub enum Range {
    /// From the first to the second.
    Between(f64, f64),
    /// One of these.
    Among(&'static [f64]),
}

/// A component or an output.
pub struct Reading {
    /// As in the macro.
    pub name: &'static str,
    /// Whether it reads only t and parameters, so that no error of a solver excuses a difference.
    pub is_exact: bool,
}

/// A guard, and what follows from it.
pub struct Watch {
    /// The event's name, or nothing if it is no event.
    pub name: &'static str,
    /// The first watch that has the same guard. A nudge must not part the two.
    pub surface: usize,
    /// What the guard means.
    pub role: Role,
}

/// What the guard of a watch means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Formulas read whether the guard is positive.
    Branch {
        /// The answer at zero.
        tie: bool,
    },
    /// It acts, unseen, whenever the guard is positive. That is how a block sticks and slips.
    Rule,
    /// It fires when the guard turns positive.
    Condition {
        /// Whether zero counts as positive.
        tie: bool,
        /// Whether it fires if the guard starts positive.
        initially: bool,
        /// The parameter that holds its delay.
        delay: Option<&'static str>,
    },
    /// It fires whenever the guard is positive, which its action must end.
    Impact,
    /// The guard is the time at which it fires next.
    Clock,
    /// It reports when the guard falls through zero.
    Record {
        /// Whether it also reports a rise.
        both_ways: bool,
    },
    /// The guard is the height of the present hop, or negative once the hops have ended.
    PileUp {
        /// Whether the model leaves open what follows, so that the run must end in an error.
        is_error: bool,
    },
}
