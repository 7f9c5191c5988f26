//! What generated code asks the compiler about the user's constants and data, of which the macro sees only the names.

use core::marker::PhantomData;
use core::ops::Deref;

use super::operands::{Elements, Extent, Need, Number};
use crate::number::first_disorder;

/// `Probe(&value).method()` finds a method of `Probe` if the value's type has one there, and otherwise that of [`Other`].
pub struct Probe<T>(pub T);
pub struct Other;

impl<T: Elements> Probe<&T> {
    pub fn elements(&self) -> PhantomData<T> {
        PhantomData
    }
}

pub trait AnyTable {}

impl AnyTable for crate::Table<'_> {}
impl AnyTable for crate::Table2<'_> {}
impl<T: AnyTable> AnyTable for &T {}

impl<T: AnyTable> Probe<&T> {
    pub fn receiver(&self) -> IsTable {
        IsTable
    }
}

/// A variable such as `let k = 2.0` gets its type from its uses. As a parameter's operand it is an `f64` if it can be, since an
/// inherent method comes before that of a trait.
pub trait Settling: Sized {
    fn __number(self) -> Self {
        self
    }

    fn __list(self) -> Self {
        self
    }
}

impl<T> Settling for Probe<T> {}

impl Probe<&f64> {
    pub fn __number(self) -> Self {
        self
    }
}

impl<const LENGTH: usize> Probe<&[f64; LENGTH]> {
    pub fn __list(self) -> Self {
        self
    }
}

impl Other {
    pub fn elements(&self) -> PhantomData<&'static [f64]> {
        PhantomData
    }

    pub fn receiver(&self) -> Other {
        Other
    }
}

impl<T> Deref for Probe<T> {
    type Target = Other;

    fn deref(&self) -> &Other {
        &Other
    }
}

pub struct IsTable;

#[diagnostic::on_unimplemented(
    message = "this is a table under another name, so the macro cannot locate its knots",
    label = "write its type in `data` as `Table` or `Table2`"
)]
pub trait NoTable {}

impl NoTable for Other {}

#[inline(always)]
pub fn no_table(_receiver: impl NoTable) {}

/// Whether the constant that a closure would probe may meet the need `W`. The closure is never called.
pub const fn meets<W: Need, T: Elements>(_probe: &impl Fn() -> PhantomData<T>) -> bool {
    W::REQUIREMENT.may_allow(T::EXTENT)
}

pub const fn is_list<T: Elements>(_probe: &impl Fn() -> PhantomData<T>) -> bool {
    !matches!(T::EXTENT, Some(Extent::Number))
}

/// A constant after `at`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a time nor a list of times of type `f64`"
)]
pub trait Schedule {
    /// Its value if it is a number.
    fn time(&self) -> f64 {
        f64::NAN
    }

    /// Its elements if it is a list.
    fn times(&self) -> &[f64] {
        &[]
    }
}

impl<T: Number> Schedule for T {
    fn time(&self) -> f64 {
        self.real()
    }
}

impl<const LENGTH: usize> Schedule for [f64; LENGTH] {
    fn times(&self) -> &[f64] {
        self
    }
}

impl<const LENGTH: usize> Schedule for &[f64; LENGTH] {
    fn times(&self) -> &[f64] {
        *self
    }
}

impl Schedule for &[f64] {
    fn times(&self) -> &[f64] {
        self
    }
}

/// Stops the build if the knots of a constant fall. A message at build time can only be one string, so this
/// writes the index itself.
pub const fn check_knots(name: &str, knots: &[f64]) {
    const fn append(text: &mut [u8; 256], end: usize, part: &[u8]) -> usize {
        text.split_at_mut(end).1.split_at_mut(part.len()).0.copy_from_slice(part);
        end + part.len()
    }
    let Some(index) = first_disorder(knots, true) else { return };
    let mut text = [0; 256];
    let mut end = append(&mut text, 0, b"the table `");
    end = append(&mut text, end, name.as_bytes());
    end = append(&mut text, end, b"` falls at index ");
    let mut unit = 10_usize.pow(if index == 0 { 0 } else { index.ilog10() });
    while unit > 0 {
        end = append(&mut text, end, &[b'0' + (index / unit % 10) as u8]);
        unit /= 10;
    }
    if let Ok(message) = str::from_utf8(text.split_at(end).0) {
        panic!("{}", message);
    }
}
