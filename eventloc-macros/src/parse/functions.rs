//! The built-in functions, under the names that Rust, Python, Julia and MATLAB give them.

use std::f64::consts::PI;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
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
    Interp,
    Sum,
    Dot,
    Norm,
    Cross,
    Length,
    /// NumPy's `array`.
    Array,
}

/// When a bare name in a field is ours, and not a function of the user's.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Always,
    /// If it is imported from `math`, or an argument is an array or a condition.
    Imported,
    /// Only if an argument is an array or a condition.
    ByArguments,
    /// Only after `np.` or the like.
    ByPrefix,
}

use Claim::{Always, ByArguments, ByPrefix, Imported};

const FUNCTIONS: &[(&[&str], Builtin, Claim)] = &[
    (&["sqrt"], Builtin::Unary(Unary::Sqrt), Always),
    (&["cbrt"], Builtin::Unary(Unary::Cbrt), Always),
    (&["exp"], Builtin::Unary(Unary::Exp), Always),
    (&["ln", "log"], Builtin::Unary(Unary::Ln), Always),
    (&["log2"], Builtin::Unary(Unary::Log2), Always),
    (&["log10"], Builtin::Unary(Unary::Log10), Always),
    (&["sin"], Builtin::Unary(Unary::Sin), Always),
    (&["cos"], Builtin::Unary(Unary::Cos), Always),
    (&["tan"], Builtin::Unary(Unary::Tan), Always),
    (&["asin", "arcsin"], Builtin::Unary(Unary::Asin), Always),
    (&["acos", "arccos"], Builtin::Unary(Unary::Acos), Always),
    (&["atan", "arctan"], Builtin::Unary(Unary::Atan), Always),
    (&["sinh"], Builtin::Unary(Unary::Sinh), Always),
    (&["cosh"], Builtin::Unary(Unary::Cosh), Always),
    (&["tanh"], Builtin::Unary(Unary::Tanh), Always),
    (&["asinh", "arcsinh"], Builtin::Unary(Unary::Asinh), Always),
    (&["acosh", "arccosh"], Builtin::Unary(Unary::Acosh), Always),
    (&["atanh", "arctanh"], Builtin::Unary(Unary::Atanh), Always),
    (&["abs", "fabs"], Builtin::Unary(Unary::Abs), Always),
    (&["atan2", "arctan2"], Builtin::Binary(Binary::Atan2), Always),
    (&["hypot"], Builtin::Binary(Binary::Hypot), Always),
    (&["min", "minimum", "fmin"], Builtin::Binary(Binary::Min), Always),
    (&["max", "maximum", "fmax"], Builtin::Binary(Binary::Max), Always),
    (&["pow", "powi", "power"], Builtin::Power, Always),
    (&["powf"], Builtin::Powf, Always),
    (&["recip"], Builtin::Reciprocal, Always),
    (&["mod"], Builtin::Mod, Always),
    (&["where"], Builtin::Where, Always),
    (&["sign"], Builtin::Step(Discrete::Sign), Imported),
    (&["signum"], Builtin::Step(Discrete::Signum), Imported),
    (&["heaviside"], Builtin::Heaviside, Imported),
    (&["floor"], Builtin::Step(Discrete::Floor), Imported),
    (&["ceil"], Builtin::Ceil, Imported),
    (&["round"], Builtin::Step(Discrete::Round), Imported),
    (&["clamp"], Builtin::Clamp, Imported),
    (&["rem_euclid"], Builtin::RemEuclid, Imported),
    (&["to_radians", "radians", "deg2rad"], Builtin::Scale(PI / 180.0), Imported),
    (&["to_degrees", "degrees", "rad2deg"], Builtin::Scale(180.0 / PI), Imported),
    (&["ln_1p", "log1p"], Builtin::Unary(Unary::Ln1p), Imported),
    (&["exp_m1", "expm1"], Builtin::Unary(Unary::ExpM1), Imported),
    (&["mul_add"], Builtin::MulAdd, Imported),
    (&["clip"], Builtin::Clamp, Imported),
    (&["square"], Builtin::Unary(Unary::Powi(2)), ByArguments),
    (&["rint", "round_ties_even"], Builtin::Step(Discrete::RoundEven), ByArguments),
    (&["trunc"], Builtin::Trunc, ByArguments),
    (&["fract"], Builtin::Fract, ByArguments),
    (&["copysign"], Builtin::CopySign, ByArguments),
    (&["div_euclid"], Builtin::DivEuclid, ByArguments),
    (&["ifelse"], Builtin::Where, ByArguments),
    (&["interp"], Builtin::Interp, ByArguments),
    (&["sum"], Builtin::Sum, ByArguments),
    (&["dot"], Builtin::Dot, ByArguments),
    (&["norm"], Builtin::Norm, ByArguments),
    (&["cross"], Builtin::Cross, ByArguments),
    (&["len"], Builtin::Length, ByArguments),
    (&["array", "asarray"], Builtin::Array, ByPrefix),
];

/// Prefixes that pasted code puts before a built-in function or `pi`, with `.` or `::`.
pub const LIBRARIES: [&str; 6] = ["f64", "libm", "math", "Math", "np", "numpy"];

/// Those that count only before a `.`, since a module of the user's may have the name.
pub const PYTHON_LIBRARIES: [&str; 4] = ["jnp", "sp", "torch", "linalg"];

/// An expression for the function `name` that the module or these `globs` bring in, and otherwise for the one that
/// the item `ours` declares. An inner import hides an outer one, so the compiler makes the choice.
pub fn theirs_or(name: &Ident, globs: &[String], ours: TokenStream) -> TokenStream {
    let globs = globs.iter().rev().filter_map(|glob| glob.parse::<TokenStream>().ok());
    let theirs = globs.fold(quote!(#name), |inner, glob| quote!({ use #glob; #inner }));
    quote!({ #ours { use self::*; #theirs } })
}

pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().flat_map(|(names, ..)| names.iter().copied())
}

impl Builtin {
    pub fn named(name: &str) -> Option<(Self, Claim)> {
        FUNCTIONS
            .iter()
            .find(|(names, ..)| names.contains(&name))
            .map(|&(_, builtin, claim)| (builtin, claim))
    }

    /// The usual number of arguments.
    pub fn arity(self) -> usize {
        use Builtin::*;
        match self {
            Binary(_) | Power | Powf | CopySign | Mod | RemEuclid | DivEuclid | Dot | Cross => 2,
            MulAdd | Clamp | Where | Interp => 3,
            _ => 1,
        }
    }

    pub fn wrong_arity(self, name: &str, found: usize, at: Span) -> Error {
        let plural = if self.arity() == 1 { "" } else { "s" };
        Error::new(at, format!("`{name}` takes {} argument{plural}, but has {found}", self.arity()))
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
