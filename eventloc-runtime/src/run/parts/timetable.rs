//! The events that have no surface: those at set times, after a delay, or on a condition.

use crate::model::{Array, Branches, Model, Role, System, Times, Uses};
use crate::number::{Discrete, larger};
use crate::path::Instant;
use crate::report::{Cause, Setting};
use crate::run::name;

/// A period must be this many times the width of an instant, so that ticks can be told apart.
const MIN_PERIOD: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(in crate::run) struct Tick {
    pub time: Instant,
    /// Its number from zero, or for a delayed event its place. NaN for one that has passed silently.
    pub count: f64,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::run) struct Entry {
    /// The clock's next tick in the direction of the run, if it is in force and has one.
    next: Option<Tick>,
    /// The last tick that has been due, or has passed silently.
    pub last: Option<Tick>,
    /// What a condition was when it was last polled.
    pub held: Option<bool>,
}

#[derive(Clone)]
pub(crate) struct Timetable<P: Model<N>, const N: usize> {
    pub(in crate::run) entries: P::PerClock<Entry>,
    /// The times of the delayed events that wait.
    pub(in crate::run) delays: P::PerDelay<Option<f64>>,
}

/// Each clock's surface, and when it ticks.
fn clocks<P: Model<N>, const N: usize>() -> impl Iterator<Item = (usize, Times)> {
    P::LAYOUT.clocks.iter().filter_map(|&surface| match P::SURFACES[surface].role {
        Role::Clock(times) => Some((surface, times)),
        _ => None,
    })
}

impl<P: Model<N>, const N: usize> Timetable<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            entries: Array::filled(Entry { next: None, last: None, held: None }),
            delays: Array::filled(None),
        }
    }

    /// Checks the lists of times.
    pub fn check(problem: &P) -> Result<(), Cause> {
        for (_, times) in clocks::<P, N>() {
            let Times::Listed { list, name } = times else { continue };
            let times = problem.eval_times(list);
            let is_sound = |index: usize| {
                times[index].is_finite() && times[index.saturating_sub(1)] <= times[index]
            };
            if let Some(index) = (0..times.len()).find(|&index| !is_sound(index)) {
                return Err(Cause::TimesGoBack { name, index, time: times[index] });
            }
        }
        Ok(())
    }

    /// Works out each clock's next tick from the present parameters. A periodic tick is `at + n·every` for
    /// a whole n, so that no error adds up.
    pub fn plan(
        &mut self,
        system: System<P, N>,
        now: Instant,
        direction: f64,
    ) -> Result<(), Cause> {
        let c = system.c();
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            let is_ahead = |tick: &Tick| {
                now.is_not_after(tick.time, direction)
                    && !entry.last.is_some_and(|last| last.time.is(tick.time))
            };
            entry.next = match times {
                Times::Delayed { first, pending } => {
                    let places = &mut self.delays.as_mut()[first..=first + pending];
                    if !system.branches.has(surface) {
                        places.fill(None);
                    }
                    let ticks = (first..).zip(places).filter_map(|(place, time)| {
                        Some(Tick { time: Instant::at((*time)?), count: place as f64 })
                    });
                    ticks
                        .filter(|tick| now.is_not_after(tick.time, direction))
                        .min_by(|a, b| (direction * a.time.t).total_cmp(&(direction * b.time.t)))
                }
                _ if !system.branches.has(surface) => None,
                Times::When { .. } => None,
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
                Times::Listed { list, .. } => {
                    next_listed(system.problem.eval_times(list), entry.last, now, direction)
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

    /// Whether some tick belongs to the instant `now`.
    pub fn is_due(&self, now: Instant, direction: f64) -> bool {
        self.entries
            .as_ref()
            .iter()
            .any(|entry| entry.next.is_some_and(|tick| tick.time.is_not_after(now, direction)))
    }

    /// Gives `due` each clock whose tick belongs to the instant `now`, and the time of that tick.
    pub fn take_due(&mut self, now: Instant, direction: f64, mut due: impl FnMut(usize, f64)) {
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            if let Some(tick) = entry.next.take_if(|tick| tick.time.is_not_after(now, direction)) {
                entry.last = Some(tick);
                if let Times::Delayed { .. } = times {
                    self.delays.as_mut()[tick.count as usize] = None;
                }
                due(surface, tick.time.t);
            }
        }
    }

    /// The number of the tick of this clock that was due last.
    pub fn count(&self, surface: usize) -> f64 {
        let clock = P::clock_of(surface);
        clock.and_then(|clock| self.entries.as_ref()[clock].last).map_or(0.0, |last| last.count)
    }

    /// Lets this clock tick again at the instant of its last tick.
    pub fn rearm(&mut self, surface: usize) {
        if let Some(clock) = P::clock_of(surface) {
            self.entries.as_mut()[clock].last = None;
        }
    }

    /// Lets the delayed event of this `surface` wait for `time`, and returns its place. The place of the last one that
    /// was due is left alone, since that may be yet to fire.
    pub fn schedule(&mut self, surface: usize, time: f64) -> Result<usize, Cause> {
        let Role::Clock(Times::Delayed { first, pending }) = P::SURFACES[surface].role else {
            unreachable!("a delayed event follows its trigger")
        };
        let (firing, delays) = (self.count(surface), self.delays.as_mut());
        let is_full = delays[first..=first + pending].iter().flatten().count() >= pending;
        let place = (first..=first + pending)
            .find(|&place| !is_full && delays[place].is_none() && place as f64 != firing);
        place
            .inspect(|&place| delays[place] = Some(time))
            .ok_or(Cause::TooManyPending(name::<P, N>(surface), pending))
    }

    /// Gives `changed` each condition that is not what it was, and whether it holds now.
    pub fn poll(&mut self, branches: &Branches<P, N>, mut changed: impl FnMut(usize, bool)) {
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            if let Times::When { holds, initially } = times {
                let holds = branches.has(surface) && branches.coefficients()[holds] != 0.0;
                if entry.held.replace(holds).unwrap_or(holds && !initially) != holds {
                    changed(surface, holds);
                }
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

/// The first of the sorted `times` that is not behind `now`. Of those at the instant of the `last` tick, only the ones
/// after that count, so that two equal times are two ticks.
fn next_listed(times: &[f64], last: Option<Tick>, now: Instant, direction: f64) -> Option<Tick> {
    let is_behind = |time: f64| !now.is_not_after(Instant::at(time), direction);
    let border = times.partition_point(|&time| is_behind(time) == (direction > 0.0));
    let indices = (0..).map_while(|step| {
        if direction > 0.0 { Some(border + step) } else { border.checked_sub(step + 1) }
    });
    let mut ticks = indices.map_while(|index| {
        Some(Tick { time: Instant::at(*times.get(index)?), count: index as f64 })
    });
    ticks.find(|tick| {
        last.is_none_or(|last| {
            !last.time.is(tick.time) || (tick.count - last.count) * direction > 0.0
        })
    })
}
