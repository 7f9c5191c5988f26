//! Where an iterate crossed a surface, from the values of g at its stages.

use crate::number::{LANES, Real, Row};
use crate::surface::Wall;

/// Before the first stage there is little to go on, and a steep g makes any estimate far too early.
/// So one attempt moves no closer to the start than this share of that stage.
const LEAST_SHARE: f64 = 1.0 / 16.0;

/// The θ of the first crossing in a step of length `h`. `excess` is at `nodes`.
pub(crate) fn first_crossing(wall: &Wall, h: f64, nodes: &Row, excess: &Row) -> f64 {
    let allowed = if wall.touching { wall.noise } else { 0.0 };
    let first = (0..LANES).find(|&lane| !(excess[lane] <= allowed));
    let Some(lane) = first else {
        // Only an exact check failed, so the path runs along the surface somewhere.
        return 0.5;
    };
    if lane == 0 {
        let root = parabola_root(wall.gap.max(0.0), wall.rate * h * nodes[0], excess[0]);
        return nodes[0] * root.clamp(0.0, 1.0).max(LEAST_SHARE);
    }
    let (a, b) = (nodes[lane - 1], nodes[lane]);
    let (at_a, at_b) = (excess[lane - 1], excess[lane]);
    let (before, at_before) =
        if lane == 1 { (0.0, -wall.gap) } else { (nodes[lane - 2], excess[lane - 2]) };
    // The slope at `a` of the parabola through the three points.
    let (left, right) = ((at_a - at_before) / (a - before), (at_b - at_a) / (b - a));
    let slope = left + (right - left) * (a - before) / (b - before);
    a + (b - a) * parabola_root(-at_a, slope * (b - a), at_b).clamp(0.0, 1.0).max(0.0)
}

/// The positive root of the parabola with value `-gap` and this `slope` at 0, and `end` at 1.
fn parabola_root(gap: f64, slope: f64, end: f64) -> f64 {
    // Scaled so that the squares stay in range for a g of any size.
    let scale = 1.0 / (gap + end);
    let (gap, slope) = (gap * scale, slope * scale);
    let bend = 1.0 - slope;
    let root = Real::sqrt(slope * slope + 4.0 * bend * gap);
    if slope > 0.0 { 2.0 * gap / (slope + root) } else { (root - slope) / (2.0 * bend) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::path::tables::GAUSS_NODES;
    use crate::surface::{Boundary, Side};

    #[test]
    fn a_parabola_is_located_exactly_wherever_it_crosses() {
        for root in [0.002, 0.015, 0.05, 0.3, 0.97] {
            for earlier in [0.0, -0.01, -3.0] {
                let g = |theta: f64| (theta - root) * (theta - earlier);
                let wall = Wall {
                    gap: -g(0.0),
                    rate: -(root + earlier),
                    ..Wall::new(Side::Below, Boundary::Closed)
                };
                let found = first_crossing(&wall, 1.0, &GAUSS_NODES, &GAUSS_NODES.map(g));
                assert!((found - root).abs() < 1e-13, "{found} for {root}");
            }
        }
    }

    #[test]
    fn an_undefined_g_gives_the_last_good_stage() {
        let mut excess = [-1.0; LANES];
        excess[3..].fill(f64::NAN);
        let wall = Wall { gap: 1.0, ..Wall::new(Side::Below, Boundary::Closed) };
        assert_eq!(first_crossing(&wall, 1.0, &GAUSS_NODES, &excess), GAUSS_NODES[2]);
    }
}
