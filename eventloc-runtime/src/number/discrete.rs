//! Functions that are constant between their jumps, for one value. A truth value is 0 or 1.

use super::scalar::platform;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discrete {
    /// ⌊a/b⌋, exactly as `%` has it, even where a/b rounds up to a whole number.
    Quotient,
    /// a − ⌊a/b⌋·b, exactly.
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

impl Discrete {
    #[inline]
    pub fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Quotient => {
                let rough = platform!(floor | floor, a / b);
                rough - f64::from(platform!(mul_add | fma, -rough, b, a) * b.signum() < 0.0)
            }
            Self::ProductError => platform!(mul_add | fma, a, b, -(a * b)),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::Floor => platform!(floor | floor, a),
            Self::Round => platform!(round | round, a),
            Self::RoundEven => platform!(round_ties_even | rint, a),
            Self::Sign => super::Real::sign(a),
            Self::Signum => a.signum(),
            Self::Remainder => match a % b {
                rest if rest != 0.0 && (rest < 0.0) != (b < 0.0) => rest + b,
                rest => rest + 0.0,
            },
        }
    }
}

/// The number of knots at or below `x`, which numbers the pieces of a table from zero.
///
/// The search starts where x would be among even knots, and doubles its stride from there. So in a table that is
/// about even, it costs the same for any length.
#[inline]
pub fn segment(knots: &[f64], x: f64) -> f64 {
    let (Some(&first), Some(&last), false) = (knots.first(), knots.last(), x.is_nan()) else {
        return if x.is_nan() { x } else { 0.0 };
    };
    let guess = knot(knots.len(), (x - first) / (last - first) * (knots.len() - 1) as f64);
    let (mut low, mut high, mut stride) = (guess, guess + 1, 1);
    while low > 0 && knots[low] > x {
        (high, low, stride) = (low, low.saturating_sub(stride), 2 * stride);
    }
    while high < knots.len() && knots[high] <= x {
        (low, high, stride) = (high, knots.len().min(high + stride), 2 * stride);
    }
    (low + knots[low..high].partition_point(|&knot| knot <= x)) as f64
}

/// The position in a table of this length that is nearest to `index`.
#[inline]
pub fn knot(length: usize, index: f64) -> usize {
    (index as usize).min(length - 1)
}

/// The position of the first knot that is not finite, or is out of order. A table that `may_step` may repeat a knot.
pub const fn first_disorder(knots: &[f64], may_step: bool) -> Option<usize> {
    let mut index = 0;
    while index < knots.len() {
        if !(knots[index].is_finite()
            && (index == 0
                || knots[index - 1] < knots[index]
                || (may_step && knots[index - 1] == knots[index])))
        {
            return Some(index);
        }
        index += 1;
    }
    None
}
