//! The field in force: the model's own, or during a slide Filippov's combination.

use fearless_simd::Simd;

use super::Scene;
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task};
use crate::slide::field_in_force as sliding_velocity;

/// The field at a point on the near side of every barrier. If the point is beyond a switch by
/// round-off, the field is taken beside it, where its branch holds.
#[inline]
pub(crate) fn field_at<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    mut t: f64,
    x: &[f64; N],
) -> [f64; N] {
    if const { P::STRICT } && !scene.is_sliding() {
        return admitted_field(scene, &mut t, &mut { *x }).unwrap_or([f64::NAN; N]);
    }
    field_in_force(scene, t, x)
}

/// The field at any point that round-off can move to where it may be evaluated.
#[inline]
pub(crate) fn admitted_field<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: &mut f64,
    x: &mut [f64; N],
) -> Option<[f64; N]> {
    scene.admit(t, x).then(|| field_in_force(scene, *t, x))
}

#[inline]
fn field_in_force<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    t: f64,
    x: &[f64; N],
) -> [f64; N] {
    if const { P::SLIDES } && scene.mixes_fields() {
        let mut f = [0.0; N];
        sliding_velocity(scene, t, x, &mut f);
        return f;
    }
    let mut f = scene.system.field(t, x);
    scene.hold_still(&mut f, 0.0);
    f
}

/// The field at stages that have passed the guard.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn field_in_lanes<S: Simd, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    forcing: &P::Forcing<Lanes<S>>,
    t: Lanes<S>,
    x: &[Lanes<S>; N],
) -> [Lanes<S>; N] {
    let task = Evaluation { scene, forcing, t, x };
    P::shared(t.simd(), task)
}

struct Evaluation<'a, S: Simd, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    forcing: &'a P::Forcing<Lanes<S>>,
    t: Lanes<S>,
    x: &'a [Lanes<S>; N],
}

impl<S: Simd, P: Model<N>, const N: usize> Task for Evaluation<'_, S, P, N> {
    type Output = [Lanes<S>; N];

    #[cfg_attr(optimised, inline(always))]
    fn run<Same: Simd>(self, _: Same) -> Self::Output {
        let Self { scene, forcing, t, x } = self;
        // SSE2 gains little from vectors, so a long field is not compiled for it a second time.
        if const { P::LAYOUT.large && !Lanes::<S>::IS_TUNED } || (P::SLIDES && scene.mixes_fields())
        {
            let mut rows = [[0.0; LANES]; N];
            for i in 0..N {
                rows[i] = x[i].row();
            }
            stage_by_stage(scene, &t.row(), &mut rows);
            let mut f = *x;
            for i in 0..N {
                f[i] = Lanes::load(t.simd(), &rows[i]);
            }
            return f;
        }
        if const { P::LAYOUT.large && !Lanes::<S>::IS_TUNED } {
            *x
        } else {
            let mut f = scene.system.problem.eval_field(scene.system.c(), forcing, t, x);
            scene.hold_still(&mut f, t.lift(0.0));
            f
        }
    }
}

/// Replaces each stage by the field there.
#[inline(never)]
fn stage_by_stage<P: Model<N>, const N: usize>(scene: &Scene<P, N>, t: &Row, x: &mut [Row; N]) {
    for lane in 0..LANES {
        let f = field_at(scene, t[lane], &core::array::from_fn(|i| x[i][lane]));
        for i in 0..N {
            x[i][lane] = f[i];
        }
    }
}

/// Puts the field of eight runs, each with coefficients of its own, into `f`.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn field_of_runs<S: Simd, P: Model<N>, const N: usize>(
    problem: &P,
    c: &[Lanes<S>],
    t: Lanes<S>,
    x: &[Lanes<S>; N],
    f: &mut [Lanes<S>; N],
) {
    struct Runs<'a, S: Simd, P, const N: usize>(
        &'a P,
        &'a [Lanes<S>],
        Lanes<S>,
        &'a [Lanes<S>; N],
        &'a mut [Lanes<S>; N],
    );

    impl<S: Simd, P: Model<N>, const N: usize> Task for Runs<'_, S, P, N> {
        type Output = ();

        #[cfg_attr(optimised, inline(always))]
        fn run<Same: Simd>(self, _: Same) {
            let Self(problem, c, t, x, f) = self;
            problem.write_field(c, &P::eval_forcing(c, t), t, x, f);
        }
    }

    let task = Runs(problem, c, t, x, f);
    P::shared(t.simd(), task)
}
