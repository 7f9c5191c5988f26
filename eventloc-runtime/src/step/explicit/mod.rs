//! A step in time by an explicit Runge–Kutta pair. It needs far fewer evaluations than collocation,
//! but takes them one after the other.

mod pairs;
mod stages;

use fearless_simd::Simd;

use super::{Attempt, Candidate, Estimate, Failure, GuardedField, Guess, SingleField};
use crate::locate::{Screening, crossing_before};
use crate::model::support::write_unpacked;
use crate::model::{Array, Item, Model, Uses};
use crate::number::{Lanes, Packet, PerRun, Real, Task, all_finite, larger, pack, unpack};
use crate::path::{STEADY, State};
use crate::surface::{Obstacle, Scene, SurfaceSet, is_inside};
pub(crate) use pairs::{MAX_PATH_TERMS, Pair};
use stages::Norms;
pub(crate) use stages::{ExplicitStep, Slopes, path_error};

/// For fewer components, moving them in and out of a vector costs more than its arithmetic saves. The macro has the
/// same bound.
const MIN_PACKED: usize = 5;

/// For fewer, AVX-512 gains too little to be worth the build time of its own kernel.
const MIN_WIDEST: usize = 16;

impl Pair {
    #[inline(always)]
    pub fn attempt<P: Model<N>, const N: usize>(
        self,
        attempt: &mut Attempt<P, N>,
    ) -> Result<Candidate<P, N>, Failure> {
        let instructions = attempt.scene.system.instructions;
        if const { N >= MIN_WIDEST } {
            instructions.run(Kernel(self, attempt))
        } else {
            instructions.run_minor(Kernel(self, attempt))
        }
    }
}

struct Kernel<'a, 'b, P: Model<N>, const N: usize>(Pair, &'a mut Attempt<'b, P, N>);

impl<P: Model<N>, const N: usize> Task for Kernel<'_, '_, P, N> {
    type Output = Result<Candidate<P, N>, Failure>;

    #[cfg_attr(optimised, inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self(pair, attempt) = self;
        let estimate = if const { N >= MIN_PACKED && Lanes::<S>::IS_TUNED } {
            step::<S, P, _, P::PerEight<_>, N>(simd, Lanes::splat(simd, 0.0), pair, attempt)
        } else {
            step::<S, P, _, [f64; N], N>(simd, 0.0, pair, attempt)
        }?;
        let screening = Screening(&attempt.scene, attempt.path);
        let suspects =
            if const { !P::SEARCHED } || (!P::BOUNDED && attempt.scene.watched.is_empty()) {
                Some(SurfaceSet::empty())
            } else if const { P::LAYOUT.large && !P::SINGLE } {
                attempt.scene.system.instructions.run_minor(screening)
            } else {
                screening.run(simd)
            };
        let suspects = suspects.ok_or(Failure::OutOfRegion)?;
        Ok(Candidate { estimate, suspects, cleared: 0.0 })
    }
}

/// Takes the step, with the state in packets of the kind of `like`. The path gets only the components that some g
/// reads.
#[cfg_attr(optimised, inline(always))]
fn step<S: Simd, P: Model<N>, V: Packet + PerRun + Item, A: Array<V>, const N: usize>(
    simd: S,
    like: V,
    pair: Pair,
    attempt: &mut Attempt<P, N>,
) -> Result<Estimate, Failure> {
    *attempt.guess = Guess::Unknown;
    let (x0, mut k) = (packed::<V, A, N>(like, &attempt.from.x), Slopes::new());
    k.push(packed(like, &attempt.from.f));
    let (mut step, mut ends) =
        (ExplicitStep { pair, x0: &x0, h: like.lift(attempt.h), k: &mut k }, [x0; 2]);
    evaluate_stages::<S, P, V, A, N>(attempt, &mut step, &mut ends)?;
    let Attempt { scene, from, end, h, path, .. } = attempt;
    let (accuracy, h) = (norms(scene, &step, &ends).accuracy::<P, N>(pair, h.abs()), *h);
    if accuracy.error.is_nan() {
        return Err(Failure::NonFinite);
    }
    unpack(ends[0].as_ref(), &mut end.x);
    unpack(step.last_slope().as_ref(), &mut end.f);
    (path.start, path.h, path.pace) = (from.clock, h, STEADY);
    for i in P::watched() {
        let mut slope = Lanes::splat(simd, 0.0);
        for (weights, stage) in pair.tableau().path.iter().zip(&k) {
            let value = stage.as_ref()[i / V::WIDTH].component(i % V::WIDTH);
            slope = Lanes::load(simd, weights).mul_add(slope.lift(value), slope);
        }
        (path.x0[i], path.slope[i]) = (from.x[i], slope.row());
        let unit = scene.tolerance.unit(i, larger(from.x[i].abs(), end.x[i].abs()));
        path.excess_error[i] = larger(0.0, path_error(pair, &path.slope[i], h) - unit);
    }
    Ok(Estimate {
        error: accuracy.error,
        truncation: accuracy.error,
        low_error: accuracy.low_error,
        h_lipschitz: accuracy.stiffness,
        converged: true,
        ..Estimate::default()
    })
}

/// Fails at the first stage that is beyond a surface.
#[cfg_attr(optimised, inline(always))]
fn evaluate_stages<S: Simd, P: Model<N>, V: Packet + PerRun, A: Array<V>, const N: usize>(
    &mut Attempt { ref scene, from, ref mut end, h, ref mut stats, .. }: &mut Attempt<P, N>,
    step: &mut ExplicitStep<V, A>,
    ends: &mut [A; 2],
) -> Result<(), Failure> {
    let (mut field, mut evaluations) = (SingleField::new(scene), 0);
    step.evaluate(
        ends,
        #[inline(always)]
        |node, x, f| {
            let (x, f) = (x.as_mut(), f.as_mut());
            let (t, mut point) = (h * node + from.clock.rest + from.clock.t, [0.0; N]);
            for i in P::watched() {
                point[i] = x[i / V::WIDTH].component(i % V::WIDTH);
            }
            // SSE2 gains little from a copy of the field.
            if const { Lanes::<S>::IS_TUNED } && !scene.is_sliding() && is_inside(scene, t, &point)
            {
                let (problem, c) = (scene.system.problem, scene.system.c());
                let forcing = &P::eval_forcing(c, t);
                if const { V::WIDTH > 1 } {
                    problem.write_packed_field(c, forcing, t, x, f);
                } else {
                    write_unpacked(problem, c, forcing, t, x, f);
                }
                evaluations += 1;
                return true;
            }
            unpack(x, &mut end.x);
            let inside = evaluate_guarded(&mut field, node, t, end);
            pack(&end.x, x);
            pack(&end.f, f);
            inside
        },
    );
    stats.evaluations += evaluations + field.evaluations;
    match field.blocked {
        None => Ok(()),
        Some(_) if !all_finite(&end.x) => Err(Failure::NonFinite),
        Some((node, Obstacle::Surface { surface, excess })) => {
            let theta = crossing_before(&scene.contacts[surface], h.abs(), node, excess);
            Err(Failure::Blocked { surface, theta })
        }
        Some((_, Obstacle::Region)) => Err(Failure::OutOfRegion),
    }
}

/// The field at a `stage` that may be on a surface or beyond one, out of line. Tells whether it could be evaluated.
#[inline(never)]
fn evaluate_guarded<P: Model<N>, const N: usize>(
    field: &mut SingleField<P, N>,
    node: f64,
    t: f64,
    stage: &mut State<N>,
) -> bool {
    field.evaluate(node, t, &mut stage.x, &mut stage.f)
}

/// The norms of a step, over all its packets and their lanes.
#[cfg_attr(optimised, inline(always))]
fn norms<P: Model<N>, V: Packet + PerRun, A: Array<V>, const N: usize>(
    scene: &Scene<P, N>,
    step: &ExplicitStep<V, A>,
    ends: &[A; 2],
) -> Norms<f64> {
    let mut weights: A = packed(step.h, &scene.tolerance.absolute);
    for (i, weight) in weights.as_mut().iter_mut().enumerate() {
        let size = step.x0.as_ref()[i].abs().at_least(ends[0].as_ref()[i].abs());
        *weight = size.lift(1.0) / scene.tolerance.unit_with(*weight, size);
    }
    let Norms { rules: [first, second, third], changes: [slopes, states], total } =
        step.norms(ends, &weights, P::LAYOUT.rough, true);
    Norms {
        rules: [first.largest_component(), second.largest_component(), third.largest_component()],
        changes: [slopes.largest_component(), states.largest_component()],
        total: total.total(),
    }
}

#[cfg_attr(optimised, inline(always))]
fn packed<V: Packet, A: Array<V>, const N: usize>(like: V, values: &[f64; N]) -> A {
    let mut packets = A::filled(like);
    pack(values, packets.as_mut());
    packets
}
