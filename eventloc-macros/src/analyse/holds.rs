//! The switches on which a slide only keeps one component still, as on that of `sign(v)` in the rate of v.

use std::collections::HashMap;

use super::Problem;
use crate::graph::{Id, Leaf, Node};

/// The components whose rates read a node.
#[derive(Clone, Copy, PartialEq)]
enum Readers {
    One(usize),
    Several,
}

impl Problem {
    /// For each switch, the one component that its g reads, if no other rate jumps where the switch or one of its `kin` does.
    pub fn held_components(&self, kin: &[Vec<usize>]) -> Vec<Option<usize>> {
        let (graph, readers) = (&self.model.graph, self.readers_of_branches());
        let is_plain =
            self.corrections.iter().flatten().all(|correction| correction.steps.is_empty());
        let held = |(index, switch): (usize, &super::Switch)| {
            let &[component] = &graph.components(&switch.ends)[..] else { return None };
            let own = Readers::One(component);
            let keeps_to_it =
                |other: &usize| readers.get(other).is_none_or(|&readers| readers == own);
            (is_plain
                && !graph.traits(switch.ends[0]).time
                && readers.get(&index) == Some(&own)
                && kin[index].iter().all(keeps_to_it))
            .then_some(component)
        };
        self.switches.iter().enumerate().map(held).collect()
    }

    /// The rates that read each switch's branch, be it through other switches or through the choice of a field.
    fn readers_of_branches(&self) -> HashMap<usize, Readers> {
        let (graph, mut nodes) = (&self.model.graph, HashMap::<Id, Readers>::new());
        let rates =
            self.model.fields.iter().flat_map(|field| field.components().iter().enumerate());
        let mut pending: Vec<(Id, Readers)> = rates
            .map(|(component, &id)| (id, Readers::One(component)))
            .chain(self.conditions.iter().map(|&id| (id, Readers::Several)))
            .collect();
        let mut switches = HashMap::new();
        while let Some((id, new)) = pending.pop() {
            let readers = match nodes.get(&id) {
                _ if !graph.traits(id).branch => continue,
                Some(&known) if known == new || known == Readers::Several => continue,
                Some(_) => Readers::Several,
                None => new,
            };
            nodes.insert(id, readers);
            let operands = match *graph.node(id) {
                Node::Leaf(Leaf::Branch(switch)) => {
                    switches.insert(switch, readers);
                    self.switches[switch].arguments.clone()
                }
                ref node => node.operands(),
            };
            pending.extend(operands.into_iter().map(|operand| (operand, readers)));
        }
        switches
    }
}
