//! Which size of a component its errors are measured against, unless the user gives an absolute tolerance.
//!
//! The largest size so far will do if what is left of a component that has faded stays as harmless as it is small. That holds if
//! it cannot grow back, and nothing magnifies its small values or takes them up later. It cannot grow back if its loop of feedback is linear with
//! constant gains, or if each gain that the loop can switch to damps it.

use std::collections::{BTreeSet, HashMap};

use super::damping::Damping;
use super::hold::Switch;
use super::sparsity::Reads;
use crate::check::{Field, Model, Response, Target, Trigger};
use crate::graph::{Binary, Graph, Id, Leaf, Node, Unary};

/// The runtime's type of the same name describes the variants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sizing {
    Peak,
    Damped,
    Present,
    Solved,
}

pub struct Sizings {
    pub components: Vec<Sizing>,
    /// The constants that must not be negative, for those that are [`Sizing::Damped`].
    pub dampings: Vec<Id>,
}

/// How the rates in a loop of feedback depend on its components.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gains {
    /// Linearly, but for kinks. The gains are the same throughout a run.
    Constant,
    /// Linearly between switches, which the loop itself sets unless it has only one component.
    Switched,
    Varying,
}

impl Sizings {
    pub fn of(model: &Model, switches: &[Switch]) -> Self {
        let mut sizings = Self {
            components: vec![Sizing::Present; model.components.len()],
            dampings: Vec::new(),
        };
        if !model.fields.iter().any(|field| matches!(field, Field::Closure(_))) {
            let dependence = Dependence::of(model);
            let magnified =
                dependence.magnified(&model.graph).with(dependence.sampled(model, switches));
            for members in dependence.loops(model) {
                let mut damping = Damping {
                    graph: &model.graph,
                    dependence: &dependence,
                    presumed: BTreeSet::new(),
                };
                let mut is_damped = |&i: &usize| {
                    model.fields.iter().all(|field| damping.damps(field.components()[i], i))
                };
                let sizing = match dependence.gains(model, switches, &members) {
                    Gains::Constant => Sizing::Peak,
                    Gains::Switched if members.iter().all(&mut is_damped) => Sizing::Damped,
                    Gains::Switched | Gains::Varying => continue,
                };
                if dependence.is_gated(model, &members) {
                    continue;
                }
                sizings.dampings.extend(damping.presumed);
                members
                    .into_iter()
                    .filter(|&i| !magnified.contains(i))
                    .for_each(|i| sizings.components[i] = sizing);
            }
        }
        for (component, _) in model.equations.iter().flat_map(|equations| &equations.constraints) {
            sizings.components[*component] = Sizing::Solved;
        }
        sizings.dampings.sort_unstable();
        sizings.dampings.dedup();
        sizings
    }
}

/// What each node of the fields, the actions and the outputs depends on.
pub(super) struct Dependence {
    pub reads: HashMap<Id, Reads>,
    /// The nodes that have one value throughout a run.
    pub constants: BTreeSet<Id>,
    /// The parameters that some action assigns.
    assigned: BTreeSet<usize>,
}

impl Dependence {
    fn of(model: &Model) -> Self {
        let (graph, mut roots, mut assigned) = (&model.graph, model.field_roots(), BTreeSet::new());
        for event in &model.events {
            let action =
                if let Response::Act(action) = &event.response { Some(action) } else { None };
            for &(target, value) in action.into_iter().chain(&event.zeno).flatten() {
                roots.push(value);
                if let Target::Parameter(index) = target {
                    assigned.insert(index);
                }
            }
        }
        roots.extend(model.outputs.iter().flat_map(|output| &output.values));
        let mut dependence =
            Self { reads: HashMap::new(), constants: BTreeSet::new(), assigned: assigned.clone() };
        for id in graph.cone(&roots) {
            let (operands, traits) = (graph.node(id).operands(), graph.traits(id));
            let reads = match *graph.node(id) {
                Node::Leaf(Leaf::State(component)) => Reads::of(component),
                _ => {
                    operands.iter().fold(Reads::default(), |all, id| all.with(dependence.reads[id]))
                }
            };
            dependence.reads.insert(id, reads);
            let is_assigned = matches!(graph.node(id), Node::Leaf(Leaf::Parameter(index)) if assigned.contains(index));
            if !(is_assigned || traits.varies() || traits.branch || traits.calls)
                && operands.iter().all(|operand| dependence.constants.contains(operand))
            {
                dependence.constants.insert(id);
            }
        }
        dependence
    }

    /// The components that reach a function whose slope has no bound near zero, or one of the user's.
    fn magnified(&self, graph: &Graph) -> Reads {
        let magnified = |id: Id| match *graph.node(id) {
            Node::Binary(Binary::Div, _, divisor) => divisor.into(),
            Node::Unary(Unary::Powi(..0) | Unary::Cbrt, _)
            | Node::Binary(Binary::Atan2, ..)
            | Node::Call(..) => id.into(),
            ref node => node.is_partial().then_some(id),
        };
        let nodes = self.reads.keys().filter_map(|&id| magnified(id));
        nodes.fold(Reads::default(), |all, id| all.with(self.reads[&id]))
    }

    /// The components whose value at some moment sets a new scale: an action passes it on or multiplies it, or moves a threshold
    /// of it. An action that only adds to a component does neither.
    fn sampled(&self, model: &Model, switches: &[Switch]) -> Reads {
        let (graph, mut sampled) = (&model.graph, Reads::default());
        for event in &model.events {
            let action =
                if let Response::Act(action) = &event.response { Some(action) } else { None };
            for &(target, value) in action.into_iter().chain(&event.zeno).flatten() {
                let is_target = |id: Id| matches!((graph.node(id), target), (Node::Leaf(Leaf::State(read)), Target::Component(own)) if *read == own);
                sampled = sampled.with(match *graph.node(value) {
                    Node::Binary(Binary::Add | Binary::Sub, own, rest)
                    | Node::Binary(Binary::Add, rest, own)
                        if is_target(own) =>
                    {
                        self.reads[&rest]
                    }
                    _ if is_target(value) => Reads::default(),
                    _ => self.reads[&value],
                });
            }
        }
        let is_moved = |id: Id| matches!(graph.node(id), Node::Leaf(Leaf::Parameter(index)) if self.assigned.contains(index));
        let levels = model.events.iter().filter_map(|event| match event.trigger {
            Trigger::Barrier(g) | Trigger::Section { g, .. } | Trigger::Switch(g) => Some(g),
            _ => None,
        });
        let moving = levels
            .chain(switches.iter().flat_map(|switch| switch.ends))
            .filter(|&g| graph.cone(&[g]).into_iter().any(is_moved));
        moving.flat_map(|g| graph.components(&[g])).fold(sampled, |all, i| all.with(Reads::of(i)))
    }

    /// Whether the loop of these `members` drives another component through a gain that changes. That may open once they have faded.
    fn is_gated(&self, model: &Model, members: &[usize]) -> bool {
        let set = members.iter().fold(Reads::default(), |all, &i| all.with(Reads::of(i)));
        let (graph, is_driven, mut roots) =
            (&model.graph, |id: &Id| self.reads[id].meets(set), Vec::new());
        for i in (0..model.components.len()).filter(|&i| !set.contains(i)) {
            let rates = model.fields.iter().map(|field| field.components()[i]);
            if rates.clone().any(|rate| is_driven(&rate)) {
                if rates.clone().any(|rate| rate != model.fields[0].components()[i]) {
                    return true;
                }
                roots.push(model.fields[0].components()[i]);
            }
        }
        let is_gate = |gain: Id| !(self.constants.contains(&gain) || is_driven(&gain));
        let operands = |id: Id| graph.node(id).operands().into_iter().filter(is_driven).collect();
        graph.reach(&roots, operands).into_iter().any(|id| match *graph.node(id) {
            Node::Binary(Binary::Mul, a, b) => is_gate(a) || is_gate(b),
            Node::Binary(Binary::Div, _, gain) | Node::Select(gain, ..) => is_gate(gain),
            _ => false,
        })
    }

    /// The sets of components that all drive each other. The closure of "reads" is by Warshall's method.
    fn loops(&self, model: &Model) -> BTreeSet<Vec<usize>> {
        let components = 0..model.components.len();
        let row = |i: usize| {
            let rates = model.fields.iter().map(|field| self.reads[&field.components()[i]]);
            rates.fold(Reads::of(i), Reads::with)
        };
        let mut drivers: Vec<Reads> = components.clone().map(row).collect();
        for via in components.clone() {
            let further = drivers[via];
            drivers
                .iter_mut()
                .filter(|row| row.contains(via))
                .for_each(|row| *row = row.with(further));
        }
        components
            .map(|i| drivers[i].members().filter(|&j| drivers[j].contains(i)).collect())
            .collect()
    }

    /// Those in the loop of these `members`.
    fn gains(&self, model: &Model, switches: &[Switch], members: &[usize]) -> Gains {
        let set = members.iter().fold(Reads::default(), |all, &i| all.with(Reads::of(i)));
        let (graph, is_fed_back) = (&model.graph, |id: &Id| self.reads[id].meets(set));
        let switched = |is_own: bool| {
            if is_own || members.len() == 1 { Gains::Switched } else { Gains::Varying }
        };
        let (mut roots, mut gains) = (Vec::new(), Gains::Constant);
        for &i in members {
            let rates: Vec<Id> = model.fields.iter().map(|field| field.components()[i]).collect();
            if rates.iter().any(is_fed_back) && rates.iter().any(|&rate| rate != rates[0]) {
                gains = switched(false);
            }
            roots.extend(rates.into_iter().filter(is_fed_back));
        }
        let is_own = |id: Id| match *graph.node(id) {
            Node::Leaf(Leaf::Branch(switch)) => {
                graph.components(&switches[switch].arguments).iter().any(|&i| set.contains(i))
            }
            Node::Leaf(_) => self.constants.contains(&id),
            _ => true,
        };
        let of_factor = |id: Id| match () {
            () if self.constants.contains(&id) => Gains::Constant,
            () if graph.traits(id).varies() => Gains::Varying,
            () => switched(graph.cone(&[id]).into_iter().all(is_own)),
        };
        let of_node = |id: Id| match *graph.node(id) {
            Node::Leaf(_)
            | Node::Unary(Unary::Neg | Unary::Abs, _)
            | Node::Binary(
                Binary::Add | Binary::Sub | Binary::Min | Binary::Max | Binary::KeepNan,
                ..,
            ) => Gains::Constant,
            Node::Binary(Binary::Mul, a, b) => of_factor(a).min(of_factor(b)),
            Node::Binary(Binary::Div, _, factor) | Node::Select(factor, ..) => of_factor(factor),
            _ => Gains::Varying,
        };
        let operands = |id: Id| graph.node(id).operands().into_iter().filter(is_fed_back).collect();
        graph.reach(&roots, operands).into_iter().map(of_node).fold(gains, Gains::max)
    }
}
