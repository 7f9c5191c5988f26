//! Reverse-mode differentiation: the whole gradient costs a few times g, in any dimension.

use std::collections::BTreeMap;
use std::f64::consts::{LN_2, LN_10};

use crate::graph::{Binary, Graph, Id, Node, Part, Unary};

/// ∂g/∂node for each node that varies. A zero derivative has no entry.
pub type Adjoints = BTreeMap<Id, Adjoint>;

#[derive(Clone, Copy)]
pub struct Adjoint {
    pub value: Id,
    /// Whether the node is in a branch of a `min`, `max` or `if`. Where that is not taken, the adjoint
    /// is zero, and the node may be NaN.
    pub optional: bool,
}

impl Adjoint {
    /// `term`, which has this as a factor, but zero where this is.
    pub fn gate(self, graph: &mut Graph, term: Id) -> Id {
        let is_plain =
            term == self.value || *graph.node(term) == Node::Unary(Unary::Neg, self.value);
        if self.optional && !is_plain { graph.binary(Binary::Gate, self.value, term) } else { term }
    }
}

pub fn adjoints(graph: &mut Graph, g: Id) -> Adjoints {
    let mut adjoints = Adjoints::new();
    adjoints.extend(
        graph.traits(g).varies().then(|| (g, Adjoint { value: graph.integer(1), optional: false })),
    );
    for id in graph.varying(&[g]).into_iter().rev() {
        if let Node::Solve(order, operands) = graph.node(id).clone() {
            for (operand, term) in through_system(graph, id, order, &operands, &adjoints) {
                let sum = adjoints
                    .get(&operand)
                    .map_or(term, |earlier| Rules(graph).add(earlier.value, term));
                adjoints.insert(operand, Adjoint { value: sum, optional: false });
            }
        }
        let Some(&adjoint) = adjoints.get(&id) else { continue };
        let node = graph.node(id).clone();
        for (position, operand) in node.operands().into_iter().enumerate() {
            if !graph.traits(operand).varies() {
                continue;
            }
            let (mut rules, seed) = (Rules(graph), adjoint.value);
            let zero = rules.0.integer(0);
            let term = match node {
                Node::Unary(operation, a) => rules.unary(operation, a, id, seed),
                Node::Binary(operation, a, b) => {
                    rules.binary(operation, [a, b], position, id, seed)
                }
                Node::Select(test, ..) if position == 1 => rules.0.select(test, seed, zero),
                Node::Select(test, ..) => rules.0.select(test, zero, seed),
                _ => continue,
            };
            let term = adjoint.gate(rules.0, term);
            let optional = adjoint.optional
                || matches!(node, Node::Select(..) | Node::Binary(Binary::Min | Binary::Max, ..));
            let sum = match adjoints.remove(&operand) {
                Some(earlier) => Adjoint {
                    value: rules.add(earlier.value, term),
                    optional: optional && earlier.optional,
                },
                None => Adjoint { value: term, optional },
            };
            if graph.value(sum.value) != Some(0.0) {
                adjoints.insert(operand, sum);
            }
        }
    }
    adjoints
}

/// What the solution x of A x = b adds to the adjoints of the operands that vary. With Aᵀλ = x̄, that is λ for b, and
/// −λ xᵀ for A.
fn through_system(
    graph: &mut Graph,
    system: Id,
    order: usize,
    operands: &[Id],
    adjoints: &Adjoints,
) -> Vec<(Id, Id)> {
    let (zero, unknowns): (_, Vec<Id>) =
        (graph.integer(0), (0..order).map(|index| graph.part(system, Part::at(index))).collect());
    let seeds: Vec<Id> = unknowns
        .iter()
        .map(|unknown| adjoints.get(unknown).map_or(zero, |adjoint| adjoint.value))
        .collect();
    let transposed: Vec<Id> =
        (0..order * order).map(|entry| operands[entry % order * order + entry / order]).collect();
    let (multipliers, mut terms) = (graph.solve(&transposed, &seeds, None), Vec::new());
    for (entry, &operand) in operands.iter().enumerate() {
        if !graph.traits(operand).varies() {
            continue;
        }
        let term = match entry.checked_sub(order * order) {
            Some(row) => multipliers[row],
            None => {
                let product =
                    graph.binary(Binary::Mul, multipliers[entry / order], unknowns[entry % order]);
                graph.unary(Unary::Neg, product)
            }
        };
        terms.push((operand, term));
    }
    terms
}

/// The derivative of each operation.
pub struct Rules<'a>(pub &'a mut Graph);

impl Rules<'_> {
    /// `seed` times the derivative of y = operation(a).
    pub fn unary(&mut self, operation: Unary, a: Id, y: Id, seed: Id) -> Id {
        let (one, minus_seed) = (self.0.integer(1), self.0.unary(Unary::Neg, seed));
        let square = self.0.unary(Unary::Powi(2), a);
        let (above, below) = (self.add(one, a), self.0.binary(Binary::Sub, one, a));
        // 1 − a², in the form that keeps its digits near ±1.
        let complement = self.mul(above, below);
        let (seed, factor, divide) = match operation {
            Unary::Neg => return minus_seed,
            Unary::Sign => return self.0.integer(0),
            Unary::Abs => (seed, self.0.unary(Unary::Sign, a), false),
            // n aⁿ⁻¹
            Unary::Powi(n) => {
                (self.scaled(seed, f64::from(n)), self.0.unary(Unary::Powi(n - 1), a), false)
            }
            Unary::PowHalf(n) => (
                self.scaled(seed, f64::from(n) / 2.0),
                self.0.unary(Unary::PowHalf(n - 2), a),
                false,
            ),
            // 1/(2y), 1/(3y²), y
            Unary::Sqrt => (self.scaled(seed, 0.5), y, true),
            Unary::Cbrt => (self.scaled(seed, 1.0 / 3.0), self.0.unary(Unary::Powi(2), y), true),
            Unary::Exp => (seed, y, false),
            Unary::ExpM1 => (seed, self.0.unary(Unary::Exp, a), false),
            Unary::Ln1p => (seed, above, true),
            // 1/(a ln base)
            Unary::Ln => (seed, a, true),
            Unary::Log2 => (self.scaled(seed, 1.0 / LN_2), a, true),
            Unary::Log10 => (self.scaled(seed, 1.0 / LN_10), a, true),
            Unary::Sin => (seed, self.0.unary(Unary::Cos, a), false),
            Unary::Cos => (minus_seed, self.0.unary(Unary::Sin, a), false),
            // 1 + y²
            Unary::Tan => {
                let y2 = self.0.unary(Unary::Powi(2), y);
                (seed, self.add(one, y2), false)
            }
            // ±1/√(1 − a²), 1/(1 + a²)
            Unary::Asin => (seed, self.0.unary(Unary::Sqrt, complement), true),
            Unary::Acos => (minus_seed, self.0.unary(Unary::Sqrt, complement), true),
            Unary::Atan => (seed, self.add(one, square), true),
            Unary::Sinh => (seed, self.0.unary(Unary::Cosh, a), false),
            Unary::Cosh => (seed, self.0.unary(Unary::Sinh, a), false),
            // 1/cosh² a, since 1 − y² cancels for a large a.
            Unary::Tanh => {
                let cosh = self.0.unary(Unary::Cosh, a);
                (seed, self.0.unary(Unary::Powi(2), cosh), true)
            }
            // 1/√(a² + 1), 1/√(a² − 1), 1/(1 − a²)
            Unary::Asinh => (seed, self.0.binary(Binary::Hypot, a, one), true),
            Unary::Acosh => {
                let excess = self.0.unary(Unary::Neg, complement);
                (seed, self.0.unary(Unary::Sqrt, excess), true)
            }
            Unary::Atanh => (seed, complement, true),
        };
        if divide { self.div(seed, factor) } else { self.mul(seed, factor) }
    }

    /// `seed` times the derivative of y = operation(a, b) in the operand at `position`.
    pub fn binary(
        &mut self,
        operation: Binary,
        [a, b]: [Id; 2],
        position: usize,
        y: Id,
        seed: Id,
    ) -> Id {
        let (own, other) = if position == 0 { (a, b) } else { (b, a) };
        let (one, minus_seed) = (self.0.integer(1), self.0.unary(Unary::Neg, seed));
        let signed_seed = if position == 0 { seed } else { minus_seed };
        match (operation, position) {
            (Binary::Add, _) => seed,
            (Binary::Sub, _) => signed_seed,
            (Binary::Mul, _) => self.mul(seed, other),
            // 1/b, −y/b
            (Binary::Div, 0) => self.div(seed, b),
            (Binary::Div, _) => {
                let numerator = self.mul(minus_seed, y);
                self.div(numerator, b)
            }
            // 1 for the operand that is chosen, and ½ at a tie.
            (Binary::Min | Binary::Max, _) => {
                let [own, other] = [own, other].map(|id| {
                    if operation == Binary::Min { self.0.unary(Unary::Neg, id) } else { id }
                });
                let share = self.0.binary(Binary::Share, own, other);
                self.mul(seed, share)
            }
            // b aᵇ⁻¹, y ln |a|. A negative base has a power only at a whole exponent, which cannot
            // vary then.
            (Binary::Pow, 0) => {
                let lowered = self.0.binary(Binary::Sub, b, one);
                let (factor, power) = (self.mul(seed, b), self.0.power(a, lowered));
                self.mul(factor, power)
            }
            (Binary::Pow, _) => {
                let size = self.0.unary(Unary::Abs, a);
                let log = self.0.unary(Unary::Ln, size);
                let product = self.mul(y, log);
                let slope = self.0.binary(Binary::Gate, y, product);
                self.mul(seed, slope)
            }
            // a/y, b/y
            (Binary::Hypot, _) => {
                let cosine = self.div(own, y);
                self.mul(seed, cosine)
            }
            // b/(a² + b²), −a/(a² + b²)
            (Binary::Atan2, _) => {
                let squares = [a, b].map(|operand| self.0.unary(Unary::Powi(2), operand));
                let radius2 = self.add(squares[0], squares[1]);
                let derivative = self.div(other, radius2);
                self.mul(signed_seed, derivative)
            }
            (Binary::KeepNan, 0) => seed,
            (Binary::Share | Binary::Gate | Binary::KeepNan, _) => self.0.integer(0),
        }
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        if self.0.value(b) == Some(0.0) { a } else { self.0.binary(Binary::Add, a, b) }
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        if self.0.value(b) == Some(0.0) { b } else { self.0.binary(Binary::Mul, a, b) }
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.0.binary(Binary::Div, a, b)
    }

    fn scaled(&mut self, a: Id, factor: f64) -> Id {
        let factor = self.0.irrational(factor);
        self.mul(a, factor)
    }
}
