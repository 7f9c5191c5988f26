//! What the runtime can save, given how the fields and the event functions read their arguments.

use std::collections::BTreeSet;

use crate::check::{Field, Model};
use crate::graph::{Binary, Graph, Id, Leaf, Node, Unary};

/// Beyond this many operations a call costs little beside the field, and copies cost build time.
const LARGE_FIELD: usize = 150;

pub struct Structure {
    /// The components that some event function reads.
    pub watched: Vec<bool>,
    /// Whether some event function reads t.
    pub moving: bool,
    /// Whether a field may read t.
    pub forced: bool,
    pub large: bool,
    /// `Some(j)` at i if x_i' = gain · x_j, and x_j is not itself such a component.
    pub sources: Vec<Option<usize>>,
    pub gains: Vec<Id>,
    /// Whether a component without a source reads one that has a source.
    pub second_order: bool,
    /// The components that an event function reads, or a field's component without a source.
    pub read: Vec<bool>,
    /// The largest parts of the fields that depend on t alone.
    pub forcing: Vec<Id>,
}

impl Structure {
    pub fn of(model: &mut Model) -> Self {
        let graph = &mut model.graph;
        let levels: Vec<Id> = model.events.iter().map(|event| event.g).collect();
        let fields = || [Some(&model.field), model.otherwise.as_ref()].into_iter().flatten();
        let lists: Vec<&[Id]> = fields()
            .filter_map(|field| match field {
                Field::Symbolic(components) => Some(components.as_slice()),
                Field::Closure(_) => None,
            })
            .collect();
        let opaque = lists.len() < fields().count();
        let roots = lists.concat();
        let cone = graph.cone(&roots, &[]);

        let mut sources = vec![None; model.dimension];
        let mut gains = vec![graph.integer(0); model.dimension];
        for i in (0..model.dimension).filter(|_| !opaque) {
            let shared = lists.iter().all(|list| list[i] == lists[0][i]);
            if let Some((j, gain)) = proportional(graph, lists[0][i])
                && shared
                && j != i
                && sources[j].is_none()
                && !sources.contains(&Some(i))
            {
                (sources[i], gains[i]) = (Some(j), gain);
            }
        }

        let iterated = lists.iter().flat_map(|list| list.iter().zip(&sources));
        let iterated = iterated.filter(|(_, source)| source.is_none()).map(|(&root, _)| root);
        let read = components(graph, &iterated.collect::<Vec<_>>(), model.dimension);
        let watched = components(graph, &levels, model.dimension);
        Self {
            second_order: read.iter().zip(&sources).any(|(&read, source)| read && source.is_some()),
            read: read
                .iter()
                .zip(&watched)
                .map(|(&read, &watched)| read || watched || opaque)
                .collect(),
            watched,
            moving: levels.iter().any(|&g| graph.traits(g).time),
            forced: opaque || roots.iter().any(|&root| graph.traits(root).time),
            large: opaque || cone.len() > LARGE_FIELD,
            sources,
            gains,
            forcing: forcing(graph, &roots, &cone),
        }
    }
}

/// Which components `roots` read.
fn components(graph: &Graph, roots: &[Id], dimension: usize) -> Vec<bool> {
    let mut read = vec![false; dimension];
    for id in graph.cone(roots, &[]) {
        if let Node::Leaf(Leaf::State(index)) = graph.node(id) {
            read[*index] = true;
        }
    }
    read
}

/// The component and the constant factor, if `id` is their product.
fn proportional(graph: &mut Graph, mut id: Id) -> Option<(usize, Id)> {
    let mut gain = graph.integer(1);
    loop {
        let constant = |operand: Id| !graph.traits(operand).varies();
        (id, gain) = match *graph.node(id) {
            Node::Leaf(Leaf::State(index)) => return Some((index, gain)),
            Node::Unary(Unary::Neg, a) => (a, graph.unary(Unary::Neg, gain)),
            Node::Binary(operation @ (Binary::Mul | Binary::Div), a, b) if constant(b) => {
                (a, graph.binary(operation, gain, b))
            }
            Node::Binary(Binary::Mul, a, b) if constant(a) => {
                (b, graph.binary(Binary::Mul, gain, a))
            }
            _ => return None,
        };
    }
}

fn forcing(graph: &Graph, roots: &[Id], cone: &[Id]) -> Vec<Id> {
    let of_state = |id: &Id| graph.traits(*id).state || graph.traits(*id).calls;
    let operands = cone.iter().filter(|id| of_state(id)).flat_map(|&id| graph.node(id).operands());
    let hoisted = |id: &Id| {
        graph.traits(*id).time && !of_state(id) && !matches!(graph.node(*id), Node::Leaf(_))
    };
    let nodes: BTreeSet<Id> = operands.chain(roots.iter().copied()).filter(hoisted).collect();
    nodes.into_iter().collect()
}
