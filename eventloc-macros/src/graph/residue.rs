//! Exact arithmetic on rational numbers, modulo a large prime.
//!
//! Unlike fractions, residues never grow. Two different numbers share one with odds of 2⁻⁶².

use std::ops::{Add, Mul, Neg, Sub};

/// Not close to a power of two or ten, which people do write.
const PRIME: u64 = 4_610_686_018_427_387_911;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Residue(u64);

impl Residue {
    /// A value that behaves as a random function of `parts`, and is the same in every build.
    pub fn scrambled(parts: &[u64]) -> Self {
        // The mixing function of SplitMix64.
        let mix = |state: u64, part: &u64| {
            let z = (state ^ part).wrapping_add(0x9e37_79b9_7f4a_7c15);
            let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            z ^ (z >> 31)
        };
        Self(parts.iter().fold(0, mix) % PRIME)
    }

    /// A negative power of zero is zero.
    pub fn pow(self, exponent: i64) -> Self {
        // Fermat: the powers of anything but zero repeat after PRIME − 1.
        let mut remaining = exponent.rem_euclid(PRIME as i64 - 1);
        let (mut power, mut square) = (Self(1), self);
        while remaining > 0 {
            if remaining & 1 == 1 {
                power = power * square;
            }
            (square, remaining) = (square * square, remaining >> 1);
        }
        power
    }
}

impl From<i64> for Residue {
    fn from(value: i64) -> Self {
        Self(value.rem_euclid(PRIME as i64) as u64)
    }
}

impl Add for Residue {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self((self.0 + other.0) % PRIME)
    }
}

impl Neg for Residue {
    type Output = Self;
    fn neg(self) -> Self {
        Self((PRIME - self.0) % PRIME)
    }
}

impl Sub for Residue {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self((self.0 + PRIME - other.0) % PRIME)
    }
}

impl Mul for Residue {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }
}
