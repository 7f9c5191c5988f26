//! The proof that a path crosses no surface. Cells that their enclosures do not clear are cut into
//! eight, from left to right, so the first crossing is the one found.

use super::enclosure::{CellBounds, EncloseCells, Partition, SurfaceOnPath};
use super::subdivision::{MAX_SPLITS, Subdivision};
use super::{Scene, SurfaceSet};
use crate::model::Model;
use crate::path::Path;

/// A cell of 8⁻¹² of a step places an obstacle well enough, since the next attempt ends short of it anyway.
const MAX_DEPTH: usize = 12;

/// A secant places a crossing well enough in a cell that is this many times as narrow as its distance from the start.
const NARROW: f64 = 16.0;

/// Why a path is not clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finding {
    /// The path is clear up to about `theta`. There it crosses, or the enclosures cannot tell.
    Obstructed { surface: usize, theta: f64 },
    /// The path comes closer to a surface than its own error.
    NearMiss,
}

/// Looks along the path for each of `suspects`. `target` is the surface that it is meant to end on.
/// `splits` counts the cells that were cut.
#[inline]
pub(crate) fn search<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    suspects: SurfaceSet<P, N>,
    target: Option<usize>,
    splits: &mut u32,
) -> Result<(), Finding> {
    let mut earliest: Option<Finding> = None;
    for surface in suspects.iter() {
        let (wall, ends_on_it) = (scene.walls[surface], target == Some(surface));
        let finding =
            first_obstacle(SurfaceOnPath { scene, path, surface, wall, ends_on_it }, splits);
        if finding.is_some_and(|new| earliest.is_none_or(|old| new.theta() < old.theta())) {
            earliest = finding;
        }
    }
    earliest.map_or(Ok(()), Err)
}

impl Finding {
    #[inline]
    fn theta(self) -> f64 {
        match self {
            Self::Obstructed { theta, .. } => theta,
            Self::NearMiss => 0.5,
        }
    }
}

#[inline(never)]
fn first_obstacle<P: Model<N>, const N: usize>(
    subject: SurfaceOnPath<P, N>,
    splits: &mut u32,
) -> Option<Finding> {
    let (surface, wall, most) = (subject.surface, subject.wall, *splits + MAX_SPLITS);
    // For a run that is on the surface, the crossing is where the excess passes its round-off.
    let threshold = wall.allowed_excess();
    let mut cells = Subdivision::new(subject);
    cells.enter(Partition::rest(0.0, -wall.gap));
    loop {
        let cell = cells.next_open()?;
        let (is_crossed, is_deepest) = (cell.slack < cell.last, cell.depth == MAX_DEPTH);
        if is_crossed && !cell.is_broken && (cell.width * NARROW <= cell.start || is_deepest) {
            let share = (cell.first - threshold) / (cell.first - cell.last);
            return Some(Finding::Obstructed {
                surface,
                theta: cell.start + cell.width * share.clamp(0.0, 1.0).max(0.0),
            });
        }
        if !(is_crossed || cell.is_broken) && cell.slack < cell.last + cell.margin {
            return Some(Finding::NearMiss);
        }
        if is_deepest || *splits == most {
            return Some(Finding::Obstructed { surface, theta: cell.start });
        }
        *splits += 1;
        cells.split(&cell);
    }
}

/// The worst that g may do along a path.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regularity {
    Continuous,
    /// g jumps, or is undefined.
    Broken,
    Pole,
}

/// What the enclosures show of one g along a path.
pub(crate) fn regularity<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    surface: usize,
) -> Regularity {
    let subject =
        SurfaceOnPath { scene, path, surface, wall: scene.walls[surface], ends_on_it: false };
    match scene.system.instructions.run_minor(EncloseCells(&subject, &Partition::rest(0.0, 0.0))) {
        CellBounds { broken: 0, .. } => Regularity::Continuous,
        CellBounds { unbounded: 0, .. } => Regularity::Broken,
        _ => Regularity::Pole,
    }
}
