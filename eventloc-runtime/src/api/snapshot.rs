//! Saving a run, and going on from there.

use core::fmt;

use super::{Method, Problem, Run, Solver};
use crate::model::Layout;
use crate::report::{Cause, Error, SnapshotFault};
use crate::run::Engine;
use crate::saved::{self, Key};

/// The values that a snapshot holds without the heap. That is a few events and components, or without the feature `alloc`
/// some dozens.
const INLINE: usize = if cfg!(feature = "alloc") { 64 } else { 768 };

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
        const {
            assert!(
                cfg!(feature = "alloc") || saved::most_values::<P, N>() <= INLINE,
                "the snapshot of so large a problem needs the feature `alloc`"
            )
        };
        let mut values = Values::Inline(arrayvec::ArrayVec::new());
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
        let mut run = self.start(0.0, [0.0; N]);
        let mut load = |values: &[(Key, f64)]| {
            self.setup
                .settings
                .check()
                .and_then(|()| saved::load(&mut run.problem, &self.setup, values))
        };
        let loaded = match &snapshot.0 {
            Contents::Taken(layout, values) if is_same(layout, P::LAYOUT) => {
                load(values.as_slice())
            }
            Contents::Taken(..) => Err(Cause::Snapshot(SnapshotFault::OtherProblem)),
            #[cfg(feature = "serde")]
            Contents::Read(stored) => stored.values_for(P::LAYOUT).and_then(|values| load(&values)),
        };
        run.engine = loaded.map_err(|cause| Error::new(cause, f64::NAN, &[]))?;
        Ok(run)
    }
}

fn is_same(a: &Layout, b: &Layout) -> bool {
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
