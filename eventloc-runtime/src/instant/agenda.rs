//! The queue of the events of one instant, and what earlier events say of them.

use super::pile_up::{AfterAction, History, Impact, PileUp};
use crate::model::{Array, Effect, Model, Role, Uses};
use crate::path::{Clock, State};
use crate::report::{Cause, EventKind, Names, name};
use crate::surface::SurfaceSet;

/// Why an event is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The run has reached its surface or its time.
    Reached,
    /// A jump, a reset or a new mode has put the run beyond its barrier.
    Jumped,
    /// Another transition of this instant has taken the run across its surface.
    Caused,
    /// The switch of `otherwise` has done this, which is yet to be reported.
    Switched(EventKind),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Status {
    Open,
    /// The run has stopped at this event, until the user changes something.
    Stopped(usize),
    /// An event has ended in this error, which also stands until the user changes something.
    Refused(Cause),
}

/// What is known of the events of one surface.
#[derive(Clone, Copy)]
struct Entry {
    /// For one that is due: why, and its g at the arrival.
    reason: Reason,
    level: f64,
    history: History,
}

#[derive(Clone)]
pub(crate) struct Agenda<P: Model<N>, const N: usize> {
    pending: SurfaceSet<P, N>,
    /// The time and the state at which the pending events were reached.
    arrival: (f64, [f64; N]),
    status: Status,
    entries: P::PerSurface<Entry>,
    last_fired: Option<u32>,
}

impl<P: Model<N>, const N: usize> Agenda<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            pending: SurfaceSet::empty(),
            arrival: (0.0, [0.0; N]),
            status: Status::Open,
            entries: Array::filled(Entry {
                reason: Reason::Reached,
                level: 0.0,
                history: History::default(),
            }),
            last_fired: None,
        }
    }

    /// Queues the event of a surface whose g has this `level` at `state`.
    #[inline]
    pub fn push(&mut self, surface: usize, reason: Reason, state: &State<N>, level: f64) {
        if self.pending.is_empty() || reason == Reason::Jumped {
            self.arrival = (state.clock.t, state.x);
        }
        if !(self.pending.contains(surface) && reason == Reason::Reached) {
            let entry = &mut self.entries.as_mut()[surface];
            (entry.reason, entry.level) = (reason, level);
        }
        self.pending.insert(surface);
    }

    /// The next event to fire. A barrier that the run is beyond comes first, since the rest may need a field, and so does the end of a slide. Then come the
    /// switches that conditions read, and the starts of delays. The others follow in the order declared.
    #[inline]
    pub fn first(&self) -> Option<(usize, Reason)> {
        let rank = |&(surface, reason): &(usize, Reason)| match P::SURFACES[surface].effect {
            _ if reason == Reason::Jumped => 0,
            _ if P::RELEASES && matches!(P::SURFACES[surface].role, Role::Release { .. }) => 0,
            _ if P::CONDITIONAL && P::is_polled(surface) => 1,
            Effect::Schedule(_) if P::DELAYS => 2,
            _ => 3,
        };
        self.pending
            .iter()
            .map(|surface| (surface, self.entries.as_ref()[surface].reason))
            .min_by_key(rank)
    }

    /// Whether nothing is due, and the run may go on.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty() && matches!(self.status, Status::Open)
    }

    #[inline]
    pub fn contains(&self, surface: usize) -> bool {
        self.pending.contains(surface)
    }

    /// Why an event is due, if it is.
    pub fn reason(&self, surface: usize) -> Option<Reason> {
        self.contains(surface).then(|| self.entries.as_ref()[surface].reason)
    }

    /// The events that are due because the run has reached them, and that an action may cancel.
    #[inline]
    pub fn reached(&self) -> SurfaceSet<P, N> {
        let mut reached = self.pending;
        self.pending
            .iter()
            .filter(|&surface| self.reason(surface) != Some(Reason::Reached))
            .for_each(|surface| reached.remove(surface));
        reached
    }

    /// Whether a switch that a condition reads is due.
    #[inline]
    pub fn has_polled_switch(&self) -> bool {
        self.pending.iter().any(P::is_polled)
    }

    #[inline]
    pub fn remove(&mut self, surface: usize) {
        self.pending.remove(surface);
    }

    /// Drops the events that `drops` names.
    pub fn cancel(&mut self, drops: impl Fn(usize) -> bool) {
        self.pending
            .iter()
            .filter(|&surface| drops(surface))
            .for_each(|surface| self.remove(surface));
    }

    #[inline]
    pub fn arrival(&self) -> (f64, [f64; N]) {
        self.arrival
    }

    /// The g of a pending event at its arrival.
    #[inline]
    pub fn level(&self, surface: usize) -> f64 {
        self.entries.as_ref()[surface].level
    }

    #[inline]
    pub fn stopped_at(&self) -> Option<usize> {
        if let Status::Stopped(surface) = self.status { Some(surface) } else { None }
    }

    #[inline]
    pub fn stop(&mut self, surface: usize) {
        self.status = Status::Stopped(surface);
    }

    pub fn refuse(&mut self, cause: Cause) {
        self.status = Status::Refused(cause);
    }

    #[inline]
    pub fn refusal(&self) -> Option<Cause> {
        if let Status::Refused(cause) = self.status { Some(cause) } else { None }
    }

    /// Lifts a stop, or an error at an event.
    pub fn release(&mut self) {
        if self.refusal().is_some() {
            self.cancel(|_| true);
        }
        self.status = Status::Open;
    }

    pub fn turn_back(&mut self) {
        self.entries.as_mut().iter_mut().for_each(|entry| entry.history = History::default());
    }

    #[inline]
    pub fn last_fired(&self) -> Option<usize> {
        self.last_fired.map(|surface| surface as usize)
    }

    /// The place of a surface's history. The two ends of a switch's cell share one.
    #[cfg_attr(optimised, inline(always))]
    fn owner(surface: usize) -> usize {
        P::LAYOUT.switch_of(surface).map_or(surface, |switch| switch.upper)
    }

    /// The past events of a surface.
    #[inline]
    pub fn history(&self, surface: usize) -> &History {
        &self.entries.as_ref()[Self::owner(surface)].history
    }

    #[inline]
    pub fn history_mut(&mut self, surface: usize) -> &mut History {
        &mut self.entries.as_mut()[Self::owner(surface)].history
    }

    pub fn has_fired_at(&self, surface: usize, clock: Clock) -> bool {
        self.history(surface).last_time() == Some(clock)
    }

    /// The time from the last event of a surface to this `clock`.
    pub fn time_since(&self, surface: usize, clock: Clock) -> Option<f64> {
        self.history(surface).last_time().map(|last| clock.since(last).abs())
    }

    /// See [`History::note_after_action`].
    #[inline]
    pub(super) fn note_after_action(
        &mut self,
        surface: usize,
        after_action: AfterAction,
        is_on: bool,
    ) -> bool {
        self.history_mut(surface).note_after_action(after_action, is_on)
    }

    /// The history of a surface with one more event, and whether they pile up.
    #[inline]
    pub(super) fn check(
        &self,
        surface: usize,
        impact: &Impact,
        fingerprint: impl FnOnce() -> Option<u64>,
    ) -> (History, Result<(), Cause>) {
        let mut history = *self.history(surface);
        let verdict = history.note(impact, fingerprint).map_err(|pile_up| match pile_up {
            PileUp::Stuck => Cause::Stuck(name::<P, N>(surface)),
            PileUp::Zeno => Cause::Zeno(name::<P, N>(surface)),
            PileUp::Cycle => {
                let members = (0..P::SURFACES.len()).filter(|&other| {
                    Self::owner(other) == other && self.has_fired_at(other, impact.clock)
                });
                Cause::Cycle(Names::new(P::SURFACES, members))
            }
        });
        (history, verdict)
    }

    /// Notes that an event has fired, with the history that [`check`](Self::check) gave.
    #[inline]
    pub fn commit(&mut self, surface: usize, history: History) {
        *self.history_mut(surface) = history;
        if !P::SURFACES[surface].is_hidden() {
            self.last_fired = Some(surface as u32);
        }
    }
}
