//! The size of an error that counts as one unit, for each component.

use crate::number::{Real, larger, smaller};

/// `A` is an array for the kernels, and a slice for code that is compiled once.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance<A: ?Sized> {
    pub relative: f64,
    /// The largest size that an absolute tolerance stands for. One that the user has given may be loose, and must not pass
    /// for a large component.
    pub widest: f64,
    pub absolute: A,
}

/// Keeps a unit's reciprocal finite when `atol` and the component are both zero.
const LEAST_UNIT: f64 = 1e-290;

/// A tolerance above this share of a component's size only takes it out of the error control. It says nothing of its errors.
const LOOSEST_SHARE: f64 = 0.01;

impl<A> Tolerance<A> {
    /// One whose `absolute` part is given.
    #[inline(always)]
    pub fn given(relative: f64, absolute: A) -> Self {
        Self { relative, widest: 1.0, absolute }
    }

    /// One whose `absolute` part is the relative tolerance of each component's usual size.
    #[inline(always)]
    pub fn sized(relative: f64, absolute: A) -> Self {
        Self { relative, widest: f64::INFINITY, absolute }
    }
}

impl<A: AsRef<[f64]> + ?Sized> Tolerance<A> {
    #[inline(always)]
    pub fn unit(&self, component: usize, value: f64) -> f64 {
        self.unit_with(self.absolute.as_ref()[component], value.abs())
    }

    /// The error that steps may have left in a component.
    #[inline(always)]
    pub fn uncertainty(&self, component: usize, value: f64) -> f64 {
        smaller(self.unit(component, value), LOOSEST_SHARE * (self.widest + value.abs()))
    }

    /// The unit of a component of this positive `size`, whose absolute tolerance is `atol`.
    #[inline(always)]
    pub fn unit_with<R: Real>(&self, atol: R, size: R) -> R {
        atol + atol.lift(LEAST_UNIT) + size.times(self.relative)
    }

    /// The size of a component: its value, or near zero the scale that `atol` implies.
    #[inline]
    pub fn size(&self, component: usize, value: f64) -> f64 {
        value.abs() + (self.absolute.as_ref()[component] / self.relative).min(self.widest)
    }

    /// The largest component of `change`, in units at `x`.
    #[inline]
    pub fn norm(&self, x: &[f64], change: impl Fn(usize) -> f64) -> f64 {
        (0..x.len()).fold(0.0, |norm, i| larger(norm, change(i).abs() / self.unit(i, x[i])))
    }
}
