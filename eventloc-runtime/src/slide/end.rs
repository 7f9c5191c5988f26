//! The search for the end of a slide, and for the zeros of event functions that read its values.

use super::pull::{Pull, PullVerdict};
use super::{Pulls, with_pulls};
use crate::contact::Side;
use crate::flight::Span;
use crate::number::{LANES, larger, with_room, with_vectors};
use crate::path::tables::GAUSS_NODES;
use crate::path::{Curve, StateRef};
use crate::surface::Equations;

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
/// A step is sampled at its two ends and at its stages.
const SAMPLES: usize = LANES + 2;

/// What a sliding step has to end at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The run leaves this switch to this side.
    Leaves { switch: usize, side: Side },
    /// It reaches this surface, whose g reads sliding values.
    Reaches(usize),
}

/// What the samples along a sliding step say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SlideVerdict {
    GoesOn,
    /// At the end of this step.
    Ends(Ending),
    /// The next attempt should be this long.
    Shorter(f64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SlideEnd {
    /// How uncertain round-off in the pulls has proved to make the time of the end.
    uncertainty: f64,
    /// A bound on what is left of the slide after the next step, if its end has been seen.
    left: f64,
}

/// A switch that the run cannot slide on at `state`, and the side that it leaves to.
pub(crate) fn ending_at(
    equations: &dyn Equations,
    state: StateRef,
    direction: f64,
) -> Option<(usize, Side)> {
    let mut first = None;
    with_pulls(equations, state.clock.t, state.x, &mut |position, pulls| {
        let side = [Side::Below, Side::Above]
            .into_iter()
            .find(|&side| margin(&pulls, side, direction) < 0.0);
        first = first.or(side.map(|side| (equations.slid_switch(position), side)));
    });
    first
}

/// Whether both fields plainly push on each surface that the run slides on.
pub(crate) fn holds_firmly(equations: &dyn Equations, state: StateRef, direction: f64) -> bool {
    let mut is_firm = true;
    let outcome = with_pulls(equations, state.clock.t, state.x, &mut |_, pulls| {
        is_firm &=
            (direction * pulls.below).min(direction * pulls.above) > NEGLIGIBLE_PULL * pulls.jump();
    });
    outcome.is_some() && is_firm
}

/// The pull from one side plus its negligible part. It is negative where the slide ends.
fn margin(pulls: &Pulls, side: Side, direction: f64) -> f64 {
    direction * pulls.from(side) + NEGLIGIBLE_PULL * pulls.jump()
}

impl SlideEnd {
    pub const UNSEEN: Self = Self { uncertainty: 0.0, left: f64::INFINITY };

    /// Looks along the `path` of a step from `from`, for the end of a slide and for the surfaces in `blended`. Accuracy allows steps of the length `natural`.
    pub fn review(
        &mut self,
        equations: &dyn Equations,
        blended: &mut dyn Iterator<Item = usize>,
        from: StateRef,
        path: &dyn Curve,
        span: &Span,
        natural: f64,
    ) -> SlideVerdict {
        let (h, time_scale, rtol) =
            (path.length(), larger(span.duration(), natural), equations.units().relative);
        let rounding = if equations.layout().reads_time() { from.clock.resolution() } else { 0.0 };
        let instant =
            larger(16.0 * f64::EPSILON * time_scale, larger(2.0 * rounding, self.uncertainty));
        let (mut ending, mut shorter, mut is_end_seen) = (None, f64::INFINITY, false);
        let mut judge = |samples: &[f64], scale: f64, what: Ending| match Pull::new(samples, scale)
            .review(h, instant, rtol)
        {
            PullVerdict::Holds => {}
            PullVerdict::Ends => ending = ending.or(Some(what)),
            PullVerdict::EndsWithin(cut) if cut < shorter => (shorter, is_end_seen) = (cut, true),
            PullVerdict::Unresolved if 0.5 * h < shorter => {
                (shorter, is_end_seen) = (0.5 * h, false)
            }
            PullVerdict::EndsWithin(_) | PullVerdict::Unresolved => {}
        };
        let thetas = || [0.0, 1.0].into_iter().chain(GAUSS_NODES).enumerate();
        with_vectors(from.x.len(), |[x]| {
            with_room(2 * SAMPLES * equations.slide_count(), |margins: &mut [f64]| {
                margins.fill(f64::NAN);
                for (sample, theta) in thetas() {
                    with_pulls(equations, path.point(theta, x), x, &mut |position, pulls| {
                        for (row, side) in [Side::Below, Side::Above].into_iter().enumerate() {
                            margins[(2 * position + row) * SAMPLES + sample] =
                                margin(&pulls, side, span.direction());
                        }
                    });
                }
                for (position, both) in margins.chunks(2 * SAMPLES).enumerate() {
                    let (switch, jump) =
                        (equations.slid_switch(position), both[0].abs() + both[SAMPLES].abs());
                    judge(&both[..SAMPLES], jump, Ending::Leaves { switch, side: Side::Below });
                    judge(&both[SAMPLES..], jump, Ending::Leaves { switch, side: Side::Above });
                }
            });
            for surface in blended {
                let (contact, mut gaps) = (equations.contact(surface), [0.0; SAMPLES]);
                let allowed = if contact.is_clear() {
                    0.0
                } else {
                    contact.allowed_excess() + f64::MIN_POSITIVE
                };
                for (sample, theta) in thetas() {
                    gaps[sample] = allowed
                        - contact.side().sign()
                            * equations.blended_level(surface, path.point(theta, x), x);
                }
                judge(&gaps, 0.0, Ending::Reaches(surface));
            }
        });
        if shorter == f64::INFINITY {
            return ending.map_or(SlideVerdict::GoesOn, SlideVerdict::Ends);
        }
        if is_end_seen {
            self.left = LEFT_OVER * shorter + 2.0 * instant;
        }
        // Round-off in the pulls can hide the end from any step. Then the instant grows until it
        // covers that. A clean end takes three or four such attempts.
        if shorter <= TINY_STEP * time_scale {
            self.uncertainty = 2.0 * instant;
        }
        SlideVerdict::Shorter(shorter)
    }

    /// The bound on the step that follows an accepted one.
    pub fn next_step(&mut self, span: &Span) -> f64 {
        core::mem::replace(&mut self.left, f64::INFINITY).min(MAX_GROWTH * span.longest_step())
    }
}
