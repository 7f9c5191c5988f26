//! The functions that can make a pulse in a field, and a surface for each that marks where it does.
//!
//! A step that spans a narrow pulse may have no stage in it. But no step spans a surface, so one that ends at each flank of the
//! pulse has stages in between, and the error control takes over from there.

use std::collections::{BTreeMap, HashSet};

use super::signs::difference;
use crate::graph::{Binary, Graph, Id, Node, Unary};

/// The flanks of a bell are where it is e to this power. They are 2.8 widths from its peak, so a step between them sees it well,
/// and beyond them is less than 1e-4 of its area.
const FLANK: i32 = -8;
/// A power of a wave from this one on is a train of spikes. Below it the gaps are narrower than a step can be.
const SPIKY_POWER: i32 = 8;

/// The event functions that mark the pulses of a `field`.
pub fn marks(graph: &mut Graph, field: &[Id]) -> Vec<Id> {
    let varying = graph.varying(field);
    let turning = turning(graph, &varying);
    let (mut marks, mut edges) = (Vec::new(), BTreeMap::<(Vec<usize>, bool), Vec<Id>>::new());
    for id in varying {
        let mut edge = |graph: &Graph, a: Id| match turning.contains(&a) {
            true => marks.push(a),
            false => {
                edges.entry((graph.components(&[a]), graph.traits(a).time)).or_default().push(a)
            }
        };
        match *graph.node(id) {
            Node::Unary(Unary::Tanh | Unary::Atan, a) => edge(graph, a),
            Node::Binary(Binary::Div, _, divisor) | Node::Unary(Unary::Powi(..0), divisor) => {
                match *graph.node(varying_part(graph, divisor)) {
                    Node::Unary(Unary::Exp, a) if is_sum(graph, divisor) => edge(graph, a),
                    // As in 1 / cosh(a)² and 1 / (1 + a⁸).
                    Node::Unary(Unary::Cosh, a) => marks.push(a),
                    Node::Unary(Unary::Powi(n), a) if n > 0 && n % 2 == 0 => match *graph.node(a) {
                        Node::Unary(Unary::Cosh, a) => marks.push(a),
                        _ if is_sum(graph, divisor)
                            && (graph.traits(a).time
                                || is_sum(graph, varying_factor(graph, a))) =>
                        {
                            marks.push(a)
                        }
                        _ => {}
                    },
                    _ => {}
                }
            }
            Node::Unary(Unary::Exp, a) if turning.contains(&a) => {
                let flank = graph.integer(FLANK);
                marks.push(difference(graph, a, flank).0);
            }
            // 1 − tanh² is a bell.
            Node::Unary(Unary::Powi(2), a)
                if matches!(graph.node(a), Node::Unary(Unary::Tanh, _)) =>
            {
                marks.extend(graph.node(a).operands())
            }
            Node::Unary(Unary::Powi(n), a) if n >= SPIKY_POWER && turning.contains(&a) => {
                let (square, flank) = (
                    graph.unary(Unary::Powi(2), a),
                    graph.irrational((f64::from(2 * FLANK) / f64::from(n)).exp()),
                );
                marks.push(difference(graph, square, flank).0);
            }
            _ => {}
        }
    }
    // One edge is a step, which the end of any stride across it shows. It takes two to make a window.
    marks.extend(edges.into_values().filter(|edges| edges.len() > 1).flatten());
    marks
}

/// Those of the `varying` nodes that may rise and fall again while their inputs go one way.
fn turning(graph: &Graph, varying: &[Id]) -> HashSet<Id> {
    let mut turning = HashSet::new();
    for &id in varying {
        let turns = match *graph.node(id) {
            Node::Unary(Unary::Powi(n), _) => n % 2 == 0 && n > 0,
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Cosh | Unary::Abs, _)
            | Node::Binary(Binary::Hypot, ..) => true,
            Node::Binary(Binary::Mul, a, b) => varying_part(graph, a) == varying_part(graph, b),
            _ => false,
        };
        if turns || graph.node(id).operands().iter().any(|operand| turning.contains(operand)) {
            turning.insert(id);
        }
    }
    turning
}

fn is_sum(graph: &Graph, id: Id) -> bool {
    matches!(graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..))
}

/// What is left of a node without its constant factors.
fn varying_factor(graph: &Graph, id: Id) -> Id {
    without_constants(graph, id, &[Binary::Mul, Binary::Div])
}

/// What is left of a node without its constant terms and factors.
fn varying_part(graph: &Graph, id: Id) -> Id {
    without_constants(graph, id, &[Binary::Add, Binary::Sub, Binary::Mul, Binary::Div])
}

fn without_constants(graph: &Graph, mut id: Id, operations: &[Binary]) -> Id {
    loop {
        id = match *graph.node(id) {
            Node::Unary(Unary::Neg, a) => a,
            Node::Binary(operation, a, b)
                if operations.contains(&operation) && !graph.traits(b).varies() =>
            {
                a
            }
            Node::Binary(operation, a, b)
                if operations.contains(&operation)
                    && operation != Binary::Div
                    && !graph.traits(a).varies() =>
            {
                b
            }
            _ => return id,
        };
    }
}
