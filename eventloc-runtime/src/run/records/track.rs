//! Tracing one record along a step.

use super::{RecordSearch, SideRunFailed};
use crate::model::{Model, Uses};
use crate::number::{LANES, larger};
use crate::path::Path;
use crate::run::Options;
use crate::run::parts::PathUse;
use crate::step::shortfall;
use crate::surface::{Bracket, Excess, Sign, SignChange};

/// The zero of a path's g is found to this share of the way that is left for the landing.
const ROOT_PRECISION: f64 = 0.25;

/// The trajectory's zero is at most this many times as far from the path's as the path's error explains to first order.
const MARGIN_SAFETY: f64 = 2.0;

/// Round-off blurs the time of a jump by up to 2²⁴ε of a step, a few billionths, where the state moves slowly.
const JUMP_DOUBLINGS: u32 = 24;

/// How far one record has been traced along a step. Times count from the start of the step.
#[derive(Clone, Copy)]
pub(in crate::run) struct Track {
    /// The time from which the record is traced, and what is known of g there.
    origin: (f64, Sign),
    /// What is known of g just before what comes next.
    pub sign: Sign,
    /// What comes next, and a time that it does not come before.
    pub next: Next,
    pub due: f64,
}

/// What comes next for a record.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::run) enum Next {
    Nothing,
    /// The trace has to go on.
    Untraced,
    /// A crossing to report. A landing may set out at `approach`, and g keeps its new sign up to `until`.
    Crossing {
        approach: f64,
        until: f64,
    },
    /// A change of sign that is no event.
    Turn {
        until: f64,
    },
    /// g is NaN from here on.
    Undefined,
}

impl Track {
    pub const fn new(sign: Sign) -> Self {
        Self { origin: (0.0, sign), sign, next: Next::Untraced, due: 0.0 }
    }

    /// Goes on from this `time`, at which g has this `sign`, in a step of this `length`.
    pub fn resume(&mut self, sign: Sign, time: f64, length: f64) {
        // What is left may be the round-off between the length of a path and that of its step.
        let next =
            if time < (1.0 - 4.0 * f64::EPSILON) * length { Next::Untraced } else { Next::Nothing };
        *self = Self { origin: (time, sign), sign, next, due: self.due.min(time) };
    }

    /// Goes on after the change of sign that is next.
    pub fn pass(&mut self, length: f64) {
        if let Next::Crossing { until, .. } | Next::Turn { until } = self.next {
            self.resume(Sign::of(self.sign.side.opposite()), until, length);
        }
    }
}

/// A change of sign, on a path that meets the tolerance.
pub(super) struct Traced<const N: usize> {
    pub path: Path<N>,
    /// Whether the path has every component.
    pub is_dense: bool,
    pub change: SignChange,
}

impl<P: Model<N>, O: Options, const N: usize> RecordSearch<'_, P, O, N> {
    /// Finds what comes next for a record. The step's own path tells that as a rule.
    #[inline]
    pub(in crate::run) fn trace(
        &mut self,
        record: usize,
        track: &mut Track,
    ) -> Result<(), SideRunFailed> {
        track.sign = track.origin.1;
        if let SignChange::NearMiss = self.walk(record, track, &self.step.predictor.path) {
            self.trace_closely(record, track)?;
        }
        Ok(())
    }

    /// Finds what comes next for a record, along paths that meet the tolerance.
    #[inline(never)]
    pub(super) fn trace_closely(
        &mut self,
        record: usize,
        track: &mut Track,
    ) -> Result<Traced<N>, SideRunFailed> {
        let (step, path) = (self.step, self.step.predictor.path);
        track.sign = track.origin.1;
        if path.is_exact_in(P::SURFACES[record].reads) {
            return Ok(Traced {
                path,
                is_dense: step.is_dense,
                change: self.walk(record, track, &path),
            });
        }
        // These steps are the same each time. Paths that differ, if only within the tolerance, could show one crossing
        // twice.
        let (mut run, mut change) = (self.side_run(PathUse::Dense), SignChange::None);
        track.next = Next::Nothing;
        while matches!(change, SignChange::None) && !self.has_reached(&run, step.end.clock) {
            self.step_toward(&mut run, step.end.clock, None)?;
            if step.time_of(run.state.clock) > track.origin.0 {
                change = self.walk(record, track, run.path());
            }
        }
        Ok(Traced { path: *run.path(), is_dense: true, change })
    }

    /// Takes the track along a path within the step.
    #[inline(never)]
    fn walk(&mut self, record: usize, track: &mut Track, path: &Path<N>) -> SignChange {
        let (offset, length) = (self.step.time_of(path.start), self.step.length());
        let time = |theta: f64| offset + path.elapsed(theta).abs();
        let theta_at =
            |time: f64| path.theta_after(larger(0.0, time - offset).copysign(path.duration()));
        let mut theta = theta_at(track.origin.0);
        let change = track.sign.walk((&self.scene, path, record), &mut theta, &mut self.splits);

        let excess =
            Excess { system: self.scene.system, path, surface: record, side: track.sign.side };
        let counts = !track.sign.is_placed
            && P::SURFACES[record].counts(track.sign.side.sign() * self.flight.direction());
        (track.next, track.due) = match change {
            SignChange::None | SignChange::NearMiss => (Next::Nothing, length),
            SignChange::Crossing(bracket) if counts => {
                let approach =
                    time(larger(theta, self.approach(&excess, &bracket).unwrap_or(theta)));
                (Next::Crossing { approach, until: time(bracket.until) }, approach)
            }
            SignChange::Crossing(bracket) => {
                (Next::Turn { until: time(bracket.until) }, time(bracket.ends[0].theta))
            }
            SignChange::Jump(bracket) => {
                // The next walk must start past the jump, and rounding may put that a little later than the cells did.
                let until = time(bracket.until);
                let mut times = (0..JUMP_DOUBLINGS)
                    .map(|n| until + f64::from((1 << n) - 1) * f64::EPSILON * length);
                let past = times.find(|&time| excess.at(theta_at(time)).excess > 0.0);
                (Next::Turn { until: past.unwrap_or(until) }, time(bracket.ends[0].theta))
            }
            SignChange::Unfinished => {
                track.origin = (time(theta), track.sign);
                (Next::Untraced, track.origin.0)
            }
            SignChange::Undefined(theta) => (Next::Undefined, time(theta)),
        };
        change
    }

    /// A θ just before a crossing, whatever the path's error. It leaves as much for the landing as an aimed step does.
    #[inline]
    fn approach(
        &self,
        excess: &Excess<P, N>,
        &Bracket { ends, margin, .. }: &Bracket,
    ) -> Option<f64> {
        // The cells are the eighths of a stretch that is about the time scale of g.
        let least = shortfall(self.scene.tolerance.relative)
            * LANES as f64
            * (ends[1].theta - ends[0].theta);
        let precision = ROOT_PRECISION
            * larger(
                least,
                margin * (ends[1].theta - ends[0].theta) / (ends[1].excess - ends[0].excess),
            );
        let (root, slope) = excess
            .simple_root(ends, precision)
            .unwrap_or_else(|| (excess.bisect(ends[0], ends[1].theta).theta, f64::INFINITY));
        let theta = root - larger(least, MARGIN_SAFETY * margin / slope);
        (theta > 0.0 && excess.at(theta).excess < -margin).then_some(theta)
    }
}
