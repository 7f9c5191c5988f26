//! The list of surfaces: the events in the order declared, and then the hidden ones.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Span;
use syn::{Error, Result};

use super::demand::{Sought, demands, mark_strict};
use super::pulses::{Marks, marks};
use super::signs::difference;
use super::thresholds::Thresholds;
use super::{Cells, Switch};
use crate::check::{Event, Field, Model, Response, Trigger};
use crate::graph::{Binary, Graph, Id, Leaf, Node, Unary};
use crate::limits;

/// Hidden kinks beyond this many operations in all are left to the error control, as are those that
/// would not fit on a tape. Locating them would make the build take minutes.
const KINK_OPERATIONS: usize = 60_000;

/// Where a field has `abs` of more sets of components than this, some argument changes sign in nearly every step, and
/// landing on each costs far more than the error control does. Unlike `max`, an `abs` cannot hide a contact.
const FEW_FOLDS: usize = 12;

pub struct Surface {
    pub kind: Kind,
    /// The event that it is, or is reported as.
    pub event: Option<usize>,
    /// None for a clock.
    pub g: Option<Id>,
    /// The condition under which it is in force.
    pub active: Id,
    /// Its place in the problem's list of levels, which is found afterward.
    pub level: Option<usize>,
    /// If its g reads `der`: the surface of the quantity that it is the rate of.
    pub rate_of: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Event,
    Switch(usize, Edge),
    /// Where a slide on this switch ends, toward this end of its cell at zero.
    Release(usize, Edge),
    Kink,
    /// The middle of a smooth edge, whose width in g is about 1.
    Ramp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edge {
    Lower,
    Upper,
}

impl Surface {
    pub fn new(kind: Kind, event: Option<usize>, g: Option<Id>, active: Id) -> Self {
        Self { kind, event, g, active, level: None, rate_of: None }
    }

    /// Whether it is in force only in a slide, in place of the surfaces of its switch.
    pub fn is_release(&self) -> bool {
        matches!(self.kind, Kind::Release(..))
    }

    /// Whether its crossings are only reported.
    pub fn is_record(&self, model: &Model) -> bool {
        self.event.is_some_and(|event| {
            let Event { trigger, response, .. } = &model.events[event];
            matches!((trigger, response), (Trigger::Section { .. }, Response::Report))
        })
    }
}

pub struct Listed {
    pub surfaces: Vec<Surface>,
    /// The surface of the main event.
    pub main: Option<usize>,
    /// Whether some kinks are left to the error control.
    pub has_unlocated: bool,
    /// What is evaluated all the time, each with its condition.
    pub roots: Vec<(Id, Id)>,
}

/// `written` has each event's g before it was simplified. The jumps of `others` are located too, each under its
/// condition, and those of the `quantities` whose rates the events read.
pub fn list(
    model: &mut Model,
    conditions: &[Id],
    switches: &mut [Switch],
    written: &[Option<Id>],
    others: &[(Id, Id)],
    quantities: &[Option<Id>],
) -> Result<Listed> {
    let fields = model.field_roots();
    let machines = &model.machines;
    let (graph, mut roots, mut barriers) = (&mut model.graph, Vec::new(), Vec::new());
    let (never, always) = (graph.integer(0), graph.integer(1));
    for (field, &condition) in model.fields.iter().zip(conditions) {
        roots.extend(
            field.components().iter().map(|&id| (id, condition)).chain([(condition, always)]),
        );
    }
    let in_mode = |mode: Option<(usize, usize)>| {
        mode.map_or(always, |(machine, mode)| machines[machine].conditions[mode])
    };
    for (event, &quantity) in model.events.iter().zip(quantities) {
        let functions = event.trigger.g().into_iter().chain(quantity);
        roots.extend(functions.map(|g| (g, in_mode(event.mode))));
        barriers.extend(event.trigger.g().filter(|_| matches!(event.trigger, Trigger::Barrier(_))));
    }
    let holds = |event: &Event| {
        if let Trigger::Condition { holds, .. } = event.trigger {
            Some((holds, in_mode(event.mode)))
        } else {
            None
        }
    };
    let polled: Vec<(Id, Id)> = model.events.iter().filter_map(holds).collect();
    for (id, _) in demands(graph, &polled, switches, Sought::Surfaces) {
        if let Node::Leaf(Leaf::Branch(switch)) = *graph.node(id) {
            switches[switch].is_polled = true;
        }
    }
    roots.extend(polled.iter().chain(others));
    mark_strict(graph, &fields, &barriers, switches);
    let mut demands = demands(graph, &roots, switches, Sought::Surfaces);
    let (mut kinks, are_all) = kinks(graph, &fields, switches, &mut demands);
    let mut sharp = BTreeSet::from_iter(kinks.keys().copied());
    for (field, &condition) in model.fields.iter().zip(conditions) {
        let Marks { of_pulses, of_edges } = marks(graph, field.components());
        sharp.extend(&of_pulses);
        for g in of_pulses.into_iter().chain(of_edges) {
            let traits = graph.traits(g);
            if !(traits.opaque || traits.solves) && 2 * graph.varying(&[g]).len() < limits::TAPE {
                let either =
                    kinks.get(&g).map_or(condition, |&earlier| graph.or(earlier, condition));
                kinks.insert(g, either);
            }
        }
    }

    let (mut surfaces, mut main, count) = (Vec::new(), None, switches.len());
    let sides = switches.iter().position(|switch| switch.cells == Cells::Sides).unwrap_or(0);
    let mut ends =
        |graph: &mut Graph, surfaces: &mut Vec<Surface>, index: usize, event: Option<usize>| {
            let (switch, branch) = (&mut switches[index], graph.leaf(Leaf::Branch(index)));
            switch.demand = demands.get(&branch).copied();
            if switch.cells == Cells::Sides {
                let closure = model.fields.iter().any(|field| matches!(field, Field::Closure(_)));
                switch.strict = closure || fields.iter().any(|&id| graph.traits(id).partial);
            }
            for edge in [Edge::Lower, Edge::Upper]
                .into_iter()
                .filter(|_| (switch.cells == Cells::Sides) == event.is_some())
            {
                let active = graph.and(
                    demands.get(&branch).copied().unwrap_or(never),
                    switch.has_ends[edge as usize],
                );
                surfaces.push(Surface::new(
                    Kind::Switch(index, edge),
                    event,
                    Some(switch.ends[edge as usize]),
                    active,
                ));
            }
        };
    for (index, event) in model.events.iter().enumerate() {
        match event.trigger {
            Trigger::Switch(g) => {
                ends(graph, &mut surfaces, sides, Some(index));
                surfaces.extend(
                    written[index]
                        .filter(|&written| written != g)
                        .map(|g| Surface::new(Kind::Kink, Some(index), Some(g), never)),
                );
            }
            trigger => surfaces.push(Surface::new(
                Kind::Event,
                Some(index),
                trigger.g(),
                in_mode(event.mode),
            )),
        }
        main = if model.main == Some(index) { Some(surfaces.len() - 1) } else { main };
    }
    (0..count).for_each(|index| ends(graph, &mut surfaces, index, None));
    let needed = surfaces.len() + quantities.iter().flatten().count();
    if needed > limits::SURFACES {
        let (at, limit) =
            (switches.last().map_or(Span::call_site(), |switch| switch.span), limits::SURFACES);
        return Err(Error::new(
            at,
            format!(
                "there are {needed} surfaces, counting two for each jump, and the limit is {limit}"
            ),
        ));
    }
    let room = limits::SURFACES - needed;
    let has_unlocated = !are_all || kinks.len() > room;
    surfaces.extend(kinks.into_iter().take(room).map(|(g, active)| {
        Surface::new(
            if sharp.contains(&g) { Kind::Kink } else { Kind::Ramp },
            None,
            Some(g),
            active,
        )
    }));
    for index in 0..surfaces.len() {
        if let Some(quantity) = surfaces[index].event.and_then(|event| quantities[event]) {
            surfaces[index].rate_of = Some(surfaces.len());
            surfaces.push(Surface::new(Kind::Kink, None, Some(quantity), never));
        }
    }
    Ok(Listed { surfaces, main, has_unlocated, roots })
}

/// The event function of each `abs`, `min` and `max` in the fields, and when it is in force. One that
/// lies on a switch adds to the demand for that switch instead. Also tells whether these are all the kinks.
fn kinks(
    graph: &mut Graph,
    fields: &[Id],
    switches: &[Switch],
    demands: &mut BTreeMap<Id, Id>,
) -> (BTreeMap<Id, Id>, bool) {
    let (mut kinks, mut operations, mut are_all) = (BTreeMap::new(), 0, true);
    let (varying, mut thresholds) = (graph.varying(fields), Thresholds::default());
    for (index, switch) in switches.iter().enumerate() {
        if !matches!(switch.cells, Cells::Stairs(_)) {
            let branch = graph.leaf(Leaf::Branch(index));
            thresholds.insert(graph, switch.ends[0], branch);
        }
    }
    let is_fold = |graph: &Graph, id: Id| {
        matches!(graph.node(id), Node::Unary(Unary::Abs, _)) && !graph.traits(id).time
    };
    let (mut folded, mut folds) =
        (BTreeSet::new(), varying.iter().filter(|&&id| is_fold(graph, id)));
    let has_many_folds =
        folds.any(|&id| folded.insert(graph.components(&[id])) && folded.len() > FEW_FOLDS);
    for id in varying {
        let traits = graph.traits(id);
        let (mut g, Some(&demand)) = (id, demands.get(&id)) else { continue };
        if !graph.node(id).is_kink() || traits.opaque || traits.solves {
            are_all &= !graph.node(id).is_kink() || !traits.solves;
            continue;
        }
        if has_many_folds && is_fold(graph, id) {
            are_all = false;
            continue;
        }
        // The simplest expression with the same zeros.
        loop {
            let constant = |id: Id| !graph.traits(id).varies();
            g = match graph.node(g).clone() {
                Node::Unary(Unary::Neg | Unary::Abs, a) => a,
                Node::Binary(Binary::Mul | Binary::Div, a, b) if constant(b) => a,
                Node::Binary(Binary::Mul, a, b) if constant(a) => b,
                Node::Binary(Binary::Min | Binary::Max, a, b) if g == id => {
                    difference(graph, a, b).0
                }
                Node::Binary(Binary::Sub, a, b) if difference(graph, a, b).0 != g => {
                    difference(graph, a, b).0
                }
                _ => break,
            };
        }
        // A switch's threshold goes by its branch, and a kink's by its g.
        let (list, key) = match thresholds.find(graph, g) {
            Some((earlier, _)) if kinks.contains_key(&earlier) => (&mut kinks, earlier),
            Some((branch, _)) => (&mut *demands, branch),
            None => {
                let size = if kinks.contains_key(&g) { 0 } else { graph.varying(&[g]).len() };
                if 2 * size >= limits::TAPE || operations + size > KINK_OPERATIONS {
                    are_all = false;
                    continue;
                }
                operations += size;
                thresholds.insert(graph, g, g);
                (&mut kinks, g)
            }
        };
        let either = list.get(&key).map_or(demand, |&earlier| graph.or(earlier, demand));
        list.insert(key, either);
    }
    (kinks, are_all)
}
