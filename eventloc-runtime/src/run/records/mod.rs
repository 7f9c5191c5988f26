//! Records, which are located beside the run.
//!
//! A step takes no notice of them. Once it is accepted, each record that it may have crossed is traced along its path,
//! and reached by a side run from the step's start. The caller sees the run at each of these points in turn, and then
//! it goes on from the end of the step. So a record changes neither the trajectory nor another record.

mod arrival;
mod side_run;
mod track;

use super::ending::StepEnding;
use super::parts::Predictor;
use crate::model::{Array, Model};
use crate::path::{Clock, State};
use crate::surface::{Side, Sign, SurfaceSet, Wall};
pub(super) use side_run::{RecordSearch, SideRunFailed};
pub(super) use track::{Next, Track};

/// A step that the run has taken, but whose end it has not shown yet.
#[derive(Clone, Copy)]
pub(super) struct HeldStep<const N: usize> {
    pub from: State<N>,
    pub end: State<N>,
    /// The predictor with the step's path. It is kept for the next step, since a call may end at a record.
    pub predictor: Predictor<N>,
    /// Whether that path has every component, and meets the tolerance inside the step too.
    pub is_dense: bool,
    pub ending: StepEnding,
    /// For a field of the user's own code: a hash of its values at the point that is shown and at the end.
    pub field_hash: u64,
}

impl<const N: usize> HeldStep<N> {
    /// The time from the start to `clock`. Times within a step are positive in either direction.
    #[inline]
    pub fn time_of(&self, clock: Clock) -> f64 {
        clock.since(self.from.clock).abs()
    }

    #[inline]
    pub fn length(&self) -> f64 {
        self.time_of(self.end.clock)
    }

    #[inline]
    pub fn clock_at(&self, time: f64) -> Clock {
        self.from.clock.plus(time.copysign(self.predictor.path.duration()))
    }
}

/// The step that is held, and how far each record has been traced along it.
pub(super) struct Recorder<P: Model<N>, const N: usize> {
    pub step: Option<HeldStep<N>>,
    /// The records that the step may have crossed. Only their tracks count.
    pub suspects: SurfaceSet<P, N>,
    tracks: P::PerSurface<Track>,
}

impl<P: Model<N>, const N: usize> Clone for Recorder<P, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P: Model<N>, const N: usize> Copy for Recorder<P, N> {}

impl<P: Model<N>, const N: usize> Recorder<P, N> {
    pub fn new() -> Self {
        let track = Track::new(Sign::of(Side::Below));
        Self { step: None, suspects: SurfaceSet::empty(), tracks: Array::filled(track) }
    }

    /// Holds a step, at whose start the run stood to each surface as in `walls`.
    #[inline]
    pub fn hold(&mut self, step: HeldStep<N>, suspects: SurfaceSet<P, N>, walls: &[Wall]) {
        (self.step, self.suspects) = (Some(step), suspects);
        for record in suspects.iter() {
            self.tracks.as_mut()[record] = Track::new(Sign::at(&walls[record]));
        }
    }

    #[inline]
    pub fn track(&self, record: usize) -> &Track {
        &self.tracks.as_ref()[record]
    }

    #[inline]
    pub fn track_mut(&mut self, record: usize) -> &mut Track {
        &mut self.tracks.as_mut()[record]
    }

    /// The record whose next change of sign may come first, apart from `other_than`.
    #[inline]
    pub fn first(&self, other_than: Option<usize>) -> Option<usize> {
        let is_pending = |&record: &usize| {
            Some(record) != other_than && self.track(record).next != Next::Nothing
        };
        let earlier = |&a: &usize, &b: &usize| self.track(a).due.total_cmp(&self.track(b).due);
        self.suspects.iter().filter(is_pending).min_by(earlier)
    }

    /// The step that is held, and one record's track.
    #[inline]
    pub fn split(&mut self, record: usize) -> Option<(&HeldStep<N>, &mut Track)> {
        Some((self.step.as_ref()?, &mut self.tracks.as_mut()[record]))
    }
}
