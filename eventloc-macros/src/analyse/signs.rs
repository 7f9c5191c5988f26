//! Rewrites that keep the sign of an expression. A switch needs only that, and gets a surface that
//! more conditions share, and whose gradient does not vanish as that of a cube does.

use crate::graph::{Binary, Discrete, Graph, Id, Node, Unary};

/// The argument of a function that has its sign.
pub fn odd_argument(node: &Node) -> Option<Id> {
    use Unary::{Asinh, Atan, Cbrt, ExpM1, Powi, Sinh, Tanh};
    match *node {
        Node::Unary(Cbrt | Atan | Tanh | Sinh | Asinh | ExpM1, a) => Some(a),
        Node::Binary(Binary::KeepNan, a, _) => Some(a),
        Node::Unary(Powi(n), a) if n > 0 && n % 2 == 1 => Some(a),
        Node::Unary(Unary::PowHalf(halves), a) if halves > 0 && halves % 4 == 2 => Some(a),
        _ => None,
    }
}

/// The operands whose signs decide that of a node. There are none if it needs a surface of its own, or is constant.
pub fn factors(graph: &Graph, id: Id) -> Vec<Id> {
    match *graph.node(id) {
        _ if !graph.traits(id).varies() => Vec::new(),
        Node::Unary(Unary::Neg | Unary::Abs | Unary::Powi(_), a) => vec![a],
        Node::Binary(Binary::Mul | Binary::Div, a, b) => vec![a, b],
        Node::Binary(Binary::Min | Binary::Max, a, b) if !graph.traits(id).partial => vec![a, b],
        ref node => odd_argument(node).into_iter().collect(),
    }
}

/// Whether the form of `g` shows that it keeps one sign, as a square, a size or a remainder does, and their multiples.
pub fn has_one_sign(graph: &Graph, g: Id) -> bool {
    // For each such node: its sign, unless a constant of unknown sign is among its factors.
    let mut signs = std::collections::HashMap::<Id, Option<bool>>::new();
    for id in graph.cone(&[g]) {
        let of = |operand: Id| signs.get(&operand).copied();
        let sign = match *graph.node(id) {
            Node::Unary(Unary::Abs | Unary::Sqrt | Unary::Exp | Unary::Cosh, _)
            | Node::Binary(Binary::Hypot, ..) => Some(Some(true)),
            Node::Unary(Unary::Powi(n), _) if n % 2 == 0 => Some(Some(true)),
            _ if !graph.traits(id).varies() => Some(graph.value(id).map(|value| value >= 0.0)),
            Node::Unary(Unary::Neg, a) => of(a).map(|sign| sign.map(|sign| !sign)),
            Node::Discrete(Discrete::Remainder, _, divisor) => of(divisor),
            Node::Binary(Binary::Mul | Binary::Div, a, b) => {
                of(a).zip(of(b)).map(|(a, b)| Some(a? == b?))
            }
            Node::Binary(Binary::Add, a, b) => {
                of(a).filter(|sign| sign.is_some() && Some(*sign) == of(b))
            }
            ref node => odd_argument(node).and_then(of),
        };
        signs.extend(sign.map(|sign| (id, sign)));
    }
    signs.contains_key(&g)
}

/// a − b in the one order that stands for both, and whether that is the other order.
pub fn difference(graph: &mut Graph, a: Id, b: Id) -> (Id, bool) {
    difference_by(graph, a, b, |id| id)
}

/// The same, in the order of their `rank`.
pub fn difference_by(graph: &mut Graph, a: Id, b: Id, rank: impl Fn(Id) -> Id) -> (Id, bool) {
    // What varies comes first, so that `1 < x` gives x − 1.
    let key = |id: Id| (!graph.traits(id).varies(), rank(id), id);
    let (swapped, [a, b]) = if key(b) < key(a) { (true, [b, a]) } else { (false, [a, b]) };
    (if graph.value(b) == Some(0.0) { a } else { graph.binary(Binary::Sub, a, b) }, swapped)
}

/// An expression that is positive where `g` is, and the factors of `g` that it leaves out. Those are never negative,
/// but g is zero where one of them is.
pub fn simplest(graph: &mut Graph, mut g: Id) -> (Id, Vec<Id>) {
    while let Node::Binary(Binary::Max, a, b) = *graph.node(g) {
        let Some(position) =
            [a, b].iter().position(|&id| graph.value(id).is_some_and(|value| value <= 0.0))
        else {
            break;
        };
        g = [b, a][position];
    }
    let operands = |id: Id| match *graph.node(id) {
        Node::Unary(Unary::Neg, a) | Node::Binary(Binary::Div, a, _) => vec![a],
        Node::Binary(Binary::Mul, a, b) => vec![a, b],
        ref node => odd_argument(node).into_iter().collect(),
    };
    let (mut plain, mut dropped) = (std::collections::HashMap::new(), Vec::new());
    for id in graph.reach(&[g], operands) {
        let of = |id: Id| plain.get(&id).copied().unwrap_or(id);
        let never_negative = |id: Id| {
            matches!(graph.node(id), Node::Unary(Unary::Abs, _))
                || matches!(graph.node(id), Node::Unary(Unary::Powi(n), _) if n % 2 == 0 && *n > 0)
        };
        let simple = match *graph.node(id) {
            ref node if odd_argument(node).is_some() => odd_argument(node).map_or(id, of),
            Node::Unary(Unary::Neg, a) => graph.unary(Unary::Neg, of(a)),
            Node::Binary(Binary::Mul, a, b)
                if graph.traits(a).varies() && never_negative(b) && graph.traits(b).varies() =>
            {
                dropped.push(b);
                of(a)
            }
            Node::Binary(Binary::Mul, a, b)
                if graph.traits(b).varies() && never_negative(a) && graph.traits(a).varies() =>
            {
                dropped.push(a);
                of(b)
            }
            Node::Binary(Binary::Mul, a, b) => graph.binary(Binary::Mul, of(a), of(b)),
            Node::Binary(Binary::Div, a, b) => graph.binary(Binary::Div, of(a), b),
            _ => id,
        };
        plain.insert(id, simple);
    }
    (plain.get(&g).copied().unwrap_or(g), dropped)
}
