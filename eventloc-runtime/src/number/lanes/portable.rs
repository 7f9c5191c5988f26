//! Lanes as plain arrays, for builds that may be unoptimised. The operations are those of `vector.rs`. Each is written
//! out, since an unoptimised loop or closure costs more than the arithmetic.

use core::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use fearless_simd::Simd;

use super::{Row, Tile, leaves};
use crate::number::Real;

#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(Row, S);

#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(u8, S);

/// An array of the expression in each lane.
macro_rules! each {
    ($lane:ident => $value:expr) => { each!($lane, $value, 0 1 2 3 4 5 6 7) };
    ($lane:ident, $value:expr, $($index:literal)*) => { [$({ const $lane: usize = $index; $value }),*] };
}

macro_rules! mask {
    ($lane:ident => $test:expr) => {{
        let [a, b, c, d, e, f, g, h] = each!($lane => ($test as u8) << $lane);
        a | b | c | d | e | f | g | h
    }};
}

impl<S: Simd> Lanes<S> {
    pub(super) const NARROW: bool = true;

    leaves! {
        pub fn splat(simd: S, value: f64) -> Self {
            Self([value, value, value, value, value, value, value, value], simd)
        }
        pub fn load(simd: S, row: &Row) -> Self {
            Self(*row, simd)
        }
        pub fn row(self) -> Row {
            self.0
        }
        pub fn lane(&self, lane: usize) -> f64 {
            self.0[lane]
        }
        pub fn set_lane(&mut self, lane: usize, value: f64) {
            self.0[lane] = value;
        }
        pub fn simd(self) -> S {
            self.1
        }
        pub fn mul_add(self, factor: Self, term: Self) -> Self {
            Self(each!(I => self.0[I] * factor.0[I] + term.0[I]), self.1)
        }
        pub fn larger(self, other: Self) -> Self {
            Self(each!(I => if self.0[I] > other.0[I] { self.0[I] } else { other.0[I] }), self.1)
        }
        pub fn smaller(self, other: Self) -> Self {
            Self(each!(I => if self.0[I] < other.0[I] { self.0[I] } else { other.0[I] }), self.1)
        }
        pub(super) fn greatest_number(self, other: Self) -> Self {
            Self(each!(I => self.0[I].max(other.0[I])), self.1)
        }
        pub(super) fn least_number(self, other: Self) -> Self {
            Self(each!(I => self.0[I].min(other.0[I])), self.1)
        }
        pub(super) fn root(self) -> Self {
            Self(each!(I => Real::sqrt(self.0[I])), self.1)
        }
        pub(super) fn magnitude(self) -> Self {
            Self(each!(I => self.0[I].abs()), self.1)
        }
        pub(super) fn negated_if_odd(self, parity: Self) -> Self {
            Self(each!(I => f64::from_bits(self.0[I].to_bits() ^ (parity.0[I].to_bits() << 63))), self.1)
        }
        pub(super) fn power_of_two(self) -> Self {
            Self(each!(I => f64::from_bits(self.0[I].to_bits().wrapping_add(1023) << 52)), self.1)
        }
        pub(super) fn exponent_and_mantissa(self) -> (Self, Self) {
            let mantissa = each!(I => f64::from_bits((self.0[I].to_bits() << 12 >> 12) | 1.0_f64.to_bits()));
            (Self(each!(I => (self.0[I].to_bits() >> 52) as f64 - 1023.0), self.1), Self(mantissa, self.1))
        }
        pub fn largest(self) -> f64 {
            let [a, b, c, d, ..] = self.larger(self.swapped()).0;
            a.max(b).max(c.max(d))
        }
        pub fn sum(self) -> f64 {
            let [a, b, c, d, e, f, g, h] = self.0;
            ((a + e) + (c + g)) + ((b + f) + (d + h))
        }
        pub fn shifted(self, first: f64) -> Self {
            let [a, b, c, d, e, f, g, _] = self.0;
            Self([first, a, b, c, d, e, f, g], self.1)
        }
        pub fn swapped(self) -> Self {
            Self(each!(I => self.0[I ^ 4]), self.1)
        }
        pub fn below(self, other: Self) -> Mask<S> {
            Mask(mask!(I => self.0[I] < other.0[I]), self.1)
        }
        pub fn at_most(self, other: Self) -> Mask<S> {
            Mask(mask!(I => self.0[I] <= other.0[I]), self.1)
        }
        pub fn equals(self, other: Self) -> Mask<S> {
            Mask(mask!(I => self.0[I] == other.0[I]), self.1)
        }
        pub fn product(simd: S, tile: &Tile, vector: &Row) -> Self {
            let ([a, b, c, d, e, f, g, h], v) = (&tile.0, vector);
            let row = each!(I => (a[I] * v[0] + c[I] * v[2] + e[I] * v[4] + g[I] * v[6])
                + (b[I] * v[1] + d[I] * v[3] + f[I] * v[5] + h[I] * v[7]));
            Self(row, simd)
        }
    }
}

impl<S: Simd> Mask<S> {
    leaves! {
        pub fn of(simd: S, bits: u8) -> Self {
            Self(bits, simd)
        }
        pub fn bits(self) -> u8 {
            self.0
        }
        pub fn all(self) -> bool {
            self.0 == u8::MAX
        }
        pub fn any(self) -> bool {
            self.0 != 0
        }
        pub fn select(self, if_true: Lanes<S>, if_false: Lanes<S>) -> Lanes<S> {
            Lanes(each!(I => if self.0 & const { 1 << I } != 0 { if_true.0[I] } else { if_false.0[I] }), self.1)
        }
    }
}

macro_rules! operators {
    ($($type:ident $trait:ident $method:ident |$this:ident $(, $other:ident)?| $value:expr;)*) => {$(
        impl<S: Simd> $trait for $type<S> {
            type Output = Self;
            leaves! {
                fn $method($this $(, $other: Self)?) -> Self {
                    Self($value, $this.1)
                }
            }
        }
    )*};
}
operators! {
    Lanes Add add |self, other| each!(I => self.0[I] + other.0[I]);
    Lanes Sub sub |self, other| each!(I => self.0[I] - other.0[I]);
    Lanes Mul mul |self, other| each!(I => self.0[I] * other.0[I]);
    Lanes Div div |self, other| each!(I => self.0[I] / other.0[I]);
    Lanes Neg neg |self| each!(I => -self.0[I]);
    Mask BitAnd bitand |self, other| self.0 & other.0;
    Mask BitOr bitor |self, other| self.0 | other.0;
    Mask Not not |self| !self.0;
}
