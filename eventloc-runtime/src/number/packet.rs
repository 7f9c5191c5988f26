//! The components of one run, packed into numbers: one in each, or eight.

use fearless_simd::Simd;

use super::lanes::leaves;
use super::{Coefficient, LANES, Lanes, Point};

/// Some components of one run, side by side.
pub trait Packet: Point + Coefficient<Self> {
    /// How many it holds.
    const WIDTH: usize;

    /// The first of `values` in a packet of the same kind as `self`, with zeros if they are too few.
    fn gather(self, values: &[f64]) -> Self;
    /// Copies the components to the start of `values`, as far as they fit.
    fn scatter(self, values: &mut [f64]);
    fn component(&self, index: usize) -> f64;
    /// A NaN may be dropped.
    fn largest_component(self) -> f64;
    fn total(self) -> f64;
}

impl Packet for f64 {
    const WIDTH: usize = 1;

    leaves! {
        fn gather(self, values: &[f64]) -> f64 {
            values[0]
        }
        fn scatter(self, values: &mut [f64]) {
            values[0] = self;
        }
        fn component(&self, _index: usize) -> f64 {
            *self
        }
        fn largest_component(self) -> f64 {
            self
        }
        fn total(self) -> f64 {
            self
        }
    }
}

impl<S: Simd> Packet for Lanes<S> {
    const WIDTH: usize = LANES;

    leaves! {
        fn gather(self, values: &[f64]) -> Self {
            if let Some(row) = values.first_chunk() {
                return Self::load(self.simd(), row);
            }
            // Lane by lane, since a wide load of what narrow stores have just written stalls the processor.
            let mut row = [0.0; LANES];
            for lane in 0..LANES {
                row[lane] = if lane < values.len() { values[lane] } else { 0.0 };
            }
            Self::load(self.simd(), &row)
        }
        fn scatter(self, values: &mut [f64]) {
            let count = values.len().min(LANES);
            values[..count].copy_from_slice(&self.row()[..count]);
        }
        fn component(&self, index: usize) -> f64 {
            self.lane(index)
        }
        fn largest_component(self) -> f64 {
            self.largest()
        }
        fn total(self) -> f64 {
            self.sum()
        }
    }
}

/// Puts `values` into `packets`, whose kind they keep.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn pack<V: Packet, const N: usize>(values: &[f64; N], packets: &mut [V]) {
    for index in 0..N.div_ceil(V::WIDTH) {
        packets[index] = packets[index].gather(&values[index * V::WIDTH..]);
    }
}

#[cfg_attr(optimised, inline(always))]
pub(crate) fn unpack<V: Packet, const N: usize>(packets: &[V], values: &mut [f64; N]) {
    for index in 0..N.div_ceil(V::WIDTH) {
        packets[index].scatter(&mut values[index * V::WIDTH..]);
    }
}
