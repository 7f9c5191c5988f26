//! The first iterate of a time step, from the path of the attempt before it.

use fearless_simd::Simd;

use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Mask, Real, Row};
use crate::path::Path;
use crate::path::tables::{POWERS, TAYLOR_AT_END, TAYLOR_AT_START};

/// From a far shorter path, the terms are its round-off blown up, and the last ones can be zero by
/// chance. So a share of those that are kept counts as error too, too small to matter otherwise.
const KEPT_SHARE: f64 = 1e-3;

/// How the stored path relates to the step that comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Guess {
    /// It does not, and nothing else is known yet.
    Unknown,
    /// It does not: the stored slopes are x'' in lane zero, from a probe.
    Acceleration,
    /// It starts where the step does.
    Retry,
    /// It ends where the step starts.
    Continue,
}

/// The field at the stages of a step of length `h`, for the components that are iterated.
#[cfg_attr(optimised, inline(always))]
pub(super) fn predict<S: Simd, P: Model<N>, const N: usize>(
    simd: S,
    guess: Guess,
    path: &Path<N>,
    f0: &[f64; N],
    weights: &[f64; N],
    h: f64,
) -> [Lanes<S>; N] {
    let zero = Lanes::splat(simd, 0.0);
    let mut stages = [zero; N];
    if matches!(guess, Guess::Unknown | Guess::Acceleration) {
        for i in 0..N {
            stages[i] = Lanes::load(simd, &POWERS.0[1]).affine(h * path.slope[i][0], f0[i]);
        }
        return stages;
    }
    let taylor = if guess == Guess::Retry { &TAYLOR_AT_START } else { &TAYLOR_AT_END };
    let scale = zero.lift(h / path.h).powers(&[0, 1, 2, 3, 4, 5, 6, 7]);
    let mut sizes = zero;
    for i in 0..N {
        if P::COMPONENTS[i].source.is_none() {
            stages[i] = Lanes::product(simd, taylor, &path.slope[i]) * scale;
            sizes = sizes.larger(stages[i].abs().times(weights[i]));
        }
    }
    let interpolating = guess == Guess::Retry && h.abs() <= path.h.abs();
    let terms = if interpolating { LANES } else { useful_terms(&sizes.row()) };
    let kept = Mask::of(simd, u8::MAX >> (LANES - terms));
    // The field at the start is known, and better than an extrapolation's first term.
    let known = Mask::of(simd, u8::from(!interpolating));
    for i in 0..N {
        if P::COMPONENTS[i].source.is_none() {
            let coefficients = kept.select(stages[i], zero);
            stages[i] = known.select(zero.lift(f0[i]), coefficients).mat_vec(&POWERS);
        }
    }
    stages
}

/// An extrapolation is cut where the next two terms are least, as an asymptotic series is. One
/// term alone may be small by symmetry.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn useful_terms(sizes: &Row) -> usize {
    let (mut terms, mut least, mut kept) = (1, sizes[1] + sizes[2], 0.0);
    for m in 2..LANES {
        kept += sizes[m - 1];
        let omitted = sizes[m] + sizes[(m + 1).min(LANES - 1)] + KEPT_SHARE * kept;
        if omitted < least {
            (terms, least) = (m, omitted);
        }
    }
    terms
}
