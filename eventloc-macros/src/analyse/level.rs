//! What the runtime needs of each event function: its form, its method, and its code or its tape.

use std::collections::HashMap;

use syn::{Error, Result};

use super::{Kind, Surface, degree, differentiate, method, rounding};
use crate::check::Model;
use crate::graph::{Graph, Id, Leaf, Node};
use crate::limits;

/// Each compiled event function is copied into every kernel, for every instruction set. So only this
/// many are, of this many operations in all. The rest go on tapes.
const MOST_COMPILED: usize = 12;
const COMPILED_OPERATIONS: usize = 100;

pub struct Level {
    pub g: Id,
    pub shape: Shape,
    /// The components that it reads.
    pub reads: Vec<usize>,
    pub code: Code,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Scheduled,
    Flat,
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
}

/// Lists the distinct event functions, and gives each surface its own, and its k.
pub fn describe(model: &mut Model, surfaces: &mut [Surface], s: usize) -> Result<Vec<Level>> {
    let (mut levels, mut known, mut operations) = (Vec::new(), HashMap::new(), 0);
    let is_crowd = surfaces
        .iter()
        .filter_map(|surface| surface.g)
        .collect::<std::collections::HashSet<_>>()
        .len()
        > MOST_COMPILED;
    for surface in surfaces {
        surface.k = s;
        let Some(g) = surface.g else { continue };
        // Nobody sees the landing on a hidden surface, so it gets the cheapest rule.
        if let Some(event) =
            surface.event.filter(|_| surface.kind != Kind::Kink || model.main == surface.event)
        {
            let k = model.k.map_or_else(
                || method::choose_k(s, degree::up_to(&model.graph, g, limits::DEGREE)),
                Ok,
            );
            surface.k = k.map_err(|message| Error::new(model.events[event].span, message))?;
        }
        surface.level = Some(*known.entry(g).or_insert_with(|| {
            let size = model.graph.varying(&[g]).len();
            let compiled = (!is_crowd && operations + size <= COMPILED_OPERATIONS)
                || tape_length(&model.graph, g) > limits::TAPE;
            operations += if compiled { size } else { 0 };
            let code = if compiled {
                Code::Compiled(derivatives(&mut model.graph, g, model.components.len()))
            } else {
                Code::Taped
            };
            let reads = model.graph.components(&[g]);
            levels.push(Level { g, shape: shape(&model.graph, g), reads, code });
            levels.len() - 1
        }));
    }
    Ok(levels)
}

/// What varies, and the constants that it reads.
fn tape_length(graph: &Graph, g: Id) -> usize {
    graph
        .reach(
            &[g],
            |id| if graph.traits(id).varies() { graph.node(id).operands() } else { Vec::new() },
        )
        .len()
}

fn shape(graph: &Graph, g: Id) -> Shape {
    let traits = graph.traits(g);
    match degree::is_polynomial(graph, g) && degree::up_to(graph, g, 1).is_some() {
        true if !traits.state => Shape::Scheduled,
        true => Shape::Flat,
        false if traits.kinked => Shape::Kinked,
        false => Shape::Smooth,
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
        dt,
        dx,
        noise: rounding::noise(graph, &adjoints),
        doubt: rounding::doubt(graph, &adjoints),
    }
}
