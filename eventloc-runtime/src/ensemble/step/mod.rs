//! A Gauss step for each run of a pack. The tables and the estimates are those of a single run,
//! with the stages in turn and the runs in lanes.

mod aim;
mod defect;
mod predictor;
mod stages;

use fearless_simd::Simd;

use super::enclosure::is_clear;
use super::pack::{Course, Pack, View, assign};
use crate::model::{Model, Uses};
use crate::number::{LANES, Lanes, Real, Row, Task};
use crate::step::Estimate;
pub(super) use aim::{LATEST, shortfall};
use stages::Stages;

pub(super) struct Attempt<'a, P: Model<N>, const N: usize> {
    pub pack: &'a mut Pack<P, N>,
    pub course: &'a Course<'a, P, N>,
    /// The length to try, or zero in a lane without a run.
    pub h: &'a Row,
    /// How far it may be stretched to reach a surface.
    pub longest: &'a Row,
}

/// The runs that are `accepted` have moved on, but for their clocks.
pub(super) struct Trial {
    pub accepted: u8,
    converged: u8,
    /// The length that was tried in the end.
    pub h: Row,
    error: Row,
    truncation: Row,
    hl: Row,
    iterations: Row,
    /// The largest change of a component, as a share of its size.
    pub change: Row,
}

impl Trial {
    #[inline]
    pub fn estimate(&self, lane: usize) -> Estimate {
        Estimate {
            error: self.error[lane],
            truncation: self.truncation[lane],
            interior: 0.0,
            hl: self.hl[lane],
            iterations: self.iterations[lane] as u32,
            converged: self.converged >> lane & 1 == 1,
        }
    }
}

impl<P: Model<N>, const N: usize> Task for Attempt<'_, P, N> {
    type Output = Trial;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run<S: Simd>(self, simd: S) -> Trial {
        let Self { pack, course, h, longest } = self;
        let view = View::new(simd, pack, course);
        let mut stages = Stages::predict(&view, pack, Lanes::load(simd, h).times(course.direction));
        let converged = stages.solve(&view, pack, Lanes::load(simd, longest));
        let (h, hl) = (stages.h, stages.convergence.hl(P::LAYOUT.second_order));
        let checked = defect::check(&view, &mut stages, hl);

        let (walls, inside) = view.sense(view.time_after(h), &checked.x, &checked.f);
        let sound = checked.sound & inside & !h.is_zero() & checked.error.at_most(h.lift(1.0));
        let accepted = is_clear(&view, h, &stages.x, &checked.envelope, sound);
        let mut change = h.lift(0.0);
        for i in 0..N {
            let size = checked.x[i].abs() + h.lift(course.tolerance.size(i, 0.0));
            change = change.larger((checked.x[i] - view.x[i]).abs() / size);
            assign(accepted, &mut pack.x[i], checked.x[i]);
            assign(accepted, &mut pack.f[i], checked.f[i]);
            if P::COMPONENTS[i].source.is_none() {
                for degree in 1..LANES {
                    assign(accepted, &mut pack.slopes[i][degree], stages.k[i][degree]);
                }
            }
        }
        assign(accepted, &mut pack.last_h, h);
        pack.set_walls(accepted, walls.as_ref());
        Trial {
            accepted: accepted.bits(),
            converged: converged.bits(),
            h: h.abs().row(),
            error: checked.sound.select(checked.error, h.lift(f64::NAN)).row(),
            truncation: checked.truncation.row(),
            hl: hl.row(),
            iterations: stages.convergence.iterations.row(),
            change: change.row(),
        }
    }
}
