//! The queue of the events of one instant, and what earlier events say of them.

use crate::control::{AfterAction, History, Impact, PileUp};
use crate::model::{Array, Branches, Model, Role, System, Uses};
use crate::path::{Clock, State};
use crate::report::{Cause, EventKind, Names};
use crate::run::name;
use crate::run::saved::{Field, Key};
use crate::surface::{SurfaceSet, Wall};

/// Why an event is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The run has reached its surface or its time.
    Reached,
    /// A jump, a reset or a new mode has put the run beyond its barrier.
    Jumped,
    /// The switch of `otherwise` has done this, which is yet to be reported.
    Switched(EventKind),
}

/// The reasons, in the order of the numbers that a snapshot gives them.
const REASONS: [Reason; 5] = [
    Reason::Reached,
    Reason::Jumped,
    Reason::Switched(EventKind::Crossing),
    Reason::Switched(EventKind::SlideStart),
    Reason::Switched(EventKind::SlideEnd),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Status {
    Open,
    /// The run has stopped at this event, until the user changes something.
    Stopped(usize),
    /// An event has ended in this error, which also stands until the user changes something.
    Refused(Cause),
}

#[derive(Clone)]
pub(crate) struct Agenda<P: Model<N>, const N: usize> {
    /// The events that are due, and those of them whose reason is [`Reason::Jumped`] or [`Reason::Switched`].
    pending: SurfaceSet<P, N>,
    jumped: SurfaceSet<P, N>,
    switched: Option<(usize, EventKind)>,
    /// The time and the state at which the pending events were reached.
    arrival: (f64, [f64; N]),
    /// The branches at the arrival. `None` in a run that has been resumed from a snapshot since.
    branches: Option<Branches<P, N>>,
    /// Whether the state or the field has changed since.
    disturbed: bool,
    status: Status,
    histories: P::PerSurface<History>,
    last_fired: Option<u32>,
}

impl<P: Model<N>, const N: usize> Agenda<P, N> {
    #[inline]
    pub fn new() -> Self {
        Self {
            pending: SurfaceSet::empty(),
            jumped: SurfaceSet::empty(),
            switched: None,
            arrival: (0.0, [0.0; N]),
            branches: None,
            disturbed: false,
            status: Status::Open,
            histories: Array::filled(History::default()),
            last_fired: None,
        }
    }

    #[inline]
    pub fn push(
        &mut self,
        surface: usize,
        reason: Reason,
        state: &State<N>,
        branches: &Branches<P, N>,
    ) {
        if self.pending.is_empty() || reason == Reason::Jumped {
            (self.arrival, self.disturbed) = ((state.clock.t, state.x), !self.pending.is_empty());
            self.branches = Some(*branches);
        }
        self.pending.insert(surface);
        match reason {
            Reason::Reached => {}
            Reason::Jumped => self.jumped.insert(surface),
            Reason::Switched(kind) => self.switched = Some((surface, kind)),
        }
    }

    /// The next event to fire: the first in the order declared. A barrier that the run is beyond comes before the rest,
    /// since those may need a field.
    #[inline]
    pub fn first(&self) -> Option<(usize, Reason)> {
        // The switches of conditions come first, since the conditions take their turns among the other events.
        let surface = self.polled_switch().or(self.pending.first())?;
        Some(match (self.jumped.first(), self.switched) {
            (Some(beyond), _) => (beyond, Reason::Jumped),
            (_, Some((switch, kind))) if switch == surface => (surface, Reason::Switched(kind)),
            _ => (surface, Reason::Reached),
        })
    }

    /// Whether nothing is due, and the run may go on.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty() && matches!(self.status, Status::Open)
    }

    /// The first pending switch that a condition reads.
    #[inline]
    pub fn polled_switch(&self) -> Option<usize> {
        if const { P::CONDITIONAL } {
            self.pending.iter().find(|&surface| P::is_polled(surface))
        } else {
            None
        }
    }

    /// The last event that has fired, if it has `on` and the gaps between its events have been shrinking.
    pub fn shrinking_condition(&self) -> Option<usize> {
        self.last_fired()
            .filter(|&last| P::SURFACES[last].is_condition() && self.history(last).is_shrinking())
    }

    /// The past events of a surface. The two ends of a switch's cell share one history.
    #[inline]
    fn history(&self, surface: usize) -> &History {
        match P::SURFACES[surface].role {
            Role::Switch { switch, .. } => {
                &self.histories.as_ref()[P::LAYOUT.switches[switch].upper]
            }
            _ => &self.histories.as_ref()[surface],
        }
    }

    #[inline]
    pub fn remove(&mut self, surface: usize) {
        self.pending.remove(surface);
        self.jumped.remove(surface);
        self.switched.take_if(|(switch, _)| *switch == surface);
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

    /// The g of a surface at the arrival, if its coefficients are still known.
    pub fn level(&self, surface: usize) -> Option<f64> {
        let (t, x) = &self.arrival;
        self.branches
            .as_ref()
            .map(|branches| P::eval_level(surface, branches.coefficients(), *t, x))
    }

    #[inline]
    pub fn is_disturbed(&self) -> bool {
        self.disturbed
    }

    #[inline]
    pub fn disturb(&mut self) {
        self.disturbed = true;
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
        self.histories = Array::filled(History::default());
    }

    #[inline]
    pub fn last_fired(&self) -> Option<usize> {
        self.last_fired.map(|surface| surface as usize)
    }

    pub fn has_fired_at(&self, surface: usize, clock: Clock) -> bool {
        self.history(surface).last_time() == Some(clock)
    }

    /// See [`History::note_after_action`].
    #[inline]
    pub fn note_after_action(
        &mut self,
        surface: usize,
        after_action: AfterAction,
        is_touching: bool,
    ) -> bool {
        self.histories.as_mut()[surface].note_after_action(after_action, is_touching)
    }

    /// Whether a surface's g is what it was at the arrival.
    pub fn is_unmoved(&self, system: System<P, N>, surface: usize, state: &State<N>) -> bool {
        self.branches.is_some_and(|branches| branches.has(surface) == system.branches.has(surface))
            && self.level(surface) == Some(system.level_at(surface, state))
    }

    /// The history of a surface with one more event, and whether they pile up. `wall` is the one that was reached, at
    /// `clock` after a `flight` of this duration, and `fingerprint` is a hash of all that the run goes on from.
    #[inline]
    pub fn check(
        &self,
        surface: usize,
        wall: &Wall,
        (clock, flight): (Clock, f64),
        fingerprint: impl FnOnce() -> u64,
    ) -> (History, Result<(), Cause>) {
        let mut history = *self.history(surface);
        // A switch may well be crossed back at once, when another one has changed the field.
        let alone = self.last_fired() == Some(surface) && !P::SURFACES[surface].is_switch();
        let impact = Impact { clock, flight, rate: wall.rate.abs(), noise: wall.dead_band, alone };
        let verdict = history.note(&impact, fingerprint).map_err(|repeat| match repeat {
            PileUp::Stuck => Cause::Stuck(name::<P, N>(surface)),
            PileUp::Zeno => Cause::Zeno(name::<P, N>(surface)),
            PileUp::Cycle => {
                let members = (0..P::SURFACES.len())
                    .filter(|&other| self.histories.as_ref()[other].last_time() == Some(clock));
                Cause::Cycle(Names::new(P::SURFACES, members))
            }
        });
        (history, verdict)
    }

    /// Gives `save` all that a resumed run needs of the agenda.
    pub fn save(&self, save: &mut dyn FnMut(Key, f64)) {
        for surface in 0..P::SURFACES.len() {
            let mut put =
                |field: Field, value: f64| save(Key::Surface(surface as u16, field), value);
            let reason = match self.switched {
                _ if !self.pending.contains(surface) => None,
                _ if self.jumped.contains(surface) => Some(Reason::Jumped),
                Some((switch, kind)) if switch == surface => Some(Reason::Switched(kind)),
                _ => Some(Reason::Reached),
            };
            REASONS
                .iter()
                .position(|&known| Some(known) == reason)
                .into_iter()
                .for_each(|code| put(Field::Due, code as f64));
            let flags = [
                (Field::Stopped, self.stopped_at() == Some(surface)),
                (Field::FiredLast, self.last_fired() == Some(surface)),
            ];
            flags.into_iter().filter(|(_, holds)| *holds).for_each(|(field, _)| put(field, 1.0));
            self.histories.as_ref()[surface]
                .save(&mut |index, value| put(Field::History(index), value));
        }
        if !self.pending.is_empty() {
            save(Key::Disturbed, self.disturbed.into());
            self.arrival
                .1
                .iter()
                .enumerate()
                .for_each(|(i, &value)| save(Key::Arrival(i as u16), value));
        }
    }

    /// Takes up one value that was [saved](Self::save), for a run at `clock`. `None` if it makes no sense.
    pub fn load(&mut self, key: Key, value: f64, clock: Clock) -> Option<()> {
        self.arrival.0 = clock.t;
        match key {
            Key::Disturbed => self.disturbed = value != 0.0,
            Key::Arrival(i) => self.arrival.1[usize::from(i)] = value,
            Key::Surface(surface, field) => {
                let surface = usize::from(surface);
                match (field, REASONS.get(value as usize).filter(|_| value >= 0.0)) {
                    (Field::Due, reason) => {
                        self.pending.insert(surface);
                        match *reason? {
                            Reason::Reached => {}
                            Reason::Jumped => P::SURFACES[surface]
                                .is_barrier()
                                .then(|| self.jumped.insert(surface))?,
                            Reason::Switched(kind) => self.switched = Some((surface, kind)),
                        }
                    }
                    (Field::Stopped, _) => self.stop(surface),
                    (Field::History(index), _) => {
                        self.histories.as_mut()[surface].load(index, value, clock)
                    }
                    _ => self.last_fired = Some(surface as u32),
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// Notes that an event has fired, with the history that [`check`](Self::check) gave.
    #[inline]
    pub fn commit(&mut self, surface: usize, history: History) {
        self.histories.as_mut()[surface] = history;
        if !P::SURFACES[surface].is_hidden() {
            self.last_fired = Some(surface as u32);
        }
    }
}
