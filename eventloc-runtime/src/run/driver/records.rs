//! Showing the records of a step, one after the other, before the run goes on from its end.

use core::marker::PhantomData;

use super::arrival::Reached;
use super::{Driver, Observer, Options};
use crate::model::{Model, Uses};
use crate::path::{Path, STEADY, State};
use crate::report::{Cause, Quantity, Step};
use crate::run::ending::StepEnding;
use crate::run::records::{HeldStep, Next, RecordSearch, Recorder, SideRunFailed};
use crate::run::{Context, Engine, hash, name};
use crate::sensitivity::StepEnd;
use crate::surface::{MAX_SPLITS, Sign, SurfaceSet, field_at};

/// A point within a step at which the run is to be shown.
struct PointInStep<const N: usize> {
    state: State<N>,
    /// The record that is at this point. `None` if the search has only paused here, to keep each turn of the main loop
    /// short.
    record: Option<usize>,
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Counts the step whose path has led `from` there to the present state, and goes on with its first record or its
    /// end.
    #[inline(always)]
    pub(super) fn finish_step(
        &mut self,
        from: &State<N>,
        is_dense: bool,
        ending: StepEnding,
    ) -> Result<(), Cause> {
        self.count_step(self.call.predictor.path.duration().abs());
        if const { P::RECORDS } && self.hold(from, is_dense, ending) {
            return self.show_next_record();
        }
        let path = &self.call.predictor.path;
        show(&mut self.observer, (&self.context, self.run), path, (path.start.t, &path.x0));
        self.arrive_at_end(ending)
    }

    /// Holds the step back if it may have crossed a record, and puts the run at its start.
    #[inline]
    fn hold(&mut self, from: &State<N>, is_dense: bool, ending: StepEnding) -> bool {
        let (Engine { regime, recorder, state, .. }, predictor) =
            (&mut *self.run, &mut self.call.predictor);
        if predictor.path.pace != STEADY {
            // A landing's end has been projected, and a record may lie on the same surface.
            predictor.path.bend_to(state);
        }
        if is_dense {
            predictor.path.excess_error = [0.0; N];
        }
        let (surfaces, system) = regime.split(&self.context);
        let suspects =
            surfaces.screen_records(system, &self.context.tolerance, from, &predictor.path);
        let (false, [recorder]) = (suspects.is_empty(), recorder.as_mut()) else { return false };
        let step = HeldStep {
            from: *from,
            end: *state,
            predictor: *predictor,
            is_dense,
            ending,
            field_hash: 0,
        };
        recorder.hold(step, suspects, surfaces.walls());
        *state = *from;
        self.with_derivatives(|derivatives, _, _| {
            derivatives.keep(StepEnd::Last);
            derivatives.go_to(StepEnd::First);
        });
        true
    }

    /// Whether the step that is held suits this call. The step must lie within the call, have a path that an observer
    /// can sample, and have been taken with the data that the user's own code reads now.
    #[inline]
    pub(super) fn suits_call(&self, step: &HeldStep<N>) -> bool {
        let is_within = (self.call.t1 - step.end.clock.t) * self.run.flight.direction() >= 0.0
            || self.call.t1 == self.run.state.clock.t;
        is_within
            && (step.is_dense || self.observer.is_none())
            && (!P::LAYOUT.opaque || self.field_hash(step) == step.field_hash)
    }

    /// A hash of the field at the present state and at the end of the held step.
    fn field_hash(&self, step: &HeldStep<N>) -> u64 {
        let scene = self.scene();
        hash(
            [&self.run.state, &step.end]
                .into_iter()
                .flat_map(|state| field_at(&scene, state.clock.t, &state.x)),
        )
    }

    /// Takes the run to the next record of the step that is held, or to its end.
    #[inline(never)]
    pub(super) fn show_next_record(&mut self) -> Result<(), Cause> {
        match self.find_next_record() {
            Ok(Some(point)) => self.show_point(point)?,
            Ok(None) => return self.release(),
            // The run goes on from the point that it has shown last, in shorter steps.
            Err(SideRunFailed) => {
                let length = self.run.held_step().map_or(0.0, HeldStep::length);
                self.run.stepper.set_known_length(0.5 * length);
                self.run.abandon_step();
            }
        }
        if const { P::LAYOUT.opaque }
            && let Some(field_hash) = self.run.held_step().map(|step| self.field_hash(step))
            && let [Recorder { step: Some(step), .. }] = self.run.recorder.as_mut()
        {
            step.field_hash = field_hash;
            // The hash takes two evaluations here, and two when the next call checks it.
            self.run.stats.evaluations += 4;
        }
        Ok(())
    }

    /// Deals with what comes next for each record, in the order of time, until the run has to be shown.
    #[inline]
    fn find_next_record(&mut self) -> Result<Option<PointInStep<N>>, SideRunFailed> {
        let Engine { regime, recorder, stepper, flight, stats, state: shown, .. } = &mut *self.run;
        let [recorder] = recorder.as_mut() else { return Ok(None) };
        let (scene, mut splits) = (regime.scene(&self.context), 0);
        while let Some(record) = recorder.first(None) {
            let rival = recorder
                .first(Some(record))
                .map_or(f64::INFINITY, |other| recorder.track(other).due);
            let Some((step, track)) = recorder.split(record) else { break };
            let (options, has_work_left) = (PhantomData::<O>, splits < MAX_SPLITS);
            let mut search =
                RecordSearch { scene, step, stepper, flight, stats, splits: 1, options };
            let state = match track.next {
                _ if !has_work_left => {
                    Some(search.state_at(track.due.max(step.time_of(shown.clock)))?)
                }
                Next::Untraced | Next::Nothing => search.trace(record, track).map(|()| None)?,
                Next::Turn { .. } => {
                    track.pass(step.length());
                    None
                }
                Next::Undefined => search.edge_of_domain(record, track)?,
                Next::Crossing { .. } => {
                    search.arrive(record, track, shown.clock)?.filter(|state| {
                        track.due = step.time_of(state.clock);
                        // A record at the end of the step takes its turn among the events there.
                        if step.length() - track.due <= flight.instant() {
                            track.next = Next::Nothing;
                        }
                        // Another record may come first, which only its own landing can tell. Then this one is found
                        // again afterward.
                        track.next != Next::Nothing && track.due <= rival + flight.instant()
                    })
                }
            };
            splits += search.splits;
            let Some(state) = state else { continue };
            if const { O::DERIVATIVES }
                && let Some(derivatives) = &mut self.derivatives
            {
                let follow = |derivatives: &mut _| search.run_to(state.clock, Some(derivatives));
                O::if_tracked(|| derivatives.follow_from_start(follow)).transpose()?;
            }
            self.call.budget.spend_splits(splits);
            self.call.budget.spend(1);
            return Ok(Some(PointInStep { state, record: has_work_left.then_some(record) }));
        }
        self.call.budget.spend_splits(splits);
        Ok(None)
    }

    /// Puts the run at a point within the step, and queues the records that are due there.
    #[inline]
    fn show_point(
        &mut self,
        PointInStep { state: point, record }: PointInStep<N>,
    ) -> Result<(), Cause> {
        let before = core::mem::replace(&mut self.run.state, point);
        let Some(step) = self.run.held_step() else { return Ok(()) };
        let (time, length) = (step.time_of(point.clock), step.length());
        let from = (before.clock.t, &before.x);
        show(&mut self.observer, (&self.context, self.run), &step.predictor.path, from);
        self.restore_walls();
        let Engine { regime, recorder, state, flight, .. } = &mut *self.run;
        let (surfaces, system) = regime.split(&self.context);
        surfaces.refresh_records(system, state, flight);
        let Some(record) = record else { return Ok(()) };
        if recorder.as_ref().iter().any(|recorder| recorder.track(record).next == Next::Undefined) {
            self.run.abandon_step();
            return Err(Cause::NonFinite(Quantity::Level(name::<P, N>(record))));
        }
        let due = self.due_records(Some(Reached::Blocked(record)));
        self.queue(due, SurfaceSet::empty())?;
        let Engine { regime, recorder, .. } = &mut *self.run;
        for recorder in recorder.as_mut() {
            recorder.track_mut(record).pass(length);
            recorder.suspects = recorder.suspects.union(due);
            for other in due.iter().filter(|&other| other != record) {
                recorder.track_mut(other).resume(
                    Sign::at(&regime.surfaces.walls()[other]),
                    time,
                    length,
                );
            }
        }
        Ok(())
    }

    /// Gives the wall of each record what its track knows.
    #[inline]
    fn restore_walls(&mut self) {
        let Engine { regime, recorder, .. } = &mut *self.run;
        for recorder @ Recorder { suspects, .. } in recorder.as_ref() {
            for record in suspects.iter() {
                *regime.surfaces.wall_mut(record) = recorder.track(record).sign.wall();
            }
        }
    }

    /// Goes on from the end of the step that was held.
    #[inline]
    fn release(&mut self) -> Result<(), Cause> {
        self.restore_walls();
        let Some(step) =
            self.run.recorder.as_mut().first_mut().and_then(|recorder| recorder.step.take())
        else {
            return Ok(());
        };
        let before = core::mem::replace(&mut self.run.state, step.end);
        self.call.predictor = step.predictor;
        self.with_derivatives(|derivatives, _, _| derivatives.go_to(StepEnd::Last));
        let from = (before.clock.t, &before.x);
        show(&mut self.observer, (&self.context, self.run), &step.predictor.path, from);
        self.arrive_at_end(step.ending)
    }
}

/// Shows an observer the part of a path from `(t0, x0)` up to the run's present state.
#[inline(always)]
fn show<P: Model<N>, const N: usize>(
    observer: &mut Option<Observer<P, N>>,
    (context, run): (&Context<P, N>, &Engine<P, N>),
    path: &Path<N>,
    (t0, x0): (f64, &[f64; N]),
) {
    if let Some(observer) = observer {
        let step = Step { path, t0, x0, t1: run.state.clock.t, x1: &run.state.x };
        observer(&step, &run.scene(context));
    }
}
