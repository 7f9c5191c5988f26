//! Where a run keeps its blocks of derivatives.

use core::marker::PhantomData;

use super::MAX_COMPONENTS;
use crate::model::{Array, Item};

/// How many of its `blocks` a run holds in itself. Those of a larger problem take up to a megabyte, and so go on the heap if there is one.
pub const fn inline_blocks(components: usize, blocks: usize) -> usize {
    if components > MAX_COMPONENTS && cfg!(feature = "alloc") { 0 } else { blocks }
}

/// A value for each block: in the `Inline` array, unless that has no room.
pub(super) struct Storage<Inline, T> {
    inline: Inline,
    #[cfg(feature = "alloc")]
    heap: alloc::vec::Vec<T>,
    item: PhantomData<T>,
}

impl<Inline: Array<T>, T: Item> Storage<Inline, T> {
    #[cfg_attr(not(feature = "alloc"), expect(unused_variables))]
    pub fn new(blocks: usize, value: impl Fn() -> T) -> Self {
        #[cfg(feature = "alloc")]
        let mut heap = alloc::vec::Vec::new();
        #[cfg(feature = "alloc")]
        if Inline::LENGTH == 0 {
            heap.reserve_exact(blocks);
            (0..blocks).for_each(|_| heap.push(value()));
        }
        Self {
            inline: Inline::filled(value()),
            #[cfg(feature = "alloc")]
            heap,
            item: PhantomData,
        }
    }
}

/// Unoptimised, the derived one would copy the array twice more.
impl<Inline: Array<T>, T: Item> Clone for Storage<Inline, T> {
    fn clone(&self) -> Self {
        Self {
            #[cfg(feature = "alloc")]
            heap: self.heap.clone(),
            ..*self
        }
    }
}

impl<Inline: Array<T>, T: Item> AsRef<[T]> for Storage<Inline, T> {
    #[inline(always)]
    fn as_ref(&self) -> &[T] {
        #[cfg(feature = "alloc")]
        if Inline::LENGTH == 0 {
            return &self.heap;
        }
        self.inline.as_ref()
    }
}

impl<Inline: Array<T>, T: Item> AsMut<[T]> for Storage<Inline, T> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [T] {
        #[cfg(feature = "alloc")]
        if Inline::LENGTH == 0 {
            return &mut self.heap;
        }
        self.inline.as_mut()
    }
}
