//! When each switch and kink matters, and which switches a field could be sensitive to.

use std::collections::{BTreeMap, BTreeSet};

use super::Switch;
use crate::graph::{Graph, Id, Leaf, Node};

#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// Branches and kinks, under conditions that hold for a whole step.
    Surfaces,
    /// Indices and linear systems, under conditions at one point.
    Checks,
}

/// For each node that has what is `sought` in it, the condition under which it is evaluated.
/// `roots` come with theirs. So the surface of `ln(x) > 1` is not in force in a branch for x < 0.
pub fn demands(
    graph: &mut Graph,
    roots: &[(Id, Id)],
    switches: &[Switch],
    sought: Sought,
) -> BTreeMap<Id, Id> {
    let (mut pending, mut done) = (BTreeMap::new(), BTreeMap::new());
    let ask = |graph: &mut Graph, pending: &mut BTreeMap<Id, Id>, id: Id, condition: Id| {
        let traits = graph.traits(id);
        if traits.branch || if sought == Sought::Surfaces { traits.kinked } else { traits.checked }
        {
            let either =
                pending.get(&id).map_or(condition, |&earlier| graph.or(earlier, condition));
            pending.insert(id, either);
        }
    };
    roots.iter().for_each(|&(id, condition)| ask(graph, &mut pending, id, condition));
    // A node comes after its operands. A branch may come before its switch's arguments, and those are then asked again.
    while let Some((id, condition)) = pending.pop_last() {
        let either = done.get(&id).map_or(condition, |&earlier| graph.or(earlier, condition));
        done.insert(id, either);
        let asked = match *graph.node(id) {
            Node::Leaf(Leaf::Branch(switch)) => {
                switches[switch].arguments.iter().map(|&id| (id, condition)).collect()
            }
            // A test that varies reads a function of the user's, and so is not known over a step. Nor do the
            // branches of a sliding value rest while it slides.
            Node::Select(test, a, b)
                if sought == Sought::Checks
                    || !(graph.traits(test).varies() || graph.traits(test).blended) =>
            {
                let fails = graph.not(test);
                vec![
                    (test, condition),
                    (a, graph.and(condition, test)),
                    (b, graph.and(condition, fails)),
                ]
            }
            ref node => node.operands().into_iter().map(|id| (id, condition)).collect(),
        };
        asked.into_iter().for_each(|(id, condition)| ask(graph, &mut pending, id, condition));
    }
    done
}

/// Marks the switches that choose between, or feed, functions that are not defined everywhere, and
/// those that `barriers` read. The rest may be evaluated beyond their cells by round-off, unnoticed.
pub fn mark_strict(graph: &Graph, fields: &[Id], barriers: &[Id], switches: &mut [Switch]) {
    let mut sensitive: BTreeSet<Id> = barriers.iter().copied().collect();
    for id in graph.cone(fields) {
        match *graph.node(id) {
            Node::Select(test, a, b) if graph.traits(a).partial || graph.traits(b).partial => {
                _ = sensitive.insert(test)
            }
            Node::Call(..) if graph.traits(id).opaque => _ = sensitive.insert(id),
            ref node if node.is_partial() => _ = sensitive.insert(id),
            _ => {}
        }
    }
    let operands = |id: Id| match *graph.node(id) {
        Node::Leaf(Leaf::Branch(switch)) => switches[switch].arguments.clone(),
        ref node => node.operands(),
    };
    for id in graph.reach(&sensitive.into_iter().collect::<Vec<_>>(), operands) {
        if let Node::Leaf(Leaf::Branch(switch)) = *graph.node(id) {
            switches[switch].strict = true;
        }
    }
}
