//! The search for the end of a slide, and for the zeros of event functions that read its values.

use super::margins::{BlendedGap, Margins, NEGLIGIBLE_PULL, PullMargins, SIDES, Stretch, margin};
use super::search::{Resolution, Search, Verdict};
use super::{sampled, with_pulls};
use crate::contact::Side;
use crate::flight::Span;
use crate::number::larger;
use crate::path::{Curve, StateRef};
use crate::surface::Equations;

/// While sticking, the error estimate is zero. This caps the step's growth, so that little of a step is wasted when the
/// slide ends, and pulls in Rust code are sampled densely enough.
const MAX_GROWTH: f64 = 3.0;
/// A step is meant to take this share of the work that the search allows.
const EFFORT: f64 = 0.5;
/// A smooth pull is a straight line over this share of the time scale, but for its round-off.
const TINY_STEP: f64 = 1e-6;
/// A step toward the end of a slide stops a thousandth short. The next step covers ten times that.
const LEFT_OVER: f64 = 0.01;

/// What a sliding step has to end at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The run leaves this switch to this side.
    Leaves { switch: usize, side: Side },
    /// It reaches this surface, whose g reads sliding values.
    Reaches(usize),
}

/// What the search along a sliding step has found.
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
    /// A bound on the step after the next accepted one: what is left of the slide, or what the search can cover.
    left: f64,
    /// The time to the end that was last seen, while the steps are no longer than that. Otherwise zero.
    sighted: f64,
}

/// A switch that the run cannot slide on at `state`, and the side that it leaves to.
pub(crate) fn ending_at(
    equations: &dyn Equations,
    state: StateRef,
    direction: f64,
) -> Option<(usize, Side)> {
    let mut first = None;
    with_pulls(equations, state.clock.t, state.x, &mut |position, pulls| {
        let side = SIDES.into_iter().find(|&side| margin(&pulls, side, direction) < 0.0);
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

/// Whether the last of the slides can go on, and has a jump to do that with.
pub(crate) fn last_holds(equations: &dyn Equations, state: StateRef, direction: f64) -> bool {
    let mut holds = false;
    with_pulls(equations, state.clock.t, state.x, &mut |_, pulls| {
        holds = pulls.jump() > 0.0
            && SIDES.into_iter().all(|side| margin(&pulls, side, direction) >= 0.0);
    });
    holds
}

/// What a sliding step is searched for.
pub(crate) enum Sought {
    /// The end of a slide that has no releases.
    End,
    /// A surface whose g reads a sliding value.
    Blended(usize),
}

impl SlideEnd {
    pub const UNSEEN: Self = Self { uncertainty: 0.0, left: f64::INFINITY, sighted: 0.0 };

    /// Looks along the `path` of a step from `from`, for all that is `sought`.
    /// Accuracy allows steps of the length `natural`.
    pub fn review(
        &mut self,
        equations: &dyn Equations,
        sought: &mut dyn Iterator<Item = Sought>,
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
        let (mut ending, mut shorter, mut is_end_seen, mut most) =
            (None, f64::INFINITY, false, 0.0);
        let resolution = Resolution { h, instant, rtol };
        let is_projected = equations.layout().has_strict_switch();
        let mut judge = |margins: &dyn Margins, what: &dyn Fn(usize) -> Ending| {
            let mut note = |verdict: Verdict| match verdict {
                Verdict::Hold { effort } => most = larger(most, effort),
                Verdict::Ends(row) => ending = ending.or(Some(what(row))),
                Verdict::EndsWithin(cut) if cut < shorter => (shorter, is_end_seen) = (cut, true),
                Verdict::Unresolved(cut) if cut < shorter => (shorter, is_end_seen) = (cut, false),
                Verdict::EndsWithin(_) | Verdict::Unresolved(_) => {}
            };
            match (Search { margins, resolution, is_projected }).run() {
                Some(verdict) => note(verdict),
                None => sampled::review(margins, resolution, &mut note),
            }
        };
        let stretch =
            Stretch { equations, path, dimension: from.x.len(), direction: span.direction() };
        for sought in sought {
            match sought {
                Sought::End => judge(&PullMargins(stretch), &|row| Ending::Leaves {
                    switch: equations.slid_switch(row / SIDES.len()),
                    side: SIDES[row % SIDES.len()],
                }),
                Sought::Blended(surface) => {
                    judge(&BlendedGap(stretch, surface), &|_| Ending::Reaches(surface))
                }
            }
        }
        if shorter == f64::INFINITY {
            // Little work says nothing of a step that is many times as long.
            if most * MAX_GROWTH > EFFORT {
                self.left = self.left.min(h * EFFORT / most);
            }
            // The uncertainty is that of one end. A slide may have many, of surfaces that read its values.
            if ending.is_some() || h > larger(TINY_STEP * time_scale, self.sighted) {
                (self.uncertainty, self.sighted) = (0.0, 0.0);
            }
            return ending.map_or(SlideVerdict::GoesOn, SlideVerdict::Ends);
        }
        // An end that has come no closer is at a rounding of a slow component, which each step short of it loses.
        let recedes = is_end_seen && self.sighted > 0.0 && shorter > 0.5 * self.sighted;
        if is_end_seen {
            self.sighted = (1.0 + LEFT_OVER) * shorter;
            self.left = LEFT_OVER * shorter + 2.0 * instant;
        }
        // Round-off in the pulls can hide the end from any step. Then the instant grows until it
        // covers that. A clean end takes three or four such attempts.
        if shorter <= TINY_STEP * time_scale || recedes {
            self.uncertainty = 2.0 * instant;
        }
        SlideVerdict::Shorter(shorter)
    }

    /// The bound on the step that follows an accepted one.
    pub fn next_step(&mut self, span: &Span) -> f64 {
        core::mem::replace(&mut self.left, f64::INFINITY).min(MAX_GROWTH * span.longest_step())
    }
}
