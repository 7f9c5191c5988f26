//! The check of every event function at the stages, before a field is evaluated there.

use fearless_simd::Simd;

use super::{Scene, settle};
use crate::model::Model;
use crate::number::{LANES, Lanes, Real, Row};

/// A surface that some stage lies beyond.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Obstacle {
    pub surface: usize,
    /// side · g at the stages.
    pub excess: Row,
}

/// Passes if every stage is on the near side of every wall. Stages that are beyond a wall that the
/// run is touching, by no more than round-off, are moved back.
#[inline(always)]
pub(super) fn guard<S: Simd, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut Lanes<S>,
    x: &mut [Lanes<S>; N],
) -> Result<(), Obstacle> {
    let mut doubtful = None;
    for surface in 0..P::SURFACES.len() {
        let wall = &scene.walls[surface];
        let record = P::SURFACES[surface].role.is_record();
        // A field exists on both sides of a record. Checking it only saves a wasted step.
        if wall.side == 0.0 || (record && wall.touching) {
            continue;
        }
        let (g, doubt) = scene.kernels.problem.eval_guard(surface, *t, x);
        let excess = g.times(wall.side);
        if (excess + doubt).all_below(0.0) {
            continue;
        }
        let obstacle = Obstacle { surface, excess: excess.row() };
        // Exact checks decide what the lanes cannot.
        if !excess.all_at_most(if wall.touching { wall.noise } else { 0.0 }) {
            return Err(obstacle);
        }
        doubtful = Some(obstacle);
    }
    if let Some(obstacle) = doubtful {
        let (mut times, mut rows) = (t.row(), [[0.0; LANES]; N]);
        for i in 0..N {
            rows[i] = x[i].row();
        }
        if !settle_stages(scene, &mut times, &mut rows) {
            return Err(obstacle);
        }
        *t = Lanes::load(t.simd(), &times);
        for i in 0..N {
            x[i] = Lanes::load(t.simd(), &rows[i]);
        }
    }
    Ok(())
}

#[cold]
#[inline(never)]
fn settle_stages<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut Row,
    x: &mut [Row; N],
) -> bool {
    (0..LANES).all(|lane| {
        let mut point = core::array::from_fn(|i| x[i][lane]);
        let settled = settle(scene, None, &mut t[lane], &mut point).is_ok();
        for i in 0..N {
            x[i][lane] = point[i];
        }
        settled
    })
}
