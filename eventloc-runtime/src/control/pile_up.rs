//! Noticing that the events of one surface pile up.

use crate::step::Clock;

/// A gap this far below the longest one is close to what the sum of the gaps can resolve.
const NEGLIGIBLE_GAP: f64 = 1e-13;

/// A hop no higher than this many round-offs of g is no longer computed with any accuracy.
const NEGLIGIBLE_HOP: f64 = 256.0;

/// One or two short gaps are a graze or a corner. This many in a row are a trend.
const STRIKES: u32 = 8;

/// A narrow wedge gives several events at one instant: π over its angle.
const MOST_AT_ONE_INSTANT: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Repeat {
    Stuck,
    Zeno,
}

/// The past events of one surface.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct History {
    last: Option<Clock>,
    longest_gap: f64,
    last_gap: f64,
    /// The gap at the first of the present strikes.
    first_strike: f64,
    strikes: u32,
    at_this_instant: u32,
    /// The surface was touched at the start, and leaving it is no event.
    pub quiet: bool,
}

impl History {
    /// Notes an event. `blur` is the time in which g changes by its round-off. `alone` is whether
    /// no other event came since this surface's last.
    #[inline]
    pub fn note(&mut self, now: Clock, blur: f64, alone: bool) -> Result<(), Repeat> {
        let Some(last) = self.last.replace(now) else {
            return Ok(());
        };
        let gap = now.since(last).abs();
        if gap == 0.0 {
            self.at_this_instant += 1;
            if alone || self.at_this_instant > MOST_AT_ONE_INSTANT {
                // Shrinking hops end this way when one is lost in round-off.
                let shrinking = self.last_gap < 1e-3 * self.longest_gap;
                return Err(if shrinking { Repeat::Zeno } else { Repeat::Stuck });
            }
            return Ok(());
        }
        (self.at_this_instant, self.last_gap) = (0, gap);
        self.longest_gap = self.longest_gap.max(gap);
        let blurred = gap <= NEGLIGIBLE_HOP * blur;
        if !blurred && gap > NEGLIGIBLE_GAP * self.longest_gap {
            self.strikes = 0;
            return Ok(());
        }
        if self.strikes == 0 {
            self.first_strike = gap;
        }
        self.strikes += 1;
        // Steady fast events after a long wait are no pile-up.
        let piling = blurred || gap < 0.5 * self.first_strike;
        if self.strikes >= STRIKES && piling { Err(Repeat::Zeno) } else { Ok(()) }
    }
}
