//! The field in force: f, the one of `otherwise`, or Filippov's combination of the two.

use fearless_simd::Simd;

use super::{Scene, settle, snap};
use crate::model::Model;
use crate::number::{InstructionSet, LANES, Lanes, Row, Task};

/// Where the run is with respect to the switching surface. Without one it is always `Below`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Below,
    Above,
    Sliding,
}

impl Mode {
    /// The side of the switching surface's wall, which is out of play while sliding.
    pub fn side(self) -> f64 {
        match self {
            Self::Below => 1.0,
            Self::Above => -1.0,
            Self::Sliding => 0.0,
        }
    }
}

/// How fast each field carries the state toward the switching surface, as time goes forward.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pulls {
    pub below: f64,
    pub above: f64,
}

/// The field at stages that have passed the guard.
#[inline(always)]
pub(super) fn field<S: Simd, P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    forcing: &P::Forcing<Lanes<S>>,
    t: Lanes<S>,
    x: &[Lanes<S>; N],
) -> [Lanes<S>; N] {
    let task = Evaluation { scene, forcing, t, x };
    if const { P::LARGE } { InstructionSet::outlined(t.simd(), task) } else { task.run(t.simd()) }
}

struct Evaluation<'a, S: Simd, P: Model<N>, const N: usize> {
    scene: &'a Scene<'a, P, N>,
    forcing: &'a P::Forcing<Lanes<S>>,
    t: Lanes<S>,
    x: &'a [Lanes<S>; N],
}

impl<S: Simd, P: Model<N>, const N: usize> Task for Evaluation<'_, S, P, N> {
    type Output = [Lanes<S>; N];

    #[inline(always)]
    fn run<Same: Simd>(self, _: Same) -> Self::Output {
        let Self { scene, forcing, t, x } = self;
        let problem = scene.kernels.problem;
        if const { P::SWITCH.is_some() } {
            if scene.mode == Mode::Above {
                return problem.eval_otherwise(forcing, t, x);
            }
            if scene.mode == Mode::Sliding {
                let mut rows = [[0.0; LANES]; N];
                for i in 0..N {
                    rows[i] = x[i].row();
                }
                slide_stages(scene, &t.row(), &mut rows);
                let mut f = *x;
                for i in 0..N {
                    f[i] = Lanes::load(t.simd(), &rows[i]);
                }
                return f;
            }
        }
        problem.eval_field(forcing, t, x)
    }
}

/// Replaces each stage by the sliding field there.
#[inline(never)]
fn slide_stages<P: Model<N>, const N: usize>(scene: &Scene<P, N>, t: &Row, x: &mut [Row; N]) {
    for lane in 0..LANES {
        let point = core::array::from_fn(|i| x[i][lane]);
        let f = sliding_field(scene, t[lane], &point).map_or([f64::NAN; N], |(f, _)| f);
        for i in 0..N {
            x[i][lane] = f[i];
        }
    }
}

/// Filippov's field at the point of the switching surface nearest to `x`. Each of the two fields is
/// evaluated within round-off of that point, on its own side.
pub(crate) fn sliding_field<P: Model<N>, const N: usize>(
    scene: &Scene<P, N>,
    mut t: f64,
    x: &[f64; N],
) -> Option<([f64; N], Pulls)> {
    let kernels = scene.kernels;
    let switch = P::SWITCH?;
    let mut x = *x;
    snap(scene, switch, &mut t, &mut x).ok()?;
    settle(scene, Some(1.0), &mut t, &mut x).ok()?;
    let reading = kernels.reading(switch, t, &x);
    let below = kernels.field(Mode::Below, t, &x);
    settle(scene, Some(-1.0), &mut t, &mut x).ok()?;
    let above = kernels.field(Mode::Above, t, &x);
    let pulls = Pulls { below: reading.rate(&below), above: -reading.rate(&above) };
    // If both fields are tangent, any combination is.
    let (a, b) = if pulls.below == 0.0 { (0.0, 1.0) } else { (pulls.below, pulls.above) };
    // In this form a component that the fields agree on is exact, and so is a zero normal one.
    let f = core::array::from_fn(|i| match below[i] == above[i] {
        true => below[i],
        false => (b * below[i] + a * above[i]) / (a + b),
    });
    Some((f, pulls))
}
