//! The search for the end of a slide.

use super::probes::clock_rounding;
use crate::control::{Flight, Pull, SlideVerdict};
use crate::model::{Array, Model};
use crate::number::{LANES, larger};
use crate::path::tables::GAUSS_NODES;
use crate::path::{Path, State};
use crate::surface::{Pulls, Scene, Side, sliding_field};

/// While sticking, the error estimate is zero. This caps the step's growth, so that the pulls are still
/// sampled densely enough.
const MAX_GROWTH: f64 = 3.0;

/// A smooth pull is a straight line over this share of the time scale, but for its round-off.
const TINY_STEP: f64 = 1e-6;

/// A step toward the end of a slide stops a thousandth short. The next step covers ten times that.
const LEFT_OVER: f64 = 0.01;

/// A slide goes on while each pull is above minus this share of the two pulls together. So a pull that only touches
/// zero, or starts there, does not end it. The share is some thousand roundings of f.
const NEGLIGIBLE_PULL: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SlideEnd {
    /// How uncertain round-off in the pulls has proved to make the time of the end.
    uncertainty: f64,
    /// A bound on what is left of the slide after the next step, if its end has been seen.
    left: f64,
    /// The switch that the step under way leaves at its end, and the side that it leaves to.
    reached: Option<(u32, Side)>,
}

impl SlideEnd {
    pub const UNSEEN: Self = Self { uncertainty: 0.0, left: f64::INFINITY, reached: None };

    /// A switch that the run cannot slide on at `state`, and the side that it leaves to.
    pub fn at<P: Model<N>, const N: usize>(
        scene: &Scene<P, N>,
        state: &State<N>,
        direction: f64,
    ) -> Option<(usize, Side)> {
        let (_, pulls) = sliding_field(scene, state.clock.t, &state.x)?;
        scene.sliders.iter().zip(pulls.as_ref()).find_map(|(slider, pulls)| {
            let side = [Side::Below, Side::Above]
                .into_iter()
                .find(|&side| margin(pulls, side, direction) < 0.0)?;
            Some((slider.switch, side))
        })
    }

    /// Whether both fields plainly push on each surface that the run slides on.
    pub fn holds_firmly<P: Model<N>, const N: usize>(
        scene: &Scene<P, N>,
        state: &State<N>,
        direction: f64,
    ) -> bool {
        sliding_field(scene, state.clock.t, &state.x).is_some_and(|(_, pulls)| {
            let is_firm = |pulls: &Pulls| {
                (direction * pulls.below).min(direction * pulls.above)
                    > NEGLIGIBLE_PULL * pulls.jump()
            };
            pulls.as_ref()[..scene.sliders.len()].iter().all(is_firm)
        })
    }

    /// How much the rate of g jumps across a switch that the run slides on.
    pub fn jump<P: Model<N>, const N: usize>(
        scene: &Scene<P, N>,
        state: &State<N>,
        switch: usize,
    ) -> f64 {
        let position = scene.sliders.iter().position(|slider| slider.switch == switch);
        position
            .zip(sliding_field(scene, state.clock.t, &state.x))
            .map_or(0.0, |(position, (_, pulls))| pulls.as_ref()[position].jump())
    }

    /// Looks for the end of a slide along `path`, which starts at `from`. Accuracy allows steps of the length
    /// `natural`.
    #[inline]
    pub fn review<P: Model<N>, const N: usize>(
        &mut self,
        scene: &Scene<P, N>,
        from: &State<N>,
        path: &Path<N>,
        flight: &Flight,
        natural: f64,
    ) -> SlideVerdict {
        if !scene.is_sliding() {
            return SlideVerdict::GoesOn;
        }
        let mut samples = [P::PerSlide::filled(Pulls { below: 0.0, above: 0.0 }); LANES + 2];
        for (sample, theta) in samples.iter_mut().zip([0.0, 1.0].into_iter().chain(GAUSS_NODES)) {
            let (t, x) = path.at(theta);
            match sliding_field(scene, t, &x) {
                Some((_, pulls))
                    if pulls.as_ref().iter().all(|pull| (pull.below + pull.above).is_finite()) =>
                {
                    *sample = pulls
                }
                _ => return SlideVerdict::Unresolved,
            }
        }
        let (h, span) = (path.duration().abs(), larger(flight.duration(), natural));
        let instant = larger(
            16.0 * f64::EPSILON * span,
            larger(2.0 * clock_rounding::<P, N>(from), self.uncertainty),
        );
        let mut verdict = SlideVerdict::GoesOn;
        for (position, slider) in scene.sliders.iter().enumerate() {
            for side in [Side::Below, Side::Above] {
                let at = |sample: usize| {
                    margin(&samples[sample].as_ref()[position], side, flight.direction())
                };
                let pull = Pull {
                    first: at(0),
                    stages: core::array::from_fn(|lane| at(lane + 2)),
                    last: at(1),
                    jump: samples[0].as_ref()[position].jump(),
                };
                verdict = verdict.and(pull.review(
                    (slider.switch, side),
                    h,
                    instant,
                    scene.tolerance.relative,
                ));
            }
        }
        // Round-off in the pulls can hide the end from any step. Then the instant grows until it
        // covers that. A clean end takes three or four such attempts.
        let next = match verdict {
            SlideVerdict::EndsWithin(cut) => {
                self.left = LEFT_OVER * cut + 2.0 * instant;
                cut
            }
            SlideVerdict::Unresolved => h,
            SlideVerdict::GoesOn | SlideVerdict::Ends(..) => f64::INFINITY,
        };
        if next <= TINY_STEP * span {
            self.uncertainty = 2.0 * instant;
        }
        verdict
    }

    /// Notes that the step under way ends the slide on this `switch`.
    pub fn reach(&mut self, switch: usize, side: Side) {
        self.reached = Some((switch as u32, side));
    }

    /// Returns the end that was [reached](Self::reach), and forgets it.
    pub fn take_reached(&mut self) -> Option<(usize, Side)> {
        self.reached.take().map(|(switch, side)| (switch as usize, side))
    }

    /// The bound on the step that follows an accepted one.
    pub fn next_step(&mut self, flight: &Flight) -> f64 {
        core::mem::replace(&mut self.left, f64::INFINITY).min(MAX_GROWTH * flight.longest_step())
    }
}

/// The pull from one side plus its negligible part. It is negative where the slide ends.
fn margin(pulls: &Pulls, side: Side, direction: f64) -> f64 {
    direction * pulls.from(side) + NEGLIGIBLE_PULL * pulls.jump()
}
