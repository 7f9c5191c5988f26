//! Kinks in constraints. The slope of an `abs`, `min` or `max` is held on one branch, so its value has to be too.
//! Otherwise Newton's step, and the derivative of that step, would mix the two sides.

use std::collections::{HashMap, HashSet};

use crate::graph::{Binary, Discrete, Graph, Id, Node, Unary};

/// Writes each kink of `roots` in terms of the jump of its slope, where they or the `rates` have that jump.
pub fn follow_branches(graph: &mut Graph, roots: Vec<&mut Id>, rates: &[Id]) {
    let written: Vec<Id> = roots.iter().map(|id| **id).collect();
    let located: HashSet<Id> = graph.cone(&[&written, rates].concat()).into_iter().collect();
    let jump = |graph: &mut Graph, operation: Discrete, a: Id, b: Id| {
        Some(graph.discrete(operation, a, b)).filter(|jump| located.contains(jump))
    };
    let (zero, mut new) = (graph.integer(0), HashMap::<Id, Id>::new());
    for id in graph.cone(&written) {
        let node = graph.node(id).clone();
        let held = match node {
            // A jump keeps its argument, and so its switch.
            Node::Discrete(..) | Node::Segment(..) => Some(id),
            _ if !graph.traits(id).kinked => Some(id),
            Node::Unary(Unary::Abs, a) => jump(graph, Discrete::Signum, a, zero)
                .map(|sign| graph.binary(Binary::Mul, sign, new[&a])),
            Node::Binary(Binary::Min, a, b) => jump(graph, Discrete::Less, a, b)
                .map(|is_less| graph.select(is_less, new[&a], new[&b])),
            Node::Binary(Binary::Max, a, b) => jump(graph, Discrete::Less, a, b)
                .map(|is_less| graph.select(is_less, new[&b], new[&a])),
            _ => None,
        };
        let operands = node.operands().iter().map(|operand| new[operand]).collect();
        new.insert(id, held.unwrap_or_else(|| graph.copy(id, operands)));
    }
    roots.into_iter().for_each(|id| *id = new[id]);
}
