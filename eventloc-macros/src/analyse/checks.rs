//! What a run has to check before it uses some expressions: that each index is in range, and no matrix is singular.

use quote::quote;

use super::Switch;
use super::demand::{Sought, demands};
use crate::check::{Event, Model, Trigger};
use crate::graph::{Discrete, Graph, Home, Id, Leaf, Node, Path};

pub struct Check {
    pub is_index: bool,
    /// The slice or the system.
    pub name: String,
    /// Whether it is evaluated at all. Then the index and the slice's length, or else the least pivot over its row.
    pub values: Vec<Id>,
}

/// Those of the clocks and of `roots`, which are evaluated all the time, and those of each event's own formulas.
/// `conditions` tell whether each mode is in force.
pub fn all(
    Model { graph, events, .. }: &mut Model,
    mut roots: Vec<(Id, Id)>,
    conditions: &[Id],
    switches: &[Switch],
) -> (Vec<Check>, Vec<Vec<Check>>) {
    if graph.indexed.is_empty() && graph.systems.is_empty() {
        return (Vec::new(), events.iter().map(|_| Vec::new()).collect());
    }
    let always = graph.integer(1);
    for event in events.iter() {
        if let Trigger::Clock { at, every } = event.trigger {
            roots.extend(
                every
                    .into_iter()
                    .chain([at])
                    .map(|time| (time, event.mode.map_or(always, |mode| conditions[mode]))),
            );
        }
    }
    let shared = of(graph, &roots, switches);
    let own = |event: &mut Event| {
        // What the action reads counts only if its `when` holds.
        let when = event.when;
        let roots: Vec<(Id, Id)> = event
            .formulas()
            .into_iter()
            .map(|&mut id| (id, when.filter(|&when| when != id).unwrap_or(always)))
            .collect();
        of(graph, &roots, switches)
    };
    (shared, events.iter_mut().map(own).collect())
}

/// An index as it was written, before [`Graph::position`] made a staircase of it.
fn unrounded(graph: &Graph, index: Id, switches: &[Switch]) -> Id {
    match *graph.node(index) {
        Node::Discrete(Discrete::Round, written, _) => written,
        Node::Leaf(Leaf::Branch(switch)) => switches[switch].arguments[0],
        Node::Select(_, _, direct) if graph.traits(index).varies() => {
            unrounded(graph, direct, switches)
        }
        _ => index,
    }
}

/// `roots` come with the conditions under which they are evaluated.
fn of(graph: &mut Graph, roots: &[(Id, Id)], switches: &[Switch]) -> Vec<Check> {
    let mut checks = Vec::new();
    for (id, demand) in demands(graph, roots, switches, Sought::Checks) {
        let (is_index, name, values) = match graph.node(id).clone() {
            Node::Lookup(path, operands) => match graph.indexed.get(&path) {
                Some(name) => (
                    true,
                    name.clone(),
                    vec![demand, unrounded(graph, operands[0], switches), operands[1]],
                ),
                None => continue,
            },
            Node::Solve(order, operands) => match graph.systems.get(&id).cloned() {
                Some(name) => (
                    false,
                    name,
                    vec![
                        demand,
                        graph.lookup(
                            Path::new(
                                quote!(__rt::least_pivot::<#order>(&__a[..])),
                                Home::Item,
                                proc_macro2::Span::call_site(),
                            ),
                            operands[..order * order].to_vec(),
                        ),
                    ],
                ),
                None => continue,
            },
            _ => continue,
        };
        // The check of an index must not use up a random draw. A bad one then gives NaN, which is an error too.
        if !(is_index && values.iter().any(|&value| graph.traits(value).calls)) {
            checks.push(Check { is_index, name, values });
        }
    }
    checks
}
