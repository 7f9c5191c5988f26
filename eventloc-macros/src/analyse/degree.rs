//! The true degree of g, without expanding it.
//!
//! Along a random line, a polynomial of degree ν is one of degree ν in one variable, and its
//! difference of order ν + 1 is the first to vanish. The arithmetic is exact, so cancellation
//! shows. Parameters get random values, and other functions are arbitrary ones.

use crate::graph::{Binary, Graph, Id, Leaf, Node, Residue, Unary};
use crate::limits;

/// `None` if g is not a polynomial in the state and time.
pub fn find(graph: &Graph, g: Id) -> Result<Option<u32>, String> {
    let cone = graph.cone(&[g], &[]);
    let mut values = vec![Residue::from(0); g.index() + 1];
    // The differences of every order that end at the latest point.
    let mut differences: Vec<Residue> = Vec::new();
    for order in 0..=limits::DEGREE + 1 {
        for &id in cone.iter().filter(|&&id| order == 0 || graph.traits(id).varies()) {
            values[id.index()] = on_line(graph.node(id), &values, order);
        }
        let mut difference = values[g.index()];
        for earlier in &mut differences {
            difference = difference - std::mem::replace(earlier, difference);
        }
        differences.push(difference);
        match order {
            0 | 1 if difference == Residue::from(0) => {
                return Err("g depends on neither the state nor the time, so it never changes sign; write it in \
                            terms of them"
                    .to_owned());
            }
            _ if difference == Residue::from(0) => return Ok(Some(order - 1)),
            _ => {}
        }
    }
    if is_polynomial(graph, &cone) {
        return Err(format!(
            "the degree of g is above the limit of {}; take a root or a logarithm of it",
            limits::DEGREE
        ));
    }
    Ok(None)
}

fn on_line(node: &Node, values: &[Residue], position: u32) -> Residue {
    let coordinate = |axis: u64| {
        Residue::scrambled(&[1, axis])
            + Residue::scrambled(&[2, axis]) * Residue::from(i64::from(position))
    };
    match *node {
        Node::Leaf(Leaf::Number(number)) => number.exact,
        Node::Leaf(Leaf::Time) => coordinate(0),
        Node::Leaf(Leaf::State(index)) => coordinate(index as u64 + 1),
        Node::Leaf(Leaf::Parameter(index)) => Residue::scrambled(&[3, index as u64]),
        Node::Leaf(Leaf::Constant(path)) | Node::Call(path, _) => {
            Residue::scrambled(&[4, path as u64])
        }
        Node::Unary(operation, a) => operation.exact(values[a.index()]),
        Node::Binary(operation, a, b) => operation.exact(values[a.index()], values[b.index()]),
    }
}

/// Whether every varying node is a polynomial as written.
fn is_polynomial(graph: &Graph, cone: &[Id]) -> bool {
    cone.iter().filter(|&&id| graph.traits(id).varies()).all(|&id| match *graph.node(id) {
        Node::Leaf(_) | Node::Unary(Unary::Neg | Unary::Powi(0..), _) => true,
        Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Node::Binary(Binary::Div, _, divisor) => !graph.traits(divisor).varies(),
        Node::Binary(Binary::Pow, _, exponent) => {
            graph.value(exponent).is_some_and(|n| n > 0.0 && n.fract() == 0.0)
        }
        _ => false,
    })
}
