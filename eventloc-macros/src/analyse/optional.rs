//! Staircases that a run need not hold. Where the steps of `round(1e12 * x)` are finer than the tolerance, landing on
//! each would never end. Then the run gives the switch an infinite branch, and the field computes the stair itself.

use std::collections::{HashMap, HashSet};

use super::{Kind, Surface, Switch};
use crate::check::{Field, Model};
use crate::graph::{Discrete, Id, Leaf, Node};

/// Makes each staircase of the state optional that no other surface reads. Tells whether there is one.
pub fn allow(model: &mut Model, switches: &mut [Switch], surfaces: &mut [Surface]) -> bool {
    let (roots, graph, mut read) = (model.field_roots(), &mut model.graph, HashSet::new());
    for surface in surfaces.iter() {
        let held = [surface.g, Some(surface.active)]
            .into_iter()
            .flatten()
            .filter(|&id| graph.traits(id).branch);
        let operands = |id: Id| {
            graph
                .node(id)
                .operands()
                .into_iter()
                .filter(|&operand| graph.traits(operand).branch)
                .collect()
        };
        for id in graph.reach(&held.collect::<Vec<_>>(), operands) {
            match (graph.node(id), surface.kind) {
                (Node::Leaf(Leaf::Branch(switch)), Kind::Switch(own, _)) if *switch == own => {}
                (Node::Leaf(Leaf::Branch(switch)), _) => _ = read.insert(*switch),
                _ => {}
            }
        }
    }
    // A run in lanes does not have its own data at hand.
    let lookups: Vec<Id> = graph
        .cone(&roots)
        .into_iter()
        .filter(|&id| matches!(graph.node(id), Node::Lookup(..)))
        .collect();
    read.extend(graph.cone(&lookups).into_iter().filter_map(|id| {
        if let Node::Leaf(Leaf::Branch(switch)) = *graph.node(id) { Some(switch) } else { None }
    }));
    let (mut replacements, infinity) = (HashMap::new(), graph.irrational(f64::INFINITY));
    for (index, switch) in switches.iter_mut().enumerate() {
        switch.is_optional = !switch.direct.is_empty()
            && !read.contains(&index)
            && !switch.is_polled
            && model
                .equations
                .iter()
                .all(|own| own.constraints.is_empty() && own.invariants.is_empty())
            && graph.traits(switch.ends[0]).state;
        if switch.is_optional {
            let branch = graph.leaf(Leaf::Branch(index));
            let is_free = graph.discrete(Discrete::Equal, branch, infinity);
            let is_held = graph.not(is_free);
            replacements
                .extend(switch.direct.iter().map(|&(held, direct)| (held, (is_free, direct))));
            for surface in surfaces
                .iter_mut()
                .filter(|surface| matches!(surface.kind, Kind::Switch(own, _) if own == index))
            {
                surface.active = graph.and(surface.active, is_held);
            }
        }
    }
    if replacements.is_empty() {
        return false;
    }
    let mut new = HashMap::<Id, Id>::new();
    for id in graph.cone(&roots) {
        let operands: Vec<Id> =
            graph.node(id).operands().iter().map(|operand| new[operand]).collect();
        let result = match replacements.get(&id) {
            Some(&(is_free, direct)) => graph.select(is_free, direct, id),
            None => graph.rebuild(id, &operands),
        };
        new.insert(id, result);
    }
    for field in &mut model.fields {
        if let Field::Symbolic(components) = field {
            components.iter_mut().for_each(|id| *id = new[id]);
        }
    }
    true
}
