//! A checked model → its surfaces, with their derivatives, degrees and methods, and its structure.

mod degree;
mod demand;
mod differentiate;
mod hold;
mod level;
mod method;
mod optional;
mod rounding;
mod signs;
mod sparsity;
mod structure;
mod surfaces;
#[cfg(test)]
mod tests;

use syn::{Error, Result};

use crate::check::{Field, Model, Trigger};
use crate::graph::{Discrete, Id, Leaf, Node, Unary};
pub use hold::{Cells, Switch};
pub use level::{Code, Derivatives, Level, Shape};
pub use method::Rule;
pub use sparsity::Sparsity;
pub use structure::Structure;
pub use surfaces::{Edge, Kind, Surface};

pub struct Problem {
    /// Its fields read the branches of switches in place of their jumps.
    pub model: Model,
    /// For each field, the condition under which it is the one in force.
    pub conditions: Vec<Id>,
    pub switches: Vec<Switch>,
    pub surfaces: Vec<Surface>,
    /// The distinct event functions of the surfaces.
    pub levels: Vec<Level>,
    /// The surface of `direct`, and the degree of its g as it was written.
    pub main: Option<(usize, Option<u32>)>,
    /// The imports that must be ours, with where they are needed.
    pub required: Vec<(usize, proc_macro2::Span)>,

    pub structure: Structure,
    /// Whether some kinks or jumps of the fields may be left to the error control.
    pub has_unlocated: bool,
}

pub fn analyse(mut model: Model) -> Result<Problem> {
    let mut degrees = Vec::new();
    for event in &model.events {
        let degree = event.trigger.g().map(|g| degree::of_event(&model.graph, g)).transpose();
        degrees.push(degree.map_err(|message| Error::new(event.span, message))?.flatten());
    }
    let written: Vec<Option<Id>> = model.events.iter().map(|event| event.trigger.g()).collect();
    let held = hold::hold(&mut model)?;
    warn_of_jumps(&mut model, &written);
    let conditions = conditions(&mut model, held.sides);
    let (mut switches, required) = (held.switches, held.required);
    let surfaces::Listed { mut surfaces, main, has_unlocated } =
        surfaces::list(&mut model, &conditions, &mut switches, &held.written)?;
    let has_unlocated = optional::allow(&mut model, &mut switches, &mut surfaces) || has_unlocated;
    let levels = level::describe(&mut model, &mut surfaces)?;
    let structure = Structure::of(&mut model, &levels, &switches);
    let main = main.zip(model.main).map(|(surface, event)| (surface, degrees[event]));
    Ok(Problem {
        model,
        conditions,
        switches,
        surfaces,
        levels,
        main,
        required,
        structure,
        has_unlocated,
    })
}

impl Problem {
    /// The rule of `direct`.
    pub fn main_rule(&self) -> Rule {
        let level = self.main.and_then(|(surface, _)| self.surfaces[surface].level);
        let s = method::Given { s: self.model.s, k: self.model.k }.s();
        level.and_then(|level| self.levels[level].rules.last().copied()).unwrap_or(Rule { s, k: s })
    }
}

/// A g with a direction counts only where it passes through zero. Warns of those that can only jump to it or past it.
fn warn_of_jumps(Model { graph, events, .. }: &mut Model, written: &[Option<Id>]) {
    for (event, mut written) in
        events.iter().zip(written).filter_map(|(event, g)| Some((event, (*g)?)))
    {
        let Trigger::Section { g, .. } = event.trigger else { continue };
        while let Node::Unary(Unary::Neg, inner) = *graph.node(written) {
            written = inner;
        }
        let problem = match graph.node(written) {
            Node::Discrete(Discrete::Remainder, ..) => {
                "a remainder never changes its sign, so this event never fires; for each wrap write `g: sin(pi * a / b), record: both`, or `every: b` if a is t"
            }
            _ if !graph.traits(g).varies() => {
                "this g only jumps, and a jump is no crossing, so this event never fires; write `on: a > b` for a condition, or `g: a - b` for a crossing"
            }
            _ => continue,
        };
        graph.warn(event.span, problem.to_owned());
    }
}

/// `sides` is the switch of `otherwise`.
fn conditions(Model { graph, fields, .. }: &mut Model, sides: Option<usize>) -> Vec<Id> {
    let (chooser, values): (Leaf, Vec<i32>) = match sides {
        _ if fields.len() == 1 => return vec![graph.integer(1)],
        Some(switch) => (Leaf::Branch(switch), vec![-1, 1]),
        None => (Leaf::Mode, (0..fields.len() as i32).collect()),
    };
    let chooser = graph.leaf(chooser);
    let condition = |value: i32| {
        let value = graph.integer(value);
        graph.discrete(Discrete::Equal, chooser, value)
    };
    values.into_iter().map(condition).collect()
}

impl Model {
    /// The components of all the fields that are expressions.
    fn field_roots(&self) -> Vec<Id> {
        self.fields.iter().flat_map(Field::components).copied().collect()
    }
}

impl Trigger {
    fn with_g(self, g: Id) -> Self {
        match self {
            Self::Barrier(_) => Self::Barrier(g),
            Self::Section { rising, falling, .. } => Self::Section { g, rising, falling },
            Self::Switch(_) => Self::Switch(g),
            clock => clock,
        }
    }
}
