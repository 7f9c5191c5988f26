//! The built-in functions, under the names that Rust, Python, Julia and MATLAB give them.

use proc_macro2::Span;
use syn::{Error, Result};

use crate::graph::{Binary, Graph, Id, Unary};

#[derive(Clone, Copy)]
pub enum Builtin {
    Unary(Unary),
    Binary(Binary),
    Power,
    Reciprocal,
}

const FUNCTIONS: [(&[&str], Builtin); 25] = [
    (&["sqrt"], Builtin::Unary(Unary::Sqrt)),
    (&["cbrt"], Builtin::Unary(Unary::Cbrt)),
    (&["exp"], Builtin::Unary(Unary::Exp)),
    (&["ln", "log"], Builtin::Unary(Unary::Ln)),
    (&["log2"], Builtin::Unary(Unary::Log2)),
    (&["log10"], Builtin::Unary(Unary::Log10)),
    (&["sin"], Builtin::Unary(Unary::Sin)),
    (&["cos"], Builtin::Unary(Unary::Cos)),
    (&["tan"], Builtin::Unary(Unary::Tan)),
    (&["asin", "arcsin"], Builtin::Unary(Unary::Asin)),
    (&["acos", "arccos"], Builtin::Unary(Unary::Acos)),
    (&["atan", "arctan"], Builtin::Unary(Unary::Atan)),
    (&["sinh"], Builtin::Unary(Unary::Sinh)),
    (&["cosh"], Builtin::Unary(Unary::Cosh)),
    (&["tanh"], Builtin::Unary(Unary::Tanh)),
    (&["asinh", "arcsinh"], Builtin::Unary(Unary::Asinh)),
    (&["acosh", "arccosh"], Builtin::Unary(Unary::Acosh)),
    (&["atanh", "arctanh"], Builtin::Unary(Unary::Atanh)),
    (&["abs", "fabs"], Builtin::Unary(Unary::Abs)),
    (&["atan2", "arctan2"], Builtin::Binary(Binary::Atan2)),
    (&["hypot"], Builtin::Binary(Binary::Hypot)),
    (&["min", "minimum", "fmin"], Builtin::Binary(Binary::Min)),
    (&["max", "maximum", "fmax"], Builtin::Binary(Binary::Max)),
    (&["pow", "powi", "powf", "power"], Builtin::Power),
    (&["recip"], Builtin::Reciprocal),
];

/// Prefixes that pasted code puts before a built-in function or `pi`.
pub const LIBRARIES: [&str; 6] = ["f64", "libm", "math", "Math", "np", "numpy"];

pub fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().flat_map(|(names, _)| names.iter().copied())
}

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|(names, _)| names.contains(&name)).map(|&(_, builtin)| builtin)
    }

    pub fn call(self, graph: &mut Graph, name: &str, arguments: &[Id], at: Span) -> Result<Id> {
        match (self, arguments) {
            (Self::Unary(function), &[a]) => Ok(graph.unary(function, a)),
            (Self::Binary(function), &[a, b]) => Ok(graph.binary(function, a, b)),
            (Self::Binary(function @ (Binary::Min | Binary::Max)), &[first, _, _, ..]) => {
                Ok(arguments[1..].iter().fold(first, |a, &b| graph.binary(function, a, b)))
            }
            // Julia's form of atan2.
            (Self::Unary(Unary::Atan), &[y, x]) => Ok(graph.binary(Binary::Atan2, y, x)),
            (Self::Power, &[base, exponent]) => Ok(graph.power(base, exponent)),
            (Self::Reciprocal, &[a]) => Ok(graph.reciprocal(a)),
            (Self::Unary(Unary::Ln), &[_, _]) => Err(Error::new(
                at,
                "languages differ on which argument is the base; write `ln(x)/ln(base)`",
            )),
            _ => {
                let unary = matches!(self, Self::Unary(_) | Self::Reciprocal);
                let expected = if unary { "1 argument" } else { "2 arguments" };
                Err(Error::new(
                    at,
                    format!("`{name}` takes {expected}, but has {}", arguments.len()),
                ))
            }
        }
    }
}
