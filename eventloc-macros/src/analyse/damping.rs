//! Whether a rate falls as its own component rises, as far as its form tells.

use std::collections::{BTreeSet, HashMap};

use super::sizing::Dependence;
use crate::graph::{Binary, Graph, Id, Node, Unary};

/// The signs that a value or a slope may have.
#[derive(Clone, Copy, Default)]
struct Signs {
    negative: bool,
    positive: bool,
}

impl Signs {
    const ANY: Self = Self { negative: true, positive: true };
    const POSITIVE: Self = Self { negative: false, positive: true };

    fn negated(self) -> Self {
        Self { negative: self.positive, positive: self.negative }
    }

    fn or(self, other: Self) -> Self {
        Self {
            negative: self.negative || other.negative,
            positive: self.positive || other.positive,
        }
    }

    fn times(self, other: Self) -> Self {
        let by = |applies: bool, signs: Self| if applies { signs } else { Self::default() };
        by(other.positive, self).or(by(other.negative, self.negated()))
    }
}

pub(super) struct Damping<'a> {
    pub graph: &'a Graph,
    pub dependence: &'a Dependence,
    /// The constants that have been taken to be positive. A run checks that they are.
    pub presumed: BTreeSet<Id>,
}

impl Damping<'_> {
    /// Whether the slope of a `rate` in this `component` is never positive. The rate is linear between its kinks and switches.
    pub fn damps(&mut self, rate: Id, component: usize) -> bool {
        let (graph, reads) = (self.graph, &self.dependence.reads);
        let operands = |id: Id| {
            graph
                .node(id)
                .operands()
                .into_iter()
                .filter(|id| reads[id].contains(component))
                .collect()
        };
        let mut slopes = HashMap::<Id, Signs>::new();
        for id in
            graph.reach(&[rate], operands).into_iter().filter(|id| reads[id].contains(component))
        {
            let of = |id: Id| slopes.get(&id).copied().unwrap_or_default();
            let slope = match *graph.node(id) {
                Node::Leaf(_) => Signs::POSITIVE,
                Node::Unary(Unary::Neg, a) => of(a).negated(),
                Node::Binary(Binary::Add | Binary::Min | Binary::Max, a, b)
                | Node::Select(_, a, b) => of(a).or(of(b)),
                Node::Binary(Binary::Sub, a, b) => of(a).or(of(b).negated()),
                Node::Binary(Binary::KeepNan, a, _) => of(a),
                Node::Binary(Binary::Mul | Binary::Div, a, b) if !slopes.contains_key(&b) => {
                    of(a).times(self.signs(b))
                }
                Node::Binary(Binary::Mul, a, b) if !slopes.contains_key(&a) => {
                    of(b).times(self.signs(a))
                }
                _ => Signs::ANY,
            };
            slopes.insert(id, slope);
        }
        !slopes.get(&rate).is_some_and(|slope| slope.positive)
    }

    /// Those of a `factor` that is constant over a step.
    fn signs(&mut self, factor: Id) -> Signs {
        let graph = self.graph;
        let operands = |id: Id| match *graph.node(id) {
            Node::Unary(Unary::Neg, a) => vec![a],
            Node::Binary(Binary::Mul | Binary::Div, a, b) | Node::Select(_, a, b) => vec![a, b],
            Node::Binary(Binary::Add, a, b) if !self.dependence.constants.contains(&id) => {
                vec![a, b]
            }
            _ => Vec::new(),
        };
        let mut signs = HashMap::<Id, Signs>::new();
        for id in graph.reach(&[factor], operands) {
            let own = match (graph.node(id), &operands(id)[..], graph.value(id)) {
                (.., Some(value)) => Signs { negative: value < 0.0, positive: value > 0.0 },
                (_, [a], _) => signs[a].negated(),
                (Node::Binary(Binary::Mul | Binary::Div, ..), [a, b], _) => {
                    signs[a].times(signs[b])
                }
                (_, [a, b], _) => signs[a].or(signs[b]),
                _ if self.dependence.constants.contains(&id) => {
                    self.presumed.insert(id);
                    Signs::POSITIVE
                }
                _ => Signs::ANY,
            };
            signs.insert(id, own);
        }
        signs[&factor]
    }
}
