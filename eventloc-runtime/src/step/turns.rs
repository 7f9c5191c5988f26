//! Running the fixed-point loop of one step, or those of several in turn.
//!
//! Each iteration waits for the one before it, which leaves most of the processor idle. The
//! iterations of other trajectories fill that time.

use arrayvec::ArrayVec;
use fearless_simd::Simd;

use crate::number::Task;

/// A step, in its three phases. Each must be `#[inline(always)]`, as for a [`Task`].
pub(crate) trait FixedPoint {
    type Iterate<S: Simd>;
    type Output;
    fn begin<S: Simd>(&self, simd: S) -> Self::Iterate<S>;
    /// One iteration. Tells whether it was the last.
    fn improve<S: Simd>(&mut self, simd: S, iterate: &mut Self::Iterate<S>) -> bool;
    fn finish<S: Simd>(&mut self, simd: S, iterate: &mut Self::Iterate<S>) -> Self::Output;
}

/// Borrowed, since a kernel would copy the step in wider pieces than it was just written in, which
/// stalls the processor.
pub(crate) struct Alone<'a, F>(pub &'a mut F);

impl<F: FixedPoint> Task for Alone<'_, F> {
    type Output = F::Output;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> F::Output {
        let mut iterate = self.0.begin(simd);
        while !self.0.improve(simd, &mut iterate) {}
        self.0.finish(simd, &mut iterate)
    }
}

/// Each step gets the result that it would get alone.
pub(crate) struct InTurn<'a, F: FixedPoint, const W: usize> {
    pub steps: &'a mut ArrayVec<F, W>,
    pub outputs: &'a mut ArrayVec<F::Output, W>,
}

impl<F: FixedPoint, const W: usize> Task for InTurn<'_, F, W> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (steps, mut iterates) = (self.steps.as_mut_slice(), ArrayVec::<_, W>::new());
        for step in &*steps {
            iterates.push(step.begin(simd));
        }
        let mut busy = (1_u64 << steps.len()) - 1;
        while busy != 0 {
            for turn in bits(busy) {
                busy ^= u64::from(steps[turn].improve(simd, &mut iterates[turn])) << turn;
            }
        }
        for turn in 0..steps.len() {
            self.outputs.push(steps[turn].finish(simd, &mut iterates[turn]));
        }
    }
}

/// The positions of the bits that are set, lowest first.
#[inline]
pub(crate) fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let lowest = (mask != 0).then_some(mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}
