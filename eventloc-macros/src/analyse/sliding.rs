//! Sliding values. In a slide, a quantity that jumps on the surface has the mix of its values on the two sides, as
//! the field has. What an observer computes from that quantity is computed from the mix.

use std::collections::{HashMap, HashSet};

use super::observers::{Observed, Reading, branches};
use super::{Cells, Switch};
use crate::graph::{Discrete, Graph, Id, Leaf, Node};

/// The observers' expressions, with the cells of the sliding values in them.
#[derive(Default)]
pub struct Blended {
    /// The quantities as they were written, in the order of their cells.
    pub values: Vec<Id>,
    /// For each new node, the one that it replaces.
    pub sources: HashMap<Id, Id>,
}

/// Tells the sliding values from the other nodes.
pub struct Finder {
    /// The nodes that depend on a switch that may slide.
    dependent: HashSet<Id>,
    /// Those that are sliding values if they are read as numbers.
    quantities: HashSet<Id>,
}

impl Finder {
    /// `held` has the held form of each node that `roots` need, and `fields` those of the fields.
    pub fn new(
        graph: &Graph,
        roots: &[Id],
        held: &HashMap<Id, Id>,
        fields: &HashSet<Id>,
        switches: &[Switch],
    ) -> Self {
        let slides = may_slide(graph, switches);
        let side_slides =
            switches.iter().zip(&slides).any(|(s, &it)| it && s.cells == Cells::Sides);
        // The tests are the jumps on such a switch, and the logic that joins them.
        let [mut dependent, mut tests, mut quantities] = [(); 3].map(|()| HashSet::new());
        let whole =
            |id: Id| if let Node::Part(whole, _) = *graph.node(id) { Some(whole) } else { None };
        let arrays: HashSet<Id> = graph.cone(roots).into_iter().filter_map(whole).collect();
        for id in graph.cone(roots) {
            let (node, operands) = (graph.node(id), graph.node(id).operands());
            let jumps = match *node {
                Node::Discrete(Discrete::Equal, a, _)
                    if *graph.node(a) == Node::Leaf(Leaf::Side) =>
                {
                    side_slides
                }
                Node::Discrete(..) | Node::Segment(..) => {
                    let inner =
                        branches(graph, &Vec::from_iter(operands.iter().map(|id| held[id])));
                    let mut own = branches(graph, &[held[&id]]).into_iter();
                    own.any(|switch| slides[switch] && !inner.contains(&switch))
                }
                _ => false,
            };
            if !jumps && !operands.iter().any(|operand| dependent.contains(operand)) {
                continue;
            }
            dependent.insert(id);
            let is_choice = matches!(node, Node::Select(..));
            // The parts of an array are numbers, but it is not.
            let is_shared = fields.contains(&held[&id])
                && !matches!(node, Node::Solve(..))
                && !arrays.contains(&id);
            // The number of a table's piece, and its knots, cannot be mixed.
            let is_number = !matches!(node, Node::Segment(..) | Node::Element(..));
            if (is_number && (jumps || is_shared)) || (is_choice && tests.contains(&operands[0])) {
                quantities.insert(id);
            }
            if jumps || (is_choice && operands.iter().any(|operand| tests.contains(operand))) {
                tests.insert(id);
            }
        }
        Self { dependent, quantities }
    }

    /// Makes each observer read the cells of its sliding values, where those are not NaN.
    pub fn blend(&self, graph: &mut Graph, observed: Vec<Observed>) -> Blended {
        let mut pending: Vec<(Id, Reading)> =
            observed.iter().map(|(id, reading)| use_of(graph, **id, *reading)).collect();
        let mut uses = HashSet::new();
        while let Some(next) = pending.pop() {
            if self.dependent.contains(&next.0) && uses.insert(next) && !self.is_value(next) {
                pending.extend(operands(graph, next));
            }
        }
        let mut uses = Vec::from_iter(uses);
        uses.sort_unstable();
        let (mut blended, mut results) = (Blended::default(), HashMap::new());
        for (id, reading) in uses {
            let result = if self.is_value((id, reading)) {
                let cell = graph.leaf(Leaf::Sliding(blended.values.len()));
                let is_sliding = graph.discrete(Discrete::Equal, cell, cell);
                blended.values.push(id);
                graph.select(is_sliding, cell, id)
            } else {
                let operands = operands(graph, (id, reading)).into_iter();
                let operands = operands.map(|used| results.get(&used).copied().unwrap_or(used.0));
                graph.copy(id, Vec::from_iter(operands))
            };
            blended.sources.insert(result, id);
            results.insert((id, reading), result);
        }
        for (id, reading) in observed {
            *id = results.get(&use_of(graph, *id, reading)).copied().unwrap_or(*id);
        }
        blended
    }

    fn is_value(&self, (id, reading): (Id, Reading)) -> bool {
        reading == Reading::Number && self.quantities.contains(&id)
    }
}

/// For each switch, whether its branch may differ between the sides of a slide. A table has no jump to slide on, unless it has a step.
fn may_slide(graph: &Graph, switches: &[Switch]) -> Vec<bool> {
    let mut slides = Vec::<bool>::new();
    for switch in switches {
        let is_table = matches!(switch.cells, Cells::Stairs(cell) if matches!(*graph.node(cell), Node::Segment(table, _) if !graph.may_step(table)));
        let follows = branches(graph, &switch.arguments).into_iter().any(|other| slides[other]);
        let reads_state = graph.traits(switch.ends[0]).state;
        slides.push(switch.steers && !is_table && (reads_state || follows));
    }
    slides
}

/// Only comparisons and choices can be read in two ways. So a call of the user's function stays one call.
fn use_of(graph: &Graph, id: Id, reading: Reading) -> (Id, Reading) {
    match graph.node(id) {
        Node::Select(..)
        | Node::Discrete(Discrete::Less | Discrete::AtMost | Discrete::Equal, ..) => (id, reading),
        _ => (id, Reading::Number),
    }
}

fn operands(graph: &Graph, (id, reading): (Id, Reading)) -> Vec<(Id, Reading)> {
    match *graph.node(id) {
        Node::Select(test, a, b) => [(test, Reading::Choice), (a, reading), (b, reading)]
            .map(|(id, reading)| use_of(graph, id, reading))
            .to_vec(),
        ref node => node.operands().into_iter().map(|id| (id, Reading::Number)).collect(),
    }
}
