//! ∂f/∂x at one point, for Newton's method.

use fearless_simd::Simd;

use crate::model::{Model, Uses};
use crate::number::{Dual, LANES, Lanes, Reach, Real, Row, Scalar, Tangent, Task, larger};
use crate::surface::{Scene, field_at};

/// √ε, at which a one-sided difference has its least error.
const RELATIVE_INCREMENT: f64 = 1.5e-8;

/// The colour of a column. Without a pattern, each has its own.
#[inline(always)]
fn colour<P: Model<N>, const N: usize>(component: usize) -> usize {
    P::LAYOUT.sparsity.map_or(component, |sparsity| sparsity.colours[component].into())
}

#[inline(always)]
fn colour_count<P: Model<N>, const N: usize>() -> usize {
    P::LAYOUT.sparsity.map_or(N, |sparsity| sparsity.colour_count)
}

/// For each row, the entries in the columns of the colours `first` to `first + 7`. They are exact for
/// formulas, but for the user's calls among them. A closure and a slide are differenced, from the field `f` at the point.
#[cfg_attr(optimised, inline(always))]
fn state_jacobian<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    f: &[f64; N],
    first: usize,
    evaluations: &mut u64,
) -> [Row; N] {
    if const { P::LAYOUT.closure } || (const { P::SLIDES } && scene.is_sliding()) {
        *evaluations += LANES.min(colour_count::<P, N>() - first) as u64;
        differenced(scene, t, x, f, first)
    } else if const { P::LAYOUT.opaque } {
        by_tangents(scene, t, x, first, evaluations)
    } else {
        scene.system.instructions.run_minor(Exactly { scene, t, x, first })
    }
}

/// A row reads at most one component of each colour, so each of those may move as if it were alone.
#[inline(never)]
fn by_tangents<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    first: usize,
    evaluations: &mut u64,
) -> [Row; N] {
    let (c, time) = (scene.system.c(), Tangent::constant(t));
    let forcing = P::eval_forcing(c, time);
    let mut point = [time; N];
    let mut rows = [[0.0; LANES]; N];
    let reach = |j: usize| Reach::new(scene.tolerance.size(j, x[j]));
    for lane in 0..LANES.min(colour_count::<P, N>() - first) {
        for j in 0..N {
            point[j] = match colour::<P, N>(j) == first + lane {
                true => reach(j).input(x[j], |moved| scene.admits_with(t, x, j, moved)),
                false => Tangent::constant(x[j]),
            };
        }
        let f = scene.system.problem.eval_field(c, &forcing, time, &point);
        *evaluations += Tangent::evaluations(&f);
        for i in 0..N {
            if let Some(j) = column::<P, N>(i, first + lane) {
                rows[i][lane] = reach(j).derivative(f[i]);
            }
        }
    }
    // A call that has no room for its differences must not take the formulas' share of an entry with it.
    if rows.as_flattened().iter().any(|entry| entry.is_nan()) {
        *evaluations += 1 + LANES.min(colour_count::<P, N>() - first) as u64;
        return differenced(scene, t, x, &field_at(scene, t, x), first);
    }
    rows
}

/// The column of the entry in this `row` that has the `wanted` colour.
fn column<P: Model<N>, const N: usize>(row: usize, wanted: usize) -> Option<usize> {
    let Some(sparsity) = P::LAYOUT.sparsity else { return Some(wanted) };
    sparsity.own_columns(row).map(|(_, j)| j).find(|&j| colour::<P, N>(j) == wanted)
}

struct Exactly<'a, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    t: f64,
    x: &'a [f64; N],
    first: usize,
}

impl<P: Model<N>, const N: usize> Task for Exactly<'_, P, N> {
    type Output = [Row; N];

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, _: S) -> [Row; N] {
        // SSE2 gains little from vectors, so a long field is not compiled for it a second time.
        if const { P::LAYOUT.large && !Lanes::<S>::IS_TUNED } {
            return differenced(
                self.scene,
                self.t,
                self.x,
                &field_at(self.scene, self.t, self.x),
                self.first,
            );
        }
        let Self { scene, t, x, first } = self;
        let (c, t) = (scene.system.c(), Dual::constant(t));
        let mut point = [Dual::constant(0.0); N];
        for i in 0..N {
            point[i] = Dual::variable(x[i], colour::<P, N>(i), first);
        }
        let f = scene.system.problem.eval_field(c, &P::eval_forcing(c, t), t, &point);
        let mut rows = [[0.0; LANES]; N];
        for i in 0..N {
            rows[i] = f[i].slope;
        }
        rows
    }
}

#[inline(never)]
fn differenced<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    f: &[f64; N],
    first: usize,
) -> [Row; N] {
    let mut rows = [[0.0; LANES]; N];
    for lane in 0..LANES.min(colour_count::<P, N>() - first) {
        let mut moved = *x;
        for j in (0..N).filter(|&j| colour::<P, N>(j) == first + lane) {
            // A component far below its absolute tolerance still needs a step that f can feel.
            let floor = scene.tolerance.unit(j, 0.0).min(scene.tolerance.widest);
            let increment = RELATIVE_INCREMENT
                * larger(larger(x[j].abs(), floor), Real::powi(RELATIVE_INCREMENT, 4));
            // Away from any surface that is closer than that. In a narrow wedge the column stays zero.
            let admitted = [increment, -increment].into_iter().find_map(|increment| {
                let mut trial = moved;
                trial[j] += increment;
                let is_free = !P::COMPONENTS[j].watched || scene.admits(t, &trial);
                is_free.then_some(trial)
            });
            moved = admitted.unwrap_or(moved);
        }
        let beside = field_at(scene, t, &moved);
        for i in 0..N {
            if let Some(j) = column::<P, N>(i, first + lane).filter(|&j| moved[j] != x[j]) {
                rows[i][lane] = (beside[i] - f[i]) / (moved[j] - x[j]);
            }
        }
    }
    rows
}

/// Gives `entry` the row, the column and the value of each entry of ∂f/∂x that can differ from zero, and its
/// place among the entries of the factors. Returns the number of evaluations that differences took.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn for_each_entry<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
    f: &[f64; N],
    mut entry: impl FnMut([usize; 3], f64),
) -> u64 {
    let mut evaluations = 0;
    for first in (0..colour_count::<P, N>()).step_by(LANES) {
        let rows = state_jacobian(scene, t, x, f, first, &mut evaluations);
        for i in 0..N {
            if let Some(sparsity) = P::LAYOUT.sparsity {
                for (place, j) in sparsity.own_columns(i) {
                    if let Some(&value) = rows[i].get(colour::<P, N>(j).wrapping_sub(first)) {
                        entry([i, j, place], value);
                    }
                }
            } else {
                for j in first..N.min(first + LANES) {
                    entry([i, j, i * N + j], rows[i][j - first]);
                }
            }
        }
    }
    evaluations
}
