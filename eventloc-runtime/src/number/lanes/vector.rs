//! Lanes in vector registers.

use core::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::{LANES, ROUNDER, Row, Tile, leaves};

#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(f64x8<S>);

/// A truth value for each lane.
#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(mask64x8<S>);

/// Compiled once, for the targets of `Lanes::NARROW`.
#[inline(never)]
fn narrow_product(tile: &Tile, vector: &Row) -> Row {
    let mut sum = [0.0; LANES];
    for (column, factor) in tile.0.iter().zip(vector) {
        for lane in 0..LANES {
            sum[lane] += column[lane] * factor;
        }
    }
    sum
}

impl<S: Simd> Lanes<S> {
    /// SSE2 needs four instructions for each operation. Inlined in full, its kernels would take
    /// most of the user's build time, for processors that few have. So it calls the long operations.
    pub(super) const NARROW: bool = cfg!(target_arch = "x86_64") && S::f64s::LEN <= 2;

    leaves! {
        pub fn splat(simd: S, value: f64) -> Self {
            Self(f64x8::splat(simd, value))
        }
        pub fn load(simd: S, row: &Row) -> Self {
            Self(f64x8::load_array_ref(simd, row))
        }
        pub fn row(self) -> Row {
            self.0.to_array()
        }
        pub fn lane(&self, lane: usize) -> f64 {
            self.0.as_array()[lane]
        }
        pub fn set_lane(&mut self, lane: usize, value: f64) {
            self.0.as_mut_array()[lane] = value;
        }
        pub fn simd(self) -> S {
            self.0.simd
        }
        /// `self * factor + term`, fused where the machine can. Never used in f or g.
        pub fn mul_add(self, factor: Self, term: Self) -> Self {
            Self(self.0.mul_add(factor.0, term.0))
        }
        /// A one-instruction maximum that may drop a NaN.
        pub fn larger(self, other: Self) -> Self {
            Self(self.0.max(other.0))
        }
        /// A one-instruction minimum that may drop a NaN.
        pub fn smaller(self, other: Self) -> Self {
            Self(self.0.min(other.0))
        }
        pub(super) fn greatest_number(self, other: Self) -> Self {
            Self(self.0.max_precise(other.0))
        }
        pub(super) fn least_number(self, other: Self) -> Self {
            Self(self.0.min_precise(other.0))
        }
        pub(super) fn root(self) -> Self {
            Self(self.0.sqrt())
        }
        pub(super) fn magnitude(self) -> Self {
            Self(self.0.abs())
        }
        /// Negated where the last bit of `parity` is set.
        pub(super) fn negated_if_odd(self, parity: Self) -> Self {
            Self(f64x8::from_bits(self.0.to_bits() ^ (parity.0.to_bits() << 63)))
        }
        /// 2 to the whole number that adding `ROUNDER` has left in the last bits.
        pub(super) fn power_of_two(self) -> Self {
            Self(f64x8::from_bits((self.0.to_bits() + 1023) << 52))
        }
        /// Of a number that is not negative. The mantissa is from 1 to 2.
        pub(super) fn exponent_and_mantissa(self) -> (Self, Self) {
            let exponent = f64x8::from_bits((self.0.to_bits() >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
            (Self(exponent), Self(f64x8::from_bits((self.0.to_bits() << 12 >> 12) | 1.0_f64.to_bits())))
        }
        pub fn largest(self) -> f64 {
            self.0.reduce_max()
        }
        pub fn sum(self) -> f64 {
            self.0.reduce_sum()
        }
        /// Moves each value one lane up and puts `first` in lane zero.
        pub fn shifted(self, first: f64) -> Self {
            // `shift_elements_right` would have the user compile a slide for each of 65 offsets.
            Self(f64x8::splat(self.0.simd, first).slide::<{ LANES - 1 }>(self.0))
        }
        /// Exchanges the first four lanes with the last four.
        pub fn swapped(self) -> Self {
            let (low, high) = self.0.split();
            Self(high.combine(low))
        }
        pub fn below(self, other: Self) -> Mask<S> {
            Mask(self.0.simd_lt(other.0))
        }
        pub fn at_most(self, other: Self) -> Mask<S> {
            Mask(self.0.simd_le(other.0))
        }
        pub fn equals(self, other: Self) -> Mask<S> {
            Mask(self.0.simd_eq(other.0))
        }
        /// The product of `tile` and `vector`, in two chains to shorten its latency.
        pub fn product(simd: S, tile: &Tile, vector: &Row) -> Self {
            if const { Self::NARROW } {
                return Self::load(simd, &narrow_product(tile, vector));
            }
            let mut even = Self::load(simd, &tile.0[0]) * Self::splat(simd, vector[0]);
            let mut odd = Self::load(simd, &tile.0[1]) * Self::splat(simd, vector[1]);
            even = Self::load(simd, &tile.0[2]).mul_add(Self::splat(simd, vector[2]), even);
            odd = Self::load(simd, &tile.0[3]).mul_add(Self::splat(simd, vector[3]), odd);
            even = Self::load(simd, &tile.0[4]).mul_add(Self::splat(simd, vector[4]), even);
            odd = Self::load(simd, &tile.0[5]).mul_add(Self::splat(simd, vector[5]), odd);
            even = Self::load(simd, &tile.0[6]).mul_add(Self::splat(simd, vector[6]), even);
            odd = Self::load(simd, &tile.0[7]).mul_add(Self::splat(simd, vector[7]), odd);
            even + odd
        }
    }
}

impl<S: Simd> Mask<S> {
    leaves! {
        /// The lanes whose bits are set.
        pub fn of(simd: S, bits: u8) -> Self {
            Self(SimdMask::from_bitmask(simd, bits.into()))
        }
        pub fn bits(self) -> u8 {
            self.0.to_bitmask() as u8
        }
        pub fn all(self) -> bool {
            self.0.all_true()
        }
        pub fn any(self) -> bool {
            self.0.any_true()
        }
        pub fn select(self, if_true: Lanes<S>, if_false: Lanes<S>) -> Lanes<S> {
            Lanes(self.0.select(if_true.0, if_false.0))
        }
    }
}

macro_rules! forward {
    ($type:ident: $($trait:ident $method:ident $($other:ident)?),*) => {$(
        impl<S: Simd> $trait for $type<S> {
            type Output = Self;
            leaves! {
                fn $method(self $(, $other: Self)?) -> Self {
                    Self($trait::$method(self.0 $(, $other.0)?))
                }
            }
        }
    )*};
}
forward!(Lanes: Add add other, Sub sub other, Mul mul other, Div div other, Neg neg);
forward!(Mask: BitAnd bitand other, BitOr bitor other, Not not);
