//! Records, which are located beside the run.
//!
//! A step takes no notice of them. Once it is accepted, each record that it may have crossed is traced along its path,
//! and reached by a side run from the step's start. The caller sees the run at each of these points in turn, and then
//! it goes on from the end of the step. So a record changes neither the trajectory nor another record.

mod search;

use core::marker::PhantomData;

use crate::contact::{Contact, Standing};
use crate::flight::{Arrival, Motion, Predictor, Way};
use crate::model::{Array, Model, Uses};
use crate::path::{Clock, STEADY, State};
use crate::report::Cause;
use crate::run::{Call, Context, Engine, Options, hash};
use crate::sensitivity::{StepEnd, Tracked, lend};
use crate::surface::{SurfaceSet, field_at};
use search::{Found, RecordSearch, SideRunFailed};

/// A step that the run has taken, but whose end it has not shown yet.
#[derive(Clone, Copy)]
pub(crate) struct HeldStep<const N: usize> {
    from: State<N>,
    end: State<N>,
    /// The predictor with the step's path. It is kept for the next step, since a call may end at a record.
    pub predictor: Predictor<N>,
    arrival: Arrival,
    /// For a field of the user's own code: a hash of its values at the point that is shown and at the end.
    field_hash: u64,
}

/// How far one record has been traced along a step. Times count from the start of the step.
#[derive(Clone, Copy)]
struct Track {
    /// The time from which the record is traced, and where the run stands to it there.
    from: f64,
    contact: Contact,
    /// What comes next, and a time that it does not come before.
    next: Next,
    due: f64,
}

/// What comes next for a record.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Nothing,
    /// The step's path has yet to be walked along.
    Untraced,
    /// A plain crossing. A landing may set out at `approach`, and the run is clear on the other side at `until`.
    Crossing {
        approach: f64,
        until: f64,
    },
    /// The same in a direction that is not recorded.
    Turn {
        until: f64,
    },
    /// The path cannot tell, so a side run has to watch the record as it would any other surface.
    Unsure,
}

/// The step that is held, and how far each record has been traced along it.
pub(crate) struct Recorder<P: Model<N>, const N: usize> {
    pub step: Option<HeldStep<N>>,
    /// The records that the step may have crossed. Only their tracks count.
    suspects: SurfaceSet<P, N>,
    tracks: P::PerSurface<Track>,
}

/// Where [`go_on`] has put the run.
pub(crate) enum Showing {
    /// Where it was.
    Nothing,
    Record(usize),
    /// At the end of the step, which is no longer held.
    End(Arrival),
    /// At the last point before this error.
    Failure(Cause),
}

impl<const N: usize> HeldStep<N> {
    /// The time from the start to `clock`. Times within a step are positive in either direction.
    #[inline]
    fn time_of(&self, clock: Clock) -> f64 {
        clock.since(self.from.clock).abs()
    }

    #[inline]
    fn length(&self) -> f64 {
        self.time_of(self.end.clock)
    }

    #[inline]
    fn clock_at(&self, time: f64) -> Clock {
        self.from.clock.plus(time.copysign(self.predictor.path.duration()))
    }

    /// Whether it suits a call to `t1`. It must lie within the call, have a path that an observer can sample, and have been
    /// taken with the data that the user's own code reads now.
    #[inline]
    pub fn suits<P: Model<N>>(
        &self,
        engine: &Engine<P, N>,
        context: Context<P, N>,
        t1: f64,
        is_observed: bool,
    ) -> bool {
        let is_within = (t1 - self.end.clock.t) * engine.motion.span.direction() >= 0.0
            || t1 == engine.state().clock.t;
        is_within
            && (self.arrival.way == Way::Dense || !is_observed)
            && (!P::LAYOUT.opaque || self.hash_of_field(engine, context) == self.field_hash)
    }

    /// A hash of the field at the present state and at the end of the step.
    fn hash_of_field<P: Model<N>>(&self, engine: &Engine<P, N>, context: Context<P, N>) -> u64 {
        let scene = engine.scene(context);
        hash(
            [engine.state(), &self.end]
                .into_iter()
                .flat_map(|state| field_at(&scene, state.clock.t, &state.x)),
        )
    }
}

impl Track {
    /// One that goes on from this `time`, in a step of this `length`.
    fn from(time: f64, contact: Contact, length: f64) -> Self {
        // What is left may be the round-off between the length of a path and that of its step.
        let next =
            if time < (1.0 - 4.0 * f64::EPSILON) * length { Next::Untraced } else { Next::Nothing };
        Self { from: time, contact, next, due: time }
    }

    /// The one that goes on after a plain crossing, from the time `until`.
    fn passed(&self, until: f64, length: f64) -> Self {
        Self::from(
            until,
            Contact::new(self.contact.side().opposite(), self.contact.boundary(), Standing::Clear),
            length,
        )
    }
}

impl<P: Model<N>, const N: usize> Clone for Recorder<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Recorder<P, N> {}

impl<P: Model<N>, const N: usize> Recorder<P, N> {
    pub fn new() -> Self {
        Self {
            step: None,
            suspects: SurfaceSet::empty(),
            tracks: Array::filled(Track::from(0.0, Contact::BARRIER, 0.0)),
        }
    }

    /// The record whose next change of sign may come first, apart from `other_than`.
    #[inline]
    fn first(&self, other_than: Option<usize>) -> Option<usize> {
        let tracks = self.tracks.as_ref();
        let is_pending =
            |&record: &usize| Some(record) != other_than && tracks[record].next != Next::Nothing;
        self.suspects
            .iter()
            .filter(is_pending)
            .min_by(|&a, &b| tracks[a].due.total_cmp(&tracks[b].due))
    }
}

/// Holds back the step that has just led `from` there to an `arrival`, if it may have crossed a record, and puts the run at
/// its start. Tells whether it has.
#[inline]
pub(crate) fn hold<P: Model<N>, O: Options, const N: usize>(
    Engine { regime, recorder, motion, .. }: &mut Engine<P, N>,
    context: Context<P, N>,
    predictor: &mut Predictor<N>,
    from: &State<N>,
    arrival: Arrival,
    derivatives: Tracked<P, N>,
) -> bool {
    if predictor.path.pace != STEADY {
        // A landing's end has been projected, and a record may lie on the same surface.
        predictor.path.bend_to(&motion.state);
    }
    if arrival.way == Way::Dense && !motion.stepper.is_stiff() {
        predictor.path.excess_error = [0.0; N];
    }
    let (course, contacts) = regime.split(context);
    let mut passed_rates = SurfaceSet::<P, N>::empty();
    for record in
        contacts.records().iter().take_while(|_| P::RATES && O::STIFF && motion.stepper.is_stiff())
    {
        let excess = contacts[record].side().sign() * course.system.level_at(record, &motion.state);
        if contacts.has_passed_rate(record, excess, motion.stepper.pace()) {
            passed_rates.insert(record);
        }
    }
    let suspects = contacts
        .screen_records(course.system, course.tolerance, from, &predictor.path)
        .union(passed_rates);
    let (false, [recorder]) = (suspects.is_empty(), recorder.as_mut()) else { return false };
    let step = recorder.step.insert(HeldStep {
        from: *from,
        end: motion.state,
        predictor: *predictor,
        arrival,
        field_hash: 0,
    });
    for record in suspects.iter() {
        let track = Track::from(0.0, contacts[record], step.length());
        recorder.tracks.as_mut()[record] = if passed_rates.contains(record) {
            Track { next: Next::Unsure, ..track }
        } else {
            track
        };
    }
    if let Some(floors) = &mut regime.floors {
        // The error of the step was measured against its end, and so are the bands of its records.
        floors.raise(&mut regime.tolerance, &motion.state, 0.0);
    }
    (recorder.suspects, motion.state) = (suspects, *from);
    if let (true, Some(derivatives)) = (O::DERIVATIVES, derivatives) {
        derivatives.keep(StepEnd::Last);
        derivatives.go_to(StepEnd::First);
    }
    true
}

/// Takes the run to the next record of the step that is held, or to its end.
#[inline]
pub(crate) fn go_on<P: Model<N>, O: Options, const N: usize>(
    engine: &mut Engine<P, N>,
    context: Context<P, N>,
    call: &mut Call<N>,
    mut derivatives: Tracked<P, N>,
) -> Showing {
    let showing = match find_next::<P, O, N>(engine, context, call, lend(&mut derivatives)) {
        Ok(showing) => showing,
        // The run goes on from the point that it has shown last, in shorter steps.
        Err(SideRunFailed) => {
            let length = engine.held_step().map_or(0.0, HeldStep::length);
            engine.motion.stepper.set_known_length(0.5 * length);
            engine.abandon_step();
            return Showing::Nothing;
        }
    };
    let Engine { regime, recorder, motion, .. } = &mut *engine;
    let [recorder] = recorder.as_mut() else { return Showing::Nothing };
    let (course, contacts) = regime.split(context);
    recorder
        .suspects
        .iter()
        .for_each(|record| contacts[record] = recorder.tracks.as_ref()[record].contact);
    match showing {
        Showing::End(_) => {
            release(recorder, motion, call);
            derivatives
                .into_iter()
                .filter(|_| O::DERIVATIVES)
                .for_each(|derivatives| derivatives.go_to(StepEnd::Last));
        }
        Showing::Record(shown) => {
            course.refresh(contacts, motion, contacts.records().iter(), 0.0);
            // A track may have run ahead, past a crossing that is not recorded.
            for record in recorder.suspects.iter().filter(|&record| record != shown) {
                if contacts[record].is_beyond() {
                    contacts[record].pass();
                }
            }
            // The track of the record that is shown has passed it already.
            contacts[shown].pass();
        }
        Showing::Nothing | Showing::Failure(_) => {}
    }
    if const { P::LAYOUT.opaque }
        && let Some(field_hash) = engine.held_step().map(|step| step.hash_of_field(engine, context))
        && let [Recorder { step: Some(step), .. }] = engine.recorder.as_mut()
    {
        step.field_hash = field_hash;
        // The hash takes two evaluations here, and two when the next call checks it.
        engine.motion.stats.evaluations += 4;
    }
    showing
}

/// Puts the run at the end of the step that is held. Apart, so that its copies are not on the stack during a side run.
#[inline]
fn release<P: Model<N>, const N: usize>(
    recorder: &mut Recorder<P, N>,
    motion: &mut Motion<N>,
    call: &mut Call<N>,
) {
    if let Some(step) = &recorder.step {
        motion.state = step.end;
        call.predictor = step.predictor;
    }
    recorder.step = None;
}

/// Deals with what comes next for each record, in the order of time, until the run has to be shown.
#[inline]
fn find_next<P: Model<N>, O: Options, const N: usize>(
    Engine { regime, recorder, motion, .. }: &mut Engine<P, N>,
    context: Context<P, N>,
    call: &mut Call<N>,
    derivatives: Tracked<P, N>,
) -> Result<Showing, SideRunFailed> {
    let [recorder @ Recorder { step: Some(_), .. }] = recorder.as_mut() else {
        return Ok(Showing::Nothing);
    };
    let ((course, contacts), shown, instant) =
        (regime.split(context), motion.state.clock, motion.span.instant());
    loop {
        let record = recorder.first(None);
        let rival = recorder
            .first(record)
            .map_or(f64::INFINITY, |other| recorder.tracks.as_ref()[other].due);
        let Some(step) = &recorder.step else { return Ok(Showing::Nothing) };
        let Some(record) = record else { return Ok(Showing::End(step.arrival)) };
        let track = &mut recorder.tracks.as_mut()[record];
        let mut search = RecordSearch::<P, O, N> {
            course,
            contacts,
            step,
            motion,
            budget: &mut call.budget,
            options: PhantomData,
        };
        let Some(Found { mut state, after, failure }) = search.advance(record, track)? else {
            if call.budget.has_steps() {
                continue;
            }
            return Ok(Showing::Nothing);
        };
        track.due = step.time_of(state.clock);
        if step.length() - track.due <= instant && failure.is_none() {
            // A record at the end of the step takes its turn among the events there.
            track.next = Next::Nothing;
            continue;
        } else if track.due > rival + instant {
            // Another record may come first, which only its own landing can tell. This one is found again afterward.
            continue;
        }
        if state.clock.since(shown) * search.motion.span.direction() < 0.0 {
            state.clock = shown;
        }
        if let (true, Some(derivatives)) = (O::DERIVATIVES, derivatives) {
            let mut outcome = Ok(());
            derivatives.on_trial(&mut |derivatives| {
                derivatives.go_to(StepEnd::First);
                outcome = O::if_tracked(|| search.run_to(state.clock, Some(derivatives)))
                    .transpose()
                    .map(drop);
                outcome.is_ok()
            });
            outcome?;
        }
        call.budget.spend(1);
        (motion.state, *track) = (state, Track { due: track.due.min(after.due), ..after });
        return Ok(failure.map_or(Showing::Record(record), Showing::Failure));
    }
}

/// Notes that the records in `fired` have been crossed at the point that is `shown` for one of them.
pub(crate) fn note_fired<P: Model<N>, const N: usize>(
    Engine { regime, recorder, motion, .. }: &mut Engine<P, N>,
    shown: usize,
    fired: SurfaceSet<P, N>,
) {
    let [Recorder { step: Some(step), suspects, tracks }] = recorder.as_mut() else { return };
    *suspects = suspects.union(fired);
    for other in fired.iter().filter(|&other| other != shown) {
        tracks.as_mut()[other] =
            Track::from(step.time_of(motion.state.clock), regime.contacts[other], step.length());
    }
}
