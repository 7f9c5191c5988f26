//! The parts of a problem that have nothing to do with each other, as two bodies that never meet. Events of different parts
//! may come in either order.

use std::collections::{BTreeMap, BTreeSet};

use super::{Kind, Problem};
use crate::check::{Action, Field, Response, Target, Trigger};
use crate::graph::{Id, Leaf, Node};

/// Something that can change in a run, or can change another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Member {
    Node(Id),
    Component(usize),
    Parameter(usize),
    Switch(usize),
    Machine(usize),
    Event(usize),
    Surface(usize),
}

/// Who reads or sets whom, in both directions.
#[derive(Default)]
struct Links(BTreeMap<Member, Vec<Member>>);

impl Links {
    fn join(&mut self, a: Member, b: Member) {
        self.0.entry(a).or_default().push(b);
        self.0.entry(b).or_default().push(a);
    }

    /// The number of the connected component of each of `members`.
    fn components(&self, members: impl Iterator<Item = Member>) -> Vec<usize> {
        let mut numbers = BTreeMap::new();
        let number = |(index, member): (usize, Member)| {
            let mut pending = vec![member];
            while let Some(next) = pending.pop() {
                if let std::collections::btree_map::Entry::Vacant(number) = numbers.entry(next) {
                    number.insert(index);
                    pending.extend(self.0.get(&next).into_iter().flatten());
                }
            }
            numbers[&member]
        };
        members.enumerate().map(number).collect()
    }
}

impl Problem {
    /// For each surface, the number of its part.
    pub fn groups(&self) -> Vec<usize> {
        let (model, graph) = (&self.model, &self.model.graph);
        // Every event of a problem with several fields may change them all, and a closure may read anything.
        let [Field::Symbolic(field)] = model.fields.as_slice() else {
            return vec![0; self.surfaces.len()];
        };
        let (mut links, mut reads, mut assigned) = (Links::default(), Vec::new(), BTreeSet::new());
        reads.extend(field.iter().enumerate().map(|(i, &id)| (Member::Component(i), id)));
        for (index, event) in model.events.iter().enumerate() {
            let (own, mut values) = (Member::Event(index), event.values());
            match event.trigger {
                Trigger::Clock { at, every } => values.extend(every.into_iter().chain([at])),
                Trigger::Condition { holds, .. } => values.push(holds),
                Trigger::Delayed(_) => links.join(own, Member::Event(index - 1)),
                _ => {}
            }
            event
                .mode
                .into_iter()
                .for_each(|(machine, _)| links.join(own, Member::Machine(machine)));
            reads.extend(values.into_iter().map(|id| (own, id)));
            let action: Option<&Action> =
                if let Response::Act(action) = &event.response { Some(action) } else { None };
            for (target, _) in action.into_iter().chain(&event.zeno).flatten() {
                match *target {
                    Target::Component(i) => links.join(own, Member::Component(i)),
                    Target::Parameter(index) => {
                        assigned.insert(index);
                        links.join(own, Member::Parameter(index));
                    }
                    Target::Clock(other) => links.join(own, Member::Event(other)),
                    Target::Mode(machine) | Target::Memory(machine) => {
                        links.join(own, Member::Machine(machine))
                    }
                }
            }
        }
        for (index, surface) in self.surfaces.iter().enumerate() {
            let own = Member::Surface(index);
            reads.extend(surface.g.map(|g| (own, g)));
            surface.event.into_iter().for_each(|event| links.join(own, Member::Event(event)));
            if let Kind::Switch(switch, _) = surface.kind {
                links.join(own, Member::Switch(switch));
            }
        }
        let roots: Vec<Id> =
            reads.iter().map(|&(_, id)| id).chain(self.sliding_values.iter().copied()).collect();
        // Constants and the time link nothing, since no event changes them.
        let mut variables = BTreeSet::new();
        for id in graph.cone(&roots) {
            let sources = match *graph.node(id) {
                Node::Leaf(Leaf::State(i)) => vec![Member::Component(i)],
                Node::Leaf(Leaf::Parameter(index)) if assigned.contains(&index) => {
                    vec![Member::Parameter(index)]
                }
                Node::Leaf(Leaf::Branch(switch) | Leaf::Grip(switch)) => {
                    vec![Member::Switch(switch)]
                }
                Node::Leaf(Leaf::Mode(machine)) if model.tolerance != Some(machine) => {
                    vec![Member::Machine(machine)]
                }
                Node::Leaf(Leaf::Sliding(value)) => vec![Member::Node(self.sliding_values[value])],
                ref node => node
                    .operands()
                    .into_iter()
                    .filter(|operand| variables.contains(operand))
                    .map(Member::Node)
                    .collect(),
            };
            for source in sources {
                variables.insert(id);
                links.join(Member::Node(id), source);
            }
        }
        reads
            .into_iter()
            .filter(|(_, id)| variables.contains(id))
            .for_each(|(own, id)| links.join(own, Member::Node(id)));
        links.components((0..self.surfaces.len()).map(Member::Surface))
    }
}
