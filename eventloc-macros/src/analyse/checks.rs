//! What a run has to check before it uses some expressions: that each index is in range, no matrix is singular, and each friction holds as much as it brakes.

use quote::quote;

use super::Switch;
use super::demand::{Sought, demands};
use crate::check::{Event, Model, Trigger};
use crate::graph::{Binary, Discrete, Graph, Home, Id, Leaf, Node, Path};
use crate::parse::Friction;

pub struct Check {
    pub kind: Checked,
    /// The slice, the system or the friction.
    pub name: String,
    /// Whether it is evaluated at all, and then those of its kind.
    pub values: Vec<Id>,
}

/// What a check has the values of. The runtime has the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Checked {
    /// An index, and the length of its slice.
    Index,
    /// The least pivot of a matrix, over its row.
    Pivot,
    /// `kinetic` and `holding`.
    Friction,
}

/// Those of the clocks and of `roots`, which are evaluated all the time, and those of each event's own formulas.
pub fn all(
    Model { graph, events, machines, frictions, .. }: &mut Model,
    mut roots: Vec<(Id, Id)>,
    switches: &[Switch],
) -> (Vec<Check>, Vec<Vec<Check>>) {
    let mut shared =
        Vec::from_iter(frictions.iter().filter_map(|friction| of_friction(graph, friction)));
    if graph.indexed.is_empty() && graph.systems.is_empty() {
        return (shared, events.iter().map(|_| Vec::new()).collect());
    }
    let always = graph.integer(1);
    for event in events.iter() {
        if let Trigger::Clock { at, every } = event.trigger {
            roots.extend(every.into_iter().chain([at]).map(|time| {
                (
                    time,
                    event.mode.map_or(always, |(machine, mode)| machines[machine].conditions[mode]),
                )
            }));
        }
    }
    shared.extend(of(graph, &roots, switches));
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

/// None if nothing could be wrong. A load that varies may pass below zero by round-off, so that counts as zero.
fn of_friction(
    graph: &mut Graph,
    &Friction { kinetic, holding, ref text, .. }: &Friction,
) -> Option<Check> {
    let [zero, always] = [0, 1].map(|value| graph.integer(value));
    let forces = [kinetic, holding].map(|force| {
        if graph.traits(force).varies() { graph.binary(Binary::Max, force, zero) } else { force }
    });
    let is_sound = forces.iter().all(|&force| graph.value(force).is_some())
        || (kinetic == holding && graph.traits(kinetic).varies());
    let has_calls = forces.iter().any(|&force| graph.traits(force).calls);
    (!is_sound && !has_calls).then(|| Check {
        kind: Checked::Friction,
        name: text.clone(),
        values: vec![always, forces[0], forces[1]],
    })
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
        let (kind, name, values) = match graph.node(id).clone() {
            Node::Lookup(path, operands) => match graph.indexed.get(&path) {
                Some(name) => (
                    Checked::Index,
                    name.clone(),
                    vec![demand, unrounded(graph, operands[0], switches), operands[1]],
                ),
                None => continue,
            },
            Node::Solve(order, operands) => match graph.systems.get(&id).cloned() {
                Some(name) => (
                    Checked::Pivot,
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
        if !(kind == Checked::Index && values.iter().any(|&value| graph.traits(value).calls)) {
            checks.push(Check { kind, name, values });
        }
    }
    checks
}
