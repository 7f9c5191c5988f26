//! The exponential and tanh in lanes, to a few units in the last place. They are the usual functions of a rate or
//! a smooth threshold, and inlined they cost a third of a call or less.

use core::f64::consts::LOG2_E;

use fearless_simd::Simd;

use super::{Lanes, ROUNDER, elementary, leaves};
use crate::number::{Function, Real};

/// ln 2 in two parts. The first has 32 bits, so its product with any exponent is exact.
const LN_2_PARTS: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];

/// Below this the result is a normal number.
const MODERATE: f64 = 700.0;

/// From here on tanh rounds to 1.
const SATURATED: f64 = 20.0;

/// The Taylor series of (eʳ − 1 − r)/r². For |r| ≤ ln 2/2 it leaves 4e-18.
const SERIES: [f64; 12] = {
    let (mut series, mut factorial, mut index) = ([0.0; 12], 1.0, 0);
    while index < series.len() {
        factorial *= (index + 2) as f64;
        series[index] = 1.0 / factorial;
        index += 1;
    }
    series
};

leaves! {
    pub(super) fn exp<S: Simd>(x: Lanes<S>) -> Lanes<S> {
        let (power, excess) = reduced(x);
        let value = (excess + x.lift(1.0)) * power;
        let moderate = x.abs().below(x.lift(MODERATE));
        if moderate.all() {
            return value;
        }
        // Only the other lanes are replaced, so that none depends on another.
        moderate.select(value, Lanes::load(x.simd(), &elementary::apply(x.simd().level(), Function::Exp, &x.row())))
    }

    /// tanh |x| = m/(m + 2), with m = e^(2|x|) − 1.
    pub(super) fn tanh<S: Simd>(x: Lanes<S>) -> Lanes<S> {
        let (zero, limit) = (x.lift(0.0), x.lift(SATURATED));
        let (power, excess) = reduced(limit.below(x.abs()).select(limit, x.abs()).times(2.0));
        let m = excess.mul_add(power, power - x.lift(1.0));
        let size = m / (m + x.lift(2.0));
        zero.below(x).select(size, x.below(zero).select(-size, x))
    }

    /// 2ⁿ and eʳ − 1, where x = n ln 2 + r.
    fn reduced<S: Simd>(x: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let rounded = x.affine(LOG2_E, ROUNDER);
        let doublings = rounded - x.lift(ROUNDER);
        let r = doublings.mul_add(x.lift(-LN_2_PARTS[1]), doublings.mul_add(x.lift(-LN_2_PARTS[0]), x));
        let (square, fourth) = (r * r, (r * r) * (r * r));
        let series = cubic(r, square, 8).mul_add(fourth, cubic(r, square, 4)).mul_add(fourth, cubic(r, square, 0));
        (rounded.power_of_two(), series.mul_add(square, r))
    }

    /// Four terms of the series, from `first` on.
    fn cubic<S: Simd>(r: Lanes<S>, square: Lanes<S>, first: usize) -> Lanes<S> {
        r.affine(SERIES[first + 3], SERIES[first + 2]).mul_add(square, r.affine(SERIES[first + 1], SERIES[first]))
    }
}
