//! Whether an action sets a clock anew, so that it fires again even at the present time.

use std::collections::{BTreeMap, HashMap};

use crate::check::{Model, Target, Trigger};
use crate::graph::{Binary, Discrete, Graph, Id, Leaf, Node};

/// Gives each action a target for each clock whose `at` reads a parameter that it assigns. The value tells whether
/// one of those parameters changes, or is computed from t.
pub fn add_targets(Model { graph, events, .. }: &mut Model) {
    let mut readers = HashMap::<usize, Vec<usize>>::new();
    for (index, event) in events.iter().enumerate() {
        let Trigger::Clock { at, .. } = event.trigger else { continue };
        for id in graph.cone(&[at]) {
            if let Node::Leaf(Leaf::Parameter(parameter)) = *graph.node(id) {
                readers.entry(parameter).or_default().push(index);
            }
        }
    }
    for event in events {
        for action in event.actions() {
            let mut clocks = BTreeMap::new();
            for &(target, value) in action.iter() {
                let Target::Parameter(parameter) = target else { continue };
                let Some(readers) = readers.get(&parameter) else { continue };
                let is_set = is_set(graph, parameter, value);
                for &clock in readers {
                    let any = clocks.get(&clock).map_or(is_set, |&other| graph.or(other, is_set));
                    clocks.insert(clock, any);
                }
            }
            action.extend(clocks.into_iter().map(|(clock, is_set)| (Target::Clock(clock), is_set)));
        }
    }
}

fn is_set(graph: &mut Graph, parameter: usize, value: Id) -> Id {
    let (before, yes) = (graph.leaf(Leaf::Parameter(parameter)), graph.integer(1));
    let (stays, is_timed) =
        (graph.discrete(Discrete::Equal, value, before), reads_time(graph, value));
    graph.select(stays, is_timed, yes)
}

/// Whether `root` is computed from t, on the branches that are taken.
fn reads_time(graph: &mut Graph, root: Id) -> Id {
    let (no, mut results) = (graph.integer(0), HashMap::<Id, Id>::new());
    for id in graph.varying(&[root]) {
        let of = |id: Id| results.get(&id).copied().unwrap_or(no);
        let result = match graph.node(id).clone() {
            _ if !graph.traits(id).time => continue,
            Node::Leaf(_) => graph.integer(1),
            Node::Select(test, a, b) => graph.select(test, of(a), of(b)),
            Node::Binary(Binary::KeepNan, a, _) => of(a),
            Node::Binary(Binary::Min | Binary::Max, a, b) => {
                // At a tie both operands are the result, and both have to read t.
                let [by_a, by_b] = [a, b].map(|operand| {
                    let (is_taken, yes) =
                        (graph.discrete(Discrete::Equal, id, operand), graph.integer(1));
                    graph.select(is_taken, of(operand), yes)
                });
                graph.and(by_a, by_b)
            }
            node => node.operands().into_iter().fold(no, |any, operand| graph.or(any, of(operand))),
        };
        results.insert(id, result);
    }
    results.get(&root).copied().unwrap_or(no)
}
