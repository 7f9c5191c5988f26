//! One threshold is one surface, however it is scaled: `v - r*w` and `v/r - w` have the same zeros.
//!
//! Two functions are proportional if their values at two random points are in the same ratio. The arithmetic is
//! exact, so that ratio is a key to look them up by. The factor is then the ratio of two of their coefficients.

use std::collections::{BTreeMap, HashMap};

use super::degree::on_line;
use crate::graph::{Binary, Discrete, Graph, Id, Node, Residue, Unary};

/// Event functions, each with a node that stands for it.
#[derive(Clone, Default)]
pub struct Thresholds {
    /// The values of nodes at the two points.
    values: HashMap<Id, [Residue; 2]>,
    known: HashMap<Residue, Vec<(Id, Id)>>,
}

impl Thresholds {
    /// Of each set of proportional functions, the first of those that keep their surface best where a parameter is
    /// zero. It stands for itself. Sets whose first member is that one are left out.
    pub fn preferred(graph: &mut Graph, functions: &[Id]) -> Self {
        let (mut preferred, mut places, mut sets) = (Self::default(), HashMap::new(), Vec::new());
        for &g in functions.iter().filter(|&&g| !graph.traits(g).branch) {
            let Some(key) = preferred.key(graph, g) else { continue };
            let place = *places.entry(key).or_insert_with(|| {
                sets.push(Vec::new());
                sets.len() - 1
            });
            sets[place].push(g);
        }
        for set in sets.into_iter().filter(|set| set.len() > 1) {
            let best = set.iter().copied().min_by_key(|&g| preferred.frailty(graph, g));
            if let Some(best) = best.filter(|&best| best != set[0]) {
                preferred.insert(graph, best, best);
            }
        }
        preferred
    }

    pub fn insert(&mut self, graph: &Graph, g: Id, node: Id) {
        if let Some(key) = self.key(graph, g) {
            self.known.entry(key).or_default().push((g, node));
        }
    }

    /// The node of a function that `g` is a multiple of, and the sign of the factor.
    pub fn find(&mut self, graph: &mut Graph, g: Id) -> Option<(Id, Id)> {
        let key = self.key(graph, g)?;
        let known = self.known.get(&key)?.clone();
        known
            .into_iter()
            .find_map(|(base, node)| Some((node, self.sign_of_factor(graph, g, base)?)))
    }

    /// None for a constant, and for what reads a sliding value: that is a coefficient, but moves.
    fn key(&mut self, graph: &Graph, g: Id) -> Option<Residue> {
        let [first, second] = self.values(graph, g);
        (first != second && !graph.traits(g).blended).then(|| second * first.pow(-1))
    }

    fn values(&mut self, graph: &Graph, root: Id) -> [Residue; 2] {
        let missing = |id: Id| match self.values.contains_key(&id) {
            true => Vec::new(),
            false => graph.node(id).operands(),
        };
        for id in graph.reach(&[root], missing) {
            if !self.values.contains_key(&id) {
                let values = [0, 1].map(|point| {
                    let operands = graph.node(id).operands().into_iter();
                    let operands: Vec<_> = operands.map(|id| self.values[&id][point]).collect();
                    on_line(graph, id, &operands, point as u32)
                });
                self.values.insert(id, values);
            }
        }
        self.values[&root]
    }

    fn value(&mut self, graph: &Graph, id: Id) -> Residue {
        self.values(graph, id)[0]
    }

    /// Whether a parameter could make all of `g` zero, and whether one could make it infinite.
    fn frailty(&mut self, graph: &mut Graph, g: Id) -> (bool, bool) {
        let coefficients = self.coefficients(graph, g);
        let divides = |id: Id| {
            matches!(
                graph.node(id),
                Node::Binary(Binary::Div, ..) | Node::Unary(Unary::Powi(..0), _)
            ) && !matches!(*graph.node(id), Node::Binary(_, _, by) if graph.value(by).is_some())
        };
        (
            coefficients.iter().all(|&id| graph.value(id).is_none()),
            graph.cone(&coefficients).into_iter().any(divides),
        )
    }

    /// The sign of `g` / `base`, if `base` has a literal coefficient or that ratio is a literal. Otherwise `base` might
    /// vanish where `g` does not.
    fn sign_of_factor(&mut self, graph: &mut Graph, g: Id, base: Id) -> Option<Id> {
        if g == base {
            return Some(graph.integer(1));
        }
        let factor = self.value(graph, g) * self.value(graph, base).pow(-1);
        let own = self.coefficients(graph, g).into_iter();
        let own: HashMap<Residue, Id> = own.map(|id| (self.value(graph, id), id)).collect();
        self.coefficients(graph, base).into_iter().find_map(|below| {
            let above = *own.get(&(factor * self.value(graph, below)))?;
            let literals = [above, below]
                .map(|id| part_of_product(graph, id, |graph, id| graph.value(id).is_some()));
            let ratio = graph.binary(Binary::Div, literals[0], literals[1]);
            if self.value(graph, ratio) == factor {
                return Some(graph.step(Discrete::Sign, ratio));
            }
            graph.value(below)?;
            let [above, below] = [above, below].map(|id| graph.step(Discrete::Sign, id));
            Some(graph.binary(Binary::Mul, above, below))
        })
    }

    /// The c_k of g = Σ c_k·atom_k + c_0 that are not zero, with c_0 last. Each is constant over a step.
    fn coefficients(&mut self, graph: &mut Graph, g: Id) -> Vec<Id> {
        let is_constant = |graph: &Graph, id: Id| !graph.traits(id).varies();
        let mut pending = BTreeMap::from([(g, graph.integer(1))]);
        let (mut coefficients, mut offset) = (Vec::new(), graph.integer(0));
        while let Some((id, weight)) = pending.pop_last() {
            let terms = match *graph.node(id) {
                _ if is_constant(graph, id) => {
                    let term = graph.binary(Binary::Mul, weight, id);
                    let is_first = graph.value(offset) == Some(0.0);
                    offset = if is_first { term } else { graph.binary(Binary::Add, offset, term) };
                    continue;
                }
                Node::Unary(Unary::Neg, a) => vec![(a, graph.unary(Unary::Neg, weight))],
                Node::Binary(Binary::Add, a, b) => vec![(a, weight), (b, weight)],
                Node::Binary(Binary::Sub, a, b) => {
                    vec![(a, weight), (b, graph.unary(Unary::Neg, weight))]
                }
                Node::Binary(by @ (Binary::Mul | Binary::Div), a, b) if is_constant(graph, b) => {
                    vec![(a, graph.binary(by, weight, b))]
                }
                Node::Binary(Binary::Mul, a, b) if is_constant(graph, a) => {
                    vec![(b, graph.binary(Binary::Mul, weight, a))]
                }
                _ => {
                    let scale = part_of_product(graph, id, is_constant);
                    coefficients.push(graph.binary(Binary::Mul, weight, scale));
                    continue;
                }
            };
            for (term, weight) in terms {
                let earlier = pending.get(&term);
                let sum = earlier.map_or(weight, |&sum| graph.binary(Binary::Add, sum, weight));
                pending.insert(term, sum);
            }
        }
        coefficients.push(offset);
        coefficients.retain(|&id| {
            self.value(graph, id) != Residue::from(0)
                && graph.value(id).is_none_or(|value| value.is_normal())
        });
        coefficients
    }
}

/// The product of those factors and divisors of `root` that are `wanted`.
fn part_of_product(graph: &mut Graph, root: Id, wanted: fn(&Graph, Id) -> bool) -> Id {
    let factors = |graph: &Graph, id: Id| match *graph.node(id) {
        _ if wanted(graph, id) => Vec::new(),
        Node::Unary(Unary::Neg | Unary::Powi(_), a) => vec![a],
        Node::Binary(Binary::Mul | Binary::Div, a, b) => vec![a, b],
        _ => Vec::new(),
    };
    let mut parts = HashMap::<Id, Id>::new();
    for id in graph.reach(&[root], |id| factors(graph, id)) {
        let operands: Vec<Id> = factors(graph, id).iter().map(|factor| parts[factor]).collect();
        let part = match operands[..] {
            [] if wanted(graph, id) => id,
            [] => graph.integer(1),
            _ => graph.rebuild(id, &operands),
        };
        parts.insert(id, part);
    }
    parts[&root]
}
