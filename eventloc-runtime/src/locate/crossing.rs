//! Estimates of where a step meets a surface. They only size the next attempt.

use crate::contact::Contact;
use crate::number::{LANES, PerRun, Row};

/// Before the first stage there is little to go on, and a steep g makes any estimate far too early.
/// So one attempt moves no closer to the start than this share of that stage.
const MIN_SHARE: f64 = 1.0 / 16.0;

/// The θ of the first crossing of a surface in a step of length `h`, whose excess is known at `nodes`.
pub(crate) fn first_crossing(contact: &Contact, h: f64, nodes: &Row, excess: &Row) -> f64 {
    let allowed = contact.allowed_excess();
    let Some(lane) = (0..LANES).find(|&lane| !(excess[lane] <= allowed)) else {
        // Only an exact check failed, so the path runs along the surface somewhere.
        return 0.5;
    };
    if lane == 0 {
        return crossing_before(contact, h, nodes[0], excess[0]);
    }
    let (a, b) = (nodes[lane - 1], nodes[lane]);
    let (at_a, at_b) = (excess[lane - 1], excess[lane]);
    let (before, at_before) =
        if lane == 1 { (0.0, -contact.gap()) } else { (nodes[lane - 2], excess[lane - 2]) };
    // The slope at `a` of the parabola through the three points.
    let (left, right) = ((at_a - at_before) / (a - before), (at_b - at_a) / (b - a));
    let slope = left + (right - left) * (a - before) / (b - before);
    a + (b - a) * parabola_root(-at_a, slope * (b - a), at_b).clamp(0.0, 1.0).max(0.0)
}

/// The θ of the crossing in a step of length `h`, whose first stage beyond is at `node`.
#[inline]
pub(crate) fn crossing_before(contact: &Contact, h: f64, node: f64, excess: f64) -> f64 {
    node * crossing_share(contact.gap(), contact.rate() * h * node, excess)
}

/// The share of the way to a point with this positive `excess` at which the surface lies. At the start
/// there is this `gap`, and it closes by `slope` over the whole way.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn crossing_share<R: PerRun>(gap: R, slope: R, excess: R) -> R {
    let root = parabola_root(gap.lift(0.0).at_least(gap), slope, excess);
    gap.lift(MIN_SHARE).at_least(root).capped(gap.lift(1.0))
}

/// The positive root of the parabola with value `-gap` and this `slope` at 0, and `end` at 1.
#[cfg_attr(optimised, inline(always))]
fn parabola_root<R: PerRun>(gap: R, slope: R, end: R) -> R {
    // Scaled so that the squares stay in range for a g of any size.
    let (one, total) = (gap.lift(1.0), gap + end);
    let (gap, slope) = (gap / total, slope / total);
    let bend = one - slope;
    let root = (slope * slope + (bend * gap).times(4.0)).sqrt();
    R::select(
        one.lift(0.0).is_below(slope),
        gap.times(2.0) / (slope + root),
        (root - slope) / bend.times(2.0),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::contact::{Measure, Pace};
    use crate::path::tables::GAUSS_NODES;

    fn contact(gap: f64, rate: f64) -> Contact {
        let mut contact = Contact::BARRIER;
        contact.update(
            Measure { gap, rate, noise: 0.0, tolerance: 0.0 },
            Pace { step: 1.0, instant: 0.0, last_step: 0.0 },
        );
        contact
    }

    #[test]
    fn a_parabola_is_located_exactly_wherever_it_crosses() {
        for root in [0.002, 0.015, 0.05, 0.3, 0.97] {
            for earlier in [0.0, -0.01, -3.0] {
                let g = |theta: f64| (theta - root) * (theta - earlier);
                let found = first_crossing(
                    &contact(-g(0.0), -(root + earlier)),
                    1.0,
                    &GAUSS_NODES,
                    &GAUSS_NODES.map(g),
                );
                assert!((found - root).abs() < 1e-13, "{found} for {root}");
            }
        }
    }

    #[test]
    fn an_undefined_g_gives_the_last_good_stage() {
        let mut excess = [-1.0; LANES];
        excess[3..].fill(f64::NAN);
        assert_eq!(first_crossing(&contact(1.0, 0.0), 1.0, &GAUSS_NODES, &excess), GAUSS_NODES[2]);
    }
}
