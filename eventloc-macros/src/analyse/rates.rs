//! Derivatives along a direction, by forward mode. Unlike a gradient, the result is an expression like one that the
//! user writes: where `abs`, `min` or `max` make it jump, it has a jump that can be located.

use std::collections::HashMap;
use std::convert::Infallible;

use proc_macro2::Span;
use syn::{Error, Result};

use super::differentiate::Rules;
use crate::check::{Equation, Field, Model, Trigger};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node, Origin, Part, Unary};

/// The derivative of each of `roots`, where t changes at the rate `time` and the components at `rates`. Errors point at `at`.
pub fn along(
    graph: &mut Graph,
    roots: &[Id],
    time: Id,
    rates: &dyn Fn(usize) -> Id,
    at: Span,
) -> Result<Vec<Id>> {
    let (mut known, zero) = (HashMap::<Id, Id>::new(), graph.integer(0));
    // Steps have no slope.
    let operands = |id: Id| match *graph.node(id) {
        _ if !graph.traits(id).varies() => Vec::new(),
        Node::Select(_, a, b) => vec![a, b],
        Node::Discrete(Discrete::Remainder, a, b) => vec![a, b],
        ref node if node.is_jump() => Vec::new(),
        ref node => node.operands(),
    };
    let nodes: Vec<(Id, Vec<Id>)> =
        graph.reach(roots, operands).into_iter().map(|id| (id, operands(id))).collect();
    for (id, operands) in nodes {
        let slopes: Vec<Id> = operands.iter().map(|operand| known[operand]).collect();
        let slope = match graph.node(id).clone() {
            Node::Leaf(Leaf::Time) => time,
            Node::Leaf(Leaf::State(component)) => rates(component),
            _ if slopes.iter().all(|&slope| slope == zero) => zero,
            node => slope(graph, id, node, &slopes, at)?,
        };
        known.insert(id, slope);
    }
    Ok(roots.iter().map(|root| known[root]).collect())
}

/// The derivative of a node, from the `slopes` of its operands.
fn slope(graph: &mut Graph, id: Id, node: Node, slopes: &[Id], at: Span) -> Result<Id> {
    let zero = graph.integer(0);
    let jump = |graph: &mut Graph, operation: Discrete, a: Id, b: Id| {
        let jump = graph.discrete(operation, a, b);
        graph.origins.entry(jump).or_insert(Origin {
            text: "the slope of abs, min or max".to_owned(),
            span: at,
            is_rust: true,
        });
        jump
    };
    Ok(match (node, slopes) {
        (Node::Select(test, ..), &[a, b]) => graph.select(test, a, b),
        (Node::Unary(Unary::Abs, a), &[slope]) => {
            let sign = jump(graph, Discrete::Signum, a, zero);
            graph.binary(Binary::Mul, sign, slope)
        }
        (Node::Unary(operation, a), &[slope]) => Rules(graph).unary(operation, a, id, slope),
        (Node::Binary(operation @ (Binary::Min | Binary::Max), a, b), &[first, second]) => {
            let is_less = jump(graph, Discrete::Less, a, b);
            if operation == Binary::Min {
                graph.select(is_less, first, second)
            } else {
                graph.select(is_less, second, first)
            }
        }
        (Node::Binary(Binary::Pow, a, b), &[first, second]) if second != zero => {
            // aᵇ (b a'/a + b' ln a)
            let (log, mut rules) = (graph.unary(Unary::Ln, a), Rules(graph));
            let relative = if first == zero { zero } else { rules.div(first, a) };
            let (of_base, of_exponent) = (rules.mul(b, relative), rules.mul(log, second));
            let sum = rules.add(of_exponent, of_base);
            rules.mul(id, sum)
        }
        (Node::Binary(operation, a, b), _) => {
            let mut rules = Rules(graph);
            let terms: Vec<Id> = (0..2)
                .filter(|&side| slopes[side] != zero)
                .map(|side| rules.binary(operation, [a, b], side, id, slopes[side]))
                .collect();
            terms.into_iter().reduce(|a, b| rules.add(a, b)).unwrap_or(zero)
        }
        (Node::Discrete(..), &[first, second]) if second == zero => first,
        (Node::Discrete(_, a, b), &[first, second]) => {
            let quotient = jump(graph, Discrete::Quotient, a, b);
            let whole = graph.binary(Binary::Mul, quotient, second);
            graph.binary(Binary::Sub, first, whole)
        }
        // A x' = b' − A' x
        (Node::Solve(order, operands), _) => {
            let (mut rules, mut right) = (Rules(graph), slopes[order * order..].to_vec());
            for (entry, &slope) in
                slopes[..order * order].iter().enumerate().filter(|(_, slope)| **slope != zero)
            {
                let unknown = rules.0.part(id, Part::at(entry % order));
                let term = rules.mul(unknown, slope);
                right[entry / order] = rules.0.binary(Binary::Sub, right[entry / order], term);
            }
            graph.rebuild(id, &[&operands[..order * order], &right].concat())
        }
        (Node::Part(_, part), &[whole]) => graph.part(whole, part),
        _ => {
            return Err(Error::new(
                at,
                "this has to be differentiated, but it calls a function of yours; write that out, or as a local function in `let`",
            ));
        }
    })
}

/// Refuses `der` in a field, and writes it out in the constraints and the invariants.
pub fn resolve_equations(
    Model { graph, fields, equations, components, .. }: &mut Model,
) -> Result<()> {
    let one = graph.integer(1);
    for (field, own) in fields.iter().map(Field::components).zip(equations) {
        let mut rates =
            graph.cone(field).into_iter().filter(|&id| matches!(graph.node(id), Node::Rate(_)));
        if let Some(Origin { text, span, .. }) = rates.next().map(|rate| &graph.origins[&rate]) {
            let message = format!(
                "a field cannot read its own rates; write `{text}` out in terms of the state, and name it in `let`"
            );
            return Err(Error::new(*span, message));
        }
        let algebraic: Vec<usize> =
            own.constraints.iter().map(|(component, _)| *component).collect();
        for Equation { residual, span, .. } in
            own.constraints.iter_mut().map(|(_, equation)| equation).chain(&mut own.invariants)
        {
            *residual = graph.substitute(&[*residual], |graph, _, id| {
                let Node::Rate(a) = *graph.node(id) else { return Ok(id) };
                match graph
                    .components(&[a])
                    .into_iter()
                    .find(|component| algebraic.contains(component) || field.is_empty())
                {
                    Some(i) => Err(Error::new(
                        *span,
                        format!("`der` needs the rate of `{}` as a formula in `f`", components[i]),
                    )),
                    None => Ok(along(graph, &[a], one, &|component| field[component], *span)?[0]),
                }
            })?[0];
        }
    }
    Ok(())
}

/// The rate of each component, as a choice among the fields.
pub fn rates_in_force(Model { graph, fields, conditions, .. }: &mut Model) -> Vec<Id> {
    let mut rates = fields[0].components().to_vec();
    for (index, field) in fields.iter().enumerate().skip(1) {
        let applies = conditions.get(index).copied().unwrap_or_else(|| {
            let (side, above) = (graph.leaf(Leaf::Side), graph.integer(1));
            graph.discrete(Discrete::Equal, side, above)
        });
        rates
            .iter_mut()
            .zip(field.components())
            .for_each(|(rate, &own)| *rate = graph.select(applies, own, *rate));
    }
    rates
}

/// Puts the rate along the field in the place of each `der`. For each event with two sides whose g reads one, gives the
/// quantity that g is the rate of: g with a in the place of each der(a).
pub fn resolve(model: &mut Model) -> Result<Vec<Option<Id>>> {
    if !model.graph.since(0).any(|id| matches!(model.graph.node(id), Node::Rate(..))) {
        return Ok(vec![None; model.events.len()]);
    }
    let rates = rates_in_force(model);
    let (one, Model { graph, fields, events, outputs, .. }) = (model.graph.integer(1), model);
    let is_closure = fields.iter().any(|field| matches!(field, Field::Closure(_)));
    let resolved = |graph: &mut Graph, places: Vec<&mut Id>, at: Span| {
        let values = graph.substitute(
            &Vec::from_iter(places.iter().map(|place| **place)),
            |graph, _, id| match *graph.node(id) {
                Node::Rate(..) if is_closure => {
                    Err(Error::new(at, "`der` needs the field as formulas, and not as a closure"))
                }
                Node::Rate(a) => Ok(along(graph, &[a], one, &|component| rates[component], at)?[0]),
                _ => Ok(id),
            },
        )?;
        places.into_iter().zip(values).for_each(|(place, value)| *place = value);
        Ok::<(), Error>(())
    };
    let mut quantities = Vec::new();
    for event in events {
        let (span, before) = (event.span, event.trigger.g());
        let mut quantity = match event.trigger {
            Trigger::Section { g, .. } => Some(without_rates(graph, g)).filter(|&id| id != g),
            _ => None,
        };
        resolved(graph, Vec::from_iter(&mut quantity), span)?;
        quantities.push(quantity);
        resolved(graph, event.formulas(), span)?;
        resolved(graph, Vec::from_iter(event.trigger.expression()), span)?;
        if event.trigger.g().is_some_and(|g| graph.traits(g).opaque) {
            return Err(Error::new(
                span,
                "this rate calls a function of yours through the field, so g cannot be differentiated; write that function out",
            ));
        } else if matches!(event.trigger, Trigger::Switch(g) if Some(g) != before) {
            return Err(Error::new(
                span,
                "the g of `otherwise` chooses the field, so it cannot read `der`; write the rate out",
            ));
        }
    }
    outputs.iter_mut().try_for_each(|output| {
        resolved(graph, output.values.iter_mut().collect(), output.name.span())
    })?;
    Ok(quantities)
}

/// `g` with a in the place of each outermost der(a).
fn without_rates(graph: &mut Graph, g: Id) -> Id {
    let Ok(results) = graph.substitute::<Infallible>(&[g], |graph, old, new| {
        Ok(if let Node::Rate(a) = *graph.node(old) { a } else { new })
    });
    results[0]
}
