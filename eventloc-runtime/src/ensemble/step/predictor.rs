//! The first iterate: the Taylor series of each run's last step, cut where it stops helping.

use fearless_simd::Simd;

use crate::ensemble::pack::{Nodal, Pack, View, load};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real};
use crate::path::tables::{POWERS, TAYLOR_AT_END};
use crate::step::KEPT_SHARE;

/// Puts the field at the stages of a step of length `h` into `k`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn predict<S: Simd, P: Model<N>, const N: usize>(
    view: &View<S, P, N>,
    pack: &Pack<P, N>,
    weights: &[Lanes<S>; N],
    h: Lanes<S>,
    k: &mut [Nodal<S>; N],
) {
    let (simd, zero) = (h.simd(), h.lift(0.0));
    let mut sizes = [zero; LANES];
    for i in 0..N {
        if P::COMPONENTS[i].source.is_none() {
            let slope = load(simd, &pack.slopes[i]);
            for m in 1..LANES {
                let mut term = zero;
                for degree in m..LANES {
                    term = slope[degree].mul_add(h.lift(TAYLOR_AT_END.0[degree][m]), term);
                }
                (k[i][m], sizes[m]) = (term, sizes[m].larger(term.abs() * weights[i]));
            }
        }
    }
    let (ratio, mut scales) = (h / Lanes::load(simd, &pack.last_h), [h.lift(1.0); LANES]);
    for m in 1..LANES {
        scales[m] = scales[m - 1] * ratio;
        sizes[m] = sizes[m] * scales[m].abs();
    }
    let terms = useful_terms(&sizes);
    for i in 0..N {
        if P::COMPONENTS[i].source.is_none() {
            let mut values = [view.f[i]; LANES];
            for m in 1..LANES {
                let term = h.lift(m as f64).below(terms).select(k[i][m] * scales[m], zero);
                for stage in 0..LANES {
                    values[stage] = term.mul_add(h.lift(POWERS.0[m][stage]), values[stage]);
                }
            }
            k[i] = values;
        }
    }
}

/// As [`crate::step::useful_terms`].
#[cfg_attr(not(debug_assertions), inline(always))]
fn useful_terms<S: Simd>(sizes: &Nodal<S>) -> Lanes<S> {
    let mut least = sizes[1] + sizes[2];
    let (mut terms, mut kept) = (least.lift(1.0), least.lift(0.0));
    for m in 2..LANES {
        kept = kept + sizes[m - 1];
        let omitted = sizes[m] + sizes[(m + 1).min(LANES - 1)] + kept.times(KEPT_SHARE);
        let better = omitted.below(least);
        (terms, least) = (better.select(kept.lift(m as f64), terms), better.select(omitted, least));
    }
    terms
}
