//! The kinds of node, and what each means for rounded and for exact numbers.

use super::{Id, Residue};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Leaf(Leaf),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The user's function with this path.
    Call(usize, Vec<Id>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    Number(Number),
    Time,
    State(usize),
    Parameter(usize),
    /// The Rust constant with this path.
    Constant(usize),
}

/// A number both as the program will compute it and as it was meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Number {
    bits: u64,
    pub exact: Residue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    /// The derivative of `Abs`.
    Sign,
    Powi(i32),
    /// To the power of this odd number of halves.
    PowHalf(i32),
    Sqrt,
    Cbrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Pow,
    Hypot,
    Atan2,
    /// What the jump of `Atan2` adds to its derivative: zero, but for an interval across it.
    BranchCut,
}

impl Node {
    pub fn operands(&self) -> Vec<Id> {
        match self {
            Self::Leaf(_) => Vec::new(),
            Self::Unary(_, a) => vec![*a],
            Self::Binary(_, a, b) => vec![*a, *b],
            Self::Call(_, arguments) => arguments.clone(),
        }
    }
}

impl Number {
    pub fn new(value: f64, exact: Residue) -> Self {
        Self { bits: value.to_bits(), exact }
    }

    pub fn integer(value: i32) -> Self {
        Self::new(f64::from(value), Residue::from(i64::from(value)))
    }

    /// A number that is unrelated to any other.
    pub fn irrational(value: f64) -> Self {
        Self::new(value, Residue::scrambled(&[value.to_bits()]))
    }

    pub fn value(self) -> f64 {
        f64::from_bits(self.bits)
    }
}

/// An arbitrary function of its operands, which cancels against itself and nothing else.
fn opaque(operation: impl std::fmt::Debug, operands: &[Residue]) -> Residue {
    let name = format!("{operation:?}").into_bytes().into_iter().map(u64::from);
    Residue::scrambled(&name.chain(operands.iter().map(|a| a.bits())).collect::<Vec<_>>())
}

impl Unary {
    pub fn rounded(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sign => f64::from(i8::from(a > 0.0) - i8::from(a < 0.0)),
            Self::Powi(exponent) => a.powi(exponent),
            Self::PowHalf(halves) => a.powf(0.5 * f64::from(halves)),
            Self::Sqrt => a.sqrt(),
            Self::Cbrt => a.cbrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Asinh => a.asinh(),
            Self::Acosh => a.acosh(),
            Self::Atanh => a.atanh(),
        }
    }

    pub fn exact(self, a: Residue) -> Residue {
        match self {
            Self::Neg => -a,
            Self::Powi(exponent) => a.pow(i64::from(exponent)),
            _ => opaque(self, &[a]),
        }
    }
}

impl Binary {
    pub fn rounded(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Pow => a.powf(b),
            Self::Hypot => a.hypot(b),
            Self::Atan2 => a.atan2(b),
            Self::BranchCut => 0.0,
        }
    }

    pub fn exact(self, a: Residue, b: Residue) -> Residue {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a * b.pow(-1),
            _ => opaque(self, &[a, b]),
        }
    }
}
