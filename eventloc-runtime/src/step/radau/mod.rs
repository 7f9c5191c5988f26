//! A step in time for a stiff problem: Radau IIA of order 15, with its eight stages in lanes, by a
//! simplified Newton iteration. It is L-stable.

pub(crate) mod factors;
mod sparse;
pub(crate) mod tables;

use fearless_simd::Simd;

use super::{
    Attempt, Candidate, Convergence, Estimate, Failure, Guess, for_each_entry, useful_terms,
};

use crate::contact::Contact;
use crate::locate::screen;
use crate::model::{Array, Model, Uses};
use crate::number::{LANES, Lanes, Mask, Real, Task, larger};
use crate::path::STEADY;
use crate::path::tables::{CHECK_INCREMENTS, CHECK_NODES, TAYLOR_AT_END, TAYLOR_AT_START};
use crate::surface::{Scene, field_at, field_in_lanes, guard};
use factors::{Factors, entry, spectral_radius, squared};
use tables::*;

/// Dense factors take 64 N² bytes of stack, which is then half of what a new thread has.
pub(crate) const MAX_DENSE_COMPONENTS: usize = 128;

/// A step that needs more than this is better halved.
const MAX_ITERATIONS: u32 = 14;

/// The share of the tolerance that is left to the iteration. It is small because the next step
/// multiplies what is left by the stiffness, in the rates of g and in its predictor.
const ITERATION_SHARE: f64 = 0.03;

/// The stage nearest to the middle of the step, where the Jacobian is taken.
const MIDDLE: usize = 3;

/// In tolerances. A smooth Jacobian hardly changes over this, and that of √x is down to 16/√tolerance.
const JACOBIAN_OFFSET: f64 = 1e-3;

/// A Jacobian that is this many times as stiff as that of the solution hides errors by as much, in the iteration and in the estimate.
/// So it is where a step without a predictor starts at a singular point, such as a slip in a plane that is still zero.
const STALE: f64 = 8.0;

pub(crate) struct Radau;

impl Radau {
    #[inline(always)]
    pub fn attempt<P: Model<N>, const N: usize>(
        self,
        attempt: &mut Attempt<P, N>,
    ) -> Result<Candidate<P, N>, Failure> {
        attempt.scene.system.instructions.run_minor(Kernel(attempt))
    }
}

struct Kernel<'a, 'b, P: Model<N>, const N: usize>(&'a mut Attempt<'b, P, N>);

impl<P: Model<N>, const N: usize> Task for Kernel<'_, '_, P, N> {
    type Output = Result<Candidate<P, N>, Failure>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let attempt = self.0;
        let mut x = [Lanes::splat(simd, 0.0); N];
        let (t, estimate) = solve(simd, attempt, &mut x)?;
        let suspects = screen(&attempt.scene, attempt.path, t, &x, (&[0.0; N], 0.0));
        Ok(Candidate { estimate, suspects: suspects.ok_or(Failure::OutOfRegion)?, cleared: 0.0 })
    }
}

/// Takes the step, and returns the times of the check nodes, at which it leaves the state in `x`. It is apart from the screen,
/// so that an unoptimised build never has both the factors and the enclosures on the stack.
#[cfg_attr(optimised, inline(always))]
fn solve<S: Simd, P: Model<N>, const N: usize>(
    simd: S,
    attempt: &mut Attempt<P, N>,
    x: &mut [Lanes<S>; N],
) -> Result<(Lanes<S>, Estimate), Failure> {
    let zero = Lanes::splat(simd, 0.0);
    let mut weights = [0.0; N];
    for i in 0..N {
        weights[i] = 1.0 / attempt.scene.tolerance.unit(i, attempt.from.x[i]);
    }
    let mut z = predict(simd, attempt, &weights);
    x.copy_from_slice(&z);
    let mut f = z;
    let t = evaluate(attempt, &NODES, x, &mut f)?;

    let mut entries = P::PerEntry::filled(zero);
    let (entries, h, mut diagonal) = (entries.as_mut(), attempt.h, [0.0; N]);
    let is_checked = !P::LAYOUT.polynomial && *attempt.guess != Guess::Continue;
    jacobian_in_middle(
        attempt,
        (t, x, &f),
        #[inline(always)]
        |[row, column, place], slope| {
            entries[place] = entry(simd, slope, h);
            if !P::LAYOUT.polynomial && row == column {
                diagonal[row] = slope;
            }
        },
    );
    let h_lipschitz = spectral_radius::<S, N>(entries, P::LAYOUT.sparsity);
    let factors = Factors::new(entries, P::LAYOUT.sparsity).ok_or(Failure::Singular)?;

    let mut convergence = Convergence::START;
    loop {
        let mut rests = [false; N];
        for i in 0..N {
            rests[i] = convergence.iterations > 0 && is_at_rest(attempt.from.x[i], f[i]);
            f[i] = f[i].times(attempt.h) - z[i].mat_vec(&DERIVATIVE);
        }
        factors.correct(&mut f);
        let (mut change, mut total) = (zero, zero);
        for i in 0..N {
            if rests[i] {
                (z[i], f[i]) = (zero, zero);
            }
            z[i] = z[i] + f[i];
            if convergence.iterations == 0 {
                let size = larger(
                    attempt.from.x[i].abs(),
                    (attempt.from.x[i] + z[i].lane(LANES - 1)).abs(),
                );
                weights[i] = 1.0 / attempt.scene.tolerance.unit(i, size);
            }
            (change, total) = (change.larger(f[i].abs().times(weights[i])), total + z[i].abs());
        }
        attempt.stats.iterations += 1;
        if !total.all_below(f64::INFINITY) {
            return Err(if convergence.iterations == 0 {
                Failure::NonFinite
            } else {
                Failure::Diverged
            });
        }
        let change = change.largest();
        if convergence.converges(change, ITERATION_SHARE) {
            break;
        }
        let hopeless = convergence.is_stuck(2) || convergence.iterations == MAX_ITERATIONS;
        // At the tightest tolerances the iteration stalls at the round-off of its residual.
        if hopeless && change * attempt.scene.tolerance.relative <= 256.0 * f64::EPSILON {
            break;
        }
        if hopeless || convergence.is_growing() {
            return Err(Failure::Diverged);
        }
        x.copy_from_slice(&z);
        evaluate(attempt, &NODES, x, &mut f)?;
    }
    let mut is_stale = false;
    if is_checked && diagonal.iter().any(|slope| (h * slope).abs() > STALE) {
        x.copy_from_slice(&z);
        evaluate(attempt, &NODES, x, &mut f)?;
        jacobian_in_middle(attempt, (t, x, &f), |[row, column, _], slope| {
            is_stale |=
                row == column && (h * diagonal[row]).abs() > STALE * (1.0 + (h * slope).abs());
        });
    }
    let (t, mut estimate) =
        check(attempt, &mut z, [x, &mut f], &factors, h_lipschitz, convergence.iterations)?;
    if is_stale {
        // The next attempt starts from this path, and so has a better Jacobian.
        estimate.interior = larger(estimate.interior, 2.0);
    }
    Ok((t, estimate))
}

/// Gives `visit` the row, the column and the place of each entry of the Jacobian, and its value. It is taken in the middle of a step
/// that has these times, states and fields at its nodes.
#[cfg_attr(optimised, inline(always))]
fn jacobian_in_middle<S: Simd, P: Model<N>, const N: usize>(
    attempt: &mut Attempt<P, N>,
    (t, x, f): (Lanes<S>, &[Lanes<S>; N], &[Lanes<S>; N]),
    mut visit: impl FnMut([usize; 3], f64),
) {
    let (t, mut point, mut field) = (t.lane(MIDDLE), [0.0; N], [0.0; N]);
    for i in 0..N {
        (point[i], field[i]) = (x[i].lane(MIDDLE), f[i].lane(MIDDLE));
    }
    if const { !P::LAYOUT.polynomial && (P::TWO_SIDED || !P::LAYOUT.closure) }
        && !attempt.scene.is_sliding()
    {
        point = off_roots(&attempt.scene, t, point, &field, attempt.h);
        if const { P::LAYOUT.closure } {
            attempt.stats.evaluations += 1;
            field = field_at(&attempt.scene, t, &point);
        }
    }
    attempt.stats.evaluations += for_each_entry(
        &attempt.scene,
        t,
        &point,
        &field,
        // The slope of a root at zero is no guide. Without it the iteration is explicit.
        #[inline(always)]
        |entry, slope| visit(entry, if slope.is_finite() { slope } else { 0.0 }),
    );
}

/// Whether a component that starts at `x` stays at zero, since it has this field `f` at the nodes. It has no size to measure the
/// round-off of the factors against.
#[cfg_attr(optimised, inline(always))]
fn is_at_rest<S: Simd>(x: f64, f: Lanes<S>) -> bool {
    x == 0.0 && f.is_zero().all()
}

/// The point for the Jacobian: `x`, moved a little along the field `f` in a step of length `h`.
///
/// At the zero of a root, as in an empty tank with the outflow √x, the slope is all but infinite. Newton's corrections
/// and the error estimate are divided by it, so the state would seem to have converged where it is, whatever flows in.
/// The steep side of a kink does the same, so the point keeps to the run's own side of those.
#[inline(never)]
fn off_roots<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: [f64; N],
    f: &[f64; N],
    h: f64,
) -> [f64; N] {
    let offset = |i: usize| JACOBIAN_OFFSET * scene.tolerance.unit(i, x[i]) * (h * f[i]).sign();
    let mut moved = core::array::from_fn(|i| x[i] + offset(i));
    if scene.admit_beside_kinks(Contact::is_in_band, t, &mut moved) { moved } else { x }
}

/// Turns the increments in `x` into the state at some nodes, and puts the field there into `f`. Returns the times.
#[cfg_attr(optimised, inline(always))]
fn evaluate<S: Simd, P: Model<N>, const N: usize>(
    attempt: &mut Attempt<P, N>,
    nodes: &'static [f64; LANES],
    x: &mut [Lanes<S>; N],
    f: &mut [Lanes<S>; N],
) -> Result<Lanes<S>, Failure> {
    let mut t = attempt.times(x[0].simd(), nodes);
    for i in 0..N {
        x[i] = x[i] + t.lift(attempt.from.x[i]);
    }
    let scene = &attempt.scene;
    if let Err(obstacle) = guard(scene, &mut t, x) {
        return Err(attempt.blocked(&obstacle, nodes));
    }
    attempt.stats.evaluations += LANES as u64;
    *f = field_in_lanes(scene, &P::eval_forcing(scene.system.c(), t), t, x);
    Ok(t)
}

/// Z from the last path. The field at the start is no guide, since stiffness multiplies its error.
#[cfg_attr(optimised, inline(always))]
fn predict<S: Simd, P: Model<N>, const N: usize>(
    simd: S,
    attempt: &Attempt<P, N>,
    weights: &[f64; N],
) -> [Lanes<S>; N] {
    let (path, h, zero) = (&*attempt.path, attempt.h, Lanes::splat(simd, 0.0));
    let (mut z, mut sizes) = ([zero; N], zero);
    let taylor = match *attempt.guess {
        Guess::Unknown | Guess::Acceleration => return z,
        Guess::Retry => &TAYLOR_AT_START,
        Guess::Continue => &TAYLOR_AT_END,
    };
    let scale = zero.lift(h / path.h).powers(&[0, 1, 2, 3, 4, 5, 6, 7]).times(h);
    for i in 0..N {
        z[i] = Lanes::product(simd, taylor, &path.slope[i]) * scale;
        sizes = sizes.larger(z[i].abs().times(weights[i]));
    }
    let interpolating = *attempt.guess == Guess::Retry && h.abs() <= path.h.abs();
    let terms = if interpolating { LANES } else { useful_terms(&sizes.row()) };
    let kept = Mask::of(simd, u8::MAX >> (LANES - terms));
    for i in 0..N {
        z[i] = kept.select(z[i], zero).mat_vec(&INTEGRATED_POWERS);
    }
    z
}

/// Stores the path, and measures its error between the nodes from its defect d there. That is about
/// h·d/|μ| in a slow component and d/|λ| in a stiff one, and one solve gives both. An estimate of
/// the error at the end alone would let a stiff component's path, and so an event, be anything. `x` and `f` are room
/// for the stages, and the defects replace `z`.
#[cfg_attr(optimised, inline(always))]
fn check<S: Simd, P: Model<N>, const N: usize>(
    attempt: &mut Attempt<P, N>,
    z: &mut [Lanes<S>; N],
    [x, f]: [&mut [Lanes<S>; N]; 2],
    factors: &Factors<S, N>,
    h_lipschitz: f64,
    iterations: u32,
) -> Result<(Lanes<S>, Estimate), Failure> {
    let (from, h, zero) = (attempt.from, attempt.h, z[0].lift(0.0));
    let defects = z;
    let (mut x1, mut f1) = ([0.0; N], [0.0; N]);
    let path = &mut *attempt.path;
    (path.start, path.x0, path.h, path.pace) = (from.clock, from.x, h, STEADY);
    for i in 0..N {
        let coefficients = defects[i].mat_vec(&COEFFICIENTS);
        path.slope[i] = coefficients.times(1.0 / h).row();
        (x[i], defects[i]) =
            (coefficients.mat_vec(&CHECK_INCREMENTS), coefficients.mat_vec(&CHECK_SLOPES));
        (x1[i], f1[i]) = (from.x[i] + x[i].lane(LANES - 1), defects[i].lane(LANES - 1) / h);
    }
    *attempt.guess = Guess::Retry;
    let t = evaluate(attempt, &CHECK_NODES, x, f)?;
    for i in 0..N {
        defects[i] = f[i].times(h) - defects[i];
    }
    factors.solve(defects);
    let (mut errors, mut total) = (zero, zero);
    for i in (0..N).filter(|&i| x1[i] != 0.0 || !is_at_rest(from.x[i], f[i])) {
        let unit = attempt.scene.tolerance.unit(i, larger(from.x[i].abs(), x1[i].abs()));
        let error = squared(defects[i].times(1.0 / unit));
        (errors, total) = (errors.larger(error), total + f[i].abs());
    }
    if !total.all_below(f64::INFINITY) {
        return Err(Failure::NonFinite);
    }
    let interior = Real::sqrt(errors.largest());
    attempt.path.excess_error = [0.0; N];
    let estimate = Estimate {
        error: 0.0,
        truncation: 0.0,
        low_error: f64::INFINITY,
        interior,
        h_lipschitz,
        iterations,
        converged: true,
        is_dense: true,
    };
    (attempt.end.x, attempt.end.f) = (x1, f1);
    Ok((t, estimate))
}
