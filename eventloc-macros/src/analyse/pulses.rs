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

/// The event functions that mark the pulses of a field.
pub struct Marks {
    pub of_pulses: Vec<Id>,
    /// The arguments of edges, such as `tanh`, two of which may make a window. Each edge is about 1 wide in its argument.
    pub of_edges: Vec<Id>,
}

pub fn marks(graph: &mut Graph, field: &[Id]) -> Marks {
    let varying = graph.varying(field);
    let turning = turning(graph, &varying);
    let (mut marks, mut edges) = (Vec::new(), BTreeMap::<(Vec<usize>, bool), Vec<Id>>::new());
    for id in varying {
        let mut edge = |graph: &Graph, a: Id| match turning.contains(&a) {
            true => marks.push(a),
            false => edges.entry(inputs(graph, a)).or_default().push(a),
        };
        match *graph.node(id) {
            Node::Unary(Unary::Tanh | Unary::Atan, a) => edge(graph, a),
            Node::Binary(Binary::Pow, base, a)
                if !graph.traits(base).varies() && turning.contains(&a) =>
            {
                let logarithm = graph.unary(Unary::Ln, base);
                let (exponent, flank) =
                    (graph.binary(Binary::Mul, logarithm, a), graph.integer(FLANK));
                marks.push(difference(graph, exponent, flank).0);
            }
            // The exponent may be a parameter.
            Node::Binary(Binary::Pow, wave, n)
                if !graph.traits(n).varies() && is_wave(graph, wave) =>
            {
                let (square, flank) =
                    (graph.unary(Unary::Powi(2), id), graph.irrational(f64::from(2 * FLANK).exp()));
                marks.push(difference(graph, square, flank).0);
            }
            Node::Binary(Binary::Div, _, divisor)
            | Node::Binary(Binary::Pow, divisor, _)
            | Node::Unary(Unary::Powi(..0) | Unary::PowHalf(..0), divisor) => {
                let is_over_square = matches!(
                    graph.node(varying_factor(graph, divisor)),
                    Node::Unary(Unary::Powi(2), _)
                );
                let divisor = radicand(graph, divisor);
                match *graph.node(varying_part(graph, divisor)) {
                    // The slope of a logistic edge is a bell.
                    Node::Unary(Unary::Exp, a) if is_sum(graph, divisor) && is_over_square => {
                        marks.push(a)
                    }
                    Node::Unary(Unary::Exp, a) if is_sum(graph, divisor) => edge(graph, a),
                    Node::Unary(Unary::Exp, a) if turning.contains(&a) => {
                        let flank = graph.integer(-FLANK);
                        marks.push(difference(graph, a, flank).0);
                    }
                    // As in 1 / cosh(a)², 1 / (1 + a⁸) and 1 / √(1 + a²)³.
                    Node::Unary(Unary::Cosh, a) => marks.push(a),
                    Node::Unary(Unary::Powi(n), a)
                        if n > 0 && n % 2 == 0 && is_sum(graph, divisor) =>
                    {
                        match *graph.node(a) {
                            Node::Unary(Unary::Cosh, a) => marks.push(a),
                            _ if graph.traits(a).time
                                || is_sum(graph, varying_factor(graph, a)) =>
                            {
                                marks.push(a)
                            }
                            _ => {}
                        }
                    }
                    _ => {}
                }
            }
            Node::Unary(Unary::Exp, a) if turning.contains(&a) => {
                let flank = graph.integer(FLANK);
                marks.push(difference(graph, a, flank).0);
            }
            // An edge times itself makes a bell, as in 1 − tanh² and s(1 − s).
            Node::Unary(Unary::Powi(2), a) => marks.extend(edge_of(graph, a)),
            Node::Binary(Binary::Mul, a, b) if varying_part(graph, a) == varying_part(graph, b) => {
                marks.extend(edge_of(graph, a))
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
    Marks {
        of_pulses: marks,
        of_edges: edges.into_values().filter(|edges| edges.len() > 1).flatten().collect(),
    }
}

/// Those of the `varying` nodes that may rise and fall again while their inputs go one way.
fn turning(graph: &Graph, varying: &[Id]) -> HashSet<Id> {
    let mut turning = HashSet::new();
    for &id in varying {
        let turns = match *graph.node(id) {
            Node::Unary(Unary::Powi(n), _) => n % 2 == 0 && n > 0,
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Cosh | Unary::Abs, _)
            | Node::Binary(Binary::Hypot, ..) => true,
            // As in (t − a)(t − b).
            Node::Binary(Binary::Mul, a, b) => varying_part(graph, a) == varying_part(graph, b),
            // As in the exponents a − exp(a) of Gumbel's pulse, and n ln(t) − t of the gamma pulse.
            Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                let is_curved = |term: Id| {
                    matches!(
                        graph.node(varying_part(graph, term)),
                        Node::Unary(Unary::Exp | Unary::Ln, _)
                    )
                };
                (is_curved(a) || is_curved(b)) && inputs(graph, a) == inputs(graph, b)
            }
            _ => false,
        };
        if turns || graph.node(id).operands().iter().any(|operand| turning.contains(operand)) {
            turning.insert(id);
        }
    }
    turning
}

/// The components that a node reads, and whether it reads the time.
fn inputs(graph: &Graph, id: Id) -> (Vec<usize>, bool) {
    (graph.components(&[id]), graph.traits(id).time)
}

/// The argument of a node that is a `tanh` or a logistic function, but for its size and its offset.
fn edge_of(graph: &Graph, id: Id) -> Option<Id> {
    match *graph.node(varying_part(graph, id)) {
        Node::Unary(Unary::Tanh, a) => Some(a),
        Node::Binary(Binary::Div, _, divisor) if is_sum(graph, divisor) => {
            match *graph.node(varying_part(graph, divisor)) {
                Node::Unary(Unary::Exp, a) => Some(a),
                _ => None,
            }
        }
        _ => None,
    }
}

/// Whether a node is a sine or a cosine, but for its size, its offset and its sign.
fn is_wave(graph: &Graph, id: Id) -> bool {
    match *graph.node(varying_part(graph, id)) {
        Node::Unary(Unary::Abs | Unary::Powi(2), a) => is_wave(graph, a),
        ref node => matches!(node, Node::Unary(Unary::Sin | Unary::Cos, _)),
    }
}

/// What is left of a divisor without its constant factors, and the powers and roots that are taken of it.
fn radicand(graph: &Graph, id: Id) -> Id {
    let id = varying_factor(graph, id);
    match *graph.node(id) {
        Node::Unary(Unary::Powi(1..) | Unary::PowHalf(1..) | Unary::Sqrt | Unary::Cbrt, a) => {
            radicand(graph, a)
        }
        Node::Binary(Binary::Pow, a, n) if !graph.traits(n).varies() => radicand(graph, a),
        _ => id,
    }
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
