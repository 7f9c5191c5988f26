//! The times of the events that have `at` or `every`.

use crate::model::{Array, Branches, Model, Role, System, Times, Uses};
use crate::number::{Discrete, larger};
use crate::path::Instant;
use crate::report::{Cause, Setting};
use crate::run::name;

/// A period must be this many times the width of an instant, so that ticks can be told apart.
const MIN_PERIOD: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tick {
    pub time: Instant,
    /// Its number, from zero.
    #[allow(dead_code)]
    pub count: f64,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// The clock's next tick in the direction of the run, if it is in force and has one.
    next: Option<Tick>,
    /// The last that has fired, or has passed silently. One that has no time of its own has the count NaN.
    last: Option<Tick>,
}

#[derive(Clone)]
pub(crate) struct Timetable<P: Model<N>, const N: usize> {
    entries: P::PerClock<Entry>,
}

impl<P: Model<N>, const N: usize> Timetable<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self { entries: Array::filled(Entry { next: None, last: None }) }
    }

    /// Works out each clock's next tick from the present parameters. A periodic one is `at + n·every` for
    /// a whole n, so that no error adds up.
    pub fn plan(
        &mut self,
        system: System<P, N>,
        now: Instant,
        direction: f64,
    ) -> Result<(), Cause> {
        let c = system.c();
        for (entry, &surface) in self.entries.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            let Role::Clock(times) = P::SURFACES[surface].role else { continue };
            let is_ahead = |tick: &Tick| {
                now.is_not_after(tick.time, direction)
                    && !entry.last.is_some_and(|last| last.time.is(tick.time))
            };
            entry.next = match times {
                _ if !system.branches.has(surface) => None,
                Times::Once { at } | Times::Periodic { at, .. } if c[at].is_nan() => {
                    return Err(Cause::Invalid(Setting::ClockTime, c[at]));
                }
                Times::Once { at } => {
                    Some(Tick { time: Instant::at(c[at]), count: 0.0 }).filter(is_ahead)
                }
                Times::Periodic { at, every } => {
                    let (at, every) = (c[at], c[every]);
                    if !(every > MIN_PERIOD * Instant::at(now.t).width() && every.is_finite()) {
                        return Err(Cause::Period { clock: name::<P, N>(surface), every });
                    }
                    let nearest = larger(0.0, Discrete::Round.of((now.t - at) / every, 0.0));
                    let counts =
                        [nearest, nearest + direction].into_iter().filter(|&count| count >= 0.0);
                    counts
                        .map(|count| Tick { time: Instant::after(at, count * every), count })
                        .find(is_ahead)
                }
            };
        }
        Ok(())
    }

    /// The time of the first tick, or else `end`.
    pub fn horizon(&self, direction: f64, end: f64) -> f64 {
        let times = self.entries.as_ref().iter().filter_map(|entry| Some(entry.next?.time.t));
        times.fold(end, |first, t| if (t - first) * direction < 0.0 { t } else { first })
    }

    /// Gives `due` each clock whose tick belongs to the instant `now`, and the time of that tick.
    pub fn strike(&mut self, now: Instant, direction: f64, mut due: impl FnMut(usize, f64)) {
        for (entry, &surface) in self.entries.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            if let Some(tick) = entry.next.take_if(|tick| tick.time.is_not_after(now, direction)) {
                entry.last = Some(tick);
                due(surface, tick.time.t);
            }
        }
    }

    /// Notes a change of mode, from `before` to `after`. A clock that comes into force lets its tick of
    /// this instant pass, unless it is among those whose time the action has `set`.
    pub fn change_mode(
        &mut self,
        [before, after]: [&Branches<P, N>; 2],
        set: &[usize],
        now: Instant,
    ) {
        for (entry, surface) in self.entries.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            if after.has(*surface) && !before.has(*surface) && !set.contains(surface) {
                entry.last = Some(Tick { time: now, count: f64::NAN });
            }
        }
    }

    /// Forgets the ticks that the run has moved away from, so that it meets them on its way back.
    pub fn turn_back(&mut self, now: Instant) {
        for entry in self.entries.as_mut() {
            entry.last = entry.last.filter(|last| last.time.is(now));
        }
    }
}
