//! Elementary functions of eight values. They are compiled here, once, and not into each problem:
//! inlining them multiplies the user's build time.

use fearless_simd::Level;

use super::Row;
use crate::number::{Function, Real};

#[derive(Clone, Copy)]
enum Operation {
    Unary(Function),
    Pow,
    Hypot,
    Atan2,
}

#[inline(never)]
pub(super) fn apply(level: Level, function: Function, x: &Row) -> Row {
    evaluate(level, Operation::Unary(function), x, x)
}

#[inline(never)]
pub(super) fn pow(level: Level, base: &Row, exponent: &Row) -> Row {
    evaluate(level, Operation::Pow, base, exponent)
}

#[inline(never)]
pub(super) fn hypot(level: Level, a: &Row, b: &Row) -> Row {
    evaluate(level, Operation::Hypot, a, b)
}

#[inline(never)]
pub(super) fn atan2(level: Level, y: &Row, x: &Row) -> Row {
    evaluate(level, Operation::Atan2, y, x)
}

/// Beyond this the vector hyperbolic functions overflow early, and `tan` reduces slowly.
const MODERATE: f64 = 700.0;

fn evaluate(level: Level, operation: Operation, a: &Row, b: &Row) -> Row {
    use Function::{Cosh, ExpM1, Ln1p, Sinh, Tan};
    let scalar = |lane: usize| match operation {
        Operation::Unary(function) => a[lane].apply(function),
        Operation::Pow => Real::pow(a[lane], b[lane]),
        Operation::Hypot => Real::hypot(a[lane], b[lane]),
        Operation::Atan2 => Real::atan2(a[lane], b[lane]),
    };
    let bounded = matches!(operation, Operation::Unary(Tan | Sinh | Cosh | ExpM1 | Ln1p));
    if !bounded || a.iter().all(|value| value.abs() < MODERATE) {
        return vector::evaluate(level, operation, a, b)
            .unwrap_or_else(|| core::array::from_fn(scalar));
    }
    // Each lane gets the same result whatever the others hold.
    let moderate = a.map(|value| if value.abs() < MODERATE { value } else { 0.0 });
    let values = evaluate(level, operation, &moderate, b);
    core::array::from_fn(|lane| if moderate[lane] == a[lane] { values[lane] } else { scalar(lane) })
}

#[cfg(not(all(feature = "std", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod vector {
    use super::{Level, Operation, Row};

    pub(super) fn evaluate(_: Level, _: Operation, _: &Row, _: &Row) -> Option<Row> {
        None
    }
}

#[cfg(all(feature = "std", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod vector {
    use elem_simd_math::f64x::{u10, u35};
    use fearless_simd::prelude::*;

    use super::{Function, Level, Operation, Row};
    use crate::number::{InstructionSet, LANES, PORTABLE, Task};

    /// The library needs fused multiply-add, so levels without it get `None`.
    pub(super) fn evaluate(level: Level, operation: Operation, a: &Row, b: &Row) -> Option<Row> {
        if const { PORTABLE } {
            return None;
        }
        let task = Evaluation { operation, a, b };
        #[cfg(target_arch = "x86_64")]
        return match level.as_avx512() {
            Some(simd) => InstructionSet::outlined(simd, task),
            None => level.as_avx2().and_then(|simd| InstructionSet::outlined(simd, task)),
        };
        #[cfg(target_arch = "aarch64")]
        return level.as_neon().and_then(|simd| InstructionSet::outlined(simd, task));
    }

    struct Evaluation<'a> {
        operation: Operation,
        a: &'a Row,
        b: &'a Row,
    }

    impl Task for Evaluation<'_> {
        type Output = Option<Row>;

        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> Option<Row> {
            let mut result = [0.0; LANES];
            let width = S::f64s::LEN;
            for start in (0..LANES).step_by(width) {
                let a = S::f64s::from_slice(simd, &self.a[start..start + width]);
                let b = S::f64s::from_slice(simd, &self.b[start..start + width]);
                native(simd, self.operation, a, b)?.store_slice(&mut result[start..start + width]);
            }
            Some(result)
        }
    }

    #[inline(always)]
    fn native<S: Simd>(simd: S, operation: Operation, a: S::f64s, b: S::f64s) -> Option<S::f64s> {
        // A function for each, so that a debug build's stack holds one of them at a time.
        macro_rules! call {
            ($function:path, $($argument:ident),+) => {
                Some(simd.vectorize(#[inline(always)] || $function(simd, $($argument),+)))
            };
        }
        match operation {
            Operation::Unary(Function::Cbrt) => call!(u35::cbrt, a),
            Operation::Unary(Function::Exp) => call!(u10::exp, a),
            Operation::Unary(Function::ExpM1) => call!(u10::expm1, a),
            Operation::Unary(Function::Ln1p) => call!(u10::log1p, a),
            Operation::Unary(Function::Ln) => call!(u35::log, a),
            Operation::Unary(Function::Log2) => call!(u35::log2, a),
            Operation::Unary(Function::Log10) => call!(u10::log10, a),
            Operation::Unary(Function::Tan) => call!(u35::tan, a),
            Operation::Unary(Function::Asin) => call!(u35::asin, a),
            Operation::Unary(Function::Acos) => call!(u35::acos, a),
            Operation::Unary(Function::Atan) => call!(u35::atan, a),
            Operation::Unary(Function::Sinh) => call!(u35::sinh, a),
            Operation::Unary(Function::Cosh) => call!(u35::cosh, a),
            Operation::Unary(Function::Tanh) => call!(u35::tanh, a),
            // The scalar ones lose digits near ±1, and lanes must agree with them.
            Operation::Unary(Function::Asinh | Function::Acosh | Function::Atanh) => None,
            Operation::Pow => call!(u10::pow, a, b),
            Operation::Hypot => call!(u35::hypot, a, b),
            Operation::Atan2 => call!(u35::atan2, a, b),
        }
    }
}
