//! The proof that a path crosses no surface. Cells that their enclosures do not clear are cut into
//! eight, from left to right, so the first crossing is the one found.

use super::enclosure::{Cells, Examination, Verdict};
use super::{Path, Scene};
use crate::model::Model;
use crate::number::LANES;

/// Cells of 8⁻¹² of a step are about as narrow as their ends can be told apart.
const DEEPEST: usize = 12;

/// Bounds the work for a g that oscillates far faster than the state. The step is cut instead.
const MOST_SPLITS: u32 = 256;

/// Why a path is not clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finding {
    /// The first crossing is at about `theta`.
    Crossing { surface: usize, theta: f64 },
    /// The path comes closer to a surface than its own error.
    NearMiss,
    /// The path is clear up to `theta`, and undecided after it.
    Unresolved { surface: usize, theta: f64 },
}

/// `doubtful` has a bit for each surface to look at, and `target` is the one that the path is meant
/// to end on. `splits` counts the cells that were cut.
#[inline]
pub(crate) fn survey<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    doubtful: u64,
    target: Option<usize>,
    splits: &mut u32,
) -> Result<(), Finding> {
    let mut earliest: Option<Finding> = None;
    for surface in 0..P::SURFACES.len() {
        let wall = &scene.walls[surface];
        if doubtful >> surface & 1 == 0 || wall.side == 0.0 {
            continue;
        }
        let ends_on_it = target == Some(surface);
        let examine = |cells: &Cells| {
            scene.kernels.instructions.run(Examination { scene, path, surface, ends_on_it, cells })
        };
        let whole = Cells { start: 0.0, width: 1.0 / LANES as f64, first: -wall.gap };
        let (finding, more_splits) = search(surface, whole, &examine);
        *splits += more_splits;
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
            Self::Crossing { theta, .. } | Self::Unresolved { theta, .. } => theta,
            Self::NearMiss => 0.5,
        }
    }
}

/// Depth first through the cells that are not clear. Also returns how many it split.
fn search(
    surface: usize,
    whole: Cells,
    examine: &dyn Fn(&Cells) -> Verdict,
) -> (Option<Finding>, u32) {
    let verdict = examine(&whole);
    if verdict.open == 0 {
        return (None, 0);
    }
    let (mut stack, mut depth, mut splits) = ([(whole, verdict); DEEPEST], 0, 0);
    loop {
        let (cells, verdict) = &mut stack[depth];
        if verdict.open == 0 {
            if depth == 0 {
                return (None, splits);
            }
            depth -= 1;
            continue;
        }
        let cell = verdict.open.trailing_zeros() as usize;
        verdict.open &= verdict.open - 1;
        let start = cells.start + cell as f64 * cells.width;
        let first = if cell == 0 { cells.first } else { verdict.ends[cell - 1] };
        let last = verdict.ends[cell];
        // A secant is close enough once the cell is narrow beside its distance from the start.
        if verdict.crossed >> cell & 1 == 1 && (cells.width * 16.0 <= start || depth + 1 == DEEPEST)
        {
            let theta = start + cells.width * (first / (first - last)).clamp(0.0, 1.0);
            let theta = if theta.is_nan() { start } else { theta };
            return (Some(Finding::Crossing { surface, theta }), splits);
        }
        if verdict.near >> cell & 1 == 1 {
            return (Some(Finding::NearMiss), splits);
        }
        if depth + 1 == DEEPEST || splits == MOST_SPLITS {
            return (Some(Finding::Unresolved { surface, theta: start }), splits);
        }
        let inner = Cells { start, width: cells.width / LANES as f64, first };
        (depth, splits) = (depth + 1, splits + 1);
        stack[depth] = (inner, examine(&inner));
    }
}
