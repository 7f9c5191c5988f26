//! Small helpers for generated code.

use core::cell::OnceCell;

use super::Model;
use crate::number::{Coefficient, Packet, Real, pack, unpack};

/// Marks a generated function as part of the kernels, which need it inlined to get an instruction set. Without optimisation that
/// only piles up their frames on the stack. The user's crate has no `cfg` that tells.
#[cfg(optimised)]
#[doc(hidden)]
#[macro_export]
macro_rules! __in_kernel {
    ($($function:tt)*) => { #[inline(always)] $($function)* };
}

#[cfg(not(optimised))]
#[doc(hidden)]
#[macro_export]
macro_rules! __in_kernel {
    ($($function:tt)*) => { $($function)* };
}

pub use __in_kernel as in_kernel;

/// Gives the user's closure its signature. Its last argument holds the parameters.
#[inline(always)]
pub fn closure<const N: usize, Parameters, F>(field: F) -> F
where
    F: Fn(f64, &[f64; N], Parameters) -> [f64; N],
{
    field
}

/// The value in `cell`, which `compute` gives the first time. It runs with the instruction set of `like`.
#[inline(always)]
pub fn once<R: Real, T: Copy>(cell: &OnceCell<T>, like: R, compute: impl FnOnce() -> T) -> T {
    *cell.get_or_init(|| like.vectorized(compute))
}

/// Keeps one of many formulas in a function of its own, which the compiler handles in linear time.
#[inline(never)]
pub fn apart<T>(formula: impl FnOnce() -> T) -> T {
    formula()
}

/// [`Coefficient::field_power`], for the kind of coefficient in `_c`.
#[cfg_attr(optimised, inline(always))]
pub fn field_power<R: Real, C: Coefficient<R>>(_c: &[C], base: R, halves: i32) -> R {
    C::field_power(base, halves)
}

/// Takes the field `new` for the runs for which `condition` holds.
#[cfg_attr(optimised, inline(always))]
pub fn blend<R: Copy, C: Coefficient<R>, const N: usize>(
    condition: C,
    new: [R; N],
    f: &mut [R; N],
) {
    for i in 0..N {
        f[i] = condition.choose(new[i], f[i]);
    }
}

/// [`Model::write_packed_field`], by way of plain numbers.
#[cfg_attr(optimised, inline(always))]
pub fn write_unpacked<P: Model<N>, C: Coefficient<f64>, V: Packet, const N: usize>(
    problem: &P,
    c: &[C],
    forcing: &P::Forcing<f64>,
    t: f64,
    x: &[V],
    f: &mut [V],
) {
    let (mut point, mut slope) = ([0.0; N], [0.0; N]);
    unpack(x, &mut point);
    problem.write_field(c, forcing, t, &point, &mut slope);
    pack(&slope, f);
}
