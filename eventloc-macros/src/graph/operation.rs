//! The kinds of node, and what each means for rounded and for exact numbers.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Id, Need, Residue};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Leaf(Leaf),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The user's code with this path. A call with a serial number is one with no other. It is a number, or an array that
    /// [`Self::Part`] reads.
    Call(usize, Vec<Id>, Option<usize>),
    /// The second or the third, as the first is true or false. Only that one is evaluated.
    Select(Id, Id, Id),
    Discrete(Discrete, Id, Id),
    /// The number of this table's knots that are at or below the operand.
    Segment(usize, Id),
    /// This table's element nearest to the operand as an index.
    Element(usize, Id),
    /// The Rust code with this path, which reads the operands as `__a`. It has no slope, and no effect.
    Lookup(usize, Vec<Id>),
    /// The solution of this many linear equations. The operands are the matrix by rows, and the right-hand side.
    Solve(usize, Vec<Id>),
    Part(Id, Part),
    /// The rate of the operand along the field, until the fields are known.
    Rate(Id),
}

/// An element of a result that may be an array, counted row by row, and the shape that it has to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Part(pub usize, pub Need);

impl Part {
    pub fn at(index: usize) -> Self {
        Self(index, Need::AtLeast(index + 1))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    Number(Number),
    Time,
    State(usize),
    Parameter(usize),
    /// The Rust constant with this path.
    Constant(usize),
    /// The cell that this switch is held in.
    Branch(usize),
    /// Whether the run slides on this switch.
    Grip(usize),
    /// The number of this machine's mode. After those of the machines come the values that the frictions remember.
    Mode(usize),
    /// This value of the `keep` of the delayed event that is firing.
    Kept(usize),
    /// The branch of the switch of `otherwise`, whose number is not known yet.
    Side,
    /// The number of the tick that is firing.
    Tick,
    /// The sliding value of this number during a slide, and NaN otherwise.
    Sliding(usize),
}

/// A function that is constant between its jumps. The runtime has the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Discrete {
    /// ⌊a/b⌋, exactly.
    Quotient,
    /// a − ⌊a/b⌋·b, exactly. It alone has a slope between its jumps.
    Remainder,
    /// What rounding leaves out of the product a·b.
    ProductError,
    Less,
    AtMost,
    Equal,
    /// These five ignore b.
    Floor,
    Round,
    RoundEven,
    Sign,
    /// ±1 by the sign bit, as in Rust.
    Signum,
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
    /// To the power of this number of halves, as `powf` rounds it.
    PowHalf(i32),
    Sqrt,
    Cbrt,
    Exp,
    ExpM1,
    Ln,
    Ln1p,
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
    /// The derivative of `Max` in its first operand.
    Share,
    /// The second operand, but zero where the first is, even if the second is NaN there.
    Gate,
    /// The first operand, but NaN where the second is.
    KeepNan,
}

const LIBRARY_COST: usize = 60;

impl Node {
    pub fn operands(&self) -> Vec<Id> {
        match self {
            Self::Leaf(_) => Vec::new(),
            Self::Unary(_, a)
            | Self::Segment(_, a)
            | Self::Element(_, a)
            | Self::Part(a, _)
            | Self::Rate(a) => vec![*a],
            Self::Binary(_, a, b) | Self::Discrete(_, a, b) => vec![*a, *b],
            Self::Select(condition, a, b) => vec![*condition, *a, *b],
            Self::Call(_, arguments, _)
            | Self::Lookup(_, arguments)
            | Self::Solve(_, arguments) => arguments.clone(),
        }
    }

    /// Whether its value changes by jumps as its operands move.
    pub fn is_jump(&self) -> bool {
        matches!(
            self,
            Self::Discrete(..) | Self::Segment(..) | Self::Element(..) | Self::Lookup(..)
        )
    }

    /// The time of its own operation, in half cycles of a present x86-64 processor.
    pub fn cost(&self) -> usize {
        use Binary::{Add, Div, Gate, KeepNan, Max, Min, Mul, Share, Sub};
        use Unary::{Abs, Neg, PowHalf, Powi, Sign, Sqrt};
        match self {
            Self::Unary(Abs | Sign | Powi(0..), _)
            | Self::Binary(Add | Sub | Mul | Min | Max | Gate | Share, ..) => 1,
            Self::Unary(Sqrt | Powi(_) | PowHalf(_), _) | Self::Binary(Div, ..) => 10,
            Self::Unary(Neg, _) | Self::Binary(KeepNan, ..) => 0,
            Self::Unary(..) | Self::Binary(..) => LIBRARY_COST,
            _ => 0,
        }
    }

    /// Whether it is a function such as `sin`, which takes many instructions.
    pub fn is_library_function(&self) -> bool {
        self.cost() == LIBRARY_COST
    }

    pub fn is_kink(&self) -> bool {
        matches!(self, Self::Unary(Unary::Abs, _) | Self::Binary(Binary::Min | Binary::Max, ..))
    }

    /// Whether it rounds alike in lanes and for one value. Library functions do not.
    pub fn is_reproducible(&self) -> bool {
        use Binary::{Add, Div, KeepNan, Max, Min, Mul, Sub};
        use Unary::{Abs, Neg, Powi, Sqrt};
        matches!(
            self,
            Self::Leaf(_)
                | Self::Select(..)
                | Self::Unary(Neg | Abs | Powi(_) | Sqrt, _)
                | Self::Binary(Add | Sub | Mul | Div | Min | Max | KeepNan, ..)
        )
    }

    /// Whether it is NaN for a range of arguments.
    pub fn is_partial(&self) -> bool {
        use Unary::{Acos, Acosh, Asin, Atanh, Ln, Ln1p, Log2, Log10, PowHalf, Sqrt};
        matches!(
            self,
            Self::Unary(
                PowHalf(_) | Sqrt | Ln | Ln1p | Log2 | Log10 | Asin | Acos | Acosh | Atanh,
                _
            ) | Self::Binary(Binary::Pow, ..)
        )
    }
}

impl Number {
    pub fn new(value: f64, exact: Residue) -> Self {
        Self { bits: value.to_bits(), exact }
    }

    pub fn integer(value: i32) -> Self {
        Self::new(f64::from(value), Residue::from(i64::from(value)))
    }

    /// One that is exact if it is whole.
    pub fn computed(value: f64) -> Self {
        if value.fract() == 0.0 && value.abs() < 1e15 {
            Self::new(value, Residue::from(value as i64))
        } else {
            Self::irrational(value)
        }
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
pub fn opaque(operation: impl Hash, operands: &[Residue]) -> Residue {
    let mut hasher = DefaultHasher::new();
    (operation, operands).hash(&mut hasher);
    Residue::scrambled(&[hasher.finish()])
}

impl Discrete {
    pub fn rounded(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Quotient => {
                let rough = (a / b).floor();
                rough - f64::from((-rough).mul_add(b, a) * b.signum() < 0.0)
            }
            Self::ProductError => a.mul_add(b, -(a * b)),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Floor => a.floor(),
            Self::Round => a.round(),
            Self::RoundEven => a.round_ties_even(),
            Self::Sign => Unary::Sign.rounded(a),
            Self::Signum => a.signum(),
            Self::Remainder => match a % b {
                rest if rest != 0.0 && (rest < 0.0) != (b < 0.0) => rest + b,
                rest => rest + 0.0,
            },
        }
    }
}

impl Unary {
    /// Whether it gives the same bits for a and −a.
    pub fn is_even(self) -> bool {
        matches!(self, Self::Abs | Self::Cos | Self::Cosh)
            || matches!(self, Self::Powi(n) if n % 2 == 0)
    }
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
            Self::ExpM1 => a.exp_m1(),
            Self::Ln => a.ln(),
            Self::Ln1p => a.ln_1p(),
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
            Self::PowHalf(halves) if halves % 2 == 0 => a.pow(i64::from(halves / 2)),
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
            Self::Share if a == b => 0.5,
            Self::Share => f64::from(a > b || b.is_nan()),
            Self::Gate if a == 0.0 => 0.0,
            Self::Gate => b,
            Self::KeepNan => {
                if b.is_nan() {
                    b
                } else {
                    a
                }
            }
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
