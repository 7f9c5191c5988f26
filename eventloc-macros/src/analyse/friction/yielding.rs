//! The first moments of a slip, in which all the contacts of a group have given way together.
//!
//! The direction s/|s| settles at the rate W·kinetic/|s|, which is too fast for any step while s is tiny. So while a group *yields*,
//! each force has the direction in which that settles: the one of the force that would hold the contact.
//!
//! Let the load have changed by the share η since the breakaway, and exceed the kinetic force by the share e. The slip has then grown to
//! (e + η)·η, and its direction is off by η. Yielding ends at η²·(e² + η²) = rtol. That is a change of √rtol in a quick breakaway. In a
//! slow one it is rtol^¼, since the friction soon damps the error, and only about rtol is left of it in the distance.

use super::{Group, TINY};
use crate::analyse::differentiate::Rules;
use crate::check::{Action, Target};
use crate::graph::{Binary, Discrete, Id, Leaf, Unary};

pub(super) struct Yielding {
    /// What a breakaway does to begin it, if it can.
    pub start: Action,
    /// The conditions on which it ends: the load has changed, it no longer drives the slip, or the slip is fast.
    pub ends: [Id; 3],
}

impl Group<'_> {
    pub(super) fn is_yielding(&mut self) -> Id {
        let is_plain = self.graph.in_mode(self.cap, 0);
        self.graph.not(is_plain)
    }

    /// For contacts that these forces are `needed` to hold.
    pub(super) fn yielding(&mut self, needed: &[Vec<Id>]) -> Yielding {
        let (first, loads) = (self.contacts[0], needed.concat());
        let memories =
            Vec::from_iter(self.contacts.iter().flat_map(|contact| {
                (0..contact.axes().len()).map(|axis| contact.first_load(axis))
            }));
        let changes = Vec::from_iter(memories.iter().zip(&loads).map(|(&memory, &load)| {
            let first = self.graph.leaf(Leaf::Mode(memory));
            self.graph.binary(Binary::Sub, load, first)
        }));
        let kinetic = Vec::from_iter(self.contacts.iter().map(|contact| contact.friction.kinetic));
        let slips =
            Vec::from_iter(self.contacts.iter().flat_map(|contact| contact.friction.slip.clone()));
        let [change, limit, load, speed] =
            [&changes, &kinetic, &loads, &slips].map(|vector| self.square(vector));
        let (may_start, cap, graph) =
            (self.may_yield(needed), self.speed_cap(load), &mut *self.graph);

        let [zero, one, tiny] = [0.0, 1.0, TINY * TINY].map(|value| graph.irrational(value));
        let load = graph.binary(Binary::Add, load, tiny);
        let [change, used] = [change, limit].map(|square| graph.binary(Binary::Div, square, load));
        let excess = graph.binary(Binary::Sub, one, used);
        // A contact may yield from √rtol below its limit, which is twice that share in the squares.
        let (margin, factor) = (graph.unary(Unary::Sqrt, self.tolerance), graph.integer(-4));
        let least = graph.binary(Binary::Mul, factor, margin);
        let (is_braked, excess) =
            (first.less(graph, excess, least), graph.unary(Unary::Powi(2), excess));
        let growth = graph.binary(Binary::Add, excess, change);
        let (error, reached) =
            (graph.binary(Binary::Mul, growth, change), graph.leaf(Leaf::Mode(self.cap)));
        let start =
            memories.into_iter().zip(loads).chain([(self.cap, graph.select(may_start, cap, zero))]);
        Yielding {
            start: start.map(|(memory, value)| (Target::Memory(memory), value)).collect(),
            ends: [
                first.less(graph, self.tolerance, error),
                is_braked,
                first.less(graph, reached, speed),
            ],
        }
    }

    /// The square of the speed that a `load` of this square gives in √rtol of the time since the last slip, and of one unit of time. A
    /// slip that is faster has a direction that steps can follow, or has jumped. That matters where the load is constant.
    fn speed_cap(&mut self, load: Id) -> Id {
        let (mobility, graph) = (self.trace(self.contacts[0]), &mut *self.graph);
        let (t, began, one) = (
            graph.leaf(Leaf::Time),
            graph.leaf(Leaf::Mode(self.contacts[0].began())),
            graph.integer(1),
        );
        let elapsed = graph.binary(Binary::Sub, t, began);
        let time = graph.binary(Binary::Add, elapsed, one);
        let reach = graph.binary(Binary::Mul, mobility, time);
        let reach = graph.unary(Unary::Powi(2), reach);
        [load, self.tolerance]
            .into_iter()
            .fold(reach, |product, factor| graph.binary(Binary::Mul, product, factor))
    }

    /// Whether the group may yield from here. No contact has a slip of its own, and each is within √rtol of its limit. Each also slips
    /// in the direction of its load, to within rtol^¼, once the loads have grown by that share. It does not if the body is easier
    /// to move one way.
    fn may_yield(&mut self, needed: &[Vec<Id>]) -> Id {
        let (is_held, is_yielding) = (self.is_held(), self.is_yielding());
        let (one, margin) = (self.graph.integer(1), self.graph.unary(Unary::Sqrt, self.tolerance));
        let growth = self.graph.unary(Unary::Sqrt, margin);
        let [nearly, later] =
            [margin, growth].map(|share| self.graph.binary(Binary::Add, one, share));
        let mut may_yield = self.graph.or(is_held, is_yielding);
        let (mut directions, mut surpluses) = (Vec::new(), Vec::new());
        for (contact, needed) in self.contacts.iter().zip(needed) {
            let (size, direction, graph) =
                (self.length(needed), self.direction(needed), &mut *self.graph);
            let [nearly, later] =
                [nearly, later].map(|factor| graph.binary(Binary::Mul, factor, size));
            let (gives, surplus) = (
                graph.discrete(Discrete::Less, contact.friction.holding, nearly),
                graph.binary(Binary::Sub, later, contact.friction.kinetic),
            );
            may_yield = graph.and(may_yield, gives);
            surpluses
                .extend(direction.iter().map(|&part| graph.binary(Binary::Mul, surplus, part)));
            directions.push(direction);
        }
        let columns = Vec::from_iter(self.axes().zip(surpluses));
        for (contact, direction) in self.contacts.iter().zip(directions) {
            let mut rules = Rules(self.graph);
            let rates = Vec::from_iter(contact.axes().map(|row| {
                columns.iter().fold(rules.0.integer(0), |sum, &(column, surplus)| {
                    let term = rules.mul(self.coupling.matrix[column][row], surplus);
                    rules.add(sum, term)
                })
            }));
            let pairs = self.direction(&rates).into_iter().zip(direction);
            let difference =
                Vec::from_iter(pairs.map(|(a, b)| self.graph.binary(Binary::Sub, a, b)));
            let square = self.square(&difference);
            let is_aligned = self.graph.discrete(Discrete::Less, square, margin);
            may_yield = self.graph.and(may_yield, is_aligned);
        }
        may_yield
    }
}
