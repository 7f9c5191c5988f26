//! What runs need when they enter the lanes: their walls, and a first predictor.

use fearless_simd::Simd;

use super::pack::{Course, Pack, View, assign};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Mask, Real, Row, Task};
use crate::run::{FALLBACK_SPAN, PROBE};

pub(super) struct Launch<'a, P: Model<N>, const N: usize> {
    pub pack: &'a mut Pack<P, N>,
    pub course: &'a Course<'a, P, N>,
    pub runs: u8,
}

/// The arguments of [`StepSize::guess`](crate::control::StepSize::guess), for each run.
pub(super) struct Scales {
    pub size: Row,
    pub speed: Row,
    pub acceleration: Row,
    pub span: Row,
}

impl<P: Model<N>, const N: usize> Task for Launch<'_, P, N> {
    type Output = Scales;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Scales {
        let Self { pack, course, runs } = self;
        let (mut view, runs) = (View::new(simd, pack, course), Mask::of(simd, runs));
        let zero = view.t.lift(0.0);
        // Other runs come from the ordinary solver, with their field.
        if const { P::BARRIERS_ONLY } {
            let f = view.field(view.t, &view.x);
            for i in 0..N {
                view.f[i] = runs.select(f[i], view.f[i]);
                pack.f[i] = view.f[i].row();
            }
        }
        pack.set_walls(runs, view.sense(view.t, &view.x, &view.f).0.as_ref());

        let (mut size, mut speed, mut weights) = (zero, zero, view.x);
        for i in 0..N {
            weights[i] = zero.lift(1.0) / view.unit(i, view.x[i]);
            let own = view.x[i].abs() + zero.lift(course.tolerance.size(i, 0.0));
            size = size.larger(own * weights[i]);
            speed = speed.larger(view.f[i].abs() * weights[i]);
        }
        let span = size / speed;
        let usable = zero.below(span) & span.below(zero.lift(f64::INFINITY));
        let span = usable.select(span, zero.lift(FALLBACK_SPAN));

        let (lead, mut ahead) = (span.times(PROBE * course.direction), view.x);
        for i in 0..N {
            ahead[i] = view.f[i].mul_add(lead, view.x[i]);
        }
        let (f, _) = view.guarded_field(view.time_after(lead), &ahead);
        let (per_time, mut acceleration) = (zero.lift(1.0) / lead, zero);
        for i in 0..N {
            let own = (f[i] - view.f[i]) * per_time;
            acceleration = acceleration.larger(own.abs() * weights[i]);
            if P::COMPONENTS[i].source.is_none() {
                // A past step of length one, along which the field rose at this rate.
                for degree in 1..LANES {
                    let coefficient = if degree == 1 { own.times(0.5) } else { zero };
                    assign(runs, &mut pack.slopes[i][degree], coefficient);
                }
            }
        }
        assign(runs, &mut pack.last_h, Lanes::splat(simd, 1.0));
        Scales {
            size: size.row(),
            speed: speed.row(),
            acceleration: acceleration.row(),
            span: span.row(),
        }
    }
}
