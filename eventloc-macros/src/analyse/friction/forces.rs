//! The forces that hold the contacts of a group, and their impulses.

use std::collections::HashMap;

use super::{Group, Phase, TINY};
use crate::analyse::differentiate::Rules;
use crate::analyse::elimination::Factors;
use crate::check::{Action, Target};
use crate::graph::{Binary, Id, Leaf, Unary};

/// Tikhonov's term for contacts that share a load, as a share of the trace. One refinement leaves its square in s'.
const SHARING: f64 = 1e-8;
/// While all the contacts hold, a rate that is this share of what their forces add to it is round-off, and counts as zero.
const CANCELLATION: f64 = 1e-13;

/// The round-off that the forces of a group leave in the rate of a component, while they all hold.
pub(super) struct Noise {
    pub component: usize,
    pub is_held: Id,
    /// `None` if a slip reads nothing but this component, so that all of its rate is round-off.
    pub square: Option<Id>,
}

impl Group<'_> {
    /// The weights after one step of Lawson's iteration, which tends to the forces whose largest share of `holding` is least. A contact
    /// that shares a load gives way too early until then, is kept still by the others, and holds again with these.
    pub(super) fn reweighted(&mut self, needed: &[Vec<Id>]) -> Action {
        let (is_held, mut action) = (self.is_held(), Action::new());
        for (contact, needed) in
            self.contacts.iter().zip(needed).filter(|_| self.contacts.len() > 1)
        {
            let (load, graph) = (self.square(needed), &mut *self.graph);
            let (weight, [half, one, tiny]) = (
                graph.leaf(Leaf::Mode(contact.weight())),
                [0.5, 1.0, TINY * TINY].map(|value| graph.irrational(value)),
            );
            let limit = graph.unary(Unary::Powi(2), contact.friction.holding);
            let limit = graph.binary(Binary::Add, limit, tiny);
            let used = graph.binary(Binary::Div, load, limit);
            // −ln u ≈ (1 − u²)/2, which stays finite for a contact that bears nothing.
            let used = graph.binary(Binary::Min, used, one);
            let spare = graph.binary(Binary::Sub, one, used);
            let step = graph.binary(Binary::Mul, half, spare);
            let raised = graph.binary(Binary::Add, weight, step);
            action.push((Target::Memory(contact.weight()), graph.select(is_held, raised, weight)));
        }
        action
    }

    /// Whether all the contacts are.
    pub(super) fn is_held(&mut self) -> Id {
        let always = self.graph.integer(1);
        self.contacts.iter().fold(always, |all, contact| {
            let own = contact.is(self.graph, Phase::Held);
            self.graph.and(all, own)
        })
    }

    /// `values` has the forces.
    pub(super) fn noises(&mut self, values: &HashMap<Id, Id>) -> Vec<Noise> {
        let forces = Vec::from_iter(
            self.contacts
                .iter()
                .flat_map(|contact| &contact.friction.forces)
                .map(|force| values[force]),
        );
        let (load, share) =
            (self.square(&forces), self.graph.irrational(CANCELLATION * CANCELLATION));
        // A contact that is held may have been given a speed, or be overloaded, until its events have fired.
        let always = self.graph.integer(1);
        let is_held = self
            .contacts
            .iter()
            .fold(always, |all, contact| self.graph.and(all, values[&contact.friction.sticks]));
        let (load, mut noises) = (self.graph.binary(Binary::Mul, share, load), Vec::new());
        for component in 0..self.coupling.directions[0].len() {
            let gains = self.square(&Vec::from_iter(
                self.axes().map(|axis| self.coupling.directions[axis][component]),
            ));
            if self.graph.value(gains) != Some(0.0) {
                let pins = |&slip: &Id| {
                    !self.graph.traits(slip).time && self.graph.components(&[slip]) == [component]
                };
                let is_pinned =
                    self.contacts.iter().flat_map(|contact| &contact.friction.slip).any(pins);
                let square = (!is_pinned).then(|| self.graph.binary(Binary::Mul, gains, load));
                noises.push(Noise { component, is_held, square });
            }
        }
        noises
    }

    /// The impulse that takes away the slip of each contact that `holds`.
    pub(super) fn impulse(&mut self, holds: &[Id]) -> Action {
        let mut action = Action::new();
        let impulses = self.solve(
            holds,
            &Vec::from_iter(self.contacts.iter().flat_map(|contact| contact.friction.slip.clone())),
        );
        let (axes, mut rules) = (Vec::from_iter(self.axes()), Rules(self.graph));
        for component in 0..self.coupling.directions[0].len() {
            let before = rules.0.leaf(Leaf::State(component));
            let after = axes.iter().zip(&impulses).fold(before, |sum, (&axis, &impulse)| {
                let change = rules.mul(impulse, self.coupling.directions[axis][component]);
                rules.add(sum, change)
            });
            action.extend((after != before).then_some((Target::Component(component), after)));
        }
        action
    }

    /// The forces F with W·F = `right` at each contact that `holds`, and F = 0 at the others.
    pub(super) fn solve(&mut self, holds: &[Id], right: &[Id]) -> Vec<Id> {
        let (axes, [zero, tiny]) =
            (Vec::from_iter(self.axes()), [0.0, TINY].map(|value| self.graph.irrational(value)));
        let masks = Vec::from_iter(
            self.contacts
                .iter()
                .zip(holds)
                .flat_map(|(contact, &holds)| contact.axes().map(move |_| holds)),
        );
        let entry = |row: usize, column: usize| self.coupling.matrix[axes[column]][axes[row]];
        let pairs =
            (0..axes.len()).flat_map(|row| (0..axes.len()).map(move |column| (row, column)));
        if pairs
            .clone()
            .all(|(row, column)| row == column || self.graph.value(entry(row, column)) == Some(0.0))
        {
            let force = |(row, (&right, &holds)): (usize, (&Id, &Id))| {
                let divisor = self.graph.binary(Binary::Add, entry(row, row), tiny);
                let force = self.graph.binary(Binary::Div, right, divisor);
                self.graph.select(holds, force, zero)
            };
            return right.iter().zip(&masks).enumerate().map(force).collect();
        }
        // With F = D·y for the weights D, the equations are (W·D + μ) y = right.
        let (mut weights, mut shift) = (Vec::new(), tiny);
        for (contact, &holds) in self.contacts.iter().zip(holds) {
            let (trace, graph) = (self.trace(contact), &mut *self.graph);
            let (logarithm, sharing) =
                (graph.leaf(Leaf::Mode(contact.weight())), graph.irrational(SHARING));
            let share = graph.unary(Unary::Exp, logarithm);
            let weight = graph.binary(Binary::Mul, contact.friction.holding, share);
            let term =
                [trace, weight].into_iter().fold(sharing, |a, b| graph.binary(Binary::Mul, a, b));
            shift = graph.binary(Binary::Add, shift, term);
            weights.extend(vec![graph.select(holds, weight, zero); contact.axes().len()]);
        }
        let mut rules = Rules(self.graph);
        let matrix = Vec::from_iter(pairs.map(|(row, column)| {
            let weight = rules.0.select(masks[row], weights[column], zero);
            let weighted = rules.mul(weight, entry(row, column));
            if row == column { rules.add(shift, weighted) } else { weighted }
        }));
        let graph = rules.0;
        let right = Vec::from_iter(
            right.iter().zip(masks).map(|(&right, holds)| graph.select(holds, right, zero)),
        );
        let factors = Factors::of(graph, matrix);
        let first = factors.solve(graph, right);
        let residuals = Vec::from_iter(first.iter().map(|&y| graph.binary(Binary::Mul, shift, y)));
        let refinement = factors.solve(graph, residuals);
        let force = |row: usize| {
            let y = graph.binary(Binary::Add, first[row], refinement[row]);
            graph.binary(Binary::Mul, weights[row], y)
        };
        (0..axes.len()).map(force).collect()
    }
}
