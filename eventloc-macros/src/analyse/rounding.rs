//! First-order bounds on rounding: an error in a node reaches g times that node's adjoint.

use std::collections::HashSet;

use super::differentiate::Adjoints;
use crate::graph::{Binary, Graph, Id, Node, Unary};

/// An operation is off by half an ε and a library function by up to four. The state has the
/// rounding of the step that produced it.
const NOISE: f64 = 4.0 * f64::EPSILON;

/// The errors of a vector function and of its scalar twin, with a margin.
const VECTOR_ERROR: f64 = 8.0 * f64::EPSILON;

/// The round-off in g, that of the state and the time included.
pub fn noise(graph: &mut Graph, adjoints: &Adjoints) -> Id {
    let rounds = |node: &Node| {
        !matches!(
            node,
            Node::Unary(Unary::Neg | Unary::Abs, _)
                | Node::Binary(Binary::Min | Binary::Max | Binary::KeepNan, ..)
                | Node::Select(..)
        )
    };
    let nodes: Vec<Id> = adjoints.keys().copied().filter(|&id| rounds(graph.node(id))).collect();
    bound(graph, adjoints, &nodes, NOISE).unwrap_or_else(|| graph.integer(0))
}

/// How far g in lanes may lie from g for one state. Only library functions differ between the two,
/// and after them any operation may round the other way.
pub fn doubt(graph: &mut Graph, adjoints: &Adjoints) -> Option<Id> {
    let (mut tainted, mut nodes) = (HashSet::new(), Vec::new());
    for &id in adjoints.keys() {
        let node = graph.node(id);
        if !node.is_reproducible()
            || node.operands().iter().any(|operand| tainted.contains(operand))
        {
            tainted.insert(id);
            nodes.push(id);
        }
    }
    bound(graph, adjoints, &nodes, VECTOR_ERROR)
}

/// `unit` times the sum of |adjoint · node|.
fn bound(graph: &mut Graph, adjoints: &Adjoints, nodes: &[Id], unit: f64) -> Option<Id> {
    let mut sum = None;
    for node in nodes {
        let effect = graph.binary(Binary::Mul, adjoints[node].value, *node);
        let effect = adjoints[node].gate(graph, effect);
        let size = graph.unary(Unary::Abs, effect);
        sum = Some(sum.map_or(size, |sum| graph.binary(Binary::Add, sum, size)));
    }
    let unit = graph.irrational(unit);
    sum.map(|sum| graph.binary(Binary::Mul, sum, unit))
}
