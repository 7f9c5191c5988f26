//! Showing the records of a step, one after the other, before the run goes on from its end.

use core::marker::PhantomData;

use super::arrival::Known;
use super::{Driver, Options};
use crate::model::{Model, Uses};
use crate::path::{Path, STEADY, State};
use crate::report::{Cause, Quantity, Step};
use crate::run::records::{Astray, Beside, HeldStep, Next, Recorder, Sequel};
use crate::run::{Engine, hash, name};
use crate::sensitivity::StepEnd;
use crate::surface::{MAX_SPLITS, Sign, SurfaceSet, field_at};

/// A point within a step at which the run is to be shown.
struct Halt<const N: usize> {
    state: State<N>,
    /// The record for whose sake. There is none if the turn of the main loop has had its share of work.
    record: Option<usize>,
}

impl<P: Model<N>, O: Options, const N: usize> Driver<'_, P, O, N> {
    /// Counts the step whose path has led `from` there to the present state, and goes on with its first record or its end.
    #[inline(always)]
    pub(super) fn conclude(
        &mut self,
        from: &State<N>,
        is_dense: bool,
        sequel: Sequel,
    ) -> Result<(), Cause> {
        self.count_step(self.call.predictor.path.duration().abs());
        if const { P::RECORDS } && self.hold(from, is_dense, sequel) {
            return self.show_next_record();
        }
        let path = &self.call.predictor.path;
        show(&mut self.observer, (&self.context, self.run), path, (path.start.t, &path.x0));
        self.take_up_end(sequel)
    }

    /// Holds the step back if it may have crossed a record, and puts the run at its start.
    #[inline]
    fn hold(&mut self, from: &State<N>, is_dense: bool, sequel: Sequel) -> bool {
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
            sequel,
            field_hash: 0,
        };
        recorder.hold(step, suspects, surfaces.walls());
        *state = *from;
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.keep(StepEnd::Last);
            derivatives.go_to(StepEnd::First);
        }
        true
    }

    /// Whether the step that is held suits this call. It must lie within it, have a path that an observer can sample, and
    /// have been taken with the data that the user's own code reads now.
    #[inline]
    pub(super) fn suits_call(&self, step: &HeldStep<N>) -> bool {
        let is_within = (self.call.t1 - step.end.clock.t) * self.run.flight.direction() >= 0.0
            || self.call.t1 == self.run.state.clock.t;
        is_within
            && (step.is_dense || self.observer.is_none())
            && (!P::LAYOUT.opaque || self.field_hash(step) == step.field_hash)
    }

    fn field_hash(&self, step: &HeldStep<N>) -> u64 {
        let scene = self.run.regime.scene(&self.context);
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
            Ok(Some(halt)) => self.show_point(halt)?,
            Ok(None) => return self.release(),
            // The run goes on from the point that it has shown last, in shorter steps.
            Err(Astray) => {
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
            // Two here, and two when the next call checks it.
            self.run.stats.evaluations += 4;
        }
        Ok(())
    }

    /// Deals with what comes next for each record, in the order of time, until the run has to be shown.
    #[inline]
    fn find_next_record(&mut self) -> Result<Option<Halt<N>>, Astray> {
        let Engine { regime, recorder, stepper, flight, stats, state: shown, .. } = &mut *self.run;
        let (scene, [recorder], mut splits) = (regime.scene(&self.context), recorder.as_mut(), 0)
        else {
            return Ok(None);
        };
        while let Some(record) = recorder.first(None) {
            let rival = recorder
                .first(Some(record))
                .map_or(f64::INFINITY, |other| recorder.track(other).due);
            let Some((step, track)) = recorder.split(record) else { break };
            let (mut beside, has_work_left) = (
                Beside::<P, O, N> {
                    scene,
                    step,
                    stepper,
                    flight,
                    stats,
                    splits: 1,
                    options: PhantomData,
                },
                splits < MAX_SPLITS,
            );
            let state = match track.next {
                _ if !has_work_left => {
                    Some(beside.state_at(track.due.max(step.time_of(shown.clock)))?)
                }
                Next::Untraced | Next::Nothing => beside.trace(record, track).map(|()| None)?,
                Next::Turn { .. } => {
                    track.pass(step.length());
                    None
                }
                Next::Undefined => beside.edge_of_domain(record, track)?,
                Next::Crossing { .. } => {
                    beside.arrive(record, track, shown.clock)?.filter(|state| {
                        track.due = step.time_of(state.clock);
                        // One at the end of the step takes its turn among the events there.
                        if step.length() - track.due <= flight.instant() {
                            track.next = Next::Nothing;
                        }
                        // Another may come first, which only its own landing can tell. Then this one is found again afterward.
                        track.next != Next::Nothing && track.due <= rival + flight.instant()
                    })
                }
            };
            splits += beside.splits;
            let Some(state) = state else { continue };
            if const { O::DERIVATIVES }
                && let Some(derivatives) = &mut self.derivatives
            {
                let follow = |derivatives: &mut _| beside.run_to(state.clock, Some(derivatives));
                O::if_tracked(|| derivatives.follow_from_start(follow)).transpose()?;
            }
            self.call.budget.spend_splits(splits);
            self.call.budget.spend(1);
            return Ok(Some(Halt { state, record: has_work_left.then_some(record) }));
        }
        self.call.budget.spend_splits(splits);
        Ok(None)
    }

    /// Puts the run at a point within the step, and queues the records that are due there.
    #[inline]
    fn show_point(&mut self, Halt { state: point, record }: Halt<N>) -> Result<(), Cause> {
        let before = core::mem::replace(&mut self.run.state, point);
        let Some(step) = self.run.held_step() else { return Ok(()) };
        let (time, length) = (step.time_of(point.clock), step.length());
        show(
            &mut self.observer,
            (&self.context, self.run),
            &step.predictor.path,
            (before.clock.t, &before.x),
        );
        self.restore_walls();
        let Engine { regime, recorder, state, flight, .. } = &mut *self.run;
        let (surfaces, system) = regime.split(&self.context);
        surfaces.refresh_records(system, state, flight);
        let Some(record) = record else { return Ok(()) };
        if recorder.as_ref().iter().any(|recorder| recorder.track(record).next == Next::Undefined) {
            self.run.abandon_step();
            return Err(Cause::NonFinite(Quantity::Level(name::<P, N>(record))));
        }
        let due = self.due_records(Some(Known::Blocked(record)));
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
        if const { O::DERIVATIVES }
            && let Some(derivatives) = &mut self.derivatives
        {
            derivatives.go_to(StepEnd::Last);
        }
        show(
            &mut self.observer,
            (&self.context, self.run),
            &step.predictor.path,
            (before.clock.t, &before.x),
        );
        self.take_up_end(step.sequel)
    }
}

/// Shows an observer the part of a path from `(t0, x0)` up to the run's present state.
#[inline(always)]
fn show<P: Model<N>, const N: usize>(
    observer: &mut Option<super::Observer<P, N>>,
    (context, run): (&crate::run::Context<P, N>, &Engine<P, N>),
    path: &Path<N>,
    (t0, x0): (f64, &[f64; N]),
) {
    if let Some(observer) = observer {
        observer(
            &Step { path, t0, x0, t1: run.state.clock.t, x1: &run.state.x },
            &run.regime.scene(context),
        );
    }
}
