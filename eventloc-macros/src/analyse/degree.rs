//! The true degree of g, without expanding it.
//!
//! Along a random line, a polynomial of degree ν is one of degree ν in one variable, and its
//! difference of order ν + 1 is the first to vanish. The arithmetic is exact, so cancellation
//! shows. Parameters get random values, and other functions are arbitrary ones.

use std::collections::HashMap;

use crate::graph::{Binary, Graph, Id, Leaf, Node, Residue, Unary, opaque};
use crate::limits;

/// `None` if g is not a polynomial in the state and time. A g that `is_rate` may be constant between events.
pub fn of_event(graph: &Graph, g: Id, is_rate: bool) -> Result<Option<u32>, String> {
    match up_to(graph, g, limits::DEGREE) {
        Some(0) if !is_rate => Err("g depends on neither the state nor the time, so it never changes sign; write it in terms of them".to_owned()),
        None if is_polynomial(graph, g) => {
            Err(format!("the degree of g is above the limit of {}; take a root or a logarithm of it", limits::DEGREE))
        }
        degree => Ok(degree),
    }
}

/// The degree of a surface's g. Only for an event is it worth looking for terms that cancel to a polynomial.
pub fn of_surface(graph: &Graph, g: Id, is_event: bool) -> Option<u32> {
    (is_event || is_polynomial(graph, g)).then(|| up_to(graph, g, limits::DEGREE)).flatten()
}

/// The degree, if g is a polynomial of at most this one.
pub fn up_to(graph: &Graph, g: Id, most: u32) -> Option<u32> {
    let cone = graph.cone(&[g]);
    let slots: HashMap<Id, usize> = cone.iter().enumerate().map(|(slot, &id)| (id, slot)).collect();
    let operands: Vec<Vec<usize>> = cone
        .iter()
        .map(|&id| graph.node(id).operands().iter().map(|id| slots[id]).collect())
        .collect();
    let mut values = vec![Residue::from(0); cone.len()];
    // The differences of every order that end at the latest point.
    let mut differences: Vec<Residue> = Vec::new();
    for order in 0..=most + 1 {
        for (slot, &id) in
            cone.iter().enumerate().filter(|(_, id)| order == 0 || graph.traits(**id).varies())
        {
            let operands: Vec<Residue> =
                operands[slot].iter().map(|&operand| values[operand]).collect();
            values[slot] = on_line(graph, id, &operands, order);
        }
        let mut difference = values[cone.len() - 1];
        for earlier in &mut differences {
            difference = difference - std::mem::replace(earlier, difference);
        }
        differences.push(difference);
        if difference == Residue::from(0) {
            return Some(order.saturating_sub(1));
        }
    }
    None
}

/// Whether the terms of g cancel, whatever the state and the parameters. It is evaluated at a random point.
pub fn is_zero(graph: &Graph, g: Id) -> bool {
    let mut values = HashMap::new();
    for id in graph.cone(&[g]) {
        let operands: Vec<Residue> =
            graph.node(id).operands().iter().map(|operand| values[operand]).collect();
        values.insert(id, on_line(graph, id, &operands, 0));
    }
    values[&g] == Residue::from(0)
}

/// The value of a node at this `position` on the random line.
pub fn on_line(graph: &Graph, id: Id, operands: &[Residue], position: u32) -> Residue {
    let coordinate = |axis: u64| {
        Residue::scrambled(&[1, axis])
            + Residue::scrambled(&[2, axis]) * Residue::from(i64::from(position))
    };
    match *graph.node(id) {
        Node::Leaf(Leaf::Number(number)) => number.exact,
        Node::Leaf(Leaf::Time) => coordinate(0),
        Node::Leaf(Leaf::State(index)) => coordinate(index as u64 + 1),
        Node::Unary(operation, _) => operation.exact(operands[0]),
        Node::Binary(Binary::Pow, _, exponent) if whole(graph, exponent).is_some() => {
            operands[0].pow(whole(graph, exponent).unwrap_or(1))
        }
        Node::Binary(operation, ..) => operation.exact(operands[0], operands[1]),
        Node::Select(..) => operands[2] + operands[0] * (operands[1] - operands[2]),
        _ => opaque(id, operands),
    }
}

fn whole(graph: &Graph, id: Id) -> Option<i64> {
    graph.value(id).filter(|n| n.fract() == 0.0).map(|n| n as i64)
}

/// Whether every varying node is a polynomial as written.
pub fn is_polynomial(graph: &Graph, g: Id) -> bool {
    are_polynomials(graph, &[g])
}

pub fn are_polynomials(graph: &Graph, roots: &[Id]) -> bool {
    graph.varying(roots).into_iter().all(|id| match *graph.node(id) {
        Node::Leaf(_) | Node::Unary(Unary::Neg | Unary::Powi(0..), _) => true,
        Node::Unary(Unary::PowHalf(halves), _) => halves > 0 && halves % 2 == 0,
        Node::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Node::Binary(Binary::Div, _, constant) | Node::Select(constant, ..) => {
            !graph.traits(constant).varies()
        }
        Node::Binary(Binary::Pow, _, exponent) => whole(graph, exponent).is_some_and(|n| n > 0),
        _ => false,
    })
}
