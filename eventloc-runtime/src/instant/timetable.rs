//! The events that have no surface: those at set times, after a delay, or on a condition.

use crate::model::{Array, Branches, Model, Queue, Role, System, Times, Uses};
use crate::number::{Discrete, larger};
use crate::path::Moment;
use crate::report::name;
use crate::report::{Cause, Setting};

/// A period must be this many times the width of an instant, so that ticks can be told apart.
const MIN_PERIOD: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
struct Tick {
    time: Moment,
    /// Its number from zero, or for a delayed event its place.
    count: f64,
}

/// Where a transition has come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// The run has crossed this surface of a switch.
    Switch(usize),
    /// An action, the user or the start.
    Elsewhere,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// The clock's next tick in the direction of the run, if it is in force and has one.
    next: Option<Tick>,
    /// The time of the last tick that has been due or has passed silently, unless the clock has been set anew to that time.
    pub last: Option<Moment>,
    /// The number of the last tick that has been due.
    pub count: Option<f64>,
    /// What a condition was when it was last polled.
    pub held: Option<bool>,
    /// What has made a condition true, while it is.
    pub cause: Option<Origin>,
    /// For a delayed event: no place of its own from this one on is taken. So its cost does not grow with `pending`.
    pub places_in_use: usize,
    /// The address and the length of its list of times, when that was last checked.
    checked_list: Option<(usize, usize)>,
}

#[derive(Clone)]
pub(crate) struct Timetable<P: Model<N>, const N: usize> {
    pub entries: P::PerClock<Entry>,
    /// The times of the delayed events that wait, and the values that they keep.
    pub delays: P::PerDelay<Option<f64>>,
}

/// Each clock's surface, and when it ticks.
fn clocks<P: Model<N>, const N: usize>() -> impl Iterator<Item = (usize, Times)> {
    P::LAYOUT.clocks.iter().filter_map(|&surface| match P::SURFACES[surface].role {
        Role::Clock(times) => Some((surface, times)),
        _ => None,
    })
}

/// Where the events of a surface wait, if they are delayed ones.
fn queue_of<P: Model<N>, const N: usize>(surface: usize) -> Option<Queue> {
    if let Role::Clock(Times::Delayed(queue)) = P::SURFACES.get(surface)?.role {
        Some(queue)
    } else {
        None
    }
}

impl<P: Model<N>, const N: usize> Timetable<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            entries: Array::filled(Entry {
                next: None,
                last: None,
                count: None,
                held: None,
                cause: None,
                places_in_use: 0,
                checked_list: None,
            }),
            delays: Array::filled(None),
        }
    }

    /// Checks the lists of times. A list that cannot be edited is checked once, since the problem can only get another in its place.
    pub fn check(&mut self, problem: &P) -> Result<(), Cause> {
        for (entry, (_, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            let Times::Listed { list, name, is_fixed } = times else { continue };
            let times = problem.eval_times(list);
            let location = (times.as_ptr().addr(), times.len());
            if is_fixed && entry.checked_list == Some(location) {
                continue;
            }
            let is_sound = |index: usize| {
                times[index].is_finite() && times[index.saturating_sub(1)] <= times[index]
            };
            if let Some(index) = (0..times.len()).find(|&index| !is_sound(index)) {
                return Err(Cause::TimesGoBack { name, index, time: times[index] });
            }
            entry.checked_list = Some(location);
        }
        Ok(())
    }

    /// Works out each clock's next tick from the present parameters. A periodic tick is `at + n·every` for
    /// a whole n, so that no error adds up.
    pub fn plan(&mut self, system: System<P, N>, now: Moment, direction: f64) -> Result<(), Cause> {
        let c = system.c();
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            let last = entry.last;
            let is_ahead = |tick: &Tick| {
                now.is_not_after(tick.time, direction)
                    && !last.is_some_and(|last| last.is(tick.time))
            };
            entry.next = match times {
                Times::When { .. } => continue,
                Times::Delayed(_) if entry.places_in_use == 0 => None,
                Times::Delayed(queue) => {
                    let (places, delays) =
                        (queue.places(entry.places_in_use), self.delays.as_mut());
                    if !system.branches.has(surface) {
                        places.clone().for_each(|place| delays[place] = None);
                    }
                    entry.places_in_use = (0..entry.places_in_use)
                        .rfind(|&number| delays[queue.place(number)].is_some())
                        .map_or(0, |last| last + 1);
                    let ticks = places.filter_map(|place| {
                        Some(Tick { time: Moment::at(delays[place]?), count: place as f64 })
                    });
                    ticks
                        .filter(|tick| now.is_not_after(tick.time, direction))
                        .min_by(|a, b| (direction * a.time.t).total_cmp(&(direction * b.time.t)))
                }
                _ if !system.branches.has(surface) => None,

                Times::Once { at } | Times::Periodic { at, .. } if c[at].is_nan() => {
                    return Err(Cause::Invalid(Setting::ClockTime, c[at]));
                }
                Times::Once { at } => Some(Tick {
                    time: Moment::at(c[at]),
                    count: entry.count.map_or(0.0, |count| count + 1.0),
                })
                .filter(is_ahead),
                Times::Periodic { at, every } => {
                    let (at, every) = (c[at], c[every]);
                    if !(every > MIN_PERIOD * Moment::at(now.t).width() && every.is_finite()) {
                        return Err(Cause::Period { clock: name::<P, N>(surface), every });
                    }
                    let nearest = larger(0.0, Discrete::Round.of((now.t - at) / every, 0.0));
                    let counts =
                        [nearest, nearest + direction].into_iter().filter(|&count| count >= 0.0);
                    counts
                        .map(|count| Tick { time: Moment::after(at, count * every), count })
                        .find(is_ahead)
                }
                Times::Listed { list, .. } => {
                    next_listed(system.problem.eval_times(list), entry, now, direction)
                }
            };
            if let (Some(Tick { time, .. }), Some(last)) = (&mut entry.next, last) {
                *time = time.in_series(last);
            }
        }
        Ok(())
    }

    /// The time of the first tick, or else `end`.
    pub fn horizon(&self, direction: f64, end: f64) -> f64 {
        let times = self.entries.as_ref().iter().filter_map(|entry| Some(entry.next?.time.t));
        times.fold(end, |first, t| if (t - first) * direction < 0.0 { t } else { first })
    }

    /// Whether some tick belongs to the instant `now`.
    pub fn is_due(&self, now: Moment, direction: f64) -> bool {
        self.entries
            .as_ref()
            .iter()
            .any(|entry| entry.next.is_some_and(|tick| tick.time.is_not_after(now, direction)))
    }

    /// Gives `due` each clock that `is_free` and whose tick belongs to the instant `now`, and the time of that tick.
    pub fn take_due(
        &mut self,
        now: Moment,
        direction: f64,
        is_free: impl Fn(usize) -> bool,
        mut due: impl FnMut(usize, f64),
    ) {
        for (entry, &surface) in self.entries.as_mut().iter_mut().zip(P::LAYOUT.clocks) {
            if let Some(tick) = entry
                .next
                .take_if(|tick| tick.time.is_not_after(now, direction) && is_free(surface))
            {
                (entry.last, entry.count) = (Some(tick.time), Some(tick.count));
                if let Role::Clock(Times::Delayed(_)) = P::SURFACES[surface].role {
                    self.delays.as_mut()[tick.count as usize] = None;
                }
                due(surface, tick.time.t);
            }
        }
    }

    /// The number of the tick of this clock that was due last.
    pub fn count(&self, surface: usize) -> f64 {
        let clock = P::clock_of(surface);
        clock.and_then(|clock| self.entries.as_ref()[clock].count).unwrap_or(0.0)
    }

    /// Lets a clock whose one time has been set anew tick again at the instant of its last tick. `c` are the coefficients.
    pub fn rearm(&mut self, surface: usize, c: &[f64]) {
        if let (Some(clock), Role::Clock(Times::Once { at })) =
            (P::clock_of(surface), P::SURFACES[surface].role)
        {
            self.entries.as_mut()[clock].last.take_if(|last| last.is(Moment::at(c[at])));
        }
    }

    /// The surface of the switch whose crossing has made a condition true, if that is what has.
    pub fn crossed_switch(&self, condition: usize) -> Option<usize> {
        match self.entries.as_ref()[P::clock_of(condition)?].cause? {
            Origin::Switch(surface) => Some(surface),
            Origin::Elsewhere => None,
        }
    }

    /// Lets the delayed event of this `surface` wait for `time`, and returns its place. The place of the last one that
    /// was due is left alone, since that may be yet to fire.
    pub fn schedule(&mut self, surface: usize, time: f64) -> Result<usize, Cause> {
        let (Some(queue), Some(clock)) = (queue_of::<P, N>(surface), P::clock_of(surface)) else {
            unreachable!("a delayed event follows its trigger")
        };
        let (entry, delays) = (&mut self.entries.as_mut()[clock], self.delays.as_mut());
        let is_full =
            queue.places(entry.places_in_use).filter(|&place| delays[place].is_some()).count()
                >= queue.pending;
        let is_free = |&number: &usize| {
            !is_full
                && delays[queue.place(number)].is_none()
                && Some(queue.place(number) as f64) != entry.count
        };
        let number = (0..=queue.pending)
            .find(is_free)
            .ok_or(Cause::TooManyPending(name::<P, N>(surface), queue.pending))?;
        (delays[queue.place(number)], entry.places_in_use) =
            (Some(time), entry.places_in_use.max(number + 1));
        Ok(queue.place(number))
    }

    /// The values that were kept for the delayed event of this `surface` which was due last.
    pub fn kept(&self, surface: usize) -> impl Iterator<Item = f64> {
        let places = queue_of::<P, N>(surface).map_or(0..0, |queue| {
            let first = self.count(surface) as usize + 1;
            first..first + queue.kept
        });
        self.delays.as_ref()[places].iter().map(|value| value.unwrap_or(f64::NAN))
    }

    /// Ends the wait that the `condition` of this surface has begun, if it has to hold throughout.
    fn release(&mut self, condition: usize) {
        if let (Some(queue @ Queue { is_held: true, .. }), Some(clock)) =
            (queue_of::<P, N>(condition + 1), P::clock_of(condition + 1))
        {
            queue.places(queue.pending + 1).for_each(|place| self.delays.as_mut()[place] = None);
            self.entries.as_mut()[clock].next = None;
        }
    }

    /// Lets each timer and each `held` of a `mode` that has just been entered count from now. `cancel` gets their surfaces.
    pub fn restart_holds(&mut self, mode: usize, mut cancel: impl FnMut(usize)) {
        for (clock, &surface) in P::LAYOUT
            .clocks
            .iter()
            .enumerate()
            .filter(|&(_, &surface)| P::SURFACES[surface].mode == Some(mode))
        {
            if queue_of::<P, N>(surface + 1).is_some_and(|queue| queue.is_held) {
                let entry = &mut self.entries.as_mut()[clock];
                (entry.held, entry.cause) = (Some(false), None);
                self.release(surface);
                [surface, surface + 1].into_iter().for_each(&mut cancel);
            }
        }
    }

    /// Gives `caused` each condition that a transition from this `origin` has made true.
    pub fn note_causes(
        &mut self,
        branches: &Branches<P, N>,
        origin: Origin,
        mut caused: impl FnMut(usize),
    ) {
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            let Times::When { holds, .. } = times else { continue };
            if !(branches.has(surface) && branches.coefficients()[holds] != 0.0) {
                entry.cause = None;
            } else if entry.cause.is_none() {
                entry.cause = Some(origin);
                caused(surface);
            }
        }
    }

    /// Gives `changed` each condition that is not what it was, and whether it holds now.
    pub fn poll(&mut self, branches: &Branches<P, N>, mut changed: impl FnMut(usize, bool)) {
        for (clock, (surface, times)) in clocks::<P, N>().enumerate() {
            if let Times::When { holds, initially } = times {
                let holds = branches.has(surface) && branches.coefficients()[holds] != 0.0;
                if self.entries.as_mut()[clock].held.replace(holds).unwrap_or(holds && !initially)
                    != holds
                {
                    changed(surface, holds);
                    if P::DELAYS && !holds {
                        self.release(surface);
                    }
                }
            }
        }
    }

    /// Notes a change of mode. Each clock that `passes` names lets its tick of this instant pass.
    pub fn change_mode(&mut self, passes: impl Fn(usize) -> bool, now: Moment) {
        for (entry, (surface, times)) in self.entries.as_mut().iter_mut().zip(clocks::<P, N>()) {
            if passes(surface) {
                entry.last = Some(now);
                entry.count = entry.count.filter(|_| !matches!(times, Times::Listed { .. }));
            }
        }
    }

    /// Forgets the ticks that the run has moved away from, so that it meets them on its way back.
    pub fn turn_back(&mut self, now: Moment) {
        for entry in self.entries.as_mut() {
            entry.last = entry.last.filter(|last| last.is(now));
        }
    }
}

/// The first of the sorted `times` that is not behind `now`. Of those at the instant of the last tick of its `entry`, only the ones
/// after that count, so that two equal times are two ticks.
fn next_listed(times: &[f64], entry: &Entry, now: Moment, direction: f64) -> Option<Tick> {
    let is_behind = |time: f64| !now.is_not_after(Moment::at(time), direction);
    let border = times.partition_point(|&time| is_behind(time) == (direction > 0.0));
    let indices = (0..).map_while(|step| {
        if direction > 0.0 { Some(border + step) } else { border.checked_sub(step + 1) }
    });
    let mut ticks = indices.map_while(|index| {
        Some(Tick { time: Moment::at(*times.get(index)?), count: index as f64 })
    });
    let follows =
        |tick: &Tick| entry.count.is_some_and(|count| (tick.count - count) * direction > 0.0);
    ticks.find(|tick| entry.last.is_none_or(|last| !last.is(tick.time) || follows(tick)))
}
