//! The built-in functions, under the names that Rust, Python, Julia and MATLAB give them.

use std::f64::consts::PI;

use proc_macro2::Span;
use syn::{Error, Result};

use crate::graph::{Binary, Discrete, Graph, Id, Unary};

#[derive(Clone, Copy, PartialEq)]
pub enum Builtin {
    Unary(Unary),
    Binary(Binary),
    Step(Discrete),
    Power,
    Powf,
    Reciprocal,
    /// Times this constant.
    Scale(f64),
    MulAdd,
    Clamp,
    CopySign,
    Heaviside,
    Ceil,
    Trunc,
    Fract,
    Mod,
    RemEuclid,
    DivEuclid,
    Where,
    Whole(Whole),
}

/// A function that takes arrays whole, and not element by element.
#[derive(Clone, Copy, PartialEq)]
pub enum Whole {
    Interp,
    Sum,
    Mean,
    Dot,
    Norm,
    Cross,
    Length,
    Any,
    All,
    Concat,
    Solve,
    Transpose,
    Rate,
    Array,
    Matmul,
    Outer,
    Roll,
    Filled(i32),
    Eye,
    Friction,
    Gradient,
}

/// Where a name is that of a built-in function.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Bare, as a method, and after `f64::` or `np.`.
    Everywhere,
    /// Only after `np.` or the like. Programs often have a function of their own with this name.
    NumPy,
}

use Reach::{Everywhere, NumPy};

/// The one table that decides what a call means.
const FUNCTIONS: &[(&[&str], Builtin, Reach)] = &[
    (&["sqrt"], Builtin::Unary(Unary::Sqrt), Everywhere),
    (&["cbrt"], Builtin::Unary(Unary::Cbrt), Everywhere),
    (&["exp"], Builtin::Unary(Unary::Exp), Everywhere),
    (&["ln", "log"], Builtin::Unary(Unary::Ln), Everywhere),
    (&["log2"], Builtin::Unary(Unary::Log2), Everywhere),
    (&["log10"], Builtin::Unary(Unary::Log10), Everywhere),
    (&["sin"], Builtin::Unary(Unary::Sin), Everywhere),
    (&["cos"], Builtin::Unary(Unary::Cos), Everywhere),
    (&["tan"], Builtin::Unary(Unary::Tan), Everywhere),
    (&["asin", "arcsin"], Builtin::Unary(Unary::Asin), Everywhere),
    (&["acos", "arccos"], Builtin::Unary(Unary::Acos), Everywhere),
    (&["atan", "arctan"], Builtin::Unary(Unary::Atan), Everywhere),
    (&["sinh"], Builtin::Unary(Unary::Sinh), Everywhere),
    (&["cosh"], Builtin::Unary(Unary::Cosh), Everywhere),
    (&["tanh"], Builtin::Unary(Unary::Tanh), Everywhere),
    (&["asinh", "arcsinh"], Builtin::Unary(Unary::Asinh), Everywhere),
    (&["acosh", "arccosh"], Builtin::Unary(Unary::Acosh), Everywhere),
    (&["atanh", "arctanh"], Builtin::Unary(Unary::Atanh), Everywhere),
    (&["abs", "fabs"], Builtin::Unary(Unary::Abs), Everywhere),
    (&["atan2", "arctan2"], Builtin::Binary(Binary::Atan2), Everywhere),
    (&["hypot"], Builtin::Binary(Binary::Hypot), Everywhere),
    (&["min", "fmin"], Builtin::Binary(Binary::Min), Everywhere),
    (&["max", "fmax"], Builtin::Binary(Binary::Max), Everywhere),
    (&["pow", "powi"], Builtin::Power, Everywhere),
    (&["powf"], Builtin::Powf, Everywhere),
    (&["recip"], Builtin::Reciprocal, Everywhere),
    (&["mod"], Builtin::Mod, Everywhere),
    (&["where", "ifelse"], Builtin::Where, Everywhere),
    (&["sign"], Builtin::Step(Discrete::Sign), Everywhere),
    (&["signum"], Builtin::Step(Discrete::Signum), Everywhere),
    (&["heaviside"], Builtin::Heaviside, Everywhere),
    (&["floor"], Builtin::Step(Discrete::Floor), Everywhere),
    (&["ceil"], Builtin::Ceil, Everywhere),
    (&["round"], Builtin::Step(Discrete::Round), Everywhere),
    (&["clamp"], Builtin::Clamp, Everywhere),
    (&["rem_euclid"], Builtin::RemEuclid, Everywhere),
    (&["to_radians", "deg2rad"], Builtin::Scale(PI / 180.0), Everywhere),
    (&["to_degrees", "rad2deg"], Builtin::Scale(180.0 / PI), Everywhere),
    (&["ln_1p", "log1p"], Builtin::Unary(Unary::Ln1p), Everywhere),
    (&["exp_m1", "expm1"], Builtin::Unary(Unary::ExpM1), Everywhere),
    (&["mul_add"], Builtin::MulAdd, Everywhere),
    (&["clip"], Builtin::Clamp, Everywhere),
    (&["square"], Builtin::Unary(Unary::Powi(2)), NumPy),
    (&["rint", "round_ties_even"], Builtin::Step(Discrete::RoundEven), Everywhere),
    (&["trunc"], Builtin::Trunc, Everywhere),
    (&["fract"], Builtin::Fract, Everywhere),
    (&["copysign"], Builtin::CopySign, Everywhere),
    (&["div_euclid"], Builtin::DivEuclid, Everywhere),
    (&["interp"], Builtin::Whole(Whole::Interp), Everywhere),
    (&["sum"], Builtin::Whole(Whole::Sum), Everywhere),
    (&["dot"], Builtin::Whole(Whole::Dot), Everywhere),
    (&["norm"], Builtin::Whole(Whole::Norm), Everywhere),
    (&["cross"], Builtin::Whole(Whole::Cross), Everywhere),
    (&["len"], Builtin::Whole(Whole::Length), Everywhere),
    (&["any"], Builtin::Whole(Whole::Any), Everywhere),
    (&["all"], Builtin::Whole(Whole::All), Everywhere),
    (&["concat"], Builtin::Whole(Whole::Concat), Everywhere),
    (&["solve"], Builtin::Whole(Whole::Solve), Everywhere),
    (&["transpose"], Builtin::Whole(Whole::Transpose), Everywhere),
    (&["der"], Builtin::Whole(Whole::Rate), Everywhere),
    (&["friction"], Builtin::Whole(Whole::Friction), Everywhere),
    (&["grad"], Builtin::Whole(Whole::Gradient), Everywhere),
    (&["minimum"], Builtin::Binary(Binary::Min), NumPy),
    (&["maximum"], Builtin::Binary(Binary::Max), NumPy),
    (&["power"], Builtin::Power, NumPy),
    (&["radians"], Builtin::Scale(PI / 180.0), NumPy),
    (&["degrees"], Builtin::Scale(180.0 / PI), NumPy),
    (&["array", "asarray"], Builtin::Whole(Whole::Array), NumPy),
    (&["concatenate", "hstack"], Builtin::Whole(Whole::Concat), NumPy),
    (&["mean"], Builtin::Whole(Whole::Mean), NumPy),
    (&["matmul"], Builtin::Whole(Whole::Matmul), NumPy),
    (&["outer"], Builtin::Whole(Whole::Outer), NumPy),
    (&["roll"], Builtin::Whole(Whole::Roll), NumPy),
    (&["zeros"], Builtin::Whole(Whole::Filled(0)), NumPy),
    (&["ones"], Builtin::Whole(Whole::Filled(1)), NumPy),
    (&["eye", "identity"], Builtin::Whole(Whole::Eye), NumPy),
];

/// What pasted code puts before a built-in function or a constant, with a dot.
pub const PYTHON_LIBRARIES: [&str; 8] =
    ["np", "numpy", "math", "Math", "jnp", "sp", "torch", "linalg"];

/// The names that are built in without a prefix.
pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS
        .iter()
        .filter(|(.., reach)| *reach == Everywhere)
        .flat_map(|(names, ..)| names.iter().copied())
}

impl Whole {
    /// What it takes, for a message.
    pub fn arguments(self) -> &'static str {
        match self {
            Self::Dot | Self::Cross | Self::Matmul | Self::Outer => "array, array",
            Self::Solve => "matrix, right",
            Self::Roll => "array, shift",
            Self::Filled(_) | Self::Eye => "size",
            Self::Rate => "quantity",
            Self::Gradient => "quantity, components",
            _ => "array",
        }
    }
}

impl Builtin {
    pub fn named(name: &str) -> Option<(Self, Reach)> {
        FUNCTIONS
            .iter()
            .find(|(names, ..)| names.contains(&name))
            .map(|&(_, builtin, reach)| (builtin, reach))
    }

    fn wrong_arity(self, name: &str, found: usize, at: Span) -> Error {
        let expected = match self {
            Self::Binary(_)
            | Self::Power
            | Self::Powf
            | Self::CopySign
            | Self::Mod
            | Self::RemEuclid
            | Self::DivEuclid => "2 arguments",
            Self::MulAdd | Self::Clamp | Self::Where => "3 arguments",
            _ => "1 argument",
        };
        Error::new(at, format!("`{name}` takes {expected}, but has {found}"))
    }

    /// The function on single values.
    pub fn call(self, graph: &mut Graph, name: &str, arguments: &[Id], at: Span) -> Result<Id> {
        let [zero, one] = [0, 1].map(|value| graph.integer(value));
        Ok(match (self, arguments) {
            (Self::Unary(function), &[a]) => graph.unary(function, a),
            (Self::Binary(function), &[a, b]) => graph.binary(function, a, b),
            (Self::Binary(function @ (Binary::Min | Binary::Max)), &[first, _, _, ..]) => {
                arguments[1..].iter().fold(first, |a, &b| graph.binary(function, a, b))
            }
            // Julia's form of atan2.
            (Self::Unary(Unary::Atan), &[y, x]) => graph.binary(Binary::Atan2, y, x),
            (Self::Unary(Unary::Ln), &[_, _]) => {
                return Err(Error::new(
                    at,
                    "languages differ on which argument is the base; write `ln(x)/ln(base)`",
                ));
            }
            (Self::Step(function), &[a]) => graph.step(function, a),
            (Self::Power, &[base, exponent]) => graph.power(base, exponent),
            (Self::Powf, &[base, exponent]) => graph.powf(base, exponent),
            (Self::Reciprocal, &[a]) => graph.reciprocal(a),
            (Self::Scale(factor), &[a]) => {
                let factor = graph.irrational(factor);
                graph.binary(Binary::Mul, a, factor)
            }
            (Self::MulAdd, &[a, factor, term]) => {
                let product = graph.binary(Binary::Mul, a, factor);
                graph.binary(Binary::Add, product, term)
            }
            (Self::Clamp, &[a, low, high]) => {
                let raised = graph.binary(Binary::Max, a, low);
                let clamped = graph.binary(Binary::Min, raised, high);
                graph.binary(Binary::KeepNan, clamped, a)
            }

            (Self::CopySign, &[a, b]) => {
                let size = graph.unary(Unary::Abs, a);
                with_sign_of(graph, size, b)
            }
            // NumPy's second argument is the value at zero.
            (Self::Heaviside, &[a] | &[a, _]) => {
                let middle = arguments.get(1).copied().unwrap_or_else(|| graph.irrational(0.5));
                let (below, above) = (
                    graph.discrete(Discrete::Less, a, zero),
                    graph.discrete(Discrete::Less, zero, a),
                );
                let rest = graph.select(above, one, middle);
                graph.select(below, zero, rest)
            }
            (Self::Ceil, &[a]) => ceil(graph, a),
            (Self::Trunc | Self::Fract, &[a]) => {
                let (negative, up, down) = (
                    graph.discrete(Discrete::Less, a, zero),
                    ceil(graph, a),
                    graph.step(Discrete::Floor, a),
                );
                let whole = graph.select(negative, up, down);
                if self == Self::Trunc { whole } else { graph.binary(Binary::Sub, a, whole) }
            }
            (Self::Mod | Self::RemEuclid | Self::DivEuclid, &[a, b]) => {
                if graph.value(b) == Some(0.0) {
                    return Err(Error::new(at, "this divides by zero; check the divisor"));
                }
                let divisor = if self == Self::Mod { b } else { graph.unary(Unary::Abs, b) };
                if self == Self::DivEuclid {
                    let quotient = graph.discrete(Discrete::Quotient, a, divisor);
                    with_sign_of(graph, quotient, b)
                } else {
                    graph.discrete(Discrete::Remainder, a, divisor)
                }
            }
            (Self::Where, &[condition, a, b]) => graph.select(condition, a, b),
            _ => return Err(self.wrong_arity(name, arguments.len(), at)),
        })
    }
}

fn ceil(graph: &mut Graph, a: Id) -> Id {
    let negated = graph.unary(Unary::Neg, a);
    let floor = graph.step(Discrete::Floor, negated);
    graph.unary(Unary::Neg, floor)
}

/// `value`, negated where `other` has the sign bit.
fn with_sign_of(graph: &mut Graph, value: Id, other: Id) -> Id {
    let sign = graph.step(Discrete::Signum, other);
    graph.binary(Binary::Mul, value, sign)
}
