//! Sine and cosine in lanes, to two units in the last place.
//!
//! These are the usual transcendental functions of a mechanical model, and a step waits for them in
//! every iteration. They are short enough to inline, which lets several of them overlap.

use core::f64::consts::FRAC_1_PI;

use fearless_simd::Simd;

use super::{Lanes, ROUNDER, Row, leaves};
use crate::number::Real;

/// π in three parts. The first two have 30 bits, so their products with a half-integer below
/// `REDUCIBLE` are exact even without fused multiply-add.
const PI_PARTS: [f64; 3] = [3.141592651605606, 1.9841871583270443e-9, 1.0340365963588212e-18];
const REDUCIBLE: f64 = 1e7;

/// A Chebyshev fit of (sin r − r)/r³ in r², for |r| ≤ π/2. It leaves 2e-18 in the sine.
const SERIES: [f64; 8] = [
    -0.16666666666666666,
    0.008333333333333316,
    -0.00019841269841254955,
    2.755731921915843e-6,
    -2.5052107616384595e-8,
    1.6058977272815506e-10,
    -7.643969031052769e-13,
    2.731428986122616e-15,
];

leaves! {
    pub(super) fn sin<S: Simd>(x: Lanes<S>) -> Lanes<S> {
        if const { Lanes::<S>::NARROW } {
            return Lanes::load(x.simd(), &lane_by_lane(x.row(), Real::sin));
        }
        let rounded = x.affine(FRAC_1_PI, ROUNDER);
        or_lane_by_lane(reduced_sine(x, rounded - x.lift(ROUNDER), rounded), x, Real::sin)
    }

    pub(super) fn cos<S: Simd>(x: Lanes<S>) -> Lanes<S> {
        if const { Lanes::<S>::NARROW } {
            return Lanes::load(x.simd(), &lane_by_lane(x.row(), Real::cos));
        }
        // cos x = sin(x + π/2).
        let rounded = x.affine(FRAC_1_PI, 0.5) + x.lift(ROUNDER);
        let turns = rounded - x.lift(ROUNDER) - x.lift(0.5);
        or_lane_by_lane(reduced_sine(x, turns, rounded), x, Real::cos)
    }

    /// Replaces only the lanes that were too large to reduce, so that none depends on another.
    fn or_lane_by_lane<S: Simd>(reduced: Lanes<S>, x: Lanes<S>, function: fn(f64) -> f64) -> Lanes<S> {
        let reducible = x.abs().below(x.lift(REDUCIBLE));
        if reducible.all() {
            return reduced;
        }
        reducible.select(reduced, Lanes::load(x.simd(), &lane_by_lane(x.row(), function)))
    }

    /// sin(x − π·turns), negated where the last bit of `parity` is set.
    fn reduced_sine<S: Simd>(x: Lanes<S>, turns: Lanes<S>, parity: Lanes<S>) -> Lanes<S> {
        let r = turns.mul_add(x.lift(-PI_PARTS[0]), x);
        let r = turns.mul_add(x.lift(-PI_PARTS[1]), r);
        let r = turns.mul_add(x.lift(-PI_PARTS[2]), r);
        let z = r * r;
        let z2 = z * z;
        let low = z.affine(SERIES[3], SERIES[2]).mul_add(z2, z.affine(SERIES[1], SERIES[0]));
        let high = z.affine(SERIES[7], SERIES[6]).mul_add(z2, z.affine(SERIES[5], SERIES[4]));
        let signed = r.negated_if_odd(parity);
        let sine = high.mul_add(z2 * z2, low).mul_add(z * signed, signed);
        // Round-off must not carry it past 1, where `sqrt(1 - sin²)` and `asin` fail.
        sine.smaller(x.lift(1.0)).larger(x.lift(-1.0))
    }
}

#[cold]
#[inline(never)]
fn lane_by_lane(x: Row, function: fn(f64) -> f64) -> Row {
    x.map(function)
}
