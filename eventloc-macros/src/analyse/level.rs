//! What the runtime needs of each event function: its form, its method, and its code or its tape.

use std::collections::HashMap;

use syn::{Error, Result};

use super::method::{Given, Rule, least_k};
use super::{Surface, degree, differentiate, rounding};
use crate::check::Model;
use crate::graph::{Graph, Id, Leaf, Node};
use crate::limits;

/// Each compiled event function is copied into every kernel, for every instruction set. So only this
/// many are, of this many operations in all. The rest go on tapes.
const MAX_COMPILED: usize = 12;
const COMPILED_OPERATIONS: usize = 100;

pub struct Level {
    pub g: Id,
    pub shape: Shape,
    /// The components that it reads.
    pub reads: Vec<usize>,
    pub code: Code,
    /// Those that a landing on it may take, by rising s.
    pub rules: Vec<Rule>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Scheduled,
    Flat,
    Polynomial,
    Smooth,
    Kinked,
}

pub enum Code {
    Compiled(Derivatives),
    /// The runtime differentiates it.
    Taped,
}

pub struct Derivatives {
    pub dt: Id,
    pub dx: Vec<Id>,
    /// A bound on the round-off in g.
    pub noise: Id,
    /// A bound on the difference between g in lanes and for one state, if there can be any.
    pub doubt: Option<Id>,
    pub is_long: bool,
}

/// Lists the distinct event functions, and gives each surface its own.
pub fn describe(model: &mut Model, surfaces: &mut [Surface]) -> Result<Vec<Level>> {
    let (mut levels, mut known, mut operations) = (Vec::new(), HashMap::new(), 0);
    let (given, mut choices) = (Given { s: model.s, k: model.k }, Vec::new());
    let is_crowd = surfaces
        .iter()
        .filter(|surface| !surface.is_release())
        .filter_map(|surface| surface.g)
        .collect::<std::collections::HashSet<_>>()
        .len()
        > MAX_COMPILED;
    for surface in surfaces {
        let Some(g) = surface.g else { continue };
        let level = *known.entry(g).or_insert_with(|| {
            let size = model.graph.varying(&[g]).len();
            let compiled = (!is_crowd && operations + size <= COMPILED_OPERATIONS)
                || tape_length(&model.graph, &[g]) > limits::TAPE
                || model.graph.traits(g).solves;
            operations += if compiled { size } else { 0 };
            let code = if compiled {
                Code::Compiled(derivatives(&mut model.graph, g, model.components.len()))
            } else {
                Code::Taped
            };
            let (reads, degree) = (
                model.graph.components(&[g]),
                degree::of_surface(&model.graph, g, surface.event.is_some()),
            );
            let rules = given.rules(degree);
            let shape = shape(&model.graph, g, degree, rules.as_deref().unwrap_or_default());
            levels.push(Level { g, shape, reads, code, rules: Vec::new() });
            choices.push(rules);
            levels.len() - 1
        });
        surface.level = Some(level);
        levels[level].rules = match (choices[level].clone(), surface.event) {
            (Ok(rules), _) => rules,
            (Err(message), Some(event)) => {
                return Err(Error::new(model.events[event].span, message));
            }
            // The user has not asked for a hidden surface, so its degree is no reason to refuse the problem.
            (Err(_), None) => vec![Rule { s: given.s(), k: limits::K }],
        };
    }
    Ok(levels)
}

/// What varies, and the constants that it reads.
pub fn tape_length(graph: &Graph, roots: &[Id]) -> usize {
    graph
        .reach(roots, |id| {
            if graph.traits(id).varies() { graph.node(id).operands() } else { Vec::new() }
        })
        .len()
}

fn shape(graph: &Graph, g: Id, degree: Option<u32>, rules: &[Rule]) -> Shape {
    let traits = graph.traits(g);
    match degree.filter(|_| degree::is_polynomial(graph, g)) {
        Some(0 | 1) if !traits.state && !traits.blended => Shape::Scheduled,
        Some(0 | 1) => Shape::Flat,
        Some(degree) if rules.iter().all(|rule| rule.k >= least_k(rule.s, degree)) => {
            Shape::Polynomial
        }
        _ if traits.kinked => Shape::Kinked,
        _ => Shape::Smooth,
    }
}

fn derivatives(graph: &mut Graph, g: Id, dimension: usize) -> Derivatives {
    let (adjoints, zero) = (differentiate::adjoints(graph, g), graph.integer(0));
    let (mut dt, mut dx) = (zero, vec![zero; dimension]);
    for (&node, adjoint) in &adjoints {
        match graph.node(node) {
            Node::Leaf(Leaf::Time) => dt = adjoint.value,
            Node::Leaf(Leaf::State(index)) => dx[*index] = adjoint.value,
            _ => {}
        }
    }
    Derivatives {
        is_long: graph.varying(&[g]).len() > COMPILED_OPERATIONS,
        dt,
        dx,
        noise: rounding::noise(graph, &adjoints),
        doubt: rounding::doubt(graph, &adjoints),
    }
}
