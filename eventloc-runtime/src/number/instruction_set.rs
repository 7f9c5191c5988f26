//! The run-time choice of vector instructions.

use fearless_simd::{Level, Simd};

use super::PORTABLE;

/// A computation that is compiled once for each instruction set.
pub(crate) trait Task {
    type Output;
    /// An optimised build must inline this, or it is compiled without the instructions of `S`.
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

    /// The one that the build targets.
    #[inline]
    pub(crate) fn baseline() -> Self {
        Self(Level::baseline())
    }

    /// Asks the processor to fetch the first `bytes` of `value` into its cache, where there is such a request.
    #[inline(always)]
    pub(crate) fn prefetch<T>(value: &T, bytes: usize) {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        if let Some(simd) = Level::baseline().as_sse2() {
            use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            const LINE: usize = 64;
            fearless_simd::kernel!(
                #[inline(always)]
                fn fetch(simd: Sse2, address: *const i8) {
                    _mm_prefetch::<_MM_HINT_T0>(address);
                }
            );
            for line in 0..bytes.div_ceil(LINE) + 1 {
                fetch(simd, core::ptr::from_ref(value).cast::<i8>().wrapping_add(line * LINE));
            }
        }
        _ = (value, bytes);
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
        levels.into_iter().flatten().map(Self).take(if PORTABLE { 1 } else { usize::MAX })
    }

    /// Each level multiplies the user's build time, so SSE4.2 shares the kernels of SSE2.
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    #[inline]
    pub(crate) fn run<T: Task>(self, task: T) -> T::Output {
        if const { !PORTABLE } {
            if let Some(simd) = self.0.as_avx512() {
                return Self::enter(simd, task);
            } else if let Some(simd) = self.0.as_avx2() {
                return Self::enter(simd, task);
            }
        }
        match self.0.as_sse2() {
            Some(simd) => Self::outlined(simd, task),
            None => unreachable!("the build targets SSE2"),
        }
    }

    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    #[inline]
    pub(crate) fn run<T: Task>(self, task: T) -> T::Output {
        fearless_simd::dispatch!(self.0, simd => Self::enter(simd, task))
    }

    /// [`run`](Self::run), for a task that takes a small share of the time. One copy of it serves all
    /// callers, and AVX-512 shares the kernels of AVX2.
    #[inline(never)]
    pub(crate) fn run_minor<T: Task>(self, task: T) -> T::Output {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        return match (self.0.as_avx2(), self.0.as_sse2()) {
            (Some(simd), _) if const { !PORTABLE } => Self::enter(simd, task),
            (_, Some(simd)) => Self::outlined(simd, task),
            _ => unreachable!("the build targets SSE2"),
        };
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        self.run(task)
    }

    /// Whether this is anything but the SSE2 of an optimised x86-64 build. Work that has another way
    /// is not worth a set of kernels for that.
    #[inline]
    pub(crate) fn is_wide(self) -> bool {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        return PORTABLE || self.0.as_avx2().is_some();
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        true
    }

    /// [`run`](Self::run), for an instruction set that [is wide](Self::is_wide). AVX-512 gets kernels of
    /// its own only if `WIDEST`.
    #[inline]
    pub(crate) fn run_wide<const WIDEST: bool, T: Task>(self, task: T) -> T::Output {
        #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
        return match (self.0.as_avx512(), self.0.as_avx2()) {
            _ if const { PORTABLE } => self.run(task),
            (Some(simd), _) if const { WIDEST && !PORTABLE } => Self::enter(simd, task),
            (_, Some(simd)) if const { !PORTABLE } => Self::enter(simd, task),
            _ => unreachable!("the caller has checked the width"),
        };
        #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
        self.run(task)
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
