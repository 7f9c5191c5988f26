//! Enclosures of g and of its rate over eight stretches of path at once. The lanes may be the cells of
//! one step, one cell of each of eight runs, or boxes of eight sizes.
//!
//! A cell holds no crossing if g is continuous on it, and the excess is either negative, or strictly
//! monotone with its end inside.

use fearless_simd::Simd;

use crate::model::{Model, Uses};
use crate::number::{Coefficient, Interval, LANES, Lanes, Mask, Real};
use crate::path::tables::STEEPEST;

/// The ratio of a path's error in slope to its error in value, which is that of P_8 to ∫P_8.
pub(crate) const SLOPE_ERROR: f64 = 32.0;

/// Boxes around stretches of a path, for the components that some g reads. Slopes are in the path's own
/// parameter θ, each as a middle and a radius, whose products are far cheaper than those of bounds.
pub(crate) struct Enclosures<S: Simd, const N: usize> {
    pub time: Interval<S>,
    pace: [Lanes<S>; 2],
    pub ranges: [Interval<S>; N],
    slopes: [[Lanes<S>; 2]; N],
}

/// A bound on |d²x/dθ²| for a component whose slope has these Legendre coefficients, times `h`.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn curvature_bound<S: Simd>(h: Lanes<S>, slope: &[Lanes<S>; LANES]) -> Lanes<S> {
    let mut bound = h.lift(0.0);
    for j in 1..LANES {
        bound = slope[j].abs().mul_add(h.lift(STEEPEST[j]), bound);
    }
    bound * h.abs()
}

impl<S: Simd, const N: usize> Enclosures<S, N> {
    /// The enclosures of cells that last this `time`, over which dt/dθ is within `pace[1]` of `pace[0]`.
    #[cfg_attr(optimised, inline(always))]
    pub fn new(time: Interval<S>, pace: [Lanes<S>; 2]) -> Self {
        // The compiler can drop the zeros that are never read, but not copies of another value.
        let zero = pace[0].lift(0.0);
        Self { time, pace, ranges: [Interval::new(zero, zero); N], slopes: [[zero; 2]; N] }
    }

    /// Encloses a component from its values at the ends of the cells. Over a width w, a function with
    /// |x''| ≤ M keeps within M w²/8 of its chord, and its slope within M w/2 of the chord's. The true
    /// trajectory may be off the path by `errors[0]`, and its slope by `errors[1]`.
    #[cfg_attr(optimised, inline(always))]
    pub fn enclose(
        &mut self,
        component: usize,
        [left, right]: [Lanes<S>; 2],
        [width, per_width]: [Lanes<S>; 2],
        curvature: Lanes<S>,
        errors: [Lanes<S>; 2],
    ) {
        let turn = (curvature * width).times(0.5);
        let bulge = turn.mul_add(width.times(0.25), errors[0]);
        self.ranges[component] =
            Interval::new(left.smaller(right) - bulge, left.larger(right) + bulge);
        let round_off = (left.abs() + right.abs()).times(4.0 * f64::EPSILON);
        self.slopes[component] =
            [(right - left) * per_width, round_off.mul_add(per_width, turn + errors[1])];
    }

    /// The cells on which g is continuous, and the least and the largest value of `sign` · g on each.
    #[cfg_attr(optimised, inline(always))]
    pub fn excess<P: Model<N>, C: Coefficient<Interval<S>>>(
        &self,
        surface: usize,
        c: &[C],
        sign: Lanes<S>,
    ) -> (Mask<S>, [Lanes<S>; 2]) {
        let (g, is_positive) =
            (P::eval_level(surface, c, self.time, &self.ranges), sign.lift(0.0).below(sign));
        (g.continuous(), [is_positive.select(g.lo, -g.hi), is_positive.select(g.hi, -g.lo)])
    }

    /// The cells on which g is continuous, and those of them on which `sign` · g is negative.
    #[cfg_attr(optimised, inline(always))]
    pub fn classify<P: Model<N>, C: Coefficient<Interval<S>>>(
        &self,
        surface: usize,
        c: &[C],
        sign: Lanes<S>,
    ) -> [Mask<S>; 2] {
        let (continuous, [_, highest]) = self.excess::<P, C>(surface, c, sign);
        [continuous, continuous & highest.below(sign.lift(0.0))]
    }

    /// The cells on which the rate of g keeps away from zero.
    #[cfg_attr(optimised, inline(always))]
    pub fn is_monotone<P: Model<N>, C: Coefficient<Interval<S>>>(
        &self,
        surface: usize,
        c: &[C],
    ) -> Mask<S> {
        let slope = P::eval_slope(surface, c, self.time, &self.ranges);
        let mut rate = [self.time.lo.lift(0.0); 2];
        if P::MOVING {
            add_product(&mut rate, slope.dt, self.pace);
        }
        let reads =
            if const { P::MANY_SURFACES } { P::SURFACES[surface].reads } else { P::LAYOUT.watched };
        for &i in reads {
            let i = usize::from(i);
            add_product(&mut rate, slope.dx[i], self.slopes[i]);
        }
        rate[1].below(rate[0].abs())
    }
}

#[cfg_attr(optimised, inline(always))]
fn add_product<S: Simd>(
    sum: &mut [Lanes<S>; 2],
    factor: Interval<S>,
    [middle, radius]: [Lanes<S>; 2],
) {
    sum[0] = factor.middle().mul_add(middle, sum[0]);
    sum[1] = factor
        .middle()
        .abs()
        .mul_add(radius, factor.radius().mul_add(middle.abs() + radius, sum[1]));
}
