//! The functions whose bare names a field takes as built in only where they are imported from here.
//!
//! Without the import, `sign(x)` in a field calls whatever `sign` is in scope. With it, the macro
//! knows the function, so the run lands on its jumps. In plain Rust they give the same values.

use crate::number::{Discrete, Function, Real, knot, segment};

/// −1, 0 or 1.
pub fn sign(x: f64) -> f64 {
    Real::sign(x)
}

/// −1 or 1 by the sign bit, as `f64::signum` is.
pub fn signum(x: f64) -> f64 {
    x.signum()
}

/// 0 below zero, ½ at it, and 1 above it.
pub fn heaviside(x: f64) -> f64 {
    0.5 * (sign(x) + 1.0)
}

/// The nearest whole number at or below `x`.
pub fn floor(x: f64) -> f64 {
    Discrete::Floor.of(x, 0.0)
}

/// The nearest whole number at or above `x`.
pub fn ceil(x: f64) -> f64 {
    -floor(-x)
}

/// The nearest whole number. Halves go away from zero.
pub fn round(x: f64) -> f64 {
    Discrete::Round.of(x, 0.0)
}

/// The value from `low` to `high` that is nearest to `x`.
pub fn clamp(x: f64, low: f64, high: f64) -> f64 {
    x.max(low).min(high).keep_nan(x)
}

/// The remainder from 0 up to |`divisor`|.
pub fn rem_euclid(x: f64, divisor: f64) -> f64 {
    let remainder = x % divisor;
    if remainder < 0.0 { remainder + divisor.abs() } else { remainder }
}

/// `if_true` if the condition holds, and otherwise `if_false`.
pub fn ifelse(condition: bool, if_true: f64, if_false: f64) -> f64 {
    if condition { if_true } else { if_false }
}

/// From degrees.
pub fn to_radians(x: f64) -> f64 {
    x.to_radians()
}

/// From radians.
pub fn to_degrees(x: f64) -> f64 {
    x.to_degrees()
}

/// ln(1 + x), with all its digits for a small `x`.
pub fn ln_1p(x: f64) -> f64 {
    x.apply(Function::Ln1p)
}

/// eˣ − 1, with all its digits for a small `x`.
pub fn exp_m1(x: f64) -> f64 {
    x.apply(Function::ExpM1)
}

/// `x * factor + term`, not fused.
pub fn mul_add(x: f64, factor: f64, term: f64) -> f64 {
    x * factor + term
}

pub use {clamp as clip, to_radians as deg2rad, to_radians as radians};
pub use {exp_m1 as expm1, ln_1p as log1p, to_degrees as degrees, to_degrees as rad2deg};

/// Linear between the rising `knots`, and constant outside them. NaN for an empty table.
pub fn interp<const LENGTH: usize>(x: f64, knots: [f64; LENGTH], values: [f64; LENGTH]) -> f64 {
    if LENGTH == 0 {
        return f64::NAN;
    }
    let piece = segment(&knots, x);
    let (left, right) = (knot(LENGTH, piece - 1.0), knot(LENGTH, piece));
    let slope = if left == right {
        0.0
    } else {
        (values[right] - values[left]) / (knots[right] - knots[left])
    };
    values[left] + (x - knots[left]) * slope
}

/// The sum of the elements.
pub fn sum<const LENGTH: usize>(a: [f64; LENGTH]) -> f64 {
    a.iter().sum()
}

/// The scalar product.
pub fn dot<const LENGTH: usize>(a: [f64; LENGTH], b: [f64; LENGTH]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Euclidean length.
pub fn norm<const LENGTH: usize>(a: [f64; LENGTH]) -> f64 {
    Real::sqrt(dot(a, a))
}

/// The vector product.
pub fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}
