//! The last step to a surface, as the driver takes it.

use super::{Driver, Options};
use crate::control::{Scheme, SlideVerdict};
use crate::model::{Model, Uses};
use crate::number::smaller;
use crate::report::Cause;
use crate::run::Engine;
use crate::run::ending::StepEnding;
use crate::run::parts::{Arrival, Lander, LandingStart};
use crate::sensitivity::follow;
use crate::step::Estimate;

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// The surface to land on now and the time to it, in a call that has this much time `remaining` to its horizon.
    #[inline(always)]
    pub(super) fn landing_target(&mut self, remaining: f64) -> Option<(usize, f64)> {
        let Engine { regime, stepper, lander, flight, .. } = &mut *self.run;
        let is_stiff = stepper.is_stiff::<O>();
        let range = match is_stiff {
            false => {
                Lander::range(smaller(stepper.natural(), self.context.settings.max_step), flight)
            }
            true => self.call.predictor.last_step().map_or(0.0, Lander::extension_range),
        };
        let (surface, time) = lander.target(&regime.scene(&self.context), range, remaining)?;
        let rtol = self.context.tolerance.relative;
        (is_stiff || Lander::is_cheap::<P, N>(surface, self.share_of_time_scale(time), rtol))
            .then_some((surface, time))
    }

    /// A `time` over the solution's time scale. That is the length of a Gauss step, or of the flight if that is
    /// shorter.
    #[inline(always)]
    fn share_of_time_scale(&self, time: f64) -> f64 {
        time / smaller(
            self.run.stepper.time_scale(self.context.tolerance.relative),
            self.run.flight.duration(),
        )
    }

    /// Tries to land on a surface that is this much `time` ahead.
    #[inline(always)]
    pub(super) fn land(&mut self, surface: usize, time: f64, horizon: f64) -> Result<(), Cause> {
        // A constant for one surface, which lets the compiler see its role.
        let surface = if const { P::SINGLE } { 0 } else { surface };
        let share = self.share_of_time_scale(time);
        let Engine { regime, stepper, lander, slide_end, state, flight, stats, .. } =
            &mut *self.run;
        let (scene, predictor) = (&regime.scene(&self.context), &mut self.call.predictor);
        let (wall, cleared) = (&scene.walls[surface], predictor.cleared());
        let start = LandingStart { scene, surface, wall, from: state, flight, horizon, cleared };
        let (is_stiff, path) = (stepper.is_stiff::<O>(), &mut predictor.path);
        stepper.arrive(time, scene.tolerance.relative);
        let arrival = match is_stiff {
            true => O::if_stiff(|| start.extend(path)).flatten(),
            false => start.land(share, stepper.jitter(), path, stats),
        };
        let is_path_overwritten = !is_stiff || arrival.is_some();
        let (derivatives, scheme) =
            (self.derivatives.as_deref_mut(), if is_stiff { Scheme::Radau } else { Scheme::Gauss });
        let is_sound = arrival.is_some()
            && slide_end.review(scene, state, path, flight, stepper.natural())
                == SlideVerdict::GoesOn
            && follow::<P, O, N>(
                derivatives,
                (scene, path),
                scheme,
                &mut Estimate::default(),
                stats,
            );
        if is_path_overwritten {
            predictor.forget();
        }
        let (Some(arrival), true) = (&arrival, is_sound) else {
            stats.rejected += 1;
            lander.fail(time);
            return Ok(());
        };
        stats.landings += u64::from(!is_stiff);
        let from = core::mem::replace(state, arrival.state);
        self.note_landing(surface, arrival);
        self.finish_step(&from, true, StepEnding::Landing(surface))
    }

    /// Updates the wall of the surface that a landing has put the state on, from the reading that the landing has made.
    #[inline(always)]
    pub(super) fn note_landing(&mut self, surface: usize, arrival: &Arrival<N>) {
        let Engine { regime, stepper, state, flight, .. } = &mut *self.run;
        stepper.interrupt(&mut self.call.predictor);
        regime.surfaces.update(surface, &arrival.reading, state, flight);
    }
}
