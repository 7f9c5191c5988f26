//! A run: steps, and what happens at the surfaces between them.
//!
//! Each of the `parts` owns one kind of state. The `Engine` holds them between calls, and during a
//! call the `driver` passes values among them.

mod action;
mod calls;
mod checks;
mod direct;
mod driver;
mod ending;
mod engine;
mod parts;
mod records;
mod saved;

pub(crate) use calls::Access;
pub(crate) use direct::direct;
pub(crate) use driver::{
    Call, Driver, FOREVER, FreeFlight, LaneLanding, Observer, Options, Outcome, Progress,
};
pub(crate) use engine::Engine;
pub(crate) use parts::{ExplicitLengths, PROBE, REACH};
#[cfg(feature = "serde")]
pub(crate) use saved::Field;
pub(crate) use saved::Key;

use crate::control::Settings;
use crate::model::{Branches, Model, System, Tolerance, Uses};
use crate::report::{Components, Event, EventKind};
use crate::step::Stats;

/// What stays the same during a call.
pub(crate) struct Context<'a, P, const N: usize> {
    pub problem: &'a P,
    pub settings: &'a Settings<N>,
    /// The tolerance of the settings, as far as it can be met.
    pub tolerance: Tolerance<N>,
}

impl<'a, P: Model<N>, const N: usize> Context<'a, P, N> {
    #[inline]
    pub fn new(problem: &'a P, settings: &'a Settings<N>) -> Self {
        Self { problem, settings, tolerance: settings.working_tolerance() }
    }

    #[inline(always)]
    pub fn system<'b>(&'b self, branches: &'b Branches<P, N>) -> System<'b, P, N> {
        System { problem: self.problem, branches, instructions: self.settings.instructions }
    }
}

pub(crate) use crate::report::name;

/// The event of a surface at the time t and the state x, where its event function is g.
#[inline]
pub(crate) fn event<P: Model<N>, const N: usize>(
    surface: usize,
    kind: EventKind,
    (t, x, g): (f64, [f64; N], f64),
    stats: Stats,
) -> Event<N> {
    let (name, indices) = (P::SURFACES[surface].name, P::SURFACES[surface].indices);
    Event { t, x: x.into(), g, name, indices, kind, stats, components: Components(P::COMPONENTS) }
}

/// A hash of the bits of `values`. Its odd multiplier, which mixes them well, is that of Fibonacci hashing.
fn hash(values: impl Iterator<Item = f64>) -> u64 {
    values.fold(0, |hash, value| {
        (hash.rotate_left(29) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
