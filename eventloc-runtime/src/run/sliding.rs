//! The switching surface: crossing it, starting to slide on it, and finding where the slide ends.

use super::{Change, Driver, scene};
use crate::control::{Pull, Slide};
use crate::model::Model;
use crate::number::LANES;
use crate::report::{Error, EventKind};
use crate::step::{GAUSS_NODES, Mode, Path, Pulls, all_finite, settle};
use crate::step::{larger, sliding_field};

/// A state that sticks has no error to limit its steps, so the pulls must: a step that is at most
/// this much longer than one that resolved them cannot alias them.
const MOST_GROWTH: f64 = 3.0;

/// A smooth pull is a straight line over this share of the time scale, but for its round-off.
const TINY_STEP: f64 = 1e-6;

/// A step toward the end of a slide stops a thousandth short. The next covers ten times that.
const LEFT_OVER: f64 = 0.01;

impl<P: Model<N>, const N: usize> Driver<'_, P, N> {
    /// Decides between crossing and sliding, by trying the field of the other side.
    pub(super) fn meet_switch(&mut self, switch: usize) {
        let (arrived, mode) = (self.run.state, self.run.mode);
        let wall = self.walls[switch];
        let quiet = core::mem::take(&mut self.histories[switch].quiet);
        self.run.note(Change::Continued);
        self.enter(switch, if mode == Mode::Above { Mode::Below } else { Mode::Above });
        let (mut t, mut x) = (arrived.clock.t, arrived.x);
        if settle(&scene!(self), None, &mut t, &mut x).is_err() {
            // A barrier lies on the same surface, so there is no other side.
            self.enter(switch, mode);
            self.run.arrival.pending &= !(1 << switch);
            return;
        }
        self.move_to(t, x);
        self.run.state.f = self.field(t, &x);
        self.update_wall(switch, &self.kernels.reading(switch, t, &x));
        self.walls[switch].touching = true;
        if all_finite(&self.run.state.f) && self.presses(switch) {
            self.run.state = arrived;
            self.enter(switch, Mode::Sliding);
            self.run.arrival.switch_kind = EventKind::SlideStart;
        } else if quiet {
            self.run.arrival.pending &= !(1 << switch);
        } else {
            self.run.arrival.switch_kind = EventKind::Crossing;
        }
        // The pile-up check wants the rate of arrival.
        (self.walls[switch].rate, self.walls[switch].noise) = (wall.rate, wall.noise);
    }

    fn enter(&mut self, switch: usize, mode: Mode) {
        self.run.mode = mode;
        self.walls[switch].side = mode.side();
    }

    /// After a change: a slide goes on only if both fields still point at the surface. A record on
    /// the same surface is zero all along, so it is put out of play.
    pub(super) fn resume_sliding(&mut self) -> Result<(), Error> {
        let Some(switch) = P::SWITCH else {
            return Ok(());
        };
        let (t, x) = (self.run.state.clock.t, self.run.state.x);
        let normal = self.kernels.reading(switch, t, &x);
        let normal_size = normal.slope.dt.abs() + normal.spread(|_| 1.0);
        for (index, surface) in P::SURFACES.iter().enumerate() {
            let wall = &mut self.walls[index];
            if surface.role.is_record() && wall.touching {
                let other = self.kernels.reading(index, t, &x).slope;
                let differ = |a: f64, b: f64| (a / normal_size).abs() - (b / wall.steepness).abs();
                let angle = (0..N).fold(differ(normal.slope.dt, other.dt).abs(), |sum, i| {
                    sum + differ(normal.slope.dx[i], other.dx[i]).abs()
                });
                // Gradients of the same surface agree to round-off, with digits to spare.
                if angle < 1e-12 {
                    wall.side = 0.0;
                }
            }
        }
        match self.pulls(t, &x) {
            Some(Pulls { below, .. }) if below < 0.0 => self.end_slide(Mode::Below),
            Some(Pulls { above, .. }) if above < 0.0 => self.end_slide(Mode::Above),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn end_slide(&mut self, mode: Mode) {
        if let Some(switch) = P::SWITCH {
            self.queue(1 << switch);
            self.grant_leeway(switch);
            self.run.arrival.switch_kind = EventKind::SlideEnd;
            // The wall stays out of play until the next refresh has settled the state beside it.
            self.run.mode = mode;
            self.run.note(Change::Continued);
        }
    }

    pub(super) fn limit_sliding_growth(&mut self) {
        let run = &mut *self.run;
        let ending = core::mem::replace(&mut run.slide_left, f64::INFINITY);
        run.size.cut = run.size.cut.min(MOST_GROWTH * run.longest).min(ending);
    }

    /// The pulls in the direction of the run.
    fn pulls(&mut self, t: f64, x: &[f64; N]) -> Option<Pulls> {
        self.run.stats.evaluations += 1;
        let (_, pulls) = sliding_field(&scene!(self), t, x)?;
        let direction = self.run.direction;
        Some(Pulls { below: direction * pulls.below, above: direction * pulls.above })
    }

    /// Looks for the end of the slide along `path`.
    pub(super) fn review_slide(&mut self, path: Path<N>) -> Slide {
        let mut samples = [Pulls { below: 0.0, above: 0.0 }; LANES + 2];
        for (sample, theta) in samples.iter_mut().zip([0.0, 1.0].into_iter().chain(GAUSS_NODES)) {
            let (t, x) = path.at(theta);
            match self.pulls(t, &x) {
                Some(pulls) if (pulls.below + pulls.above).is_finite() => *sample = pulls,
                _ => return Slide::Unresolved,
            }
        }
        let h = path.duration().abs();
        let span = larger(self.run.flight, self.run.size.natural);
        let instant =
            larger(16.0 * f64::EPSILON * span, larger(2.0 * self.tick(), self.run.slide_blur));
        let review = |mode: Mode, pick: fn(&Pulls) -> f64| {
            let stages = core::array::from_fn(|lane| pick(&samples[lane + 2]));
            let pull = Pull { first: pick(&samples[0]), stages, last: pick(&samples[1]) };
            pull.review(mode, h, instant, self.tolerance.relative)
        };
        let slide =
            review(Mode::Below, |pulls| pulls.below).and(review(Mode::Above, |pulls| pulls.above));
        // Round-off in the pulls can hide the end from any step. Then the instant grows until it
        // covers that. A clean end takes three or four such attempts.
        let next = match slide {
            Slide::EndsWithin(cut) => {
                self.run.slide_left = LEFT_OVER * cut + 2.0 * instant;
                cut
            }
            Slide::Unresolved => h,
            Slide::GoesOn | Slide::Ends(_) => f64::INFINITY,
        };
        if next <= TINY_STEP * span {
            self.run.slide_blur = 2.0 * instant;
        }
        slide
    }
}
