//! A step in time by an explicit Runge–Kutta pair. It needs far fewer evaluations than collocation,
//! but takes them one after the other.

mod pairs;
mod stages;

use fearless_simd::Simd;

use super::{Attempt, Candidate, Estimate, Failure, GuardedField, Guess, SingleField, TimeStep};
use crate::model::support::write_unpacked;
use crate::model::{Array, Item, Model, Uses};
use crate::number::{Lanes, Packet, PerRun, Real, Task, all_finite, larger, pack, unpack};
use crate::path::STEADY;
use crate::surface::{Blocker, Screening, SurfaceSet, is_inside};
pub(crate) use pairs::{MAX_PATH_TERMS, Pair};
use stages::Norms;
pub(crate) use stages::{ExplicitStep, Slopes, path_error};

/// For fewer components, moving them in and out of a vector costs more than its arithmetic saves.
const MIN_PACKED: usize = 5;

/// For fewer, AVX-512 gains too little to be worth the build time of its own kernel.
const MIN_WIDEST: usize = 16;

impl TimeStep for Pair {
    #[inline(always)]
    fn attempt<P: Model<N>, const N: usize>(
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self(pair, attempt) = self;
        let estimate = if const { N >= MIN_PACKED && Lanes::<S>::IS_TUNED } {
            step::<S, P, _, P::PerEight<_>, N>(simd, Lanes::splat(simd, 0.0), pair, attempt)
        } else {
            step::<S, P, _, [f64; N], N>(simd, 0.0, pair, attempt)
        }?;
        let screening = Screening(&attempt.scene, attempt.path);
        let suspects = if const { !P::SEARCHED } {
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

/// Takes the step, with the state in packets of the kind of `like`. The path gets only the components that some g reads.
#[cfg_attr(not(debug_assertions), inline(always))]
fn step<S: Simd, P: Model<N>, V: Packet + PerRun + Item, A: Array<V>, const N: usize>(
    simd: S,
    like: V,
    pair: Pair,
    attempt: &mut Attempt<P, N>,
) -> Result<Estimate, Failure> {
    let Attempt { scene, from, end, h, guess, path, stats, .. } = attempt;
    **guess = Guess::Unknown;
    let (x0, mut k, h) = (packed::<V, A, N>(like, &from.x), Slopes::new(), *h);
    k.push(packed(like, &from.f));
    let (mut step, mut ends) =
        (ExplicitStep { pair, x0: &x0, h: like.lift(h), k: &mut k }, [x0; 2]);
    let (mut field, mut evaluations) = (SingleField::new(scene), 0);
    step.evaluate(
        &mut ends,
        #[inline(always)]
        |node, x, f| {
            let (t, mut point) = (h * node + from.clock.rest + from.clock.t, [0.0; N]);
            for i in P::watched() {
                point[i] = x.as_ref()[i / V::WIDTH].component(i % V::WIDTH);
            }
            // SSE2 gains little from a copy of the field.
            if const { Lanes::<S>::IS_TUNED } && !scene.is_sliding() && is_inside(scene, t, &point)
            {
                let (problem, c) = (scene.system.problem, scene.system.c());
                if const { V::WIDTH > 1 } {
                    problem.write_packed_field(
                        c,
                        &P::eval_forcing(c, t),
                        t,
                        x.as_ref(),
                        f.as_mut(),
                    );
                } else {
                    write_unpacked(problem, c, &P::eval_forcing(c, t), t, x.as_ref(), f.as_mut());
                }
                evaluations += 1;
                return true;
            }
            unpack(x.as_ref(), &mut end.x);
            let inside = with_care(&mut field, node, t, &mut end.x, &mut end.f);
            pack(&end.x, x.as_mut());
            pack(&end.f, f.as_mut());
            inside
        },
    );
    stats.evaluations += evaluations + field.evaluations;
    match field.blocked {
        None => {}
        Some(_) if !all_finite(&end.x) => return Err(Failure::NonFinite),
        Some((node, Blocker::Surface { surface, excess })) => {
            let theta = scene.walls[surface].crossing_before(h.abs(), node, excess);
            return Err(Failure::Blocked { surface, theta });
        }
        Some((_, Blocker::Region)) => return Err(Failure::OutOfRegion),
    }

    let mut weights: A = packed(like, &scene.tolerance.absolute);
    for (i, weight) in weights.as_mut().iter_mut().enumerate() {
        *weight = like.lift(1.0)
            / scene
                .tolerance
                .unit_with(*weight, x0.as_ref()[i].abs().at_least(ends[0].as_ref()[i].abs()));
    }
    let Norms { rules: [first, second, third], changes: [slopes, states], total } =
        step.norms(&ends, &weights, P::LAYOUT.rough, true);
    let norms = Norms {
        rules: [first.largest_component(), second.largest_component(), third.largest_component()],
        changes: [slopes.largest_component(), states.largest_component()],
        total: total.total(),
    };
    let accuracy = norms.accuracy::<P, N>(pair, h.abs());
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

/// A stage that is on a surface or beyond one.
#[inline(never)]
fn with_care<P: Model<N>, const N: usize>(
    field: &mut SingleField<P, N>,
    node: f64,
    t: f64,
    x: &mut [f64; N],
    f: &mut [f64; N],
) -> bool {
    field.evaluate(node, t, x, f)
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn packed<V: Packet, A: Array<V>, const N: usize>(like: V, values: &[f64; N]) -> A {
    let mut packets = A::filled(like);
    pack(values, packets.as_mut());
    packets
}
