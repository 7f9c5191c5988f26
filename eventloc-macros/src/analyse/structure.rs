//! What the runtime can save, given how the fields and the event functions read their arguments.

use std::collections::BTreeSet;

use super::{Level, Sparsity, Surface, Switch};
use crate::check::{Field, Model};
use crate::graph::{Binary, Graph, Id, Leaf, Node, Unary};

/// Beyond this many operations a call costs little beside the field, and copies cost build time.
const LARGE_FIELD: usize = 150;

/// Each history and each component of a series takes 1.5 KiB of stack in a batch. Larger fields gain nothing from
/// series.
const SERIES_HISTORIES: usize = 96;
const SERIES_DIMENSION: usize = 32;

/// A pulse that fades as this power of the distance is still above round-off 10,000 of its widths away.
const STEEPEST_POWER: i32 = 4;

pub struct Structure {
    /// The components that some event function reads.
    pub watched: Vec<bool>,
    /// Those that an event function other than a record's reads.
    pub bounding: Vec<bool>,
    /// Whether a field may read t.
    pub forced: bool,
    /// Whether a field runs the user's own code.
    pub opaque: bool,
    pub closure: bool,
    /// Whether the fields are polynomials in the state and time.
    pub polynomial: bool,
    pub large: bool,
    /// `Some(j)` at i if x_i' = gain · x_j, and x_j is not itself such a component.
    pub sources: Vec<Option<usize>>,
    pub gains: Vec<Id>,
    /// Whether a component without a source reads one that has a source.
    pub second_order: bool,
    /// The components that an event function reads, or a field's component without a source, be it
    /// in a slide.
    pub read: Vec<bool>,
    /// The largest parts of the fields that depend on t alone.
    pub forcing: Vec<Id>,
    /// Whether library functions take most of the time of a field.
    pub transcendental: bool,
    pub sparsity: Option<Sparsity>,
    pub sizings: super::Sizings,
    /// The series that the recurrences for the fields keep, and one more. None if the fields have no Taylor series.
    pub histories: Option<usize>,
}

impl Structure {
    pub fn of(
        model: &mut Model,
        surfaces: &[Surface],
        levels: &[Level],
        switches: &[Switch],
    ) -> Self {
        let mut bounding = vec![false; model.components.len()];
        for level in surfaces
            .iter()
            .filter(|surface| !surface.is_record(model))
            .filter_map(|surface| surface.level)
        {
            levels[level].reads.iter().for_each(|&i| bounding[i] = true);
        }
        let (sparsity, sizings) =
            (Sparsity::of(model, switches), super::Sizings::of(model, switches));
        let (roots, dimension, graph) =
            (model.field_roots(), model.components.len(), &mut model.graph);
        let closure = model.fields.iter().any(|field| matches!(field, Field::Closure(_)));
        let (lists, varying): (Vec<&[Id]>, _) =
            (model.fields.iter().map(Field::components).collect(), graph.varying(&roots));

        let mut sources = vec![None; dimension];
        let mut gains = vec![graph.integer(0); dimension];
        for i in (0..dimension).filter(|_| !closure) {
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
        let iterated: Vec<Id> =
            iterated.filter(|(_, source)| source.is_none()).map(|(&root, _)| root).collect();
        let (mut read, mut watched) = (vec![false; dimension], vec![false; dimension]);
        graph.components(&iterated).into_iter().for_each(|i| read[i] = true);
        // The weights of a slide read the rate of its g, and so the velocity of each position in that.
        let ends: Vec<Id> = switches.iter().flat_map(|switch| switch.ends).collect();
        graph.components(&ends).into_iter().filter_map(|i| sources[i]).for_each(|j| read[j] = true);
        levels.iter().flat_map(|level| &level.reads).for_each(|&i| watched[i] = true);
        Self {
            second_order: read.iter().zip(&sources).any(|(&read, source)| read && source.is_some()),
            read: read
                .iter()
                .zip(&watched)
                .map(|(&read, &watched)| read || watched || closure)
                .collect(),
            watched,
            bounding,
            forced: closure || roots.iter().any(|&root| graph.traits(root).time),
            opaque: closure || roots.iter().any(|&root| graph.traits(root).opaque),
            closure,
            polynomial: !closure && super::degree::are_polynomials(graph, &roots),
            large: closure || varying.len() > LARGE_FIELD,
            transcendental: is_transcendental(graph, &varying, dimension),
            histories: histories(graph, &lists).filter(|_| {
                !closure && varying.len() <= LARGE_FIELD && dimension <= SERIES_DIMENSION
            }),
            sources,
            gains,
            sparsity,
            sizings,
            forcing: forcing(graph, &roots, &varying),
        }
    }
}

/// An upper bound on the series that the runtime's recurrences keep, and one more.
fn histories(graph: &Graph, fields: &[&[Id]]) -> Option<usize> {
    let varies = |id: Id| graph.traits(id).varies();
    let kept = |id: Id| {
        Some(match *graph.node(id) {
            _ if graph.traits(id).kinked || graph.traits(id).calls => return None,
            Node::Leaf(_)
            | Node::Unary(Unary::Neg, _)
            | Node::Binary(Binary::Add | Binary::Sub, ..) => 0,
            Node::Select(condition, ..) if !varies(condition) => 0,
            Node::Binary(Binary::Mul, a, b) => 2 * usize::from(varies(a) && varies(b)),
            Node::Binary(Binary::Div, _, b) => 2 * usize::from(varies(b)),
            Node::Unary(Unary::Sqrt | Unary::Powi(2), _) => 1,
            Node::Unary(Unary::Powi(3 | 4), _) => 2,
            // A series sees a pulse ahead only by its tail, and these have tails that fade below round-off.
            Node::Unary(Unary::Exp | Unary::ExpM1 | Unary::Sinh | Unary::Cosh | Unary::Tanh, _)
            | Node::Binary(Binary::Pow, ..) => return None,
            Node::Unary(Unary::Powi(n), _) if n.abs() > STEEPEST_POWER => return None,
            Node::Unary(Unary::PowHalf(n), _) if n.abs() > 2 * STEEPEST_POWER => return None,
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, _)
            | Node::Binary(Binary::Hypot, ..) => 3,
            Node::Unary(Unary::Ln | Unary::Ln1p | Unary::Log2 | Unary::Log10, _) => 4,
            // Two for each product of square-and-multiply, and for a reciprocal.
            Node::Unary(Unary::Powi(n) | Unary::PowHalf(n), _) => {
                2 + 4 * n.unsigned_abs().max(1).ilog2() as usize
            }
            Node::Unary(..) => 7,
            Node::Binary(Binary::Atan2, ..) => 9,
            _ => return None,
        })
    };
    let count: Option<usize> = fields.iter().flat_map(|field| graph.varying(field)).map(kept).sum();
    count.map(|count| count + 1).filter(|&count| count <= SERIES_HISTORIES)
}

/// Whether library functions cost more than the rest of an explicit stage. Each component's share of the stage's sum
/// costs as much as six additions.
fn is_transcendental(graph: &Graph, varying: &[Id], dimension: usize) -> bool {
    let cost = |is_library: bool| -> usize {
        let nodes = varying.iter().map(|&id| graph.node(id));
        nodes.filter(|node| node.is_library_function() == is_library).map(Node::cost).sum()
    };
    cost(true) > cost(false) + 6 * dimension
}

/// The component and the constant factor, if `id` is their product.
fn proportional(graph: &mut Graph, mut id: Id) -> Option<(usize, Id)> {
    let mut gain = graph.integer(1);
    loop {
        // A slide mixes branches, and the user's function is called at each stage.
        let constant = |id: Id| {
            !(graph.traits(id).varies() || graph.traits(id).branch || graph.traits(id).calls)
        };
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

fn forcing(graph: &Graph, roots: &[Id], varying: &[Id]) -> Vec<Id> {
    let stays = |id: &Id| graph.traits(*id).state || graph.traits(*id).calls;
    let operands = varying.iter().filter(|id| stays(id)).flat_map(|&id| graph.node(id).operands());
    let hoisted =
        |id: &Id| graph.traits(*id).time && !stays(id) && !matches!(graph.node(*id), Node::Leaf(_));
    let nodes: BTreeSet<Id> = operands.chain(roots.iter().copied()).filter(hoisted).collect();
    nodes.into_iter().collect()
}
