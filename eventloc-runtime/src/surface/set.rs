//! A set of surfaces, as bits.

use crate::model::{Array, Model, Uses};

pub(crate) struct SurfaceSet<P: Model<N>, const N: usize>(P::PerSurfaceWord<u64>);

impl<P: Model<N>, const N: usize> Clone for SurfaceSet<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for SurfaceSet<P, N> {}

impl<P: Model<N>, const N: usize> SurfaceSet<P, N> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self(Array::filled(0))
    }

    #[inline(always)]
    pub fn of(surface: usize) -> Self {
        let mut set = Self::empty();
        set.insert(surface);
        set
    }

    #[inline(always)]
    pub fn insert(&mut self, surface: usize) {
        self.0.as_mut()[surface / 64] |= 1 << (surface % 64);
    }

    #[inline(always)]
    pub fn remove(&mut self, surface: usize) {
        self.0.as_mut()[surface / 64] &= !(1 << (surface % 64));
    }

    #[inline(always)]
    pub fn contains(&self, surface: usize) -> bool {
        self.0.as_ref()[surface / 64] >> (surface % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn union(mut self, other: Self) -> Self {
        self.0.as_mut().iter_mut().zip(other.0.as_ref()).for_each(|(word, more)| *word |= more);
        self
    }

    #[inline(always)]
    pub fn without(mut self, other: Self) -> Self {
        self.0.as_mut().iter_mut().zip(other.0.as_ref()).for_each(|(word, less)| *word &= !less);
        self
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.as_ref().iter().all(|&word| word == 0)
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        self.0.as_ref()
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The members, in the order declared. It iterates over a copy, so the set is free to change meanwhile.
    #[inline(always)]
    pub fn iter(self) -> Members<P, N> {
        Members { rest: self, word: 0 }
    }
}

pub(crate) struct Members<P: Model<N>, const N: usize> {
    rest: SurfaceSet<P, N>,
    word: usize,
}

impl<P: Model<N>, const N: usize> Iterator for Members<P, N> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        loop {
            let word = self.rest.0.as_mut().get_mut(self.word)?;
            if *word != 0 {
                let bit = word.trailing_zeros() as usize;
                *word &= *word - 1;
                return Some(64 * self.word + bit);
            }
            self.word += 1;
        }
    }
}

/// The watched surfaces. If those are always all, the compiler sees each one's code and role.
pub(crate) struct Watched<P: Model<N>, const N: usize> {
    members: Members<P, N>,
    count: usize,
}

impl<P: Model<N>, const N: usize> Watched<P, N> {
    #[inline(always)]
    pub fn new(set: SurfaceSet<P, N>) -> Self {
        Self { members: set.iter(), count: 0 }
    }
}

impl<P: Model<N>, const N: usize> Iterator for Watched<P, N> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        if const { !P::WATCHES_ALL } {
            return self.members.next();
        }
        self.count += 1;
        if self.count <= const { P::SURFACES.len() } { Some(self.count - 1) } else { None }
    }
}
