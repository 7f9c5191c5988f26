//! Adding nodes. Constants are folded, and the only rewrites are those that change no bit of a
//! result, so g stays the expression that the user wrote.

use std::collections::HashMap;
use std::convert::Infallible;

use proc_macro2::Span;

use super::{Binary, Discrete, Graph, Id, Leaf, Node, Number, Origin, Part, Unary};

/// Up to here repeated squaring is faster than `powf`, and loses at most a few digits.
const LARGEST_INTEGER_EXPONENT: f64 = 4096.0;
/// A half-integer power in lanes must stay within a few roundings of `powf`.
const LARGEST_HALF_EXPONENT: f64 = 4.5;
const LARGEST_WHOLE_POWF: f64 = 12.0;

impl Graph {
    pub fn leaf(&mut self, leaf: Leaf) -> Id {
        self.intern(Node::Leaf(leaf))
    }

    pub fn number(&mut self, number: Number) -> Id {
        self.leaf(Leaf::Number(number))
    }

    pub fn integer(&mut self, value: i32) -> Id {
        self.number(Number::integer(value))
    }

    pub fn irrational(&mut self, value: f64) -> Id {
        self.number(Number::irrational(value))
    }

    pub fn pi(&mut self) -> Id {
        self.irrational(std::f64::consts::PI)
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.node(a)) {
            (_, &Node::Leaf(Leaf::Number(a))) => {
                self.number(Number::new(operation.rounded(a.value()), operation.exact(a.exact)))
            }
            (Unary::Neg, &Node::Unary(Unary::Neg, inner)) => inner,
            (Unary::Powi(0), _) => self.integer(1),
            (Unary::Powi(1), _) => a,
            // The diagonal of a matrix of angles.
            (Unary::Sin | Unary::Cos, &Node::Binary(Binary::Sub, x, y))
                if x == y && matches!(self.node(x), Node::Leaf(Leaf::State(_))) =>
            {
                self.integer((operation == Unary::Cos).into())
            }
            // sin(x − y) = 0 − sin(y − x), also in the sign of zero.
            (Unary::Sin, &Node::Binary(Binary::Sub, x, y)) => {
                let mirror = self
                    .ids
                    .get(&Node::Binary(Binary::Sub, y, x))
                    .and_then(|&mirror| self.ids.get(&Node::Unary(Unary::Sin, mirror)));
                match mirror.copied().filter(|_| x != y) {
                    Some(sine) => {
                        let zero = self.integer(0);
                        self.binary(Binary::Sub, zero, sine)
                    }
                    None => self.intern(Node::Unary(operation, a)),
                }
            }
            _ if operation.is_even() => {
                let a = self.unsigned(a);
                self.intern(Node::Unary(operation, a))
            }
            _ => self.intern(Node::Unary(operation, a)),
        }
    }

    /// `a` or its negative, whichever stands for both. So (a − b)² and (b − a)² are one node.
    fn unsigned(&mut self, a: Id) -> Id {
        let order = |id: Id| (!self.traits(id).varies(), id);
        match *self.node(a) {
            Node::Unary(Unary::Neg, inner) => self.unsigned(inner),
            Node::Binary(Binary::Sub, a, b) if order(b) < order(a) => {
                self.binary(Binary::Sub, b, a)
            }
            _ => a,
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        let (left, right) = (self.as_number(a), self.as_number(b));
        if let (Some(a), Some(b)) = (left, right) {
            let value = operation.rounded(a.value(), b.value());
            return self.number(Number::new(value, operation.exact(a.exact, b.exact)));
        }
        let is = |number: Option<Number>, value: i32| number == Some(Number::integer(value));
        match operation {
            Binary::Mul | Binary::Div if is(right, 1) => a,
            Binary::Mul if is(left, 1) => b,
            Binary::Mul | Binary::Div if is(right, -1) => self.unary(Unary::Neg, a),
            Binary::Mul if is(left, -1) => self.unary(Unary::Neg, b),
            // A square has a tighter enclosure than a product.
            Binary::Mul if a == b => self.unary(Unary::Powi(2), a),
            Binary::Hypot => {
                let (a, b) = (self.unsigned(a), self.unsigned(b));
                self.intern(Node::Binary(operation, a, b))
            }
            // These two commute exactly, so one order stands for both.
            Binary::Add | Binary::Mul => self.intern(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.intern(Node::Binary(operation, a, b)),
        }
    }

    pub fn power(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(n) if n.fract() == 0.0 && n.abs() <= LARGEST_INTEGER_EXPONENT => {
                self.unary(Unary::Powi(n as i32), base)
            }
            Some(n) if n.fract().abs() == 0.5 && n.abs() <= LARGEST_HALF_EXPONENT => {
                self.unary(Unary::PowHalf((2.0 * n) as i32), base)
            }
            _ => self.binary(Binary::Pow, base, exponent),
        }
    }

    /// As `f64::powf` rounds it, which for a whole exponent is not as repeated squaring does.
    pub fn powf(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent).filter(|n| n.fract() == 0.0 && !(0.0..=2.0).contains(n)) {
            Some(n) if n.abs() <= LARGEST_WHOLE_POWF => {
                self.unary(Unary::PowHalf(2 * n as i32), base)
            }
            Some(_) => self.binary(Binary::Pow, base, exponent),
            None => self.power(base, exponent),
        }
    }

    pub fn select(&mut self, condition: Id, if_true: Id, if_false: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => if_false,
            Some(_) => if_true,
            None if if_true == if_false => if_true,
            None => self.intern(Node::Select(condition, if_true, if_false)),
        }
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        let no = self.integer(0);
        if self.value(b) == Some(1.0) { a } else { self.select(a, b, no) }
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        let yes = self.integer(1);
        if a == b || self.value(b) == Some(0.0) { a } else { self.select(a, yes, b) }
    }

    pub fn not(&mut self, a: Id) -> Id {
        let (no, yes) = (self.integer(0), self.integer(1));
        self.select(a, no, yes)
    }

    pub fn discrete(&mut self, operation: Discrete, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.number(Number::computed(operation.rounded(a, b))),
            _ => self.intern(Node::Discrete(operation, a, b)),
        }
    }

    /// One that has a single operand.
    pub fn step(&mut self, operation: Discrete, a: Id) -> Id {
        let zero = self.integer(0);
        self.discrete(operation, a, zero)
    }

    /// a − n·b. For a constant b it has no rounding where n is the quotient, so it is `%` to the bit.
    pub fn remainder(&mut self, a: Id, b: Id, n: Id) -> Id {
        let product = self.binary(Binary::Mul, n, b);
        let rough = self.binary(Binary::Sub, a, product);
        if self.traits(b).varies() || self.value(b) == Some(1.0) {
            return rough;
        }
        let error = self.discrete(Discrete::ProductError, n, b);
        self.binary(Binary::Sub, rough, error)
    }

    /// The same node on other operands. It is for fields and event functions, in which equal calls are one.
    pub fn rebuild(&mut self, id: Id, operands: &[Id]) -> Id {
        match self.node(id).clone() {
            Node::Leaf(_) => id,
            Node::Unary(operation, _) => self.unary(operation, operands[0]),
            Node::Binary(operation, ..) => self.binary(operation, operands[0], operands[1]),
            Node::Call(path, ..) => self.intern(Node::Call(path, operands.to_vec(), None)),
            Node::Select(..) => self.select(operands[0], operands[1], operands[2]),
            Node::Discrete(operation, ..) => self.discrete(operation, operands[0], operands[1]),
            Node::Segment(table, _) => self.intern(Node::Segment(table, operands[0])),
            Node::Element(table, _) => self.intern(Node::Element(table, operands[0])),
            Node::Lookup(path, _) => self.intern(Node::Lookup(path, operands.to_vec())),
            Node::Solve(order, _) => {
                let (new, name) = (
                    self.intern(Node::Solve(order, operands.to_vec())),
                    self.systems.get(&id).cloned(),
                );
                self.systems.extend(name.map(|name| (new, name)));
                new
            }
            Node::Part(_, part) => self.part(operands[0], part),
            Node::Rate(_) => self.rate(operands[0]),
        }
    }

    /// The same, but calls stay apart, and jumps keep their origins.
    pub fn copy(&mut self, id: Id, operands: Vec<Id>) -> Id {
        let (node, serial) = (self.node(id).clone(), Some(self.len()));
        let rebuilt = match node {
            _ if operands == node.operands() => id,
            Node::Call(path, _, Some(_)) => self.intern(Node::Call(path, operands, serial)),
            _ => self.rebuild(id, &operands),
        };
        let origin = self.origins.get(&id).cloned();
        self.origins.extend(origin.map(|origin| (rebuilt, origin)));
        self.slips.extend(self.slips.contains(&id).then_some(rebuilt));
        rebuilt
    }

    /// The results for `roots` where `replace` gives some nodes other values. It gets each node, and the node on its
    /// new operands.
    pub fn substitute<E>(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Self, Id, Id) -> Result<Id, E>,
    ) -> Result<Vec<Id>, E> {
        let mut new = HashMap::<Id, Id>::new();
        for id in self.cone(roots) {
            let operands = self.node(id).operands().iter().map(|operand| new[operand]).collect();
            let rebuilt = self.copy(id, operands);
            new.insert(id, replace(self, id, rebuilt)?);
        }
        Ok(roots.iter().map(|root| new[root]).collect())
    }

    /// The results for `roots` where some nodes have these `values`.
    pub fn replace(&mut self, roots: &[Id], values: &HashMap<Id, Id>) -> Vec<Id> {
        let Ok(results) = self.substitute::<Infallible>(roots, |_, old, new| {
            Ok(values.get(&old).copied().unwrap_or(new))
        });
        results
    }

    pub fn in_mode(&mut self, machine: usize, mode: usize) -> Id {
        let (present, number) = (self.leaf(Leaf::Mode(machine)), self.integer(mode as i32));
        self.discrete(Discrete::Equal, present, number)
    }

    /// A comparison that the macro has written, and that a run locates as it does the user's. Errors call it `text`.
    pub fn located(&mut self, operation: Discrete, a: Id, b: Id, text: String, span: Span) -> Id {
        let jump = self.discrete(operation, a, b);
        if self.traits(jump).varies() {
            self.origins.entry(jump).or_insert(Origin { text, span, is_rust: false });
        }
        jump
    }

    pub fn part(&mut self, whole: Id, part: Part) -> Id {
        self.intern(Node::Part(whole, part))
    }

    pub fn rate(&mut self, a: Id) -> Id {
        self.intern(Node::Rate(a))
    }

    /// The solution of `matrix` · x = `right`. A run checks the matrix if the system has a `name`.
    pub fn solve(&mut self, matrix: &[Id], right: &[Id], name: Option<String>) -> Vec<Id> {
        if let (&[a], &[b], None) = (matrix, right, &name) {
            return vec![self.binary(Binary::Div, b, a)];
        }
        let system = self.intern(Node::Solve(right.len(), [matrix, right].concat()));
        self.systems.extend(name.map(|name| (system, name)));
        (0..right.len()).map(|index| self.part(system, Part::at(index))).collect()
    }

    pub fn reciprocal(&mut self, a: Id) -> Id {
        let one = self.integer(1);
        self.binary(Binary::Div, one, a)
    }
}
