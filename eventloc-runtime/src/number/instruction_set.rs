//! The run-time choice of vector instructions.

use fearless_simd::{Level, Simd};

/// A computation that is compiled once for each instruction set.
pub(crate) trait Task {
    type Output;
    /// Must be `#[inline(always)]`, or it is compiled without the instructions of `S`.
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Level);

impl InstructionSet {
    /// The widest one. Without `std` it is the one that the build targets.
    #[inline]
    pub fn best() -> Self {
        Self(Level::try_detect().unwrap_or(Level::baseline()))
    }

    /// Every one that has kernels of its own, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let best = Self::best().0;
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        let levels = [
            best.as_avx512().map(Level::Avx512),
            best.as_avx2().map(Level::Avx2),
            best.as_sse2().map(Level::Sse2),
        ];
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        let levels = [Some(best)];
        levels.into_iter().flatten().map(Self)
    }

    /// Each level multiplies the user's build time, so SSE4.2 shares the kernels of SSE2.
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    #[inline]
    pub(crate) fn run<T: Task>(self, task: T) -> T::Output {
        if let Some(simd) = self.0.as_avx512() {
            Self::enter(simd, task)
        } else if let Some(simd) = self.0.as_avx2() {
            Self::enter(simd, task)
        } else if let Some(simd) = self.0.as_sse2() {
            Self::outlined(simd, task)
        } else {
            unreachable!("the build targets SSE2")
        }
    }

    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    #[inline]
    pub(crate) fn run<T: Task>(self, task: T) -> T::Output {
        fearless_simd::dispatch!(self.0, simd => Self::enter(simd, task))
    }

    /// Runs `task` as a function of its own, which keeps its code and its stack frame out of the
    /// caller's.
    #[inline(never)]
    pub(crate) fn outlined<S: Simd, T: Task>(simd: S, task: T) -> T::Output {
        Self::enter(simd, task)
    }

    #[inline(always)]
    fn enter<S: Simd, T: Task>(simd: S, task: T) -> T::Output {
        simd.vectorize(
            #[inline(always)]
            || task.run(simd),
        )
    }
}
