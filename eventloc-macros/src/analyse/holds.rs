//! The switches on which a slide only keeps one component still, as on that of `sign(v)` in the rate of v. Such a slide is a smooth
//! flight, and ends at the zero of an ordinary event function: the *release*.

use std::collections::HashMap;

use syn::Result;

use super::observers::branches;
use super::{Cells, Edge, Kind, Surface, Switch, along};
use crate::check::{Field, Model};
use crate::graph::{Binary, Graph, Id, Leaf, Node};
use crate::limits;

/// A slide goes on while each pull is above minus this share of the other. The runtime has the same number, and its reason.
const NEGLIGIBLE_PULL: f64 = 1e-12;

/// The components whose rates read a node.
#[derive(Clone, Copy, PartialEq)]
enum Readers {
    One(usize),
    Several,
}

pub fn find_kin(graph: &Graph, switches: &mut [Switch]) {
    let mut families = HashMap::<Vec<usize>, Vec<usize>>::new();
    for (index, switch) in
        switches.iter().enumerate().filter(|(_, switch)| switch.cells == Cells::Signs)
    {
        families.entry(graph.components(&[switch.ends[0]])).or_default().push(index);
    }
    for (_, family) in families.iter().filter(|(reads, _)| !reads.is_empty()) {
        // Switches that no field reads change no motion, so they need no company.
        let steering: Vec<usize> =
            family.iter().copied().filter(|&switch| switches[switch].steers).collect();
        for &switch in family {
            let others = if switches[switch].steers { family } else { &steering };
            switches[switch].kin =
                others.iter().copied().filter(|&other| other != switch).collect();
        }
    }
}

/// `conditions` choose the field.
pub fn find_held_components(model: &Model, conditions: &[Id], switches: &mut [Switch]) {
    let (graph, readers) = (&model.graph, readers_of_branches(model, conditions, switches));
    for (index, switch) in switches.iter_mut().enumerate() {
        let &[component] = &graph.components(&switch.ends)[..] else { continue };
        let own = Readers::One(component);
        let keeps_to_it = |other: &usize| readers.get(other).is_none_or(|&readers| readers == own);
        let holds = !graph.traits(switch.ends[0]).time
            && readers.get(&index) == Some(&own)
            && switch.kin.iter().all(keeps_to_it);
        switch.holds = holds.then_some(component);
    }
}

/// Gives a switch that holds a component its two releases, if its pulls are smooth formulas of its own branch alone.
pub fn add_releases(
    model: &mut Model,
    switches: &mut [Switch],
    surfaces: &mut Vec<Surface>,
) -> Result<()> {
    let ([Field::Symbolic(rates)], graph) = (&model.fields[..], &mut model.graph) else {
        return Ok(());
    };
    // A run takes a strict branch only at points that it has moved to its side.
    if switches.iter().any(|switch| switch.strict) {
        return Ok(());
    }
    let steering = switches.iter().filter(|switch| switch.steers);
    let nested =
        branches(graph, &Vec::from_iter(steering.flat_map(|switch| switch.arguments.clone())));
    for index in 0..switches.len() {
        let (switch @ Switch { holds: Some(component), cells: Cells::Signs, .. }, never) =
            (&switches[index], graph.integer(0))
        else {
            continue;
        };
        let (rate, branch) = (rates[*component], graph.leaf(Leaf::Branch(index)));
        let traits = graph.traits(rate);
        if !traits.varies()
            || traits.kinked
            || traits.calls
            || traits.solves
            || has_unlocated_jump(graph, rate)
            || nested.contains(&index)
            || switch.kin.iter().any(|&other| switches[other].steers)
            || super::tape_length(graph, &[rate]) > limits::TAPE / 4
            || surfaces.len() + 2 > limits::SURFACES
        {
            continue;
        }
        let mut rate_of_g = |cell: i32| {
            let cell = graph.integer(cell);
            let rate = graph.replace(&[rate], &HashMap::from([(branch, cell)]))[0];
            along(graph, &switch.ends[..1], never, &|_| rate, switch.span).map(|rates| rates[0])
        };
        // The pull from below is the rate of g there, and that from above is its negative.
        let (below, above, share) =
            (rate_of_g(-1)?, rate_of_g(1)?, graph.irrational(NEGLIGIBLE_PULL));
        let [of_below, of_above] =
            [below, above].map(|rate| graph.binary(Binary::Mul, share, rate));
        let functions = [
            (Edge::Lower, graph.binary(Binary::Sub, of_above, below)),
            (Edge::Upper, graph.binary(Binary::Sub, above, of_below)),
        ];
        switches[index].releases = Some(surfaces.len());
        surfaces.extend(
            functions
                .map(|(edge, g)| Surface::new(Kind::Release(index, edge), None, Some(g), never)),
        );
    }
    Ok(())
}

/// Whether a jump is left in `root` that no switch has replaced, as those of stairs too fine to locate are.
fn has_unlocated_jump(graph: &Graph, root: Id) -> bool {
    graph.varying(&[root]).into_iter().any(|id| graph.node(id).is_jump())
}

/// The rates that read each switch's branch, be it through other switches or through the choice of a field.
fn readers_of_branches(
    model: &Model,
    conditions: &[Id],
    switches: &[Switch],
) -> HashMap<usize, Readers> {
    let (graph, mut nodes, mut found) =
        (&model.graph, HashMap::<Id, Readers>::new(), HashMap::new());
    let rates = model.fields.iter().flat_map(|field| field.components().iter().enumerate());
    let mut pending: Vec<(Id, Readers)> = rates
        .map(|(component, &id)| (id, Readers::One(component)))
        .chain(conditions.iter().map(|&id| (id, Readers::Several)))
        .collect();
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
                found.insert(switch, readers);
                switches[switch].arguments.clone()
            }
            ref node => node.operands(),
        };
        pending.extend(operands.into_iter().map(|operand| (operand, readers)));
    }
    found
}
