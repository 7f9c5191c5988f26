//! Saving a run, and going on from there.

use core::fmt;

use super::{Method, Problem, Run, Solver};
use crate::model::Layout;
use crate::report::{Cause, Error, SnapshotFault};
use crate::run::Engine;
use crate::saved::{self, Key, Switches, edited};

/// The values that a snapshot holds without the heap. That is a few events and components, or without the feature `alloc`
/// some dozens.
const INLINE: usize = if cfg!(feature = "alloc") { 64 } else { 768 };

/// Longer than the name of any entry that people type: an event, its mode and its indices.
const LONGEST_NAME: usize = 512;

/// A saved run: its time, state, parameters and mode, its clocks, delays and slides, and what has fired at this instant.
///
/// It holds neither the problem's data nor the solver's settings, and no derivatives. With the feature `serde` it can be
/// stored, in a format that every later release reads.
///
/// ```
/// # use eventloc::prelude::*;
/// let solver = event_problem! { f: [-x1], at: 0, every: 1, reset: { x1: x1 + 1 } }.solver();
/// let mut run = solver.start(0.0, [0.0]);
/// run.solve(1.0)?;
/// let mut resumed = solver.resume(&run.snapshot())?;
/// assert_eq!(resumed.advance(5.0)?.unwrap().t, 2.0); // The dose at 1 is not given again.
/// # Ok::<(), eventloc::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(pub(super) Contents);

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a small run is saved without the heap")]
pub(super) enum Contents {
    Taken(&'static Layout, Values),
    #[cfg(feature = "serde")]
    Read(super::stored::Stored),
}

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a small run is saved without the heap")]
pub(super) enum Values {
    Inline(arrayvec::ArrayVec<(Key, f64), INLINE>),
    #[cfg(feature = "alloc")]
    Heap(alloc::vec::Vec<(Key, f64)>),
}

impl Values {
    /// Room for those of this problem.
    fn of<P: Problem<N>, const N: usize>() -> Self {
        const {
            assert!(
                cfg!(feature = "alloc") || saved::most_values::<P, N>() <= INLINE,
                "the snapshot of so large a problem needs the feature `alloc`"
            )
        };
        Self::Inline(arrayvec::ArrayVec::new())
    }

    fn sorted(&mut self) -> &mut [(Key, f64)] {
        let values: &mut [(Key, f64)] = match self {
            Self::Inline(values) => values,
            #[cfg(feature = "alloc")]
            Self::Heap(values) => values,
        };
        values.sort_unstable_by_key(|entry| entry.0);
        values
    }

    fn push(&mut self, key: Key, value: f64) {
        match self {
            #[cfg(feature = "alloc")]
            Self::Inline(values) if values.is_full() => {
                *self = Self::Heap(values.iter().copied().chain([(key, value)]).collect())
            }
            Self::Inline(values) => values.push((key, value)),
            #[cfg(feature = "alloc")]
            Self::Heap(values) => values.push((key, value)),
        }
    }

    pub fn as_slice(&self) -> &[(Key, f64)] {
        match self {
            Self::Inline(values) => values,
            #[cfg(feature = "alloc")]
            Self::Heap(values) => values,
        }
    }
}

impl Snapshot {
    pub(super) fn of<P: Problem<N>, const N: usize>(engine: &Engine<P, N>, problem: &P) -> Self {
        let mut values = Values::of::<P, N>();
        saved::save(engine, problem, &mut |key, value| values.push(key, value));
        Self(Contents::Taken(P::LAYOUT, values))
    }
}

impl<P: Problem<N>, const N: usize, M: Method> Solver<P, N, M> {
    /// The run that was saved, with this solver's data and settings. No event is lost or repeated.
    ///
    /// # Errors
    /// If the snapshot is of another problem or of a later format, or is damaged. That is
    /// [`InvalidSnapshot`](crate::ErrorKind::InvalidSnapshot). If its state is not one that the problem can go on from, the
    /// error is the one that a start there gives.
    pub fn resume(&self, snapshot: &Snapshot) -> Result<Run<P, N, M>, Error> {
        match &snapshot.0 {
            Contents::Taken(layout, values) if is_same(layout, P::LAYOUT) => {
                self.load(values.as_slice(), Switches::Saved)
            }
            Contents::Taken(..) => Err(Cause::Snapshot(SnapshotFault::OtherProblem)),
            #[cfg(feature = "serde")]
            Contents::Read(stored) => stored
                .values_for(P::LAYOUT)
                .and_then(|(values, switches)| self.load(&values, switches)),
        }
        .map_err(|cause| Error::new(cause, f64::NAN, &[]))
    }

    /// Like [`resume`](Self::resume), for a snapshot that was taken before the problem's text was edited.
    ///
    /// Components, parameters, modes and events are matched by their names. A new parameter keeps this solver's value. The
    /// branches and the slides are worked out from the state.
    ///
    /// # Errors
    /// As for `resume`. It is also [`InvalidSnapshot`](crate::ErrorKind::InvalidSnapshot) if the components differ, or if the
    /// edit has removed a parameter, the run's mode, or an event that is due or waiting.
    ///
    /// ```
    /// # use eventloc::prelude::*;
    /// let mut run = event_problem! { state: [y], f: [1] }.start(0.0, [0.0]);
    /// run.advance(2.0)?;
    /// let edited = event_problem! { state: [y], f: [2], g: y - 6 };
    /// let hit = edited.solver().resume_edited(&run.snapshot())?.advance(9.0)?;
    /// assert!((hit.unwrap().t - 4.0).abs() < 1e-12);
    /// # Ok::<(), eventloc::Error>(())
    /// ```
    pub fn resume_edited(&self, snapshot: &Snapshot) -> Result<Run<P, N, M>, Error> {
        self.fitted(snapshot)
            .and_then(|values| self.load(values.as_slice(), Switches::Missing))
            .map_err(|cause| Error::new(cause, f64::NAN, &[]))
    }

    fn fitted(&self, snapshot: &Snapshot) -> Result<Values, Cause> {
        let mut values = Values::of::<P, N>();
        let mut take = |name: &str, key: Option<Key>, value: f64| {
            edited::place_of(P::LAYOUT, name, key)
                .map(|key| key.into_iter().for_each(|key| values.push(key, value)))
        };
        match &snapshot.0 {
            Contents::Taken(layout, taken) => {
                taken.as_slice().iter().try_for_each(|&(key, value)| {
                    let mut name = arrayvec::ArrayString::<LONGEST_NAME>::new();
                    _ = key.write(layout, &mut name);
                    take(&name, key.translated(layout, P::LAYOUT), value)
                })
            }
            #[cfg(feature = "serde")]
            Contents::Read(stored) => stored
                .entries(P::LAYOUT)?
                .try_for_each(|(name, key, value)| take(&name, key, value)),
        }?;
        let saved = values.sorted().len();
        for index in 0..P::LAYOUT.parameters.len() {
            let key = Key::Parameter(index as u32);
            if values.as_slice()[..saved].binary_search_by_key(&key, |entry| entry.0).is_err() {
                values.push(key, self.problem.eval_parameter(index));
            }
        }
        edited::complete(P::LAYOUT, values.sorted())?;
        Ok(values)
    }

    fn load(&self, values: &[(Key, f64)], switches: Switches) -> Result<Run<P, N, M>, Cause> {
        self.setup.settings.check()?;
        let mut run = self.start(0.0, [0.0; N]);
        run.engine = saved::load(&mut run.problem, &self.setup, values, switches)?;
        Ok(run)
    }
}

pub(super) fn is_same(a: &Layout, b: &Layout) -> bool {
    (a.identity, a.state, a.parameters, a.surfaces.len())
        == (b.identity, b.state, b.parameters, b.surfaces.len())
}

/// It shows each value under its name.
impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Contents::Taken(layout, values) => {
                f.write_str("Snapshot {")?;
                for (key, value) in values.as_slice() {
                    f.write_str(" ")?;
                    key.write(layout, f)?;
                    write!(f, ": {value:?},")?;
                }
                f.write_str(" }")
            }
            #[cfg(feature = "serde")]
            Contents::Read(stored) => stored.fmt(f),
        }
    }
}
