//! Eight values side by side: the stages of a step.
//!
//! Optimised builds must inline these operations into the kernels to get their instruction set.
//! Debug builds must not, or a kernel's stack frame grows to megabytes.

use core::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::{Function, Point, Real, elementary, half_power, integer_power, trigonometry};

pub(crate) const LANES: usize = 8;

/// Lanes in memory.
pub(crate) type Row = [f64; LANES];

/// An 8 × 8 matrix, stored by columns.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Tile(pub [Row; LANES]);

#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(pub f64x8<S>);

/// Marks each function as a leaf operation, in the sense of the module's comment.
macro_rules! leaves {
    ($($function:item)*) => {$(
        #[cfg_attr(debug_assertions, inline)]
        #[cfg_attr(not(debug_assertions), inline(always))]
        $function
    )*};
}
pub(super) use leaves;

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
        pub fn simd(self) -> S {
            self.0.simd
        }
        /// `self * factor + term`, fused where the machine can. Never used in f or g.
        pub fn mul_add(self, factor: Self, term: Self) -> Self {
            Self(self.0.mul_add(factor.0, term.0))
        }
        /// `self * factor + term`, for scalars.
        pub fn affine(self, factor: f64, term: f64) -> Self {
            self.mul_add(self.lift(factor), self.lift(term))
        }
        /// A one-instruction maximum that may drop a NaN.
        pub fn larger(self, other: Self) -> Self {
            Self(self.0.max(other.0))
        }
        /// A one-instruction minimum that may drop a NaN.
        pub fn smaller(self, other: Self) -> Self {
            Self(self.0.min(other.0))
        }
        pub fn largest(self) -> f64 {
            self.0.reduce_max()
        }
        pub fn sum(self) -> f64 {
            self.0.reduce_sum()
        }
        /// Moves each value one lane up and puts `first` in lane zero.
        pub fn shifted(self, first: f64) -> Self {
            Self(self.0.shift_elements_right::<1>(first))
        }
        pub fn below(self, other: Self) -> mask64x8<S> {
            self.0.simd_lt(other.0)
        }
        pub fn at_most(self, other: Self) -> mask64x8<S> {
            self.0.simd_le(other.0)
        }
        pub fn select(mask: mask64x8<S>, if_true: Self, if_false: Self) -> Self {
            Self(mask.select(if_true.0, if_false.0))
        }
        /// False if any lane is NaN.
        pub fn all_below(self, bound: f64) -> bool {
            self.below(self.lift(bound)).all_true()
        }
        /// False if any lane is NaN.
        pub fn all_at_most(self, bound: f64) -> bool {
            self.at_most(self.lift(bound)).all_true()
        }
        /// The lanes whose bits are set.
        pub fn mask(simd: S, bits: u64) -> mask64x8<S> {
            SimdMask::from_bitmask(simd, bits)
        }
        /// Each lane to the power of its own constant exponent, which is at most 15.
        pub fn powers(self, exponents: &[usize; LANES]) -> Self {
            let one = self.lift(1.0);
            let (mut product, mut square) = (one, self);
            for bit in 0..4 {
                let mut lanes = 0;
                for lane in 0..LANES {
                    lanes |= (exponents[lane] as u64 >> bit & 1) << lane;
                }
                if lanes != 0 {
                    product = product * Self::select(Self::mask(self.simd(), lanes), square, one);
                    square = square * square;
                }
            }
            product
        }
        /// The product of `tile` and `vector`, in two chains to shorten its latency.
        pub fn product(simd: S, tile: &Tile, vector: &Row) -> Self {
            if const { Self::NARROW } {
                return Self::load(simd, &narrow_product(tile, vector));
            }
            let mut even = Self::load(simd, &tile.0[0]).times(vector[0]);
            let mut odd = Self::load(simd, &tile.0[1]).times(vector[1]);
            even = Self::load(simd, &tile.0[2]).mul_add(even.lift(vector[2]), even);
            odd = Self::load(simd, &tile.0[3]).mul_add(odd.lift(vector[3]), odd);
            even = Self::load(simd, &tile.0[4]).mul_add(even.lift(vector[4]), even);
            odd = Self::load(simd, &tile.0[5]).mul_add(odd.lift(vector[5]), odd);
            even = Self::load(simd, &tile.0[6]).mul_add(even.lift(vector[6]), even);
            odd = Self::load(simd, &tile.0[7]).mul_add(odd.lift(vector[7]), odd);
            even + odd
        }
        /// The product of `tile` and `self`.
        pub fn through(self, tile: &Tile) -> Self {
            Self::product(self.simd(), tile, &self.row())
        }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            leaves! {
                fn $method(self, other: Self) -> Self {
                    Self($trait::$method(self.0, other.0))
                }
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    leaves! {
        fn neg(self) -> Self {
            Self(-self.0)
        }
    }
}

impl<S: Simd> Real for Lanes<S> {
    leaves! {
        fn lift(self, value: f64) -> Self {
            Self::splat(self.simd(), value)
        }
        fn times(self, factor: f64) -> Self {
            self * self.lift(factor)
        }
        fn over(self, divisor: f64) -> Self {
            self / self.lift(divisor)
        }
        fn sqrt(self) -> Self {
            Self(self.0.sqrt())
        }
        fn abs(self) -> Self {
            Self(self.0.abs())
        }
        fn sign(self) -> Self {
            let unit = Self(self.lift(1.0).0.copysign(self.0));
            Self::select(self.lift(0.0).below(self.abs()), unit, self)
        }
        fn min(self, other: Self) -> Self {
            Self(self.0.min_precise(other.0))
        }
        fn max(self, other: Self) -> Self {
            Self(self.0.max_precise(other.0))
        }
        fn powi(self, exponent: i32) -> Self {
            integer_power(self, exponent)
        }
        fn pow_half(self, halves: i32) -> Self {
            half_power(self, halves)
        }
        fn pow(self, exponent: Self) -> Self {
            Self::load(self.simd(), &elementary::pow(self.simd().level(), &self.row(), &exponent.row()))
        }
        fn sin(self) -> Self {
            trigonometry::sin(self)
        }
        fn cos(self) -> Self {
            trigonometry::cos(self)
        }
        fn apply(self, function: Function) -> Self {
            Self::load(self.simd(), &elementary::apply(self.simd().level(), function, &self.row()))
        }
        fn hypot(self, other: Self) -> Self {
            Self::load(self.simd(), &elementary::hypot(self.simd().level(), &self.row(), &other.row()))
        }
        fn atan2(self, x: Self) -> Self {
            Self::load(self.simd(), &elementary::atan2(self.simd().level(), &self.row(), &x.row()))
        }
        fn branch_cut(self, _x: Self) -> Self {
            self.lift(0.0)
        }
    }
}

impl<S: Simd> Point for Lanes<S> {
    #[inline(always)]
    fn each<const IN: usize, const OUT: usize>(
        t: Self,
        arguments: &[Self; IN],
        function: impl Fn(f64, &[f64; IN]) -> [f64; OUT],
    ) -> [Self; OUT] {
        let mut results = [t; OUT];
        for lane in 0..LANES {
            let mut point = [0.0; IN];
            for (value, argument) in point.iter_mut().zip(arguments) {
                *value = argument.0.as_array()[lane];
            }
            let values = function(t.0.as_array()[lane], &point);
            for (result, value) in results.iter_mut().zip(values) {
                result.0.as_mut_array()[lane] = value;
            }
        }
        results
    }
}
