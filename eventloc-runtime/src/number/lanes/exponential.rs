//! The exponential in lanes, to two units in the last place. It is the usual function of a rate or a
//! barrier, and inlined it costs a third of a call.

use core::f64::consts::LOG2_E;

use fearless_simd::Simd;

use super::{Lanes, ROUNDER, elementary, leaves};
use crate::number::{Function, Real};

/// ln 2 in two parts. The first has 32 bits, so its product with any exponent is exact.
const LN_2_PARTS: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];

/// Below this the result is a normal number.
const MODERATE: f64 = 700.0;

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
        let rounded = x.affine(LOG2_E, ROUNDER);
        let doublings = rounded - x.lift(ROUNDER);
        let r = doublings.mul_add(x.lift(-LN_2_PARTS[1]), doublings.mul_add(x.lift(-LN_2_PARTS[0]), x));
        let (square, fourth) = (r * r, (r * r) * (r * r));
        let series = cubic(r, square, 8).mul_add(fourth, cubic(r, square, 4)).mul_add(fourth, cubic(r, square, 0));
        let value = (series.mul_add(square, r) + x.lift(1.0)) * rounded.power_of_two();
        let moderate = x.abs().below(x.lift(MODERATE));
        if moderate.all() {
            return value;
        }
        // Only the other lanes are replaced, so that none depends on another.
        moderate.select(value, Lanes::load(x.simd(), &elementary::apply(x.simd().level(), Function::Exp, &x.row())))
    }

    /// Four terms of the series, from `first` on.
    fn cubic<S: Simd>(r: Lanes<S>, square: Lanes<S>, first: usize) -> Lanes<S> {
        r.affine(SERIES[first + 3], SERIES[first + 2]).mul_add(square, r.affine(SERIES[first + 1], SERIES[first]))
    }
}
