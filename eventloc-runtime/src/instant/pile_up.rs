//! The one detector of events that pile up, whatever their trigger.

use core::num::NonZeroU64;

use crate::number::larger;
use crate::path::Clock;

/// A gap this far below the longest one is close to what the sum of the gaps can resolve.
const NEGLIGIBLE_GAP: f64 = 1e-13;

/// A bounce no higher than this many round-offs of g is no longer computed with any accuracy.
pub(super) const NEGLIGIBLE_BOUNCE: f64 = 256.0;

/// One or two short gaps are a graze or a corner. This many in a row are a trend.
const MIN_SHORT_GAPS: u32 = 8;

/// A narrow wedge gives several events at one instant: π over its angle.
const MAX_AT_ONE_INSTANT: u32 = 1000;

/// In a wedge the gaps shrink by at most the square of the number of its events, and then grow again.
const WEDGE_SHRINKAGE: f64 = 1.0 / (MAX_AT_ONE_INSTANT * MAX_AT_ONE_INSTANT) as f64;

/// In a pile-up the impacts die away, to below this share of the hardest. In a wedge they do not.
const FADED: f64 = 1e-3;

/// Why the events of a surface get nowhere in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PileUp {
    /// The event's own reset has left the run pressing on its surface.
    Stuck,
    /// Other events lead back to this one at the same instant.
    Cycle,
    /// The gaps between the events shrink toward zero.
    Zeno,
}

/// Where an event's action has left the run, with respect to the event's own surface.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum AfterAction {
    /// Leaving it, or passing through.
    #[default]
    Free,
    /// On it, and heading in.
    Pressing,
    /// Clear of it, and heading toward it again.
    SetBack,
}

/// An arrival at a surface.
pub(crate) struct Impact {
    pub clock: Clock,
    /// The duration of the flight that led to it.
    pub flight: f64,
    /// The length of a step. Events whose gaps are a good share of that, and have not shrunk, are no pile-up, however slowly the
    /// run arrives.
    pub pace: f64,
    /// How fast the gap closed.
    pub rate: f64,
    /// The round-off in g.
    pub noise: f64,
    /// Whether the rate is so low that the errors of the steps have a good share in it.
    pub is_faint: bool,
    /// Whether the run is back from a hop that round-off hides.
    pub is_lost_hop: bool,
    /// Whether no other event came since this surface's last.
    pub is_alone: bool,
}

/// The past events of one surface. A *gap* here is the time between two of them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct History {
    last: Option<Clock>,
    longest_gap: f64,
    last_gap: f64,
    /// The highest rate of any arrival.
    hardest: f64,
    /// The first of the `short_gaps`.
    first_short_gap: f64,
    /// The gaps in a row that were negligible.
    short_gaps: u32,
    at_this_instant: u32,
    /// The fingerprint of the run at an earlier event of this instant.
    fingerprint: Option<NonZeroU64>,
    after_action: AfterAction,
    /// Whether the last event was the limit of a pile-up.
    at_limit: bool,
}

impl History {
    /// Notes what the last event's action has done. Tells whether the action before it set the run back, after gaps
    /// that have been shrinking. If the run `is_touching` the surface now, this action's set-back is lost in round-off,
    /// and counts all the same.
    #[inline]
    pub fn note_after_action(&mut self, after_action: AfterAction, is_touching: bool) -> bool {
        let was_set_back = self.after_action == AfterAction::SetBack && self.is_shrinking();
        self.after_action =
            if was_set_back && is_touching { AfterAction::SetBack } else { after_action };
        was_set_back
    }

    pub fn last_time(&self) -> Option<Clock> {
        self.last
    }

    /// Whether the last gap is far below the longest.
    fn is_shrinking(&self) -> bool {
        self.last_gap < FADED * self.longest_gap
    }

    /// The names of the values that a snapshot keeps.
    pub const SAVED: [&str; 8] = [
        "last_time",
        "longest_gap",
        "last_gap",
        "hardest_rate",
        "first_strike",
        "strikes",
        "aftermath",
        "at_limit",
    ];

    /// Gives `save` each value with its place in [`SAVED`](Self::SAVED), but for those that are zero.
    pub fn save(&self, save: &mut dyn FnMut(u8, f64)) {
        let Some(last) = self.last else { return };
        let values = [
            last.t,
            self.longest_gap,
            self.last_gap,
            self.hardest,
            self.first_short_gap,
            self.short_gaps.into(),
            f64::from(self.after_action as u8),
            self.at_limit.into(),
        ];
        (0..)
            .zip(values)
            .filter(|&(index, value)| index == 0 || value != 0.0)
            .for_each(|(index, value)| save(index, value));
    }

    /// Takes up a value that was [saved](Self::save), for a run at `now`.
    pub fn load(&mut self, index: u8, value: f64, now: Clock) {
        match index {
            0 => self.last = Some(if value == now.t { now } else { Clock::at(value) }),
            1 => self.longest_gap = value,
            2 => self.last_gap = value,
            3 => self.hardest = value,
            4 => self.first_short_gap = value,
            5 => self.short_gaps = (value as u32).min(MAX_AT_ONE_INSTANT),
            6 => {
                self.after_action = [AfterAction::Free, AfterAction::Pressing, AfterAction::SetBack]
                    [(value as usize).min(2)]
            }
            _ => self.at_limit = value != 0.0,
        }
    }

    /// Notes that a pile-up was ended by the user's `zeno`. False if the last event was that too.
    pub fn reach_limit(&mut self) -> bool {
        !core::mem::replace(&mut self.at_limit, true)
    }

    /// Notes an event. `fingerprint` is a hash of all that the run goes on from, or `None` for an event that can only come
    /// finitely often.
    #[inline]
    pub fn note(
        &mut self,
        impact: &Impact,
        fingerprint: impl FnOnce() -> Option<u64>,
    ) -> Result<(), PileUp> {
        self.hardest = larger(self.hardest, impact.rate);
        let Some(last) = self.last.replace(impact.clock) else {
            (self.last_gap, self.longest_gap) = (impact.flight, impact.flight);
            return Ok(());
        };
        let gap = impact.clock.since(last).abs();
        if gap == 0.0 {
            return fingerprint().map_or(Ok(()), |fingerprint| {
                self.repeat(impact.is_alone || impact.is_lost_hop, fingerprint)
            });
        }
        (self.at_this_instant, self.fingerprint, self.last_gap) = (0, None, gap);
        self.longest_gap = larger(self.longest_gap, gap);
        if impact.is_lost_hop && self.is_shrinking() {
            return Err(PileUp::Zeno);
        }
        let is_round_off = (gap * impact.rate <= NEGLIGIBLE_BOUNCE * impact.noise
            || (impact.is_faint && self.is_shrinking()))
            && impact.rate > 0.0
            && gap < FADED * larger(impact.pace, self.longest_gap);
        if !is_round_off && gap > NEGLIGIBLE_GAP * self.longest_gap {
            (self.short_gaps, self.at_limit) = (0, false);
            return Ok(());
        }
        if self.short_gaps == 0 {
            self.first_short_gap = gap;
        }
        self.short_gaps += 1;
        // Steady fast events after a long wait are no pile-up.
        let piling = is_round_off || gap < 0.5 * self.first_short_gap;
        let faded = impact.is_alone || impact.rate <= FADED * self.hardest;
        let has_collapsed = gap < WEDGE_SHRINKAGE * self.first_short_gap;
        let most = if faded || has_collapsed { MIN_SHORT_GAPS } else { MAX_AT_ONE_INSTANT };
        if self.short_gaps >= most && piling { Err(PileUp::Zeno) } else { Ok(()) }
    }

    /// Notes one more event at the time of the last.
    #[cold]
    fn repeat(&mut self, alone: bool, fingerprint: u64) -> Result<(), PileUp> {
        let fingerprint = Some(NonZeroU64::MIN | fingerprint);
        self.at_this_instant += 1;
        let cycle = self.fingerprint == fingerprint || self.at_this_instant > MAX_AT_ONE_INSTANT;
        // Brent's method: a cycle of any length meets a fingerprint that is kept ever longer.
        if self.at_this_instant.is_power_of_two() {
            self.fingerprint = fingerprint;
        }
        // Shrinking bounces end this way when one is lost in round-off.
        let shrinking = self.is_shrinking();
        match (alone || self.after_action == AfterAction::Pressing, cycle) {
            (false, false) => Ok(()),
            _ if shrinking => Err(PileUp::Zeno),
            (true, _) => Err(PileUp::Stuck),
            (false, true) => Err(PileUp::Cycle),
        }
    }
}
