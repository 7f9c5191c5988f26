//! What reads a run without steering it: outputs, actions, and the triggers of events. An observer is on the same
//! side of each surface as the run.

use std::collections::HashMap;
use std::convert::Infallible;

use super::Switch;
use crate::check::{Event, Output, Response, Target, Trigger};
use crate::graph::{Discrete, Graph, Id, Leaf, Node};

/// What a value is taken for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reading {
    Number,
    /// A truth value or a mode, which cannot be mixed.
    Choice,
}

pub type Observed<'a> = (&'a mut Id, Reading);

/// The triggers, whose jumps are located, and the formulas, which are computed at an instant.
pub fn list<'a>(events: &'a mut [Event], outputs: &'a mut [Output]) -> [Vec<Observed<'a>>; 2] {
    let (mut triggers, mut formulas) = (Vec::new(), Vec::new());
    for Event { trigger, response, when, zeno, .. } in events {
        match trigger {
            Trigger::Barrier(g) | Trigger::Section { g, .. } => triggers.push((g, Reading::Number)),
            Trigger::Condition { holds, .. } => triggers.push((holds, Reading::Choice)),
            _ => {}
        }
        let mut actions = Vec::from_iter(zeno);
        match response {
            Response::Act(action) => actions.push(action),
            Response::Schedule(values) => {
                formulas.extend(values.iter_mut().map(|value| (value, Reading::Number)))
            }
            Response::Stop | Response::Report => {}
        }
        formulas.extend(actions.into_iter().flatten().map(|(target, value)| match target {
            Target::Component(_) | Target::Parameter(_) | Target::Memory(_) => {
                (value, Reading::Number)
            }
            Target::Mode(_) | Target::Clock(_) => (value, Reading::Choice),
        }));
        formulas.extend(when.iter_mut().map(|when| (when, Reading::Choice)));
    }
    let values = outputs.iter_mut().flat_map(|output| &mut output.values);
    formulas.extend(values.map(|value| (value, Reading::Number)));
    [triggers, formulas]
}

/// The switches whose branches `roots` read.
pub fn branches(graph: &Graph, roots: &[Id]) -> Vec<usize> {
    let operands =
        |id: Id| if graph.traits(id).branch { graph.node(id).operands() } else { Vec::new() };
    let switch = |id: Id| match *graph.node(id) {
        Node::Leaf(Leaf::Branch(switch)) => Some(switch),
        _ => None,
    };
    graph.reach(roots, operands).into_iter().filter_map(switch).collect()
}

/// Gives `formulas` the `held` form of each of their jumps that has one, while its switches are in force.
pub fn hold(
    graph: &mut Graph,
    formulas: Vec<&mut Id>,
    held: &HashMap<Id, Id>,
    switches: &[Switch],
) {
    let roots: Vec<Id> = formulas.iter().map(|id| **id).collect();
    let Ok(results) = graph.substitute::<Infallible>(&roots, |graph, written, direct| {
        let Some(&held) = held.get(&written) else { return Ok(direct) };
        let Some(in_force) = in_force(graph, held, switches) else { return Ok(direct) };
        Ok(graph.select(in_force, held, direct))
    });
    formulas.into_iter().zip(results).for_each(|(place, result)| *place = result);
}

/// Whether all the switches that `held` reads are in force. None if one never is.
fn in_force(graph: &mut Graph, held: Id, switches: &[Switch]) -> Option<Id> {
    let mut all = graph.integer(1);
    for index in branches(graph, &[held]) {
        all = graph.and(all, switches[index].demand?);
        if switches[index].is_optional {
            let (branch, free) = (graph.leaf(Leaf::Branch(index)), graph.irrational(f64::INFINITY));
            let is_held = graph.discrete(Discrete::Less, branch, free);
            all = graph.and(all, is_held);
        }
    }
    Some(all)
}
