//! A checked model → its surfaces, with their derivatives, degrees and methods, and its structure.

mod checks;
mod clocks;
#[cfg(test)]
mod contact_tests;
mod damping;
mod degree;
mod demand;
mod differentiate;
mod elimination;
mod equations;
mod friction;
mod groups;
mod hold;
mod holder;
mod holds;
mod kinks;
mod labels;
mod level;
mod method;
mod observers;
mod optional;
mod pieces;
mod pulses;
mod ranges;
mod rates;
mod rounding;
mod signs;
mod sizing;
mod sliding;
mod sparsity;
mod structure;
mod surfaces;
#[cfg(test)]
mod tests;
mod thresholds;

use std::collections::HashSet;

use syn::{Error, Result};

use crate::check::{Field, Model, Trigger};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node};
pub use checks::Check;
pub use equations::Correction;
pub use hold::{Cells, Switch};
pub use labels::Label;
pub use level::{Code, Derivatives, Level, Shape, tape_length};
pub use method::Rule;
pub use rates::along;
pub use sizing::Sizings;
pub use sparsity::Sparsity;
pub use structure::Structure;
pub use surfaces::{Edge, Kind, Surface};

pub struct Problem {
    /// Its fields read the branches of switches in place of their jumps.
    pub model: Model,
    /// For each field, the condition under which it is the one in force.
    pub conditions: Vec<Id>,
    pub switches: Vec<Switch>,
    /// The spellings of thresholds that have no switch of their own.
    pub merged: Vec<Label>,
    /// The quantities that observers read the mix of in a slide, in terms of the branches.
    pub sliding_values: Vec<Id>,
    pub surfaces: Vec<Surface>,
    /// The distinct event functions of the surfaces.
    pub levels: Vec<Level>,
    /// The surface of `direct`, and the degree of its g as it was written.
    pub main: Option<(usize, Option<u32>)>,
    pub structure: Structure,
    /// For each field: those for its invariants and for its constraints.
    pub corrections: Vec<[Correction; 2]>,
    /// Those of the fields, the event functions and the clocks.
    pub checks: Vec<Check>,
    /// Those of each event's own formulas.
    pub event_checks: Vec<Vec<Check>>,
    /// Whether some kinks or jumps of the fields may be left to the error control.
    pub has_unlocated: bool,
    /// The parameters that reach a `min`, a `max` or a comparison, which would pass over a NaN.
    pub compared: Vec<usize>,
}

pub fn analyse(mut model: Model) -> Result<Problem> {
    let latched = ranges::latch(&mut model);
    friction::apply(&mut model)?;
    ranges::apply(&mut model, &latched)?;
    let compared = compared_parameters(&model.graph);
    rates::resolve_equations(&mut model)?;
    let mut corrections = equations::reduce(&mut model)?;
    let mut quantities = rates::resolve(&mut model)?;
    clocks::add_targets(&mut model);
    let mut degrees = Vec::new();
    for (event, quantity) in model.events.iter().zip(&quantities) {
        let degree = event
            .trigger
            .g()
            .map(|g| degree::of_event(&model.graph, g, quantity.is_some()))
            .transpose();
        degrees.push(degree.map_err(|message| Error::new(event.span, message))?.flatten());
    }
    // A rate that jumps past zero is a corner of its quantity, and counts.
    let written: Vec<Option<Id>> = model
        .events
        .iter()
        .zip(&quantities)
        .map(|(event, quantity)| event.trigger.g().filter(|_| quantity.is_none()))
        .collect();
    let mut held = hold::hold(
        &mut model,
        corrections.iter_mut().flatten().flat_map(Correction::roots).collect(),
        &mut quantities,
    )?;
    check_crossings(&model, &written)?;
    let conditions = conditions(&mut model, held.sides);
    let mut switches = held.switches;
    let equations = corrections.iter_mut().zip(&conditions).flat_map(|(own, &condition)| {
        own.iter_mut().flat_map(Correction::roots).map(move |id| (*id, condition))
    });
    let surfaces::Listed { mut surfaces, main, has_unlocated, roots } = surfaces::list(
        &mut model,
        &conditions,
        &mut switches,
        &held.written,
        &Vec::from_iter(equations),
        &quantities,
    )?;
    let has_unlocated = optional::allow(&mut model, &mut switches, &mut surfaces) || has_unlocated;
    let [_, formulas] = observers::list(&mut model.events, &mut model.outputs);
    let formulas = formulas.into_iter().map(|(id, _)| id).chain(&mut held.sliding_values);
    observers::hold(&mut model.graph, formulas.collect(), &held.jumps, &switches);
    let (checks, event_checks) = checks::all(&mut model, roots, &switches);
    holds::find_kin(&model.graph, &mut switches);
    if corrections.iter().flatten().all(|correction| correction.steps.is_empty()) {
        holds::find_held_components(&model, &conditions, &mut switches);
        holds::add_releases(&mut model, &mut switches, &mut surfaces)?;
    }
    let levels = level::describe(&mut model, &mut surfaces)?;
    let structure = Structure::of(&mut model, &surfaces, &levels, &switches);
    let main = main.zip(model.main).map(|(surface, event)| (surface, degrees[event]));
    Ok(Problem {
        model,
        conditions,
        switches,
        merged: held.merged,
        sliding_values: held.sliding_values,
        surfaces,
        levels,
        main,
        structure,
        corrections,
        checks,
        event_checks,
        has_unlocated,
        compared,
    })
}

impl Problem {
    /// The switches whose branches a constraint reads.
    pub fn constraining_switches(&self) -> HashSet<usize> {
        let residuals = self
            .corrections
            .iter()
            .flat_map(|[_, constraints]| &constraints.equations)
            .map(|equation| equation.residual);
        let switch = |id: Id| {
            if let Node::Leaf(Leaf::Branch(switch)) = *self.model.graph.node(id) {
                Some(switch)
            } else {
                None
            }
        };
        self.model.graph.cone(&Vec::from_iter(residuals)).into_iter().filter_map(switch).collect()
    }

    /// The rule of `direct`.
    pub fn main_rule(&self) -> Rule {
        let level = self.main.and_then(|(surface, _)| self.surfaces[surface].level);
        let s = method::Given { s: self.model.s, k: self.model.k }.s();
        level.and_then(|level| self.levels[level].rules.last().copied()).unwrap_or(Rule { s, k: s })
    }
}

/// A g with a direction counts only where it passes through zero. Refuses those that cannot, as they were `written`.
fn check_crossings(Model { graph, events, .. }: &Model, written: &[Option<Id>]) -> Result<()> {
    for (event, written) in events.iter().zip(written).filter_map(|(event, g)| Some((event, (*g)?)))
    {
        let Trigger::Section { g, .. } = event.trigger else { continue };
        let message = match signs::has_one_sign(graph, written) {
            true => {
                "this g never changes its sign, so its event never fires; write `a - b` and not its square or size, and for each wrap of `a % b` write `g: sin(pi * a / b), record: both`"
            }
            false if !graph.traits(g).varies() && !graph.traits(g).blended => {
                "this g only jumps, and a jump is no crossing, so its event never fires; write `on: a > b` for a condition, or `g: a - b` for a crossing"
            }
            false => continue,
        };
        return Err(Error::new(event.span, message));
    }
    Ok(())
}

/// `sides` is the switch of `otherwise`.
fn conditions(Model { graph, conditions, .. }: &mut Model, sides: Option<usize>) -> Vec<Id> {
    let Some(switch) = sides else { return conditions.clone() };
    let branch = graph.leaf(Leaf::Branch(switch));
    let condition = |side: i32| {
        let side = graph.integer(side);
        graph.discrete(Discrete::Equal, branch, side)
    };
    [-1, 1].map(condition).to_vec()
}

impl Model {
    /// The components of all the fields that are expressions.
    fn field_roots(&self) -> Vec<Id> {
        self.fields.iter().flat_map(Field::components).copied().collect()
    }
}

fn compared_parameters(graph: &Graph) -> Vec<usize> {
    let compares = |&id: &Id| {
        matches!(
            graph.node(id),
            Node::Binary(Binary::Min | Binary::Max, ..)
                | Node::Discrete(Discrete::Less | Discrete::AtMost | Discrete::Equal, ..)
        )
    };
    let parameter = |id: Id| match graph.node(id) {
        Node::Leaf(Leaf::Parameter(index)) => Some(*index),
        _ => None,
    };
    graph
        .cone(&Vec::from_iter(graph.since(0).filter(compares)))
        .into_iter()
        .filter_map(parameter)
        .collect()
}
