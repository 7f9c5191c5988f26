//! The operations of [`Real`] as values, each beside its derivative. Tapes and dual numbers use them.

use core::f64::consts::{LN_2, LN_10};

use super::{Function, Real};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Sin,
    Cos,
    Powi(i32),
    PowHalf(i32),
    Apply(Function),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    KeepNan,
    Share,
}

impl Unary {
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn of<R: Real>(self, a: R) -> R {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Powi(exponent) => a.powi(exponent),
            Self::PowHalf(halves) => a.pow_half(halves),
            Self::Apply(function) => a.apply(function),
        }
    }

    /// dy/da, where y is the operation's value at `a`.
    #[cfg_attr(optimised, inline(always))]
    pub fn slope<R: Real>(self, a: R, y: R) -> R {
        let one = a.lift(1.0);
        match self {
            Self::Neg => -one,
            Self::Abs => a.sign(),
            Self::Sqrt => one.times(0.5) / y,
            Self::Sin => a.cos(),
            Self::Cos => -a.sin(),
            Self::Powi(n) => a.powi(n - 1).times(f64::from(n)),
            Self::PowHalf(n) => a.pow_half(n - 2).times(0.5 * f64::from(n)),
            Self::Apply(function) => function_slope(function, a, y),
        }
    }

    /// Whether it rounds alike in lanes and for one value.
    pub(crate) const fn is_reproducible(self) -> bool {
        matches!(self, Self::Neg | Self::Abs | Self::Sqrt | Self::Powi(_))
    }
}

/// Out of line, as the functions themselves are.
#[inline(never)]
fn function_slope<R: Real>(function: Function, a: R, y: R) -> R {
    a.vectorized(
        #[inline(always)]
        || inlined_function_slope(function, a, y),
    )
}

#[cfg_attr(optimised, inline(always))]
fn inlined_function_slope<R: Real>(function: Function, a: R, y: R) -> R {
    let one = a.lift(1.0);
    let reciprocal = match function {
        Function::Exp => return y,
        Function::ExpM1 => return a.apply(Function::Exp),
        Function::Tan => return one + y.powi(2),
        Function::Sinh => return a.apply(Function::Cosh),
        Function::Cosh => return a.apply(Function::Sinh),
        Function::Cbrt => y.powi(2).times(3.0),
        Function::Ln => a,
        Function::Ln1p => one + a,
        Function::Log2 => a.times(LN_2),
        Function::Log10 => a.times(LN_10),
        // (1 + a)(1 − a) keeps its digits near ±1.
        Function::Asin => ((one + a) * (one - a)).sqrt(),
        Function::Acos => -((one + a) * (one - a)).sqrt(),
        Function::Atan => one + a.powi(2),
        // 1 − y² would cancel for a large a.
        Function::Tanh => a.apply(Function::Cosh).powi(2),
        Function::Asinh => a.hypot(one),
        Function::Acosh => ((a + one) * (a - one)).sqrt(),
        Function::Atanh => (one + a) * (one - a),
    };
    one / reciprocal
}

impl Binary {
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn of<R: Real>(self, a: R, b: R) -> R {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Pow => a.pow(b),
            Self::Hypot => a.hypot(b),
            Self::Atan2 => a.atan2(b),
            Self::KeepNan => a.keep_nan(b),
            Self::Share => a.share(b),
        }
    }

    /// ∂y/∂a and ∂y/∂b, where y is the operation's value at `a` and `b`.
    #[cfg_attr(optimised, inline(always))]
    pub fn slopes<R: Real>(self, a: R, b: R, y: R) -> [R; 2] {
        let one = a.lift(1.0);
        let (numerators, denominator) = match self {
            Self::Add => return [one, one],
            Self::KeepNan => return [one, a.lift(0.0)],
            Self::Share => return [a.lift(0.0); 2],
            Self::Sub => return [one, -one],
            Self::Mul => return [b, a],
            Self::Min => return [(-a).share(-b), (-b).share(-a)],
            Self::Max => return [a.share(b), b.share(a)],
            // A negative base has a power only at a whole exponent, which cannot vary then.
            Self::Pow => {
                return [b.gate(b * a.pow(b - one)), y.gate(y * a.abs().apply(Function::Ln))];
            }
            Self::Div => ([one, -y], b),
            Self::Hypot => ([a, b], y),
            Self::Atan2 => ([b, -a], a.powi(2) + b.powi(2)),
        };
        let reciprocal = one / denominator;
        [numerators[0] * reciprocal, numerators[1] * reciprocal]
    }

    /// Whether it rounds alike in lanes and for one value.
    pub(crate) const fn is_reproducible(self) -> bool {
        !matches!(self, Self::Pow | Self::Hypot | Self::Atan2)
    }
}

/// The methods of [`Real`] that are operations, for a number that has the methods `unary`, `binary` and `constant`.
macro_rules! by_operation {
    () => {
        $crate::number::by_operation! {
            times(factor: f64) => binary(Binary::Mul, Self::constant(factor));
            over(divisor: f64) => binary(Binary::Div, Self::constant(divisor));
            sqrt() => unary(Unary::Sqrt);
            abs() => unary(Unary::Abs);
            sin() => unary(Unary::Sin);
            cos() => unary(Unary::Cos);
            powi(exponent: i32) => unary(Unary::Powi(exponent));
            pow_half(halves: i32) => unary(Unary::PowHalf(halves));
            apply(function: Function) => unary(Unary::Apply(function));
            min(other: Self) => binary(Binary::Min, other);
            max(other: Self) => binary(Binary::Max, other);
            pow(exponent: Self) => binary(Binary::Pow, exponent);
            hypot(other: Self) => binary(Binary::Hypot, other);
            atan2(x: Self) => binary(Binary::Atan2, x);
        }
    };
    ($($method:ident($($argument:ident: $type:ty)?) => $apply:ident($($operand:expr),*);)*) => {$(
        #[inline]
        fn $method(self $(, $argument: $type)?) -> Self {
            self.$apply($($operand),*)
        }
    )*};
}

pub(crate) use by_operation;
