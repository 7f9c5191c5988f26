//! Adding nodes. Constants are folded, and the only rewrites are those that change no bit of a
//! result, so g stays the expression that the user wrote.

use proc_macro2::TokenStream;

use super::{Binary, Graph, Id, Leaf, Node, Number, Unary};

/// Up to here repeated squaring is faster than `powf`, and loses at most a few digits.
const LARGEST_INTEGER_EXPONENT: f64 = 4096.0;
/// A half-integer power in lanes must stay within a few roundings of `powf`.
const LARGEST_HALF_EXPONENT: f64 = 4.5;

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

    pub fn constant(&mut self, path: TokenStream) -> Id {
        let index = self.intern_path(path);
        self.leaf(Leaf::Constant(index))
    }

    pub fn call(&mut self, path: TokenStream, arguments: Vec<Id>) -> Id {
        let index = self.intern_path(path);
        self.intern(Node::Call(index, arguments))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.node(a)) {
            (_, &Node::Leaf(Leaf::Number(a))) => {
                self.number(Number::new(operation.rounded(a.value()), operation.exact(a.exact)))
            }
            (Unary::Neg, &Node::Unary(Unary::Neg, inner)) => inner,
            (Unary::Powi(0), _) => self.integer(1),
            (Unary::Powi(1), _) => a,
            _ => self.intern(Node::Unary(operation, a)),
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

    pub fn reciprocal(&mut self, a: Id) -> Id {
        let one = self.integer(1);
        self.binary(Binary::Div, one, a)
    }
}
