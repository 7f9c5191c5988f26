//! The proof that a path crosses no surface. Cells that their enclosures do not clear are cut into
//! eight, from left to right, so the first crossing is the one found.

use super::enclosure::{Examination, Partition, Verdict};
use super::{Scene, SurfaceSet};
use crate::model::{Model, Shape, Uses};
use crate::number::{LANES, Real, Row, Taylor, bits};
use crate::path::Path;
use crate::path::legendre::integral_in_powers;

/// Cells of 8⁻¹² of a step are about as narrow as their ends can be told apart.
const DEEPEST: usize = 12;

/// Bounds the work for a g that oscillates far faster than the state. The step is cut instead.
const MAX_SPLITS: u32 = 256;

/// A crossing or a graze leaves a cell or two open. More suggest that the terms of g cancel.
const CANCELLING_CELLS: u32 = 4;

/// Why a path is not clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Finding {
    /// It is clear up to about `theta`. There it crosses, or the enclosures cannot tell.
    Obstructed { surface: usize, theta: f64 },
    /// It comes closer to a surface than its own error.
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
        let (wall, ends_on_it) = (&scene.walls[surface], target == Some(surface));
        let examine = |cells: &Partition| {
            let mut verdict = scene.system.instructions.run_minor(Examination {
                scene,
                path,
                surface,
                ends_on_it,
                cells,
            });
            let stubborn = verdict.open & !(verdict.crossed | verdict.jumps);
            if stubborn.count_ones() >= CANCELLING_CELLS
                && P::SURFACES[surface].shape != Shape::Flat
            {
                verdict.open &= !cleared_by_taylor(scene, path, surface, cells, &verdict, stubborn);
            }
            verdict
        };
        let whole = Partition { start: 0.0, width: 1.0 / LANES as f64, first: -wall.gap };
        let resting = if wall.is_touching() { wall.noise } else { 0.0 };
        let finding = descend(surface, whole, resting, &examine, splits);
        if finding.is_some_and(|new| earliest.is_none_or(|old| new.theta() < old.theta())) {
            earliest = finding;
        }
    }
    earliest.map_or(Ok(()), Err)
}

/// The worst that g may do along a path.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regularity {
    Continuous,
    /// It jumps, or is undefined.
    Broken,
    Pole,
}

pub(crate) fn regularity<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    surface: usize,
) -> Regularity {
    let cells = &Partition { start: 0.0, width: 1.0 / LANES as f64, first: 0.0 };
    let examination = Examination { scene, path, surface, ends_on_it: false, cells };
    match scene.system.instructions.run_minor(examination) {
        Verdict { broken: 0, .. } => Regularity::Continuous,
        Verdict { unbounded: 0, .. } => Regularity::Broken,
        _ => Regularity::Pole,
    }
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

/// Those of the `candidates` among the cells that a Taylor model of g shows to be clear.
#[inline(never)]
fn cleared_by_taylor<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    path: &Path<N>,
    surface: usize,
    cells: &Partition,
    verdict: &Verdict,
    candidates: u8,
) -> u8 {
    // One model covers the cells only if g jumps on none of them.
    if verdict.jumps != 0 {
        return 0;
    }
    let radius = 0.5 * LANES as f64 * cells.width;
    let model = |origin: f64, slope: &Row| {
        let rise = Taylor::shifted(
            integral_in_powers(slope),
            2.0 * (cells.start + radius) - 1.0,
            2.0 * radius,
        );
        let rise = Taylor::polynomial(rise).times(path.h);
        rise + rise.lift(origin)
    };
    let t = model(path.start.t, &path.pace);
    let mut x = [t; N];
    for &i in P::SURFACES[surface].reads {
        x[usize::from(i)] = model(path.x0[usize::from(i)], &path.slope[usize::from(i)]);
    }
    let excess =
        P::eval_level(surface, scene.system.c(), t, &x).times(scene.walls[surface].side.sign());
    let is_clear = |&cell: &usize| {
        excess.highest((2 * cell + 1) as f64 / LANES as f64 - 1.0, 1.0 / LANES as f64)
            <= verdict.ceilings[cell]
    };
    bits(candidates.into()).filter(is_clear).fold(0, |cleared, cell| cleared | 1 << cell)
}

/// Depth first through the cells that are not clear. The surface is where the excess is `resting`.
fn descend(
    surface: usize,
    whole: Partition,
    resting: f64,
    examine: &dyn Fn(&Partition) -> Verdict,
    splits: &mut u32,
) -> Option<Finding> {
    let verdict = examine(&whole);
    if verdict.open == 0 {
        return None;
    }
    let (mut stack, mut depth, most) = ([(whole, verdict); DEEPEST], 0, *splits + MAX_SPLITS);
    loop {
        let (cells, verdict) = &mut stack[depth];
        if verdict.open == 0 {
            depth = depth.checked_sub(1)?;
            continue;
        }
        let cell = verdict.open.trailing_zeros() as usize;
        verdict.open &= verdict.open - 1;
        let start = cells.start + cell as f64 * cells.width;
        let first = if cell == 0 { cells.first } else { verdict.ends[cell - 1] };
        let deepest = depth + 1 == DEEPEST;
        // A secant is close enough once the cell is narrow beside its distance from the start.
        if (verdict.crossed & !verdict.broken) >> cell & 1 == 1
            && (cells.width * 16.0 <= start || deepest)
        {
            let share = (first - resting) / (first - verdict.ends[cell]);
            return Some(Finding::Obstructed {
                surface,
                theta: start + cells.width * share.clamp(0.0, 1.0).max(0.0),
            });
        }
        if (verdict.near & !verdict.broken) >> cell & 1 == 1 {
            return Some(Finding::NearMiss);
        }
        if deepest || *splits == most {
            return Some(Finding::Obstructed { surface, theta: start });
        }
        let inner = Partition { start, width: cells.width / LANES as f64, first };
        (depth, *splits) = (depth + 1, *splits + 1);
        stack[depth] = (inner, examine(&inner));
    }
}
