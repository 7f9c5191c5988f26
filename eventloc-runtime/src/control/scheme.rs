//! Which method takes the next step in time.

use crate::model::Model;
use crate::number::PerRun;
use crate::step::Pair;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Explicit(Pair),
    Gauss,
    Radau,
}

/// The hL of a usual Gauss step, where L is the field's Lipschitz constant.
const GAUSS_H_LIPSCHITZ: f64 = 2.0;

impl Scheme {
    /// The cheaper of Gauss collocation and the high explicit pair, for steps as long as accuracy allows.
    #[inline]
    pub fn for_tolerance<P: Model<N>, const N: usize>(rtol: f64) -> Self {
        if rtol >= const { tightest_explicit::<P, N>() } {
            Self::Explicit(Pair::High)
        } else {
            Self::Gauss
        }
    }

    #[inline(always)]
    pub fn is_explicit(self) -> bool {
        matches!(self, Self::Explicit(_))
    }

    /// The usual length of its steps, as a share of that of Gauss steps. On a linear problem the high
    /// pair meets its goal at hL = 3.9 rtol^(1/8), and the low one at 2.3 rtol^(1/5).
    #[cfg_attr(optimised, inline(always))]
    pub fn relative_length<R: PerRun>(self, rtol: R) -> R {
        let (factor, order) = match self {
            Self::Explicit(Pair::High) => (3.9, 8),
            Self::Explicit(Pair::Low) => (2.3, 5),
            Self::Gauss | Self::Radau => return rtol.lift(1.0),
        };
        rtol.lift(1.0).capped(rtol.rough_root(order).times(factor / GAUSS_H_LIPSCHITZ))
    }
}

/// The tightest tolerance at which explicit steps cost less than Gauss steps, as measured on a dozen models. A Gauss step
/// evaluates formulas at eight points for little more than the price of one, and needs half the iterations for a system of
/// second order. But it takes 8 × 8 products for each component, and an explicit step has eight components in a vector.
const fn tightest_explicit<P: Model<N>, const N: usize>() -> f64 {
    let (layout, never) = (P::LAYOUT, 1.0);
    match N {
        _ if layout.closure => 3e-11,
        _ if layout.opaque => 1e-9,
        ..=4 => never,
        5..=15 if layout.transcendental && !P::PACKED => never,
        _ if layout.transcendental && !P::PACKED => 1e-4,
        5..=15 if layout.second_order => 1e-3,
        5..=15 if layout.transcendental => 1e-5,
        5..=15 => 1e-7,
        16..=63 if layout.second_order => 1e-8,
        16..=63 => 1e-10,
        64.. => 3e-12,
    }
}
